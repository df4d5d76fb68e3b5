"""The conditions under which each row of a DCC's table holds, such as a frequency or a range.

Nothing marks a condition as one. So whatever else differs between rows is taken for one, unless it is known not to be.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from testexec.base.errors import InputError, clip, unknown
from testexec.base.serials import spelling
from testexec.base.words import tr
from testexec.dcc.columns import ColumnChoice, typed_level
from testexec.dcc.dsi_values import SPACES, Element, line_of, read_values
from testexec.dcc.reading import name_of, titles_of
from testexec.units import Quantity, Unit

_LIST = "list"  # what a station calls the names of the lists that hold a row
_INFLUENCES = "dcc:influenceConditions/dcc:influenceCondition"
_NO_CONDITION = re.compile(
    r"limit|toleran|uncertain|standard ?deviation|measurementDeviation|repeatab|hysteres|freedom|coverage|conform"
    r"|calibrationValue|adjustment|sample ?time|^testexec_|grenz|unsicherheit|允许误差|允差|不确定度|重复性|回程误差",
    re.IGNORECASE,
)
_NUMBERED_CONDITION = re.compile(r"range|channel|bereich|kanal|input|量程|通道|档", re.IGNORECASE)
_NUMBER_AND_WORD = re.compile(r"[-+−]?\d[\d.,]* ?([^\s,;()]*)")


class Condition(NamedTuple):
    """Something that holds for a row, with every name that it goes by."""

    names: tuple[str, ...]
    value: Quantity | str


def _is_same(one: Quantity | str, other: Quantity | str) -> bool:
    if isinstance(one, Quantity) and isinstance(other, Quantity):
        return one.unit.fits(other.unit) and f"{one.value + 0.0:.9g}" == f"{other.to(one.unit) + 0.0:.9g}"
    return spelling(str(one)) == spelling(str(other))


def _values(quantity: Element) -> list[Quantity | str]:
    """Return a quantity's values. Those that cannot be read as numbers with a unit are compared as they are written."""
    with suppress(InputError):
        return [value.quantity.converted(value.usual) for value in read_values(quantity)]
    for path in ("dcc:charsXMLList", ".//si:valueXMLList"):
        if listed := quantity.findtext(path, "", SPACES).split():
            return [*listed]
    parts = [part for part in quantity if not part.tag.endswith(("}name", "}description"))]
    return [" ".join(word for part in parts for text in part.itertext() for word in str(text).split())]


def _stated(parent: Element) -> Iterator[tuple[list[str], list[Quantity | str]]]:
    """Yield the names and the values of each of an element's influence conditions."""
    for influence in parent.findall(_INFLUENCES, SPACES):
        for quantity in influence.findall("dcc:data//dcc:quantity", SPACES):
            yield [*titles_of(influence), *titles_of(quantity)], _values(quantity)
        for text in influence.findall("dcc:data/dcc:text/dcc:content[1]", SPACES):
            yield titles_of(influence), [text.text or ""]


def _noted(column: Element, unit: Unit) -> Iterator[tuple[list[str], list[Quantity | str]]]:
    """Yield the quantities in a column's metadata, but for those that restate its levels or its errors."""
    for note in column.findall("dcc:measurementMetaData/dcc:metaData", SPACES):
        for quantity in note.findall("dcc:data/dcc:quantity", SPACES):
            values = _values(quantity)
            if isinstance(values[0], Quantity) and values[0].unit.dimension and not values[0].unit.fits(unit):
                yield [*titles_of(quantity), *titles_of(note)], values


def _without_the_point(name: str, unit: Unit) -> str:
    """Return a list's name without a point's number or level, so that "Point 2" and "Point 3" say the same."""

    def kept(found: re.Match[str]) -> str:
        level = typed_level(found[0])
        if level is None:
            return found[1]
        return "" if level.unit.fits(unit) else found[0]

    return name if _NUMBERED_CONDITION.search(name) else _NUMBER_AND_WORD.sub(kept, name).strip(" ,;:")


def conditions_of(
    group: Sequence[Element], columns: Collection[Element], count: int, unit: Unit
) -> list[list[Condition]]:
    """Return the conditions of each of a list's `count` rows, whose levels are in `unit`.

    `group` is the list, followed by the elements around it, and `columns` are the quantities that are read.
    """
    stated: list[tuple[list[str], list[Quantity | str]]] = []
    for element in group:
        for place, quantity in enumerate(element.findall("dcc:quantity", SPACES), 1):
            if quantity not in columns:
                stated.append(([*titles_of(quantity), f"#{place}"], _values(quantity)))
        stated += _stated(element)
    for column in columns:
        stated += [*_stated(column), *_noted(column, unit)]
    for around in group[-1].iterancestors("{*}measurementResult"):
        stated += _stated(around)
    names = [str(name_of(element)) for element in reversed(group) if element.tag.endswith("}list")]
    stated.append(([_LIST], [" ".join(filter(None, (_without_the_point(name, unit) for name in names)))]))

    rows: list[list[Condition]] = [[] for _ in range(count)]
    for titles, values in stated:
        if any(map(_NO_CONDITION.search, titles)):
            continue
        if len(values) not in (1, count):  # they hold for the list as a whole
            values = [" ".join(map(str, values))]
        if len(values) == 1:
            values = values * count
        for row, value in zip(rows, values, strict=True):
            row.append(Condition(tuple(titles) or ("—",), value))
    return rows


def _called(row: Sequence[Condition], name: str) -> list[Quantity | str]:
    return [each.value for each in row if spelling(name) in map(spelling, each.names)]


def _listed(rows: Sequence[Sequence[Condition]], name: str) -> list[str]:
    return list(dict.fromkeys(clip(str(value), 40) for row in rows for value in _called(row, name)))[:12]


def chosen(rows: Sequence[Sequence[Condition]], choice: ColumnChoice) -> list[bool]:
    """Return whether each row is under the conditions that the station chose. Raise an InputError if none is."""
    fits = [True] * len(rows)
    for name, text in choice.where.items():
        if not _listed(rows, name):
            known = {each.names[0] for row in rows for each in row}
            raise InputError(unknown(tr("condition", "of a certificate"), name, known))
        wanted = typed_level(text) or text
        for number, row in enumerate(rows):
            fits[number] = fits[number] and any(_is_same(value, wanted) for value in _called(row, name))
        if not any(fits):
            cause = tr("no row is left with {name} = {text}. It has: {values}. Mend `where`.")
            raise InputError(cause.format(name=name, text=clip(text), values=", ".join(_listed(rows, name))))
    return fits


def refuse_to_pool(rows: Sequence[Sequence[Condition]], choice: ColumnChoice, result: Element) -> None:
    """Raise an InputError unless all rows are under the same conditions, but for those that the station ignores."""
    ignored = set(map(spelling, choice.columns.ignored))
    counted = [[each for each in row if ignored.isdisjoint(map(spelling, each.names))] for row in rows]
    for name in dict.fromkeys(each.names[0] for row in counted for each in row):
        first, *others = ([each.value for each in row if each.names[0] == name] for row in counted)
        if any(len(other) != len(first) or not all(map(_is_same, first, other)) for other in others):
            values = _listed(rows, name)
            cause = tr(
                "its rows are under different conditions, so they cannot be one table: {name} is {values}. "
                "Choose with `{where}` beside `from`. If that is no condition, add it to `columns.ignored`."
            )
            where = f'where = {{ "{name}" = "{values[0]}" }}'
            raise InputError(cause.format(name=name, values=", ".join(values), where=where), place=line_of(result))
