"""The uncertainty of one figure, as a sum of terms in the figure's own unit."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from testexec.base.words import Text, as_text
from testexec.metrology.budget import Budget, Evaluation, evaluate_budget
from testexec.metrology.budget_file import tabulate
from testexec.metrology.budget_table import BudgetTable
from testexec.metrology.sources import Coverage, Term
from testexec.units import Quantity, parse_unit


def term(
    name: Text | str, u: float = 0.0, *, half_width: float = 0.0, width: float = 0.0, dof: float = math.inf
) -> Term:
    """Return one term of an uncertainty: a standard uncertainty `u`, or a rectangle's `half_width` or full `width`.

    With `dof`, `u` is taken to come from the readings' scatter.

    >>> round(term("resolution", width=0.1).u, 4)
    0.0289
    """
    size = abs(half_width) + abs(width) / 2
    if size:
        shape = "rectangular"
    elif math.isfinite(dof):
        shape = "t"
    else:
        shape = "normal"
    return Term("", as_text(name), abs(u) + size / math.sqrt(3), shape, dof, origin="measured" if shape == "t" else "")


def scaled(terms: Iterable[Term], factor: float) -> list[Term]:
    """Return terms times a sensitivity, which brings them into the figure's unit."""
    return [replace(each, u=each.u * abs(factor)) for each in terms]


@dataclass(frozen=True)
class Uncertainty:
    """Terms combined in quadrature and expanded: by `k`, or else by Student's t at the probability `p`.

    With both, `p` is what `k` is said to cover. U is never less than `least`. `raised_to` is not for a family to give:
    it is the laboratory's CMC, where that is issued in place of the evaluated U.

    >>> Uncertainty([term("standard", 0.3), term("drift", 0.4)]).U
    1.0
    """

    terms: Sequence[Term]
    k: float | None = None
    p: float | None = None
    least: float = 0.0
    raised_to: float | None = None

    @cached_property
    def _evaluation(self) -> Evaluation:
        plain, p = parse_unit(""), None if self.k else self.p
        terms = tuple(replace(each, input="y") for each in self.terms if each.u)
        coverage = Coverage(k=None if p else self.k or 2.0, p=p)
        return evaluate_budget(Budget("", "y", plain, coverage, {"y": Quantity(0.0, plain)}, terms))

    @property
    def u(self) -> float:
        """The combined standard uncertainty."""
        return self._evaluation.u_c

    @property
    def dof(self) -> float:
        """The effective degrees of freedom."""
        return self._evaluation.dof

    @property
    def factor(self) -> float:
        """The coverage factor that is used."""
        return self._evaluation.k

    @property
    def U(self) -> float:
        """The expanded uncertainty."""
        return self.raised_to or max(self._evaluation.U, self.least)

    def table(self, title: str, name: str, value: float, unit: str) -> BudgetTable:
        """Return the budget of the figure with this name and value."""
        table, symbol = tabulate(self._evaluation), re.sub(r"\W", "_", name)
        lines = tuple(line._replace(input=symbol, unit=unit) for line in table.sources)
        U = max(self._evaluation.U, self.least)
        whole = table._replace(title=title, model=symbol, value=value, unit=unit, p=self.p, U=U)
        return whole._replace(inputs={symbol: (value, unit)}, sources=lines, raised_to=self.raised_to)
