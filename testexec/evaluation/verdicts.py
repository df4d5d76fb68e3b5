"""Judging figures against their limits. No family judges for itself."""

from collections.abc import Sequence
from typing import NamedTuple

from testexec.base import figure_names as names
from testexec.base.enums import Verdict
from testexec.base.numbers import tidy
from testexec.metrology.decision import Rule, decide, decide_between, guard_of_one_limit
from testexec.procedure.figures import Figure, FigureKey

_SIMPLE = Rule.model_construct(rule="simple", multiple=1.0)


class Judgement(NamedTuple):
    """A verdict, with the acceptance limits that it went by. A number between two limits also has the last two."""

    verdict: Verdict
    accept_lower: float | None = None
    accept_upper: float | None = None
    tur: float | None = None
    probability: float | None = None


def _of_a_number(figure: Figure, value: float, rule: Rule) -> Judgement:
    (lower, upper), known = figure.limits, figure.uncertainty
    U, k = (known.U, known.factor) if known else (0.0, 2.0)
    if lower is not None and upper is not None and lower < upper:
        centre = (lower + upper) / 2
        decision = decide(rule, value - centre, U, k, (upper - lower) / 2)
        accepted = centre - decision.acceptance, centre + decision.acceptance
        return Judgement(decision.verdict, *accepted, decision.tur, decision.probability)
    guard = guard_of_one_limit(rule, U)
    verdict = decide_between(rule, value, U, k, lower, upper)
    return Judgement(verdict, None if lower is None else lower + guard, None if upper is None else upper - guard)


def judge(figure: Figure, rule: Rule | None) -> Judgement | None:
    """Return the judgement of a figure, or None if it has nothing to meet. One with limits and no value fails."""
    if figure.value is None and figure.absolute:
        figure = figure.absolute.figure
    has_limits = figure.lower is not None or figure.upper is not None
    if not has_limits and figure.wanted is None:
        return None
    # A limit that is a share of a reading of zero is no limit.
    if figure.for_reference and (not rule or figure.value is None or figure.limits == (0, 0)):
        return None
    if has_limits and isinstance(figure.value, int | float):
        return _of_a_number(figure, figure.value, rule or _SIMPLE)
    if figure.value is None or figure.wanted is None:
        return Judgement(Verdict.FAIL)
    if tidy(str(figure.value)).casefold() == tidy(str(figure.wanted)).casefold():
        return Judgement(Verdict.PASS)
    return Judgement(Verdict.FAIL)


def judge_all(figures: Sequence[Figure], rule: Rule | None) -> dict[FigureKey, Judgement]:
    """Return the judgement of each figure that has one. A figure fails if a detail of it does.

    So does a point's error if its repeatability or its hysteresis does.
    """
    judged: dict[FigureKey, Judgement] = {}
    failed: list[FigureKey] = []
    errors = {figure.position for figure in figures if figure.name == names.ERROR}
    for figure in figures:
        if judgement := judge(figure, rule):
            judged[figure.position, figure.name] = judgement
            if judgement.verdict != Verdict.FAIL:
                continue
            if figure.detail_of:
                failed.append((figure.position, figure.detail_of))
            elif figure.name in (names.REPEATABILITY, names.HYSTERESIS) and figure.position in errors:
                failed.append((figure.position, names.ERROR))
    for key in failed:
        judged[key] = judged.get(key, Judgement(Verdict.FAIL))._replace(verdict=Verdict.FAIL)
    return judged
