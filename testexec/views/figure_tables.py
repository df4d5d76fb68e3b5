"""Figures laid out as tables: with a row for each figure, or with a row for each point."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from testexec.base import figure_names as names
from testexec.base.enums import ADVICE
from testexec.base.words import Text, joined, tr
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredPoint, StoredRun
from testexec.units.unit import stored_unit
from testexec.views.cells import HEADINGS, NONE, Cell, Rounder, Shown, limits_of, plain, point_of, scope_mark

PARTS = ("U", "k", "p", "limit", "acceptance", "used", "adequate", "verdict", "tur", "probability")  # as columns
_MOST_NAMED = 12  # points in one note
CONDITIONS = tr("Conditions", "of a point")
_MISSING = Shown(NONE)
PartsOf = Callable[[FigureRow], dict[str, Shown]]


class Column(NamedTuple):
    """One column of a table with a row for each point. `name` is a figure's, or else a key of HEADINGS.

    `figures` has the figure that each cell is of, or none if the column says which point a row is.
    """

    name: str
    title: Text
    cells: list[Shown]
    figures: Sequence[FigureRow | None] = ()


def main_figures(figures: Sequence[FigureRow]) -> list[FigureRow]:
    """Return the figures that a short list shows. If a point has some with a U or a limit, its others are workings."""

    def is_main(row: FigureRow) -> bool:
        return not row.detail_of and (row.has_budget or bool(limits_of(row)))

    figures = [row for row in figures if row.position is not None or row.point is None]  # no table to look values up in
    worked = {(row.item, row.uut, row.position) for row in figures if is_main(row) and row.position is not None}
    return [row for row in figures if is_main(row) or (row.item, row.uut, row.position) not in worked]


def figure_rows(run: StoredRun, figures: Sequence[FigureRow], leave_out: Sequence[str] = ()) -> list[list[Cell]]:
    """Return a heading row, then a row for each figure with its details. `leave_out` names parts to go without."""
    rounder, each = Rounder(run), []
    titles: dict[str, Cell] = {}
    for row in figures:
        cells = rounder.parts(row)
        for detail in run.beside(row).details_of(row.name):
            titles[f"detail {detail.name}"] = detail.title
            cells[f"detail {detail.name}"] = rounder.value(detail)
        each.append(cells)
    titles |= {key: HEADINGS[key] for key in PARTS if key not in leave_out and any(key in cells for cells in each)}

    has_points = any(row.point is not None for row in figures)
    are_errors = all(row.name == names.ERROR and row.position is not None for row in figures)
    heading: list[Cell] = [HEADINGS[names.ERROR]] if are_errors else [tr("Figure", "of a result"), tr("Value")]
    rows = [[HEADINGS["point"], *heading, *titles.values()]]
    for row, cells in zip(figures, each, strict=True):
        lead = [_marked(row, point_of(row))] if are_errors else [point_of(row), _marked(row, row.title)]
        rows.append([*lead, *(cells.get(key, _MISSING).with_unit() for key in ("value", *titles))])
    return rows if has_points or are_errors else [row[1:] for row in rows]


def _marked(row: FigureRow, text: Text) -> Text:
    return joined([scope_mark(row), text], "") if scope_mark(row) else text


def figure_columns(figures: Sequence[FigureRow | None], parts_of: PartsOf) -> list[Column]:
    """Return one figure's columns: its value, and those of its parts that any row has."""
    each = [parts_of(row) if row else {} for row in figures]
    first = next(filter(None, figures))
    titles: dict[str, Text] = {key: HEADINGS[key] for key in PARTS if any(key in parts for parts in each)}
    factors = {parts["k"].text for parts in each if "k" in parts}
    if len(factors) == 1:
        titles["U"] = Text(f"U (k\xa0=\xa0{factors.pop()})")
        del titles["k"]
    columns = [Column(first.name, first.title, [parts.get("value", _MISSING) for parts in each], figures)]
    for key, title in titles.items():
        columns.append(Column(key, title, [parts.get(key, _MISSING) for parts in each], figures))
    return columns


def _columns(points: Sequence[StoredPoint], name: str, parts_of: PartsOf) -> list[Column]:
    """Return one figure's columns, and then each detail's value and limit."""
    columns = figure_columns([point.figures.get(name) for point in points], parts_of)
    for detail in dict.fromkeys(row.name for point in points for row in point.details_of(name)):
        own = figure_columns([point.figures.get(detail) for point in points], parts_of)
        columns += [column for column in own if column.name in (detail, "U", "k", "limit")]
    return columns


def alike(points: Sequence[StoredPoint]) -> list[list[StoredPoint]]:
    """Return the runs of points that can share a table: of one kind of quantity, and with some figure in common."""

    def kind(point: StoredPoint) -> object:
        return stored_unit(point.first.point_unit or "").dimension

    groups: list[list[StoredPoint]] = []
    for point in points:
        last = groups[-1][-1] if groups else None
        if last and kind(last) == kind(point) and last.figures.keys() & point.figures.keys():
            groups[-1].append(point)
        else:
            groups.append([point])
    return groups


def point_column(points: Sequence[StoredPoint]) -> Column:
    """Return the column of the points' levels, with the mark of those outside the scope."""
    levels = []
    for point in points:
        level = scope_mark(*point.figures.values()) + plain(point.first.point or 0.0)
        levels.append(Shown(level, point.first.point_unit or ""))
    return Column("point", HEADINGS["point"], levels)


def _lead(points: Sequence[StoredPoint]) -> list[Column]:
    firsts = [point.first for point in points]
    labels = [Shown(row.label) for row in firsts]
    if any(row.conditions or (row.label and not row.direction) for row in firsts):
        return [point_column(points), Column("conditions", CONDITIONS, labels)]
    if any(row.direction for row in firsts):
        return [point_column(points), Column("direction", HEADINGS["direction"], labels)]
    return [point_column(points)]


def _width(table: Sequence[Column]) -> int:
    """Return how many columns a table needs, with one verdict, and with what figures of one budget share only once."""
    distinct: set[object] = set()
    for index, column in enumerate(table):
        budget = tuple(row.u_c if row else None for row in column.figures)
        if column.name == "verdict":
            distinct.add(column.name)
        elif column.name in PARTS and all(budget):
            distinct.add((column.name, tuple(column.cells), budget))
        else:
            distinct.add(index)
    return len(distinct)


def point_tables(
    points: Sequence[StoredPoint],
    parts_of: PartsOf,
    most: int,
    is_wanted: Callable[[FigureRow], bool] = lambda row: row.name != names.STANDARD_CORRECTION,
    lead: Sequence[Column] = (),
) -> Iterator[list[Column]]:
    """Yield points that are alike as tables with a row for each, and about `most` columns of figures.

    A figure stays with its details, U, limit and verdict, and with the next if they share a budget. An error stays
    with what it is worked out from. Each table begins with `lead`, or else with the points and their conditions.
    """
    lead, table = lead or _lead(points), list[Column]()
    fullest_first = sorted(points, key=lambda point: len(point.figures), reverse=True)
    rows = [row for point in fullest_first for row in point.figures.values() if not row.detail_of and is_wanted(row)]
    firsts = {row.name: row for row in reversed(rows)}
    in_order = dict.fromkeys(row.name for row in rows)
    for _, sharing in groupby(in_order, lambda name: firsts[name].u_c or name):
        columns = [column for name in sharing for column in _columns(points, name, parts_of)]
        is_worth_a_table = len(table) > 1 and any(column.name not in names.WORKINGS for column in table)
        if is_worth_a_table and _width([*table, *columns]) > most:
            yield [*lead, *table]
            table = []
        table += columns
    if table:
        yield [*lead, *table]


def notes_on_figures(run: StoredRun, item: int, uut: int, with_advice: bool = True) -> list[Text]:
    """Return the notes on one UUT's figures of an item. One that is not of every point names its points."""
    where: dict[Text, dict[int | None, Text]] = {}
    for row in run.figures_of(item, uut):
        for note in row.notes:
            where.setdefault(note, {})[row.position] = point_of(row)
    for row in run.notes_of(item, uut):
        if with_advice or row.kind not in ADVICE:
            where.setdefault(row.title, {})[row.position] = point_of(row)
    few = min(len(run.points_of(item, uut)), _MOST_NAMED + 1)
    notes = []
    for note, points in where.items():
        if None in points or len(points) >= few:
            notes.append(note)
        else:
            notes.append(tr("At {points}: {note}", points=joined(dict.fromkeys(points.values()), ", "), note=note))
    return notes
