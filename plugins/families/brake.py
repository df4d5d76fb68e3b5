"""A roller brake tester, loaded through a lever that tilts as the load grows.

The reference is the standard's force times `inputs.L` over `inputs.r`, which are the lever's length and the roller's
radius. A certificate needs the job's own values of those and of `tilt`.
"""

import math
from typing import Annotated

from pydantic import Field

from testexec.api import (
    FACT,
    Family,
    InputError,
    Item,
    Model,
    Quantity,
    QuantityField,
    Source,
    Table,
    Title,
    checked,
    tr,
)

from .parts import bundled, constants, only_inputs, unit_of


class Tilt(Table):
    """The lever's tilt at one load. It is taken to be proportional to the load."""

    angle: Annotated[QuantityField, Title(tr("Angle", "a key"))] = Field(
        description='The lever tilts by this angle, like `"3 °"`.'
    )
    at: Annotated[QuantityField, Title(tr("At the force", "a key"))] = Field(
        description="The angle was measured at this brake force."
    )
    lever_height: Annotated[QuantityField, Title(tr("Height of the lever", "a key"))] = Field(
        description="The chain pulls on the lever at this height above its pivot."
    )
    chain: Annotated[QuantityField, Title(tr("Length of the chain", "a key"))] = Field(
        description="The chain has this length."
    )


class Brake(Item):
    """The keys of a brake tester's item, which may state the lever's tilt."""

    tilt: Annotated[Tilt | None, FACT, Title(tr("Tilt of the lever", "a key"))] = Field(
        default=None,
        description="The lever tilts like this under load. That shortens its arm, which adds to the uncertainty of L.",
    )


def shortening(length: float, height: float, chain: float, alpha: float) -> float:
    """Return how much shorter the lever's arm is at a tilt of `alpha` radians, as the chain then pulls at a slant."""
    x = length * math.cos(alpha) - height * math.sin(alpha)
    y = length * math.sin(alpha) + height * math.cos(alpha)
    if abs(length - x) >= chain:
        raise InputError(
            tr("the chain cannot reach the lever at that angle. Check the angle and the lengths."), place="tilt"
        )
    beta = math.asin((length - x) / chain)
    return length - (x * math.cos(beta) - y * math.sin(beta))


def model(item: Brake) -> Model:
    """Return the model `standard * L / r`. A stated tilt adds to the uncertainty of the lever's length L."""
    only_inputs(item, "L", "r")
    unit, inputs = unit_of(item, tr("force", "a quantity"), "daN"), constants(item, L="1225 mm", r="122.5 mm")
    tilt = item.tilt

    def tilt_at(point: Quantity) -> dict[str, list[Source]]:
        if tilt is None or not tilt.at.value:
            return {}
        length, height, chain = (size.to("mm") for size in (inputs["L"].value, tilt.lever_height, tilt.chain))
        short = shortening(length, height, chain, tilt.angle.to("rad") * point.value / tilt.at.to(unit))
        name = tr("lever tilt")
        return {
            "L": [
                checked(Source, {"name": name, "half_width": f"{abs(short) / 2:.6f} mm", "reliability": 0.25}, "tilt")
            ]
        }

    return Model(unit, unit, "standard * L / r", inputs, sources_at=tilt_at)


FAMILY = Family("brake", tr("A roller brake tester, through a lever"), Brake, model, sequences=bundled("brake/force"))
