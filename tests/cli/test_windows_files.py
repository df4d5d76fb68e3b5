"""Files that another program holds, a Chinese code page, and PowerShell."""

import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest
from support import COMMAND, cli, on_windows, sql, write
from windows import held_open

from testexec.bench.state_folder import StateFolder
from testexec.store.database import Store
from testexec.watchdog.processes import spawn

VOLTS = "tractor/dc-voltage"


@on_windows
@pytest.mark.parametrize(
    "command", ["certificate last -o 证书.pdf", "export last -o data.xlsx", f"sheet {VOLTS} -o form.xlsx"]
)
def test_a_file_that_is_open_in_a_viewer_is_kept_and_the_error_says_why(command):
    cli("run", VOLTS, "--sim")
    cli(*command.split())
    path = Path(command.split()[-1])
    before = path.read_bytes()
    with held_open(path):
        said = cli(*command.split(), status=2).err
    assert f"{path}: it is open in another program" in said
    assert path.read_bytes() == before and not list(Path().glob(".testexec-*"))


@on_windows
def test_a_form_that_is_open_in_excel_is_read_as_last_saved_with_a_warning():
    rows = ["point,cycle,stroke,role,value,unit", "1 V,1,,standard,1,V", "1 V,1,,uut,1.01,V"]
    method = write("method.toml", {"family": "voltage", "points": ["1 V"], "order": ["standard", "uut"]})
    form = write("form.csv", "\n".join(rows))
    with held_open(form, writing=True, sharing=False):
        assert "form.csv: it is open in another program, such as Excel" in cli("import", method, form, status=2).err
    with held_open(form, writing=True):
        assert "Only what was last saved" in cli("import", method, form).err
    assert "last saved" not in cli("import", method, form).err
    assert sql("SELECT value FROM readings WHERE role = 'uut'") == [(1.01,)] * 2


@on_windows
@pytest.mark.parametrize("action", ["get", "put", "remove"])
def test_a_record_that_another_process_has_for_a_moment_is_waited_for(action):
    folder = StateFolder.of_this_pc()
    folder.put("dangers", "a", {"n": 1})
    with ExitStack() as stack:
        stack.enter_context(held_open(folder.root / "dangers/a.json", sharing=False))
        threading.Timer(0.1, stack.close).start()
        if action != "get":
            getattr(folder, action)("dangers", "a", *[{"n": 2}] * (action == "put"))
        assert folder.get("dangers", "a") == {"get": {"n": 1}, "put": {"n": 2}, "remove": None}[action]


@pytest.fixture
def code_page_936(monkeypatch):
    """As on a Chinese PC. With CODE_PAGE=936, `.ci/wine` gives the real thing."""
    monkeypatch.setenv("TESTEXEC_LANG", "zh")
    monkeypatch.delenv("PYTHONUTF8")
    if os.environ.get("CODE_PAGE") != "936":
        monkeypatch.setenv("PYTHONIOENCODING", "cp936")


def test_output_that_is_piped_in_code_page_936_keeps_its_chinese_and_its_units(code_page_936):
    budget = {
        "title": "压力",
        "model": "a",
        "unit": "m²",
        "inputs": {"a": {"value": "2 m²", "sources": [{"u": "1 m²"}]}},
    }
    write("预算 表.toml", budget)
    text, data = (subprocess.check_output([*COMMAND, "budget", "预算 表.toml", *flag]) for flag in ([], ["--json"]))
    assert "压力" in text.decode("cp936") and "m^2" in text.decode("cp936")  # the code page has no ²
    assert json.loads(data.decode("ascii"))["unit"] == "m²"


def test_the_log_of_a_detached_command_is_utf_8_in_any_code_page(code_page_936):
    with Store("store.db", create=True) as store:
        assert spawn(store, "results", "没有").wait(60) == 2
        assert "错误" in (store.side_folder / "detached.log").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("pwsh"), reason="needs PowerShell")
def test_powershell_completes_commands_flags_sequences_and_files(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("POWERSHELL_TELEMETRY_OPTOUT", "1")
    write("my bench.toml", "")
    expected = {  # | is the cursor
        "testexec cer|": "certificate",
        "testexec run bra| --sim": "brake/force",
        "testexec run 'it''s a' --job C:\\jobs\\ --sta|": "--station",
        "testexec queue |": "add",
        "testexec run x --station my|": f"'.{os.sep}my bench.toml'",
    }
    lines = [
        f"(TabExpansion2 @'\n{line.replace('|', '')}\n'@ {line.index('|')}).CompletionMatches[0].CompletionText"
        for line in expected
    ]
    setup = "testexec completion powershell | Out-String | Invoke-Expression"
    write("try.ps1", "\n".join([setup, *lines, "Test-Path Env:_TESTEXEC_COMPLETE"]))
    said = subprocess.check_output(["pwsh", "-NoProfile", "-File", "try.ps1"], encoding="utf-8")
    assert said.splitlines() == [*expected.values(), "False"]
