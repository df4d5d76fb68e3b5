"""The queue. It is kept in the store, and one worker for each bench takes its entries in turn."""

import json
import math
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime

from testexec.base.enums import LIVE, EventKind, QueueState, Status
from testexec.base.errors import ExecutiveError, InputError, StoreError
from testexec.base.toml_files import Data, to_json
from testexec.base.words import Text, as_text, local_date, local_time, tr
from testexec.bench.addresses import keys_of
from testexec.bench.locks import InUse
from testexec.bench.state_folder import StateFolder
from testexec.engine import session
from testexec.observers import Observers
from testexec.preparation.prepared import PreparedRun, prepare
from testexec.preparation.request import RunRequest
from testexec.recording.as_left import as_left_request
from testexec.registry import Event, Registry
from testexec.safety import stop_orders
from testexec.store.database import Store
from testexec.store.journal import stamp
from testexec.store.queue import add_entry, delete_entry, forecast, pending, update_entry, worker_lock
from testexec.store.rows import QueueRow
from testexec.store.runs import load_run
from testexec.watchdog.processes import awake, spawn

_LOOK_EVERY = 1.0


def _as_ordered(request: Data, known_stops: Collection[str] | None) -> str:
    """Return an entry's request as JSON, with the stop orders known when it was ordered. Any later one holds it."""
    known = stop_orders.known_stops(StateFolder.of_this_pc()) if known_stops is None else known_stops
    return to_json({**request, "known_stops": list(known)})


def add(
    store: Store,
    prepared: PreparedRun,
    not_before: datetime | None = None,
    bench: str = "",
    known_stops: Collection[str] | None = None,
) -> str:
    """Add a prepared run to the queue, and return the entry's id. Raise an InputError if it is unfit to run.

    The request is copied in whole, so that later changes to its files do not reach it.
    """
    assert prepared.station is not None
    prepared.refuse_if_unfit()
    prepared.refuse_if_unsafe()
    return add_entry(
        store,
        bench=bench or prepared.station.file.name,
        sequence=prepared.request.sequence.name,
        serial=", ".join(uut.serial for uut in prepared.job.uut if uut.serial),
        not_before=not_before and stamp(not_before),
        work=_as_ordered(prepared.request.to_data(), known_stops),
        seconds=prepared.seconds,
    )


def remove(store: Store, entry: str) -> None:
    """Delete the pending entry whose id starts with `entry`. Raise an InputError if it is running or not unique."""
    found = [row for row in pending(store) if entry and row.id.startswith(entry)]
    if len(found) != 1:
        raise InputError(
            tr(
                "{count} entries of the queue start with {entry!r}. `testexec queue list` shows them.",
                count=len(found),
                entry=entry,
            )
        )
    if found[0].state == QueueState.RUNNING:
        raise InputError(tr("entry {entry} is running. Use `testexec abort {run}`.", entry=entry, run=found[0].run))
    delete_entry(store, found[0].id)


def benches(store: Store, only: str | None) -> list[str]:
    """The benches that have work."""
    return list(dict.fromkeys(row.bench for row in pending(store) if only in (None, row.bench)))


def put_off(store: Store, benches: Collection[str], not_before: datetime) -> None:
    """Set the earliest start of every pending entry of these benches."""
    for row in pending(store):
        if row.bench in benches:
            update_entry(store, row.id, not_before=stamp(not_before))


def release(store: Store, benches: Collection[str], known_stops: Collection[str] | None = None) -> None:
    """Free these benches' entries from the stop orders so far, because a person has started the queue."""
    for row in pending(store):
        if row.bench in benches:
            update_entry(store, row.id, work=_as_ordered(json.loads(row.work), known_stops), note=Text(""))


def problems_ahead(store: Store, registry: Registry, wanted: Callable[[QueueRow], bool]) -> Iterator[Text]:
    """Yield what would go wrong unattended with the `wanted` entries: a standard overdue by then, or a dead alert."""
    orders = {row.id: RunRequest.from_data(json.loads(row.work)) for row in pending(store) if wanted(row)}
    said = tr("{sequence} should start at {start}, and will be refused then: {error}")
    for entry, start, *_ in forecast(store):
        if request := orders.get(entry.id):
            try:
                replace(prepare(request, registry), day=local_date(start)).refuse_if_unfit()
            except InputError as error:
                yield said.format(sequence=entry.sequence, start=local_time(start), error=error)
            yield from map(as_text, registry.alert_faults(request.station.data if request.station else {}))


def start_detached(store: Store, bench: str) -> None:
    """Start a bench's worker in a process of its own, and wait until it has taken the queue over."""
    if store.is_held(worker_lock(bench)):
        return
    process = spawn(store, "queue", "start", "--foreground", "--automatic", f"--bench={bench}")
    while process.poll() is None and not store.is_held(worker_lock(bench)):
        time.sleep(0.05)
    if process.returncode and any(row.bench == bench for row in pending(store)):
        raise ExecutiveError(
            tr("the queue did not start. See {side_folder}.", side_folder=store.side_folder / "detached.log")
        )


def work_through(store: Store, bench: str, registry: Registry, options: session.SessionOptions) -> session.Ending:
    """Run a bench's entries until none is left, or it is not safe to go on.

    Gives the outcome that halted the queue, or else one that is `complete` if every run was.
    """
    status, seen = Status.COMPLETE, None
    with ExitStack() as stack:
        if (lock := store.take_lock(worker_lock(bench), timeout=1)) is None:
            raise InputError(tr("the queue of {bench!r} is already being worked. See `testexec status`.", bench=bench))
        stack.callback(lock.release)
        stack.enter_context(awake())
        stack.enter_context(store.waiting_with(lambda waited: True))  # between runs the bench is safe
        while entries := [row for row in pending(store) if row.bench == bench]:
            now = stop_orders.known_stops(StateFolder.of_this_pc()), [row.id for row in entries]
            holds = _first_holding(entries, registry) if now != seen else None
            seen = now
            if holds:
                update_entry(store, entries[0].id, note=holds)
                stack.close()  # a person may start the queue while a slow alert is still on its way
                _tell(entries[0], registry, EventKind.WAITING, holds)
                if options.display:
                    options.display.event(EventKind.WAITING, holds)
                return session.Ending("", Status.STOPPED, holds, halts=True)
            entry = next((row for row in entries if (row.not_before or "") <= stamp()), None)
            outcome = _take(store, entry, registry, options) if entry else None
            if not entry or not outcome:
                time.sleep(_LOOK_EVERY)
                continue
            _note_ending(store, entry, outcome)
            if outcome.status != Status.COMPLETE:
                status = Status.PARTIAL
            if outcome.halts:
                return replace(outcome, status=Status.STOPPED)
    return session.Ending("", status)


def _note_ending(store: Store, entry: QueueRow, outcome: session.Ending) -> None:
    """Store how an entry ended. A shutdown leaves it to be resumed, and does not wait long for the store."""
    state: QueueState | Status
    if outcome.signalled or outcome.status == Status.INTERRUPTED:
        state = QueueState.WAITING
    elif outcome.run:
        state = outcome.status
    else:
        state = QueueState.REFUSED
    patience = 1.0 if outcome.signalled else math.inf
    # An entry that still says "running" is taken to be waiting.
    with suppress(StoreError), store.waiting_with(lambda waited: waited < patience):
        update_entry(store, entry.id, state=state, note=as_text(outcome.danger or outcome.reason))


def _first_holding(entries: list[QueueRow], registry: Registry) -> Text | None:
    return next(filter(None, (_holding(entry, registry) for entry in entries)), None)


def _holding(entry: QueueRow, registry: Registry) -> Text | None:
    """What to say if a stop order that came after a person ordered the entry names one of its instruments."""
    data, folder = json.loads(entry.work), StateFolder.of_this_pc()
    known, reason = data.get("known_stops", ()), None
    if set(stop_orders.known_stops(folder)) - set(known):
        with suppress(InputError):  # it is refused when its turn comes
            prepared = prepare(RunRequest.from_data(data), registry)
            assert prepared.station is not None
            keys = stop_orders.keys_of_bench(prepared.station, keys_of(prepared.addresses))
            reason = stop_orders.binding_stop(prepared.state_folder, known, keys)
    said = tr("The queue holds until a person starts it again: {reason}.")
    return said.format(reason=reason) if reason else None


def _tell(entry: QueueRow, registry: Registry, kind: EventKind, message: Text) -> None:
    with Observers(registry) as observers:
        observers.tell(Event("", kind, message, entry.sequence, False, json.loads(entry.work)["station"] or {}))


def _take(store: Store, entry: QueueRow, registry: Registry, options: session.SessionOptions) -> session.Ending | None:
    """Start or resume an entry's run, and return its outcome, or None while another run has the bench."""
    request = RunRequest.from_data(data := json.loads(entry.work))
    options = replace(
        options,
        on_start=lambda run: update_entry(store, entry.id, state=QueueState.RUNNING, run=run),
        known_stops=data.get("known_stops", ()),
    )
    try:
        if not entry.run:
            return session.start(prepare(request, registry), store, registry, options)
        run = load_run(store, entry.run)
        if run.status in LIVE:
            return None
        if (run.status == Status.COMPLETE and not as_left_request(store, run)) or run.is_past_resuming:
            return session.Ending(run.id, run.status)
        prepared = session.resumable(store, run, registry, speed=request.speed, override=request.override)
        return session.resume(store, run, prepared, registry, options)
    except InUse:
        return None
    except InputError as error:
        said = tr("The queued {sequence} was refused: {error}", sequence=entry.sequence, error=error)
        _tell(entry, registry, EventKind.FINISHED, said)
        return session.Ending("", Status.STOPPED, error.text)
