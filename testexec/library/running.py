"""Starting a run in this process, and resuming one."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from testexec.base.enums import EventKind, Status
from testexec.base.errors import InputError
from testexec.base.user import user_name
from testexec.base.words import tr
from testexec.engine import session
from testexec.engine.session import Ending, SessionOptions
from testexec.preparation.prepared import PreparedRun
from testexec.preparation.request import read_station
from testexec.registry import installed
from testexec.store.database import Store
from testexec.store.journal import Journal
from testexec.store.runs import load_run
from testexec.store.stored_run import TAKEN_OFF, StoredRun


class Resumption(NamedTuple):
    """A run that stopped early, and the same run prepared again."""

    stored: StoredRun
    prepared: PreparedRun
    dropped: Sequence[int] = ()  # the UUTs that are to be left out from here on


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
    drop: Sequence[str] = (),
) -> Resumption:
    """Check that a run can be resumed, or raise an InputError.

    `station` only says where its instruments now are. `drop` names the UUTs that have been taken off the bench.
    """
    stored = load_run(store, run)
    moved = read_station(Path(station), certificates=False) if station else None
    prepared = session.resumable(
        store, stored, installed(), moved, override=override, unattended=unattended, speed=speed
    )
    return Resumption(stored, prepared, _to_drop(stored, drop))


def _to_drop(run: StoredRun, names: Sequence[str]) -> list[int]:
    gone = {event.uut for event in run.events if event.code == TAKEN_OFF}
    numbers = [number for number in dict.fromkeys(map(run.uut_number, names)) if number not in gone]
    if numbers and (run.status == Status.COMPLETE or len(gone) + len(numbers) == len(run.uuts)):
        raise InputError(tr("a UUT is dropped so that the others can be finished, and no other is left to do."))
    return numbers


def resume(store: Store, resumption: Resumption, options: SessionOptions) -> Ending:
    """Carry out the rest of a run, and return how it ended."""
    if resumption.dropped:
        with Journal(store, resumption.stored.id) as journal, journal.together():
            for number in resumption.dropped:
                text = tr("{uut} was taken off the bench by {person}.")
                said = text.format(uut=resumption.stored.uuts[number].label, person=user_name())
                journal.event(EventKind.DROPPED, said, uut=number, code=TAKEN_OFF)
    return session.resume(store, resumption.stored, resumption.prepared, installed(), options)
