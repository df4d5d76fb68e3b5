"""The figures of a whole item as tables: lists of named values, and tables to look values up in."""

from collections.abc import Sequence
from decimal import Decimal

from testexec.base.enums import FAILING
from testexec.base.words import Text, capitalised, joined, tr
from testexec.certificates.tables.columns import add_columns, heading, limit_title
from testexec.procedure.conditions import for_documents
from testexec.rendering.document import Document, ResultCell
from testexec.store.rows import FigureRow
from testexec.units.spelling import power_of_ten
from testexec.units.unit import describe, stored_unit
from testexec.views.cells import HEADINGS, NONE, Shown, limits_of, plain, scope_mark
from testexec.views.figure_tables import Column, PartsOf, figure_columns

_SMALL = Decimal("0.01")  # a coefficient below this is written with a power of ten


def _scientific(number: str) -> str:
    """Return a small number with a power of ten, and with the digits that it has.

    >>> _scientific("-0.00000057750"), _scientific("100.02")
    ('-5.7750×10⁻⁷', '100.02')
    """
    value = Decimal(number)
    if not 0 < abs(value) < _SMALL:
        return number
    return f"{value.scaleb(-value.adjusted()):f}{power_of_ten(value.adjusted())}"


def _cells_of(row: FigureRow, parts_of: PartsOf) -> dict[str, Text | str]:
    cells = {key: shown.text for key, shown in parts_of(row).items()}
    if row.digits and row.decimals is not None and row.U and abs(row.value or 0.0) < _SMALL:
        cells |= {key: _scientific(str(cells[key])) for key in ("value", "U")}
    if isinstance(cells["value"], Text):
        cells["value"] = for_documents(cells["value"])
    return cells


def _add_list(document: Document, rows: Sequence[FigureRow], parts_of: PartsOf) -> None:
    each = [_cells_of(row, parts_of) for row in rows]
    titles = {key: HEADINGS[key] for key in ("U", "k", "limit", "acceptance") if any(key in cells for cells in each)}
    if len(factors := {cells["k"] for cells in each if "k" in cells}) == 1:
        titles["U"] = Text(f"U (k\xa0=\xa0{factors.pop()})")
        del titles["k"]
    if "limit" in titles:
        titles["limit"] = limit_title([row for row in rows if limits_of(row)])
    if any(row.verdict for row in rows):
        titles["verdict"] = HEADINGS["verdict"]
    table = [[ResultCell(title) for title in (tr("Figure", "of a result"), tr("Value"), *titles.values())]]
    for row, cells in zip(rows, each, strict=True):
        fails = row.verdict in FAILING
        line = [ResultCell(heading(document, joined([scope_mark(row), row.title], ""), row.unit), fails)]
        for key in ("value", *titles):
            line.append(ResultCell(cells.get(key, NONE), fails, fails and key in ("value", "verdict")))
        table.append(line)
    document.results(table)


def _add_lookup(document: Document, rows: Sequence[FigureRow], parts_of: PartsOf) -> None:
    """Add a row for each level, and a column for each title."""
    by_level: dict[tuple[float, str], dict[Text, FigureRow]] = {}
    for row in rows:
        by_level.setdefault((row.point or 0.0, row.point_unit or ""), {})[row.title] = row
    levels = [Shown(scope_mark(*own.values()) + plain(level), unit) for (level, unit), own in by_level.items()]
    quantity = capitalised(describe(stored_unit(levels[0].unit).dimension))
    table = [Column("point", quantity, levels)]
    for title in dict.fromkeys(row.title for row in rows):
        figures = [own.get(title) for own in by_level.values()]
        table += figure_columns(figures, parts_of)
    add_columns(document, table)


def add_whole_item(document: Document, rows: Sequence[FigureRow], parts_of: PartsOf) -> None:
    """Add an item's own figures. Those with no table's heading come first."""
    tables: dict[tuple[Text, bool], list[FigureRow]] = {}
    for row in sorted(rows, key=lambda row: bool(row.heading)):
        tables.setdefault((row.heading, row.point is not None), []).append(row)
    for (title, is_lookup), own in tables.items():
        if title:
            document.heading(for_documents(title), 3)
        if is_lookup:
            _add_lookup(document, own, parts_of)
        else:
            _add_list(document, own, parts_of)
