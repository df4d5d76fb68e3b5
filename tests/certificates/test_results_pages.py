"""The verdict on page 1, and how the results are set."""

import shutil
from pathlib import Path

import pytest
from certificates.laboratory import JOB, STANDARD, station
from lxml import html
from support import ROOT, write

from testexec import api
from testexec.certificates.certificate import certificate
from testexec.certificates.details import load_details
from testexec.certificates.numbering import Issue
from testexec.certificates.record import record
from testexec.certificates.standards_table import standards_table
from testexec.store.calibration import Calibration, as_found
from testexec.store.database import Store
from testexec.store.figures import _kind_of_note
from testexec.store.runs import load_run

SIMPLE = {"decision": {"rule": "simple"}}
ROWS = [
    {"function": "dcv", "range": "600 mV", "resolution": "0.1 mV", "accuracy": "0.1 %rdg + 2 digits"},
    {"function": "dcv", "range": "6 V", "resolution": "1 mV", "accuracy": "0.1 %rdg + 2 digits"},
    {"function": "ohm", "range": "6 MΩ", "resolution": "1 kΩ", "accuracy": "1 %rdg"},
]
POINTS = [("dcv", "0.5 V", "600 mV", "500.2 mV"), ("dcv", "1 V", "6 V", "1.000 V"), ("dcv", "3.3 V", "6 V", "3.312 V")]
POINTS.append(("ohm", "1000000 Ω", "6 MΩ", "1.002 MΩ"))


def details(run="last"):
    with Store() as store:
        calibration = Calibration(load_run(store, run), 0)
        return load_details(store, calibration, as_found(store, calibration), issued=True)


def blocks(facts, lang="en", draft=False):
    return certificate(facts, Issue("C-1", facts.run.row.time, draft), lang).blocks


def words(found):
    texts = (text for block in found for text in (block.get("text", ""), *map(" ".join, block.get("rows", ()))))
    return " ".join(" ".join(texts).split())


def first_page(found):
    return found[: found.index({"type": "break"})]


def tables(found):
    return [[[" ".join(cell.split()) for cell in row] for row in block["rows"]] for block in found if "looks" in block]


def meter(job):
    sequence = {
        "family": "multimeter",
        "specification": "EURAMET cg-15",
        "repeats": 1,
        "data_sheet": {"model": "Handheld", "rows": ROWS},
        "settings": [{"function": function, "level": level, "range": top} for function, level, top, _ in POINTS],
    }
    rows = ["point,conditions,role,value"]
    for function, level, top, shown in POINTS:
        conditions = f"function={function}; range={top}"
        rows += [f"{level},{conditions},standard,{level}", f"{level},{conditions},uut,{shown}"]
    bench = station({**STANDARD, "accuracy": [{"half_width": "10 ppm rdg"}]})
    sheet = write("sheet.csv", "\n".join(rows))
    api.import_sheet(write("meter.toml", sequence), sheet, station=bench, job=write("job.toml", JOB | job))
    return details()


def voltmeter(shown, **job):
    sheet = write("sheet.csv", f"point,role,value,unit\n200 V,standard,200,V\n200 V,uut,{shown},V")
    return api.import_sheet("tractor/dc-voltage", sheet, station=station(), job=write("job.toml", JOB | job))["run"]


def test_a_failed_meter_says_so_first_and_its_rows_are_as_it_showed_them():
    # At 3.3 V the limit is 3.3 mV + 2 mV, and the error is 12 mV.
    facts = meter(SIMPLE)
    found = blocks(facts)
    cover = words(first_page(found))
    assert "Statement of conformity: FAIL Results that fail: 1 of 4" in cover
    assert "3.3 V (DC voltage, range 6 V)" in cover
    assert "Limits: the data sheet of the Handheld. Decision rule: Simple acceptance" in cover
    millivolts, volts, megohms = tables(found)
    assert millivolts[0][:4] == ["Point / mV", "Range / mV", "Reference / mV", "Indication / mV"]
    assert [row[3] for table in (millivolts, volts, megohms) for row in table[1:]] == [
        "500.2",
        "1.000",
        "3.312",
        "1.002",
    ]
    assert megohms[1] == ["1", "6", "1.00000", "1.002", "0.00200", "0.00058", "±0.01", "pass"]  # U = 2 × 1 kΩ / √12
    assert [block["text"] for block in found if block.get("level") == 3] == ["DC voltage", "Resistance"]
    page = html.fromstring(certificate(facts, Issue("C-1", facts.run.row.time), "en").render("html"))
    assert [cell.text for cell in page.find_class("at-fault")] == ["0.01200", "✗\xa0fail"]
    assert page.xpath("//td[text()='1']/@data-after")[0] == ".0"  # under 3.3


@pytest.mark.parametrize(("shown", "limit", "is_told"), [(200, 0.9, True), (200, 1, False), (201, 0.9, False)])
def test_the_signer_is_told_of_a_pass_whose_U_is_larger_than_its_limit(shown, limit, is_told):
    # A step of 1 V gives 0.58 V of U, and the standard 0.77 V. Together they give 0.96 V.
    own = {"limits": [{"error": f"{limit} V"}], "resolution": "1 V"}
    run = voltmeter(shown, decision={"rule": "simple"}, uut=JOB["uut"] | own)
    advice = api.sign(run, "calibrated", by="Li")["signed"][0]["advice"]
    assert ("U is larger than the limit itself, so a pass shows little." in advice) == is_told


def test_with_no_rule_nothing_reads_like_a_verdict_and_advice_stays_in_the_laboratory():
    facts = meter({})
    issued, chinese = words(blocks(facts)), words(blocks(facts, "zh"))
    assert [
        word for word in ("Statement of", "Verdict", "pass", "fail", " yes", "dcv", "Validate") if word in issued
    ] == []
    assert "A method based on EURAMET cg-15" in issued
    assert "最大允许误差（参考）" in chinese and "±10×10⁻⁶读数" in chinese
    assert "Validate it" in words(blocks(facts, draft=True))
    assert "Validate it" in words(record(facts, "en").blocks)
    assert "Validate it" in api.sign("last", "calibrated", by="Li")["signed"][0]["advice"][0]


def test_the_caveat_of_a_run_of_release_2_is_no_note_for_the_customer():
    stored = "This method was not compared with the text of ISO 7500-1. Validate it before you rely on it."
    assert (_kind_of_note(stored), _kind_of_note("R = R0 [1 + A t + B t²]")) == ("caveat", "note")


def test_page_1_has_the_verdict_as_found_and_as_left():
    voltmeter("200.1", **SIMPLE, condition="as-left", as_found_run=voltmeter("203.1", **SIMPLE))  # the limit is 2 V
    found = blocks(details())
    assert "As found: FAIL | As left: PASS" in words(first_page(found))
    assert words(found).count("STD-7") == 1
    assert "U_rel (k = 2) / %" in words(found)


def test_an_instrument_that_serves_two_roles_is_listed_once():
    [row] = details(voltmeter("200.1")).run.standards
    other = row._replace(instrument="channel 2", role="uut", range="0 °C – 600 °C")
    _, listed = standards_table([row, other], row.name)
    assert listed[2].zh == "(0～600) ℃"


@pytest.mark.parametrize(("grade", "verdict"), [("AA", "PASS"), ("", None)])
def test_a_thermometers_certificate_can_be_used(grade, verdict):
    shutil.copytree(ROOT / "examples/prt", ".", dirs_exist_ok=True)
    job = Path("job.toml").read_text(encoding="utf-8")
    if grade:
        job = 'decision.rule = "simple"\n' + job.replace("[uut]", f'[uut]\ntolerance_class = "{grade}"')
    api.import_sheet("general/prt", "readings.csv", station="station.toml", job=write("job.toml", job))
    facts = details()
    found = blocks(facts)
    points, _, coefficients, resistances = tables(found)
    # IEC 60751 has 123.2419 Ω at 60 °C, and 0.3839 Ω/°C there: 123.288 Ω is 0.120 °C high. Class AA allows 0.202 °C.
    assert points[7][5:] == ["0.120", "0.013", *(["±0.202", "pass"] if grade else [])]
    assert [row[0] for row in coefficients[1:]] == ["R₀ / Ω", "A / °C⁻¹", "B / °C⁻²"]
    R0, A, B = (float(row[1].replace("×10⁻³", "e-3").replace("×10⁻⁷", "e-7")) for row in coefficients[1:])
    assert resistances[-1][0] == "60"
    assert pytest.approx(float(resistances[-1][1]), abs=2e-4) == R0 * (1 + 60 * A + 3600 * B)
    assert float(resistances[-1][1]) == pytest.approx(123.288, abs=2e-4)
    assert ("V(R0, A)" in words(found), "V(R0, A)" in words(record(facts, "en").blocks)) == (False, True)
    assert (f"conformity: {verdict}" in words(first_page(found))) == bool(grade)
