"""The repeatability that a study gives to a family's own figures: this run's study, or else an earlier one."""

import math
from collections.abc import Sequence
from dataclasses import replace

from testexec.base.enums import Role
from testexec.base.words import tr
from testexec.evaluation.terms import MEASURED, STATED, origin_of, side_name, span_in
from testexec.evaluation.visits import Visit, pooled_deviation
from testexec.metrology.sources import Term
from testexec.procedure.figures import STUDIED, PointData
from testexec.procedure.keys.job import Uut
from testexec.procedure.keys.key_use import note_key, unnoted
from testexec.procedure.plan import Procedure
from testexec.units import Quantity


class Studies:
    """What is known of the scatter of one UUT's readings, and of its standards', besides each point's own."""

    def __init__(self, procedure: Procedure, uut: Uut, study: Sequence[Visit]) -> None:
        self._procedure = procedure
        self._uut = uut
        self._study = study

    def terms(self, role: str, level: Quantity, point: PointData | None) -> list[Term]:
        """Return the term of a role's mean reading at a point, in the level's unit, if any study covers it."""
        side = side_name(self._procedure, role)
        count = len(point.values(role)) if point else 1
        if side is None or not count:
            return []
        term = self._of_this_run(role, level, point, count) or self._earlier(side, role, level, count)
        return [replace(term, input=role, larger_of=STUDIED[side])] if term else []

    def _of_this_run(self, role: str, level: Quantity, point: PointData | None, count: int) -> Term | None:
        """A study on one range or function says nothing of another."""
        procedure, read = self._procedure, self._procedure.study
        if not (read and self._study) or role != (Role.UUT if Role.UUT in read.order else Role.STANDARD):
            return None
        unit = procedure.unit_at(role, read.point)
        if not unit.fits(level.unit) or (
            point and any(read.conditions.get(k) != v for k, v in point.conditions.items())
        ):
            return None
        s, dof = pooled_deviation([[value for visit in self._study for value in self._varying(visit)]])
        u = s * unit.factor_to(level.unit) / math.sqrt(count)
        return Term(role, tr("repeatability (study)"), u, "t", dof, origin=MEASURED) if dof else None

    def _varying(self, visit: Visit) -> list[float]:
        """Where both are read, a source that wanders moves both, so their differences are taken."""
        model = self._procedure.model
        if not (visit.standard and visit.uut):
            return visit.uut or visit.standard
        if not model.is_modelled(Role.UUT):
            return [uut - standard for standard, uut in visit.pairs()]
        return [uut - model.reference_at(standard) for standard, uut in visit.pairs()]

    def _earlier(self, side: str, role: str, level: Quantity, count: int) -> Term | None:
        procedure = self._procedure
        with unnoted():
            own = self._uut.repeatability if side == Role.UUT else None
            prior = own or getattr(procedure.item, side).repeatability
        if prior is None or not prior.fits(level.unit):
            return None
        note_key(f"{side}.repeatability")
        term: Term = prior.term(role, level, span_in(procedure, level.unit), averaged=count)
        origin = STATED if own else origin_of(procedure, side, "repeatability")
        return replace(term, name=prior.name or tr("repeatability (prior study)"), origin=origin)
