"""What each step does on the bench, and what it leaves on record."""

import pytest
from engine.guards.own_steps import POINT, READ, SET, VOLT
from support import sql
from wired import events

from testexec.api import Family, Item, Model, Quantity, steps
from testexec.registry import installed

WINDOW = steps.Window("standard", POINT, 2)


@pytest.fixture
def modelled(bench, monkeypatch):
    """Like `planned`, with the three usual roles and the default evaluation."""

    def install(*plan):
        blocks = [steps.Block(f"block {number}", its) for number, its in enumerate(plan, 1)]
        family = Family("mine", "Mine", Item, lambda _: Model(VOLT, VOLT), lambda *_: blocks)
        monkeypatch.setitem(installed().families, "mine", family)
        bench.sequence = {"family": "mine", "points": ["200 V"]}

    return install


def by_hand(bench, *roles):
    bench.station["roles"] |= dict.fromkeys(roles, "operator")
    bench.types = lambda prompt: "200" if prompt.action == "read" else ""


def asked(bench):
    return [prompt.text.en for prompt in bench.asked]


def conditions(kind):
    return sql("SELECT value, ok FROM conditions WHERE kind = ? ORDER BY rowid", kind)


def can_lose_its_set_up(device, when):
    device.keys["verify"] = [{"query": "UNIT?", "reply": "V"}]
    device.mishap = lambda said, reply: ("mV" if when() else "V") if said == "UNIT?" else reply


# Setting and reading


def test_a_source_that_has_restarted_gets_no_setting_before_it_is_set_up_again(bench, planned):
    planned((SET, steps.Hold(5, "soak"), steps.Set(Quantity(300, VOLT), POINT), steps.Off()))
    can_lose_its_set_up(bench.source, when=lambda: bench.clock.elapsed == 5 and bench.source.on)
    bench.start()
    assert bench.source.ons == [200, 200, 300]


def test_the_screen_shows_the_setpoint_and_the_step(bench, planned):
    planned((SET, steps.Hold(5, "soak"), READ))
    bench.start()
    assert "set the source to 200 V" in [state.doing.en for state in bench.shown]
    assert bench.shown[-1].readings == {"setpoint": "200 V", "standard": "200.0 V", "uut": "200.2 V"}


@pytest.mark.parametrize("role", ["standard", "uut"])
def test_a_reading_counts_only_if_its_meter_kept_its_set_up(bench, planned, role):
    planned((SET, READ))
    meter = bench.standard if role == "standard" else bench.uuts[0]
    can_lose_its_set_up(meter, when=lambda: len(bench.source.ons) == 1 and meter.heard[-2] == "NOW?")
    bench.start()
    assert "not set up as it was told" in bench.said("repeat")[0]


def test_a_standard_that_is_off_its_point_may_only_have_restarted(bench, planned):
    planned((SET, READ))
    can_lose_its_set_up(bench.standard, when=lambda: len(bench.source.ons) == 1 and bench.source.on)
    bench.standard.shows = lambda: 0.2 if len(bench.source.ons) == 1 else 200
    bench.start()
    assert "not set up as it was told" in bench.said("repeat")[0]


def test_an_off_step_has_a_source_that_is_worked_by_hand_unloaded_there_and_then(bench, planned):
    planned((SET, steps.Off(), steps.Question("seal", "What is on the seal?")))
    by_hand(bench, "source")
    bench.types = lambda _: "A 17"
    bench.start()
    assert [prompt.action for prompt in bench.asked] == ["set", "safe", "answer"]


# Waiting for what cannot be polled


@pytest.mark.parametrize(
    ("steady", "prompt"),
    [
        (False, "Wait until the standard is steady within ±2 V of 200 V."),
        (True, "Wait until the standard shows a steady reading."),
    ],
)
def test_the_operator_says_when_it_has_settled_and_the_hold_follows(bench, planned, steady, prompt):
    planned((SET, steps.Settle("standard", POINT, 2, hold=90, timeout=60, poll=1, steady=steady), READ))
    by_hand(bench, "standard")
    bench.start()
    assert asked(bench)[0] == prompt
    assert bench.clock.elapsed == 90


def test_a_uut_that_is_read_by_eye_is_awaited_by_the_operator(bench, modelled):
    modelled((SET, steps.AwaitUut(60), READ))
    by_hand(bench, "uut")
    bench.start()
    assert asked(bench)[0] == "Wait until the UUT shows a steady reading."


def test_a_wired_uut_is_awaited_a_second_at_a_time(bench, modelled):
    modelled((SET, steps.AwaitUut(60), READ))
    replies = iter(["WAIT"] * 3)
    bench.uuts[0].shows = lambda: next(replies, 200) if bench.source.on else 0
    bench.start()
    assert bench.clock.elapsed == 3


# Zero


def test_a_meter_that_cannot_be_zeroed_is_noted(bench, planned):
    planned((steps.Zero(("uut",), if_able=True), SET, READ))
    bench.start()
    assert events("note") == ["The UUT has no zero function."]


@pytest.mark.parametrize(("shown", "is_back"), [(0.5, True), (0.6, False)])
def test_the_return_to_zero_is_recorded_and_held_to_its_band(bench, modelled, shown, is_back):
    modelled((steps.CheckZero(Quantity(0, VOLT), 0.5), SET, READ))
    bench.uuts[0].shows = lambda: bench.source.output or shown
    bench.start()
    assert conditions("zero") == [(shown, is_back)]
    assert (f"The UUT returned to {shown} V, more than 0.5 from zero." not in events("deviation")) == is_back


# Trimming


def test_the_source_is_trimmed_until_the_uut_shows_the_mark(bench, modelled):
    modelled((SET, steps.Trim(POINT, band=0.1, reach=5), READ))
    bench.uuts[0].shows = lambda: bench.source.output + 2
    bench.start()
    assert bench.source.ons == [200, 198]
    assert bench.clock.elapsed == 1


def test_a_mark_that_is_out_of_reach_is_a_deviation(bench, modelled):
    modelled((SET, steps.Trim(POINT, band=0.1, reach=1.5), READ))
    bench.uuts[0].shows = lambda: bench.source.output + 2
    bench.start()
    assert bench.source.ons == [200]
    assert "The UUT could not be trimmed to 200 V, and was read as it stood." in events("deviation")


# Counting


def test_the_operator_starts_and_stops_totals_that_are_not_wired(bench, modelled):
    modelled((SET, steps.Count(30), READ))
    by_hand(bench, "uut")
    bench.start()
    assert [prompt.action for prompt in bench.asked if prompt.action in ("start", "stop")] == ["start", "stop"]


def test_a_window_is_recorded_at_both_ends_of_a_count(bench, modelled):
    modelled((SET, steps.Count(60, (WINDOW,))))
    bench.start()
    assert conditions("standard") == [(200, True), (200, True)]


def test_a_window_is_watched_in_the_middle_of_a_count(bench, modelled):
    modelled((SET, steps.Count(60, (WINDOW,))))
    bench.standard.shows = lambda: 202.5 if bench.clock.elapsed == 20 else 200
    bench.start()
    assert "the standard was at 202.5 V, not within ±2 V of 200" in bench.said("repeat")[0]


def test_a_count_stands_only_if_the_meter_of_its_window_kept_its_set_up(bench, modelled):
    modelled((SET, steps.Count(30, (WINDOW,))))
    can_lose_its_set_up(bench.standard, when=lambda: bench.clock.elapsed == 30 and bench.source.on)
    bench.start()
    assert "not set up as it was told" in bench.said("repeat")[0]


def test_each_block_finds_its_own_steady_level(bench, modelled):
    count = steps.Count(30, (steps.Window("standard", POINT, 1, steady=True),))
    modelled((SET, count), (SET, count))
    bench.standard.shows = lambda: 200 if len(bench.source.ons) < 2 else 203
    bench.start()
    assert bench.said("repeat") == []


# Questions


def test_the_answer_to_a_question_is_stored(bench, planned):
    planned((steps.Question("seal", "What is on the seal?"), SET, READ))
    bench.types = lambda _: "A 17"
    bench.start()
    assert sql("SELECT question, answer FROM conditions WHERE kind = 'answer'") == [("seal", "A 17")]
