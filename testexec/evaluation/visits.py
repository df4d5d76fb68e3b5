"""Readings as evaluation sees them, and the statistics of one point's readings."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from testexec.base.enums import Role
from testexec.base.numbers import shown_step
from testexec.procedure.figures import Observed
from testexec.units import Unit


class Reading(NamedTuple):
    """One reading of any role, with the cycle and stroke that it belongs to."""

    role: str
    value: float
    unit: Unit
    cycle: int = 1
    stroke: str = ""
    step: float | None = None  # of its last digit, as it was typed or sent
    conditions: str = ""  # as the store keeps them
    unconverted: tuple[float, float] | None = None  # the meter's own value and its step, if it was converted


def unconverted_of(reply: str, value: float | None) -> tuple[float, float] | None:
    """Return a meter's own value with the step of its last digit, or None if it has none or its reply shows none."""
    step = None if value is None else shown_step(reply, value, typed=False)
    return (value, step) if step and value is not None else None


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

    def comparisons(self, is_bracketed: bool) -> list["Visit"]:
        """Return a visit for each single comparison, so that no reading's scatter is lost in a mean.

        Where one side is read more often, each of its readings is compared with the other's mean in the same round.
        But a standard that `is_bracketed` around the UUT is there to cancel a drift, so its mean counts.
        """
        rounds, found = math.gcd(len(self.standard), len(self.uut)), []
        for standard, uut in zip(_in_parts(self.standard, rounds), _in_parts(self.uut, rounds), strict=True):
            if len(standard) > len(uut) and not is_bracketed:
                found += [Visit(self.stroke, [value], uut) for value in standard]
            else:
                found += [Visit(self.stroke, standard, [value]) for value in uut]
        return found


def _in_parts(values: list[float], parts: int) -> list[list[float]]:
    size = len(values) // parts
    return [values[start : start + size] for start in range(0, len(values), size)]


def mean(values: Iterable[float]) -> float:
    """Return the arithmetic mean of one or more values."""
    values = list(values)
    return math.fsum(values) / len(values)


def visits_of(readings: Iterable[Observed]) -> list[Visit]:
    """Group the standard's and the UUT's readings by cycle and stroke."""
    visits: dict[tuple[int, str], Visit] = {}
    for reading in readings:
        key = (reading.cycle, reading.stroke)
        if key not in visits:
            visits[key] = Visit(reading.stroke)
        if reading.role == Role.UUT:
            visits[key].uut.append(reading.value)
        elif reading.role == Role.STANDARD:
            visits[key].standard.append(reading.value)
    return list(visits.values())


def pooled_deviation(groups: Iterable[Sequence[float]]) -> tuple[float, int]:
    """The standard deviation within groups, and its degrees of freedom."""
    squares, dof = 0.0, 0
    for group in groups:
        centre = group[0] if len(set(group)) == 1 else mean(group)  # a mean of equal values can miss them by a bit
        squares += math.fsum((value - centre) ** 2 for value in group)
        dof += len(group) - 1
    return (math.sqrt(squares / dof) if dof else 0.0), dof


@dataclass
class Digits:
    """What a UUT's readings show of its resolution.

    A spreadsheet drops trailing zeros, so the finest step among them holds for all. But a meter that changes range
    shows no more digits at a large reading than it ever does.
    """

    finest: float = math.inf
    most: int = 0  # significant digits
    grain: Decimal | None = None  # the coarsest step that all the meter's own values fit

    def see(self, reading: Reading, into: Unit) -> None:
        """Take a reading's digits into account. `into` is the unit in which steps are kept."""
        step = _step(reading)
        self.finest = min(self.finest, step * reading.unit.factor_to(into))
        self.most = max(self.most, _count_of_digits(reading.value, step))
        own = reading.unconverted[0] if reading.unconverted else reading.unit.convert(reading.value, into)
        if value := abs(Decimal(f"{own:.12g}")):
            self.grain = _coarsest_dividing(value, self.grain)

    def coarsest_at(self, reading: Reading, into: Unit) -> float:
        """Return the coarsest step of 1, 2 or 5 times a power of ten that all the readings fit, in the unit `into`."""
        grain = float(self.grain or 0)
        if reading.unconverted:
            return grain / reading.unconverted[1] * _step(reading) * reading.unit.factor_to(into)
        return grain

    def step_at(self, readings: Iterable[Reading], into: Unit) -> float:
        """Return the resolution at one point's readings, in the unit `into`."""

        def possible(reading: Reading) -> float:
            step = _step(reading)
            spare = self.most - _count_of_digits(reading.value, step) if reading.value else math.inf
            return float(step * 10.0**-spare * reading.unit.factor_to(into))

        return max(self.finest, min(map(possible, readings)))


def _count_of_digits(value: float, step: float) -> int:
    return len(str(round(abs(value) / step)))


def _coarsest_dividing(value: Decimal, grain: Decimal | None) -> Decimal:
    """Return the largest of 1, 2 or 5 times a power of ten that divides a value, and `grain` too if there is one."""
    if grain and value.adjusted() - grain.adjusted() < 20 and not value % grain:
        return grain
    values = [value, grain] if grain else [value]
    last = min(int(each.normalize().as_tuple().exponent) for each in values)  # the place of the finest digit
    whole = math.gcd(*(int(each.scaleb(-last)) for each in values))
    return Decimal(next(step for step in (5, 2, 1) if whole % step == 0)).scaleb(last)


def _step(reading: Reading) -> float:
    """Return the step of a reading's last digit: as it was typed or sent, or failing that as its value shows it."""
    return reading.step or 10.0 ** min(0, int(Decimal(f"{reading.value:.12g}").as_tuple().exponent))
