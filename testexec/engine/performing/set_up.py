"""Putting an item's instruments in each step's unit, and under its conditions."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from testexec.base.errors import InstrumentError
from testexec.base.words import tr
from testexec.bench.backend import Backend
from testexec.bench.instrument import Instrument
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.procedure import steps
from testexec.procedure.conditions import Condition, conditions_label
from testexec.procedure.plan import Procedure
from testexec.units import Quantity, Unit

_DISCONNECT = tr(
    "The {role} does not answer, so it cannot be set up for the next point. The sources are off. "
    "Disconnect its leads, and leave them so."
)


_BY_HAND = tr("The driver of the {role} lacks the next function, so work it by hand. Put it in local mode.")


class _Wanted(NamedTuple):
    unit: Unit
    conditions: Mapping[str, Condition]


class SetUp:
    """The conditions that each of an item's participants is known to be under."""

    def __init__(self, procedure: Procedure, roster: Roster, backend: Backend) -> None:
        self._procedure = procedure
        self._roster = roster
        self._backend = backend
        self._under: dict[Participant, Mapping[str, Condition]] = {}

    def forget(self) -> None:
        """Forget the conditions, so that each is applied or asked for again. A UUT that was left out keeps its own."""
        self._under = {uut: under for uut, under in self._under.items() if not self._roster.is_in(uut)}

    def _wanted(self, step: steps.Set | steps.Read) -> dict[Participant, _Wanted]:
        """A setting concerns every role. A step that names none of a role's conditions leaves them as they are."""
        roles = tuple(self._procedure.roles) if isinstance(step, steps.Set) else step.order
        return {participant: self._wanted_of(participant, step) for participant in self._roster.each(*roles)}

    def _wanted_of(self, participant: Participant, step: steps.Set | steps.Read) -> _Wanted:
        conditions = self._procedure.conditions_for(participant.role, step) or self._under.get(participant, {})
        return _Wanted(self._procedure.unit_at(participant.role, step.point), conditions)

    def _is_as_wanted(self, participant: Participant, wanted: _Wanted) -> bool:
        return wanted.unit == participant.unit and wanted.conditions == self._under.get(participant, {})

    def is_done_for(self, step: steps.Read) -> bool:
        """Return whether every role is as a step wants it."""
        return all(self._is_as_wanted(participant, wanted) for participant, wanted in self._wanted(step).items())

    def changes_a_function(self, step: steps.Set) -> bool:
        """Return whether a step wants a role to measure another quantity, or to be under other conditions."""
        return any(
            not wanted.unit.fits(participant.unit) or wanted.conditions != self._under.get(participant, {})
            for participant, wanted in self._wanted(step).items()
        )

    def apply(self, step: steps.Set | steps.Read) -> None:
        """Put each role in the step's unit and under its conditions."""
        procedure, wanted_of = self._procedure, self._wanted(step)
        if not all(procedure.specs[participant.role].is_modelled for participant in wanted_of):
            self._backend.on_point(procedure.name, step.point, step.conditions)
        for participant, wanted in wanted_of.items():
            if not self._is_as_wanted(participant, wanted):
                is_being_set = isinstance(step, steps.Set) and participant is self._roster.first(step.role)
                with self._roster.sparing_the_others(participant):
                    self._put_under(participant, wanted, is_being_set)

    def endangered_by(self, step: steps.Set) -> list[Participant]:
        """Return the UUTs that were left out and are still connected, and whose set-up may not bear a setting."""
        return [
            uut
            for uut in self._roster.left_out
            if uut not in self._roster.disconnected
            and self._procedure.changes_set_up(uut.role)
            and not self._can_bear(uut, step)
        ]

    def _can_bear(self, uut: Participant, step: steps.Set) -> bool:
        """Whether a UUT is known to be set up as a step wants, or the same but for a range that takes the point in."""
        wanted, under = self._wanted_of(uut, step), self._under.get(uut)
        if under is None or not wanted.unit.fits(uut.unit):
            return False
        differing = {name for name in (*under, *wanted.conditions) if under.get(name) != wanted.conditions.get(name)}
        if not differing:
            return True
        top, level = under.get("range"), self._procedure.expected(uut.role, step.point)
        if differing != {"range"} or not isinstance(top, Quantity) or level is None or not level.unit.fits(top.unit):
            return False
        return abs(level.to(top.unit)) <= top.value

    def protect(self, uut: Participant, step: steps.Set) -> None:
        """Set up a UUT that was left out for a setting, or else have it disconnected. The sources must be off."""
        uut.work_by_hand(False)
        assert uut.instrument is not None
        # An instrument that never said what it is gets no commands.
        if uut.instrument.driver.identity and not uut.entry.lacks(*self._wanted_of(uut, step)):
            with suppress(InstrumentError):
                uut.persist(Instrument.connect)
                self._put_under(uut, self._wanted_of(uut, step), is_being_set=False)
                return
        uut.ask("disconnect", _DISCONNECT)
        self._roster.disconnected.add(uut)

    def _put_under(self, participant: Participant, wanted: _Wanted, is_being_set: bool) -> None:
        unit, conditions = wanted
        is_new = conditions != self._under.pop(participant, {})
        participant.unit = unit
        was_wired = participant.instrument is not None
        participant.work_by_hand(participant.entry.lacks(unit, conditions))
        if was_wired and participant.instrument is None:
            participant.ask("conditions", _BY_HAND)
        if participant.instrument:
            participant.persist(lambda instrument: instrument.put_under(unit, conditions))
            applied = participant.instrument.driver.conditions
            by_hand = {name: value for name, value in conditions.items() if name not in applied}
        elif is_being_set:  # the setting's own instruction has them
            by_hand = {}
        else:
            by_hand = dict(conditions)
        if by_hand and is_new:
            participant.ask("conditions", tr("Set the {role} up for: {what}."), what=conditions_label(by_hand))
        self._under[participant] = conditions
