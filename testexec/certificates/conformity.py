"""The statement of conformity on a certificate's first page (ISO/IEC 17025, 7.8.6).

It gives the verdict, the results that it covers, whose limits they were held to, and the decision rule.
"""

from collections.abc import Iterator, Sequence

from testexec.base import figure_names as names
from testexec.base.enums import FAILING, Verdict
from testexec.base.words import Text, joined, labelled, sentence, tr
from testexec.certificates.details import Details
from testexec.certificates.item_notes import rule_of
from testexec.procedure.conditions import for_documents
from testexec.rendering.document import Document
from testexec.store.rows import FigureRow, ItemRow
from testexec.views.cells import point_of

_VERDICTS = {
    Verdict.PASS: tr("PASS"),
    Verdict.CONDITIONAL_PASS: tr("CONDITIONAL PASS"),
    Verdict.CONDITIONAL_FAIL: tr("CONDITIONAL FAIL"),
    Verdict.FAIL: tr("FAIL"),
}
_UNFINISHED = tr("None is made, as the calibration is not complete")
_UNJUDGED = tr("not judged")
_MOST_NAMED = 4  # results
_MOST_ITEMS_NAMED = 12  # that fail, so that a whole rig has them all


def _judged(facts: Details, item: ItemRow | None = None) -> list[FigureRow]:
    rows = (row for row in facts.run.figures if row.uut == facts.number and row.verdict)
    return [row for row in rows if item is None or row.item == item.item]


def _is_asked(facts: Details) -> bool:
    return any(rule_of(facts.run, item, facts.number) for item in facts.run.items)


def _verdict(facts: Details) -> Text:
    if verdict := facts.run.verdict_of(facts.number):
        return _VERDICTS[verdict]
    return _UNJUDGED if facts.run.is_whole(facts.number) else _UNFINISHED


def _some(texts: Sequence[Text], most: int = _MOST_NAMED) -> Text:
    named = joined(texts[:most])
    if len(texts) <= most:
        return named
    return tr("{named}; and {count} more", named=named, count=len(texts) - most)


def _places(rows: Sequence[FigureRow]) -> set[tuple[int, object]]:
    """A point counts as one result, however many of its figures have limits."""
    return {(row.item, row.name if row.position is None else row.position) for row in rows}


def _finding(facts: Details) -> Text:
    """Return how many results were judged, and which of them did not simply pass."""
    judged = _judged(facts)
    others = [row for row in judged if row.verdict != Verdict.PASS]
    total = len(_places(judged))
    if not others:
        return tr("Results that pass: {total} of {total}.", total=total)
    failing = [row for row in others if row.verdict in FAILING]
    named = failing or others
    if len(facts.run.items) > 1:
        places, most = [facts.run.items[row.item].title for row in named], _MOST_ITEMS_NAMED
    else:
        places, most = [row.title if row.position is None else point_of(row) for row in named], _MOST_NAMED
    if failing:
        text = tr("Results that fail: {count} of {total}, marked ✗ in the tables: {places}.")
    else:
        text = tr("Results that pass only conditionally: {count} of {total}: {places}.")
    return text.format(count=len(_places(named)), total=total, places=_some(list(dict.fromkeys(places)), most))


def _limits(facts: Details, item: ItemRow) -> Text:
    """Return whose limits an item's results were held to."""
    for row in facts.run.figures_of(item.item, facts.number):
        if row.name == names.LIMITS_FROM:
            return row.answer
    source = facts.source_of(item.item)
    keys, stated = source.keys, source.stated or {}
    sheet = keys.get("data_sheet")
    if keys.get("accuracy_class"):
        return tr("accuracy class {grade}", grade=keys["accuracy_class"])
    if (grade := keys.get("uut", {}).get("tolerance_class")) and not (sheet or keys.get("limits")):
        return tr("tolerance class {grade}", grade=grade)
    if isinstance(sheet, dict) and not keys.get("limits"):
        return tr("the data sheet of the {model}", model=sheet.get("model", facts.uut.model))
    if keys.get("limits") and "limits" not in stated and item.specification:
        return Text(item.specification.partition(",")[0])
    return tr("as given with each result")


def _points_not_judged(facts: Details, item: ItemRow) -> Iterator[Text]:
    """Yield the points that have a result and no verdict, in an item whose other points have one."""
    if all(row.position is None for row in _judged(facts, item)):
        return
    for point in facts.run.points_of(item.item, facts.number):
        rows = point.figures.values()
        if any(row.has_budget or row.name == names.ERROR for row in rows) and not any(row.verdict for row in rows):
            yield point_of(point.first)


def not_judged(facts: Details) -> Text:
    """Return a sentence that names the measured items and points which a verdict leaves out. It may be empty."""
    found = []
    for item in facts.run.items:
        points = list(dict.fromkeys(_points_not_judged(facts, item)))
        if item.points and not _judged(facts, item):
            found.append(item.title)
        elif points and len(facts.run.items) > 1:
            found.append(tr("{text} ({items})", text=item.title, items=_some(points)))
        else:
            found += points
    if not (found and facts.run.verdict_of(facts.number)):
        return Text("")
    return for_documents(tr("Measured but not judged, so the verdict does not cover: {items}.", items=_some(found)))


def _scope(facts: Details) -> Iterator[Text]:
    """Yield what the verdict covers, and what it does not."""
    yield tr("The statement covers only the results that have a verdict in the tables.")
    run = facts.run
    if unmet := [check.name for item in run.items for check in run.checks(item.item, facts.number) if not check.ok]:
        yield tr("These checks were not met, and are not part of it: {checks}", checks=_some(unmet))


def _basis(parts: Sequence[Details]) -> Iterator[Text]:
    """Yield whose limits they are, and the decision rule, if any figure was judged."""
    judged = [(facts, item) for facts in parts for item in facts.run.items if _judged(facts, item)]
    if not judged:
        return
    limits = dict.fromkeys(_limits(facts, item) for facts, item in judged)
    rules = dict.fromkeys(rule_of(facts.run, item, facts.number) for facts, item in judged)
    yield sentence(labelled(tr("Limits", "that a verdict is against"), joined(limits)))
    yield sentence(tr("Decision rule: {rule}", rule=joined(rules)))


def _banner(parts: Sequence[Details]) -> Text:
    if len(parts) == 1 and parts[0].job.condition != "as-left":
        return labelled(tr("Statement of conformity"), _verdict(parts[0]))
    each = [labelled(part.condition, _verdict(part)) for part in parts]
    return joined([tr("Statement of conformity"), *each], "  |  ")


def add_conformity(document: Document, facts: Details) -> None:
    """Add the verdict as found and as left, with what it rests on. Where none was asked for, add nothing."""
    parts = [part for part in (facts.earlier, facts) if part]
    if not any(map(_is_asked, parts)):
        return
    decided = [part for part in parts if part.run.verdict_of(part.number)]
    if not facts.job.is_verification:  # that has its conclusion
        document.verdict(_banner(parts), fails=facts.run.verdict_of(facts.number) in FAILING)
        for part in decided:
            finding = labelled(part.condition, _finding(part)) if len(parts) > 1 else _finding(part)
            document.text(for_documents(finding))
    if decided and (left_out := not_judged(decided[-1])):
        document.text(left_out)
    if basis := list(_basis(decided)):
        scope = () if facts.job.is_verification else _scope(decided[-1])
        document.text(for_documents(joined([*basis, *scope], " ")), small=True)
