"""A stored job with an amendment's facts laid over it. UUTs are matched by their identity, not by their place."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from testexec.base.errors import InputError
from testexec.base.figure_names import HYSTERESIS, REPEATABILITY
from testexec.base.serials import same_serial, serial_key
from testexec.base.toml_files import Data, Layer, changes, merge, to_json, validate
from testexec.base.words import tr
from testexec.bench.station import OPERATOR
from testexec.evaluation.assumptions import model_keys
from testexec.evaluation.trial import Trial
from testexec.preparation.assignment import Assignment
from testexec.preparation.prepared import PreparedRun
from testexec.procedure.instruments.conversions import Conversion
from testexec.procedure.keys.item_tables import Limit
from testexec.procedure.keys.job import Job
from testexec.procedure.keys.leeway import FACT
from testexec.procedure.keys.overrides import apply_job, refuse_conflicts
from testexec.procedure.keys.sequence import ItemSource, SequenceSource
from testexec.procedure.keys.uut_identity import UutIdentity
from testexec.procedure.plan import Procedure
from testexec.procedure.points import points_of
from testexec.procedure.rules.deviations import differences, is_class_limit

MEASURED = tr("this is part of the measurement, so it cannot be amended. Take it out, or calibrate or import again.")
_WHICH = tr(
    "it does not say which UUT it is of. Give it one of the serial numbers {serials}, or amend one UUT with --uut."
)
_OTHER_STANDARD = tr("with this `range`, a point would go to another standard than the one that read it. Mend it.")
_OF_THE_BENCH = ("points", "convert", "slot")  # a UUT's own keys that say how it was measured


def uuts_in(job: Data) -> list[Data]:
    """Return a job's tables of UUTs. It has at least one, which may be empty."""
    given = job.get("uut", {})
    return list(given) if isinstance(given, list) else [given]


def _by_identity(stored: Job, given: Job) -> dict[int, int]:
    """Return the stored UUT of each given one that its serial number and other facts leave in no doubt."""
    found = {}
    for place, uut in enumerate(given.uut):
        same = [n for n, each in enumerate(stored.uut) if uut.serial and same_serial(each.serial, uut.serial)]
        if len(same) > 1:
            identity = UutIdentity.of(given, uut)
            same = identity.among({n: UutIdentity.of(stored, stored.uut[n]) for n in same})
        if len(same) == 1:
            found[place] = same[0]
    return found


def _are_alike_and_unnamed(tables: Sequence[Data]) -> bool:
    return all(table == tables[0] and "serial" not in table for table in tables)


def _matched(stored: Job, old_tables: Sequence[Data], job: Layer) -> dict[int, Data]:
    """Return an amendment's tables by the index of the UUT that each is of, or raise an InputError."""
    tables = uuts_in(job.data)
    found = _by_identity(stored, validate(Job, job))
    if len(set(found.values())) < len(found):
        raise InputError(tr("two tables are of one UUT. Take one out."), place=job.place(["uut"]))
    unmatched = [place for place in range(len(tables)) if place not in found]
    left = [number for number in range(len(stored.uut)) if number not in found.values()]
    is_whole = len(tables) == len(stored.uut)
    is_all_alike = _are_alike_and_unnamed([tables[place] for place in unmatched])
    for place, number in zip(unmatched, left, strict=False):
        has_no_identity = place == number and not serial_key(stored.uut[number].serial)
        changes_nothing = not changes(old_tables[number], tables[place])
        if is_whole and (len(left) == 1 or is_all_alike or has_no_identity or changes_nothing):
            found[place] = number
    for place in unmatched:
        if place not in found and tables[place]:
            serials = ", ".join(uut.serial or "—" for uut in stored.uut)
            raise InputError(_WHICH.format(serials=serials), place=job.place(["uut", place]))
    return {number: tables[place] for place, number in found.items()}


def _table_of_one(job: Layer) -> Data:
    """Return what an amendment with --uut says of its UUT. The customer that it names becomes that UUT's own."""
    for key in job.data:
        if key not in ("uut", "customer"):
            text = tr("this is shared by all the run's UUTs. Take it out, or leave --uut out.")
            raise InputError(text, place=job.place([key]))
    table, *others = uuts_in(job.data)
    if others:
        raise InputError(tr("--uut takes one table. Take the others out."), place=job.place(["uut"]))
    return merge([{key: value for key, value in job.data.items() if key == "customer"}, table])


def _amended_uut(old: Data, new: Data, customer: Data, job: Layer) -> Data:
    """Return one UUT's table. A customer of its own starts from the job's, so that an address keeps its name."""
    for key in _OF_THE_BENCH:
        if key in new and to_json(new[key]) != to_json(old.get(key)):
            raise InputError(MEASURED, place=job.place(["uut", key]))
    if "customer" in new and "customer" not in old and "name" not in new["customer"]:
        old = {**old, "customer": customer}
    return merge([old, new])


def amended_job(before: PreparedRun, job: Layer, imported: bool, uut: int | None) -> Data:
    """Return the stored job with the new facts. A whole job file will do, if the rest of it is as it was.

    With `uut`, the facts are of the UUT at that index alone.
    """
    validate(Job, job)
    stored, old = before.request.job.data, before.job
    tables = uuts_in(stored)
    if uut is not None and len(tables) > 1:
        shared, news = stored, {uut: _table_of_one(job)}
    else:
        shared, news = merge([stored, job.data]), _matched(old, tables, job)
    for number, table in news.items():
        tables[number] = _amended_uut(tables[number], table, shared.get("customer", {}), job)
    amended = {**shared, "uut": tables}
    new = validate(Job, Layer(job.origin, amended))
    noted: dict[str, tuple[Any, Any]] = {
        key: (getattr(old, key), getattr(new, key)) for key in ("operator", "decision")
    }
    noted |= {f"environment.{key}": (value, getattr(new.environment, key)) for key, value in old.environment}
    for key, (was, now) in noted.items():
        if was != now and was:  # what was never noted may be supplied
            raise InputError(MEASURED, place=job.place(key.split(".")))
    if new.calibrated != old.calibrated and not imported:
        raise InputError(
            tr("a run at the bench is dated by its clock. Take this out."), place=job.place(["calibrated"])
        )
    return amended


def with_new_facts(before: PreparedRun, job: Layer) -> SequenceSource:
    """Return the stored sequence with the amended job laid over its items.

    Only what is new in the job is laid over them, so that it does not undo a sheet's or a `--set`'s keys.
    """
    old, sequence = before.request.job.data, before.request.sequence
    apply_job(sequence, job)  # for its errors
    refuse_conflicts(sequence, job)
    new = changes(old, {key: value for key, value in job.data.items() if key != "uut"})
    items = [_with_its_points(item, a) for item, a in zip(sequence.items, before.assignments, strict=True)]
    delta = job.keeping({**new, "uut": changes(_of_them_all(old), _of_them_all(job.data))})
    return apply_job(replace(sequence, items=tuple(items)), delta)


def _of_them_all(job: Data) -> Data:
    """Return the keys that all a job's UUTs state alike. What one has to itself stays in the job."""
    first, *others = uuts_in(job)
    return {key: value for key, value in first.items() if all(other.get(key) == value for other in others)}


def _with_its_points(item: ItemSource, assignment: Assignment) -> ItemSource:
    """Return an item with the points that followed from its range listed, so that a new range does not move them."""
    procedure, points = assignment.procedure, points_of(assignment.procedure.item)
    is_shared = all(points_of(each.procedure.item) == points for each in assignment.plans)
    follows_the_range = not procedure.item.points.listed or procedure.item.points.on == "the-range"
    if points and is_shared and procedure.positions and follows_the_range:
        return item.under(Layer(tr("the run"), {"points": list(map(str, points))}))
    return item


def _procedures(prepared: PreparedRun) -> list[Procedure]:
    return [a.of_uut(number).procedure for a in prepared.assignments for number in range(len(prepared.job.uut))]


def _conversions(prepared: PreparedRun) -> Iterator[Conversion | None]:
    """Yield the conversions that a UUT's sensor may have given to the readings."""
    for assignment in prepared.assignments:
        for number in range(len(prepared.job.uut)):
            yield from (assignment.conversion(role, number) for role in assignment.procedure.model.sensor_roles)


def _standards(assignment: Assignment) -> list[str]:
    """Return the name of the standard at each point."""
    points = (read.point for read in assignment.procedure.positions.values())
    return [entry.name for point in points for entry in assignment.at(point).standards]


def _adds_to(piece: Limit, later: Limit) -> bool:
    added = {name: getattr(later, name) for name in (REPEATABILITY, HYSTERESIS) if getattr(piece, name) is None}
    return piece.model_copy(update=added) == later


def _supplies_limits(old: Procedure, new: Procedure, tried: Trial) -> bool:
    """Return whether an amendment only gives limits that were lacking, and leaves every other as it was."""
    was, now = old.item.limits, new.item.limits
    if not was:
        return all(figure.limits == (None, None) for figure in tried.figures)
    return len(was) == len(now) and all(_adds_to(piece, later) for piece, later in zip(was, now, strict=True))


def _changed_method(old: Procedure, new: Procedure, tried: Trial) -> list[str]:
    """Return the keys of one UUT's item that an amendment changes, and that are more than facts."""
    facts = {*model_keys(old), "decision", "uut.fraction", "uut.sources", "standard.sources"}
    classes = [(each.item.accuracy_class, each.item.uut.tolerance_class) for each in (old, new)]
    if classes[0] != classes[1] or is_class_limit(new) or _supplies_limits(old, new, tried):
        facts.add("limits")
    keys = [d.key for d in differences(new.item, old.item) if d.leeway is not FACT and d.key not in facts]
    was, now = ([str(point) for point in points_of(each.item)] for each in (old, new))
    if was != now:
        keys.append("points")
    if old.item.decision not in (None, new.item.decision):
        keys.append("decision")
    return keys


def refuse_another_method(before: PreparedRun, after: PreparedRun, job: Layer | None) -> None:
    """Raise an InputError if an amendment changes how the measurement was made or judged."""
    for used, asked in zip(_conversions(before), _conversions(after), strict=True):
        if job and used and not (asked and used.converts_like(asked)):
            raise InputError(MEASURED, place=job.place(["uut"]))
    for was_used, is_used in zip(before.assignments, after.assignments, strict=True):
        was_named = any(entry.name != OPERATOR for entry in was_used.standards)
        by_point = zip(_standards(was_used), _standards(is_used), strict=False)
        if was_named and any(one != other for one, other in by_point):
            raise InputError(_OTHER_STANDARD)
    trials = [tried for assignment in before.assignments for tried in assignment.trials]
    for old, new, tried in zip(_procedures(before), _procedures(after), trials, strict=True):
        if keys := _changed_method(old, new, tried):
            place = job.place(["items", new.source.short, *keys[0].split(".")]) if job else keys[0]
            raise InputError(MEASURED, place=place)
