"""Copying a store while it is in use, and gathering several into one."""

import sqlite3
import tempfile
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from testexec.base.errors import InputError
from testexec.store.database import Store
from testexec.store.journal import LIVE
from testexec.store.queries import find_run
from testexec.store.verify import chain, run_faults


def back_up(store: Store, path: Path) -> None:
    """One consistent moment of the store, written whole or not at all. A run goes on meanwhile."""
    if path.exists():
        raise InputError(f"{path}: it already exists, and was kept. Name a new file.")
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".testexec-") as folder:
            partial = Path(folder) / "copy.db"
            with closing(sqlite3.connect(partial)) as copy:
                store.connection.backup(copy)
            partial.replace(path)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{path}: cannot be written ({error}). Check the folder and the free space.") from None


def merge(store: Store, paths: Sequence[Path]) -> dict[str, int]:
    """How many runs were added, extended, unchanged or left because they are going. All or nothing."""
    tally = Counter(dict.fromkeys(("added", "extended", "unchanged", "going"), 0))
    with store.transaction():
        for path in paths:
            with Store(path) as source, source.transaction("DEFERRED"):
                source.must_exist()
                for row in source.rows("SELECT id FROM runs ORDER BY time"):
                    tally[_merge_run(store, source, row["id"])] += 1
    return dict(tally)


def _merge_run(store: Store, source: Store, name: str) -> str:
    """A run only ever grows, so of two copies one must be the start of the other."""
    if find_run(source, name).status in LIVE:
        return "going"
    for fault in run_faults(source, name):
        raise InputError(f"{source.path}: run {name} does not verify: {fault.message}. Restore it from a backup.")
    held, added = {row["seq"]: row["hash"] for _, row in chain(store, name)}, False
    for table, row in chain(source, name):
        if row["seq"] not in held:
            store.put(table, **row)
            added = True
        elif held[row["seq"]] != row["hash"]:
            raise InputError(
                f"{source.path}: run {name} was carried on both there and here, from row {row['id']}. Nothing was "
                "merged. Resume, correct or sign a run in one store only."
            )
    if not added:
        return "unchanged"
    if held and store.is_held(name):
        raise InputError(f"run {name} is in use in {store.path}. Merge when it has ended.")
    state = source.rows("SELECT status, finished_at, id FROM runs WHERE id = ?", name)[0]
    store.write("UPDATE runs SET status = ?, finished_at = ? WHERE id = ?", [*state.values()])
    store.put("heads", **source.rows("SELECT * FROM heads WHERE id = ?", name)[0])
    return "extended" if held else "added"
