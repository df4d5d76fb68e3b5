"""Carrying out the steps of an item with one source, one standard and UUTs, whose Model says what each should read."""

import math
from collections.abc import Callable

from testexec.base.enums import EventKind, Role
from testexec.base.errors import InstrumentError, NoValue, Overload, SetupLost
from testexec.base.words import Text, capitalised, sentence, stated_duration, tr
from testexec.bench.sample import Sample
from testexec.engine.control import Control
from testexec.engine.interruptions import Spoiled
from testexec.engine.participants import Participant
from testexec.engine.performer import OFF_THE_POINT, Performer
from testexec.engine.prompts import Near, Questions
from testexec.engine.settling import RAN_AWAY, Missed, Runaway, await_arrival
from testexec.procedure import steps
from testexec.procedure.describe import STROKES, band_text, brief
from testexec.procedure.rules.bands import PointBands, follows_the_source, is_thermal, safe_readings
from testexec.procedure.rules.plausibility import allowance
from testexec.recording.item_recorder import ItemRecorder
from testexec.safety.interlock import SafeBand
from testexec.units import Quantity
from testexec.units.fields import within

_TRIM_TRIES = 6
_WINDOW_EVERY = 10.0
_LEFT_THE_BAND = tr("the standard read {v}, outside the band, after settling")


class SweepPerformer(Performer):
    """The performer of an item whose Model declares no roles of its own."""

    def __init__(
        self, recorder: ItemRecorder, participants: dict[str, list[Participant]], control: Control, questions: Questions
    ):
        super().__init__(recorder, participants, control, questions)
        procedure = self.procedure
        self._bands = PointBands(procedure)
        self._safe_bands: dict[tuple[str, Quantity | None], SafeBand] = {}
        self._setting: steps.Set | None = None
        self._runaway = Runaway(procedure)
        self._held: float | None = None  # seconds of waiting since a setting that the standard has not confirmed
        self._trimmed = 0.0  # how far trimming may have moved the standard from the point
        self._settled: steps.Settle | None = None
        self._steady: dict[str, float] = {}
        self._handlers |= {
            steps.CheckZero: self._check_zero,
            steps.AwaitUut: self._await_uut,
            steps.Trim: self._trim,
            steps.Count: self._count,
        }
        if procedure.sets:
            self._arm(procedure.sets[0].point)

    def start_block(self, last_try: bool = False) -> None:
        """Forget the previous block's state."""
        super().start_block(last_try)
        self._settled = None
        self._steady.clear()

    def perform(self, step: steps.Step) -> None:
        """Carry out one step, and trip the interlock if a miss shows a runaway."""
        try:
            super().perform(step)
        except Missed as missed:
            if not isinstance(step, steps.Settle | steps.Custom) or getattr(step, "role", "") == Role.STANDARD:
                self._trip_if_run_away(missed.value)
            raise

    def _settle(self, step: steps.Settle) -> None:
        scale = self.procedure.spans.get(step.role) or max(abs(s.value) for s in self.procedure.setpoints)
        if self._await_steady(step, self.roster.first(Role.SOURCE), scale):
            self._settled, self._held = step, None

    def _hold(self, step: steps.Hold) -> None:
        if step.shut_off:
            self._settled = None
            self._do(self.roster.first(Role.SOURCE), "shut_off", tr("Shut the {role} off, keeping the load."))
            self.control.board.doing(step.in_words(), step.seconds)
        super()._hold(step)
        self._held = None if self._held is None or step.shut_off else self._held + step.seconds

    def _zero(self, step: steps.Zero) -> None:
        self._settled = None
        super()._zero(step)

    def _off(self, step: steps.Off) -> None:
        self._setting = self._settled = self._held = None
        super()._off(step)

    def _arm(self, point: Quantity) -> None:
        """Tell each role what it may read while the source is inside its safe limits."""
        source, totals = self.roster.first(Role.SOURCE).entry, self.procedure.model.total
        # A total that a person starts and stops says little about the source's level.
        untimed = totals and any(
            participant.instrument is None for participant in self.roster.each(Role.STANDARD, Role.UUT)
        )
        key = None if follows_the_source(self.procedure.model, point) else point  # most items have one band a role
        witnessed = any(
            participant.instrument and participant.entry is not source
            for participant in self.roster.each(Role.STANDARD)
        )
        for role in (Role.SOURCE,) if untimed else (Role.SOURCE, Role.STANDARD, Role.UUT):
            if source.settings.limits and role in self.roster.participants and (role, key) not in self._safe_bands:
                ends = safe_readings(self.procedure, role, source.settings.limits, point, witnessed)
                self._safe_bands[role, key] = SafeBand(source, *ends)
            for participant in self.roster.each(role):
                participant.safe_band = self._safe_bands.get((role, key))

    def _trip_if_run_away(self, value: float) -> None:
        standard = self.roster.first(Role.STANDARD)
        if self._setting and self.roster.first(Role.SOURCE).instrument and self._runaway.shown_by(value):
            reading = brief(Quantity(value, standard.unit))
            self.control.interlock.trip(RAN_AWAY.format(r=standard.title, v=reading, t=brief(self._setting.point)))

    def _set(self, step: steps.Set) -> None:
        source = self.roster.first(Role.SOURCE)
        if self._held is not None and self._setting and self._setting.target.value:  # a preload, never read
            self._watch_the_source()
        self._setting, self._settled, self._held, self._trimmed = step, None, 0.0, 0.0
        self.control.board.setpoint(step.point)
        self._arm(step.point)
        self._runaway.ask_for(step.point)
        source.verify()  # a source that has restarted may be in another unit
        source.set(step.target, sentence(capitalised(step.in_words())), self._with_the_next_reading)

    def _watch_the_source(self) -> None:
        """Have the interlock see the standard, where no step reads it."""
        is_on = any(source.entry in self.control.interlock.live for source in self.roster.each(Role.SOURCE))
        for standard in self.roster.each(Role.STANDARD) if is_on and not self.procedure.model.total else ():
            if standard.can("read"):
                standard.watch()

    def _load_on(self, participant: Participant) -> float:
        """What a meter that is zeroed now would have read of the load on it."""
        setting, model = self._setting, self.procedure.model
        if setting is None or model.total or self.roster.first(Role.SOURCE).entry not in self.control.interlock.live:
            return 0.0
        size = model.expected(setting.point)[Role.STANDARD if participant.uut is None else Role.UUT].value
        return math.copysign(size, setting.target.value) if setting.target.value and not model.ideal_output else 0.0

    def _check_zero(self, step: steps.CheckZero) -> None:
        name = tr("return to zero")
        for participant in self.roster.each(Role.UUT):
            with self.roster.sparing_the_others(participant):
                level = participant.read(name, self._near(step.target, Role.UUT)).quantity
                self.roster.took_reading(participant)
                ok = abs(level.value - step.target.value) <= step.band
                self.recorder.condition("zero", name, ok, level, participant.entry.name, participant.uut)
                if not ok:
                    text = tr("The UUT returned to {level}, more than {band:.3g} from zero.")
                    self.recorder.event(EventKind.DEVIATION, text.format(level=level, band=step.band), participant.uut)

    def _await_uut(self, step: steps.AwaitUut) -> None:
        until = self.control.clock.monotonic() + step.timeout
        for participant in self.roster.each(Role.UUT):
            if participant.instrument is None:
                participant.ask("", tr("Wait until the {role} shows a steady reading."))
            with self.roster.sparing_the_others(participant):
                overloads = 0
                while participant.instrument is not None:
                    try:
                        participant.judged(participant.instrument.read())
                        break
                    except InstrumentError as error:
                        overloads += isinstance(error, Overload) and not isinstance(error, NoValue)
                        if (
                            overloads >= participant.policy.read_tries
                            or isinstance(error, SetupLost)
                            or self.control.clock.monotonic() > until
                        ):
                            raise
                    self.control.wait(1.0)

    def _trim(self, step: steps.Trim) -> None:
        """Adjust the source until the UUT shows the mark. Several UUTs cannot all do so, and are read as they stand."""
        source, uuts, setting = self.roster.first(Role.SOURCE), self.roster.participants[Role.UUT], self._setting
        if len(self.control.recorder.prepared.job.uut) > 1 or setting is None:
            return
        settled, self._settled, self._held = self._settled, None, None
        self._trimmed = step.reach / abs(self.procedure.model.slope_at(setting.target.value))
        if not source.can("set"):
            source.ask("trim", tr("Trim the {role} until the UUT shows {mark}."), step.mark, mark=brief(step.mark))
            return
        slope, moved = self.procedure.model.slope_at(setting.target.value), 0.0
        for _ in range(_TRIM_TRIES):
            off = step.mark.value - uuts[0].read(tr("trimming"), self._near(step.mark, "uut")).quantity.value
            moved += off
            level = Quantity(setting.target.value + moved / slope, setting.target.unit)
            limits = source.entry.settings.limits
            if abs(off) <= step.band:
                return
            if abs(moved) > step.reach or (limits and not within(level, limits)):
                break
            source.set(level, step.in_words())
            self.control.wait(max(1.0, settled.hold if settled else 0.0))
        text = tr("The UUT could not be trimmed to {mark}, and was read as it stood.")
        self.recorder.event(EventKind.DEVIATION, text.format(mark=step.mark))

    def _watch(self, windows: tuple[steps.Window, ...], by_hand: bool) -> None:
        for window in windows:
            participant = self.roster.first(window.role)
            if not participant.can("read") and not (by_hand and window.steady):
                continue
            level = participant.read().quantity
            level = level if window.role == Role.SOURCE else participant.entry.settings.corrected(level)
            self.roster.took_reading(participant)
            centre = self._steady.setdefault(window.role, level.value) if window.steady else window.target.value
            ok = abs(level.value - centre) <= window.band
            if by_hand or not ok:
                self.recorder.condition(window.role, participant.title, ok, level, participant.entry.name)
            if not ok:
                text = tr("the {participant} was at {level}, not within {band} of {centre:.6g}")
                raise Spoiled(
                    text.format(
                        participant=participant.title,
                        level=brief(level),
                        band=band_text(window.band, window.target.unit),
                        centre=centre,
                    )
                )

    def _count(self, step: steps.Count) -> None:
        """Start the totals, wait for the step's time, and stop them.

        A start or stop is never retried: a late one would skew the totals, so the block repeats.
        """
        participants = self.roster.each(Role.STANDARD, Role.UUT)
        manual = [participant for participant in participants if participant.instrument is None]
        self._watch(step.windows, by_hand=True)
        if manual:
            text = tr("Clear the totals, and start them as you confirm.")
            self.questions.tell(text, action="start", instrument=manual[0].entry.name)
        before: dict[Participant, Sample] = {}
        for participant in participants:
            with self.roster.sparing_the_others(participant, retried=False):
                if participant.instrument and participant.can("start"):
                    participant.instrument.do("start", step.seconds)
                elif participant.instrument:  # a counter that runs on: its total is a difference of two readings
                    before[participant] = participant.instrument.read()
                    self.roster.took_reading(participant)
        self.control.board.doing(step.in_words(), step.seconds)
        until = self.control.clock.monotonic() + step.seconds
        while (left := until - self.control.clock.monotonic()) > 1e-6:
            # Near the end nothing else is read: a slow reply would delay the stop, but not a timed gate.
            early = left > 2 * _WINDOW_EVERY
            self.control.wait(min(left, _WINDOW_EVERY), looking=early)
            if early:
                self._watch(step.windows, by_hand=False)
        if manual:
            text = tr("{duration} have passed. Stop the totals as you confirm.")
            self.questions.tell(
                text.format(duration=stated_duration(step.seconds)), action="stop", instrument=manual[0].entry.name
            )
        for participant in self.roster.each(Role.STANDARD, Role.UUT):
            with self.roster.sparing_the_others(participant, retried=False):
                if participant.instrument and participant in before:
                    last = participant.instrument.read()
                    total = Quantity(last.quantity.value - before[participant].quantity.value, participant.unit)
                    self._taken[participant] = participant.judged(
                        Sample(total, f"{before[participant].raw} → {last.raw}", step=last.step)
                    )
                elif participant.instrument:
                    participant.instrument.do("stop")
        self._watch(step.windows, by_hand=True)

    def _near(self, expected: Quantity, role: str) -> Near:
        return Near(expected, allowance(expected, self.procedure.spans[role]))

    def _expectation(self, step: steps.Read) -> tuple[Text | str, dict[str, Near]]:
        expected = self.procedure.model.expected(step.point)
        sign = -1 if self._setting and self._setting.target.value * expected[Role.SOURCE].value < 0 else 1
        near: dict[str, Near] = {
            r: self._near(Quantity(sign * expected[r].value, expected[r].unit), r) for r in (Role.STANDARD, Role.UUT)
        }
        where = (
            Text("{point} {strokes}").format(point=brief(step.point), strokes=STROKES[step.stroke])
            if step.stroke
            else brief(step.point)
        )
        settled = self._settled if self._settled and self._settled.role == Role.STANDARD else None
        target = settled.target if settled else near[Role.STANDARD].expected
        allowed = settled.band if settled else self._bands.around(expected[Role.STANDARD]) + self._trimmed
        near[Role.STANDARD] = Near(target, allowed, spoils=True, offered=self._is_set_to(step.point))
        return where, near

    def _is_set_to(self, point: Quantity) -> bool:
        """Whether the operator brings the standard to the point itself. A bath only comes near it."""
        item, model, sources = self.procedure.item, self.procedure.model, self.roster.each(Role.SOURCE)
        is_direct = point.unit.fits(model.standard) and not (model.setpoint or model.total or item.trim)
        by_hand = bool(sources) and sources[0].instrument is None
        return is_direct and by_hand and (item.source_is_standard or not is_thermal(model.standard))

    def _read(self, step: steps.Read) -> None:
        where, near = self._expectation(step)
        target, allowed = near[Role.STANDARD].expected, near[Role.STANDARD].within
        settled = self._settled and self._settled.role == Role.STANDARD

        def off(sample: Sample) -> float:
            """How far the standard is from the point. The reverse direction may be read with or without its sign."""
            value = sample.quantity.value
            return abs(abs(value) - abs(target.value)) if step.direction == "ccw" else abs(value - target.value)

        def check(role: str, sample: Sample) -> None:
            if role == Role.STANDARD and off(sample) > allowed:
                self.roster.first(role).verify()
                text = _LEFT_THE_BAND if settled else OFF_THE_POINT
                reason = text.format(v=brief(sample.quantity), b=f"±{allowed:.3g}", t=brief(target))
                raise Missed(reason, sample.quantity.value)

        self._await_standard(step, off, allowed)
        self._take_readings(step, where, near, check)
        if not self.procedure.model.total:  # one that was never started has no total to judge
            self.roster.watch_the_left_out()
        self.roster.verify(self.roster.each(Role.STANDARD, Role.UUT, Role.SOURCE))

    def _await_standard(self, step: steps.Read, off: Callable[[Sample], float], allowed: float) -> None:
        """Wait for the standard to reach the point, if no step has settled the source.

        The source may still be on its way. If it arrives late, its hold is repeated.
        """
        standard, held, self._held = self.roster.first(Role.STANDARD), self._held, None
        if held is None or standard.instrument is None or self.procedure.model.total:
            return
        if off(sample := standard.read()) > allowed:
            every, timeout = min(60.0, max(1.0, held / 10)), self.procedure.item.settle.timeout
            if off(sample := await_arrival(standard, sample, off, allowed, every, timeout)) <= allowed:
                self.control.wait(held)
                return
        if step.order[0] == Role.STANDARD:
            self._taken[standard] = sample
