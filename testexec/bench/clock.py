"""Time. Waits are measured on a monotonic clock, and times are stored in UTC."""

import time
from datetime import UTC, datetime, timedelta
from typing import Protocol


class Clock(Protocol):
    """A source of time and of waits, real or simulated."""

    def monotonic(self) -> float:
        """Return the seconds since an arbitrary start. The value never falls."""

    def now(self) -> datetime:
        """Return the date and time in UTC."""

    def sleep(self, seconds: float) -> None:
        """Wait for up to `seconds`, but never more than a fraction of a real second: callers loop."""


SLICE = 0.1  # real seconds, so that a request or a signal is seen promptly


class RealClock:
    """The system's clock."""

    def monotonic(self) -> float:
        return time.monotonic()

    def now(self) -> datetime:
        return datetime.now(UTC)

    def sleep(self, seconds: float) -> None:
        time.sleep(min(seconds, SLICE))


class VirtualClock:
    """A simulated clock, which moves only when `sleep` or `skip` is called.

    With no `speed` a sleep returns at once; otherwise the clock runs at `speed` times real time. `start` is its first
    date and time, by default the present. `elapsed` is the seconds slept so far.

    >>> clock = VirtualClock(start=datetime(2025, 1, 1, tzinfo=UTC))
    >>> clock.sleep(3600)
    >>> clock.monotonic(), clock.now().isoformat()
    (3600.0, '2025-01-01T01:00:00+00:00')
    """

    def __init__(self, speed: float | None = None, start: datetime | None = None) -> None:
        self._speed = speed
        self._start = start or datetime.now(UTC)
        self.elapsed = 0.0

    def monotonic(self) -> float:
        """Return the simulated seconds since the clock was made."""
        return self.elapsed

    def now(self) -> datetime:
        """Return the simulated date and time."""
        return self._start + timedelta(seconds=self.elapsed)

    def sleep(self, seconds: float) -> None:
        """Advance by `seconds`. With a `speed`, stop after a fraction of a real second: callers loop."""
        if self._speed:
            seconds = min(seconds, SLICE * self._speed)
            time.sleep(seconds / self._speed)
        self.skip(seconds)

    def skip(self, seconds: float) -> None:
        """Advance by `seconds` at once, whatever the speed."""
        self.elapsed += seconds
