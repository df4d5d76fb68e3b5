"""Decision rules (ILAC-G8, ANSI/NCSL Z540.3), applied only where a job or sequence asks for one."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

from pydantic import Field

from testexec.base.enums import Verdict
from testexec.base.toml_files import Table
from testexec.base.words import Text, tr

_RULES = {
    "simple": tr("Simple acceptance: no guard band"),
    "guard-band": tr("Guarded acceptance: a guard band of {m:g} × U"),
    "four-way": tr("Four-way statement: a guard band of {m:g} × U"),
    "z540-method-6": tr("ANSI/NCSL Z540.3 handbook, method 6"),
}


class Rule(Table):
    """A decision rule, with its guard band as a multiple of U.

    `simple` passes an error up to its limit, and `guard-band` up to the limit less the band. `four-way` does the
    same, and then gives a conditional pass up to the limit and a conditional fail up to the limit plus the band.
    `z540-method-6` passes up to the limit less U · (1.04 − e^(0.38 ln TUR − 0.54)), and never beyond the limit.
    TUR is the limit divided by U.
    """

    rule: Literal["simple", "guard-band", "four-way", "z540-method-6"] = Field(
        description="Each point is judged by this rule. A repeatability or a hysteresis over its own limit fails the "
        "point too."
    )
    multiple: float = Field(
        default=1.0, ge=0, description="The guard band of `guard-band` and `four-way` is this many times U."
    )

    @property
    def title(self) -> Text:
        """The rule's name, as a certificate prints it."""
        return _RULES[self.rule].format(m=self.multiple)


@dataclass(frozen=True)
class Decision:
    """A verdict, with its acceptance limit, test uncertainty ratio and probability of conformance."""

    verdict: Verdict
    acceptance: float
    tur: float | None
    probability: float


def conformance(value: float, u: float, low: float, high: float) -> float:
    """The probability that the true value lies between the limits (JCGM 106, 7.3)."""
    if not u:
        return float(low <= value <= high)
    return NormalDist(value, u).cdf(high) - NormalDist(value, u).cdf(low)


def not_over(size: float, limit: float) -> bool:
    """Return whether the magnitude of `size` is at most `limit`, ignoring the binary noise of a subtraction."""
    return abs(size) <= limit + 1e-9 * abs(limit)


def decide(rule: Rule, error: float, U: float, k: float, limit: float) -> Decision:
    """Judge an error against ±`limit` by a rule. `U` is its expanded uncertainty, with coverage factor `k`."""
    tur = limit / U if U else None
    guard = 0.0 if rule.rule == "simple" else rule.multiple * U
    if rule.rule == "z540-method-6":
        # Above a TUR of about 4.6 the formula would widen the limit: the factor on it is capped at 1.
        guard = U * max(0.0, 1.04 - math.exp(0.38 * math.log(tur) - 0.54)) if tur else 0.0
    verdict = Verdict.PASS if not_over(error, limit - guard) else Verdict.FAIL
    if rule.rule == "four-way" and verdict == Verdict.FAIL and not_over(error, limit + guard):
        verdict = Verdict.CONDITIONAL_PASS if not_over(error, limit) else Verdict.CONDITIONAL_FAIL
    return Decision(verdict, limit - guard, tur, conformance(error, U / k, -limit, limit))


def guard_of_one_limit(rule: Rule, U: float) -> float:
    """Return the guard band inside a limit that stands alone. Method 6 has no TUR to go by there, and takes U."""
    if rule.rule == "simple":
        return 0.0
    return U if rule.rule == "z540-method-6" else rule.multiple * U


def decide_between(rule: Rule, value: float, U: float, k: float, lower: float | None, upper: float | None) -> Verdict:
    """Return the verdict on a value with a lower limit, an upper one, or both. One limit has no TUR to go by."""
    if lower is not None and upper is not None:
        if lower == upper:
            return Verdict.PASS if math.isclose(value, lower) and (rule.rule == "simple" or not U) else Verdict.FAIL
        return decide(rule, value - (lower + upper) / 2, U, k, (upper - lower) / 2).verdict
    limit = upper if lower is None else lower
    assert limit is not None
    room = (limit - value if lower is None else value - limit) + 1e-9 * abs(limit)
    guard = guard_of_one_limit(rule, U)
    if room >= guard:
        return Verdict.PASS
    if rule.rule != "four-way" or room < -guard:
        return Verdict.FAIL
    return Verdict.CONDITIONAL_PASS if room >= 0 else Verdict.CONDITIONAL_FAIL
