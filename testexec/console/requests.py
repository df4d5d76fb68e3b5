"""The console's actions. They block, so they are called on a thread. A run is always another process."""

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from testexec.base.catalogue import document_languages
from testexec.base.enums import LIVE, QueueState, Request
from testexec.base.errors import ExecutiveError, InputError, unknown
from testexec.base.toml_files import Layer
from testexec.base.words import Text, tr
from testexec.registry import installed
from testexec.store import mailbox
from testexec.store.database import Store
from testexec.store.journal import new_id
from testexec.store.queue import find_entry
from testexec.store.runs import find_run, last_run_on_a_bench, load_run
from testexec.views.overview import going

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


def resume(store: Store, name: str) -> str:
    """Resume a run in a detached process, and return `name` once it has started. Raise an ExecutiveError if not."""
    from testexec.engine import session
    from testexec.watchdog.processes import spawn

    run = load_run(store, name)
    speed, seen = _pace(session.resumable(store, run, installed())), len(run.events)
    process = spawn(store, "resume", name, "--detached", *([f"--speed={speed}"] if speed else []))
    while process.poll() is None and find_run(store, name).status not in LIVE:
        time.sleep(0.05)
    if len(load_run(store, name).events) == seen:
        log = (store.side_folder / "detached.log").read_bytes()[-2000:].decode("utf-8", "replace")
        raise ExecutiveError(log.strip().rpartition("\n")[2])
    return name


def write(store: Store, name: str, uut: str | None, kind: str, suffix: str, folder: Path, lang: str) -> Text:
    """Write a run's certificate, label, record or data into a folder, and return a message that names the file."""
    from testexec.certificates import file_names, files, label, record
    from testexec.views import export

    if lang not in document_languages():
        raise InputError(unknown(tr("language"), lang, document_languages()))
    run = load_run(store, name)
    path = folder.expanduser().resolve() / file_names.file_name(store, name, uut, kind, suffix, lang)
    if kind == "certificate":
        files.write_certificate(store, name, uut, path, lang)
    elif kind == "label":
        label.write_label(store, name, uut, path, lang)
    elif kind == "record":
        record.write_record(store, run, run.uut_number(uut), path, lang)
    else:
        export.export(store, run, path, "results")
    return tr("Wrote {path}", path=path)


def make_safe(store: Store) -> Text:
    """Pause every run. With none going, make the last run's station safe."""
    from_runs = going(store)
    for each in from_runs:
        mailbox.send(store, each.run.id, Request.SAFE, reason="F9")
    if from_runs:
        return tr("Pausing. The run will say when the bench is safe.")
    last = last_run_on_a_bench(store)
    if last is None:
        return tr("No run is going, and no real bench has been used.")
    from testexec.bench.station import load_station
    from testexec.safety.safe_station import secure_station
    from testexec.safety.switch_off import alarm

    station = load_station(
        Layer(tr("the stored station"), load_run(store, last).definition.station or {}), installed().drivers
    )
    outcome, unbound = secure_station(station, installed())
    if trouble := alarm(outcome) or unbound:
        raise ExecutiveError(trouble)
    text = tr("{file}: {count} wired sources are confirmed safe. Unload any other by hand.")
    return text.format(file=station.file.name, count=len(outcome))
