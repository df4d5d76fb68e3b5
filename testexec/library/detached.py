"""Starting, queueing and resuming runs in other processes, which outlive this one. Each function blocks briefly."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING

from testexec.base.enums import LIVE, QueueState, Status
from testexec.base.errors import ExecutiveError
from testexec.base.words import Text, tr
from testexec.store.database import Store
from testexec.store.journal import new_id
from testexec.store.queue import find_entry
from testexec.store.runs import find_run, load_run
from testexec.store.stored_run import StoredRun

if TYPE_CHECKING:
    from testexec.preparation.prepared import PreparedRun

_PACED_OVER = 45.0  # seconds for a simulated run, so that it can be watched
_STARTS_WITHIN = 30.0


def _pace(prepared: "PreparedRun") -> float | None:
    return prepared.request.speed or (max(1.0, prepared.seconds / _PACED_OVER) if prepared.backend.simulated else None)


def enqueue(store: Store, prepared: "PreparedRun", bench: str = "") -> str:
    """Add a run to the queue, and return the entry's id. A simulated run is paced so that it can be watched."""
    from testexec.engine import queue_worker

    with Store(store.path, create=True) as made:
        return queue_worker.add(
            made, replace(prepared, request=replace(prepared.request, speed=_pace(prepared))), bench=bench
        )


def enqueue_and_look(store: Store, prepared: "PreparedRun") -> list[Text]:
    """Add a run to the queue and read each of its UUTs once. Return what is wrong with any of them."""
    from testexec.engine.first_look import first_looks

    prepared.refuse_if_unfit()
    faults = [look.text for look in first_looks(prepared) if look.is_fault]
    enqueue(store, prepared)
    return faults


def start(store: Store, prepared: "PreparedRun") -> str:
    """Start at once, past whatever is queued, and give the run's id."""
    from testexec.engine import queue_worker

    assert prepared.station is not None
    bench = f"{prepared.station.file.name} ({new_id()[:4]})"
    entry = enqueue(store, prepared, bench)
    with Store(store.path) as made:
        queue_worker.start_detached(made, bench)
        deadline = time.monotonic() + _STARTS_WITHIN
        while not (row := find_entry(made, entry)).run:
            if row.state == QueueState.REFUSED:
                raise ExecutiveError(row.note)
            if time.monotonic() > deadline:
                queue_worker.remove(made, entry)
                raise ExecutiveError(tr("it did not start: another run holds its instruments. Queue it instead."))
            time.sleep(0.05)
    return str(row.run)


def start_queue(store: Store) -> Text:
    """Release and start the queue of each bench that has work, and return a message that says so."""
    from testexec.engine import queue_worker

    benches = queue_worker.benches(store, None)
    queue_worker.release(store, benches)
    for bench in benches:
        queue_worker.start_detached(store, bench)
    return tr("The queue has started.") if benches else tr("The queue is empty.")


def unqueue(store: Store, entry: str) -> None:
    """Take an entry out of the queue."""
    from testexec.engine import queue_worker

    queue_worker.remove(store, entry)


def has_work_left(store: Store, run: StoredRun) -> bool:
    """Return whether a run that has ended has blocks, or an adjustment, that `resume` would go on with."""
    if run.status == Status.COMPLETE and run.definition.job.get("adjust"):
        from testexec.recording.as_left import as_left_request

        return as_left_request(store, run) is not None
    is_closed = run.status in (Status.COMPLETE, Status.VOID) or run.is_imported or run.signoffs
    return not (is_closed or run.is_past_resuming)


def resume(store: Store, name: str) -> str:
    """Resume a run in a detached process, and return `name` once it has started. Raise an ExecutiveError if not."""
    from testexec.library.running import prepare_resumption
    from testexec.watchdog.processes import spawn

    resumption = prepare_resumption(store, name)
    arguments = ["resume", name, "--detached"]
    if speed := _pace(resumption.prepared):
        arguments.append(f"--speed={speed}")
    seen = len(resumption.stored.events)
    process = spawn(store, *arguments)
    while process.poll() is None and find_run(store, name).status not in LIVE:
        time.sleep(0.05)
    if len(load_run(store, name).events) == seen:
        log = (store.side_folder / "detached.log").read_bytes()[-2000:].decode("utf-8", "replace")
        raise ExecutiveError(log.strip().rpartition("\n")[2])
    return name
