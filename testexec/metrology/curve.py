"""A calibration curve: a least-squares fit with the covariance of its coefficients, and its use as a standard."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from testexec.base.errors import InputError
from testexec.base.toml_files import Table
from testexec.base.words import Text, tr
from testexec.units import Quantity, Unit
from testexec.units.fields import Range, UnitField

Form = Literal["polynomial", "cvd"]
_HIGHEST_POWER = 9  # that a unit may be written with
_ROOM = 0.01  # of the range
_STEPS = 20  # across the range, at which its slope is looked at
_FARTHEST = 100  # ranges, beyond which a curve is not followed


def _row(form: Form, x: float, count: int) -> list[float]:
    """The functions of x that the curve is a sum of."""
    if form == "cvd":
        below_zero = (x - 100) * x**3 if x < 0 else 0.0
        return [1.0, x, x * x, below_zero][:count]
    return [x**power for power in range(count)]


def _weighted(form: Form, x: float, coefficients: Sequence[float]) -> float:
    """Return the sum of a curve's terms after the first, each with its coefficient."""
    terms = _row(form, x, 1 + len(coefficients))[1:]
    return math.fsum(coefficient * term for coefficient, term in zip(coefficients, terms, strict=True))


def callendar_van_dusen(celsius: float, coefficients: Sequence[float]) -> float:
    """Return R/R0 of a platinum thermometer whose `coefficients` are A, B and perhaps C."""
    return 1 + _weighted("cvd", celsius, coefficients)


def coefficient_units(form: str, x: Unit, y: Unit, count: int) -> list[str]:
    """Return the unit of each coefficient of a curve. One whose powers are too high to be written has none.

    >>> from testexec.units import parse_unit
    >>> coefficient_units("polynomial", parse_unit("km/h"), parse_unit("mV"), 3)
    ['mV', 'mV·h/km', 'mV·h^2/km^2']
    """
    units, of_y, of_x = [y.text], y.factors, list(range(1, count))
    if form == "cvd":  # A, B and C are shares of R0
        of_y, of_x = (), [1, 2, 4][: count - 1]
    for power in of_x:
        powers: Counter[str] = Counter()
        for symbol, own in of_y:
            powers[symbol] += own
        for symbol, own in x.factors:
            powers[symbol] -= own * power
        units.append(_written(powers) if all(abs(each) <= _HIGHEST_POWER for each in powers.values()) else "")
    return units


def _written(powers: Counter[str]) -> str:
    def raised(symbol: str) -> str:
        return symbol if abs(powers[symbol]) == 1 else f"{symbol}^{abs(powers[symbol])}"

    above = "·".join(raised(symbol) for symbol in powers if powers[symbol] > 0)
    below = [raised(symbol) for symbol in powers if powers[symbol] < 0]
    return "/".join([above or "1", *below]) if below else above


class Curve(Table):
    """A curve of y against x, valid over `range`. The coefficients are plain numbers, for x in the unit of `range`."""

    form: Form = Field(
        default="polynomial",
        description="A `polynomial` is y = c0 + c1 (x − origin) + …, and `cvd` is a platinum thermometer's R = R0 [1 "
        "+ A t + B t² + C (t − 100) t³].",
    )
    coefficients: tuple[float, ...] = Field(
        min_length=2, max_length=10, description="The coefficients are c0, c1 and so on, or R0, A, B and perhaps C."
    )
    covariance: tuple[tuple[float, ...], ...] = Field(
        description="This is the covariance matrix of the coefficients, with a row and a column for each."
    )
    origin: float = Field(default=0.0, description="This number is subtracted from x before the formula is applied.")
    range: Range = Field(
        description="The curve holds for x in this range. A point more than 1 % of the range outside it is refused."
    )
    unit: UnitField = Field(description='The instrument reads y in this unit, such as `"Ω"`.')

    @model_validator(mode="after")
    def _square(self) -> Self:
        count = len(self.coefficients)
        is_square = len(self.covariance) == count and all(len(row) == count for row in self.covariance)
        if not is_square or (self.form == "cvd" and count > 4):
            raise InputError(
                tr("`covariance` needs a row and a column for each coefficient, of which cvd has up to 4.")
            )
        return self

    @property
    def names(self) -> list[str]:
        """The coefficients' usual symbols."""
        count = len(self.coefficients)
        return ["R0", "A", "B", "C"][:count] if self.form == "cvd" else [f"c{power}" for power in range(count)]

    @property
    def units(self) -> list[str]:
        """The coefficients' units."""
        return coefficient_units(self.form, self.range[1].unit, self.unit, len(self.coefficients))

    def _gradient(self, x: float) -> list[float]:
        first, *others = _row(self.form, x - self.origin, len(self.coefficients))
        if self.form == "polynomial":
            return [first, *others]
        return [self.y(x) / self.coefficients[0], *(self.coefficients[0] * each for each in others)]

    def y(self, x: float) -> float:
        """Return the curve's value."""
        first, *others = self.coefficients
        if self.form == "cvd":
            return first * callendar_van_dusen(x - self.origin, others)
        return first + _weighted(self.form, x - self.origin, others)

    def u(self, x: float) -> float:
        """Return the standard uncertainty of the curve's value."""
        g = self._gradient(x)
        terms = (a * v * b for a, row in zip(g, self.covariance, strict=True) for v, b in zip(row, g, strict=True))
        return math.sqrt(max(0.0, math.fsum(terms)))

    @property
    def _ends(self) -> tuple[float, float]:
        return self.range[0].to(self.range[1].unit), self.range[1].value

    def slope(self, x: float) -> float:
        """Return dy/dx."""
        step = 1e-4 * (self._ends[1] - self._ends[0])
        return (self.y(x + step) - self.y(x - step)) / (2 * step)

    def covers(self, x: Quantity) -> bool:
        """Return whether x is in the calibrated range. A point at its very end may be met a little beyond it."""
        low, high = self._ends
        return abs(x.to(self.range[1].unit) - (low + high) / 2) <= (0.5 + _ROOM) * (high - low)

    @property
    def _samples(self) -> list[float]:
        low, high = self._ends
        return [low + (high - low) * n / _STEPS for n in range(_STEPS + 1)]

    def check_has_one_meaning(self) -> None:
        """Raise an InputError unless the curve rises all through its range, or falls all through it."""
        slopes = [self.slope(each) for each in self._samples]
        if not (all(slope > 0 for slope in slopes) or all(slope < 0 for slope in slopes)):
            raise InputError(
                tr(
                    "the curve turns inside its range, so a reading has no single meaning. "
                    "Check its coefficients, or narrow its range."
                )
            )

    def x(self, y: float) -> Quantity:
        """Return the x that gives y. The curve is followed beyond its range, where a source may be on its way.

        Raise an InputError if it never gets there, or if it turns inside its range.
        """
        from scipy.optimize import newton  # slow to import

        low, high = self._ends
        span = high - low
        self.check_has_one_meaning()

        def slope_on_the_way(x: float) -> float:
            slope = self.slope(x)
            has_turned = slope * self.slope(low) <= 0
            if has_turned or abs(x - low) > _FARTHEST * span:
                raise InputError(self.beyond(Quantity(y, self.unit)))
            return slope

        start = min(self._samples, key=lambda each: abs(self.y(each) - y))
        try:
            x = newton(lambda x: self.y(x) - y, start, slope_on_the_way, tol=1e-12 * span, rtol=1e-12)
        except RuntimeError:  # it does not converge
            raise InputError(self.beyond(Quantity(y, self.unit))) from None
        return Quantity(float(x), self.range[1].unit)

    def beyond(self, level: Quantity) -> Text:
        """Return the words that refuse a level."""
        text = tr("{level} is outside the range of the calibration curve, {low} to {high}.")
        return text.format(level=level, low=self.range[0], high=self.range[1])


class Fit(NamedTuple):
    """A fitted curve, with the standard deviation `s` of the points about it and its degrees of freedom."""

    curve: Curve
    s: float
    dof: int


class CurveFit(NamedTuple):
    """A fit in more detail. `scatter` is the same curve with only that part of its covariance which comes from `s`."""

    curve: Curve
    s: float
    dof: int
    scatter: Curve


def signed_parts(levels: Sequence[float], sizes: Sequence[float], only_if_linear: bool = False) -> list[list[float]]:
    """Return one systematic effect's contributions at some levels, with their signs, from their `sizes`.

    An error of gain changes sign with the level, and an offset does not. So where the levels have both signs, the
    effect is split into those two, which are independent and keep its size at each level. The offset is where a line
    through the sizes meets zero. With `only_if_linear`, sizes that are not on such a line are all taken for an offset.

    >>> signed_parts([-2, 0, 2], [0.2, 0, 0.2])
    [[0.0, 0.0, 0.0], [-0.2, 0.0, 0.2]]
    """
    reaches = [abs(level) for level in levels]
    if not min(levels) < 0 < max(levels):
        return [list(sizes)]
    slope, offset = statistics.linear_regression(reaches, sizes) if len(set(reaches)) > 1 else (0.0, min(sizes) / 2)
    pairs = list(zip(reaches, sizes, strict=True))
    if only_if_linear and any(abs(offset + slope * reach - size) > 1e-3 * max(sizes) for reach, size in pairs):
        return [list(sizes)]
    offset = min(max(offset, 0.0), *sizes)
    of_offset = [math.sqrt(size * offset) for size in sizes]
    of_gain = [
        math.copysign(math.sqrt(size * (size - offset)), level) for level, size in zip(levels, sizes, strict=True)
    ]
    return [of_offset, of_gain]


def fit_with_sources(
    x: Sequence[float], y: Sequence[float], sources: Sequence[Sequence[float]], units: tuple[Unit, Unit], count: int,
    form: Form = "polynomial", origin: float = 0.0, least_s: float = 0.0,
) -> CurveFit:  # fmt: skip
    """Fit `count` coefficients by unweighted least squares. `units` are those of x and y.

    Each of `sources` has what one systematic effect contributes to each y, with its sign. Each is taken as fully
    correlated, so that it does not average away: V = s² G Gᵀ + Σ (G u)(G u)ᵀ, with G = (XᵀX)⁻¹Xᵀ. The standard
    deviation s is never less than `least_s`.
    """
    import numpy as np

    design = np.array([_row(form, each - origin, count) for each in x])
    scale = np.linalg.norm(design, axis=0)
    if len(x) <= count or not scale.all() or np.linalg.matrix_rank(design / scale) < count:
        raise InputError(
            tr("{count} coefficients need more points than that, spread over the range.", count=count), place="points"
        )
    solver = np.linalg.pinv(design / scale) / scale[:, None]
    values, dof = solver @ np.array(y), len(x) - count
    s = max(least_s, math.sqrt(float(np.sum((np.array(y) - design @ values) ** 2)) / dof))
    of_scatter = s**2 * solver @ solver.T
    shared = [solver @ np.array(source) for source in sources]
    whole = of_scatter + sum(np.outer(each, each) for each in shared)

    jacobian = np.eye(count)
    if form == "cvd":  # from R0, R0·A, R0·B to R0, A, B
        if values[0] <= 0:
            raise InputError(tr("the readings give no resistance at 0 °C. Check the thermometer's leads."))
        jacobian /= values[0]
        jacobian[:, 0] = [1.0, *(-values[1:] / values[0] ** 2)]
        values = np.array([values[0], *(values[1:] / values[0])])
    ends = Quantity(min(x), units[0]), Quantity(max(x), units[0])
    keys = {"form": form, "origin": origin, "coefficients": values.tolist(), "range": ends, "unit": units[1]}
    curve, scatter = (
        Curve.model_validate({**keys, "covariance": (jacobian @ covariance @ jacobian.T).tolist()})
        for covariance in (whole, of_scatter)
    )
    return CurveFit(curve, s, dof, scatter)


def fit_curve(
    x: Sequence[float], y: Sequence[float], u: Sequence[float], units: tuple[Unit, Unit], count: int,
    form: Form = "polynomial", origin: float = 0.0,
) -> Fit:  # fmt: skip
    """Call `fit_with_sources` with one systematic effect, whose standard uncertainty at each y is in `u`.

    >>> from testexec.units import parse_unit
    >>> volt = parse_unit("V")
    >>> [round(c, 6) for c in fit_curve([0, 1, 2], [1, 3, 5], [0] * 3, (volt, volt), 2).curve.coefficients]
    [1.0, 2.0]
    """
    fit = fit_with_sources(x, y, [u], units, count, form, origin)
    return Fit(fit.curve, fit.s, fit.dof)
