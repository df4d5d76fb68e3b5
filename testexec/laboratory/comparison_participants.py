"""Who took part in a comparison, when, and with what. The table of results says so, or a table of its own."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

from testexec.base.errors import InputError, clip
from testexec.base.numbers import parse_date
from testexec.base.spreadsheets import Row, unread_columns
from testexec.base.words import Text, joined, labelled, tr
from testexec.laboratory.comparison_printed import as_typed
from testexec.laboratory.comparison_runs import lab_key, laboratory_of
from testexec.laboratory.comparison_table import read_rows


class MeasuringDay(NamedTuple):
    """A laboratory, by its name or else by its code, and a day on which it measured."""

    laboratory: str
    day: date | None


class StandardUsed(NamedTuple):
    """A standard that a laboratory measured with."""

    lab: str
    equipment: str
    range: str
    accuracy: str
    maker: str


class Participants(NamedTuple):
    """The laboratories' visits in order of date, their equipment, and any warnings about the tables."""

    visits: list[MeasuringDay]
    instruments: list[StandardUsed]
    warnings: list[Text]

    @property
    def days(self) -> list[date]:
        """The days of the measurements, in order."""
        return sorted({visit.day for visit in self.visits if visit.day})


def _equipment_rows(results: Sequence[Row], path: Path | None) -> list[Row]:
    """Return the rows of the table of equipment: in the file at `path`, or else on a worksheet beside the results."""
    if path:
        return as_typed(read_rows(path, "equipment"))
    if "equipment" not in results[0].columns:
        with suppress(InputError):
            return as_typed(read_rows(results[0].path, "equipment"))
    return []


def _day(row: Row) -> date | None:
    with suppress(InputError):
        return parse_date(row["date"].removesuffix(" 00:00:00"))
    return None


def _visits(rows: Sequence[Row]) -> list[MeasuringDay]:
    """Names are in order of date and then of name, so that their order does not give their codes away."""
    names = {lab_key(row["lab"]): row["name"] for row in rows if row["name"]}
    found = set()
    for row in rows:
        code = laboratory_of(row["lab"])
        found.add(MeasuringDay(names.get(lab_key(code), code), _day(row)))
    dated = {visit.laboratory for visit in found if visit.day}
    visits = [visit for visit in found if visit.day or visit.laboratory not in dated]
    if not (names or dated):
        return []
    return sorted(visits, key=lambda visit: (visit.day or date.max, visit.laboratory))


def participants_of(results: Sequence[Row], equipment: Path | None) -> Participants:
    """Return what the rows of `results`, and any table of `equipment`, say of the laboratories."""
    listed = _equipment_rows(results, equipment)
    described = [row for row in (*results, *listed) if any(row[column] for column in StandardUsed._fields[1:])]
    instruments = [
        StandardUsed(laboratory_of(row["lab"]), *map(row.__getitem__, StandardUsed._fields[1:])) for row in described
    ]
    codes = {lab_key(laboratory_of(row["lab"])): laboratory_of(row["lab"]) for row in results}
    equipped = {lab_key(each.lab): each.lab for each in instruments}
    warnings = unread_columns(listed) if listed else []
    if row := next((row for row in (*results, *listed) if row["date"] and not _day(row)), None):
        warnings.append(
            labelled(row.text, tr("{text!r} was not understood, and plays no part.", text=clip(row["date"])))
        )
    if strangers := [code for key, code in equipped.items() if key not in codes]:
        warnings.append(tr("These have equipment listed, but no result: {labs}.", labs=joined(strangers, ", ")))
    if instruments and (lacking := [code for key, code in codes.items() if key not in equipped]):
        warnings.append(tr("No equipment is listed for {labs}.", labs=joined(lacking, ", ")))
    return Participants(_visits([*results, *listed]), list(dict.fromkeys(instruments)), warnings)
