"""The verification of a dial gauge by JJG 52. The example is of class 1.6 and 1.6 MPa, so its limit is 0.0256 MPa."""

import re
import shutil
from pathlib import Path

import pytest
from certificates.signing import issue
from lxml import html
from support import ROOT, cli, write

from testexec import api
from testexec.rendering import document

METHOD = "general/dial-gauge"
FILES = "--station", "station.toml", "--job", "job.toml"


@pytest.fixture(autouse=True)
def _example(monkeypatch):
    monkeypatch.setattr(document, "to_pdf", lambda *_: b"")
    shutil.copytree(ROOT / "examples/dial-gauge", ".", dirs_exist_ok=True)


def changed(name, old, new):
    text = Path(name).read_text("utf-8")
    assert old in text
    write(name, text.replace(old, new, 1))


def issued(status):
    number = issue(cli("import", METHOD, "readings.csv", *FILES, "--json", status=status).json["run"])
    cli("certificate", number, "-o", "c.html", "--lang", "zh")
    return re.sub(r"\s", "", html.parse("c.html").find("body").text_content())


def test_a_good_gauge_gets_a_certificate_for_six_months():
    said = issued(0)
    assert [phrase for phrase in ("检定证书", "JJG52-2013", "1.6级", "有效期至2026-09-01") if phrase not in said] == []


def at(point, stroke, when, value):
    return f"{point} MPa,{stroke},test={when} tapping,uut,{value},"


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ([(at(1.2, "down", "before", 1.22), at(1.2, "down", "before", 1.23))], "示值误差"),
        ([(at(0.8, "up", "before", "0.80"), at(0.8, "up", "before", 0.79))], "轻敲位移"),
        ([(at(0.4, "up", "after", "0.40"), at(0.4, "up", "after", 0.38))], "回程误差"),
        ([('sticking?",,,check,yes', 'sticking?",,,check,no')], "指针偏转平稳性"),
    ],
)
def test_each_item_alone_gets_a_notice_that_names_it(changes, named):
    for old, new in changes:
        changed("readings.csv", old, new)
    said = issued(1)
    assert "检定结果通知书" in said
    failed = said.partition("不合格项目")[2].partition("检定日期")[0]
    assert named in failed
    assert "？" not in failed
    assert said.count("✗") == 1
    assert "被校" not in said


@pytest.mark.parametrize(
    ("grade", "limits"), [(1, [1, 1, 1.6]), (1.5, [1.5, 1.5, 2.5]), (2.5, [2.5, 2.5, 4]), (4, [4] * 3)]
)
def test_the_limit_widens_from_nine_tenths_of_the_top(grade, limits):
    points = ["0 kPa", "89 kPa", "90 kPa"]
    keys = {"extends": METHOD, "range": ["0 kPa", "100 kPa"], "accuracy_class": grade, "points": points}
    [procedure] = api.procedures(write("gauge.toml", keys))
    assert [procedure.limit(read.point) for read in procedure.positions.values()] == pytest.approx(limits)


def test_a_vacuum_gauge_is_held_and_has_its_wider_limit_at_its_deepest_point():
    job = write("job.toml", {"uut": {"range": ["-0.1 MPa", "0 MPa"], "accuracy_class": 2.5, "division": "2 kPa"}})
    points = cli("run", METHOD, "--sim", "--job", job, "--json").json["items"][0]["points"]
    assert [point["point"]["value"] for point in points] == [0, -0.02, -0.04, -0.06, -0.08, -0.1]
    assert [point["figures"]["error"]["upper"] for point in points] == pytest.approx([0.0025] * 5 + [0.004])


def test_a_standard_coarser_than_a_quarter_of_the_limit_stops_a_verification():
    changed("station.toml", "0.05 %FS", "0.0065 MPa")
    assert "exceeds 1/4 of the limit" in cli("import", METHOD, "readings.csv", *FILES, status=2).err
    changed("station.toml", "0.0065 MPa", "0.0064 MPa")
    cli("import", METHOD, "readings.csv", *FILES)


def test_the_class_must_be_stated():
    changed("job.toml", "accuracy_class = 1.6", "")
    assert "Add `accuracy_class` to the job" in cli("check", METHOD, *FILES).out


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("accuracy_class=0.4", "another regulation"),
        ('limits=[{ error = "5 %FS" }]', "follow from `accuracy_class`"),
        ("sweep=rising", "up-down"),
        ("trim=0.1 %FS", "sets the standard to each mark"),
    ],
)
def test_what_the_regulation_does_not_have_is_refused(setting, said):
    assert said in cli("check", METHOD, f"--set={setting}", status=2).err


@pytest.mark.parametrize(("mark", "said"), [("1.6", "end of the range"), ("0.8", "have no readings: 0.8 MPa")])
def test_a_gauge_that_lacks_a_mark_is_verified_only_with_a_printed_reason(mark, said):
    rows = Path("readings.csv").read_text("utf-8").splitlines()
    write("readings.csv", "\n".join(row for row in rows if not row.startswith(f"{mark} MPa")))
    assert said in cli("import", METHOD, "readings.csv", *FILES, status=2).err
    cli("import", METHOD, "readings.csv", *FILES, "--override", "The pump leaks")
    cli("amend", "last", "--reason", "again")
    cli("certificate", "last", "-o", "c.html", "--lang", "en")
    assert "Verified all the same: The pump leaks" in Path("c.html").read_text("utf-8")
