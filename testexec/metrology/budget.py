"""An uncertainty budget, propagated by GTC (JCGM 100, the GUM)."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.metrology.expression import base_value, parse_expression
from testexec.metrology.sources import Coverage, Term
from testexec.units import Quantity, Unit

Correlations = Mapping[tuple[str, str], float]


@dataclass(frozen=True)
class Budget:
    """An uncertainty budget to be evaluated: a model, its inputs' values and their uncertainty terms."""

    title: str
    model: str
    unit: Unit
    coverage: Coverage
    inputs: Mapping[str, Quantity]
    terms: tuple[Term, ...]
    correlations: Correlations = field(default_factory=dict)


@dataclass(frozen=True)
class Contribution:
    """One term of an evaluated budget. It is not `counted` if a larger term of its `larger_of` group replaces it."""

    term: Term
    unit: str
    sensitivity: float
    contribution: float
    counted: bool


@dataclass(frozen=True)
class Evaluation:
    """An evaluated budget: its value, combined standard uncertainty, effective degrees of freedom and k."""

    budget: Budget
    value: float
    u_c: float
    dof: float
    k: float
    lines: tuple[Contribution, ...]
    warnings: tuple[Text, ...]

    @property
    def U(self) -> float:
        """The expanded uncertainty, k · u_c."""
        return self.k * self.u_c


def evaluate_budget(budget: Budget) -> Evaluation:
    """Evaluate a budget to first order. Raise an InputError if its model does not fit its inputs or its unit."""
    expression = parse_expression(budget.model)
    shift = expression.shift_to(budget.inputs, budget.unit)
    values = {name: base_value(quantity) for name, quantity in budget.inputs.items()}
    slopes = _sensitivities(budget, values)
    sizes = [abs(slopes[term.input]) * term.u for term in budget.terms]
    largest: dict[str, int] = {}
    for index, term in enumerate(budget.terms):
        if term.larger_of and sizes[index] > sizes[largest.setdefault(term.larger_of, index)]:
            largest[term.larger_of] = index
    lines = tuple(
        Contribution(
            t, budget.inputs[t.input].unit.text, slopes[t.input], sizes[i], largest.get(t.larger_of or "", i) == i
        )
        for i, t in enumerate(budget.terms)
    )
    warnings = [*expression.notes(budget.inputs, budget.unit), *_vanishing(budget, lines)]
    u_c, dof = _combine(budget, [line for line in lines if line.counted and line.contribution], warnings)
    k = budget.coverage.k or student_k(dof, budget.coverage.p or 0.95)
    return Evaluation(budget, expression(values) / budget.unit.scale + shift, u_c, dof, k, lines, tuple(warnings))


def student_k(dof: float, p: float) -> float:
    """Student's t at the degrees of freedom rounded down (GUM G.4.1)."""
    return _student(math.floor(dof + 1e-9) if dof < 1e9 else 1e9, p)


@lru_cache(maxsize=1024)
def _student(dof: float, p: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(dof, (1 + p) / 2))


def coverage_probability(k: float, dof: float) -> float:
    """Return the coverage probability that a factor `k` gives, by Student's t at `dof` degrees of freedom."""
    from scipy.special import stdtr

    return float(2 * stdtr(min(dof, 1e9), k) - 1)


def _sensitivities(budget: Budget, values: Mapping[str, float]) -> dict[str, float]:
    """The result's units per unit of each uncertain input."""
    import GTC

    uncertain = {term.input: GTC.ureal(values[term.input], 1.0) for term in budget.terms}
    try:
        result = parse_expression(budget.model)({**values, **uncertain}, GTC)
        if isinstance(result, float):  # the model uses only exact inputs
            return dict.fromkeys(uncertain, 0.0)
        slopes = {name: float(GTC.reporting.u_component(result, x)) for name, x in uncertain.items()}
        if not all(abs(slope) < 1e100 for slope in slopes.values()):
            raise OverflowError(tr("it overflows"))
    except (ArithmeticError, ValueError, TypeError) as error:
        raise InputError(
            tr("the model has no slope at these inputs ({error}). Check the values.", error=error)
        ) from None
    return {n: slope * budget.inputs[n].unit.scale / budget.unit.scale for n, slope in slopes.items()}


def _vanishing(budget: Budget, lines: tuple[Contribution, ...]) -> Iterable[Text]:
    expression = parse_expression(budget.model)
    first_order = math.hypot(*(line.contribution for line in lines))
    for name in dict.fromkeys(line.term.input for line in lines):
        own = [line for line in lines if line.term.input == name]
        u = math.hypot(*(line.term.u for line in own))
        if name not in expression.names:
            yield tr("The model does not use the input {name}.", name=name)
        elif u and abs(own[0].sensitivity) * u <= 1e-9 * first_order:
            yield tr(
                "The sensitivity to {name} is zero, so the first-order budget leaves it out. Check by Monte Carlo.",
                name={"uut": tr("uut"), "standard": tr("standard")}.get(name, name),
            )


def _group_variance(group: Iterable[str], members: list[Contribution], pairs: Correlations, scale: float) -> float:
    """Return the variance from a group of correlated inputs (GUM, equation 16), in units of `scale` squared."""
    signed = {}
    for name in group:
        own = [line for line in members if line.term.input == name]
        size = math.hypot(*(line.contribution for line in own))
        signed[name] = math.copysign(size, own[0].sensitivity) / scale
    cross = sum(r * signed[a] * signed[b] for (a, b), r in pairs.items() if a in signed)
    return sum(x * x for x in signed.values()) + 2 * cross


def _combine(budget: Budget, lines: list[Contribution], warnings: list[Text]) -> tuple[float, float]:
    import GTC

    if not lines:
        return 0.0, math.inf
    # Contributions are scaled to about 1, since Welch–Satterthwaite takes their fourth powers.
    scale = max(line.contribution for line in lines)
    present = {line.term.input for line in lines}
    pairs = {pair: r for pair, r in budget.correlations.items() if r and present.issuperset(pair)}
    groups = correlated_groups(pairs)
    parts: list[Any] = [
        GTC.ureal(0.0, line.contribution / scale, line.term.dof)
        for line in lines
        if not any(line.term.input in group for group in groups)
    ]
    for group in groups:
        members = [line for line in lines if line.term.input in group]
        variance = _group_variance(group, members, pairs, scale)
        dof = _group_dof(budget, group, members, warnings)
        if variance > 1e-15:
            parts.append(GTC.ureal(0.0, math.sqrt(variance), dof))
    if not parts:
        return 0.0, math.inf
    total = sum(parts[1:], parts[0])
    return float(total.u) * scale, float(total.df)


def correlated_groups(pairs: Iterable[tuple[str, str]]) -> list[set[str]]:
    """Return the sets of inputs that the pairs link, directly or through others."""
    groups: list[set[str]] = []
    for pair in pairs:
        touched = [group for group in groups if group.intersection(pair)]
        groups = [group for group in groups if group not in touched] + [set(pair).union(*touched)]
    return groups


def _group_dof(budget: Budget, group: set[str], members: list[Contribution], warnings: list[Text]) -> float:
    """Return the degrees of freedom of correlated inputs, which count as one term.

    Inputs that were read together share those of their sample (GUM H.2).
    """
    dofs = {member.term.dof for member in members}
    if dofs == {math.inf} or (len(dofs) == 1 and len(members) == len(group)):
        return dofs.pop()
    names = ", ".join(sorted(group))
    if budget.coverage.p:
        raise InputError(
            tr(
                "{names} are correlated but do not share one number of degrees of freedom, so Welch–Satterthwaite "
                "does not hold. Give each one source from the same sample, or state coverage = {{ k = … }}.",
                names=names,
            )
        )
    warnings.append(
        tr("{names} are correlated, so they count as one term with their fewest degrees of freedom.", names=names)
    )
    return min(dofs)
