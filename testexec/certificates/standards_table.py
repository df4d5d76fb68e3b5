"""The table of standards. An instrument is listed once, however many roles, channels and items it served."""

import re
from collections.abc import Iterable, Sequence

from testexec.base.enums import Role
from testexec.base.serials import serial_key
from testexec.base.words import Text, capitalised, joined, tr
from testexec.metrology.rounding import round_uncertainty
from testexec.procedure.describe import used_as
from testexec.store.rows import StandardRow
from testexec.units.spelling import spelled

_HEADINGS = (
    tr("Standard", "in the table of standards"),
    tr("Model, serial"),
    tr("Range"),
    tr("Accuracy"),
    tr("Traceable to, certificate"),
    tr("Valid until"),
)
_ROUNDABLE = re.compile(r"(?<=^U = )\d+\.\d{6,}")  # a U that was worked out, and not copied from a certificate
_DATA_SHEET = re.compile(r"MPE: (.+), (\d+) y")


def name_of(standard: StandardRow) -> Text:
    """Return a standard's name, or else what it was used as. Release 1 stored the station's key for a missing name."""
    if standard.name and (standard.name.en != standard.instrument or standard.rated is not None):
        return standard.name
    return capitalised(used_as(standard.role))


def _identity(row: StandardRow) -> tuple[object, ...]:
    """Entries with no serial number share a line only if nothing but their names tells them apart."""
    traced = (row.model, row.certificate, row.issued_by, row.due)
    if row.serial:
        return (serial_key(row.serial), *traced)
    return (row.role, row.range, row.accuracy, *traced)


def _rounded(U: re.Match[str]) -> str:
    return round_uncertainty(float(U[0]))


def _accuracy(part: str) -> Text:
    """Return one part of a stored accuracy as it is printed."""
    if sheet := _DATA_SHEET.fullmatch(part):
        return tr("Data sheet of the {model}, {years}-year limits", model=sheet[1], years=sheet[2])
    return Text(_ROUNDABLE.sub(_rounded, part))


def _lines(texts: Iterable[Text | str]) -> Text:
    return spelled(joined(dict.fromkeys(filter(None, texts)), "\n"))


def _listed(uses: Sequence[StandardRow], missing: Text) -> list[object]:
    first = uses[0]
    blank = missing if any(row.role == Role.STANDARD for row in uses) else "—"
    traced = joined(filter(None, [first.issued_by, first.certificate]), "\n")
    return [
        joined(dict.fromkeys(map(name_of, uses)), ", "),
        "\n".join(filter(None, [first.model, first.serial])) or blank,
        _lines(row.range for row in uses) or "—",
        _lines(_accuracy(part) for row in uses for part in row.accuracy.split("; ")) or blank,
        traced if first.certificate else blank,
        first.due or blank,
    ]


def standards_table(used: Iterable[StandardRow], missing: Text) -> list[list[object]]:
    """Return a heading row, then a row for each instrument. `missing` stands for what a standard must have stated."""
    uses: dict[tuple[object, ...], list[StandardRow]] = {}
    for row in used:
        uses.setdefault(_identity(row), []).append(row)
    rows = [_listed(each, missing) for each in uses.values()]
    return [list(_HEADINGS), *(rows or [[missing] * len(_HEADINGS)])]
