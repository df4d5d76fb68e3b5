"""Putting an item's instruments in each step's unit, and under its conditions."""

from collections.abc import Mapping
from typing import NamedTuple

from testexec.base.words import tr
from testexec.bench.backend import Backend
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.procedure import steps
from testexec.procedure.conditions import Condition, conditions_label
from testexec.procedure.plan import Procedure
from testexec.units import Unit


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
        """Forget the conditions, so that each is applied or asked for again."""
        self._under.clear()

    def _wanted(self, step: steps.Set | steps.Read) -> dict[Participant, _Wanted]:
        """A setting concerns every role. A step that names none of a role's conditions leaves them as they are."""
        procedure, wanted = self._procedure, {}
        roles = tuple(procedure.roles) if isinstance(step, steps.Set) else step.order
        for participant in self._roster.each(*roles):
            conditions = procedure.conditions_for(participant.role, step) or self._under.get(participant, {})
            wanted[participant] = _Wanted(procedure.unit_at(participant.role, step.point), conditions)
        return wanted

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

    def _put_under(self, participant: Participant, wanted: _Wanted, is_being_set: bool) -> None:
        unit, conditions = wanted
        is_new = conditions != self._under.pop(participant, {})
        participant.unit = unit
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
