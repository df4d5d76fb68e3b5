"""A run's signs of life for the watchdog, and its checks of the interlock while it waits for an instrument."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from testexec.base.words import tr
from testexec.bench.background_call import BackgroundCall
from testexec.bench.instrument import CallWatcher
from testexec.engine.signals import Signals
from testexec.safety.interlock import Interlock
from testexec.watchdog.client import ELSEWHERE, IN_DRIVER, Watchdog

_CHECK_EVERY = 0.1
_KEPT_WAITING = 0.5  # seconds; a quicker exchange is never broken into
_UNGUARDED = tr("the watchdog has ended, so the bench is no longer guarded")


@contextmanager
def switching_off(signals: Signals, watchdog: Watchdog, deadline: float) -> Iterator[None]:
    """Keep signals from interrupting a switch-off, and have the watchdog allow for its `deadline`."""
    with signals.holding():
        watchdog.beat(deadline + ELSEWHERE)
        yield


class Heartbeat(CallWatcher):
    """It tells the watchdog how long each driver call may take. It is made on the run's own thread.

    `while_kept_waiting` is called on that thread, now and again, while an instrument is slow to answer.
    """

    def __init__(self, watchdog: Watchdog, interlock: Interlock) -> None:
        self.watchdog = watchdog
        self.interlock = interlock
        self._ident = threading.get_ident()
        self._checked = 0.0
        self._entered = 0.0  # when the run's own thread last entered a driver
        self.while_kept_waiting: Callable[[], None] = lambda: None

    def check(self) -> None:
        """Raise Trip if the watchdog is lost, the interlock has tripped or a stop order binds the run."""
        if self.watchdog.lost:
            self.interlock.trip(_UNGUARDED)
        self.interlock.check()

    def _expect_life(self, seconds: float) -> None:
        """Say that the present thread counts as hung unless it shows life again within `seconds`."""
        if threading.get_ident() == self._ident:
            self.watchdog.beat(seconds)
        elif isinstance(thread := threading.current_thread(), BackgroundCall):
            thread.until = time.monotonic() + seconds

    def entering_driver(self) -> None:
        """Tell the watchdog that a driver has the thread."""
        self._expect_life(IN_DRIVER)
        if threading.get_ident() == self._ident:
            self._entered = time.monotonic()

    def leaving_driver(self) -> None:
        """Tell the watchdog that the driver has returned."""
        self._expect_life(ELSEWHERE)

    def before_link_waits(self, seconds: float) -> None:
        """Tell the watchdog that a driver may wait for `seconds`, and check the interlock.

        Only the run's own thread checks it, so those that switch off are never interrupted.
        """
        self._expect_life(seconds + IN_DRIVER)
        now = time.monotonic()
        if now - self._checked >= _CHECK_EVERY and threading.get_ident() == self._ident:
            self._checked = now
            self.check()
            if now - self._entered >= _KEPT_WAITING:
                self._attend(seconds + IN_DRIVER)

    def _attend(self, seconds: float) -> None:
        """Let the run do what cannot wait, and then give the watchdog back the `seconds` of the call under way."""
        entered = self._entered
        self.watchdog.beat()
        self.while_kept_waiting()
        self._entered = entered
        self.watchdog.beat(seconds)

    def await_call(self, call: BackgroundCall) -> None:
        """Wait for a background call, checking the interlock. The watchdog hears only the call's signs of life."""
        told, began = None, time.monotonic()
        while not call.done.wait(_CHECK_EVERY):
            if told != call.until:
                told = call.until
                self.watchdog.beat(max(told - time.monotonic(), 1.0))
            self.check()
            is_hung = time.monotonic() > call.until  # then the watchdog must hear nothing more
            if time.monotonic() - began >= _KEPT_WAITING and not is_hung:
                self._attend(max(call.until - time.monotonic(), 1.0))
        self.watchdog.beat()
