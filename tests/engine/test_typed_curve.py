"""A sensor with a calibration curve, read by eye: the operator types its output, and the run keeps what that means."""

import pytest
from support import sql
from watched import Watched

# 2 mA at 0 V, and 10 mA more for each kV.
CURVE = {"coefficients": [2, 10], "covariance": [[0, 0], [0, 0]], "range": ["0 kV", "1 kV"], "unit": "mA"}


@pytest.fixture
def bench():
    with Watched(points=(600,)) as bench:
        yield bench


@pytest.fixture
def typing(bench):
    def start(*answers):
        bench.standard.keys = {"driver": "operator", "curve": CURVE}
        bench.sequence["settle"], typed = {}, iter(answers)
        bench.types = lambda _: next(typed)
        return bench.start().status, [prompt.text.en for prompt in bench.asked]

    return start


def test_the_output_is_asked_for_and_goes_through_the_curve(typing, bench):
    assert typing("8.05") == ("complete", ["600 V: read the standard, in mA."])
    assert bench.asked[0].instrument == "reference"
    assert sql("SELECT value, unit FROM readings WHERE role = 'standard'") == [(pytest.approx(605), "V")]


@pytest.mark.parametrize(("typed", "doubted"), [("8.14", False), ("8.16", True)])
def test_the_band_of_15_v_is_carried_over_to_the_output(typing, typed, doubted):
    status, asked = typing(typed, "n", "8")
    assert status == "complete" and len(asked) == 1 + 2 * doubted
    assert not doubted or ("8.16 mA" in asked[1] and "8 mA" in asked[1] and "repeat" in asked[1])


def test_an_output_that_the_curve_never_gives_costs_the_block_and_is_no_reading(typing, bench):
    assert typing("8000", "y", "8")[0] == "complete"
    [repeat] = bench.said("repeat")
    assert "curve" in repeat and sql("SELECT value FROM readings WHERE role = 'standard'") == [(pytest.approx(600),)]


def test_what_the_output_stands_for_passes_the_interlock(typing):
    assert typing("16", "y")[0] == "stopped"  # 1400 V


def test_a_resistance_that_no_pt100_has_costs_the_block_and_is_no_reading():
    with Watched("temperature", "°C", points=(100,), limits=(0, 200)) as bench:
        bench.uuts[0].keys = {"driver": "operator"}
        bench.job["uut"][0]["sensor"] = "Pt100"
        typed = iter(["1385.055", "y", "138.5055"])  # IEC 60751 gives 138.5055 Ω at 100 °C
        bench.sequence |= {"settle": {}, "repeats": 1}
        bench.types = lambda _: next(typed)
        assert bench.start().status == "complete"
    [repeat] = bench.said("repeat")
    assert "1385" in repeat
    assert sql("SELECT value FROM readings WHERE role = 'uut'") == [(pytest.approx(100),)]
