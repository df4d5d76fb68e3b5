"""A DCC's result as a table of corrections: what to add to the instrument's reading, at each of its readings."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from testexec.base.errors import InputError, at
from testexec.base.toml_files import Data
from testexec.base.words import Text, tr
from testexec.dcc.dsi_values import SPACES, DsiValue, Element, line_of, read_values
from testexec.dcc.reading import (
    DIRECTION_KINDS,
    FIGURE,
    IDEAL_OUTPUT,
    DccResult,
    as_left,
    given_twice,
    kinds_of,
    name_of,
    names_of,
)
from testexec.units import Quantity, Unit, parse_unit

MAX_POINTS = 10_000
_CONVENTIONAL = "mass_conventionalMass"
_COLUMNS = {
    "basic_nominalValue": "nominal",
    "basic_referenceValue": "reference",
    "basic_measuredValue": "measured",
    "basic_indicationValue": "measured",
    "basic_measurementError": "error",
    "basic_measurementCorrection": "correction",
    "basic_correction": "correction",
    f"{FIGURE}correction": "excess",  # a weight's conventional mass less its nominal value
    _CONVENTIONAL: "mass",
}
_BASES = ("testexec_ofReferenceValue", "testexec_ofFullScale")
# Words in certificates that have been issued, by us or by others. They are data, and do not follow the catalogue.
_DIRECTION_WORDS = {"ccw": ("anticlockwise", "逆时针"), "cw": ("clockwise", "顺时针")}
_IDEAL_OUTPUT_WORDS = ("Ideal output = ", "理论输出值 = ")
_TYPE_IT = tr("Type the certificate's values into the station.")
_NO_TABLE = tr("this result has no table of errors or corrections. Choose another with `item`, or type its values.")
_OTHER_QUANTITY = tr(
    "its output is not the quantity that it measures, as with a transmitter, so its errors cannot correct a reading. "
    "Describe it with `convert` and `accuracy` instead."
)


class NoErrorTable(InputError):
    """A result has no table of errors in what the instrument measures. It may still have figures, such as a curve's."""


class CorrectionTable(NamedTuple):
    """A station's `corrections`, as plain keys. With `by_direction`, anticlockwise points are listed as negative."""

    entries: list[Data]
    by_direction: bool


@dataclass(frozen=True)
class _Row:
    """One point's values, by column, with the elements that they came from."""

    holder: Element
    values: Mapping[str, DsiValue]
    quantities: Mapping[str, Element]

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
    def conditions(self) -> Text:
        """The list's name, unless that only gives the direction."""
        name = name_of(self.holder)
        if self._marked_direction or any(str(name) in words for words in _DIRECTION_WORDS.values()):
            return Text("")
        return name

    @property
    def shown(self) -> DsiValue:
        return next(self.values[column] for column in ("measured", "reference", "nominal") if column in self.values)


class _Point(NamedTuple):
    """A correction, in the table's unit. `level` is what was applied, which tells whether two are one point."""

    at: float
    add: float
    U: float
    k: float
    level: float
    row: _Row


def _rows_of(holder: Element, is_weight: bool) -> list[_Row]:
    quantities: dict[str, Element] = {}
    for quantity in holder.findall("dcc:quantity", SPACES):
        columns = {_COLUMNS[kind] for kind in kinds_of(quantity) if kind in _COLUMNS}
        if "measured" in columns and (is_weight or "mass" in columns):
            columns = {"mass"}
        for column in columns:
            if column in quantities:
                raise given_twice(quantity.get("refType", ""), quantity)
            quantities[column] = quantity
    has_level = quantities.keys() & {"nominal", "reference", "measured"}
    has_result = quantities.keys() & {"error", "correction", "excess", "mass"} or {"reference", "measured"} <= has_level
    if not (has_level and has_result):
        return []
    columns_read = {column: read_values(quantity) for column, quantity in quantities.items()}
    if len({len(values) for values in columns_read.values()}) > 1:
        raise InputError(
            tr("its columns differ in length. Ask the issuer for a corrected file."), place=line_of(holder)
        )
    rows = zip(*columns_read.values(), strict=True)
    return [_Row(holder, dict(zip(columns_read, row, strict=True)), quantities) for row in rows]


def _holders(element: Element, around: tuple[Element, ...]) -> Iterator[tuple[Element, ...]]:
    """Yield a dcc:data and every list in it, each followed by the elements around it."""
    yield element, *around
    for inner in element.findall("dcc:list", SPACES):
        yield from _holders(inner, (element, *around))


def _rows(result: DccResult) -> list[_Row]:
    groups = {g[0]: g for data in result.element.findall("dcc:data", SPACES) for g in _holders(data, ())}
    tables, count = [], 0
    for holder in as_left(groups.values()):
        is_weight = any(_CONVENTIONAL in kinds_of(each) for each in (*groups[holder], result.element))
        rows = _rows_of(holder, is_weight)
        if rows:
            tables.append(rows)
        if (count := count + len(rows)) > MAX_POINTS:
            raise InputError(tr("a list has more than the limit of {most} values.", most=MAX_POINTS))
    if len(tables) > 1 and any(len(rows) > 1 for rows in tables):
        cause = tr("this result has several tables, and nothing says which one applies.")
        raise InputError(cause, _TYPE_IT, place=line_of(tables[1][0].holder))
    return [row for rows in tables for row in rows]


def _scale(row: _Row, column: str, unit: Unit) -> float:
    """Return what turns a column's value into a difference in `unit`. A share needs to say what it is a share of."""
    own = row.values[column].quantity.unit
    for note in row.quantities[column].findall("dcc:measurementMetaData/dcc:metaData", SPACES):
        whole = note.find("dcc:data/dcc:quantity", SPACES)
        if set(kinds_of(note)) & set(_BASES) and whole is not None:
            return own.factor_to(parse_unit("")) * read_values(whole)[0].quantity.difference_in(unit)
    if unit.dimension and not own.dimension:
        raise InputError(tr("its error is a share, and nothing says of what."), _TYPE_IT)
    return own.factor_to(unit)


def _stated(row: _Row, levels: Mapping[str, float], unit: Unit, ours: bool) -> tuple[float, float, str]:
    """Return the reading that a point's correction is listed at, the correction, and the column that states it."""
    values = row.values
    if weight := next((column for column in ("excess", "mass") if column in values), None):
        if "nominal" not in levels:
            raise InputError(tr("the weight's nominal value is missing."), _TYPE_IT)
        given = values[weight].quantity
        add = given.to(unit) - levels["nominal"] if weight == "mass" else given.difference_in(unit)
        return levels["nominal"], add, weight
    column = next((column for column in ("error", "correction") if column in values), "measured")
    if column == "measured":
        return levels["measured"], levels["reference"] - levels["measured"], column
    # Beside a nominal value alone, laboratories give a meter's error and a gauge block's with opposite meanings.
    if column == "error" and "nominal" in levels and "reference" not in levels and not ours:
        raise InputError(tr("it has no reference value, so the sign of its error is not certain."), _TYPE_IT)
    scale = _scale(row, column, unit)
    add = values[column].quantity.value * scale * (-1 if column == "error" else 1)
    if "measured" in levels:
        return levels["measured"], add, column
    return levels["reference"] - add if "reference" in levels else levels["nominal"], add, column


def _refuse_disagreement(row: _Row, levels: Mapping[str, float], add: float, U: float, column: str, unit: Unit) -> None:
    """Raise an InputError unless the measured value plus the correction `add` is the reference value.

    They may differ by their rounding, and by a little more where that was done in another unit.
    """
    steps = (row.values[each].step * abs(_scale(row, each, unit)) for each in (column, "reference", "measured"))
    if abs(levels["measured"] + add - levels["reference"]) > sum(steps) / 2 + U / 4:
        cause = tr(
            "at {level} its error or correction does not agree with its measured and reference values.",
            level=row.shown.quantity,
        )
        raise InputError(cause, _TYPE_IT)


def _point(row: _Row, unit: Unit, ours: bool) -> _Point:
    given = {column: row.values[column] for column in ("nominal", "reference", "measured") if column in row.values}
    if len({value.quantity.unit.dimension for value in given.values()}) > 1:
        raise NoErrorTable(_OTHER_QUANTITY)
    if not row.shown.quantity.unit.fits(unit):
        raise InputError(tr("its points are of different quantities, so they cannot be one table."), _TYPE_IT)
    levels = {column: value.quantity.to(unit) for column, value in given.items()}
    reading, add, column = _stated(row, levels, unit, ours)
    carrier = "measured" if column in ("error", "correction") and row.values[column].U is None else column
    if not ((value := row.values.get(carrier)) and value.U and value.k):
        raise InputError(tr("its result has no expanded uncertainty with a coverage factor."), _TYPE_IT)
    U = value.U * abs(_scale(row, carrier, unit))
    if not ours and column in ("error", "correction") and levels.keys() >= {"reference", "measured"}:
        _refuse_disagreement(row, levels, add, U, column, unit)
    level = levels.get("nominal", levels.get("reference", reading))
    if row.direction == "ccw" and level > 0 and not ours:
        raise InputError(tr("its anticlockwise points are not negative, so their signs are not certain."), _TYPE_IT)
    sign = -1 if row.direction == "ccw" and ours else 1  # testexec states anticlockwise values as magnitudes
    return _Point(sign * reading, sign * add, U, value.k, sign * level, row)


def _visits(points: list[_Point]) -> Iterator[list[_Point]]:
    """Yield the visits to each level. Without a nominal value, levels that agree within U are one."""
    same: list[_Point] = []
    for point in sorted(points, key=lambda point: point.level):
        room = 1e-9 * abs(point.level) if "nominal" in point.row.values else point.U
        if same and point.level - same[0].level > room:
            yield same
            same = []
        same.append(point)
    yield same


def _merged(visits: list[_Point], unit: Unit) -> _Point:
    """Return the mean of the visits to one level. U is the largest, widened by how far they lie from that mean."""
    first, last = visits[0], visits[-1]
    names = {visit.row.conditions for visit in visits}
    if len(names) > 1 or (visits[1:] and first.row.values.keys() & {"excess", "mass"}):
        cause = tr(
            "{level} comes more than once, under different conditions or for different weights, so the points cannot "
            "be one table.",
            level=Quantity(first.level, unit),
        )
        raise InputError(cause, _TYPE_IT, place=line_of(last.row.holder))
    add, worst = fmean(visit.add for visit in visits), max(visits, key=lambda visit: visit.U / visit.k)
    spread = max(abs(visit.add - add) for visit in visits) / math.sqrt(3)
    return worst._replace(at=fmean(visit.at for visit in visits), add=add, U=math.hypot(worst.U, worst.k * spread))


def _is_transmitter(result: DccResult) -> bool:
    """Whether testexec says that the reference is an ideal output, which may be in the unit of the input."""
    if IDEAL_OUTPUT in kinds_of(result.element):
        return True
    notes = result.element.findall("dcc:data/dcc:text/dcc:content", SPACES)  # releases 1 and 2 said it only in a note
    return any((note.text or "").startswith(_IDEAL_OUTPUT_WORDS) for note in notes)


def corrections_of(result: DccResult, read_in: Unit | None = None) -> CorrectionTable:
    """Return a result's corrections, each listed at the instrument's own reading.

    `read_in` is the unit that the instrument was read in, if known: the D-SI cannot say "gauge" or "turns".
    Raise NoErrorTable if the result has no such table, and an InputError if it has one that is not understood.
    """
    rows = _rows(result)
    if not rows or _is_transmitter(result):
        raise NoErrorTable(_OTHER_QUANTITY if rows else _NO_TABLE, place=line_of(result.element))
    unit, points = rows[0].shown.usual, []
    for row in rows:
        with at(line_of(row.holder)):
            points.append(_point(row, unit, result.by_testexec))
    merged = [_merged(visits, unit) for visits in _visits(points)]
    if result.by_testexec and len({row.conditions for row in rows}) > 1:  # others may name a point by its number
        cause = tr(
            "its points are under different conditions, such as functions or ranges, so they cannot be one table."
        )
        raise InputError(cause, _TYPE_IT, place=line_of(result.element))
    for low, high in itertools.pairwise(merged):
        if high.at <= low.at:
            cause = tr("its readings do not rise with the level, at {level}.", level=Quantity(high.level, unit))
            raise InputError(cause, _TYPE_IT, place=line_of(high.row.holder))
    to = read_in if read_in and read_in.dimension == unit.dimension else unit

    def written(value: float) -> str:
        return f"{value + 0.0:.12g} {to}".rstrip()

    entries = [
        {
            "at": written(unit.convert(point.at, to)),
            "add": written(point.add * unit.factor_to(to)),
            "U": written(point.U * unit.factor_to(to)),
            "k": point.k,
        }
        for point in merged
    ]
    return CorrectionTable(entries, any(row.direction for row in rows))
