"""An item's errors as a chart."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from testexec.base import figure_names as names
from testexec.base.words import Text, tr
from testexec.rendering.chart import Chart
from testexec.rendering.document import Document
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredPoint
from testexec.units.spelling import spelled_unit
from testexec.views.cells import HEADINGS


class _Mark(NamedTuple):
    """An error as it is drawn. Marks whose limits follow one `rule` share a line for it."""

    x: float
    error: float
    U: float
    limit: float
    rule: object
    direction: str


def heading(document: Document, name: Text, unit: str, between: str = " ") -> str:
    """Return a quantity's name over its unit, as an axis or a column is headed."""
    said = document.say(name, between)
    if not unit:
        return said
    unit = spelled_unit(unit, document.lang)
    return f"{said}{between}/\xa0" + (f"({unit})" if "/" in unit else unit)


def _mark(point: StoredPoint, as_difference: bool) -> _Mark:
    stated = point.figures[names.ERROR]
    drawn = stated.as_difference if as_difference else stated
    limit, bends = stated.limit or 0.0, False
    if as_difference and stated.form == "relative":
        limit *= abs(point.figures[names.REFERENCE].value or 0.0) / 100
        bends = (stated.point or 0.0) < 0  # a share's size has a corner at zero
    elif stated.U and drawn.U:
        limit *= drawn.U / stated.U
    rule = stated.limit and (stated.unit, round(stated.limit, 9), bends)
    return _Mark(stated.point or 0.0, drawn.value or 0.0, drawn.U or 0.0, limit, rule, stated.direction or "")


def _limit_edges(marks: Sequence[_Mark]) -> list[list[tuple[float, float]]]:
    """The upper limit, in pieces. Where its rule changes between two points, nothing is drawn between them."""
    ordered = sorted(marks, key=lambda mark: mark.x)
    reach = 0.03 * (ordered[-1].x - ordered[0].x) or 1.0
    edges = []
    for rule, alike in groupby(ordered, lambda mark: mark.rule):
        if not rule:
            continue
        piece = sorted({mark.x: mark.limit for mark in alike}.items())
        if len(piece) == 1:
            [(x, limit)] = piece
            piece = [(x - reach, limit), (x + reach, limit)]
        edges.append(piece)
    return edges


def _share_one_axis(errors: Sequence[FigureRow]) -> bool:
    return len({(row.point_unit, row.conditions, row.as_difference.unit) for row in errors}) == 1


def _key(document: Document, directions: Sequence[str | None], has_limits: bool) -> str:
    """Return the line that says what the bars, the dashes and each kind of mark stand for."""
    key = [document.say(tr("bars: ±U"), " ")]
    if has_limits:
        key.append(document.say(tr("dashes: limit"), " "))
    for symbol, direction in zip("●○", directions, strict=False):
        if direction:
            key.append(f"{symbol} {document.say(names.DIRECTIONS[direction], ' ')}")
    return " | ".join(key)


def error_plot(document: Document, points: Sequence[StoredPoint]) -> str | None:
    """Return an SVG chart of the errors, or None if there are none or they are of unlike quantities or conditions.

    If they are stated in different forms, they are drawn as differences.
    """
    points = [point for point in points if names.ERROR in point.figures and point.figures[names.ERROR].has_budget]
    errors = [point.figures[names.ERROR] for point in points]
    if not _share_one_axis(errors):
        return None
    as_difference = len({row.unit for row in errors}) > 1 or any(row.value is None for row in errors)
    marks = [_mark(point, as_difference) for point in points]
    directions = list(dict.fromkeys(mark.direction for mark in marks))
    edges = _limit_edges(marks)
    unit = errors[0].as_difference.unit if as_difference else errors[0].unit
    return Chart(
        heading(document, HEADINGS["point"], errors[0].point_unit or ""),
        heading(document, HEADINGS[names.ERROR], unit),
        _key(document, directions, has_limits=bool(edges)),
        [[(mark.x, mark.error, mark.U) for mark in marks if mark.direction == direction] for direction in directions],
        [[(x, side * y) for x, y in edge] for edge in edges for side in (-1, 1)],
    ).svg()
