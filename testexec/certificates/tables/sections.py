"""An item's points in sections. A condition in words heads a section, and one that is a quantity gets a column."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from testexec.base import figure_names as names
from testexec.base.errors import InputError, place_text
from testexec.base.words import Text, capitalised, joined, tr
from testexec.procedure.conditions import condition_title, for_documents
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredPoint
from testexec.units import Quantity, Unit
from testexec.units.unit import describe, stored_unit
from testexec.views.cells import NONE, Shown, plain
from testexec.views.figure_tables import CONDITIONS, Column, point_column


class PrintedConditions(NamedTuple):
    """A point's conditions: those in words, and the quantities by their names."""

    words: Text
    quantities: dict[str, Quantity]


class Section(NamedTuple):
    """Points that belong under one heading, which may be empty. `has_words` puts their conditions in a column."""

    heading: Text
    points: list[StoredPoint]
    has_words: bool = False


@lru_cache(maxsize=1024)
def _taken_apart(stored: str, label: Text) -> PrintedConditions:
    """A label has a part for each condition, in order, and then the direction. One that cannot be split stays whole."""
    pairs = [pair.partition("=") for pair in stored.split("; ") if pair]
    commas = place_text(("|", "|"))
    english, chinese = (label.say(lang).split(commas.say(lang).strip("|")) for lang in ("en", "zh"))
    if len(english) != len(chinese) or len(english) - len(pairs) not in (0, 1):
        return PrintedConditions(for_documents(label), {})
    words, quantities = [], {}
    for (name, _, value), en, zh in zip(pairs, english, chinese, strict=False):
        try:
            quantities[name] = Quantity.parse(value, decimal=".")
        except InputError:
            words.append(Text(en, zh))
    return PrintedConditions(for_documents(joined(words, ", ")), quantities)


def conditions_of(row: FigureRow) -> PrintedConditions:
    """Return the conditions of a figure's point."""
    return _taken_apart(row.conditions or "", row.label)


def _quantity_of(point: StoredPoint) -> Text:
    unit = stored_unit(point.first.point_unit or "")
    if unit.text == "%RH":
        return tr("Relative humidity")
    return describe(unit.dimension) if unit.dimension else Text("")


def sections_of(points: Sequence[StoredPoint]) -> list[Section]:
    """Return an item's sections: one for each function, test or kind of quantity.

    Points that are alike but for a word each, such as a channel's name, share a section.
    """
    by_kind: dict[tuple[Text, Text], list[StoredPoint]] = {}
    for point in points:
        by_kind.setdefault((conditions_of(point.first).words, _quantity_of(point)), []).append(point)
    quantities = {quantity for _, quantity in by_kind}
    are_alike = len(quantities) == 1 and len({frozenset(point.figures) for point in points}) == 1
    if are_alike and len(by_kind) == len(points) > 1:
        return [Section(Text(""), list(points), has_words=True)]
    sections = []
    for (words, quantity), own in by_kind.items():
        heading = words or (quantity if len(quantities) > 1 else Text(""))
        sections.append(Section(capitalised(heading), own))
    return sections


def by_direction(section: Section) -> Iterator[Section]:
    """Yield a section's points for each direction, headed with that."""
    for direction in dict.fromkeys(point.first.direction for point in section.points):
        heading = joined(filter(None, [section.heading, names.DIRECTIONS.get(direction or "")]), ", ")
        own = [point for point in section.points if point.first.direction == direction]
        yield section._replace(heading=capitalised(heading), points=own)


def unit_shown(point: StoredPoint) -> Unit:
    """Return the unit of a point's row: that of its range, as on a display, if it is a power of ten from its own."""
    own = stored_unit(point.first.point_unit or "")
    top = conditions_of(point.first).quantities.get("range")
    if top is None or not top.unit.fits(own) or top.unit.zero != own.zero:
        return own
    power = math.log10(own.factor_to(top.unit))
    return top.unit if math.isclose(power, round(power), abs_tol=1e-9) else own


def _of_a_condition(name: str, points: Sequence[StoredPoint]) -> Column:
    """Its unit is the points' if it can be, and else the one that most of its values have."""
    given = [conditions_of(point.first).quantities.get(name) for point in points]
    [(unit, _)] = Counter(each.unit for each in given if each).most_common(1)
    if unit.fits(of_points := stored_unit(points[0].first.point_unit or "")) and unit.dimension:
        unit = of_points
    cells = []
    for each in given:
        if each is None:
            cells.append(Shown(NONE))
        elif each.unit.fits(unit):
            cells.append(Shown(plain(each.to(unit)), unit.text))
        else:
            cells.append(Shown(plain(each.value), each.unit.text))
    return Column("conditions", capitalised(condition_title(name)), cells)


def leading_columns(points: Sequence[StoredPoint], title: Text, has_words: bool) -> list[Column]:
    """Return the columns that say which point a row is of. `title` is what a point is called."""
    conditions = [conditions_of(point.first) for point in points]
    columns = [point_column(points)._replace(title=title)]
    if has_words:
        columns.insert(0, Column("conditions", CONDITIONS, [Shown(capitalised(each.words)) for each in conditions]))
    for name in dict.fromkeys(name for each in conditions for name in each.quantities):
        columns.append(_of_a_condition(name, points))
    return columns
