"""What a record has for each item besides its readings and figures: its particulars, what was watched, its budgets."""

import re
from collections.abc import Iterator, Mapping

from testexec.base import figure_names
from testexec.base.words import Text, capitalised, in_each_language, joined, labelled, tr
from testexec.certificates.details import Details, levels_of
from testexec.procedure.describe import observed_name, role_name
from testexec.procedure.keys import key_titles
from testexec.procedure.keys.item import Item
from testexec.procedure.keys.item_tables import UutSide
from testexec.procedure.keys.leeway import FACT
from testexec.procedure.plan import Procedure
from testexec.rendering.document import Document
from testexec.store.rows import ConditionRow, FigureRow, ItemRow
from testexec.store.stored_run import SETTLING, StoredRun, stands
from testexec.units.spelling import spelled, spelled_range
from testexec.units.unit import stored_unit
from testexec.views.budget_tables import budget_rows, budget_summary
from testexec.views.cells import MET, plain, point_of

_NAME = re.compile(r"[A-Za-z_]\w*")


def _particulars(facts: Details, item: ItemRow, procedure: Procedure) -> Iterator[tuple[Text, Text]]:
    """Yield the family's keys that are recorded or that the laboratory gave as facts, and an earlier repeatability."""
    source, table = facts.source_of(item.item), type(procedure.item)
    keys = {**key_titles.keys_in(table), "repeatability": key_titles.keys_in(UutSide)["repeatability"]}
    values = {}
    for name, field in table.model_fields.items():
        is_a_stated_fact = name not in Item.model_fields and FACT in field.metadata and source.is_stated(name)
        if name in source.keys and (keys[name].is_recorded or is_a_stated_fact):
            values[name] = source.keys[name]
    of_the_uut = facts.run.definition.job.get("uut", {})
    of_the_uut = of_the_uut[facts.number] if isinstance(of_the_uut, list) else of_the_uut
    if earlier := of_the_uut.get("repeatability") or (source.stated or {}).get("uut", {}).get("repeatability"):
        values["repeatability"] = earlier
    for name, value in values.items():
        for path, part in key_titles.leaves(keys, [name], value):
            title = key_titles.title_of(keys, path) or Text(name)
            info = key_titles.keys_along(keys, path)[-1]
            is_a_range = info.is_a_pair and isinstance(part, list)
            yield title, spelled_range(*part) if is_a_range else spelled(key_titles.in_words(info, part))


def _is_watched(row: ConditionRow) -> bool:
    """Return whether a row is a level that was noted beside the readings, such as a return to zero."""
    return row.value is not None and row.kind != SETTLING and not row.kind.startswith("ambient")


def watched_levels(run: StoredRun) -> dict[str, str]:
    """Return each level that was watched as text, by its row's id. Those of one kind in an item share decimals."""
    alike: dict[tuple[int, str], list[ConditionRow]] = {}
    for row in filter(_is_watched, run.observed):
        alike.setdefault((row.item, row.kind), []).append(row)
    found: dict[str, str] = {}
    for rows in alike.values():
        found |= zip((row.id for row in rows), levels_of(rows), strict=True)
    return found


def _watched(facts: Details, item: ItemRow) -> list[list[object]]:
    """Return a row for each thing that was watched in each block, with its lowest and highest level."""
    found: dict[tuple[Text, int | None], list[ConditionRow]] = {}
    for row in facts.run.observed:
        is_its_own = row.item == item.item and row.uut in (None, facts.number)
        if is_its_own and _is_watched(row) and stands(row, facts.run.blocks):
            found.setdefault((row.name, row.block), []).append(row)
    rows: list[list[object]] = []
    shown = watched_levels(facts.run)
    for (name, block), own in found.items():
        if block is not None:
            what = name if own[0].kind == "zero" else observed_name(own[0].kind, stored_unit(own[0].unit))
            name = tr("{text} ({items})", text=capitalised(what), items=spelled(item.plan[block]))
        levels = [shown[row.id] for row in sorted(own, key=lambda row: row.value or 0.0)]
        rows.append([name, spelled_range(levels[0], levels[-1]), MET[all(row.ok for row in own)]])
    return rows


def add_particulars(document: Document, facts: Details, item: ItemRow, procedure: Procedure | None) -> None:
    """Add what was stated for an item, such as a counting time, and a table of what was watched."""
    if procedure and (stated := list(_particulars(facts, item, procedure))):
        document.text(joined(labelled(title, value) for title, value in stated))
    if rows := _watched(facts, item):
        document.table([[tr("Observation", "on a form"), tr("Observed", "on a form"), tr("Result")], *rows])


def _words_for(facts: Details, result: FigureRow, procedure: Procedure | None) -> dict[str, Text]:
    """Return the words for the names in a figure's budget. A constant's symbol needs none."""
    words = {**figure_names.TITLES, "full_scale": tr("Full scale", "a key"), "pi": Text("π"), "celsius": Text("")}
    words |= {row.name: row.title for row in (*facts.run.beside(result).figures.values(), result)}
    roles = ["standard", "uut", "source", "cold_junction", *(procedure.specs if procedure else ())]
    words |= {role: role_name(role) for role in roles}
    for name, (value, unit) in facts.budgets[result.id].inputs.items():
        if name not in words and "_" in name:
            constant = procedure.item.inputs.get(name) if procedure else None
            words[name] = (constant and constant.title) or spelled(f"{plain(value)} {unit}".strip())
    return {name: facts.worded(word) for name, word in words.items()}


def _named(formula: str, words: Mapping[str, Text]) -> Text:
    """Return a formula or a name. English has it as a sequence writes it, and any other language in words."""

    def say(lang: str) -> str:
        if lang == "en":
            return formula
        signs = formula.replace("**", "^").replace("*", "×").replace(" - ", " − ")
        return _NAME.sub(lambda name: words[name[0]].say(lang) if name[0] in words else name[0], signs)

    return in_each_language(say)


def add_budget(document: Document, facts: Details, result: FigureRow, procedure: Procedure | None) -> None:
    """Add a figure's budget, under the item, the point and the figure."""
    budget, item = facts.budgets[result.id], facts.run.items[result.item]
    words = _words_for(facts, result, procedure)
    title = joined(filter(None, [item.title, spelled(point_of(result))]), "  ")
    document.heading(title if result.form else labelled(title, result.title), 3)
    heading, *rows = budget_rows(budget)
    constants = procedure.item.inputs if procedure else {}
    lines = []
    for name, source, distribution, *numbers in rows:
        if str(source) == name and str(name) in constants:  # a source that was given no name of its own
            source = constants[str(name)].title or source
        cells = [_named(str(name), words), facts.worded(source), distribution]
        lines.append([*cells, *map(spelled, numbers[:3]), *numbers[3:]])
    document.table([heading, *lines])
    summary = spelled(budget_summary(budget, item.round_up))
    document.text(labelled(_named(budget.model, words), summary), small=True)
