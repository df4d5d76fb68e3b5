"""What a run does while another program has its store locked: it waits, with the bench safe, and loses nothing."""

import time

from testexec.base.enums import EventKind, Request
from testexec.base.words import Text, tr
from testexec.bench.operator import Operator
from testexec.engine.control import Control
from testexec.engine.interruptions import Repeat
from testexec.engine.prompting.unloading import demand_unloading
from testexec.recording.recorder import Recorder
from testexec.safety.interlock import Trip
from testexec.safety.switch_off import alarm
from testexec.store import mailbox
from testexec.store.connection import PATIENCE

SAFE_AFTER = 3.0  # seconds; another bench's commit takes a thousandth of that
_ALERT_AFTER = 60.0
_BUSY = tr("another program kept the store locked")
_WAITING = tr("waiting for another program to let go of the store, {path}; the wired sources are off")


class BusyStore:
    """What a run's locked store calls: it makes the bench safe during a long wait, and says whether to keep waiting.

    It raises nothing, so the write that waits is made as soon as it can be.
    """

    def __init__(self, control: Control, recorder: Recorder, stand_in: Operator | None) -> None:
        self._control = control
        self._recorder = recorder
        self._stand_in = stand_in
        self._store, self._run = recorder.journal.store, recorder.journal.run
        self._waited = 0.0
        self._told: set[str] = set()
        self._stopping_since: float | None = None

    def __call__(self, waited: float) -> bool:
        control = self._control
        if waited < self._waited:  # another write
            self._told.clear()
        self._waited = waited
        control.watchdog.beat()
        requests = mailbox.waiting(self._store, self._run)
        if control.pause_orders.is_waiting:
            requests.add(Request.SAFE)
        is_told_to_end = control.signals.received or Request.ABORT in requests
        if self._stopping_since is None and (is_told_to_end or self._is_bound()):
            self._stopping_since = time.monotonic()
        asked = self._stopping_since or requests & {Request.PAUSE, Request.SAFE}
        if asked or waited >= SAFE_AFTER:
            self._pause(waited)
        may_ask_first = self._recorder.typed and not self._stopping_since and Request.SAFE not in requests
        by_hand = any(source.driver is None for source in control.interlock.live)
        if asked and by_hand and not may_ask_first and "unload" not in self._told:
            self._told.add("unload")
            control.cut_short = Repeat(_BUSY)
            demand_unloading(control.interlock, self._stand_in, control.display)
        # Only a run that a person or the system has told to end gives up. It can be resumed.
        return self._stopping_since is None or time.monotonic() - self._stopping_since < PATIENCE

    def _is_bound(self) -> bool:
        try:
            self._control.heartbeat.check()
        except Trip:
            return True
        return False

    def _pause(self, waited: float) -> None:
        control, waiting = self._control, _WAITING.format(path=self._store.path)
        if any(source.name in control.interlock.guarded for source in control.interlock.live):
            control.cut_short = Repeat(_BUSY)
            if danger := alarm(control.interlock.switch_off()):
                self._tell(EventKind.DANGER, danger)
                return
            if EventKind.DANGER in self._told:
                self._tell(EventKind.SAFE, tr("The bench is now confirmed safe."))
        self._tell(EventKind.WARNING, waiting)
        if waited >= _ALERT_AFTER:
            self._tell(EventKind.WAITING, waiting)
        with control.board.aside():
            control.board.doing(waiting)
            control.publish()

    def _tell(self, kind: EventKind, message: Text) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self._recorder.on_event(kind, message)
