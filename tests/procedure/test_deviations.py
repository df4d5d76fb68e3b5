"""Deviations are found by comparing every key with the specification's own sequence."""

from pathlib import Path

import pytest
from certificates.laboratory import calibrated, filled_sheet, says
from support import ROOT, cli, write

from testexec import api
from testexec.procedure.rules.deviations import deviations


def found(sequence, *settings):
    return [each.text.en for procedure in api.procedures(sequence, settings=settings) for each in deviations(procedure)]


@pytest.mark.parametrize(
    "setting",
    [
        "report=[]", "coverage={ k = 1 }", "point_rules.fewest=1", "standard.sources=[]",
        "uut.by_eye=true", "cycles=2", "before_cycle=[]", 'environment.humidity=["0 %", "99 %"]',
        'limits=[{ error = "2 %FS" }]', 'family="comparison"', "points={ count = 4 }",
        "accuracy_class=2.5", 'standard.sources=[{ u = "0 kN" }]',
    ],
)  # fmt: skip
def test_a_change_of_method_is_one(setting):
    assert len(found("tractor/drawbar-force", setting)) == 1


@pytest.mark.parametrize(
    ("sequence", "setting"),
    [
        ("tractor/drawbar-force", 'range=["0 kN", "50 kN"]'),
        ("tractor/drawbar-force", "cycles=5"),
        ("tractor/drawbar-force", "study=true"),
        ("tractor/pressure", "accuracy_class=0.25"),
        ("emu/pressure-gauge", "accuracy_class=1.6"),
        ("emu/pressure-gauge", 'limits=[{ error = "1.6 %FS" }]'),
        ("emu/pressure-transmitter", 'output=["0 V", "10 V"]'),
        ("emu/all", "settle.timeout=1 h"),
    ],
)
def test_a_fact_or_more_care_is_none(sequence, setting):
    assert found(sequence, setting) == []


def test_a_limit_that_is_no_class_and_a_constant_without_uncertainty_are_each_one():
    assert len(found("emu/pressure-gauge", 'limits=[{ error = "10 %FS" }]')) == 1
    assert len(found("emu/pressure-gauge", "accuracy_class=0.4", 'limits=[{ error = "2.5 %FS" }]')) == 1
    assert found("tractor/torque", "inputs.L.sources=[]") == ["The uncertainty of L is left out of U."]


def test_a_class_leaves_the_limit_of_repeatability_alone():
    [procedure] = api.procedures("tractor/drawbar-force", settings=["accuracy_class=0.25"])
    assert [procedure.limit(api.Quantity.parse("40 kN"), of) for of in ("error", "repeatability")] == [0.5, 1]


@pytest.mark.parametrize("clause", ["", ", 7.2.7.2", "，7.2.7"])
def test_a_claim_is_known_however_its_clause_is_written(clause):
    own = {"family": "force", "points": ["40 kN"], "specification": f"JJFZ(机械) 014-2022{clause}"}
    assert "Number of cycles: 1" in cli("check", write("own.toml", own)).out


def test_a_class_sets_the_limit():
    [procedure] = api.procedures("emu/pressure-gauge", job=write("j.toml", {"uut": {"accuracy_class": 2.5}}))
    assert procedure.limit(api.Quantity.parse("1 MPa")) == pytest.approx(0.04)


def test_a_familys_own_key_needs_no_listing():
    assert "flow window differs" in found("tractor/hydraulic-flow", "flow_within=9 %")[0]


def test_a_copy_is_held_to_the_specification_that_it_claims():
    write("common.toml", (ROOT / "sequences/tractor/common.toml").read_text("utf-8"))
    text = (ROOT / "sequences/tractor/drawbar-force.toml").read_text("utf-8").replace("cycles = 3", "cycles = 1")
    assert "Number of cycles: 1" in cli("check", write("copy.toml", text)).out
    assert "Deviation" not in cli("check", write("copy.toml", text.replace("JJFZ(机械) 014-2022", "Our method"))).out


def test_a_sheet_off_its_point_is_one_until_it_is_corrected():
    sheet = (
        "point,role,value\n"
        + "20 °C,standard,20.1 °C\n20 °C,uut,20.1 °C\n" * 3
        + "20 °C,standard,20.3 °C\n20 °C,uut,20.1 °C"
    )
    calibrated(sequence="emu/temperature-logger", sheet=sheet)
    assert "At 20 °C the standard read 20.3 °C, not within ±0.2" in cli("results", "last").out
    cli("correct", cli("readings", "last", "--json").json[6]["id"], "20.1", "--reason", "misread")
    assert "not within" not in cli("results", "last").out


def test_a_sheet_must_have_its_checks_and_claims_only_what_it_has():
    rows = filled_sheet("tractor/all").splitlines()
    calibrated(sequence="tractor/all", sheet="\n".join(row for row in rows if row.startswith(("item", "dc-"))))
    cli("certificate", "last", "-o", "c.pdf", "--lang", "en")
    says("c.pdf", "loading rigs (7.2.10, 7.2.11)", "Not done, although it must come first: Appearance")
    unanswered = "\n".join(row for row in filled_sheet("emu/gnss-speed").splitlines() if "check" not in row)
    assert "No answer is on record to" in calibrated(sequence="emu/gnss-speed", sheet=unanswered).out


def test_the_record_of_a_sheet_gives_no_reading_a_time():
    calibrated()
    cli("record", "last", "-o", "r.html", "--lang", "en")
    text = Path("r.html").read_text("utf-8")
    assert "Sheet imported" in text and "<th>Time</th>" not in text
