"""A climatic chamber, scanned by sensors in three layers, after JJF 1101-2019.

The `uut` is the chamber's temperature control. Up to 2 m³ the sensors are the roles `T1` to `T9`, and above that `T1`
to `T15`. With `humidity` there are also `humidity_source` and the sensors `A`, `B` and `O`, and above 2 m³ `C`. `T5`
or `T15`, and `O`, are at the centre. For a scanner, give each sensor an entry with the same `address` and its own
`channel`.

The run waits until the temperature at the centre has been steady for `settle.hold`, and then as long for the
humidity. Steady means within ±5 °C (`settle.within`) or ±10 %RH of its own level, which need not be the setting. The
trend over the hold may be at most 0.2 °C or 0.5 %RH, unless `settle.drift` gives a rate. The run then takes `cycles`
scans. The bundled sequence holds for 30 min.

`upper_deviation` and `lower_deviation` are the highest and the lowest reading, less the setting. Their U has that
sensor's s, undivided, and its own terms. `uniformity` is the mean of the scans' ranges, and `fluctuation` is half the
largest range of any one sensor.
"""

import statistics
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from testexec.api import (
    BY_POINT,
    FACT,
    Family,
    Figure,
    InputError,
    Item,
    ItemData,
    Model,
    Note,
    PointData,
    Quantity,
    QuantityField,
    RoleSpec,
    Seconds,
    Table,
    Text,
    TextField,
    Title,
    fitting,
    parse_unit,
    plus_minus,
    points_of,
    steps,
    steps_for,
    term,
    tr,
)

from .parts import bundled, not_compared, unit_of

_HUMIDITY_SOURCE = tr("humidity source", "a role")  # what its role is called
_STEADY_BAND = {"°C": 5.0, "%RH": 10.0}  # either way, around the level that the centre keeps to
_STEADY_TREND = {"°C": 0.2, "%RH": 0.5}  # over the whole hold, unless the sequence gives `settle.drift`
_LAYOUT = tr("Sensors: {names}, in three layers, a tenth of each side from the walls. {centre} is at the centre.")


class Tolerances(Table):
    """The limits of one quantity."""

    deviation: Annotated[QuantityField | None, Title(tr("Deviation", "a key"))] = Field(
        default=None, description="The upper and the lower deviation must lie within ± this much."
    )
    uniformity: Annotated[QuantityField | None, Title(tr("Uniformity", "a key"))] = Field(
        default=None, description="The uniformity may be at most this much."
    )
    fluctuation: Annotated[QuantityField | None, Title(tr("Fluctuation", "a key"))] = Field(
        default=None, description="The fluctuation must lie within ± this much."
    )


class Chamber(Item):
    """The keys of a chamber's item. The points are temperatures, and `cycles` counts the scans at each."""

    volume: Annotated[QuantityField, fitting("m^3"), FACT, Title(tr("Working volume", "a key"))] = Field(
        description='The chamber has this working volume, like `"1 m^3"`. It decides how many sensors are needed.'
    )
    humidity: Annotated[
        tuple[Annotated[QuantityField, fitting("%RH")], ...],
        FACT,
        BY_POINT,
        Title(tr("Humidity at each point", "a key")),
    ] = Field(
        default=(), description='The chamber is also set to these humidities, one for each point, like `["75 %RH"]`.'
    )
    interval: Annotated[Seconds, Title(tr("Time between scans", "a key"), recorded=True)] = Field(
        default=120.0, description="This much time passes between two scans."
    )
    load: Annotated[TextField, FACT, Title(tr("Load in the chamber", "a key"))] = Field(
        default=Text(""), description="The chamber holds this load, in any words. By default it is empty."
    )
    temperature_limits: Annotated[Tolerances | None, FACT, Title(tr("Limits of temperature", "a key"))] = Field(
        default=None,
        description="The temperature must meet these limits. A chamber takes no `limits` and no `accuracy_class`.",
    )
    humidity_limits: Annotated[Tolerances | None, FACT, Title(tr("Limits of humidity", "a key"))] = Field(
        default=None, description="The humidity must meet these limits."
    )

    @property
    def sensors(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The roles of the thermometers and of the hygrometers."""
        large = self.volume.to("m^3") > 2
        thermometers = tuple(f"T{n + 1}" for n in range(15 if large else 9))
        if not self.humidity:
            return thermometers, ()
        return thermometers, tuple("ABCO" if large else "ABO")

    @property
    def centre(self) -> str:
        """The thermometer at the centre."""
        return "T15" if "T15" in self.sensors[0] else "T5"


def model(item: Chamber) -> Model:
    """Return the chamber, which is set, and its sensors, each of which is a standard."""
    unit_of(item, tr("temperature", "a quantity"), "°C")
    if item.humidity and len(item.humidity) != len(points_of(item)):
        raise InputError(tr("give one for each point, or none."), place="humidity")
    if item.cycles < 2 or item.repeats > 1:
        text = tr("`cycles` counts the scans, of which there must be 2 or more. Leave `repeats` at 1.")
        raise InputError(text, place="cycles" if item.cycles < 2 else "repeats")
    if item.limits or item.accuracy_class:
        key = "accuracy_class" if item.accuracy_class else "limits"
        raise InputError(tr("give a chamber's limits as `temperature_limits` and `humidity_limits`."), place=key)
    units = parse_unit("°C"), parse_unit("%RH")
    roles = {
        name: RoleSpec(unit, standard=True) for names, unit in zip(item.sensors, units, strict=True) for name in names
    }
    return Model(roles={"uut": RoleSpec(units[0]), "humidity_source": RoleSpec(units[1]), **roles})


def _steady(item: Chamber, role: str, level: Quantity, band: float, takes: float = 0.0) -> steps.Settle:
    """The wait until a sensor is steady. Its distance from the setting is the chamber's error, so that is not asked."""
    settle, poll = item.settle, item.settle.poll or 30.0
    hold = max(settle.hold, 2 * poll)  # fewer than three readings show no trend
    rate = parse_unit(f"{level.unit}/s")
    if settle.drift and settle.drift.unit.fits(rate):
        drift = settle.drift.difference_in(rate)
    else:
        drift = _STEADY_TREND[level.unit.text] / hold
    return steps.Settle(role, level, band, hold, settle.timeout, poll, drift, takes=takes, steady=True)


def plan(item: Chamber, model: Model) -> Iterator[steps.Block]:
    """Yield a block for each point: set, wait until the temperature and then the humidity is steady, and scan."""
    settle, (thermometers, hygrometers) = item.settle, item.sensors
    rates = ("°C/s", "%RH/s") if item.humidity else ("°C/s",)
    if settle.drift and not any(settle.drift.unit.fits(parse_unit(rate)) for rate in rates):
        raise InputError(tr('give a rate of what the chamber is set to, like "0.02 °C/min".'), place="settle.drift")
    for index, given in enumerate(points_of(item)):
        point = given.converted(parse_unit("°C"))
        band = settle.within.size(point) if settle.within else _STEADY_BAND["°C"]
        todo: list[steps.Step] = [steps.Set(point, point, role="uut")]
        waits = [_steady(item, item.centre, point, band, settle.takes)]
        reads = [steps.Read(2 * index, point, thermometers)]
        if item.humidity:
            humidity, at = item.humidity[index].converted(parse_unit("%RH")), {"temperature": point}
            todo.append(steps.Set(humidity, humidity, role="humidity_source"))
            waits.append(_steady(item, "O", humidity, _STEADY_BAND["%RH"]))
            reads.append(steps.Read(2 * index + 1, humidity, hygrometers, conditions=at))
        todo += waits
        for scan in range(1, item.cycles + 1):
            if scan > 1:
                todo.append(steps.Hold(item.interval, tr("until the next scan")))
            todo += (steps.Read(r.position, r.point, r.order, cycle=scan, conditions=r.conditions) for r in reads)
        yield steps.Block(Text(str(point)), tuple(todo), steps_for(item, model, item.prepare))


def _at_a_point(data: ItemData[Chamber], point: PointData, limits: Tolerances | None) -> Iterator[Figure]:
    unit = point.point.unit
    sensors = {role: point.values(role) for role in dict.fromkeys(reading.role for reading in point.readings)}
    allowed = {key: size.difference_in(unit) for key, size in limits or () if size}
    for name, title, pick in (
        ("upper_deviation", tr("Upper deviation"), max),
        ("lower_deviation", tr("Lower deviation"), min),
    ):
        role = pick(sensors, key=lambda each: pick(sensors[each]))
        values = sensors[role]
        seen = term(tr("repeatability"), statistics.stdev(values), dof=len(values) - 1)
        known = data.uncertainty(seen, *data.terms(role, Quantity(pick(values), unit), point=point))
        yield point.figure(
            name, title, pick(values) - point.point.value, uncertainty=known, **plus_minus(allowed.get("deviation"))
        )
    uniformity = statistics.fmean(max(scan) - min(scan) for scan in zip(*sensors.values(), strict=True))
    fluctuation = max(max(values) - min(values) for values in sensors.values()) / 2
    for name, title, size in (
        ("uniformity", tr("Uniformity"), uniformity),
        ("fluctuation", tr("Fluctuation (±)"), fluctuation),
    ):
        yield point.figure(name, title, size, upper=allowed.get(name), for_reference=True)


def evaluate(data: ItemData[Chamber]) -> Iterator[Figure | Note]:
    """Yield the deviations, the uniformity and the fluctuation of each quantity at each point."""
    item = data.item
    for point in data.points:
        yield from _at_a_point(data, point, item.humidity_limits if point.position % 2 else item.temperature_limits)
    yield Figure("volume", tr("Volume"), item.volume.value, item.volume.unit)
    yield Figure("load", tr("Load", "of a chamber"), item.load or tr("none", "no load"))
    yield Note(_LAYOUT.format(names=", ".join(name for names in item.sensors for name in names), centre=item.centre))
    roles = [name for names in item.sensors for name in names]
    if corrected := [role for role in roles if data.equipment[role].corrections or data.equipment[role].curve]:
        yield Note(
            tr("These sensors' readings are corrected by their certificates: {names}.", names=", ".join(corrected))
        )


FAMILY = Family(
    "chamber", tr("A climatic chamber, through a scanner"), Chamber, model, plan, bundled("general/chamber"), evaluate,
    by_point=True, caveat=not_compared("JJF 1101-2019"),
)  # fmt: skip
