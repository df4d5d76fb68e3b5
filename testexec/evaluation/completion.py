"""Adding to a family's figures what the laboratory has stated and the family has left out.

That is the sources and studies of a role whose terms it never asked for, and the limits of the usual figures.
"""

import math
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace

from testexec.base import figure_names as names
from testexec.base.enums import Role
from testexec.evaluation.evidence import CorrectedPoint
from testexec.evaluation.studies import Studies
from testexec.evaluation.terms import Use, added_sources, side_name, span_in
from testexec.metrology.sources import Term
from testexec.metrology.uncertainty import scaled
from testexec.procedure.figures import Figure, Note, plus_minus, with_one_repeatability
from testexec.procedure.keys.key_use import note_key, unnoted
from testexec.procedure.plan import Procedure
from testexec.units import Quantity, parse_unit


def _per_unit(procedure: Procedure, figure: Figure, level: Quantity) -> float | None:
    """Return how many of a figure's units a difference of one of the level's is, or None if they are unrelated."""
    unit = parse_unit(str(figure.unit))
    if unit.text == "%FS":
        span = span_in(procedure, level.unit)
        return 100 / span if span else None
    if unit.fits(level.unit):
        return level.unit.factor_to(unit)
    if unit.text in ("%", "ppm") and level.value:
        return 1 / abs(level.value) / unit.scale
    return None


class Completion:
    """Completes the figures of one UUT. `rated` gathers the roles whose terms are in them already."""

    def __init__(
        self, procedure: Procedure, points: Sequence[CorrectedPoint], studies: Studies, rated: Set[str]
    ) -> None:
        self._procedure = procedure
        self._points: Mapping[int | None, CorrectedPoint] = {point.position: point for point in points}
        self._studies = studies
        self._rated = rated

    def _level(self, role: str, point: CorrectedPoint) -> Quantity:
        expected = self._procedure.expected(role, point.point) if role in self._procedure.specs else None
        return expected or point.point

    def _left_out(self, figure: Figure, point: CorrectedPoint) -> Iterator[Term]:
        procedure = self._procedure
        counted = {side_name(procedure, role) for role in self._rated}
        for role in (Role.STANDARD, Role.UUT):
            level = self._level(role, point)
            if role not in counted and (factor := _per_unit(procedure, figure, level)):
                use = Use(role, level, level, point.point, point.direction, point.conditions)
                yield from scaled([*added_sources(procedure, use), *self._studies.terms(role, level, point)], factor)

    def with_terms(self, figure: Figure) -> Figure:
        """Return a figure with every stated term in its uncertainty."""
        known, point = figure.uncertainty, self._points.get(figure.position)
        if known is None or figure.absolute:  # an error with a form has its whole budget
            return figure
        terms = [*known.terms, *self._left_out(figure, point)] if point else list(known.terms)
        weighed = list(with_one_repeatability(terms))
        return figure if weighed == list(known.terms) else replace(figure, uncertainty=replace(known, terms=weighed))

    def _with_its_limit(self, figure: Figure) -> Figure:
        point = self._points.get(figure.position)
        if point is None or figure.absolute or figure.limits != (None, None) or isinstance(figure.value, bool | str):
            return figure
        with unnoted():
            limit = point.limit if figure.name == names.ERROR else point.other_limits.get(figure.name)
        level = self._level(Role.UUT, point)
        factor = _per_unit(self._procedure, figure, level) if limit and limit.unit.fits(level.unit) else None
        if limit is None or factor is None or not math.isfinite(factor):
            return figure
        note_key("limits")
        note_key(f"limits.{figure.name}")
        return replace(figure, **plus_minus(limit.difference_in(level.unit) * factor))

    def of(self, found: Sequence[Figure | Note]) -> list[Figure | Note]:
        """Return all that a family gave, with each figure completed."""
        return [self._with_its_limit(self.with_terms(each)) if isinstance(each, Figure) else each for each in found]
