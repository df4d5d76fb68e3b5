"""What the pressure controllers share."""

from typing import Annotated

from pydantic import Field

from testexec.api import Quantity, QuantityField, Settings, fitting

_USUAL, _OF_THE_LIMIT = 10.0, 0.05  # kPa; and the share of a low safe limit
_AIR = (60.0, 110.0)  # kPa, from a high plateau to the highest weather


class ControllerKeys(Settings):
    """The station keys of a pressure controller."""

    slew: Annotated[QuantityField, fitting("MPa/s")] | None = Field(
        default=None,
        description='The pressure changes at this rate, like `"0.1 MPa/s"`. By default the controller keeps its own '
        "rate, which may have been chosen to spare a gauge.",
    )
    vented: Annotated[QuantityField, fitting("MPa")] | None = Field(
        default=None,
        description="The line counts as safe under this pressure. By default that is 10 kPa, or 5 % of the safe limit "
        "if that is less.",
    )


def vented_below(
    reading: Quantity, vented: Quantity | None, limits: tuple[Quantity, Quantity] | None, absolute: bool
) -> bool:
    """Return whether a pressure reading is low enough for the line to count as vented.

    It must be within `vented` of zero or, if `absolute`, of the range of air pressure. Without `vented`, the margin
    is 10 kPa, or 5 % of the larger of the safe `limits` if that is less.
    """
    own = (
        [_OF_THE_LIMIT * max(abs(end.to("kPa")) for end in limits)]
        if limits and limits[0].unit.fits(reading.unit)
        else []
    )
    room = vented.to("kPa") if vented else min([_USUAL, *own])
    low, high = _AIR if absolute else (0.0, 0.0)
    return low - room <= reading.to("kPa") <= high + room
