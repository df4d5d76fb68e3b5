"""What must be said beside an item's figures, in every format."""

import re
from collections.abc import Sequence

from testexec.base.words import Text, in_each_language, joined, sentence, tr
from testexec.certificates.details import Details
from testexec.metrology.decision import Rule
from testexec.procedure.sweep import DIRECTIONS
from testexec.store.rows import ItemRow, ResultRow
from testexec.store.stored_run import StoredRun
from testexec.views.figure_tables import notes_on_figures
from testexec.views.result_tables import FIGURES, percent, plain, probability_of

_MOST_NAMED = 12  # points in one note
_STANDARD = tr("standard's value")
_NAME = r"\w+"
_SUMMARIES = {
    "worst": tr("Each error is the largest in magnitude among that point's readings."),
    "pairs": tr("Each error is the mean of the single errors at that point, and repeatability is their range."),
}


def summary_of(run: StoredRun, item: ItemRow) -> str:
    """Return how an item makes one error from a point's readings: mean, worst or pairs."""
    return str(run.definition.sequence["items"][item.item]["keys"].get("summary", "mean"))


def _point(result: ResultRow) -> Text:
    point = f"{plain(result.point)} {result.point_unit}"
    return Text("{p} {d}").format(p=point, d=DIRECTIONS[result.direction]) if result.direction else Text(point)


def probabilities_of(facts: Details, results: Sequence[ResultRow]) -> set[str]:
    """Return the different coverage probabilities among the results, as rounded percentages."""
    return {percent(probability_of(result, facts.budgets[result.id])) for result in results}


def _formula(item: ItemRow) -> Text:
    """Return the reference value's formula as a sentence.

    A constant that has a symbol is listed after the formula. One that has only a key is written into it.
    """
    constants = dict(pair.split(" = ", 1) for pair in item.constants.split(", ") if " = " in pair)
    formula = (item.formula or "f(standard)").replace("**", "^").replace("*", "×").replace(" - ", " − ")
    inline = {name: value for name, value in constants.items() if "_" in name and item.formula}
    listed = "".join(f"; {name} = {value}" for name, value in constants.items() if name not in inline)

    def say(lang: str) -> str:
        words = {**inline, "pi": "π", "standard": _STANDARD.say(lang)}
        named = tr("Ideal output") if item.ideal_output else FIGURES["reference"]
        return f"{named.say(lang)} = {re.sub(_NAME, lambda name: words.get(name[0], name[0]), formula)}{listed}"

    return sentence(in_each_language(say))


def notes_on(facts: Details, item: ItemRow, results: Sequence[ResultRow]) -> list[Text]:
    """Return an item's notes: how its figures are worked out, then each budget's notes with their points."""
    run, notes = facts.run, []
    notes += [_formula(item)] if results and (item.formula or item.constants) else []
    if probabilities := probabilities_of(facts, results):
        each = tr("p is the coverage probability of U.")
        alike = tr("The coverage probability of U is about {probabilities} %.")
        notes.append(each if len(probabilities) > 1 else alike.format(probabilities=probabilities.pop()))
    keys = run.definition.sequence["items"][item.item]["keys"]
    if results and [piece.get("error") for piece in keys.get("limits", ())] == [f"{keys.get('accuracy_class')} %FS"]:
        notes.append(tr("The limit is that of accuracy class {accuracy_class}.", accuracy_class=keys["accuracy_class"]))
    sources = (source for result in results for source in facts.budgets[result.id].sources if source.contribution)
    if allowed := dict.fromkeys(source.name for source in sources if source.origin == "method"):
        said = tr("U includes the method's own allowance for: {allowed}.")
        notes.append(said.format(allowed=joined(allowed, ", ")))
    if shared := next((result for result in results if result.unit == "%FS"), None):
        size, unit = facts.budgets[shared.id].inputs["full_scale"]
        full_scale = tr("Full scale (FS) is {size} {unit}.")
        notes.append(full_scale.format(size=plain(size), unit=unit))
    if results and (summary := _SUMMARIES.get(summary_of(run, item))):
        notes.append(summary)
    where: dict[Text, list[ResultRow]] = {}
    for result in results:
        for note in result.notes:
            where.setdefault(note, []).append(result)
    for note, some in where.items():
        points = joined(dict.fromkeys(map(_point, some)), ", ")
        named = tr("At {points}: {note}", points=points, note=note)
        notes.append(named if len(some) < min(len(results), _MOST_NAMED + 1) else note)
    return notes


def notes_of_figures(facts: Details, item: ItemRow) -> list[Text]:
    """Return the notes on a family's own figures: the coverage of U, the method's allowances, and the family's."""
    run = facts.run
    rated = [(row, facts.budgets[row.id]) for row in run.figures_of(item.item, facts.number) if row.U]
    ends = sorted(probability_of(row, budget) for row, budget in rated)
    about = " – ".join(dict.fromkeys(map(percent, ends[:1] + ends[-1:])))
    notes = [tr("The coverage probability of U is about {probabilities} %.", probabilities=about)] * bool(about)
    if allowed := dict.fromkeys(s.name for _, budget in rated for s in budget.sources if s.origin == "method"):
        notes.append(tr("U includes the method's own allowance for: {allowed}.", allowed=joined(allowed, ", ")))
    return notes + notes_on_figures(run, item.item, facts.number)


def rule_of(run: StoredRun, item: ItemRow) -> Text:
    """Return the decision rule behind an item's verdicts. With none given, a family's limits are judged simply."""
    judged = any(row.verdict for row in run.figures if row.item == item.item)
    return item.rule or (Rule(rule="simple").title if judged else Text(""))
