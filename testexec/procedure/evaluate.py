"""Readings to a result. Pure: a live run, a resumed run and a sheet all come through here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from testexec.base.words import Text
from testexec.metrology.budget import Evaluation, coverage_probability, evaluate_budget
from testexec.metrology.decision import Decision, decide, not_over
from testexec.procedure.equipment import Equipment
from testexec.procedure.plan import Procedure
from testexec.procedure.points import form_at
from testexec.procedure.readings import Visit, mean
from testexec.procedure.uncertainty import Context, Estimate, expressed, point_budget
from testexec.units import Quantity

_PAST_TABLE = Text(
    "The standard's reading is past the end of its table of corrections: the last entry was used.",
    "标准器示值超出修正值表的范围，采用了端点的修正值。",
)
_FEW_DEGREES = Text(
    "The readings are few, so k = {k:g} gives a coverage probability under 90 %.",
    "读数较少，k = {k:g} 对应的包含概率低于 90 %。",
)


@dataclass(frozen=True)
class Result:
    position: int
    point: Quantity
    direction: str
    reference: float  # this, the indication and the absolute figures are in the UUT's unit
    indication: float
    correction: float
    absolute_error: float
    absolute_U: float
    unit: str
    error: float | None  # None for a relative error at zero
    U: float | None
    figures: dict[str, float | None]  # repeatability and hysteresis, where the procedure reports them
    limits: dict[str, float | None]
    evaluation: Evaluation
    decision: Decision | None
    notes: tuple[Text, ...]


def correction_of(standard: Equipment, size: Quantity, direction: str) -> tuple[float, bool]:
    """Readings are by magnitude, but a table with negative entries gives the reverse direction its own."""
    if direction != "ccw" or all(entry.at.value >= 0 for entry in standard.corrections):
        return standard.correction_at(size)
    correction, covered = standard.correction_at(Quantity(-size.value, size.unit))
    return -correction, covered


def evaluate_point(procedure: Procedure, position: int, visits: Sequence[Visit], context: Context) -> Result:
    item, model = procedure.item, procedure.model
    point, direction = procedure.positions[position].point, procedure.positions[position].direction
    form = form_at(item, point)
    corrections = [
        correction_of(context.standard, Quantity(mean(v.standard), model.standard), direction) for v in visits
    ]
    visits = [
        Visit(visit.stroke, [value + correction for value in visit.standard], visit.uut)
        for visit, (correction, _) in zip(visits, corrections, strict=True)
    ]
    rising = [visit for visit in visits if visit.stroke != "down"]
    estimate = _estimate(procedure, visits if item.summary == "worst" else rising)
    reference = model.reference_at(estimate.standard)
    budget, notes = point_budget(procedure, point, estimate, visits, context)
    if not all(covered for _, covered in corrections):
        notes.append(_PAST_TABLE)

    nominal = model.expected(point)["uut"].value
    at_zero = abs(nominal) <= 1e-9 * procedure.spans["uut"]
    defined = form != "relative" or not (at_zero or reference == 0)
    absolute = evaluate_budget(budget)
    evaluation = evaluate_budget(expressed(budget, procedure, form)) if defined and form != "absolute" else absolute
    if item.coverage.k and item.coverage.k >= 2 and coverage_probability(evaluation.k, evaluation.dof) < 0.9:
        notes.append(_FEW_DEGREES.format(k=evaluation.k))

    if estimate.standard:  # with no load the model's constants have no effect at all, which needs no warning
        notes += evaluation.warnings
    span = procedure.spans["uut"]

    def share(size: float | None, of: float) -> float | None:
        """A difference in the UUT's unit, in the error's unit."""
        if size is None or not defined or (form == "relative" and not of):
            return None
        return size if form == "absolute" else size * (100 / (of if form == "relative" else span))

    error = share(estimate.uut - reference, reference)
    shown = [value for visit in rising for value in visit.uut]
    spread = share(max(shown) - min(shown), abs(mean(shown)))
    if item.summary == "pairs" and defined:
        pairs = [(model.reference_at(standard), uut) for visit in rising for standard, uut in visit.pairs()]
        errors = [e for e in (share(uut - ideal, ideal) for ideal, uut in pairs) if e is not None]
        error, spread = mean(errors), max(errors) - min(errors)
    falling = [value for visit in visits if visit.stroke == "down" for value in visit.uut]
    figures = {
        "repeatability": spread if len(shown) > 1 else None,
        "hysteresis": share(mean(falling) - mean(shown), reference) if falling else None,
    }
    figures = {name: figures[name] for name in item.report}
    limits = {of: share(procedure.limit(point, of), abs(nominal)) for of in ("error", *item.report)}
    # A standard that reads zero away from zero leaves no relative error, but the point must still be judged.
    judged = (error, limits["error"]) if defined or at_zero else (estimate.uut - reference, procedure.limit(point))
    return Result(
        position=position,
        point=point,
        direction=direction,
        reference=reference,
        indication=estimate.uut,
        correction=mean(correction for correction, _ in corrections),
        absolute_error=estimate.uut - reference,
        absolute_U=absolute.U,
        unit={"absolute": model.uut.text, "relative": "%", "full-scale": "%FS"}[form],
        error=error,
        U=evaluation.U if defined else None,
        figures=figures,
        limits=limits,
        evaluation=evaluation,
        decision=_decision(procedure, *judged, evaluation, figures, limits),
        notes=tuple(notes),
    )


def _estimate(procedure: Procedure, visits: Sequence[Visit]) -> Estimate:
    def of(chosen: Sequence[Visit]) -> Estimate:
        standard = [value for visit in chosen for value in visit.standard]
        uut = [value for visit in chosen for value in visit.uut]
        return Estimate(mean(standard), mean(uut), len(standard), len(uut))

    if procedure.item.summary != "worst":
        return of(visits)
    # Rounding makes a true tie go to the first visit, and not to binary noise.
    each = (of([visit]) for visit in visits)
    return max(each, key=lambda e: round(abs(e.uut - procedure.model.reference_at(e.standard)), 12))


def _decision(
    procedure: Procedure,
    error: float | None,
    limit: float | None,
    evaluation: Evaluation,
    figures: dict[str, float | None],
    limits: dict[str, float | None],
) -> Decision | None:
    rule = procedure.item.decision
    if rule is None or error is None or not limit:
        return None
    decision = decide(rule, error, evaluation.U, evaluation.k, limit)
    if all(not_over(size or 0.0, limits[name] or math.inf) for name, size in figures.items()):
        return decision
    return Decision("fail", decision.acceptance, decision.tur, decision.probability)
