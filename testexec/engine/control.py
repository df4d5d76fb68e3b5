"""Every wait of a run comes through here, to obey requests, watch the sources and answer the watchdog."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from testexec.base.enums import EventKind, Request
from testexec.base.errors import InputError, StoreError
from testexec.base.words import Text, labelled, tr
from testexec.bench.clock import Clock
from testexec.engine.heartbeat import Heartbeat
from testexec.engine.interruptions import Interruption, Pause, Repeat, Skip, Stop
from testexec.engine.prompting.display import Display
from testexec.engine.prompting.progress import ProgressBoard
from testexec.engine.prompting.prompter import Prompter
from testexec.engine.signals import Signals
from testexec.recording.recorder import Recorder
from testexec.safety.pause_order import PauseOrders
from testexec.store import mailbox

_LOOK_EVERY = 0.1
_PUBLISH_EVERY = 0.25
_PAUSE = Pause, tr("the operator asked for a pause")
_REQUESTS: dict[Request, tuple[type[Interruption], Text]] = {
    Request.PAUSE: _PAUSE,
    Request.SAFE: _PAUSE,  # the same, with no question asked
    Request.ABORT: (Stop, tr("aborted on request")),
    Request.REPEAT: (Repeat, tr("repeated on request")),
    Request.SKIP: (Skip, tr("skipped on request")),
}


class Control:
    """A run's waits and checkpoints, at which it obeys requests and signals, and answers the watchdog."""

    def __init__(
        self,
        recorder: Recorder,
        clock: Clock,
        board: ProgressBoard,
        heartbeat: Heartbeat,
        signals: Signals,
        prompter: Prompter,
        display: Display | None,
        pause_orders: PauseOrders,
    ) -> None:
        self.clock = clock
        self.board = board
        self.heartbeat = heartbeat
        self.interlock = heartbeat.interlock
        self.watchdog = heartbeat.watchdog
        self.signals = signals
        self.display = display
        self.pause_orders = pause_orders
        self.paused = False
        self.cut_short: Repeat | None = None  # the sources were switched off under the open block
        self._recorder = recorder
        self._store, self._run = recorder.journal.store, recorder.journal.run
        self._prompter = prompter
        self._looked = self._published = 0.0
        self._watch: Callable[[bool], float] | None = None
        heartbeat.while_kept_waiting = self._while_kept_waiting

    @contextmanager
    def watching(self, watch: Callable[[bool], float]) -> Iterator[None]:
        """Call `watch` during every wait inside the block.

        It is told whether the wait is for the operator, and returns the seconds until it must be called again.
        """
        self._watch = watch
        try:
            yield
        finally:
            self._watch = None

    def attend(self, is_prompting: bool = False) -> float:
        """Do a `tick`, and keep watch over the live sources. Return the seconds until the watch is next due."""
        self.tick()
        return self._watch(is_prompting) if self._watch else math.inf

    def while_prompting(self) -> None:
        """Do what is due while the operator is waited for."""
        self.attend(is_prompting=True)

    def _while_kept_waiting(self) -> None:
        """Do what cannot wait for a slow or silent instrument. A pause can, unless a wired source is on."""
        if self.interlock.drives_a_source or Request.ABORT in mailbox.waiting(self._store, self._run):
            self.attend()
        elif self._watch:
            self._watch(False)

    def tick(self) -> None:
        """Raise any interruption that is due.

        At intervals, also signal the watchdog, check the interlock, obey the mailbox's requests and publish progress.
        """
        self.signals.raise_if_received()  # it was raised once already, and a plugin or a finaliser swallowed it
        if self.cut_short:
            raise self.cut_short
        now = time.monotonic()
        if now - self._looked < _LOOK_EVERY:
            return
        self._looked = now
        self.watchdog.beat()
        self.heartbeat.check()
        if self.pause_orders.take():
            self._obey(Request.SAFE, {"reason": "F9"})
        while request := mailbox.take(self._store, self._run):
            self._obey(*request)
            if request[0] == Request.CONTINUE:  # what follows is for the run once it is going again
                self._looked = 0.0
                break
        if now - self._published >= _PUBLISH_EVERY:
            self.publish()

    def before_on_command(self) -> None:
        """Do a full `tick` now, however recent the last, so that no request or stop order is missed."""
        self._looked = 0.0
        self.tick()

    def _obey(self, kind: Request, details: dict[str, str]) -> None:
        if kind == Request.CONTINUE:
            self.paused = False
        elif kind == Request.CORRECT:
            try:
                self._recorder.correct(**details)
            except InputError as error:
                self._recorder.event(EventKind.WARNING, tr("Not corrected: {error}", error=error))
        elif kind in _REQUESTS and (kind == Request.ABORT or not self.paused):
            interruption, reason = _REQUESTS[kind]
            if why := details.get("reason"):
                reason = labelled(reason, why)
            if kind != Request.PAUSE or self._prompter.may_pause(reason, self.while_prompting):
                raise interruption(reason)

    def publish(self) -> None:
        """Send the run's progress to the mailbox and the display."""
        self._published = time.monotonic()
        state = self.board.snapshot()
        with suppress(StoreError):  # viewers can do without
            mailbox.publish(self._store, self._run, state)
        if self.display:
            self.display.progress(state)

    def wait(self, seconds: float, meanwhile: Callable[[], None] | None = None, watched: bool = True) -> None:
        """Wait on the run's clock. `tick` and `meanwhile` are called at least once a minute.

        A wait that is not `watched` reads no instrument, so that it ends on time. It must be short.
        """
        until = self.clock.monotonic() + seconds
        while until - self.clock.monotonic() > 1e-6:
            longest = 60.0
            if watched:
                longest = min(longest, self.attend())
            else:
                self.tick()
            self.clock.sleep(max(0.0, min(until - self.clock.monotonic(), longest)))
            if meanwhile:
                meanwhile()
