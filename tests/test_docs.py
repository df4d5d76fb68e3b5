"""The docs are run. A block whose first line names a file is saved, and each `$ testexec` line is carried out."""

import os
import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from pypdf import PdfReader
from support import ROOT, cli, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = {"en": ROOT / "docs/tutorial/first-certificate.md", "zh": ROOT / "docs/tutorial/first-certificate.zh.md"}
WITH_COMMANDS = [page for page in PAGES if "```console" in page.read_text("utf-8") and page not in TUTORIALS.values()]


def comparable(line):
    """Return a line without what differs between runs: spacing, a run's id, and a certificate's year and code."""
    return re.sub(r"[0-9a-f]{16}|CAL-\d{4}-0001-\w{6}", "ID", " ".join(line.split()))


def follow(page):
    """Do as the page says, and see that each command prints the lines that are shown under it."""
    commands = 0
    for kind, block in re.findall(r"^ *```(\w+)\n(.*?)^ *```", page.read_text(encoding="utf-8"), re.M | re.S):
        block = textwrap.dedent(block)
        if named := re.match(r"# ([\w-]+\.\w+)\n", block):
            write(named[1], block)
        if kind != "console":
            continue
        for step in re.split(r"^\$ testexec ", block, flags=re.M)[1:]:
            command, *shown = step.splitlines()
            done = cli(*shlex.split(command, comments=True))
            printed = {comparable(line) for line in (done.out + done.err).splitlines()} | {"", "..."}
            assert [line for line in shown if comparable(line) not in printed] == [], done.out + done.err
            commands += 1
    return commands


def text_of(pdf):
    return "".join("".join(page.extract_text() for page in PdfReader(pdf).pages).split())


@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_the_commands_on_a_page_work(page):
    assert follow(page)


@pytest.mark.parametrize(
    ("language", "draft", "issued", "mark", "facts"),
    [
        ("en", "draft.pdf", "certificate.pdf", "DRAFT", ["ExampleWorks", "Approver", "Statementofconformity:PASS"]),
        ("zh", "草稿.pdf", "证书.pdf", "草稿", ["示例机械公司", "批准人丙"]),
    ],
)
def test_the_tutorial_ends_in_an_issued_certificate(monkeypatch, language, draft, issued, mark, facts):
    monkeypatch.setenv("TESTEXEC_LANG", language)
    follow(TUTORIALS[language])
    assert mark in text_of(draft)
    certificate = text_of(issued)
    assert re.search(r"CAL-\d{4}-0001-", certificate)
    assert mark not in certificate
    assert [fact for fact in (*facts, "U-2001", "DC-0001", "18.05") if fact not in certificate] == []


@pytest.mark.parametrize("language", TUTORIALS)
def test_the_tutorial_fills_in_the_sheet_that_it_makes(monkeypatch, language):
    def without_values(name):
        rows = [line.split(",") for line in Path(name).read_text("utf-8-sig").splitlines() if line[0] != "#"]
        return [row[:5] + row[6:] for row in rows]

    monkeypatch.setenv("TESTEXEC_LANG", language)
    page = TUTORIALS[language].read_text(encoding="utf-8")
    for name, keys in re.findall(r"```toml\n# (\S+)\n(.*?)```", page, re.S):
        write(name, keys)
    write("filled.csv", re.search(r"```csv\n(.*?)```", page, re.S)[1])
    cli("sheet", "general/multimeter", "--station", "station.toml", "--job", "job.toml", "-o", "blank.csv")
    assert without_values("filled.csv") == without_values("blank.csv")


def test_the_plugin_guide_passes_its_own_tests(tmp_path):
    follow(ROOT / "docs/how-to/plugin.md")
    Path("relay-1.dist-info").mkdir()
    write("relay-1.dist-info/METADATA", "Name: relay\nVersion: 1\n")
    write("relay-1.dist-info/entry_points.txt", "[testexec]\ngauge = gauge\nrelay = relay\n")
    command = [sys.executable, "-m", "pytest", "test_plugin.py"]
    tested = subprocess.run(
        command, env={**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}, capture_output=True
    )
    assert b"2 passed" in tested.stdout, tested.stdout.decode()


@pytest.mark.parametrize(
    "sequence",
    ["tractor/all", "emu/all", "speedometer/all", "locomotive/rotation", "locomotive/current", "brake/force"],
)
def test_each_specification_has_a_station_that_fits_it(sequence):
    station = ROOT / "docs/stations" / f"{sequence.split('/')[0]}.toml"
    assert cli("check", sequence, "--station", station, "--json").json["seconds"] > 0
