"""Gathering several stores into one."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from testexec.base.enums import LIVE
from testexec.base.errors import InputError
from testexec.base.words import tr
from testexec.store.database import Store
from testexec.store.runs import find_run
from testexec.store.schema import JOURNAL, TABLES
from testexec.store.verify import chain, run_faults

_TURN = 0.05  # seconds of writing, after which a merge stands back so that a live run can write
_STAND_BACK = 0.03  # longer than SQLite sleeps between its tries at a lock


def merge_stores(store: Store, paths: Sequence[Path]) -> dict[str, int]:
    """Merge other stores' runs into `store`. Return how many were added, extended, unchanged or left as going.

    All is checked before anything is written. Each run is then copied whole in a short transaction of its own,
    so that a live run is not held up, and a merge that is cut off can simply be repeated.
    """
    tally = Counter(dict.fromkeys(("added", "extended", "unchanged", "going"), 0))
    longest: dict[str, tuple[Path, int]] = {}
    wanted: dict[Path, dict[str, str]] = {}  # the runs to take from each store, with the hash that each ends in
    for path in paths:
        with Store(path) as source, source.transaction("DEFERRED"):
            source.must_exist()
            for name in source.column("SELECT id FROM heads EXCEPT SELECT id FROM runs"):
                _checked_hashes(source, name)  # which refuses it: its first row is gone
            for name in [row["id"] for row in source.rows("SELECT id FROM runs ORDER BY time")]:
                if find_run(source, name).status in LIVE:
                    tally["going"] += 1
                    continue
                held, offered = _hashes_held(store, longest, name), _checked_hashes(source, name)
                _refuse_a_fork(source, name, held, offered)
                if len(offered) <= len(held):
                    tally["unchanged"] += 1
                    continue
                if held and store.is_held(name):
                    raise InputError(
                        tr("run {name} is in use in {path}. Merge when it has ended.", name=name, path=store.path)
                    )
                tally["extended" if held else "added"] += 1
                longest[name] = path, len(offered)
                wanted.setdefault(path, {})[name] = offered[-1]
    for path, runs in wanted.items():
        _copy_runs(store, path, runs)
    return dict(tally)


def _hashes_held(store: Store, longest: dict[str, tuple[Path, int]], name: str) -> list[str]:
    """A run's chain as the store will have it, once the stores before this one are merged."""
    if name not in longest:
        return [row["hash"] for _, row in chain(store, name)]
    with Store(longest[name][0]) as earlier:
        return [row["hash"] for _, row in chain(earlier, name)][: longest[name][1]]


def _checked_hashes(source: Store, name: str) -> list[str]:
    for fault in run_faults(source, name):
        raise InputError(
            tr("run {name} does not verify: {message}. Restore it from a backup.", name=name, message=fault.message),
            place=source.path,
        )
    return [row["hash"] for _, row in chain(source, name)]


def _refuse_a_fork(source: Store, name: str, held: list[str], offered: list[str]) -> None:
    """Raise an InputError unless one copy of a run is the start of the other. A run only ever grows."""
    for seq, (ours, theirs) in enumerate(zip(held, offered, strict=False)):
        if ours != theirs:
            raise InputError(
                tr(
                    "run {name} was carried on both there and here, from row {name}-{seq:07}. Nothing was merged. "
                    "Resume, correct or sign a run in one store only.",
                    name=name,
                    seq=seq,
                ),
                place=source.path,
            )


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
