"""A thermometer by comparison: one that indicates, a platinum thermometer or a thermocouple, judged by its class.

It is compared with a standard in a bath or a block, and this is the method for a mixed batch. Five points span the
UUT's `range`, unless it has its own `points`. Each point has three rounds of standard, UUT, UUT, standard, and its
error is the mean of the rounds' errors. An instrument that shows a sensor's temperature itself has `unit = "°C"` in
the station.

A class's limit is taken at the reference temperature. Each class holds only over its own range, such as −30 °C to
300 °C for `A film`, and a platinum class with no `wire-wound` has the film's range. A point outside that range gets
no limit and no verdict, and `check` warns of it. A point at the very end still counts if the bath is within 1 °C of
it. The classes' tables are from others' accounts of the standards.

U has the rounds' s/√n, the standard's terms, the meter's accuracy and the resolutions. The source's `accuracy` in the
station gives the bath's uniformity and stability. A thermocouple adds its cold junction and its `inhomogeneity`. The
certificate stays a draft while any of these is missing.
"""

import math
from collections.abc import Iterator
from statistics import fmean
from typing import Annotated, Any

from pydantic import Field, model_validator

from testexec.api import (
    FACT,
    AmountField,
    Family,
    Figure,
    InputError,
    Item,
    ItemData,
    Model,
    Note,
    PointData,
    Quantity,
    Term,
    Title,
    parse_unit,
    plus_minus,
    scatter,
    term,
    tr,
)

from .parts import bundled, limits_from, missing, not_compared, only_inputs, unit_of
from .thermometer_classes import ToleranceClass, class_named

_CELSIUS = parse_unit("°C")
_USUAL_POINTS = ["0 °C", "25 °C", "50 °C", "75 °C", "100 °C"]
_PER_CENT = tr(
    "this is a limit in per cent of the range, and no class of a sensor. Write `tolerance_class`, or give `limits`."
)


class Thermometer(Item):
    """The keys of a thermometer's item. Its sensor and its class are the UUT's own keys."""

    inhomogeneity: Annotated[AmountField | None, FACT, Title(tr("Inhomogeneity", "a key"))] = Field(
        default=None, description='A thermocouple\'s inhomogeneity has this half-width, like `"0.1 °C + 0.03 %rdg"`.'
    )

    @model_validator(mode="before")
    @classmethod
    def _has_points(cls, keys: Any) -> Any:
        """With none given, five points span the range, or else 0 °C to 100 °C."""
        if isinstance(keys, dict) and "points" not in keys:
            return {**keys, "points": {"count": 5} if keys.get("range") else _USUAL_POINTS}
        return keys

    @property
    def judged_by(self) -> ToleranceClass | None:
        """The class that gives its limits, unless `limits` or a data sheet do."""
        if not self.uut.tolerance_class:
            return None
        named = class_named(self.uut.sensor, self.uut.tolerance_class)
        return None if self.limits or self.data_sheet else named


def model(item: Thermometer) -> Model:
    """Return a direct comparison of temperatures, with the limits of the sensor's class if it has one."""
    only_inputs(item)
    unit, grade = unit_of(item, tr("temperature", "a quantity"), "°C"), item.judged_by
    if grade is None:
        return Model(unit, unit, source_in_budget=True)
    return Model(unit, unit, limit=lambda point: grade.limit_near(point, point.to(_CELSIUS)), source_in_budget=True)


def _rounds(item: Thermometer, point: PointData) -> Iterator[float]:
    """Yield the error that each round of the read order gives."""
    for first in range(0, len(point.readings), len(item.order)):
        readings = point.readings[first : first + len(item.order)]
        uut, standard = (fmean(each.value for each in readings if each.role == role) for role in ("uut", "standard"))
        yield uut - standard


def _is_a_thermocouple(data: ItemData[Thermometer]) -> bool:
    sensor, conversion = data.item.uut.sensor, data.equipment["uut"].conversion
    return not sensor.startswith("Pt") if sensor else bool(conversion and conversion.kind == "thermocouple")


def _terms(data: ItemData[Thermometer], point: PointData, reference: Quantity) -> Iterator[Term]:
    """Yield the terms of a point's error, but for its scatter. The bath's come with the standard's."""
    item, indication = data.item, Quantity(point.mean("uut"), _CELSIUS)
    yield from data.terms("standard", reference, point=point)
    yield from data.terms("uut", indication, resolution=False, point=point)
    if item.uut.by_eye or item.uut.division or data.uut.division:
        yield term(tr("reading by eye"), half_width=point.resolution)
    else:
        yield term(tr("resolution"), width=point.resolution)
    if item.inhomogeneity and _is_a_thermocouple(data):
        yield term(tr("inhomogeneity"), half_width=item.inhomogeneity.size(reference))


def _signal(data: ItemData[Thermometer], point: PointData) -> Iterator[Figure | Note]:
    """Yield a sensor's own resistance, or its voltage against a junction at 0 °C, to about a millikelvin."""
    conversion = data.equipment["uut"].conversion
    if conversion is None or conversion.kind not in ("pt100", "thermocouple"):
        return
    signal = conversion.reading_at(Quantity(point.mean("uut"), _CELSIUS), cold_junction=0.0)
    if conversion.kind == "pt100":
        yield point.figure("resistance", tr("Resistance"), signal.value, "Ω", decimals=4)
        said = tr("The indication is the temperature that IEC 60751 gives for the resistance.")
    else:
        millivolts = signal.to("mV")
        digits = 5 + math.floor(math.log10(max(abs(millivolts), 1e-4)))
        yield point.figure("emf", tr("Voltage, junction at 0 °C"), millivolts, "mV", digits=digits)
        said = tr("The indication is the temperature that IEC 60584-1 gives for the voltage.")
    yield Note(said, position=point.position)


def _at_a_point(data: ItemData[Thermometer], point: PointData) -> Iterator[Figure | Note]:
    grade, reference, errors = data.item.judged_by, point.mean("standard"), list(_rounds(data.item, point))
    known = data.uncertainty(scatter(errors), *_terms(data, point, Quantity(reference, _CELSIUS)))
    limit = grade.limit_near(point.point, reference) if grade else point.limit
    yield point.figure("reference", tr("Reference"), reference, _CELSIUS)
    yield from _signal(data, point)
    yield point.figure("indication", tr("Indication"), point.mean("uut"), _CELSIUS)
    yield point.figure("error", tr("Error"), fmean(errors), _CELSIUS, uncertainty=known, **plus_minus(limit))
    if len(errors) == 1:
        yield Note(tr("The read order was taken once, so the readings show no scatter."), position=point.position)


def evaluate(data: ItemData[Thermometer]) -> Iterator[Figure | Note]:
    """Yield each point's reference temperature, indication and error, and say what the limits are."""
    item = data.item
    if _is_a_thermocouple(data) and item.accuracy_class:
        raise InputError(_PER_CENT, place="accuracy_class")
    for point in data.points:
        yield from _at_a_point(data, point)
    if _is_a_thermocouple(data) and item.inhomogeneity is None:
        yield missing("inhomogeneity")
    if grade := item.judged_by:
        yield limits_from(tr("class {name} of {standard}", name=grade.name, standard=grade.standard))
        yield from grade.notes([point.point.to(_CELSIUS) for point in data.points])
    elif item.uut.tolerance_class:
        yield Note(tr("Other limits are stated too, so the `tolerance_class` plays no part."), "warning")


FAMILY = Family(
    "thermometer", tr("A thermometer, a Pt100 or a thermocouple by comparison"), Thermometer, model,
    sequences=bundled("general/thermometer"), evaluate=evaluate, by_point=True,
    caveat=not_compared("IEC 60751 / IEC 60584-1"),
)  # fmt: skip
