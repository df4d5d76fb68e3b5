"""Finding the stored runs and issued certificates that the installed code would evaluate differently or refuse."""

from collections.abc import Iterator
from typing import NamedTuple

from testexec.base.enums import LIVE, Status
from testexec.base.words import Text
from testexec.certificates.signing.approval_checks import faults_of
from testexec.checks.walk import Walk, is_dealt_with
from testexec.recording.recompute import Recomputed, recompute
from testexec.registry import installed
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.queries.certificates import certificates_printing
from testexec.store.runs import find_run, list_runs, load_run
from testexec.store.stored_run import StoredRun
from testexec.views.run_json import Data, quantity


class Review(NamedTuple):
    """One run as the installed code evaluates it. `carrying` has the certificates that print each of `now.changes`."""

    run: StoredRun
    now: Recomputed
    faults: list[Text]
    certificates: list[str]
    carrying: list[list[str]]

    def json(self) -> Data:
        """Return the review as `verify --recompute` prints it."""
        run, now = self.run, self.now
        results = [
            {
                "item": run.items[change.result.item].name,
                "uut": run.uuts[change.result.uut].serial,
                "point": quantity(change.result.point, change.result.point_unit),
                "figures": {key: {"stored": old, "now": new} for key, (old, new) in change.figures.items()},
                "certificates": numbers,
                "message": str(change.text),
            }
            for change, numbers in zip(now.changes, self.carrying, strict=True)
        ]
        found = {
            "failure": now.failure or "",
            "assumed": now.assumed,
            "deviations": now.deviations,
            "faults": self.faults,
        }
        return {
            "run": run.id,
            "sequence": run.row.sequence,
            "certificates": self.certificates,
            "results": results,
            **found,
        }


def _faults(store: Store, walk: Walk, run: StoredRun) -> list[Text]:
    """Return what would now stop the approval of a run's certificates, and the doubts that nobody has dealt with."""
    signed = (Calibration(run, uut) for uut in sorted({certificate.uut for certificate in run.certificates}))
    faults = list(dict.fromkeys(text for calibration in signed for text in faults_of(store, calibration)))
    for certificate in filter(None, (run.standing_certificate(row.uut) for row in run.uuts)):
        doubts = walk.of_certificate(certificate)
        if not is_dealt_with(certificate, doubts):
            faults += [doubt.text for doubt in doubts if doubt.text not in faults]
    return faults


def review(store: Store, only: str | None) -> Iterator[Review]:
    """Yield the runs to look into, oldest first. One that was never issued is among them only if a result differs."""
    rows = [find_run(store, only)] if only else list_runs(store)[::-1]
    walk = Walk(store)
    for row in rows:
        if row.status in (Status.VOID, *LIVE):
            continue
        run = load_run(store, row)
        now = recompute(store, run, installed())
        faults = _faults(store, walk, run)
        amiss = now.failure or now.assumed or now.deviations or now.changes or faults
        issued = certificates_printing(store, run.id) if amiss else []
        if now.changes or now.failure or issued:
            carrying = [certificates_printing(store, run.id, change.result) if issued else [] for change in now.changes]
            yield Review(run, now, faults, issued, carrying)
