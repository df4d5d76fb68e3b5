"""One point's budget, from the family's model, the standard's accuracy and the UUT's own behaviour."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from testexec.base.errors import at
from testexec.base.words import Text
from testexec.metrology.budget import Budget
from testexec.metrology.sources import DIVISORS, Source, Term
from testexec.procedure.equipment import Equipment
from testexec.procedure.job import Uut
from testexec.procedure.plan import Procedure
from testexec.procedure.readings import Visit, pooled_deviation
from testexec.units import Quantity, parse_unit
from testexec.units.unit import TEMPERATURE

_REPEATABILITY = Text("repeatability", "重复性")
_RESOLUTION = Text("resolution", "分辨力")
_BY_EYE = Text("reading by eye", "估读")
_NO_ACCURACY = Text(
    "Neither the station nor the sequence states the standard's accuracy, so U leaves it out.",
    "工作站和序列均未给出标准器的准确度，U 中未计入该项。",
)
_REQUIRED_ACCURACY = Text(
    "The standard's accuracy is the specification's requirement, as no station states it.",
    "工作站未给出标准器的准确度，按规范的要求计。",
)
_NO_REPEATABILITY = Text(
    "Repeatability is not in U: there is no prior study, and the point has a single UUT reading.",
    "U 中未计入重复性：无预先评定的数据，且该点只有一个被校示值。",
)
_GUESSED_RESOLUTION = Text(
    "The UUT's resolution is taken from its readings' last digit, as the job does not state it.",
    "任务未给出被校对象的分辨力，按其示值的末位计。",
)


@dataclass(frozen=True)
class Context:
    """What a budget needs besides the point's readings."""

    standard: Equipment
    meter: Equipment  # whatever reads the UUT
    uut: Uut
    study: Sequence[Visit] = ()
    last_digit: float = 0.0  # the finest among the item's UUT readings


@dataclass(frozen=True)
class Estimate:
    """The readings that an error is worked out from."""

    standard: float
    uut: float
    standard_count: int
    uut_count: int


def stated_sources(procedure: Procedure, role: str, equipment: Equipment) -> tuple[Source, ...]:
    """The instrument's accuracy (else the sequence's requirement), and the method's own sources."""
    side = getattr(procedure.item, role)
    accuracy = equipment.accuracy or side.accuracy
    name = Text("standard", "标准器") if role == "standard" else Text("output meter", "输出测量仪表")
    return (*(s if s.name else s.model_copy(update={"name": name}) for s in accuracy), *side.sources)


def systematic_terms(
    procedure: Procedure, point: Quantity, standard: float, uut: float, equipment: dict[str, Equipment]
) -> Iterator[Term]:
    """The terms that do not depend on the scatter of the readings."""
    model = procedure.model
    slope, expected = model.slope_at(standard), model.expected(point)
    for role, value in (("uut", Quantity(uut, model.uut)), ("standard", Quantity(standard, model.standard))):
        own = equipment[role]
        # %FS in the sequence is of the UUT's range. In a station it is of the instrument's own.
        for index, source in enumerate(stated_sources(procedure, role, own)):
            full = own.full_scale_in(value.unit) if index < len(own.accuracy) else procedure.spans[role]
            if source.applies(expected[role], point):
                yield source.term(role, value, full, (model.uut, 1 / slope))
    needs = procedure.item.standard
    limit = procedure.limit(point)
    if needs.ratio and limit and not needs.accuracy and not equipment["standard"].accuracy:
        u = limit / needs.ratio / abs(slope) / DIVISORS["rectangular"]
        yield Term("standard", Text("standard", "标准器"), u, "rectangular")
    more = model.sources_at(point) if model.sources_at else {}
    for name, entry in model.inputs.items():
        yield from entry.terms(name)
        yield from (source.term(name, entry.value) for source in more.get(name, ()))


def point_budget(
    procedure: Procedure, point: Quantity, estimate: Estimate, visits: Sequence[Visit], context: Context
) -> tuple[Budget, list[Text]]:
    """The budget of the absolute error, and what must be said about it."""
    item, model = procedure.item, procedure.model
    notes = []
    if not context.standard.accuracy:
        notes.append(_REQUIRED_ACCURACY if item.standard.accuracy or item.standard.ratio else _NO_ACCURACY)
    scatter = list(_repeatability(procedure, estimate, visits, context))
    if not any(term.input == "uut" for term in scatter) and not item.standard.repeatability:
        notes.append(_NO_REPEATABILITY)
    step = context.uut.resolution or item.uut.resolution or context.meter.resolution
    if step is None:
        step = Quantity(context.last_digit, model.uut)
        notes.append(_GUESSED_RESOLUTION)
    for role, size in (("uut", step), ("standard", context.standard.resolution or item.standard.resolution)):
        if size is not None and size.value:
            with at(f"{role} resolution"):
                u = abs(size.difference_in(getattr(model, role))) / math.sqrt(12)
            by_eye = role == "uut" and item.uut.by_eye
            scatter.append(Term(role, _BY_EYE if by_eye else _RESOLUTION, 2 * u if by_eye else u, "rectangular"))
    if item.indication == "larger":
        scatter = [replace(term, larger_of=f"{term.input} indication") for term in scatter]
    equipment = {"standard": context.standard, "uut": context.meter}
    terms = [*scatter, *systematic_terms(procedure, point, estimate.standard, estimate.uut, equipment)]
    inputs = {
        "uut": Quantity(estimate.uut, model.uut),
        "standard": Quantity(estimate.standard, model.standard),
        **{name: entry.value for name, entry in model.inputs.items()},
    }
    terms.sort(key=lambda term: list(inputs).index(term.input))
    reference = model.reference if model.reference.isidentifier() else f"({model.reference})"
    title = f"{procedure.name}, {point}"
    return Budget(title, f"uut - {reference}", model.uut, item.coverage, inputs, tuple(terms)), notes


def expressed(budget: Budget, procedure: Procedure, form: str) -> Budget:
    """The same budget for the error as a share of the reference or of full scale."""
    model = procedure.model
    if form == "relative":
        is_level = model.uut.dimension == TEMPERATURE
        divisor = f"celsius({model.reference})" if is_level else budget.model.removeprefix("uut - ")
        return replace(budget, model=f"({budget.model}) / {divisor}", unit=parse_unit("%"))
    if form == "full-scale":
        span = Quantity(procedure.spans["uut"], model.uut)
        if model.uut.zero is not None:
            span = Quantity(span.difference_in("K"), parse_unit("K"))
        inputs = {**budget.inputs, "full_scale": span}
        return replace(budget, model=f"({budget.model}) / full_scale", unit=parse_unit("%FS"), inputs=inputs)
    return budget


def _repeatability(
    procedure: Procedure, estimate: Estimate, visits: Sequence[Visit], context: Context
) -> Iterator[Term]:
    """This run's study, else a stated prior one, else the point's own readings."""
    item, model = procedure.item, procedure.model
    slope = model.slope_at(estimate.standard)
    priors = {"uut": context.uut.repeatability or item.uut.repeatability, "standard": item.standard.repeatability}
    if any(priors.values()) and not context.study:
        for role, prior in priors.items():
            if prior:
                value, count = (
                    Quantity(getattr(estimate, role), getattr(model, role)),
                    getattr(estimate, f"{role}_count"),
                )
                term = prior.term(role, value, procedure.spans[role], (model.uut, 1 / slope), averaged=count)
                yield replace(term, name=prior.name or Text("repeatability (prior study)", "重复性（预先评定）"))
        return
    # The scatter of the differences: a source that wanders moves both readings, and is no part of the error.
    strokes: dict[str, list[float]] = {}
    for visit in context.study or visits:
        strokes.setdefault(visit.stroke, []).extend(uut - slope * standard for standard, uut in visit.pairs())
    s, dof = pooled_deviation(strokes.values())
    if dof:
        name = Text("repeatability (study)", "重复性（本次试验）") if context.study else _REPEATABILITY
        yield Term("uut", name, s / math.sqrt(estimate.uut_count), "t", dof)
    if not context.study and len(visits[0].standard) != len(visits[0].uut):
        s, dof = pooled_deviation(visit.standard for visit in visits)
        if dof:
            yield Term("standard", _REPEATABILITY, s / math.sqrt(estimate.standard_count), "t", dof)
