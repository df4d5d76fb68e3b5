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
from testexec.base.words import Text, tr
from testexec.bench.operator import NO, YES, Prompt
from testexec.engine.interruptions import Stop
from testexec.engine.prompting.display import Display
from testexec.engine.prompting.progress import ProgressBoard
from testexec.recording.recorder import Recorder
from testexec.safety.interlock import Interlock
from testexec.store import mailbox

_NOBODY = tr("it needs an operator, and standard input is closed. Resume it in a terminal or in the console")
_MAY_PAUSE = tr(
    "About to pause: {reason}. The source must then be unloaded, and the {typed} typed readings of this block taken "
    "again. Pause all the same?"
)
_WITH_A_LIVE_SOURCE = 20.0  # seconds to answer that, after which the run pauses


@cache
def _typed_lines() -> "queue.SimpleQueue[str | None]":
    """Lines of standard input, then None. A thread reads them, so that waiting never blocks the run."""
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def read() -> None:
        # Not sys.stdin: a daemon thread that holds its lock aborts the interpreter at exit.
        with suppress(OSError, ValueError, AttributeError), open(os.dup(sys.stdin.fileno()), "rb", 0) as raw:
            encoding = "utf-8" if os.name == "nt" and raw.isatty() else sys.stdin.encoding
            while line := raw.readline(1000):
                lines.put(line.decode(encoding, "replace").strip())
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    return lines


def typed_line(keyboard: bool) -> str | None:
    """A line from the terminal, if one is waiting. Raises EOFError once none can come."""
    if not keyboard or (lines := _typed_lines()).empty():
        return None
    if (line := lines.get()) is None:
        lines.put(None)
        raise EOFError
    return line


def pressed_enter(keyboard: bool) -> bool:
    """Return whether a line was typed on a terminal, and discard it so that it answers nothing else.

    Piped answers are kept.
    """
    pressed = False
    with suppress(EOFError):
        while keyboard and sys.stdin and sys.stdin.isatty() and typed_line(keyboard) is not None:
            pressed = True
    return pressed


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
        pressed_enter(self.keyboard)
        posted = mailbox.post(self._store, self._run, PromptKind(prompt.kind), prompt.text, str(prompt.unit or ""))
        self._board.doing(tr("waiting for the operator"))
        asked, alerted = time.monotonic(), False
        try:
            while time.monotonic() - asked <= timeout:
                if self._display and self._shown != posted:  # also after another question came between
                    self._display.prompt(prompt)
                self._shown = posted
                answer = typed_line(self.keyboard)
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
