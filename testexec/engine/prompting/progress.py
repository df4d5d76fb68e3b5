"""What a run is doing just now, gathered for the terminal and for viewers. Nothing in the run depends on it."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import NamedTuple

from testexec.base.enums import Health
from testexec.base.numbers import places_of
from testexec.base.words import Text, tr
from testexec.bench.clock import Clock
from testexec.bench.sample import Sample
from testexec.procedure.describe import brief
from testexec.store.journal import stamp
from testexec.store.mailbox import Progress
from testexec.units import Quantity


class _Activity(NamedTuple):
    what: Text
    ends: float = 0.0
    band: tuple[float, float] | None = None
    holding: bool = False


class ProgressBoard:
    """The parts of a run report to it, and `snapshot` gives the whole. `polls` has the readings of a settling."""

    def __init__(self, clock: Clock) -> None:
        self.polls: deque[tuple[float, float]] = deque(maxlen=240)
        self._clock = clock
        self._activity = _Activity(tr("starting"))
        self._place: tuple[int, int | None] = 0, None
        self._plan_left = 0.0
        self._levels: dict[str, tuple[Quantity, tuple[str, bool] | None]] = {}
        self._health: dict[str, Health] = {}

    def at(self, item: int, block: int, plan_left: float) -> None:
        """Report the block, and the seconds of the plan that are left after the present step."""
        self._place, self._plan_left = (item, block), plan_left

    def doing(
        self, what: Text, seconds: float = 0.0, band: tuple[float, float] | None = None, holding: bool = False
    ) -> None:
        """Report the present activity and how long it should still take; while settling, its target and band too."""
        self._activity = _Activity(what, self._clock.monotonic() + seconds, band, holding)

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Go back afterwards to the activity that was reported before."""
        before = self._activity
        yield
        self._activity = before

    def setpoint(self, level: Quantity) -> None:
        """Report a new setpoint, which outdates the readings."""
        self._levels = {"setpoint": (level, None)}

    def reading(self, role: str, level: Quantity) -> None:
        """Report a role's last reading."""
        self._levels[role] = level, None

    def stored(self, role: str, sample: Sample, by_hand: bool) -> None:
        """Report a reading that was stored. It is shown with its own decimals, as in every table."""
        self._levels[role] = sample.quantity, (sample.raw, by_hand) if math.isfinite(sample.quantity.value) else None

    def health(self, instrument: str, health: Health) -> None:
        """Report how an instrument has answered."""
        self._health[instrument] = health

    def snapshot(self) -> Progress:
        """Return all that has been reported, with the times left as of now."""
        what, ends, band, holding = self._activity
        step_left = max(0.0, ends - self._clock.monotonic())
        left = step_left + self._plan_left
        readings = {
            role: f"{level.value + 0.0:.{places_of(level.value, *raw)}f} {level.unit}".rstrip() if raw else brief(level)
            for role, (level, raw) in self._levels.items()
        }
        finish, health = stamp(self._clock.now() + timedelta(seconds=left)), dict(self._health)
        return Progress(
            what, *self._place, readings, health, band, holding, [*self.polls], step_left, left, finish, stamp()
        )
