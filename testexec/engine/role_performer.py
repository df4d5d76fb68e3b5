"""Carrying out the steps of an item whose family declares its own roles, each with its unit and conditions."""

from collections.abc import Mapping

from testexec.base.enums import Role
from testexec.base.words import Text, capitalised, sentence, tr
from testexec.bench.sample import Sample
from testexec.engine.control import Control
from testexec.engine.participants import Participant
from testexec.engine.performer import OFF_THE_POINT, Performer
from testexec.engine.prompts import Near, Questions
from testexec.engine.settling import RAN_AWAY, RUNAWAY, Missed
from testexec.procedure import steps
from testexec.procedure.conditions import Condition, conditions_label
from testexec.procedure.describe import brief, with_conditions
from testexec.procedure.rules.bands import band_at, is_thermal, safe_levels
from testexec.recording.item_recorder import ItemRecorder
from testexec.safety.interlock import SafeBand
from testexec.units import Unit

_FAULTY_UUT = 0.05  # of the safe limits' reach


class RolePerformer(Performer):
    """The performer of an item whose Model declares its roles."""

    def __init__(
        self, recorder: ItemRecorder, participants: dict[str, list[Participant]], control: Control, questions: Questions
    ):
        super().__init__(recorder, participants, control, questions)
        self._under: dict[Participant, Mapping[str, Condition]] = {}  # the conditions that each is known to be under
        self._settings: dict[str, steps.Set] = {}  # of the sources that are on

    def start_afresh(self) -> None:
        """Forget the conditions, so that each is applied or asked for again."""
        self._under.clear()
        self._settings.clear()

    def _off(self, step: steps.Off) -> None:
        self._settings.clear()
        super()._off(step)

    def _wanted(self, role: str, participant: Participant, step: steps.Set | steps.Read) -> Mapping[str, Condition]:
        """A step that names none of a role's conditions leaves them as they are."""
        return self.procedure.conditions_for(role, step) or self._under.get(participant, {})

    def _set_up(self, step: steps.Set | steps.Read) -> None:
        """Put each role in the step's unit and under its conditions. Before a setting, sources go off for that."""
        procedure = self.procedure
        roles = procedure.roles if isinstance(step, steps.Set) else step.order
        wanted = {
            participant: (procedure.unit_at(role, step.point), self._wanted(role, participant, step))
            for role in roles
            for participant in self.roster.each(role)
        }
        changing = {
            p for p, (unit, under) in wanted.items() if not unit.fits(p.unit) or under != self._under.get(p, {})
        }
        if changing and self._settings and isinstance(step, steps.Set):
            self._off(steps.Off())
        self.control.recorder.prepared.backend.on_point(procedure.name, step.point, step.conditions)
        for participant, (unit, conditions) in wanted.items():
            if participant in changing or unit != participant.unit:
                is_being_set = isinstance(step, steps.Set) and participant is self.roster.first(step.role)
                with self.roster.sparing_the_others(participant):
                    self._put_under(participant, unit, conditions, is_being_set)

    def _put_under(
        self, participant: Participant, unit: Unit, conditions: Mapping[str, Condition], is_being_set: bool
    ) -> None:
        instrument, is_new = participant.instrument, conditions != self._under.pop(participant, {})
        participant.unit = unit
        if instrument:
            participant.persist(lambda wired: wired.put_under(unit, conditions))
        by_hand = {
            n: value for n, value in conditions.items() if not (instrument and n in instrument.driver.conditions)
        }
        if by_hand and is_new and (instrument or not is_being_set):  # the setting's own instruction has them
            participant.ask("conditions", tr("Set the {role} up for: {what}."), what=conditions_label(by_hand))
        self._under[participant] = conditions

    def _source_of(self, role: str) -> steps.Set | None:
        """The latest setting that a role is expected to read."""
        return next((s for s in reversed(self._settings.values()) if self.procedure.expected(role, s.point)), None)

    def _arm(self) -> None:
        """Tell each role what it may read while its source is inside its safe limits."""
        for role in self.procedure.roles:
            setting = self._source_of(role)
            for participant in self.roster.each(role):
                participant.safe_band = self._safe_band(role, participant.unit, setting) if setting else None

    def _safe_band(self, role: str, unit: Unit, setting: steps.Set) -> SafeBand | None:
        source = self.roster.first(setting.role).entry
        if (limits := source.settings.limits_for(unit)) is None:
            return None
        own = [s.target.to(unit) for s in self.procedure.sets if s.role == setting.role and s.target.unit.fits(unit)]
        low, high = safe_levels(unit, own, limits)
        if role == Role.UUT and not is_thermal(unit):  # it may be well out, or have its leads reversed
            high = max(abs(low), abs(high)) * (1 + _FAULTY_UUT)
            low = -high
        return SafeBand(source, low, high)

    def _set(self, step: steps.Set) -> None:
        self._set_up(step)
        source = self.roster.first(step.role)
        self._settings.pop(step.role, None)
        self._settings[step.role] = step
        self.control.board.setpoint(step.point)
        self._arm()
        source.verify()  # a source that has restarted may be in another unit
        source.set(step.target, sentence(capitalised(step.in_words())), self._with_the_next_reading)

    def _settle(self, step: steps.Settle) -> None:
        setting = self._source_of(step.role)
        alike = (s.target.to(step.target.unit) for s in self.procedure.sets if s.target.unit.fits(step.target.unit))
        self._await_steady(
            step, self.roster.first(setting.role) if setting else None, max(map(abs, alike), default=0.0)
        )

    def _watch_the_source(self) -> None:
        """Have the interlock see one reading of what each source gives, where no step reads it."""
        procedure, seen = self.procedure, set()
        for role in sorted(
            procedure.roles.keys() - {*procedure.sources}, key=lambda r: (r not in procedure.standards, r)
        ):
            if (setting := self._source_of(role)) and setting not in seen and self.roster.first(role).can("read"):
                seen.add(setting)
                self.roster.first(role).watch()

    def _load_on(self, participant: Participant) -> float:
        role = next(role for role, found in self.roster.participants.items() if participant in found)
        setting = self._source_of(role)
        return setting.point.to(participant.unit) if setting else 0.0

    def _is_set_up_for(self, step: steps.Read) -> bool:
        wanted = ((r, each) for r in step.order for each in self.roster.each(r))
        return all(
            self._wanted(role, participant, step) == self._under.get(participant, {})
            and self.procedure.unit_at(role, step.point) == participant.unit
            for role, participant in wanted
        )

    def _expectation(self, step: steps.Read) -> tuple[Text | str, dict[str, Near]]:
        procedure, near = self.procedure, {}
        for role in step.order:
            if wanted := procedure.expected(role, step.point):
                is_set = (
                    role in self._settings and self._settings[role].target == step.point
                )  # its reading is its setting
                near[role] = Near(wanted, band_at(procedure, role, step), role in procedure.standards, offered=is_set)
        return with_conditions(brief(step.point), step.conditions), near

    def _read(self, step: steps.Read) -> None:
        self._set_up(step)
        self._arm()
        where, near = self._expectation(step)
        self._take_readings(
            step, where, near, lambda role, sample: self._hold_to_the_point(step, role, sample, near.get(role))
        )
        self.roster.watch_the_left_out()
        # One that shares a link was read back when it handed that over.
        used = self.roster.each(*dict.fromkeys((*step.order, *self._settings)))
        self.roster.verify([p for p in used if p.instrument and p.instrument.link.owner in (None, p.instrument.driver)])

    def _hold_to_the_point(self, step: steps.Read, role: str, sample: Sample, near: Near | None) -> None:
        """Spoil the block if a standard is off the point, and trip if a wired source gives far more than it should."""
        value = sample.quantity.value
        if near is None or not near.spoils or abs(value - near.expected.value) <= near.within:
            return
        standard, setting = self.roster.first(role), self._source_of(role)
        standard.verify()
        words = {"v": brief(sample.quantity), "t": brief(near.expected)}
        excess = abs(value) - abs(near.expected.value) - near.within
        is_driven = setting and self.roster.first(setting.role).instrument and not is_thermal(standard.unit)
        if is_driven and excess > RUNAWAY * self.procedure.scale_at(role, step):
            self.control.interlock.trip(RAN_AWAY.format(r=standard.title, **words))
        raise Missed(OFF_THE_POINT.format(b=f"±{near.within:.3g}", **words), value)
