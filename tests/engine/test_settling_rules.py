"""Settling, with a standard whose reading is a function of time. The point is 100 V, which is also full scale."""

import pytest
from support import sql
from watched import Watched

from testexec.api import Text, steps
from testexec.engine.performing.runaway import Missed, Runaway
from testexec.engine.performing.settling import drift_of
from testexec.units import Quantity


class Settling(Watched):
    def __init__(self):
        super().__init__(points=(100,), limits=(-500, 500))
        self.sequence["settle"] = {"within": "2 V", "hold": "10 s", "timeout": "20 s", "poll": "1 s"}
        self.station["policy"]["block_tries"] = 1
        self.polled, self.read_at = [], []
        self.uuts[0].shows = lambda: self.read_at.append(self.clock.elapsed) or 100

    def settles(self, shows, **settle):
        """When the UUT was read, or why it was not. A list gives a reading a second, and its last one lasts."""
        curve = shows if callable(shows) else lambda t: shows[min(int(t), len(shows) - 1)]
        self.standard.shows = lambda: self.polled.append(self.clock.elapsed) or curve(self.clock.elapsed)
        self.sequence["settle"] |= settle
        outcome = self.start()
        skipped = sql("SELECT reason FROM blocks WHERE state = 'skipped'")
        return outcome.reason or (skipped[0][0] if skipped else pytest.approx(self.read_at[0]))

    def verified(self, device):
        """The times at which an instrument's set-up is read back from now on."""
        times, device.keys["verify"] = [], [{"query": "UNIT?", "reply": "V"}]
        device.mishap = lambda said, reply: times.append(self.clock.elapsed) or "V" if said == "UNIT?" else reply
        return times


@pytest.fixture
def bench():
    with Settling() as bench:
        yield bench


@pytest.mark.parametrize(
    ("shows", "read_at", "restarts"),
    [
        ([0, 50, 98], 12, 0),  # the band's edge is inside it
        ([102], 10, 0),
        ([100, 100, 100, 97.9, 100], 14, 1),
        ([0, 0, 100, 103, 100], 14, 0),  # a tenth of the hold is not worth telling
        ([0] * 20 + [100], 30, 0),  # there just in time, and the hold may finish
    ],
)
def test_the_hold_is_unbroken_time_inside_the_band(bench, shows, read_at, restarts):
    assert bench.settles(shows) == read_at
    assert bench.said("hold") == ["The hold at 100 V starts again."] * restarts


def test_the_last_poll_comes_at_the_end_of_the_hold(bench):
    bench.clock.elapsed = 100.0
    assert bench.settles([100], poll="3 s", hold="9.5 s") == 109.5 and bench.polled[:5] == [100, 103, 106, 109, 109.5]


def test_with_no_hold_the_first_poll_inside_the_band_is_enough(bench):
    assert bench.settles([0, 0, 100], hold="0 s") == 2


def test_a_point_that_is_not_reached_in_time_is_given_up(bench):
    bench.clock.elapsed = 100.0
    assert bench.settles([97.5]) == "it did not settle at 100 V within 20 s; the standard reads 97.5 V"
    assert bench.polled[-1] == 121


@pytest.mark.parametrize(("gap", "read_at"), [(36, 50), (36.5, 40.5 + 50)])
def test_a_long_gap_between_polls_starts_the_hold_again(bench, gap, read_at):
    """Three polls and 30 s may pass unseen."""

    def slow_once(now):
        bench.clock.elapsed += gap - 2 if now == 6 else 0
        return 100

    assert bench.settles(slow_once, hold="50 s", poll="2 s", timeout="1 min") == read_at


def test_drift_is_the_least_squares_slope():
    assert drift_of([(1, 1), (2, 3), (3, 2), (6, 10)]) == pytest.approx(25 / 14)
    assert drift_of([(5, 1)]) == 0


@pytest.mark.parametrize(("limit", "read_at"), [("0.5 V/s", 2), ("0.25 V/s", 5), ("0.2 V/s", 6)])
def test_drift_is_judged_over_the_last_hold(bench, limit, read_at):
    # 0.5 V/s until 4 s. The slope over three polls is half that at 5 s, and nothing at 6 s.
    assert bench.settles([101, 100.5, 100, 99.5, 99], hold="2 s", drift=limit) == read_at


def test_a_hold_shorter_than_a_poll_still_has_two_polls_to_judge_the_drift_by(bench):
    assert bench.settles(lambda t: 99 + min(t, 1.5), hold="0.5 s", drift="0.1 V/s") == 2.5


def test_a_drift_that_never_ends_runs_into_the_time_out_and_one_hold(bench):
    assert "did not settle" in bench.settles(lambda t: 99 + t / 20, drift="0.01 V/s")
    assert bench.polled == list(range(32))


@pytest.mark.parametrize(
    ("shows", "outcome"),
    [
        ([50, 112, 112, 38, 38, 100], 15),  # a tenth of full scale, and the band, past either end
        ([50, 113, 100, 37, 100], 14),  # one poll alone is forgiven
        ([113, 125, 125, 88, 88, 100], 15),
        ([50, 112.5, 112.5, 100], "runaway: the standard reads 112.5 V while the source is set for 100 V"),
        ([50, 37.5, 37.5, 100], "runaway: the standard reads 37.5 V while the source is set for 100 V"),
    ],
)
def test_a_runaway_is_two_polls_well_past_both_the_start_and_the_point(bench, shows, outcome):
    assert bench.settles(shows) == outcome and not bench.source.on


def test_a_hand_pump_cannot_run_away(bench):
    bench.station["roles"]["source"] = "operator"
    assert bench.settles([0, 150, 150, 100]) == 13


@pytest.mark.parametrize(
    ("peak", "outcome"),
    [
        (102, 22),
        (102.5, "the standard went past 100 V, which reverses the stroke"),
        (111, "runaway: the standard reads 111 V while the source is set for 100 V"),
        (150, 23),  # one wild poll is no overshoot
    ],
)
def test_an_overshoot_is_a_poll_past_the_band_on_a_stroke(bench, peak, outcome):
    bench.sequence["sweep"] = "rising"  # from zero, which is held for the first 10 s
    assert bench.settles([0] * 12 + [peak, 100]) == outcome


@pytest.mark.parametrize(("poll", "times"), [(20, [20, 100, 180]), (20.25, [20.25, 81, 141.75])])
def test_set_ups_are_read_back_after_a_minute_and_at_a_wild_poll(bench, poll, times):
    standard, source = bench.verified(bench.standard), bench.verified(bench.source)
    bench.sequence["settle"]["timeout"] = "1 h"
    assert bench.settles(lambda t: 300 if t == poll else 100, hold="150 s", poll=f"{poll} s") == 2 * poll + 150
    assert [t for t in standard if 0 < t < 190] == [t for t in source if 0 < t < 190] == times


@pytest.mark.parametrize(("takes", "lefts"), [("1.5 s", (4, 3, 2.5)), ("4 s", (6.5, 5.5, 4.5))])
def test_the_screen_shows_the_approach_and_then_the_hold(bench, takes, lefts):
    bench.clock.elapsed, bench.sequence["prepare"] = 100.0, [{"load": "50 V"}]
    bench.settles(lambda t: 50 if t < 105 else 100, hold="2.5 s", takes=takes)
    shown = [state for state in bench.shown if state.band == (100, 2)]
    assert [(state.doing.en, state.step_left, state.holding) for state in shown] == [
        *(("waiting for the standard to come within ±2 V of 100 V", left, False) for left in lefts),
        *(("holding within ±2 V of 100 V", left, True) for left in (2.5, 1.5, 0.5)),
    ]
    assert shown[-1].polls == [(0, 50), (1, 50), (2, 50), (3, 100), (4, 100), (5, 100)]
    assert shown[-1].readings == {"setpoint": "100 V", "standard": "100 V"}


@pytest.mark.parametrize(
    ("shows", "last_poll"),
    [
        (lambda t: t, 25),  # still closing in at the time-out
        (lambda t: t / 100, 25),
        (lambda t: t / 500, 6),  # under a thousandth of the 2.5 V band a poll
        (lambda t: min(t, 9), 10),
        (lambda t: -t, 6),
    ],
)
def test_with_no_band_a_source_is_waited_for_only_while_it_closes_in(bench, shows, last_poll):
    del bench.sequence["settle"]["within"]
    assert "not within ±2.5 of 100 V" in bench.settles(shows, hold="5 s")
    assert bench.polled == list(range(5, last_poll + 1))


@pytest.mark.parametrize(
    ("unit", "misses", "shown"),
    [
        ("V", [(100, 110), (100, 110), (100, -110.5)], [False, False, True]),  # past a tenth of full scale
        ("V", [(100, 100), (50, 110), (20, 70), (50, 60.5)], [False, False, False, True]),  # twice at one point
        ("°C", [(100, 130), (100, 129), (100, 128.5)], [False, False, True]),  # heat must fall by 1 %FS a try
        ("°C", [(20, 50), (20, 50), (20, 51), (20, 51)], [False, False, False, True]),  # a room may be at 40 °C
    ],
)
def test_which_misses_show_a_runaway(bench, unit, misses, shown):
    bench.sequence = {"family": "comparison", "points": [f"100 {unit}"]}
    for device in bench.devices.values():
        device.keys["unit"] = unit
    bench.source.keys["limits"] = [f"0 {unit}", f"500 {unit}"]
    runaway = Runaway(bench.work().assignments[0].procedure)
    assert [shows_a_runaway(runaway, f"{at} {unit}", miss) for at, miss in misses] == shown


def shows_a_runaway(runaway, point, miss):
    setting = steps.Set(Quantity.parse(point), Quantity.parse(point))
    runaway.ask_for(setting)
    return runaway.shown_by(setting, Missed(Text(""), "standard", miss, band=0.0))


def test_a_small_source_can_run_away_but_a_total_cannot(bench):
    bench.sequence["points"] = ["0.1 V"]
    small = Runaway(bench.work().assignments[0].procedure)
    bench.sequence = {"family": "flow", "points": ["60 L/min"], "duration": "1 min"}
    bench.source.keys |= {"unit": "L/min", "limits": ["0 L/min", "100 L/min"]}
    bench.standard.keys["unit"] = bench.uuts[0].keys["unit"] = "L"
    total = Runaway(bench.work().assignments[0].procedure)
    assert shows_a_runaway(small, "0.1 V", 0.2)
    assert not shows_a_runaway(total, "60 L/min", 500)
