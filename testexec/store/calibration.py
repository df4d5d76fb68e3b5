"""One UUT's calibration in a stored run: its job, its laboratory and its dates."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

from testexec.base.dates import months_after
from testexec.base.enums import CertificateKind, Verdict
from testexec.base.errors import InputError, at
from testexec.base.toml_files import Layer, checked
from testexec.base.words import local_date, tr
from testexec.bench.laboratory import Laboratory
from testexec.procedure.keys.job import Customer, Job, Uut
from testexec.procedure.keys.overrides import own_layers
from testexec.procedure.keys.sequence import ItemSource, SequenceSource
from testexec.procedure.keys.uut_identity import UutIdentity, spellings
from testexec.store.database import Store
from testexec.store.queries.issued import IssuedCertificate
from testexec.store.rows import CertificateRow
from testexec.store.runs import load_run
from testexec.store.stored_run import StoredRun


@dataclass(frozen=True)
class Calibration:
    """One UUT's calibration in a stored run. `number` is the UUT's index in the run."""

    run: StoredRun
    number: int

    @cached_property
    def job(self) -> Job:
        """The run's job, as last amended."""
        return checked(Job, self.run.definition.job, tr("the stored job"))

    @cached_property
    def laboratory(self) -> Laboratory:
        """The laboratory, as the run's station describes it."""
        return checked(Laboratory, (self.run.definition.station or {}).get("laboratory", {}), tr("the stored station"))

    @property
    def uut(self) -> Uut:
        """What the job says of this UUT."""
        return self.job.uut[self.number]

    @property
    def customer(self) -> Customer:
        """Whose this UUT is."""
        return self.job.customer_of(self.uut)

    def source_of(self, item: int) -> ItemSource:
        """Return an item's keys as they were for this UUT."""
        source = SequenceSource.from_data(self.run.definition.sequence).items[item]
        own = own_layers(Layer(tr("the stored job"), self.run.definition.job))
        return source.under(own[self.number]) if own else source

    @property
    def identity(self) -> UutIdentity:
        """What tells this UUT from others with its serial number."""
        return UutIdentity.of(self.job, self.uut)

    @property
    def is_own(self) -> bool:
        """Whether the UUT's customer is the laboratory itself."""
        return bool(spellings(self.identity.customer) & spellings(self.laboratory.name))

    @property
    def dates(self) -> tuple[date, date]:
        """The first and last day of the calibration. A sheet's are what its job says."""
        if self.run.is_imported and self.job.calibrated:
            return self.job.calibrated, self.job.calibrated
        return local_date(self.run.row.time), local_date(self.run.row.finished_at or self.run.row.time)

    @property
    def undated(self) -> bool:
        """Whether `dates` is only the day that a sheet was imported."""
        return self.run.is_imported and not self.job.calibrated

    @property
    def interval(self) -> int | None:
        """The months until the next calibration: the job's, or else the shortest that a specification suggests."""
        return self.job.interval_months or min(filter(None, (i.interval_months for i in self.run.items)), default=None)

    @cached_property
    def kind(self) -> CertificateKind:
        """What is issued for it. A verification that has no conclusion yet is drafted as a certificate."""
        if not self.job.is_verification:
            return CertificateKind.CALIBRATION
        if self.run.verdict_of(self.number) == Verdict.FAIL:
            return CertificateKind.NOTICE
        return CertificateKind.VERIFICATION

    @property
    def due(self) -> date | None:
        """The day on which the next calibration is due, or the last on which a verification holds, if there is one."""
        return None if self.undated else self.due_after(self.dates[1])

    def due_after(self, day: date) -> date | None:
        """Return what `due` is for work that ended on a day. A verification holds only if it has passed."""
        if not self.interval:
            return None
        if not self.job.is_verification:
            return months_after(day, self.interval)
        if self.run.verdict_of(self.number) != Verdict.PASS:
            return None
        return months_after(day, self.interval) - timedelta(days=1)


def as_issued(store: Store, certificate: CertificateRow | IssuedCertificate) -> Calibration:
    """Return a certificate's calibration as it was at the issue, whatever has been amended since."""
    return Calibration(load_run(store, certificate.run, until=certificate.seq), certificate.uut)


def _same_uut(run: StoredRun, later: Calibration) -> int:
    """Return the index of the one UUT of an as-found run that may be a later one. Its place says nothing."""
    serial = later.uut.serial
    if not serial:
        return run.uut_number(None)
    found = run.uuts_like(later.run, later.number)
    if len(found) != 1:
        text = tr(
            "run {id} has these UUTs: {known}. Exactly one must be {serial}. Mend a serial number, or name another "
            "run, with `testexec amend`."
        )
        raise InputError(text.format(id=run.id, known=", ".join(row.serial or "—" for row in run.uuts), serial=serial))
    return found[0]


def as_found(store: Store, later: Calibration) -> Calibration | None:
    """Return the calibration from before an adjustment, if the job names one. Raise an InputError if it cannot be."""
    if not later.job.as_found_run:
        return None
    with at(tr("the job's as_found_run")):
        run = load_run(store, later.job.as_found_run)
        earlier = Calibration(run, _same_uut(run, later))
        run.refuse_if_void()
        if not (earlier.undated or later.undated) and (day := earlier.dates[0]) > later.dates[1]:
            raise InputError(
                tr("run {run} is dated {day}, after this one. Mend a date with `testexec amend`.", run=run.id, day=day)
            )
        if run.id == later.run.id or (run.row.simulated and not later.run.row.simulated):
            raise InputError(
                tr("run {run} is this run, or is simulated. Name another with `testexec amend`.", run=run.id)
            )
        if conflict := later.identity.conflict_with(earlier.identity):
            text = tr("run {run} is of another UUT: {conflict}. Mend that, or name another run, with `testexec amend`.")
            raise InputError(text.format(run=run.id, conflict=conflict))
        if later.job.condition != "as-left":
            raise InputError(
                tr('results that follow an as-found run are as left. Amend the job with condition = "as-left".')
            )
    return earlier
