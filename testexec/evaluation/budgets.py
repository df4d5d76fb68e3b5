"""One point's budget in the default evaluation: the instruments' terms, the model's inputs and the UUT's scatter."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from testexec.base.enums import Role
from testexec.base.words import Text, tr
from testexec.evaluation.terms import (
    EXAMPLE,
    MEASURED,
    METHOD,
    RESOLUTION,
    STATED,
    Resolution,
    Setup,
    Use,
    family_facts,
    instrument_terms,
    junction_terms,
    origin_of,
    resolution_terms,
    states_accuracy,
)
from testexec.evaluation.visits import Visit, pooled_deviation
from testexec.metrology.budget import Budget, Evaluation, evaluate_budget
from testexec.metrology.budget_file import tabulate
from testexec.metrology.budget_table import BudgetTable
from testexec.metrology.scatter import scatters_more
from testexec.metrology.sources import Term
from testexec.metrology.uncertainty import Uncertainty
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.keys.job import Uut
from testexec.procedure.plan import Procedure
from testexec.units import Quantity, parse_unit
from testexec.units.unit import TEMPERATURE

_REPEATABILITY = tr("repeatability")
_BY_EYE = tr("reading by eye")
_NO_ACCURACY = tr("The standard's accuracy is not stated, so U leaves it out.")
_REQUIRED_ACCURACY = tr("The standard's accuracy is not stated, so U uses the specification's requirement.")
_OF_THE_STANDARD_ONLY = tr("The UUT is read once, so the repeatability in U is that of the standard's readings.")
_NO_REPEATABILITY = tr("Repeatability is not in U: there is no prior study, and the point has a single reading.")
_SHOWN_RESOLUTION = tr("The resolution is taken from the readings' last digit.")
_WIDER_SCATTER = tr("The readings scatter more than in the repeatability study, so U uses their own scatter.")


@dataclass(frozen=True)
class Context:
    """What a budget needs besides the point's readings."""

    setup: Setup
    resolution: Resolution
    study: Sequence[Visit] = ()


@dataclass(frozen=True)
class Estimate:
    """The readings that an error is worked out from."""

    standard: float
    uut: float
    standard_count: int
    uut_count: int
    direction: str = ""


@dataclass(frozen=True)
class BudgetUncertainty(Uncertainty):
    """An uncertainty that was propagated through a measurement model. Its table keeps the model and its inputs."""

    evaluation: Evaluation = field(kw_only=True)

    @classmethod
    def of(cls, budget: Budget) -> "BudgetUncertainty":
        """Evaluate a budget."""
        evaluation = evaluate_budget(budget)
        terms = [replace(line.term, u=line.contribution) for line in evaluation.lines if line.counted]
        return cls(terms, evaluation.k, budget.coverage.p, evaluation=evaluation)

    @cached_property
    def _evaluation(self) -> Evaluation:
        return self.evaluation

    def table(self, title: str, name: str, value: float, unit: str) -> BudgetTable:
        """Return the budget under its own title."""
        return tabulate(self.evaluation)._replace(raised_to=self.raised_to)


def _uses(procedure: Procedure, point: Quantity, standard: float, uut: float, direction: str) -> tuple[Use, Use]:
    """Return how the meter of the UUT and the standard are used at a point."""
    model, expected = procedure.model, procedure.model.expected(point)
    return (
        Use(Role.UUT, Quantity(uut, model.uut), expected[Role.UUT], point, direction),
        Use(Role.STANDARD, Quantity(standard, model.standard), expected[Role.STANDARD], point, direction),
    )


def systematic_terms(
    procedure: Procedure,
    point: Quantity,
    standard: float,
    uut: float,
    equipment: Mapping[str, Equipment],
    direction: str = "",
) -> Iterator[Term]:
    """Yield the terms of a point's budget that do not depend on the scatter of the readings.

    They come from the instruments' accuracy, the sequence's sources and the model's inputs. `standard` and `uut` are
    the two readings, in the model's units. `equipment` is by role: it must have "standard" and "uut", and may have
    "source". Each term has the name of its `input`, and its standard uncertainty `u` in that input's unit.
    `direction` is the point's, which chooses the side of a table of corrections.
    """
    item, model = procedure.item, procedure.model
    for use in _uses(procedure, point, standard, uut, direction):
        yield from instrument_terms(procedure, equipment, use)
    more = model.sources_at(point) if model.sources_at else {}
    for name, entry in model.inputs.items():
        origin = origin_of(procedure, "inputs", name, "sources") if name in item.inputs else METHOD
        yield from (replace(term, origin=origin) for term in entry.terms(name))
        for source in more.get(name, ()):
            yield replace(source.term(name, entry.value), origin=_origin_of_the_familys_facts(procedure))


def _origin_of_the_familys_facts(procedure: Procedure) -> str:
    """A source that a model works out rests on its family's facts, such as a lever's tilt, if any are given."""
    given = [key for key in family_facts(procedure) if key in procedure.item.model_fields_set]
    if not given:
        return METHOD
    return STATED if all(map(procedure.source.is_stated, given)) else EXAMPLE


def _resolution_of_uut(procedure: Procedure, context: Context) -> list[Term]:
    """A reading by eye is good to one whole step either way, and a display to half of one."""
    side, (step, origin) = procedure.item.uut, context.resolution
    if not step:
        return []
    if side.by_eye or side.division or context.setup.uut.division:
        return [Term("uut", _BY_EYE, step * 2 / math.sqrt(12), "rectangular", origin=origin)]
    return [Term("uut", RESOLUTION, step / math.sqrt(12), "rectangular", origin=origin)]


def _notes(procedure: Procedure, context: Context, scatter: Sequence[Term], is_wider: bool) -> Iterator[Text]:
    """Yield what a budget lacks, or takes from elsewhere than the reader would expect."""
    side = procedure.item.standard
    standard = context.setup.chain.standard
    has_rated_measures = any(each.U or each.mpe for each in standard.measures)
    if not (standard.states_accuracy or has_rated_measures or states_accuracy(procedure, Role.STANDARD)):
        yield _REQUIRED_ACCURACY if side.accuracy or side.ratio else _NO_ACCURACY
    if is_wider:
        yield _WIDER_SCATTER
    if not any(term.input == "uut" for term in scatter) and not side.repeatability:
        yield _OF_THE_STANDARD_ONLY if scatter else _NO_REPEATABILITY
    if context.resolution.origin == MEASURED:
        yield _SHOWN_RESOLUTION


def point_budget(
    procedure: Procedure, point: Quantity, estimate: Estimate, visits: Sequence[Visit], context: Context
) -> tuple[Budget, list[Text]]:
    """Return the budget of the absolute error at a point, and the notes that must go with it."""
    item, model, setup = procedure.item, procedure.model, context.setup.at(procedure, point)
    context = replace(context, setup=setup)
    of_uut, of_standard = _uses(procedure, point, estimate.standard, estimate.uut, estimate.direction)
    scatter, is_wider = _repeatability(procedure, estimate, visits, context)
    terms = [
        *scatter,
        *_resolution_of_uut(procedure, context),
        *resolution_terms(procedure, setup.chain.standard, of_standard),
    ]
    if item.indication == "larger":
        terms = [replace(term, larger_of=f"{term.input} indication") for term in terms]
    terms += systematic_terms(procedure, point, estimate.standard, estimate.uut, setup.equipment, estimate.direction)
    terms += [*junction_terms(setup.chain, of_uut), *junction_terms(setup.chain, of_standard)]
    inputs = {"uut": of_uut.level, "standard": of_standard.level}
    inputs |= {name: entry.value for name, entry in model.inputs.items()}
    terms.sort(key=lambda term: list(inputs).index(term.input))
    reference = model.reference if model.reference.isidentifier() else f"({model.reference})"
    budget = Budget(f"{procedure.name}, {point}", f"uut - {reference}", model.uut, item.coverage, inputs, tuple(terms))
    return budget, list(_notes(procedure, context, scatter, is_wider))


def expressed(budget: Budget, procedure: Procedure, form: str) -> Budget:
    """Return an absolute error's budget in a `form`: as a share of the reference or of full scale, or unchanged."""
    model = procedure.model
    if form == "relative":
        is_level = model.uut.dimension == TEMPERATURE
        divisor = f"celsius({model.reference})" if is_level else budget.model.removeprefix("uut - ")
        return replace(budget, model=f"({budget.model}) / {divisor}", unit=parse_unit("%"))
    if form == "full-scale":
        span = Quantity(procedure.spans[Role.UUT], model.uut)
        if model.uut.zero is not None:
            span = Quantity(span.difference_in("K"), parse_unit("K"))
        inputs = {**budget.inputs, "full_scale": span}
        return replace(budget, model=f"({budget.model}) / full_scale", unit=parse_unit("%FS"), inputs=inputs)
    return budget


def _repeatability(
    procedure: Procedure, estimate: Estimate, visits: Sequence[Visit], context: Context
) -> tuple[list[Term], bool]:
    """Return the repeatability terms, and whether the point's own scatter replaced a study's.

    They come from this run's study, unless the point's own readings scatter more. Or else they come from a prior one,
    unless those scatter significantly more.
    """
    slope = procedure.model.slope_at(estimate.standard)
    seen = list(_scatter(visits, estimate, slope, _REPEATABILITY))
    studied = _scatter(context.study, estimate, slope, tr("repeatability (study)"))
    earlier = list(studied if context.study else _priors(procedure, estimate, context.setup.uut, slope))

    def size(terms: Sequence[Term]) -> float:
        return math.hypot(*(term.u * (1.0 if term.input == "uut" else slope) for term in terms))

    def dof(terms: Sequence[Term]) -> float:
        return min((term.dof for term in terms), default=math.inf)

    if not earlier:
        return seen, False
    # Differences of pairs hold the scatter of both readings. Unpaired readings show each one's own.
    paired = len(visits[0].standard) == len(visits[0].uut)
    chosen, wider = list[Term](), False
    groups: list[tuple[str, ...]] = [(Role.UUT,), (Role.STANDARD,)]
    if paired or context.study:
        groups = [(Role.UUT, Role.STANDARD)]
    for roles in groups:
        old, new = ([term for term in terms if term.input in roles] for terms in (earlier, seen))
        if context.study:  # it was made at one point only, and other points may scatter more
            is_wider = size(new) > size(old) * (1 + 1e-9)
        else:
            is_wider = scatters_more(size(new), dof(new), size(old), dof(old))
        if is_wider:
            chosen += new
            wider = wider or bool(old)
        else:
            chosen += old
    return chosen, wider


def _priors(procedure: Procedure, estimate: Estimate, uut: Uut, slope: float) -> Iterator[Term]:
    item, model = procedure.item, procedure.model
    for role, own in ((Role.UUT, uut.repeatability), (Role.STANDARD, None)):
        if prior := own or getattr(item, role).repeatability:
            value, count = Quantity(getattr(estimate, role), getattr(model, role)), getattr(estimate, f"{role}_count")
            term = prior.term(role, value, procedure.spans[role], (model.uut, 1 / slope), averaged=count)
            name = prior.name or tr("repeatability (prior study)")
            yield replace(term, name=name, origin=STATED if own else origin_of(procedure, role, "repeatability"))


def _scatter(visits: Sequence[Visit], estimate: Estimate, slope: float, name: Text) -> Iterator[Term]:
    """Yield the Type A terms of some visits, from the scatter of the differences between UUT and standard.

    Differences are used because a source that wanders moves both readings, and is no part of the error.
    """
    strokes: dict[str, list[float]] = {}
    for visit in visits:
        strokes.setdefault(visit.stroke, []).extend(uut - slope * standard for standard, uut in visit.pairs())
    s, dof = pooled_deviation(strokes.values())
    if dof:
        yield Term("uut", name, s / math.sqrt(estimate.uut_count), "t", dof, origin=MEASURED)
    if len(visits[0].standard) != len(visits[0].uut):
        s, dof = pooled_deviation(visit.standard for visit in visits)
        if dof:
            yield Term("standard", name, s / math.sqrt(estimate.standard_count), "t", dof, origin=MEASURED)
