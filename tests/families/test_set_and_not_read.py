"""The torque wrench, the pipette and the switch, beyond their worked examples. Expected values are worked by hand."""

import math
import shutil
from pathlib import Path
from urllib.request import urlopen

import openpyxl
import pytest
from lxml import html
from support import ROOT, cli, served, sql, write

from testexec.api import InputError
from testexec.testing import rehearse

JUDGED = {"decision": {"rule": "simple"}}
ONE_SETTING = ['points=["500 kPa"]', "cycles=2", "step=4 kPa", "accuracy_class=1.5", "decision.rule=simple"]
EXACT = ["simulation.roles.uut={ errors = [{ offset = '-7 kPa' }], noise = 0 }", "simulation.roles.standard.errors=[]"]


def figures(result, key="value", position=0):
    return {name: figure.get(key) for name, figure in result["items"][0]["points"][position]["figures"].items()}


def imported(method, header, rows, job, status=0):
    sheet = write("sheet.csv", "\n".join([header, *rows]))
    job = write("job.toml", JUDGED | {"uut": job.pop("uut"), "items": {method: job}})
    return cli("import", f"general/{method}", sheet, "--job", job, "--json", status=status)


def wrench(torques, status=0, method="torque-wrench", unit="Nm", direction="cw", **job):
    rows = [f"100 {unit},{direction},standard,{torque},{unit}" for torque in torques]
    job = {"uut": {"range": [f"20 {unit}", f"100 {unit}"], "resolution": f"0.5 {unit}"}} | job
    return imported(method, "point,direction,role,value,unit", rows, job, status)


def test_one_bad_click_fails_a_wrench_whose_mean_is_good():
    result = wrench([100.2, 101.0, 99.5, 105.5, 100.4], status=1).json
    assert figures(result)["largest_error"] == pytest.approx(-5.5 / 1.055)
    assert figures(result, "verdict")["error"] == "pass"


def test_an_anticlockwise_wrench_in_other_units_is_judged_by_magnitudes():
    result = wrench([-102, -102], unit="lbf ft", direction="ccw").json
    assert figures(result)["error"] == pytest.approx(-2 / 1.02)
    assert not [each for each in result["deviations"] if "direction" in each["message"] or "read" in each["message"]]


@pytest.mark.parametrize(
    ("job", "limit"),
    [
        ({"tool_class": "D"}, 6),
        ({"tool": "indicating", "tool_class": "E"}, 4),
        ({"unit": "cN m"}, 6),
        ({"accuracy_class": 3}, 3),
    ],
)
def test_a_wrenchs_limit_goes_by_its_kind_class_and_capacity(job, limit):
    assert figures(wrench([100, 100], **job).json, "upper")["largest_error"] == limit


def test_an_indicating_tools_resolution_counts_twice():
    setting, indicating = (
        figures(wrench([100, 100], tool=tool).json, "u_c")["error"] for tool in ("setting", "indicating")
    )
    assert indicating**2 - setting**2 == pytest.approx(0.5**2 / 12)


def test_by_jjg_707_the_class_limits_the_repeatability_too():
    result = wrench([98, 101, 104], 1, "torque-wrench-jjg707", accuracy_class=4).json
    assert figures(result)["error"] == pytest.approx(-1 / 1.01)
    assert figures(result)["repeatability"] == pytest.approx(6 / 1.01)


def pipette(masses, water="20,°C", pressure="101.3,kPa", status=0, method="pipette", **job):
    room = {"water_temperature": water, "air_temperature": water, "air_pressure": pressure, "air_humidity": "50,%RH"}
    rows = []
    for channel, own in enumerate(masses, 1):
        lead = f"1 mL,channel={channel}"
        rows += [f"{lead},{role},{value}" for role, value in room.items()]
        rows += [f"{lead},standard,{mass},g" for mass in own]
    job = {
        "uut": {"range": ["0.1 mL", "1 mL"]},
        "channels": len(masses),
        "expansion": "0 1/K",
        "evaporation": "0 mg",
    } | job
    return imported(method, "point,conditions,role,value,unit", rows, job, status)


@pytest.mark.parametrize(("water", "Z"), [("20,°C", 1.0029), ("22,°C", 1.0033), ("298.15,K", 1.0040)])
def test_z_is_that_of_the_published_table(water, Z):
    found = figures(pipette([[0.999, 1.001]], water).json)
    assert found["Z"] == pytest.approx(Z, abs=5e-5)
    assert found["error"] == pytest.approx(Z - 1, abs=5e-5)


def test_each_channel_is_judged_and_full_scale_is_the_nominal_volume():
    limits = [{"error": "1.6 %FS", "repeatability": "0.6 %FS"}]
    result = pipette([[0.997, 0.997, 0.997], [0.985, 0.997, 1.009]], status=1, limits=limits).json
    assert [point["verdict"] for point in result["items"][0]["points"]] == ["pass", "fail"]
    assert figures(result, position=1)["s"] == pytest.approx(0.012 * 1.0029, rel=1e-4)
    assert figures(result, "upper")["error"] == pytest.approx(0.016)


def test_a_multi_channel_pipette_is_not_judged_by_one_channels_limits():
    result = pipette([[0.997, 0.998]] * 2).json
    assert result["items"][0]["verdict"] is None
    assert "two limits" in str(result["assumed"])


def test_jjg_646_has_the_usual_sign():
    result = pipette([[1.0, 1.0]], method="pipette-jjg646", limits=[{"error": "1 %", "repeatability": "0.5 %"}]).json
    assert figures(result)["error"] == pytest.approx(-0.29 / 1.0029, abs=0.005)


def test_a_dcc_does_not_offer_a_reversed_error_as_a_measurement_error():
    pipette([[0.999, 1.001]])
    cli("certificate", "last", "-o", "pipette.xml")
    assert "basic_measurementError" not in Path("pipette.xml").read_text("utf-8")


def test_impossible_readings_are_refused():
    assert "Check the reading 101.3 hPa" in pipette([[1, 1]], pressure="101.3,hPa", status=2).err
    assert "weighs nothing" in pipette([[1, 0]], status=2).err
    assert "in the other direction" in wrench([100, -100], status=2).err


@pytest.mark.parametrize(
    ("method", "setting", "said"),
    [
        ("torque-wrench", 'range=["0 Nm", "100 Nm"]', "lowest marked value"),
        ("torque-wrench", "repeats=1", "at least 2"),
        ("pipette", 'points=["0 µL"]', "volumes above zero"),
        ("pipette", "repeats=1", "at least 2"),
        ("pipette", "repeats=50000", "too many deliveries"),
        ("switch", "cycles=1", "at least 2"),
        ("switch", "points=[]", "`points` in it"),
        ("switch", "step=0 kPa", "0.001 % to 10 %"),
        ("switch", "simulation.roles.contact.switches.by=pump", "no known role"),
        ("pipette", "simulation.roles.standard.follows=2 * standard", "follows itself"),
        ("pipette", "simulation.roles.standard.follows=uut", "mg"),
    ],
)
def test_keys_that_cannot_work_are_refused(method, setting, said):
    with pytest.raises(InputError, match=said):
        rehearse(f"general/{method}", setting)


@pytest.mark.parametrize(
    "by_hand",
    [(), ("source",), ("standard",), ("contact",), ("source", "standard"), ("source", "standard", "contact")],
    ids="+".join,
)
def test_one_plan_finds_a_switch_on_any_bench(by_hand):
    drivers = [f"simulation.roles.{role}.driver=operator" for role in by_hand]
    found = figures(rehearse("general/switch", *ONE_SETTING, *EXACT, *drivers).results)
    assert found["error"] == pytest.approx(7, abs=2.1)  # half a step
    assert found["dead_band"] == pytest.approx(45, abs=4.1)


def test_a_falling_temperature_switch_that_is_normally_closed():
    keys = ['range=["-4 °F", "176 °F"]', 'points=["32 °F"]', "cycles=2", "acts=down", "step=0.4 K", "lag_within=0.3 K"]
    simulated = ["uut={ errors = [{ offset = '1.8 °F' }], noise = 0 }", "contact.switches.normally=closed"]
    result = rehearse("general/switch", *keys, *(f"simulation.roles.{each}" for each in simulated)).results
    assert figures(result)["error"] == pytest.approx(-1, abs=0.21)
    assert figures(result)["upper"] == pytest.approx(4, abs=0.21)
    assert figures(result, "u_c")["error"] >= math.hypot(0.3 / 3**0.5, 0.4 / 12**0.5)


@pytest.mark.parametrize("by_hand", [(), ("source",), ("source", "standard")], ids="+".join)
def test_a_switch_that_never_switches_fails(by_hand):
    drivers = [f"simulation.roles.{role}.driver=operator" for role in by_hand]
    stuck = ["step=30 kPa", "simulation.roles.contact.switches.at=5 MPa"]
    result = rehearse("general/switch", *ONE_SETTING, *stuck, *drivers).results
    assert (result["status"], result["items"][0]["verdict"]) == ("complete", "fail")
    assert figures(result) == {"switched": False}


@pytest.mark.parametrize(
    ("slope", "said"),
    [(-1, "short of the ramp's end"), (4, "too fast to show")],
)
def test_a_ramp_that_the_standard_does_not_bear_out_gives_no_result(slope, said):
    # Each formula is the source itself up to 450 kPa. Then one stays there, and the other rises five times as fast.
    follows = f"source + {slope} * (source - knee + abs(source - knee)) / 2"
    simulated = [f"standard.follows={follows}", "standard.constants.knee=450 kPa"]
    simulated += ["contact.switches.by=standard", "contact.switches.at=480 kPa"]
    result = rehearse("general/switch", *ONE_SETTING, *(f"simulation.roles.{each}" for each in simulated)).results
    assert result["items"][0]["points"] == []
    assert said in str(result["deviations"])


def test_never_on_a_sheet_fails_reaches_every_document_and_can_be_corrected():
    shutil.copytree(ROOT / "examples/switch", ".", dirs_exist_ok=True)
    write("readings.csv", Path("readings.csv").read_text("utf-8").replace("202.1", "未动作"))
    files = ["--station", "station.toml", "--job", "job.toml"]
    result = cli("import", "general/switch", "readings.csv", *files, "--json", status=1).json
    assert "never switched in: cycle 2, up" in str(result["items"][0]["points"][0]["notes"])
    assert sql("SELECT raw FROM readings WHERE value IS NULL") == [("未动作",)]
    for command, name in [
        ("certificate", "a.html"),
        ("certificate", "a.xml"),
        ("record", "b.html"),
        ("export", "c.xlsx"),
    ]:
        cli(command, "last", "-o", name)
    assert " inf" not in Path("b.html").read_text("utf-8").replace(">", " ").replace(" inform", "")
    assert cli("verify", "--recompute", "--json").json["recomputed"] == []
    [lacking] = [each["id"] for each in cli("readings", "last", "--json").json if each["value"] is None]
    cli("correct", lacking, "202.1", "--reason", "it did switch")
    assert figures(cli("results", "last", "--json").json)["error"] == pytest.approx(3.7)


def test_a_plain_reading_may_not_be_left_without_a_value():
    assert "sheet.csv" in wrench([100, "never"], status=2).err


@pytest.mark.parametrize("method", ["torque-wrench", "pipette", "switch"])
def test_check_gives_the_caveat_and_the_time_that_a_run_takes(method):
    checked = cli("check", f"general/{method}", "--sim", "--json")
    assert "not compared" in checked.out + checked.err
    assert rehearse(f"general/{method}").said[-1].seconds == pytest.approx(checked.json["seconds"], rel=0.1)


def test_on_wires_a_hand_pump_is_followed():
    keys = [
        f"--set={each}" for each in (*ONE_SETTING, *EXACT, "step=10 kPa", "simulation.roles.source.driver=operator")
    ]
    with served("general/switch", *keys) as bench:
        result = cli("run", "general/switch", *keys, "--station", bench.station, "--json").json
        assert bench.live() == []
    assert figures(result)["error"] == pytest.approx(7, abs=5.1)


def switch(up, down, status=0, **job):
    strokes = ("up", up), ("down", down)
    rows = [f"5 bar,{cycle},{stroke},standard,{level},bar" for cycle in (1, 2, 3) for stroke, level in strokes]
    job = {"uut": {"range": ["1 bar", "11 bar"], "accuracy_class": 1}, "acts": "down", "step": "0.01 bar"} | job
    return imported("switch", "point,cycle,stroke,role,value,unit", rows, job, status)


def test_a_dead_band_below_zero_is_refused_unless_it_is_noise():
    assert "exchanged" in switch(3.5, 5, status=2).err
    assert figures(switch(4.999, 5).json)["dead_band"] == pytest.approx(-0.001)


def test_a_direction_that_the_sheet_lacks_is_warned_of_and_stays_on_record():
    assert "no readings in this direction" in wrench([100, 101], directions=["cw", "ccw"]).err
    cli("amend", "last", "--reason", "again")
    assert "was asked for, and was not measured" in str(cli("results", "last", "--json").json["deviations"])


def printed():
    cli("certificate", "last", "-o", "c.html", "--lang", "en")
    return " ".join(" ".join(html.parse("c.html").find("body").itertext()).split())


def limited(status, **piece):
    job = write("more.toml", {"items": {"pipette": {"limits": [piece]}}})
    return cli("amend", "last", "--job", job, "--reason", "limits", status=status)


def test_an_amendment_supplies_limits_that_were_lacking_and_changes_none():
    pipette([[0.997, 0.998], [0.95, 0.951]])
    limited(0, error="1.6 %FS")
    assert "cannot be amended" in limited(2, error="9 %FS", repeatability="0.6 %FS").err
    limited(0, error="1.6 %FS", repeatability="0.6 %FS")
    result = cli("results", "last", "--json", status=None).json
    assert [point["verdict"] for point in result["items"][0]["points"]] == ["pass", "fail"]
    assert "reference limits" not in str(result["deviations"])


def test_an_amendment_cannot_displace_a_methods_own_limits():
    pipette([[0.95, 0.951]], status=1)
    assert "Limits: ISO 8655-2." in printed()
    assert "cannot be amended" in limited(2, error="9 %FS", repeatability="0.6 %FS").err


def test_a_form_asks_for_each_limit_that_is_lacking():
    job = write("job.toml", JUDGED | {"items": {"pipette": {"channels": 2}}})
    cli("sheet", "general/pipette", "--form", "--job", job, "-o", "f.xlsx", "--lang", "en")
    labels = [cell for row in openpyxl.load_workbook("f.xlsx").active.values for cell in row if "Limits" in str(cell)]
    assert len(labels) == 2
    assert "epeatability" in labels[1]


def test_a_tool_with_one_setting_needs_only_one_point():
    assert "Number of points" in str(wrench([100] * 5).json["deviations"])
    assert "points" not in str(wrench([100] * 5, one_setting=True, points=["100 Nm"]).json["deviations"])
    assert "only one setting" in printed()
    assert "the only one of the `points`" in cli("check", "general/switch", "--set=one_setting=true", status=2).err
    assert "one setting" in cli("check", "general/pipette", '--set=range=["1 mL", "1 mL"]', status=2).err


def test_a_wrenchs_certificate_names_its_limits_and_plots_its_largest_errors():
    rows = [f"{point} Nm,cw,standard,{point + more},Nm" for point in (20, 60, 100) for more in (0, 0.1)]
    imported("torque-wrench", "point,direction,role,value,unit", rows, {"uut": {"range": ["20 Nm", "100 Nm"]}})
    assert "Limits: ISO 6789, setting (type II), class A." in printed()
    [chart] = html.parse("c.html").xpath("//img/@src")
    assert b"Largest error" in urlopen(chart).read()


def test_the_kind_of_tool_is_not_marked_as_outside_the_scope():
    scope = [{"range": ["1 Nm", "50 Nm"], "U": "1 %rdg"}]
    station = write("station.toml", {"laboratory": {"accreditation": "CNAS L0000", "scope": scope}})
    write("sheet.csv", "point,direction,role,value\n" + "100 Nm,cw,standard,100 Nm\n" * 2)
    cli("import", "general/torque-wrench", "sheet.csv", "--station", station)
    assert "* 100" in printed()
    assert "* Kind of tool" not in printed()


def test_a_dispensers_certificate_has_what_it_delivered_and_its_setting_once():
    keys = {"family": "comparison", "points": ["5 mL"], "repeats": 2, "report": ["repeatability"]}
    rows = [f"5 mL,standard,{volume} mL\n5 mL,uut,5.00 mL" for volume in ("4.971", "5.033")]
    cli("import", write("dispenser.toml", keys), write("sheet.csv", "\n".join(["point,role,value", *rows])))
    assert "4.971 5.033" in printed()
    assert "Reading 1" not in printed()


def test_a_history_names_a_switch_that_never_switched():
    switch("never", 5, status=1, uut={"range": ["1 bar", "11 bar"], "serial": "SW1"})
    assert "5 bar failed “Switched every time”" in cli("history", "SW1").out
