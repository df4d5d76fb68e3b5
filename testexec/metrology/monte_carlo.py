"""Propagating distributions (JCGM 101), and whether that validates the first-order result (its clause 8)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.metrology.budget import Evaluation, correlated_groups, student_k
from testexec.metrology.expression import base_value, parse_expression
from testexec.metrology.sources import DIVISORS, Term

Array = NDArray[np.float64]
_CHUNK = 1 << 15  # stays in the processor's cache
_BINS = 21
_SHOWN = 100_000  # trials in the histogram
_HEAVY = tr("A source has 2 degrees of freedom or fewer, so the standard deviation is undefined. Use the interval.")
_AS_NORMAL = tr("Correlated inputs were drawn from a joint normal distribution, whatever their sources' own.")


@dataclass(frozen=True)
class Propagated:
    """The outcome of a Monte Carlo propagation, in the result's unit. `edges` and `counts` are its histogram."""

    trials: int
    seed: int
    mean: float
    u: float
    p: float
    interval: tuple[float, float]  # probabilistically symmetric
    shortest: tuple[float, float]
    gum_interval: tuple[float, float]
    tolerance: float
    edges: list[float]
    counts: list[int]
    notes: list[Text]

    @property
    def validated(self) -> bool:
        """Whether both ends of the first-order interval are within `tolerance` of the Monte Carlo interval's."""
        return all(abs(a - b) <= self.tolerance for a, b in zip(self.interval, self.gum_interval, strict=True))


def _draw(generator: np.random.Generator, term: Term, size: float, count: int) -> Array:
    """A source's errors, where `size` is its standard uncertainty."""
    if term.distribution not in DIVISORS:  # 6.4.7 and 6.4.9
        drawn = generator.standard_t(term.dof, count) if math.isfinite(term.dof) else generator.standard_normal(count)
        drawn *= size
        return drawn
    drawn = generator.random(count)
    if term.distribution == "triangular":
        drawn -= generator.random(count)
    elif term.distribution == "arcsine":
        drawn = np.cos(drawn * math.pi)
    else:
        drawn -= 0.5
        size *= 2
    drawn *= size * DIVISORS[term.distribution]
    return drawn


class _Correlated:
    """A group of correlated inputs: jointly normal, or jointly t if they share one sample's degrees of freedom."""

    def __init__(self, names: Sequence[str], terms: Sequence[Term], evaluation: Evaluation) -> None:
        budget, own = evaluation.budget, [term for term in terms if term.input in names]
        self.names = names
        matrix = np.eye(len(names))
        for (a, b), r in budget.correlations.items():
            if a in names and b in names:
                matrix[names.index(a), names.index(b)] = matrix[names.index(b), names.index(a)] = r
        values, vectors = np.linalg.eigh(matrix)  # unlike Cholesky's factor, this exists at r = 1
        sizes = [math.hypot(*(t.u for t in own if t.input == name)) * budget.inputs[name].unit.scale for name in names]
        self._factor = np.array(sizes)[:, None] * vectors * np.sqrt(np.clip(values, 0, None))
        shared = len({term.dof for term in own}) == 1 and len(own) == len(names)
        bell = all(term.distribution not in DIVISORS for term in own)
        self._dof = own[0].dof if shared and bell else math.inf
        self.faithful = bell and all(term.dof == self._dof for term in own)

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        """Return `count` joint draws of the inputs' errors, in base units, with one row for each input."""
        drawn = self._factor @ generator.standard_normal((len(self.names), count))
        if math.isfinite(self._dof):
            drawn /= np.sqrt(generator.chisquare(self._dof, count) / self._dof)
        return np.asarray(drawn)


def _notes(terms: Sequence[Term], groups: Sequence[_Correlated]) -> list[Text]:
    notes = []
    if any(term.dof <= 2 and term.distribution not in DIVISORS for term in terms):
        notes.append(_HEAVY)
    if not all(group.faithful for group in groups):
        notes.append(_AS_NORMAL)
    return notes


def propagate(evaluation: Evaluation, trials: int = 1_000_000, seed: int = 0) -> Propagated:
    """Propagate an evaluated budget's distributions by Monte Carlo. The same `seed` gives the same result."""
    budget = evaluation.budget
    model, generator = parse_expression(budget.model), np.random.Generator(np.random.SFC64(seed))
    terms = [line.term for line in evaluation.lines if line.counted and line.term.u]
    centre = {name: base_value(quantity) for name, quantity in budget.inputs.items()}
    present = {term.input for term in terms}
    pairs = (pair for pair, r in budget.correlations.items() if r and present.issuperset(pair))
    groups = [_Correlated(sorted(group), terms, evaluation) for group in correlated_groups(pairs)]
    alone = [term for term in terms if not any(term.input in group.names for group in groups)]
    results = np.empty(trials)
    with np.errstate(all="ignore"):
        for first in range(0, trials, _CHUNK):
            count, values = min(_CHUNK, trials - first), dict[str, Array | float](centre)
            for term in alone:
                drawn = _draw(generator, term, term.u * budget.inputs[term.input].unit.scale, count)
                drawn += values[term.input]
                values[term.input] = drawn
            for group in groups:
                values |= {
                    name: centre[name] + row
                    for name, row in zip(group.names, group.draw(generator, count), strict=True)
                }
            results[first : first + count] = model(values, np)
    if not np.isfinite(results).all():
        share = 100 * (1 - np.isfinite(results).mean())
        raise InputError(
            tr("the model has no value in {share:.2g} % of the trials. Check the inputs' distributions.", share=share)
        )
    results -= model(centre)
    return _summary(evaluation, results, seed, _notes(terms, groups))


def _tails(values: Array, count: int) -> tuple[Array, Array]:
    """Return the `count` least and the `count` greatest values, in order.

    The cut-offs are estimated from a part of the values, which spares sorting them all.
    """
    part = np.sort(values[:_CHUNK])
    depth = min(len(part) - 1, round(1.08 * count * len(part) / len(values)))
    low, high = np.sort(values[values <= part[depth]]), np.sort(values[values >= part[-1 - depth]])
    if min(len(low), len(high)) < count:
        low = high = np.sort(values)
    return low[:count], high[-count:]


def _summary(evaluation: Evaluation, offsets: Array, seed: int, notes: list[Text]) -> Propagated:
    """Return the statistics of the trials. `offsets` are their results less the first-order value, in base units."""
    scale, trials, p = evaluation.budget.unit.scale, len(offsets), evaluation.budget.coverage.p or 0.95

    def result(offset: float) -> float:
        return evaluation.value + float(offset) / scale

    lows, highs = _tails(offsets, max(1, trials - round(p * trials)))  # each pair bounds a share p of the trials
    middle, narrowest = len(lows) // 2, int(np.argmin(highs - lows))
    mean = float(offsets.mean())
    spread = math.sqrt(max(0.0, float(np.einsum("i,i", offsets, offsets)) - trials * mean**2) / (trials - 1))
    shown = offsets[:_SHOWN]
    counts, edges = np.histogram(shown, _BINS, tuple(np.quantile(shown[:_CHUNK], (0.001, 0.999))))
    U = student_k(evaluation.dof, p) * evaluation.u_c
    return Propagated(
        trials=trials,
        seed=seed,
        mean=result(mean),
        u=spread / scale,
        p=p,
        interval=(result(lows[middle]), result(highs[middle])),
        shortest=(result(lows[narrowest]), result(highs[narrowest])),
        gum_interval=(evaluation.value - U, evaluation.value + U),
        # Half a unit in the second significant digit of u_c (7.9.2).
        tolerance=10.0 ** (math.floor(math.log10(evaluation.u_c)) - 1) / 2 if evaluation.u_c else 0.0,
        edges=[result(edge) for edge in edges],
        counts=counts.tolist(),
        notes=notes,
    )
