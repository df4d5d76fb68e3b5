"""Refusing an assignment that cannot work or is not safe, before any instrument is touched."""

from dataclasses import replace
from datetime import date

from testexec.base.enums import Role
from testexec.base.errors import InputError, at
from testexec.base.toml_files import Layer, place_of
from testexec.base.words import joined, tr
from testexec.bench.station import Entry
from testexec.evaluation.trial import Trial, trial
from testexec.preparation.assignment import Assignment
from testexec.procedure import steps
from testexec.procedure.conditions import Conditions
from testexec.procedure.job import Job, Uut
from testexec.procedure.plan import Procedure, plan
from testexec.procedure.rules.fitness import fitness
from testexec.registry import installed
from testexec.units import Quantity
from testexec.units.fields import within
from testexec.units.unit import one_datum


def checked_assignment(assignment: Assignment, job: Job, job_layer: Layer) -> Assignment:
    """Return an assignment with its trial evaluations, or raise an InputError."""
    procedure = assignment.procedure
    for role, entries in assignment.roles.items():
        for entry in entries:
            with at(entry.place, tr("as the {role} of {procedure}", role=role, procedure=procedure.name)):
                (_check_declared if role in procedure.model.roles else _check_entry)(assignment, role, entry)
    with at(procedure.source.layers[-1].origin):
        one_datum(assignment.units())
    if not procedure.model.roles:
        _check_job(assignment, job, job_layer)
    if job.adjust:  # so that a mistake in the adjustment is not found after the as-found run
        later = procedure.source.under(Layer(tr("the run"), {"adjusting": list(procedure.positions)}))
        for level in plan(later, installed().families).sets:
            for entry in assignment.roles.get(level.role, ()):
                with at(entry.place):
                    _check_level(entry, level.target)
    return replace(assignment, trials=tuple(_tried(assignment, uut, number) for number, uut in enumerate(job.uut)))


def _tried(assignment: Assignment, uut: Uut, number: int) -> Trial:
    """Evaluate made-up readings now, so that a wrong unit is not found after the night's."""
    procedure, layers = assignment.procedure, assignment.procedure.source.layers
    try:
        return trial(procedure, assignment.setup(uut, number))
    except InputError as error:
        if error.places[0] == place_of([], layers):  # no one key is at fault, so name each file that may be
            origins = [layers[0].origin, layers[-1].origin]
            origins += [entry.place for entry in assignment.instruments() if entry.settings.is_rated]
            files = joined(dict.fromkeys(origins))
            budget = tr("the budget of {procedure} (from {files})", procedure=procedure.name, files=files)
            error.places = (budget, *error.places[1:])
        raise


def refuse_several_uuts(procedure: Procedure, job: Job, job_layer: Layer) -> None:
    """Raise an InputError if the job has several UUTs, and the item's readings could not tell them apart."""
    shared = procedure.model.roles and (Role.UUT not in procedure.read_roles or Role.UUT in procedure.sources)
    if len(job.uut) > 1 and (
        shared or procedure.item.serial or any(isinstance(step, steps.Custom) for _, step in procedure.walk())
    ):
        text = tr("{procedure} takes one UUT at a time. Give each its own job.", procedure=procedure.name)
        raise InputError(text, place=job_layer.place(["uut"]))


def _check_can(entry: Entry, capability: str) -> None:
    if capability not in entry.capabilities:
        verb = tr("drive an output") if capability == "set" else tr("take readings")
        raise InputError(tr("it cannot {verb}. Choose another instrument.", verb=verb))


def _check_declared(assignment: Assignment, role: str, entry: Entry) -> None:
    procedure = assignment.procedure
    for capability in ["set"] * (role in procedure.sources) + ["read"] * (role in procedure.read_roles):
        _check_can(entry, capability)
    visits: list[steps.Set | steps.Read] = [*procedure.sets, *(read for _, read in procedure.reads)]
    uses = ((procedure.unit_at(role, step.point), Conditions(procedure.conditions_for(role, step))) for step in visits)
    for unit, conditions in dict.fromkeys(uses):
        own = entry.own_unit(unit)
        if entry.driver:
            applied = {name: value for name, value in conditions.items() if name in entry.driver.conditions}
            entry.driver.check_conditions(entry.settings, own, applied)
    if entry not in assignment.no_meters:
        list(fitness(procedure, role, entry.name, entry.settings, date.min))
    _check_settings(procedure, role, entry)


def _check_settings(procedure: Procedure, role: str, entry: Entry) -> None:
    """Hold every level that a source is set to against its safe limits."""
    for level in (step.target for step in procedure.sets if step.role == role):
        _check_level(entry, level)


def _check_level(entry: Entry, level: Quantity) -> None:
    if entry.settings.curve:
        raise InputError(tr("a `curve` is for an instrument that is read, not for a source. Take it out."))
    if (limits := entry.settings.limits_for(level.unit)) is None and entry.settings.limits:
        text = tr('its safe `limits` are not for {unit}. Mend them, or add more_limits = [["0 {unit}", "…"]].')
        raise InputError(text.format(unit=level.unit))
    if limits is None and entry.driver:
        raise InputError(tr('a source needs its safe limits. Add limits = ["0 {unit}", "…"].', unit=level.unit))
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


def _check_entry(assignment: Assignment, role: str, entry: Entry) -> None:
    procedure = assignment.procedure
    entry.own_unit(assignment.unit(role))
    _check_can(entry, "set" if role == Role.SOURCE else "read")
    if (role != Role.SOURCE or assignment.has_own_source) and entry not in assignment.no_meters:
        list(fitness(procedure, role, entry.name, entry.settings, date.min))
    if role not in (Role.SOURCE, Role.STANDARD, Role.UUT):
        with at("corrections"):
            entry.settings.correction_at(Quantity(0.0, assignment.unit(role)))
    if role != Role.SOURCE:
        return
    if assignment.has_own_source and procedure.positions and entry.settings.corrections and not procedure.source.stored:
        raise InputError(
            tr(
                "its `corrections` would change nothing, since the standard measures what it gives. "
                "Take them out, or make it the standard."
            )
        )
    if entry.driver and not entry.settings.limits:
        text = tr('a source needs its safe limits. Add limits = ["0 {unit}", "…"].', unit=assignment.unit(role))
        raise InputError(text)
    _check_settings(procedure, role, entry)


def _check_job(assignment: Assignment, job: Job, layer: Layer) -> None:
    """Refuse a point outside the range that the job states."""
    procedure = assignment.procedure
    stated = any(part.origin == layer.origin and "range" in part.data for part in procedure.source.layers)
    for point in dict.fromkeys(read.point for _, read in procedure.reads):
        if stated and procedure.item.range and not within(point, procedure.item.range):
            low, high = procedure.item.range
            raise InputError(
                tr(
                    "the point {point} is outside the UUT's range, {low} to {high}. "
                    "Choose points inside it with --set points=[…] or in the job.",
                    point=point,
                    low=low,
                    high=high,
                ),
                place=layer.origin,
            )
