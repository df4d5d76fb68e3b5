"""What keeps a bench safe when a driver, a link, the shared folder or the watchdog fails."""

import re
import signal
import sys
import time
from pathlib import Path

import pytest
from drivers.buses import Device, vxi11
from support import Fake, cli, posix

from testexec.api import Driver, InputError, InstrumentError, NoReply, Quantity
from testexec.base.errors import ExecutiveError, LinkDown, PluginError, Silence
from testexec.base.words import Text
from testexec.bench import locks
from testexec.bench.link import Link
from testexec.bench.ports import Line, open_plain
from testexec.bench.state_folder import StateFolder
from testexec.engine.signals import Signals, Stop
from testexec.registry import installed
from testexec.safety import dangers
from testexec.testing import conversation, read_trace


def refusal(kind, message):
    return pytest.raises(kind, match=re.escape(message))


class Bare(Driver):
    name, units, identity_query = "mine", ("V",), ""


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        *((name, ()) for name in ("read", "scan", "safe", "is_safe", "shut_off", "zero")),
        ("set", [Quantity.parse("1 V")]),
        ("start", [1.0]),
    ],
)
def test_a_method_that_a_driver_lacks_never_passes_for_done(method, arguments):
    with conversation(Bare, []) as driver, pytest.raises(NotImplementedError):
        getattr(driver, method)(*arguments)


class WithoutSafe(Bare):
    def set(self, level):
        self.link.write("GO")

    def is_safe(self):
        return self.link.query("ON?") == "no"


class WithoutReadBack(Bare):
    def set(self, level):
        self.link.write("GO")

    def safe(self):
        self.link.write("HALT")


@pytest.mark.parametrize(("driver", "lacks"), [(WithoutSafe, "safe"), (WithoutReadBack, "is_safe")])
def test_a_source_whose_driver_cannot_make_it_safe_is_never_switched_on(bench, monkeypatch, driver, lacks):
    monkeypatch.setitem(installed().drivers, "mine", driver)
    bench.source.keys = {"driver": "mine", **{key: bench.source.keys[key] for key in ("address", "limits")}}
    said = bench.run(status=2).err
    assert f"instruments.supply: its driver mine has `set` but no `{lacks}`" in said
    assert bench.source.heard == []


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (KeyError("gain"), 3, "error: probe: its driver mine failed: KeyError('gain')"),
        (PluginError("its licence has run out."), 2, "error: its licence has run out."),
    ],
)
def test_a_drivers_own_failure_is_told(monkeypatch, error, status, said):
    class Failing(Bare):
        def read(self):
            raise error

    monkeypatch.setitem(installed().drivers, "mine", Failing)
    with Fake({}) as fake:
        assert said in cli("probe", fake.address, "--driver", "mine", status=status).err


def test_a_stream_that_says_nothing_is_told_from_one_that_gives_no_reading():
    with conversation(Bare, []) as driver, refusal(Silence, "nothing was received. Check the cable"):
        driver.listen(lambda line: None)


@pytest.mark.parametrize("command", ["VOLT 1\nOUTP ON", "VOLT 1\rOUTP ON"])
def test_a_command_cannot_carry_a_second(command):
    with conversation(Bare, []) as driver, refusal(InstrumentError, "holds a line break, and was not sent"):
        driver.link.write(command)


class Chatter:
    """The port of an instrument that sends one line four times a second, whatever it is asked."""

    def __init__(self, line):
        self.line = line

    def write(self, data):
        pass

    def read(self, timeout):
        time.sleep(0.25)
        return self.line


@pytest.mark.parametrize(
    ("line", "use", "kind", "said"),
    [
        (b"V?\n", lambda link: link.query("V?"), NoReply, "no reply within 0.2 s; received only b'V?\\n'"),
        (
            b"1.5\n",
            lambda link: link.resynchronise("WHO", "BOX".__eq__),
            NoReply,
            "'WHO' did not get its usual answer; received b'1.5'",
        ),
        (b"1.5\n", Link.discard, InstrumentError, "it never stops sending (b'1.5"),
    ],
)
def test_an_instrument_that_chatters_cannot_hold_a_link_for_ever(line, use, kind, said):
    with refusal(kind, said):
        use(Link("COM1", Line(timeout=0.2), lambda *_: Chatter(line)))


@pytest.mark.parametrize("use", [lambda link: link.query("V?"), Link.discard], ids=["read", "clear"])
def test_a_gateways_error_is_neither_silence_nor_a_device_clear(use):
    device = Device({"V?": "1"})
    device.is_unplugged = True
    with vxi11(device) as address, refusal(LinkDown, "the link failed (VI_ERROR_IO"):
        use(Link(address, Line(), open_plain))


def test_a_prologix_adapter_that_is_not_plugged_in_is_named(tmp_path):
    said = cli("probe", f"22@{tmp_path / 'adapter'}", "--driver", "keysight-34401a", status=3).err
    assert "adapter::22): cannot open the port: there is no such port" in said


def take_a_lock(_):
    with locks.holding({"COM1": ["key"]}):
        pass


@pytest.mark.parametrize(
    ("in_the_way", "use"),
    [
        (f"locks/{locks.file_name('key')}", take_a_lock),
        ("dangers/one.json", lambda folder: folder.put("dangers", "one", {})),
        ("dangers/one.json", lambda folder: folder.remove("dangers", "one")),
    ],
    ids=["lock", "put", "remove"],
)
def test_a_shared_folder_that_cannot_be_written_is_an_error(in_the_way, use):
    Path("state", in_the_way).mkdir(parents=True)
    with refusal(ExecutiveError, "state: the folder that this PC's runs share cannot be written"):
        use(StateFolder.of_this_pc())


@posix("symbolic links")
def test_dangers_that_cannot_be_listed_are_not_taken_for_none(bench):
    Path("state").mkdir()
    Path("state/dangers").symlink_to("dangers")
    assert "state: the folder that this PC's runs share" in bench.run(status=3).err
    assert bench.source.ons == []


def test_a_name_that_two_dangers_share_clears_neither():
    folder = StateFolder.of_this_pc()
    for station in ("east", "west"):
        dangers.note(folder, dangers.LiveSource("supply", station, "", [station], why=Text("it is on")))
    said = cli("safe", "--clear", "supply", "--reason", "unplugged", status=2).err
    assert "several sources in DANGER are called 'supply'" in said
    assert [f"{danger.file} ({danger.station})" in said for danger in dangers.standing(folder)] == [True, True]


@posix("a watchdog that is this process's own child")
@pytest.mark.parametrize("python", ["gone", "broken"])
def test_no_source_is_switched_on_without_a_watchdog(bench, monkeypatch, tmp_path, python):
    if python == "gone":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    else:
        monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    bench.sequence["settle"] = {}
    said = cli("run", *bench.files(), status=3).err
    assert "the watchdog did not start, so no source was switched on" in said
    assert ("No such file" in said) == (python == "gone")
    assert bench.source.ons == []


def test_a_signal_waits_for_the_switching_off_and_then_stops_the_run():
    signals, done = Signals(), []
    with signals.catching(), pytest.raises(Stop) as stop, signals.undisturbed():
        signal.raise_signal(signal.SIGINT)
        done.append("switched off")
    assert done == ["switched off"]
    assert str(stop.value.reason) == "stopped by SIGINT"


def test_a_conversation_fails_if_the_driver_leaves_a_command_out():
    with refusal(AssertionError, "the driver never sent 'OFF'"), conversation(Bare, [("OFF", None)]):
        pass


@pytest.mark.parametrize(
    ("addresses", "wanted", "said"),
    [([], None, "nothing"), (["COM1", "COM2"], None, "COM1, COM2"), (["COM1"], "COM2", "COM1")],
)
def test_a_trace_must_have_the_one_instrument(addresses, wanted, said):
    Path("trace.txt").write_text("".join(f"12:00:00.0 {address} > b'V?'\n" for address in addresses), encoding="utf-8")
    with refusal(InputError, f"trace.txt: it has a trace of {said}. Name one address"):
        read_trace("trace.txt", wanted)
