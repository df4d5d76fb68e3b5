"""Reading a budget from a file, and turning an evaluated one into its table and back."""

import math
from pathlib import Path

from pydantic import Field

from testexec.base.errors import InputError, at, unknown
from testexec.base.numbers import tidy
from testexec.base.toml_files import Table, TextField, read_toml, validate
from testexec.base.words import Text, tr
from testexec.metrology.budget import Budget, Evaluation
from testexec.metrology.budget_table import BudgetLine, BudgetTable
from testexec.metrology.expression import parse_expression
from testexec.metrology.sources import Coverage, Input, Term
from testexec.units import Quantity, parse_unit
from testexec.units.unit import stored_unit

MAX_SOURCES = 2000


class Correlation(Table):
    """The correlation coefficient between two inputs."""

    between: tuple[str, str] = Field(description='These are the names of the two inputs, like `["V", "I"]`.')
    r: float = Field(ge=-1, le=1, strict=True, description="This is their correlation coefficient.")


class BudgetFile(Table):
    """An uncertainty budget: a model, its inputs and the coverage of its result."""

    title: TextField = Field(default=Text(""), description="The budget is printed under this title.")
    model: str = Field(
        description='The result is this formula of the inputs\' names, like `"T - m * g * L"`, with `pi` and the usual '
        "functions. Its dimensions are checked, and units convert by themselves, so never write a conversion into it. "
        "A temperature times a coefficient counts from 0 °C; elsewhere write `celsius(t)` or `kelvin(t)`. A turn "
        "counts as 1, so power is `2 * pi * T * n`."
    )
    unit: str = Field(
        default="",
        description="The result is given in this unit, which is printed as it is written. With none, the result is a "
        "plain number.",
    )
    coverage: Coverage = Field(
        default_factory=lambda: Coverage(k=2, p=None),
        description="U is expanded by a factor, as in `{ k = 2 }`, or to a probability, as in `{ p = 0.95 }`.",
    )
    correlations: tuple[Correlation, ...] = Field(
        default=(),
        description="These pairs of inputs are correlated. They count as one term in the degrees of freedom, so a "
        "coverage `p` is refused if theirs differ.",
    )
    inputs: dict[str, Input] = Field(
        max_length=500, description="Each name in the model has a table here, such as `[inputs.T]`."
    )


def read_budget(path: Path) -> tuple[Budget, str]:
    """Return the budget in a file, and its unit as written."""
    layer = read_toml(path)
    file = validate(BudgetFile, layer)
    inputs = {tidy(name): entry for name, entry in file.inputs.items()}
    if len(inputs) < len(file.inputs):
        raise InputError(tr("two inputs have one name, typed in two ways. Rename one."), place=layer.place(["inputs"]))
    if sum(len(entry.sources) for entry in inputs.values()) > MAX_SOURCES:
        raise InputError(
            tr("more than the limit of {max_sources} sources. Combine some.", max_sources=MAX_SOURCES),
            place=layer.place(["inputs"]),
        )
    values = {name: entry.value for name, entry in inputs.items()}
    with at(layer.place(["unit"])):
        unit = parse_unit(file.unit)
    with at(layer.place(["model"])):
        parse_expression(file.model).shift_to(values, unit)
    with at(layer.place(["correlations"])):
        correlations = _correlations(file.correlations, list(inputs))
    terms = tuple(term for name, entry in inputs.items() for term in entry.terms(name))
    return Budget(str(file.title), file.model, unit, file.coverage, values, terms, correlations), file.unit


def _correlations(given: tuple[Correlation, ...], names: list[str]) -> dict[tuple[str, str], float]:
    pairs: dict[tuple[str, str], float] = {}
    for entry in given:
        a, b = sorted(map(tidy, entry.between))
        for name in {a, b}.difference(names):
            raise InputError(unknown(tr("input"), name, names))
        if a == b or (a, b) in pairs:
            raise InputError(
                tr("the correlation between {a} and {b} is repeated, or of one input. Take it out.", a=a, b=b)
            )
        pairs[a, b] = entry.r
    if pairs:
        import numpy as np

        matrix = np.eye(len(names))
        for (a, b), r in pairs.items():
            matrix[names.index(a), names.index(b)] = matrix[names.index(b), names.index(a)] = r
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < -1e-9:
            involved = ", ".join(n for n, weight in zip(names, vectors[:, 0], strict=True) if abs(weight) > 1e-6)
            raise InputError(
                tr(
                    "the correlations between {involved} are impossible together (the matrix is not positive "
                    "semi-definite). Check their signs and sizes.",
                    involved=involved,
                )
            )
    return pairs


def finite(number: float) -> float | None:
    """Return the number, or None if it is infinite or NaN."""
    return number if math.isfinite(number) else None


def tabulate(evaluation: Evaluation) -> BudgetTable:
    """Return everything in an evaluated budget. `budget_from` gives the budget back."""
    budget, u_c = evaluation.budget, evaluation.u_c
    sources = tuple(
        BudgetLine(
            line.term.input, line.term.name, line.term.distribution, line.term.u, line.unit, line.sensitivity,
            line.contribution, (line.contribution / u_c) ** 2 if line.counted and u_c else 0.0, finite(line.term.dof),
            line.term.larger_of, line.counted, line.term.origin,
        )
        for line in evaluation.lines
    )  # fmt: skip
    inputs = {name: (quantity.value, quantity.unit.text) for name, quantity in budget.inputs.items()}
    figures = evaluation.value, budget.unit.text, u_c, finite(evaluation.dof), evaluation.k, budget.coverage.p
    return BudgetTable(budget.title, budget.model, *figures, evaluation.U, inputs, sources, evaluation.warnings)


def budget_from(table: BudgetTable) -> Budget:
    """Return the budget behind a stored table, so that it can be evaluated again."""
    terms = tuple(Term(s.input, s.name, s.u, s.distribution, s.dof or math.inf, s.larger_of) for s in table.sources)
    inputs = {name: Quantity(value, stored_unit(unit)) for name, (value, unit) in table.inputs.items()}
    coverage = Coverage(k=None if table.p else table.k, p=table.p)
    return Budget(table.title, table.model, stored_unit(table.unit), coverage, inputs, terms)
