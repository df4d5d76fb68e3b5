"""A planned item with the station's instruments in its roles."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, partial
from typing import TypeVar

from testexec.base.enums import AMBIENT, Role
from testexec.base.words import Text, as_text, joined, tr
from testexec.bench.measurement_standards import EXPIRED, MeasurementStandard
from testexec.bench.station import OPERATOR, Entry
from testexec.evaluation.assumptions import Assumption, assumptions, in_the_station
from testexec.evaluation.remarks import TOO_UNCERTAIN, too_uncertain
from testexec.evaluation.terms import Setup
from testexec.evaluation.trial import Trial
from testexec.evaluation.unused_keys import UnusedKey
from testexec.preparation.auxiliaries import left_out_of_U
from testexec.preparation.several_standards import serving
from testexec.procedure import steps
from testexec.procedure.batch import OwnPlan
from testexec.procedure.describe import role_name
from testexec.procedure.instruments.conversions import Conversion
from testexec.procedure.instruments.equipment import Chain, Equipment, Junction
from testexec.procedure.instruments.scope import Cmc
from testexec.procedure.instruments.sensors import conversion_of
from testexec.procedure.keys.job import Uut
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.bands import is_thermal
from testexec.procedure.rules.deviations import Deviation, deviations
from testexec.procedure.rules.fitness import TOO_LARGE_A_U, Finding, fitness
from testexec.units import Quantity, Unit, parse_unit

Remark = TypeVar("Remark", Deviation, Finding)


@dataclass(frozen=True)
class Assignment:
    """One planned item, with the station's instruments that fill its roles."""

    procedure: Procedure
    roles: dict[str, tuple[Entry, ...]]  # empty with no station
    junctions: tuple[Entry, ...] = ()  # thermometers on cold junctions, whose readings go into a role's
    sensors: Mapping[Entry, Entry] = field(default_factory=dict)  # each thermocouple's, among those
    has_own_source: bool = False  # one that is no standard, here or in any other item of the station
    source: Equipment = field(default_factory=Equipment)  # where its accuracy bears on the results
    no_meters: tuple[Entry, ...] = ()  # those in the role uut that are the UUT itself, and do not just read it out
    trials: tuple[Trial, ...] = ()  # for each UUT
    scope: tuple[Cmc, ...] = ()  # the laboratory's CMCs
    plans: tuple[OwnPlan, ...] = ()  # by which each UUT is evaluated
    sets: Mapping[str, MeasurementStandard] = field(default_factory=dict)  # all that the station has
    auxiliaries: Mapping[str, tuple[Entry, ...]] = field(default_factory=dict)  # by role, such as a lever

    @property
    def standards(self) -> tuple[Entry, ...]:
        """The entries in the role standard. Several share the range."""
        return self.roles.get(Role.STANDARD, ())

    def serves(self, entry: Entry, point: Quantity) -> bool:
        """Return whether an instrument is used at a point. Only one of several standards may not be."""
        return entry not in self.standards or serving(self.procedure, self.standards, point) is entry

    def _with_standard(self, entry: Entry) -> "Assignment":
        return replace(self, roles={**self.roles, Role.STANDARD: (entry,)})

    def at(self, point: Quantity) -> "Assignment":
        """Return the item with only the standard that serves a point."""
        if len(self.standards) < 2:
            return self
        return self._with_standard(serving(self.procedure, self.standards, point))

    def of_uut(self, number: int) -> "Assignment":
        """Return the item as the UUT at index `number` has it: by its own plan, with only its own instruments."""
        roles = dict(self.roles)
        if Role.UUT in roles:
            roles[Role.UUT] = roles[Role.UUT][number : number + 1]
        its_own = {entry for entries in roles.values() for entry in entries}
        of_others = {sensor for entry, sensor in self.sensors.items() if entry not in its_own}
        of_others -= {sensor for entry, sensor in self.sensors.items() if entry in its_own}
        return replace(
            self,
            procedure=self.plans[number].procedure,
            roles=roles,
            junctions=tuple(entry for entry in self.junctions if entry not in of_others),
            no_meters=tuple(entry for entry in self.no_meters if entry in its_own),
            trials=self.trials[number : number + 1],
            plans=(),
        )

    def _of_each_uut(self, remarks_on: Callable[["Assignment"], Iterable[Remark]]) -> Iterator[Remark]:
        """Yield once what is said of every UUT, and the rest with the number of the UUT that it is said of."""
        found = [list(remarks_on(self.of_uut(number))) for number in range(len(self.plans))]
        common = [remark for remark in found[0] if all(remark in others for others in found)]
        yield from common
        for number, own in enumerate(found):
            yield from (remark._replace(uut=number) for remark in own if remark not in common)

    def deviations(self) -> Iterator[Deviation]:
        """Yield each way in which the plans depart from the specification."""
        found = self._of_each_uut(lambda own: deviations(own.procedure))
        return (each for each in found if not self._stops(each))

    def _stops(self, deviation: Deviation) -> bool:
        """A verification passes the whole instrument, so it needs a reason to leave anything out. See `findings`."""
        return deviation.omits and self.procedure.item.verifies

    @cached_property
    def witnesses(self) -> tuple[str, ...]:
        """The standards that are wired and read, and are not a source itself, so that they show what a source gives."""
        procedure = self.procedure
        sources = {entry for role in procedure.sources for entry in self.roles.get(role, ())}
        read = (role for role in procedure.standards if role in procedure.read_roles and role in self.roles)
        return tuple(role for role in read if all(e.driver and e not in sources for e in self.roles[role]))

    @cached_property
    def has_harmless_uuts(self) -> bool:
        """Whether a UUT that reads out of range may just be broken: heat overloads no meter, and a standard sees it."""
        settings = self.procedure.sets
        return bool(self.witnesses and settings) and all(is_thermal(step.target.unit) for step in settings)

    def is_read_at(self, number: int, position: int) -> bool:
        """Return whether the UUT at index `number` is to be read at one of the bench's positions."""
        return position in self.plans[number].positions

    @property
    def used(self) -> dict[str, tuple[Entry, ...]]:
        """Every instrument that the item uses, by what it is used as."""
        return {Role.COLD_JUNCTION: self.junctions, **self.auxiliaries, **self.roles}

    def unit(self, role: str) -> Unit:
        """Return the unit in which a role is read or set."""
        return parse_unit(AMBIENT[role]) if role in AMBIENT else self.procedure.roles[role]

    def units(self) -> Iterator[Unit]:
        """Yield the units in which the item and its instruments state their levels."""
        item, model = self.procedure.item, self.procedure.model
        if not model.is_modelled(Role.STANDARD):  # unrelated roles may well be a gauge pressure and a barometer
            return
        yield from (level.unit for level in (*item.points.listed, *(item.range or ())))
        if model.reference == "standard" or model.ideal_output:
            for entry in self.instruments():
                yield from filter(None, [entry.unit, *(level.unit for level in entry.settings.range or ())])

    def equipment(self, role: str, number: int = 0) -> Equipment:
        """Return what the station says of a role's instrument at index `number`, or an empty Equipment if none is."""
        entries = self.roles.get(role, ())
        return entries[number].settings if number < len(entries) else Equipment()

    def conversion(self, role: str, number: int = 0) -> Conversion | None:
        """Return what turns a role's own readings into its quantity: its entry's, or else that of the UUT's sensor."""
        own = self.plans[number].procedure
        if (given := self.equipment(role, number if role == Role.UUT else 0).conversion) or not own.item.uut.sensor:
            return given
        return (
            conversion_of(own.item.uut.sensor, own.item.uut.cold_junction) if role in own.model.sensor_roles else None
        )

    def chain(self, number: int) -> Chain:
        """Return the instruments on which the results of the UUT at index `number` rest."""
        read = {role: entries[:1] for role, entries in self.roles.items()}
        read[Role.UUT] = self.roles.get(Role.UUT, ())[number : number + 1]
        junctions = (
            Junction(role, self.sensors[entry].settings, entry.settings.convert.junction_gain)
            for role, entries in read.items()
            for entry in entries
            if entry in self.sensors and entry.settings.convert
        )
        meter = self.equipment(Role.UUT, number)
        if any(entry in self.no_meters for entry in read[Role.UUT]):
            meter = meter.as_the_uut()
        return Chain(self.equipment(Role.STANDARD), meter, self.source, tuple(junctions), self.scope)

    def setup(self, uut: Uut, number: int) -> Setup:
        """Return the UUT at index `number` with the equipment that its figures rest on."""
        if len(self.standards) > 1:
            each = [self._with_standard(entry).setup(uut, number) for entry in self.standards]
            return each[0]._replace(by_standard=each)
        chain = self.chain(number)
        equipment = {role: self.equipment(role) for role in self.procedure.specs}
        equipment |= {Role.STANDARD: chain.standard, Role.UUT: chain.meter}
        if uut.resolution and not chain.meter.resolution:  # for the digits in the sequence's sources
            equipment[Role.UUT] = chain.meter.model_copy(update={"resolution": uut.resolution})
        if self.procedure.model.is_modelled(Role.SOURCE):
            equipment[Role.SOURCE] = chain.source
        return Setup(uut, chain, equipment)

    @property
    def gives_figures(self) -> bool:
        """Whether the item ends in any figure. A checklist does not."""
        return any(tried.figures for tried in self.trials)

    @property
    def unused_keys(self) -> list[UnusedKey]:
        """The stated keys that have no effect."""
        return list(dict.fromkeys(unused for tried in self.trials for unused in tried.unused))

    def notes(self, kind: str) -> list[Text]:
        """Return the notes of a kind that the family's trial evaluation gave."""
        return list(dict.fromkeys(as_text(n.text) for tried in self.trials for n in tried.notes if n.kind == kind))

    def instruments(self) -> dict[Entry, str]:
        """Return each instrument once, with its role. The standard is given as that, whatever other roles it fills."""
        found = {entry: role for role, entries in self.used.items() for entry in entries if entry not in self.no_meters}
        return found | {entry: role for role in self.procedure.standards for entry in self.roles.get(role, ())}

    @property
    def measurement_standards(self) -> dict[str, MeasurementStandard]:
        """The station's approved sets that the item's standards belong to."""
        used = [entry.name for role in self.procedure.standards for entry in self.roles.get(role, ())]
        if not self.procedure.positions:
            return {}
        return {key: each for key, each in self.sets.items() if each.serves(self.procedure.name, used)}

    def findings(self, on: date) -> Iterator[Finding]:
        """Yield the faults in the item's instruments, for use `on` a day, and what a verification leaves out."""
        return self._of_each_uut(lambda own: own._faults(on))

    def _faults(self, on: date) -> Iterator[Finding]:
        if self.procedure.item.verifies:
            for omitted in filter(self._stops, deviations(self.procedure)):
                yield Finding(omitted.code, omitted.text, omitted.text, stops=True, is_an_omission=True)
            if points := too_uncertain(self.procedure, (each for tried in self.trials for each in tried.figures)):
                ratio = self.procedure.asked.uncertainty_ratio
                text = TOO_UNCERTAIN.format(points=joined(points.values(), ", "), ratio=ratio)
                yield Finding(TOO_LARGE_A_U, text, text, stops=True)
        for key, each in self.measurement_standards.items():
            if each.certificate.due < on:
                text = EXPIRED.format(name=each.name, due=each.certificate.due)
                yield Finding(f"overdue {key} {each.certificate.due}", text, text, stops=True)
        for entry, role in self.instruments().items():
            # A source that is a standard in another item is described as that, so only its date counts here.
            judged = role != Role.SOURCE or self.has_own_source
            yield from fitness(
                self.procedure, role, entry.name, entry.settings, on, judged, partial(self.serves, entry)
            )

    def taken_as_met(self) -> Iterator[Text]:
        """Yield what each standard's data sheet assumes, and neither its driver nor the station sees to."""
        if len(self.standards) > 1:
            for entry in self.standards:
                yield from self._with_standard(entry).taken_as_met()
            return
        for role in self.procedure.standards:
            facts, points = self.equipment(role), []
            if facts.data_sheet is None:
                continue
            for read in self.procedure.positions.values():
                if level := self.procedure.expected(role, read.point):
                    points.append((level, read.conditions, facts.set_up_at(level, read.conditions)))
            if assumed := facts.data_sheet.taken_as_met(points):
                text = tr("See that {role} has what its data sheet assumes: {what}.")
                yield text.format(role=facts.data_sheet.model, what=assumed)

    def assumptions(self, uut: Uut, number: int, alone: bool) -> Iterator[Assumption]:
        """Yield what is assumed for the UUT at index `number`. `alone` is true for a run of one item."""
        own = self.of_uut(number)
        names = {role: found[0].name for role, found in own.used.items() if found and found[0].name != OPERATOR}
        yield from assumptions(own.procedure, self.setup(uut, number), self.trials[number], names, alone)
        for entry in self.standards[1:]:
            setup, named = self._with_standard(entry).setup(uut, number), {**names, Role.STANDARD: entry.name}
            yield from map(Assumption, in_the_station(own.procedure, setup, self.trials[number], named))
        yield from map(Assumption, left_out_of_U(self.procedure, self.auxiliaries))

    def by_hand(self, step: steps.Step) -> bool:
        """Whether a step needs a person on this bench."""
        if step.asks_a_person():
            return True
        if isinstance(step, steps.Set | steps.Read) and step.conditions and self._needs_setting_up(step):
            return True
        capability = step.capability_needed()
        for role in step.planned_roles():
            for entry in self.roles.get(role, ()):
                if entry.driver is None or (capability and capability not in entry.capabilities):
                    return True
        return False

    def _needs_setting_up(self, step: steps.Set | steps.Read) -> bool:
        """Whether a step has a function or other conditions that a wired instrument's driver does not apply."""
        for role in self.procedure.roles:
            unit, conditions = self.procedure.unit_at(role, step.point), self.procedure.conditions_for(role, step)
            if any(entry.lacks(unit, conditions) for entry in self.roles.get(role, ())):
                return True
        wired = ((role, entry.driver) for role, entries in self.roles.items() for entry in entries if entry.driver)
        return any(self.procedure.conditions_for(role, step).keys() - set(driver.conditions) for role, driver in wired)

    def needs_person(self, is_spared: Callable[[steps.Step], bool] = lambda step: False) -> Iterator[Text]:
        """Yield what a person is needed for: each role that is filled by hand, and each other kind of manual step.

        A step that `is_spared` will not be put to a person.
        """
        worked = {*AMBIENT, *(role for _, step in self.procedure.walk() for role in step.planned_roles())}
        manual = [role for role, found in self.roles.items() if role in worked and any(not e.driver for e in found)]
        for role in manual:
            yield tr("the {role}", role=role_name(role))
        if len(self.standards) > 1:
            yield tr("changing the standard")
        work = []
        for _, step in self.procedure.walk():
            is_named_already = any(role in manual for role in step.planned_roles())
            if not is_named_already and self.by_hand(step) and not is_spared(step):
                work.append(step.work_by_hand())
        yield from dict.fromkeys(filter(None, work))
