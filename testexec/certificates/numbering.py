"""A certificate's number, which approval gives it. A draft has a stand-in."""

from dataclasses import dataclass
from datetime import date

from testexec.bench.number_pattern import CODE_LENGTH, number_in, series_of, shape_of
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.queries.certificates import numbers_starting
from testexec.store.stored_run import StoredRun

DRAFT_PREFIX = "DRAFT-"
_VERIFICATION_PREFIX = "VER"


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
    """Return the next number of the laboratory's series. `approval` is the hash of the approver's sign-off.

    Benches and restored backups count apart, and may even issue copies of one run. Every pattern has the start of
    that hash, which covers the whole run and the moment of approval, so no two certificates share a number.
    """
    laboratory = calibration.laboratory
    prefix = laboratory.certificate_prefix
    if calibration.job.is_verification and "certificate_prefix" not in laboratory.model_fields_set:
        prefix = _VERIFICATION_PREFIX
    series = series_of(laboratory.numbering.pattern_for(calibration.kind), prefix, date.today())
    shape = shape_of(series)
    issued = [number for number in numbers_starting(store, series.partition("{")[0]) if shape.fullmatch(number)]
    return number_in(series, len(issued) + 1, approval[:CODE_LENGTH].upper())
