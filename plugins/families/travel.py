"""Speed and distance. The standard gives them directly, or as the turns or encoder pulses of a wheel.

A standard in r/min needs the wheel's diameter as `inputs.D`. One in hertz or pulses also needs `inputs.eta`, which is
the number of pulses in a turn.

Totals are started and stopped by one command after the other, a few milliseconds apart. That skew matters over a
count of only seconds. Gate both totals in hardware, or add it under `standard.sources` as a time, like
`{ half_width = "0.05 s" }`.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from testexec.api import (
    Family,
    InputError,
    Item,
    Model,
    Quantity,
    QuantityField,
    Table,
    Title,
    Unit,
    piece_at,
    steps,
    tr,
)

from .counting import counted
from .parts import bundled, constants, only_inputs, unit_of


def _model(item: Item, unit: Unit) -> Model:
    only_inputs(item, "D", "eta")
    standard = item.standard.unit
    if standard is None or standard.fits(unit):
        return Model(unit, unit)
    if standard.turns:
        return Model(standard, unit, "pi * D * standard", constants(item, D="1050 mm"))
    # JJF 1193 annex A, with eta pulses a turn.
    return Model(standard, unit, "pi * D * standard / eta", constants(item, D="318.3 mm", eta="1000"))


def speed_model(item: Item) -> Model:
    """Return the model of a speed, whose standard reads it directly or as the rate of a wheel's turns or pulses."""
    return replace(_model(item, unit_of(item, tr("speed", "a quantity"), "km/h")), setpoint=lambda point: point)


class Pace(Table):
    """The speed at which distances up to a limit are covered."""

    up_to: Annotated[QuantityField | None, Title(tr("Up to", "a key"))] = Field(
        default=None,
        description="The speed is for distances up to this one. With none, it is for all that no other entry covers.",
    )
    speed: Annotated[QuantityField, Title(tr("Speed", "a key"))] = Field(
        description="The distances are covered at this speed."
    )


class Distance(Item):
    """The keys of a distance item, with the speeds at which its distances are covered."""

    speeds: Annotated[tuple[Pace, ...], Title(tr("Speed for the distance", "a key"), recorded=True)] = Field(
        min_length=1,
        description='The distances are covered at these speeds, like `[{ up_to = "100 m", speed = "20 km/h" }, { '
        'speed = "60 km/h" }]`.',
    )

    def speed_for(self, distance: Quantity) -> Quantity:
        """Return the speed at which a distance is covered. Raise an InputError if none above zero is given."""
        if (pace := piece_at(self.speeds, distance)) is None:
            raise InputError(
                tr("none is given for {distance}. Leave `up_to` out of one.", distance=distance), place="speeds"
            )
        if pace.speed.to("m/s") <= 0:
            raise InputError(
                tr("nothing is covered at {speed}. Use a speed above zero.", speed=pace.speed), place="speeds"
            )
        return pace.speed.converted(self.speeds[0].speed.unit)


def distance_model(item: Distance) -> Model:
    """Return the model of a distance. The source is set to its speed, and the meters read totals."""
    return replace(
        _model(item, unit_of(item, tr("distance", "a quantity"), "m")),
        setpoint=item.speed_for,
        total=lambda point: point,
    )


def distance_plan(item: Distance, model: Model) -> Iterable[steps.Block]:
    """Return the blocks that count at each distance, for as long as it takes at its speed."""
    return counted(item, model, lambda point: steps.Count(point.to("m") / item.speed_for(point).to("m/s")))


_SPEEDS = bundled("tractor/vehicle-speed", "emu/gnss-speed", "speedometer/speed", "locomotive/rotation")
SPEED = Family("speed", tr("Speed, directly or from a wheel's turns or pulses"), Item, speed_model, sequences=_SPEEDS)
DISTANCE = Family(
    "distance",
    tr("Distance counted at a steady speed"),
    Distance,
    distance_model,
    distance_plan,
    bundled("speedometer/distance"),
)
