"""Reading a filled field form: each worksheet's facts, and its tables as the rows of a long sheet.

Cells are found by their labels and headers, so rows and columns may be inserted.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from testexec.base.catalogue import languages
from testexec.base.cells import as_it_looks, refuse_if_faulty
from testexec.base.enums import Stroke
from testexec.base.errors import InputError, at, clip, place_text
from testexec.base.grids import Cells, column_name, read_grids
from testexec.base.numbers import tidy
from testexec.base.spreadsheets import HEADER_WITHIN, HeaderColumn, Row, with_marks
from testexec.base.words import Text, labelled, tr
from testexec.procedure.plan import Procedure
from testexec.procedure.typed_values import plain, spellings
from testexec.sheets import form_facts as facts
from testexec.sheets import form_labels, form_standards
from testexec.sheets.form_labels import Key, Labels, fixed_key, is_label
from testexec.sheets.form_layout import CYCLE, QUESTIONS, STUBS
from testexec.sheets.form_standards import NamedStandard
from testexec.sheets.layout import FormRow, column_names, role_of, word

_TITLES_OF_RELEASE_2 = {"检查内容": "check", "是或否": "value", "问题": "answer", "回答": "value"}
_UNREAD = tr("{text!r} was not understood, and plays no part.")


class Fact(NamedTuple):
    """A value from the top of a form, with its label and its cell. A table has those of each of its `parts`."""

    value: Any
    label: Text
    place: Text
    parts: tuple[tuple[Key, "Fact"], ...] = ()


@dataclass
class Worksheet:
    """One item's part of a form. `delimiter` is that of a text file, and `warnings` grows as the cells are read."""

    path: Path
    name: str
    delimiter: str
    rows: list[Cells]
    stated: dict[Key, Fact] = field(default_factory=dict)
    warnings: list[Text] = field(default_factory=list)

    def cell(self, row: int, column: int) -> Text:
        """Return a cell's name, such as "worksheet torque, cell C14". Rows and columns count from 0."""
        return place_text((self.title, tr("cell {name}", name=f"{column_name(column)}{row + 1}")))

    @property
    def title(self) -> Text:
        """The worksheet in words. It is empty for a text file."""
        return tr("worksheet {name}", name=self.name) if self.name else Text("")

    def place(self, row: int, column: int) -> Text:
        """Return the file and the cell, as the place of an error."""
        return place_text((self.path, self.cell(row, column)))

    def text(self, row: int, column: int) -> str:
        """Return what a cell holds, or "" if there is no such cell."""
        return self.rows[row][column] if row < len(self.rows) and column < len(self.rows[row]) else ""

    def used(self, row: int, column: int) -> str:
        """Return what a cell that counts looks to hold. Raise an InputError if it is hidden or otherwise faulty."""
        cell = as_it_looks(self.text(row, column))
        with at(self.place(row, column)):
            refuse_if_faulty(cell)
        return cell

    def pass_over(self, row: int, column: int) -> None:
        """Warn that a cell plays no part."""
        self.warnings.append(labelled(self.cell(row, column), _UNREAD.format(text=clip(self.text(row, column), 40))))


def opens_form(row: Cells) -> bool:
    """Return whether a row has the label with which a form's facts begin."""
    return any(fixed_key(cell.strip()) == form_labels.SEQUENCE for cell in row if len(cell) < 40)


def is_form(path: Path) -> bool:
    """Return whether a file is a field form. One that cannot be read is not."""
    with suppress(InputError):
        tops = (itertools.islice(grid.rows, HEADER_WITHIN) for grid in read_grids(path) if not grid.is_hidden)
        return any(any(map(opens_form, top)) for top in tops)
    return False


def read_form(path: Path) -> tuple[list[Worksheet], list[Text]]:
    """Return a form's worksheets with their sequence and item read, and a warning for each other that is not empty."""
    sheets, warnings = [], []
    for name, delimiter, rows, is_hidden in read_grids(path):
        top = list(itertools.islice(rows, HEADER_WITHIN))
        if any(map(opens_form, top)):
            sheet = Worksheet(path, name, delimiter, [[c.strip() for c in row] for row in (*top, *rows)])
            if not is_hidden:
                _read_names(sheet)
                sheets.append(sheet)
            elif has_entries(sheet):
                warnings.append(tr("The worksheet {name} is hidden, so its readings play no part.", name=name))
            if delimiter:
                break
        elif name and not is_hidden and any(map(any, top)):
            warnings.append(tr("The worksheet {name} is not a form, and plays no part.", name=name))
    if not sheets:
        text = tr("this is no field form: it names no sequence. For a sheet or a log: testexec import SEQUENCE SHEET")
        raise InputError(text, place=path)
    return sheets, warnings


def _noted(cell: str) -> tuple[str, str]:
    """Return a header's name, and the unit that follows it in brackets or after a slash."""
    typed = tidy(cell[:100])
    found = re.fullmatch(r"(.+?) ?(?:\((.+)\)|/(.+))", typed)
    return (found[1], (found[2] or found[3]).strip()) if found else (typed, "")


@cache
def _titles() -> dict[str, str]:
    """Return what each title in a table's header means."""
    found = {plain(name): column for column in STUBS for name in (column, *column_names()[column])}
    found |= _TITLES_OF_RELEASE_2
    for kind, (question, answer) in QUESTIONS.items():
        found |= dict.fromkeys(spellings(question), kind)
        found |= {plain(_noted(answer.say(lang))[0]): "value" for lang in languages()}
    found |= dict.fromkeys(spellings(form_standards.HEADINGS["standards"]), "standards")
    return found


def _meaning(cell: str) -> str:
    return _titles().get(plain(_noted(cell)[0]), "") if cell else ""


def _is_header(row: Cells) -> bool:
    """Return whether a row opens a table. A fact or an answer may be any word, but follows its label or question."""
    meanings = [_meaning(cell) for cell in row if cell]
    if meanings[:1] == ["standards"]:
        return True
    if meanings and meanings[0] in QUESTIONS:
        return "value" in meanings
    return "point" in meanings and len(meanings) > 1 and not is_label(next(filter(None, row)))


def _tables(sheet: Worksheet) -> list[tuple[str, int, int]]:
    """Return what each table's first title means, with the table's first row and the row after its last."""
    starts = [number for number, row in enumerate(sheet.rows) if _is_header(row)]
    ends = itertools.pairwise([*starts, len(sheet.rows)])
    return [(_meaning(next(filter(None, sheet.rows[start]))), start, end) for start, end in ends]


def _top(sheet: Worksheet) -> Iterator[tuple[int, list[tuple[int, str]]]]:
    """Yield each row of the facts, with the columns and the texts of its cells that are not empty."""
    start = next(number for number, row in enumerate(sheet.rows) if opens_form(row))
    for number, row in itertools.takewhile(lambda pair: not _is_header(pair[1]), enumerate(sheet.rows[start:], start)):
        yield number, [(column, cell) for column, cell in enumerate(row) if cell]


def _missing(sheet: Worksheet, key: Key) -> InputError:
    text = tr("{label} is missing above the tables. Put it back, or start from `testexec sheet --form`.")
    return InputError(text.format(label=Labels().label(key)), place=(sheet.path, sheet.title))


def _fact(sheet: Worksheet, row: int, column: int, key: Key, labels: Labels) -> Fact:
    cell, label, place = sheet.text(row, column), labels.label(key), sheet.place(row, column)
    with at(place, label):
        refuse_if_faulty(cell)
        return Fact(facts.value_of(key, cell, labels.info(key)), label, place)


def _read_names(sheet: Worksheet) -> None:
    """Read the sequence and the item, on which the meaning of the other labels depends."""
    names = (form_labels.SEQUENCE, form_labels.ITEM)
    for number, cells in _top(sheet):
        for (_, label), (column, cell) in itertools.pairwise(cells):
            key = fixed_key(label)
            if key and key in names and not is_label(cell) and cell not in facts.NOTHING:
                sheet.stated[key] = _fact(sheet, number, column, key, Labels())
    for key in names:
        if key not in sheet.stated:
            raise _missing(sheet, key)


def _cells_of_facts(sheet: Worksheet, labels: Labels) -> dict[Key, Fact | None]:
    """Return the key of each label, with what its cell holds."""
    found: dict[Key, Fact | None] = {}
    for number, cells in _top(sheet):
        key = None
        for column, cell in cells:
            if is_label(cell):
                with at(sheet.place(number, column)):
                    key = labels.key(cell)
                    if key in found:
                        raise InputError(tr("this label is on the form twice. Take one out."))
                found[key] = None
            elif key is None:
                sheet.pass_over(number, column)
            elif found[key]:
                text = tr("{label} has two values. Keep one.", label=labels.label(key))
                raise InputError(text, place=sheet.place(number, column))
            elif cell not in facts.NOTHING:
                found[key] = _fact(sheet, number, column, key, labels)
    return found


def read_facts(sheet: Worksheet, labels: Labels) -> None:
    """Read the facts above a worksheet's tables into its `stated`."""
    cells = _cells_of_facts(sheet, labels)
    for key in form_labels.COMMON:  # without its label, a value would be taken for its neighbour's
        if key not in cells:
            raise _missing(sheet, key)
    wholes: dict[Key, list[tuple[Key, Fact]]] = {}
    for key, fact in cells.items():
        if fact:
            whole = facts.whole_key(key) if key[0] != "form" else key
            wholes.setdefault(whole, []).append((key[len(whole) :], fact))
    for key, parts in wholes.items():
        with at(parts[-1][1].place):
            value = facts.assembled([(path, fact.value) for path, fact in parts])
        sheet.stated[key] = Fact(value, labels.label(key), parts[0][1].place, tuple(parts))


def has_entries(sheet: Worksheet) -> bool:
    """Return whether a worksheet may have been filled in. One that surely has not needs no plan."""
    given: set[int] = set()
    is_body = False
    tables = (sheet.rows[start:end] for kind, start, end in _tables(sheet) if kind != "standards")
    for row in itertools.chain.from_iterable(tables):
        filled = {column: cell for column, cell in enumerate(row) if cell not in ("", *facts.NOTHING[:1])}
        if _is_header(row):
            given, is_body = (
                {column for column, cell in filled.items() if _meaning(cell) in (*STUBS, *QUESTIONS)},
                False,
            )
            continue
        is_body = is_body or bool(filled.keys() & given)
        if any(is_body or re.match(r"[-+.]?\d", tidy(filled[column][:20])) for column in filled.keys() - given):
            return True
    return not given  # with no header at all, `rows_of` says so


def rows_of(sheet: Worksheet, procedure: Procedure) -> list[Row]:
    """Return a worksheet's answers and readings as a long sheet's rows, in the order taken. A blank one has none."""
    tables = [table for table in _tables(sheet) if table[0] != "standards"]
    found: list[FormRow] = []
    for kind, start, end in tables:
        found += _answers(sheet, kind, start, end) if kind in QUESTIONS else _readings(sheet, procedure, start, end)
    if not tables or (procedure.positions and all(kind in QUESTIONS for kind, _, _ in tables)):
        text = tr("the table's header is missing. Put it back, or start from `testexec sheet --form`.")
        raise InputError(text, place=(sheet.path, sheet.title))
    if not any(row["value"] for row in found):
        return []
    readings = [row.cells for row in found if row["role"] not in QUESTIONS]
    marks = with_marks({"point": HeaderColumn(0), "value": HeaderColumn(0)}, readings, ("value",), sheet.delimiter)
    return [
        replace(row, number=n, columns={k: replace(c, decimal=marks[k].decimal) for k, c in row.columns.items()})
        for n, row in enumerate(found, 1)
    ]


def standards_of(sheet: Worksheet) -> list[NamedStandard]:
    """Return each instrument that a worksheet's table of standards identifies."""
    found = []
    for kind, start, end in _tables(sheet):
        if kind != "standards":
            continue
        serials, numbers = (_column_headed(sheet, start, form_standards.HEADINGS[k]) for k in ("serial", "certificate"))
        for row in range(start + 1, end):
            serial, number = (
                "" if sheet.text(row, c) in facts.NOTHING else sheet.used(row, c) for c in (serials, numbers)
            )
            if serial or number:
                found.append(NamedStandard(serial, number, sheet.place(row, serials)))
    return found


def _column_headed(sheet: Worksheet, row: int, title: Text) -> int:
    for column, cell in enumerate(sheet.rows[row]):
        if plain(cell[:100]) in spellings(title):
            return column
    text = tr("the table's header is missing. Put it back, or start from `testexec sheet --form`.")
    raise InputError(text, place=sheet.place(row, 0))


def _answers(sheet: Worksheet, kind: str, start: int, end: int) -> Iterator[FormRow]:
    asks, answers = ([*map(_meaning, sheet.rows[start])].index(meaning) for meaning in (kind, "value"))
    for number in range(start + 1, end):
        if question := sheet.text(number, asks):
            cells = {
                "point": question,
                "role": kind,
                "value": sheet.text(number, answers) and sheet.used(number, answers),
            }
            if kind == "observation":
                cells["point"], cells["unit"] = _noted(question)
            yield FormRow(sheet.path, 0, cells, {}, (), sheet.cell(number, answers), sheet.cell(number, asks))


class _Heading(NamedTuple):
    """What the header says of one column of readings."""

    role: str
    unit: str
    when: dict[str, str]  # its cycle and stroke


def _role(cell: str, procedure: Procedure) -> str:
    """Return the role that a header such as "uut 2 (°C)" names, or ""."""
    name = _noted(cell)[0]
    if not name:
        return ""
    for typed in (name, re.sub(r" ?\d+$", "", name)):
        with suppress(InputError):
            if (role := role_of(Row(Path(), 0, {"role": typed}, {}), procedure)) not in QUESTIONS:
                return role
    return ""


def _when(cell: str) -> dict[str, str]:
    for lang in languages():
        if found := re.fullmatch(re.escape(plain(CYCLE.say(lang))).replace(r"\{cycle\}", r"(\d+)"), plain(cell)):
            return {"cycle": found[1]}
    with suppress(InputError):
        return {"stroke": "" if cell in facts.NOTHING else word(Row(Path(), 0, {"stroke": cell}, {}), "stroke")}
    text = tr("{text!r} is neither a cycle nor a stroke. Write it like {like!r}.")
    raise InputError(text.format(text=clip(cell), like=CYCLE.format(cycle=1)))


def _header(
    sheet: Worksheet, procedure: Procedure, start: int, end: int
) -> tuple[int, dict[str, int], dict[int, _Heading]]:
    """Return the header's last row, the columns that say what a row is, and the columns of readings."""
    last = next((n for n in range(start, end)[:6] if any(_role(cell, procedure) for cell in sheet.rows[n])), None)
    if last is None:
        text = tr("the table's header is missing. Put it back, or start from `testexec sheet --form`.")
        raise InputError(text, place=sheet.place(start, 0))
    stubs: dict[str, int] = {}
    headings: dict[int, _Heading] = {}
    when: dict[str, str] = {}
    for column in range(max(map(len, sheet.rows[start : last + 1]))):
        filled = [number for number in range(start, last + 1) if sheet.text(number, column)]
        if (name := _meaning(sheet.text(start, column))) in STUBS:
            if stubs.setdefault(name, column) != column:
                text = tr("two columns are called {twice!r}. Rename or remove one.", twice=name)
                raise InputError(text, place=sheet.place(start, column))
        elif role := _role(sheet.text(last, column), procedure):
            for number in filled[:-1]:  # a merged cell's text is in its first column only
                with at(sheet.place(number, column)):
                    when = when | _when(sheet.text(number, column))
            headings[column] = _Heading(role, _noted(sheet.text(last, column))[1], when)
        elif filled:
            sheet.pass_over(filled[-1], column)
    return last, stubs, headings


def _cells_with_readings(
    sheet: Worksheet, headings: dict[int, _Heading], header: range, end: int
) -> set[tuple[int, int]]:
    """Return the row and the column of each reading below the `header` rows. Refuse a number under no header."""
    titled = {column for row in sheet.rows[header.start : header.stop] for column, cell in enumerate(row) if cell}
    taken: set[tuple[int, int]] = set()
    for number in range(header.stop, end):
        for column, cell in enumerate(sheet.rows[number]):
            if column in headings and cell not in ("", *facts.NOTHING):
                taken.add((number, column))
            elif column not in titled and re.match(r"[-+.]?\d", tidy(cell[:20])):
                text = tr("this number is under no header. Move it, or take it out. In a CSV file, write 1.5, not 1,5.")
                raise InputError(text, place=sheet.place(number, column))
    return taken


def _readings(sheet: Worksheet, procedure: Procedure, start: int, end: int) -> Iterator[FormRow]:
    """Yield a table's readings. A row or a column may be left blank as a whole, but no single cell."""
    last, stubs, headings = _header(sheet, procedure, start, end)
    taken = _cells_with_readings(sheet, headings, range(start, last + 1), end)
    lines, columns = (sorted({cell[axis] for cell in taken}) for axis in (0, 1))
    said = {number: {name: sheet.used(number, column) for name, column in stubs.items()} for number in lines}
    for number, column in itertools.product(lines, (stubs["point"], *columns)):
        # A merged point is that of each row beside it. A merged reading was taken once, and fills only its first.
        if not (sheet.text(number, column) if column in headings else said[number]["point"]):
            text = tr("this cell is empty. Fill it in, or clear all readings of its row.")
            raise InputError(text, place=sheet.place(number, column))
    unit = _noted(sheet.text(start, stubs["point"]))[1]
    for number, column in _in_order(said, [(column, headings[column].when) for column in columns]):
        if (number, column) in taken:
            heading = headings[column]
            cells = {**said[number], **heading.when, "role": heading.role, "value": sheet.used(number, column)}
            cells |= {"unit": ""} if heading.unit else {}
            units = {"point": HeaderColumn(stubs["point"], unit), "value": HeaderColumn(column, heading.unit)}
            yield FormRow(
                sheet.path, 0, cells, units, (), sheet.cell(number, column), sheet.cell(number, stubs["point"])
            )


def _in_order(
    lines: dict[int, dict[str, str]], columns: Sequence[tuple[int, dict[str, str]]]
) -> Iterator[tuple[int, int]]:
    """Yield rows and columns as they are read at the bench: by direction, cycle and stroke, and upwards going down."""
    strokes = [(when, [column for column, _ in run]) for when, run in itertools.groupby(columns, lambda pair: pair[1])]
    for _, run in itertools.groupby(lines, lambda number: lines[number].get("direction")):
        numbers = list(run)
        for when, own in strokes:
            yield from itertools.product(numbers[::-1] if when.get("stroke") == Stroke.DOWN else numbers, own)
