"""A temperature transmitter: with its sensor in a bath, or with a source that stands in for the sensor.

It follows JJF 1183, from memory of its 2007 edition. The error is the output less the ideal line at the standard's
temperature. Give the UUT's `range` and `output`. Its `accuracy_class` or `limits` give the limit, which may be in
degrees, like `"0.1 °C + 0.1 %FS"`.

With the sensor in a bath, the standard and the output are read in turn, six times at each of five points. Without the
sensor, a calibrator or a decade box gives its resistance or its voltage over three cycles up and down, and the error
is the mean of both strokes. The source's safe limits are then temperatures, and a calibrator that is set in degrees
by hand has `unit = "°C"`.

For a thermocouple input, the voltage of the `cold_junction` is subtracted. That is the temperature of the terminals
that the transmitter compensates for, or 0 °C where extension wires lead to an ice point.
"""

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
        default="sensor",
        description="The transmitter has its own `sensor` in a bath, or a `simulated` input from a source. The latter "
        'needs the UUT\'s `sensor`, like `"Pt100"` or `"K"`.',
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
