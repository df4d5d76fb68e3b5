"""Readings as evaluation sees them, and the statistics of one point's readings."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from testexec.procedure.model import Model
from testexec.units import Quantity, Unit

_FAR = 0.1  # of the expected reading
_FAR_AT_ZERO = 0.02  # of full scale


class Reading(NamedTuple):
    role: str
    value: float
    unit: Unit
    cycle: int = 1
    stroke: str = ""


@dataclass(slots=True)
class Visit:
    """The readings of one arrival at a point, in the model's units."""

    stroke: str
    standard: list[float] = field(default_factory=list)
    uut: list[float] = field(default_factory=list)

    def pairs(self) -> list[tuple[float, float]]:
        """Each UUT reading with its own standard reading, or with their mean if the counts differ."""
        paired = len(self.standard) == len(self.uut)
        return list(zip(self.standard if paired else [mean(self.standard)] * len(self.uut), self.uut, strict=True))


def mean(values: Iterable[float]) -> float:
    values = list(values)
    return math.fsum(values) / len(values)


def visits_of(readings: Iterable[Reading], model: Model) -> list[Visit]:
    """Group readings by cycle and stroke."""
    visits: dict[tuple[int, str], Visit] = {}
    for role, value, unit, cycle, stroke in readings:
        visit = visits.get((cycle, stroke)) or visits.setdefault((cycle, stroke), Visit(stroke))
        if role == "uut":
            visit.uut.append(unit.convert(value, model.uut))
        else:
            visit.standard.append(unit.convert(value, model.standard))
    return list(visits.values())


def pooled_deviation(groups: Iterable[Sequence[float]]) -> tuple[float, int]:
    """The standard deviation within groups, and its degrees of freedom."""
    squares, dof = 0.0, 0
    for group in groups:
        centre = mean(group)
        squares += math.fsum((value - centre) ** 2 for value in group)
        dof += len(group) - 1
    return (math.sqrt(squares / dof) if dof else 0.0), dof


def last_digit(value: float, unit: Unit, into: Unit) -> float:
    """The step of a reading's last digit, never coarser than one unit."""
    exponent = Decimal(f"{value:.12g}").as_tuple().exponent
    return 10.0 ** min(0, int(exponent)) * unit.factor_to(into)


def allowance(expected: Quantity, full_scale: float) -> float:
    """How far a reading may be from the expected one before it looks like a slip."""
    return _FAR * abs(expected.value) + _FAR_AT_ZERO * full_scale
