"""A certificate's number, which approval gives it. A draft has a stand-in."""

from dataclasses import dataclass
from datetime import date

from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.queries.certificates import count_in_series
from testexec.store.stored_run import StoredRun

DRAFT_PREFIX = "DRAFT-"


@dataclass(frozen=True)
class Issue:
    """The details that approval gives a certificate: its number, its time, and any that it replaces, with why.

    `despite` is the reason for issuing it with details missing. A draft has only a stand-in number.
    """

    number: str
    time: str
    draft: bool = False
    amends: str | None = None
    reason: str | None = None
    despite: str | None = None


def draft_of(run: StoredRun, uut: int) -> Issue:
    """Return the stand-in number and time for a draft of one UUT's certificate."""
    earlier = run.certificates_of(uut)
    number = DRAFT_PREFIX + run.id + (f"-{uut + 1}" if len(run.uuts) > 1 else "")
    return Issue(number, run.row.finished_at or run.row.time, True, earlier[-1].number if earlier else None)


def next_number(store: Store, calibration: Calibration, approval: str) -> str:
    """Return the next number of this year's series. `approval` is the hash of the approver's sign-off.

    Benches and restored backups count apart, and may even issue copies of one run. The number ends in the start of
    that hash, which covers the whole run and the moment of approval, so no two certificates share one.
    """
    series = f"{calibration.laboratory.certificate_prefix}-{date.today().year}-"
    return f"{series}{count_in_series(store, series) + 1:04}-{approval[:6].upper()}"
