"""Supplying or correcting a run's descriptive details. Nothing that bears on a result can be changed this way."""

from testexec.base.errors import InputError, at
from testexec.base.schema import Data, Layer, merge, to_json, validate
from testexec.base.words import Text
from testexec.bench.station import StationFile
from testexec.documents.certificate import as_found
from testexec.documents.particulars import Particulars
from testexec.engine.opening import note_uuts
from testexec.procedure.job import Job
from testexec.store.database import Store
from testexec.store.journal import Journal
from testexec.store.queries import StoredRun, find_run

_MEASURED = ("environment", "decision", "items", "operator")
_MEASURED_OF_UUT = ("range", "resolution", "repeatability")


def amend(store: Store, name: str, job: Layer | None, station: Layer | None, reason: str) -> None:
    run = find_run(store, name)
    if not reason.strip() or not (job or station):
        raise InputError("give --job FILE or --station FILE with the right details, and a --reason.")
    now = dict(run.amended)
    if job:
        now["job"] = _amended_job(run, job)
    if station:
        validate(StationFile, station)
        if "laboratory" not in station.data:
            raise InputError(f"{station.origin}: it has no [laboratory], the only part that can be amended. Add it.")
        now["station"] = {**(now["station"] or {}), "laboratory": station.data["laboratory"]}
    with Journal(store, run.id) as journal, journal.together():
        journal.add("definitions", **{key: to_json(value) for key, value in now.items()})
        note_uuts(journal, validate(Job, Layer("the amended job", now["job"])))
        journal.event("amendment", Text(reason.strip()))
        if job and "as_found_run" in job.data:
            with at(job.origin):
                as_found(Particulars(find_run(store, run.id), 0))


def _uuts(job: Data) -> list[Data]:
    given = job.get("uut", {})
    return list(given) if isinstance(given, list) else [given]


def _amended_job(run: StoredRun, job: Layer) -> Data:
    """The stored job with the new details. A whole job file will do, if the rest of it is as it was."""
    stored, given = run.amended["job"], validate(Job, job)
    olds = _uuts(stored)
    news = _uuts(job.data) if "uut" in job.data else [{}] * len(olds)
    if len(news) != len(olds):
        raise InputError(f"{job.place(['uut'])}: the run has {len(olds)} UUTs. Give each one table.")
    amended = merge([stored, {**job.data, "uut": [{**old, **new} for old, new in zip(olds, news, strict=True)]}])
    before, after = (validate(Job, Layer(job.origin, data)) for data in (stored, amended))
    changed = [[key] for key in _MEASURED if getattr(before, key) != getattr(after, key)]
    for old, new in zip(before.uut, after.uut, strict=True):
        changed += [["uut", key] for key in _MEASURED_OF_UUT if getattr(old, key) != getattr(new, key)]
    if changed:
        raise InputError(
            f"{job.place(changed[0])}: this is part of the measurement, so it cannot be amended. Take it out, or "
            "calibrate or import again."
        )
    if given.calibrated and given.calibrated != before.calibrated:
        _check_date(run, str(given.calibrated), job.place(["calibrated"]))
    return amended


def _check_date(run: StoredRun, day: str, place: str) -> None:
    if run.row["kind"] != "import":
        raise InputError(f"{place}: a run at the bench is dated by its clock. Take this out.")
    for row in run.table("standards"):
        if row["due"] and row["due"] < day:
            raise InputError(f"{place}: {row['name']} was overdue then. Import the sheet again.")
