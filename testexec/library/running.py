"""Starting a run in this process, and resuming one."""

from pathlib import Path
from typing import NamedTuple

from testexec.engine import session
from testexec.engine.session import Ending, SessionOptions
from testexec.preparation.prepared import PreparedRun
from testexec.preparation.request import read_station
from testexec.registry import installed
from testexec.store.database import Store
from testexec.store.runs import load_run
from testexec.store.stored_run import StoredRun


class Resumption(NamedTuple):
    """A run that stopped early, and the same run prepared again."""

    stored: StoredRun
    prepared: PreparedRun


def start(store: Store, prepared: PreparedRun, options: SessionOptions) -> Ending:
    """Carry out a new run, and return how it ended. Raise an InputError if it is unfit to run."""
    return session.start(prepared, store, installed(), options)


def prepare_resumption(
    store: Store,
    run: str,
    station: Path | str | None = None,
    override: str = "",
    unattended: bool = False,
    speed: float | None = None,
) -> Resumption:
    """Check that a run can be resumed, or raise an InputError. `station` only says where its instruments now are."""
    stored = load_run(store, run)
    moved = read_station(Path(station), certificates=False) if station else None
    prepared = session.resumable(
        store, stored, installed(), moved, override=override, unattended=unattended, speed=speed
    )
    return Resumption(stored, prepared)


def resume(store: Store, resumption: Resumption, options: SessionOptions) -> Ending:
    """Carry out the rest of a run, and return how it ended."""
    return session.resume(store, resumption.stored, resumption.prepared, installed(), options)
