"""Changing a run that has ended: its facts, its hold, or whether it counts. Each returns what to tell the user."""

from pathlib import Path

from testexec.base.words import Text, tr
from testexec.checks import holds
from testexec.preparation.request import read_job, read_station
from testexec.recording import amendments
from testexec.store.database import Store

_AMENDED = tr("Amended. Any sign-off has lapsed.")


def amend(store: Store, run: str, job: Path | None, station: Path | None, reason: str, override: str) -> list[Text]:
    """Give a run the facts in these files, and evaluate it again."""
    job_keys = read_job(job) if job else None
    station_keys = read_station(station, store.path) if station else None
    return [*amendments.amend(store, run, job_keys, station_keys, reason, override), _AMENDED]


def release(store: Store, run: str, check: str, reason: str) -> list[Text]:
    """Release a run from the hold of a check that was out of control."""
    holds.release(store, run, check, reason)
    return [_AMENDED]


def void(store: Store, run: str, reason: str) -> list[Text]:
    """Void a run, so that it counts nowhere."""
    told = [tr("The run is void.")]
    if numbers := amendments.void(store, run, reason):
        told.append(tr("Withdraw the certificates that print its results: {names}.", names=", ".join(numbers)))
    return told
