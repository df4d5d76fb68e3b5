"""Filling an item's roles from a station."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from testexec.base.enums import AMBIENT, Role
from testexec.base.errors import InputError, at
from testexec.base.toml_files import Layer
from testexec.base.words import tr
from testexec.bench.identity import agrees_with_nameplate
from testexec.bench.station import Entry, Station
from testexec.evaluation.terms import terms_of_source
from testexec.preparation.assignment import Assignment
from testexec.preparation.auxiliaries import auxiliaries_of
from testexec.preparation.several_standards import standards_in_use
from testexec.preparation.slots import entries_of_uuts, with_sensors_by_hand
from testexec.procedure.batch import OwnPlan, own_plan
from testexec.procedure.conditions import Condition
from testexec.procedure.family import Filling
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.keys.job import Job, Uut
from testexec.procedure.keys.sequence import ItemSource
from testexec.procedure.plan import Procedure
from testexec.procedure.planning import keys_of, plan
from testexec.registry import Registry
from testexec.units import Unit


def _filled(procedure: Procedure, station: Station) -> dict[str, tuple[Entry, ...]]:
    """Return the station's entries in each of an item's roles. Raise an InputError if one is left unfilled."""
    roles = {role: station.filling(procedure.name, role) for role in (*procedure.roles, *AMBIENT)}
    if procedure.item.source_is_standard and roles.get(Role.STANDARD) == ():
        roles[Role.STANDARD] = roles.get(Role.SOURCE, ())
    for role in procedure.roles:
        if not roles[role]:
            text = tr(
                "{procedure} needs the role {role!r}, and nothing fills it. "
                'Under [roles], add {role} = "NAME" with an instrument\'s name, or "operator".'
            )
            raise InputError(text.format(procedure=procedure.name, role=role), place=station.layer.place(["roles"]))
    return {role: entries for role, entries in roles.items() if entries}


def _for_its_standard(procedure: Procedure, standards: Iterable[Entry], registry: Registry) -> Procedure:
    """Return the plan for the station's standard, which may read another quantity than the sequence's own."""
    for entry in standards:
        model = procedure.model
        if entry.unit and model.is_modelled(Role.STANDARD) and not entry.unit.fits(model.standard):
            with at(entry.place):
                procedure = plan(procedure.source, registry.families, entry.unit)
    return procedure


def _filling(procedure: Procedure, roles: Mapping[str, tuple[Entry, ...]]) -> Filling | None:
    """Return the instruments that fill the roles, if the family's plan depends on them."""
    if not (procedure.family and procedure.family.plan_with):
        return None

    def by_hand(role: str, unit: Unit, conditions: Mapping[str, Condition]) -> list[bool]:
        return [entry.driver is None or entry.lacks(unit, conditions) for entry in roles.get(role, ())]

    equipment = {role: [entry.settings for entry in entries] for role, entries in roles.items()}
    return Filling(equipment, by_hand, procedure.source.is_stated)


def _plans(
    bench: Procedure,
    own: Sequence[ItemSource],
    job: Job,
    job_layer: Layer,
    registry: Registry,
    instruments: Filling | None = None,
) -> tuple[OwnPlan, ...]:
    """Return the plan by which each UUT is evaluated. `own` has each one's keys, if the batch is mixed."""
    if not own:
        return (OwnPlan.of_the_bench(bench),) * len(job.uut)
    standard = bench.model.standard if bench.model.is_modelled(Role.STANDARD) else None
    plans = []
    for number, source in enumerate(own):
        alone = plan(source, registry.families, standard, instruments)
        with at(job_layer.place(["uut", number])):
            plans.append(own_plan(bench, alone))
    return tuple(plans)


def assign(
    procedure: Procedure,
    own: Sequence[ItemSource],
    station: Station | None,
    job: Job,
    job_layer: Layer,
    registry: Registry,
) -> Assignment:
    """Fill an item's roles from a station, if there is one. Raise an InputError if one is left unfilled.

    `own` has the item as each UUT of a mixed batch would have it alone.
    """
    if station is None:
        return Assignment(procedure, {}, plans=_plans(procedure, own, job, job_layer, registry))
    roles = _filled(procedure, station)
    procedure = _for_its_standard(procedure, roles.get(Role.STANDARD, ()), registry)
    roles = with_sensors_by_hand(procedure, station, roles)
    if Role.UUT in roles:
        items = [keys_of(source, registry.families)[1] for source in own] or [procedure.item] * len(job.uut)
        alone = [replace(procedure, item=item) if own else procedure for item in items]
        roles[Role.UUT] = entries_of_uuts(alone, station, roles[Role.UUT], job, job_layer)
    if len(roles.get(Role.STANDARD, ())) > 1:
        with at(station.layer.place(["roles"])):
            roles[Role.STANDARD] = standards_in_use(procedure, roles)
    if instruments := _filling(procedure, roles):
        procedure = plan(procedure.source, registry.families, filling=instruments)
    filling = [entry for entries in roles.values() for entry in entries]
    measuring = [*roles.get(Role.STANDARD, ()), *station.standards]
    has_own_source = any(entry not in measuring for entry in roles.get(Role.SOURCE, ()))
    return Assignment(
        procedure,
        roles,
        junctions=tuple(entry for entry in station.with_helpers(filling) if entry not in filling),
        sensors={entry: sensor for entry in filling if (sensor := station.junction_of(entry))},
        has_own_source=has_own_source,
        source=_source_of(procedure, roles, has_own_source),
        no_meters=_no_meters(procedure, roles, job),
        scope=station.file.laboratory.scope,
        sets=station.file.measurement_standards,
        plans=_plans(procedure, own, job, job_layer, registry, instruments),
        auxiliaries=auxiliaries_of(procedure, station),
    )


def _source_of(procedure: Procedure, roles: Mapping[str, tuple[Entry, ...]], is_own: bool) -> Equipment:
    """Return what the station says of the source, if that bears on the results, or else an empty Equipment.

    A source that is the standard of another item may be described in that item's units, which say nothing here.
    """
    sources = roles.get(Role.SOURCE, ())
    if not sources or sources == roles.get(Role.STANDARD) or not procedure.model.is_modelled(Role.SOURCE):
        return Equipment()
    if not is_own:
        try:
            for read in procedure.positions.values():
                list(terms_of_source(procedure, read.point, sources[0].settings))
        except InputError:
            return Equipment()
    return sources[0].settings


def _no_meters(procedure: Procedure, roles: Mapping[str, tuple[Entry, ...]], job: Job) -> tuple[Entry, ...]:
    """Return the instruments in the role uut that are the UUT itself, and not a meter that reads it out.

    A UUT's own corrections, from its last calibration, would cancel the very error that is sought. Only an equation
    can tell a meter's reading from the UUT's, unless the family declares that role a standard.
    """
    entries = roles.get(Role.UUT, ())
    if Role.UUT in procedure.standards:
        return ()
    if not procedure.model.is_modelled(Role.UUT):
        return entries
    others = [pair for pair in zip(entries, job.uut, strict=False) if pair[0] not in roles.get(Role.STANDARD, ())]
    return tuple(entry for entry, uut in others if _is_the_uut(procedure, entry, uut))


def _is_the_uut(procedure: Procedure, entry: Entry, uut: Uut) -> bool:
    facts = entry.settings
    if facts.serial and uut.serial:
        return agrees_with_nameplate(facts.serial, uut.serial)
    if not facts.corrections or facts.convert or procedure.model.ideal_output:
        return False
    if not procedure.source.stored:
        raise InputError(
            tr(
                "its `corrections` apply only if it is a meter that reads the UUT out. "
                "If so, give it its `serial`, and the UUT its own in the job. If it is the UUT, take them out."
            ),
            place=entry.place,
        )
    return True
