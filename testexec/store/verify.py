"""Checking the store: SQLite's own structure, and each run's hash chain."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from testexec.base.enums import LIVE, EventKind, Status
from testexec.base.errors import DamagedStore, ExecutiveError, StoreError
from testexec.base.words import Text, tr
from testexec.store.connection import Record, Unreadable
from testexec.store.database import Store
from testexec.store.journal import link_hash
from testexec.store.opening import open_store
from testexec.store.queries.signoffs import signature_holds
from testexec.store.runs import OF_SIGNING, find_run, load_run, runs_starting
from testexec.store.schema import JOURNAL


@dataclass(frozen=True)
class StoreFault:
    """A fault found in a store. `run`, `table` and `row` are empty where they do not apply or are not known."""

    run: str
    table: str
    row: str
    problem: str  # changed, removed, inserted or damaged
    message: Text


def chain(store: Store, run: str) -> Iterator[tuple[str, Record]]:
    """A run's rows from every table, in the order written."""

    def rows(table: str) -> Iterator[tuple[str, Record]]:
        key = "id" if table == "runs" else "run"
        return ((table, row) for row in store.each(f"SELECT * FROM {table} WHERE {key} = ? ORDER BY seq, rowid", run))

    return heapq.merge(*map(rows, JOURNAL), key=lambda pair: pair[1]["seq"] if type(pair[1]["seq"]) is int else -1)


def _row_id(run: str, seq: int) -> str:
    return f"{run}-{seq:07}" if seq else run


def _removed(run: str, first: int, last: int) -> StoreFault:
    name, end = _row_id(run, first), _row_id(run, last)
    names = tr("{first} to {last}", first=name, last=end) if last > first else name
    return StoreFault(run, "", name, "removed", tr("row {names} was removed", names=names))


@dataclass
class _Progress:
    """What the rows of a chain have said so far."""

    next_seq: int = 0
    last_hash: str = ""
    digest: str = ""  # the hash that a signature at this place covers
    run_row: Record | None = None
    status: str | None = None
    ended: str | None = None

    def take_in(self, table: str, row: Record) -> None:
        self.next_seq, self.last_hash = row["seq"] + 1, str(row["hash"])
        if table not in OF_SIGNING:
            self.digest = self.last_hash
        if table == "runs":
            self.run_row = row
        if table == "events" and row["kind"] == EventKind.STATUS:
            self.status = row["message"]
            if self.status in LIVE:
                self.ended = None
            elif self.status != Status.VOID or not self.ended:  # voiding does not move a run's end
                self.ended = row["time"]


def _is_inserted(run: str, row: Record, is_linked: bool, head: Record | None, so_far: _Progress) -> bool:
    seq = row["seq"]
    if type(seq) is not int or seq < so_far.next_seq or str(row["id"]) != _row_id(run, seq):
        return True
    # Past the noted end only a run that was cut off has rows, and they continue the chain.
    return bool(head and seq > head["seq"] and not is_linked and so_far.status not in LIVE)


def run_faults(store: Store, run: str) -> Iterator[StoreFault]:
    """Yield each row of a run that was changed, removed or inserted, as its hash chain shows."""
    head = store.row("SELECT * FROM heads WHERE id = ?", run)
    so_far = _Progress()
    for table, row in chain(store, run):
        name, seq = str(row["id"]), row["seq"]
        is_linked = link_hash(so_far.last_hash, table, row) == row["hash"]
        if _is_inserted(run, row, is_linked, head, so_far):
            text = tr("row {name} of {table} was inserted, or renumbered", name=name, table=table)
            yield StoreFault(run, table, name, "inserted", text)
            continue
        if seq > so_far.next_seq:
            yield _removed(run, so_far.next_seq, seq - 1)
        elif not is_linked or (head and seq == head["seq"] and row["hash"] != head["hash"]):
            yield StoreFault(
                run, table, name, "changed", tr("row {name} of {table} was changed", name=name, table=table)
            )
        elif table == "signoffs" and _is_by_key(row) and not signature_holds(row, so_far.digest):
            text = tr("the key's signature in row {name} does not hold: it, or what it signed, was changed", name=name)
            yield StoreFault(run, table, name, "changed", text)
        so_far.take_in(table, row)
    yield from _faults_at_the_end(run, head, so_far)


def _faults_at_the_end(run: str, head: Record | None, whole: _Progress) -> Iterator[StoreFault]:
    """Yield the fault, if the chain does not end where its head says, or as its row of `runs` says."""
    changed = tr("row {run} of runs was changed: its journal says {said}, not {found}")
    noted = whole.run_row
    if head is None:
        yield StoreFault(run, "heads", run, "removed", tr("the note of where run {run} ends was removed", run=run))
    elif whole.next_seq <= head["seq"]:
        yield _removed(run, whole.next_seq, head["seq"])
    elif noted and noted["status"] != whole.status:
        yield StoreFault(run, "runs", run, "changed", changed.format(run=run, said=whole.status, found=noted["status"]))
    elif noted and not _same_moment(noted["finished_at"], whole.ended):
        yield StoreFault(
            run, "runs", run, "changed", changed.format(run=run, said=whole.ended, found=noted["finished_at"])
        )


def _is_by_key(signoff: Record) -> bool:
    return any(signoff.get(column) is not None for column in ("fingerprint", "key_certificate", "signature"))


def _same_moment(noted: object, recorded: str | None) -> bool:
    """Return whether two stored times agree. Release 1 read its clock twice, so `noted` may be a little later."""
    try:
        return (
            noted == recorded
            or 0 <= (datetime.fromisoformat(str(noted)) - datetime.fromisoformat(str(recorded))).total_seconds() < 5
        )
    except (ValueError, TypeError):
        return False


def _damage(error: ExecutiveError) -> StoreFault:
    return StoreFault("", "", "", "damaged", error.finding if isinstance(error, Unreadable) else error.text)


def _faults_of_every_run(store: Store) -> Iterator[StoreFault]:
    owners = (f"SELECT {'id' if t in ('runs', 'heads') else 'run'} AS run FROM {t}" for t in (*JOURNAL, "heads"))
    for row in store.rows(" UNION ".join(owners) + " ORDER BY run"):
        if row["run"] is not None:
            yield from run_faults(store, row["run"])
    for table in JOURNAL:
        for row in store.rows(f"SELECT id FROM {table} WHERE run IS NULL"):
            text = tr("row {id} of {table} belongs to no run", id=row["id"], table=table)
            yield StoreFault("", table, str(row["id"]), "inserted", text)


def faults(store: Store, only: str | None = None) -> Iterator[StoreFault]:
    """Yield any damage to the file, and the faults of every run, or of the one whose id is `only`."""
    try:
        with store.transaction("DEFERRED"):
            for said in store.damage():
                yield StoreFault("", "", "", "damaged", tr("the file is damaged: {said}", said=said))
            if only:
                yield from run_faults(store, only)
            else:
                yield from _faults_of_every_run(store)
    except StoreError as error:
        yield _damage(error)


def faults_of_file(path: Path | str | None, run: str | None = None) -> list[StoreFault]:
    """Open a store, and return its faults, or those of one run and its as-found run. None is the default store."""
    try:
        with open_store(path) as store:
            store.must_exist()
            if not run:
                return list(faults(store))
            found = list(faults(store, find_run(store, run).id))
            # Its certificate prints the results of its as-found run too.
            earlier = (
                [] if found else runs_starting(store, str(load_run(store, run).definition.job.get("as_found_run", "")))
            )
            return found or [fault for row in earlier for fault in run_faults(store, row.id)]
    except (DamagedStore, StoreError) as error:
        return [_damage(error)]
