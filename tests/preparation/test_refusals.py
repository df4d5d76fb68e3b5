"""Stations that cannot serve a sequence. Each is refused before any instrument is reached."""

from pathlib import Path

import pytest
from support import cli, write

from testexec.base.errors import InputError
from testexec.library.getting_ready import with_answers
from testexec.library.ordering import Order, prepare_order

VOLTS = {"family": "voltage", "points": ["1 V", "2 V"]}
DC, AC = {"function": "dcv", "level": "1 V"}, {"function": "acv", "level": "1 V", "frequency": "1 kHz"}
TWO_FUNCTIONS = {"family": "multimeter", "settings": [DC, AC]}
TABLE = [{"at": "0 V", "add": "0 V"}, {"at": "2 V", "add": "1 mV"}]
METER = {"driver": "keysight-34401a", "address": "127.0.0.1:9"}


def curve(*coefficients, **keys):
    """A sensor that gives mA for 1 V to 2 V."""
    covariance = [[0] * len(coefficients)] * len(coefficients)
    return {"coefficients": coefficients, "covariance": covariance, "range": ["1 V", "2 V"], "unit": "mA", **keys}


def station(role, keys):
    roles = dict.fromkeys(("source", "standard", "uut"), "operator") | {role: "ref"}
    return write("station.toml", {"instruments": {"ref": {"driver": "operator", **keys}}, "roles": roles})


@pytest.mark.parametrize(
    ("sequence", "role", "keys", "said"),
    [
        (VOLTS, "source", METER, "it cannot drive an output"),
        (VOLTS, "standard", {"curve": curve(0, 3, -1)}, "curve: the curve turns inside its range"),  # at 1.5 V
        (VOLTS, "uut", {"curve": curve(4, 0)}, "curve: the curve turns inside its range"),
        (VOLTS, "source", {"curve": curve(0, 1)}, "a `curve` is for an instrument that is read"),
        (VOLTS, "standard", {"curve": curve(0, 1), "corrections": TABLE}, "a `curve` takes the place of"),
        (VOLTS, "standard", {"curve": curve(0, 1, covariance=[[0]])}, "curve: `covariance` needs a row and a column"),
        (VOLTS, "standard", {"curve": curve(1, 1, 1, 1, 1, form="cvd")}, "of which cvd has up to 4"),
        (VOLTS, "standard", {"corrections": [*TABLE, {"at": "2000 mV", "add": "0 V"}]}, "gives one point twice"),
        (TWO_FUNCTIONS, "standard", {"corrections": TABLE}, "corrections: one table cannot serve several functions"),
    ],
)
def test_an_instrument_that_cannot_fill_its_role_is_refused_by_name(sequence, role, keys, said):
    refused = cli("check", write("own.toml", sequence), "--station", station(role, keys), status=2).err
    assert said in refused
    assert "station.toml, line" in refused
    assert "instruments.ref" in refused


@pytest.mark.parametrize(
    ("coefficients", "said"),
    [
        ((0, 3, -1), "the curve turns inside its range"),  # at 1.5 V
        ((0, 0, 0, 0, 0, 0, 0, 1), "0 mA is outside the range of the calibration curve"),  # too flat there to solve
    ],
)
def test_a_reading_that_a_curve_cannot_turn_into_a_level_is_refused_at_its_row(coefficients, said):
    files = write("own.toml", VOLTS), write("sheet.csv", "point,role,value\n1 V,uut,1 V\n1 V,standard,0 mA\n")
    refused = cli("import", *files, "--station", station("standard", {"curve": curve(*coefficients)}), status=2).err
    assert f"sheet.csv, row 3: {said}" in refused
    assert not Path("store.db").exists()


def test_a_real_bench_cannot_be_hurried():
    refused = cli("run", write("own.toml", VOLTS), "--station", station("uut", {}), "--speed", 10, status=2).err
    assert "--speed is for a simulated bench" in refused
    assert not Path("store.db").exists()


def test_a_set_of_weights_must_have_each_load():
    keys = {"driver": "operator", "measures": [{"nominal": "500 g", "mpe": "1 mg"}]}
    bench = write(
        "station.toml", {"instruments": {"set": keys}, "roles": {"standard": "set", "comparator": "operator"}}
    )
    refused = cli("check", "general/weights", "--station", bench, status=2).err
    assert "the standard's `measures` have too few of 1 kg" in refused
    assert "instruments.set" in refused


def test_a_run_is_not_made_ready_by_a_no_to_a_required_check():
    sequence = write("own.toml", {**VOLTS, "prepare": [{"check": "Is the guard closed?", "required": True}]})
    prepared = prepare_order(Order(sequence=sequence, station=station("uut", {})))
    with pytest.raises(InputError, match="a check that must pass did not: Is the guard closed"):
        with_answers(prepared, [False])
