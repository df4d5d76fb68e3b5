"""Carrying out a plugin's own step. All that it does to the bench goes through the run's own parts."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from testexec.base.errors import ExecutiveError, PluginError, line_in
from testexec.base.words import Text, as_text, labelled, tr
from testexec.bench.sample import Sample
from testexec.engine.control import Control
from testexec.engine.performing.sources import Sources
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.procedure import steps
from testexec.procedure.rules.plausibility import refuse_if_no_reading
from testexec.recording.item_recorder import ItemRecorder
from testexec.units import Quantity

T = TypeVar("T")


@dataclass
class _Bench:
    """The `StepBench` of one step. `owed` has the readings that it has yet to record."""

    step: steps.Custom
    carry_out: Callable[[steps.Step], None]
    roster: Roster
    sources: Sources
    control: Control
    recorder: ItemRecorder
    owed: Counter[steps.Read]
    was_read: dict[Participant, None] = field(default_factory=dict)  # since the last read-back
    was_called: dict[Participant, None] = field(default_factory=dict)

    def read_back(self, also: Iterable[Participant] = ()) -> None:
        """Read back the set-up of what was read since the last time, and of `also`, and the state of each source."""
        meters = [each for each in (*self.was_read, *also) if each.instrument and not each.instrument.has_handed_over]
        self.roster.verify(list(dict.fromkeys([*meters, *self.sources.live()])))
        self.was_read.clear()

    def mistake(self, text: Text) -> PluginError:
        family = tr("the family plugin {family}", family=self.recorder.assignment.procedure.item.family)
        return PluginError(text, place=(family, type(self.step).__name__))

    def _participant(self, role: str) -> Participant:
        if role not in self.roster.participants:
            raise self.mistake(tr("it uses the role {role!r}, which its `roles` do not list.", role=role))
        return self.roster.first(role)

    def _pay(self, read: steps.Read) -> None:
        if not self.owed[read]:
            raise self.mistake(tr("it must record each of its `reads` once, and nothing else."))
        self.owed[read] -= 1

    def perform(self, step: steps.Step) -> None:
        for setting in step.planned_sets():
            if setting.role not in self.recorder.assignment.procedure.sources:
                raise self.mistake(tr("it sets the role {role!r}, which its `sets` do not list.", role=setting.role))
        if isinstance(step, steps.Read | steps.Ramp):
            self._pay(step.planned_reads()[0])
        for role in step.planned_roles():
            self._participant(role)
        # A call may have changed a set-up for the time being, so what was only called is read back at the end.
        if self.was_read or (self.was_called and isinstance(step, steps.Set | steps.Off)):
            self.read_back()
        self.carry_out(step)

    def read(self, role: str) -> Quantity:
        participant = self._participant(role)
        level = participant.read().quantity
        self.roster.took_reading(participant)
        self.was_read[participant] = None
        name = labelled(participant.title, tr("open", "a contact")) if math.isinf(level.value) else participant.title
        self.recorder.condition("step", name, True, level, participant.entry.name, participant.uut)
        self.control.board.reading(role, level)
        self.control.attend()
        is_the_uut = participant.entry in self.recorder.assignment.no_meters
        return level if is_the_uut else participant.entry.settings.corrected(level)

    def record(self, read: steps.Read, level: Quantity | None) -> None:
        self._pay(read)
        participant, role = self._participant(read.order[0]), read.order[0]
        if level is None:
            never = Sample.with_no_value(self.recorder.assignment.procedure.unit_at(role, read.point), "never")
            self.recorder.reading(read, role, participant.uut, never, participant.entry.name)
            return
        refuse_if_no_reading(level)
        level = level.converted(self.recorder.assignment.procedure.unit_at(role, read.point))
        # The evaluation adds the role's corrections, and `read` has added them already.
        is_corrected = role not in self.recorder.assignment.procedure.sources and participant.uut is None
        level = participant.entry.settings.uncorrected(level) if is_corrected else level
        self.recorder.reading(read, role, participant.uut, Sample(level, ""), participant.entry.name)

    def is_wired(self, role: str) -> bool:
        return self._participant(role).instrument is not None

    def confirm(self, question: Text | str) -> bool:
        return self.roster.everyone[0].questions.confirm(as_text(question))

    def wait(self, seconds: float) -> None:
        self.perform(steps.Hold(seconds, tr("waiting")))

    def call(self, role: str, action: Callable[[Any], T]) -> T:
        participant = self._participant(role)
        if participant.instrument is None:
            raise self.mistake(tr("it needs the role {role!r} wired. Give that a driver in the station.", role=role))
        if self.was_read:
            self.read_back()
        self.control.before_on_command()
        self.roster.took_reading(participant)
        self.was_called[participant] = None
        if role in self.recorder.assignment.procedure.sources:
            self.sources.assume_set(role)
        return participant.instrument.use(action)


def perform_custom(
    step: steps.Custom,
    carry_out: Callable[[steps.Step], None],
    roster: Roster,
    sources: Sources,
    control: Control,
    recorder: ItemRecorder,
) -> None:
    """Carry out a plugin's step. `carry_out` performs any other. A mistake in it is a PluginError that names it."""
    bench = _Bench(step, carry_out, roster, sources, control, recorder, Counter(step.reads()))
    try:
        step.perform(bench)
    except ExecutiveError:
        raise
    except Exception as error:
        raise bench.mistake(
            tr("it failed in {where}: {error}", where=line_in(error, step.perform), error=repr(error))
        ) from error
    if +bench.owed:
        raise bench.mistake(tr("it must record each of its `reads` once, and nothing else."))
    roster.check_in_step()
    bench.read_back(bench.was_called)
