"""Changing a stored run: its readings, its facts, its hold, or whether it counts. Each returns what to tell the user.

That ends in each issued certificate that the change puts in doubt.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from testexec.base.words import Text, tr
from testexec.checks.holds import all_holds, lost_holds
from testexec.checks.in_doubt import in_doubt, newly_in_doubt
from testexec.preparation.request import read_job, read_station
from testexec.recording import amendments, corrections
from testexec.store.database import Store


@contextmanager
def consequences(store: Store) -> Iterator[list[Text]]:
    """Give a list of lines. After the block, it gains each hold that has come or gone, and each new doubt."""
    told: list[Text] = []
    holds, doubted = all_holds(store), in_doubt(store)
    yield told
    now = all_holds(store)
    told += [tr("This ends or shortens a hold: {out}", out=hold.text) for hold in lost_holds(holds, now)]
    told += [tr("This begins or widens a hold: {out}", out=hold.text) for hold in lost_holds(now, holds)]
    told += newly_in_doubt(store, doubted)


def amend(
    store: Store,
    run: str,
    job: Path | None,
    station: Path | None,
    reason: str,
    override: str = "",
    without: Sequence[str] = (),
    uut: str | None = None,
) -> list[Text]:
    """Give a run, or one `uut` of it, the facts in these files, take unused keys out, and evaluate it again."""
    job_keys = read_job(job) if job else None
    station_keys = read_station(station, store.path) if station else None
    amendment = amendments.Amendment(reason, job_keys, station_keys, without, uut, override)
    with consequences(store) as told:
        told += amendments.amend(store, run, amendment)
    return told


def correct(store: Store, reading: str, value: str, reason: str, person: str = "") -> corrections.Corrected:
    """Correct a typed reading, by its id. The first entry stays in the record."""
    with consequences(store) as told:
        corrected = corrections.correct(store, reading, value, reason, person)
        told += corrected.told
    return corrected._replace(told=told)


def release(store: Store, run: str, despite: str, reason: str) -> list[Text]:
    """Release a run from the hold of one check, or from a doubt about the day of one standard's certificate."""
    with consequences(store) as told:
        amendments.release(store, run, despite, reason)
        told.append(amendments.LAPSED)
    return told


def void(store: Store, run: str, reason: str) -> list[Text]:
    """Void a run, so that it counts nowhere."""
    with consequences(store) as told:
        told.append(tr("The run is void."))
        if numbers := amendments.void(store, run, reason):
            told.append(tr("Withdraw the certificates that print its results: {names}.", names=", ".join(numbers)))
    return told
