"""A live source is watched, whatever the family, and no silent instrument holds up its switching off."""

import threading
import time

import pytest
from engine.guards.own_steps import POINT, READ, ROLES, SET, VOLT, Own
from support import sql
from watched import Watched
from wired import OVER, Gauge, _Plug

from testexec.api import Family, Item, Model, steps
from testexec.base.enums import Request
from testexec.engine import heartbeat
from testexec.registry import installed
from testexec.store import mailbox
from testexec.store.database import Store

# The watch


@pytest.mark.parametrize(("celsius", "why"), [(150, "past the safe limits"), (90, "runaway: the")])
def test_any_one_thermometer_trips_while_the_humidity_is_awaited(chamber, celsius, why):
    bench = chamber(humidity=75)
    bench.percent = lambda: 20
    bench.celsius = lambda name: celsius if name == "T9" and bench.clock.elapsed > 100 else 40
    assert why in bench.start().reason
    assert bench.clock.elapsed <= 110


def test_a_chamber_that_is_still_cooling_from_earlier_work_is_no_runaway(chamber):
    bench = chamber()
    bench.celsius = lambda _: max(40, 95 - bench.clock.elapsed / 4)
    assert bench.start().status == "complete"


def test_a_chamber_that_cools_out_of_control_trips(chamber):
    bench = chamber()
    bench.source.keys["limits"] = ["-70 °C", "100 °C"]
    bench.celsius = lambda name: -40 if name == "T1" and bench.clock.elapsed > 15 else 40
    assert "runaway: the" in bench.start().reason


def silent_uut(bench):
    bench.station["policy"]["back_off"] = "1 min"
    bench.uuts[0].keys["timeout"] = "0.01 s"
    bench.uuts[0].shows = lambda: None
    return (steps.Read(0, POINT, ("uut",)),)


def nobody_answers(bench):
    bench.types = lambda _: None
    bench.station["policy"]["prompt_timeout"] = "2 s"
    bench.on["progress"] = lambda: bench.source.on and bench.clock.sleep(5)
    bench.on["waiting"] = lambda: bench.request(Request.ABORT)
    return (steps.Ask("Look at it."),)


WAITS = {
    "a hold": lambda _: (steps.Hold(600, "soak"),),
    "short holds": lambda _: (steps.Hold(3, "soak"),) * 20,
    "a plugin's waits": lambda _: (Own(lambda bench: [bench.wait(1) for _ in range(60)]),),
    "a back-off": silent_uut,
    "a prompt": nobody_answers,
}


@pytest.mark.parametrize("wait", WAITS)
@pytest.mark.parametrize(("volts", "why"), [(1500, "past the safe limits"), (600, "runaway: the")])
def test_a_live_source_is_watched_during(bench, planned, wait, volts, why):
    planned((SET, *WAITS[wait](bench), READ))
    began = []

    def shows():
        began.append(bench.clock.elapsed)
        return volts if len(began) > 1 else 200

    bench.standard.shows = shows
    assert why in bench.start().reason
    assert bench.clock.elapsed - began[0] == pytest.approx(10)


def test_one_wild_reading_is_no_runaway(bench, planned):
    planned((SET, steps.Hold(60, "soak"), READ))
    readings = iter([200, 600])
    bench.standard.shows = lambda: next(readings, 200)
    assert bench.start().status == "complete"


def test_a_standard_that_has_lost_its_set_up_is_no_runaway(bench, planned):
    planned((SET, steps.Hold(60, "soak"), READ))
    bench.standard.keys |= {"setup": "VOLTS", "verify": [{"query": "UNIT?", "reply": "V"}]}

    def is_lost():
        return bench.clock.elapsed > 15 and bench.standard.heard.count("VOLTS") <= 2

    bench.standard.shows = lambda: 600 if is_lost() else 200
    bench.standard.mishap = lambda said, reply: ("mV" if is_lost() else "V") if said == "UNIT?" else reply
    assert bench.start().status == "complete"
    assert bench.source.ons == [200, 200]


def test_the_uut_keeps_watch_while_the_standard_is_silent(bench, planned):
    planned((SET, steps.Hold(600, "soak"), READ))
    bench.standard.keys["timeout"] = "0.01 s"
    bench.standard.shows = lambda: None
    bench.source.gives = lambda _: 1500
    assert "past the safe limits" in bench.start().reason
    assert bench.clock.elapsed == 10


def test_the_uut_is_left_alone_while_the_standard_keeps_watch(bench, planned):
    planned((SET, steps.Hold(60, "soak"), READ))
    bench.start()
    assert bench.uuts[0].heard.count("NOW?") == 1


def test_a_source_that_no_wired_meter_follows_is_watched_by_its_own_reading(bench, planned):
    planned((SET, steps.Hold(600, "soak"), READ))
    bench.station["roles"] |= {"standard": "operator", "uut": "operator"}
    bench.source.keys["read"] = "OUT?"
    bench.source.mishap = lambda said, reply: "1500" if said == "OUT?" else reply
    assert "past the safe limits" in bench.start().reason
    assert bench.clock.elapsed == 10


def test_a_runaway_is_switched_off_before_the_standards_set_up_is_read_back(bench, planned):
    planned((SET, steps.Hold(60, "soak"), READ))
    was_on = []
    bench.standard.keys["verify"] = [{"query": "UNIT?", "reply": "V"}]
    bench.standard.mishap = lambda said, reply: was_on.append(bench.source.on) or "V" if said == "UNIT?" else reply
    bench.standard.shows = lambda: 600 if bench.clock.elapsed > 15 else 200
    assert bench.start().reason.startswith("runaway: the standard reads 600 V")
    assert was_on[-1] is False


def test_a_uut_is_not_read_while_it_is_being_changed(bench, planned):
    roles = {name: ROLES[name] for name in ("source", "uut")}
    planned(steps.Block("adjust", (SET, steps.Hold(60, "soak"), steps.Zero(("uut",))), changes_uut=True), roles=roles)
    assert bench.start().status == "complete"
    assert "NOW?" not in bench.uuts[0].heard


def test_an_open_circuit_while_the_operator_works_the_source_is_no_overload(bench, planned):
    planned((SET, READ))
    bench.station["roles"]["source"] = "operator"
    bench.standard.shows = bench.uuts[0].shows = lambda: 200 if bench.clock.elapsed > 30 else OVER
    bench.types = lambda prompt: None if prompt.action == "set" else ""

    def work():
        if bench.asked and bench.clock.elapsed <= 30:
            bench.clock.sleep(5)
        with bench.store.mailbox.transaction():
            bench.store.mailbox.write("UPDATE prompts SET answer = '' WHERE ?", [bench.clock.elapsed > 30])

    bench.on["progress"] = work
    assert bench.start().status == "complete"
    assert bench.standard.heard.count("NOW?") > 2


@pytest.fixture
def counting(bench, monkeypatch):
    """One block, which counts for a minute."""
    blocks = [steps.Block("count", (SET, steps.Count(60)))]
    family = Family("mine", "Mine", Item, lambda _: Model(VOLT, VOLT), lambda *_: blocks)
    monkeypatch.setitem(installed().families, "mine", family)
    bench.sequence = {"family": "mine", "points": ["200 V"]}


def test_a_live_source_is_watched_during_a_count(bench, counting):
    bench.source.gives = lambda volts: 1500 if bench.clock.elapsed > 45 else volts
    assert "past the safe limits" in bench.start().reason
    assert bench.clock.elapsed == 50


def test_a_count_that_a_slow_reply_has_kept_from_ending_on_time_is_repeated(bench, counting):
    bench.standard.shows = lambda: (bench.clock.elapsed == 50 and bench.clock.sleep(15)) or 200
    bench.start()
    assert "not stopped in time" in bench.said("repeat")[0]


def test_an_error_that_the_standard_reports_during_a_wait_repeats_the_block(bench, planned):
    planned((SET, steps.Hold(20, "soak"), READ))
    bench.standard.keys["preamble"] = ["OK"]
    bench.standard.shows = lambda: "FAULT" if bench.clock.elapsed == 10 else "OK\n200"
    bench.start()
    assert "FAULT" in bench.said("repeat")[0]


def test_a_source_that_a_plugin_drives_itself_is_watched(bench, planned):
    planned((Own(lambda on: (on.call("source", lambda driver: driver.set(POINT)), on.wait(600))),))
    bench.source.gives = lambda _: 1500
    assert "past the safe limits" in bench.start().reason


# A silent instrument


@pytest.fixture
def falls_silent(monkeypatch):
    """Has a device keep its reader waiting, as one on a wire does, and calls `then` when that begins."""
    over = threading.Event()
    monkeypatch.setattr(heartbeat, "_KEPT_WAITING", 0.02)
    monkeypatch.setattr("testexec.bench.link._SLICE", 0.02)

    def install(bench, device, then):
        device.keys["timeout"] = "3 s"
        shows, real = device.shows, _Plug.read
        began = []

        def answer():
            if not bench.source.on or began:
                return shows()
            began.append(time.monotonic())
            then()
            return None

        def read(plug, timeout):
            data = real(plug, timeout)
            if not data and plug._device is device and began:
                if not bench.source.on:
                    raise OSError("closed")
                over.wait(timeout)
            return data

        device.shows = answer
        monkeypatch.setattr(_Plug, "read", read)
        return began

    yield install
    over.set()


@pytest.mark.parametrize("request_", [Request.ABORT, Request.PAUSE, Request.SAFE])
@pytest.mark.parametrize("silent", ["standard", "uut", "background", "ambient"])
def test_a_request_switches_off_without_waiting_for_a_silent_instrument(falls_silent, silent, request_):
    with Watched(points=(200,), uuts=2 if silent == "background" else 1) as bench:
        device = bench.standard if silent == "standard" else bench.uuts[0]
        if silent == "ambient":
            device = bench.others["room"] = bench.keep(Gauge("°C", "R1", lambda: 23))
            bench.station["roles"]["ambient_temperature"] = "room"
        run, off = [], []

        def send():
            with Store("store.db") as store:
                mailbox.send(store, run[0], request_)

        bench.on["started"] = lambda: run.append(sql("SELECT id FROM runs")[0][0])
        bench.on["waiting"] = lambda: bench.request(Request.ABORT)
        began = falls_silent(bench, device, send)
        bench.source.mishap = lambda said, reply: (
            (began and said == "HALT" and off.append(time.monotonic())) or reply or None
        )
        assert "aborted" in bench.start().reason
        assert off[0] - began[0] < 2


def test_the_source_is_watched_while_the_uut_is_silent(bench, falls_silent):
    def run_away():
        bench.source.gives = lambda _: 1500
        bench.clock.sleep(10)

    began = falls_silent(bench, bench.uuts[0], run_away)
    assert "the standard reads 1500" in bench.start().reason
    assert time.monotonic() - began[0] < 2
