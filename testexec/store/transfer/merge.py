"""Gathering several stores into one."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from testexec.base.enums import LIVE, Status
from testexec.base.errors import ExecutiveError, InputError
from testexec.base.words import Text, labelled, tr
from testexec.store.database import Store
from testexec.store.runs import find_run
from testexec.store.schema import JOURNAL, TABLES
from testexec.store.transfer.forks import Row, is_void, only_in, parts_at, settle
from testexec.store.verify import chain, run_faults

_TURN = 0.05  # seconds of writing, after which a merge stands back so that a live run can write
_STAND_BACK = 0.03  # longer than SQLite sleeps between its tries at a lock
_FORKED = tr("run {name} was carried on both there and here, from row {name}-{seq:07}.")
_KEEP_BOTH = tr("To settle that, merge with --keep-both.")


@dataclass
class _Plan:
    """What a merge is to do. `wanted` has the runs to take from each store, with the hash that each ends in."""

    tally: dict[str, int] = field(default_factory=lambda: dict.fromkeys(("added", "extended", "unchanged", "going"), 0))
    longest: dict[str, tuple[Path, int]] = field(default_factory=dict)
    wanted: dict[Path, dict[str, str]] = field(default_factory=dict)
    to_settle: list[tuple[str, list[Row]]] = field(default_factory=list)
    voided: set[str] = field(default_factory=set)  # the runs that the store has, and of whose void it does not know
    refusals: list[Text] = field(default_factory=list)


def merge_stores(
    store: Store, paths: Sequence[Path], keep_both: bool = False, settled: Callable[[str], object] = lambda _: None
) -> dict[str, int]:
    """Merge other stores' runs into `store`. Return how many were added, extended, unchanged or left as going.

    All is checked before anything is written. Each run is then copied whole in a short transaction of its own,
    so that a live run is not held up, and a merge that is cut off can simply be repeated.

    A run that has gone separate ways refuses the merge, unless `keep_both` has it settled. Then `settled` is called
    with its id. A void is merged whatever else is refused.
    """
    plan = _Plan()
    for path in paths:
        with Store(path) as source, source.transaction("DEFERRED"):
            source.must_exist()
            for name in source.column("SELECT id FROM heads EXCEPT SELECT id FROM runs"):
                _checked_hashes(source, name)  # which refuses it: its first row is gone
            for name in source.column("SELECT id FROM runs ORDER BY rowid"):
                plan.tally[_plan_run(plan, store, source, name, keep_both)] += 1
    if plan.refusals and not plan.voided:
        raise InputError(*plan.refusals, tr("Nothing was merged."), _KEEP_BOTH)
    for path, runs in plan.wanted.items():
        _copy_runs(store, path, {name: end for name, end in runs.items() if name in plan.voided or not plan.refusals})
    for name, theirs in plan.to_settle:
        if name in plan.voided or not plan.refusals:
            settle(store, name, theirs)
            settled(name)
    if plan.refusals:
        raise ExecutiveError(*plan.refusals, tr("Only the voids were merged."), _KEEP_BOTH)
    return plan.tally


def _plan_run(plan: _Plan, store: Store, source: Store, name: str, keep_both: bool) -> str:
    """Add one of a source's runs to the plan, and return the word under which it is counted."""
    status = find_run(source, name).status
    if status in LIVE:
        return "going"
    ours, offered = _rows_held(store, plan.longest, name), _checked_hashes(source, name)
    fork = parts_at(offered, (row["hash"] for _, row in ours))
    if fork is None and len(offered) <= len(ours):
        return "unchanged"
    if ours and store.is_held(name):
        raise InputError(tr("run {name} is in use in {path}. Merge when it has ended.", name=name, path=store.path))
    if ours and status == Status.VOID and not is_void(ours):
        plan.voided.add(name)
    if fork is None:
        plan.longest[name] = source.path, len(offered)
        plan.wanted.setdefault(source.path, {})[name] = offered[-1]
        return "extended" if ours else "added"
    theirs = list(chain(source, name))
    if not only_in(theirs, ours):
        return "unchanged"
    if fork and (keep_both or name in plan.voided or not only_in(ours, theirs)):
        plan.to_settle.append((name, theirs))
    else:
        plan.refusals.append(labelled(source.path, _FORKED.format(name=name, seq=fork)))
    return "extended"


def _rows_held(store: Store, longest: dict[str, tuple[Path, int]], name: str) -> list[Row]:
    """A run's chain as the store will have it, once the stores before this one are merged."""
    if name not in longest:
        return list(chain(store, name))
    with Store(longest[name][0]) as earlier:
        return list(chain(earlier, name))[: longest[name][1]]


def _checked_hashes(source: Store, name: str) -> list[str]:
    for fault in run_faults(source, name):
        raise InputError(
            tr("run {name} does not verify: {message}. Restore it from a backup.", name=name, message=fault.message),
            place=source.path,
        )
    return [row["hash"] for _, row in chain(source, name)]


@contextmanager
def _attached(store: Store, path: Path) -> Iterator[None]:
    store.write("ATTACH ? AS other", [str(path.expanduser().resolve())])
    try:
        yield
    finally:
        store.write("DETACH other")


def _journal(store: Store, side: str) -> list[str]:
    """The journal's tables on one side. An older format has fewer."""
    there = store.column(f"SELECT name FROM {side}.sqlite_master")
    return [table for table in JOURNAL if table in there]


def _last_row(store: Store, side: str, name: str) -> tuple[int, str]:
    parts = (
        f"SELECT seq, hash FROM {side}.{t} WHERE {'id' if t == 'runs' else 'run'} = ?1" for t in _journal(store, side)
    )
    last = store.row(" UNION ALL ".join(parts) + " ORDER BY seq DESC LIMIT 1", name)
    return (last["seq"], last["hash"]) if last else (-1, "")


def _copy_runs(store: Store, path: Path, runs: dict[str, str]) -> None:
    turn_began = time.monotonic()
    with _attached(store, path):
        for name, end in runs.items():
            with store.transaction("DEFERRED"):  # IMMEDIATE would lock the other store too
                store.write("DELETE FROM main.heads WHERE id = ?", [name])  # first, as it takes this store's lock
                _copy_run(store, path, name, end)
            if time.monotonic() - turn_began > _TURN:
                time.sleep(_STAND_BACK)
                turn_began = time.monotonic()


def _copy_run(store: Store, path: Path, name: str, end: str) -> None:
    seq, digest = _last_row(store, "main", name)
    shared = (
        f"SELECT 1 FROM other.{t} WHERE run = ?1 AND seq = ?2 AND hash = ?3"
        for t in _journal(store, "other")
        if t != "runs"
    )
    follows = seq < 0 or store.row(" UNION ALL ".join(shared), name, seq, digest)
    if not follows or _last_row(store, "other", name)[1] != end:
        raise InputError(
            tr("run {name} changed during the merge. The runs before it are merged: merge again.", name=name),
            place=path,
        )
    for table in _journal(store, "other"):
        theirs = [row["name"] for row in store.rows(f"PRAGMA other.table_info({table})")]  # an older format has fewer
        columns = ", ".join(f"[{column}]" for column in TABLES[table] if column in theirs)
        key = "id" if table == "runs" else "run"
        rows = f"SELECT {columns} FROM other.{table} WHERE {key} = ? AND seq > ? ORDER BY seq"
        store.write(f"INSERT INTO main.{table} ({columns}) {rows}", [name, seq])
    state = "SELECT status, finished_at FROM other.runs WHERE id = ?1"
    store.write(f"UPDATE main.runs SET (status, finished_at) = ({state}) WHERE id = ?1", [name])
    store.write("INSERT INTO main.heads (id, hash, seq) SELECT id, hash, seq FROM other.heads WHERE id = ?", [name])
