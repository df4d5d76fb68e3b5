"""One call of an instrument on a thread of its own, so that several links can be waited for at once."""

import threading
import time
from collections.abc import Callable
from typing import Any

_FIRST = 10.0  # seconds, for the thread to start on a busy PC


class BackgroundCall(threading.Thread):
    """A call that starts at once. It touches only its own link: never the store, the interlock or a source.

    `until` is the time, by `time.monotonic()`, after which it counts as hung unless it has shown a sign of life.
    """

    def __init__(self, call: Callable[[], Any]) -> None:
        super().__init__(daemon=True)
        self.done = threading.Event()
        self.until = time.monotonic() + _FIRST
        self._call = call
        self._result: Any = None
        self._error: BaseException | None = None

    def run(self) -> None:
        """Make the call, and keep what it gives or raises."""
        try:
            self._result = self._call()
        except BaseException as error:
            self._error = error
        finally:
            self.done.set()

    def outcome(self) -> Any:
        """Return what the call gave, or raise what it raised. It must be `done`."""
        if self._error:
            raise self._error
        return self._result

    def wait_out(self) -> None:
        """Wait until it is done, or counts as hung."""
        while not self.done.wait(0.05) and time.monotonic() < self.until:
            pass
