"""A pressure or a temperature switch, by ramps up and down past its setting, after JJG 544.

There are three ramps each way, at a setting near each end of the `range`. The roles are the `source`, the `standard`
and the `contact`, which is an ohmmeter or the operator with a lamp. Any change of the contact counts, so it may be
normally open or normally closed.

- A wired source is stepped until the contact changes, and the middle of that step counts. With a lamp, the operator
  is asked at each step.
- With a hand pump, a wired contact and a wired standard are polled while the operator pumps. If the level moves by
  over two steps between the readings around the change, the block is repeated.
- With a hand pump otherwise, the operator stops at the change, and the standard is read.

**The `error` is the mean value at which the switch acts, less its setting.** The figures are `upper`, `lower`,
`error`, `repeatability` and `dead_band`, and temperatures are stored in °C. An `accuracy_class` limits the error and
the repeatability, in per cent of the span, and the dead band to 10 %. In `limits`, the dead band is `hysteresis`.

A switch that does not change within reach fails, and so does one whose lead has come off. On a sheet, write `never`
for that reading. A source that stops short of the ramp's end fails the block instead.

**The formulas rest on memory, the limits are from others' accounts, and the budget is our own.**
"""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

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
    Seconds,
    Term,
    Text,
    Title,
    Unit,
    parse_unit,
    plus_minus,
    point_unit,
    points_of,
    range_of,
    scatter,
    steps,
    steps_for,
    term,
    tr,
)

from .parts import Settable, bundled, missing, not_compared, of_one_setting, only_inputs

_ACTS = {"up": tr("rising"), "down": tr("falling")}
_BANDS = {"fixed": tr("fixed"), "least": tr("set to its least"), "greatest": tr("set to its greatest")}
_NAMES = (tr("contact", "a role"),)
_EXCHANGED = tr(
    "at {point} the switch changed lower going up than going down, which no switch does. "
    "Check whether the readings of `up` and `down` are exchanged."
)
_MOST_BAND, _LEAST_WIDEST_BAND = 0.1, 0.3  # of the span
_FASTEST = 0.01  # of the span a second
_KELVINS_A_SECOND = 0.5 / 60  # a temperature's ramp, unless `every` is given
_CELSIUS, _OHM = parse_unit("°C"), parse_unit("Ω")


class Switch(Settable):
    """The keys of a switch's item. The points are its settings, and `cycles` counts the ramps each way."""

    acts: Annotated[Literal["up", "down"], FACT, Title(tr("Acting direction", "a key"), choices=_ACTS)] = Field(
        description="The switch's setting is for a rising level (`up`), or for a falling one (`down`)."
    )
    dead_band: Annotated[
        Literal["fixed", "least", "greatest"], FACT, Title(tr("Dead band", "a key"), choices=_BANDS)
    ] = Field(
        default="fixed",
        description="The dead band is `fixed`, or is adjustable and set to its `least` or its `greatest`. At its "
        "greatest it must reach 30 % of the span.",
    )
    step: Annotated[AmountField, FACT, Title(tr("Step of the ramp", "a key"))] = Field(
        description="The level moves by this amount between two readings, which counts in U. It must be from 0.001 % "
        "to 10 % of the span."
    )
    every: Annotated[Seconds | None, FACT, Title(tr("Time for each step", "a key"))] = Field(
        default=None,
        description="Each step takes this long. By default the ramp covers 0.5 % of the span a second, or 0.5 K a "
        "minute.",
    )
    reach: Annotated[AmountField, FACT, Title(tr("Reach of the ramp", "a key"))] = Field(
        default="10 %FS",
        validate_default=True,
        description="The switch is looked for this far either side of its setting, and by the dead band's limit "
        "further on the side where it resets. The source's safe limits must take that in.",
    )
    threshold: Annotated[QuantityField, FACT, Title(tr("Threshold of the contact", "a key"))] = Field(
        default="1 kΩ",
        validate_default=True,
        description="The contact's two states lie either side of this resistance. For an electronic output, give a "
        "voltage.",
    )
    lag_within: Annotated[AmountField | None, FACT, Title(tr("Half-width of the lag", "a key"))] = Field(
        default=None,
        description="A temperature switch's sensor may trail the standard by this much on the ramp. A bath's "
        "`accuracy` counts too.",
    )


def _unit(item: Switch) -> Unit:
    """Temperatures are worked out in °C, whatever the points are in."""
    return _CELSIUS if point_unit(item).fits(_CELSIUS) else point_unit(item)


def _ends(item: Switch) -> list[Quantity]:
    return [end.converted(_unit(item)) for end in range_of(item)]


def _span(item: Switch) -> float:
    low, high = _ends(item)
    return high.value - low.value


def _step(item: Switch, point: Quantity) -> tuple[float, float]:
    """The size of the ramp's step, and the seconds that it takes."""
    size = item.step.size(point.converted(_unit(item)), _span(item))
    if not _span(item) * 1e-5 <= size <= _span(item) * _MOST_BAND:
        raise InputError(tr("it must be from 0.001 % to 10 % of the span."), place="step")
    if point.unit.fits(_CELSIUS):
        return size, item.every or size / _KELVINS_A_SECOND
    return size, item.every or size / (_span(item) * _FASTEST / 2)


def _usual_band(item: Switch) -> float:
    """A share of the span, for the estimate and for the simulated switch."""
    return 0.35 if item.dead_band == "greatest" else 0.05


def model(item: Switch) -> Model:
    """Return the switch, which is set, its contact, the source and the standard."""
    only_inputs(item)
    unit, is_dry = _unit(item), item.threshold.unit.fits(_OHM)
    closed = Quantity(item.threshold.value * (1e-4 if is_dry else 2), item.threshold.unit)
    roles = {
        "uut": RoleSpec(unit, is_set=True),
        "source": RoleSpec(unit),
        "standard": RoleSpec(unit, standard=True),
        "contact": RoleSpec(typical=closed, may_be_open=is_dry),
    }
    contact = {"switches": {"by": "source", "acts": item.acts}, "hysteresis": f"{100 * _usual_band(item):g} %FS"}
    return Model(roles=roles, simulation={"roles": {"contact": contact}})


def _levels(item: Switch, point: Quantity) -> list[Quantity]:
    """Where the switch has surely reset, where its first ramp starts, and where it should have acted by."""
    (low, high), sign = _ends(item), 1 if item.acts == "up" else -1
    reach = item.reach.size(point, _span(item))
    band = _span(item) * (1.0 if item.dead_band == "greatest" else _MOST_BAND)
    least = low.value - reach if low.value < 0 or point.unit.fits(_CELSIUS) else max(low.value - reach, 0.0)
    levels = (point.value + sign * offset for offset in (-reach - band, -reach, reach))
    return [Quantity(float(f"{min(max(level, least), high.value + reach):.10g}"), point.unit) for level in levels]


def _go_to(item: Switch, level: Quantity) -> list[steps.Step]:
    settle = item.settle
    band = settle.within.size(level, _span(item)) if settle.within else 0.0
    drift = settle.drift.difference_in(f"{level.unit}/s") if settle.drift else None
    timing = settle.hold, settle.timeout, settle.poll or max(1.0, settle.hold / 20)
    arrive = steps.Settle("standard", level, band or 0.02 * _span(item), *timing, drift, takes=settle.takes)
    return [steps.Set(level, level), arrive]


def plan(item: Switch, model: Model) -> Iterator[steps.Block]:
    """Yield a block for each setting. Each ramp turns back where the one before it found the contact changed."""
    if not (item.range and points_of(item)):
        raise InputError(tr("give the `range` of the switch's settings, and `points` in it."), place="range")
    if item.cycles < 2:
        raise InputError(tr("a standard deviation needs at least 2."), place="cycles")
    resets = "down" if item.acts == "up" else "up"
    for position, point in enumerate(points_of(item)):
        setting = point.converted(_unit(item))
        (idle, start, end), (size, every) = _levels(item, setting), _step(item, point)
        todo: list[steps.Step] = [steps.Off(), steps.Ask(tr("Set the switch to {point}.", point=point))]
        todo += [*_go_to(item, idle), *_go_to(item, start)]
        travel = abs(setting.value - start.value)
        for cycle in range(1, item.cycles + 1):
            for stroke, towards in ((item.acts, end), (resets, idle)):
                read = steps.Read(position, point, ("standard",), cycle=cycle, stroke=stroke)
                todo.append(steps.Ramp(read, "contact", item.threshold, towards, size, every, travel + size))
                travel = _usual_band(item) * _span(item)
        yield steps.Block(Text(str(point)), tuple(todo), steps_for(item, model, item.prepare))


def _terms(data: ItemData[Switch], point: PointData) -> list[Term]:
    item, level = data.item, Quantity(point.mean("standard", stroke=data.item.acts), _unit(data.item))
    terms = [
        scatter(point.values("standard", stroke=item.acts)),
        *data.terms("standard", level, point=point),
        *data.terms("uut", level, point=point),
        term(tr("step of the ramp"), width=_step(item, point.point)[0]),
    ]
    if item.lag_within:
        terms.append(term(tr("lag of the sensor"), half_width=item.lag_within.size(level, _span(item))))
    bath = data.equipment["source"]
    if level.unit.fits(_CELSIUS) and bath.accuracy and bath is not data.equipment["standard"]:
        terms += data.terms("source", level, point=point)
    return terms


def _limit_of_the_band(item: Switch, point: PointData) -> dict[str, Any]:
    """The regulation's own limits go with a class, or else a switch could pass on its dead band alone."""
    if stated := point.limit_on("hysteresis"):
        return {"upper": stated, "for_reference": True}
    if not point.limit:
        return {}
    if item.dead_band == "greatest":
        return {"lower": _LEAST_WIDEST_BAND * _span(item), "for_reference": True}
    return {"upper": _MOST_BAND * _span(item), "for_reference": True}


def _at_a_point(data: ItemData[Switch], point: PointData) -> Iterator[Figure]:
    item, upper, lower = data.item, point.mean("standard", stroke="up"), point.mean("standard", stroke="down")
    unit = _unit(item)
    error = (upper if item.acts == "up" else lower) - point.point.to(unit)
    strokes = [point.values("standard", stroke=stroke) for stroke in ("up", "down")]
    spread, limit = max(max(each) - min(each) for each in strokes), point.limit_on("repeatability") or point.limit
    known = data.uncertainty(*_terms(data, point))
    if upper - lower < -2 * known.U:  # a dead band below zero would meet any upper limit
        raise InputError(_EXCHANGED.format(point=point.point))
    yield point.figure("upper", tr("Upper switching value"), upper, unit, is_difference=False)
    yield point.figure("lower", tr("Lower switching value"), lower, unit, is_difference=False)
    yield point.figure(
        "error", tr("Set point error"), error, unit, uncertainty=known, is_reversed=True, **plus_minus(point.limit)
    )
    yield point.figure("repeatability", tr("Repeatability"), spread, unit, upper=limit, for_reference=True)
    yield point.figure("dead_band", tr("Dead band"), upper - lower, unit, **_limit_of_the_band(item, point))


def evaluate(data: ItemData[Switch]) -> Iterator[Figure | Note]:
    """Yield each setting's switching values, its error, its repeatability and its dead band."""
    item = data.item
    yield from of_one_setting(item)
    for point in data.points:
        if not point.never_came:
            yield from _at_a_point(data, point)
    yield Figure("acts", tr("Acting direction", "a key"), _ACTS[item.acts])
    yield Note(tr("The set point error is the mean value at which the switch acts, less its setting."))
    size, every = _step(item, data.points[0].point)
    if size / every > _FASTEST * _span(item) * (1 + 1e-9):
        yield Note(tr("The ramp was faster than 1 % of the span a second."), "deviation")
    if point_unit(item).fits(_CELSIUS) and not item.lag_within:
        yield missing("lag_within")


FAMILY = Family(
    "switch", tr("A pressure or temperature switch"), Switch, model, plan, bundled("general/switch"), evaluate,
    by_point=True, caveat=not_compared("JJG 544"),
)  # fmt: skip
