"""The guards that every family gets: the watch, read-backs, switching off in time, and the order of blocks."""

import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace

import pytest
from engine.chambers import Chamber
from support import sql, write
from watched import Watched
from wired import OVER, Gauge, Supply, _Plug

from testexec.api import Family, InputError, Item, Model, Quantity, RoleSpec, parse_unit, steps
from testexec.base.enums import Request
from testexec.engine import heartbeat
from testexec.preparation.prepared import prepare
from testexec.preparation.request import request_from_files
from testexec.registry import installed
from testexec.store import mailbox
from testexec.store.database import Store

VOLT = parse_unit("V")
POINT = Quantity(200, VOLT)
SET = steps.Set(POINT, POINT)
READ = steps.Read(0, POINT, ("standard", "uut"))
ROLES = {"source": RoleSpec(VOLT), "standard": RoleSpec(VOLT, standard=True), "uut": RoleSpec(VOLT)}


@pytest.fixture
def bench():
    with Watched(points=(200,)) as made:
        yield made


@pytest.fixture
def chamber():
    with ExitStack() as stack:
        yield lambda **keys: stack.enter_context(Chamber(**keys))


@pytest.fixture
def planned(bench, monkeypatch):
    """Gives the bench a plugin's family. Each argument is a block, or the steps of one."""

    def install(*plan, roles=ROLES):
        blocks = [b if isinstance(b, steps.Block) else steps.Block(f"block {n}", b) for n, b in enumerate(plan, 1)]
        family = Family("mine", "Mine", Item, lambda _: Model(roles=roles), lambda *_: blocks, evaluate=lambda _: [])
        monkeypatch.setitem(installed().families, "mine", family)
        bench.sequence = {"family": "mine", "points": ["200 V"]}

    return install


@dataclass(frozen=True)
class Own(steps.Custom):
    """A plugin's step that does `work(bench)`."""

    work: object

    def describe(self):
        return "work"

    def roles(self):
        return ["uut", "standard"]

    def sets(self):
        return [SET]

    def perform(self, bench):
        self.work(bench)


def finished():
    return [block for (block,) in sql("SELECT block FROM blocks WHERE state = 'finished' ORDER BY rowid")]


# The watch


@pytest.mark.parametrize(("celsius", "why"), [(150, "past the safe limits"), (90, "runaway")])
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
    assert "runaway" in bench.start().reason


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
@pytest.mark.parametrize(("volts", "why"), [(1500, "past the safe limits"), (600, "runaway")])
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


# Read-backs


ENDINGS = {"its end": None, "an Off": steps.Off()}


@pytest.mark.parametrize("then", ENDINGS)
@pytest.mark.parametrize("how", ["read", "call"])
def test_a_plugins_reading_counts_only_if_the_source_was_still_on(bench, planned, how, then):
    def work(on):
        on.perform(SET)
        bench.source.on = len(bench.source.ons) > 1  # it falls to standby the first time
        on.read("uut") if how == "read" else on.call("uut", lambda driver: driver.read())
        if ENDINGS[then]:
            on.perform(ENDINGS[then])

    planned((Own(work),))
    bench.start()
    assert bench.source.ons == [200, 200]


def loses_its_set_up_at_its_first_reading(device, looks_before=0):
    device.keys["verify"] = [{"query": "UNIT?", "reply": "ok"}]

    def mishap(said, reply):
        if said != "UNIT?":
            return reply
        return "lost" if device.heard[-2] == "NOW?" and device.heard.count("NOW?") == 1 + looks_before else "ok"

    device.mishap = mishap


def test_a_plugins_reading_counts_only_if_its_meter_kept_its_set_up(bench, planned):
    planned((Own(lambda on: (on.perform(SET), on.read("uut"))),))
    loses_its_set_up_at_its_first_reading(bench.uuts[0])
    bench.start()
    assert bench.source.ons == [200, 200]


def test_a_return_to_zero_counts_only_if_the_uut_kept_its_set_up(bench):
    bench.sequence["before_point"] = [{"check_zero": "1000 V"}]
    loses_its_set_up_at_its_first_reading(bench.uuts[0])
    bench.start()
    assert "not set up as it was told" in bench.said("repeat")[0]


def test_a_reading_counts_only_if_its_cold_junctions_thermometer_kept_its_set_up():
    with Watched("temperature", "°C", points=(23,), limits=(0, 100)) as bench:
        junction = bench.others["junction"] = bench.keep(Gauge("°C", "J1", lambda: 23))
        bench.uuts[0].keys |= {
            "unit": "mV",
            "convert": {"kind": "thermocouple", "type": "K", "cold_junction": "junction"},
        }
        bench.uuts[0].shows = lambda: 0
        bench.sequence["limits"] = []
        loses_its_set_up_at_its_first_reading(junction, looks_before=1)
        bench.start()
        assert "not set up as it was told" in bench.said("repeat")[0]


def test_an_ambient_reading_counts_only_if_its_sensor_kept_its_set_up(bench):
    room = bench.others["room"] = bench.keep(Gauge("°C", "R1", lambda: 73 if room.heard.count("NOW?") == 1 else 23))
    bench.station["roles"]["ambient_temperature"] = "room"
    loses_its_set_up_at_its_first_reading(room)
    bench.start()
    assert sql("SELECT DISTINCT value FROM conditions WHERE kind = 'ambient_temperature'") == [(23,)]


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


# A change of leads


WAIT, MOVE = steps.Hold(60, "cooling"), steps.Ask("Move the leads.")


@pytest.mark.parametrize(
    "block",
    [
        steps.Block("prepared", (SET, READ), prepare=(WAIT, steps.Off(), MOVE)),
        steps.Block("in its steps", (WAIT, steps.Off(), MOVE, SET, READ)),
        steps.Block("forgotten", (SET, READ), prepare=(WAIT, MOVE)),
    ],
    ids=lambda block: block.title,
)
def test_the_source_goes_off_before_the_wait_that_precedes_a_change_of_leads(bench, planned, block):
    planned((SET, READ), block)
    was_on = []
    bench.on["progress"] = lambda: 0 < bench.clock.elapsed < 60 and was_on.append(bench.source.on)
    bench.types = lambda _: was_on.append(bench.source.on) or ""
    assert bench.start().status == "complete"
    assert set(was_on) == {False}


def test_a_source_that_a_block_does_not_set_again_stays_on_for_it(bench, planned):
    planned((SET, READ), (steps.Ask("Look at it."), READ))
    assert bench.start().status == "complete"
    assert bench.source.ons == [200]


# A UUT that was left out


def ranged(position, volts, top):
    level, conditions = Quantity(volts, VOLT), {"range": Quantity(top, VOLT)}
    return steps.Set(level, level, conditions=conditions), steps.Read(position, level, ("uut",), conditions=conditions)


@pytest.mark.parametrize(
    ("volts", "top", "comes_back", "asked"),
    [(900, 1000, True, ["conditions"]), (900, 1000, False, ["disconnect"]), (0.5, 1, False, [])],
)
def test_a_uut_that_was_left_out_is_set_up_or_disconnected_before_a_point_past_its_range(
    bench, planned, volts, top, comes_back, asked
):
    planned(ranged(0, 9, 10), ranged(1, volts, top), roles={**ROLES, "uut": RoleSpec(VOLT, conditions=("range",))})
    second = bench.keep(Gauge("V", "U2", lambda: bench.source.output))
    bench.uuts.append(second)
    bench.job["uut"].append({"serial": "U2"})
    second.keys["timeout"] = "0.01 s"

    def is_silent():
        return bench.source.output == 9 if comes_back else bool(bench.source.ons)

    second.mishap = lambda _, reply: None if is_silent() else reply
    seen = []
    bench.types = lambda prompt: seen.append((prompt.instrument, prompt.action, bench.source.on)) or ""
    bench.start()
    assert [(action, is_on) for name, action, is_on in seen if name == "uut2"][1:] == [(a, False) for a in asked]
    assert finished() == [0, 1]


def test_a_block_whose_other_source_went_off_to_protect_a_uut_is_repeated(bench, planned):
    supply = bench.others["bias"] = bench.keep(Supply("V", (0, 1020)))
    bench.station["roles"]["bias"] = "bias"
    roles = {**ROLES, "uut": RoleSpec(VOLT, conditions=("range",)), "bias": RoleSpec(VOLT)}
    bias = replace(ranged(1, 9, 1000)[0], role="bias")
    planned(ranged(0, 9, 10), (bias, *ranged(1, 200, 1000)), roles=roles)
    second = bench.keep(Gauge("V", "U2", lambda: None))
    bench.uuts.append(second)
    bench.job["uut"].append({"serial": "U2"})
    second.keys["timeout"] = "0.01 s"
    bench.start()
    assert supply.ons == [9, 9]


# One sensor in two places


def test_one_channel_cannot_be_two_places_in_a_chamber(chamber):
    bench = chamber()
    bench.others["T4"].keys = bench.others["T3"].keys
    assert "T3 (as T3) and T4 (as T4) are the same input" in bench.run(status=2).err


@pytest.mark.parametrize(("channels", "status"), [((1, 1), 2), ((1, 2), 0)])
def test_the_standard_and_the_uut_may_share_an_instrument_but_not_its_channel(bench, channels, status):
    keys = bench.standard.keys | {"read": "NOW? {channel}"}
    bench.standard.keys, bench.uuts[0].keys = (keys | {"channel": channel} for channel in channels)
    bench.command("check", *bench.quick_files(), status=status)


@pytest.mark.parametrize(
    "keys",
    [
        [{"driver": "keysight-34970a", "channel": 101, "nplc": nplc} for nplc in (1, 10)],
        [{"driver": "modbus", "unit": "V", "register": 7, "type": "int16", "scale": scale} for scale in (1, 2)],
    ],
)
def test_other_keys_do_not_make_one_input_two(bench, keys):
    bench.standard.keys, bench.uuts[0].keys = ({"address": bench.standard.keys["address"], **each} for each in keys)
    assert "the same input" in bench.command("check", *bench.quick_files(), status=2).err


def test_a_stored_run_with_one_sensor_in_two_places_still_opens(bench, monkeypatch):
    bench.uuts[0].keys, bench.job = bench.standard.keys, {"uut": {"serial": "S1"}}
    with monkeypatch.context() as earlier:
        earlier.setattr("testexec.preparation.assignment_checks._refuse_one_sensor_twice", lambda _: None)
        bench.run()
    bench.command("verify", "--recompute")


# Order


@pytest.fixture
def changing(planned):
    """A block before the change, the change at 500 V, and a block after it."""
    level = Quantity(500, VOLT)
    change = (steps.Set(level, level), steps.Read(1, level, ("standard",)))
    planned((SET, READ), steps.Block("remount", change, changes_uut=True), (SET, READ))


@pytest.mark.parametrize(("fails_at", "done"), [(200, []), (500, [0])])
def test_the_run_stops_at_a_change_that_fails_or_comes_too_early_and_resumes_in_order(bench, changing, fails_at, done):
    bench.source.gives = lambda volts: volts / 2 if volts == fails_at else volts
    assert "remount changes the UUT" in bench.start().reason
    assert finished() == done
    bench.source.gives = lambda volts: volts
    bench.resume()
    assert finished() == [0, 1, 2]


def test_a_change_cannot_be_skipped_on_request(bench, changing):
    bench.on["block"] = lambda: "remount" in bench.said("block")[-1] and bench.request(Request.SKIP)
    assert bench.start().status == "stopped"
    assert finished() == [0]


@pytest.mark.parametrize("fails_at", [200, 500])
def test_a_run_that_once_went_on_out_of_order_is_not_resumed(bench, changing, monkeypatch, fails_at):
    bench.source.gives = lambda volts: volts / 2 if volts == fails_at else volts
    family = installed().families["mine"]
    unmarked = [replace(block, changes_uut=False) for block in family.plan()]
    with monkeypatch.context() as earlier:
        earlier.setitem(installed().families, "mine", replace(family, plan=lambda *_: unmarked))
        bench.start()
    with pytest.raises(InputError, match="cannot be resumed"):
        bench.resume()


def test_an_adjustment_and_a_remounting_change_the_uut():
    def marked(sequence, keys):
        job = write("job.toml", {"items": {sequence.split("/")[1]: keys}})
        prepared = prepare(request_from_files(sequence, None, job), installed())
        return [block.changes_uut for block in prepared.assignments[0].procedure.blocks]

    assert marked("general/pressure-a", {"cycles": 3, "remounted": True}) == [False, False, True]
    assert marked("general/pressure-a", {"adjusting": [0]}) == [True, False, False]
