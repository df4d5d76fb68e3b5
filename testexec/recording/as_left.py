"""The second half of a job that adjusts: the run that follows an as-found one whose results are out."""

from dataclasses import replace

from testexec.base.enums import Status
from testexec.base.toml_files import Layer
from testexec.base.words import tr
from testexec.preparation.request import RunRequest
from testexec.store.database import Store
from testexec.store.queries.certificates import as_left_runs
from testexec.store.stored_run import StoredRun


def as_left_request(store: Store, run: StoredRun) -> RunRequest | None:
    """Return the request that adjusts what a complete run found out and calibrates again, if that is still to do."""
    job = run.definition.job
    if not job.get("adjust") or run.status != Status.COMPLETE or run.is_imported or as_left_runs(store, [run.id]):
        return None
    out: dict[int, set[int | None]] = {}
    for row in run.figures:
        if row.is_out and not row.detail_of:
            out.setdefault(row.item, set()).add(row.position)
    if not out:
        return None
    request = RunRequest.from_data(run.definition._asdict())
    items = list(request.sequence.items)
    for item, positions in out.items():
        adjusting = sorted(position for position in positions if position is not None)
        items[item] = items[item].under(Layer(tr("the run"), {"adjusting": adjusting}))
    later = request.job.keeping({**job, "adjust": False, "condition": "as-left", "as_found_run": run.id})
    return replace(request, sequence=replace(request.sequence, items=tuple(items)), job=later)
