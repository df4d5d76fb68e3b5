"""One UUT's readings, corrected and gathered into what an `evaluate` is given."""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from testexec.base import figure_names as names
from testexec.base.enums import Role
from testexec.base.errors import at
from testexec.base.words import Text, tr
from testexec.evaluation.corrections import (
    PAST_TABLE,
    beyond_range,
    corrections_for,
    of_measures,
    off_the_point,
    stacks_at,
)
from testexec.evaluation.studies import Studies
from testexec.evaluation.terms import (
    MEASURED,
    RESOLUTION,
    STATED,
    Resolution,
    Setup,
    Use,
    instrument_terms,
    junction_terms,
    level_of_uut,
    resolution_terms,
    span_in,
    stated_resolution,
)
from testexec.evaluation.visits import Reading, Visit, visits_of
from testexec.metrology.sources import Term
from testexec.metrology.uncertainty import scaled, term
from testexec.procedure import steps
from testexec.procedure.conditions import NO_CONDITIONS, Condition, conditions_text
from testexec.procedure.figures import ItemData, Note, Observed, PointData
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.keys.key_use import unnoted
from testexec.procedure.plan import Procedure
from testexec.procedure.points import is_a_multiple, limit_at
from testexec.procedure.rules.bands import PointBands
from testexec.units import Quantity, Unit

_NEAR = 0.05  # of full scale: a level that is nearer than this to a point is taken to be of that point


@dataclass(frozen=True)
class CorrectedPoint(PointData):
    """A point, with the correction that was `added` to each reading, and where its resolution came from."""

    added: Sequence[float] = ()
    resolution_origin: str = MEASURED

    def known_step(self, unit: Unit) -> Quantity:
        """Return the step that a limit's digits count, in the unit of the UUT's readings."""
        return Resolution(self.resolution, self.resolution_origin).known_step(unit)


@dataclass(frozen=True)
class Evidence(ItemData[Any]):
    """What a family's `evaluate` is given, with the rest that the default evaluation needs."""

    points: Sequence[CorrectedPoint]
    procedure: Procedure
    setup: Setup
    study: Sequence[Visit]


def _limit_of(procedure: Procedure, read: steps.Read, name: str, step: Quantity, meter: Equipment) -> Quantity | None:
    item, point = procedure.item, read.point
    if procedure.model.is_modelled(Role.UUT):
        size = procedure.limit(point, name, step)
        return None if size is None else Quantity(size, procedure.model.uut)
    if item.data_sheet and not item.limits and name == names.ERROR:
        conditions = procedure.conditions[read.position]
        set_up = meter.set_up_at(point, conditions).model_copy(update={"traceability": None})  # no part of a limit
        return Quantity(item.data_sheet.limit(point, conditions, set_up), point.unit)
    amount = getattr(limit_at(item, point), name, None)
    if amount is None:
        return None
    with at("limits"):
        return Quantity(amount.counting(step).size(point, span_in(procedure, point.unit)), point.unit)


def limits_of(procedure: Procedure, read: steps.Read, step: Quantity, meter: Equipment) -> dict[str, Quantity]:
    """Return those limits that a point has: of its error, its repeatability and its hysteresis.

    Their digits are so many of the UUT's `step`, and a data sheet's footnotes go by how its `meter` is set up.
    """
    with unnoted():  # they count only once a figure has them
        found = {
            name: _limit_of(procedure, read, name, step, meter)
            for name in (names.ERROR, names.REPEATABILITY, names.HYSTERESIS)
        }
    return {name: limit for name, limit in found.items() if limit}


class PointCorrector:
    """Turns the readings of an item's points into corrected points."""

    def __init__(self, procedure: Procedure) -> None:
        self._procedure = procedure
        self._bands = PointBands(procedure)
        planned = {read.conditions for _, read in procedure.reads}
        self._conditions = {conditions_text(each).en: each for each in planned}
        self._has_ranges = len({each["range"] for each in planned if "range" in each}) > 1

    def corrected(
        self, setup: Setup, position: int, readings: Sequence[Reading], shown_step: float
    ) -> tuple[CorrectedPoint, list[Note]]:
        """Return a point, and the notes that its readings call for. They are in their roles' units, by magnitude.

        `shown_step` is what the UUT's digits show of its resolution.
        """
        procedure, read = self._procedure, self._procedure.positions[position]
        never_came = [
            each for each in readings if math.isinf(each.value) and not procedure.specs[each.role].may_be_open
        ]
        if never_came:
            readings = [each for each in readings if each not in never_came]
        setup = setup.at(procedure, read.point)
        added, covered = corrections_for(procedure, read, readings, setup.equipment)
        observed = tuple(self._observed(each, add) for each, add in zip(readings, added, strict=True))
        notes = list(self._misuses(setup, read, readings))
        for role, stack in stacks_at(procedure, read, setup.equipment).items():
            notes += of_measures(read, [each for each in readings if each.role == role], stack)
        notes += self._off_the_marks(setup, read)
        if not covered:
            notes.append(Note(PAST_TABLE, position=position))
        resolution = Resolution(0.0, MEASURED)
        if procedure.has_a_set_uut or any(each.role == Role.UUT for each in readings):
            resolution = self._resolution(setup, read, Resolution(shown_step, MEASURED))
        unit = procedure.unit_at(Role.UUT, read.point) if Role.UUT in procedure.specs else read.point.unit
        limits = limits_of(procedure, read, resolution.known_step(unit), setup.chain.meter)
        point = CorrectedPoint(
            position,
            read.point,
            procedure.conditions[position],
            observed,
            limit=limits.pop(names.ERROR, None),
            resolution=resolution.step,
            direction=read.direction,
            other_limits=limits,
            never_came=tuple(self._observed(each, 0.0) for each in never_came),
            added=added,
            resolution_origin=resolution.origin,
        )
        return point, notes

    def _observed(self, reading: Reading, added: float) -> Observed:
        conditions = self._conditions[reading.conditions]
        return Observed(reading.role, reading.value + added, reading.cycle, reading.stroke, conditions)

    def _misuses(self, setup: Setup, read: steps.Read, readings: Sequence[Reading]) -> Iterator[Note]:
        procedure = self._procedure
        by_role: dict[str, list[Reading]] = defaultdict(list)
        for reading in readings:
            if math.isfinite(reading.value):
                by_role[reading.role].append(reading)
        for role, own in by_role.items():
            target = procedure.expected(role, read.point) if role in procedure.standards else None
            found: list[Text] = []
            if target:
                found += off_the_point(
                    read.point, [each.value for each in own], target, self._bands.required_of(role, read)
                )
            found += beyond_range(read.point, own, setup.equipment[role], target is not None)
            yield from (Note(text, "deviation", read.position) for text in found)

    def _off_the_marks(self, setup: Setup, read: steps.Read) -> Iterator[Note]:
        """Yield a deviation if the specification takes a dial's marks, and its scale has none at a point."""
        if self._procedure.asked.points.on != "dial-marks":
            return
        division, point = setup.uut.division or self._procedure.item.uut.division, read.point
        step = division.difference_in(point.unit) if division and division.unit.fits(point.unit) else 0.0
        if step and not is_a_multiple(point.value, step):
            text = tr("The dial has no mark at {point}, and the specification takes its numbered marks.", point=point)
            yield Note(text, "deviation", read.position)

    def _resolution(self, setup: Setup, read: steps.Read, shown: Resolution) -> Resolution:
        """One stated step is that of a meter's finest range. Its data sheet, or else its digits, tell of the others."""
        procedure = self._procedure
        stated = stated_resolution(procedure, setup.uut, setup.chain.meter, level_of_uut(procedure, read.point))
        sheet, nominal = procedure.item.data_sheet, procedure.expected(Role.UUT, read.point)
        if (
            sheet
            and nominal
            and sheet.row_for(nominal, read.conditions)
            and (step := sheet.step(nominal, read.conditions))
        ):
            is_coarser = stated is not None and stated.origin == STATED and stated.step > step
            return stated if stated and is_coarser else Resolution(step, STATED)
        if stated and self._has_ranges and shown.step > stated.step * (1 + 1e-9):
            return shown
        return stated or shown


def study_visits(readings: Iterable[Reading]) -> list[Visit]:
    """Return the visits of a repeatability study. Only their scatter counts, so they need no corrections."""
    return visits_of(Observed(each.role, each.value, each.cycle, each.stroke, NO_CONDITIONS) for each in readings)


class _Nearest:
    """Finds the points whose levels are nearest to a given one."""

    def __init__(self, levels: Iterable[tuple[float, PointData]]) -> None:
        self._points: dict[float, list[PointData]] = {}
        for level, point in levels:
            self._points.setdefault(level, []).append(point)
        self._levels = sorted(self._points)

    def to(self, level: float) -> list[PointData]:
        """Return all the points that share the nearest level."""
        place = bisect.bisect_left(self._levels, level)
        beside = self._levels[max(0, place - 1) : place + 1]
        return self._points[min(beside, key=lambda each: abs(each - level))] if beside else []


class RoleTerms:
    """The `terms` of an ItemData. `rated` gathers the roles that were asked for."""

    def __init__(self, procedure: Procedure, setup: Setup, points: Sequence[PointData], studies: Studies) -> None:
        self.rated: set[str] = set()
        self._procedure = procedure
        self._setup = setup
        self._points = points
        self._studies = studies
        self._units: dict[str, set[Unit]] = {}
        self._indexes: dict[object, _Nearest] = {}

    def __call__(
        self,
        role: str,
        level: Quantity,
        conditions: Mapping[str, Condition] = NO_CONDITIONS,
        resolution: bool = True,
        point: PointData | None = None,
    ) -> list[Term]:
        """Return the terms of a role at a level, in the level's unit.

        Where it is not told the point, and the level is of a point in each direction, the larger terms count.
        """
        self.rated.add(role)
        self._refuse_another_unit(role, level.unit)
        if not math.isfinite(level.value):
            return []
        points = [point] if point else self._points_near(role, level, conditions)
        by_direction = {each.direction: each for each in reversed(points)}
        candidates = [self._terms(role, level, conditions, each) for each in by_direction.values() or [None]]
        terms = max(candidates, key=lambda some: math.hypot(*(each.u for each in some)))
        if role == Role.UUT and resolution:
            terms += self._resolution_of_uut(level, points)
        return terms

    def _refuse_another_unit(self, role: str, unit: Unit) -> None:
        if role not in self._units:
            self._units[role] = {self._procedure.unit_at(role, each.point) for each in self._points}
        if self._units[role] and not any(unit.fits(own) for own in self._units[role]):
            raise ValueError(tr("the role {role!r} is not in {unit}", role=role, unit=unit).en)

    def _level_at(self, role: str, point: PointData) -> Quantity | None:
        """What a role should read at a point, or else what it did read."""
        if expected := self._procedure.expected(role, point.point):
            return expected
        if point.values(role) and math.isfinite(point.mean(role)):
            return Quantity(point.mean(role), self._procedure.unit_at(role, point.point))
        return None

    def _points_near(self, role: str, level: Quantity, conditions: Mapping[str, Condition]) -> list[PointData]:
        key = (role, level.unit, *conditions.items())
        if key not in self._indexes:
            levels = []
            for point in self._points:
                if all(point.conditions.get(name, value) == value for name, value in conditions.items()):
                    own = self._level_at(role, point)
                    if own and own.unit.fits(level.unit):
                        levels.append((own.to(level.unit), point))
            self._indexes[key] = _Nearest(levels)
        return self._indexes[key].to(level.value)

    def _terms(
        self, role: str, asked: Quantity, conditions: Mapping[str, Condition], point: PointData | None
    ) -> list[Term]:
        procedure = self._procedure
        setup = self._setup.at(procedure, point.point) if point else self._setup
        level = asked.converted(procedure.specs[role].unit or asked.unit)
        use = Use(role, level, level, level, "", conditions)
        if point:
            use = replace(use, nominal=self._nominal(role, level, point), point=point.point, direction=point.direction)
        terms = instrument_terms(procedure, setup.equipment, use)
        if role != Role.UUT:
            terms += resolution_terms(procedure, setup.equipment[role], use)
        terms += junction_terms(setup.chain, use)
        terms += self._studies.terms(role, level, point)
        return scaled(terms, level.unit.factor_to(asked.unit))

    def _nominal(self, role: str, level: Quantity, point: PointData) -> Quantity:
        """The point's own level, unless this is one of the family's choosing that lies well away from it."""
        procedure = self._procedure
        expected = procedure.expected(role, point.point)
        if expected is None or not expected.unit.fits(level.unit):
            return level
        reach = _NEAR * procedure.scale_at(role, procedure.positions[point.position])
        is_near = abs(level.to(expected.unit) - expected.value) <= reach
        return expected.converted(level.unit) if is_near else level

    def _resolution_of_uut(self, level: Quantity, points: Sequence[PointData]) -> list[Term]:
        steps_in_unit = [
            point.resolution * self._procedure.unit_at(Role.UUT, point.point).factor_to(level.unit)
            for point in points
            if point.resolution
        ]
        return [term(RESOLUTION, width=max(steps_in_unit))] if steps_in_unit else []
