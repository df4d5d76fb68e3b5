"""The run's pulse: every wait comes through here, to heed requests, show progress and calm the watchdog."""

import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, Protocol

from testexec.base.errors import InputError
from testexec.base.words import Text
from testexec.bench.clock import Clock
from testexec.engine.interruptions import Interruption, Pause, Repeat, Skip, Stop
from testexec.engine.recorder import Recorder
from testexec.engine.watchdog import Watchdog
from testexec.procedure.describe import brief
from testexec.store import mailbox
from testexec.store.journal import stamp

_LOOK_EVERY = 0.1
_PUBLISH_EVERY = 0.25
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_REQUESTS: dict[str, tuple[type[Interruption], Text]] = {
    "pause": (Pause, Text("the operator asked for a pause", "操作员要求暂停")),
    "abort": (Stop, Text("aborted on request", "按要求中止")),
    "repeat": (Repeat, Text("repeated on request", "按要求重做")),
    "skip": (Skip, Text("skipped on request", "按要求跳过")),
}


class Display(Protocol):
    """Where a run shows itself, besides the store."""

    def event(self, kind: str, message: Text) -> None: ...

    def step(self, state: dict[str, Any]) -> None:
        """A wait begins."""

    def progress(self, state: dict[str, Any]) -> None:
        """Called a few times a second."""


class Control:
    def __init__(self, recorder: Recorder, clock: Clock, watchdog: Watchdog, display: Display | None) -> None:
        self.recorder = recorder
        self.clock = clock
        self.watchdog = watchdog
        self.display = display
        self.state: dict[str, Any] = {"readings": {}, "health": {}}
        self.polls: deque[tuple[float, float]] = deque(maxlen=240)
        self.plan_left = 0.0  # after the present step
        self.paused = False
        self.deaf = False  # while the bench is made safe, nothing interrupts
        self.signalled: Stop | None = None
        self.during_waits: Callable[[], None] = lambda: None
        self._step_ends = 0.0
        self._looked = self._published = 0.0

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        def handle(number: int, _: object) -> None:
            self.signalled = Stop(Text("stopped by {s}", "收到 {s}，已停止").format(s=signal.Signals(number).name))
            if not self.deaf:
                self.deaf = True
                raise self.signalled

        names = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        # nohup's choice to ignore a hang-up is kept.
        kept = [n for n in numbers if n.name == "SIGHUP" and signal.getsignal(n) is signal.SIG_IGN]
        before = {number: signal.signal(number, handle) for number in numbers if number not in kept}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """A signal that comes meanwhile takes effect afterwards."""
        was, self.deaf = self.deaf, True
        try:
            yield
        finally:
            self.deaf = was
        if self.signalled and not was:
            self.deaf = True
            raise self.signalled

    def doing(self, what: Text, seconds: float = 0.0, **more: object) -> None:
        """Say what the run is at, and how long that should still take."""
        self._step_ends = self.clock.monotonic() + seconds
        self.state.update(doing=[what.en, what.zh], **more)

    def tick(self) -> None:
        if self.signalled:  # it was raised once already, and a plugin or a finaliser swallowed it
            raise self.signalled
        now = time.monotonic()
        if now - self._looked < _LOOK_EVERY:
            return
        self._looked = now
        self.watchdog.beat()
        if now - self._published >= _PUBLISH_EVERY:
            self.publish()
        while request := mailbox.take(self.recorder.journal.store, self.recorder.journal.run):
            self._obey(*request)

    def _obey(self, kind: str, details: dict[str, str]) -> None:
        if kind == "continue":
            self.paused = False
        elif kind == "correct":
            try:
                self.recorder.correct(**details)
            except InputError as error:
                self.recorder.event("warning", Text("Not corrected: {e}", "未更正：{e}").format(e=error))
        elif kind in _REQUESTS and (kind == "abort" or not self.paused):
            interruption, reason = _REQUESTS[kind]
            why = details.get("reason")
            raise interruption(Text("{a}: {b}", "{a}：{b}").format(a=reason, b=why) if why else reason)

    def snapshot(self) -> dict[str, Any]:
        step_left = max(0.0, self._step_ends - self.clock.monotonic())
        left = step_left + self.plan_left
        finish = stamp(self.clock.now() + timedelta(seconds=left))
        shown = {"readings": {role: brief(level) for role, level in self.state["readings"].items()}}
        return self.state | shown | {"step_left": step_left, "left": left, "finish": finish, "polls": list(self.polls)}

    def publish(self) -> None:
        self._published = time.monotonic()
        state = self.snapshot()
        mailbox.publish(self.recorder.journal.store, self.recorder.journal.run, state)
        if self.display:
            self.display.progress(state)

    def wait(self, seconds: float, looking: bool = True) -> None:
        until = self.clock.monotonic() + seconds
        while (left := until - self.clock.monotonic()) > 1e-6:
            self.tick()
            self.clock.sleep(min(left, 60.0))
            if looking:
                self.during_waits()
