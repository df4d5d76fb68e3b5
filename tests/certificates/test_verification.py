"""Verifications: the conclusion, the date of validity, and the measurement standard."""

import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
from certificates.laboratory import JOB, LAB, STANDARD, calibrated
from certificates.signing import in_the_way, issue, opened, refused
from lxml import html
from support import cli, write
from watched import Watched

from testexec.certificates import label
from testexec.checks.walk import Walk
from testexec.dcc.reading import parse_dcc
from testexec.rendering import document
from testexec.store.calibration import Calibration

VERIFY = {**JOB, "kind": "verification", "decision": {"rule": "simple"}}
GAUGE = {
    "title": {"en": "Indication error", "zh": "示值误差"},
    "family": "comparison",
    "points": ["200 V", "1000 V"],
    "limits": [{"error": "10 V"}],
    "document": {"interval_months": 6},
    "prepare": [{"check": {"en": "Is the dial clear?", "zh": "表盘是否清晰？"}}],
}
SET = {
    "name": "电压表检定装置",
    "instruments": ["ref"],
    "range": "(0～1000) V",
    "accuracy": "0.05级",
    "certificate": {"number": "KH-17", "due": "2026-03-01"},
}


@pytest.fixture(autouse=True)
def _no_pdf(monkeypatch):
    monkeypatch.setattr(document, "to_pdf", lambda *_: b"")


def bench(sets=None, standard=STANDARD):
    keys = {"laboratory": LAB | {"authorisation": "法计 01"}, "instruments": {"ref": standard}}
    return write("bench.toml", keys | {"roles": {"standard": "ref"}, "measurement_standards": sets or {"volts": SET}})


def verified(*flags, error=1, clear="yes", job=VERIFY, sequence=GAUGE, sets=None, standard=STANDARD, status=0):
    sheet = "point,role,value,unit\n" + (f"dial,check,{clear},\n" if clear else "")
    sheet += "".join(f"{v} V,standard,{v},V\n{v} V,uut,{v + error},V\n" for v in (200, 1000))
    files = {"bench": bench(sets, standard), "sequence": write("gauge.toml", sequence)}
    return calibrated(*flags, sheet=sheet, job=job, status=status, **files)


def page(name, lang="zh"):
    cli("certificate", name, "-o", "c.html", "--lang", lang)
    return re.sub(r"\s", "", html.parse("c.html").find("body").text_content())


def dcc(name):
    cli("certificate", name, "-o", "c.xml")
    return parse_dcc(Path("c.xml").read_bytes())


def label_rows(monkeypatch, number):
    made = []
    monkeypatch.setattr(label, "to_pdf", lambda _, data, __: made.append(data["rows"]) or b"")
    cli("certificate", number, "--label", "--lang", "zh")
    return made[0][1:]


def test_a_pass_holds_for_the_interval_less_a_day(monkeypatch):
    number = issue(verified().json["run"])
    said = page(number)
    assert number.startswith("VER-")
    cover = ("检定证书", "送检单位ExampleWorks", "检定结论合格", "检定日期2026-03-01", "有效期至2026-08-31")
    inside = ("批准人核验员检定员", "法计01", "电压表检定装置(0～1000)V0.05级KH-172026-03-01")
    assert [phrase for phrase in (*cover, *inside) if phrase not in said] == []
    assert "校准" not in said
    assert dcc(number).due == date(2026, 8, 31)
    listed = {each["certificate"]: each["due"] for each in cli("due", "--within", "9999", "--json").json}
    assert listed == {"KH-17": "2026-03-01", number: "2026-08-31", "NIM-123": "2026-09-30"}
    assert label_rows(monkeypatch, number) == [["检定合格", "2026-03-01"], ["有效期至", "2026-08-31"]]


@pytest.mark.parametrize(
    ("fault", "named"), [({"error": 11}, "示值误差"), ({"clear": "no"}, "表盘是否清晰？（不符合）")]
)
def test_a_failure_gets_a_notice_that_names_it_and_has_no_validity(fault, named, monkeypatch):
    result = verified(**fault, status=1).json
    assert result["items"][0]["verdict"] == "fail"
    number = issue(result["run"])
    cover = page(number).partition("批准人")[0]
    assert "检定结果通知书" in cover and "检定结论不合格" in cover and "有效期至" not in cover
    assert named in cover.partition("不合格项目")[2]
    assert (dcc(number).is_a_notice, dcc(number).due) == (True, None)
    assert label_rows(monkeypatch, number)[-1] == ["检定结论", "不合格"]
    assert "no due date" not in cli("due").err


def test_a_notice_is_no_standards_certificate():
    number = issue(verified(error=11, status=1).json["run"])
    own = {**STANDARD, "serial": "SN-42"}
    other = {**VERIFY, "uut": {"name": "Meter", "serial": "SN-43"}}
    by_from = {"driver": "operator", "drift": "1 V", "certificate": {"from": number}}
    assert "failed verification" in verified(job=other, standard=by_from, status=2).err
    run = verified(job=other, standard=own | {"certificate": {"number": number, "due": "2027-01-01"}}).json["run"]
    assert "failed verification" in in_the_way(run)[0]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"job": {**JOB, "kind": "verification"}}, "needs a decision rule"),
        ({"job": {**VERIFY, "decision": {"rule": "four-way"}}}, "either passes or fails"),
        ({"job": {**VERIFY, "interval_months": 7}}, "at most 6 months, not 7"),
        ({"job": {**VERIFY, "items": {"gauge": {"document": {"interval_months": 9}}}}}, "at most 6 months, not 9"),
        ({"job": {**VERIFY, "calibrated": "2026-03-02"}}, "valid only until 2026-03-01. A verification cannot"),
        ({"sets": {"volts": SET | {"instruments": ["reg"]}}}, "ref"),
        ({"sets": {"ref": SET}}, "an instrument has this name too"),
    ],
)
def test_what_cannot_end_in_a_sound_conclusion_is_refused(given, message):
    assert message in " ".join(verified("--override", "urgent", **given, status=2).err.split())


def test_a_set_for_other_items_is_neither_checked_nor_printed():
    result = verified(job={**VERIFY, "calibrated": "2026-03-02"}, sets={"volts": SET | {"items": ["other"]}})
    assert "none of the station's `measurement_standards`" in " ".join(result.json["warnings"])
    assert "KH-17" not in page("last")


def test_a_pass_needs_its_inspections_an_interval_and_limits():
    run = verified(clear="", sequence=GAUGE | {"document": {}}).json["run"]
    with refused("lacks the interval .*, the results of the inspections"):
        issue(run)
    unlimited = {key: value for key, value in GAUGE.items() if key != "limits"}
    assert "limits" in verified(sequence=unlimited, status=2).err


def test_the_walk_sees_a_measurement_standard_run_out_before_the_work_ended():
    with opened(verified().json["run"]) as (store, run):
        late = run.definition._replace(job={**run.definition.job, "calibrated": "2026-03-02"})
        assert Walk(store).of_work(Calibration(run, 0)) == []
        [doubt] = Walk(store).of_work(Calibration(replace(run, definition=late), 0))
    assert doubt.code == "expired KH-17"


def test_an_amendment_supplies_the_kind_and_keeps_the_certificate_of_the_day():
    run = verified(job=JOB | {"calibrated": "2026-02-28"}).json["run"]
    renewed = bench({"volts": SET | {"certificate": {"number": "KH-18", "due": "2031-01-01"}}})
    job = write("more.toml", {"kind": "verification", "decision": {"rule": "simple"}, "interval_months": 3})
    cli("amend", run, "--job", job, "--station", renewed, "--reason", "it is a verification")
    said = page(run)
    assert "有效期至2026-05-27" in said
    assert "KH-17" in said


@pytest.mark.parametrize("required", [False, True])
def test_a_failed_inspection_fails_only_its_own_uut_of_a_batch(required):
    looks = {"family": "inspection", "title": "Looks", "prepare": [{"check": "Whole?", "required": required}]}
    with Watched(points=(200,), uuts=2) as station:
        station.station["laboratory"] = LAB
        station.standard.keys |= {
            "accuracy": STANDARD["accuracy"],
            "certificate": {"number": "N1", "due": "2999-01-01"},
        }
        station.sequence |= {"limits": [{"error": "10 V"}], "document": {"interval_months": 6}}
        station.items = {"looks": {"use": str(write("looks.toml", looks))}, "volts": {}}
        station.job = {key: VERIFY[key] for key in ("kind", "decision", "customer", "environment")}
        station.job["uut"] = [{"name": "Meter", "serial": serial} for serial in ("U1", "U2")]
        station.types = lambda prompt: "yes" if prompt.text.en.startswith("U1") else "no"
        run = station.start().run
    outcomes = [(each["verdict"], each["finished"]) for each in cli("summary", "--json", status=None).json["uuts"]]
    assert outcomes == [(None, False) if required else ("pass", True), ("fail", True)]
    assert [each["serial"] for each in cli("sign", "--waiting", "calibrated", "--json").json] == ["U1", "U2"][required:]
    said = page(issue(run, "U2"), "en")
    assert "NoticeofVerificationResults" in said and "Looks(Whole?(notmet))" in said and "INCOMPLETE" not in said


def test_a_no_for_a_whole_batch_gives_no_uut_a_conclusion():
    with Watched(points=(200,), uuts=2) as station:
        station.sequence |= {"limits": [{"error": "10 V"}], "prepare": [{"check": "Whole?"}]}
        station.job = {"decision": {"rule": "simple"}, "uut": [{"serial": "U1"}, {"serial": "U2"}]}
        station.types = lambda prompt: "no"
        run = station.start().run
        cli("amend", run, "--job", write("more.toml", {"kind": "verification"}), "--reason", "it is a verification")
    assert "no conclusion" in " ".join(in_the_way(run, "U1"))


def test_a_class_on_the_nameplate_does_not_loosen_the_regulations_limit():
    uut = {**JOB["uut"], "range": ["0 V", "1000 V"], "accuracy_class": 2.5}
    result = verified(error=11, job={**VERIFY, "uut": uut}, status=1).json
    assert "`accuracy_class` plays no part" in " ".join(result["warnings"])


@pytest.mark.parametrize(("limit", "status"), [("11 V", 2), ("1.1 %FS", 2), ("9 V", 0)])
def test_stated_limits_may_only_be_tighter_than_the_regulations(limit, status):
    job = {**VERIFY, "items": {"gauge": {"limits": [{"error": limit}], "range": ["0 V", "1000 V"]}}}
    said = verified(job=job, sequence=GAUGE | {"specification": "JJG 0"}, status=status).err
    assert ("looser than the regulation's" in said) == bool(status)


def test_with_no_interval_in_the_sequence_a_verification_holds_for_a_year_at_most():
    sequence = GAUGE | {"document": {}}
    verified(job={**VERIFY, "interval_months": 12}, sequence=sequence)
    assert "12 months, not 13" in verified(job={**VERIFY, "interval_months": 13}, sequence=sequence, status=2).err


def test_a_U_over_a_third_of_the_limit_is_a_deviation_and_stops_a_verification():
    """0.33333 % of 1000 V gives U = 3.8 V, against 10 V. At 200 V it is 1 V."""
    sequence = GAUGE | {"uncertainty_ratio": 3}
    said = "At 1000 V, U is not under 1/3 of the limit"
    assert said in str(verified(job=JOB, sequence=sequence).json["deviations"])
    assert said in verified(sequence=sequence, status=2).err
    assert in_the_way(verified("--override", "agreed", sequence=sequence).json["run"]) == []


def test_a_U_that_only_the_readings_make_too_large_keeps_a_pass_from_approval():
    """Read in steps of 1 V, U is 0.58 V at least. No file states the step, so that shows only afterwards."""
    sequence = GAUGE | {"uncertainty_ratio": 3, "limits": [{"error": "1.5 V"}]}
    run = verified(sequence=sequence, standard=STANDARD | {"accuracy": [{"half_width": "1 mV"}]}).json["run"]
    assert "a U that is small enough" in " ".join(in_the_way(run))


def test_a_locomotive_bench_needs_U_under_a_third():
    job = write("job.toml", {**VERIFY, "items": {"current": {"standard": {"accuracy": [{"half_width": "0.3 %rdg"}]}}}})
    assert "U is not under 1/3" in cli("check", "locomotive/current", "--job", job, status=2).err
