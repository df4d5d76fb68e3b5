"""Telling a reading from a slip of the finger, or from an instrument's code for overload."""

import math

from testexec.base.errors import InputError
from testexec.base.numbers import tidy
from testexec.base.words import tr
from testexec.units import Quantity
from testexec.units.unit import TEMPERATURE

OVERLOAD = 1e30  # SCPI's code is 9.9e37 and a Fluke 8508A's 2e35; nothing that is measured comes near
_FAR = 0.1  # of the expected reading
_FAR_AT_ZERO = 0.02  # of full scale
_NO_VALUE = frozenset({
    "open", "ol", "∞", "none", "never", "no value", "开路", "断开", "无", "无值", "未动作", "不动作", "无值 no value",
})  # fmt: skip


def says_no_value(typed: str) -> bool:
    """Return whether a text is a word for an open circuit, or for a level that never came. Both read as infinity."""
    return tidy(typed[:40]).lower() in _NO_VALUE


def refuse_if_no_reading(level: Quantity) -> None:
    """Raise an InputError if a level is an instrument's code for overload, or is below absolute zero.

    Every typed reading is checked so, and every correction of one.
    """
    if OVERLOAD * (1 - 1e-6) <= abs(level.value) < math.inf:
        raise InputError(
            tr("{level:g} is an instrument's code for overload, not a reading. Read it again.", level=level.value)
        )
    if level.unit.dimension == TEMPERATURE and level.to("K") < 0:
        raise InputError(tr("{level} is below absolute zero. Check the value and its unit.", level=level))


def allowance(expected: Quantity, full_scale: float) -> float:
    """How far a reading may be from the expected one before it looks like a slip."""
    return _FAR * abs(expected.value) + _FAR_AT_ZERO * full_scale
