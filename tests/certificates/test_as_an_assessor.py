"""The JJF procedures' forms, records and certificates, beside their specifications' annexes."""

import math
from pathlib import Path

import pytest
from certificates.laboratory import BATH, JOB, LAB, STANDARD, calibrated
from lxml import html
from pytest import approx
from sheets.chinese import english_in, record_of
from support import cli, points, write

from testexec import api
from testexec.base.grids import read_grids

FINE = {**STANDARD, "accuracy": [{"half_width": "0.001 %rdg"}]}
EXACT = {**STANDARD, "accuracy": [{"half_width": "0.000001 °C"}]}
VERIFIED = {**JOB, "kind": "verification", "decision": {"rule": "simple"}, "interval_months": 12}


def bench(standard=FINE, **others):
    roles = {"standard": "ref", **{role: role for role in others}}
    return write("bench.toml", {"laboratory": LAB, "instruments": {"ref": standard, **others}, "roles": roles})


def sheet(point, *readings):
    return "point,role,value,unit\n" + "".join(f"{point},{role},{value},{unit}\n" for role, value, unit in readings)


def page(lang="zh"):
    api.write_certificate("last", "page.html", lang=lang)
    return [text.strip() for text in html.fromstring(Path("page.html").read_bytes()).xpath("//main//text()")]


def form_of(sequence, job, station):
    cli("sheet", sequence, "--form", "-o", "form.xlsx", "--lang", "zh", "--job", job, "--station", station)
    return [cell for grid in read_grids(Path("form.xlsx")) for row in grid.rows for cell in row if cell]


def logged(sequence, **others):
    job = {**JOB, "uut": {**JOB["uut"], "range": ["-20 °C", "50 °C"], "resolution": "0.01 °C"}}
    readings = [("standard", "0.000", "°C"), ("uut", "0.10", "°C"), ("uut", "0.10", "°C"), ("standard", "0.000", "°C")]
    twice = 2 if sequence.startswith("emu") else 1
    return calibrated(sheet=sheet("0 °C", *readings * twice), job=job, bench=bench(EXACT, **others), sequence=sequence)


@pytest.mark.parametrize("sequence", ["tractor/temperature", "emu/temperature-logger"])
class TestABath:
    def test_its_own_uniformity_replaces_the_examples(self, sequence):
        [point] = points(logged(sequence, source=BATH).json)
        assert point["U"]["value"] / point["k"] == approx(math.sqrt(0.03**2 / 3 + 0.01**2 / 12), rel=1e-4)
        assert api.sign("last", "calibrated", by="Li")["before_approval"] == []

    def test_the_examples_uniformity_is_not_issued(self, sequence):
        logged(sequence)
        assert "are not stated. Add [instruments.bath]" in str(
            api.sign("last", "calibrated", by="Li")["before_approval"]
        )
        cli("amend", "last", "--station", bench(EXACT, source=BATH), "--reason", "the bath was measured")
        assert api.sign("last", "calibrated", by="Li")["before_approval"] == []


def test_an_amendment_is_told_in_chinese(monkeypatch):
    calibrated(job={**JOB, "decision": {"rule": "simple"}})
    job = write("new.toml", {"uut": {"model": "B"}, "items": {"dc-voltage": {"resolution": "1 V"}}})
    standard = {**STANDARD, "accuracy": [{"half_width": "0.1 %FS"}], "range": ["0 V", "1000 V"]}
    standard["certificate"] = {**STANDARD["certificate"], "due": "2026-10-31"}
    monkeypatch.setenv("TESTEXEC_LANG", "zh")
    said = cli("amend", "last", "--job", job, "--station", bench(standard), "--reason", "更正").err
    changes = [line for line in said.splitlines() if "→" in line]
    assert english_in(changes) == {"ref"}, "the station's own name for the instrument"
    assert any("被校对象 · 型号规格：TR-1 → B" in line for line in changes)


def test_a_verification_has_its_own_words_throughout():
    readings = [*[("standard", "202.1", "r/min")] * 5, ("uut", "40.0", "km/h")]
    rows, station = sheet("40 km/h", *readings), bench({**FINE, "unit": "r/min"})
    done = calibrated("--override", "只检一点", sheet=rows, job=VERIFIED, bench=station, sequence="locomotive/rotation")
    form, certificate = form_of("locomotive/rotation", "job.toml", station), page()
    for texts in (form, certificate, record_of("last")):
        assert [text for text in texts if "校准" in text or "被校" in text] == []
    assert "检定规程编号：" in form
    assert "names no regulation" in cli("check", "locomotive/rotation", "--job", "job.toml").out + done.err
    assert "202.1" in certificate, "the standard's value, with no zeros added"


def test_a_records_budget_names_a_constants_source_and_sets_its_subscript():
    inputs = {"D": {"value": "1050 mm", "sources": [{"half_width": "1 mm"}]}}
    rows = sheet("40 km/h", *[("standard", "202.1", "r/min")] * 5, ("uut", "40.0", "km/h"))
    calibrated(sheet=rows, job={**JOB, "items": {"rotation": {"inputs": inputs}}}, sequence="locomotive/rotation")
    assert "车轮直径" in record_of("last")
    assert "u<sub>c</sub> = " in Path("record.html").read_text(encoding="utf-8")


def test_a_form_asks_for_the_unit_that_the_standard_shows():
    assert "标准 (kN)" in form_of("brake/force", write("job.toml", JOB), bench({**FINE, "unit": "kN"}))


def test_a_flow_has_its_total_and_the_room_its_decimals():
    job = {**JOB, "environment": {"temperature": "19.5 ~ 21.0 °C", "humidity": "48 %RH"}}
    readings = [("standard", "50.00", "L"), ("uut", "50.20", "L")] * 3
    rows = sheet("50 L/min", *readings)
    for when, level in (("start", "40.0"), ("end", "40.5")):
        rows += f'"Temperature of the medium, point 1, at the {when}",observation,{level},°C\n'
    calibrated(sheet=rows, job=job, bench=bench(), sequence="tractor/hydraulic-flow")
    assert {"40.0 ℃", "40.5 ℃"} <= set(record_of("last"))
    assert {"标准累积流量 /\xa0L", "被校示值平均值 /\xa0L", "(19.5～21.0) ℃"} <= set(page())


def test_the_first_page_names_every_item_of_a_rig_that_fails():
    items = [{"use": "tractor/dc-voltage", "name": f"channel-{n}", "title": f"Channel {n}"} for n in range(5)]
    rows = "".join(f"channel-{n},200 V,standard,200,V\nchannel-{n},200 V,uut,205,V\n" for n in range(5))
    rig, job = write("rig.toml", {"title": "Rig", "items": items}), {**JOB, "decision": {"rule": "simple"}}
    calibrated(sheet="item,point,role,value,unit\n" + rows, job=job, sequence=rig, status=1)
    assert any(text.endswith("Channel 3; Channel 4.") for text in page("en"))
