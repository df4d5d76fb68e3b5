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
class Fault:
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


def run_faults(store: Store, run: str) -> Iterator[Fault]:
    """Yield each row of a run that was changed, removed or inserted, as its hash chain shows."""

    def removed(first: int, last: int) -> Fault:
        name, end = _row_id(run, first), _row_id(run, last)
        names = tr("{first} to {last}", first=name, last=end) if last > first else name
        return Fault(run, "", name, "removed", tr("row {names} was removed", names=names))

    head = store.row("SELECT * FROM heads WHERE id = ?", run)
    expected, previous, status, ended, noted = 0, "", None, None, None
    digest = ""
    for table, row in chain(store, run):
        name, seq = str(row["id"]), row["seq"]
        whole = link_hash(previous, table, row) == row["hash"]
        in_place = type(seq) is int and seq >= expected and name == _row_id(run, seq)
        # Past the noted end only a run that was cut off has rows, and they continue the chain.
        if not in_place or (head and seq > head["seq"] and not whole and status not in LIVE):
            yield Fault(
                run,
                table,
                name,
                "inserted",
                tr("row {name} of {table} was inserted, or renumbered", name=name, table=table),
            )
            continue
        if seq > expected:
            yield removed(expected, seq - 1)
        elif not whole or (head and seq == head["seq"] and row["hash"] != head["hash"]):
            yield Fault(run, table, name, "changed", tr("row {name} of {table} was changed", name=name, table=table))
        elif table == "signoffs" and _is_by_key(row) and not signature_holds(row, digest):
            text = tr("the key's signature in row {name} does not hold: it, or what it signed, was changed", name=name)
            yield Fault(run, table, name, "changed", text)
        expected, previous = seq + 1, str(row["hash"])
        digest = digest if table in OF_SIGNING else previous
        noted = row if table == "runs" else noted
        if table == "events" and row["kind"] == EventKind.STATUS:
            status = row["message"]
            ended = None if status in LIVE else ended if status == Status.VOID and ended else row["time"]
    if head is None:
        yield Fault(run, "heads", run, "removed", tr("the note of where run {run} ends was removed", run=run))
    elif expected <= head["seq"]:
        yield removed(expected, head["seq"])
    elif noted and (noted["status"] != status or not _same_moment(noted["finished_at"], ended)):
        said, found = (status, noted["status"]) if noted["status"] != status else (ended, noted["finished_at"])
        yield Fault(
            run,
            "runs",
            run,
            "changed",
            tr("row {run} of runs was changed: its journal says {said}, not {found}", run=run, said=said, found=found),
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


def _damage(error: ExecutiveError) -> Fault:
    return Fault("", "", "", "damaged", error.finding if isinstance(error, Unreadable) else error.text)


def faults(store: Store, only: str | None = None) -> Iterator[Fault]:
    """Yield any damage to the file, and the faults of every run, or of the one whose id is `only`."""
    try:
        with store.transaction("DEFERRED"):
            for said in store.damage():
                yield Fault("", "", "", "damaged", tr("the file is damaged: {said}", said=said))
            owners = (
                f"SELECT {'id' if t in ('runs', 'heads') else 'run'} AS run FROM {t}" for t in (*JOURNAL, "heads")
            )
            for row in [{"run": only}] if only else store.rows(" UNION ".join(owners) + " ORDER BY run"):
                if row["run"] is not None:
                    yield from run_faults(store, row["run"])
            for table in () if only else JOURNAL:
                for row in store.rows(f"SELECT id FROM {table} WHERE run IS NULL"):
                    yield Fault(
                        "",
                        table,
                        str(row["id"]),
                        "inserted",
                        tr("row {id} of {table} belongs to no run", id=row["id"], table=table),
                    )
    except StoreError as error:
        yield _damage(error)


def faults_of_file(path: Path | str | None, run: str | None = None) -> list[Fault]:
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
