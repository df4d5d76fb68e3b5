"""Keeping a file with readings from being written over. It is the original record, and may be the only one."""

import itertools
import os
import re
from enum import Enum, auto
from pathlib import Path

from testexec.base.errors import InputError
from testexec.base.files import MAX_TABLE_BYTES, read_bytes
from testexec.base.grids import RawTable, read_grids
from testexec.base.spreadsheets import HEADER_WITHIN, header_in
from testexec.base.words import tr
from testexec.sheets.forms.form_reading import opens_form
from testexec.sheets.forms.form_tables import has_entries
from testexec.sheets.forms.form_worksheet import Worksheet
from testexec.sheets.layout import REQUIRED, column_names
from testexec.sheets.logs.log_reading import PREAMBLE, log_header

_FIX = tr("Name another file, or move this one away first.")
_EXPORT = ["run", "simulated", "item", "uut"]  # how each table that is exported from the store begins


class _Content(Enum):
    BLANK = auto()  # a sheet or a form that nobody has filled in
    READINGS = auto()
    EXPORT = auto()
    NUMBERS = auto()  # of some other kind
    WORDS = auto()


def _content(grid: RawTable, path: Path) -> _Content:
    rows = [[cell.strip() for cell in row] for row in grid.rows]
    for number, row in enumerate(rows[:HEADER_WITHIN]):
        if row[: len(_EXPORT)] == _EXPORT:
            return _Content.EXPORT
        if opens_form(row):
            is_filled = has_entries(Worksheet(path, grid.name, grid.delimiter, rows))
            return _Content.READINGS if is_filled else _Content.BLANK
        header = header_in(row, column_names())
        if header.keys() >= set(REQUIRED):
            values = {column.index for column in header["value"]}
            given = {column.index for columns in header.values() for column in columns} - values
            entries = (cell for below in rows[number + 1 :] for index, cell in enumerate(below) if index not in given)
            return _Content.READINGS if any(entries) else _Content.BLANK
    if log_header(rows[:PREAMBLE]):
        return _Content.READINGS
    has_numbers = any(re.search(r"\d", cell) for cell in itertools.chain.from_iterable(rows))
    return _Content.NUMBERS if has_numbers else _Content.WORDS


def _contents(path: Path) -> set[_Content]:
    """Return what a file's worksheets hold, hidden ones too. What cannot be read may hold any numbers."""
    found = set()
    try:
        if path.suffix.lower() == ".pdf":
            return {_pdf_content(read_bytes(path, MAX_TABLE_BYTES))}
        for grid in read_grids(path):
            found.add(content := _content(grid, path))
            if grid.delimiter and content not in (_Content.NUMBERS, _Content.WORDS):
                return {content}
    except InputError:
        found.add(_Content.NUMBERS)
    return found


def _pdf_content(data: bytes) -> _Content:
    """A scan was not made by Typst, and notes that a viewer saves are added after the end of the file."""
    is_as_written = b"Typst" in data and data.count(b"%%EOF") == 1 and b"/Annots" not in data
    return _Content.BLANK if is_as_written or not data else _Content.NUMBERS


def keep_readings(path: Path, for_a_blank: bool = False) -> None:
    """Raise an InputError if there is a file at `path` that holds readings, other than an export from the store.

    `for_a_blank` sheet or form, any file that may hold some is kept too: nothing is gained by replacing it.
    """
    if not os.path.isfile(path):
        return
    found = _contents(path)
    if _Content.READINGS in found and (for_a_blank or _Content.EXPORT not in found):
        raise InputError(tr("this file holds readings, which would be lost."), _FIX, place=path)
    if for_a_blank and found & {_Content.NUMBERS, _Content.EXPORT}:
        raise InputError(tr("this file is not a blank sheet or form, and may hold readings."), _FIX, place=path)
