"""The chart that suits some points: their errors against the level, or else against their limits."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from testexec.base import figure_names as names
from testexec.base.words import Text, joined, tr
from testexec.certificates.tables.columns import heading, limit_title
from testexec.certificates.tables.sections import conditions_of, unit_shown
from testexec.procedure.conditions import condition_title, for_documents
from testexec.rendering.chart import MARKERS, Chart, Point
from testexec.rendering.document import Document
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredPoint
from testexec.units import Quantity
from testexec.units.spelling import spelled
from testexec.units.unit import stored_unit
from testexec.views.cells import HEADINGS

_FEWEST_POINTS = 3  # that show more in a chart than in their table
_WIDEST = 100  # times the last level but one may the last be, or the first few marks would fall together


class _Mark(NamedTuple):
    """A figure as it is drawn. Marks whose limits follow one `rule` share lines for them."""

    row: FigureRow
    x: float
    value: float
    U: float
    limits: tuple[float | None, float | None]
    rule: object


def _plotted(points: Sequence[StoredPoint]) -> list[FigureRow]:
    """Return the figures that the family asks for; or else the errors; or else the differences that have a U."""
    rows = [row for point in points for row in point.figures.values() if row.as_stated.value is not None]
    rated = [row for row in rows if row.has_budget and not row.for_record]
    chosen = [row for row in rows if row.plotted] or [row for row in rated if row.name == names.ERROR]
    if chosen:
        return chosen
    differences = [row for row in rated if row.is_difference]
    return [row for row in differences if row.unit == differences[0].unit]


def _mark(point: StoredPoint, stated: FigureRow, as_difference: bool) -> _Mark:
    drawn = stated.as_difference if as_difference else stated
    factor, bends = 1.0, False
    if as_difference and stated.form == "relative":
        factor = abs(point.figures[names.REFERENCE].value or 0.0) / 100
        bends = (stated.point or 0.0) < 0  # a share's size has a corner at zero
    elif stated.U and drawn.U:
        factor = drawn.U / stated.U
    ends = (stated.lower, stated.upper)
    lower, upper = (None if end is None else end * factor for end in ends)
    rule = any(ends) and (stated.unit, *(end and round(end, 9) for end in ends), bends)
    return _Mark(stated, stated.point or 0.0, drawn.value or 0.0, drawn.U or 0.0, (lower, upper), rule)


def _limit_lines(marks: Sequence[_Mark]) -> Iterator[list[Point]]:
    """Yield the limits, in pieces. Where their rule changes between two points, nothing is drawn between them."""
    ordered = sorted(marks, key=lambda mark: mark.x)
    reach = 0.03 * (ordered[-1].x - ordered[0].x) or 1.0
    for rule, alike in groupby(ordered, lambda mark: mark.rule):
        if not rule:
            continue
        limits = {mark.x: mark.limits for mark in alike}
        for side in (0, 1):
            piece = [(x, end) for x, ends in limits.items() if (end := ends[side]) is not None]
            if len(piece) == 1:
                [(x, end)] = piece
                piece = [(x - reach, end), (x + reach, end)]
            yield piece


def _series(marks: Sequence[_Mark]) -> dict[Text, list[_Mark]]:
    """Return the marks of each figure and direction, by what tells them from the others."""
    are_several = len({mark.row.name for mark in marks}) > 1
    series: dict[Text, list[_Mark]] = {}
    for mark in marks:
        parts = [mark.row.title if are_several else None, names.DIRECTIONS.get(mark.row.direction or "")]
        series.setdefault(joined(filter(None, parts), ", "), []).append(mark)
    return dict(list(series.items())[: len(MARKERS)])


def _chart(document: Document, marks: Sequence[_Mark], x_title: str, y_title: str) -> Chart:
    series = _series(marks)
    limited = [mark for mark in marks if mark.rule]
    lines = list(_limit_lines([mark for mark in marks if mark.row.name == limited[0].row.name])) if limited else []
    key = [
        f"{marker} {document.say(for_documents(name), ' ')}"
        for marker, name in zip(MARKERS, series, strict=False)
        if name
    ]
    if any(mark.U for mark in marks):
        key.append(document.say(tr("bars: ±U"), " "))
    if limited:
        key.append(f"- - {document.say(limit_title([mark.row for mark in limited]), ' ')}")
    bars = [[(mark.x, mark.value, mark.U) for mark in own] for own in series.values()]
    return Chart(x_title, y_title, " | ".join(key), list(bars), list(lines))


def _title(rows: Sequence[FigureRow]) -> Text:
    """Several figures are called errors only if the first is the error."""
    if len({row.name for row in rows}) == 1:
        return rows[0].title
    return HEADINGS[names.ERROR] if rows[0].name == names.ERROR else tr("Deviation", "on a chart")


def error_plot(document: Document, points: Sequence[StoredPoint], point: Text = HEADINGS["point"]) -> str | None:
    """Return an SVG chart of the errors, or None if there are none or they are of unlike quantities or conditions.

    If they are stated in different forms, they are drawn as differences.
    """
    rows = _plotted(points)
    if len({(row.point_unit, row.conditions, row.as_difference.unit) for row in rows}) != 1:
        return None
    as_difference = len({row.unit for row in rows}) > 1 or any(row.value is None for row in rows)
    by_position = {each.first.position: each for each in points}
    marks = [_mark(by_position[row.position], row, as_difference) for row in rows]
    unit = rows[0].as_difference.unit if as_difference else rows[0].unit
    x_title = heading(document, point, rows[0].point_unit or "")
    return _chart(document, marks, x_title, heading(document, _title(rows), unit)).svg()


def _labels(points: Sequence[StoredPoint]) -> tuple[list[Text], list[str]]:
    """Return each point, with no more of its conditions than tell it from the others, and those conditions' names."""
    conditions = [conditions_of(point.first) for point in points]
    given = [Quantity(point.first.point or 0.0, stored_unit(point.first.point_unit or "")) for point in points]
    levels = [level.converted(unit_shown(point)) for level, point in zip(given, points, strict=True)]
    named = list(dict.fromkeys(name for each in conditions for name in each.quantities))
    has_words = len({each.words for each in conditions}) > 1

    def labels(shown: Sequence[str]) -> list[Text]:
        found = []
        for level, own in zip(levels, conditions, strict=True):
            parts: list[object] = [own.words] if has_words else []
            parts.append(level)
            parts += [own.quantities[name] for name in shown if name in own.quantities]
            found.append(spelled(joined(parts, ", ")))
        return found

    for name in list(named):
        fewer = [other for other in named if other != name]
        if len(set(labels(fewer))) == len(set(labels(named))):
            named = fewer
    return labels(named), named


def _against_the_limits(document: Document, points: Sequence[StoredPoint], called: Text) -> str | None:
    """Return a chart of each error in per cent of its limit, which puts any ranges and units on one scale."""
    rows = [row for row in _plotted(points) if row.limit and row.lower is not None and row.value is not None]
    drawn = [point for point in points if any(row.position == point.first.position for row in rows)]
    if len(drawn) < _FEWEST_POINTS:
        return None
    places = {point.first.position: float(place) for place, point in enumerate(drawn)}
    marks = []
    for row in rows:
        scale = 100 / (row.limit or 1.0)
        marks.append(
            _Mark(row, places[row.position], (row.value or 0.0) * scale, (row.U or 0.0) * scale, (-100, 100), True)
        )
    title = tr("{figure} / limit", figure=_title(rows))
    labels, conditions = _labels(drawn)
    x_title = heading(document, joined([called, *map(condition_title, conditions)], ", "), "")
    chart = _chart(document, marks, x_title, f"{document.say(for_documents(title), ' ')} (%)")
    chart.names = [(x, label.say("zh" if document.lang == "zh" else "en")) for x, label in enumerate(labels)]
    return chart.svg()


def plot_of(document: Document, points: Sequence[StoredPoint], point: Text) -> str | None:
    """Return the SVG chart that suits a section's points, or None where none would help.

    `point` is what a point is called.
    """
    if len({(row.point, row.point_unit, row.conditions) for row in _plotted(points)}) < _FEWEST_POINTS:
        return None
    levels = sorted({abs(each.first.point or 0.0) for each in points} - {0.0})
    if len(levels) > 2 and levels[-1] > _WIDEST * levels[1]:
        return _against_the_limits(document, points, point) or error_plot(document, points, point)
    return error_plot(document, points, point) or _against_the_limits(document, points, point)
