"""What the user of a platinum thermometer needs: its deviation from IEC 60751 in °C, and a table of its resistance."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from testexec.api import CurveFit, Figure, Item, ItemData, Note, Quantity, Text, parse_unit, scaled, tr

from .curve_fits import AtAPoint, of_the_curve

_A, _B, _C = 3.9083e-3, -5.775e-7, -4.183e-12  # of IEC 60751
_MOST_ROWS = 24
_TABLE = tr("Resistance against temperature")
_SLOPE = tr("Sensitivity", "of a thermometer")
_DEVIATION = tr(
    "The deviation is the temperature that IEC 60751 gives for R, with R₀ = {r0}, minus the reference temperature t."
)
_OF_THE_TABLE = tr(
    "The table of resistance is worked out from the coefficients. Its U is that of a temperature found from them, "
    "without the thermometer's later drift or the uncertainty of measuring its resistance."
)


def _ratio(t: float) -> float:
    return 1 + _A * t + _B * t**2 + (_C * (t - 100) * t**3 if t < 0 else 0.0)


def _by_the_standard(ratio: float, near: float) -> float:
    """Return the temperature at which IEC 60751 has a ratio R/R₀, by Newton's method from one that is near.

    >>> round(_by_the_standard(1.385055, 99), 6), round(_by_the_standard(0.6025584, -99), 6)
    (100.0, -100.0)
    """
    t = near
    for _ in range(5):
        slope = (_ratio(t + 0.01) - _ratio(t - 0.01)) / 0.02
        t -= (_ratio(t) - ratio) / slope
    return t


def deviation_at(data: ItemData[Item], at: AtAPoint, r0: Quantity) -> Figure:
    """Return a point's deviation from IEC 60751, with the uncertainty of its resistance as a temperature."""
    t, of_R = at.standard.value, at.uncertainty(data)
    known = data.uncertainty(*scaled(of_R.terms, 1 / at.slope))
    deviation = _by_the_standard(at.uut.value / r0.to("Ω"), t) - t
    return at.point.figure(
        "deviation", tr("Deviation from IEC 60751"), deviation, "°C", uncertainty=known, plotted=True
    )


def _temperatures(fit: CurveFit) -> list[float]:
    """Return round temperatures over the range in which the curve is valid."""
    low, high = (end.value for end in fit.curve.range)
    step = next((each for each in (0.1, 0.2, 0.5, 1, 2, 5, 10, 20) if (high - low) / each < _MOST_ROWS), 50)
    levels = (round(n * float(step), 1) for n in range(math.floor(low / step), math.ceil(high / step) + 1))
    return [t for t in levels if fit.curve.covers(Quantity(t, parse_unit("°C")))]


def table_of_resistance(
    data: ItemData[Item], fit: CurveFit, at: Sequence[AtAPoint], r0: Quantity
) -> Iterator[Figure | Note]:
    """Yield R, its slope and U in °C at round temperatures. U is held to the CMC of the nearest point."""
    curve, k = fit.curve, data.item.coverage.k
    temperatures = _temperatures(fit)
    decimals = max(0, 1 - math.floor(math.log10(2 * min(map(curve.u, temperatures), default=1.0))))
    for number, t in enumerate(temperatures, 1):
        level, slope = Quantity(t, parse_unit("°C")), curve.slope(t)
        known = of_the_curve(data, fit, (curve.u(t) / slope) ** 2, (fit.scatter.u(t) / slope) ** 2)
        nearest = min(at, key=lambda each: abs(each.standard.value - level.value))
        U = data.issued_U(replace(deviation_at(data, nearest, r0), uncertainty=known))
        yield Figure(f"R_{number}", "R", curve.y(t), "Ω", decimals=decimals, table=_TABLE, at=level)
        yield Figure(f"slope_{number}", _SLOPE, slope, "Ω/°C", digits=4, table=_TABLE, at=level, is_difference=True)
        title = Text(f"U (k\xa0=\xa0{k:g})" if k else "U")
        yield Figure(f"U_{number}", title, U, "°C", digits=2, table=_TABLE, at=level, is_difference=True)
    yield Note(_DEVIATION.format(r0=r0))
    yield Note(_OF_THE_TABLE)
