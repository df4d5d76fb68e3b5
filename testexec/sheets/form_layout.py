"""A blank field form as data: for each item a page with its facts on top, points down, cycles and strokes across."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from testexec.base.toml_files import Layer
from testexec.base.words import Text, capitalised, labelled, tr
from testexec.preparation.prepared import PreparedRun
from testexec.procedure import steps
from testexec.procedure.conditions import conditions_text
from testexec.procedure.plan import Procedure
from testexec.sheets import form_facts as facts
from testexec.sheets.layout import TITLES, cell_word, not_on_a_sheet, sheet_stroke

CYCLE = tr("Cycle {cycle}", "on a form")
QUESTIONS = {
    "check": (tr("Check", "on a form"), tr("Yes or no", "on a form")),
    "answer": (tr("Question", "on a form"), tr("Answer", "on a form")),
}
STUBS = ("direction", "point", "conditions", "cycle", "stroke", "unit")  # the columns that say what a row is
_HOW = tr(
    "Write every digit shown, with the zeros at the end. Points may be changed. "
    "Write a range like 0 ~ 10 V and a resolution like 0.1 V. Leave what is not done blank."
)
_WIDEST = 16  # columns of readings that fit across a page
_SPARE = 2  # rows for more points


class Style(StrEnum):
    """What a cell is for."""

    LABEL = "label"
    GIVEN = "given"
    ENTRY = "entry"


class Cell(NamedTuple):
    """A cell of a form, which may span columns and rows."""

    text: str = ""
    style: Style = Style.ENTRY
    across: int = 1
    down: int = 1


@dataclass(frozen=True)
class Grid:
    """A table whose first `heading` rows are its header. A row leaves out the cells that one above spans."""

    heading: int
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Page:
    """One item's part of a form: a worksheet, or a page to print."""

    name: str
    title: str
    serial: str
    notes: list[str]
    facts: list[tuple[str, str]]
    grids: list[Grid]


def blank_form(prepared: PreparedRun, sequence: str, job: Layer, settings: Sequence[str], lang: str) -> list[Page]:
    """Return a page for each item. Only what the `job` file and `settings` state is filled in.

    `sequence` is the name or path by which the sequence is found again.
    """
    pages, whole = [], prepared.request.sequence
    for number, assignment in enumerate(prepared.assignments):
        procedure = assignment.procedure
        is_rig = procedure.name != whole.name
        values: dict[facts.Key, Any] = {facts.SEQUENCE: sequence, facts.ITEM: procedure.source.short}
        values |= dict.fromkeys([*facts.COMMON, *_asked(procedure, is_rig)])
        for assumption in assignment.assumptions(prepared.job.uut[0], 0, not is_rig):
            if _is_a_fact(assumption.key, procedure):
                values[tuple(assumption.key.split("."))] = None
        values |= facts.stated(job, settings, whole.items[number], whole.items)
        pairs = [
            (labelled(facts.label_of(key), "").say(lang).strip(), "" if value is None else facts.written(key, value))
            for key, value in values.items()
        ]
        notes = [Text(procedure.item.specification), procedure.item.connect, _HOW, *not_on_a_sheet(procedure)]
        grids = [*_questions(procedure, lang), *_readings(procedure, lang)]
        said = [note.say(lang) for note in notes if note]
        pages.append(
            Page(procedure.source.short, procedure.title.say(lang), prepared.job.uut[0].serial, said, pairs, grids)
        )
    return pages


def _asked(procedure: Procedure, is_rig: bool) -> list[facts.Key]:
    names = ["serial"] * is_rig + ["range", "resolution"]
    names += [] if procedure.model.roles else ["division", "fraction", "accuracy_class"]
    return [(name,) for name in names if procedure.positions]


def _is_a_fact(key: str, procedure: Procedure) -> bool:
    """Return whether a form can state a dotted key."""
    first = key.partition(".")[0]
    return first in type(procedure.item).model_fields or first in facts.UUT_KEYS


def _questions(procedure: Procedure, lang: str) -> Iterator[Grid]:
    every = [step for _, step in procedure.walk()]
    checks = [step.text for step in every if isinstance(step, steps.Ask) and step.check]
    for kind, asked in (("check", checks), ("answer", [s.text for s in every if isinstance(s, steps.Question)])):
        question, answer = (title.say(lang) for title in QUESTIONS[kind])
        rows = [[Cell(text.say(lang), Style.GIVEN, 8), Cell(across=2)] for text in asked]
        if rows:
            yield Grid(1, [[Cell(question, Style.LABEL, 8), Cell(answer, Style.LABEL, 2)], *rows])


class _Line(NamedTuple):
    """What a row stands for. The last three only tell apart rows that read alike."""

    direction: str
    point: Any
    conditions: Any
    cycle: int
    stroke: str
    unit: str
    position: int
    again: int
    repeat: int


class _Column(NamedTuple):
    cycle: int
    stroke: str
    role: str
    unit: str
    nth: int


def _slots(
    procedure: Procedure, reads: Sequence[steps.Read], cycles_down: bool, repeats_down: bool
) -> list[tuple[_Line, _Column]]:
    """Return the row and the column of each reading, in the order taken."""
    units: dict[str, set[str]] = {}
    for read in reads:
        for role in read.order:
            units.setdefault(role, set()).add(procedure.unit_at(role, read.point).text)
    slots: list[tuple[_Line, _Column]] = []
    visits: Counter[object] = Counter()
    taken: Counter[object] = Counter()
    last, roles = None, set[str]()
    for read in reads:
        when = (read.cycle, sheet_stroke(read))
        visit = (read.direction, read.position, read.point, read.conditions, when)
        if visit != last or (roles & {*read.order} and (repeats_down or procedure.has_own_figures)):
            visits[visit] += 1
            roles = set()
        last, roles = visit, roles | {*read.order}
        down, across = (when, (0, "")) if cycles_down else ((0, ""), when)
        for repeat, role in itertools.product(range(read.repeats), read.order):
            unit = procedure.unit_at(role, read.point).text
            of_row, of_column = (unit, "") if len(units[role]) > 1 else ("", unit)
            what = (read.direction, read.point, read.conditions, *down, of_row)
            line = _Line(*what, read.position, visits[visit], repeat * repeats_down)
            taken[line, across, role] += 1
            slots.append((line, _Column(*across, role, of_column, taken[line, across, role])))
    return slots


def _readings(procedure: Procedure, lang: str) -> Iterator[Grid]:
    """Yield the table of points and the study's. Cycles, and then repeats, go down where they do not fit across."""
    reads = [read for _, read in procedure.reads if read.position != steps.STUDY]
    for cycles_down, repeats_down in ((False, False), (True, False), (True, True)) if reads else ():
        slots = _slots(procedure, reads, cycles_down, repeats_down)
        lines, columns = ({*each} for each in zip(*slots, strict=True))
        if repeats_down or (len(columns) <= _WIDEST and (cycles_down or 2 * len(slots) > len(lines) * len(columns))):
            yield _grid(slots, lang, 0 if cycles_down or any(read.conditions for read in reads) else _SPARE)
            break
    if study := [read for _, read in procedure.reads if read.position == steps.STUDY]:
        yield _grid(_slots(procedure, study, True, True), lang, 0)


def _grid(slots: Sequence[tuple[_Line, _Column]], lang: str, spare: int) -> Grid:
    lines, columns = [*dict.fromkeys(line for line, _ in slots)], [*dict.fromkeys(column for _, column in slots)]
    groups = [*dict.fromkeys(column[:2] for column in columns)]
    columns.sort(key=lambda column: (column.cycle, groups.index(column[:2])))
    units = {line.point.unit.text for line in lines}
    shared = min(units) if len(units) == 1 else ""

    def title(text: Text, unit: str = "", nth: int = 0) -> str:
        return text.say(lang) + f" {nth}" * bool(nth) + f" ({unit})" * bool(unit)

    def stub(line: _Line, name: str) -> str:
        value = getattr(line, name)
        if name == "point":
            return f"{value.value + 0.0:.10g}" if shared else str(value)
        if name == "conditions":
            return conditions_text(value).say(lang)
        return cell_word(value).say(lang) if value and name in ("direction", "stroke") else str(value or "")

    stubs = [name for name in STUBS if {stub(line, name) for line in lines} - {"", "1"} or name == "point"]
    wide = {name: 3 if name == "conditions" else 1 for name in stubs}
    header: list[list[Cell]] = []
    for depth, is_shown in ((1, any(c.cycle > 1 for c in columns)), (2, any(c.stroke for c in columns))):
        row = []
        for _, run in itertools.groupby(columns, key=lambda column: column[:depth]):
            first, *others = run
            stroke = cell_word(first.stroke) if first.stroke else Text(facts.NOTHING[0])
            text = CYCLE.format(cycle=first.cycle) if depth == 1 else stroke
            row.append(Cell(text.say(lang), Style.LABEL, 1 + len(others)))
        header += [row] * is_shown
    several = {column[:3] for column in columns if column.nth > 1}
    header.append([Cell(title(cell_word(c.role), c.unit, c.nth * (c[:3] in several)), Style.LABEL) for c in columns])
    header[0][:0] = [
        Cell(title(capitalised(TITLES[name]), shared * (name == "point")), Style.LABEL, wide[name], len(header))
        for name in stubs
    ]
    used, unused = set(slots), Cell(facts.NOTHING[0], Style.LABEL)
    rows = [
        [Cell(stub(line, name), Style.GIVEN, wide[name]) for name in stubs]
        + [Cell() if (line, column) in used else unused for column in columns]
        for line in lines
    ]
    empty = [Cell(across=wide[name]) for name in stubs] + [Cell()] * len(columns)
    return Grid(len(header), [*header, *rows, *[empty] * spare])
