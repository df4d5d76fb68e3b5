"""A piston pipette by weighing the water that it delivers, after ISO 8655-6 or JJG 646.

ISO 8655-6 takes ten deliveries each at 10, 50 and 100 % of the nominal volume. The balance is the `standard`. It
needs its `resolution`, and is zeroed before each delivery, so a sheet has net weights. The roles `water_temperature`,
`air_temperature`, `air_pressure` and `air_humidity` are read once for each volume.

**The `error` is the mean volume less the selected one**, which is the opposite of the usual sign. The figures are
`Z`, `volume`, `error`, `error_percent`, `s` and `cv`. Your own limits are written like
`[{ error = "1.6 %FS", repeatability = "0.6 %FS" }]`, where full scale is the nominal volume and the second limit is
that of s.

JJG 646 takes six deliveries. Its `error` is 100 (selected − volume) / volume, its `repeatability` is the CV, and it
needs your `limits`.

**The formulas and limits of ISO 8655 are from others' accounts. The terms for evaporation and handling, and the
definitions of JJG 646, rest on memory.**
"""

from collections.abc import Iterator
from statistics import fmean, stdev
from typing import Annotated, Literal

from pydantic import Field

from testexec.api import (
    FACT,
    AmountField,
    Family,
    Figure,
    InputError,
    ItemData,
    Model,
    Note,
    PointData,
    Quantity,
    QuantityField,
    RoleSpec,
    Term,
    Text,
    Title,
    fitting,
    parse_unit,
    plus_minus,
    points_of,
    range_of,
    scaled,
    scatter,
    steps,
    steps_for,
    term,
    tr,
    with_conditions,
)

from .parts import Settable, bundled, limits_from, not_compared, of_one_setting, only_inputs, unit_of
from .weights import air_density

Mass = Annotated[QuantityField, fitting("mg")]
PerKelvin = Annotated[QuantityField, fitting("1/K")]
_MG, _MICROLITRE = parse_unit("mg"), parse_unit("µL")
_ROOM = {
    "water_temperature": "20 °C",
    "air_temperature": "20 °C",
    "air_pressure": "1013.25 hPa",
    "air_humidity": "50 %RH",
}
_IN_A_LABORATORY = {
    "water_temperature": (0, 40),
    "air_temperature": (0, 50),
    "air_pressure": (500, 1200),
    "air_humidity": (0, 100),
}
_NAMES = (tr("water temperature", "a role"),)
_CONDITIONS = tr(
    "The water was at {water_temperature:.1f} °C, and the air at {air_temperature:.1f} °C, {air_pressure:.0f} hPa and "
    "{air_humidity:.0f} %RH."
)
_KINDS = {"air": tr("air displacement"), "positive": tr("positive displacement")}
# One air-displacement channel: nominal volumes from and to, in µL, and its systematic and random limits in % of that.
_LIMITS = ((10, 10, 1.2, 0.8), (20, 50, 1.0, 0.5), (100, 5000, 0.8, 0.3), (5000, float("inf"), 0.6, 0.3))


class Pipette(Settable):
    """The keys of a pipette's item. The top of its range is its nominal volume, and `repeats` counts the deliveries."""

    after: Annotated[Literal["ISO 8655-6", "JJG 646"], Title(tr("Figures as defined by", "a key"))] = Field(
        default="ISO 8655-6", description="The figures are defined as in this document."
    )
    channels: Annotated[int, FACT, Title(tr("Channels", "a key"))] = Field(
        default=1,
        ge=1,
        le=384,
        strict=True,
        description="The pipette has this many channels. Each is calibrated by itself.",
    )
    displacement: Annotated[
        Literal["air", "positive"] | None, FACT, Title(tr("Kind of pipette", "a key"), choices=_KINDS)
    ] = Field(
        default=None,
        description="With `air` and one channel, ISO 8655-2 gives the limits for nominal volumes of 10 µL, 20 to "
        "50 µL, and 100 µL up. Any other pipette needs `limits`.",
    )
    expansion: Annotated[PerKelvin, FACT, Title(tr("Cubic expansion", "a key"))] = Field(
        description="The pipette has this coefficient of cubic expansion, by which the volume is brought to 20 °C. It "
        "may be zero."
    )
    expansion_within: Annotated[PerKelvin, FACT, Title(tr("Half-width of the expansion", "a key"))] = Field(
        description="This is the half-width of `expansion`."
    )
    evaporation: Annotated[Mass, FACT, Title(tr("Evaporation", "a key"))] = Field(
        description="This mass is lost during one delivery, and is added to each."
    )
    evaporation_within: Annotated[Mass, FACT, Title(tr("Half-width of the evaporation", "a key"))] = Field(
        description="This is the half-width of `evaporation`."
    )
    handling_within: Annotated[AmountField, FACT, Title(tr("Half-width of the handling", "a key"))] = Field(
        description="The operator's handling and the air cushion add this half-width. A `resolution` of the setting "
        "is added to it, if you state one."
    )
    conversion_within: Annotated[AmountField | None, FACT, Title(tr("Half-width of the conversion", "a key"))] = Field(
        default=None,
        description="The whole conversion from mass to volume has this half-width. Without it, the four sensors are "
        "standards and need their `accuracy`.",
    )


def water_density(celsius: float) -> float:
    """Return the density of pure water in kg/m³.

    >>> round(water_density(20), 3)
    998.207
    """
    return 999.97495 * (1 - (celsius - 3.983035) ** 2 * (celsius + 301.797) / (522528.9 * (celsius + 69.34881)))


def z_factor(water_temperature: float, air_temperature: float, air_pressure: float, air_humidity: float) -> float:
    """Return the µL of water for each mg that a balance shows, from °C, hPa and %."""
    air = air_density(air_pressure, air_humidity, air_temperature)
    return 1000 * (1 - air / 8000) / (water_density(water_temperature) - air)


def model(item: Pipette) -> Model:
    """Return the pipette, which is set, the balance, and the sensors of the water and the air."""
    only_inputs(item)
    unit = unit_of(item, tr("volume", "a quantity"), "µL")
    balance = RoleSpec(_MG, standard=True, expects=lambda volume: Quantity(volume.to(_MICROLITRE), _MG))
    room = {
        role: RoleSpec(standard=not item.conversion_within, typical=Quantity.parse(usual))
        for role, usual in _ROOM.items()
    }
    return Model(roles={"uut": RoleSpec(unit, is_set=True), "standard": balance, **room})


def plan(item: Pipette, model: Model) -> Iterator[steps.Block]:
    """Yield a block for each volume of each channel: the conditions, and then the deliveries."""
    points, prepare = points_of(item), steps_for(item, model, item.prepare)
    if not points or min(point.value for point in points) <= 0:
        raise InputError(tr("give volumes above zero."), place="points")
    if item.repeats * item.cycles < 2:
        raise InputError(tr("a standard deviation needs at least 2."), place="repeats")
    if item.repeats * item.cycles * item.channels * len(points) > 100_000:
        raise InputError(tr("there are too many deliveries. Lower it."), place="repeats")
    visits = [(channel, point) for channel in range(1, item.channels + 1) for point in points]
    for position, (channel, point) in enumerate(visits):
        conditions = {"channel": str(channel)} if item.channels > 1 else {}
        what = with_conditions(point, conditions)
        todo: list[steps.Step] = [
            steps.Ask(tr("Set the pipette to {point}. Fit a new tip, and wet it.", point=what)),
            steps.Read(position, point, tuple(_ROOM), conditions=conditions),
        ]
        for cycle in range(1, item.cycles + 1):
            deliver = steps.Ask(tr("Deliver {point} of water into the vessel.", point=what))
            weigh = steps.Read(position, point, ("standard",), cycle=cycle, conditions=conditions)
            todo += [steps.Zero(("standard",)), deliver, weigh] * item.repeats
        yield steps.Block(what, tuple(todo), prepare)


def _room_at(point: PointData) -> dict[str, float]:
    room = {role: point.mean(role) for role in _ROOM}
    for role, (low, high) in _IN_A_LABORATORY.items():
        if not low <= room[role] <= high:
            text = tr(
                "the water or the air at {point} is like no laboratory's. Check the reading {level} and its unit."
            )
            raise InputError(
                text.format(point=point.point, level=Quantity(room[role], Quantity.parse(_ROOM[role]).unit))
            )
    return room


def _volume_per_mg(item: Pipette, room: dict[str, float]) -> float:
    """In µL at 20 °C. The pipette is taken to be as warm as the water."""
    return z_factor(**room) * (1 - item.expansion.to("1/K") * (room["water_temperature"] - 20))


def _of_the_conversion(data: ItemData[Pipette], room: dict[str, float], volume: Quantity) -> Iterator[Term]:
    item = data.item
    if item.conversion_within:
        yield term(tr("conversion to volume"), half_width=item.conversion_within.size(volume))
        return
    for role, usual in _ROOM.items():
        slope = (_volume_per_mg(item, {**room, role: room[role] + 0.01}) / _volume_per_mg(item, room) - 1) / 0.01
        yield from scaled(data.terms(role, Quantity(room[role], Quantity.parse(usual).unit)), slope * volume.value)
    share = item.expansion_within.to("1/K") * (room["water_temperature"] - 20)
    yield term(tr("expansion of the pipette"), half_width=share * volume.value)


def _of_the_weighing(data: ItemData[Pipette], point: PointData) -> list[Term]:
    """In mg. The balance's own terms hold one rounding, and a net weight has two."""
    mass = Quantity(point.mean("standard"), _MG)
    step = data.equipment["standard"].resolution or data.item.standard.resolution
    return [
        *data.terms("standard", mass, point=point),
        term(tr("second rounding"), width=step.difference_in(_MG) if step else 0.0),
        term(tr("evaporation"), half_width=data.item.evaporation_within.to(_MG)),
    ]


def _limits(item: Pipette, point: PointData) -> list[float | None]:
    """The systematic and the random limit in the point's unit: as stated, or else those of ISO 8655-2."""
    limits = point.limit, point.limit_on("repeatability")
    stated = [limit.difference_in(point.point.unit) if limit else 0.0 for limit in limits]
    if all(stated) or item.after != "ISO 8655-6" or item.channels > 1 or item.displacement != "air":
        return [limit or None for limit in stated]
    nominal = range_of(item)[1]
    shares = next((row[2:] for row in _LIMITS if row[0] <= round(nominal.to(_MICROLITRE), 6) <= row[1]), (0.0, 0.0))
    return [limit or share / 100 * nominal.value or None for limit, share in zip(stated, shares, strict=True)]


def _at_a_point(data: ItemData[Pipette], point: PointData) -> Iterator[Figure]:
    item, selected, room = data.item, point.point.value, _room_at(point)
    per_mg = _volume_per_mg(item, room) * _MICROLITRE.factor_to(point.point.unit)
    volumes = [(mass + item.evaporation.to(_MG)) * per_mg for mass in point.values("standard")]
    if min(volumes) <= 0:
        raise InputError(tr("a delivery at {point} weighs nothing. Give each one's net weight.", point=point.point))
    mean, s, (systematic, random) = Quantity(fmean(volumes), point.point.unit), stdev(volumes), _limits(item, point)
    terms = [
        scatter(volumes),
        *scaled(_of_the_weighing(data, point), per_mg),
        *_of_the_conversion(data, room, mean),
        *data.terms("uut", mean, point=point),
        term(tr("handling"), half_width=item.handling_within.size(mean, range_of(item)[1].value)),
    ]
    known, cv = data.uncertainty(*terms), 100 * s / mean.value
    yield point.figure("Z", "Z", z_factor(**room), "µL/mg", digits=5)
    yield point.figure("volume", tr("Mean volume"), mean.value, uncertainty=known)
    if item.after == "JJG 646":
        error, known = 100 * (selected - mean.value) / mean.value, data.uncertainty(*scaled(terms, 100 / mean.value))
        limits = plus_minus(systematic and 100 * systematic / selected)
        yield point.figure("error", tr("Error"), error, "%", uncertainty=known, **limits)
        yield point.figure(
            "repeatability", tr("Repeatability"), cv, "%", upper=random and 100 * random / selected, for_reference=True
        )
        return
    error = mean.value - selected
    yield point.figure(
        "error", tr("Systematic error"), error, uncertainty=known, is_reversed=True, **plus_minus(systematic)
    )
    relative = 100 * error / selected
    yield point.figure("error_percent", tr("Relative systematic error"), relative, "%", decimals=2, is_reversed=True)
    yield point.figure("s", tr("Random error s"), s, digits=2, upper=random, for_reference=True, is_difference=True)
    yield point.figure("cv", "CV", cv, "%", digits=2, is_difference=True)


def evaluate(data: ItemData[Pipette]) -> Iterator[Figure | Note]:
    """Yield each point's mean volume at 20 °C, and its systematic and random errors."""
    item = data.item
    yield from of_one_setting(item)
    for point in data.points:
        yield from _at_a_point(data, point)
        yield Note(_CONDITIONS.format(**_room_at(point)), position=point.position)
    yield Note(tr("Z is the factor that turns the water's weight into its volume."))
    if item.expansion.value:
        yield Note(tr("The volumes are corrected to 20 °C for the pipette's expansion."))
    if item.after == "JJG 646":
        yield Note(tr("The error is the selected volume less the mean volume, in per cent of the mean volume."))
    else:
        yield Note(tr("The systematic error is the mean volume less the selected volume."))
    if not item.limits and all(_limits(item, data.points[0])):
        yield limits_from(Text("ISO 8655-2"))
    if not (data.equipment["standard"].resolution or item.standard.resolution):
        yield Note(tr("The balance's scale interval is not stated. Add `resolution` to it in the station."), "assumed")
    if item.decision and not all(all(_limits(item, point)) for point in data.points):
        text = tr("A pipette is judged by two limits. Give `limits` with both `error` and `repeatability`.")
        yield Note(text, "assumed", key="limits")


FAMILY = Family(
    "pipette", tr("A piston pipette, by weighing"), Pipette, model, plan,
    bundled("general/pipette", "general/pipette-jjg646"), evaluate, by_point=True,
    caveat=not_compared("ISO 8655 / JJG 646"),
)  # fmt: skip
