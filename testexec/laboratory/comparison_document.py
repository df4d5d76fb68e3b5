"""The report of a comparison, in the order of a national comparison's final report. What has no data is left out."""

from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime

from testexec.base.words import Text, joined, labelled, tr
from testexec.laboratory.comparison_report import ComparisonReport, score_cells
from testexec.metrology.comparison import Estimator, Evaluated, Lab
from testexec.metrology.rounding import round_uncertainty
from testexec.rendering.chart import Chart
from testexec.rendering.document import Document
from testexec.views.cells import Cell, plain

_ESTIMATORS = {
    Estimator.WEIGHTED_MEAN: tr("weighted mean"),
    Estimator.RANDOM_EFFECTS: tr("random-effects mean"),
    Estimator.MEAN: tr("plain mean"),
    Estimator.PILOT: tr("the pilot's value"),
}
_CODE = tr("Laboratory", "its code in a comparison")
_CAPTION = 4  # the level of heading


class _Numbered:
    """A document whose sections, tables and figures are numbered as they are added."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self._section: list[int] = []
        self._count: Counter[Text] = Counter()

    def section(self, title: Text, level: int = 1) -> None:
        *above, last = [*self._section, 0][:level]
        self._section = [*above, last + 1]
        self.document.heading(f"{'.'.join(map(str, self._section))}  {self.document.say(title, '  ')}", level)

    def headed(self, title: Cell, unit: str) -> str:
        return self.document.say(title) + (f"\n({unit})" if unit else "")

    def _caption(self, form: Text, title: Text) -> None:
        self._count[form] += 1
        self.document.heading(form.format(number=self._count[form], title=title), _CAPTION)

    def table(self, title: Text, rows: list[list[Cell]]) -> None:
        self._caption(tr("Table {number}. {title}"), title)
        self.document.table(rows)

    def figure(self, title: Text, chart: Chart) -> None:
        self._caption(tr("Figure {number}. {title}"), title)
        self.document.figure(chart.svg())


def report(comparison: ComparisonReport, lang: str) -> Document:
    """Return the report: overview, laboratories, technical scheme, results, conclusion, and an annex of charts."""
    paper = _Numbered(Document("comparison", tr("Comparison Report"), comparison.name, lang, datetime.now(UTC)))
    for part in (_overview, _laboratories, _scheme, _results, _conclusion, _charts):
        part(paper, comparison)
    return paper.document


def _overview(paper: _Numbered, comparison: ComparisonReport) -> None:
    labs, nominal = comparison.table.labs, comparison.nominal
    mean = next((own["mean"] for own in comparison.table.cells.values() if "mean" in own), None)
    unit = mean.unit if mean else ""
    facts = [
        (tr("Data file"), comparison.name),
        (tr("Nominal value"), "" if nominal is None else f"{plain(nominal)} {unit}".rstrip()),
        (tr("Number of results"), str(len(labs))),
        (tr("Of which excluded"), str(sum(not lab.included for lab in labs))),
        (tr("Reference value from"), _ESTIMATORS[comparison.method.estimator]),
    ]
    paper.section(tr("Overview"))
    paper.document.facts((name, value) for name, value in facts if value)


def _laboratories(paper: _Numbered, comparison: ComparisonReport) -> None:
    labs = comparison.table.labs
    paper.section(tr("Participating laboratories"))
    paper.document.text(", ".join(lab.name for lab in labs))
    excluded: list[list[Cell]] = [[lab.name, lab.reason or tr("none was given")] for lab in labs if not lab.included]
    if excluded:
        paper.document.text(tr("An excluded result has no part in the reference value, Q or τ. It is still scored."))
        paper.table(tr("Excluded laboratories"), [[_CODE, tr("Reason for exclusion")], *excluded])


def _scheme(paper: _Numbered, comparison: ComparisonReport) -> None:
    paper.section(tr("Technical scheme"))
    if comparison.groups:
        paper.section(tr("Circulation of the artefact"), 2)
        rows: list[list[Cell]] = [
            [name, ", ".join(score.lab.name for score in found.scores)] for name, found in comparison.groups.items()
        ]
        paper.table(tr("The laboratories in each petal"), [[tr("Petal"), _CODE], *rows])
    if results := comparison.stability:
        paper.section(tr("Stability of the artefact"), 2)
        heading = [tr("The pilot's results"), tr("Largest − smallest"), tr("u(e), a third of that")]
        row = [", ".join(map(plain, results)), plain(max(results) - min(results))]
        paper.table(
            tr("The pilot's measurements of the artefact"),
            [
                [paper.headed(title, comparison.table.unit) for title in heading],
                [*row, round_uncertainty(comparison.method.instability)],
            ],
        )
    paper.section(tr("Determining the reference value"), 2)
    paper.document.text(*comparison.reference_lines())
    paper.section(tr("Evaluating the results"), 2)
    paper.document.text(*comparison.score_lines())


def _results(paper: _Numbered, comparison: ComparisonReport) -> None:
    paper.section(tr("Results of the comparison"))
    for index, (title, found) in enumerate(comparison.parts()):
        if index == 1:
            paper.section(tr("Within each petal"), 2)
        paper.section(title, 3 if index else 2)
        paper.document.text(joined((comparison.summary(found), comparison.spread(found)), " "))
        paper.table(labelled(title, tr("results and their evaluation")), _result_rows(paper, comparison, found))


def _result_name(comparison: ComparisonReport) -> Text:
    return tr("Error of indication") if comparison.table.errors else tr("Result")


def _result_rows(paper: _Numbered, comparison: ComparisonReport, found: Evaluated) -> list[list[Cell]]:
    """Each laboratory's numbers as it gave them, then its score. A column that none gave is left out."""
    cells, unit = comparison.table.cells, comparison.table.unit
    mean_units = {own["mean"].unit for own in cells.values() if "mean" in own}
    mean_unit = min(mean_units) if len(mean_units) == 1 else ""

    def mean(lab: Lab) -> str:
        cell = cells[lab.name].get("mean")
        if not cell:
            return ""
        return f"{cell} {'' if mean_unit else cell.unit}".rstrip()

    def expanded(lab: Lab) -> str:
        U, k = cells[lab.name].get("U"), cells[lab.name].get("k")
        return f"{U} (k = {k})" if U and k else str(U or "")

    given: list[tuple[Cell, Callable[[Lab], str]]] = [
        (_CODE, lambda lab: lab.name),
        (paper.headed(tr("Mean reading"), mean_unit), mean),
        (paper.headed(_result_name(comparison), unit), lambda lab: str(cells[lab.name]["value"])),
        (paper.headed(tr("Expanded uncertainty"), unit), expanded),
        (paper.headed(tr("Standard uncertainty"), unit), lambda lab: str(cells[lab.name].get("u", f"{lab.u:.4g}"))),
    ]
    given = [(title, cell) for title, cell in given if any(cell(score.lab) for score in found.scores)]
    scored: list[Cell] = [paper.headed("d", unit), paper.headed("U(d)", unit), "En", tr("Verdict", "on a laboratory")]
    rows: list[list[Cell]] = [[*(cell(score.lab) for _, cell in given), *score_cells(score)] for score in found.scores]
    return [[*(title for title, _ in given), *scored], *rows]


def _conclusion(paper: _Numbered, comparison: ComparisonReport) -> None:
    paper.section(tr("Conclusion"))
    problems = []
    for title, found in comparison.parts():
        failed = [score.lab.name for score in found.scores if not score.satisfactory]
        count = len(found.scores)
        tally = tr("{passed} of {count} results are satisfactory.", passed=count - len(failed), count=count)
        paper.document.text(labelled(title, tally))
        if failed:
            problems.append(labelled(title, tr("|En| is over 1 for {labs}.", labs=joined(failed, ", "))))
        if not found.consistent:
            problems.append(labelled(title, tr("the included results scatter more than their uncertainties explain.")))
    if problems := problems + comparison.warnings():
        paper.section(tr("Problems found"), 2)
        paper.document.text(*problems)


def _charts(paper: _Numbered, comparison: ComparisonReport) -> None:
    say = paper.document.say
    paper.document.heading(tr("Annex: charts of the results"))
    for title, found in comparison.parts():
        placed = list(enumerate(found.scores))
        names = [(float(x), score.lab.name) for x, score in placed]
        ends = (-0.5, len(names) - 0.5)
        included = [(x, score) for x, score in placed if score.lab.included]
        excluded = [(x, score) for x, score in placed if not score.lab.included]
        kinds = [kind for kind in (included, excluded) if kind]
        keys = [tr("bars: ±2u; band: the reference ±U(ref)")]
        if included and excluded:
            keys.append(tr("hollow: excluded"))
        results = Chart(
            "",
            f"{say(_result_name(comparison), ' ')} {comparison.table.unit}",
            say(joined(keys), "   "),
            [[(x, score.lab.value, 2 * score.lab.u) for x, score in kind] for kind in kinds],
            lines=[[(x, found.reference) for x in ends]],
            band=(found.reference - found.U, found.reference + found.U),
            names=names,
        )
        paper.figure(labelled(title, tr("results and the reference value")), results)
        En = Chart(
            "",
            "En",
            series=[[(x, score.En, 0) for x, score in kind] for kind in kinds],
            limits=[[(x, side) for x in ends] for side in (-1.0, 1.0)],
            names=names,
        )
        paper.figure(labelled(title, "En"), En)
