"""The register of UUTs. It is a view of the journal: each UUT is as its latest run describes it."""

import json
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

Latest = tuple[StoredRun, int]  # a run, and the UUT's number in it
Found = dict[str, list[Latest]]  # by serial number
PATIENCE = 1.5  # seconds, for all that the archive is asked
_TAKEN_AS_DOWN = timedelta(minutes=10)
_CALIBRATIONS = """SELECT uuts.run, uuts.uut, uuts.maker, uuts.model, runs.simulated,
    (SELECT job FROM definitions WHERE run = uuts.run ORDER BY seq DESC LIMIT 1) AS job
    FROM uuts JOIN runs ON runs.id = uuts.run WHERE uuts.serial IN ({marks}) AND runs.status != 'void'
    AND uuts.seq = (SELECT max(seq) FROM uuts later WHERE later.run = uuts.run AND later.uut = uuts.uut)
    ORDER BY runs.simulated, runs.time DESC"""


def _customer_in(job: str, uut: int) -> str:
    keys = json.loads(job)
    own = keys["uut"][uut] if isinstance(keys.get("uut"), list) else keys.get("uut", {})
    return str(own.get("customer", keys.get("customer", {})).get("name", ""))


def latest_of(store: Store, serial: str) -> list[tuple[str, int]]:
    """Return a serial number's latest run and UUT for each way in which its customer, maker and model were written.

    The newest comes first, and a real one before any simulation.
    """
    spellings = spellings_of(store, serial)
    if not spellings:
        return []
    latest: dict[tuple[object, ...], tuple[str, int]] = {}
    for row in store.rows(_CALIBRATIONS.format(marks=", ".join("?" * len(spellings))), *spellings):
        described = _customer_in(row["job"], row["uut"]), row["maker"], row["model"]
        latest.setdefault(described, (row["run"], row["uut"]))
    return list(latest.values())


def _found_in(store: Store, serials: Sequence[str]) -> Found:
    found = {serial: [(load_run(store, run), uut) for run, uut in latest_of(store, serial)] for serial in serials}
    return {serial: latest for serial, latest in found.items() if latest}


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
    """Return each serial's latest calibrations, here and in the store's archive, and the runs that are only there.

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

    elsewhere = set()
    for serial, latest in theirs.items():
        for run, uut in latest:
            if not runs_with_ids(store, [run.id]):  # of a run that is in both, this store has the last word
                found.setdefault(serial, []).append((run, uut))
                elsewhere.add(run.id)
    for latest in found.values():
        latest.sort(key=lambda each: (not each[0].row.simulated, each[0].row.time), reverse=True)
    return found, elsewhere
