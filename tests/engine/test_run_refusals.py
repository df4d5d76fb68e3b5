"""What stops a run, spoils a block or refuses a resumption, seen from the command line and at the instruments."""

import itertools
import signal
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import pytest
from support import cli, sql
from wired import OVER, Gauge, events, measured, nth

from testexec.api import Backend, Family, Item, Model, Quantity, RoleSpec, VirtualClock, parse_unit, steps
from testexec.registry import installed

VOLT = parse_unit("V")
POINT = Quantity(200, VOLT)
SET = steps.Set(POINT, POINT)
READ = steps.Read(0, POINT, ("standard", "uut"))
ROLES = {"source": RoleSpec(VOLT), "standard": RoleSpec(VOLT, standard=True), "uut": RoleSpec(VOLT)}
MODELS = {"sweep": Model(VOLT, VOLT), "roles": Model(roles=ROLES)}


@pytest.fixture(params=MODELS)
def planned(request, monkeypatch, bench):
    """Gives the bench a sequence whose one block has these steps. The family is of each kind in turn."""

    def install(*plan):
        own = {"evaluate": lambda data: []} if request.param == "roles" else {}
        blocks = [steps.Block("only", plan)]
        family = Family("mine", "Mine", Item, lambda item: MODELS[request.param], lambda *_: blocks, **own)
        monkeypatch.setitem(installed().families, "mine", family)
        bench.sequence = {"family": "mine", "points": ["200 V"]}

    return install


@pytest.fixture
def operator(monkeypatch):
    """Seats a person at the bench, who gives one answer to everything."""

    def answering(answer):
        person = SimpleNamespace(ask=lambda prompt: answer)
        monkeypatch.setattr("wired.Backend", partial(Backend, operator=person))

    return answering


def standing_readings():
    return [row for row in cli("readings", "last", "--json").json if not row["superseded"]]


def test_a_failed_check_that_must_pass_stops_the_run_before_any_source_is_on(bench, operator):
    bench.sequence["prepare"] = [{"check": "Is the guard closed?", "required": True}]
    operator("no")
    assert "a check that must pass did not: Is the guard closed?" in bench.run(status=3).err
    assert bench.source.ons == []
    assert standing_readings() == []


def test_a_failed_check_that_need_not_pass_is_only_a_deviation(bench, operator):
    bench.sequence["prepare"] = [{"check": "Is it clean?"}]
    operator("no")
    done = bench.run()
    assert measured(done) == [200, 600, 1000]
    assert "Not met: Is it clean?" in str(done.json["deviations"])


def stopped_at_600_v(bench):
    bench.uuts[0].mishap = lambda command, reply: None if bench.source.output == 600 else reply
    bench.run(status=3)
    bench.uuts[0].mishap = lambda command, reply: reply
    bench.source.ons.clear()


def test_a_run_that_is_signed_for_one_uut_is_not_resumed_for_the_other(wired):
    bench = wired(uuts=2, points=(200,))
    bench.uuts[1].shows = lambda: None
    bench.run(status=3)
    cli("sign", "last", "calibrated", "--by", "Li", "--uut", "U1")
    assert "has no block left to resume" in bench.command("resume", "last", status=2).err
    assert bench.source.ons == [200]


def test_a_signed_run_is_not_resumed_whatever_its_status_says(bench):
    bench.run()
    cli("sign", "last", "calibrated", "--by", "Li")
    sql("UPDATE runs SET status = 'stopped'")
    bench.source.heard.clear()
    assert "has been signed, so it cannot change" in bench.command("resume", "last", status=2).err
    assert bench.source.heard == []


def test_a_complete_run_is_not_resumed(bench):
    bench.run()
    assert "is complete, so there is nothing to resume" in bench.command("resume", "last", status=2).err
    assert bench.source.ons == [200, 600, 1000]


def test_a_run_that_is_going_is_not_resumed(bench):
    refusals = []
    bench.uuts[0].mishap = nth(1, "NOW?", lambda reply: refusals.append(cli("resume", "last", status=2)) or reply)
    bench.run()
    assert "is still going" in refusals[0].err
    assert bench.source.ons == [200, 600, 1000]


def test_a_run_is_not_resumed_under_another_plan(bench, planned):
    planned(SET, READ)
    bench.uuts[0].shows = lambda: None
    bench.run(status=3)
    bench.source.ons.clear()
    planned(SET, steps.Read(0, POINT, ("standard", "uut"), repeats=2), steps.Read(1, POINT, ("standard", "uut")))
    assert "the plugins now plan run" in bench.command("resume", "last", status=2).err
    assert bench.source.ons == []


def test_a_resumed_run_refuses_another_instrument(bench):
    stopped_at_600_v(bench)
    bench.standard.serial = "S2"
    assert "it was 'BOX S1', and is now 'BOX S2'" in bench.command("resume", "last", status=3).err
    assert bench.source.ons == []


def test_a_source_that_stays_on_at_an_off_step_lets_nothing_follow(bench, planned):
    planned(SET, steps.Off(), READ)
    bench.source.stuck_on = True
    assert "a source could not be confirmed safe" in bench.run(status=3).err
    assert bench.source.ons == [200]
    assert "NOW?" not in bench.uuts[0].heard


def test_a_standard_off_the_point_gives_no_reading(bench, planned):
    planned(SET, READ)
    bench.source.gives = lambda volts: volts / 2
    assert "the standard read 100 V, not within" in bench.run(status=3).err
    assert standing_readings() == []
    assert not bench.source.on


def test_a_standard_that_never_settles_gives_no_reading(bench, planned):
    planned(SET, steps.Settle("standard", POINT, band=1, hold=5, timeout=60, poll=10), READ)
    bench.source.gives = lambda volts: volts - 2
    assert "it did not settle at 200 V" in bench.run(status=3).err
    assert standing_readings() == []


def test_an_overshoot_gives_no_reading_on_a_rising_stroke(bench, planned):
    planned(SET, steps.Settle("standard", POINT, band=1, hold=5, timeout=60, poll=10, approach=1), READ)
    bench.source.gives = lambda volts: volts + 2
    assert "went past 200 V, which reverses the stroke" in bench.run(status=3).err
    assert standing_readings() == []


def test_a_station_may_end_the_run_at_the_first_block_that_fails(bench):
    bench.station["policy"] |= {"failed_block": "stop", "block_tries": 2}
    bench.source.gives = lambda volts: min(volts, 200)
    assert measured(bench.run(status=3)) == [200]
    assert bench.source.ons == [200, 600, 600]
    assert not bench.source.on


def test_a_source_that_says_it_is_off_gives_no_reading(bench):
    bench.source.mishap = lambda command, reply: "no" if command == "ON?" else reply
    assert "it is not set up as it was told: 'ON?' gave b'no'" in bench.run(status=3).err
    assert standing_readings() == []


def test_a_room_sensor_that_is_not_the_stations_stops_the_run(bench):
    room = bench.others["room"] = bench.keep(Gauge("°C", "R2", lambda: 20))
    room.keys["serial"] = "R1"
    bench.station["roles"]["ambient_temperature"] = "room"
    assert "room has the serial number 'R2', but its certificate is for 'R1'" in bench.run(status=3).err
    assert bench.source.ons == []


def test_a_uut_that_stays_overloaded_while_it_is_awaited_ends_the_run(bench):
    bench.sequence["at_point"] = [{"await_uut": "1 h"}]
    bench.uuts[0].shows = lambda: OVER
    assert "overrange" in bench.run(status=3).err
    assert bench.source.ons == [200]
    assert not bench.source.on
    assert bench.clock.monotonic() < 60


def test_a_standards_complaint_during_a_long_hold_repeats_the_block(bench, planned):
    planned(SET, steps.Hold(60, "soak"), READ)
    bench.standard.keys["preamble"] = ["OK"]
    statuses = itertools.chain(["FAULT"], itertools.repeat("OK"))
    bench.standard.shows = lambda: f"{next(statuses)}\n{bench.source.output}"
    bench.run()
    assert "received b'FAULT'" in events("repeat")[0]
    assert bench.source.ons == [200, 200]


@dataclass(frozen=True)
class Own(steps.Custom):
    """A plugin's step that declares only the standard, and does `action` to the bench."""

    action: object

    def describe(self):
        return "own"

    def roles(self):
        return ["standard"]

    def perform(self, bench):
        self.action(bench)


@pytest.mark.parametrize(
    ("action", "said"),
    [
        (lambda bench: bench.read("probe"), "it uses the role 'probe', which its `roles` do not list"),
        (
            lambda bench: bench.perform(steps.Set(POINT, POINT, role="uut")),
            "it sets the role 'uut', which its `sets` do not list",
        ),
    ],
)
def test_a_plugins_step_keeps_to_the_roles_that_it_declared(bench, planned, action, said):
    planned(SET, Own(action), READ)
    assert said in bench.run(status=3).err
    assert standing_readings() == []
    assert not bench.source.on


def test_a_plugins_step_cannot_call_the_driver_of_a_role_that_is_read_by_eye(bench, planned):
    planned(SET, Own(lambda bench: bench.call("standard", lambda driver: driver.read())), READ)
    bench.standard.keys = {"driver": "operator"}
    assert "it needs the role 'standard' wired" in bench.run(status=3).err
    assert not bench.source.on


def swallow_ctrl_c(*_):
    try:
        signal.raise_signal(signal.SIGINT)
    except BaseException:
        return


def test_ctrl_c_stops_the_run_though_a_plugin_swallows_it(bench, planned):
    planned(Own(swallow_ctrl_c), SET, READ)
    assert "stopped by SIGINT" in bench.run(status=3).err
    assert bench.source.ons == []


def test_ctrl_c_as_the_run_is_being_stored_touches_no_instrument(bench, monkeypatch):
    def now(clock, real=VirtualClock.now):
        if callable(handler := signal.getsignal(signal.SIGINT)) and handler is not signal.default_int_handler:
            swallow_ctrl_c()
        return real(clock)

    monkeypatch.setattr(VirtualClock, "now", now)
    assert "stopped by SIGINT" in bench.run(status=3).err
    assert bench.source.heard == []
    assert events("started") == []


def queued(bench):
    return bench.command("queue", "add", *bench.quick_files(), "--json").json["id"]


def during_the_queue(bench, *command):
    """What a command says while the queue's run has the source on."""
    said = []
    bench.uuts[0].mishap = nth(1, "NOW?", lambda reply: said.append(cli(*command, status=2).err) or reply)
    bench.command("queue", "start", "--foreground")
    return said[0]


def test_an_entry_that_is_running_is_not_removed(bench):
    assert "is running. Use `testexec abort" in during_the_queue(bench, "queue", "remove", queued(bench))
    assert sql("SELECT state FROM queue") == [("complete",)]


def test_an_entry_that_is_not_there_is_not_removed(bench):
    queued(bench)
    assert "0 entries of the queue start with 'zz'" in cli("queue", "remove", "zz", status=2).err
    assert len(cli("queue", "list", "--json").json) == 1


def test_a_queue_has_one_worker(bench):
    queued(bench)
    assert "is already being worked" in during_the_queue(bench, "queue", "start", "--foreground")
    assert bench.source.ons == [200, 600, 1000]


def test_a_worker_that_cannot_start_is_reported(bench, monkeypatch):
    cli("queue", "add", "tractor/dc-voltage", "--sim")
    monkeypatch.setenv("PYTHONHASHSEED", "no number")  # a new Python ends at once
    assert "the queue did not start. See" in cli("queue", "start", status=3).err
    assert len(cli("queue", "list", "--json").json) == 1
