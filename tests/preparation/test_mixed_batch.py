"""A batch whose UUTs have their own slot, sensor, points, limits, rule and customer."""

from pathlib import Path

import pytest
from night import FILES, celsius, customer, errors, probe, refusal, rehearse, type_k, verdicts, write_night
from support import cli, sql


def certificate(serial):
    cli("certificate", "last", "--uut", serial, "-o", "c.html", "--lang", "en")
    return Path("c.html").read_text(encoding="utf-8")


@pytest.fixture
def mixed():
    write_night(
        [
            probe("A", 103),
            type_k("B", 101, limits=[{"error": "0.05 °C"}], customer=customer("Southern Foundry")),
            probe("C", 104, points=celsius(30, 75), decision={"rule": "guard-band"}),
        ],
        instruments={"scanner-104": {"serial": "SCAN", "name": "Fourth channel"}},
    )
    return rehearse(status=1).json


def test_each_uut_is_calibrated_at_its_own_points_by_its_own_limits(mixed):
    usual = {30: 0.1, 60: 0.1, 90: 0.1}
    assert errors(mixed) == {"A": usual, "B": usual, "C": {30: 0.1, 75: 0.1}}
    assert verdicts(mixed) == {"A": "pass", "B": "fail", "C": "pass"}
    assert sql("SELECT point FROM readings WHERE role = 'standard' GROUP BY block") == [(30,), (60,), (75,), (90,)]
    assert sql("SELECT DISTINCT point, instrument FROM readings WHERE uut = 2") == [
        (p, "scanner-104") for p in (30, 75)
    ]
    cli("verify", "--recompute")


def test_a_certificate_has_only_what_is_its_uuts_own(mixed):
    own = ("Southern Foundry", "Meter BLOCK", "Guarded acceptance", "Fourth channel", "Northern Dairy", "have a result")
    found = {serial: [word for word in own if word in text] for serial in "ABC" for text in [certificate(serial)]}
    assert found == {
        "A": ["Northern Dairy"],
        "B": ["Southern Foundry", "Meter BLOCK"],
        "C": ["Guarded acceptance", "Fourth channel", "Northern Dairy"],
    }


def test_a_uuts_own_limits_and_points_are_no_departure_from_a_laboratorys_own_method(mixed):
    assert mixed["deviations"] == []


def test_a_departure_from_a_specification_is_laid_only_to_its_uut():
    Path("job.toml").write_text(
        '[[uut]]\nserial = "A"\n[[uut]]\nserial = "B"\nlimits = [{ error = "2 %" }]', encoding="utf-8"
    )
    run = cli("run", "tractor/dc-voltage", "--sim", "--job", "job.toml", "--json").json
    assert [(each["uut"], each["message"][:27]) for each in run["deviations"]] == [("B", "The set of reference limits")]


def test_a_curve_in_a_batch_is_fitted_as_it_would_be_alone():
    points = [f"{n} kN" for n in (0, 20, 40, 60, 80, 100)]
    Path("job.toml").write_text(f"[[uut]]\n[[uut]]\npoints = {[*points[:2], '30 kN', *points[2:]]}", encoding="utf-8")
    run = cli("run", "general/curve", "--sim", "--job", "job.toml", "--set", f"points={points}", "--json").json
    assert [len(item["points"]) for item in run["items"]] == [6, 7]
    assert [point["point"]["value"] for point in run["items"][0]["points"]] == [0, 20, 40, 60, 80, 100]


@pytest.mark.parametrize(
    ("second", "said"),
    [
        (probe("B", 102, range=celsius(0, 200), points=celsius(30, 140)), "goes to 140 °C, which is outside its range"),
        (probe("B", 102, range=celsius(120, 200), points=celsius(140)), "no part in common"),
        (probe("B", 101), "another UUT is in scanner-101"),
        (probe("B", 121), "scanner-121"),
        ({"serial": "B"}, "so this one must too"),
        (probe("B", 102, convert={"kind": "thermocouple", "type": "K"}), "needs `cold_junction`"),
        (probe("B", 102, convert={"kind": "thermocouple", "type": "K", "cold_junction": "blok"}), "blok"),
    ],
)
def test_a_batch_that_cannot_be_is_refused(second, said):
    write_night([probe("A", 101, range=celsius(0, 100)), second])
    assert said in refusal()


def test_a_uut_of_unknown_range_is_warned_of():
    write_night([probe("A", 101, points=celsius(30)), probe("B", 102)])
    Path("probes.toml").write_text(
        'family = "temperature"\npoints = ["30 °C", "90 °C"]\nlimits = [{ error = "1 K" }]', encoding="utf-8"
    )
    assert "A states no `range`, and is taken to 90 °C" in cli("check", *FILES).out


def test_hysteresis_is_not_taken_from_another_uuts_top():
    write_night([probe("A", 101, points=celsius(30, 60)), probe("B", 102)], sweep="up-down")
    assert "depends on the highest point, which is 90 °C" in refusal()


def test_meters_with_other_data_sheets_cannot_share_a_run():
    Path("job.toml").write_text(
        '[[uut]]\ndata_sheet = "keysight-34461a"\n[[uut]]\ndata_sheet = "keysight-3458a"', encoding="utf-8"
    )
    assert "a job of its own" in cli("check", "general/multimeter", "--job", "job.toml", status=2).err


def test_a_uut_that_is_read_by_hand_has_nothing_to_convert():
    write_night(
        [probe("A", 101, slot="eye", convert={"kind": "ratio", "ratio": "2 K/V"})],
        instruments={"eye": {"driver": "operator"}},
    )
    Path("station.toml").write_text(
        Path("station.toml").read_text("utf-8").replace('uut = "scanner"', 'uut = "eye"'), encoding="utf-8"
    )
    assert "nothing is converted" in refusal()


def test_a_channel_of_two_scanners_is_no_slot():
    other = {"driver": "keysight-34970a", "address": "127.0.0.5:9", "channels": [101], "convert": {"kind": "pt100"}}
    write_night([probe("A", 101, slot=101)], instruments={"other": other})
    station = Path("station.toml").read_text("utf-8")
    Path("station.toml").write_text(station.replace('uut = "scanner"', 'uut = ["scanner", "other"]'), encoding="utf-8")
    assert "Name one of them: scanner-101, other-101" in refusal()


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"channels": "120-101"}, "write them like"),
        ({"channels": [101, 101]}, "each once"),
        ({"channel": 1}, "not both"),
    ],
)
def test_channels_that_cannot_be_are_refused(keys, said):
    write_night([probe("A", 101)], scanner=keys)
    assert said in refusal()


TABLE = """Serial,Slot,Customer,Address,Sensor,Points,Limit
A,101,,,Pt100,,
007,103,Southern Foundry,2 Quay,K,30 °C; 90 °C,0.05 °C
"""


def from_a_table(table):
    write_night("probes.csv", scanner={"convert": {"kind": "thermocouple", "type": "J", "cold_junction": "block"}})
    Path("probes.csv").write_text(table, encoding="utf-8")


def test_a_batch_comes_from_a_table_with_one_uut_a_row():
    from_a_table(TABLE)
    run = rehearse(status=1).json
    assert errors(run) == {"A": {30: 0.1, 60: 0.1, 90: 0.1}, "007": {30: 0.1, 90: 0.1}}
    assert verdicts(run) == {"A": "pass", "007": "fail"}
    assert sql("SELECT DISTINCT raw_unit FROM readings WHERE role = 'uut' ORDER BY uut") == [("Ω",), ("V",)]
    assert "Southern Foundry" in certificate("007")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [("Pt100", "NTC", "row 2, sensor"), ("A,", ",", "serial number is missing"), ("Limit", "Limt", "Limt"),
     ("0.05 °C", "small", "row 3"), ("103", "999", "probes.csv, row 3, slot"),
     ("103", "101.0", "row 3, slot: another UUT is in"), ("103", "１０１", "row 3, slot: another UUT is in")],
)  # fmt: skip
def test_a_slip_in_the_table_is_named(old, new, said):
    from_a_table(TABLE.replace(old, new))
    assert said in refusal()
