"""Stored figures as the rounded cells that people read. Every format takes its digits from here."""

import math
from dataclasses import dataclass
from decimal import Decimal

from testexec.base import figure_names as names
from testexec.base.enums import FigureKind, InScope
from testexec.base.words import Text, tr
from testexec.metrology.budget import coverage_probability
from testexec.metrology.budget_table import BudgetTable
from testexec.metrology.rounding import round_k, round_to, round_uncertainty, round_value
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredRun
from testexec.views.labels import VERDICTS

NONE = "—"
Cell = Text | str
HEADINGS = {
    **names.TITLES,
    "point": tr("Point"),
    "direction": tr("Direction"),
    "standard": tr("Standard's value"),
    "U": Text("U"),
    "k": Text("k"),
    "p": Text("p"),
    "limit": tr("Limit"),
    "acceptance": tr("Acceptance limit"),
    "used": tr("Used"),
    "adequate": Text("U < ⅓"),
    "verdict": tr("Verdict"),
    "tur": Text("TUR"),
    "probability": tr("P(conforms)"),
}
YES_NO: dict[bool | None, Cell] = {True: tr("yes"), False: tr("no"), None: NONE}
MET: dict[bool, Cell] = {True: tr("yes", "a check is met"), False: tr("no", "a check is met")}
_DIGITS = 4  # of a figure with no uncertainty to round it by
_STATED_DIGITS = 7  # a limit with no more than these was stated as it is, and is not rounded


@dataclass(frozen=True)
class Shown:
    """A rounded number or a word, with its unit."""

    text: Cell
    unit: str = ""

    def with_unit(self) -> Cell:
        """Return it followed by its unit, unless it has no unit or no value."""
        return f"{self.text} {self.unit}" if self.unit and self.text != NONE else self.text


def plain(value: float) -> str:
    """Return a number with at most ten significant digits, and no trailing zeros or negative zero.

    >>> plain(0.1 + 0.2), plain(-0.0)
    ('0.3', '0')
    """
    return f"{value + 0.0:.10g}"


def significant(value: float, digits: int, padded: bool = False) -> str:
    """Return a number with at most these significant digits, and an exponent only if it is very small or large.

    With `padded`, its trailing zeros stay.

    >>> significant(357173.2, 4), significant(0.00012345, 3), significant(-6.4731e-9, 4)
    ('357173', '0.000123', '-6.473e-09')
    """
    if value and not (1e-5 if digits > 7 else 1e-8) <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    digits = max(digits, len(f"{abs(value):.0f}"))
    flag = "#" if padded and value else ""
    return format(Decimal(f"{value + 0.0:{flag}.{digits}g}"), "f")


def percent(probability: float) -> str:
    """Return a probability in per cent, without the % sign. It has decimals only from 99 % up.

    >>> percent(0.9545), percent(0.9973)
    ('95', '99.7')
    """
    if probability < 0.99:
        return f"{100 * probability:.0f}"
    return f"{100 * probability:.1f}" if probability < 0.999 else f"{100 * probability:.2f}"


def probability_of(row: FigureRow, budget: BudgetTable) -> float:
    """Return the coverage probability of a figure's U."""
    return float(budget.p or coverage_probability(row.k or 0.0, row.dof or math.inf))


def scope_mark(*rows: FigureRow) -> str:
    """Return the mark that goes before a point or a figure if any of these is outside the scope."""
    return "*\xa0" if any(row.scope == InScope.OUTSIDE for row in rows) else ""


def point_of(row: FigureRow) -> Text:
    """Return a figure's point with its conditions, or an empty text for a figure of the whole item."""
    point = "" if row.point is None else f"{plain(row.point)} {row.point_unit}".strip()
    return tr("{text} ({items})", text=point, items=row.label) if row.label else Text(point)


def _end(row: FigureRow, size: float | None) -> str:
    if size is None:
        return ""
    full = significant(size, _STATED_DIGITS)
    is_worked_out = row.is_difference and not math.isclose(float(full), size, rel_tol=1e-11)
    short = significant(size, _DIGITS)
    is_lost_in_U = row.is_difference and abs(float(short) - size) < (row.U or 0.0) / 100
    return short if is_worked_out or is_lost_in_U else full


def limits_of(row: FigureRow) -> Cell:
    """Return what a figure must meet, or an empty text."""
    if row.wanted is not None:
        return YES_NO[row.wanted == "yes"] if row.kind == FigureKind.YES_NO else row.wanted
    low, high = _end(row, row.lower), _end(row, row.upper)
    if low and high:
        return f"±{high}" if low in (f"-{high}", "0") and row.limit is not None else f"{low} … {high}"
    if low:
        return f"≥ {low}"
    return f"≤ {high}" if high else ""


def acceptance_of(row: FigureRow) -> Cell:
    """Return the limits that a guard band leaves, or an empty text if there is none."""
    lower, upper = row.accept_lower, row.accept_upper
    pairs = ((lower, row.lower), (upper, row.upper))
    if all(ours is None or math.isclose(ours, theirs or 0.0, rel_tol=1e-9) for ours, theirs in pairs):
        return ""
    if lower is not None and upper is not None and lower > upper:
        return tr("none", "nothing is accepted")
    lower, upper = (end if end is None else float(round_value(end, row.U or 0.0)) for end in (lower, upper))
    return limits_of(row._replace(lower=lower, upper=upper))


def standard_value(budget: BudgetTable, round_up: bool) -> Shown | None:
    """Return the standard's own value, if a model turns it into the reference value."""
    if "standard" not in budget.inputs or budget.model.removeprefix("(").partition(")")[0] == "uut - standard":
        return None
    value, unit = budget.inputs["standard"]
    slope = next((abs(source.sensitivity) for source in budget.sources if source.input == "standard"), 0.0)
    size = budget.U / slope / 10 if slope else 0.0  # one more digit than the result, so that the row adds up
    return Shown(round_value(value, size, round_up), unit)


class Rounder:
    """The digits of one run's figures."""

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self._beside: dict[tuple[object, ...], float] = {}
        for figure in run.with_budgets:
            for row in (figure, figure.as_difference):
                if row.U and not row.digits:
                    key = (row.item, row.uut, row.position, row.unit)
                    self._beside[key] = min(row.U, self._beside.get(key, row.U))

    def _U_to_round_by(self, row: FigureRow) -> float | None:
        """A figure with no U of its own takes that of a like figure beside it. Plain numbers need not be alike."""
        if row.digits:
            return None
        if row.U:
            return row.U
        point = self._run.beside(row).figures
        if row.detail_of and point[row.detail_of].unit == row.unit:
            return point[row.detail_of].U
        if row.name in names.WORKINGS and names.ERROR in point and point[names.ERROR].absolute_unit == row.unit:
            return point[names.ERROR].absolute_U
        return self._beside.get((row.item, row.uut, row.position, row.unit)) if row.unit else None

    def value(self, row: FigureRow) -> Shown:
        """Return a figure's value."""
        if row.kind == FigureKind.TEXT:
            return Shown(row.answer)
        if row.value is None:
            return Shown(NONE, row.unit)
        if row.kind == FigureKind.YES_NO:
            return Shown(YES_NO[bool(row.value)], row.unit)
        if row.decimals is not None and not row.digits:
            return Shown(round_to(row.value, row.decimals), row.unit)
        if U := self._U_to_round_by(row):
            return Shown(round_value(row.value, U, self._run.items[row.item].round_up), row.unit)
        if row.name in names.TITLES and not row.digits and self._has_no_uncertainty(row):
            return Shown(plain(row.value), row.unit)
        return Shown(significant(row.value, row.digits or _DIGITS, padded=0 < (row.digits or 0) < 10), row.unit)

    def _has_no_uncertainty(self, row: FigureRow) -> bool:
        error = self._run.beside(row).figures.get(names.ERROR)
        return error is not None and error.as_difference.U == 0

    def uncertainty(self, row: FigureRow) -> str:
        """Return a figure's U."""
        rounded = round_uncertainty(row.U or 0.0, self._run.items[row.item].round_up)
        return f"{float(rounded):.1e}" if row.U and row.U < 1e-9 else rounded

    def parts(self, figure: FigureRow) -> dict[str, Shown]:
        """Return a figure's "value", and whatever else it has by the keys of HEADINGS."""
        row = figure.as_stated
        parts = {"value": self.value(row if row.decimals is None else row._replace(digits=None))}
        if row.U is not None:
            parts |= {"U": Shown(self.uncertainty(row), row.unit), "k": Shown(round_k(row.k or 0.0))}
        if limit := limits_of(row):
            parts["limit"] = Shown(limit, row.unit)
        if row.verdict:
            parts["verdict"] = Shown(VERDICTS[row.verdict])
        if row.name == names.ERROR:
            parts |= self._against_its_limit(row)
        return parts

    def _against_its_limit(self, row: FigureRow) -> dict[str, Shown]:
        parts = {}
        if row.limit_used is not None:
            parts["used"] = Shown(f"{100 * row.limit_used:.0f}", "%")
            parts["adequate"] = Shown(YES_NO[row.is_U_adequate])
        if row.tur is not None and "tur" not in self._run.beside(row).figures:
            parts["tur"] = Shown(f"{row.tur:.1f}")
        if row.probability is not None:
            parts["probability"] = Shown(f"{100 * row.probability:.1f}", "%")
        return parts
