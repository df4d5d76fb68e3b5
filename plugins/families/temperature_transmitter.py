"""A temperature transmitter: with its sensor in a bath, or with a source that stands in for the sensor."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from testexec.api import Family, InputError, Model, Title, tr

from . import transmitter
from .parts import bundled, not_compared, unit_of

_INPUTS = {"sensor": tr("its own sensor"), "simulated": tr("a source in place of its sensor")}


class TemperatureTransmitter(transmitter.Transmitter):
    """The keys of a temperature transmitter's item."""

    input: Annotated[Literal["sensor", "simulated"], Title(tr("Input", "a key"), choices=_INPUTS)] = Field(
        default="sensor", description="Its own sensor, or the resistance or the voltage of the UUT's type of `sensor`"
    )


def model(item: TemperatureTransmitter) -> Model:
    """Return the transmitter's ideal line. A simulated input is set and read by the table of its sensor."""
    line = transmitter.model(item)
    unit_of(item, tr("temperature", "a quantity"), "°C")
    if item.input == "sensor":
        return replace(line, sensor_roles=(), source_in_budget=True)
    if not item.uut.sensor:
        raise InputError(tr('a simulated input needs the UUT\'s `sensor`. Add one like "Pt100" or "K".'), place="input")
    return replace(line, sensor_roles=("source", "standard"))


FAMILY = Family(
    "temperature-transmitter",
    tr("A temperature transmitter, with its sensor or without"),
    TemperatureTransmitter,
    model,
    sequences=bundled("general/temperature-transmitter", "general/temperature-transmitter-without-sensor"),
    caveat=not_compared("JJF 1183"),
)
