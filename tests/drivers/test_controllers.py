"""A pressure controller or a generator is rid of what its last user left, or is refused."""

from collections import deque

import pytest
from support import cli, values, write

from testexec.api import Quantity, SetupLost, WrongIdentity, parse_unit
from testexec.base.toml_files import checked
from testexec.bench.link import Link
from testexec.registry import installed
from testexec_sim.twins import definition

DRIVERS = installed().drivers
PACE = {
    ":UNIT:PRES": "MPA", ":SYST:ERR": "0, No error", ":SENS:PRES:RANG": '"20.00barg"', ":SOUR:PRES:RANG": '"20.00barg"',
    ":SENS:PRES:CORR:OFFS:STAT": "0", ":SENS:PRES:CORR:HEAD:STAT": "0", ":SENS:PRES:FILT:LPAS:STAT": "0",
    ":OUTP:ISOL:STAT": "1", ":OUTP:MODE": "ACT", ":SOUR:PRES:SLEW:OVER": "1", ":SOUR:PRES:SLEW:MODE": "MAX",
    ":SOUR:PRES:SLEW": "9", ":SOUR:PRES": "1.9", ":OUTP:STAT": "0",
}  # fmt: skip
CPC = {
    "ERROR": "NO ERRORS", "CHAN": "B", "UNITS": "PSI", "PTYPE": "ABSOLUTE", "HEIGHT": "0", "CRATE": "FAST",
    "UPPERLIMIT": "2000", "LOWERLIMIT": "0", "RSETPT": "900", "SETPT": "1900", "MODE": "CONTROL",
}  # fmt: skip
GENERATOR = {
    "SYST:ERR": '+0,"No error"', "SOUR1:TRAC": "OFF", "SOUR2:TRAC": "OFF", "SOUR1:FREQ:COUP:STAT": "0",
    "SOUR1:VOLT:COUP:STAT": "0", "SOUR1:COMB:FEED": "NONE", "SOUR2:COMB:FEED": "NONE",
}  # fmt: skip
USUAL = {"druck-pace5000": PACE, "mensor-cpc6050": CPC, "keysight-33500": GENERATOR}
ON = (":OUTP:STAT 1", "CONTROL", "OUTP1 1")


class Controller:
    """A port that keeps each setting, unless that is `stuck`. It does not know a setting that is None."""

    def __init__(self, settings, stuck):
        self.settings, self.stuck, self.heard, self._replies, self._errors = settings, stuck, [], deque(), []

    def write(self, data):
        command = data.decode().strip()
        self.heard.append(command)
        name, _, value = command.partition(" ")
        if command == "ERROR?" and self._errors:
            self._replies.append(self._errors.pop())
        elif name.endswith("?") and self.settings[name[:-1]] is None:
            self._errors.append("SYNTAX ERROR")
            self._replies.append("E")
        elif name.endswith("?"):
            self._replies.append(self.settings[name[:-1]])
        elif name not in self.stuck:
            self.settings[name] = value

    def read(self, timeout):
        return f"{self._replies.popleft()}\r\n".encode() if self._replies else b""


def driver_of(name, left, stuck=(), unit="MPa", **keys):
    kind, port = DRIVERS[name], Controller(USUAL[name] | left, stuck)
    settings = checked(kind.keys, {"driver": name, "address": "127.0.0.1:9", "timeout": "0.05 s", **keys}, name)
    return kind(Link("127.0.0.1:9", kind.line_for(settings), lambda *_: port), settings, parse_unit(unit)), port


def control(driver):
    driver.configure()
    driver.verify()
    driver.set(Quantity(0.5, driver.unit))


@pytest.mark.parametrize(
    ("name", "setting", "left", "wanted"),
    [
        ("druck-pace5000", ":SENS:PRES:CORR:OFFS:STAT", "1", "0"),
        ("druck-pace5000", ":SENS:PRES:CORR:HEAD:STAT", "1", "0"),
        ("druck-pace5000", ":SENS:PRES:FILT:LPAS:STAT", "1", "0"),
        ("druck-pace5000", ":SENS:PRES:RANG", '"BAROMETER"', '"20.00barg"'),
        ("druck-pace5000", ":OUTP:MODE", "PASS", "ACT"),
        ("druck-pace5000", ":SOUR:PRES:SLEW:OVER", "1", "0"),
        ("druck-pace5000", ":SOUR:PRES:SLEW:MODE", "MAX", "LIN"),
        ("druck-pace5000", ":SOUR:PRES:SLEW", "9", "0.02"),
        ("druck-pace5000", ":SOUR:PRES", "1.9", "0.5"),
        ("mensor-cpc6050", "HEIGHT", "40", "0"),
        ("mensor-cpc6050", "CHAN", "B", "A"),
        ("mensor-cpc6050", "PTYPE", "ABSOLUTE", "GAUGE"),
        ("mensor-cpc6050", "RSETPT", "900", "20"),
        ("mensor-cpc6050", "SETPT", "1900", "500"),
    ],
)
def test_a_setting_is_undone_and_one_that_stays_is_refused_before_control_goes_on(name, setting, left, wanted):
    driver, port = driver_of(name, {setting: left}, slew="0.02 MPa/s")
    control(driver)
    assert port.settings[setting] == wanted
    driver, port = driver_of(name, {setting: left}, stuck=[setting], slew="0.02 MPa/s")
    with pytest.raises(SetupLost):
        control(driver)
    assert not set(ON) & set(port.heard)


@pytest.mark.parametrize(
    ("name", "left", "unit", "said"),
    [
        ("druck-pace5000", {":OUTP:ISOL:STAT": "0"}, "MPa", "its isolation valve is closed"),
        ("druck-pace5000", {":SOUR:PRES:RANG": '"21.00bara"'}, "MPa", "it is on an absolute range"),
        ("druck-pace5000", {":SENS:PRES:RANG": '"BAROMETER"'}, "MPa(a)", "it reads its barometer"),
        ("mensor-cpc6050", {"UPPERLIMIT": "400"}, "MPa", "500 kPa is beyond its own control limit of 400 kPa"),
        ("mensor-cpc6050", {"LOWERLIMIT": "600"}, "MPa", "500 kPa is beyond its own control limit of 600 kPa"),
    ],
)
def test_what_is_not_the_drivers_to_change_is_refused(name, left, unit, said):
    driver, port = driver_of(name, left, unit=unit)
    with pytest.raises(SetupLost, match=said):
        control(driver)
    assert not set(ON) & set(port.heard)
    assert left.items() <= port.settings.items()


@pytest.mark.parametrize(
    ("setting", "left", "wanted"),
    [
        ("SOUR1:TRAC", "ON", "OFF"),
        ("SOUR2:TRAC", "INV", "OFF"),
        ("SOUR1:FREQ:COUP:STAT", "1", "OFF"),
        ("SOUR1:VOLT:COUP:STAT", "1", "OFF"),
        ("SOUR1:COMB:FEED", "CH2", "NONE"),
        ("SOUR2:COMB:FEED", "CH1", "NONE"),
    ],
)
def test_a_generators_channels_are_parted_before_either_is_set(setting, left, wanted):
    driver, port = driver_of("keysight-33500", {setting: left}, unit="Hz")
    control(driver)
    assert port.heard.index(f"{setting} {wanted}") < port.heard.index("SOUR1:FUNC SQU")
    driver, port = driver_of("keysight-33500", {setting: left}, stuck=[setting], unit="Hz")
    with pytest.raises(SetupLost):
        control(driver)
    assert not set(ON) & set(port.heard)


def test_tracking_that_comes_on_under_a_point_is_found():
    driver, port = driver_of("keysight-33500", {}, unit="Hz")
    control(driver)
    port.settings["SOUR2:TRAC"] = "ON"
    with pytest.raises(SetupLost, match="SOUR2:TRAC"):
        driver.verify()


ONE_CHANNEL = {"*IDN": "Agilent Technologies,33521B,MY1,3.0"}


def test_a_generator_with_one_channel_is_told_nothing_of_a_second():
    driver, port = driver_of("keysight-33500", ONE_CHANNEL, unit="Hz")
    driver.identity = driver.identify()
    control(driver)
    assert not [command for command in port.heard if "TRAC" in command or "SOUR2" in command]


def test_a_channel_that_the_generator_lacks_is_refused():
    driver, _ = driver_of("keysight-33500", ONE_CHANNEL, unit="Hz", channel=2)
    with pytest.raises(WrongIdentity, match="has one channel"):
        driver.identify()


def test_an_absolute_range_serves_a_station_that_asks_for_one():
    driver, port = driver_of("druck-pace5000", {":SOUR:PRES:RANG": '"21.00bara"'}, unit="MPa(a)")
    control(driver)
    assert port.settings[":SENS:PRES:RANG"] == '"21.00bara"'


def test_a_query_that_the_firmware_lacks_is_a_warning():
    driver, _ = driver_of("mensor-cpc6050", {"HEIGHT": None, "UPPERLIMIT": None})
    control(driver)
    assert "'HEIGHT?' got no answer" in str(driver.warnings[0])


@pytest.mark.parametrize(("name", "said"), [("druck-pace5000", "its tare was on"), ("mensor-cpc6050", "of 40 was set")])
@pytest.mark.parametrize("role", ["source", "uut"])
def test_a_twin_is_right_whatever_its_last_user_left(name, said, role, monkeypatch):
    for correction in ("tare", "head"):
        monkeypatch.setitem(definition("druck-pace5000")["coupling"]["left"], correction, "1")
    method = {"family": "comparison", "points": ["5 kPa"], "settle": {"hold": "60 s"}, "limits": [{"error": "0.1 %FS"}]}
    method["simulation"] = {"uut": {"gain": "2 %", "offset": "0 kPa"}}
    found = cli("run", write("m.toml", method), "--sim", f"--set=simulation.{role}.driver={name}", "--json").json
    assert values(found, "error") == pytest.approx([2], abs=0.05)
    assert said in found["warnings"][0]
    standard = [each["value"] for each in cli("readings", "last", "--json").json if each["role"] == "standard"]
    assert standard[-1] == pytest.approx(5, abs=0.005)
