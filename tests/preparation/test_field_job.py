"""A job in the field: two standards over one range, a lever, ambient conditions that vary, and the place."""

import math
from pathlib import Path

import pytest
from support import cli, write

from testexec.engine.prompts import Questions


def standard(serial, low, high, half_width, **more):
    return {
        "driver": "operator",
        "serial": serial,
        "range": [low, high],
        "accuracy": [{"half_width": half_width}],
        "certificate": {"number": f"C-{serial}", "due": "2099-01-01"},
        **more,
    }


def added(size, *levels):
    return [{"at": level, "add": size} for level in levels]


THERMOMETERS = {
    "platinum": standard("PT", "-10 °C", "300 °C", "0.04 °C", corrections=added("0.02 °C", "-10 °C", "300 °C")),
    "type-s": standard("TS", "250 °C", "1100 °C", "1.09 °C", corrections=added("-0.4 °C", "250 °C", "1100 °C")),
}
SHEET = "point,role,value\n" + "".join(
    f"{t} °C,{role},{t}.0 °C\n" for t in (100, 1000) for role in ("standard", "uut", "uut", "standard")
)


def station(instruments=THERMOMETERS, **roles):
    usual = {"source": "operator", "uut": "operator", "standard": list(instruments)}
    keys = {"laboratory": {"address": "1 Example Road"}, "instruments": instruments, "roles": {**usual, **roles}}
    return write("station.toml", keys)


def imported(instruments=THERMOMETERS, status=0, **job):
    job = {"uut": {"resolution": "0.1 °C"}, **job}
    files = ["--station", station(instruments), "--job", write("job.toml", job)]
    return cli("import", "tractor/temperature", write("sheet.csv", SHEET), *files, "--json", status=status)


def certificate(suffix="html"):
    cli("certificate", "last", "-o", f"c.{suffix}", "--lang", "en")
    return Path(f"c.{suffix}").read_text("utf-8")


def test_each_point_has_its_own_standards_correction_and_uncertainty():
    low, high = imported().json["items"][0]["points"]
    assert [low["error"]["value"], high["error"]["value"]] == pytest.approx([-0.02, 100 * 0.4 / 999.6])
    expected = [2 * math.hypot(own, 0.05, 0.05) / math.sqrt(3) for own in (0.04, 1.09)]  # with block and resolution
    assert [low["absolute_U"]["value"], high["absolute_U"]["value"]] == pytest.approx(expected)
    page = certificate()
    assert "C-PT" in page
    assert "C-TS" in page
    assert "At the laboratory" not in page
    assert "performanceLocation>other" in certificate("xml")
    moved = write("new.toml", {"instruments": {"platinum": {"range": ["-10 °C", "50 °C"]}}})
    assert "another standard" in cli("amend", "last", "--station", moved, "--reason", "slip", status=2).err


def test_the_second_standard_is_checked_like_the_first():
    second = {**THERMOMETERS["type-s"], "accuracy": []}
    assert "[instruments.type-s]" in str(imported({**THERMOMETERS, "type-s": second}).json["assumed"])
    second = {**THERMOMETERS["type-s"], "certificate": {"due": "2001-01-01"}}
    assert "type-s was due" in imported({**THERMOMETERS, "type-s": second}, status=2).err


def test_at_the_bench_each_standard_reads_its_own_points(monkeypatch):
    told, tell = [], Questions.tell

    def noted(self, text, **more):
        told.append(more.get("action") or text.en[:22])
        return tell(self, text, **more)

    monkeypatch.setattr(Questions, "tell", noted)
    points = 'points=["100 °C", "500 °C"]'
    cli("run", "tractor/temperature", "--sim", "--station", station(), "--set", points, "--set", "settle.hold=1 min")
    rows = [row for row in cli("readings", "last", "--json").json if row["role"] == "standard"]
    assert [row["instrument"] for row in rows] == ["platinum", "platinum", "type-s", "type-s"]
    assert told[told.index("Put the standard 2 (TS") - 1] == "safe"
    said = cli("check", "tractor/temperature", "--station", station()).out
    assert "changing the standard" in said
    assert "The standard at 500 °C, 750 °C, 1000 °C: reference (TS)" in said


GAUGES = {"low": standard("L", "0 MPa", "10 MPa", "1 kPa"), "high": standard("H", "0 MPa", "40 MPa", "9 kPa")}


@pytest.mark.parametrize(
    ("sequence", "instruments", "roles", "cause"),
    [
        ("tractor/pressure", GAUGES, {}, "within a stroke"),
        ("tractor/pressure", GAUGES, {"source": "high"}, "cannot be the source"),
        ("tractor/pressure", GAUGES, {"standard": ["low", "operator"]}, "with a `range`"),
        ("general/balance", GAUGES, {}, "takes one standard"),
    ],
)
def test_standards_that_cannot_share_a_range_are_refused(sequence, instruments, roles, cause):
    assert cause in cli("run", sequence, "--sim", "--station", station(instruments, **roles), status=2).err


def test_check_refuses_a_change_of_standard_within_a_stroke_as_the_run_does():
    assert "within a stroke" in cli("check", "tractor/pressure", "--station", station(GAUGES), status=2).err


def test_a_sensors_signal_may_stand_under_a_header_in_degrees():
    platinum = standard("PT", "-10 °C", "300 °C", "0.04 °C", convert={"kind": "pt100"})
    cells = {"standard": "138.5055 Ω", "uut": "100.1"}  # 100 °C by IEC 60751
    rows = "".join(f"100 °C,{role},{cells[role]}\n" for role in ("standard", "uut", "uut", "standard"))
    sheet = write("sheet.csv", "point,role,value (°C)\n" + rows)
    done = cli("import", "tractor/temperature", sheet, "--station", station({"platinum": platinum}), "--json").json
    assert done["items"][0]["points"][0]["error"]["value"] == pytest.approx(0.1, abs=1e-6)


def test_a_log_is_of_one_standard():
    log = write("log.csv", "time,standard,uut\n" + "".join(f"2020-01-01 10:0{n}:00,100,100\n" for n in range(9)))
    assert "one standard" in cli("import", "tractor/temperature", log, "--station", station(), status=2).err


@pytest.mark.parametrize(
    ("sequence", "role", "said"),
    [
        ("tractor/torque", "lever", "Stops the run: tractor/torque: The standard lever (X) was due"),
        ("emu/temperature-logger", "bridge", "The accuracy of the bridge is not in U"),
        ("tractor/dc-current", "coil", "no role 'coil', so extra plays no part"),
    ],
)
def test_further_equipment_is_not_passed_over(sequence, role, said):
    extra = {**standard("X", "0 m", "1 m", "0.5 mm"), "certificate": {"due": "2001-01-01"}}
    bench = station({"extra": extra}, standard="operator", **{sequence.partition("/")[2]: {role: "extra"}})
    assert said in cli("check", sequence, "--station", bench, status=None).out


def test_ambient_conditions_may_be_a_range_and_an_items_own():
    own = {"temperature": {"temperature": "(38～41) ℃"}}
    done = imported(environment={"temperature": "20 °C", "humidity": ["50 %RH", "52 %RH"], "items": own}).json
    assert [each["value"] for each in done["ambient"]] == [38, 41, 50, 52]
    assert "41 °C, outside 5 °C to 40 °C" in str(done["deviations"])


def test_a_humidity_that_must_be_under_85_may_not_be_85():
    sheet = write("sheet.csv", "point,role,value\n30 V,standard,30 V\n30 V,uut,30 V")
    job = write("job.toml", {"environment": {"humidity": "85 %RH"}})
    assert "must be under that" in cli("import", "emu/battery-voltage", sheet, "--job", job).out
