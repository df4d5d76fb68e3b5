"""A meter from its data sheet alone: its points, its leads, its ranges and its safety."""

import re
from itertools import groupby

import pytest
from support import cli, write

from testexec.api import Quantity, SetupLost, procedures
from testexec.testing import conversation, rehearse
from testexec_plugins.drivers.keysight_34401a import Keysight34401A

ROWS = [{"function": "dcv", "range": f"{volts} V", "accuracy": "0.01 %rdg + 0.002 %FS"} for volts in (2, 20, 200)]
STATION = {
    "roles": {"standard": "cal", "uut": "dmm"},
    "instruments": {
        "cal": {
            "driver": "fluke-5520a",
            "address": "127.0.0.1:9",
            "data_sheet": "fluke-5520a",
            "limits": ["-1000 V", "1000 V"],
        },
        "dmm": {"driver": "keysight-34401a", "address": "127.0.0.1:10"},
    },
}


def job(rows=ROWS, **sheet):
    write("meter.toml", {"model": "Mine", "rows": rows, **sheet})
    return write("job.toml", {"uut": {"data_sheet": "meter.toml"}})


def test_a_new_model_needs_only_its_data_sheet():
    [procedure] = procedures("general/multimeter", job=job())
    assert [read.point.value for read in procedure.positions.values()] == [
        *(0.2, 1.8, -1.8), *(2, 18, -18, -2, 6, 10, 14), *(20, 180, -180),
    ]  # fmt: skip
    assert procedure.item.data_sheet.resolution is None  # nothing is left of the sheet that it replaces
    last = rehearse("general/multimeter", job="job.toml").results["items"][0]["points"][-1]
    assert last["figures"]["error"]["upper"] == pytest.approx(0.018 + 0.004)


def test_the_interval_chooses_the_accuracy():
    job([{"function": "dcv", "range": "2 V", "accuracy": {"90 d": "1 mV", "1 y": "2 mV"}}])
    write("job.toml", {"uut": {"data_sheet": {"name": "meter.toml", "interval": "90 d"}}})
    assert (
        rehearse("general/multimeter", job="job.toml").results["items"][0]["points"][0]["figures"]["error"]["upper"]
        == 0.001
    )


def test_a_fault_in_a_data_sheet_is_named_in_its_own_file():
    said = cli("check", "general/multimeter", "--job", job([{"function": "dcv", "accuracy": "1 mV"}]), status=2).err
    assert "meter.toml" in said and "needs its `range` or its `up_to`" in said


def test_check_says_where_the_calibrator_is_not_good_enough_and_what_it_cannot_give():
    said = cli("check", "general/multimeter").out
    [weak] = re.findall("not good enough, .*", said)
    assert (
        "900 V (dcv, range 1000 V)" in weak and "9 V (acv, range 10 V, frequency 100 kHz)" not in weak
    )  # TUR 3.6 and 8
    assert (
        re.search(r"Left out, .* 0.1 nF \(capacitance, range 1 nF\)", said)
        and "not compared with the text of EURAMET cg-15" in said
    )


def test_leads_change_twice_and_nothing_changes_while_the_source_is_on():
    on, units = False, []
    for said in rehearse("general/multimeter", "repeats=1", 'functions=["dcv", "ohm", "dci"]').said:
        assert not (on and (said.text.startswith(("CONF", "Connect")) or re.search("RANG [0-9]", said.text))), said
        on = {"OPER": True, "STBY": False}.get(said.text, on)
        units += re.findall(r"^OUT \S+ (\w+)", said.text)
    assert [unit for unit, _ in groupby(units)] == ["V", "OHM", "A"] and not on


@pytest.mark.parametrize(("size", "auto"), [("+1.00000000E+02", "0"), ("+1.00000000E+01", "1")])
def test_a_meter_on_another_range_or_ranging_by_itself_is_not_believed(size, auto):
    script = [("FUNC?", '"VOLT"'), ("VOLT:DC:RANG?", size), *[("VOLT:DC:RANG:AUTO?", auto)] * (auto == "1")]
    with conversation(Keysight34401A, script, "V") as meter, pytest.raises(SetupLost):
        meter.applied = {"function": "dcv", "range": Quantity.parse("10 V")}
        meter.verify()


def test_a_restarted_meter_is_put_on_its_range_again():
    result = cli(
        "run", "general/multimeter", "--sim", "--set", 'functions=["acv"]', "--fault", "restart:uut@7", "--json"
    ).json
    assert all(abs(point["error"]["value"]) < point["U"]["value"] for point in result["items"][0]["points"])
    assert any(reading["superseded"] for reading in cli("readings", "last", "--json").json)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, "its safe `limits` are not for Ω"),
        ({"more_limits": [["0 Ω", "100 MΩ"], ["0 A", "1 A"]]}, "the setpoint -90 mA is outside its safe limits"),
    ],
)
def test_each_quantity_of_a_source_has_its_own_safe_limits(keys, said):
    station = {**STATION, "instruments": {**STATION["instruments"], "cal": {**STATION["instruments"]["cal"], **keys}}}
    assert said in cli("check", "general/multimeter", "--station", write("bench.toml", station), status=2).err


def test_a_data_sheet_serves_a_plain_sequence_too():
    job()
    write("plain.toml", {"family": "voltage", "points": ["10 V"], "uut": {"resolution": "0 V"}})
    write(
        "bench.toml",
        {"roles": {"standard": "cal"}, "instruments": {"cal": {"driver": "operator", "data_sheet": "fluke-5520a"}}},
    )
    write("sheet.csv", "point,role,value,unit\n10 V,standard,10,V\n10 V,uut,10.001,V\n")
    result = cli("import", "plain.toml", "sheet.csv", "--station", "bench.toml", "--job", "job.toml", "--json").json
    [point] = result["items"][0]["points"]
    assert (point["limit"]["value"], point["U"]["value"]) == pytest.approx((0.001 + 0.0004, 2 * 140e-6 / 2.576))
    assert result["assumed"] == []
