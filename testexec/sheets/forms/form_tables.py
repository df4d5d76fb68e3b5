"""Reading a form's tables: its readings and answers as the rows of a long sheet, and its standards."""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from testexec.base.catalogue import languages
from testexec.base.enums import Stroke
from testexec.base.errors import InputError, at, clip
from testexec.base.numbers import tidy
from testexec.base.spreadsheets import HeaderColumn, Row, with_marks
from testexec.base.words import Text, tr
from testexec.procedure.keys.typed_values import plain, spellings
from testexec.procedure.plan import Procedure
from testexec.sheets import form_standards
from testexec.sheets.form_standards import NamedStandard
from testexec.sheets.forms import form_facts as facts
from testexec.sheets.forms.form_layout import CYCLE, QUESTIONS, STUBS
from testexec.sheets.forms.form_worksheet import Worksheet, is_header, meaning_of, name_and_unit, tables_of
from testexec.sheets.layout import FormRow, role_of, word

_NO_HEADER = tr("the table's header is missing. Put it back, or start from `testexec sheet --form`.")


def has_entries(sheet: Worksheet) -> bool:
    """Return whether a worksheet may have been filled in. One that surely has not needs no plan."""
    given: set[int] = set()
    is_body = False
    tables = (sheet.rows[start:end] for kind, start, end in tables_of(sheet) if kind != "standards")
    for row in itertools.chain.from_iterable(tables):
        filled = {column: cell for column, cell in enumerate(row) if cell not in ("", *facts.NOTHING[:1])}
        if is_header(row):
            given, is_body = (
                {column for column, cell in filled.items() if meaning_of(cell) in (*STUBS, *QUESTIONS)},
                False,
            )
            continue
        is_body = is_body or bool(filled.keys() & given)
        if any(is_body or re.match(r"[-+.]?\d", tidy(filled[column][:20])) for column in filled.keys() - given):
            return True
    return not given  # with no header at all, `rows_of` says so


def rows_of(sheet: Worksheet, procedure: Procedure) -> list[Row]:
    """Return a worksheet's answers and readings as a long sheet's rows, in the order taken. A blank one has none."""
    tables = [table for table in tables_of(sheet) if table[0] != "standards"]
    found: list[FormRow] = []
    for kind, start, end in tables:
        found += _answers(sheet, kind, start, end) if kind in QUESTIONS else _readings(sheet, procedure, start, end)
    if not tables or (procedure.positions and all(kind in QUESTIONS for kind, _, _ in tables)):
        raise InputError(_NO_HEADER, place=(sheet.path, sheet.title))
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
    for kind, start, end in tables_of(sheet):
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
    raise InputError(_NO_HEADER, place=sheet.place(row, 0))


def _answers(sheet: Worksheet, kind: str, start: int, end: int) -> Iterator[FormRow]:
    asks, answers = ([*map(meaning_of, sheet.rows[start])].index(meaning) for meaning in (kind, "value"))
    for number in range(start + 1, end):
        if question := sheet.text(number, asks):
            cells = {
                "point": question,
                "role": kind,
                "value": sheet.text(number, answers) and sheet.used(number, answers),
            }
            if kind == "observation":
                cells["point"], cells["unit"] = name_and_unit(question)
            yield FormRow(sheet.path, 0, cells, {}, (), sheet.cell(number, answers), sheet.cell(number, asks))


class _Heading(NamedTuple):
    """What the header says of one column of readings."""

    role: str
    unit: str
    when: dict[str, str]  # its cycle and stroke


def _role(cell: str, procedure: Procedure) -> str:
    """Return the role that a header such as "uut 2 (°C)" names, or ""."""
    name = name_and_unit(cell)[0]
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
        raise InputError(_NO_HEADER, place=sheet.place(start, 0))
    stubs: dict[str, int] = {}
    headings: dict[int, _Heading] = {}
    when: dict[str, str] = {}
    for column in range(max(map(len, sheet.rows[start : last + 1]))):
        filled = [number for number in range(start, last + 1) if sheet.text(number, column)]
        if (name := meaning_of(sheet.text(start, column))) in STUBS:
            if stubs.setdefault(name, column) != column:
                text = tr("two columns are called {twice!r}. Rename or remove one.", twice=name)
                raise InputError(text, place=sheet.place(start, column))
        elif role := _role(sheet.text(last, column), procedure):
            for number in filled[:-1]:  # a merged cell's text is in its first column only
                with at(sheet.place(number, column)):
                    when = when | _when(sheet.text(number, column))
            headings[column] = _Heading(role, name_and_unit(sheet.text(last, column))[1], when)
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
    unit = name_and_unit(sheet.text(start, stubs["point"]))[1]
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
