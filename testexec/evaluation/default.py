"""The default evaluation: at each point, the UUT's indication less the reference value, with its budget.

A point goes through these stages, each of which is one function here:

1. `_counted`: the readings that the error is taken from.
2. `_estimate`: their mean readings, which give the reference value and the indication.
3. `budgets.point_budget`: the uncertainty of the error, as a difference.
4. `_Form`: the error as it is stated, which may be a share of the reference value or of full scale.
5. `_spreads`: repeatability and hysteresis, where the sequence reports them.

The readings are corrected before this. The CMC and the decision rule are applied after it, as for every family.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from testexec.base import figure_names as names
from testexec.base.enums import Role, Stroke
from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.evaluation.budgets import BudgetUncertainty, Context, Estimate, expressed, point_budget
from testexec.evaluation.evidence import CorrectedPoint, Evidence
from testexec.evaluation.remarks import NO_LIMIT, NO_VERDICT
from testexec.evaluation.terms import Resolution
from testexec.evaluation.visits import Visit, mean, visits_of
from testexec.metrology.budget import coverage_probability
from testexec.metrology.uncertainty import Uncertainty
from testexec.procedure.figures import Absolute, Figure, Note, plus_minus
from testexec.procedure.keys.item import Item
from testexec.procedure.plan import Procedure
from testexec.procedure.points import form_at
from testexec.units import Unit

_MOVED = tr(
    "The {figure} is that of the indications, as the specification defines it. "
    "It includes a change in what was applied."
)
_FEW_DEGREES = tr("The readings are few, so k = {k:g} gives a coverage probability under 90 %.")
_NOTABLE = 0.25  # the share by which a spread of the indications may differ from that of the errors, unremarked


@dataclass(frozen=True)
class _Form:
    """How a point's errors are stated: "absolute", "relative" or "full-scale". At zero there is no relative error."""

    name: str
    unit: str
    span: float
    nominal: float  # what the UUT should read
    reference: float

    @classmethod
    def at(cls, procedure: Procedure, point: CorrectedPoint, reference: float) -> "_Form":
        name = form_at(procedure.item, point.point)
        unit = {"absolute": procedure.model.uut.text, "relative": "%", "full-scale": "%FS"}[name]
        nominal = procedure.model.expected(point.point)[Role.UUT].value
        return cls(name, unit, procedure.spans[Role.UUT], nominal, reference)

    @property
    def is_at_zero(self) -> bool:
        return abs(self.nominal) <= 1e-9 * self.span

    @property
    def is_defined(self) -> bool:
        return self.name != "relative" or not (self.is_at_zero or self.reference == 0)

    def of(self, difference: float | None, level: float) -> float | None:
        """Return a difference in the UUT's unit in this form. A relative one is a share of `level`."""
        if difference is None or not self.is_defined:
            return None
        if self.name == "full-scale":
            return difference * (100 / self.span)
        if self.name == "relative":
            return difference * (100 / level) if level else None
        return difference

    def of_limit(self, limit: float | None) -> float | None:
        return self.of(limit, abs(self.nominal))


def evaluate(data: Evidence) -> Iterator[Figure | Note]:
    """Yield each point's reference value, indication and error, and what else the sequence reports."""
    item = data.item
    if item.decision and data.points and not (item.limits or item.data_sheet or data.procedure.model.limit):
        raise InputError(tr("a decision rule needs `limits`. Add them, or take `decision` out."))
    yield from _figures(data)


def _figures(data: Evidence) -> Iterator[Figure | Note]:
    for point in data.points:
        if point.values(Role.UUT) and not point.never_came:
            yield from _of_a_point(data, point)


def _of_a_point(data: Evidence, point: CorrectedPoint) -> Iterator[Figure | Note]:
    procedure, model = data.procedure, data.procedure.model
    visits = visits_of(point.readings)
    place, counted = _counted(procedure, point, visits)
    estimate = _estimate(counted, point.direction)
    form = _Form.at(procedure, point, model.reference_at(estimate.standard))
    corrections = _corrections(procedure, point, place)

    if corrections[Role.STANDARD]:
        yield _figure(point, names.STANDARD_CORRECTION, corrections[Role.STANDARD], model.standard)
    yield _figure(point, names.REFERENCE, form.reference, model.uut)
    if corrections[Role.UUT]:
        yield _figure(point, names.METER_CORRECTION, corrections[Role.UUT], model.uut)
    yield _figure(point, names.INDICATION, estimate.uut, model.uut)
    yield from _error(data, point, visits, estimate, form)
    spreads = _spreads(procedure, visits, form)
    for name in _reported(procedure.item):
        limit = form.of_limit(procedure.limit(point.point, name, point.known_step(model.uut)))
        yield replace(_figure(point, name, spreads[name], form.unit), detail_of=names.ERROR, **plus_minus(limit))


def _reported(item: Item) -> list[str]:
    """Return the spreads that the sequence reports. Under a decision rule, so is any other that it gives a limit."""
    reported: list[str] = list(item.report)
    possible = (names.REPEATABILITY, names.HYSTERESIS) if item.sweep == "up-down" else (names.REPEATABILITY,)
    for name in possible:
        if item.decision and name not in reported and any(getattr(piece, name) for piece in item.limits):
            reported.append(name)
    return reported


def _figure(point: CorrectedPoint, name: str, value: float | None, unit: Unit | str) -> Figure:
    is_level = name in (names.REFERENCE, names.INDICATION)
    return Figure(name, names.TITLES[name], value, unit, position=point.position, is_difference=not is_level)


def _rising(visits: Sequence[Visit]) -> list[Visit]:
    return [visit for visit in visits if visit.stroke != Stroke.DOWN]


def _comparisons(procedure: Procedure, visits: Sequence[Visit]) -> list[Visit]:
    order = procedure.item.order
    is_bracketed = order[0] == order[-1] == "standard"
    return [each for visit in visits for each in visit.comparisons(is_bracketed)]


def _difference(procedure: Procedure, visit: Visit) -> float:
    return mean(visit.uut) - procedure.model.reference_at(mean(visit.standard))


def _counted(procedure: Procedure, point: CorrectedPoint, visits: Sequence[Visit]) -> tuple[int | None, list[Visit]]:
    """Return what the error is taken from: the rising visits, all, or the worst comparison with its place."""
    if procedure.item.summary == "both-strokes":
        return None, list(visits)
    if procedure.item.summary != "worst":
        return None, _rising(visits)
    comparisons = _comparisons(procedure, visits)
    sizes = [abs(_difference(procedure, each)) for each in comparisons]
    noise = 1e-13 * max(abs(mean(each.uut)) for each in comparisons)  # a tie goes to the first, whatever the last bits
    references = [abs(procedure.model.reference_at(mean(each.standard))) for each in comparisons]
    form = _Form.at(procedure, point, min(references))
    if form.name == "relative" and form.is_defined:
        sizes = [size / reference for size, reference in zip(sizes, references, strict=True)]
        noise /= form.reference
    place = next(place for place, size in enumerate(sizes) if size >= max(sizes) - noise)
    return place, [comparisons[place]]


def _estimate(visits: Sequence[Visit], direction: str) -> Estimate:
    standard = [value for visit in visits for value in visit.standard]
    uut = [value for visit in visits for value in visit.uut]
    return Estimate(mean(standard), mean(uut), len(standard), len(uut), direction)


def _corrections(procedure: Procedure, point: CorrectedPoint, place: int | None) -> dict[str, float]:
    """Return the mean correction that went into what `_counted` gave, by role."""
    if not any(point.added):
        return {Role.STANDARD: 0.0, Role.UUT: 0.0}
    added = visits_of(reading._replace(value=add) for reading, add in zip(point.readings, point.added, strict=True))
    own = _rising(added) if place is None else [_comparisons(procedure, added)[place]]
    return {Role.STANDARD: mean(each.standard[0] for each in own), Role.UUT: mean(each.uut[0] for each in own)}


def _single_errors(procedure: Procedure, visits: Sequence[Visit], form: _Form) -> list[float]:
    """Return the error of each rising pair of readings, if the sequence works from those, in the stated form."""
    if procedure.item.summary != "pairs":
        return []
    errors = []
    for each in _comparisons(procedure, _rising(visits)):
        error = form.of(_difference(procedure, each), procedure.model.reference_at(mean(each.standard)))
        if error is not None:
            errors.append(error)
    return errors


def _error(
    data: Evidence, point: CorrectedPoint, visits: Sequence[Visit], estimate: Estimate, form: _Form
) -> Iterator[Figure | Note]:
    """Yield the error, and what its budget has to say to the laboratory."""
    procedure = data.procedure
    context = Context(data.setup, Resolution(point.resolution, point.resolution_origin), data.study)
    budget, notes = point_budget(procedure, point.point, estimate, visits, context)
    of_difference = BudgetUncertainty.of(budget)
    as_stated = of_difference
    if form.is_defined and form.name != "absolute":
        as_stated = BudgetUncertainty.of(expressed(budget, procedure, form.name))

    difference, limit = estimate.uut - form.reference, point.limit.value if point.limit else None
    absolute = replace(_figure(point, names.ERROR, difference, procedure.model.uut), uncertainty=of_difference)
    if not form.is_defined and not form.is_at_zero:
        # A standard that reads zero away from zero leaves no relative error, but the point must still be judged.
        absolute = replace(absolute, **plus_minus(limit))

    if procedure.item.limits and limit is None:
        notes.append(NO_LIMIT)
    notes += _notes_on_U(procedure, as_stated)
    if procedure.item.decision and not (form.of_limit(limit) or absolute.upper):
        notes.append(NO_VERDICT)
    notes += _notes_on_spreads(procedure, visits, point.resolution)

    singles = _single_errors(procedure, visits, form)
    yield replace(
        _figure(point, names.ERROR, mean(singles) if singles else form.of(difference, form.reference), form.unit),
        uncertainty=as_stated if form.is_defined else None,
        notes=tuple(notes),
        absolute=Absolute(form.name, absolute, abs(form.reference) if form.name == "relative" else form.span),
        **plus_minus(form.of_limit(limit)),
    )
    if estimate.standard:  # with no load the model's constants have no effect at all, which needs no warning
        yield from (Note(text, "advice", point.position) for text in as_stated.evaluation.warnings)


def _notes_on_U(procedure: Procedure, uncertainty: BudgetUncertainty) -> Iterator[Text]:
    asked = procedure.item.coverage.k
    if asked and asked >= 2 and coverage_probability(uncertainty.factor, uncertainty.dof) < 0.9:
        yield _FEW_DEGREES.format(k=uncertainty.factor)


def _was_set(visits: Sequence[Visit]) -> bool:
    """A UUT that is set always indicates its setting, and its scatter shows only in the standard's readings."""
    return len({value for visit in visits for value in visit.uut}) == 1


def _takes_the_indications(procedure: Procedure, visits: Sequence[Visit]) -> bool:
    """A laboratory's own sequence inherits that from a specification only for a UUT that is read."""
    if not procedure.has_spreads_of_indications:
        return False
    is_bundled = procedure.family is not None and procedure.name in procedure.family.sequences
    return is_bundled or procedure.source.is_stated("spreads_of") or not _was_set(visits)


def _spreads(procedure: Procedure, visits: Sequence[Visit], form: _Form) -> dict[str, float | None]:
    """Return repeatability and hysteresis in the stated form: of the single errors, or else of the indications."""
    if not _reported(procedure.item):
        return {}
    strokes = _rising(visits), [visit for visit in visits if visit.stroke == Stroke.DOWN]
    of_indications = _takes_the_indications(procedure, visits)
    if of_indications:
        rising, falling = ([value for visit in stroke for value in visit.uut] for stroke in strokes)
    else:
        rising, falling = ([_difference(procedure, each) for each in _comparisons(procedure, s)] for s in strokes)

    repeatability = hysteresis = None
    if singles := _single_errors(procedure, visits, form):
        repeatability = max(singles) - min(singles) if len(rising) > 1 else None
    elif len(rising) > 1:
        widest = max(rising) - min(rising)
        if falling and _was_set(visits) and not of_indications:  # a switch may be meant to act on either stroke
            widest = max(widest, max(falling) - min(falling))
        repeatability = form.of(widest, abs(mean(value for visit in strokes[0] for value in visit.uut)))
    if falling:
        hysteresis = form.of(mean(falling) - mean(rising), form.reference)
    return {names.REPEATABILITY: repeatability, names.HYSTERESIS: hysteresis}


def _notes_on_spreads(procedure: Procedure, visits: Sequence[Visit], step: float) -> Iterator[Text]:
    """Yield a note for a repeatability or hysteresis that is far from the same figure of the errors."""
    item, model = procedure.item, procedure.model
    if not (item.report and _takes_the_indications(procedure, visits)):
        return

    def differs(of_indications: float, of_errors: float) -> bool:
        room = max(_NOTABLE * max(abs(of_indications), abs(of_errors)), 1.001 * step)
        return abs(of_indications - of_errors) > room

    up = [pair for visit in _rising(visits) for pair in visit.pairs()]
    down = [pair for visit in visits if visit.stroke == Stroke.DOWN for pair in visit.pairs()]
    shown_up, shown_down = ([uut for _, uut in pairs] for pairs in (up, down))
    errors_up, errors_down = ([uut - model.reference_at(standard) for standard, uut in pairs] for pairs in (up, down))
    is_of_indications = names.REPEATABILITY in item.report and item.summary != "pairs"
    if is_of_indications and differs(max(shown_up) - min(shown_up), max(errors_up) - min(errors_up)):
        yield _MOVED.format(figure=tr("repeatability"))
    has_hysteresis = names.HYSTERESIS in item.report and bool(down)
    if has_hysteresis and differs(mean(shown_down) - mean(shown_up), mean(errors_down) - mean(errors_up)):
        yield _MOVED.format(figure=tr("hysteresis"))


def for_a_family(data: Evidence) -> Iterator[Figure | Note]:
    """Yield the default figures for a family to build on. They keep no tie to the model, so they may be changed."""
    for figure in _figures(data):
        if isinstance(figure, Note):
            yield figure
            continue
        if figure.name in (names.STANDARD_CORRECTION, names.METER_CORRECTION):
            continue
        known = figure.uncertainty
        plain = None if known is None else Uncertainty(known.terms, known.k)
        yield replace(figure, uncertainty=plain, absolute=None, detail_of="", notes=())
        yield from (Note(text, position=figure.position) for text in figure.notes)
