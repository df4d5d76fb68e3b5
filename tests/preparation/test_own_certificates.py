"""An issued certificate as the next standard, and `recall` along that chain. Figures are worked by hand."""

import os
import re
from unittest.mock import patch

import pytest
from certificates.laboratory import JOB, LAB, STANDARD
from certificates.signing import issue, kept, refused
from lxml import etree
from pytest import approx
from support import cli, sql, values, write

from testexec import api
from testexec.certificates.signing import sign_off
from testexec.preparation.request import read_station
from testexec.store.calibration import Calibration

ROOT_STANDARD = {**STANDARD, "accuracy": [{"u": "0.05 %rdg"}]}
VOLTS = {"family": "voltage", "points": ["100 V", "200 V"], "range": ["0 V", "400 V"], "express": "absolute"}
READINGS = [("100 V", 100, 100.5), ("200 V", 200, 201.5)]


@pytest.fixture(autouse=True)
def _only_the_xml_is_rendered():
    with patch.object(sign_off, "FORMATS", ("xml",)):
        yield


def bench(standard, **others):
    roles = {"standard": "ref", **{role: role for role in others}}
    return write("bench.toml", {"laboratory": LAB, "instruments": {"ref": standard, **others}, "roles": roles})


def taking(number, **keys):
    return {"driver": "operator", "drift": "0 %rdg", "certificate": {"from": number, **keys}}


def imported(serial, standard=ROOT_STANDARD, readings=READINGS, sequence=VOLTS, status=0, others=None, **job):
    def row(point, role, value, way=""):
        return f"{point},{role},{value if isinstance(value, str) else f'{value} {point.split()[1]}'},{way}\n"

    rows = "".join(row(p, "standard", s, *way) + row(p, "uut", u, *way) for p, s, u, *way in readings)
    uut = {**JOB["uut"], "serial": serial, "resolution": "0 " + job.pop("unit", "V")}
    job = write("job.toml", {**JOB, "interval_months": 1200, "uut": uut, **job})
    files = write("own.toml", sequence), write("sheet.csv", "point,role,value,direction\n" + rows)
    return cli("import", *files, "--station", bench(standard, **others or {}), "--job", job, "--json", status=status)


def issued(*arguments, **keys):
    return issue(imported(*arguments, **keys).json["run"])


def entry(number, **keys):
    return read_station(bench(taking(number, **keys))).data["instruments"]["ref"]


def corrections(number, **keys):
    found = entry(number, **keys)["corrections"]
    return [tuple(float(c[key].split()[0]) for key in ("at", "add", "U")) for c in found]


@kept
def first():
    run = imported("M-1").json["run"]
    return run, issue(run)


def test_a_certificate_becomes_the_next_standard():
    _, number = first()
    keys = entry(number)
    assert [keys[key] for key in ("name", "model", "serial")] == ["Test rig", "TR-1", "M-1"]
    assert (keys["certificate"]["due"], keys["certificate"]["issued_by"]) == ("2126-03-01", LAB["name"])
    done = imported("M-2", taking(number), [("100 V", 100.5, 100.2), ("200 V", 201.5, 199.9)]).json
    assert (values(done, "error"), values(done, "U")) == (approx([0.2, -0.1]), approx([0.1, 0.2]))
    assert (done["assumed"], done["deviations"]) == ([], [])
    issue(done["run"])


def test_without_a_drift_it_cannot_be_approved():
    standard = {key: value for key, value in taking(first()[1]).items() if key != "drift"}
    with refused("Add `drift` to the station"):
        issued("M-2", standard)


def test_each_command_looks_in_its_own_store(monkeypatch):
    imported("M-2", taking(first()[1]), others={role: {"driver": "operator"} for role in ("source", "uut")})
    monkeypatch.setenv("TESTEXEC_DB", "other.db")
    given = "own.toml", "--station", "bench.toml"
    assert "no certificate of this number" in cli("check", *given, status=2).err
    for command in (
        ("sheet", *given, "-o", "blank.csv"),
        ("import", "own.toml", "sheet.csv", *given[1:]),
        ("standards", *given[1:]),
        ("station", "check", "bench.toml"),
        ("amend", "last", *given[1:], "--reason", "again"),
    ):
        cli(*command, "--db", "store.db")
    for command in (("check",), ("run", "--unattended"), ("queue", "add", "--unattended")):
        assert "no certificate of" not in cli(*command, *given, "--db", "store.db", status=None).err
    assert api.import_sheet("own.toml", "sheet.csv", station="bench.toml", db="store.db")["status"] == "complete"


@pytest.mark.parametrize("express", ["relative", "full-scale"])
def test_a_share_is_turned_back_into_volts(express):
    readings = [("-200 V", -200, -201.0), *READINGS]
    sequence = VOLTS | {"express": express, "points": ["-200 V", "100 V", "200 V"], "range": ["-400 V", "400 V"]}
    found = corrections(issued("M-1", readings=readings, sequence=sequence))
    for row, expected in zip(found, [(-201, 1, 0.2), (100.5, -0.5, 0.1), (201.5, -1.5, 0.2)], strict=True):
        assert row == approx(expected, abs=0.01)  # the certificate's own rounding


def test_temperatures_are_levels_in_celsius_and_differences_in_kelvins():
    sequence = {"family": "temperature", "points": ["100 °C"], "express": "absolute"}
    standard = {**STANDARD, "accuracy": [{"u": "0.05 K"}]}
    number = issued("T-1", standard, [("100 °C", 100, 100.3)], sequence, unit="K")
    assert entry(number)["corrections"] == [{"at": "100.3 °C", "add": "-0.3 °C", "U": "0.1 °C", "k": 2}]


def test_directions_keep_their_own_corrections():
    def torque(*ways):
        keys = {"family": "torque", "points": ["100 Nm"], "directions": list(ways), "express": "absolute"}
        return {"sequence": keys | {"inputs": {"g": {"value": "9.8 m/s^2"}, "L": {"value": "1 m"}}}, "unit": "Nm"}

    standard = {**ROOT_STANDARD, "unit": "Nm"}
    readings = [("100 Nm", "100 Nm", 101, "cw"), ("100 Nm", "100 Nm", 98, "ccw")]
    number = issued("Q-1", standard, readings, **torque("cw", "ccw"))
    assert corrections(number) == [(-98, -2, 0.1), (101, -1, 0.1)]
    later = [("100 Nm", "101 Nm", 100, "cw"), ("100 Nm", "98 Nm", 100, "ccw")]
    done = imported("Q-2", taking(number) | {"unit": "Nm"}, later, **torque("cw", "ccw")).json
    assert (values(done, "error"), values(done, "U")) == (approx([0, 0]), approx([0.1, 0.1]))
    one_way = taking(issued("Q-1", standard, readings[:1], **torque("cw"))) | {"unit": "Nm"}
    assert "does not cover" in imported("Q-2", one_way, later, status=2, **torque("cw", "ccw")).err


def test_a_transmitter_is_refused():
    sequence = VOLTS | {"family": "transmitter", "output": ["4 mA", "20 mA"]}
    readings, meter = [("100 V", 100, "8.01 mA"), ("200 V", 200, "12.01 mA")], {**ROOT_STANDARD, "serial": "DMM"}
    number = issued("X-1", readings=readings, sequence=sequence, others={"uut": meter}, unit="mA")
    with refused("as with a transmitter"):
        entry(number)


def test_as_left_results_are_taken():
    run, _ = first()
    readings = [("100 V", 100, 100.1), ("200 V", 200, 200.1)]
    number = issued("M-1", readings=readings, as_found_run=run)
    assert corrections(number, item="own") == [(100.1, -0.1, 0.1), (200.1, -0.1, 0.2)]


def test_the_due_date_is_in_the_dcc_or_else_comes_from_the_run():
    cli("certificate", first()[1], "-o", "c.xml")
    tree = etree.parse("c.xml")
    assert tree.findtext(".//{*}statement[@refType='basic_recalibration']/{*}date") == "2126-03-01"
    with patch.object(Calibration, "due", None):  # as an earlier release issued it
        number = issued("M-3", interval_months=6)
    assert entry(number)["certificate"]["due"] == "2026-09-01"
    os.rename("store.db", "elsewhere.db")
    assert corrections("c.xml") == [(100.5, -0.5, 0.1), (201.5, -1.5, 0.2)]


def test_a_certificate_that_no_longer_stands_is_refused():
    def refusal(name):
        return cli("standards", "--station", bench(taking(name)), status=2).err

    run, number = first()
    cli("certificate", number, "-o", "copy.xml")
    assert "a draft" in refusal(f"DRAFT-{run}")
    cli("amend", run, "--job", write("more.toml", {"remarks": "x"}), "--reason", "x")
    assert "changed since it was issued" in refusal(number)
    later = issue(run)
    assert f"replaced by {later}" in refusal(number)
    assert f"replaced by {later}" in refusal("copy.xml")
    with patch("testexec.store.stored_run.StoredRun.is_whole", lambda *_: False):  # no such run can be issued
        assert "simulated or incomplete" in refusal(later)
    cli("amend", run, "--void", "--reason", "wrong UUT")
    assert "is void" in refusal(later)
    for (trigger,) in sql("SELECT name FROM sqlite_master WHERE type = 'trigger'"):
        sql(f"DROP TRIGGER {trigger}")
    sql("UPDATE certificate_files SET content = replace(content, '100.50', '100.60')")
    assert "does not verify" in refusal(later)


def test_recall_follows_the_chain_through_every_level_without_looping():
    run, number = first()
    second = imported("M-2", taking(number), [("100 V", 100.5, 100), ("200 V", 201.5, 200)], calibrated="2026-04-01")
    two = issue(second.json["run"])
    third = imported("M-3", taking(two), calibrated="2026-05-01").json["run"]
    imported("M-4", calibrated="2026-05-01")  # with the faulty standard itself, but after --to
    circle = {"instruments": {"ref": {"certificate": {"number": two.lower(), "due": "2026-09-30"}}}}
    cli("amend", run, "--station", write("more.toml", circle), "--reason", "its own descendant's number")
    found = cli("recall", "STD-7", "--to", "2026-03-15", "--json").json
    assert [(each["run"], each["through"]) for each in found] == [
        (run, None),
        (second.json["run"], number),
        (third, two),
    ]
    assert re.search(rf"M-3.*{two}", cli("recall", "STD-7", "--to", "2026-03-15").out)
    assert cli("recall", "STD-7", "--to", "2026-02-01", "--json").json == []
