"""The queue. It is kept in the store, and one worker for each bench takes its entries in turn."""

import json
import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime

from testexec.base.errors import ExecutiveError, InputError
from testexec.base.schema import to_json
from testexec.base.words import Text
from testexec.bench.locks import InUse
from testexec.engine import session
from testexec.engine.observers import Event, Observers
from testexec.engine.order import Order, Work, prepare
from testexec.engine.processes import awake, spawn
from testexec.registry import Registry
from testexec.store.database import Record, Store
from testexec.store.journal import new_id, stamp
from testexec.store.queries import find_run
from testexec.store.waiting import pending, worker_lock

_LOOK_EVERY = 1.0


def add(store: Store, work: Work, not_before: datetime | None = None, bench: str = "") -> str:
    """The order is copied in whole, so that later changes to its files do not reach it."""
    assert work.station is not None
    work.refuse_if_unfit()
    entry = new_id()[:8]
    store.put(
        "queue",
        id=entry,
        time=stamp(),
        bench=bench or work.station.file.name,
        sequence=work.order.sequence.name,
        serial=", ".join(uut.serial for uut in work.job.uut if uut.serial),
        not_before=not_before and stamp(not_before),
        state="waiting",
        work=to_json(work.order.to_data()),
        seconds=work.seconds,
    )
    return entry


def remove(store: Store, entry: str) -> None:
    found = [row for row in pending(store) if entry and row["id"].startswith(entry)]
    if len(found) != 1:
        raise InputError(f"{len(found)} entries of the queue start with {entry!r}. `testexec queue list` shows them.")
    if found[0]["state"] == "running":
        raise InputError(f"entry {entry} is running. Use `testexec abort {found[0]['run']}`.")
    store.write("DELETE FROM queue WHERE id = ?", [found[0]["id"]])


def benches(store: Store, only: str | None, not_before: datetime | None) -> list[str]:
    """The benches that have work, which is put off until `not_before`."""
    entries = [row for row in pending(store) if only in (None, row["bench"])]
    for row in entries if not_before else ():
        store.write("UPDATE queue SET not_before = ? WHERE id = ?", [stamp(not_before), row["id"]])
    return list(dict.fromkeys(row["bench"] for row in entries))


def start_detached(store: Store, bench: str) -> None:
    """Start a bench's worker in a process of its own, and wait until it has taken the queue over."""
    if store.is_held(worker_lock(bench)):
        return
    process = spawn(store, "queue", "start", "--foreground", f"--bench={bench}")
    while process.poll() is None and not store.is_held(worker_lock(bench)):
        time.sleep(0.05)
    if process.returncode and any(row["bench"] == bench for row in pending(store)):
        raise ExecutiveError(f"the queue did not start. See {store.side_folder / 'detached.log'}.")


def work_through(store: Store, bench: str, registry: Registry, around: session.Surroundings) -> bool:
    """Run a bench's entries until none is left, or it is not safe to go on. True if all were complete."""
    all_complete = True
    with ExitStack() as stack:
        try:
            stack.enter_context(store.lock(worker_lock(bench)).acquire(timeout=1))
        except TimeoutError:
            raise InputError(f"the queue of {bench!r} is already being worked. See `testexec status`.") from None
        stack.enter_context(awake())
        while entries := [row for row in pending(store) if row["bench"] == bench]:
            entry = next((row for row in entries if (row["not_before"] or "") <= stamp()), None)
            outcome = _take(store, entry, registry, around) if entry else None
            if not entry or not outcome:
                time.sleep(_LOOK_EVERY)
                continue
            # A shutdown leaves the entry to be resumed.
            state = "waiting" if outcome.signalled or outcome.status == "interrupted" else outcome.status
            _note(store, entry, state=state, note=outcome.danger or outcome.reason)
            all_complete &= outcome.status == "complete"
            if outcome.halts:
                return False
    return all_complete


def _note(store: Store, entry: Record, **values: str) -> None:
    changes = ", ".join(f"{column} = ?" for column in values)
    store.write(f"UPDATE queue SET {changes} WHERE id = ?", [*values.values(), entry["id"]])


def _take(store: Store, entry: Record, registry: Registry, around: session.Surroundings) -> session.Outcome | None:
    """None while another run has the bench."""
    order = Order.from_data(json.loads(entry["work"]))
    around = replace(around, on_start=lambda run: _note(store, entry, state="running", run=run))
    try:
        if not entry["run"]:
            return session.start(prepare(order, registry), store, registry, around)
        run = find_run(store, entry["run"])
        if run.status in ("running", "paused"):
            return None
        if run.status == "complete" or run.is_past_resuming:
            return session.Outcome(run.id, run.status)
        work = session.resumable(run, registry, speed=order.speed, override=order.override)
        return session.resume(run, work, registry, around)
    except InUse:
        return None
    except InputError as error:
        said = Text("The queued {q} was refused: {e}", "队列中的 {q} 未能启动：{e}").format(
            q=entry["sequence"], e=error
        )
        with Observers(registry) as observers:
            observers.tell(
                Event("", "finished", said, entry["sequence"], False, order.station.data if order.station else {})
            )
        return session.Outcome("", "refused", str(error))
