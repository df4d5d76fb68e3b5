"""What the families that fit a curve share: the systematic effects at each point, and the figures of the fit."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from testexec.api import (
    Curve,
    CurveFit,
    Figure,
    Item,
    ItemData,
    Note,
    PointData,
    Quantity,
    Term,
    Uncertainty,
    Unit,
    scaled,
    scatter,
    signed_parts,
    term,
    tr,
)

DIGITS = 12  # a curve is used again from what its DCC holds
LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_COEFFICIENTS = tr("Coefficients")
_CORRELATED = tr("The coefficients are correlated. The digital certificate (DCC) has their covariance.")


class AtAPoint(NamedTuple):
    """A point's mean readings, the UUT's own slope there, and the terms of each role in its own unit."""

    point: PointData
    standard: Quantity
    uut: Quantity
    slope: float
    of_standard: list[Term]
    of_uut: list[Term]

    @classmethod
    def of(cls, data: ItemData[Item], point: PointData, units: tuple[Unit, Unit], slope: float) -> "AtAPoint":
        """Gather them."""
        standard, uut = Quantity(point.mean("standard"), units[0]), Quantity(point.mean("uut"), units[1])
        of_standard = data.terms("standard", standard, point=point)
        return cls(point, standard, uut, slope, of_standard, data.terms("uut", uut, resolution=False, point=point))

    @property
    def terms(self) -> list[Term]:
        """What the standard and the meter of the output add, in the output's unit."""
        return [*scaled(self.of_standard, self.slope), *self.of_uut]

    @property
    def least_s(self) -> float:
        """The scatter that its resolution, or a study, gives a reading."""
        return max([self.point.resolution / math.sqrt(12), *(each.u for each in self.terms if _is_random(each))])

    def uncertainty(self, data: ItemData[Item]) -> Uncertainty:
        """Return the uncertainty of the output at this point alone."""
        shown, applied = self.point.values("uut"), self.point.values("standard")
        if len(applied) != len(shown):
            applied = [0.0] * len(shown)
        seen = scatter([y - self.slope * x for x, y in zip(applied, shown, strict=True)])
        return data.uncertainty(*self.terms, seen, term(tr("resolution"), width=self.point.resolution))


def _is_random(each: Term) -> bool:
    """A study's term is the rival of the readings' own scatter."""
    return each.distribution == "t" and each.larger_of is not None


def _effects(terms: Sequence[Term]) -> dict[object, float]:
    """Return the size of each systematic effect, by what tells it from the others at every point."""
    sizes: dict[object, float] = {}
    earlier: Counter[object] = Counter()
    for each in terms:
        if not _is_random(each):
            effect = each.larger_of or (each.name, earlier[each.name])
            earlier[each.name] += 1
            sizes[effect] = max(each.u, sizes.get(effect, 0.0))
    return sizes


def _of_one_role(levels: Sequence[Quantity], terms: Sequence[Sequence[Term]]) -> Iterator[list[float]]:
    """A thermometer's U grows away from 0 °C for many reasons, and only a share of the reading is an error of gain."""
    sizes, values = [_effects(each) for each in terms], [level.value for level in levels]
    for effect in dict.fromkeys(effect for each in sizes for effect in each):
        yield from signed_parts(values, [each.get(effect, 0.0) for each in sizes], levels[0].unit.zero is not None)


def systematic(fitted: Sequence[AtAPoint]) -> list[list[float]]:
    """Return what each systematic effect contributes to the output at each of these points, with its sign."""
    of_standard = _of_one_role([each.standard for each in fitted], [each.of_standard for each in fitted])
    sources = [[u * each.slope for u, each in zip(source, fitted, strict=True)] for source in of_standard]
    return [*sources, *_of_one_role([each.uut for each in fitted], [each.of_uut for each in fitted])]


def of_the_curve(data: ItemData[Item], fit: CurveFit, whole: float, of_scatter: float) -> Uncertainty:
    """Return an uncertainty from its variance, and the part of that which comes from the scatter about the curve."""
    return data.uncertainty(
        term(tr("scatter about the curve"), math.sqrt(of_scatter), dof=fit.dof),
        term(tr("systematic effects"), math.sqrt(max(0.0, whole - of_scatter))),
    )


def _decimals(curve: Curve, index: int, U: float) -> int:
    """Return a coefficient's decimals: those of its U, or more if rounding would move the curve by a tenth of its u."""
    low, high = (end.to(curve.range[1].unit) for end in curve.range)
    levels = [low + (high - low) * step / 10 for step in range(11)]
    nudged = list(curve.coefficients)
    nudged[index] += U
    moved = curve.model_copy(update={"coefficients": tuple(nudged)})
    shift = max(abs(moved.y(x) - curve.y(x)) for x in levels)
    harmless = U * min(map(curve.u, levels)) / 10 / shift if shift else 0.0
    return min(max(0, -math.floor(math.log10(min(U / 10, harmless or U) or 1e-12))), 60)


def figures_of(
    data: ItemData[Item], fit: CurveFit, residuals: Sequence[float], y_is_a_level: bool
) -> Iterator[Figure | Note]:
    """Yield the coefficients with their covariance, and all else that makes the certificate a standard."""
    curve = fit.curve
    named, V = list(enumerate(curve.names)), curve.covariance
    for i, name in named:
        known = of_the_curve(data, fit, V[i][i], fit.scatter.covariance[i][i])
        yield Figure(
            name,
            name.translate(LOWERED),
            curve.coefficients[i],
            curve.units[i],
            known,
            digits=DIGITS,
            decimals=_decimals(curve, i, known.U),
            table=_COEFFICIENTS,
            is_difference=i > 0 or not y_is_a_level,
        )
    for (i, a), (j, b) in itertools.combinations(named, 2):
        r = V[i][j] / math.sqrt(V[i][i] * V[j][j]) if V[i][j] else 0.0
        yield Figure(f"r_{a}_{b}", f"r({a}, {b})", r, for_record=True)
    for (i, a), (j, b) in itertools.combinations_with_replacement(named, 2):
        yield Figure(f"V_{a}_{b}", f"V({a}, {b})", V[i][j], digits=DIGITS, for_record=True)
    yield Figure("s", tr("Standard deviation about the curve"), fit.s, curve.unit, digits=2, is_difference=True)
    yield Figure("dof", tr("dof"), fit.dof, for_record=True)
    yield Figure(
        "largest_residual", tr("Largest residual of a fitted point"), max(map(abs, residuals)), curve.unit, digits=2
    )
    decimals = max(0, 3 - math.floor(math.log10(curve.range[1].value - curve.range[0].to(curve.range[1].unit))))
    for name, title, end in (("x_from", tr("Valid from"), curve.range[0]), ("x_to", tr("Valid to"), curve.range[1])):
        yield Figure(name, title, end.value, end.unit, digits=DIGITS, decimals=decimals)
    yield Note(_CORRELATED)


def units_of(x: Unit, y: Unit) -> Iterator[Figure]:
    """Yield the units of a curve, by which a DCC is known to hold one."""
    yield Figure("x_unit", tr("Unit of what is applied"), x.text, for_record=True)
    yield Figure("y_unit", tr("Unit of the output"), y.text, for_record=True)
