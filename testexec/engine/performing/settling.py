"""Waiting for the bench to settle, while guarding against a runaway or an overshoot."""

import math
from collections import deque
from collections.abc import Callable, Sequence

from testexec.base.enums import EventKind
from testexec.base.words import Text, duration, tr
from testexec.bench.sample import Sample
from testexec.engine.performing.runaway import RAN_AWAY, RUNAWAY, Missed, Runaway
from testexec.engine.roles.participants import Participant
from testexec.procedure.describe import band_text, brief
from testexec.procedure.steps import Settle
from testexec.units import Quantity

_CLOSING_IN = 0.001  # of the band, from one poll to the next
_VERIFY_EVERY = 60.0
_THINNEST = 1e-9  # of the reading, so that a band can be drawn
_APPROACHING = tr("waiting for the {r} to come within {b} of {t}")
_HOLDING = tr("holding within {b} of {t}")
_STEADYING = tr("waiting for the {r} to be steady")


def await_arrival(
    watched: Participant, sample: Sample, off: Callable[[Sample], float], band: float, every: float, timeout: float
) -> Sample:
    """Poll for as long as the reading closes in on its point, and return the last sample.

    This is for a point with no settling band. `off` returns a sample's distance from the point.
    """
    clock = watched.control.clock
    until = clock.monotonic() + timeout
    while clock.monotonic() < until:
        watched.wait(every)
        before, sample = sample, watched.read()
        if off(before) - off(sample) <= _CLOSING_IN * band:
            break
    return sample


def drift_of(history: Sequence[tuple[float, float]]) -> float:
    """The least-squares slope, so that noise is not taken for drift."""
    n = len(history)
    t_mean, v_mean = (sum(pair[i] for pair in history) / n for i in (0, 1))
    spread = sum((t - t_mean) ** 2 for t, _ in history)
    return sum((t - t_mean) * (v - v_mean) for t, v in history) / spread if spread else 0.0


class SettlingWait:
    """One wait for a role to settle. `source` is the one that it follows, if any.

    `scale` is the role's full scale. For a step that only asks for a steady reading, `reach` is how far from the
    target that may be.
    """

    def __init__(
        self,
        step: Settle,
        watched: Participant,
        source: Participant | None,
        runaway: Runaway,
        scale: float,
        reach: float = math.inf,
    ) -> None:
        self._step = step
        self._watched = watched
        self._source = source
        self._runaway = runaway
        self._control = watched.control
        self._reach = reach if step.steady else step.band
        self._margin = self._runaway_margin(scale)
        self._words = {"r": watched.title, "b": band_text(self._reach, step.target.unit), "t": brief(step.target)}
        self._began = self._verified = self._control.clock.monotonic()
        self._inside: deque[tuple[float, float]] = deque()  # the times and readings of the hold so far
        self._envelope: tuple[float, float] | None = None  # what lies between the first reading and the target
        self._was_outside = False  # of the envelope, at the last poll

    def _runaway_margin(self, scale: float) -> float:
        step = self._step
        if not step.steady:
            return RUNAWAY * scale + step.band
        if self._watched.role not in self._watched.recorder.assignment.procedure.standards:
            return math.inf  # what it reads may be its own error
        if math.isfinite(self._reach):
            return max(RUNAWAY * scale, self._reach)
        if math.isfinite(step.band):
            return RUNAWAY * scale + step.band
        return RUNAWAY * scale or math.inf  # zero alone has no scale to judge by

    def run(self) -> None:
        """Return once the reading has been in the band, without a break, for the whole hold. Else raise Missed."""
        step, board = self._step, self._control.board
        approaching = _APPROACHING.format(**self._words)
        holding = (_STEADYING if step.steady else _HOLDING).format(**self._words)
        board.polls.clear()
        course = []
        while True:
            value = self._watched.read().quantity.value
            now = self._control.clock.monotonic()
            if not board.polls:  # a scanner that had to be set up first has not used up the time-out
                self._began = now
            board.polls.append((now - self._began, value))
            course.append((now, value))
            board.reading(step.role, Quantity(value, step.target.unit))
            self._guard(now, value)
            self._add_to_the_hold(now, value)

            is_holding = bool(self._inside)
            held = now - self._inside[0][0] if is_holding else 0.0
            is_held_long_enough = held >= step.hold - 1e-6
            if is_holding and is_held_long_enough and not self._drifts():
                self._watched.recorder.settling(step.role, course, step.target.unit)
                return
            self._give_up_if_late(now, value)

            left, pause = max(0.0, step.hold - held), step.poll
            if not is_holding:
                left += max(0.0, step.takes - (now - self._began))
            elif not is_held_long_enough:
                pause = min(pause, left)
            board.doing(holding if is_holding else approaching, left, self._band_shown(), is_holding)
            self._watched.wait(pause)

    def _band_shown(self) -> tuple[float, float]:
        """The middle of the band, and half its width. Where only drift is limited, it takes in the hold's readings."""
        step = self._step
        if not (step.steady and self._inside):
            return step.target.value, self._reach
        low, high = self._ends_of_the_hold()
        if math.isfinite(step.band):
            return (low + high) / 2, step.band
        return (low + high) / 2, max((high - low) / 2, _THINNEST * abs(high))

    def _ends_of_the_hold(self) -> tuple[float, float]:
        values = [value for _, value in self._inside]
        return min(values), max(values)

    def _guard(self, now: float, value: float) -> None:
        """Trip if two readings in a row show a runaway, and raise Missed at an overshoot."""
        step, source, target = self._step, self._source, self._step.target.value
        if self._envelope is None:
            self._envelope = self._runaway.envelope(value, step.target, self._margin)
        low, high = self._envelope
        # A person's hand pump may overshoot far; only a source that we drive can run away.
        is_outside = source is not None and source.can("set") and not low <= value <= high
        overshot = not step.steady and (value - target) * step.approach > step.band
        if is_outside or overshot or now - self._verified > _VERIFY_EVERY:
            self._verified = now
            self._watched.verify()  # a restart looks like either, and can be recovered from
            if source:
                source.verify()
        if is_outside and self._was_outside:
            self._control.interlock.trip(self._said(RAN_AWAY, value))
        self._was_outside = is_outside
        if overshot and not is_outside:
            reason = self._said(tr("the {r} went past {t}, which reverses the stroke"), value)
            raise Missed(reason, step.role, value, step.band)

    def _add_to_the_hold(self, now: float, value: float) -> None:
        """A reading outside the band, or a long gap between two polls, starts the hold again."""
        step, inside = self._step, self._inside
        is_in_band = abs(value - step.target.value) <= self._reach
        if inside and (not is_in_band or now - inside[-1][0] > 3 * step.poll + 30):
            if now - inside[0][0] > step.hold / 10:
                self._watched.recorder.event(EventKind.HOLD, tr("The hold at {t} starts again.", **self._words))
            inside.clear()
        if is_in_band:
            inside.append((now, value))
            while len(inside) > 2 and now - inside[1][0] >= step.hold:
                inside.popleft()
        if is_in_band and step.steady:
            self._drop_the_unsteady()

    def _drop_the_unsteady(self) -> None:
        """Keep in the hold only the latest readings that one band takes in."""
        while True:
            low, high = self._ends_of_the_hold()
            if high - low <= 2 * self._step.band:
                return
            self._inside.popleft()

    def _drifts(self) -> bool:
        return self._step.drift is not None and abs(drift_of(self._inside)) > self._step.drift

    def _give_up_if_late(self, now: float, value: float) -> None:
        """The time-out is for getting there: a hold that has begun by then may finish."""
        step = self._step
        allowed = step.timeout + step.hold if self._inside else step.timeout
        if now - self._began > allowed:
            text = tr("it did not settle at {t} within {d}; the {r} reads {v}")
            if step.steady and self._inside:
                text = tr("the {r} was not steady within {d}; it reads {v}")
            band = self._reach if math.isfinite(self._reach) else 0.0
            raise Missed(self._said(text, value, d=duration(step.timeout)), step.role, value, band)

    def _said(self, text: Text, value: float, **more: object) -> Text:
        return text.format(v=f"{value:.6g} {self._step.target.unit}", **self._words, **more)
