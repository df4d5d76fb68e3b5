"""A source that is worked by hand, and readings that are typed."""

import os
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, suppress
from functools import partial

import pytest
from support import WINDOWS, background, child, cli, send, stored, until, values, write
from wired import dangers, events

METHOD = {"family": "pressure", "points": ["1 MPa", "2 MPa"], "range": ["1 MPa", "2 MPa"], "sweep": "rising"}
UNLOAD = "UNLOAD THE SOURCE"


def files():
    roles = dict.fromkeys(("source", "standard", "uut"), "operator")
    return write("method.toml", METHOD), "--station", write("hand.toml", {"roles": roles})


# The command, with a clock at its prompts that is a day later once there is a file named `later`.
LAUNCHER = """
import os, sys, time, types
from testexec.cli.main import main
from testexec.engine.prompting import prompter

def monotonic():
    return time.monotonic() + (86400 if os.path.exists("later") else 0)

prompter.time = types.SimpleNamespace(monotonic=monotonic, sleep=time.sleep)
if os.name == "nt":
    sys.stdin.isatty = sys.stderr.isatty = lambda: True
main()
"""


class Terminal:
    """A run on a pty of 80 × 24. On Windows it is on pipes that say that they are a terminal.

    A prompt may arrive in pieces, so a test must wait for words that the prompt before it does not have. The screen is
    read a byte at a time, so that a test that does otherwise fails every time.
    """

    def __init__(self, stack):
        start = partial(background, "run", *files(), command=[sys.executable, "-c", LAUNCHER])
        if WINDOWS:
            self.run = stack.enter_context(start(stderr=subprocess.PIPE))
            self._screen, self._keyboard = self.run.stderr.fileno(), self.run.stdin.fileno()
        else:
            import termios

            ours, theirs = os.openpty()
            termios.tcsetwinsize(theirs, (24, 80))
            stack.callback(os.close, ours)
            self.run = stack.enter_context(start(stdin=theirs, stderr=theirs))
            os.close(theirs)
            self._screen = self._keyboard = ours

    def sees(self, words):
        """What has come since the last words that were seen."""
        patience = threading.Timer(60, self.run.kill)
        patience.start()
        shown = b""
        with suppress(OSError):  # a pty's way of saying that the run has ended
            while not shown.endswith(words.encode()) and (more := os.read(self._screen, 1)):
                shown += more
        patience.cancel()
        assert shown.endswith(words.encode()), shown.decode()
        return shown.decode().removesuffix(words)

    def answers(self, words, line=""):
        before = self.sees(words)
        os.write(self._keyboard, f"{line}\n".encode())
        return before

    def takes_the_first_point(self):
        for words, line in (("Set the source to 1 MPa", ""), ("accepts 1 MPa", "1.0"), ("the UUT", "1.01")):
            self.answers(words, line)
        self.sees("Set the source to 2 MPa")


@pytest.fixture
def terminal(bench):
    return Terminal(bench)


@pytest.mark.parametrize("how", ["abort", "interrupt", "safe"])
def test_a_stop_fills_the_terminal_until_the_source_is_confirmed_unloaded(terminal, how):
    terminal.sees("Set the source to 1 MPa")
    if how == "interrupt":
        send(terminal.run, "SIGINT")
    else:
        assert "nload" in cli(how, *(["--station", "hand.toml"] if how == "safe" else [])).err
    terminal.sees("stopped early")
    assert terminal.sees("Press Enter once it is unloaded").count("!" * 79) >= 8
    assert terminal.run.poll() is None and UNLOAD in dangers()[0]
    terminal.answers("!" * 79)
    assert (terminal.run.wait(60), dangers()) == (3, [])


def test_a_pause_asks_before_it_throws_typed_readings_away(terminal):
    terminal.takes_the_first_point()
    with background("pause") as pause:
        assert "the 2 typed readings of this block taken again" in terminal.answers("Pause all the same?", "n")
        terminal.sees("Set the source to 2 MPa")
        assert pause.poll() is None and events("repeat") == []
    with background("pause") as pause:
        terminal.answers("Pause all the same?", "y")
        terminal.sees("Its 2 typed readings no longer count")
        terminal.sees("Press Enter once it is unloaded")
        assert pause.wait(60) == 0 and UNLOAD in dangers()[0]
    terminal.answers("!" * 79)
    terminal.answers("Continue with Enter")
    terminal.sees("Set the source to 1 MPa")
    assert dangers() == []


def test_a_long_break_does_not_cost_the_typed_readings_either(terminal):
    terminal.takes_the_first_point()
    write("later", "")
    assert "nobody answered" in terminal.answers("Pause all the same?", "n")
    for words, line in (
        ("Set the source to 2 MPa", ""),
        ("accepts 2 MPa", "2.0"),
        ("the UUT", "2.01"),
        ("its safe state", ""),
    ):
        terminal.answers(words, line)
    assert (terminal.run.wait(60), events("repeat"), dangers()) == (0, [], [])


def test_with_nobody_to_confirm_it_the_danger_stands_until_the_run_is_resumed():
    assert UNLOAD in child("run", *files(), typed="\n1.0\n", status=3).err and len(dangers()) == 1
    child("resume", "last", typed="\n" + "\n1.0\n1.01\n\n2.0\n2.01\n" + "\n")
    assert dangers() == []


def test_a_killed_run_leaves_its_source_in_danger():
    with background("run", *files(), stdin=subprocess.PIPE) as run:
        until(lambda: stored("SELECT 1 FROM prompts", "store.db.locks/mailbox.db"))
        assert dangers() == []
        run.kill()
        run.wait()
    assert UNLOAD in dangers()[0]


def test_a_typed_standard_that_is_off_the_point_is_doubted_and_gives_no_result():
    first_try = "\n1.0\n1.01\n\n1.9\ny\n\n"  # 5 % short of 2 MPa, kept; then the source is unloaded
    done = child("run", *files(), "--json", typed=first_try + "\n1.0\n1.01\n\n1.9\nn\n2.0\n2.01\n\n")
    assert [point["reference"]["value"] for point in done.json["items"][0]["points"]] == [1, 2]
    assert "the standard read 1.9 MPa, not within ±0.045 of 2 MPa" in events("repeat")[0]


def test_a_locked_store_does_not_hold_back_the_demand_to_unload(terminal):
    terminal.answers("Set the source to 1 MPa")
    terminal.sees("accepts 1 MPa")
    with closing(sqlite3.connect("store.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with background("pause"):
            terminal.sees(UNLOAD)


def test_at_a_terminal_a_value_confirms_the_instruction_and_a_star_corrects_the_last(terminal):
    for words, line in (
        ("only confirms the instruction", "1.002"),
        ("the UUT", "1.1"),
        ("only confirms the instruction", "*1.01"),
        ("only confirms the instruction", ""),
        ("Enter alone accepts 2 MPa", ""),
        ("the UUT", "2.01"),
        ("its safe state", ""),
    ):
        terminal.answers(words, line)
    assert terminal.run.wait(60) == 0
    assert values(cli("results", "last", "--json").json, "error") == pytest.approx([0.008, 0.01])


def test_an_empty_line_from_a_script_is_no_reading():
    done = child("run", *files(), "--json", typed="\n\n1.002\n1.01\n\n2.002\n2.01\n\n")
    assert values(done.json, "reference") == [1.002, 2.002]
