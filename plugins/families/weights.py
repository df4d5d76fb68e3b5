"""Weights by substitution, ABBA or ABA, after OIML R 111-1 annex C. A is the standard and B the UUT.

The `standard` is a set of `measures`. The `comparator` needs its `resolution`, and its eccentricity and linearity go
in its `accuracy`. A `repeatability` in the job is used unless the cycles scatter more than twice as much.

The figures are `difference`, `air_density`, `buoyancy`, `correction` and `conventional_mass`. `conforms` says whether
U ≤ mpe/3 and |correction| ≤ mpe − U. For a verdict by that test, choose the rule `guard-band`. A density that no air
or weight can have is refused. Where annex C's buoyancy variance is negative, it counts as zero.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean, stdev
from typing import Annotated, Literal

from pydantic import Field

from testexec.api import (
    BY_POINT,
    FACT,
    AmountField,
    Family,
    Figure,
    InputError,
    Item,
    ItemData,
    Measure,
    Model,
    Note,
    PointData,
    Quantity,
    QuantityField,
    RoleSpec,
    Term,
    Title,
    Uncertainty,
    fitting,
    plus_minus,
    points_of,
    scatter,
    steps,
    steps_for,
    term,
    tr,
)

from .parts import bundled, missing, not_compared, unit_of

Density = Annotated[QuantityField, fitting("kg/m^3")]
_DENSITY = "kg/m^3"
_AIR = {"air_pressure": "1013.25 hPa", "air_humidity": "50 %RH", "air_temperature": "20 °C"}
_NAMES = (
    tr("comparator", "a role"),
    tr("air pressure", "a role"),
    tr("air humidity", "a role"),
    tr("air temperature", "a role"),
)
_FEWEST = {"ABBA": {"E1": 3, "E2": 2}, "ABA": {"E1": 5, "E2": 3, "F1": 2}}
_CONVENTIONAL = tr(
    "The conventional mass is the mass of a weight of 8000 kg/m³ that balances this one at 20 °C, in air of 1.2 kg/m³."
)
_PUT = {"A": tr("Put the standard weight of {point} on."), "B": tr("Put the weight under test, of {point}, on.")}


class Weights(Item):
    """The keys of an item of weights. The points are their nominal values. With a `density`, buoyancy is corrected."""

    pattern: Annotated[Literal["ABBA", "ABA"], FACT, Title(tr("Weighing cycle", "a key"))] = Field(
        default="ABBA", description="In each cycle, the standard A and the UUT B go on in this order."
    )
    weight_class: Annotated[
        Literal["E1", "E2", "F1", "F2", "M1", "M1-2", "M2", "M2-3", "M3"] | None,
        FACT,
        Title(tr("Class of the weights", "a key")),
    ] = Field(
        default=None,
        description="The weights have this class, which a certificate needs. Too few `cycles` for it are a deviation.",
    )
    mpe: Annotated[
        tuple[Annotated[QuantityField, fitting("g")], ...],
        FACT,
        BY_POINT,
        Title(tr("Maximum permissible errors", "a key")),
    ] = Field(
        default=(),
        description="These are the weights' maximum permissible errors, one for each point. Each is the limit of that "
        "weight's `correction`.",
    )
    density: Annotated[Density | None, FACT, Title(tr("Density of the weights", "a key"))] = Field(
        default=None,
        description="The weights have this density. Buoyancy is then corrected, from the roles `air_pressure`, "
        "`air_humidity` and `air_temperature`. The standard's measures need their `density` and `u_density` too.",
    )
    u_density: Annotated[Density | None, FACT, Title(tr("Uncertainty of their density", "a key"))] = Field(
        default=None, description="This is the standard uncertainty of `density`."
    )
    u_air_density: Annotated[Density | None, FACT, Title(tr("Uncertainty of the air's density", "a key"))] = Field(
        default=None,
        description="The air's density has this standard uncertainty, in place of what the air's sensors give.",
    )
    buoyancy_within: Annotated[AmountField | None, FACT, Title(tr("Buoyancy within", "a key"))] = Field(
        default=None,
        description="Buoyancy adds this half-width, if it is not corrected. Give either this or `density`.",
    )


def air_density(pressure: float, humidity: float, celsius: float) -> float:
    """Return the density of air in kg/m³, from hPa, % and °C.

    >>> round(air_density(1013.25, 50, 20), 4)
    1.1993
    """
    return (0.34848 * pressure - 0.009 * humidity * math.exp(0.061 * celsius)) / (273.15 + celsius)


def model(item: Weights) -> Model:
    """Return the comparator, the standard weights and the air's sensors."""
    unit_of(item, tr("mass", "a quantity"), "g")
    if item.mpe and len(item.mpe) != len(points_of(item)):
        raise InputError(tr("give one for each point, or none."), place="mpe")
    if any(mpe.value <= 0 for mpe in item.mpe):
        raise InputError(tr("it must be a number above zero."), place="mpe")
    if item.density and item.buoyancy_within:
        raise InputError(tr("with a `density`, buoyancy is corrected. Keep one of the two."), place="buoyancy_within")
    air = {
        name: RoleSpec(standard=not item.u_air_density, typical=Quantity.parse(usual)) for name, usual in _AIR.items()
    }
    roles = {"comparator": RoleSpec(typical=Quantity.parse("0 mg")), "standard": RoleSpec(standard=True)}
    return Model(roles=roles | (air if item.density else {}))


def plan(item: Weights, model: Model) -> Iterator[steps.Block]:
    """Yield a block for each cycle of each weight."""
    for position, point in enumerate(points_of(item)):
        for cycle in range(1, item.cycles + 1):
            todo: list[steps.Step] = []
            if item.density:
                todo.append(steps.Read(position, point, tuple(_AIR), cycle=cycle))
            for weight in item.pattern:
                todo.append(steps.Ask(_PUT[weight].format(point=point)))
                if item.settle.hold:
                    todo.append(steps.Hold(item.settle.hold, tr("settling")))
                todo.append(
                    steps.Read(position, point, ("comparator",), item.repeats, cycle, conditions={"weight": weight})
                )
            title = tr("{point}, {name}", point=point, name=tr("cycle {cycle}", cycle=cycle))
            yield steps.Block(title, tuple(todo), steps_for(item, model, item.prepare))


def _u_air(data: ItemData[Weights], point: PointData) -> float:
    if data.item.u_air_density:
        return data.item.u_air_density.to(_DENSITY)
    air, parts = {role: point.mean(role) for role in _AIR}, [2e-4 * 1.2]  # the formula's own
    for role, usual in _AIR.items():
        u = Uncertainty(data.terms(role, Quantity(air[role], Quantity.parse(usual).unit))).u
        parts.append(air_density(*{**air, role: air[role] + u}.values()) - air_density(*air.values()))
    return math.hypot(*parts)


def _buoyancy(data: ItemData[Weights], point: PointData, standard: Measure) -> tuple[list[float], float, Term]:
    """Each cycle's correction in mg, the mean density of the air, and the correction's uncertainty."""
    item, mass = data.item, point.point.to("mg")
    if not item.density:
        size = item.buoyancy_within.size(Quantity.parse(f"{mass!r} mg")) if item.buoyancy_within else 0.0
        return [0.0] * item.cycles, 0.0, term(tr("buoyancy"), half_width=size)
    of_b, of_a = item.density.to(_DENSITY), standard.size("density", _DENSITY) or 8000.0
    air = [air_density(*(point.mean(role, cycle + 1) for role in _AIR)) for cycle in range(item.cycles)]
    for name, size, low, high in (
        *((tr("air", "whose density"), each, 0.5, 1.5) for each in air),
        (tr("the UUT", "whose density"), of_b, 1e3, 25e3),
        (tr("the standard", "whose density"), of_a, 1e3, 25e3),
    ):
        if not low <= size <= high:
            text = tr("the density of {name} comes to {size:.4g} kg/m³, which cannot be. Check its values and units.")
            raise InputError(text.format(name=name, size=size))
    excess, earlier = fmean(air) - 1.2, (standard.size("air_density", _DENSITY) or 1.2) - 1.2
    variance = ((1 / of_b - 1 / of_a) * _u_air(data, point)) ** 2
    variance += (excess * (item.u_density.to(_DENSITY) if item.u_density else 0.0) / of_b**2) ** 2
    variance += excess * (excess - 2 * earlier) * (standard.size("u_density", _DENSITY) / of_a**2) ** 2
    corrections = [mass * (each - 1.2) * (1 / of_b - 1 / of_a) for each in air]
    return corrections, fmean(air), term(tr("buoyancy"), mass * math.sqrt(max(variance, 0.0)))


def _weighing(data: ItemData[Weights], point: PointData, differences: list[float]) -> Iterator[Term | Note]:
    """A few cycles say little of s, so an earlier study counts unless they scatter more than twice as much."""
    seen, prior = scatter(differences), data.uut.repeatability or data.item.uut.repeatability
    earlier = prior and prior.term("", Quantity.parse(f"{point.point.to('mg')!r} mg"), averaged=len(differences))
    yield earlier if earlier and seen.u <= 2 * earlier.u else seen
    if earlier and seen.u > earlier.u:
        said = tr(
            "The cycles have s = {s:.2g} mg, more than the earlier study. It is used if it is over twice as much."
        )
        yield Note(said.format(s=stdev(differences)), "advice", point.position)
    if not earlier and len(differences) < 2:
        yield missing("repeatability")


def _mpe(data: ItemData[Weights], point: PointData) -> float | None:
    """A weight's maximum permissible error in mg: its own `mpe`, or else the limit of error at its point."""
    given = data.item.mpe[point.position] if data.item.mpe else point.limit
    return given.difference_in("mg") if given else None


def _of_the_instruments(data: ItemData[Weights], standard: Measure, shown: float) -> list[Term]:
    certified = standard.size("U", "mg") / standard.k if standard.U else standard.size("mpe", "mg") / math.sqrt(3)
    of_standard = [
        term(tr("standard weight"), certified),
        term(tr("drift", "of a standard"), half_width=standard.size("drift", "mg")),
    ]
    step = data.equipment["comparator"].resolution
    return [
        *(replace(each, input="standard") for each in of_standard),
        *data.terms("comparator", Quantity.parse(f"{shown!r} mg")),
        # The comparator's own terms hold one rounding, and a difference has two.
        term(tr("second rounding"), width=step.difference_in("mg") if step else 0.0),
    ]


def _lacking(data: ItemData[Weights], standard: Measure) -> Iterator[Note]:
    needs = ["drift", "density", "u_density"] if data.item.density else ["drift"]
    for key in needs:
        if data.equipment["standard"].is_rated and not getattr(standard, key):
            text = tr("The weight of {nominal} needs its `{key}`. Add it to the station's `measures`.")
            yield Note(text.format(nominal=standard.nominal, key=key), "assumed")


def _against_its_class(point: PointData, correction: float, U: float, mpe: float) -> Iterator[Figure | Note]:
    """The verdict is the decision rule's. This only says what the recommendation's own test gives."""
    yield point.figure("mpe", "MPE", mpe, "mg", is_difference=True, for_record=True)
    yield point.figure(
        "conforms",
        tr("|Deviation| + U ≤ MPE, and U ≤ MPE / 3"),
        mpe / 3 >= U and abs(correction) <= mpe - U,
        for_record=True,
    )
    if mpe / 3 < U:
        yield Note(tr("At {point}, U is over a third of the MPE.", point=point.point), "deviation", point.position)


def _of_a_weight(data: ItemData[Weights], point: PointData) -> Iterator[Figure | Note]:
    item, standard, mpe = data.item, data.equipment["standard"].measure(point.point), _mpe(data, point)
    shown = [
        point.mean("comparator", n + 1, weight="B") - point.mean("comparator", n + 1, weight="A")
        for n in range(item.cycles)
    ]
    buoyancy, air, of_buoyancy = _buoyancy(data, point, standard)
    differences = [a + b for a, b in zip(shown, buoyancy, strict=True)]
    weighing, *notes = _weighing(data, point, differences)
    assert isinstance(weighing, Term)
    known = data.uncertainty(*_of_the_instruments(data, standard, fmean(shown)), of_buoyancy, weighing)
    correction = standard.size("correction", "mg") + fmean(differences)

    yield point.figure("difference", tr("Difference shown"), fmean(shown), "mg", for_record=True)
    if item.density:
        yield point.figure("air_density", tr("Density of air"), air, _DENSITY)
        yield point.figure("buoyancy", tr("Buoyancy correction"), fmean(buoyancy), "mg", is_difference=True)
    title = tr("Conventional mass less nominal")
    rated = point.figure("correction", title, correction, "mg", uncertainty=known, **plus_minus(mpe))
    U = data.issued_U(rated)
    yield rated
    mass = point.point.value + Quantity.parse(f"{correction!r} mg").to(point.point.unit)
    digits = 2 + math.floor(math.log10(point.point.to("mg"))) - math.floor(math.log10(U or 1e-3))
    yield point.figure("conventional_mass", tr("Conventional mass"), mass, digits=max(digits, 3))
    if mpe:
        yield from _against_its_class(point, correction, U, mpe)
    yield from (note for note in notes if isinstance(note, Note))
    yield from _lacking(data, standard)


def evaluate(data: ItemData[Weights]) -> Iterator[Figure | Note]:
    """Yield each weight's conventional mass, and whether it is within its class."""
    item = data.item
    for point in data.points:
        yield from _of_a_weight(data, point)
    yield (
        Figure("weight_class", tr("Nominal class"), item.weight_class) if item.weight_class else missing("weight_class")
    )
    yield Note(_CONVENTIONAL)
    if item.density:
        yield Figure("density", tr("Density"), item.density.to(_DENSITY), _DENSITY)
    of_buoyancy = "u_density" if item.density else "buoyancy_within"
    if not getattr(item, of_buoyancy):
        yield missing(of_buoyancy)
    if item.decision and not all(_mpe(data, point) for point in data.points):
        yield missing("mpe")
    if not data.equipment["comparator"].resolution:
        yield Note(
            tr("The comparator's scale interval is not stated. Add `resolution` to it in the station."), "assumed"
        )
    if item.cycles < (fewest := _FEWEST[item.pattern].get(item.weight_class or "", 1)):
        yield Note(
            tr("Number of cycles: {a}, where the specification asks for {b}.", a=item.cycles, b=fewest), "deviation"
        )


FAMILY = Family(
    "weights", tr("Weights by ABBA or ABA"), Weights, model, plan, bundled("general/weights"), evaluate, by_point=True,
    caveat=not_compared("OIML R 111-1"),
)  # fmt: skip
