"""Asking a person. A prompt is posted in the store, so the terminal or any console may answer it."""

import os
import queue
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any

from testexec.base.errors import InputError
from testexec.base.numbers import tidy
from testexec.base.words import Text, duration
from testexec.bench.driver import OVERLOAD, Sample
from testexec.bench.operator import NO, YES, Operator, Prompt
from testexec.engine.control import Control
from testexec.engine.interruptions import Pause, Stop
from testexec.procedure.describe import brief
from testexec.store import mailbox
from testexec.units import Quantity, Unit

_NOBODY = Text(
    "it needs an operator, and standard input is closed. Resume it in a terminal or in the console",
    "需要操作员，但标准输入已关闭。请在终端或控制台中恢复",
)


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


class Person:
    """The operator at the keyboard, or at a console."""

    def __init__(self, control: Control, timeout: float, keyboard: bool) -> None:
        self._control = control
        self._timeout = timeout
        self._keyboard = keyboard

    def typed(self) -> str | None:
        """A line from the terminal, if one is waiting."""
        if not self._keyboard or (lines := _typed_lines()).empty():
            return None
        if (line := lines.get()) is None:
            lines.put(None)
            raise Stop(_NOBODY)
        return line

    def pressed_enter(self) -> bool:
        """Take what was typed on a terminal, so that it answers nothing else. Piped answers are kept."""
        pressed = False
        with suppress(Stop):
            while self._keyboard and sys.stdin and sys.stdin.isatty() and self.typed() is not None:
                pressed = True
        return pressed

    def ask(self, prompt: Prompt) -> str:
        control, journal = self._control, self._control.recorder.journal
        self.pressed_enter()
        posted = mailbox.post(journal.store, journal.run, prompt.kind, prompt.text, str(prompt.unit or ""))
        control.doing(Text("waiting for the operator", "等待操作员"))
        if control.display:
            control.display.event(f"ask {prompt.kind}", prompt.text)
        asked = time.monotonic()
        alerted = False
        try:
            while (answer := self.typed()) is None and (answer := mailbox.answer_to(journal.store, posted)) is None:
                control.tick()
                waited = time.monotonic() - asked
                if waited > min(60.0, self._timeout / 2) and not alerted:
                    alerted = True
                    control.recorder.event(
                        "waiting", Text("Waiting for a person: {q}", "等待操作员：{q}").format(q=prompt.text)
                    )
                if waited > self._timeout:
                    raise Pause(Text("nobody answered for {d}", "{d} 内无人应答").format(d=duration(self._timeout)))
                time.sleep(0.02)
        finally:
            with suppress(Exception):
                mailbox.answer(journal.store, posted, None)
        return answer


class Questions:
    """Prompts whose answers are checked, and asked again until they make sense."""

    def __init__(self, person: Person, stand_in: Operator | None) -> None:
        self._person = person
        self._stand_in = stand_in

    def _ask(self, prompt: Prompt) -> str:
        answer = self._stand_in.ask(prompt) if self._stand_in else None
        return self._person.ask(prompt) if answer is None else answer

    def tell(self, text: Text, **facts: Any) -> None:
        self._ask(Prompt("instruction", text, **facts))

    def confirm(self, text: Text, **facts: Any) -> bool:
        while (answer := tidy(self._ask(Prompt("check", text, **facts))).lower()) not in YES | NO:
            pass
        return answer in YES

    def reading(self, text: Text, unit: Unit, instrument: str, near: tuple[Quantity, float] | None) -> Sample:
        """A typed reading. One that is further from `near` than it allows must be confirmed."""
        asked = text
        while True:
            typed = self._ask(Prompt("reading", asked, "read", instrument, unit))
            try:
                level = Quantity.parse(typed, unit).converted(unit)
                if abs(level.value) >= OVERLOAD:
                    raise InputError("that is an overload, not a reading.")
            except InputError as error:
                asked = Text("{e} {t}", "输入无效（{e}）{t}").format(e=error, t=text)
                continue
            doubt = Text("{v} is far from the expected {e}. Keep it?", "{v} 与预期的 {e} 相差很大。确定保留吗？")
            if near is None or abs(level.value - near[0].value) <= near[1]:
                return Sample(level, typed)
            if self.confirm(doubt.format(v=brief(level), e=brief(near[0]))):
                return Sample(level, typed)
            asked = text
