"""The rows of a DCC's table, as left and under one set of conditions."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from testexec.base.errors import InputError, at
from testexec.base.words import Text, tr
from testexec.dcc.columns import ColumnChoice, columns_in, exactly, nominal_values, refuse_unknown_names, typed_level
from testexec.dcc.conditions import Condition, chosen, conditions_of, refuse_to_pool
from testexec.dcc.dsi_values import SPACES, DsiValue, Element, line_of, read_values
from testexec.dcc.reading import DIRECTION_KINDS, DccResult, as_left, kinds_of, name_of, names_of

MAX_POINTS = 10_000
TYPE_IT = tr("Type the certificate's values into the station.")
# Words in certificates that have been issued, by us or by others. They are data, and do not follow the catalogue.
_DIRECTION_WORDS = {"ccw": ("anticlockwise", "逆时针"), "cw": ("clockwise", "顺时针")}


@dataclass(frozen=True)
class PointRow:
    """One point's values, by column, with the elements that they came from."""

    holder: Element
    values: Mapping[str, DsiValue]
    quantities: Mapping[str, Element]
    conditions: Sequence[Condition] = ()

    @property
    def direction(self) -> str:
        """`cw`, `ccw` or nothing: by the list's refType, or where it has none of ours, by its name."""
        if marked := self._marked_direction:
            return marked
        said = " ".join(names_of(self.holder).values()).casefold().replace("-", "").replace("counter", "anti")
        for direction, words in _DIRECTION_WORDS.items():
            if any(word in said for word in words):
                return direction
        return ""

    @property
    def _marked_direction(self) -> str:
        return next((direction for direction, kind in DIRECTION_KINDS.items() if kind in kinds_of(self.holder)), "")

    @property
    def title(self) -> Text:
        """The list's name, unless that only gives the direction."""
        name = name_of(self.holder)
        if self._marked_direction or any(str(name) in words for words in _DIRECTION_WORDS.values()):
            return Text("")
        return name

    @property
    def shown(self) -> DsiValue:
        """The value that says where on the instrument's scale the point is."""
        return next(self.values[column] for column in ("measured", "reference", "nominal") if column in self.values)


def _rows_of(group: Sequence[Element], choice: ColumnChoice) -> list[PointRow]:
    """Return the rows of a list, if it is a table. `group` is the list, followed by the elements around it."""
    holder, quantities = group[0], columns_in(group, choice)
    stated_nominal = None if "nominal" in quantities else typed_level(choice.columns.nominal)
    levels = quantities.keys() & {"nominal", "reference", "measured"}
    has_result = quantities.keys() & {"error", "correction", "excess", "value"} or {"reference", "measured"} <= levels
    if not ((levels or stated_nominal) and has_result):
        return []
    read = {
        column: nominal_values(quantity) if column == "nominal" else read_values(quantity)
        for column, quantity in quantities.items()
    }
    count, *other_counts = {len(values) for values in read.values()}
    if other_counts:
        raise InputError(
            tr("its columns differ in length. Ask the issuer for a corrected file."), place=line_of(holder)
        )
    if stated_nominal:
        read["nominal"] = [exactly(stated_nominal)] * count
    rows = [PointRow(holder, dict(zip(read, row, strict=True)), quantities) for row in zip(*read.values(), strict=True)]
    conditions = conditions_of(group, list(quantities.values()), count, rows[0].shown.usual)
    return [replace(row, conditions=own) for row, own in zip(rows, conditions, strict=True)]


def _holders(element: Element, around: tuple[Element, ...]) -> Iterator[tuple[Element, ...]]:
    """Yield a dcc:data and every list in it, each followed by the elements around it."""
    yield element, *around
    for inner in element.findall("dcc:list", SPACES):
        yield from _holders(inner, (element, *around))


def rows_of(result: DccResult, choice: ColumnChoice) -> list[PointRow]:
    """Return the rows that a station takes from a result. Raise an InputError unless they are one table."""
    refuse_unknown_names(choice, result.element)
    holders = (group for data in result.element.findall("dcc:data", SPACES) for group in _holders(data, ()))
    groups = {group[0]: group for group in holders}
    rows: list[PointRow] = []
    for holder in as_left(groups.values()):
        rows += _rows_of((*groups[holder], result.element), choice)
        if len(rows) > MAX_POINTS:
            raise InputError(tr("a list has more than the limit of {most} values.", most=MAX_POINTS))
    if not rows:
        return []
    with at(line_of(result.element)):
        rows = list(itertools.compress(rows, chosen([row.conditions for row in rows], choice)))
    if not result.by_testexec:  # ours give all of a point's conditions in its title, and other figures beside it
        refuse_to_pool([row.conditions for row in rows], choice, result.element)
    tables = list(dict.fromkeys(row.holder for row in rows))
    if 1 < len(tables) < len(rows):
        cause = tr("this result has several tables, and nothing says which one applies.")
        raise InputError(cause, TYPE_IT, place=line_of(tables[1]))
    return rows
