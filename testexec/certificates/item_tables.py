"""One item's results, laid out as its specification's forms are, and plotted."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from testexec.base.enums import Role, Stroke
from testexec.base.numbers import places_of
from testexec.base.words import Text, capitalised, joined, labelled, tr
from testexec.certificates.details import Details
from testexec.certificates.item_notes import notes_of_figures, notes_on, probabilities_of, rule_of, summary_of
from testexec.procedure.describe import STROKES, role_name
from testexec.procedure.sweep import DIRECTIONS
from testexec.rendering.chart import Chart
from testexec.rendering.document import Document
from testexec.store.rows import ItemRow, ReadingRow, ResultRow
from testexec.store.stored_run import StoredRun
from testexec.units.unit import stored_unit
from testexec.views.figure_tables import figure_rows, point_tables
from testexec.views.result_tables import FIGURES, NONE, YES_NO, Cell, Figure, figures_of, stated_error, workings_of

_ACROSS = 7  # points in one table
_MOST_READINGS = 8  # that fit beside a point
_ERRORS = ("error", "repeatability", "hysteresis", "U", "k", "p", "limit", "verdict", "tur", "probability")
_MEAN = tr("Mean")
_MEAN_UP = tr("Mean up")
_WORST = tr("Furthest out")
_IDEAL = tr("Ideal output")


class Line(NamedTuple):
    """One row or column of a table of results: a figure's name, its unit, and its value at each point."""

    name: Text
    unit: str
    cells: list[Cell]

    def headed(self, document: Document, across: bool) -> list[Cell]:
        """Return the heading and then the cells. With `across` they are a row, so the heading is on one line."""
        return [_heading(document, self.name, self.unit, " " if across else "\n"), *self.cells]


def _heading(document: Document, name: Text, unit: str, between: str = " ") -> str:
    return document.say(name, between) + (f"{between}/\xa0" + (f"({unit})" if "/" in unit else unit) if unit else "")


def _lines(each: Sequence[dict[str, Figure]], keys: Sequence[str]) -> Iterator[Line]:
    """A line for each figure. Errors in different units get a line each, as on the forms."""
    factors = {figures["k"].text for figures in each}
    for key in keys:
        name = FIGURES[key]
        if key == "U":
            name = Text(f"U (k\xa0=\xa0{next(iter(factors))})" if len(factors) == 1 else "U")
        units = dict.fromkeys(figures[key].unit for figures in each if key in figures)
        if len(units) > 1 and key != "error":
            yield Line(name, "", [figures[key].with_unit() if key in figures else NONE for figures in each])
        elif key != "k" or len(factors) > 1:
            for unit in units:
                yield Line(name, unit, [f[key].text if key in f and f[key].unit == unit else NONE for f in each])


def _reading_lines(readings: Sequence[ReadingRow], results: Sequence[ResultRow], role: str, named: bool) -> list[Line]:
    """A line for each reading taken at a point, in the unit read. `named` puts the role in each heading."""
    own = [row for row in readings if row.role == role]
    if not own:
        return []
    unit = stored_unit(own[0].unit)
    values = [stored_unit(row.unit).convert(row.value, unit) for row in own]
    # An instrument may pad its replies with zeros, so only those that a person typed are kept.
    places = max(places_of(value, row.raw * bool(row.entered_by), True) for row, value in zip(own, values, strict=True))
    slots: dict[tuple[int, str, int], dict[int, str]] = {}
    turns: Counter[tuple[int, str, int]] = Counter()
    for row, value in zip(own, values, strict=True):
        visit = (row.cycle, row.stroke, row.position)
        turns[visit] += 1
        slots.setdefault((*visit[:2], turns[visit]), {})[row.position] = f"{value + 0.0:.{places}f}"
    lines: list[Line] = []
    numbers: Counter[str] = Counter()
    two_strokes = any(stroke == Stroke.DOWN for _, stroke, _ in slots)
    for (_, stroke, _), cells in slots.items():
        numbers[stroke] += 1
        what = STROKES[stroke] if two_strokes else tr("reading")
        name = tr("{role} {what}", role=role_name(role), what=what) if named or len(slots) == 1 else what
        number = f"\xa0{numbers[stroke]}" if len(slots) > 1 + two_strokes else ""
        name = joined([capitalised(name), number], "")
        lines.append(Line(name, unit.text, [cells.get(result.position, NONE) for result in results]))
    return lines


def _figures(facts: Details, result: ResultRow, round_up: bool) -> dict[str, Figure]:
    error, U, unit = stated_error(result)
    figures = figures_of(result._replace(error=error, U=U, unit=unit), round_up)
    return figures | workings_of(result, facts.budgets[result.id], round_up)


def _tables(
    document: Document,
    facts: Details,
    item: ItemRow,
    results: Sequence[ResultRow],
    readings: Sequence[ReadingRow],
    record: bool,
) -> None:
    """Add the tables of some results, with each error beside the figures that it is worked out from."""
    run = facts.run
    each = [_figures(facts, result, item.round_up) for result in results]
    across = item.layout == "points-across"
    with_readings = record or item.layout == "with-readings" or any(result.reported for result in results)
    standard = _reading_lines(readings, results, Role.STANDARD, True) if record and across else []
    shown = _reading_lines(readings, results, Role.UUT, across) if with_readings else []
    standard, shown = (lines if len(lines) <= (24 if across else _MOST_READINGS) else [] for lines in (standard, shown))
    reference, correction, indication = (
        [*_lines(each, [key])] for key in ("reference", "meter_correction", "indication")
    )
    if item.ideal_output:
        reference = [line._replace(name=_IDEAL) for line in reference]
    if len(shown) == 1 and not correction and shown[0].unit == indication[0].unit and not results[0].direction:
        indication = []
    elif len(shown) > 1 and not correction:
        mean = _MEAN_UP if any(row.stroke == Stroke.DOWN for row in readings) else _MEAN
        indication = [line._replace(name=_WORST if summary_of(run, item) == "worst" else mean) for line in indication]
    several = len(probabilities_of(facts, run.results_of(item.item, results[0].uut))) > 1
    workings = [*standard, *_lines(each, ["standard"]), *reference, *shown, *correction, *indication]
    lines = [*_lines(each, ["point"]), *workings, *_lines(each, [key for key in _ERRORS if key != "p" or several])]
    rows = [line.headed(document, across) for line in lines]
    if not across:
        document.table(zip(*rows, strict=True))
    for first in range(1, len(results) + 1, _ACROSS) if across else ():
        document.table([[row[0], *row[first : first + _ACROSS]] for row in rows], across=True)


def _limit_edges(results: Sequence[ResultRow], absolute: bool) -> list[list[tuple[float, float]]]:
    """The upper limit, in pieces. Where its rule changes between two points, nothing is drawn between them."""

    def size(result: ResultRow) -> float:
        in_units = result.absolute_U / result.U if absolute and result.U else 1.0
        share = abs(result.reference) / 100 if absolute and result.unit == "%" else in_units
        return (result.error_limit or 0.0) * share

    def rule(result: ResultRow) -> object:
        bends = absolute and result.unit == "%" and result.point < 0  # a share's size has a corner at zero
        return result.error_limit and (result.unit, round(result.error_limit, 9), bends)

    ordered = sorted(results, key=lambda result: result.point)
    pieces = [sorted({r.point: size(r) for r in alike}.items()) for key, alike in groupby(ordered, rule) if key]
    reach = 0.03 * (ordered[-1].point - ordered[0].point) or 1.0
    return [[(p[0][0] + side, p[0][1]) for side in (-reach, reach)] if len(p) == 1 else p for p in pieces]


def _plot(document: Document, results: Sequence[ResultRow]) -> str:
    """Return an SVG chart of the errors. If their units differ, they are drawn as absolute errors on one axis."""
    absolute = len({result.unit for result in results}) > 1 or any(result.error is None for result in results)
    error, U, unit = ("absolute_error", "absolute_U", "indication_unit") if absolute else ("error", "U", "unit")
    directions = list(dict.fromkeys(result.direction for result in results))
    edges = _limit_edges(results, absolute)
    key = [document.say(tr("bars: ±U"), " ")]
    key += [document.say(tr("dashes: limit"), " ")] * bool(edges)
    key += [f"{mark} {document.say(DIRECTIONS[way], ' ')}" for mark, way in zip("●○", directions, strict=False) if way]
    return Chart(
        _heading(document, FIGURES["point"], results[0].point_unit),
        _heading(document, FIGURES["error"], getattr(results[0], unit)),
        " | ".join(key),
        [
            [(r.point, getattr(r, error), getattr(r, U)) for r in results if r.direction == direction]
            for direction in directions
        ],
        [[(x, side * y) for x, y in edge] for edge in edges for side in (-1, 1)],
    ).svg()


def _title(document: Document, run: StoredRun, item: ItemRow) -> str:
    """Return an item's heading with its clause, and with its specification if the first item follows another."""
    specification, _, clause = item.specification.partition(", ")
    if not run.items[0].specification.startswith(specification):
        clause = item.specification
    elif not clause[:1].isdigit():
        clause = ""
    return f"{item.item + 1}. {document.say(item.title, '  ')}" + (f" ({clause})" if clause else "")


def _add_figures(document: Document, facts: Details, item: ItemRow) -> None:
    """Add a family's own figures: those of the points, then the item's. A unit that all share is in the heading."""
    run = facts.run
    figures = run.figures_of(item.item, facts.number)
    for table in point_tables(run, figures, _ACROSS):
        lines = []
        for title, cells in table:
            units = {cell.unit for cell in cells if cell.text != NONE}
            shared = len(units) == 1
            lines.append(
                Line(title, units.pop() if shared else "", [c.text if shared else c.with_unit() for c in cells])
            )
        document.table(zip(*(line.headed(document, across=False) for line in lines), strict=True))
    if own := [row for row in figures if row.position is None]:
        document.table(figure_rows(run, own))
    if rule := rule_of(run, item):
        document.text(tr("Decision rule: {rule}", rule=rule))
    document.text(*(tr("Note: {note}", note=note) for note in notes_of_figures(facts, item)), small=True)


def add_item(document: Document, facts: Details, item: ItemRow, record: bool = False) -> None:
    """Add an item's checks, tables, notes and plot. For a `record`, put the readings in and leave the plot out."""
    run, uut = facts.run, facts.number
    results = run.results_of(item.item, uut)
    document.heading(_title(document, run, item), 2)
    if len(run.items) > 1 and (stated := facts.of_the_uut(item.item)):
        document.text(joined(labelled(name, value) for name, value in stated), small=True)
    if checks := run.checks(item.item):
        rows = ([check.name, YES_NO[bool(check.ok)]] for check in checks)
        document.table([[tr("Check"), tr("Result")], *rows])
    if (done := run.points_done(item.item, uut)) < item.points or not (
        done or checks or run.figures_of(item.item, uut)
    ):
        text = tr("{count} of {points} points have a result.")
        document.text(text.format(count=done, points=item.points) if item.points else tr("Not checked."))
    if item.own_figures:
        _add_figures(document, facts, item)
    if not results:
        return
    readings = [r for r in facts.standing_readings if r.item == item.item and r.uut in (None, uut)]
    for direction in dict.fromkeys(result.direction for result in results):
        own = [result for result in results if result.direction == direction]
        if direction:
            document.heading(DIRECTIONS[direction], 3)
        for _, alike in groupby(own, lambda result: item.layout == "points-across" or result.unit):
            part = list(alike)
            positions = {result.position for result in part}
            taken = [row for row in readings if row.position in positions]
            _tables(document, facts, item, part, taken, record)
    if item.rule:
        document.text(tr("Decision rule: {rule}", rule=item.rule))
    document.text(*(tr("Note: {note}", note=note) for note in notes_on(facts, item, results)), small=True)
    if not record:
        document.figure(_plot(document, results))
