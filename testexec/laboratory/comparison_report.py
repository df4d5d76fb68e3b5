"""A comparison, evaluated over all laboratories and by petal, as JSON or in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from testexec.base.errors import InputError, at, unknown
from testexec.base.numbers import tidy
from testexec.base.toml_files import Data
from testexec.base.words import Text, labelled, tr
from testexec.laboratory.comparison_table import ComparisonTable, read_comparison
from testexec.metrology.comparison import Estimator, Evaluated, Lab, Method, Score, evaluate, instability, petals
from testexec.metrology.rounding import round_k, round_uncertainty, round_value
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
    """A comparison between laboratories, evaluated as a whole and for each petal in `groups`."""

    name: str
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
            "estimator": self.method.estimator.value,
            **part(self.whole),
            "instability": self.method.instability,
            "groups": [{"group": name, **part(found)} for name, found in self.groups.items()],
            "warnings": [{"lab": lab, "message": text.en} for lab, text in self._warnings()],
        }

    def parts(self) -> list[tuple[Text, Evaluated]]:
        """Return each evaluation with its title: all laboratories first, then each petal."""
        named = [(tr("Petal {name}", name=name), found) for name, found in self.groups.items()]
        return [(tr("All laboratories"), self.whole), *named]

    def _warnings(self) -> Iterator[tuple[str | None, Text]]:
        yield from self.table.warnings
        for lab in self.table.labs:
            if lab.included and lab.reason:
                yield lab.name, tr("It has a reason, but is not excluded. It was included.")
        if self.method.estimator in (Estimator.RANDOM_EFFECTS, Estimator.MEAN):
            text = tr("With only two results included, this reference passes both however far apart they are.")
            yield from ((None, labelled(title, text)) for title, found in self.parts() if found.dof == 1)

    def warnings(self) -> list[Text]:
        """Return the warnings about the data, each with its laboratory's name if it has one."""
        return [labelled(lab, text) if lab else text for lab, text in self._warnings()]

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
        lines = [rule.format(formula=formula, instability=round_uncertainty(method.instability))]
        if inside != outside and self.exclusions():
            lines.append(tr("For an excluded laboratory, U(d) = 2 √({terms} + u(e)²).", terms=outside))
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
            "{p:.2g}: {verdict} at the 5 % level.",
            reference=round_value(found.reference, found.u),
            u=round_uncertainty(found.u),
            unit=f" {self.table.unit}".rstrip(),
            chi2=found.chi2,
            count=found.dof,
            p=found.p,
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


def score_cells(score: Score) -> list[Cell]:
    """Return a laboratory's d, U(d), En and verdict, rounded for display."""
    verdict = _VERDICTS[score.satisfactory]
    return [
        round_value(score.d, score.U_d),
        round_uncertainty(score.U_d),
        f"{score.En:z.2f}",
        verdict if score.lab.included else tr("{verdict} (excluded)", verdict=verdict),
    ]


def lab_rows(found: Evaluated) -> list[list[Cell]]:
    """Return a heading row, then each laboratory's result, u, d, U(d), En and verdict."""
    heading: list[Cell] = [tr("Laboratory"), tr("Result"), "u", "d", "U(d)", "En", tr("Verdict", "on a laboratory")]
    return [heading, *([s.lab.name, plain(s.lab.value), f"{s.lab.u:.4g}", *score_cells(s)] for s in found.scores)]


def compare(
    path: Path,
    stability: list[float] | None = None,
    nominal: float | None = None,
    pilot: str | None = None,
    in_mean: bool = False,
    reference: str | None = None,
    exclude: Sequence[str] = (),
) -> ComparisonReport:
    """Read a comparison's table, and evaluate it over all laboratories and for each petal.

    `stability` holds the pilot's repeated results, from which the artefact's instability follows. `nominal` lets each
    value be checked against its mean. `reference` names the mean that is the reference, by default the weighted one,
    or `pilot` names the laboratory whose value is. `in_mean` allows in En for each laboratory's being part of the
    weighted mean. `exclude` holds a "LAB" or "LAB=REASON" for each to leave out, beside those that the table does.
    """
    if pilot and in_mean:
        raise InputError(tr("with --pilot there is no mean to be part of. Leave --in-mean out."))
    if pilot and reference:
        raise InputError(tr("--pilot and --reference both choose the reference value. Leave one out."))
    table = read_comparison(path, nominal)
    with at("--exclude"):
        table = replace(table, labs=_excluding(table.labs, exclude))
    with at("--pilot"):
        leader = _named(table.labs, pilot) if pilot else None
        if leader and not leader.included:
            raise InputError(tr("{lab} is excluded, so it cannot give the reference. Include it.", lab=leader.name))
    estimator = Estimator.PILOT if pilot else Estimator(reference or Estimator.WEIGHTED_MEAN)
    method = Method(0.0 if stability is None else instability(stability), leader, in_mean, estimator)
    with at(str(path)):
        whole, groups = evaluate(table.labs, method), {}
    for name, labs in petals(table.labs).items():
        with at(path, tr("group {name}", name=name)):
            groups[name] = evaluate(labs, method)
    return ComparisonReport(path.name, table, method, whole, groups, stability or (), nominal)


def _find(labs: Sequence[Lab], name: str) -> Lab | None:
    return next((lab for lab in labs if tidy(lab.name).casefold() == tidy(name).casefold()), None)


def _named(labs: Sequence[Lab], name: str) -> Lab:
    if lab := _find(labs, name):
        return lab
    raise InputError(unknown(tr("laboratory"), name, [lab.name for lab in labs]))


def _excluding(labs: Sequence[Lab], exclude: Sequence[str]) -> list[Lab]:
    by_name = {lab.name: lab for lab in labs}
    for typed in exclude:
        name, _, reason = (typed, "", "") if _find(labs, typed) else typed.partition("=")
        lab = by_name[_named(labs, name).name]
        by_name[lab.name] = replace(lab, included=False, reason=" ".join(reason.split()) or lab.reason)
    return list(by_name.values())
