"""Time. Waits are measured on a monotonic clock, and times are stored in UTC."""

import time
from datetime import UTC, datetime, timedelta
from typing import Protocol


class Clock(Protocol):
    def monotonic(self) -> float: ...

    def now(self) -> datetime: ...

    def sleep(self, seconds: float) -> None:
        """Wait for up to `seconds`, but never more than a fraction of a real second: callers loop."""


SLICE = 0.1  # real seconds, so that a request or a signal is seen promptly


class RealClock:
    def monotonic(self) -> float:
        return time.monotonic()

    def now(self) -> datetime:
        return datetime.now(UTC)

    def sleep(self, seconds: float) -> None:
        time.sleep(min(seconds, SLICE))


class VirtualClock:
    """Moves only when slept on: at once, or at `speed` times real time."""

    def __init__(self, speed: float | None = None, start: datetime | None = None) -> None:
        self._speed = speed
        self._start = start or datetime.now(UTC)
        self.elapsed = 0.0

    def monotonic(self) -> float:
        return self.elapsed

    def now(self) -> datetime:
        return self._start + timedelta(seconds=self.elapsed)

    def sleep(self, seconds: float) -> None:
        if self._speed:
            seconds = min(seconds, SLICE * self._speed)
            time.sleep(seconds / self._speed)
        self.elapsed += seconds
