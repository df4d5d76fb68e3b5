"""Refusing an assignment that cannot work or is not safe, before any instrument is touched."""

from dataclasses import replace
from datetime import date
from functools import partial
from itertools import combinations

from testexec.base.enums import Role
from testexec.base.errors import InputError, at
from testexec.base.toml_files import Layer, place_of
from testexec.base.words import joined, tr
from testexec.bench.driver import Driver
from testexec.bench.station import Entry
from testexec.evaluation.trial import Trial, trial
from testexec.preparation.assignment import Assignment
from testexec.procedure import steps
from testexec.procedure.conditions import NO_CONDITIONS, Conditions
from testexec.procedure.keys.job import Job, Uut
from testexec.procedure.measures import is_a_set
from testexec.procedure.plan import Procedure
from testexec.procedure.planning import plan
from testexec.procedure.points import points_of
from testexec.procedure.rules.fitness import fitness
from testexec.registry import installed
from testexec.units import Quantity
from testexec.units.fields import within
from testexec.units.unit import one_datum

_ONE_SENSOR = tr(
    "{one} (as {role}) and {other} (as {other_role}) are the same input of one instrument, which cannot be in two "
    "places. Give each its own `channel` or `address`."
)
_NO_LIMITS = tr('a source needs its safe limits. Add limits = ["0 {unit}", "…"].')


def checked_assignment(assignment: Assignment, job: Job, job_layer: Layer) -> Assignment:
    """Return an assignment with its trial evaluations, or raise an InputError."""
    procedure = assignment.procedure
    for role, entries in assignment.roles.items():
        for entry in entries:
            with at(entry.place, tr("as the {role} of {procedure}", role=role, procedure=procedure.name)):
                _check_entry(assignment, role, entry)
    if not procedure.source.stored:
        _refuse_one_sensor_twice(assignment)
    with at(procedure.source.layers[-1].origin):
        one_datum(assignment.units())
    for own in dict.fromkeys(each.procedure for each in assignment.plans):
        _check_points(own, job_layer)
    if job.adjust:  # so that a mistake in the adjustment is not found after the as-found run
        later = procedure.source.under(Layer(tr("the run"), {"adjusting": list(procedure.positions)}))
        for level in plan(later, installed().families).sets:
            for entry in assignment.roles.get(level.role, ()):
                with at(entry.place):
                    _check_can(entry, "set")
                    _check_level(entry, level.target)
    return replace(assignment, trials=tuple(_tried(assignment, uut, number) for number, uut in enumerate(job.uut)))


def _refuse_one_sensor_twice(assignment: Assignment) -> None:
    """Refuse one input of a wired instrument in two places that measure the same quantity.

    A mere source may also be the standard or the UUT, and an ambient sensor may serve in any role.
    """
    procedure = assignment.procedure
    places: dict[tuple[str, str], list[tuple[str, Entry]]] = {}
    for role in procedure.roles:
        if role in procedure.sources and role not in (Role.UUT, *procedure.standards):
            continue
        for entry in assignment.roles.get(role, ()):
            if entry.driver:
                places.setdefault((entry.address, entry.driver.input_of(entry.settings)), []).append((role, entry))
    for sharing in places.values():
        for (role, entry), (other_role, other) in combinations(sharing, 2):
            if role == other_role == Role.STANDARD:  # they are never in use together
                continue
            unit, other_unit = assignment.unit(role), assignment.unit(other_role)
            if unit.fits(other_unit) or entry.own_unit(unit).fits(other.own_unit(other_unit)):
                names = {"one": entry.name, "role": role, "other": other.name, "other_role": other_role}
                raise InputError(_ONE_SENSOR.format(**names), place=other.place)


def _tried(assignment: Assignment, uut: Uut, number: int) -> Trial:
    """Evaluate made-up readings now, so that a wrong unit is not found after the night's."""
    procedure = assignment.plans[number].procedure
    layers = procedure.source.layers
    try:
        return trial(procedure, assignment.setup(uut, number))
    except InputError as error:
        if error.places[:1] in ((), (place_of([], layers),)):  # no one key is at fault, so name each file that may be
            origins = [layers[0].origin, layers[-1].origin]
            origins += [entry.place for entry in assignment.of_uut(number).instruments() if entry.settings.is_rated]
            files = joined(dict.fromkeys(origins))
            budget = tr("the budget of {procedure} (from {files})", procedure=procedure.name, files=files)
            error.places = (budget, *error.places[1:])
        raise


def refuse_several_uuts(procedure: Procedure, job: Job, job_layer: Layer) -> None:
    """Raise an InputError if the job has several UUTs, and the item's readings could not tell them apart."""
    shared = Role.UUT in procedure.sources or (procedure.positions and Role.UUT not in procedure.read_roles)
    if len(job.uut) > 1 and (
        shared
        or procedure.item.serial
        or any(isinstance(step, steps.Custom | steps.Ramp) for _, step in procedure.walk())
    ):
        text = tr("{procedure} takes one UUT at a time. Give each its own job.", procedure=procedure.name)
        raise InputError(text, place=job_layer.place(["uut"]))


def refuse_a_source_with_no_safe_state(assignment: Assignment) -> None:
    """Raise an InputError if a source's driver cannot make it safe, or cannot read that back."""
    sources = (entry for role in assignment.procedure.sources for entry in assignment.roles.get(role, ()))
    for entry in sources:
        for method in ("safe", "is_safe"):
            if entry.driver and getattr(entry.driver, method) is getattr(Driver, method):
                text = tr("its driver {driver} has `set` but no `{method}`, so it cannot be left safe. Add it.")
                raise InputError(text.format(driver=entry.driver.name, method=method), place=entry.place)


def _check_can(entry: Entry, capability: str) -> None:
    if capability not in entry.capabilities:
        verb = tr("drive an output") if capability == "set" else tr("take readings")
        raise InputError(tr("it cannot {verb}. Choose another instrument.", verb=verb))


def _check_entry(assignment: Assignment, role: str, entry: Entry) -> None:
    procedure = assignment.procedure
    is_source, is_ambient = role in procedure.sources, role not in procedure.specs
    if entry.settings.curve and not procedure.source.stored:
        with at("curve"):
            entry.settings.curve.check_has_one_meaning()
    if is_ambient:
        entry.own_unit(assignment.unit(role))
    else:
        _check_set_ups(procedure, role, entry)
    if is_source:
        _check_can(entry, "set")
    if role in procedure.read_roles or not (is_source or role in procedure.standards):
        _check_can(entry, "read")
    if entry.driver and is_a_set(procedure, role, entry.settings) and not procedure.source.stored:
        text = tr('`measures` are applied by hand, and are not read. Write driver = "operator", or take them out.')
        raise InputError(text)
    is_plain_source = is_source and procedure.model.is_modelled(role)
    if (assignment.has_own_source or not is_plain_source) and entry not in assignment.no_meters:
        list(fitness(procedure, role, entry.name, entry.settings, date.min, serves=partial(assignment.serves, entry)))
    if is_ambient or procedure.specs[role].typical:
        with at("corrections"):
            entry.settings.correction_at(Quantity(0.0, assignment.unit(role)))
    if is_plain_source and assignment.has_own_source:
        _refuse_idle_corrections(procedure, entry)
    if is_source:
        _check_settings(assignment, role, entry)


def _check_set_ups(procedure: Procedure, role: str, entry: Entry) -> None:
    """Refuse a unit or a condition that the instrument cannot be put under."""
    uses = {(procedure.roles[role], NO_CONDITIONS): None}
    if procedure.changes_set_up(role):
        visits: list[steps.Set | steps.Read] = [*procedure.sets, *(read for _, read in procedure.reads)]
        uses = {(procedure.unit_at(role, s.point), Conditions(procedure.conditions_for(role, s))): None for s in visits}
    driven = [(unit, conditions) for unit, conditions in uses if not entry.lacks(unit, conditions)]
    if not driven and entry.driver and "function" not in entry.driver.conditions:
        driven = list(uses)  # it is the wrong instrument altogether
    for unit, conditions in driven:
        own = entry.own_unit(unit)
        if entry.driver:
            applied = {name: value for name, value in conditions.items() if name in entry.driver.conditions}
            entry.driver.check_conditions(entry.settings, own, applied)


def _refuse_idle_corrections(procedure: Procedure, source: Entry) -> None:
    if procedure.positions and source.settings.corrections and not procedure.source.stored:
        raise InputError(
            tr(
                "its `corrections` would change nothing, since the standard measures what it gives. "
                "Take them out, or make it the standard."
            )
        )


def _check_settings(assignment: Assignment, role: str, entry: Entry) -> None:
    """Hold every level that a source is set to against its safe limits."""
    if entry.driver and not entry.settings.limits:
        raise InputError(_NO_LIMITS.format(unit=assignment.unit(role)))
    for step in assignment.procedure.sets:
        if step.role == role:
            _check_level(entry, step.target)


def _check_level(entry: Entry, level: Quantity) -> None:
    if entry.settings.curve:
        raise InputError(tr("a `curve` is for an instrument that is read, not for a source. Take it out."))
    if (limits := entry.settings.limits_for(level.unit)) is None and entry.settings.limits:
        text = tr('its safe `limits` are not for {unit}. Mend them, or add more_limits = [["0 {unit}", "…"]].')
        raise InputError(text.format(unit=level.unit))
    if limits is None and entry.driver:
        raise InputError(_NO_LIMITS.format(unit=level.unit))
    if limits and not within(level, limits):
        raise InputError(
            tr(
                "the setpoint {setpoint} is outside its safe limits, {low} to {high}. "
                "Choose other points, or widen `limits` if the bench can take it.",
                setpoint=level,
                low=limits[0],
                high=limits[1],
            )
        )


def _check_points(procedure: Procedure, job: Layer) -> None:
    """Refuse a point outside the range that the job states."""
    ends = procedure.item.range
    if not (ends and any(part.origin == job.origin and "range" in part.data for part in procedure.source.layers)):
        return
    listed = set(points_of(procedure.item))
    for point in dict.fromkeys(read.point for _, read in procedure.reads):
        if point in listed and not within(point, ends):
            text = tr(
                "the point {point} is outside the UUT's range, {low} to {high}. "
                "Choose points inside it with --set points=[…] or in the job."
            )
            raise InputError(text.format(point=point, low=ends[0], high=ends[1]), place=job.origin)
