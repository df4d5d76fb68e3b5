"""Waiting for a steady reading, wherever it lies. The point is 200 V, which is also full scale."""

import math

import pytest
from support import sql

from testexec.api import Family, Item, Model, Quantity, parse_unit, steps
from testexec.registry import installed

VOLT = parse_unit("V")
POINT = Quantity(200, VOLT)


@pytest.fixture
def steady(single, monkeypatch):
    """Gives the bench one block, which waits up to 1 min for the standard to be steady for 4 s."""

    def install(band, drift=None, role="standard"):
        wait = steps.Settle(role, POINT, band, hold=4, timeout=60, poll=1, drift=drift, steady=True)
        block = steps.Block("only", (steps.Set(POINT, POINT), wait, steps.Read(0, POINT, ("standard", "uut"))))
        family = Family("mine", "Mine", Item, lambda _: Model(VOLT, VOLT), lambda *_: [block])
        monkeypatch.setitem(installed().families, "mine", family)
        single.sequence = {"family": "mine", "points": ["200 V"]}
        single.station["policy"]["block_tries"] = 1

    return install


@pytest.mark.parametrize(("band", "drift"), [(0.1, None), (math.inf, 0.01)])
def test_the_band_lies_around_the_level_that_the_reading_keeps_to(single, steady, band, drift):
    steady(band, drift)
    single.source.gives = lambda _: min(202, 192 + single.clock.elapsed)  # there after 10 s
    assert single.start().status == "complete"
    assert single.clock.elapsed == 14
    assert all(map(math.isfinite, (size for state in single.shown for size in state.band or ())))


def test_a_steady_standard_is_still_held_to_the_point(single, steady):
    steady(math.inf, 0.01)
    single.source.gives = lambda _: 185
    assert single.start().status == "partial"


def test_the_operator_is_told_the_drift_and_no_target(single, steady):
    steady(math.inf, 0.01)
    single.station["roles"]["standard"] = "operator"
    single.types = lambda prompt: "200" if prompt.action == "read" else ""
    single.start()
    assert single.asked[0].text.en == "Wait until the standard is steady, and changes by no more than 0.6 V a minute."


def each_second(single, device, values):
    """Has a meter show one value a second. The last one lasts."""
    device.shows = lambda: values[min(int(single.clock.elapsed), len(values) - 1)]


@pytest.mark.parametrize(("spread", "ends_at"), [(1, 4), (1.25, 6)])
def test_the_readings_of_a_hold_fit_into_one_band(single, steady, spread, ends_at):
    steady(0.5)
    each_second(single, single.standard, [200, 200 + spread, 200])
    single.start()
    assert single.clock.elapsed == ends_at


@pytest.mark.parametrize(("band", "shown"), [(3, (200.5, 3)), (math.inf, (200.5, 1.5))])
def test_the_screen_draws_the_band_around_the_middle_of_the_hold(single, steady, band, shown):
    steady(band)
    each_second(single, single.standard, [199, 202, 200])
    single.start()
    holding = [state for state in single.shown if state.holding]
    assert holding[-1].band == shown
    assert holding[-1].doing.en == "waiting for the standard to be steady"


def test_a_band_with_no_width_can_still_be_drawn(single, steady):
    steady(math.inf)
    each_second(single, single.standard, [200])
    single.start()
    assert [state.band for state in single.shown if state.holding][-1] == (200, pytest.approx(2e-7))


@pytest.mark.parametrize(("band", "lowest"), [(2, 178), (math.inf, 180)])
@pytest.mark.parametrize(("further", "trips"), [(0, False), (0.5, True)])
def test_a_runaway_is_a_tenth_of_full_scale_and_the_band_away(single, steady, band, lowest, further, trips):
    steady(band)
    each_second(single, single.standard, [200, lowest - further, lowest - further, 200])
    assert single.start().reason.startswith("runaway") == trips


def test_what_a_uut_reads_on_its_way_is_no_runaway(single, steady):
    steady(0.5, role="uut")
    each_second(single, single.uuts[0], [200, 100, 100, 200])
    assert single.start().status == "complete"


def test_a_reading_that_never_steadies_is_given_up(single, steady):
    steady(0.1)
    single.standard.shows = lambda: 200 + int(single.clock.elapsed) % 2
    single.start()
    [(reason,)] = sql("SELECT reason FROM blocks WHERE state = 'skipped'")
    assert reason == "the standard was not steady within 1 min; it reads 201 V"


def test_the_course_of_a_long_settling_is_kept(single, steady):
    steady(0.1)
    single.standard.shows = lambda: 200 + int(single.clock.elapsed) % 2 if single.clock.elapsed < 58 else 200
    single.start()
    assert sql("SELECT DISTINCT name, unit FROM conditions WHERE kind = 'settling'") == [("standard", "V")]
