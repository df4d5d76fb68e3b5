"""Another laboratory's platinum thermometer as a curve: its R0, A, B and C, with the table that they were fitted to.

The coefficients alone give neither a range nor an uncertainty, since their correlations are not stated. The table
gives both, and shows that they are what they are taken for.
"""

import math
from dataclasses import replace

from testexec.base.errors import InputError, at
from testexec.base.toml_files import Data
from testexec.base.words import tr
from testexec.dcc.columns import ColumnChoice
from testexec.dcc.dsi_values import SPACES, Element, line_of, read_values
from testexec.dcc.reading import DccResult, platinum_coefficients
from testexec.dcc.rows import TYPE_IT, PointRow, rows_of
from testexec.metrology.curve import callendar_van_dusen
from testexec.units import Quantity, parse_unit

_UNITS = {"R0": "Ω", "A": "1/K", "B": "1/K^2", "C": "1/K^4"}
_STEP = 0.01  # K, over which the curve's slope is taken


def _is_resistance(row: PointRow) -> bool:
    units = {column: value.quantity.unit for column, value in row.values.items()}
    if not units.keys() >= {"reference", "measured"}:
        return False
    return units["reference"].fits(parse_unit("K")) and units["measured"].fits(parse_unit("Ω"))


def _table(result: DccResult, fit: Element, others: list[Element], choice: ColumnChoice) -> list[PointRow]:
    """Return the rows of the table that goes with a result: its own, or for bare coefficients the one beside them."""
    if result.element is not fit or not others:
        return rows_of(result, choice)
    return rows_of(result, ColumnChoice()) or rows_of(replace(result, element=others[0]), choice)


def _coefficient(symbol: str, quantity: Element) -> float:
    value, *more = (each.quantity for each in read_values(quantity))
    with at(line_of(quantity), symbol):
        if more:
            raise InputError(tr("it has several values."), TYPE_IT)
        return value.difference_in(_UNITS[symbol]) if value.unit.text else value.value


def _uncertainty_at(row: PointRow, r0: float, others: list[float]) -> float:
    """Return a point's standard uncertainty in ohms, with the curve's miss there as a rectangular half-width."""
    temperature, resistance = row.values["reference"], row.values["measured"]
    celsius = temperature.quantity.to("°C")
    on_the_curve = r0 * callendar_van_dusen(celsius, others)
    slope = abs(r0 * callendar_van_dusen(celsius + _STEP, others) - on_the_curve) / _STEP
    ohms_per_unit = [
        (temperature, slope * temperature.quantity.unit.factor_to(parse_unit("K"))),
        (resistance, resistance.quantity.unit.factor_to(parse_unit("Ω"))),
    ]
    stated = [(value.U * ohms, value.k) for value, ohms in ohms_per_unit if value.U and value.k]
    if not stated:
        raise InputError(tr("its result has no expanded uncertainty with a coverage factor."), TYPE_IT)
    miss = abs(resistance.quantity.to("Ω") - on_the_curve)
    if miss > math.hypot(*(U for U, _ in stated)):
        cause = tr("at {level} its coefficients miss its own table by {miss}, which is more than its U.")
        raise InputError(cause.format(level=temperature.quantity, miss=f"{miss:.2g} Ω"), TYPE_IT)
    return math.hypot(miss / math.sqrt(3), *(U / k for U, k in stated))


def platinum_curve(result: DccResult, choice: ColumnChoice) -> Data | None:
    """Return the curve of a result that has the coefficients or their table, or None if it has neither.

    Its uncertainty is the same all along it: the largest of the table's.
    """
    beside = result.measurement.findall("dcc:results/dcc:result", SPACES)
    fits = [element for element in beside if platinum_coefficients(element)]
    if not fits:
        return None
    others = [element for element in beside if element not in fits]
    fit = result.element if result.element in fits else fits[0]
    rows = _table(result, fit, others, choice)
    if not all(map(_is_resistance, rows)) or (not rows and result.element is not fit):
        return None
    if len(fits) > 1 or len(others) > 1:
        cause = tr("nothing says which of its tables and coefficients belong together.")
        raise InputError(cause, TYPE_IT, place=line_of(result.element))
    return _curve(fit, rows)


def _curve(fit: Element, rows: list[PointRow]) -> Data:
    quantities = platinum_coefficients(fit)
    levels = [round(row.values["reference"].quantity.to("°C"), 9) for row in rows]
    if len(set(levels)) < len(quantities):
        cause = tr(
            "its coefficients need their table of resistances, for a range and an uncertainty. If it has one, say "
            "with `columns` which is the `reference` temperature and which the `measured` resistance."
        )
        raise InputError(cause, place=line_of(fit))
    r0, *others = (_coefficient(symbol, quantity) for symbol, quantity in quantities.items())
    with at(line_of(rows[0].holder)):
        u = max(_uncertainty_at(row, r0, others) for row in rows)
    # To move the whole curve by u, R0 changes by u, and each product of R0 with another coefficient stays as it is.
    shifts = [u, *(-u * coefficient / r0 for coefficient in others)]
    return {
        "form": "cvd",
        "coefficients": [r0, *others],
        "covariance": [[one * other for other in shifts] for one in shifts],
        "origin": 0.0,
        "range": [str(Quantity(end, parse_unit("°C"))) for end in (min(levels), max(levels))],
        "unit": "Ω",
    }
