"""What is typed on the run's own terminal before a question."""

import os
import select
from dataclasses import replace
from types import SimpleNamespace

import pytest
from support import posix, sql

from testexec.base.enums import EventKind
from testexec.cli.progress import TerminalDisplay
from testexec.engine.prompting import prompter
from testexec.engine.prompting.terminal_lines import TerminalLines
from testexec.recording.figure_rows import Judged


@posix("a pty")
def test_text_from_a_hold_is_shown_and_becomes_no_part_of_an_answer(single, monkeypatch):
    ours, theirs = os.openpty()
    monkeypatch.setattr("sys.stdin", SimpleNamespace(isatty=lambda: True))
    lines = TerminalLines(theirs, "utf-8")
    monkeypatch.setattr(prompter, "_typed_lines", lambda: lines)
    single.backend, single.keyboard = replace(single.backend, operator=None), True
    single.sequence["points"], single.station["roles"]["uut"] = ["600 V"], "operator"
    answers = iter([b"0.2\n", b"600.1\n"])
    single.on["ask reading"] = lambda: os.write(ours, next(answers))
    os.write(ours, b"599\n60")
    echoed = b""
    while not echoed.endswith(b"60") and select.select([ours], [], [], 30)[0]:
        echoed += os.read(ours, 100)
    assert single.start().status == "complete"
    os.close(ours)
    os.close(theirs)
    assert sql("SELECT value FROM readings WHERE role = 'uut'") == [(600.1,)]
    assert [said for said in single.said("warning") if said.startswith("Not used")] == [
        "Not used, as it was typed before the question: 599; 60",
        "Not used, as it may be the rest of 60: 0.2. Type the whole answer again.",
    ]


@posix("a terminal that is known to show colours")
@pytest.mark.parametrize(("no_colour", "line"), [("", "  \x1b[1;31mfail\x1b[0m\n"), ("1", "  fail\n")])
def test_a_result_that_fails_is_red(capsys, monkeypatch, no_colour, line):
    monkeypatch.setenv("NO_COLOR", no_colour)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    TerminalDisplay().event(EventKind.RESULT, Judged("fail", is_out=True))
    assert capsys.readouterr().err == line
