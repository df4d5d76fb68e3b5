"""Reading a filled field form: which worksheets it has, and the facts at the top of each.

Cells are found by their labels and headers, so rows and columns may be inserted.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from testexec.base.cells import refuse_if_faulty
from testexec.base.errors import InputError, at
from testexec.base.grids import Cells, read_grids
from testexec.base.spreadsheets import HEADER_WITHIN
from testexec.base.words import Text, tr
from testexec.sheets.forms import form_facts as facts
from testexec.sheets.forms import form_labels
from testexec.sheets.forms.form_labels import Key, Labels, fixed_key, is_label
from testexec.sheets.forms.form_tables import has_entries
from testexec.sheets.forms.form_worksheet import Fact, Worksheet, is_header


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


def _top(sheet: Worksheet) -> Iterator[tuple[int, list[tuple[int, str]]]]:
    """Yield each row of the facts, with the columns and the texts of its cells that are not empty."""
    start = next(number for number, row in enumerate(sheet.rows) if opens_form(row))
    for number, row in itertools.takewhile(lambda pair: not is_header(pair[1]), enumerate(sheet.rows[start:], start)):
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
