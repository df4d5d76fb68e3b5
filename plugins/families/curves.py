"""Calibrations that end in a fitted curve: a platinum thermometer, and a line or a polynomial."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from testexec.api import (
    FACT,
    Curve,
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
    Term,
    Text,
    Uncertainty,
    Unit,
    fit_curve,
    fitting,
    parse_unit,
    plus_minus,
    point_unit,
    range_of,
    scaled,
    scatter,
    term,
    tr,
)

from .parts import bundled, missing, not_compared, only_inputs, unit_of

_DIGITS = 12  # a curve is used again from what its certificate prints
_IEC_60751 = {"A": Quantity.parse("3.9083e-3 1/K"), "B": Quantity.parse("-5.775e-7 1/K^2")}


class Prt(Item):
    """The keys of a platinum thermometer's item. A point that is visited again is a check, and is not fitted."""

    r0: Annotated[QuantityField, fitting("Ω"), FACT] = Quantity.parse("100 Ω")  # nominal
    current: Annotated[Annotated[QuantityField, fitting("mA")] | None, FACT] = None
    immersion: Annotated[Annotated[QuantityField, fitting("mm")] | None, FACT] = None


class Polynomial(Item):
    """The keys of an item that fits y = c0 + c1 (x − origin) + …

    With an `output`, y is the UUT's reading and x the standard's. With none, y is the correction and x its reading.
    """

    degree: Annotated[int, FACT] = Field(default=1, ge=1, le=9, strict=True)
    origin: Annotated[QuantityField | None, FACT] = None
    output: Annotated[tuple[QuantityField, QuantityField] | None, FACT] = None  # nominal, at the ends of the range
    evaluate_at: Annotated[tuple[QuantityField, ...], FACT] = ()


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


def _systematic(data: ItemData[Item], x: Quantity, y: Quantity, slope: float, point: PointData) -> list[Term]:
    """What the standard and the meter of the output add, in the output's unit."""
    return [
        *scaled(data.terms("standard", x, point=point), slope),
        *data.terms("uut", y, resolution=False, point=point),
    ]


def _of_the_point(data: ItemData[Item], point: PointData, slope: float, systematic: list[Term]) -> Uncertainty:
    shown, applied = point.values("uut"), point.values("standard")
    applied = applied if len(applied) == len(shown) else [0.0] * len(shown)
    seen = scatter([y - slope * x for x, y in zip(applied, shown, strict=True)])
    return data.uncertainty(*systematic, seen, term(tr("resolution"), width=point.resolution))


def _of_the_fit(data: ItemData[Item], curve: Curve, s: float, dof: int, residuals: Sequence[float]) -> Iterator[Figure]:
    """The coefficients with their covariance, and all else that makes the certificate a standard."""
    named, V = list(enumerate(curve.names)), curve.covariance
    for (i, name), value in zip(named, curve.coefficients, strict=True):
        known = data.uncertainty(term(tr("fitted curve"), math.sqrt(V[i][i])))
        yield Figure(name, name, value, uncertainty=known, digits=_DIGITS)
    for (i, a), (j, b) in itertools.combinations(named, 2):
        yield Figure(f"r_{a}_{b}", f"r({a}, {b})", V[i][j] / math.sqrt(V[i][i] * V[j][j]) if V[i][j] else 0.0)
    for (i, a), (j, b) in itertools.combinations_with_replacement(named, 2):
        yield Figure(f"V_{a}_{b}", f"V({a}, {b})", V[i][j], digits=_DIGITS)
    yield Figure("s", tr("Standard deviation about the curve"), s, curve.unit, digits=2, is_difference=True)
    yield Figure("dof", tr("dof"), dof)
    yield Figure("largest_residual", tr("Largest residual"), max(map(abs, residuals)), curve.unit, digits=2)
    yield Figure("x_from", tr("Valid from"), curve.range[0].value, curve.range[0].unit, digits=_DIGITS)
    yield Figure("x_to", tr("Valid to"), curve.range[1].value, curve.range[1].unit, digits=_DIGITS)


def _units(x: Unit, y: Unit) -> Iterator[Figure]:
    yield Figure("x_unit", tr("Unit of what is applied"), x.text)
    yield Figure("y_unit", tr("Unit of the output"), y.text)


def evaluate_prt(data: ItemData[Prt]) -> Iterator[Figure | Note]:
    """Yield each point's t, R and residual, and the Callendar–Van Dusen coefficients."""
    item, units = data.item, (parse_unit("°C"), parse_unit("Ω"))
    t, R = ([point.mean(role) for point in data.points] for role in ("standard", "uut"))
    nominals = [point.point.to("°C") for point in data.points]
    fitted = [nominals.index(each) for each in dict.fromkeys(nominals)]
    count = 4 if min(nominals) < 0 else 3
    x, y = ([values[i] for i in fitted] for values in (t, R))
    slope = fit_curve(x, y, [0.0] * len(x), units, count, "cvd").curve.slope  # the UUT's own, not the nominal one
    terms = [
        _systematic(data, Quantity(a, units[0]), Quantity(b, units[1]), slope(a), point)
        for a, b, point in zip(t, R, data.points, strict=True)
    ]
    curve, s, dof = fit_curve(x, y, [Uncertainty(terms[i]).u for i in fitted], units, count, "cvd")
    if not math.isclose(curve.coefficients[0], item.r0.to("Ω"), rel_tol=0.05):
        text = tr("the readings give {found:.5g} Ω at 0 °C. State the thermometer's own nominal value.")
        raise InputError(text.format(found=curve.coefficients[0]), place="r0")
    for i, point in enumerate(data.points):
        yield point.figure("reference", "t", t[i], "°C", digits=5 + math.floor(math.log10(max(abs(t[i]), 1e-4))))
        yield point.figure("indication", "R", R[i], "Ω", uncertainty=_of_the_point(data, point, slope(t[i]), terms[i]))
        yield point.figure("residual", tr("Residual"), R[i] - curve.y(t[i]), "Ω")
        yield point.figure("fitted", tr("Fitted"), i in fitted)
    yield from _of_the_fit(data, curve, s, dof, [R[i] - curve.y(t[i]) for i in fitted])
    yield from _units(*units)
    for key, title in (("current", tr("Measuring current")), ("immersion", tr("Immersion"))):
        yield Figure(key, title, given.value, given.unit) if (given := getattr(item, key)) else missing(key)
    yield Note(
        "R = R0 [1 + A t + B t²]"
        if count == 3
        else tr("R = R0 [1 + A t + B t² + C (t − 100) t³], with C only below 0 °C.")
    )
    if item.decision:
        raise InputError(tr("a thermometer's curve has no limit to judge. Take the rule out."), place="decision")


def evaluate_polynomial(data: ItemData[Polynomial]) -> Iterator[Figure | Note]:
    """Yield each point's values and residual, the coefficients, and the curve's value wherever it is asked for."""
    item, nominal = data.item, polynomial_model(data.item)
    units, origin = (nominal.standard, nominal.uut), item.origin.to(nominal.standard) if item.origin else 0.0
    visits = [
        (x, y, point) if item.output else (y, x - y, point)
        for point in data.points
        for visit in dict.fromkeys((reading.cycle, reading.stroke) for reading in point.readings)
        for x, y in [(point.mean("standard", *visit), point.mean("uut", *visit))]
    ]
    xs, ys, _ = zip(*visits, strict=True)
    plain = fit_curve(xs, ys, [0.0] * len(xs), units, item.degree + 1, origin=origin).curve
    shared = {}
    for point in data.points:
        x, y = point.mean("standard"), point.mean("uut")
        slope = plain.slope(x) if item.output else 1.0  # the UUT's own, not the nominal one
        terms = _systematic(data, Quantity(x, units[0]), Quantity(y, units[1]), slope, point)
        shared[point.position] = Uncertainty(terms).u
        known = _of_the_point(data, point, slope, terms)
        yield point.figure("reference", tr("Reference"), x, units[0], digits=7 if item.output else None)
        yield point.figure("indication", tr("Indication"), y, units[1], uncertainty=known if item.output else None)
        if not item.output:
            yield point.figure("error", tr("Error"), y - x, units[1], uncertainty=known, **plus_minus(point.limit))
    us = [shared[point.position] for *_, point in visits]
    curve, s, dof = fit_curve(xs, ys, us, units, item.degree + 1, origin=origin)
    for point in data.points:
        residual = max((y - curve.y(x) for x, y, of in visits if of is point), key=abs)
        yield point.figure("residual", tr("Residual"), residual, units[1])
    yield from _of_the_fit(data, curve, s, dof, [y - curve.y(x) for x, y, *_ in visits])
    yield Figure("origin", "x₀", origin, units[0], digits=_DIGITS)
    yield from _units(*units) if item.output else ()
    for number, level in enumerate(item.evaluate_at, 1):
        known = data.uncertainty(term(tr("fitted curve"), curve.u(x := level.to(units[0]))))
        yield Figure(f"y_{number}", f"y({level})", curve.y(x), units[1], known, is_difference=not item.output)
        alone = math.hypot(*(math.sqrt(curve.covariance[n][n]) * (x - origin) ** n for n in range(item.degree + 1)))
        yield Figure(
            f"y_{number}_u_alone",
            tr("Its u if the covariances were left out"),
            alone,
            units[1],
            digits=2,
            is_difference=True,
        )
        yield from [Note(tr("{level} is outside the calibrated range.", level=level))] * (not curve.covers(level))
    formula = Text(
        "y = " + " + ".join(["c0", "c1 (x − x₀)", *(f"c{n} (x − x₀)^{n}" for n in range(2, item.degree + 1))])
    )
    said = (
        tr("{formula}, for the output y at x.")
        if item.output
        else tr("{formula}, for the correction y at the reading x.")
    )
    yield Note(said.format(formula=formula))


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
