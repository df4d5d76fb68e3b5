"""The register of issued certificates: which UUT each is of, and which supersedes which, as the journal says."""

import hashlib
from collections import defaultdict
from functools import cached_property

from testexec.base.serials import serial_key, spelling
from testexec.procedure.keys.uut_identity import UutIdentity, agree, spellings
from testexec.store.calibration import Calibration, as_issued
from testexec.store.database import Store
from testexec.store.queries.issued import IssuedCertificate, latest_due_by, standing_of_serial, undescribed
from testexec.store.queries.search import keywords
from testexec.store.rows import CertificateRow, typed


def columns_at_issue(calibration: Calibration, number: str) -> dict[str, object]:
    """Return what a certificate's row says of its UUT and its dates, so that lists need not load the run."""
    uut, customer = calibration.uut, calibration.identity.customer
    names = {"name": uut.name, "maker": uut.maker, "customer": customer}
    key = serial_key(uut.serial)
    identity = [key or f"#{number}", spelling(uut.model), *("\t".join(sorted(spellings(n))) for n in names.values())]
    return {
        **{column: text.en for column, text in names.items()},
        **{f"{column}_zh": text.zh for column, text in names.items()},
        "serial": uut.serial,
        "model": uut.model,
        "issued_as": calibration.kind,
        "own": calibration.is_own,
        "condition": calibration.job.condition,
        "calibrated": "" if calibration.undated else str(calibration.dates[1]),
        "due": calibration.due and str(calibration.due),
        "number_key": keywords(number),
        "serial_key": key,
        "uut_key": hashlib.sha256("\n".join(identity).encode("utf-8", "replace")).hexdigest()[:24],
    }


def described(store: Store, certificate: CertificateRow) -> IssuedCertificate:
    """Return what a certificate says of its UUT and its dates, from its run."""
    columns = columns_at_issue(as_issued(store, certificate), certificate.number)
    return typed(IssuedCertificate, certificate._asdict() | columns)


def _alike(one: IssuedCertificate, other: IssuedCertificate) -> bool:
    ours, theirs = (UutIdentity(each.serial, each.customer, each.maker, each.model) for each in (one, other))
    if ours.conflict_with(theirs):
        return False
    return bool(one.model and other.model) or agree(one.name, other.name)


def _order(certificate: IssuedCertificate) -> tuple[str, ...]:
    return certificate.calibrated, certificate.condition, certificate.time, certificate.number


class Register:
    """A store's standing certificates, by UUT. It keeps what it has read, so make one for each question."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._by_serial: dict[str, list[IssuedCertificate]] = {}

    @cached_property
    def _undescribed(self) -> dict[str, list[CertificateRow]]:
        rows = defaultdict(list)
        for row, serial in undescribed(self._store):
            rows[serial_key(serial)].append(row)
        return dict(rows)

    def of_serial(self, serial: str) -> list[IssuedCertificate]:
        """Return the standing certificates of every UUT with a serial number, however it is typed, oldest first."""
        if not (key := serial_key(serial)):
            return []
        if key not in self._by_serial:
            older = [described(self._store, row) for row in self._undescribed.get(key, ())]
            self._by_serial[key] = sorted([*older, *standing_of_serial(self._store, key)], key=_order)
        return self._by_serial[key]

    def of_same_uut(self, certificate: IssuedCertificate) -> list[IssuedCertificate]:
        """Return the standing certificates of the UUT that this one is of, oldest first.

        They have its serial number, and no other customer, maker or model; where a model is missing, no other name.
        A certificate that says too little to tell which of two UUTs it is of is taken to be of neither.
        """
        every = self.of_serial(certificate.serial)
        kinds = {each.uut_key: each for each in (*every, certificate)}.values()

        def is_clear(one: IssuedCertificate) -> bool:
            like = [each for each in kinds if _alike(each, one)]
            return all(_alike(a, b) for a in like for b in like)

        others = (each for each in kinds if each.uut_key != certificate.uut_key and _alike(each, certificate))
        same = {certificate.uut_key, *(each.uut_key for each in others if is_clear(each) and is_clear(certificate))}
        return [each for each in every if each.uut_key in same]

    def current(self, due_by: str | None) -> list[IssuedCertificate]:
        """Return each UUT's latest standing certificate, if it is due by a day. None asks for those with no date."""
        older = [described(self._store, row) for row in self._undescribed.get("", ())]
        older += (each for key in self._undescribed for each in self.of_serial(key))
        older = [each for each in older if (each.due and each.due <= due_by if due_by else not each.due)]
        found = {each.number: each for each in (*older, *latest_due_by(self._store, due_by))}
        return [each for each in found.values() if (self.of_same_uut(each) or [each])[-1].number == each.number]
