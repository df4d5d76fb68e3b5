"""Turning the signals that end a process into a Stop, at a moment when the bench can be made safe."""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from testexec.base.words import Text, tr
from testexec.engine.interruptions import Stop
from testexec.watchdog.processes import before_the_end

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK", "SIGTSTP")  # Ctrl-Z would freeze a live run
_IGNORED_SIGNALS = ("SIGTTIN", "SIGTTOU")  # and so would touching the terminal from a background job


class Signals:
    """A run's stop signals. `received` is the Stop for the last one, and while they are `held` none interrupts."""

    def __init__(self) -> None:
        self.held = False
        self.received: Stop | None = None

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Turn signals such as SIGINT and SIGTERM into Stop inside the block. This works only on the main thread.

        On Windows, closing the console window and logging off are turned into Stop as well.
        """
        ending: list[Stop] = []
        is_main_thread = threading.current_thread() is threading.main_thread()

        def end(reason: Text) -> None:
            ending.append(Stop(reason))
            self.received = ending[0]
            if is_main_thread:
                _thread.interrupt_main(signal.SIGTERM)

        def handle(number: int, _: object) -> None:
            name = signal.Signals(number).name
            self.received = ending[0] if ending else Stop(tr("stopped by {signal}", signal=name))
            if not self.held:
                self.held = True
                raise self.received

        wanted = {**dict.fromkeys(_STOP_SIGNALS, handle), **dict.fromkeys(_IGNORED_SIGNALS, signal.SIG_IGN)}
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
            del wanted["SIGHUP"]  # nohup's choice is kept
        names = [name for name in wanted if hasattr(signal, name) and is_main_thread]
        with before_the_end(end, "testexec"), ExitStack() as restoring:
            for name in names:
                number = getattr(signal, name)
                restoring.callback(signal.signal, number, signal.signal(number, wanted[name]))  # type: ignore[arg-type]
            yield

    def raise_if_received(self) -> None:
        """Raise the Stop of a signal that has come."""
        if self.received:
            raise self.received

    @contextmanager
    def holding(self) -> Iterator[None]:
        """Keep any signal from interrupting the block. The run's next `tick` obeys it."""
        was, self.held = self.held, True
        try:
            yield
        finally:
            self.held = was

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """Hold back any stop signal until the block ends."""
        was = self.held
        with self.holding():
            yield
        if self.received and not was:
            self.held = True
            raise self.received
