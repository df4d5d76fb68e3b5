"""Checking the store: SQLite's own structure, and each run's hash chain."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from testexec.base.errors import DamagedStore, StoreError
from testexec.store.database import Record, Store
from testexec.store.journal import link_hash
from testexec.store.queries import find_run
from testexec.store.schema import JOURNAL


@dataclass(frozen=True)
class Fault:
    run: str
    table: str
    row: str
    problem: str  # changed, removed, inserted or damaged
    message: str


def chain(store: Store, run: str) -> Iterator[tuple[str, Record]]:
    """A run's rows from every table, in the order written."""

    def rows(table: str) -> Iterator[tuple[str, Record]]:
        key = "id" if table == "runs" else "run"
        return ((table, row) for row in store.each(f"SELECT * FROM {table} WHERE {key} = ? ORDER BY seq, rowid", run))

    return heapq.merge(*map(rows, JOURNAL), key=lambda pair: pair[1]["seq"] if type(pair[1]["seq"]) is int else -1)


def _row_id(run: str, seq: int) -> str:
    return f"{run}-{seq:07}" if seq else run


def run_faults(store: Store, run: str) -> Iterator[Fault]:
    def removed(first: int, last: int) -> Fault:
        names = _row_id(run, first) + (f" to {_row_id(run, last)}" if last > first else "")
        return Fault(run, "", _row_id(run, first), "removed", f"row {names} was removed")

    head = store.row("SELECT * FROM heads WHERE id = ?", run)
    expected, previous, status, noted = 0, "", None, None
    for table, row in chain(store, run):
        name, seq = str(row["id"]), row["seq"]
        whole = link_hash(previous, table, row) == row["hash"]
        in_place = type(seq) is int and seq >= expected and name == _row_id(run, seq)
        # Past the noted end only a run that was cut off has rows, and they continue the chain.
        if not in_place or (head and seq > head["seq"] and not whole and status not in ("running", "paused")):
            yield Fault(run, table, name, "inserted", f"row {name} of {table} was inserted, or renumbered")
            continue
        if seq > expected:
            yield removed(expected, seq - 1)
        elif not whole or (head and seq == head["seq"] and row["hash"] != head["hash"]):
            yield Fault(run, table, name, "changed", f"row {name} of {table} was changed")
        expected, previous = seq + 1, str(row["hash"])
        noted = row["status"] if table == "runs" else noted
        status = row["message"] if table == "events" and row["kind"] == "status" else status
    if head is None:
        yield Fault(run, "heads", run, "removed", f"the note of where run {run} ends was removed")
    elif expected <= head["seq"]:
        yield removed(expected, head["seq"])
    elif noted is not None and noted != status:
        yield Fault(
            run, "runs", run, "changed", f"row {run} of runs was changed: its journal says {status}, not {noted}"
        )


def _damage(error: Exception) -> Fault:
    return Fault("", "", "", "damaged", str(error).removesuffix(" Run `testexec verify`."))


def faults(store: Store, only: str | None = None) -> Iterator[Fault]:
    try:
        with store.transaction("DEFERRED"):
            for row in store.rows("PRAGMA integrity_check(20)"):
                if (said := next(iter(row.values()))) != "ok":
                    yield Fault("", "", "", "damaged", f"the file is damaged: {said}")
            owners = (
                f"SELECT {'id' if t in ('runs', 'heads') else 'run'} AS run FROM {t}" for t in (*JOURNAL, "heads")
            )
            for row in [{"run": only}] if only else store.rows(" UNION ".join(owners)):
                if row["run"] is not None:
                    yield from run_faults(store, row["run"])
            for table in () if only else JOURNAL:
                for row in store.rows(f"SELECT id FROM {table} WHERE run IS NULL"):
                    yield Fault("", table, str(row["id"]), "inserted", f"row {row['id']} of {table} belongs to no run")
    except StoreError as error:
        yield _damage(error)


def faults_of_file(path: Path | None, run: str | None = None) -> list[Fault]:
    try:
        with Store(path) as store:
            store.must_exist()
            return list(faults(store, run and find_run(store, run).id))
    except (DamagedStore, StoreError) as error:
        return [_damage(error)]
