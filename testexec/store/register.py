"""The register of UUTs. It is a view of the journal: each UUT is as its latest run describes it."""

import queue
import threading
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

from testexec.base.errors import ExecutiveError
from testexec.base.words import Text, tr
from testexec.store.address import Address
from testexec.store.database import Store
from testexec.store.journal import stamp
from testexec.store.opening import archive_class
from testexec.store.outbox import note_failure, read_outbox
from testexec.store.runs import load_run, runs_with_ids, spellings_of
from testexec.store.stored_run import StoredRun

Found = dict[str, tuple[StoredRun, int]]  # by serial number: a run, and the UUT's number in it
PATIENCE = 1.5  # seconds, for all that the archive is asked
_TAKEN_AS_DOWN = timedelta(minutes=10)
_LATEST = """SELECT uuts.run, uuts.uut FROM uuts JOIN runs ON runs.id = uuts.run
    WHERE uuts.serial IN ({marks}) AND runs.status != 'void'
    AND uuts.seq = (SELECT max(seq) FROM uuts later WHERE later.run = uuts.run AND later.uut = uuts.uut)
    ORDER BY runs.simulated, runs.time DESC LIMIT 1"""


def latest_of(store: Store, serial: str) -> tuple[str, int] | None:
    """Return the run and the UUT's number of a serial's latest calibration, a real one before any simulation."""
    spellings = spellings_of(store, serial)
    if not spellings:
        return None
    row = store.row(_LATEST.format(marks=", ".join("?" * len(spellings))), *spellings)
    return (row["run"], row["uut"]) if row else None


def _found_in(store: Store, serials: Sequence[str]) -> Found:
    return {serial: (load_run(store, at[0]), at[1]) for serial in serials if (at := latest_of(store, serial))}


def _found_in_time(url: str, serials: Sequence[str]) -> Found:
    """Ask the archive on a thread, since libpq's own time-outs are long and leave out the look-up of a host's name."""
    opened, answers = archive_class(), queue.SimpleQueue[Found | Exception]()

    def ask() -> None:
        try:
            with opened(Address(url)) as archive:
                answers.put(_found_in(archive, serials))
        except Exception as error:
            answers.put(error)

    threading.Thread(target=ask, daemon=True).start()
    try:
        answer = answers.get(timeout=PATIENCE)
    except queue.Empty:
        raise ExecutiveError(tr("the archive did not answer within {seconds} s.", seconds=PATIENCE)) from None
    if isinstance(answer, Exception):
        raise ExecutiveError(getattr(answer, "cause", answer))
    return answer


def look_up(store: Store, serials: Sequence[str], warn: Callable[[Text], object]) -> tuple[Found, set[str]]:
    """Return each serial's latest calibration, here or in the archive that the store sends to, and which are there.

    An archive that does not answer is passed over, with a call of `warn`. If it has lately failed to, it is asked
    only when this store does not know a UUT.
    """
    found, outbox = _found_in(store, serials), read_outbox(store)
    if outbox is None or not serials:
        return found, set()
    passed_over = tr("only this bench's own runs were looked through: {error}")
    if len(found) == len(serials) and (outbox.failed or "") > stamp(datetime.now(UTC) - _TAKEN_AS_DOWN):
        warn(passed_over.format(error=outbox.failure))
        return found, set()
    try:
        theirs = _found_in_time(outbox.url, serials)
    except ExecutiveError as error:
        warn(passed_over.format(error=error))
        note_failure(store, outbox.url, error)
        return found, set()

    def rank(run: StoredRun) -> tuple[bool, str]:
        return not run.row.simulated, run.row.time

    later = {
        serial
        for serial, (run, _) in theirs.items()  # of a run that is in both, this store has the last word
        if not runs_with_ids(store, [run.id]) and (serial not in found or rank(run) > rank(found[serial][0]))
    }
    return {s: (theirs if s in later else found)[s] for s in serials if s in later or s in found}, later
