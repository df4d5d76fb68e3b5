"""What must be said beside an item's figures, in every format."""

import re
from collections.abc import Iterable, Iterator

from testexec.base.words import Text, in_each_language, joined, sentence, tr
from testexec.certificates.details import Details
from testexec.metrology.decision import Rule
from testexec.procedure.conditions import for_documents
from testexec.procedure.instruments.sensors import sensor_named
from testexec.store.rows import FigureRow, ItemRow
from testexec.store.stored_run import StoredRun
from testexec.views.cells import HEADINGS, limits_of, percent, plain, probability_of
from testexec.views.figure_tables import notes_on_figures

FOR_REFERENCE = tr("The limits are for reference only: no statement of conformity is made.")
_STANDARD = tr("standard's value")
_NAME = r"\w+"
_SUMMARIES = {
    "both-strokes": tr("Each error is the mean of that point's rising and falling readings."),
    "worst": tr("Each error is the largest in magnitude among that point's readings."),
    "pairs": tr("Each error is the mean of the single errors at that point, and repeatability is their range."),
}


def summary_of(run: StoredRun, item: ItemRow) -> str:
    """Return how an item makes one error from a point's readings: mean, worst or pairs."""
    return str(run.definition.sequence["items"][item.item]["keys"].get("summary", "mean"))


def probabilities_of(facts: Details, figures: Iterable[FigureRow]) -> list[str]:
    """Return the different coverage probabilities of the figures' uncertainties, as percentages in rising order."""
    each = sorted(probability_of(row, facts.budgets[row.id]) for row in figures if row.has_budget)
    return list(dict.fromkeys(map(percent, each)))


def _as_a_term(value: str) -> str:
    return f"(−{value[1:]})" if value.startswith("-") else value


def _constants(facts: Details, item: ItemRow) -> dict[str, str]:
    """Return the model's constants by name, with the zeros that they were stated with, as in 1.000 m."""
    constants = dict(pair.split(" = ", 1) for pair in item.constants.split(", ") if " = " in pair)
    for name, entry in facts.source_of(item.item).keys.get("inputs", {}).items():
        number, _, unit = constants.get(name, "").partition(" ")
        stated = re.match(r"-?\d+\.\d+", str(entry.get("value")))
        if stated and stated[0].rstrip("0").rstrip(".") == number:
            constants[name] = f"{stated[0]} {unit}".strip()
    return constants


def _formula(facts: Details, item: ItemRow) -> Text:
    """Return the reference value's formula as a sentence.

    A constant that has a symbol is listed after the formula. One that has only a key is written into it.
    """
    constants = _constants(facts, item)
    formula = (item.formula or "f(standard)").replace("**", "^").replace("*", "×").replace(" - ", " − ")
    inline = {name: _as_a_term(value) for name, value in constants.items() if "_" in name and item.formula}
    listed = "".join(f"; {name} = {value}" for name, value in constants.items() if name not in inline)

    def say(lang: str) -> str:
        words = {**inline, "pi": "π", "standard": _STANDARD.say(lang)}
        named = tr("Ideal output") if item.ideal_output else HEADINGS["reference"]
        return f"{named.say(lang)} = {re.sub(_NAME, lambda name: words.get(name[0], name[0]), formula)}{listed}"

    return sentence(in_each_language(say))


def _of_the_coverage(facts: Details, figures: list[FigureRow]) -> Iterator[Text]:
    if probabilities := probabilities_of(facts, figures):
        about = " – ".join(dict.fromkeys((probabilities[0], probabilities[-1])))
        yield tr("The coverage probability of U is about {probabilities} %.", probabilities=about)
    at_points = [row for row in figures if row.position is not None]
    if len(probabilities_of(facts, at_points)) > 1:
        yield tr("p is the coverage probability of U.")


def _of_the_budgets(facts: Details, item: ItemRow) -> Iterator[Text]:
    """Yield how the figures are worked out, what U covers, and what goes into it besides the instruments."""
    figures = [row for row in facts.run.figures_of(item.item, facts.number) if row.has_budget]
    budgets = [facts.budgets[row.id] for row in figures]
    if (item.formula or item.constants) and any("standard" in budget.inputs for budget in budgets):
        yield _formula(facts, item)
    yield from _of_the_coverage(facts, figures)
    sources = (source for budget in budgets for source in budget.sources if source.contribution)
    if allowed := dict.fromkeys(source.name for source in sources if source.origin == "method"):
        yield tr("U includes the method's own allowance for: {allowed}.", allowed=joined(allowed, ", "))
    if scales := [budget.inputs["full_scale"] for budget in budgets if "full_scale" in budget.inputs]:
        size, unit = scales[0]
        yield tr("Full scale (FS) is {size} {unit}.", size=plain(size), unit=unit)


def notes_on(facts: Details, item: ItemRow, with_advice: bool = False) -> list[Text]:
    """Return an item's notes: how its figures are worked out, then the notes on them with their points."""
    run, notes = facts.run, list(_of_the_budgets(facts, item))
    figures = run.figures_of(item.item, facts.number)
    keys = facts.source_of(item.item).keys
    is_of_class = [piece.get("error") for piece in keys.get("limits", ())] == [f"{keys.get('accuracy_class')} %FS"]
    if is_of_class and any(map(limits_of, figures)):
        notes.append(tr("The limit is that of accuracy class {accuracy_class}.", accuracy_class=keys["accuracy_class"]))
    if sensor := sensor_named(keys.get("uut", {}).get("sensor", "")):
        notes.append(tr("The sensor's type is {sensor}.", sensor=sensor))
    if summary_of(run, item) in _SUMMARIES and any(row.form for row in figures):
        notes.append(_SUMMARIES[summary_of(run, item)])
    notes += notes_on_figures(run, item.item, facts.number, with_advice)
    return [facts.worded(for_documents(note)) for note in notes]


def rule_of(run: StoredRun, item: ItemRow, uut: int) -> Text:
    """Return the decision rule behind an item's verdicts. With none given, a family's limits are judged simply."""
    judged = any(row.verdict for row in run.figures_of(item.item, uut))
    return run.rule_of(item.item, uut) or (Rule(rule="simple").title if judged else Text(""))
