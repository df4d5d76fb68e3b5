"""The docs are run. A block whose first line names a file is saved, and each `$ testexec` line is carried out."""

import os
import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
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


def test_the_plugin_tutorial_passes_its_own_tests(tmp_path):
    follow(ROOT / "docs/plugins.md")
    Path("piston-1.dist-info").mkdir()
    write("piston-1.dist-info/METADATA", "Name: piston\nVersion: 1\n")
    write("piston-1.dist-info/entry_points.txt", "[testexec]\npiston = piston\n")
    command = [sys.executable, "-m", "pytest", "test_piston.py"]
    tested = subprocess.run(command, env={**os.environ, "PYTHONPATH": str(tmp_path)}, capture_output=True)
    assert b"2 passed" in tested.stdout, tested.stdout.decode()


@pytest.mark.parametrize(
    "sequence",
    ["tractor/all", "emu/all", "speedometer/all", "locomotive/rotation", "locomotive/current", "brake/force"],
)
def test_each_specification_has_a_station_that_fits_it(sequence):
    station = ROOT / "docs/stations" / f"{sequence.split('/')[0]}.toml"
    assert cli("check", sequence, "--station", station, "--json").json["seconds"] > 0
