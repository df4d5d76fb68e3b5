"""The standard sensor that a UUT is, or takes at its input: a platinum thermometer of IEC 60751, or a thermocouple."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from testexec.base.errors import InputError
from testexec.base.numbers import tidy
from testexec.base.toml_files import Data, Label
from testexec.base.words import tr
from testexec.procedure.instruments.conversions import Conversion, stated_junction
from testexec.units import Unit, parse_unit

OF_A_SENSOR = ("sensor", "cold_junction", "tolerance_class")  # a UUT's keys that its plan rests on


def sensor_named(typed: str) -> str:
    """Return a sensor's name in its one spelling, or raise an InputError. An empty text names none.

    >>> sensor_named("pt 1000"), sensor_named("type k"), sensor_named("S型")
    ('Pt1000', 'K', 'S')
    """
    if not typed:
        return ""
    if platinum := re.fullmatch(r"pt[ -]?([1-9]\d{0,4})", tidy(typed), re.IGNORECASE):
        return f"Pt{platinum[1]}"
    if couple := re.fullmatch(r"(?:type )?([BEJKNRST])型?", tidy(typed), re.IGNORECASE):
        return couple[1].upper()
    raise InputError(tr("write a platinum thermometer like Pt100, or a thermocouple's letter like K."))


def conversion_keys(sensor: str, cold_junction: str) -> Data:
    """Return the keys of a sensor's conversion, as far as they are known."""
    if sensor.startswith("Pt"):
        return {"kind": "pt100", "r0": f"{sensor.removeprefix('Pt')} Ω"}
    keys = {"kind": "thermocouple", "type": sensor}
    return {**keys, "cold_junction": cold_junction} if cold_junction else keys


def conversion_of(sensor: str, cold_junction: str) -> Conversion | None:
    """Return a sensor's conversion, or None if there is no sensor or a thermocouple lacks its cold junction."""
    if not sensor or not (cold_junction or sensor.startswith("Pt")):
        return None
    return Conversion(**conversion_keys(sensor, cold_junction))


def signal_unit(kind: str) -> Unit:
    """Return the unit in which a person reads the sensor of a kind of conversion."""
    return parse_unit("mV" if kind == "thermocouple" else "Ω")


def is_a_signal(unit: Unit) -> bool:
    """Return whether a unit is that of a sensor's resistance or voltage."""
    return unit.fits(parse_unit("Ω")) or unit.fits(parse_unit("V"))


def _a_junction(text: str) -> str:
    stated_junction(text)
    return text


def _as_text(given: object) -> object:
    return str(given) if type(given) is int else given


SensorField = Annotated[Label, AfterValidator(sensor_named)]
JunctionField = Annotated[Label, AfterValidator(_a_junction)]
ToleranceClassField = Annotated[Label, BeforeValidator(_as_text, json_schema_input_type=str | int)]
