"""What must hold when a block is repeated, or a run is taken over."""

import signal
import threading
from contextlib import suppress
from types import SimpleNamespace

import pytest
from support import cli, served, sql, values, write

from testexec.base.errors import NoReply
from testexec.bench.instrument import Instrument
from testexec.engine.prompts import Questions
from testexec.evaluation.tally import Tally
from testexec.observers import Observers
from testexec.recording.item_recorder import ItemRecorder
from testexec.registry import installed

FORCE, HEAT, VOLTS = "tractor/drawbar-force", "tractor/temperature", "tractor/dc-voltage"
BY_HAND = "--set=simulation.source.driver=operator"
# Each cycle starts with the zeroing, and relies on the last one to have unloaded.
FROM_ZERO = ["--set=points.percent=[0, 25, 50, 75, 100]", '--set=after_cycle=[{ load = "0 %" }]']
THREE = {"uut": [{"serial": serial} for serial in "ABC"]}


def failing(monkeypatch, method, name, when):
    """Make an instrument's calls time out, when a function of their count says so."""
    real, calls = getattr(Instrument, method), []

    def call(self, *arguments):
        if self.name == name:
            calls.append(arguments)
            if when(len(calls)):
                raise NoReply("no reply")
        return real(self, *arguments)

    monkeypatch.setattr(Instrument, method, call)


@pytest.fixture
def zeroed_at(monkeypatch):
    """The last thing that the operator did to the source, each time that the UUT was zeroed."""
    done, found, ask, do = [], [], Questions._ask, Instrument.do
    monkeypatch.setattr(Questions, "_ask", lambda self, prompt: done.append(prompt) or ask(self, prompt))

    def zero(self, capability, *arguments):
        loads = [p.level.value if p.level else 0 for p in done if p.action in ("set", "safe")]
        found.extend(loads[-1:] if capability == "zero" else ())
        do(self, capability, *arguments)

    monkeypatch.setattr(Instrument, "do", zero)
    return found


def test_a_source_worked_by_hand_is_unloaded_before_a_repeat(zeroed_at):
    cli("run", FORCE, "--sim", BY_HAND, *FROM_ZERO, "--fault=restart:uut@3")
    assert sql("SELECT count(*) FROM events WHERE kind = 'repeat'") == [(1,)]
    assert set(zeroed_at) == {0}


def test_a_source_worked_by_hand_is_unloaded_before_resuming(zeroed_at):
    cli("run", FORCE, "--sim", BY_HAND, *FROM_ZERO, "--fault=overrange@3", status=3)
    cli("resume", "last")
    assert set(zeroed_at) == {0}


def test_resuming_needs_no_source_of_a_finished_item(monkeypatch):
    items = ["--items", "temperature,dc-voltage"]
    cli("run", "tractor/all", "--sim", *items, "--fault=overrange:dc-voltage-uut@14", status=3)
    monkeypatch.setattr(installed().drivers["fluke-9142"], "is_safe", lambda self: False)
    assert cli("resume", "last", "--json").json["status"] == "complete"


def test_results_that_were_still_to_be_stored_are_stored_on_resuming(monkeypatch):
    # Every result is held back to the end of the item, and the run stops just there.
    real = ItemRecorder.store_results
    monkeypatch.setattr(ItemRecorder, "store_results", lambda self: 1 / 0)
    monkeypatch.setattr(
        Tally, "outcomes", lambda self, block=None, outcomes=Tally.outcomes: outcomes(self) if block is None else ()
    )
    assert values(cli("run", VOLTS, "--sim", "--json", status=3).json, "point") == []
    monkeypatch.setattr(ItemRecorder, "store_results", real)
    assert values(cli("resume", "last", "--json").json, "point") == [200, 400, 600, 800, 1000]


@pytest.mark.parametrize(("sequence", "method"), [(HEAT, "identify"), ("speedometer/distance", "do")])
def test_one_missed_reply_does_not_cost_a_uut(monkeypatch, sequence, method):
    failing(monkeypatch, method, "uut-2", lambda count: count == 1)
    assert cli("run", sequence, "--sim", "--job", write("job.toml", THREE), "--json").json["status"] == "complete"


def test_a_uut_that_never_counts_does_not_stop_the_others(monkeypatch):
    failing(monkeypatch, "do", "uut-2", lambda _: True)
    result = cli("run", "speedometer/distance", "--sim", "--job", write("job.toml", THREE), "--json", status=3).json
    assert [bool(item["points"]) for item in result["items"]] == [True, False, True]


def test_a_sensor_that_dies_does_not_end_an_ambient_pause(monkeypatch):
    failing(monkeypatch, "read", "ambient_temperature", lambda _: sql("SELECT 1 FROM events WHERE kind = 'repeat'"))
    done = cli("run", HEAT, "--sim", "--fault=ambient@4", status=3)
    assert "the ambient conditions did not return" in done.err


def test_a_signal_that_a_driver_swallows_still_stops_the_run(monkeypatch):
    real, signals = Instrument.read, [signal.SIGTERM]

    def read(self):
        with suppress(BaseException):
            signal.raise_signal(signals.pop())
        return real(self)

    monkeypatch.setattr(Instrument, "read", read)
    assert "stopped by SIGTERM" in cli("run", VOLTS, "--sim", status=3).err


def test_a_failed_alert_with_no_terminal_does_not_cost_the_next(monkeypatch):
    heard = []

    def observe(event):
        heard.append(event)
        raise ConnectionError

    with open("terminal", "w", encoding="utf-8") as closed:
        monkeypatch.setattr("sys.stderr", closed)
    hook = SimpleNamespace(function=observe, argnames=["event"], plugin_name="alerts")
    with Observers(SimpleNamespace(implementations=lambda _: [hook])) as observers:
        observers.tell("waiting")
        observers.tell("danger")
    assert heard == ["waiting", "danger"]


def test_a_signal_while_the_watchdog_starts_leaves_nothing_to_wait_for(monkeypatch):
    timers = []

    def start(timer):
        timers.append(timer)
        threading.Thread.start(timer)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(threading.Timer, "start", start)
    with served(VOLTS) as bench:
        assert "stopped by SIGTERM" in cli("run", VOLTS, "--station", bench.station, status=3).err
    assert [timer.finished.is_set() for timer in timers] == [True]
