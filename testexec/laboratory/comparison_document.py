"""The report of a comparison, in the order of a national comparison's final report."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from testexec.base.words import Text, joined, labelled, tr
from testexec.laboratory.comparing import Intercomparison
from testexec.laboratory.comparison_report import ComparisonReport, score_cells
from testexec.laboratory.comparison_runs import lab_key, laboratory_of
from testexec.metrology.comparison import Estimator, Evaluated, Lab
from testexec.metrology.rounding import round_uncertainty
from testexec.rendering.chart import Chart
from testexec.rendering.document import Document
from testexec.units.spelling import spelled, spelled_unit
from testexec.views.cells import HEADINGS, NONE, Cell, plain

_ESTIMATORS = {
    Estimator.WEIGHTED_MEAN: tr("weighted mean"),
    Estimator.RANDOM_EFFECTS: tr("random-effects mean"),
    Estimator.MEAN: tr("plain mean"),
    Estimator.PILOT: tr("the pilot's value"),
}
_CODE = tr("Laboratory", "its code in a comparison")
_NOT_STATED = tr("[not stated]")
_ROOM_TO_SIGN = "\xa0\n\xa0"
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
        return self.document.say(title) + (f"\n({spelled_unit(unit, self.document.lang)})" if unit else "")

    def _caption(self, form: Text, title: Text) -> None:
        self._count[form] += 1
        self.document.heading(form.format(number=self._count[form], title=title), _CAPTION)

    def table(self, title: Text, rows: list[list[Cell]]) -> None:
        self._caption(tr("Table {number}. {title}"), title)
        self.document.table(rows)

    def numbered_table(self, title: Text, heading: Sequence[Cell], rows: list[list[Cell]]) -> None:
        numbered: list[list[Cell]] = [[str(number), *row] for number, row in enumerate(rows, 1)]
        self.table(title, [[tr("No.", "of a row"), *heading], *numbered])

    def figure(self, title: Text, chart: Chart) -> None:
        self._caption(tr("Figure {number}. {title}"), title)
        self.document.figure(chart.svg())


def report(comparison: Intercomparison, lang: str) -> Document:
    """Return the report: overview, schedule, laboratories, scheme, results, conclusion, signatures and charts."""
    about = comparison.about
    title = about.title or tr("Comparison Report")
    paper = _Numbered(Document("comparison", title, about.number, lang, datetime.now(UTC), issuer=about.pilot.name))
    for part in (_overview, _schedule, _laboratories, _scheme, _results, _conclusion, _signatures, _charts):
        part(paper, comparison)
    return paper.document


def _points(comparison: Intercomparison) -> Text:
    """Return the points in words, or the one nominal value."""
    first = comparison.points[0]
    if first.point or first.nominal is None:
        return joined((spelled(each.point) for each in comparison.points), ", ")
    mean = next((own["mean"] for own in first.table.cells.values() if "mean" in own), None)
    return spelled(f"{plain(first.nominal)} {mean.unit if mean else ''}".rstrip())


def _codes(comparison: Intercomparison) -> list[str]:
    return list(dict.fromkeys(lab.name for each in comparison.points for lab in each.table.overall))


def _overview(paper: _Numbered, comparison: Intercomparison) -> None:
    about, days = comparison.about, comparison.participants.days
    dates = about.dates or " – ".join(dict.fromkeys(map(str, (*days[:1], *days[-1:]))))
    artefact = joined(filter(None, [about.artefact.name, about.artefact.model, about.artefact.serial]), ", ")
    needed = [
        (tr("Organiser"), about.organiser),
        (tr("Pilot laboratory"), about.pilot.name or comparison.pilot),
        (tr("Artefact"), artefact),
        (tr("Dates of the comparison"), dates),
        (tr("Points compared"), _points(comparison)),
        (tr("Number of laboratories"), len({lab_key(laboratory_of(code)) for code in _codes(comparison)})),
        (tr("Reference value from"), _ESTIMATORS[comparison.points[0].method.estimator]),
    ]
    paper.section(tr("Overview"))
    paper.document.facts((name, value or _NOT_STATED) for name, value in needed)
    paper.document.text(*filter(None, [about.overview]))


def _schedule(paper: _Numbered, comparison: Intercomparison) -> None:
    if stages := comparison.about.schedule:
        paper.section(tr("Schedule"))
        rows: list[list[Cell]] = [[stage.when, stage.what] for stage in stages]
        paper.numbered_table(tr("The stages of the comparison"), [tr("When"), tr("Stage")], rows)


def _laboratories(paper: _Numbered, comparison: Intercomparison) -> None:
    paper.section(tr("Participating laboratories"))
    if visits := comparison.participants.visits:
        rows: list[list[Cell]] = [[visit.laboratory, str(visit.day or NONE)] for visit in visits]
        heading = [tr("Laboratory", "that takes part"), tr("Date of its measurements")]
        paper.numbered_table(tr("The laboratories and their dates"), heading, rows)
    else:
        paper.document.text(joined(_codes(comparison), ", "))
    excluded: list[list[Cell]] = []
    for each in comparison.points:
        left_out = (lab for lab in each.table.labs if not lab.included)
        excluded += [[each.at_its_point(Text(lab.name)), lab.reason or tr("none was given")] for lab in left_out]
    if excluded:
        paper.document.text(tr("An excluded result has no part in the reference value, Q or τ. It is still scored."))
        paper.table(tr("Excluded laboratories"), [[_CODE, tr("Reason for exclusion")], *excluded])


def _artefact(paper: _Numbered, comparison: Intercomparison) -> None:
    artefact = comparison.about.artefact
    facts = [
        (tr("Name", "a key"), artefact.name),
        (tr("Model", "on a certificate"), artefact.model),
        (tr("Serial number"), artefact.serial),
        (tr("Maker"), artefact.maker),
    ]
    if artefact.description or any(value for _, value in facts):
        paper.section(tr("Artefact"), 2)
        paper.document.facts((name, value or _NOT_STATED) for name, value in facts)
        paper.document.text(*filter(None, [artefact.description]))


def _circulation(paper: _Numbered, comparison: Intercomparison) -> None:
    petals: dict[str, dict[str, None]] = {}
    for each in comparison.points:
        for name, found in each.groups.items():
            petals.setdefault(name, {}).update(dict.fromkeys(score.lab.name for score in found.scores))
    if petals:
        paper.section(tr("Circulation of the artefact"), 2)
        rows: list[list[Cell]] = [[name, joined(labs, ", ")] for name, labs in petals.items()]
        paper.table(tr("The laboratories in each petal"), [[tr("Petal"), _CODE], *rows])


def _equipment(paper: _Numbered, comparison: Intercomparison) -> None:
    paper.section(tr("The laboratories' equipment"), 2)
    if instruments := comparison.participants.instruments:
        heading = [_CODE, tr("Equipment", "of a laboratory"), tr("Range"), tr("Uncertainty, class or MPE"), tr("Maker")]
        rows: list[list[Cell]] = [[cell or NONE for cell in each] for each in instruments]
        paper.numbered_table(tr("The laboratories' equipment"), heading, rows)
    else:
        paper.document.text(_NOT_STATED)


def _stability(paper: _Numbered, comparison: Intercomparison) -> None:
    measured = [each for each in comparison.points if each.stability]
    if not measured:
        return
    rows: list[list[Cell]] = [
        [HEADINGS["point"], tr("The pilot's results"), tr("Largest − smallest"), tr("u(e), a third of that")]
    ]
    for each in measured:
        results = each.stability
        figures = [
            ", ".join(map(plain, results)),
            plain(max(results) - min(results)),
            round_uncertainty(each.method.instability),
        ]
        rows.append([spelled(each.point), *(spelled(each.with_unit(figure)) for figure in figures)])
    paper.section(tr("Stability of the artefact"), 2)
    paper.table(
        tr("The pilot's measurements of the artefact"), rows if measured[0].point else [row[1:] for row in rows]
    )


def _scheme(paper: _Numbered, comparison: Intercomparison) -> None:
    paper.section(tr("Technical scheme"))
    if comparison.about.basis:
        paper.section(tr("Basis of the comparison"), 2)
        paper.document.text(*comparison.about.basis)
    for part in (_artefact, _circulation, _equipment, _stability):
        part(paper, comparison)
    paper.section(tr("Determining the reference value"), 2)
    paper.document.text(*comparison.points[0].reference_lines())
    paper.section(tr("Evaluating the results"), 2)
    paper.document.text(*dict.fromkeys(line for each in comparison.points for line in each.score_lines()))


def _add_results(paper: _Numbered, point: ComparisonReport, title: Text, found: Evaluated) -> None:
    paper.document.text(spelled(joined((point.summary(found), point.spread(found)), " ")))
    paper.table(
        point.at_its_point(labelled(title, tr("results and their evaluation"))), _result_rows(paper, point, found)
    )


def _results(paper: _Numbered, comparison: Intercomparison) -> None:
    paper.section(tr("Results of the comparison"))
    paper.section(tr("All laboratories"), 2)
    for point in comparison.points:
        _add_results(paper, point, *point.parts()[0])
    petals = [(point, title, found) for point in comparison.points for title, found in point.parts()[1:]]
    if petals:
        paper.section(tr("Within each petal"), 2)
    for point, title, found in petals:
        paper.section(point.at_its_point(title), 3)
        _add_results(paper, point, title, found)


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


def _parts(comparison: Intercomparison) -> list[tuple[ComparisonReport, Text, Evaluated]]:
    """Return each evaluation with its point and its title."""
    return [(each, each.at_its_point(title), found) for each in comparison.points for title, found in each.parts()]


def _conclusion(paper: _Numbered, comparison: Intercomparison) -> None:
    paper.section(tr("Conclusion"))
    problems = []
    for _, title, found in _parts(comparison):
        failed = [score.lab.name for score in found.scores if not score.satisfactory]
        count = len(found.scores)
        tally = tr("{passed} of {count} results are satisfactory.", passed=count - len(failed), count=count)
        paper.document.text(labelled(title, tally))
        if failed:
            problems.append(labelled(title, tr("|En| is over 1 for {labs}.", labs=joined(failed, ", "))))
        if not found.consistent:
            problems.append(labelled(title, tr("the included results scatter more than their uncertainties explain.")))
    problems += [*comparison.warnings(), *comparison.about.problems]
    for title, lines in ((tr("Problems found"), problems), (tr("Recommendations"), comparison.about.recommendations)):
        if lines:
            paper.section(title, 2)
            paper.document.text(*lines)


def _signatures(paper: _Numbered, comparison: Intercomparison) -> None:
    named = comparison.about.signatures
    paper.document.table(
        [
            ["", tr("Written by"), tr("Checked by", "of a report"), tr("Approved by", "of a report")],
            [tr("Name", "of a person"), named.written_by, named.checked_by, named.approved_by],
            [tr("Signature", "by hand"), *[_ROOM_TO_SIGN] * 3],
            [tr("Date", "of a signature"), "", "", ""],
        ]
    )


def _charts(paper: _Numbered, comparison: Intercomparison) -> None:
    say = paper.document.say
    paper.document.new_page()
    paper.document.heading(tr("Annex: charts of the results"))
    for point, title, found in _parts(comparison):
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
            f"{say(_result_name(point), ' ')} {point.table.unit}",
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
