"""Holding one reading against the limit of error at its point, before there is a result. No result rests on this."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from testexec.base.enums import Role
from testexec.base.figure_names import ERROR
from testexec.preparation.assignment import Assignment
from testexec.procedure.figures import Figure
from testexec.procedure.steps import Read
from testexec.units import Quantity, parse_unit


class Allowed(NamedTuple):
    """What a perfect UUT would give, and its limit of error in the same unit."""

    ideal: Quantity
    limit: float
    is_unsigned: bool = False  # the reverse direction may be read with or without its sign

    def error_of(self, value: float) -> float:
        """Return how far a reading is from the ideal one."""
        if self.is_unsigned:
            return abs(value) - abs(self.ideal.value)
        return value - self.ideal.value


def _limit_of(figure: Figure, nominal: Quantity) -> float | None:
    """Return a figure's limit as a difference in the unit of a reading, if it limits that reading's error."""
    lower, upper = figure.limits
    if lower is None or upper is None or not lower < 0 < upper:
        return None
    limit, unit = max(-lower, upper), parse_unit(str(figure.unit))
    if figure.absolute and figure.absolute.form != "absolute":
        limit, unit = limit * abs(figure.absolute.whole) / 100, parse_unit(str(figure.absolute.figure.unit))
    if unit.fits(nominal.unit):
        return limit * unit.factor_to(nominal.unit)
    if unit.text == "%":
        return limit * abs(nominal.value) / 100
    return None


class ReadingLimits:
    """The limits of an item's points, as its trial evaluation shows them. So they are the family's own."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self._procedure = assignment.procedure

    def at(self, read: Read, role: str, uut: int | None, standards: Mapping[str, Quantity]) -> Allowed | None:
        """Return what a role's reading is held against, or None if it shows no error that has a limit.

        `standards` has what each standard has read at this visit. One that has not is taken to be at the point.
        """
        nominal = self._procedure.expected(role, read.point)
        if nominal is None or not self._shows_the_error(role):
            return None
        limit = self._limit(read, uut or 0, nominal)
        if not limit:
            return None
        shift = self._shift(read, nominal, standards) if role == Role.UUT else 0.0
        return Allowed(Quantity(nominal.value + shift, nominal.unit), limit, read.direction == "ccw")

    def _shows_the_error(self, role: str) -> bool:
        """The UUT's own reading does. Where the UUT is a source, the reading of a standard does."""
        procedure = self._procedure
        if role in procedure.sources:
            return False
        if Role.UUT in procedure.sources:
            return role in procedure.standards
        return role == Role.UUT

    def _limit(self, read: Read, uut: int, nominal: Quantity) -> float | None:
        own = self._assignment.plans[uut]
        if read.position not in own.positions:
            return None
        for figure in self._assignment.trials[uut].figures:
            is_a_result = not figure.detail_of and (figure.name == ERROR or figure.uncertainty is not None)
            is_here = figure.position == own.positions[read.position]
            if is_a_result and is_here and (limit := _limit_of(figure, nominal)):
                return limit
        return None

    def _shift(self, read: Read, nominal: Quantity, standards: Mapping[str, Quantity]) -> float:
        """Return how much more a perfect UUT shows, because the standard is not just at the point."""
        procedure = self._procedure
        for role, level in standards.items():
            wanted = procedure.expected(role, read.point)
            if wanted is None or not level.unit.fits(wanted.unit):
                continue
            value = self._assignment.equipment(role).corrected(level).to(wanted.unit)
            if read.direction == "ccw":
                value = math.copysign(value, wanted.value)
            if role == Role.STANDARD and procedure.specs[Role.UUT].is_modelled:
                return (value - wanted.value) * procedure.model.slope_at(wanted.value)
            if wanted.unit.fits(nominal.unit) and math.isclose(wanted.to(nominal.unit), nominal.value):
                return (value - wanted.value) * wanted.unit.factor_to(nominal.unit)
        return 0.0
