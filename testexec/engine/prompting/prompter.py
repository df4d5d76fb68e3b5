"""Putting a prompt to a person. It is posted in the store's mailbox, so the terminal or any console may answer it."""

import math
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from testexec.base.enums import EventKind, PromptKind
from testexec.base.numbers import tidy
from testexec.base.words import Text, joined, tr
from testexec.bench.operator import NO, YES, Prompt
from testexec.engine.interruptions import Stop
from testexec.engine.prompting.display import Display
from testexec.engine.prompting.progress import ProgressBoard
from testexec.engine.prompting.terminal_lines import TerminalLines
from testexec.recording.recorder import Recorder
from testexec.safety.interlock import Interlock
from testexec.store import mailbox

_NOBODY = tr("it needs an operator, and standard input is closed. Resume it in a terminal or in the console")
_MAY_PAUSE = tr(
    "About to pause: {reason}. The source must then be unloaded, and the {typed} typed readings of this block taken "
    "again. Pause all the same?"
)
_NOT_USED = tr("Not used, as it was typed before the question: {typed}")
_BEGUN_EARLY = tr("Not used, as it may be the rest of {begun}: {typed}. Type the whole answer again.")
_WITH_A_LIVE_SOURCE = 20.0  # seconds to answer that, after which the run pauses


@cache
def _typed_lines() -> "queue.SimpleQueue[str | None] | TerminalLines":
    """Lines of standard input, then None. Unless it is a POSIX terminal, a thread reads them, so that none blocks."""
    is_a_terminal = bool(sys.stdin) and sys.stdin.isatty()
    if is_a_terminal and os.name != "nt":
        return TerminalLines(sys.stdin.fileno(), sys.stdin.encoding)
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def read() -> None:
        # Not sys.stdin: a daemon thread that holds its lock aborts the interpreter at exit.
        with suppress(OSError, ValueError, AttributeError), open(os.dup(sys.stdin.fileno()), "rb", 0) as raw:
            encoding = "utf-8" if os.name == "nt" and raw.isatty() else sys.stdin.encoding
            while line := raw.readline(1000):
                lines.put(line.decode(encoding, "replace").strip())
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    if is_a_terminal:
        time.sleep(0.1)  # for the lines that were typed before now, which must answer nothing
    return lines


def typed_line(keyboard: bool) -> str | None:
    """A line from the terminal, if one is waiting. Raises EOFError once none can come."""
    if not keyboard or (lines := _typed_lines()).empty():
        return None
    if (line := lines.get()) is None:
        lines.put(None)
        raise EOFError
    return line


def _lines_typed_ahead(keyboard: bool) -> list[str]:
    """Take the lines that wait on a terminal. Piped answers are kept."""
    lines = []
    with suppress(EOFError):
        while keyboard and sys.stdin and sys.stdin.isatty() and (line := typed_line(keyboard)) is not None:
            lines.append(line)
    return lines


def pressed_enter(keyboard: bool) -> bool:
    """Return whether a line was typed on a terminal, and take it so that it answers nothing else."""
    return bool(_lines_typed_ahead(keyboard))


def set_aside(keyboard: bool, display: Display | None) -> str:
    """Take and show all that was typed before a question, so that it cannot answer it. Return any unfinished line."""
    begun = ""
    if keyboard and isinstance(terminal := _typed_lines(), TerminalLines):
        begun = terminal.take_unfinished()
    if early := [*filter(None, [*_lines_typed_ahead(keyboard), begun])]:
        _warn(display, _NOT_USED.format(typed=joined(early)))
    return begun


def _warn(display: Display | None, message: Text) -> None:
    if display:
        display.event(EventKind.WARNING, message)


class Prompter:
    """The way to the person at the `keyboard`, or at a console. It calls a `tick` while it waits."""

    def __init__(
        self, recorder: Recorder, interlock: Interlock, board: ProgressBoard, display: Display | None, keyboard: bool
    ) -> None:
        self.keyboard = keyboard
        self._recorder = recorder
        self._store, self._run = recorder.journal.store, recorder.journal.run
        self._interlock = interlock
        self._board = board
        self._display = display
        self._shown: str | None = None  # the prompt that was last put on the screen
        self._asking_to_pause = False

    def answer(self, prompt: Prompt, timeout: float, tick: Callable[[], None]) -> str | None:
        """Show a prompt, and return the answer, or None if none comes in time. Raise Stop if none can come."""
        begun = set_aside(self.keyboard, self._display)
        posted = mailbox.post(self._store, self._run, PromptKind(prompt.kind), prompt.text, str(prompt.unit or ""))
        self._board.doing(tr("waiting for the operator"))
        asked, alerted = time.monotonic(), False
        try:
            while time.monotonic() - asked <= timeout:
                if self._display and self._shown != posted:  # also after another question came between
                    self._display.prompt(prompt)
                self._shown = posted
                answer = typed_line(self.keyboard)
                if answer is not None and begun:
                    _warn(self._display, _BEGUN_EARLY.format(begun=begun, typed=answer or tr("Enter")))
                    answer, begun, self._shown = None, set_aside(self.keyboard, self._display), None
                if answer is None:
                    answer = mailbox.answer_to(self._store, posted)
                if answer is not None:
                    return answer
                tick()
                if time.monotonic() - asked > min(60.0, timeout / 2) and not alerted:
                    alerted = True
                    self._recorder.event(EventKind.WAITING, tr("Waiting for a person: {prompt}", prompt=prompt.text))
                time.sleep(0.02)
        except EOFError:
            raise Stop(_NOBODY) from None
        finally:
            with suppress(Exception):
                mailbox.answer(self._store, posted, None)
        return None

    def may_pause(self, reason: Text, tick: Callable[[], None]) -> bool:
        """Return whether to pause. That repeats the block, so the operator is asked first if it has typed readings."""
        typed = self._recorder.typed
        if not typed or self._asking_to_pause:
            return True
        question, answer = Prompt(PromptKind.CHECK, _MAY_PAUSE.format(reason=reason, typed=typed)), ""
        self._asking_to_pause = True
        try:
            while answer not in YES | NO:
                timeout = _WITH_A_LIVE_SOURCE if self._interlock.drives_a_source else math.inf
                with self._board.aside():
                    said = self.answer(question, timeout, tick)
                answer = "yes" if said is None else tidy(said).lower()
        finally:
            self._asking_to_pause = False
        return answer in YES
