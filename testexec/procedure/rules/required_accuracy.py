"""Whether an instrument is as good as the specification's table of equipment requires."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from testexec.base.enums import Role
from testexec.base.errors import InputError
from testexec.base.words import Text
from testexec.metrology.sources import DIVISORS, Source, Term, sources_at
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.keys.requirements import Requirement
from testexec.procedure.measures import stack_at
from testexec.procedure.plan import Procedure
from testexec.procedure.points import range_of
from testexec.units import Quantity
from testexec.units.fields import within

# A class is a share of the instrument's own full scale. That may be this many times the UUT's, so that the next size
# up will do, but an instrument that is far too large does not pass by its class.
_LARGEST_SCALE = 2.0


class Shortfall(NamedTuple):
    """How an instrument misses a requirement."""

    requirement: Requirement
    coarse_at: Sequence[Quantity]  # the points at which its error is too large
    has_coarse_steps: bool
    is_too_small: bool  # its range is less than the UUT's

    @property
    def counts(self) -> bool:
        """Whether it misses the requirement at all."""
        return bool(self.coarse_at or self.has_coarse_steps or self.is_too_small)


def _as_limits(terms: Sequence[Term]) -> float:
    return sum(term.u * DIVISORS.get(term.distribution, 2.0) for term in terms)


@dataclass(frozen=True)
class _Candidate:
    """An instrument in one of the roles that the model relates. All errors are in the unit of that role."""

    procedure: Procedure
    role: str
    facts: Equipment

    def _level(self, point: Quantity) -> Quantity:
        return self.procedure.model.expected(point)[self.role]

    def _per_unit_of_uut(self, point: Quantity) -> float:
        model = self.procedure.model
        if self.role != Role.STANDARD:
            return 1.0
        return abs(1 / model.slope_at(self._level(point).value))

    def _terms(self, sources: Sequence[Source], full_scale: float | None, point: Quantity) -> list[Term]:
        level, via = self._level(point), (self.procedure.model.uut, self._per_unit_of_uut(point))
        side = getattr(self.procedure.item, self.role, None)
        step = self.facts.resolution or (side.resolution if side else None)
        applying, short = sources_at([source.counting(step) for source in sources], level, point)
        if full_scale is None:
            full_scale = self.procedure.spans.get(self.role)
        return [source.term("", level, full_scale, via) for source in applying + short]

    def _accuracy(self, point: Quantity) -> list[Term]:
        """Return the terms that the laboratory gives it, in the station or else in the sequence."""
        facts, level, procedure = self.facts, self._level(point), self.procedure
        if facts.curve or facts.data_sheet or (facts.accuracy and facts.own_reading(level)):
            largest = procedure.largest_setpoints.get(level.unit.dimension)
            with suppress(InputError):  # a point that it does not cover is refused for that
                return facts.own_terms(level, {"largest": largest} if largest else {}, Text(""))
            return []
        if facts.accuracy:
            return self._terms(facts.accuracy, facts.full_scale_in(level.unit), point)
        has_other_values = facts.states_accuracy or facts.measures
        if self.role == Role.SOURCE or has_other_values or not procedure.source.is_stated(self.role, "accuracy"):
            return []
        return self._terms(getattr(procedure.item, self.role).accuracy, None, point)

    def _error(self, point: Quantity, by: str) -> float:
        procedure, facts = self.procedure, self.facts
        certified = [facts.certificate_terms("", self._level(point), way) for way in procedure.item.directions or ("",)]
        if stack := stack_at(procedure, self.role, facts, point):
            certified = [list(stack.terms(""))]
        sizes = []
        for of_the_certificate in certified:
            terms = self._accuracy(point) + of_the_certificate
            sizes.append(2 * math.hypot(*(term.u for term in terms)) if by == "U" else _as_limits(terms))
        return max(sizes)

    def _scale_of_its_class(self, top: Quantity) -> float:
        """Return what a class is a share of. A share of the reading is judged at the `top` point."""
        limits = [source.half_width or source.expanded or source.u for source in self.facts.accuracy]
        if any(limit and (limit.of_reading or limit.share) for limit in limits):
            return abs(self._level(top).value)
        levels = [self._level(end) for end in range_of(self.procedure.item)]
        needed = max(abs(level.value) for level in levels)
        own = self.facts.full_scale_in(levels[0].unit) or needed
        return min(max(own, needed), _LARGEST_SCALE * needed)

    def _allowed(self, requirement: Requirement, point: Quantity, top: Quantity) -> float:
        """Return the largest error allowed at a point, or zero if there is no such figure."""
        procedure, per_unit = self.procedure, self._per_unit_of_uut(point)
        if requirement.error:
            scale = self._scale_of_its_class(top) if requirement.error.of_full_scale else None
            return requirement.error.size(self._level(point), scale, (procedure.model.uut, per_unit))
        if requirement.ratio and (limit := procedure.limit(point)):
            return limit / requirement.ratio * per_unit
        if self.role in procedure.asked.requires or procedure.asked.family != procedure.item.family:
            return 0.0
        return _as_limits(self._terms(getattr(procedure.asked, self.role).accuracy, None, point))

    def _has_coarse_steps(self, requirement: Requirement) -> bool:
        own, coarsest = self.facts.resolution, requirement.resolution
        if not (own and coarsest and own.unit.fits(coarsest.unit)):
            return False
        return own.difference_in(coarsest.unit) > coarsest.value * (1 + 1e-9)

    def _is_too_small(self) -> bool:
        """Nothing need be measured at zero, and an instrument's range may be in its own unit or in the points'."""
        own = self.facts.range
        for end in range_of(self.procedure.item):
            if own and end.value:
                level = end if end.unit.fits(own[0].unit) else self._level(end)
                if level.unit.fits(own[0].unit) and not within(level, own):
                    return True
        return False

    def falls_under(self, requirement: Requirement, point: Quantity) -> bool:
        """Return whether a requirement is for an instrument of its kind."""
        unit = self._level(point).unit
        if requirement.indicating and not self.facts.resolution:
            return False
        if requirement.unit and not requirement.unit.fits(unit):
            return False
        error = requirement.error
        return error is None or error.fits(unit) or error.fits(self.procedure.model.uut)

    def against(self, requirement: Requirement, points: Sequence[Quantity]) -> Shortfall:
        """Return how it misses a requirement at these points, if it does."""
        top = max(points, key=lambda point: abs(self._level(point).value))
        if requirement.at_top:
            points = [top]
        coarse = []
        for point in dict.fromkeys(points):
            allowed = self._allowed(requirement, point, top)
            if allowed and self._error(point, requirement.by) > allowed * (1 + 1e-6):
                coarse.append(point)
        is_too_small = requirement.covers_range and self._is_too_small()
        return Shortfall(requirement, coarse, self._has_coarse_steps(requirement), is_too_small)


def _requirements(procedure: Procedure, role: str) -> Sequence[Requirement]:
    """A sequence with no table for a role asks for its `ratio`, or else for its `accuracy`.

    An output meter's class is a share of the top of the output, so it is judged only there.
    """
    asked = procedure.asked
    if role in asked.requires:
        return asked.requires[role]
    if role == Role.STANDARD:
        return [Requirement(ratio=asked.standard.ratio)]
    return [Requirement(at_top=True)] if role == Role.UUT else []


def shortfall(procedure: Procedure, role: str, facts: Equipment, points: Sequence[Quantity]) -> Shortfall | None:
    """Return how an instrument misses the first requirement for its kind, or None if it meets any, or has none."""
    candidate = _Candidate(procedure, role, facts)
    requirements = [each for each in _requirements(procedure, role) if candidate.falls_under(each, points[0])]
    found = [candidate.against(requirement, points) for requirement in requirements]
    return found[0] if found and all(each.counts for each in found) else None
