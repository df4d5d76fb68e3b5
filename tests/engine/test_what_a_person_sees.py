"""The prompts, notes and demands of a run for a person at its terminal."""

import re
from dataclasses import replace

import pytest
from engine.stories import by_hand, with_room
from engine.test_typed_curve import CURVE
from support import sql
from wired import dangers

from testexec.library.making_safe import pause_every_run

ONLY_CONFIRMS = "Enter alone only confirms the instruction."


@pytest.fixture
def bench(single):
    single.sequence |= {"points": ["600 V"], "settle": {}}
    return single


@pytest.fixture
def typing(bench, keys):
    """Runs with the source set and the standard read by a person, and no stand-in. Gives the readings asked for."""

    def start(*lines, **standard):
        bench.backend, typed = replace(bench.backend, operator=None), iter(lines)
        bench.station["roles"]["source"] = "operator"
        bench.standard.keys, bench.uuts[0].shows = {"driver": "operator", **standard}, lambda: 600
        bench.on = {"ask reading": lambda: keys.put(next(typed)), "ask instruction": lambda: keys.put("")}
        assert bench.start().status == "complete"
        assert sql("SELECT value FROM readings WHERE role = 'standard'") == [(pytest.approx(605),)]
        return bench.said("ask reading")

    return start


@pytest.mark.parametrize(("standard", "unit", "value"), [({}, "V", "605"), ({"curve": CURVE}, "mA", "8.05")])
@pytest.mark.parametrize("at_once", [True, False])
def test_a_reading_confirms_the_instruction_and_enter_alone_only_that(typing, standard, unit, value, at_once):
    read = f"600 V: read the standard, in {unit}."
    first, *later = typing(*[""] * (not at_once), value, **standard)
    assert first == f"Set the source to 600 V.\n{read}\n{ONLY_CONFIRMS}"
    assert [text.partition(" Enter")[0] for text in later] == [read] * (not at_once)
    assert ONLY_CONFIRMS not in "".join(later)


def test_a_long_wait_keeps_the_instruction_and_the_reading_apart(typing, bench):
    bench.sequence["at_point"] = [{"wait": "10 min"}]
    assert [text.partition(" Enter")[0] for text in typing("605")] == ["600 V: read the standard, in V."]
    assert bench.said("ask instruction")[0] == "Set the source to 600 V."


@pytest.mark.parametrize(
    ("uut", "connect", "notes"), [("operator", "Fit it.", 1), ("uut1", "Fit it.", 0), ("operator", "", 0)]
)
def test_how_to_connect_is_shown_for_a_uut_that_is_read_by_eye(bench, uut, connect, notes):
    bench.sequence["connect"], bench.station["roles"]["uut"], bench.types = connect, uut, lambda _: "600"
    assert bench.start().status == "complete" and bench.said("note") == [connect] * notes


def test_an_inspection_may_say_how_to_connect_though_it_has_no_uut_to_read(bench):
    bench.sequence = {"family": "inspection", "connect": "Fit it.", "prepare": [{"check": "Is it clean?"}]}
    bench.types = lambda _: "y"
    assert bench.start().status == "complete"


def test_a_block_that_waits_for_the_room_is_shown_with_all_its_time_left(bench):
    bench.items = {"a": {}, "b": {"points": ["200 V", "600 V"], "at_point": [{"wait": "100 s"}]}}
    hot, paused = [], []
    bench.on["block"] = lambda: len(bench.said("block")) == 3 and hot.append(bench.clock.elapsed + 100)
    bench.on["progress"] = lambda: sql("SELECT status FROM runs") == [("paused",)] and paused.append(bench.shown[-1])
    with_room(bench, lambda: 30 if hot and bench.clock.elapsed < hot[0] else 20)
    assert bench.start().status == "complete"
    assert (paused[0].item, paused[0].block, paused[0].left - paused[0].step_left) == (1, 1, 102)  # and 1 s a reading


@pytest.mark.parametrize(("second_answer", "demands"), [("", 0), (None, 1)])
def test_a_pause_at_the_last_unloading_asks_for_it_again_and_then_demands_it(bench, keys, second_answer, demands):
    by_hand(bench)
    unloaded = [second_answer, None]
    bench.types = lambda prompt: unloaded.pop() if prompt.action == "safe" else ""
    bench.on["ask instruction"] = lambda: bench.request("pause")
    bench.on |= {"demand": lambda: keys.put(""), "waiting": lambda: bench.request("continue")}
    assert bench.start().status == "complete" and not unloaded
    assert ["UNLOAD THE SOURCE" in demand for demand in bench.said("demand")] == [True] * demands


@pytest.fixture
def reading_by_eye(bench, keys):
    """Runs with the UUT read by a person, who gives these answers. The limit is 0.06 V, at 600 V."""

    def start(*lines):
        bench.backend, typed = replace(bench.backend, operator=None), iter(lines)
        bench.sequence |= {"limits": [{"error": "0.01 %rdg"}], "repeats": 2}
        bench.station["roles"]["uut"] = "operator"
        bench.on = dict.fromkeys(("ask reading", "ask check"), lambda: keys.put(next(typed)))
        bench.on["ask instruction"] = lambda: keys.put("")
        assert bench.start().status == "complete"
        return [value for (value,) in sql("SELECT value FROM readings WHERE role = 'uut' ORDER BY rowid")]

    return start


def test_a_reading_far_out_of_its_limit_is_doubted(reading_by_eye, bench):
    assert reading_by_eye("606", "maybe", "n", "600.06", "600.17") == [600.06, 600.17]
    doubt = "606 V is 100 times its limit of ±0.06 V away from 600 V. Keep it?"
    assert bench.said("ask check") == [doubt, f"maybe is neither yes nor no.\n{doubt}"]
    assert bench.said("result")[0].endswith(" → outside its limit")


def test_a_bad_uut_is_doubted_once_at_a_visit_and_its_verdict_is_told(reading_by_eye, bench):
    bench.job["decision"] = {"rule": "simple"}
    assert reading_by_eye("606", "y", "606.01") == [606, 606.01]
    assert bench.said("result")[0].endswith(" → fail")


@pytest.mark.parametrize("order", [["standard", "uut"], ["uut", "standard"]])
def test_a_uut_that_follows_a_standard_off_the_point_is_not_doubted(reading_by_eye, bench, order):
    bench.standard.shows, bench.sequence["order"] = lambda: 603, order
    assert reading_by_eye("603", "603.01") == [603, 603.01]


@pytest.mark.parametrize("source", ["operator", "supply"])
def test_a_valve_that_was_shut_by_hand_is_opened_again_before_the_next_point(bench, keys, source):
    bench.sequence |= {"points": ["200 V", "600 V"], "sweep": "up-down", "at_top": [{"wait": "1 s", "shut_off": True}]}
    bench.backend, bench.station["roles"]["source"] = replace(bench.backend, operator=None), source

    def obey():
        if level := re.search(r"Set the source to (\d+)", bench.told[-1][1]):
            bench.standard.shows = bench.uuts[0].shows = lambda: int(level[1])
        keys.put("")

    bench.on["ask instruction"] = obey
    assert bench.start().status == "complete"
    told = bench.said("ask instruction")
    after_the_hold = told[told.index("Shut the source off, keeping the load.") + 1]
    assert after_the_hold.startswith("Open the valve again")
    assert "".join(told).count("Open the valve") == 1


def test_a_valve_that_is_left_shut_is_a_danger_though_its_wired_source_is_off(bench, keys):
    bench.sequence |= {"points": ["200 V", "600 V"], "sweep": "up-down", "at_top": [{"wait": "1 s", "shut_off": True}]}
    bench.backend = replace(bench.backend, operator=None)
    bench.on["ask instruction"] = lambda: bench.request("abort")
    assert bench.start().status == "stopped"
    assert not bench.source.on
    assert ["Open any valve" in danger for danger in dangers()] == [True]
    bench.on["ask instruction"] = lambda: keys.put("")
    assert bench.resume().status == "complete"
    assert bench.said("ask instruction")[1].startswith("Open the valve again")
    assert dangers() == []


def test_f9_in_any_console_pauses_a_run_that_began_before_it(bench):
    pause_every_run()
    outputs = []
    bench.uuts[0].shows = lambda: (outputs or pause_every_run(), 600)[1]
    bench.on["waiting"] = lambda: (outputs.append(bench.source.on), bench.request("continue"))
    assert bench.start().status == "complete"
    assert outputs == [False]


def test_in_a_batch_each_result_is_told_with_its_uut(pair):
    assert pair.start().status == "complete"
    assert [line.partition(": error")[0] for line in pair.said("result")[:2]] == ["U1: 200 V", "U2: 200 V"]
