"""What reaches the instruments and the operator, in order, against each specification's clause."""

import re

import pytest
from support import cli, write

from testexec.registry import installed
from testexec.testing import rehearse

_SETTINGS = r"(?:SET|set|SOUR:SPO|:SOUR:PRES|OUT) ([-+.\de]+)"
_READS = ("VAL?", "READ?", "READ? 1", "read", ":SENS:PRES?", "OUT?", "S", "tem")
_WORDS = {"ZERO": "zero", "zero": "zero", "START": "start", "STOP": "stop"}


def story(sequence, *settings):
    """Settings as numbers, other actions as words, and each visit's readings as S and U, with their times."""
    rehearsal = rehearse(sequence, *settings)
    assert rehearsal.results["status"] == "complete"
    assert rehearsal.results["deviations"] == []
    told = []
    for seconds, to, text in rehearsal.said:
        if found := re.match(_SETTINGS, text) or re.match(r"s=(\S+)", text):
            told.append((seconds, f"{float(found[1]):.5g}"))
        elif text in _WORDS:
            told.append((seconds, f"{_WORDS[text]}:{to}"))
        elif text.startswith("trim"):
            told.append((seconds, "trim"))
        elif to == "operator":
            told.append((seconds, "ask"))
        elif to == "uut" and text in _READS:
            told.append((seconds, "U"))
    return told


def words(told):
    return " ".join(word for _, word in told)


def up_down(*levels):
    *rest, top = map(str, levels)
    return " ".join([*(f"{level} U" for level in rest), f"{top} U U", *(f"{level} U" for level in reversed(rest))])


def each(levels, then):
    return " ".join(f"{level} {then}" for level in levels)


COUNT = "start:standard start:uut stop:standard stop:uut U"
# 1500 Nm on a 1 m lever at 9.796 m/s² takes 153.12 kg.
# No standard can be read at the preload, so the UUT is read there once, for the interlock.
TORQUE = "ask ask 0 zero:uut 612.49 U 0 U zero:uut " + " ".join([up_down(0, 153.12, 306.25, 459.37, 612.49)] * 3)
CLAUSES = {
    "tractor/temperature": (each([0, 100, 250, 500, 750, 1000], "U U"), "SUUS" * 6),
    "tractor/pressure": ("35 0 " + up_down(0, 7, 14, 21, 28, 35), "SU" * 12),
    "tractor/vehicle-speed": (each([10, 20, 30, 40, 50], "U"), "SSSSSSU" * 5),
    "tractor/torque": (f"{TORQUE} {TORQUE}", "SU" * 60),
    "tractor/shaft-speed": ("1500 " + " ".join(["0 500 U 1000 U 1500 U"] * 3), "SU" * 9),
    "tractor/drawbar-force": (" ".join(["0 zero:uut " + each([40, 80, 120, 160, 200], "U")] * 3), "SU" * 15),
    "tractor/fuel-mass": (" ".join(f"0 {mass} U" for mass in [400] * 3 + [1200] * 3 + [2000] * 3), "SU" * 9),
    "tractor/fuel-flow": (each([150, 75, 30, 15, 150], " ".join([COUNT] * 3)), "SU" * 15),
    "tractor/hydraulic-flow": ("150 " + each([50, 150, 250], " ".join([COUNT] * 3)), "SU" * 9),
    "tractor/dc-current": (each([4, 8, 12, 16, 20], "U"), "SU" * 5),  # through a coil of 50 turns
    "tractor/dc-voltage": ("0 " + each([200, 400, 600, 800, 1000], "U"), "SU" * 5),
    "emu/pressure-gauge": (" ".join([up_down(0, 0.4, 0.8, 1.2, 1.6)] * 2), "SU" * 20),
    "emu/pressure-transmitter": (" ".join([up_down(0, 0.5, 1, 1.5, 2)] * 3), "SU" * 30),
    "emu/battery-voltage": (each([30, 60, 90, 120, 150], "trim U"), "SU" * 5),
    "emu/gnss-speed": ("ask " + each([50, 100, 200, 300, 350, 400, 450], "U U U U"), "SU" * 21),  # a fix, then 3
    "emu/temperature-logger": (each([-20, 0, 20, 50], "U U U U"), "SU" * 16),
    "speedometer/speed": (each([10, 30, 60, 90, 120, 180], "U U U"), "SU" * 18),
    "speedometer/distance": (each([30, 100], " ".join([COUNT] * 3)), "SU" * 6),
    "speedometer/road-distance": (each([25] * 3 + [100] * 3, "ask U"), "SU" * 6),
    "locomotive/rotation": ("ask " + each([40, 80, 120, 160, 200, 300], "U"), "SSSSSU" * 6),
    "locomotive/current": ("ask " + each([40, 80, 120, 160, 200], "U"), "SU" * 5),
    # Force on the lever is a tenth of the point. After zeroing at 30 daN, each setting is 30 daN higher.
    "brake/force": (
        "ask 150 0 " + " ".join(["30 zero:standard zero:uut " + each([105, 180, 255, 330], "U") + " 0"] * 3),
        "SU" * 12,
    ),
}


def test_every_bundled_procedure_is_covered():
    assert set(CLAUSES) == {
        name for name in installed().sequences if not name.endswith("/all") and "general/" not in name
    }


@pytest.mark.parametrize("sequence", CLAUSES)
def test_the_order_is_the_clauses(sequence, monkeypatch):
    monkeypatch.setattr("testexec.engine.performing.watch.WATCH_EVERY", 1e9)  # its looks are no part of a clause
    actions, order = CLAUSES[sequence]
    assert words(story(sequence)) == actions
    cli("run", sequence, "--sim")
    assert "".join(reading["role"][0].upper() for reading in cli("readings", "last", "--json").json) == order


@pytest.mark.parametrize(
    ("sequence", "after", "least"),
    [
        ("tractor/temperature", "100", 15 * 60),
        ("emu/temperature-logger", "20", 20 * 60),
        ("tractor/shaft-speed", "1500", 60),
        ("tractor/hydraulic-flow", "150", 120),
        ("tractor/hydraulic-flow", "start:uut", 60),
        ("speedometer/distance", "start:uut", 3),  # 25 m at 30 km/h
    ],
)
def test_waits_are_as_long_as_laid_down(sequence, after, least):
    told = story(sequence)
    index = [word for _, word in told].index(after)
    assert told[index + 1][0] - told[index][0] >= least - 1e-6


def test_pressure_equalises_for_an_hour_first():
    assert story("tractor/pressure")[0][0] >= 3600


def test_the_gauge_is_held_shut_off_at_the_top():
    said = [(s.seconds, s.text) for s in rehearse("emu/pressure-gauge").said if s.to != "source" or " " in s.text]
    top = [text for _, text in said].index(":SOUR:PRES 1.6")
    first, second = [i for i, (_, text) in enumerate(said) if i > top and text == "read"][:2]
    assert ":OUTP:STAT 0" in [text for _, text in said[first:second]]
    assert said[second][0] - said[first][0] >= 180
    assert ":SOUR:PRES:SLEW:OVER 0" in [text for _, text in said[:top]]


@pytest.mark.parametrize(("rig", "count"), [("tractor/all", 12), ("emu/all", 6), ("speedometer/all", 3)])
def test_a_whole_rig_completes_with_no_keyboard(rig, count):
    result = cli("run", rig, "--sim", "--json").json
    assert (result["status"], len(result["items"])) == ("complete", count)


def test_chosen_items_follow_the_inspection_and_ask_for_reconnecting():
    plan = cli("check", "tractor/all", "--items", "dc-voltage,pressure", "--json").json
    assert [item["name"] for item in plan["items"]] == ["tractor/inspection", "tractor/pressure", "tractor/dc-voltage"]
    assert "tractor/pressure: reconnecting" in plan["operator"]


def test_points_and_full_scale_follow_the_uuts_range():
    job = write("job.toml", {"uut": {"range": ["0 MPa", "10 MPa"]}})
    found = rehearse("tractor/pressure", "simulation.uut.offset=0.03 MPa", "simulation.uut.gain=0", job=job).results
    points = found["items"][0]["points"]
    assert [point["point"]["value"] for point in points] == [0, 2, 4, 6, 8, 10]
    assert points[0]["error"]["value"] == pytest.approx(0.3, abs=0.05)  # 0.03 MPa of 10 MPa


def test_departures_are_stored_as_deviations():
    found = rehearse("tractor/temperature", 'points=["20 °C", "50 °C"]', "settle.hold=1 min").results
    said = " ".join(deviation["message"] for deviation in found["deviations"])
    assert "shorter than the 15 min" in said
    assert "at least 5" in said
    assert "end of the range, 1000 °C" in said


def test_a_study_feeds_every_budget():
    cli("run", "tractor/dc-voltage", "--sim", "--set", "study=true", "--set", "simulation.uut.noise=0.5 V")
    assert sum(reading["study"] for reading in cli("readings", "last", "--json").json) == 20
    source = cli("budget", "--run", "last", "--point", "200 V", "--json").json["sources"][0]
    assert (source["name"], source["dof"], source["counted"]) == ("repeatability (study)", 9, True)
    assert 0.25 < source["u"] < 0.85


def test_torque_can_reverse_by_sign_on_a_driven_source():
    wired = ["reverse=sign", "simulation.source.driver=text", "simulation.uut.gain=0.5 %", "cycles=2"]
    points = rehearse("tractor/torque", *wired).results["items"][0]["points"]
    for point, direction in zip(points[4::5], ("cw", "ccw"), strict=True):
        assert point["direction"] == direction
        assert abs(point["error"]["value"] - 0.5) < point["U"]["value"] < 0.2


def test_a_procedure_can_be_written_in_toml_alone():
    keys = {
        "family": "comparison",
        "reference": "standard / R",
        "points": ["1 A", "2 A"],
        "standard": {"unit": "mV", "accuracy": [{"half_width": "0.01 %rdg"}]},
        "inputs": {"R": {"value": "10 mΩ", "sources": [{"u": "0.1 %"}]}},
    }
    write("sheet.csv", "point,role,value,unit\n2 A,standard,20.02,mV\n2 A,uut,2.005,A\n")
    point = cli("import", write("shunt.toml", keys), "sheet.csv", "--json").json["items"][0]["points"][0]
    assert point["error"] == {"value": pytest.approx(0.003), "unit": "A"}
    assert point["U"]["value"] == pytest.approx(2 * (0.002002**2 + 0.0002002**2 / 3 + 1e-6 / 12) ** 0.5)
    assert rehearse("shunt.toml").results["status"] == "complete"
    write("bad.toml", {**keys, "reference": "open('x')"})
    assert "not arithmetic" in cli("check", "bad.toml", status=2).err


def test_a_cycle_that_starts_at_zero_is_unloaded_before_zeroing():
    told = words(story("tractor/drawbar-force", "points.percent=[0, 25, 50, 75, 100]"))
    assert told.count("200 U 0 zero:uut") == 2
