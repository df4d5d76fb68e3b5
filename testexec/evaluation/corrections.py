"""Readings to corrected readings, with what they show of a misused instrument. Every family's go through here."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from testexec.base.words import Text, tr
from testexec.evaluation.visits import Reading, mean
from testexec.metrology.decision import not_over
from testexec.procedure import steps
from testexec.procedure.describe import brief, used_as
from testexec.procedure.figures import Note
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.measures import Stack, stack_at
from testexec.procedure.plan import Procedure
from testexec.units import Quantity

PAST_TABLE = tr("A standard's reading is past the end of its table of corrections: the last entry was used.")
_OFF_THE_POINT = tr("At {point} the standard read {reading}, not within ±{band:.3g} of {target}.")
_BEYOND_RANGE = tr("At {point}, {label} read {reading}, beyond its range.")
_MADE_OF = tr("The standard is made up of {measures}.")
_NOT_ITS_VALUE = tr("At {point} the standard is given as {reading}, not as its measures, so it is not corrected.")
_OVERRANGE = 0.02  # of an instrument's span, for a point at the very end of its range


class Corrections(NamedTuple):
    """What to add to each reading of a point, and whether the tables of corrections reach them all."""

    added: list[float]
    covered: bool


def corrections_for(
    procedure: Procedure, read: steps.Read, readings: Sequence[Reading], equipment: Mapping[str, Equipment]
) -> Corrections:
    """Return the corrections of a point's readings, which are in their roles' units, in the point's direction.

    The readings of one visit repeat one level, so they share the correction at their mean, and a table adds nothing
    to their scatter. A role that does not follow the point may read anything, so each of its readings has its own.
    """
    stacks = stacks_at(procedure, read, equipment)
    roles = {reading.role for reading in readings if equipment[reading.role].corrections} - stacks.keys()
    if not (roles or stacks):
        return Corrections([0.0] * len(readings), True)
    following = {role for role in roles if procedure.expected(role, read.point)}
    groups: dict[object, list[int]] = {}
    for index, reading in enumerate(readings):
        if math.isinf(reading.value):
            continue
        if reading.role in following:
            groups.setdefault((reading.role, reading.cycle, reading.stroke, reading.conditions), []).append(index)
        elif reading.role in roles:
            groups[index] = [index]
    added, covered = [0.0] * len(readings), True
    for indices in groups.values():
        first = readings[indices[0]]
        level = Quantity(mean(readings[index].value for index in indices), first.unit)
        correction, reached = equipment[first.role].correction_at(level, read.direction)
        covered = covered and reached
        for index in indices:
            added[index] = correction
    for index, reading in enumerate(readings):
        if reading.role in stacks and _is_nominal(reading, stacks[reading.role]):
            added[index] = stacks[reading.role].correction
    return Corrections(added, covered)


def stacks_at(procedure: Procedure, read: steps.Read, equipment: Mapping[str, Equipment]) -> dict[str, Stack]:
    """Return the material measures that are applied at a point, by role."""
    found = {role: stack_at(procedure, role, facts, read.point) for role, facts in equipment.items()}
    return {role: stack for role, stack in found.items() if stack}


def _is_nominal(reading: Reading, stack: Stack) -> bool:
    return math.isclose(reading.value, stack.nominal.value, rel_tol=1e-12)


def of_measures(read: steps.Read, readings: Sequence[Reading], stack: Stack) -> Iterator[Note]:
    """Yield what is to be said of the measures at a point, given the `readings` that stand for them.

    A sheet may give their nominal value or their certified one. With any other, it is not known what was applied.
    """
    if len(stack.measures) > 1:
        yield Note(_MADE_OF.format(measures=stack.in_words), position=read.position)
    value = stack.nominal.value + stack.correction
    for reading in readings:
        is_certified = math.isclose(reading.value, value, rel_tol=1e-12, abs_tol=abs(stack.correction) / 10)
        if not (is_certified or _is_nominal(reading, stack)):
            text = _NOT_ITS_VALUE.format(point=read.point, reading=Quantity(reading.value, reading.unit))
            yield Note(text, "deviation", read.position)
            return


def off_the_point(point: Quantity, values: Sequence[float], target: Quantity, band: float) -> Iterator[Text]:
    """Yield a deviation if a standard's readings are not within `band` of `target`."""
    worst = max(values, key=lambda value: abs(value - target.value))
    if not not_over(worst - target.value, band):
        reading = brief(Quantity(worst, target.unit))
        yield _OFF_THE_POINT.format(point=point, reading=reading, band=band, target=brief(target))


def beyond_range(point: Quantity, readings: Sequence[Reading], facts: Equipment, is_standard: bool) -> Iterator[Text]:
    """Yield a deviation for one role's readings beyond its curve or, if results rest on it, its range."""
    values, unit, label = [each.value for each in readings], readings[0].unit, facts.label(used_as(readings[0].role))
    if facts.curve:
        for level in (Quantity(min(values), unit), Quantity(max(values), unit)):
            if not facts.curve.covers(level):
                yield _BEYOND_RANGE.format(point=point, label=label, reading=brief(level))
    if facts.range and facts.range[0].unit.fits(unit) and (is_standard or facts.is_rated):
        low, high = (end.to(unit) for end in facts.range)
        worst = max(values, key=lambda value: max(low - value, value - high))
        if max(low - worst, worst - high) > _OVERRANGE * (high - low):
            yield _BEYOND_RANGE.format(point=point, label=label, reading=brief(Quantity(worst, unit)))
