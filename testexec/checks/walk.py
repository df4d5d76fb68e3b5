"""The one walk over all that a certificate rests on, as things are now.

That is its run, its as-found run, each standard's certificate through every level, the holds on those, and the
signatures. Approval, labels, `from`, `status`, `verify`, `recall` and `due` all ask here.
"""

from collections.abc import Iterator

from testexec.base.enums import CertificateKind, EventKind, Role, SignStep, Status
from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.bench.identity import agrees_with_nameplate
from testexec.checks.certificate_of_the_day import CitedStandard, StandardsHistory
from testexec.checks.charts import Span, span_of
from testexec.checks.doubt import Doubt
from testexec.checks.holds import ApprovalHold, all_holds, holds_on
from testexec.checks.independence import may_check
from testexec.store.calibration import Calibration, as_found, as_issued
from testexec.store.database import Store
from testexec.store.queries.certificates import as_left_runs, ever_issued, replacement_of, set_aside_certificates
from testexec.store.rows import CertificateRow
from testexec.store.runs import load_run
from testexec.store.stored_run import StoredRun
from testexec.store.verify import run_faults

NOT_YET = "~"  # the time of issue of work that is not issued. It sorts after every time
OF_THE_AS_FOUND_RUN = tr("The as-found run {run}: {text}")
_OF_A_STANDARD = tr("The certificate {number} of the standard {standard}: {text}")
_SIGN_ANEW = tr("Sign run {run} anew to replace it, or void that run.")
_NAME_THE_RIGHT_ONE = tr(
    "Give this work the certificate that holds for its day: testexec amend {run} --station FILE --reason TEXT"
)
_RAN_OUT = tr("The certificate {number} of {standard} was valid only until {due}, before this verification ended.")
_OR_DESPITE = tr("{remedy}. If the work was not affected: testexec amend {run} --despite {number} --reason TEXT")


def checker_doubts(store: Store, calibration: Calibration) -> Iterator[Doubt]:
    """Yield a doubt if whoever checked a calibration had a hand in the readings that its certificate prints."""
    checked = calibration.run.standing_signoffs(calibration.number).get(SignStep.CHECKED)
    if checked and not may_check(store, calibration, checked.person):
        text = tr("{person} took readings, and checked them. Amend it, and sign anew.", person=checked.person)
        yield Doubt(f"checker {checked.person}", text, calibration.run.id)


def _void(run: StoredRun) -> Doubt:
    reason = next((event.message for event in run.events if event.kind == EventKind.VOID), "")
    return Doubt(f"void {run.id}", tr("Its run is void ({reason}).", reason=reason), run.id)


def _replaced(certificate: CertificateRow, later: CertificateRow) -> Doubt:
    text = tr("It has been replaced by {number}.", number=later.number)
    return Doubt(f"replaced {certificate.number}", text, later.run)


def _changed(run: StoredRun, certificate: CertificateRow) -> Doubt:
    """Return the doubt about a certificate whose signatures have lapsed."""
    remedy = _SIGN_ANEW.format(run=run.id[:8])
    if run.as_found and certificate.digest in run.digests_of(certificate.uut):
        text = tr("Its as-found run has been changed since it was issued.")
        return Doubt(f"changed {run.as_found.digest}", text, run.as_found.id, remedy)
    text = tr("Its run has been changed since it was issued.")
    return Doubt(f"changed {run.digests_of(certificate.uut)[-1]}", text, run.id, remedy)


def _set_aside(run: StoredRun, certificate: CertificateRow) -> Doubt:
    """Return the doubt about a certificate that was issued on another copy of its run."""
    for later in run.certificates_of(certificate.uut):
        if later.seq > certificate.seq:
            return _replaced(certificate, later)
    text = tr("It was issued on another copy of its run, which went its own way.")
    return Doubt(f"set aside {certificate.number}", text, run.id, _SIGN_ANEW.format(run=run.id[:8]))


def is_dealt_with(certificate: CertificateRow, doubts: list[Doubt]) -> bool:
    """Return whether a certificate with these doubts has been withdrawn or replaced, and so needs nothing more."""
    return any(doubt.code in (f"void {certificate.run}", f"replaced {certificate.number}") for doubt in doubts[:1])


def _standards_of(calibration: Calibration) -> list[CitedStandard]:
    run, rows = calibration.run, calibration.run.standards_of(calibration.number)
    return list(dict.fromkeys(CitedStandard.of(run, row) for row in rows if row.certificate))


def _out_of_date(calibration: Calibration) -> Iterator[Doubt]:
    """Yield a doubt for each certificate, a measurement standard's too, that ran out before a verification ended."""
    run = calibration.run
    if not run.is_verification or calibration.undated:
        return
    for row in run.equipment_of(calibration.number):
        if row.due and row.due < str(calibration.dates[1]):
            finding = _RAN_OUT.format(number=row.certificate, standard=row.name or row.instrument, due=row.due)
            yield Doubt(f"expired {row.certificate}", finding, run.id, _NAME_THE_RIGHT_ONE.format(run=run.id[:8]))


def _is_the_uut(standard: CitedStandard, calibration: Calibration) -> bool:
    parts = ((item.get("stated") or {}).get("serial", "") for item in calibration.run.definition.sequence["items"])
    if any(standard.may_be(str(serial), "") for serial in parts):
        return True
    return standard.may_be(calibration.uut.serial, calibration.uut.model)


class Walk:
    """A walk through one store. It keeps what it has read, so make one for each question.

    With `verifying`, it also checks the hashes of each run that it comes to, which takes longer.
    """

    def __init__(self, store: Store, verifying: bool = False) -> None:
        self.store = store
        self.history = StandardsHistory(store)
        self._verifying = verifying
        self._known: dict[CertificateRow, list[Doubt]] = {}
        self._ours: dict[str, tuple[CertificateRow, Calibration | None] | None] = {}
        self._holds: dict[frozenset[str], list[ApprovalHold]] = {}

    def of_certificate(self, certificate: CertificateRow) -> list[Doubt]:
        """Return each reason why an issued certificate cannot be relied on now."""
        if certificate not in self._known:
            self._known[certificate] = []  # which ends the walk, should certificates cite each other
            self._known[certificate] = list(dict.fromkeys(self._of_certificate(certificate)))
        return self._known[certificate]

    def of_number(self, number: str) -> list[Doubt]:
        """Return the doubts about the certificate of this number. Another laboratory's has none."""
        certificate = ever_issued(self.store, number)
        return self.of_certificate(certificate) if certificate else []

    def of_work(self, calibration: Calibration, issued: str = NOT_YET) -> list[Doubt]:
        """Return the doubts about all that a calibration rests on. `issued` is when its certificate was, if it was."""
        found = [*self._of_one_run(calibration, issued), *self._of_the_as_found_run(calibration, issued)]
        return list(dict.fromkeys([*found, *checker_doubts(self.store, calibration)]))

    def of_standard(self, standard: CitedStandard, work: Span, issued: str = NOT_YET) -> Iterator[Doubt]:
        """Yield the doubts about a standard's certificate, for work that is done in a span."""
        certificate, own = self.ours(standard.number) or (None, None)
        found = list(self.of_certificate(certificate)) if certificate else []
        if own and standard.serial and own.uut.serial and not agrees_with_nameplate(standard.serial, own.uut.serial):
            text = tr("It is of another instrument, {serial}.", serial=own.uut.serial)
            found.append(Doubt(f"another instrument {standard.number}", text, own.run.id))
        if own and own.kind == CertificateKind.NOTICE:
            text = tr("It is the notice of a failed verification.")
            found.append(Doubt(f"notice {standard.number}", text, own.run.id))
        for doubt in found:
            yield doubt.inside(_OF_A_STANDARD, number=standard.number, standard=standard.name)
        if not found:
            yield from self.history.doubts(standard, own, work, issued)

    def ours(self, number: str) -> tuple[CertificateRow, Calibration | None] | None:
        """Return the store's certificate of this number, with its calibration as issued unless it is set aside."""
        if number not in self._ours:
            self._ours[number] = None
            if certificate := ever_issued(self.store, number):
                then = as_issued(self.store, certificate)
                self._ours[number] = certificate, then if certificate in then.run.certificates else None
        return self._ours[number]

    def _altered(self, run: str) -> Doubt | None:
        fault = next(run_faults(self.store, run), None) if self._verifying else None
        if fault is None:
            return None
        return Doubt(f"altered {run}", tr("It does not verify: {fault}.", fault=fault.message), run)

    def _of_certificate(self, certificate: CertificateRow) -> Iterator[Doubt]:
        if altered := self._altered(certificate.run):
            yield altered
            return
        run = load_run(self.store, certificate.run)
        if run.status == Status.VOID:
            yield _void(run)
        elif later := replacement_of(self.store, certificate.number):
            yield _replaced(certificate, later)
        elif certificate not in run.certificates:
            yield _set_aside(run, certificate)
        else:
            yield from self._of_one_that_stands(run, certificate)

    def _of_one_that_stands(self, run: StoredRun, certificate: CertificateRow) -> Iterator[Doubt]:
        calibration = Calibration(run, certificate.uut)
        if run.standing_certificate(certificate.uut) != certificate:
            yield _changed(run, certificate)
            calibration = as_issued(self.store, certificate)
        for later in set_aside_certificates(self.store, "amends", certificate.number):
            text = tr("It was replaced by {number}, which has been set aside.", number=later.number)
            yield Doubt(f"replaced elsewhere {later.number}", text, later.run)
        yield from self.of_work(calibration, certificate.time)

    def _of_one_run(self, calibration: Calibration, issued: str) -> Iterator[Doubt]:
        run = calibration.run
        serials = frozenset(row.serial for row in run.equipment if row.serial)
        if serials not in self._holds:
            self._holds[serials] = all_holds(self.store, serials)
        for hold in holds_on(self.store, run, self._holds[serials]):
            yield Doubt(hold.code, hold.text, hold.check.run, hold.remedy(run.id), despite=hold.check.run)
        for row in run.standards_of(calibration.number):
            if row.role == Role.STANDARD and _is_the_uut(standard := CitedStandard.of(run, row), calibration):
                text = tr("The standard {standard} is the UUT itself.", standard=standard.name)
                yield Doubt(f"itself {standard.name}", text, run.id, tr("Mend a serial number, or use another."))
        yield from _out_of_date(calibration)
        released = {event.code for event in run.events}
        for standard in _standards_of(calibration):
            for doubt in (*self.of_standard(standard, span_of(run), issued), *self._circles(standard, calibration)):
                if not (doubt.despite and doubt.code in released):
                    yield doubt._replace(remedy=_remedy(run, doubt))

    def _circles(self, standard: CitedStandard, calibration: Calibration) -> Iterator[Doubt]:
        """Yield a doubt if a standard's certificate rests, at any level, on the UUT that it now calibrates."""
        waiting, seen = [standard], {standard}
        while waiting:
            _, own = self.ours(waiting.pop().number) or (None, None)
            beneath = [each for each in _standards_of(own) if each not in seen] if own else []
            if any(_is_the_uut(each, calibration) for each in beneath):
                text = tr("The certificate {number} of the standard {standard} rests on this UUT itself.")
                finding = text.format(number=standard.number, standard=standard.name)
                yield Doubt(f"circle {standard.number}", finding, calibration.run.id, despite=standard.number)
                return
            seen.update(beneath)
            waiting += beneath

    def _of_the_as_found_run(self, calibration: Calibration, issued: str) -> Iterator[Doubt]:
        try:
            earlier = as_found(self.store, calibration)
        except InputError as error:
            yield Doubt("as found", error.text, calibration.job.as_found_run)
            return
        if earlier:
            for doubt in self._faults_as_found(earlier) or self._of_one_run(earlier, issued):
                yield doubt.inside(OF_THE_AS_FOUND_RUN, run=earlier.run.id[:8])

    def _faults_as_found(self, earlier: Calibration) -> list[Doubt]:
        run = earlier.run
        if altered := self._altered(run.id):
            return [altered]
        if not run.is_whole(earlier.number):
            return [Doubt(f"incomplete {run.id}", tr("It is not complete."), run.id)]
        for certificate in run.certificates_of(earlier.number)[-1:]:
            replacement = replacement_of(self.store, certificate.number)
            # An as-left certificate may take the place of the as-found one, since it prints the same results.
            if replacement and replacement.run not in as_left_runs(self.store, [run.id]).get(run.id, ()):
                return [_replaced(certificate, replacement)._replace(code=f"measured again {run.id}")]
        return []


def _remedy(run: StoredRun, doubt: Doubt) -> Text:
    remedy = _NAME_THE_RIGHT_ONE.format(run=run.id[:8])
    if doubt.despite:
        return _OR_DESPITE.format(remedy=remedy, run=run.id[:8], number=doubt.despite)
    return remedy
