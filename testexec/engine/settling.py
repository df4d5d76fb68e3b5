"""Waiting for the bench to settle, while guarding against a runaway or an overshoot."""

from collections import deque
from collections.abc import Callable, Sequence

from testexec.base.enums import EventKind, Role
from testexec.base.words import Text, duration, tr
from testexec.bench.sample import Sample
from testexec.engine.control import Control
from testexec.engine.interruptions import Spoiled
from testexec.engine.participants import Participant
from testexec.procedure.describe import band_text, brief
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.bands import HOTTEST_ROOM, is_thermal
from testexec.procedure.steps import Settle
from testexec.units import Quantity

_CLOSING_IN = 0.001  # of the band, from one poll to the next
RUNAWAY = 0.1  # of full scale, beyond both where it started and where it is going
_VERIFY_EVERY = 60.0
RAN_AWAY = tr("runaway: the {r} reads {v} while the source is set for {t}")
_APPROACHING = tr("waiting for the {r} to come within {b} of {t}")
_HOLDING = tr("holding within {b} of {t}")


class Missed(Spoiled):
    """A role is not where the plan wants it. `value` is what it read."""

    def __init__(self, reason: Text, value: float) -> None:
        super().__init__(reason)
        self.value = value


def await_arrival(
    watched: Participant, sample: Sample, off: Callable[[Sample], float], band: float, every: float, timeout: float
) -> Sample:
    """Poll for as long as the reading closes in on its point, and return the last sample.

    This is for a point with no settling band. `off` returns a sample's distance from the point.
    """
    control = watched.control
    until = control.clock.monotonic() + timeout
    while control.clock.monotonic() < until:
        control.wait(every)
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


def settle(step: Settle, watched: Participant, source: Participant | None, control: Control, full_scale: float) -> None:
    """Return once the reading has been in the band, without a break, for the whole hold."""
    clock, target = control.clock, step.target.value
    words = {"r": watched.title, "b": band_text(step.band, step.target.unit), "t": brief(step.target)}
    approaching, holding = _APPROACHING.format(**words), _HOLDING.format(**words)
    began = verified = clock.monotonic()
    inside: deque[tuple[float, float]] = deque()
    envelope: tuple[float, float] | None = None
    outside = 0
    control.board.polls.clear()
    while True:
        value = watched.read().quantity.value
        now = clock.monotonic()
        control.board.polls.append((now - began, value))
        control.board.reading(step.role, Quantity(value, step.target.unit))
        margin = RUNAWAY * full_scale + step.band
        envelope = envelope or (min(value, target) - margin, max(value, target) + margin)
        # A person's hand pump may overshoot far; only a source that we drive can run away.
        runaway = source is not None and source.can("set") and not envelope[0] <= value <= envelope[1]
        overshot = (value - target) * step.approach > step.band
        outside = outside + 1 if runaway else 0
        if runaway or overshot or now - verified > _VERIFY_EVERY:
            verified = now
            for participant in (watched, source):  # a restart looks like either, and can be recovered from
                if participant:
                    participant.verify()
        if outside > 1:
            control.interlock.trip(RAN_AWAY.format(v=f"{value:.6g} {step.target.unit}", **words))
        if overshot and not runaway:
            text = tr("the {r} went past {t}, which reverses the stroke")
            raise Missed(text.format(**words), value)

        if abs(value - target) > step.band or (inside and now - inside[-1][0] > 3 * step.poll + 30):
            if inside and now - inside[0][0] > step.hold / 10:
                watched.recorder.event(EventKind.HOLD, tr("The hold at {t} starts again.", **words))
            inside.clear()
        if abs(value - target) <= step.band:
            inside.append((now, value))
            while len(inside) > 2 and now - inside[1][0] >= step.hold:
                inside.popleft()
        held = now - inside[0][0] if inside else 0.0
        if inside and held >= step.hold - 1e-6 and (step.drift is None or abs(drift_of(inside)) <= step.drift):
            return
        # The time-out is for getting there: a hold that has begun by then may finish.
        if now - began > step.timeout + (step.hold if inside else 0.0):
            text = tr("it did not settle at {t} within {d}; the {r} reads {v}")
            raise Missed(text.format(d=duration(step.timeout), v=f"{value:.6g} {step.target.unit}", **words), value)
        left = max(0.0, step.hold - held) + (0.0 if inside else max(0.0, step.takes - (now - began)))
        control.board.doing(holding if inside else approaching, left, (target, step.band), bool(inside))
        control.wait(min(step.poll, step.hold - held) if inside and held < step.hold - 1e-6 else step.poll)


class Runaway:
    """A detector for a source that gives far more than it is asked for, and so must not be switched on again."""

    def __init__(self, procedure: Procedure) -> None:
        self._procedure = procedure
        self._applies = Role.STANDARD in procedure.roles and not procedure.model.total
        self._wanted = self._highest = 0.0  # what the standard should read: now, and at most so far
        self._missed: dict[float, float] = {}  # the last reading far past each level

    def ask_for(self, point: Quantity) -> None:
        """Note the point that the source is being set for."""
        if self._applies:
            self._wanted = self._procedure.model.expected(point)[Role.STANDARD].value
            self._highest = max(self._highest, abs(self._wanted))

    def shown_by(self, miss: float) -> bool:
        """Return whether `miss`, a reading of the standard that missed its point, shows a runaway.

        It does if it is far past every setting so far, or far past this one for the second time. Heat may linger, so a
        temperature does only if it is far too high a second time and has not fallen.
        """
        if not self._applies:
            return False
        margin, thermal = RUNAWAY * self._procedure.spans[Role.STANDARD], is_thermal(self._procedure.model.standard)
        excess = miss - max(self._wanted, HOTTEST_ROOM) if thermal else abs(miss) - abs(self._wanted)
        if excess <= margin:
            return False
        before, self._missed[self._wanted] = self._missed.get(self._wanted), miss
        if thermal:
            return before is not None and miss > before - 0.1 * margin
        return before is not None or abs(miss) > self._highest + margin
