"""A DCC's result as a table of corrections: what to add to the instrument's reading, at each of its readings."""

import itertools
import math
from collections.abc import Iterator, Mapping
from decimal import Decimal
from statistics import fmean
from typing import NamedTuple

from testexec.base.errors import InputError, at
from testexec.base.toml_files import Data
from testexec.base.words import tr
from testexec.dcc.columns import ColumnChoice
from testexec.dcc.dsi_values import SPACES, line_of, read_values
from testexec.dcc.reading import IDEAL_OUTPUT, DccResult, kinds_of
from testexec.dcc.rows import TYPE_IT, PointRow, rows_of
from testexec.units import Quantity, Unit, parse_unit

_FARTHEST = 0.1  # share of its nominal value by which a measure's value may differ from it
_BASES = ("testexec_ofReferenceValue", "testexec_ofFullScale")
# Words in certificates that have been issued, by us or by others. They are data, and do not follow the catalogue.
_IDEAL_OUTPUT_WORDS = ("Ideal output = ", "理论输出值 = ")
_NO_TABLE = tr(
    "this result has no table of errors or corrections. Say which column is which with `columns`, choose another "
    "result with `item`, or type its values."
)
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


class _Point(NamedTuple):
    """A correction, in the table's unit. `level` is what was applied, which tells whether two are one point."""

    at: float
    add: float
    U: float
    k: float
    level: float
    row: PointRow


def _scale(row: PointRow, column: str, unit: Unit) -> float:
    """Return what turns a column's value into a difference in `unit`. A share needs to say what it is a share of."""
    own = row.values[column].quantity.unit
    for note in row.quantities[column].findall("dcc:measurementMetaData/dcc:metaData", SPACES):
        whole = note.find("dcc:data/dcc:quantity", SPACES)
        if set(kinds_of(note)) & set(_BASES) and whole is not None:
            return own.factor_to(parse_unit("")) * read_values(whole)[0].quantity.difference_in(unit)
    if unit.dimension and not own.dimension:
        raise InputError(tr("its error is a share, and nothing says of what."), TYPE_IT)
    return own.factor_to(unit)


def _less(value: float, nominal: float) -> float:
    """Return a small difference of large numbers, without the noise of their binary digits."""
    return float(Decimal(f"{value:.15g}") - Decimal(f"{nominal:.15g}"))


def _of_a_measure(row: PointRow, levels: Mapping[str, float], unit: Unit) -> tuple[float, float, str]:
    """Return a measure's nominal value, what its value exceeds that by, and the column that states the larger U."""
    if "nominal" not in levels:
        raise InputError(tr("the measure's nominal value is missing. Give it as `columns.nominal`."))
    nominal, values, excesses = levels["nominal"], row.values, {}
    if "excess" in values:
        excesses["excess"] = values["excess"].quantity.difference_in(unit)
    if "value" in values:
        excesses["value"] = _less(values["value"].quantity.to(unit), nominal)
    rounding = sum(values[column].step * abs(_scale(row, column, unit)) for column in excesses) / 2
    if max(excesses.values()) - min(excesses.values()) > rounding + 1e-12 * abs(nominal):
        raise InputError(tr("its deviation does not agree with its value and its nominal value."), TYPE_IT)
    column = max(excesses, key=lambda each: (values[each].U or 0.0) * abs(_scale(row, each, unit)))
    if nominal and abs(excesses[column]) > _FARTHEST * abs(nominal):
        cause = tr("{value} is far from the nominal value, {nominal}. Check `columns` and the units.")
        raise InputError(
            cause.format(value=Quantity(nominal + excesses[column], unit), nominal=Quantity(nominal, unit))
        )
    return nominal, excesses[column], column


def _stated(row: PointRow, levels: Mapping[str, float], unit: Unit, ours: bool) -> tuple[float, float, str]:
    """Return the reading that a point's correction is listed at, the correction, and the column that states it."""
    values = row.values
    if values.keys() & {"excess", "value"}:
        return _of_a_measure(row, levels, unit)
    column = next((column for column in ("error", "correction") if column in values), "measured")
    if column == "measured":
        return levels["measured"], levels["reference"] - levels["measured"], column
    # Beside a nominal value alone, laboratories give a meter's error and a gauge block's with opposite meanings.
    if column == "error" and "nominal" in levels and "reference" not in levels and not ours:
        raise InputError(tr("it has no reference value, so the sign of its error is not certain."), TYPE_IT)
    scale = _scale(row, column, unit)
    add = values[column].quantity.value * scale * (-1 if column == "error" else 1)
    if "measured" in levels:
        return levels["measured"], add, column
    return levels["reference"] - add if "reference" in levels else levels["nominal"], add, column


def _refuse_disagreement(
    row: PointRow, levels: Mapping[str, float], add: float, U: float, column: str, unit: Unit
) -> None:
    """Raise an InputError unless the measured value plus the correction `add` is the reference value.

    They may differ by their rounding, and by a little more where that was done in another unit.
    """
    steps = (row.values[each].step * abs(_scale(row, each, unit)) for each in (column, "reference", "measured"))
    if abs(levels["measured"] + add - levels["reference"]) > sum(steps) / 2 + U / 4:
        cause = tr(
            "at {level} its error or correction does not agree with its measured and reference values.",
            level=row.shown.quantity,
        )
        raise InputError(cause, TYPE_IT)


def _point(row: PointRow, unit: Unit, ours: bool) -> _Point:
    given = {column: row.values[column] for column in ("nominal", "reference", "measured") if column in row.values}
    if len({value.quantity.unit.dimension for value in given.values()}) > 1:
        raise NoErrorTable(_OTHER_QUANTITY)
    if not row.shown.quantity.unit.fits(unit):
        raise InputError(tr("its points are of different quantities, so they cannot be one table."), TYPE_IT)
    levels = {column: value.quantity.to(unit) for column, value in given.items()}
    reading, add, column = _stated(row, levels, unit, ours)
    carrier = "measured" if column in ("error", "correction") and row.values[column].U is None else column
    if not ((value := row.values.get(carrier)) and value.U and value.k):
        raise InputError(tr("its result has no expanded uncertainty with a coverage factor."), TYPE_IT)
    U = value.U * abs(_scale(row, carrier, unit))
    if not ours and column in ("error", "correction") and levels.keys() >= {"reference", "measured"}:
        _refuse_disagreement(row, levels, add, U, column, unit)
    level = levels.get("nominal", levels.get("reference", reading))
    if row.direction == "ccw" and level > 0 and not ours:
        raise InputError(tr("its anticlockwise points are not negative, so their signs are not certain."), TYPE_IT)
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
    names = {visit.row.title for visit in visits}
    if len(names) > 1 or (visits[1:] and first.row.values.keys() & {"excess", "value"}):
        cause = tr(
            "{level} comes more than once, under different conditions or for different weights, so the points cannot "
            "be one table.",
            level=Quantity(first.level, unit),
        )
        raise InputError(cause, TYPE_IT, place=line_of(last.row.holder))
    add, worst = fmean(visit.add for visit in visits), max(visits, key=lambda visit: visit.U / visit.k)
    spread = max(abs(visit.add - add) for visit in visits) / math.sqrt(3)
    return worst._replace(at=fmean(visit.at for visit in visits), add=add, U=math.hypot(worst.U, worst.k * spread))


def _is_transmitter(result: DccResult) -> bool:
    """Whether testexec says that the reference is an ideal output, which may be in the unit of the input."""
    if IDEAL_OUTPUT in kinds_of(result.element):
        return True
    notes = result.element.findall("dcc:data/dcc:text/dcc:content", SPACES)  # releases 1 and 2 said it only in a note
    return any((note.text or "").startswith(_IDEAL_OUTPUT_WORDS) for note in notes)


def corrections_of(
    result: DccResult, read_in: Unit | None = None, choice: ColumnChoice | None = None
) -> CorrectionTable:
    """Return a result's corrections, each listed at the instrument's own reading.

    `read_in` is the unit that the instrument was read in, if known: the D-SI cannot say "gauge" or "turns".
    Raise NoErrorTable if the result has no such table, and an InputError if it has one that is not understood.
    """
    rows = rows_of(result, choice or ColumnChoice())
    if not rows or _is_transmitter(result):
        raise NoErrorTable(_OTHER_QUANTITY if rows else _NO_TABLE, place=line_of(result.element))
    unit, points = rows[0].shown.usual, []
    for row in rows:
        with at(line_of(row.holder)):
            points.append(_point(row, unit, result.by_testexec))
    merged = [_merged(visits, unit) for visits in _visits(points)]
    if result.by_testexec and len({row.title for row in rows}) > 1:
        cause = tr(
            "its points are under different conditions, such as functions or ranges, so they cannot be one table."
        )
        raise InputError(cause, TYPE_IT, place=line_of(result.element))
    for low, high in itertools.pairwise(merged):
        if high.at <= low.at:
            cause = tr("its readings do not rise with the level, at {level}.", level=Quantity(high.level, unit))
            raise InputError(cause, TYPE_IT, place=line_of(high.row.holder))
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
