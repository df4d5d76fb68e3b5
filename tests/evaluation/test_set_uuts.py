"""A laboratory's own sequence for a UUT that is set, and not read. Its scatter is in the standard's readings."""

import pytest
from support import child, cli, sql, write

from testexec.procedure.keys.sequence import SequenceSource, load_sequence
from testexec.procedure.planning import plan
from testexec.registry import installed

WRENCH = {
    "family": "torque",
    "points": ["100 Nm"],
    "standard": {"unit": "Nm"},
    "uut": {"resolution": "0.5 Nm"},
    "limits": [{"error": "4 %"}],
    "decision": {"rule": "simple"},
}
CLICKS = [100.2, 101.0, 99.5, 105.5, 100.4]


def imported(keys, rows, status=0):
    lines = (f"100 Nm,{stroke},{role},{value},Nm" for stroke, role, value in rows)
    sheet = write("sheet.csv", "\n".join(["point,stroke,role,value,unit", *lines]))
    [item] = cli("import", write("tool.toml", WRENCH | keys), sheet, "--json", status=status).json["items"]
    return {name: figure["value"] for name, figure in item["points"][0]["figures"].items()}


def clicks(*torques, stroke=""):
    return [row for torque in torques for row in ((stroke, "standard", torque), (stroke, "uut", 100))]


def test_the_worst_click_is_the_error_and_the_clicks_range_is_the_repeatability():
    found = imported({"summary": "worst", "report": ["repeatability"]}, clicks(*CLICKS), status=1)
    assert found["error"] == pytest.approx(-5.5 / 1.055)
    assert found["reference"] == 105.5
    assert found["repeatability"] == pytest.approx(6.0)


def test_the_worst_relative_error_need_not_be_the_largest_difference():
    assert imported({"summary": "worst"}, clicks(104.1, 96.1), status=1)["error"] == pytest.approx(3.9 / 0.961)


def test_scatter_over_its_limit_fails_a_tool_whose_mean_is_right():
    limits = [{"error": "4 Nm", "repeatability": "3 Nm"}]
    found = imported({"limits": limits}, clicks(98, 100, 102), status=1)
    assert (found["error"], found["repeatability"]) == (0, 4)


def test_a_setting_that_is_written_once_is_compared_with_each_reading_of_the_standard():
    keys = {"order": ["uut", "standard", "standard", "standard"], "summary": "worst", "report": ["repeatability"]}
    rows = [("", "uut", 100), *(("", "standard", torque) for torque in (99, 105, 100))]
    found = imported(keys, rows, status=1)
    assert (found["reference"], found["repeatability"]) == (105, pytest.approx(6))


def test_a_standard_that_brackets_the_uut_still_cancels_a_drift():
    keys = {"order": ["standard", "uut", "standard"], "repeats": 2, "summary": "worst", "report": ["repeatability"]}
    rows = [("", role, value) for role, value in zip(keys["order"] * 2, (99, 99.5, 100, 100, 100.5, 101), strict=True)]
    found = imported(keys, rows)
    assert (found["error"], found["repeatability"]) == (0, 0)


def test_a_dead_band_is_the_hysteresis():
    keys = {"sweep": "up-down", "report": ["hysteresis"], "express": "absolute"}
    assert imported(keys, clicks(101, stroke="up") + clicks(95.7, stroke="down"))["hysteresis"] == pytest.approx(5.3)


def test_a_specification_may_take_its_spreads_from_the_indications():
    assert imported({"report": ["repeatability"], "spreads_of": "indications"}, clicks(99, 101))["repeatability"] == 0


@pytest.mark.parametrize(("stated", "of_indications"), [({}, True), (None, True), ({"family": "torque"}, False)])
def test_a_run_of_an_earlier_release_keeps_the_definitions_of_a_bundled_sequence_only(stated, of_indications):
    data = load_sequence("tractor/torque", installed().sequences).to_data()
    [item] = data["items"]
    del item["release"], item["keys"]["spreads_of"]
    item["stated"] = stated
    [source] = SequenceSource.from_data(data).items
    assert plan(source, installed().families).has_spreads_of_indications == of_indications


def test_at_the_bench_a_bad_click_is_kept_but_a_point_that_both_sides_miss_is_repeated():
    method = write("tool.toml", WRENCH | {"summary": "worst"})
    station = write("hand.toml", {"roles": dict.fromkeys(("source", "standard", "uut"), "operator")})
    missed, kept = ["", "105.5", "y", "105.0", ""], ["", "105.5", "y", "100", ""]
    child("run", method, "--station", station, typed="\n".join([*missed, *kept, ""]), status=1)
    assert sql("SELECT attempt, value FROM readings WHERE role = 'uut' ORDER BY seq") == [(1, 105), (2, 100)]


def test_a_reset_point_that_scatters_counts_too():
    keys = {"sweep": "up-down", "repeats": 2, "report": ["repeatability"], "express": "absolute"}
    assert imported(keys, clicks(101, 101, stroke="up") + clicks(95, 98, stroke="down"))["repeatability"] == 3


def test_a_sequence_that_extends_a_bundled_one_does_not_inherit_a_repeatability_of_zero():
    keys = {"extends": "tractor/torque", "sweep": "points", "directions": [], "report": ["repeatability"], "cycles": 1}
    assert imported(keys | {"express": "absolute"}, clicks(99, 101))["repeatability"] == 2
