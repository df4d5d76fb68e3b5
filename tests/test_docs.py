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

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def follow(page):
    commands = 0
    for kind, block in re.findall(r"^ *```(\w+)\n(.*?)^ *```", page.read_text(encoding="utf-8"), re.M | re.S):
        block = textwrap.dedent(block)
        if named := re.match(r"# ([\w-]+\.\w+)\n", block):
            write(named[1], block)
        for line in re.findall(r"^\$ testexec (.*)", block, re.M) if kind == "console" else ():
            cli(*shlex.split(line, comments=True))
            commands += 1
    return commands


@pytest.mark.parametrize("page", [p for p in PAGES if "```console" in p.read_text("utf-8")], ids=lambda p: p.name)
def test_the_commands_on_a_page_work(page):
    assert follow(page)


def test_the_chinese_guide_ends_in_an_issued_certificate(monkeypatch):
    def printed(name):
        return "".join("".join(page.extract_text() for page in PdfReader(name).pages).split())

    monkeypatch.setenv("TESTEXEC_LANG", "zh")
    follow(ROOT / "docs/quick-start.zh.md")
    assert "草稿" in printed("草稿.pdf")
    certificate = printed("证书.pdf")
    assert re.search(r"证书编号CAL-\d{4}-0001-", certificate)
    assert [mark for mark in ("草稿", "DRAFT", "模拟") if mark in certificate] == []
    assert [fact for fact in ("示例农机公司", "U-2001", "DC-0001", "1001.4", "王五") if fact not in certificate] == []


def test_the_chinese_guide_fills_in_the_sheet_that_it_makes(monkeypatch):
    def without_values(name):
        rows = [line.split(",") for line in Path(name).read_text("utf-8-sig").splitlines() if line[0] != "#"]
        return [row[:4] + row[5:] for row in rows]

    monkeypatch.setenv("TESTEXEC_LANG", "zh")
    page = (ROOT / "docs/quick-start.zh.md").read_text(encoding="utf-8")
    write("filled.csv", re.search(r"```csv\n(.*?)```", page, re.S)[1])
    cli("sheet", "tractor/dc-voltage", "-o", "blank.csv")
    assert without_values("filled.csv") == without_values("blank.csv")


def test_the_plugin_tutorial_passes_its_own_tests(tmp_path):
    follow(ROOT / "docs/plugins.md")
    Path("piston-1.dist-info").mkdir()
    write("piston-1.dist-info/METADATA", "Name: piston\nVersion: 1\n")
    write("piston-1.dist-info/entry_points.txt", "[testexec]\npiston = piston\nrelay = relay\n")
    command = [sys.executable, "-m", "pytest", "test_piston.py"]
    tested = subprocess.run(
        command, env={**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}, capture_output=True
    )
    assert b"4 passed" in tested.stdout, tested.stdout.decode()


@pytest.mark.parametrize(
    "sequence",
    ["tractor/all", "emu/all", "speedometer/all", "locomotive/rotation", "locomotive/current", "brake/force"],
)
def test_each_specification_has_a_station_that_fits_it(sequence):
    station = ROOT / "docs/stations" / f"{sequence.split('/')[0]}.toml"
    assert cli("check", sequence, "--station", station, "--json").json["seconds"] > 0
