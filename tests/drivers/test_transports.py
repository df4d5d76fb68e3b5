"""GPIB's own rules, through pyvisa-py and a Prologix adapter; and what a serial port needs."""

import time
from contextlib import contextmanager

import pytest
from drivers.buses import Device, Prologix, vxi11
from support import TRANSPORTS, Fake, cli, serial_port, values, write
from wired import events

from testexec.bench.link import Link
from testexec.bench.ports import Line, SerialPort, open_plain

DMM = {"*IDN?": "HEWLETT-PACKARD,34401A,0,11-5-2", "FUNC?": '"VOLT"', "ROUT:TERM?": "FRON", "READ?": "+1.001E+01"}
SOURCE = {
    "driver": "text",
    "unit": "V",
    "limits": ["0 V", "20 V"],
    "set": "V {value:+.1f}",
    "read": "V?",
    "safe": "OFF",
}
SOURCE |= {"when_safe": {"query": "ON?", "reply": "no"}, "timeout": "0.7 s"}


@contextmanager
def on_a_bus(kind, *devices):
    if kind == "vxi11":
        with vxi11(devices[0]) as first, vxi11(devices[-1]) as last:
            yield first, last
    else:
        with Prologix(dict(enumerate(devices, 21)), kind) as adapter:
            yield f"21@{adapter.address}", f"22@{adapter.address}"


@pytest.mark.parametrize("bus", ["vxi11", *TRANSPORTS])
def test_a_time_out_is_mended_by_a_device_clear_and_never_by_a_blind_read(bus):
    meter, supply = Device(DMM | {"READ?": [..., DMM["READ?"]]}), Device({"V?": "10.0", "ON?": "no"})
    with on_a_bus(bus, meter, supply) as (first, second):
        instruments = {"dmm": {"driver": "keysight-34401a", "address": first, "timeout": "0.7 s"}}
        instruments["supply"] = SOURCE | {"address": second}
        roles = {"source": "supply", "standard": "supply", "uut": "dmm"}
        station = write("bench.toml", {"instruments": instruments, "roles": roles, "policy": {"back_off": "0 s"}})
        done = cli("run", write("m.toml", {"family": "voltage", "points": ["10 V"]}), "--station", station, "--json")
    assert values(done.json, "error") == pytest.approx([0.01]) and "V +10.0" in supply.heard
    assert (meter.clears, meter.errors, supply.errors, events("repeat", "warning")) == (1, [], [], [])


def test_a_reply_without_eoi_does_not_cost_a_time_out():
    meter = Device(DMM, eoi=False)
    with vxi11(meter) as address:
        assert cli("probe", address, "--driver", "keysight-34401a", "--json").json["reading"]["value"] == 10.01


@serial_port
def test_a_serial_port_is_configured_once_with_its_flow_control(monkeypatch):
    import serial

    with Fake({"?": "1"}, "pty") as fake:
        port = SerialPort(fake.address, Line(flow="xon-xoff"))
        assert fake.cable.has_xon_xoff(port._serial)
        monkeypatch.setattr(serial.Serial, "_reconfigure_port", lambda *_: pytest.fail("it was reconfigured"))
        assert port.read(0.001) == b""
        port.write(b"?\n")
        time.sleep(0.05)
        assert port.read(5).startswith(b"1")
        port.close()


def test_a_link_with_no_device_clear_gets_back_in_step_and_reads_for_nothing():
    device = Device({"*IDN?": "ACME,1", "READ?": "1.5"})
    device.has_clear = False
    with vxi11(device) as address:
        link = Link(address, Line(), open_plain)
        link.resynchronise("*IDN?", lambda line: line == "ACME,1")
        assert link.query("READ?") == "1.5"
        link.close()
    assert device.errors == []
