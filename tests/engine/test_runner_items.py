"""The runner across items and UUTs: making safe, moving on, and leaving a UUT out."""

import re

import pytest
from engine.stories import (
    at_reading,
    by_hand,
    points,
    restarting,
    skips,
    switching,
)
from support import sql
from watched import Watched
from wired import OVER, Supply, nth

from testexec.api import Family, Item, Model, Quantity, RoleSpec, steps
from testexec.base.errors import NoValue
from testexec.registry import installed


@pytest.fixture
def bench(single):
    return single


# Making safe


@pytest.mark.parametrize("kind", ["pause", "repeat", "skip"])
def test_nothing_goes_on_until_a_source_that_stayed_on_is_read_back_safe(bench, kind):
    bench.source.on = bench.source.stuck_on = True
    bench.on["danger"] = lambda: (bench.request(kind), setattr(bench.source, "stuck_on", False))
    assert bench.start().status == "complete" and bench.said("safe") == ["The bench is now confirmed safe."]
    assert ["supply: it still reports its output on" in said for said in bench.said("danger")] == [True]


def test_a_source_that_stays_on_after_the_last_block_is_told_of_at_once_and_tried_again(bench):
    told_at = []
    at_reading(2, bench.uuts[0], lambda: setattr(bench.source, "stuck_on", True))
    bench.on["danger"] = lambda: (told_at.append(bench.clock.elapsed), setattr(bench.source, "stuck_on", False))
    assert bench.start().status == "complete" and told_at[0] <= 5 + 5 + 2 and not bench.source.on


def test_a_source_that_stays_on_is_tried_three_times_with_longer_rests_and_the_run_stops(bench):
    bench.source.on = bench.source.stuck_on = True
    bench.station["policy"] |= {"back_off": "10 s", "safe_deadline": "1 s"}
    outcome = bench.start()
    assert (outcome.reason, outcome.halts, bench.source.ons) == ("a source could not be confirmed safe", True, [])
    assert 80 + 160 <= bench.clock.elapsed <= 80 + 160 + 4 * 1  # the way out is a fourth try
    assert len(bench.said("danger")) == 2 and bench.said("safe") == []


# Items


def test_each_source_is_guarded_only_while_its_item_runs(bench):
    second = bench.others["second"] = bench.keep(Supply("V", (0, 1020)))
    bench.standard.shows = bench.uuts[0].shows = lambda: bench.source.output + second.output
    bench.items, bench.station["roles"]["b"] = {"a": {}, "b": {"points": ["300 V"]}}, {"source": "second"}
    bench.on["block"] = lambda: bench.to_watchdog.append("block")
    assert bench.start().status == "complete" and bench.said("safe") == []
    assert (switching(bench.source), switching(second)) == ("off 200 600 off", "off 300 off")
    assert re.sub(r'["[]|, "BOX P1"]', "", ", ".join(bench.to_watchdog)) == (
        "guard supply, release supply, guard second, release second, "
        "block, guard supply, block, release supply, block, guard second, release second, done"
    )


def test_each_item_has_its_own_connecting_and_preparation_and_is_not_tried_before(bench):
    heard = []
    bench.items = {name: {"connect": "Plug in", "prepare": [{"wait": "1 min", "once": True}]} for name in "ab"}
    bench.station["roles"]["ambient_temperature"] = "operator"
    bench.types = lambda prompt: heard.append(len(bench.source.heard)) or "20"
    bench.start()
    assert [p.text.en for p in bench.asked] == ["Plug in", "Read the ambient temperature, in °C."] * 2
    assert heard[0] == 0 and bench.clock.elapsed == 2 * (60 + 5 + 5)


def test_a_source_that_is_its_own_standard_is_not_set_up_again_while_it_is_on(bench):
    was_on = []
    bench.station["roles"]["standard"] = "supply"
    bench.source.keys |= {"read": "NOW?", "setup": ["INIT"]}
    bench.source.mishap = lambda said, reply: (said == "INIT" and was_on.append(bench.source.on), reply)[1]
    assert bench.start().status == "complete" and set(was_on) == {False}


def test_the_unit_that_one_item_leaves_a_meter_in_is_not_the_next_items(bench, monkeypatch):
    def plan(item, model):
        for position, point in enumerate(map(Quantity.parse, ("200 V", "0.6 kV"))):
            yield steps.Block(str(point), (steps.Set(point, point), steps.Read(position, point, ("uut",))))

    model = Model(roles={"source": RoleSpec(), "uut": RoleSpec()})
    family = Family("mine", "Mine", Item, lambda _: model, plan, evaluate=lambda _: ())
    monkeypatch.setitem(installed().families, "mine", family)
    bench.sequence, bench.items = {"family": "mine", "points": ["200 V"]}, {"a": {}, "b": {}}
    bench.uuts[0].shows = lambda: bench.source.output
    assert bench.start().status == "complete"
    assert sql("SELECT value, unit FROM readings ORDER BY seq") == [(200, "V"), (pytest.approx(0.6), "kV")] * 2


@pytest.mark.parametrize(("policy", "status", "later"), [("skip", "partial", [300]), ("stop", "stopped", [])])
def test_an_item_whose_instrument_stays_dead_is_skipped_from_there_on(bench, policy, status, later):
    bench.items = {"a": {"points": bench.levels(200, 600, 700)}, "b": {"points": ["300 V"]}}
    bench.station["policy"] |= {"failed_item": policy, "read_tries": 1, "block_tries": 1}
    bench.uuts[0].shows = lambda: None if bench.source.output == 600 else bench.source.output
    assert (bench.start().status, points(), points(item=1)) == (status, [200], later)
    skipped = [said[:28] for said in skips()]
    assert skipped == [f"{point} V was not measured: uut1" for point in (600, 700) if later]


@pytest.mark.parametrize(("silences", "status"), [(1, "complete"), (2, "stopped")])
def test_one_failure_to_meet_an_instrument_at_the_start_is_forgiven(bench, silences, status):
    bench.standard.mishap = lambda command, reply: None if bench.clock.elapsed < 2 * silences else reply
    assert bench.start().status == status
    assert [at for name, at in bench.opened if name == "reference"] == [0, 2]


def test_resuming_first_makes_the_source_safe_and_measures_only_what_is_left(bench):
    at_reading(2, bench.uuts[0], lambda: bench.request("abort"))
    bench.start()
    bench.source.heard.clear()
    bench.to_watchdog.clear()
    bench.source.on = True
    assert bench.resume().reason == "" and bench.source.heard[:2] == ["WHO", "HALT"]
    assert bench.source.ons == [200, 600, 600] and points() == [200, 600]
    assert bench.to_watchdog[:3] == ['guard ["supply", "BOX P1"]', 'release "supply"', 'guard ["supply", "BOX P1"]']


def test_resuming_has_a_source_worked_by_hand_unloaded_and_refuses_another_instrument(bench):
    done = by_hand(bench)
    at_reading(2, bench.uuts[0], lambda: bench.request("abort"))
    bench.start()
    bench.standard.serial = "S2"
    assert "it was 'BOX S1', and is now 'BOX S2'" in bench.resume().reason and done() == [200, 600, "safe", "safe"]


def test_the_results_that_a_skipped_cycle_held_back_are_worked_out_at_the_end_of_the_item(bench):
    bench.sequence |= {"cycles": 2, "points": ["200 V"]}
    at_reading(2, bench.uuts[0], lambda: bench.request("skip"))
    assert bench.start().status == "partial" and points() == [200]


# Several UUTs


@pytest.mark.parametrize(("job", "name"), [({"serial": "U2"}, "UUT U2"), ({}, "UUT 2")])
def test_a_dead_uut_is_left_out_at_once_and_the_other_goes_on(pair, job, name):
    pair.job["uut"][1], pair.sequence["repeats"] = job, 2
    pair.uuts[1].mishap = lambda _, reply: None if pair.uuts[1].heard.count("NOW?") > 3 else reply
    assert pair.start().status == "partial" and (points(0), points(1), pair.source.ons) == (
        [200, 600],
        [200],
        [200, 600],
    )
    [(uut, said)] = sql("SELECT uut, message FROM events WHERE kind = 'dropped'")
    assert uut == 1 and said.startswith(f"{name} was left out from here on: uut2 (")


def test_a_uut_is_retried_when_it_is_met_for_a_later_item_or_on_resuming(pair):
    def once_silent():
        pair.uuts[1].mishap = nth(1, "WHO", lambda _: None)

    pair.items = {"a": {"points": ["200 V"]}, "b": {"points": ["600 V"]}}
    pair.on["result"] = once_silent
    pair.on["retry"] = lambda: at_reading(1, pair.uuts[0], lambda: pair.request("abort"))
    assert pair.start().reason == "aborted on request"
    pair.on = {}
    once_silent()
    assert pair.resume().status == "complete" and sql("SELECT item FROM events WHERE kind = 'retry'") == [(1,), (1,)]


@pytest.mark.parametrize(("later", "status"), [([1400], "stopped"), ([OVER] * 4, "stopped"), ([OVER] * 3, "partial")])
def test_a_uut_that_was_left_out_is_still_watched_by_the_interlock(pair, later, status):
    replies = iter(later)
    pair.uuts[1].shows = lambda: next(replies, None) if pair.source.output == 600 else None
    assert pair.start().status == status and len(pair.said("dropped")) == 1


def test_the_overload_of_a_uut_that_was_left_out_is_named(pair):
    pair.uuts[1].shows = lambda: OVER if pair.source.output == 600 else None
    assert pair.start().reason.startswith("overrange: uut2")


def test_a_uut_that_was_left_out_may_have_no_value(pair, on_reading):
    def lose_the_fix(_):
        if pair.said("dropped"):
            raise NoValue("it has no fix.")

    on_reading("uut2", lose_the_fix)
    pair.uuts[1].shows = lambda: None
    assert pair.start().status == "partial" and points() == [200, 600]


def test_a_uut_that_was_left_out_is_not_asked_on_a_link_that_another_uses(pair):
    scanner, pair.job["uut"] = pair.uuts[0], [{}, {}]
    del pair.uuts[1].keys["identify"]
    pair.uuts[1].keys |= {"address": scanner.keys["address"], "read": "SECOND?"}  # which gets no reply
    heard_by_then = []
    pair.on["dropped"] = lambda: heard_by_then.append(scanner.heard.count("SECOND?"))
    assert pair.start().status == "partial" and points() == [200, 600]
    assert heard_by_then == [scanner.heard.count("SECOND?")]


def test_the_standard_and_the_last_uut_are_never_left_out(pair):
    pair.station["policy"] |= {"read_tries": 1, "block_tries": 1}
    pair.standard.shows = lambda: None
    assert pair.start().reason.startswith("reference (") and pair.said("dropped") == []
    pair.standard.shows = lambda: pair.source.output
    pair.uuts[0].shows = pair.uuts[1].shows = lambda: None
    assert pair.start().reason.startswith("uut2 (") and len(pair.said("dropped")) == 1


def test_a_uut_that_keeps_losing_its_set_up_is_left_out_only_on_the_last_try(pair):
    restarting(pair.uuts[1], lambda: pair.source.on)
    pair.start()
    assert (pair.source.ons, points(0), points(1), pair.said("retry")) == ([200, 200, 200, 600], [200, 600], [], [])


def test_a_uut_that_is_swapped_during_a_block_is_left_out(pair):
    at_reading(2, pair.uuts[1], lambda: setattr(pair.uuts[1], "serial", "U9"))
    pair.start()
    assert (pair.source.ons, points(0), points(1)) == ([200, 600], [200, 600], [200])


def test_a_uut_that_overloads_while_it_is_awaited_is_not_just_left_out(pair):
    pair.sequence["at_point"], pair.uuts[1].shows = [{"await_uut": "1 h"}], lambda: OVER
    assert pair.start().reason.startswith("overrange: uut2") and pair.source.ons == [200]
    assert pair.said("dropped") == [] and sql("SELECT * FROM readings") == []


def test_a_counter_that_overloads_costs_the_block_and_on_the_last_try_trips():
    with Watched("flow", "L/min", (60,), (0, 100), uuts=2) as bench:
        bench.sequence["duration"] = "10 s"
        for meter in (bench.standard, *bench.uuts):
            meter.keys["unit"], meter.shows = "L", lambda: bench.clock.elapsed
        bench.uuts[1].shows = lambda: OVER
        assert bench.start().reason.startswith("overrange: uut2") and bench.source.ons == [60] * 3
        assert bench.said("dropped") == []


def test_a_count_that_one_uut_misses_is_repeated_with_it():
    with Watched("flow", "L/min", (60,), (0, 100), uuts=2) as bench:
        bench.sequence["duration"] = "10 s"
        for meter in (bench.standard, *bench.uuts):
            meter.keys["unit"], meter.shows = "L", lambda: bench.clock.elapsed
        bench.uuts[1].mishap = nth(1, "NOW?", lambda _: None)
        assert bench.start().status == "complete" and bench.source.ons == [60, 60]
        assert [wait.step_left for wait in bench.waits] == [5, 10] * 2


@pytest.mark.parametrize(("lagging", "left"), [([1], [200]), ([0, 1], [])])
def test_a_uut_that_is_out_of_step_on_the_last_try_is_left_out_if_it_alone_is(pair, lagging, left):
    pair.sequence["points"], pair.station["policy"]["block_tries"] = ["200 V"], 2
    for uut in (pair.uuts[number] for number in lagging):  # a spare reading shows only when it is next asked who it is
        uut.mishap = lambda _, reply, uut=uut: f"200\n{reply}" if uut.heard[-2:] == ["NOW?", "WHO"] else reply
    pair.start()
    assert (pair.source.ons, points(0), points(1)) == ([200, 200], left, [])
    assert pair.said("repeat")[0].startswith(f"200 V will be repeated: uut{lagging[0] + 1} gave a reply out of step")
    assert ["uut2 gave a reply out of step" in said for said in pair.said("dropped")] == [True] * len(left)


def test_after_a_repeat_a_meter_that_is_read_by_eye_is_set_up_again(bench):
    rows = [{"function": "dcv", "range": "1000 V", "accuracy": "1 V"}]
    bench.sequence = {"extends": "general/multimeter"}
    bench.job = {"uut": {"data_sheet": {"model": "M", "rows": rows}}}
    bench.station["roles"] = {"standard": "operator", "uut": "operator"}
    readings = []

    def types(prompt):
        if prompt.kind != "reading":
            return "y" * (prompt.kind == "check")
        readings.append(prompt)
        if len(readings) == 1:
            bench.request("repeat")
        return str([p.level for p in bench.asked if p.level][-1])

    bench.types = types
    assert bench.start().status == "complete"
    assert [p.text.en for p in bench.asked if p.action == "conditions"] == [
        "Set the UUT up for: dcv, range 1000 V."
    ] * 2
