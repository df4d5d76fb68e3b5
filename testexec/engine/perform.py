"""Carrying out one step of a plan on the bench."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from testexec.base.errors import InstrumentError, SetupLost
from testexec.base.words import Text, duration
from testexec.bench.driver import Sample
from testexec.engine.control import Control
from testexec.engine.interruptions import Spoiled, Stop
from testexec.engine.prompting import Questions
from testexec.engine.roles import Post
from testexec.engine.settling import settle
from testexec.procedure import steps
from testexec.procedure.describe import STROKES, band, brief, describe
from testexec.procedure.plan import Procedure
from testexec.procedure.readings import allowance
from testexec.units import Quantity
from testexec.units.fields import within

_TRIM_TRIES = 6
_WINDOW_EVERY = 10.0


class Performer:
    def __init__(self, procedure: Procedure, posts: dict[str, list[Post]], control: Control, questions: Questions):
        self.procedure = procedure
        self.posts = posts
        self.control = control
        self.questions = questions
        self.recorder = control.recorder
        self.live = False  # whether the source may be driving
        self._last_try = False
        self._setting: steps.Set | None = None
        self._settled: steps.Settle | None = None
        self._steady: dict[str, float] = {}
        self._counted: dict[Post, Sample] = {}

    @property
    def live_by_hand(self) -> bool:
        return self.live and any(source.instrument is None for source in self.each("source"))

    def start_block(self, last_try: bool = False) -> None:
        self._last_try = last_try
        self._settled = None
        self._steady.clear()
        self._counted.clear()

    def perform(self, step: steps.Step) -> None:
        self.control.doing(describe(step), steps.seconds(step), band=None)
        self.control.tick()
        handlers: dict[type, Callable[..., None]] = {
            steps.Set: self._set,
            steps.Settle: self._settle,
            steps.Hold: self._hold,
            steps.Zero: self._zero,
            steps.CheckZero: self._check_zero,
            steps.AwaitUut: self._await_uut,
            steps.Trim: self._trim,
            steps.Count: self._count,
            steps.Read: self._read,
            steps.Ask: self._ask,
        }
        handlers[type(step)](step)

    @contextmanager
    def sparing_the_others(self, post: Post, retried: bool = True) -> Iterator[None]:
        try:
            yield
        except InstrumentError as error:
            self._leave_out(post, error, retried)

    def _leave_out(self, post: Post, error: InstrumentError, retried: bool = True) -> None:
        """One dead UUT among several is left out from here on, and the rest go on. Any other error is raised.

        What a repeat of the block may cure is left to that, until the last try.
        """
        uuts = self.posts.get("uut", [])
        curable = isinstance(error, SetupLost) or not retried
        if post not in uuts or len(uuts) == 1 or (curable and not self._last_try):
            raise error
        self.posts["uut"] = [other for other in uuts if other is not post]
        text = Text("{r} was left out from here on: {e}", "{r} 自此未再测量：{e}").format(r=post.title, e=error)
        self.recorder.drop_uut(post.uut, text)

    def each(self, *roles: str) -> list[Post]:
        return [post for role in roles for post in self.posts.get(role, ())]

    def _set(self, step: steps.Set) -> None:
        source = self.posts["source"][0]
        self._setting, self._settled, self.live = step, None, True
        self.control.state["readings"] = {"setpoint": step.point}
        if source.can("set"):
            source.verify()  # a source that has restarted may be in another unit
            source.persist(lambda instrument: instrument.set(step.target))
        else:
            said = describe(step)
            self.questions.tell(
                Text(said.en[0].upper() + said.en[1:] + ".", said.zh + "。"),
                action="set", instrument=source.entry.name, level=step.target,
            )  # fmt: skip

    def _settle(self, step: steps.Settle) -> None:
        watched, source = self.posts[step.role][0], self.posts["source"][0]
        if watched.can("read"):
            scale = self.procedure.spans.get(step.role) or max(abs(s.value) for s in self.procedure.setpoints)
            settle(step, watched, source, self.control, scale)
            self._settled = step
            return
        if watched.instrument is None and (watched.entry is not source.entry or step.hold >= 60):
            text = Text("Wait until the {{r}} is steady within {b} of {t}.", "等待{{r}}稳定在 {t} {b} 以内。")
            watched.ask("settle", text.format(b=band(step), t=brief(step.target)))
        self.control.doing(describe(step), step.hold)
        self.control.wait(step.hold + (step.takes if watched.instrument else 0.0))

    def _hold(self, step: steps.Hold) -> None:
        if step.shut_off:
            self._settled = None
            self._do(
                self.posts["source"][0], "shut_off", Text("Shut the {r} off, keeping the load.", "切断{r}，保持载荷。")
            )
            self.control.doing(describe(step), step.seconds)
        self.control.wait(step.seconds)

    def _do(self, post: Post, capability: str, otherwise: Text) -> None:
        if post.can(capability):
            post.persist(lambda instrument: instrument.do(capability))
        else:
            post.ask(capability, otherwise)

    def _zero(self, step: steps.Zero) -> None:
        self._settled = None
        for post in self.each(*step.roles):
            if step.if_able and post.instrument and not post.can("zero"):
                self.recorder.event(
                    "note", Text("The {r} has no zero function.", "{r}无置零功能。").format(r=post.title)
                )
                continue
            text = Text("Zero the {r}, if it can be zeroed.", "如有置零功能，将{r}调零。") if step.if_able else None
            with self.sparing_the_others(post):
                self._do(post, "zero", text or Text("Zero the {r}.", "将{r}调零。"))

    def _check_zero(self, step: steps.CheckZero) -> None:
        name = Text("return to zero", "回零")
        for post in self.each("uut"):
            with self.sparing_the_others(post):
                level = post.read(name, self._near(step.target, "uut")).quantity
                ok = abs(level.value - step.target.value) <= step.band
                self.recorder.condition("zero", name, ok, level, post.entry.name, post.uut)
                if not ok:
                    text = Text(
                        "The UUT returned to {v}, more than {b:.3g} from zero.",
                        "被校对象回零示值为 {v}，偏离超过 {b:.3g}。",
                    )
                    self.recorder.event("deviation", text.format(v=level, b=step.band), post.uut)

    def _await_uut(self, step: steps.AwaitUut) -> None:
        until = self.control.clock.monotonic() + step.timeout
        for post in self.each("uut"):
            if post.instrument is None:
                post.ask("", Text("Wait until the {r} shows a steady reading.", "等待{r}显示正常。"))
            with self.sparing_the_others(post):
                while post.instrument is not None:
                    try:
                        post.instrument.read()
                        break
                    except InstrumentError as error:
                        if isinstance(error, SetupLost) or self.control.clock.monotonic() > until:
                            raise
                    self.control.wait(1.0)

    def _trim(self, step: steps.Trim) -> None:
        """Several UUTs cannot all sit on their marks, so they are read as they stand."""
        source, uuts, setting = self.posts["source"][0], self.posts["uut"], self._setting
        if len(self.recorder.work.job.uut) > 1 or setting is None:
            return
        settled, self._settled = self._settled, None
        if not source.can("set"):
            source.ask(
                "trim",
                Text(
                    f"Trim the {{r}} until the UUT shows {brief(step.mark)}.",
                    f"微调{{r}}，使被校示值为 {brief(step.mark)}。",
                ),
                step.mark,
            )
            return
        slope, moved = self.procedure.model.slope_at(setting.target.value), 0.0
        for _ in range(_TRIM_TRIES):
            off = step.mark.value - uuts[0].read(Text("trimming", "微调"), self._near(step.mark, "uut")).quantity.value
            moved += off
            level = Quantity(setting.target.value + moved / slope, setting.target.unit)
            limits = source.entry.settings.limits
            if abs(off) <= step.band:
                return
            if abs(moved) > step.reach or (limits and not within(level, limits)):
                break
            source.persist(lambda instrument, level=level: instrument.set(level))  # type: ignore[misc]
            self.control.wait(max(1.0, settled.hold if settled else 0.0))
        text = Text(
            "The UUT could not be trimmed to {m}, and was read as it stood.",
            "未能将被校示值微调到 {m}，按实际示值读数。",
        )
        self.recorder.event("deviation", text.format(m=step.mark))

    def _watch(self, windows: tuple[steps.Window, ...], by_hand: bool) -> None:
        for window in windows:
            post = self.posts[window.role][0]
            if not post.can("read") and not (by_hand and window.steady):
                continue
            level = post.read().quantity
            centre = self._steady.setdefault(window.role, level.value) if window.steady else window.target.value
            ok = abs(level.value - centre) <= window.band
            if by_hand or not ok:
                self.recorder.condition(window.role, post.title, ok, level, post.entry.name)
            if not ok:
                text = Text("the {r} was at {v}, not within {b} of {c:.6g}", "{r}为 {v}，不在 {c:.6g} {b} 以内")
                raise Spoiled(text.format(r=post.title, v=brief(level), b=band(window), c=centre))

    def _count(self, step: steps.Count) -> None:
        """A start or stop is never retried: a late one would skew the totals, so the block repeats."""
        posts = self.each("standard", "uut")
        manual = [post for post in posts if post.instrument is None]
        self._watch(step.windows, by_hand=True)
        if manual:
            text = Text("Clear the totals, and start them as you confirm.", "将累计值清零，并在确认的同时开始累计。")
            self.questions.tell(text, action="start", instrument=manual[0].entry.name)
        before: dict[Post, Sample] = {}
        for post in posts:
            with self.sparing_the_others(post, retried=False):
                if post.instrument and post.can("start"):
                    post.instrument.do("start", step.seconds)
                elif post.instrument:  # a counter that runs on: its total is a difference of two readings
                    before[post] = post.instrument.read()
        self.control.doing(describe(step), step.seconds)
        until = self.control.clock.monotonic() + step.seconds
        while (left := until - self.control.clock.monotonic()) > 1e-6:
            # Near the end nothing else is read: a slow reply would delay the stop, but not a timed gate.
            early = left > 2 * _WINDOW_EVERY
            self.control.wait(min(left, _WINDOW_EVERY), looking=early)
            if early:
                self._watch(step.windows, by_hand=False)
        if manual:
            text = Text("{d} have passed. Stop the totals as you confirm.", "已到 {d}。请在确认的同时停止累计。")
            self.questions.tell(text.format(d=duration(step.seconds)), action="stop", instrument=manual[0].entry.name)
        for post in self.each("standard", "uut"):
            with self.sparing_the_others(post, retried=False):
                if post.instrument and post in before:
                    last = post.instrument.read()
                    total = Quantity(last.quantity.value - before[post].quantity.value, post.unit)
                    self._counted[post] = Sample(total, f"{before[post].raw} → {last.raw}")
                elif post.instrument:
                    post.instrument.do("stop")
        self._watch(step.windows, by_hand=True)

    def _near(self, expected: Quantity, role: str) -> tuple[Quantity, float]:
        return expected, allowance(expected, self.procedure.spans[role])

    def _turns(self, step: steps.Read) -> list[Post]:
        """S, U, U, S with several UUTs is S, U1…Un, Un…U1, S, which cancels a steady drift for each."""
        turns, forward = list[Post](), True
        for role in step.order:
            turns += self.posts[role] if forward or role != "uut" else reversed(self.posts[role])
            forward ^= role == "uut"
        return turns

    def _read(self, step: steps.Read) -> None:
        expected = self.procedure.model.expected(step.point)
        sign = -1 if self._setting and self._setting.target.value * expected["source"].value < 0 else 1
        near = {r: self._near(Quantity(sign * expected[r].value, expected[r].unit), r) for r in ("standard", "uut")}
        where = (
            Text("{p} {s}", "{p} {s}").format(p=brief(step.point), s=STROKES[step.stroke])
            if step.stroke
            else brief(step.point)
        )
        settled = self._settled if self._settled and self._settled.role == "standard" else None
        turns, shown = self._turns(step), self.control.state["readings"]
        for _ in range(step.repeats):
            for post in turns:
                role = "standard" if post.uut is None else "uut"
                if post not in self.posts[role]:
                    continue
                try:
                    sample = self._counted.pop(post, None) or post.read(where, near[role])
                except InstrumentError as error:
                    self._leave_out(post, error)
                    continue
                self.recorder.reading(step, post.uut, sample, post.entry.name, post.instrument is None)
                shown[role] = sample.quantity
                if settled and role == "standard" and abs(sample.quantity.value - settled.target.value) > settled.band:
                    post.verify()
                    text = Text(
                        "the standard read {v}, outside the band, after settling", "稳定后标准示值 {v} 超出了范围"
                    )
                    raise Spoiled(text.format(v=brief(sample.quantity)))
                self.control.tick()
        for post in self.each("standard", "uut", "source"):
            with self.sparing_the_others(post):
                post.verify()

    def _ask(self, step: steps.Ask) -> None:
        if not step.check:
            self.questions.tell(step.text)
            return
        ok = self.questions.confirm(step.text)
        self.recorder.check(step.text, ok)
        if step.required and not ok:
            raise Stop(Text("a check that must pass did not: {q}", "必须通过的检查未通过：{q}").format(q=step.text))
