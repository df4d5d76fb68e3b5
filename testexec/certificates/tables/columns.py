"""Setting columns of figures into a document: their heads with units, one verdict a row, and what fails."""

import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from testexec.base import figure_names as names
from testexec.base.enums import FAILING, Verdict
from testexec.base.words import Text, in_each_language, tr
from testexec.procedure.conditions import for_documents
from testexec.rendering.document import Document, ResultCell
from testexec.store.rows import FigureRow
from testexec.units import Unit
from testexec.units.spelling import spelled, spelled_unit
from testexec.units.unit import stored_unit
from testexec.views.cells import HEADINGS, NONE, Shown
from testexec.views.figure_tables import PARTS, Column

_SHARES = ("%", "‰", "ppm", "ppb")
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_MOST_ACROSS = 7  # points side by side
_LIMITS = {  # by whether they are either side of zero, and whether they were judged
    (True, True): tr("Limit", "of error"),
    (True, False): tr("Limit (for reference)", "of error"),
    (False, True): tr("Limit", "of any figure"),
    (False, False): tr("Limit (for reference)", "of any figure"),
}


def heading(document: Document, name: Text, unit: str, between: str = " ") -> str:
    """Return a quantity's name over its unit, as an axis or a column is headed."""
    said = document.say(for_documents(name), between)
    unit = spelled_unit(unit, document.lang)
    if not unit:
        return said
    return f"{said}{between}/\xa0" + (f"({unit})" if "/" in unit or "·" in unit else unit)


def is_relative(row: FigureRow) -> bool:
    """Return whether a figure is a share of its level. Where the UUT itself reads in %, a difference in % is none."""
    if row.form:
        return row.as_stated.form == "relative"
    if row.unit not in _SHARES or row.point is None:
        return False
    return bool(stored_unit(row.point_unit or "").dimension)


def limit_title(rows: Sequence[FigureRow]) -> Text:
    """Return what some figures' limits are called. Those that gave no verdict are for reference."""
    is_of_error = all(row.lower == -row.upper for row in rows if row.upper is not None)
    is_of_error &= any(row.upper is not None for row in rows)
    is_of_error &= not any(row.name in (names.REPEATABILITY, names.HYSTERESIS) for row in rows)
    return _LIMITS[is_of_error, any(row.verdict for row in rows)]


def _figures(column: Column) -> list[FigureRow]:
    return [row for row in column.figures if row]


def _title(column: Column, unit: str) -> Text:
    if column.name == "limit":
        return limit_title(_figures(column))
    if column.name == "U" and unit in _SHARES and any(map(is_relative, _figures(column))):
        return in_each_language(lambda lang: column.title.say(lang).replace("U", "U_rel", 1))
    return column.title


def _is_shared(column: Column, later: Column) -> bool:
    """Two figures that rest on one budget need their U, and limits that are alike, only once."""
    if column.name not in PARTS or (column.name, column.cells) != (later.name, later.cells):
        return False
    ours, theirs = ([row.u_c for row in _figures(each)] for each in (column, later))
    return all(ours) and ours == theirs


def _tidied(table: Sequence[Column]) -> tuple[list[Column], list[Verdict | None]]:
    """Return a table with nothing twice and its verdicts as one last column, and those verdicts."""
    judged = [column for column in table if column.name == "verdict"]
    columns = []
    for index, column in enumerate(table):
        if column.name == "verdict" or any(_is_shared(column, later) for later in table[index + 1 :]):
            continue
        is_of_both = column.name == "U" and any(_is_shared(column, earlier) for earlier in table[:index])
        columns.append(column._replace(title=tr("{U}, of both", U=column.title)) if is_of_both else column)
    if not judged:
        return columns, [None] * len(table[0].cells)
    verdicts, cells = [], []
    for index in range(len(table[0].cells)):
        given = {row.verdict: column.cells[index] for column in judged if (row := column.figures[index])}
        verdicts.append(next((verdict for verdict in reversed(Verdict) if verdict in given), None))
        cells.append(given.get(verdicts[-1], Shown(NONE)))
    columns.sort(key=lambda column: column.name == "tur")
    return [*columns, Column("verdict", HEADINGS["verdict"], cells)], verdicts


def width_of(table: Sequence[Column]) -> int:
    """Return how many columns a table has when it is printed."""
    return len(_tidied(table)[0])


def _shifted(cell: Shown, power: int, unit: str, last: int | None) -> Shown:
    """The zeros that end a whole number only hold its place, beyond the `last` place that counts."""

    def shift(found: re.Match[str]) -> str:
        number = Decimal(found[0])
        if number.as_tuple().exponent == 0:
            number = number.normalize()
            if last is not None and int(number.as_tuple().exponent) > last:
                number = number.quantize(Decimal(1).scaleb(last))
        return f"{number.scaleb(power):f}"

    return Shown(_NUMBER.sub(shift, cell.text) if isinstance(cell.text, str) else cell.text, unit)


def _last_places(table: Sequence[Column], unit: Unit) -> list[int]:
    """Return for each row the power of ten of its U's second digit, but never one below the units."""
    places = [0] * len(table[0].cells)
    for column in table:
        for index, cell in enumerate(column.cells):
            if column.name == "U" and cell.unit == unit.text:
                places[index] = max(0, Decimal(str(cell.text)).adjusted() - 1)
    return places


def in_unit(table: Sequence[Column], given: Unit, wanted: Unit) -> list[Column]:
    """Return a table with what is in one unit in another, a power of ten from it. Each number keeps its digits."""
    if given == wanted:
        return list(table)
    power, places = round(math.log10(given.factor_to(wanted))), _last_places(table, given)
    columns = []
    for column in table:
        is_exact = column.name in ("point", "conditions", "limit")
        cells = list(column.cells)
        for index, cell in enumerate(cells):
            row, last = column.figures[index] if column.figures else None, places[index]
            if row and row.name == column.name and row.decimals is not None:
                last = -row.decimals
            if cell.unit == given.text:
                cells[index] = _shifted(cell, power, wanted.text, None if is_exact else last)
        columns.append(column._replace(cells=cells))
    return columns


def _lines(document: Document, column: Column, across: bool) -> Iterator[list[Text | str]]:
    """Yield a column under its head, with any unit that all share. Across, each unit of error has a line."""
    between = " " if across else "\n"
    units = list(dict.fromkeys(cell.unit for cell in column.cells if cell.text != NONE))
    is_of_error = any(row.name == names.ERROR for row in _figures(column))
    if len(units) == 1 or (units and across and is_of_error):
        for unit in units:
            cells = [cell.text if cell.unit == unit else NONE for cell in column.cells]
            yield [heading(document, _title(column, unit), unit, between), *cells]
    else:
        yield [
            heading(document, _title(column, ""), "", between),
            *(spelled(cell.with_unit()) for cell in column.cells),
        ]


def _is_at_fault(column: Column, index: int) -> bool:
    if column.name == "verdict":
        return True
    row = column.figures[index] if column.figures else None
    return row is not None and row.name == column.name and row.is_at_fault


def add_columns(document: Document, table: Sequence[Column], across: bool = False) -> None:
    """Add a table with a row for each point or, `across`, with a column for each."""
    columns, verdicts = _tidied(table)
    lines: list[list[ResultCell]] = []
    for column in columns:
        for head, *cells in _lines(document, column, across):
            line = [ResultCell(head)]
            for index, cell in enumerate(cells):
                fails = verdicts[index] in FAILING
                line.append(ResultCell(cell, fails, fails and _is_at_fault(column, index)))
            lines.append(line)
    if not across:
        document.results(zip(*lines, strict=True))
        return
    for first in range(1, len(verdicts) + 1, _MOST_ACROSS):
        document.results([[line[0], *line[first : first + _MOST_ACROSS]] for line in lines], across=True)
