"""A meter and a source with several functions, each in one file; and what else a station can say of its links."""

import re
import tomllib
from functools import partial
from types import SimpleNamespace

import pytest
from support import ROOT, Fake, cli, write
from wired import Device, Wired

from testexec.api import Backend, InputError, InstrumentError, Quantity, SetupLost
from testexec.bench import ports
from testexec.registry import installed
from testexec.testing import conversation

DRIVERS = installed().drivers
MANUAL = (ROOT / "docs/how-to/text-instrument.md").read_text(encoding="utf-8")
METER, SOURCE = (tomllib.loads(re.search(f"# our-{n}.toml\n(.*?)```", MANUAL, re.S)[1]) for n in ("meter", "source"))
METER["functions"]["dcv"]["set_up"] = {"nplc": 10, "null": False}
METER["functions"]["acv"] = {
    "unit": "V",
    "setup": ["CONF:VOLT:AC", "DET:BAND 3"],
    "set_up": {"filter": "3 Hz"},
    "verify": {"query": "FUNC?", "reply": '"VOLT:AC"'},
    "fix_range": "VOLT:AC:RANG {range}",
    "when_fixed": {"query": "VOLT:AC:RANG?", "reply": "{range}"},
    "reading_time": "7 s",
}
SOURCE["functions"]["acv"] = {
    "unit": "V",
    "setup": "MODE AC",
    "verify": {"query": "MODE?", "reply": "AC"},
    "set": ["FREQ {frequency}", "VOLT {value}"],
    "when_on": {"query": "FREQ?", "reply": "{frequency}"},
}
NO_ERROR = ("SYST:ERR?", '+0,"No error"')


class Scpi(Device):
    """Keeps each setting and reads it back. As a meter, it reads 0.1 % more than `source` gives."""

    def __init__(self, preset, name, source=None):
        super().__init__("V", name)
        self.state, self.source, self.readings = {"OUTP": "0"}, source, []
        self.keys = {"driver": write(f"{name}.toml", preset).name, "address": self.keys["address"]}

    def answer(self, command):
        header, _, argument = command.partition(" ")
        if header.startswith("CONF:"):
            self.state = {"FUNC": f'"{header[5:].removesuffix(":DC")}"'}
        elif header == "READ?":
            self.readings.append((self.state["FUNC"], self.source.state["MODE"], self.source.state.get("FREQ")))
            return float(self.source.state["VOLT"]) * 1.001
        elif header.endswith("?"):
            known = {"*IDN?": f"ACME,{self.serial},0,1", "SYST:ERR?": NO_ERROR[1]}
            return known.get(header) or self.state.get(header[:-1], "0")
        else:
            self.state[header] = argument
        return None


def test_a_run_takes_two_presets_through_their_functions_ranges_and_frequencies(monkeypatch):
    monkeypatch.setattr("wired.Backend", partial(Backend, operator=SimpleNamespace(ask=lambda prompt: "")))
    with Wired(family="multimeter") as bench:
        bench.source = bench.keep(Scpi(SOURCE, "PS-1"))
        bench.source.keys["limits"] = ["0 V", "20 V"]
        bench.uuts = [meter := bench.keep(Scpi(METER, "DM-1", bench.source))]
        bench.station["roles"]["standard"] = "supply"
        bench.source.keys["accuracy"] = [{"half_width": "0.01 %"}]
        bench.job = {"uut": [{"serial": "U1", "resolution": "0.0001 V"}]}
        bench.sequence = {"family": "multimeter", "limits": [{"error": "1 %"}]}
        bench.sequence["settings"] = [
            {"function": "dcv", "range": "1000 mV", "level": "500 mV"},
            {"function": "acv", "range": "10 V", "level": "8 V", "frequency": "1 kHz"},
        ]
        points = bench.run().json["items"][0]["points"]
        errors = [Quantity.parse("{value} {unit}".format(**point["figures"]["error"])).to("V") for point in points]
        assert errors == pytest.approx([0.0005, 0.008])
        assert set(meter.readings) == {('"VOLT"', "DC", None), ('"VOLT:AC"', "AC", "1000")}
        assert {"VOLT:DC:RANG 1", "VOLT:AC:RANG 10"} <= set(meter.heard)
        assert bench.source.state["OUTP"] == "0"


def test_a_data_sheet_is_told_the_set_up_of_each_function():
    with conversation(DRIVERS["text"], [], **METER) as meter:
        found = [meter.settings.set_up_at(Quantity.parse("1 V"), {"function": name}) for name in ("dcv", "acv")]
    assert [(each.nplc, each.null) for each in found] == [(10, False), (None, None)]
    assert found[1].filter == Quantity.parse("3 Hz")


def test_a_range_that_was_not_taken_is_a_lost_set_up():
    said = [("FUNC?", '"VOLT"'), ("VOLT:DC:RANG?", "+1.0E+01")]
    with conversation(DRIVERS["text"], said, "V", **METER) as meter, pytest.raises(SetupLost, match="set to 1,"):
        meter.applied = {"function": "dcv", "range": Quantity.parse("1 V")}
        meter.verify()


def test_a_setting_that_was_not_taken_is_not_switched_on():
    keys = {key: value for key, value in SOURCE.items() if key != "errors"}
    said = [("VOLT 0.5", None), ("VOLT?", "20")]
    with conversation(DRIVERS["text"], said, "mV", **keys) as source, pytest.raises(SetupLost, match=r"set to 0\.5"):
        source.set(Quantity.parse("500 mV"))


def test_the_dry_well_is_set_in_celsius_whatever_unit_the_station_gives_it():
    said = [("SOUR:SPO 100.000", None), ("SYST:ERR?", '-222,"Data out of range"')]
    with conversation(DRIVERS["fluke-9142"], said, unit="°F") as well, pytest.raises(SetupLost):
        well.set(Quantity.parse("212 °F"))


@pytest.mark.parametrize(
    ("function", "said"),
    [
        ({"fix_range": "RANG {range}"}, "`when_fixed`"),
        ({"setup": "RANG {range}"}, "may have no {range}"),
        ({"setup": "VOLT {value}"}, "only once it is set"),
        ({}, "has no `read`"),
    ],
)
def test_a_slip_in_a_function_is_named(function, said):
    functions = {"dcv": {"unit": "V", **function}, "dci": {"unit": "A", "read": "I?"}}
    with pytest.raises(InputError, match=re.escape(said)):
        conversation(DRIVERS["text"], [], functions=functions, **({"read": "V?"} if function else {})).__enter__()


@pytest.mark.parametrize(
    ("conditions", "said"),
    [
        ({"frequency": "50 Hz"}, "none of its"),
        ({"range": "1 V"}, "cannot hold"),
        ({"function": "x", "frequency": "1 Hz"}, "no command sends"),
    ],
)
def test_a_point_that_a_preset_cannot_apply_is_refused(conditions, said):
    keys = SOURCE | {"functions": {"dcv": SOURCE["functions"]["dcv"], "x": SOURCE["functions"]["dcv"]}}
    applied = {name: value if name == "function" else Quantity.parse(value) for name, value in conditions.items()}
    with conversation(DRIVERS["text"], [], **keys) as source, pytest.raises(InputError, match=said):
        source.check_conditions(source.settings, source.unit, applied)


def test_a_probe_that_is_exchanged_between_two_readings_is_noticed():
    reply = "{{F00rdd 001; 4.45;%RH;000;=; 20.07;°C;000;=;nc;---.-;°C;000; ;001;B2.8;{};HC2 ;000;J".format
    with conversation(DRIVERS["rotronic-hc2-temperature"], [("{F00RDD}", reply(n)) for n in ("061", "062")]) as probe:
        probe.identity = probe.identify()
        assert probe.reported_serial() == "061"
        with pytest.raises(InstrumentError, match="062"):
            probe.read()


def test_each_port_of_an_adapter_has_a_name(monkeypatch):
    found = [
        SimpleNamespace(serial_number="FT4", location=f"1-2.1:1.{n}", device=f"/dev/ttyUSB{3 - n}") for n in (0, 1)
    ]
    listing = SimpleNamespace(comports=lambda: found)  # the whole module, which Wine 8 cannot import
    monkeypatch.setattr("serial.tools.list_ports", listing, raising=False)
    assert ports.device_of(ports.canonical("usb:FT4#2")) == "/dev/ttyUSB2"
    with pytest.raises(InstrumentError, match=r"usb:FT4#1 \(/dev/ttyUSB3\), usb:FT4#2"):
        ports.device_of("usb:FT4")


@pytest.mark.parametrize(
    ("address", "cause", "advice"),
    [
        ("USB0::1::2::A::INSTR", "PyUSB does not seem to be properly installed.", "libusb"),
        ("USB0::1::2::A::INSTR", "No device found.", "udev"),
        ("GPIB0::1::INSTR", "Please install linux-gpib", "extra `gpib`"),
    ],
)
def test_what_an_interface_lacks_is_named(address, cause, advice):
    def refuse(*_, **__):
        raise ValueError(cause)

    with pytest.raises(InstrumentError, match=advice):
        ports.VisaPort(address, ports.Line(), SimpleNamespace(open_resource=refuse))


def probe(fake, *settings):
    keys = (f"--set={setting}" for setting in ("read='R?'", *settings))
    return cli("probe", fake.address, "--driver", "text", "--unit", "V", *keys, "--json")


def test_a_key_that_does_nothing_says_so():
    with Fake({"R?": "1.5"}) as fake:
        assert "`baud` does nothing here" in probe(fake, "baud=2400").err
    assert ("flow" in ports.idle_line_keys("COM1", {"flow": "dtr-dsr"})) == (ports.os.name != "nt")


def test_what_a_library_prints_stays_out_of_the_json(monkeypatch):
    monkeypatch.setattr(DRIVERS["text"], "configure", lambda self: print("**** prefer overlap = 1"))
    with Fake({"R?": "1.5"}) as fake:
        done = probe(fake)
    assert done.json["reading"]["value"] == 1.5
    assert "prefer overlap" in done.err
