"""Calibrations that end in a fitted curve: a platinum thermometer, and a line or a polynomial.

The fit is by unweighted least squares, and the standard's terms count by the fitted slope. The covariance is V = s² G
Gᵀ + Σ (G uⱼ)(G uⱼ)ᵀ, where G = (XᵀX)⁻¹Xᵀ. Each uⱼ holds what one source contributes at the points, taken as fully
correlated so that it does not average away. Where the points lie on both sides of zero, a source is split into an
offset and an error of gain, which changes sign there.

s has n − p degrees of freedom, and is never less than the resolution's own term or a stated repeatability. The DCC
and the record have V whole, so the certificate can become a standard's.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple

from pydantic import Field

from testexec.api import (
    FACT,
    Curve,
    CurveFit,
    Family,
    Figure,
    Input,
    InputError,
    Item,
    ItemData,
    Model,
    Note,
    PointData,
    Quantity,
    QuantityField,
    Text,
    Title,
    fit_with_sources,
    fitting,
    parse_unit,
    plus_minus,
    point_unit,
    range_of,
    tr,
)

from .curve_fits import DIGITS, LOWERED, AtAPoint, figures_of, of_the_curve, systematic, units_of
from .parts import bundled, missing, not_compared, only_inputs, unit_of
from .prt_use import deviation_at, table_of_resistance
from .thermometer_classes import ToleranceClass, class_named

_MOVED = tr(
    "Back at {point}, the thermometer had moved by {ohms:.2g} Ω ({kelvins:.2g} K), which is more than its U. "
    "That movement counts in the uncertainty of the curve."
)
_POWERS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_IEC_60751 = {"A": Quantity.parse("3.9083e-3 1/K"), "B": Quantity.parse("-5.775e-7 1/K^2")}

_PT100 = Quantity.parse("100 Ω")


class Prt(Item):
    """The thermometer is fitted to R = R₀ [1 + A t + B t² + C (t − 100) t³], with C only for points below 0 °C.

    A point that is visited again is a check, and is not fitted. A check that has moved by more than its U is a
    deviation, and the largest such movement counts at every point as a rectangular half-width.

    The certificate gives each point's `deviation` from IEC 60751, the coefficients, and a table of resistance against
    temperature. A coefficient has enough digits that rounding it moves the curve by under a tenth of its standard
    uncertainty. If the UUT has a `tolerance_class`, each deviation has that class's limit.
    """

    r0: Annotated[QuantityField, fitting("Ω"), FACT, Title(tr("Nominal resistance at 0 °C", "a key"))] = Field(
        default=_PT100,
        description="The thermometer has this nominal resistance at 0 °C. Readings that are over 5 % from it are "
        "refused.",
    )
    current: Annotated[
        Annotated[QuantityField, fitting("mA")] | None, FACT, Title(tr("Measuring current", "a key"))
    ] = Field(
        default=None,
        description="The thermometer is measured with this current, which a certificate needs. A meter that is known "
        "to drive another one is refused.",
    )
    immersion: Annotated[
        Annotated[QuantityField, fitting("mm")] | None, FACT, Title(tr("Depth of immersion", "a key"))
    ] = Field(default=None, description="The thermometer is immersed to this depth, which a certificate needs.")

    @property
    def judged_by(self) -> ToleranceClass | None:
        """The class of IEC 60751 that its deviations are held to, if one is asked for."""
        return class_named("Pt", self.uut.tolerance_class) if self.uut.tolerance_class else None


class Polynomial(Item):
    """A line or a polynomial is fitted as y = c0 + c1 (x − origin) + …"""

    degree: Annotated[int, FACT, Title(tr("Degree of the curve", "a key"))] = Field(
        default=1, ge=1, le=9, strict=True, description="The polynomial has this degree, where 1 is a straight line."
    )
    origin: Annotated[QuantityField | None, FACT, Title(tr("Origin of the curve", "a key"))] = Field(
        default=None, description="This level is subtracted from x. By default it is zero."
    )
    output: Annotated[tuple[QuantityField, QuantityField] | None, FACT, Title(tr("Output range", "a key"))] = Field(
        default=None,
        description='The UUT has this nominal output at the ends of its range, like `["0 mV", "20 mV"]`, and y is its '
        "output at the standard's x. With none, y is the correction at the UUT's reading x, as in GUM H.3.",
    )
    evaluate_at: Annotated[tuple[QuantityField, ...], FACT, Title(tr("Also evaluated at", "a key"))] = Field(
        default=(), description="The curve's value and its U are also given at these levels."
    )


def prt_model(item: Prt) -> Model:
    """Return the nominal curve, by which only the settings are planned and the readings doubted."""
    only_inputs(item)
    inputs = {name: Input(value=value) for name, value in {"R0": item.r0, **_IEC_60751}.items()}
    reference = "R0 * (1 + A * celsius(standard) + B * celsius(standard) ** 2)"
    return Model(
        unit_of(item, tr("temperature", "a quantity"), "°C"), parse_unit("Ω"), reference, inputs, ideal_output=True
    )


def polynomial_model(item: Polynomial) -> Model:
    """Return a direct comparison, or the nominal line of the UUT's output."""
    only_inputs(item)
    unit = point_unit(item)
    if not item.output:
        return Model(unit, unit)
    ends = dict(zip(("x0", "x1", "y0", "y1"), (*range_of(item), *item.output), strict=True))
    line = "y0 + (standard - x0) * (y1 - y0) / (x1 - x0)"
    return Model(
        unit, item.output[1].unit, line, {name: Input(value=end) for name, end in ends.items()}, ideal_output=True
    )


def _movements(data: ItemData[Prt], at: Sequence[AtAPoint], curve: Curve) -> dict[int, float]:
    """Return how far the thermometer had moved at each check, where that is more than its U. The keys index `at`."""
    moved, first = {}, dict[Quantity, float]()
    for index, each in enumerate(at):
        residual = each.uut.value - curve.y(each.standard.value)
        change = residual - first.setdefault(each.point.point, residual)
        if abs(change) > each.uncertainty(data).U:
            moved[index] = change
    return moved


def _of_a_prt_point(data: ItemData[Prt], at: AtAPoint, curve: Curve, is_fitted: bool) -> Iterator[Figure | Note]:
    point, t, R = at.point, at.standard.value, at.uut.value
    yield point.figure("reference", "t", t, "°C", decimals=4)
    yield point.figure("indication", "R", R, "Ω", uncertainty=at.uncertainty(data))
    yield point.figure("residual", tr("Residual"), R - curve.y(t), "Ω")
    yield point.figure("fitted", tr("Fitted"), is_fitted, for_record=True)
    grade = data.item.judged_by
    limit = grade.limit_near(point.point, t) if grade else None
    yield replace(deviation_at(data, at, data.item.r0), **plus_minus(limit))
    if not is_fitted:
        yield Note(tr("The second visit is a check, and is not fitted."), position=point.position)


def _of_its_use(item: Prt) -> Iterator[Figure | Note]:
    for key, title in (("current", tr("Measuring current")), ("immersion", tr("Immersion"))):
        given = getattr(item, key)
        yield Figure(key, title, given.value, given.unit) if given else missing(key)


def _check_the_current(data: ItemData[Prt]) -> None:
    """Refuse a meter that is known to drive another current than the one that the certificate would state."""
    stated = data.item.current
    for point in data.points:
        ohms = Quantity(point.mean("uut"), parse_unit("Ω"))
        driven = data.equipment["uut"].set_up_at(ohms, {}).current
        if stated and driven and not math.isclose(driven.to("mA"), stated.to("mA"), rel_tol=0.05):
            text = tr("at {point}, the meter drives {driven}, not {stated}. Mend this, or give the meter `ohms_range`.")
            raise InputError(text.format(point=point.point, driven=driven, stated=stated), place="current")


def evaluate_prt(data: ItemData[Prt]) -> Iterator[Figure | Note]:
    """Yield each point's t, R and residual, and the Callendar–Van Dusen coefficients."""
    item, units = data.item, (parse_unit("°C"), parse_unit("Ω"))
    grade = item.judged_by
    if item.decision and grade is None:
        text = tr(
            "a thermometer's curve has no limit to judge. Give the UUT a `tolerance_class`, or take the rule out."
        )
        raise InputError(text, place="decision")
    if not item.planned_by:
        _check_the_current(data)
    nominals = [point.point.to("°C") for point in data.points]
    fitted = [nominals.index(each) for each in dict.fromkeys(nominals)]
    count = 4 if min(nominals) < 0 else 3
    t, R = ([data.points[index].mean(role) for index in fitted] for role in ("standard", "uut"))

    plain = fit_with_sources(t, R, [], units, count, "cvd").curve
    if not math.isclose(plain.coefficients[0], item.r0.to("Ω"), rel_tol=0.05):
        text = tr("the readings give {found:.5g} Ω at 0 °C. State the thermometer's own nominal value.")
        raise InputError(text.format(found=plain.coefficients[0]), place="r0")
    at = [AtAPoint.of(data, point, units, plain.slope(point.mean("standard"))) for point in data.points]
    sources, moved = systematic([at[index] for index in fitted]), _movements(data, at, plain)
    if moved:  # it may have moved at any time, so the largest movement counts at every point
        sources.append([max(map(abs, moved.values())) / math.sqrt(3)] * len(t))
    fit = fit_with_sources(t, R, sources, units, count, "cvd", least_s=max(at[index].least_s for index in fitted))

    for index, each in enumerate(at):
        yield from _of_a_prt_point(data, each, fit.curve, index in fitted)
    yield from figures_of(data, fit, [y - fit.curve.y(x) for x, y in zip(t, R, strict=True)], y_is_a_level=True)
    yield from units_of(*units)
    yield from _of_its_use(item)
    if count == 3:
        yield Note("R = R₀ [1 + A t + B t²]")
    else:
        yield Note(tr("R = R₀ [1 + A t + B t² + C (t − 100) t³], with C only below 0 °C."))
    yield from table_of_resistance(data, fit, at, item.r0)
    if grade:
        yield from grade.notes(nominals)
    for index, change in moved.items():
        point, kelvins = at[index].point, change / at[index].slope
        yield Note(_MOVED.format(point=point.point, ohms=change, kelvins=kelvins), "deviation", point.position)


class _Pair(NamedTuple):
    """One visit, as the curve takes it."""

    x: float
    y: float
    point: PointData


def _pairs(data: ItemData[Polynomial]) -> Iterator[_Pair]:
    for point in data.points:
        for visit in dict.fromkeys((reading.cycle, reading.stroke) for reading in point.readings):
            applied, shown = point.mean("standard", *visit), point.mean("uut", *visit)
            yield _Pair(applied, shown, point) if data.item.output else _Pair(shown, applied - shown, point)


def _decimals(data: ItemData[Polynomial]) -> int:
    """Return the decimals that give the largest of what was applied seven digits."""
    largest = max(abs(point.mean("standard")) for point in data.points)
    return max(0, 6 - math.floor(math.log10(largest or 1.0)))


def _of_a_polynomials_point(data: ItemData[Polynomial], at: AtAPoint, residual: float) -> Iterator[Figure]:
    point, x, y, known = at.point, at.standard, at.uut, at.uncertainty(data)
    if data.item.output:
        yield point.figure("reference", tr("Reference"), x.value, x.unit, decimals=_decimals(data))
        yield point.figure("indication", tr("Indication"), y.value, y.unit, uncertainty=known)
    else:
        yield point.figure("reference", tr("Reference"), x.value, x.unit)
        yield point.figure("indication", tr("Indication"), y.value, y.unit)
        yield point.figure("error", tr("Error"), y.value - x.value, y.unit, uncertainty=known)
    yield point.figure("residual", tr("Residual"), residual, y.unit, plotted=bool(data.item.output))


def _where_asked(data: ItemData[Polynomial], fit: CurveFit) -> Iterator[Figure | Note]:
    curve = fit.curve
    for number, level in enumerate(data.item.evaluate_at, 1):
        x = level.to(curve.range[1].unit)
        known = of_the_curve(data, fit, curve.u(x) ** 2, fit.scatter.u(x) ** 2)
        yield Figure(f"y_{number}", f"y({level})", curve.y(x), curve.unit, known, is_difference=not data.item.output)
        alone = math.hypot(*(math.sqrt(row[n]) * (x - curve.origin) ** n for n, row in enumerate(curve.covariance)))
        title = tr("Its u if the covariances were left out")
        yield Figure(f"y_{number}_u_alone", title, alone, curve.unit, digits=2, is_difference=True, for_record=True)
        if not curve.covers(level):
            yield Note(tr("{level} is outside the calibrated range.", level=level))


def _formula(item: Polynomial) -> Note:
    terms = ["c₀", "c₁ (x − x₀)"]
    terms += [f"c{n}".translate(LOWERED) + f" (x − x₀){_POWERS[n]}" for n in range(2, item.degree + 1)]
    formula = Text("y = " + " + ".join(terms))
    if item.output:
        return Note(tr("{formula}, for the output y at x.", formula=formula))
    return Note(tr("{formula}, for the correction y at the reading x.", formula=formula))


def evaluate_polynomial(data: ItemData[Polynomial]) -> Iterator[Figure | Note]:
    """Yield each point's values and residual, the coefficients, and the curve's value wherever it is asked for."""
    item, nominal, pairs = data.item, polynomial_model(data.item), list(_pairs(data))
    units, origin = (nominal.standard, nominal.uut), item.origin.to(nominal.standard) if item.origin else 0.0
    xs, ys = [pair.x for pair in pairs], [pair.y for pair in pairs]

    plain, at = fit_with_sources(xs, ys, [], units, item.degree + 1, origin=origin).curve, {}
    for point in data.points:
        slope = plain.slope(point.mean("standard")) if item.output else 1.0  # the UUT's own, not the nominal one
        at[point.position] = AtAPoint.of(data, point, units, slope)
    sources, least_s = (
        systematic([at[pair.point.position] for pair in pairs]),
        max(each.least_s for each in at.values()),
    )
    fit = fit_with_sources(xs, ys, sources, units, item.degree + 1, origin=origin, least_s=least_s)

    residuals: dict[int, float] = {}
    for x, y, point in pairs:
        residuals[point.position] = max(residuals.get(point.position, 0.0), y - fit.curve.y(x), key=abs)
    for position, each in at.items():
        yield from _of_a_polynomials_point(data, each, residuals[position])
    yield from figures_of(data, fit, list(residuals.values()), y_is_a_level=bool(item.output))
    yield Figure("origin", "x₀", origin, units[0], digits=DIGITS)
    if item.output:
        yield from units_of(*units)
    yield from _where_asked(data, fit)
    yield _formula(item)
    if len(pairs) > len(data.points):
        yield Note(tr("A point's readings are averaged. Its residual is the largest in magnitude among them."))


FAMILIES = (
    Family(
        "prt", tr("A platinum thermometer, with its fitted curve"), Prt, prt_model, sequences=bundled("general/prt"),
        evaluate=evaluate_prt, caveat=not_compared("IEC 60751"),
    ),
    Family(
        "polynomial", tr("A fitted line or polynomial"), Polynomial, polynomial_model,
        sequences=bundled("general/curve"), evaluate=evaluate_polynomial,
    ),
)  # fmt: skip
