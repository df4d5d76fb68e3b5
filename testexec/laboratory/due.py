"""What is overdue or falls due: customers' UUTs and the laboratory's standards, by issued certificates alone."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from testexec.base.enums import CertificateKind
from testexec.base.files import suffix_of, write_whole
from testexec.base.serials import serial_key, spelling
from testexec.base.spreadsheets import to_csv, to_xlsx
from testexec.base.toml_files import Data
from testexec.base.words import Text, tr
from testexec.certificates.register import Register, described
from testexec.checks.in_doubt import in_doubt
from testexec.procedure.keys.uut_identity import agree
from testexec.sheets.overwriting import keep_readings
from testexec.store.database import Store
from testexec.store.queries.certificates import find_certificate
from testexec.store.queries.issued import IssuedCertificate, standards_on_certificates, stands
from testexec.store.rows import StandardRow

KINDS = {"uut": tr("UUT", "kind of what is due"), "standard": tr("Standard", "kind of what is due")}
_NONE = Text("")


class Due(NamedTuple):
    """A UUT or a standard, with the certificate that runs out. `run` is that certificate's, if it is in the store."""

    due: date
    kind: str
    serial: str
    name: Text
    model: str
    certificate: str
    maker: Text = _NONE
    customer: Text = _NONE
    calibrated: str | None = None
    run: str | None = None
    doubts: tuple[Text, ...] = ()  # why that certificate cannot be relied on

    @property
    def days_left(self) -> int:
        """The days until it is due, which are negative once it is overdue."""
        return (self.due - date.today()).days

    def json(self) -> Data:
        """Return one entry of `due --json`."""
        facts = {key: str(value) if isinstance(value, Text) else value for key, value in self._asdict().items()}
        return {**facts, "days_left": self.days_left, "doubts": [str(doubt) for doubt in self.doubts]}


def _by_certificate(kind: str, issued: IssuedCertificate, due: str) -> Due:
    named = issued.serial, issued.name, issued.model, issued.number, issued.maker, issued.customer
    return Due(date.fromisoformat(due), kind, *named, issued.calibrated or None, issued.run)


def _by_instrument(rows: Iterable[StandardRow]) -> Iterator[list[StandardRow]]:
    """Yield each standard's rows. A row with no model joins those of its serial number, unless they have several."""
    groups: dict[tuple[str, str], dict[str, list[StandardRow]]] = {}
    for row in rows:
        key = serial_key(row.serial)
        models = groups.setdefault((key, "" if key else f"{row.instrument} {spelling(row.name)}"), {})
        models.setdefault(spelling(row.model), []).append(row)
    for models in groups.values():
        if len(models.keys() - {""}) > 1:
            yield from models.values()
        else:
            yield [row for of_one_model in models.values() for row in of_one_model]


def _issued_here(register: Register, standard: StandardRow, cited: list[IssuedCertificate]) -> list[IssuedCertificate]:
    """Return the standing certificates that this laboratory has issued for a standard, oldest first.

    `cited` are those of the store's certificates that stations have named as the standard's.
    """
    if cited:
        return register.of_same_uut(cited[0])
    own = [each for each in register.of_serial(standard.serial) if each.own and agree(each.model, standard.model)]
    if not own:
        return []
    of_the_latest = register.of_same_uut(own[-1])
    if own[0] not in of_the_latest:  # two of ours share the serial number
        return []
    return of_the_latest


def _cited(store: Store, rows: list[StandardRow]) -> dict[str, IssuedCertificate]:
    """Return this laboratory's own certificates among those that the rows cite, by number."""
    cited = {}
    for row in rows:
        if certificate := find_certificate(store, row.certificate or ""):
            cited[certificate.number] = described(store, certificate)
    return cited


def _standard(store: Store, register: Register, rows: list[StandardRow]) -> tuple[Due, list[IssuedCertificate]]:
    """Return when a standard is due, and the standing certificates that this laboratory has issued for it."""
    cited = _cited(store, rows)
    sound = [row for row in rows if row.certificate not in cited or stands(store, row.certificate)]
    row = max(sound or rows, key=lambda row: row.due or "")
    ours = _issued_here(register, row, list(cited.values()))
    stated = str(row.due)
    if ours:
        last = ours[-1]
        if last.issued_as == CertificateKind.NOTICE:  # it has been unfit since it failed
            return _by_certificate("standard", last, last.calibrated or last.time[:10]), ours
        if last.due and last.number != row.certificate and (row.certificate in cited or last.due > stated):
            return _by_certificate("standard", last, last.due), ours
    if issued := cited.get(row.certificate or ""):
        if not sound:  # with its certificate withdrawn, it has been due all along
            stated = issued.calibrated or issued.time[:10]
        return _by_certificate("standard", issued, stated), ours
    name = row.name or Text(row.instrument)
    return Due(date.fromisoformat(stated), "standard", row.serial, name, row.model, row.certificate or ""), ours


def due_list(store: Store, within: int) -> list[Due]:
    """Return what is overdue or falls due within some days from today, soonest first.

    A standard whose certificate is in doubt is listed whenever it is due, since no work with it can be approved.
    """
    horizon, register = date.today() + timedelta(within), Register(store)
    with store.transaction("DEFERRED"):
        standards = [_standard(store, register, rows) for rows in _by_instrument(standards_on_certificates(store))]
        of_standards = {each.number for _, ours in standards for each in ours}
        uuts = [each for each in register.current(str(horizon)) if each.number not in of_standards]
        doubts = {each.certificate.number: (each.text,) for each in in_doubt(store)}
    found = [due for due, _ in standards if due.due <= horizon or due.certificate in doubts]
    found += (_by_certificate("uut", each, str(each.due)) for each in uuts)
    found = [each._replace(doubts=doubts.get(each.certificate, ())) for each in found]
    return sorted(found, key=lambda each: (each.due, each.kind, each.serial, each.certificate))


def due_rows(found: Iterable[Due], whole: bool = False) -> list[list[object]]:
    """Return a heading row, then a row for each. With `whole` they have every column, as for a spreadsheet."""
    rows: list[list[object]] = [[tr("Due"), tr("Days left"), tr("Kind", "of what is due"), tr("Serial")]]
    rows[0] += [tr("Name", "of an instrument"), tr("Customer"), tr("Certificate", "its number")]
    if whole:
        rows[0] += [tr("Model"), tr("Maker"), tr("Date of calibration")]
    for each in found:
        number = tr("{number} (in doubt)", number=each.certificate) if each.doubts else each.certificate
        row = [str(each.due), each.days_left, KINDS[each.kind], each.serial, each.name, each.customer, number]
        if whole:
            row += [each.model, each.maker, each.calibrated or ""]
        rows.append(row)
    return rows


def write_due(found: Iterable[Due], path: Path, lang: str) -> None:
    """Write the list as xlsx or CSV, as the path's suffix says."""
    rows = [[cell.say(lang) if isinstance(cell, Text) else cell for cell in row] for row in due_rows(found, whole=True)]
    keep_readings(path)
    write_whole(path, to_csv(rows) if suffix_of(path, "xlsx", "csv") == "csv" else to_xlsx({"due": rows}))
