"""The plain progress display: one status line on a terminal, and whole lines in a log."""

import os
import shutil
import sys
import time
from contextlib import suppress

from testexec.base.enums import EventKind, PromptKind
from testexec.base.words import Text, duration, joined, tr
from testexec.bench.operator import Prompt
from testexec.cli.output import said, width, wrapped, write
from testexec.procedure.describe import role_name
from testexec.recording.figure_rows import Judged
from testexec.store.mailbox import Progress

_LOG_EVERY = 60.0
_RED, _GREEN, _PLAIN = "\x1b[1;31m", "\x1b[32m", "\x1b[0m"
_HINTS = {
    PromptKind.INSTRUCTION: tr(" [Enter]"),
    PromptKind.CHECK: Text(" [y/n]"),
    PromptKind.READING: Text(""),
    PromptKind.TEXT: Text(""),
}
_LABELS = {
    EventKind.DEVIATION: tr("deviation: "),
    EventKind.ASSUMED: tr("assumed: "),
    EventKind.WARNING: tr("warning: "),
    EventKind.DANGER: Text("!!! "),
}
_CONFIRM = tr("Press Enter once it is unloaded.")


def _terminal_size() -> tuple[int, int]:
    """Return the columns and rows of standard error's terminal, since standard output may be a file."""
    with suppress(OSError, ValueError):
        if all(size := os.get_terminal_size(sys.stderr.fileno())):
            return size
    return shutil.get_terminal_size()


def _shows_colour() -> bool:
    """Whether the terminal is known to take colours. Windows' older console would print their codes."""
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    return os.name != "nt" or "WT_SESSION" in os.environ


def status_line(state: Progress) -> Text:
    """Return what a run is doing, its last readings and the time left, in one line."""
    shown = joined(
        (joined([role_name(role), value], " ") for role, value in state.readings.items() if role != "setpoint"), ", "
    )
    doing = tr("{doing} ({shown})", doing=state.doing, shown=shown) if shown else state.doing
    return tr(
        "{doing}; {step} left, {all} in all", doing=doing, step=duration(state.step_left), all=duration(state.left)
    )


class TerminalDisplay:
    """The display of a run's events, prompts and progress on standard error."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._shown = 0
        self._asking = False
        self._demand: Text | None = None
        self._logged = time.monotonic()

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):  # a closed terminal must not stop the safe state
            write(sys.stderr, ["\r" + " " * self._shown + "\r" if self._shown else "", text])
        self._shown = 0

    def _line(self, text: str) -> None:
        self._logged = time.monotonic()
        self._write(("" if self._terminal else time.strftime("%H:%M:%S ")) + text + "\n")

    def event(self, kind: EventKind, message: Text) -> None:
        """Print an event on a line of its own."""
        self._asking = kind == EventKind.WAITING
        indent = "" if kind in (EventKind.STARTED, EventKind.BLOCK, EventKind.FINISHED, EventKind.DANGER) else "  "
        bell = "\a" if kind == EventKind.DANGER and self._terminal else ""
        line = said(_LABELS.get(kind)) + said(message)
        if isinstance(message, Judged) and self._terminal and _shows_colour():
            line = (_RED if message.is_out else _GREEN) + line + _PLAIN
        self._line(bell + indent + line)
        self._fill_the_screen()

    def prompt(self, prompt: Prompt) -> None:
        """Print a question, with how to answer it. On a terminal, an empty line sets it off from the one before."""
        self._asking = True
        gap = "\n" if self._terminal else ""
        lines = said(prompt.text).replace("\n", "\n  ")
        self._line(f"{gap}> {lines}{said(_HINTS[PromptKind(prompt.kind)])}")
        self._fill_the_screen()

    def demand(self, message: Text | None) -> None:
        """Fill the screen with a demand to unload a source, until this is called with None."""
        self._demand = message
        self._fill_the_screen()

    def _fill_the_screen(self) -> None:
        """Show any demand in a frame of plain characters, which every terminal has. A log gets the words alone."""
        if self._demand is None:
            return
        columns, rows = _terminal_size() if self._terminal else (1000, 0)
        lines = [*wrapped(said(self._demand), columns - 8), "", said(_CONFIRM)]
        if not self._terminal:
            self._line("\n".join(lines))
            return
        lines = [f"!! {line}{' ' * (columns - 7 - width(line))} !!" for line in ("", *lines, "")]
        bars = ["!" * (columns - 1)] * max(1, (rows - len(lines)) // 2)
        self._write("\a" + "\n".join(["", *bars, *lines, *bars]) + "\n")

    def step(self, state: Progress) -> None:
        """Note that a wait begins. In a log, print a line if it will take a minute or more."""
        self._asking = False
        if not self._terminal and state.step_left >= _LOG_EVERY:
            self._line("  " + said(status_line(state._replace(readings={}))))

    def progress(self, state: Progress) -> None:
        """Redraw the status line on a terminal. In a log, print it after a minute without any other line."""
        if self._demand:
            return
        if self._terminal and not self._asking:
            line = "  " + said(status_line(state))
            while width(line) >= _terminal_size()[0]:
                line = line[:-1]
            self._write(line)
            self._shown = width(line)
        elif not self._terminal and time.monotonic() - self._logged > _LOG_EVERY:
            self._line("  " + said(status_line(state)))
