"""Thermometers by comparison, and temperature transmitters. Resistances and voltages are from the sensors' tables."""

import math
import re
from pathlib import Path

import openpyxl
import pytest
from lxml import html
from night import celsius, customer, probe, rehearse, traceable, verdicts, write_night
from support import cli, read, sql, typing, write

from testexec import api
from testexec.preparation.prepared import prepare
from testexec.preparation.request import request_from_files
from testexec.registry import installed
from testexec_plugins.families.thermometer_classes import class_named

METHOD = "general/thermometer"
WITHOUT = "general/temperature-transmitter-without-sensor"
ICE = "0 °C ± 0.06 °C"


def by_hand(serial, *half_widths, **keys):
    return {"driver": "operator", **traceable(serial, *half_widths), **keys}


def bench(**instruments):
    usual = {"bath": by_hand("BATH", "0.03 °C"), "ref": by_hand("REF", "0.04 °C"), "meter": by_hand("DMM", "0.001 °C")}
    roles = {"source": "bath", "standard": "ref", "uut": "meter"}
    return write("station.toml", {"instruments": usual | instruments, "roles": roles})


def files(uut, station=None, **job):
    return "--station", station or bench(), "--job", write("job.toml", {"uut": uut, **job})


def sheet(*visits):
    """Each visit is a point, the standard's reading in °C, and the UUT's with its unit."""
    rows = [f"{point} °C,{role},{value}" for point, t, shown in visits for role, value in
            (("standard", f"{t} °C"), ("uut", shown), ("uut", shown), ("standard", f"{t} °C"))]  # fmt: skip
    return write("sheet.csv", "\n".join(["point,role,value", *rows]))


def imported(uut, *visits, status=0, station=None, **job):
    return cli("import", METHOD, sheet(*visits), *files(uut, station, **job), "--json", status=status)


def figures(done, name="error"):
    return [point["figures"][name] for point in done.json["items"][0]["points"]]


def assumed(sequence, *flags):
    return cli("check", sequence, *flags).out


@pytest.mark.parametrize(
    ("sensor", "name", "t", "limit", "span"),
    [
        ("Pt100", "AA wire-wound", -50, 0.185, (-50, 250)),
        ("Pt100", "AA film", 100, 0.27, (0, 150)),
        ("Pt1000", "a", -30, 0.21, (-30, 300)),
        ("Pt100", "A级 绕线", 450, 1.05, (-100, 450)),
        ("Pt100", "B, wire-wound", -196, 1.28, (-196, 600)),
        ("Pt100", "class B film", 500, 2.8, (-50, 500)),
        ("Pt100", "C wirewound", 600, 6.6, (-196, 600)),
        ("Pt100", "C film", -50, 1.1, (-50, 600)),
        ("K", "1", -40, 1.5, (-40, 1000)),
        ("N", "1", 1000, 4, (-40, 1000)),
        ("K", "2", 300, 2.5, (-40, 1200)),
        ("N", "2", 1200, 9, (-40, 1200)),
        ("J", "1", 750, 3, (-40, 750)),
        ("J", "2", 400, 3, (-40, 750)),
        ("E", "1", 800, 3.2, (-40, 800)),
        ("E", "2", 900, 6.75, (-40, 900)),
        ("T", "1", 100, 0.5, (-40, 350)),
        ("T", "1", 350, 1.4, (-40, 350)),
        ("T", "2", -40, 1, (-40, 350)),
        ("T", "2", 200, 1.5, (-40, 350)),
        ("S", "1", 1000, 1, (0, 1600)),
        ("R", "1", 1600, 2.5, (0, 1600)),
        ("S", "2", 400, 1.5, (0, 1600)),
        ("R", "2", 1600, 4, (0, 1600)),
    ],
)
def test_a_class_has_its_limit_and_its_range(sensor, name, t, limit, span):
    found = class_named(sensor, name)
    assert (found.limit_at(t), found.span) == (pytest.approx(limit), span)


@pytest.mark.parametrize(
    ("uut", "said"),
    [
        ({"tolerance_class": "A"}, "Add `sensor`"),
        ({"sensor": "Pt100", "tolerance_class": 1}, "no class of IEC 60751"),
        ({"sensor": "K", "tolerance_class": "A"}, "not built in"),
        ({"sensor": "B", "tolerance_class": 2}, "not built in"),
        ({"sensor": "Cu50"}, "like Pt100"),
        ({"sensor": "K"}, "needs `cold_junction`"),
        ({"sensor": "K", "cold_junction": "ref"}, "worked by hand"),
        ({"sensor": "K", "cold_junction": ICE, "accuracy_class": 1}, "Write `tolerance_class`"),
        ({"sensor": "K", "convert": {"kind": "pt100"}}, "not the conversion of its `sensor`"),
    ],
)
def test_a_sensor_that_is_described_wrongly_is_refused(uut, said):
    assert said in cli("check", METHOD, *files(uut), status=2).err


def test_a_pt1000_below_zero_is_judged_only_where_its_class_holds():
    uut = {"sensor": "Pt1000", "tolerance_class": "A film"}
    visits = (-100, -100.1, "602.558 Ω"), (-30, -30.2, "882.217 Ω"), (100, 99.6, "1385.055 Ω")
    done = imported(uut, *visits, decision={"rule": "simple"}, status=1)
    assert [each["value"] for each in figures(done)] == pytest.approx([0.1, 0.2, 0.4], abs=2e-4)
    assert [each.get("upper") for each in figures(done)] == [None, pytest.approx(0.2104), pytest.approx(0.3492)]
    assert [each.get("verdict") for each in figures(done)] == [None, "pass", "fail"]
    assert figures(done, "resistance")[0]["value"] == pytest.approx(602.558)


def test_a_thermocouple_takes_its_cold_junction_and_its_inhomogeneity():
    """Type K gives 4.096 mV at 100 °C and 0.798 mV at 20 °C, where it rises by 41.4 and 40.3 µV/K."""
    uut = {"sensor": "K", "tolerance_class": 1, "cold_junction": "20 °C ± 0.3 °C", "resolution": "0 mV"}
    done = imported(uut, (100, 99, "3.298 mV"), items={"thermometer": {"inhomogeneity": "0.2 °C"}})
    [error] = figures(done)
    assert (error["value"], error["upper"]) == (pytest.approx(1, abs=0.02), 1.5)
    assert error["U"] == pytest.approx(2 * math.hypot(0.03, 0.04, 0.3 * 40.3 / 41.4, 0.2) / math.sqrt(3), rel=2e-3)
    assert figures(done, "emf")[0]["value"] == pytest.approx(4.096, abs=5e-4)


def test_a_dial_thermometer_in_fahrenheit_is_read_by_eye():
    uut = {"division": "1.8 °F", "fraction": 5, "limits": [{"error": "1 °C"}]}
    [error] = figures(imported(uut, (100, 100, "212.9 °F")))
    assert (error["value"], error["upper"]) == (pytest.approx(0.5), 1)
    assert error["U"] == pytest.approx(2 * math.hypot(0.03, 0.04, 0.001, 0.2) / math.sqrt(3))


@pytest.mark.parametrize(
    ("uut", "shown", "said"),
    [({}, "100 Ω", "State the UUT's `sensor`"), ({"sensor": "Pt100"}, "1000 Ω", "Check the sensor")],
)
def test_a_signal_that_is_no_temperature_is_refused(uut, shown, said):
    assert said in imported(uut, (0, 0, shown), status=2).err


def test_a_voltage_on_a_sheet_needs_a_stated_cold_junction():
    job = write("job.toml", {"uut": {"sensor": "K"}})
    assert "needs `cold_junction`" in cli("import", METHOD, sheet((100, 100, "4.1 mV")), "--job", job, status=2).err
    job = write("job.toml", {"uut": {"sensor": "K", "cold_junction": "block"}})
    assert "is measured" in cli("import", METHOD, "sheet.csv", "--job", job, status=2).err


def test_what_the_budget_lacks_keeps_the_certificate_a_draft():
    station = bench(bath={"driver": "operator"}, meter={"driver": "operator"})
    said = assumed(METHOD, *files({"sensor": "K", "cold_junction": "0 °C"}, station))
    lacking = ("`inhomogeneity`", "How well the cold junction", "uniformity", "output meter's own accuracy")
    assert [each for each in lacking if each not in said] == []
    whole = files({"sensor": "K", "cold_junction": ICE}, items={"thermometer": {"inhomogeneity": "0.1 °C"}})
    said = assumed(METHOD, *whole)
    assert [each for each in (*lacking, "no effect") if each in said] == []


def test_only_a_customers_own_points_may_be_fewer_than_five():
    few = celsius(10, 20)
    said = assumed(METHOD, *files({"points": few, "limits": [{"error": "1 °C"}]}))
    assert [each for each in ("Deviation", "`range`") if each in said] == []
    assert "at least 5" in assumed(METHOD, *files({}, items={"thermometer": {"points": few}}))


def test_an_operator_types_ohms_and_the_run_keeps_temperatures():
    keys = ["--set=repeats=1", "--set=settle.hold=0.01 s", "--ready"]
    with typing("", "", "100.00", "138.543", "138.543", "100.00", "", ""):
        done = cli("run", METHOD, *files({"sensor": "Pt100", "points": celsius(100)}), *keys, "--json")
    assert "read the UUT, in Ω" in done.err
    assert figures(done)[0]["value"] == pytest.approx((138.543 - 138.5055) / 0.37928, abs=1e-4)


def test_a_form_asks_for_ohms_and_a_slip_in_it_can_be_corrected():
    flags = files({"sensor": "Pt100", "points": celsius(0)}, items={"thermometer": {"repeats": 1}})
    cli("sheet", METHOD, "--form", "-o", "form.xlsx", *flags)
    book = openpyxl.load_workbook("form.xlsx")
    row = next(row for row in book.active.iter_rows() if row[0].style == "given")
    cells = [cell for cell in row if cell.style == "entry" and type(cell).__name__ == "Cell"]
    for cell, value in zip(cells, ("0.000", "100.039", "100.117", "0.000"), strict=True):
        cell.value = value
    book.save("form.xlsx")
    assert figures(cli("import", "form.xlsx", *flags[:2], "--json"))[0]["value"] == pytest.approx(0.2, abs=1e-3)
    slip = api.readings("last")[2]["id"]
    cli("correct", slip, "100.039", "--reason", "misread")
    assert figures(cli("results", "last", "--json"))[0]["value"] == pytest.approx(0.1, abs=1e-3)


def test_an_amendment_may_change_the_class_but_not_the_sensor():
    imported({"sensor": "Pt100", "tolerance_class": "A"}, (0, 0, "100.039 Ω"))
    cli("amend", "last", "--job", write("new.toml", {"uut": {"tolerance_class": "B"}}), "--reason", "misread")
    assert figures(cli("results", "last", "--json"))[0]["upper"] == pytest.approx(0.3)
    cli("amend", "last", "--job", write("new.toml", {"uut": {"sensor": "Pt1000"}}), "--reason", "misread", status=2)


TABLE = """Serial,Slot,Customer,Sensor,Class,Cold junction,Points,Limit
A,101,Dairy,Pt100,AA,,0 °C; 60 °C,
B,102,Bakery,Pt1000,B film,,-20 °C; 60 °C,
C,103,Foundry,K,1,block,60 °C; 120 °C,
D,104,Foundry,T,2,0 °C ± 0.05 °C,120 °C,0.05 °C
"""
BATCH = [
    probe("A", 101, sensor="Pt100", tolerance_class="AA", points=celsius(0, 60), customer=customer("Dairy")),
    probe("B", 102, sensor="Pt1000", tolerance_class="B film", points=celsius(-20, 60), customer=customer("Bakery")),
    probe("C", 103, sensor="K", tolerance_class=1, cold_junction="block", points=celsius(60, 120)),
    probe(
        "D", 104, sensor="T", tolerance_class=2, cold_junction=ICE, points=celsius(120), limits=[{"error": "0.05 K"}]
    ),
]


@pytest.mark.parametrize("uuts", [BATCH, "probes.csv"], ids=["job", "table"])
def test_a_mixed_batch_runs_unattended_and_each_probe_has_its_own_class(uuts):
    write("probes.csv", TABLE)
    write_night(uuts)
    simulation = read("probes.toml")["simulation"] | {"lag": "1 s"}
    simulation["uut"]["offset"] = "0.15 °C"
    settle = {"hold": "30 s", "poll": "15 s"}
    write("probes.toml", {"extends": METHOD, "limits": [{"error": "9 °C"}], "settle": settle, "simulation": simulation})
    run = rehearse("--ready", "--unattended", status=1).json
    errors = {item["uut"]: [point["figures"]["error"] for point in item["points"]] for item in run["items"]}
    assert {uut: [round(each["upper"], 3) for each in own] for uut, own in errors.items()} == {
        "A": [0.1, 0.202],
        "B": [0.4, 0.6],
        "C": [1.5, 1.5],
        "D": [0.05],
    }
    assert [each["value"] for own in errors.values() for each in own] == pytest.approx([0.15] * 7, abs=0.01)
    assert verdicts(run) == {"A": "fail", "B": "pass", "C": "pass", "D": "fail"}
    assert sorted(sql("SELECT DISTINCT uut, raw_unit FROM readings WHERE role = 'uut'")) == [*enumerate("ΩΩVV")]


def test_a_signal_conditioner_keeps_its_own_conversion():
    write_night(
        [probe("A", 101, sensor="K", points=celsius(30))], scanner={"convert": {"kind": "ratio", "ratio": "100 K/V"}}
    )
    [assignment] = prepare(request_from_files("probes.toml", "station.toml", "job.toml"), installed()).assignments
    assert assignment.conversion("uut").kind == "ratio"


def calibrator_bench(**source):
    keys = {"driver": "fluke-5520a", "address": "127.0.0.1:9", "limits": celsius(-50, 600)}
    instruments = {
        "source": {**keys, **traceable("CAL", "0.01 Ω", "2 µV"), **source},
        "dmm": {"driver": "keysight-34401a", "address": "127.0.0.2:9", **traceable("DMM", "0.002 mA")},
        "block": {"driver": "fluke-1524", "address": "127.0.0.3:9", **traceable("BLOCK", "0.05 °C")},
    }
    return write("station.toml", {"instruments": instruments, "roles": {"source": "source", "uut": "dmm"}})


@pytest.mark.parametrize(
    ("uut", "applied"),
    [
        ({"sensor": "Pt100"}, [84.2707, 138.5055]),
        ({"sensor": "K", "cold_junction": ICE}, [-1.527e-3, 4.096e-3]),
        ({"sensor": "K", "cold_junction": "block"}, [-1.527e-3 - 0.919e-3, 4.096e-3 - 0.919e-3]),  # at 23 °C
    ],
)
def test_a_calibrator_stands_in_for_a_transmitters_sensor(uut, applied):
    flags = files({**uut, "range": celsius(-40, 100), "points": celsius(-40, 100)}, calibrator_bench())
    quiet = ["cycles=1", "simulation.truth.standard=[]", "simulation.uut.offset=0.05 mA", "simulation.uut.gain=0"]
    done = cli("run", WITHOUT, *flags, "--sim", "--json", *(f"--set={each}" for each in quiet))
    given = sql("SELECT DISTINCT raw_value FROM readings WHERE role = 'standard' ORDER BY raw_value")
    assert [value for [value] in given] == pytest.approx(applied, rel=5e-4 if uut["sensor"] == "K" else 1e-6)
    assert [each["value"] for each in figures(done, "reference")] == pytest.approx([4, 20], abs=1e-5)
    assert [each["value"] for each in figures(done)] == pytest.approx([0.05, 0.05], abs=0.004)


def test_a_transmitters_error_is_the_mean_of_both_strokes_and_its_limit_may_be_in_degrees():
    """It gives 1 V to 5 V over 200 K, so a kelvin is 0.02 V. The decade box is set for 0 °C and 200 °C."""
    rows = [("0", "up", "100 Ω", 1.002), ("200", "up", "175.856 Ω", 5.004)]
    rows += [("200", "down", "175.856 Ω", 5.006), ("0", "down", "100 Ω", 1.006)]
    lines = [f"{t} °C,{way},{role},{value}" for t, way, ohms, volts in rows for role, value in
             (("standard", ohms), ("uut", f"{volts} V"))]  # fmt: skip
    write("sheet.csv", "\n".join(["point,stroke,role,value", *lines]))
    uut = {"sensor": "Pt100", "range": celsius(0, 200), "limits": [{"error": "0.1 °C + 0.1 %FS"}]}
    job = write("job.toml", {"uut": uut, "items": {WITHOUT: {"output": ["1 V", "5 V"]}}})
    errors = figures(cli("import", WITHOUT, "sheet.csv", "--job", job, "--json"))
    assert [each["value"] for each in errors] == pytest.approx([0.004, 0.005])
    assert errors[0]["upper"] == pytest.approx(0.006)
    cli("certificate", "last", "-o", "c.html", "--lang", "en")
    assert [each for each in ("Mean up", "in_span") if each in Path("c.html").read_text("utf-8")] == []


def test_an_operator_is_told_the_resistance_to_set():
    station = write("station.toml", {"roles": {"source": "operator", "uut": "operator"}})
    flags = *files({"sensor": "Pt100", "points": celsius(0, 100)}, station), "--set=cycles=1", "--set=settle.hold=0 s"
    with typing("", "100", "4.001", "", "138.51", "20.002", "138.51", "20.002", "", "100", "4.001", ""):
        done = cli("run", WITHOUT, *flags, "--ready", "--json")
    assert re.search(r"138\.50[56] Ω \(100 °C\)", done.err)
    assert figures(done)[1]["value"] == pytest.approx(0.002 - 0.16 * 0.0045 / 0.37928, abs=1e-6)


def test_a_simulated_input_is_of_one_stated_sensor():
    assert "sensor is the example's" in assumed(WITHOUT, *files({}, calibrator_bench()))
    assert "needs the UUT's `sensor`" in cli("check", WITHOUT, '--set=uut.sensor=""', status=2).err
    job = write("job.toml", {"uut": [{"sensor": "Pt100"}, {"sensor": "Pt1000"}]})
    assert "only one kind of sensor" in cli("check", WITHOUT, "--job", job, status=2).err
    rig = write("rig.toml", {"items": [WITHOUT, {"use": WITHOUT, "name": "second", "uut": {"sensor": "Pt1000"}}]})
    assert "Run the items apart" in cli("check", rig, "--station", "station.toml", status=2).err


def test_a_cold_junction_counts_or_is_named_where_the_meter_shows_degrees():
    station = bench(meter=by_hand("DMM", "0.001 °C", unit="°C"))
    uut = {"sensor": "K", "cold_junction": "20 °C ± 0.3 °C", "resolution": "0.001 °C"}
    [error] = figures(imported(uut, (100, 100, "100.1 °C"), station=station))
    assert error["U"] == pytest.approx(2 * math.hypot(0.03, 0.04, 0.3 * 40.3 / 41.4) / math.sqrt(3), rel=2e-3)
    assert "`cold_junction` has no effect" in assumed(METHOD, *files(uut | {"cold_junction": "20 °C"}, station))


@pytest.mark.parametrize("kind", ["calibration", "verification"])
def test_the_first_page_names_a_point_that_was_not_judged(kind):
    uut = {"sensor": "Pt100", "tolerance_class": "A film", "points": celsius(-40, 0)}
    visits = [(-40, -40, "-37 °C")] * 3 + [(0, 0, "0.01 °C")] * 3
    imported(uut, *visits, decision={"rule": "simple"}, kind=kind)
    cli("certificate", "last", "-o", "c.html", "--lang", "en")
    assert re.search(r"does not cover: [-−]40\s°C", Path("c.html").read_text("utf-8"))


def printed():
    cli("certificate", "last", "-o", "c.html", "--lang", "en")
    return " ".join(" ".join(html.parse("c.html").find("body").itertext()).split())


def test_a_decade_boxs_corrections_and_range_are_in_ohms():
    """At 100 °C a Pt100 has 138.5055 Ω and rises by 0.37928 Ω/K. The transmitter gives 0.08 mA/K."""
    table = [{"at": f"{ohms} Ω", "add": "0.1 Ω", "U": "0.02 Ω", "k": 2} for ohms in (50, 200)]
    box = {"driver": "operator", "range": ["1 Ω", "1 kΩ"], "corrections": table}
    station = write("station.toml", {"instruments": {"box": box}, "roles": {"source": "box", "uut": "operator"}})
    rows = [f"100 °C,{way},{read}" for way in ("up", "down") for read in ("standard,138.5055 Ω", "uut,16.000000 mA")]
    write("sheet.csv", "\n".join(["point,stroke,role,value", *rows]))
    flags = files({"sensor": "Pt100", "range": celsius(-50, 150)}, station)
    [error] = figures(cli("import", WITHOUT, "sheet.csv", *flags, "--json"))
    assert error["value"] == pytest.approx(-0.08 * 0.1 / 0.37928, rel=1e-4)
    assert error["U"] == pytest.approx(0.08 * 0.02 / 0.37928, rel=1e-3)
    assert "− (−50 °C))" in printed()


def test_single_readings_that_would_crowd_a_table_are_left_to_the_record():
    cli("run", WITHOUT, "--sim", "--set=decision.rule=guard-band", "--set=accuracy_class=1")
    assert "Up 1" not in printed()
    cli("record", "last", "-o", "r.html", "--lang", "en")
    assert "Up\xa01" in Path("r.html").read_text("utf-8")


def test_a_certificate_gives_a_point_in_fahrenheit_its_results_in_fahrenheit():
    uut = {"points": ["212 °F"], "resolution": "0.1 °F", "limits": [{"error": "1 °C"}]}
    imported(uut, (100, 100, "212.9 °F"), decision={"rule": "simple"})
    assert "212 212.00 212.90 0.90 0.12 ±1.8 pass" in printed()


def test_a_plain_sheet_for_a_batch_points_to_the_form():
    job = write("job.toml", {"uut": [{"serial": "A"}, {"serial": "B"}]})
    assert "Add --form" in cli("sheet", METHOD, "--job", job, "-o", "s.csv").err
