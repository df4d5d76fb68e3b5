"""A comparison, evaluated over all laboratories and by petal, as JSON or in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from testexec.base.toml_files import Data
from testexec.base.words import Text, labelled, tr
from testexec.laboratory.comparison_table import ComparisonTable
from testexec.metrology.comparison import Estimator, Evaluated, Method, Score
from testexec.metrology.rounding import round_k, round_uncertainty, round_value
from testexec.units.spelling import spelled
from testexec.views.cells import Cell, plain

_VERDICTS = {True: tr("satisfactory"), False: tr("UNSATISFACTORY")}
_REFERENCES = {
    Estimator.WEIGHTED_MEAN: tr("The reference is the mean weighted by 1/u², with u(ref) = 1/√Σ(1/u²)."),
    Estimator.RANDOM_EFFECTS: tr(
        "The reference is the random-effects mean (DerSimonian–Laird), weighted by 1/(u² + τ²), "
        "with u(ref) = 1/√Σ(1/(u² + τ²))."
    ),
    Estimator.MEAN: tr(
        "The reference is the plain mean of the n included results, with u(ref) = s/√n and k from Student's t at 95 %."
    ),
    Estimator.PILOT: tr("The reference is the value of {pilot}."),
}


@dataclass(frozen=True)
class ComparisonReport:
    """One point of a comparison between laboratories, evaluated as a whole and for each petal in `groups`."""

    point: str  # empty if the table names none
    table: ComparisonTable
    method: Method
    whole: Evaluated
    groups: dict[str, Evaluated]
    stability: Sequence[float] = ()  # the pilot's repeated results
    nominal: float | None = None

    def json(self) -> Data:
        """Return the comparison as `compare --json` prints it."""

        def scored(score: Score) -> Data:
            lab = score.lab
            return {
                "lab": lab.name,
                "value": lab.value,
                "u": lab.u,
                "En": score.En,
                "satisfactory": score.satisfactory,
                "d": score.d,
                "U_d": score.U_d,
                "included": lab.included,
                "reason": None if lab.included else lab.reason or None,
            }

        def part(found: Evaluated) -> Data:
            return {
                "reference": {"value": found.reference, "u": found.u, "U": found.U, "k": found.k},
                "chi2": found.chi2,
                "dof": found.dof,
                "p": found.p,
                "consistent": found.consistent,
                "Q": found.chi2,
                "tau": found.tau,
                "labs": [*map(scored, found.scores)],
            }

        return {
            "point": self.point or None,
            "estimator": self.method.estimator.value,
            **part(self.whole),
            "instability": self.method.instability,
            "groups": [{"group": name, **part(found)} for name, found in self.groups.items()],
            "warnings": [{"lab": lab, "message": text.en} for lab, text in self.remarks()],
        }

    def parts(self) -> list[tuple[Text, Evaluated]]:
        """Return each evaluation with its title: all laboratories first, then each petal."""
        named = [(tr("Petal {name}", name=name), found) for name, found in self.groups.items()]
        return [(tr("All laboratories"), self.whole), *named]

    def at_its_point(self, text: Text) -> Text:
        """Return a title with the point that it is of, if the table names one."""
        return tr("{text} ({items})", text=text, items=spelled(self.point)) if self.point else text

    def remarks(self) -> Iterator[tuple[str | None, Text]]:
        """Yield the warnings about the data, each with its laboratory or None."""
        yield from self.table.warnings
        for lab in self.table.labs:
            if lab.included and lab.reason:
                yield lab.name, tr("It has a reason, but is not excluded. It was included.")
        if self.method.estimator in (Estimator.RANDOM_EFFECTS, Estimator.MEAN):
            text = tr("With only two results included, this reference passes both however far apart they are.")
            yield from ((None, labelled(title, text)) for title, found in self.parts() if found.dof == 1)

    def exclusions(self) -> list[Text]:
        """Return a line for each excluded laboratory, with the reason."""
        text, none = tr("{lab} is excluded, and is still scored. Reason: {reason}"), tr("none was given")
        return [text.format(lab=lab.name, reason=lab.reason or none) for lab in self.table.labs if not lab.included]

    def reference_lines(self) -> list[Text]:
        """Return the lines that say how the reference value is worked out."""
        pilot = self.method.pilot
        return [
            _REFERENCES[self.method.estimator].format(pilot=pilot.name if pilot else ""),
            tr(
                "Q is the χ² of the n included results about their mean weighted by w = 1/u². The scatter between "
                "laboratories is τ, with τ² = max(0, (Q − n + 1) / (Σw − Σw²/Σw))."
            ),
        ]

    def score_lines(self) -> list[Text]:
        """Return the lines that say how U(d) and En are worked out."""
        method, apart = self.method, "u² + u(ref)²"
        inside, outside = {
            Estimator.RANDOM_EFFECTS: ("u² + τ² − u(ref)²", "u² + τ² + u(ref)²"),
            Estimator.MEAN: ("(1 − 2/n) u² + u(ref)²", apart),
        }.get(method.estimator, ("u² − u(ref)²" if method.in_mean else apart, apart))
        formula = f"d = x − ref, U(d) = 2 √({inside} + u(e)²), En = d / U(d)"
        rule = tr("{formula}, satisfactory up to |En| = 1. The artefact's instability u(e) is {instability}.")
        instability = self.at_its_point(Text(self.with_unit(round_uncertainty(method.instability))))
        lines = [rule.format(formula=formula, instability=instability)]
        if inside != outside and self.exclusions():
            lines.append(tr("For an excluded laboratory, U(d) = 2 √({terms} + u(e)²).", terms=outside))
        if len(self.table.runs) > 1:
            lines.append(tr("Over all laboratories the pilot counts once, with its first result."))
        if method.pilot:
            lines.append(tr("For the pilot itself, U(d) = 2 u(e)."))
        if method.estimator is Estimator.RANDOM_EFFECTS:
            lines.append(tr("U(d) holds τ, so a satisfactory En does not confirm a laboratory's own uncertainty."))
        return lines

    def with_unit(self, number: str) -> str:
        """Return a number with the results' unit, if they have one."""
        return f"{number} {self.table.unit}".rstrip()

    def summary(self, found: Evaluated) -> Text:
        """Return a line with one evaluation's reference value and its χ² test of consistency."""
        verdict = tr("consistent") if found.consistent else tr("NOT consistent")
        return tr(
            "Reference {reference}{unit}, u = {u}{unit}. χ² = {chi2:.3g} with {count} degrees of freedom, p = "
            "{p}: {verdict} at the 5 % level.",
            reference=round_value(found.reference, found.u),
            u=round_uncertainty(found.u),
            unit=f" {self.table.unit}".rstrip(),
            chi2=found.chi2,
            count=found.dof,
            p=_clear_of(found.p, 0.05, passes=found.consistent, kind="g"),
            verdict=verdict,
        )

    def spread(self, found: Evaluated) -> Text:
        """Return a line with the expanded uncertainty of one evaluation's reference value, and with Q and τ."""
        return tr(
            "U(ref) = {U} (k = {k}). Q = {Q:.3g} and τ = {tau}, from {n} of {count} results.",
            U=self.with_unit(round_uncertainty(found.U)),
            k=round_k(found.k),
            Q=found.chi2,
            tau=self.with_unit(round_uncertainty(found.tau)),
            n=found.dof + 1,
            count=len(found.scores),
        )


def _clear_of(value: float, limit: float, passes: bool, kind: str) -> str:
    """Return a figure to two digits. One that fails gets more, until it no longer looks to be at its limit."""
    digits = 2
    while not passes and abs(float(f"{value:.{digits}{kind}}")) == limit and digits < 17:
        digits += 1
    return f"{value:z.{digits}{kind}}"


def score_cells(score: Score) -> list[Cell]:
    """Return a laboratory's d, U(d), En and verdict, rounded for display."""
    verdict = _VERDICTS[score.satisfactory]
    return [
        round_value(score.d, score.U_d),
        round_uncertainty(score.U_d),
        _clear_of(score.En, 1.0, passes=score.satisfactory, kind="f"),
        verdict if score.lab.included else tr("{verdict} (excluded)", verdict=verdict),
    ]


def lab_rows(found: Evaluated) -> list[list[Cell]]:
    """Return a heading row, then each laboratory's result, u, d, U(d), En and verdict."""
    heading: list[Cell] = [tr("Laboratory"), tr("Result"), "u", "d", "U(d)", "En", tr("Verdict", "on a laboratory")]
    return [heading, *([s.lab.name, plain(s.lab.value), f"{s.lab.u:.4g}", *score_cells(s)] for s in found.scores)]
