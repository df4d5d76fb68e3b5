"""Ramping a source until a contact changes. Any of the source, the contact and the standard may be worked by hand."""

import math
from collections.abc import Callable

from testexec.base.errors import PluginError
from testexec.base.words import Text, joined, tr
from testexec.bench.sample import Sample
from testexec.engine.performing.expectations import Expectations, heading
from testexec.engine.performing.runaway import Missed
from testexec.engine.performing.sources import Sources
from testexec.engine.roles.roster import Roster
from testexec.procedure import steps
from testexec.procedure.describe import brief
from testexec.units import Quantity

_MOST_STEPS_APART = 2  # the two readings around a change. Further apart, they do not show where it came
_AT_THE_END = 0.02  # of the largest setting
_POLLS_AT_REST = 20  # after which a wired source has gone as far as it will
_SLOWLY = tr("Move the {source} towards {end}, by no more than {rate:.3g} {unit} a minute.")
_HOLD_IT = tr("Hold it where the {contact} changes. Did it change?")
_WHILE_IT_IS_WATCHED = tr("Begin when you have confirmed this, and stop at the next prompt.")
_TOO_FAST = tr("the {role} went from {before} to {after} between two readings, too fast to show where the UUT switched")
_SHORT = tr("the {role} stayed at {level}, short of the ramp's end at {end}")


class Ramping:
    """One ramp. `carry_out` performs a `Set` or a `Hold` as any other step of the plan is performed.

    `on_work` is as for a Backend.
    """

    def __init__(
        self,
        step: steps.Ramp,
        roster: Roster,
        sources: Sources,
        carry_out: Callable[[steps.Step], None],
        on_work: Callable[[float], None],
    ) -> None:
        self._step = step
        self._roster = roster
        self._sources = sources
        self._carry_out = carry_out
        self._on_work = on_work
        self._source, self._contact = roster.first(step.source), roster.first(step.contact)
        self._meter = roster.first(step.read.order[0])  # whose reading is stored
        self._procedure = self._meter.recorder.assignment.procedure
        self._end = step.end.to(self._meter.unit)
        self._size = step.step * step.end.unit.factor_to(self._meter.unit)
        self._was_high = False
        self._levels: list[float] = []  # what the meter has read, if it can be polled

    def run(self) -> None:
        """Find the level and store it, with no value if the contact never changed."""
        if self._step.source not in self._sources.settings:
            cause = tr("a Ramp starts from where its source stands. Put a Set before it, in the same block.")
            raise PluginError(cause, place=tr("the family plugin {family}", family=self._procedure.item.family))
        if self._source.instrument:
            has_changed = self._drive()
        elif self._contact.instrument and self._is_polled:
            has_changed = self._follow_the_operator()
        else:
            has_changed = self._leave_it_to_the_operator()
            self._on_work(self._step.planned_seconds())

        meter, sample = self._meter, self._found() if has_changed else Sample.with_no_value(self._meter.unit, "never")
        self._roster.check_in_step()
        self._roster.verify(list(dict.fromkeys([meter, self._contact, self._source])))
        is_typed = meter.instrument is None
        meter.recorder.reading(self._step.read, meter.role, meter.uut, sample, meter.entry.name, is_typed)
        meter.control.board.stored(meter.role, sample, is_typed)

    @property
    def _is_polled(self) -> bool:
        return self._meter.instrument is not None

    def _is_high(self) -> bool:
        contact = self._contact
        if contact.instrument is None:
            text = tr("Is the {role} closed?", role=contact.title)
            return contact.questions.confirm(text, action="closed", instrument=contact.entry.name)
        level = contact.read().quantity
        self._roster.took_reading(contact)
        contact.control.board.reading(contact.role, level)
        return level.value > self._step.threshold.to(level.unit)

    def _note_the_level(self) -> None:
        setting = self._sources.settings[self._step.source]
        if self._is_polled and self._meter is self._source:
            self._levels.append(setting.step.target.to(self._meter.unit))
        elif self._is_polled:
            level = self._meter.read().quantity
            self._roster.took_reading(self._meter)
            self._meter.control.board.reading(self._meter.role, level)
            self._levels.append(level.value)
            setting.held = None

    def _begin(self) -> None:
        self._was_high = self._is_high()
        self._note_the_level()

    def _changes_within_a_step(self) -> bool:
        """A meter's change counts only if a second reading bears it out, as a contact may bounce."""
        self._carry_out(steps.Hold(self._step.every, self._step.in_words()))
        has_changed = self._is_high() != self._was_high
        self._note_the_level()
        return has_changed and (self._contact.instrument is None or self._is_high() != self._was_high)

    def _drive(self) -> bool:
        step = self._step
        start = self._sources.settings[step.source].step.target.to(step.end.unit)
        way, count = step.end.value - start, math.ceil(abs(step.end.value - start) / step.step - 1e-9)
        self._begin()
        before = start
        for number in range(1, count + 1):
            level = step.end.value if number == count else start + math.copysign(number * step.step, way)
            self._carry_out(step.setting(level))
            if self._changes_within_a_step():
                if not self._is_polled:  # so that the one reading is typed in the middle of the last step
                    self._carry_out(step.setting((before + level) / 2))
                return True
            before = level
        if self._is_polled:
            return self._poll_to_the_end(way, _POLLS_AT_REST * step.every)
        self._refuse_if_short(self._meter.read(heading(step.read)).quantity.value, way)
        return False

    def _poll_to_the_end(self, way: float, patience: float) -> bool:
        """Watch the contact until the level is at the end, or has not come a step nearer to it for so many seconds."""
        clock = self._meter.control.clock
        nearest, since = self._left(self._levels[-1], way), clock.monotonic()
        while self._left(self._levels[-1], way) > self._size and clock.monotonic() - since < patience:
            if self._changes_within_a_step():
                return True
            if self._left(self._levels[-1], way) <= nearest - self._size:
                nearest, since = self._left(self._levels[-1], way), clock.monotonic()
        self._refuse_if_short(self._levels[-1], way)
        return False

    def _left(self, level: float, way: float) -> float:
        return (self._end - level) * math.copysign(1.0, way)

    def _refuse_if_short(self, level: float, way: float) -> None:
        """A source that never got there must not fail the UUT."""
        unit = self._meter.unit
        settings = [abs(each.target.to(unit)) for each in self._procedure.sets if each.role == self._step.source]
        if self._left(level, way) > max(self._size, _AT_THE_END * max(settings)):
            raise self._missed(_SHORT, level, level=brief(Quantity(level, unit)), end=brief(self._step.end))

    def _missed(self, text: Text, value: float, **words: str) -> Missed:
        self._meter.verify()  # a restart looks the same, and can be recovered from
        return Missed(text.format(role=self._meter.title, **words), self._meter.role, value, self._size)

    def _instruction(self, then: Text) -> Text:
        """Put the source on record as loaded as far as the end, and return what to tell the operator."""
        step = self._step
        self._sources.set(step.setting(step.end.value), with_a_reading=lambda _: True)
        words = {"source": self._source.title, "contact": self._contact.title, "end": brief(step.end)}
        return joined([_SLOWLY, then], " ").format(rate=60 * step.step / step.every, unit=step.end.unit, **words)

    def _follow_the_operator(self) -> bool:
        step, source = self._step, self._source
        text, rate = self._instruction(_WHILE_IT_IS_WATCHED), step.step / step.every
        self._begin()
        source.questions.tell(text, action="start_ramp", instrument=source.entry.name, level=step.end, rate=rate)
        return self._poll_to_the_end(self._end - self._levels[0], self._procedure.item.settle.timeout)

    def _leave_it_to_the_operator(self) -> bool:
        source, text = self._source, self._instruction(_HOLD_IT)
        return source.questions.confirm(text, action="ramp", instrument=source.entry.name, level=self._step.end)

    def _found(self) -> Sample:
        """Return the middle of the two levels around the change, or else a reading of where the source was held."""
        meter, read = self._meter, self._step.read
        if not self._levels:
            near = Expectations(self._procedure, self._sources).of(meter.role, read)
            sample = meter.read(heading(read), near and near._replace(spoils=False, offered=False))
            self._roster.took_reading(meter)
            return sample
        before, after = (Quantity(level, meter.unit) for level in self._levels[-2:])
        resolution = meter.entry.settings.resolution_at(after)
        allowed = _MOST_STEPS_APART * self._size + (resolution.difference_in(meter.unit) if resolution else 0.0)
        if abs(after.value - before.value) > allowed:
            raise self._missed(_TOO_FAST, after.value, before=brief(before), after=brief(after))
        return Sample(Quantity(float(f"{(before.value + after.value) / 2:.12g}"), meter.unit), "")
