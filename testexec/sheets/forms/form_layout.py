"""A blank field form as data: for each item a page with its facts on top, points down, cycles and strokes across."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from testexec.base.errors import InputError
from testexec.base.toml_files import Layer
from testexec.base.words import Text, as_text, capitalised, in_each_language, labelled, tr
from testexec.preparation.assignment import Assignment
from testexec.preparation.offered_keys import facts_of_the_figures, keys_of_the_uut, limits_in_use, recorded_keys
from testexec.preparation.prepared import PreparedRun
from testexec.procedure import steps
from testexec.procedure.conditions import conditions_text
from testexec.procedure.describe import clause_text, in_its_terms
from testexec.procedure.plan import Procedure
from testexec.sheets import form_standards
from testexec.sheets.forms import form_facts as facts
from testexec.sheets.forms import form_labels, form_names
from testexec.sheets.forms.form_labels import Key, Labels
from testexec.sheets.layout import TITLES, cell_word, sheet_stroke
from testexec.sheets.observations import observations_of
from testexec.sheets.station_readings import as_written
from testexec.units import parse_unit
from testexec.units.spelling import spelled, spelled_unit

CYCLE = tr("Cycle {cycle}", "on a form")
QUESTIONS = {
    "check": (tr("Check", "on a form"), tr("Yes or no", "on a form")),
    "answer": (tr("Question", "on a form"), tr("Answer", "on a form")),
    "observation": (tr("Observation", "on a form"), tr("Observed", "on a form")),
}
STUBS = ("direction", "point", "conditions", "cycle", "stroke", "unit")  # the columns that say what a row is
_HOW = tr(
    "Write every digit shown, with the zeros at the end. Points may be changed. "
    "Write a range like 0 ~ 10 V and a resolution like 0.1 V. Leave what is not done blank. "
    "For another gauge or channel, copy the worksheet and write in its serial number."
)
_SEVERAL = tr("Clear the row of any standard that is not used. Each point goes to the first that covers it.")
_SIGNALS = tr("Write a standard's resistance or voltage with its unit, like 100.002 Ω or 3.742 mV.")
_NO_VALUE = tr("Write open for an open circuit, and never where the UUT did not switch.")
_WIDEST = 16  # columns of readings that fit across a page
_OF_STANDARDS = (2, 1, 1, 2, 2, 2, 1, 1)  # the widths of the columns
_ON_EVERY_PAGE = (
    form_labels.RECORD,
    form_labels.SERIAL,
    form_labels.CALIBRATED,
    ("job", "operator"),
    *facts.AMBIENT_KEYS,
)
_SPARE = 2  # rows for more points


class Style(StrEnum):
    """What a cell is for."""

    LABEL = "label"
    GIVEN = "given"
    ENTRY = "entry"


class FormCell(NamedTuple):
    """A cell of a form, which may span columns and rows. One for a reading has its `turn`, the study's last."""

    text: str = ""
    style: Style = Style.ENTRY
    across: int = 1
    down: int = 1
    turn: int | None = None


@dataclass(frozen=True)
class Grid:
    """A table whose first `heading` rows are its header. A row leaves out the cells that one above spans."""

    heading: int
    rows: list[list[FormCell]]
    kind: str = ""  # "standards", or one of QUESTIONS


@dataclass(frozen=True)
class FormPage:
    """One item's part of a form: a worksheet, or a page to print."""

    name: str
    title: str
    serial: str
    notes: list[str]
    facts: list[tuple[str, str]]
    grids: list[Grid]
    verifies: bool = False
    once: frozenset[str] = frozenset()  # the labels that only the first page of a printed rig needs


def blank_form(prepared: PreparedRun, sequence: str, job: Layer, settings: Sequence[str], lang: str) -> list[FormPage]:
    """Return a page for each item. Only what the `job` file and `settings` state is filled in.

    `sequence` is the name or path by which the sequence is found again.
    """
    pages: list[FormPage] = []
    whole = prepared.request.sequence
    for item, assignment in zip(whole.items, prepared.assignments, strict=True):
        procedure, labels = assignment.procedure, Labels.of(item)
        shown = form_names.item_shown(whole, item, lang)
        values: dict[Key, Any] = {
            form_labels.SEQUENCE: form_names.sequence_shown(sequence, lang),
            form_labels.ITEM: shown,
            **dict.fromkeys([form_labels.RECORD, *form_labels.COMMON]),
            **dict.fromkeys([form_labels.ORDER, form_labels.ASSET, form_labels.ON_RECEIPT]),
            **_asked(prepared, assignment),
            **facts.stated(job, settings, item, whole.items),
        }
        pairs = [pair for key, value in values.items() for pair in _cells(labels, key, value, assignment, lang)]
        grids = [*_standards(assignment, lang), *_questions(procedure, lang), *_readings(as_written(assignment), lang)]
        grids += _observations(procedure, lang)
        said = [in_its_terms(note, procedure.item.verifies).say(lang) for note in _notes(assignment) if note]
        name = item.short if lang == "en" else procedure.title.say(lang)
        repeated = [key for key in values if key[0] == "job" and key not in _ON_EVERY_PAGE and pages]
        once = frozenset(label for key in repeated for label, _ in _cells(labels, key, values[key], assignment, lang))
        title, serial = procedure.title.say(lang), prepared.job.uut[0].serial
        pages.append(FormPage(name, title, serial, said, pairs, grids, procedure.item.verifies, once))
    return pages


def _notes(assignment: Assignment) -> Iterator[Text]:
    """Yield the lines under a page's title: what the item follows, how to connect it, and how to fill the page in."""
    procedure = assignment.procedure
    if basis := _basis(procedure):
        yield labelled(tr("Regulation") if procedure.item.verifies else tr("Specification"), basis)
    yield spelled(procedure.item.connect)
    if procedure.positions:
        yield _HOW
    if any(map(procedure.may_have_no_value, procedure.roles)):
        yield _NO_VALUE
    if len(assignment.standards) > 1:
        yield _SEVERAL
    conversions = (entry.settings.conversion for entry in assignment.standards)
    if any(conversion and conversion.is_of_a_thermometer for conversion in conversions):
        yield _SIGNALS


def _basis(procedure: Procedure) -> Text:
    """Return an item's specification with its name and the clause, or an empty text."""
    designation, _, clause = procedure.item.specification.partition(",")
    named = in_each_language(lambda lang: f"{designation} {procedure.item.document.name.say(lang)}".strip())
    return tr("{text} ({items})", text=named, items=clause_text(clause.strip())) if clause else named


def _asked(prepared: PreparedRun, assignment: Assignment) -> dict[Key, Any]:
    """Return the facts that a form asks of an item. Only what its method prescribes has a value, as its points do."""
    procedure = assignment.procedure
    found: dict[Key, Any] = {form_labels.PART: None} if procedure.positions else {}
    found |= {(name,): None for name in (*keys_of_the_uut(assignment), *facts_of_the_figures(assignment))}
    found |= {(name,): procedure.source.keys.get(name) for name in recorded_keys(assignment)}
    if procedure.item.verifies and not procedure.item.document.interval_months:
        found[form_labels.INTERVAL] = None
    if procedure.item.verifies and not procedure.item.specification:
        found[form_labels.REGULATION] = None
    for assumption in assignment.assumptions(prepared.job.uut[0], 0, procedure.name == prepared.request.sequence.name):
        if _is_a_fact(assumption.key, procedure):
            found[facts.whole_key(tuple(assumption.key.split(".")))] = None
    return found


def _cells(labels: Labels, key: Key, value: Any, assignment: Assignment, lang: str) -> Iterator[tuple[str, str]]:
    """Yield the label and the content of each cell of one fact."""
    procedure = assignment.procedure
    if value is None:
        example = procedure.source.keys.get(key[0]) if len(key) == 1 else None
        if key == ("limits",) and not example:
            example = [dict.fromkeys(limits_in_use(assignment), "")]
        cells = [(part, "") for part in labels.blank_parts(key, example)]
    else:
        cells = [(part, facts.written(part, own, labels.info(part), lang)) for part, own in labels.parts(key, value)]
    for part, content in cells:
        yield labelled(labels.label(part, procedure.item.verifies), "").say(lang).strip(), content


def _standards(assignment: Assignment, lang: str) -> Iterator[Grid]:
    def line(texts: Iterable[object], style: Style) -> list[FormCell]:
        return [FormCell(as_text(t).say(lang), style, width) for t, width in zip(texts, _OF_STANDARDS, strict=True)]

    if rows := [line(row, Style.ENTRY) for row in form_standards.standard_rows(assignment)]:
        yield Grid(1, [line(form_standards.HEADINGS.values(), Style.LABEL), *rows], "standards")


def _is_a_fact(key: str, procedure: Procedure) -> bool:
    """Return whether a form can state a dotted key."""
    first = key.partition(".")[0]
    return first in type(procedure.item).model_fields or first in facts.UUT_KEYS


def _questions(procedure: Procedure, lang: str) -> Iterator[Grid]:
    every = [step for _, step in procedure.walk()]
    checks = [step.text for step in every if isinstance(step, steps.Ask) and step.check]
    for kind, asked in (("check", checks), ("answer", [s.text for s in every if isinstance(s, steps.Question)])):
        if asked:
            yield _listed(kind, [text.say(lang) for text in asked], lang)


def _observations(procedure: Procedure, lang: str) -> Iterator[Grid]:
    asked = observations_of(procedure)
    if asked:
        texts = [_title(each.name.say(lang), _unit_shown(each.unit.text, lang)) for each in asked]
        yield _listed("observation", texts, lang)


def _listed(kind: str, texts: Sequence[str], lang: str) -> Grid:
    """Return a table of one of the QUESTIONS, with an empty cell beside each text."""
    question, answer = (title.say(lang) for title in QUESTIONS[kind])
    rows = [[FormCell(text, Style.GIVEN, 8), FormCell(across=4)] for text in texts]
    return Grid(1, [[FormCell(question, Style.LABEL, 8), FormCell(answer, Style.LABEL, 4)], *rows], kind)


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


def _visit(read: steps.Read) -> object:
    return read.direction, read.position, read.point, read.conditions, read.cycle, sheet_stroke(read)


def _slots(
    procedure: Procedure, reads: Sequence[steps.Read], cycles_down: bool, repeats_down: bool
) -> list[tuple[_Line, _Column]]:
    """Return the row and the column of each reading, in the order taken."""
    units: dict[str, set[str]] = {}
    for read in reads:
        for role in read.order:
            units.setdefault(role, set()).add(procedure.written_in(role, read.point).text)
    slots: list[tuple[_Line, _Column]] = []
    visits: Counter[object] = Counter()
    taken: Counter[object] = Counter()
    last, roles = None, set[str]()
    # A role that is read again in a visit gets another column if that is so at every visit, and otherwise another row.
    is_even = len({len(list(run)) for _, run in itertools.groupby(reads, _visit)}) == 1
    for read in reads:
        when = (read.cycle, sheet_stroke(read))
        visit = _visit(read)
        if visit != last or (roles & {*read.order} and (repeats_down or not is_even)):
            visits[visit] += 1
            roles = set()
        last, roles = visit, roles | {*read.order}
        down, across = (when, (0, "")) if cycles_down else ((0, ""), when)
        for repeat, role in itertools.product(range(read.repeats), read.order):
            unit = procedure.written_in(role, read.point).text
            of_row, of_column = (unit, "") if len(units[role]) > 1 else ("", unit)
            what = (read.direction, read.point, read.conditions, *down, of_row)
            line = _Line(*what, read.position, visits[visit], repeat if repeats_down else 0)
            taken[line, across, role] += 1
            slots.append((line, _Column(*across, role, of_column, taken[line, across, role])))
    return slots


def _readings(procedure: Procedure, lang: str) -> Iterator[Grid]:
    """Yield the table of points and the study's. Cycles, and then repeats, go down where they do not fit across."""
    reads = [read for _, read in procedure.reads if read.position != steps.STUDY]
    study = [read for _, read in procedure.reads if read.position == steps.STUDY]
    if reads:
        yield _table_of_points(procedure, reads, lang)
    if study:
        slots = _slots(procedure, study, cycles_down=True, repeats_down=True)
        yield _grid(slots, lang, procedure.item.verifies, 0, sum(len(r.order) * r.repeats for r in reads))


def _table_of_points(procedure: Procedure, reads: Sequence[steps.Read], lang: str) -> Grid:
    slots = _slots(procedure, reads, cycles_down=False, repeats_down=False)
    lines, columns = {line for line, _ in slots}, {column for _, column in slots}
    is_mostly_filled = 2 * len(slots) > len(lines) * len(columns)
    if len(columns) <= _WIDEST and is_mostly_filled:
        return _grid(slots, lang, procedure.item.verifies, 0 if any(read.conditions for read in reads) else _SPARE)
    slots = _slots(procedure, reads, cycles_down=True, repeats_down=False)
    if len({column for _, column in slots}) > _WIDEST:
        slots = _slots(procedure, reads, cycles_down=True, repeats_down=True)
    return _grid(slots, lang, procedure.item.verifies, 0)


def _grid(slots: Sequence[tuple[_Line, _Column]], lang: str, verifies: bool, spare: int, earlier: int = 0) -> Grid:
    lines, columns = [*dict.fromkeys(line for line, _ in slots)], [*dict.fromkeys(column for _, column in slots)]
    groups = [*dict.fromkeys(column[:2] for column in columns)]
    columns.sort(key=lambda column: (column.cycle, groups.index(column[:2])))
    units = {line.point.unit.text for line in lines}
    shared = min(units) if len(units) == 1 else ""
    stubs = [
        name for name in STUBS if name == "point" or {_stub(line, name, shared, lang) for line in lines} - {"", "1"}
    ]
    wide = {name: 3 if name == "conditions" else 1 for name in stubs}

    header = _header(columns, lang, verifies)
    corner = []
    for name in stubs:
        called = in_its_terms(capitalised(TITLES[name]), verifies).say(lang)
        title = _title(called, _unit_shown(shared, lang) if name == "point" else "")
        corner.append(FormCell(title, Style.LABEL, wide[name], len(header)))
    header[0] = corner + header[0]

    used = {slot: FormCell(turn=turn) for turn, slot in enumerate(slots, earlier)}
    unused = FormCell(facts.NOTHING[0], Style.LABEL)
    rows = []
    for line in lines:
        given = [FormCell(_stub(line, name, shared, lang), Style.GIVEN, wide[name]) for name in stubs]
        rows.append(given + [used.get((line, column), unused) for column in columns])
    empty = [FormCell(across=wide[name]) for name in stubs] + [FormCell()] * len(columns)
    return Grid(len(header), [*header, *rows, *(empty for _ in range(spare))])


def _title(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _unit_shown(unit: str, lang: str) -> str:
    """Return a unit as documents spell it, if it is read back as the same."""
    shown = spelled_unit(unit, lang)
    with suppress(InputError):
        if lang != "en" and parse_unit(shown).same_as(parse_unit(unit)):
            return shown
    return unit


def _stub(line: _Line, name: str, shared: str, lang: str) -> str:
    """Return what a row says in one of the `STUBS`. `shared` is the unit that the header gives all points, or ""."""
    value = getattr(line, name)
    if name == "point":
        return f"{value.value + 0.0:.10g}" if shared else str(value)
    if name == "conditions":
        return conditions_text(value).say(lang)
    if value and name in ("direction", "stroke"):
        return cell_word(value).say(lang)
    return str(value or "")


def _header(columns: Sequence[_Column], lang: str, verifies: bool) -> list[list[FormCell]]:
    """Return the rows above the readings: the cycles and the strokes where they differ, and then the roles."""
    header = []
    if any(column.cycle > 1 for column in columns):
        cycles = Counter(column.cycle for column in columns)
        header.append([FormCell(CYCLE.format(cycle=n).say(lang), Style.LABEL, width) for n, width in cycles.items()])
    if any(column.stroke for column in columns):
        strokes = []
        for (_, stroke), width in Counter((column.cycle, column.stroke) for column in columns).items():
            strokes.append(FormCell(cell_word(stroke).say(lang) if stroke else facts.NOTHING[0], Style.LABEL, width))
        header.append(strokes)
    several = {column[:3] for column in columns if column.nth > 1}
    roles = []
    for column in columns:
        name = in_its_terms(cell_word(column.role), verifies).say(lang)
        if column[:3] in several:
            name += f" {column.nth}"
        roles.append(FormCell(_title(name, _unit_shown(column.unit, lang)), Style.LABEL))
    return [*header, roles]
