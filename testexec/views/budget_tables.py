"""An uncertainty budget as a table and a line of summary."""

from testexec.base.words import Text, tr
from testexec.metrology.budget_table import BudgetTable
from testexec.metrology.decision import not_over
from testexec.metrology.rounding import round_k, round_uncertainty, round_value
from testexec.views.cells import NONE, Cell

_BUDGET = (
    tr("Input"),
    tr("Source", "of uncertainty"),
    tr("Distribution"),
    Text("u"),
    tr("Sensitivity"),
    tr("Contribution"),
    tr("Share"),
    tr("dof"),
    tr("Origin"),
)
_ORIGINS = {
    "measured": tr("measured"),
    "stated": tr("stated"),
    "method": tr("method"),
    "example": tr("EXAMPLE"),
}
_DISTRIBUTIONS = {
    "normal": tr("normal"),
    "t": tr("t (Type A)"),
    "rectangular": tr("rectangular"),
    "triangular": tr("triangular"),
    "arcsine": tr("arcsine"),
}


def _dof(dof: float | None) -> str:
    if dof is None:
        return "∞"
    if dof > 1e6:
        return "> 10⁶"
    return f"{dof:.0f}" if dof >= 100 else f"{dof:.3g}"


def budget_rows(budget: BudgetTable) -> list[list[Cell]]:
    """A heading row, then a row for each source."""
    rows: list[list[Cell]] = [list(_BUDGET)]
    for source in budget.sources:
        rows.append(
            [
                source.input,
                source.name,
                _DISTRIBUTIONS[source.distribution],
                f"{source.u:.3g} {source.unit}".strip(),
                f"{source.sensitivity + 0.0:.4g}",
                f"{source.contribution:.3g} {budget.unit}".strip(),
                f"{100 * source.share:.1f} %" if source.counted else tr("not counted"),
                _dof(source.dof),
                _ORIGINS.get(source.origin, NONE),
            ]
        )
    return rows if any(source.origin for source in budget.sources) else [row[:-1] for row in rows]


def budget_summary(budget: BudgetTable, round_up: bool = False) -> Text:
    """Return a line with a budget's rounded result, u_c, degrees of freedom, U and k."""
    unit, evaluated = f" {budget.unit}".rstrip(), budget.k * budget.u_c
    is_the_least = not not_over(budget.U, evaluated)  # the method allows no U as small as the evaluated one
    U = evaluated if is_the_least else budget.U
    summary = tr(
        "Result {budget}; u_c = {u_c}; dof = {dof}; U = {U} (k = {k}{p})",
        budget=round_value(budget.value, budget.U, round_up) + unit,
        u_c=round_uncertainty(budget.u_c, round_up) + unit,
        dof=_dof(budget.dof),
        U=round_uncertainty(U, round_up) + unit,
        k=round_k(budget.k),
        p=f", p = {100 * budget.p:g} %" if budget.p else "",
    )
    if is_the_least:
        raised = tr("{summary}; raised to the method's least U = {U}")
        summary = raised.format(summary=summary, U=round_uncertainty(budget.U, round_up) + unit)
    if not budget.raised_to:
        return summary
    raised = tr("{summary}; raised for the laboratory's CMC to U = {U}")
    return raised.format(summary=summary, U=round_uncertainty(budget.raised_to, round_up) + unit)
