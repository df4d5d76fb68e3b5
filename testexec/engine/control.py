"""Every wait of a run comes through here, so that it obeys requests, shows progress and answers the watchdog."""

import _thread
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Protocol

from testexec.base.enums import EventKind, Request
from testexec.base.errors import InputError, StoreError
from testexec.base.words import Text, labelled, tr
from testexec.bench.background_call import BackgroundCall
from testexec.bench.clock import Clock
from testexec.bench.operator import Prompt
from testexec.engine.interruptions import Interruption, Pause, Repeat, Skip, Stop
from testexec.engine.progress import ProgressBoard
from testexec.recording.recorder import Recorder
from testexec.safety.interlock import Interlock
from testexec.store import mailbox
from testexec.store.mailbox import Progress
from testexec.watchdog.client import ELSEWHERE, IN_DRIVER, Watchdog
from testexec.watchdog.processes import before_the_end

_LOOK_EVERY = 0.1
_PUBLISH_EVERY = 0.25
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK", "SIGTSTP")  # Ctrl-Z would freeze a live run
_IGNORED_SIGNALS = ("SIGTTIN", "SIGTTOU")  # and so would touching the terminal from a background job
_UNGUARDED = tr("the watchdog has ended, so the bench is no longer guarded")
_PAUSE = Pause, tr("the operator asked for a pause")
_REQUESTS: dict[Request, tuple[type[Interruption], Text]] = {
    Request.PAUSE: _PAUSE,
    Request.SAFE: _PAUSE,  # the same, with no question asked
    Request.ABORT: (Stop, tr("aborted on request")),
    Request.REPEAT: (Repeat, tr("repeated on request")),
    Request.SKIP: (Skip, tr("skipped on request")),
}


class Display(Protocol):
    """Where a run shows itself, besides the store. No method may wait."""

    def event(self, kind: EventKind, message: Text) -> None:
        """Show an event."""

    def prompt(self, prompt: Prompt) -> None:
        """Show a question to the operator."""

    def step(self, state: Progress) -> None:
        """Show that a wait begins."""

    def progress(self, state: Progress) -> None:
        """Show the run's progress. This is called a few times a second."""

    def demand(self, message: Text | None) -> None:
        """Fill the screen with a message, until this is called with None."""


class Control:
    """A run's waits and checkpoints, at which it obeys requests and signals, and answers the watchdog."""

    def __init__(
        self, recorder: Recorder, clock: Clock, interlock: Interlock, watchdog: Watchdog, display: Display | None
    ) -> None:
        self.recorder = recorder
        self.clock = clock
        self.interlock = interlock
        self.watchdog = watchdog
        self.display = display
        self.board = ProgressBoard(clock)
        self.paused = False
        self.holds_signals = False  # while the bench is made safe, nothing interrupts
        self.signalled: Stop | None = None
        self.cut_short: Repeat | None = None  # the sources were switched off under the open block
        self.during_waits: Callable[[], None] = lambda: None
        self.may_pause: Callable[[Text], bool] = lambda reason: True  # it may ask the operator
        self._ident = threading.get_ident()  # of the run's own thread
        interlock.around_switching = self._switching_off
        self._looked = self._published = self._checked = 0.0

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Turn signals such as SIGINT and SIGTERM into Stop inside the block. This works only on the main thread.

        On Windows, closing the console window and logging off are turned into Stop as well.
        """
        ending: list[Stop] = []

        def end(reason: Text) -> None:
            ending.append(Stop(reason))
            self.signalled = ending[0]
            if self._ident == threading.main_thread().ident:
                _thread.interrupt_main(signal.SIGTERM)

        def handle(number: int, _: object) -> None:
            name = signal.Signals(number).name
            self.signalled = ending[0] if ending else Stop(tr("stopped by {signal}", signal=name))
            if not self.holds_signals:
                self.holds_signals = True
                raise self.signalled

        wanted = {**dict.fromkeys(_STOP_SIGNALS, handle), **dict.fromkeys(_IGNORED_SIGNALS, signal.SIG_IGN)}
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
            del wanted["SIGHUP"]  # nohup's choice is kept
        names = [name for name in wanted if hasattr(signal, name) and self._ident == threading.main_thread().ident]
        with before_the_end(end, "testexec"), ExitStack() as restoring:
            for name in names:
                number = getattr(signal, name)
                restoring.callback(signal.signal, number, signal.signal(number, wanted[name]))  # type: ignore[arg-type]
            yield

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """Hold back any stop signal until the block ends."""
        was, self.holds_signals = self.holds_signals, True
        try:
            yield
        finally:
            self.holds_signals = was
        if self.signalled and not was:
            self.holds_signals = True
            raise self.signalled

    @contextmanager
    def _switching_off(self, deadline: float) -> Iterator[None]:
        """Keep signals from interrupting a switch-off, and have the watchdog allow for its `deadline`."""
        was, self.holds_signals = self.holds_signals, True
        self.watchdog.beat(deadline + ELSEWHERE)
        try:
            yield
        finally:
            self.holds_signals = was

    def tick(self) -> None:
        """Raise any interruption that is due.

        At intervals, also signal the watchdog, check the interlock, obey the mailbox's requests and publish progress.
        """
        if self.signalled:  # it was raised once already, and a plugin or a finaliser swallowed it
            raise self.signalled
        if self.cut_short:
            raise self.cut_short
        now = time.monotonic()
        if now - self._looked < _LOOK_EVERY:
            return
        self._looked = now
        self.watchdog.beat()
        self.check()
        while request := mailbox.take(self.recorder.journal.store, self.recorder.journal.run):
            self._obey(*request)
            if request[0] == Request.CONTINUE:  # what follows is for the run once it is going again
                self._looked = 0.0
                break
        if now - self._published >= _PUBLISH_EVERY:
            self.publish()

    def expect_life(self, seconds: float) -> None:
        """Say that the present thread counts as hung unless it shows life again within `seconds`."""
        if threading.get_ident() == self._ident:
            self.watchdog.beat(seconds)
        elif isinstance(thread := threading.current_thread(), BackgroundCall):
            thread.until = time.monotonic() + seconds

    def before_link_waits(self, seconds: float) -> None:
        """Tell the watchdog that a driver may wait for `seconds`, and check the interlock.

        Only the run's own thread checks it, so those that switch off are never interrupted.
        """
        self.expect_life(seconds + IN_DRIVER)
        if (now := time.monotonic()) - self._checked >= _LOOK_EVERY and threading.get_ident() == self._ident:
            self._checked = now
            self.check()

    def await_call(self, call: BackgroundCall) -> None:
        """Wait for a background call, checking the interlock. The watchdog hears only the call's signs of life."""
        told = None
        while not call.done.wait(_LOOK_EVERY):
            if told != call.until:
                told = call.until
                self.watchdog.beat(max(told - time.monotonic(), 1.0))
            self.check()
        self.watchdog.beat()

    def before_on_command(self) -> None:
        """Do a full `tick` now, however recent the last, so that no request or stop order is missed."""
        self._looked = 0.0
        self.tick()

    def check(self) -> None:
        """Raise Trip if the watchdog is lost, the interlock has tripped or a stop order binds the run."""
        if self.watchdog.lost:
            self.interlock.trip(_UNGUARDED)
        self.interlock.check()

    def _obey(self, kind: Request, details: dict[str, str]) -> None:
        if kind == Request.CONTINUE:
            self.paused = False
        elif kind == Request.CORRECT:
            try:
                self.recorder.correct(**details)
            except InputError as error:
                self.recorder.event(EventKind.WARNING, tr("Not corrected: {error}", error=error))
        elif kind in _REQUESTS and (kind == Request.ABORT or not self.paused):
            interruption, reason = _REQUESTS[kind]
            if why := details.get("reason"):
                reason = labelled(reason, why)
            if kind != Request.PAUSE or self.may_pause(reason):
                raise interruption(reason)

    def publish(self) -> None:
        """Send the run's progress to the mailbox and the display."""
        self._published = time.monotonic()
        state = self.board.snapshot()
        with suppress(StoreError):  # viewers can do without
            mailbox.publish(self.recorder.journal.store, self.recorder.journal.run, state)
        if self.display:
            self.display.progress(state)

    def wait(self, seconds: float, looking: bool = True) -> None:
        """Wait on the run's clock, calling `tick` meanwhile. With `looking`, also call `during_waits`."""
        until = self.clock.monotonic() + seconds
        while (left := until - self.clock.monotonic()) > 1e-6:
            self.tick()
            self.clock.sleep(min(left, 60.0))
            if looking:
                self.during_waits()
