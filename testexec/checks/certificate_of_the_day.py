"""Whether the certificate that a standard is given is the one that held on the day of the work."""

from collections.abc import Iterator
from datetime import date
from functools import cached_property
from typing import NamedTuple

from testexec.base.enums import Status
from testexec.base.numbers import parse_date
from testexec.base.serials import same_standard, serial_key
from testexec.base.words import Text, tr
from testexec.checks.charts import Span, span_of, whole_day
from testexec.checks.doubt import Doubt
from testexec.procedure.keys.uut_identity import agree
from testexec.store.calibration import Calibration, as_issued
from testexec.store.database import Store
from testexec.store.queries.changed import maybe_as_left
from testexec.store.queries.issued import standing_of_serial
from testexec.store.rows import StandardRow
from testexec.store.runs import load_run
from testexec.store.stored_run import StoredRun

_LATER = tr("The certificate {number} of the standard {standard} is of {day}, after this work.")
_ADJUSTED = tr("The standard {standard} was adjusted on {day} (run {run}), so its certificate {number} no longer held.")
_RENEWED = tr("The standard {standard} was calibrated again on {day}, so {later} held and not {number}.")


class CitedStandard(NamedTuple):
    """A standard with the certificate that a station gives it. `calibrated` is that certificate's day, if stated."""

    name: str
    serial: str
    model: str
    number: str
    calibrated: date | None

    @classmethod
    def of(cls, run: StoredRun, row: StandardRow) -> "CitedStandard":
        """Return a standard as a stored run cites it."""
        entry = (run.definition.station or {}).get("instruments", {}).get(row.instrument, {})
        stated = entry.get("certificate", {}).get("calibrated")
        calibrated = parse_date(stated) if stated else None
        return cls(row.serial or row.instrument, row.serial or "", row.model or "", row.certificate or "", calibrated)

    def may_be(self, serial: str, model: str) -> bool:
        """Return whether it is the instrument with this serial number and model, as far as those tell."""
        return bool(serial_key(serial)) and same_standard(self.serial, serial) and agree(self.model, model)


def _follows(later: Calibration, earlier: Calibration) -> bool:
    """Whether one calibration came after another. A sheet has no time, so on one day as left follows as found."""
    if later.undated or not (later.run.is_imported or earlier.run.is_imported):
        return later.run.row.time > earlier.run.row.time
    ours, theirs = ((each.dates[1], each.job.condition, each.run.row.time) for each in (later, earlier))
    return ours > theirs


class StandardsHistory:
    """What has been done to the laboratory's standards. It keeps what it has read, so make one for each question."""

    def __init__(self, store: Store) -> None:
        self._store = store

    @cached_property
    def maybe_adjusted(self) -> dict[str, list[tuple[str, int]]]:
        """The runs and UUTs that may be as left, by `serial_key`."""
        found: dict[str, list[tuple[str, int]]] = {}
        for run, uut, serial in maybe_as_left(self._store):
            if key := serial_key(serial):
                found.setdefault(key, []).append((run, uut))
        return found

    def adjustments_since(self, standard: CitedStandard, own: Calibration | None) -> Iterator[Calibration]:
        """Yield the standard's as-left calibrations after that of its certificate, which is `own` if it is ours."""
        if not (own or standard.calibrated):
            return
        serial = own.uut.serial if own else standard.serial
        for name, uut in self.maybe_adjusted.get(serial_key(serial), ()):
            later = Calibration(load_run(self._store, name), uut)
            if later.job.condition != "as-left" or later.run.status == Status.VOID:
                continue
            if own:
                is_the_standard = name != own.run.id and not own.identity.difference_from(later.identity)
                if is_the_standard and _follows(later, own):
                    yield later
            elif standard.calibrated and standard.may_be(later.uut.serial, later.uut.model):
                is_ours = later.is_own or not later.identity.customer
                if is_ours and later.dates[1] >= standard.calibrated:
                    yield later

    def _renewals(self, own: Calibration, known_by: str) -> Iterator[tuple[str, Calibration]]:
        """Yield the later certificates of a standard, of the same items, that had been issued by a time."""
        items = {item.name for item in own.run.items}
        for issued in standing_of_serial(self._store, serial_key(own.uut.serial) or "-"):
            if issued.run == own.run.id or issued.time > known_by or issued.calibrated < str(own.dates[1]):
                continue
            later = as_issued(self._store, issued)
            has_its_items = items <= {item.name for item in later.run.items}
            if has_its_items and not own.identity.conflict_with(later.identity) and _follows(later, own):
                yield issued.number, later

    def doubts(self, standard: CitedStandard, own: Calibration | None, work: Span, known_by: str) -> Iterator[Doubt]:
        """Yield each reason why a standard's certificate did not hold for work done in a span.

        A mere renewal counts only if it was issued by the time `known_by`: until then the older certificate held.
        """

        def doubt(kind: str, text: Text, cause: str, **values: object) -> Doubt:
            finding = text.format(standard=standard.name, number=standard.number, **values)
            return Doubt(f"{kind} {standard.number} {cause}".strip(), finding, cause, despite=standard.number)

        if own and span_of(own.run).start > work.end:
            yield doubt("later", _LATER, own.run.id, day=own.dates[1])
        elif not own and standard.calibrated and whole_day(standard.calibrated).start > work.end:
            yield doubt("later", _LATER, "", day=standard.calibrated)
        adjusted = [each for each in self.adjustments_since(standard, own) if span_of(each.run).start <= work.end]
        for each in adjusted:
            yield doubt("adjusted", _ADJUSTED, each.run.id, day=each.dates[1], run=each.run.id[:8])
        if own and not adjusted:
            for number, later in self._renewals(own, known_by):
                if span_of(later.run).end < work.start:
                    yield doubt("renewed", _RENEWED, later.run.id, day=later.dates[1], later=number)
