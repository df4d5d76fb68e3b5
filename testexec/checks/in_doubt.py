"""The issued certificates that are in doubt, and that nobody has yet replaced or withdrawn.

Walking every certificate would take too long in a large store. So this finds the runs under which something has
happened, follows those forward to all that rests on them, and lets the walk judge only these.
"""

from collections.abc import Iterable, Iterator
from datetime import UTC, date
from typing import NamedTuple

from testexec.base.serials import same_standard, serial_key
from testexec.base.toml_files import Data
from testexec.base.words import Text, joined, tr
from testexec.checks.certificate_of_the_day import CitedStandard
from testexec.checks.charts import span_of, whole_day
from testexec.checks.doubt import Doubt
from testexec.checks.holds import all_holds, out_of_control_in
from testexec.checks.reliance import cited_certificates, resting_on
from testexec.checks.walk import Walk, is_dealt_with
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.journal import stamp
from testexec.store.queries import changed
from testexec.store.queries.certificates import ever_issued, set_aside_certificates
from testexec.store.queries.issued import stands
from testexec.store.queries.standards import certificates_cited_for, runs_citing, runs_using
from testexec.store.rows import CertificateRow
from testexec.store.runs import load_run
from testexec.store.stored_run import StoredRun


class InDoubt(NamedTuple):
    """A certificate, and the doubts about it."""

    certificate: CertificateRow
    doubts: list[Doubt]

    @property
    def text(self) -> Text:
        """Its number, each finding, and what to do about the first."""
        findings = [*dict.fromkeys(doubt.finding for doubt in self.doubts), *filter(None, [self.doubts[0].remedy])]
        return tr("{number} is in doubt. {findings}", number=self.certificate.number, findings=joined(findings, " "))

    def json(self) -> Data:
        """Return one entry of `in_doubt` in `verify --json`."""
        reasons = [str(doubt.text) for doubt in self.doubts]
        return {"number": self.certificate.number, "run": self.certificate.run, "doubts": reasons}


def _citing_what_is_outdated(store: Store) -> Iterator[str]:
    """Yield the runs that cite one of our certificates which has fallen, or which may have been renewed by then."""
    for cited in cited_certificates(store).values():
        for written, number in cited:
            if not stands(store, number):
                yield from runs_citing(store, written, still=True)
            elif day := changed.next_calibrated(store, number):
                since = stamp(whole_day(date.fromisoformat(day)).start.astimezone(UTC))
                yield from runs_citing(store, written, still=True, since=since)


def _under_holds(store: Store) -> Iterator[str]:
    for hold in all_holds(store):
        first = hold.before.day if hold.before else date.min
        last = hold.after.span.end.astimezone().date() if hold.after else date.max
        for serial in store.distinct("standards", "serial"):
            if same_standard(serial, hold.standard):
                yield from runs_using(store, serial, first, last)


def _after_adjustments(walk: Walk) -> Iterator[str]:
    """Yield the runs that cite a standard's certificate, and were stored after an adjustment that outdated it."""
    store = walk.store
    for serial in store.distinct("standards", "serial"):
        if serial_key(serial) not in walk.history.maybe_adjusted:
            continue
        for number in certificates_cited_for(store, serial):
            for name in runs_citing(store, number, still=True)[-1:]:
                run = load_run(store, name)
                standard = next(CitedStandard.of(run, row) for row in run.equipment if row.certificate == number)
                _, own = walk.ours(number) or (None, None)
                for adjustment in walk.history.adjustments_since(standard, own):
                    since = stamp(span_of(adjustment.run).start.astimezone(UTC))
                    yield from runs_citing(store, number, still=True, since=since)


def _suspect_runs(walk: Walk) -> Iterable[str]:
    store = walk.store
    touched = {
        *changed.changed_since_issue(store),
        *changed.with_a_changed_as_found_run(store),
        *changed.replaced_by_another_run(store),
        *changed.with_rows_set_aside(store),
        *_citing_what_is_outdated(store),
        *_under_holds(store),
        *_after_adjustments(walk),
    }
    return resting_on(store, touched, still=True).through if touched else ()


def in_doubt(store: Store, runs: Iterable[str] | None = None) -> list[InDoubt]:
    """Return the certificates that need a person's attention, oldest first: of these runs, or of the whole store."""
    found = []
    with store.transaction("DEFERRED"):
        if not changed.has_certificates(store):
            return []
        walk = Walk(store)
        if runs is None:
            runs = _suspect_runs(walk)
        for run in runs:
            for certificate in (*changed.standing_certificates(store, run), *set_aside_certificates(store, "run", run)):
                doubts = walk.of_certificate(certificate)
                if doubts and not is_dealt_with(certificate, doubts):
                    found.append(InDoubt(certificate, doubts))
    return sorted(found, key=lambda each: (each.certificate.time, each.certificate.number))


def newly_in_doubt(store: Store, before: Iterable[InDoubt]) -> list[Text]:
    """Return a line for each certificate with a doubt that it did not have `before` a change."""
    known = {(each.certificate.number, doubt.code) for each in before for doubt in each.doubts}
    lines = []
    for certificate, doubts in in_doubt(store):
        if new := [doubt for doubt in doubts if (certificate.number, doubt.code) not in known]:
            lines.append(InDoubt(certificate, new).text)
    return lines


def put_in_doubt_by(store: Store, run: str) -> list[Text]:
    """Return a line for each certificate that a run has put in doubt: as a check, an adjustment or a replacement."""
    lines = []
    for certificate, doubts in in_doubt(store):
        if caused := [doubt for doubt in doubts if doubt.cause == run]:
            lines.append(InDoubt(certificate, caused).text)
    return lines


def raised_by(store: Store, run: StoredRun) -> list[Text]:
    """Return what to say at the end of a run that is a check out of control, or the adjustment of a standard."""
    if run.row.simulated:
        return []
    lines = out_of_control_in(store, run)
    if lines or Calibration(run, 0).job.condition == "as-left":
        lines += put_in_doubt_by(store, run.id)
    return lines


def fallen_certificates(store: Store, numbers: Iterable[str]) -> set[str]:
    """Return those of some numbers that are of this store's certificates, and are replaced, void or in doubt."""
    ours = {number for number in numbers if number and ever_issued(store, number)}
    doubted = {each.certificate.number for each in in_doubt(store)} if ours else set()
    return {number for number in ours if number in doubted or not stands(store, number)}
