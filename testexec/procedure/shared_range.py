"""Several standards over one item's range, such as a platinum thermometer and then a thermocouple."""

from collections.abc import Sequence

from testexec.base.enums import Role
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.plan import Procedure
from testexec.units import Quantity
from testexec.units.fields import within


def reaches(procedure: Procedure, standard: Equipment, point: Quantity) -> bool:
    """Return whether a standard's range takes in a point. It may be in the points' unit, or in the standard's own."""
    if standard.range is None:
        return True
    levels = (procedure.expected(Role.STANDARD, point), point)
    level = next((each for each in levels if each and each.unit.fits(standard.range[0].unit)), None)
    return level is not None and within(level, standard.range)


def standard_at(procedure: Procedure, standards: Sequence[Equipment], point: Quantity) -> int:
    """Return the index of the first standard that reaches a point, or else that of the last."""
    for number, standard in enumerate(standards[:-1]):
        if reaches(procedure, standard, point):
            return number
    return max(0, len(standards) - 1)
