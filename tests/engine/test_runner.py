"""What is retried, repeated, skipped or stopped, as the bench and a person at it see it."""

import sqlite3
from contextlib import closing

import pytest
from engine.stories import (
    at_reading,
    by_hand,
    changes,
    endings,
    points,
    restarting,
    results,
    skips,
    switching,
    with_room,
)
from support import cli, sql
from wired import OVER, events, nth

from testexec.base.words import Text
from testexec.bench.addresses import keys_of
from testexec.bench.ports import canonical
from testexec.bench.state_folder import StateFolder
from testexec.engine import busy_store
from testexec.safety import stop_orders


@pytest.fixture
def bench(single):
    return single


# One instrument


def test_a_command_is_tried_four_times_with_a_doubling_wait_and_a_new_link_from_the_third(bench):
    tried = []
    bench.station["policy"] |= {"block_tries": 1, "back_off": "3 s"}
    bench.uuts[0].shows = lambda: tried.append(bench.clock.elapsed)
    outcome = bench.start()
    assert tried == [5, 8, 14, 26] and [at for name, at in bench.opened if name == "uut1"] == [0, 14, 26]
    assert (outcome.status, outcome.halts) == ("stopped", False) and outcome.reason.startswith("uut1 (")
    assert sql("SELECT uut, substr(message, 1, 18) FROM events WHERE kind = 'retry'") == [(0, "Trying again: uut1")] * 3


def test_the_screen_shows_each_instruments_health(pair):
    pair.uuts[0].mishap, pair.uuts[1].shows = nth(1, "NOW?", lambda _: None), lambda: None
    pair.start()
    for name, story in (("uut1", ["ok", "retrying", "ok"]), ("uut2", ["ok", "retrying", "failed"])):
        seen = [state.health[name] for state in pair.shown if name in state.health]
        assert changes(seen) == story


def test_a_garbled_reply_before_a_blocks_first_reading_costs_no_block(bench):
    bench.uuts[0].mishap = nth(2, "NOW?", lambda _: "#?!")
    assert bench.start().status == "complete" and bench.source.ons == [200, 600]


def test_a_meter_in_another_unit_is_read_in_the_roles(bench):
    bench.uuts[0].keys["unit"], bench.uuts[0].shows = "kV", lambda: bench.source.output / 1000
    bench.start()
    assert sql("SELECT value, unit FROM readings WHERE role = 'uut'") == [(200, "V"), (600, "V")]


def test_an_overload_followed_by_silence_trips(bench):
    replies = iter([OVER])
    bench.uuts[0].shows = lambda: next(replies, None)
    assert bench.start().reason.startswith("overrange: uut1") and bench.source.ons == [200]


def test_an_overload_that_a_restart_explains_only_costs_the_block(bench):
    bench.uuts[0].shows = lambda: OVER if len(bench.source.ons) == 1 else bench.source.output
    restarting(bench.uuts[0], lambda: bench.source.on and bench.said("retry") and len(bench.source.ons) == 1)
    assert bench.start().status == "complete" and bench.source.ons == [200, 200, 600] and len(bench.said("retry")) == 1


def test_a_wild_reading_that_a_restart_explains_costs_the_block_and_no_uut(pair):
    pair.uuts[1].shows = lambda: 5000 if len(pair.source.ons) == 1 else pair.source.output
    restarting(pair.uuts[1], lambda: pair.uuts[1].heard[-2] == "NOW?" and len(pair.source.ons) == 1)
    assert pair.start().status == "complete" and pair.source.ons == [200, 200, 600]
    assert pair.said("repeat")[0].startswith("200 V will be repeated: uut2")


def test_a_meter_that_was_zeroed_under_load_is_judged_with_that_load(bench):
    bench.sequence |= {"points": ["600 V"], "at_point": [{"zero": ["uut"]}]}
    bench.uuts[0].shows = lambda: 500
    assert bench.start().reason.startswith("the UUT reads 1100 V, which is past the safe limits")
    assert [(p.text.en, p.action, p.instrument) for p in bench.asked] == [("Zero the UUT.", "zero", "uut1")]


def test_an_abort_is_heeded_before_an_on_command_however_lately_the_run_looked(bench):
    bench.look_seldom()
    bench.on["result"] = lambda: bench.request("abort")
    assert bench.start().reason == "aborted on request" and bench.source.ons == [200]


# The operator


def test_the_operator_is_told_what_to_set_and_read_and_doubts_are_raised(bench):
    bench.station["roles"] = dict.fromkeys(("source", "standard", "uut"), "operator")
    bench.sequence |= {"points": ["200 V"], "trim": "1 V", "settle": {}}
    typed = iter(["", "", "200", "20", "n", "201", ""])
    bench.types = lambda _: next(typed)
    assert bench.start().status == "complete"
    assert [(p.action, p.instrument, p.level and p.level.value, p.text.en) for p in bench.asked] == [
        ("set", "operator", 200, "Set the source to 200 V."),
        ("trim", "operator", 200, "Trim the source until the UUT shows 200 V."),
        ("read", "operator", None, "200 V: read the standard, in V."),
        ("read", "operator", None, "200 V: read the UUT, in V."),
        ("", "", None, "20 V is far from the expected 200 V. Keep it?"),
        ("read", "operator", None, "200 V: read the UUT, in V."),
        ("safe", "operator", None, "Bring the source to its safe state: unloaded, vented or off."),
    ]


def test_an_inspection_is_answered_on_the_terminal_and_needs_no_source_or_room(bench, keys):
    bench.sequence = {"family": "inspection", "prepare": [{"check": "Is it clean?"}]}
    bench.station["roles"]["ambient_temperature"] = "operator"
    bench.types, bench.on["ask check"] = lambda prompt: None if prompt.kind == "check" else "20", lambda: keys.put("y")
    assert bench.start().status == "complete" and sql("SELECT name, ok FROM conditions") == [("Is it clean?", 1)]


def test_a_source_worked_by_hand_may_have_limits_and_is_unloaded_only_when_loaded(bench):
    done = by_hand(bench)
    bench.station["roles"]["source"], bench.source.keys = "supply", {"driver": "operator", "limits": ["0 V", "700 V"]}
    at_reading(2, bench.uuts[0], lambda: bench.request("skip"))
    assert bench.start().status == "partial" and done() == [200, 600, "safe"]


def test_an_abort_after_the_source_was_confirmed_unloaded_raises_no_new_danger(bench, keys):
    by_hand(bench)
    bench.sequence["settle"]["within"] = "5 V"
    bench.types = lambda prompt: None if prompt.action == "safe" else ""
    at_reading(1, bench.standard, lambda: bench.request("pause"))
    bench.on["progress"] = lambda: "UNLOAD" in bench.shown[-1].doing.en and keys.put("")
    bench.on["waiting"] = lambda: bench.request("abort")
    outcome = bench.start()
    assert (outcome.reason, outcome.danger, bench.shown[-1].band) == ("aborted on request", None, None)


def test_a_typed_reading_passes_the_interlock_too(bench):
    bench.station["roles"]["uut"], bench.types = "operator", lambda p: "1400" if p.kind == "reading" else "y"
    assert bench.start().reason.startswith("the UUT reads 1400 V, which is past") and switching(bench.source) == (
        "off 200 off"
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_typed_reading_is_doubted_if_with_the_load_it_was_zeroed_under_it_is_past_the_safe_limits(bench, sign):
    low, high = bench.sequence["points"] = bench.levels(200 * sign, 600 * sign)
    bench.source.keys["limits"] = bench.levels(-1020, 1020)
    bench.station["roles"]["uut"], bench.sequence["prepare"] = "operator", [{"load": high}, {"zero": ["uut"]}]
    typed = iter(["", low, high, "n", "0", "y"])  # 800 V is inside the limits, and 1200 V is not
    bench.types = lambda _: next(typed)
    assert bench.start().status == "complete"
    assert [prompt.action for prompt in bench.asked] == ["zero", "read", "read", "", "read", ""]
    assert bench.asked[3].text.en.startswith(high) and "safe limits" in bench.asked[3].text.en


def test_a_repeat_unloads_a_source_worked_by_hand_and_says_what_typed_readings_it_costs(bench):
    done = by_hand(bench)
    bench.station["roles"]["standard"] = "operator"
    bench.types = lambda prompt: str(bench.standard.shows())
    at_reading(1, bench.uuts[0], lambda: bench.request("repeat"))
    bench.start()
    assert done() == [200, "read", "safe", 200, "read", 600, "read", "safe"]
    assert events("repeat") == ["200 V will be repeated: repeated on request. Its 1 typed readings no longer count."]


def test_instructions_and_a_wait_marked_once_are_not_repeated_with_the_preparation(bench):
    bench.sequence["prepare"] = [{"ask": "Warm up"}, {"wait": "1 min", "once": True}, {"load": "50 V"}, {"ask": "Tap"}]
    bench.sequence["before_point"] = [{"ask": "Look"}, {"wait": "100 s", "once": True}]
    at_reading(2, bench.uuts[0], lambda: bench.request("repeat"))
    bench.start()
    assert [prompt.text.en for prompt in bench.asked] == ["Warm up", "Tap", "Look", "Look", "Look"]
    assert switching(bench.source) == "off 50 200 off 600 off 50 600 off"
    assert bench.clock.elapsed == 60 + 3 * 100 + 5 * 5


def test_another_direction_has_its_instructions_again_but_not_a_wait_marked_once(bench):
    bench.sequence |= {"prepare": [{"ask": "Tap"}], "directions": ["cw", "ccw"], "points": ["200 V"]}
    bench.sequence["prepare"] += [{"wait": "1 min", "once": True}]
    bench.start()
    assert [p.text.en.split()[-1] for p in bench.asked] == ["clockwise.", "Tap", "anticlockwise.", "Tap"]
    assert bench.clock.elapsed == 60 + 2 * 5


# Blocks


def test_a_block_that_misses_its_point_is_tried_three_times_from_a_safe_bench_and_skipped(bench):
    bench.source.gives = lambda setting: 100 if setting == 200 else setting
    assert bench.start().status == "partial" and switching(bench.source) == "off 200 off 200 off 200 off 600 off"
    why = "the standard read 100 V, not within ±7 of 200 V"
    assert endings() == [*[(0, "superseded", why)] * 3, (0, "skipped", why), (1, "finished", None)]
    assert events("repeat") == [f"200 V will be repeated: {why}"] * 2 and skips() == [f"200 V was not measured: {why}"]


def test_the_policy_may_stop_at_a_failed_block(bench):
    bench.station["policy"] |= {"failed_block": "stop", "block_tries": 2}
    bench.source.gives = lambda _: 100
    outcome = bench.start()
    assert (outcome.reason[:23], outcome.halts, bench.source.ons) == ("the standard read 100 V", False, [200, 200])


def test_a_dead_instrument_gets_a_new_link_and_a_longer_rest_before_each_try_at_the_block(bench):
    bench.station["policy"]["read_tries"], bench.uuts[0].shows = 1, lambda: None
    assert bench.start().status == "stopped" and switching(bench.source) == "off 200 off 200 off 200 off"
    assert [at for name, at in bench.opened if name == "uut1"] == [0, 5 + 16, 21 + 5 + 32]


def test_requests_to_repeat_use_up_no_tries_and_one_to_skip_needs_none(bench):
    bench.station["policy"]["block_tries"], asked = 1, iter(["repeat", "repeat", "skip", "continue"])
    bench.uuts[0].shows = lambda: bench.request(next(asked)) or bench.source.output
    assert bench.start().status == "partial" and switching(bench.source) == "off 200 off 200 off 200 off 600 off"
    assert len(events("repeat")) == 2 and skips() == ["200 V was not measured: skipped on request"]
    assert sql("SELECT DISTINCT message_zh FROM events WHERE kind = 'repeat'") == [("将重做 200 V：按要求重做",)]


def test_a_stop_order_during_a_block_keeps_it_from_counting_however_lately_the_run_looked(bench):
    [keys] = keys_of([canonical(bench.source.keys["address"])]).values()
    bench.look_seldom()
    at_reading(1, bench.uuts[0], lambda: stop_orders.order_stop(StateFolder.of_this_pc(), keys, Text("safe")))
    assert bench.start().reason == "safe" and results() == []


def test_a_store_that_was_locked_between_blocks_costs_the_preparation_and_no_block(bench, monkeypatch):
    monkeypatch.setattr(busy_store, "SAFE_AFTER", 0.0)
    monkeypatch.setattr("testexec.store.connection._SLICE_MS", 1)
    bench.sequence["prepare"] = [{"load": "50 V"}]

    def lock(command, reply):
        if command == "WHO" and bench.source.on and not bench.said("warning"):
            other.execute("BEGIN IMMEDIATE")
        return reply

    with closing(sqlite3.connect("store.db", isolation_level=None)) as other:
        bench.uuts[0].mishap, bench.on["warning"] = lock, other.rollback
        assert bench.start().status == "complete"
    assert switching(bench.source) == "off 50 200 off 50 600 off" and events("repeat") == []


def test_the_screen_names_each_block_and_counts_the_whole_plan_down(bench):
    bench.items = {"a": {"prepare": [{"wait": "100 s"}]}, "b": {"points": ["300 V"]}}
    bench.start()
    assert bench.said("block") == ["a: 200 V", "a: 600 V", "b: 300 V"]
    # Each point is a hold of 5 s and two readings of 1 s.
    found = [(wait.item, wait.block, wait.step_left, wait.left) for wait in bench.waits]
    assert found == [(0, 0, 100, 121), (0, 0, 5, 21), (0, 1, 5, 14), (1, 0, 5, 7)]
    assert "1 min 40 s" in bench.waits[0].doing.en


# Pauses


def test_a_pause_is_safe_until_continue_and_then_repeats_the_block(bench):
    seen = []

    def look():
        if bench.shown[-1].doing.en == "paused (the operator asked for a pause)":
            seen.append((bench.source.on, *sql("SELECT status FROM runs")[0], bench.shown[-1].band))
            bench.request("skip" if len(seen) == 1 else "continue")  # nothing else is obeyed meanwhile

    bench.sequence["settle"]["within"] = "5 V"
    at_reading(2, bench.standard, lambda: bench.request("pause"))
    bench.on["progress"] = look
    assert bench.start().status == "complete" and bench.source.ons == [200, 200, 600]
    assert set(seen) == {(False, "paused", None)} and events("status") == ["running", "paused", "running", "complete"]
    assert events("waiting")[0].startswith("Paused: the operator asked for a pause. The bench is safe.")


def test_enter_ends_a_pause_unless_it_was_typed_before_and_requests_count_again(bench, keys):
    asked, looks = iter(["pause", "skip", "continue"]), []
    bench.uuts[0].shows = lambda: (keys.put(""), bench.request(next(asked)), bench.source.output)[2]
    bench.on["progress"] = lambda: bench.shown[-1].doing.en.startswith("paused") and (keys.put(""), looks.append(1))
    assert bench.start().status == "partial" and points() == [600] and looks == [1]


def test_a_pause_waits_for_a_source_worked_by_hand_to_be_confirmed_unloaded(bench, keys):
    done, shown = by_hand(bench), []
    bench.types = lambda prompt: None if prompt.action == "safe" and not bench.said("safe") else ""
    at_reading(1, bench.uuts[0], lambda: bench.request("pause"))

    def look():
        if "UNLOAD" in bench.shown[-1].doing.en:
            shown.append(sql("SELECT status FROM runs")[0][0])
            keys.put("")

    bench.on |= {"progress": look, "waiting": lambda: bench.request("continue")}
    assert (
        bench.start().status == "complete"
        and changes(done()) == [200, "safe", 200, 600, "safe"]
        and set(shown) == {"paused"}
    )
    told = [kind for kind, _ in bench.told if kind in ("danger", "safe", "waiting")]
    assert "UNLOAD THE SOURCE" in bench.said("demand")[0]
    assert told == ["danger", "safe", "waiting"] and bench.said("safe") == ["The source is confirmed unloaded."]


def test_a_pause_demands_unloading_before_it_writes_to_the_store_which_may_be_locked(bench, keys):
    by_hand(bench)
    stored = []
    bench.types = lambda prompt: None if prompt.action == "safe" and not bench.said("safe") else ""
    at_reading(1, bench.uuts[0], lambda: bench.request("pause"))
    bench.on["demand"] = lambda: stored.append(endings() + events("repeat", "danger"))
    bench.on["progress"] = lambda: "UNLOAD" in bench.shown[-1].doing.en and keys.put("")
    bench.on["waiting"] = lambda: bench.request("continue")
    assert bench.start().status == "complete" and stored[0] == []


@pytest.mark.parametrize("kind", ["pause", "repeat", "skip"])
def test_no_request_cuts_the_wait_for_unloading_short(bench, keys, kind):
    done = by_hand(bench)
    with_room(bench, lambda: 30 if bench.clock.elapsed == 5 and not bench.said("safe") else 20)
    bench.types = lambda prompt: None if prompt.action == "safe" and not bench.said("safe") else ""
    bench.on["demand"] = lambda: bench.request(kind)
    bench.on["progress"] = lambda: "UNLOAD" in bench.shown[-1].doing.en and keys.put("")
    assert bench.start().status == "complete" and changes(done()) == [200, "safe", 200, 600, "safe"]


@pytest.mark.parametrize("kind", ["pause", "repeat", "skip"])
def test_a_request_between_two_tries_at_a_block_only_delays_it(bench, kind):
    bench.station["policy"]["read_tries"], bench.uuts[0].mishap = 1, nth(1, "NOW?", lambda _: None)
    bench.on = {"repeat": lambda: bench.request(kind), "waiting": lambda: bench.request("continue")}
    assert bench.start().status == "complete" and bench.source.ons == [200, 200, 600]
    assert ["asked for a pause" in said for said in bench.said("waiting")] == [True] * (kind == "pause")


def test_a_pause_between_blocks_makes_the_bench_safe_before_it_says_so(bench):
    on = []
    bench.station["policy"]["read_tries"], bench.uuts[0].mishap = 1, nth(1, "NOW?", lambda _: None)
    bench.on["repeat"] = lambda: (bench.request("pause"), setattr(bench.source, "on", True))  # from its front panel
    bench.on["waiting"] = lambda: (bench.request("continue"), on.append(bench.source.on))
    assert bench.start().status == "complete" and on == [False]


def test_a_room_that_leaves_its_window_during_a_soak_pauses_the_run_until_it_is_back(bench):
    bench.sequence |= {"settle": {"hold": "5 min"}, "points": ["200 V"]}
    with_room(bench, lambda: 30 if 100 < bench.clock.elapsed < 200 else 20)
    assert bench.start().status == "complete" and switching(bench.source) == "off 200 off 200 off"
    assert bench.clock.elapsed == 240 + 300  # it looks once a minute
    assert events("status") == ["running", "paused", "running", "complete"]


def test_the_room_is_recorded_at_both_ends_of_a_block_and_short_blocks_share_that(bench):
    with_room(bench, lambda: 20 + bench.clock.elapsed / 5)
    bench.start()
    assert sql("SELECT value FROM conditions ORDER BY seq") == [(20,), (21,)]


def test_a_skip_in_the_warm_up_ends_only_the_wait_and_stays_on_record_though_the_block_is_repeated(bench):
    bench.sequence["prepare"], asked = [{"wait": "1 h", "why": "warming up", "once": True}], ["skip"]
    bench.on["progress"] = lambda: asked and "warming up" in bench.shown[-1].doing.en and bench.request(asked.pop())
    at_reading(1, bench.uuts[0], lambda: bench.request("repeat"))
    assert bench.start().status == "complete"
    assert bench.source.ons == [200, 200, 600]
    assert bench.clock.elapsed < 600
    deviations = cli("results", "last", "--json").json["deviations"]
    assert len([each for each in deviations if "The wait of 1 h (warming up) was cut short" in str(each)]) == 1


def test_a_skip_in_any_other_wait_leaves_the_block_out(bench):
    bench.sequence["at_point"], asked = [{"wait": "1 h", "why": "soaking"}], ["skip"]
    bench.on["progress"] = lambda: asked and "soaking" in bench.shown[-1].doing.en and bench.request(asked.pop())
    assert bench.start().status == "partial"
    assert sql("SELECT point FROM readings WHERE role = 'uut'") == [(600,)]
