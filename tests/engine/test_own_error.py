"""A UUT's own error is a result, where the UUT is the source."""

from contextlib import ExitStack

import pytest
from engine.chambers import Chamber
from support import cli, points, write


@pytest.fixture
def chamber():
    with ExitStack() as stack:
        yield lambda **keys: stack.enter_context(Chamber(**keys))


@pytest.mark.parametrize(("kelvins", "percent"), [(6, 4), (-12, -15)])
def test_a_chamber_that_is_out_gets_its_figures(chamber, kelvins, percent):
    bench = chamber(humidity=30)
    bench.celsius, bench.percent = lambda _: 40 + kelvins, lambda: 30 + percent
    bench.start()
    assert bench.deviations() == [kelvins, percent]
    assert not any("never gave" in line for line in bench.command("results", "last", "--json").json["deviations"])


def test_a_chamber_that_has_not_begun_to_heat_is_not_taken_for_steady(chamber):
    bench = chamber()
    bench.celsius = lambda _: 23 if bench.clock.elapsed < 200 else 40
    bench.start()
    assert bench.deviations() == [0]
    assert bench.source.ons == [40]


def test_a_chamber_is_scanned_only_once_both_quantities_have_stopped_creeping(chamber):
    bench = chamber(humidity=75)
    bench.celsius = lambda _: min(40, 37 + bench.clock.elapsed / 60)
    bench.percent = lambda: min(75, 61 + bench.clock.elapsed / 30)
    bench.start()
    assert bench.deviations() == [0, 0]


@pytest.mark.parametrize("drift", ["0.02 °C/min", "0.02 %RH/min"])
def test_a_stated_drift_is_kept_to(chamber, drift):
    bench = chamber(humidity=75)
    bench.sequence["settle"]["drift"] = drift

    def short_by():  # too slow for the default limit to see
        return max(0, 0.5 - bench.clock.elapsed / 600)

    if "°C" in drift:
        bench.celsius = lambda _: 40 - short_by()
    else:
        bench.percent = lambda: 75 - short_by()
    bench.start()
    assert bench.deviations() == [0, 0]


def test_a_drift_of_another_quantity_is_refused():
    assert "give a rate" in cli("check", "general/chamber", "--set", 'settle.drift="1 V/s"', status=2).err


def test_a_chamber_that_never_steadies_has_no_result(chamber):
    bench = chamber()
    bench.station["policy"]["block_tries"] = 1
    bench.sequence["settle"]["timeout"] = "1 min"
    bench.celsius = lambda _: 35 + bench.clock.elapsed / 60
    assert bench.start().status == "partial"
    assert "was not steady within" in bench.said("deviation")[-1]


@pytest.mark.parametrize(("point", "swing"), [(40, -45), (10, 45)])
def test_humidity_that_swings_with_the_temperature_is_no_runaway(chamber, point, swing):
    bench = chamber(humidity=50)
    bench.sequence["points"] = [f"{point} °C"]
    bench.celsius = lambda _: point
    bench.percent = lambda: 50 + swing if 70 < bench.clock.elapsed < 160 else 50
    bench.start()
    assert bench.deviations() == [0, 0]


@pytest.mark.parametrize(("gain", "errors"), [(1.3, [-1.5]), (0.7, [1.5]), (0, [])])
def test_a_source_under_test_that_is_far_out_gets_its_error_unless_it_gives_nothing(gain, errors):
    settings = [{"function": "dcv", "level": level, "range": "10 V"} for level in ("5 V", "9 V")]
    job = write("job.toml", {"items": {"source": {"settings": settings}}})
    fault = f'simulation.roles.uut.errors=[{{gain="{1 - gain:g}"}}]'
    done = cli("run", "general/source", "--sim", "--job", job, "--set", fault, "--json", status=None)
    assert [round(point["figures"]["error"]["value"], 2) for point in points(done.json)[:1]] == errors
