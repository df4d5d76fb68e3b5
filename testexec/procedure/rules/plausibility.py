"""Telling a reading from a slip of the finger, or from an instrument's code for overload."""

from testexec.base.errors import InputError
from testexec.base.words import tr
from testexec.units import Quantity
from testexec.units.unit import TEMPERATURE

OVERLOAD = 1e30  # SCPI's code is 9.9e37 and a Fluke 8508A's 2e35; nothing that is measured comes near
_FAR = 0.1  # of the expected reading
_FAR_AT_ZERO = 0.02  # of full scale


def refuse_if_no_reading(level: Quantity) -> None:
    """Raise an InputError if a level is an instrument's code for overload, or is below absolute zero.

    Every typed reading is checked so, and every correction of one.
    """
    if abs(level.value) >= OVERLOAD * (1 - 1e-6):
        raise InputError(
            tr("{level:g} is an instrument's code for overload, not a reading. Read it again.", level=level.value)
        )
    if level.unit.dimension == TEMPERATURE and level.to("K") < 0:
        raise InputError(tr("{level} is below absolute zero. Check the value and its unit.", level=level))


def allowance(expected: Quantity, full_scale: float) -> float:
    """How far a reading may be from the expected one before it looks like a slip."""
    return _FAR * abs(expected.value) + _FAR_AT_ZERO * full_scale
