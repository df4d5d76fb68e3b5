"""A station that cannot work is refused, and a sensor that is off its scale gives no reading."""

from types import SimpleNamespace

import pytest
from support import cli, sql, write
from wired import Gauge

SPRT = {"kind": "sprt", "rtp": "25 Ω"}
THERMOCOUPLE = {"kind": "thermocouple", "type": "K"}


def refused(bench):
    """What `run` says of the station. Nothing may have been sent."""
    said = bench.run(status=2).err
    assert bench.source.heard == []
    assert "bench.toml" in said
    return said


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"convert": {"kind": "sprt"}}, "a sprt conversion needs `rtp`"),
        ({"convert": {"kind": "pt100", "type": "K"}}, "`type` is no part of a pt100 conversion"),
        ({"convert": {"kind": "pt100", "r0": "0 Ω"}}, "0 Ω is not a thermometer's resistance"),
        ({"convert": {"kind": "ratio", "ratio": "0 V/V"}}, "a factor of zero converts nothing"),
        ({"convert": {"kind": "pulses", "per_pulse": "1 m"}}, "a factor of 1 m cannot give V"),
        ({"convert": THERMOCOUPLE | {"cold_junction": "ice"}}, "ice"),
        ({"convert": THERMOCOUPLE | {"cold_junction": "operator"}}, "cannot give its cold junction's temperature"),
        ({"address": ""}, "the address is missing"),
        ({"address": "127.0.0.1:70000"}, "has no valid port number"),
        ({"address": "the left one"}, "'the left one' is not an address"),
    ],
)
def test_an_instruments_keys_must_fit_together(bench, keys, said):
    bench.standard.keys |= keys
    assert said in refused(bench)


def test_an_instrument_needs_a_driver(bench):
    del bench.standard.keys["driver"]
    assert "'driver' is missing" in refused(bench)


@pytest.mark.parametrize(
    ("roles", "said"),
    [
        ({"standrad": "reference"}, "role 'standrad'"),
        ({"source": ["reference"]}, "Only uut and standard take a list"),
        ({"standard": "referense"}, "instrument 'referense'"),
        ({"uut": ["uut1", "uut1"]}, "one instrument cannot be two UUTs"),
    ],
)
def test_a_role_needs_its_own_instrument(bench, roles, said):
    bench.station["roles"] = roles
    assert said in refused(bench)


@pytest.mark.parametrize(
    ("laboratory", "said"),
    [
        ({"checkers": "anyone"}, "give both `checkers` and `approvers`"),
        ({"checkers": "anyone", "approvers": "Zhao"}, "write a list of key certificates"),
        ({"checkers": "anyone", "approvers": ["ab" * 20]}, "has 64 hex digits, not 40"),
    ],
)
def test_those_who_may_sign_are_listed_by_their_keys(bench, laboratory, said):
    bench.station["laboratory"] = laboratory
    assert said in refused(bench)


@pytest.mark.parametrize(
    ("convert", "ohms", "said"),
    [
        (SPRT, 0, "the resistance is not positive"),
        (SPRT, 1000, "it is outside -189.4 °C to 660.4 °C"),
        (SPRT, 15, "an SPRT needs `a_below` and `b_below`"),  # W = 0.6, near -100 °C
        ({"kind": "pt100"}, 1000, "is no temperature for this pt100"),
    ],
)
def test_a_thermometer_off_its_scale_gives_no_reading(wired, convert, ohms, said):
    bench = wired("temperature", "°C", points=(50,), limits=(0, 100))
    bench.standard.keys |= {"unit": "Ω", "convert": convert}
    bench.standard.shows = lambda: ohms
    assert said in bench.run(status=3).err
    assert sql("SELECT * FROM readings WHERE role = 'standard'") == []
    assert not bench.source.on


def test_a_cold_junction_beyond_its_thermometers_range_gives_no_reading(wired):
    bench = wired("temperature", "°C", points=(50,), limits=(0, 100))
    bench.standard.keys |= {"unit": "mV", "convert": THERMOCOUPLE | {"cold_junction": "block"}}
    bench.standard.shows = lambda: 0.0
    block = bench.others["block"] = bench.keep(Gauge("°C", "J1", lambda: 50))
    block.keys["range"] = ["10 °C", "40 °C"]
    assert "the cold junction is at 50 °C, outside its thermometer's range" in bench.run(status=3).err
    assert sql("SELECT * FROM readings WHERE role = 'standard'") == []


def test_an_output_that_a_sensors_curve_never_gives_is_an_overload(bench):
    curve = {"coefficients": [2, 10], "covariance": [[0, 0], [0, 0]], "range": ["0 kV", "1 kV"], "unit": "mA"}
    bench.standard.keys |= {"unit": "mA", "curve": curve}
    bench.standard.shows = lambda: 8000
    assert "overrange" in bench.run(status=3).err
    assert bench.source.ons == [200]
    assert not bench.source.on


@pytest.mark.parametrize("blocked", ["state", "state/locks", "state/dangers"])
def test_no_source_goes_on_while_the_shared_folder_cannot_be_written(bench, tmp_path, blocked):
    (tmp_path / blocked).parent.mkdir(exist_ok=True)
    write(blocked, "a file in the folder's place")
    done = bench.run(status=None)
    assert "the folder that this PC's runs share cannot be written" in done.err
    assert bench.source.ons == []


def test_a_usb_adapter_that_is_not_plugged_in_is_named(monkeypatch):
    listing = SimpleNamespace(comports=list)  # the whole module, which Wine 8 cannot import
    monkeypatch.setattr("serial.tools.list_ports", listing, raising=False)
    said = cli("probe", "usb:A1", "--driver", "keysight-34401a", status=3).err
    assert "0 USB serial ports have that serial number. Present: none" in said
