"""Waiting for the bench to settle, while guarding against a runaway or an overshoot."""

from collections import deque
from collections.abc import Sequence

from testexec.base.words import Text, duration
from testexec.engine.control import Control
from testexec.engine.interruptions import Spoiled, Stop
from testexec.engine.roles import Post
from testexec.procedure.describe import band, brief
from testexec.procedure.steps import Settle
from testexec.units import Quantity

_RUNAWAY = 0.1  # of full scale, beyond both where it started and where it is going
_VERIFY_EVERY = 60.0
_APPROACHING = Text("waiting for the {r} to come within {b} of {t}", "等待{r}进入 {t} {b}")
_HOLDING = Text("holding within {b} of {t}", "保持在 {t} {b} 以内")


def drift_of(history: Sequence[tuple[float, float]]) -> float:
    """The least-squares slope, so that noise is not taken for drift."""
    n = len(history)
    t_mean, v_mean = (sum(pair[i] for pair in history) / n for i in (0, 1))
    spread = sum((t - t_mean) ** 2 for t, _ in history)
    return sum((t - t_mean) * (v - v_mean) for t, v in history) / spread if spread else 0.0


def settle(step: Settle, watched: Post, source: Post | None, control: Control, full_scale: float) -> None:
    """Return once the reading has been in the band, without a break, for the whole hold."""
    clock, target = control.clock, step.target.value
    words = {"r": watched.title, "b": band(step), "t": brief(step.target)}
    approaching, holding = _APPROACHING.format(**words), _HOLDING.format(**words)
    began = verified = clock.monotonic()
    inside: deque[tuple[float, float]] = deque()
    envelope: tuple[float, float] | None = None
    outside = 0
    control.polls.clear()
    while True:
        value = watched.read().quantity.value
        now = clock.monotonic()
        control.polls.append((now - began, value))
        control.state["readings"][step.role] = Quantity(value, step.target.unit)
        margin = _RUNAWAY * full_scale + step.band
        envelope = envelope or (min(value, target) - margin, max(value, target) + margin)
        # A person's hand pump may overshoot far; only a source that we drive can run away.
        runaway = source is not None and source.can("set") and not envelope[0] <= value <= envelope[1]
        overshot = (value - target) * step.approach > step.band
        outside = outside + 1 if runaway else 0
        if runaway or overshot or now - verified > _VERIFY_EVERY:
            verified = now
            for post in (watched, source):  # a restart looks like either, and can be recovered from
                if post:
                    post.verify()
        if outside > 1:
            text = Text(
                "runaway: the {r} reads {v} while the source is set for {t}", "失控：{r}示值为 {v}，而设定值为 {t}"
            )
            raise Stop(text.format(v=f"{value:.6g} {step.target.unit}", **words))
        if overshot and not runaway:
            raise Spoiled(
                Text("the {r} went past {t}, which reverses the stroke", "{r}越过了 {t}，行程发生反向").format(**words)
            )

        if abs(value - target) > step.band or (inside and now - inside[-1][0] > 3 * step.poll + 30):
            if inside and now - inside[0][0] > step.hold / 10:
                control.recorder.event(
                    "hold", Text("The hold at {t} starts again.", "{t} 处重新计时。").format(**words)
                )
            inside.clear()
        if abs(value - target) <= step.band:
            inside.append((now, value))
            while len(inside) > 2 and now - inside[1][0] >= step.hold:
                inside.popleft()
        held = now - inside[0][0] if inside else 0.0
        if inside and held >= step.hold - 1e-6 and (step.drift is None or abs(drift_of(inside)) <= step.drift):
            return
        # The time-out is for getting there: a hold that has begun may always finish.
        if now - began > step.timeout + (step.hold if inside else 0.0):
            text = Text("it did not settle at {t} within {d}; the {r} reads {v}", "{d} 内未能稳定在 {t}，{r}示值为 {v}")
            raise Spoiled(text.format(d=duration(step.timeout), v=f"{value:.6g} {step.target.unit}", **words))
        left = max(0.0, step.hold - held) + (0.0 if inside else max(0.0, step.takes - (now - began)))
        control.doing(holding if inside else approaching, left, band=[target, step.band], holding=bool(inside))
        control.wait(min(step.poll, step.hold - held) if inside and held < step.hold - 1e-6 else step.poll)
