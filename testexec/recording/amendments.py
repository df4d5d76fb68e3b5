"""Supplying or correcting the facts of a stored run, which is then evaluated again as a revision; and voiding one.

What was done at the bench cannot be amended: the method, the readings, and which instrument gave them.
"""

from dataclasses import replace
from typing import Any

from testexec.base.enums import EventKind, Status
from testexec.base.errors import InputError, at
from testexec.base.serials import same_serial
from testexec.base.toml_files import Data, Layer, changes, merge, validate
from testexec.base.words import Text, tr
from testexec.bench.signatories import LISTS
from testexec.bench.station import OPERATOR, Entry, Station, load_station
from testexec.evaluation.assumptions import model_keys
from testexec.preparation.advice import ASSUMED
from testexec.preparation.prepared import PreparedRun
from testexec.preparation.station_certificates import amendment_faults
from testexec.procedure.data_sheet_files import with_data_sheets
from testexec.procedure.equipment import Equipment
from testexec.procedure.item import FACT
from testexec.procedure.job import Job
from testexec.procedure.points import points_of
from testexec.procedure.rules.deviations import differences, is_class_limit
from testexec.procedure.sequence import SequenceSource, apply_job, refuse_conflicts
from testexec.recording import definition, replay
from testexec.recording.recompute import changes_in
from testexec.recording.recorded_deviations import recorded_deviations
from testexec.recording.recorder import Recorder
from testexec.registry import installed
from testexec.store.calibration import Calibration, as_found
from testexec.store.database import Store
from testexec.store.journal import Journal
from testexec.store.queries.certificates import certificates_printing
from testexec.store.runs import find_run, load_run
from testexec.store.stored_run import StoredRun, texts_of

_MEASURED = tr("this is part of the measurement, so it cannot be amended. Take it out, or calibrate or import again.")
_KEPT = tr("{name} is not the instrument, or not the calibration of it, that the run used. The run keeps its own.")
_CHANGED = tr("Changed: {change}")


def void(store: Store, name: str, reason: str) -> list[str]:
    """Void a run. Return the numbers of the certificates that print its results, which the laboratory must withdraw."""
    run = load_run(store, name)
    run.refuse_if_void()
    if not reason.strip():
        raise InputError(tr("voiding a run needs a --reason."))
    with Journal(store, run.id) as journal, journal.together():
        journal.event(EventKind.VOID, Text(reason.strip()))
        journal.set_status(Status.VOID)
    return certificates_printing(store, run.id)


def amend(
    store: Store, name: str, job: Layer | None, station: Layer | None, reason: str, override: str = ""
) -> list[Text]:
    """Lay a job's or a station's new facts over a stored run, and evaluate it again as a revision.

    Return what the user should know: which results have changed, and what is still assumed. `override` is the reason
    for using a standard that is unfit.
    """
    if not reason.strip():
        raise InputError(tr("an amendment needs a --reason."))
    with Journal(store, find_run(store, name).id) as journal, journal.together():
        run = load_run(store, journal.run)
        run.refuse_if_void()
        job = job and with_data_sheets(job, installed().data_sheets)
        prepared, told = _revised(store, run, job, station, override)
        before, recorder = run, Recorder(journal, prepared, run.definition.revision + 1)
        definition.define(recorder, definition.job_with_full_id(recorder), run.row.kind)
        definition.note_omissions(recorder, run)
        recorder.reload()
        for item in recorder.items:
            item.store_results(afresh=True)
        journal.event(EventKind.AMENDMENT, Text(reason.strip()))
        run = load_run(store, run.id)
        if job and "as_found_run" in job.data:
            with at(job.origin):
                as_found(store, Calibration(run, 0))
        now = {(row.item, row.uut, row.position, row.name): row._asdict() for row in run.figures}
        told += [_CHANGED.format(change=change.text) for change in changes_in(before, now)]
        return told + [ASSUMED.format(t=text) for text in texts_of(run.assumed())]


def _revised(
    store: Store, run: StoredRun, job: Layer | None, station: Layer | None, override: str
) -> tuple[PreparedRun, list[Text]]:
    before, imported = replay.prepare_stored(store, run, installed()), run.is_imported
    request, told = before.request, list[Text]()
    if job:
        whole = job.keeping(_amended_job(before, job, imported))
        request = replace(request, job=whole, sequence=_with_new_facts(before, whole))
    if station:
        keys, told = _amended_station(before, station, imported)
        request = replace(request, station=station.keeping(keys))
    prepared = replay.prepare_stored(store, run, installed(), request)
    _refuse_another_method(before, prepared, job)
    replay.refuse_if_planned_otherwise(store, run, prepared)
    prepared = replace(
        prepared, request=replace(prepared.request, override=override.strip() or _reason_on_record(run, prepared))
    )
    prepared.refuse_if_unfit(None if imported else prepared.day)
    return prepared, told + prepared.unused()


def _reason_on_record(run: StoredRun, prepared: PreparedRun) -> str:
    """Why unfit standards were used, if the run already says so of each."""
    recorded = recorded_deviations(run)
    reasons = [recorded.get((item, finding.code), "") for item, finding in prepared.findings() if finding.stops]
    return reasons[0] if reasons and all(reasons) else ""


def _uuts(job: Data) -> list[Data]:
    given = job.get("uut", {})
    return list(given) if isinstance(given, list) else [given]


def _amended_job(before: PreparedRun, job: Layer, imported: bool) -> Data:
    """The stored job with the new facts. A whole job file will do, if the rest of it is as it was."""
    validate(Job, job)
    stored, old = before.request.job.data, before.job
    news = _uuts(job.data) if "uut" in job.data else [{}] * len(old.uut)
    if len(news) != len(old.uut):
        raise InputError(
            tr("the run has {count} UUTs. Give each one table.", count=len(old.uut)), place=job.place(["uut"])
        )
    amended = merge([stored, {**job.data, "uut": [merge(both) for both in zip(_uuts(stored), news, strict=True)]}])
    new = validate(Job, Layer(job.origin, amended))
    noted: dict[str, tuple[Any, Any]] = {
        key: (getattr(old, key), getattr(new, key)) for key in ("operator", "decision")
    }
    noted |= {f"environment.{key}": (value, getattr(new.environment, key)) for key, value in old.environment}
    for key, (was, now) in noted.items():
        if was != now and was:  # what was never noted may be supplied
            raise InputError(_MEASURED, place=job.place(key.split(".")))
    if new.calibrated != old.calibrated and not imported:
        raise InputError(
            tr("a run at the bench is dated by its clock. Take this out."), place=job.place(["calibrated"])
        )
    return amended


def _with_new_facts(before: PreparedRun, job: Layer) -> SequenceSource:
    """Return the stored sequence with the amended job laid over its items.

    Only what is new in the job is laid over them, so that it does not undo a sheet's or a `--set`'s keys.
    """
    old, sequence = before.request.job.data, before.request.sequence
    apply_job(sequence, job)  # for its errors
    refuse_conflicts(sequence, job)
    new = changes(old, {key: value for key, value in job.data.items() if key != "uut"})
    pinned = (
        item.under(Layer(tr("the run"), {"points": list(map(str, points_of(a.procedure.item)))}))
        if points_of(a.procedure.item) and a.procedure.positions and not a.procedure.item.points.listed
        else item
        for item, a in zip(sequence.items, before.assignments, strict=True)
    )
    delta = job.keeping({**new, "uut": changes(_uuts(old)[0], _uuts(job.data)[0])})
    return apply_job(replace(sequence, items=tuple(pinned)), delta)


def _refuse_another_method(before: PreparedRun, after: PreparedRun, job: Layer | None) -> None:
    for old, new in zip(*([a.procedure for a in prepared.assignments] for prepared in (before, after)), strict=True):
        facts = {*model_keys(old), "decision", "uut.fraction", "uut.sources", "standard.sources"}
        if new.item.accuracy_class != old.item.accuracy_class or is_class_limit(new):
            facts.add("limits")
        keys = [d.key for d in differences(new.item, old.item) if d.leeway is not FACT and d.key not in facts]
        was, now = ([str(point) for point in points_of(each.item)] for each in (old, new))
        if was != now:
            keys.append("points")
        if old.item.decision not in (None, new.item.decision):
            keys.append("decision")
        if keys:
            place = job.place(["items", new.source.short, *keys[0].split(".")]) if job else keys[0]
            raise InputError(_MEASURED, place=place)


def _is_as_it_was(old: Entry, new: Entry, imported: bool) -> bool:
    """Whether an entry is of the same instrument, wired as it was, under the certificate that it had then."""
    a, b = old.settings, new.settings
    wired = not imported and old.driver is not None
    if wired and any(getattr(a, key) != getattr(b, key) for key in ("driver", "convert", "unit", "channel")):
        return False
    if a.curve != b.curve:  # the readings went through it
        return False
    renumbered = bool(a.certificate and b.certificate and a.certificate.number != b.certificate.number)
    if a.certificate and b.certificate and renumbered and a.certificate.due != b.certificate.due:
        return False
    return not (a.serial and not same_serial(a.serial, b.serial) and (wired or renumbered))


def _amended_instruments(
    before: PreparedRun, stored: Data, layer: Layer, offered: Station, imported: bool
) -> tuple[Data, list[str]]:
    """Return the `stored` instruments with the new facts, and the names of those for which another is offered."""
    instruments = dict(stored)
    used = {entry.name: entry for a in before.assignments for entry in (*a.instruments(), *a.no_meters)}
    refused = []
    for name in layer.data.get("instruments", {}):
        keys = offered.file.instruments[name]
        if name not in used:
            instruments[name] = keys
        elif _is_as_it_was(used[name], offered.entries[name], imported):
            wiring = {key: value for key, value in instruments[name].items() if key not in Equipment.model_fields}
            instruments[name] = wiring | {key: value for key, value in keys.items() if key in Equipment.model_fields}
        else:
            refused.append(name)
    return instruments, refused


def _amended_roles(before: PreparedRun, offered: Station, imported: bool) -> tuple[Data, list[str]]:
    """Return who is now named in the roles that only the operator filled, and who is offered in vain for others."""
    roles: Data = {}
    refused = []
    for assignment in before.assignments:
        procedure = assignment.procedure
        for role in procedure.roles:
            old = [entry.name for entry in assignment.roles.get(role, ())]
            new = offered.filling(procedure.name, role)
            if not new and role == "standard" and procedure.item.source_is_standard:
                new = offered.filling(procedure.name, "source")
            names = [entry.name for entry in new]
            was_unnamed = all(name == OPERATOR for name in old)
            could_have_served = imported or not any(entry.driver for entry in new)
            if not (was_unnamed and could_have_served):
                refused += [name for name in names if name not in (OPERATOR, *old)]
            elif names:
                roles.setdefault(procedure.name, {})[role] = names if len(names) > 1 else names[0]
    return roles, refused


def _amended_station(before: PreparedRun, layer: Layer, imported: bool) -> tuple[Data, list[Text]]:
    """The stored station with the new facts. The file may be today's, with other or recalibrated instruments in it."""
    stored = before.request.station.data if before.request.station else {}
    stored_instruments = stored.get("instruments", {})
    offered = _load(layer, stored_instruments)
    instruments, other_instruments = _amended_instruments(before, stored_instruments, layer, offered, imported)
    roles, others_in_roles = _amended_roles(before, offered, imported)
    keys = merge([stored, {"roles": roles}])
    if "laboratory" in layer.data:  # silence keeps the lists of who may sign
        lists = {key: value for key, value in stored.get("laboratory", {}).items() if key in LISTS}
        keys["laboratory"] = lists | layer.data["laboratory"]
    keys["instruments"] = instruments
    return keys, [_KEPT.format(name=name) for name in dict.fromkeys([*other_instruments, *others_in_roles])]


def _load(layer: Layer, stored: Data) -> Station:
    """Load an amending station over the `stored` instruments. An entry with no driver adds to the one of its name."""
    given = layer.data.get("instruments")
    whole = (
        [name for name, keys in given.items() if isinstance(keys, dict) and "driver" in keys]
        if isinstance(given, dict)
        else []
    )
    others = {name: keys for name, keys in stored.items() if name not in whole}
    for fault in amendment_faults(layer, others):
        raise fault
    return load_station(layer.keeping(merge([{"instruments": others}, layer.data])), installed().drivers)
