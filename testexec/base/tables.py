"""Reading a table from CSV or xlsx as people save it, and writing one so that text stays text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testexec.base.errors import InputError
from testexec.base.files import MAX_TABLE_BYTES, decode, read_bytes
from testexec.base.numbers import decimal_mark, tidy
from testexec.base.words import printable

MAX_ROWS = 200_000
MAX_COLUMNS = 200
_HEADER_WITHIN = 50
Cells = list[str]


@dataclass(frozen=True)
class Row:
    place: str
    number: int
    cells: dict[str, str]
    decimal: str | None

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")


def read_table(
    path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[str], numeric: Sequence[str]
) -> list[Row]:
    """The rows under the header. `columns` gives each column's other names, in lower case."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    workbook = data.startswith(b"PK\x03\x04")
    names = {alias: column for column, aliases in columns.items() for alias in (column, *aliases)}
    best: dict[str, int] = {}
    for rows in _worksheets(data, path) if workbook else _dialects(decode(data, path), path):
        numbered = enumerate(rows, 1)
        for number, cells in numbered:
            header = _header(cells, names, f"{path}, row {number}")
            if header.keys() >= set(required):
                return _body(path, numbered, header, cells, numeric, workbook)
            best = max(best, header, key=len)
            if number >= _HEADER_WITHIN:
                break
    missing = ", ".join(column for column in required if column not in best)
    raise InputError(f"{path}: the header has no column {missing}. It needs: {', '.join(required)}.")


def _header(cells: Cells, names: Mapping[str, str], place: str) -> dict[str, int]:
    header: dict[str, int] = {}
    for index, cell in enumerate(cells[:MAX_COLUMNS]):
        word = tidy(cell[:100])
        # Case counts only where it tells two columns apart, as with u and U.
        if column := names.get(word) or names.get(word.lower()):
            if column in header and len(header) > 1:
                raise InputError(f"{place}: two columns are called {column!r}. Rename or remove one.")
            header[column] = index
    return header


def _body(
    path: Path,
    numbered: Iterator[tuple[int, Cells]],
    header: Mapping[str, int],
    titles: Cells,
    numeric: Sequence[str],
    workbook: bool,
) -> list[Row]:
    found = []
    for number, cells in numbered:
        if number > MAX_ROWS:
            raise _too_long(path)
        if not workbook and any(cell.strip() for cell in cells[len(titles) :]):
            raise InputError(
                f"{path}, row {number}: more cells than the header has. If a number holds a comma, put it "
                "in quotes or use a point."
            )
        row = {column: cells[i].strip() for column, i in header.items() if i < len(cells)}
        if any(row.values()) and cells != titles:
            found.append((number, row))
    if not found:
        raise InputError(f"{path}: there are no rows under the header. Fill some in.")
    mark = decimal_mark({row.get(column, "") for _, row in found for column in numeric})
    if workbook and mark == ".":
        mark = None  # numeric cells say nothing about how a comma in a typed cell was meant
    return [Row(f"{path}, row {number}", number, row, mark) for number, row in found]


def _too_long(path: Path) -> InputError:
    return InputError(f"{path}: more than the limit of {MAX_ROWS} rows. Split the file.")


def _dialects(text: str, path: Path) -> Iterator[Iterator[Cells]]:
    if text.count("\n") > MAX_ROWS:
        raise _too_long(path)
    for delimiter in ",;\t，；|":
        yield _csv_rows(text, delimiter, path)


def _csv_rows(text: str, delimiter: str, path: Path) -> Iterator[Cells]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Check the quotes.") from None


def _worksheets(data: bytes, path: Path) -> Iterator[Iterator[Cells]]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Cells]:
        try:
            sheet.reset_dimensions()
            for row in sheet.iter_rows():
                yield [_cell_text(cell.value, cell.number_format or "") for cell in row[:MAX_COLUMNS]]
        except Exception as error:
            raise _damaged(path, error) from None

    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if size > MAX_TABLE_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of 20 MB. Save it as CSV.")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:
        raise _damaged(path, error) from None
    for sheet in book.worksheets:
        yield rows(sheet)


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: not a workbook that can be read ({error}). Save it again as .xlsx or CSV.")


def _cell_text(value: object, number_format: str) -> str:
    if isinstance(value, float | int) and "%" in number_format:
        return f"{value * 100:.12g} %"
    if isinstance(value, float):
        # One more zero keeps 1.234 from ever being taken for a thousands group.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
    return "" if value is None else str(value)


def to_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 with the mark that Excel needs. Text that a spreadsheet would run gets an apostrophe."""

    def inert(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        formula = re.match(r"\s*[=+\-@]", cell) and not re.fullmatch(r"[+-][\d.eE+-]+( [\w°%/·]+)?", cell)
        return "'" + printable(cell) if formula else printable(cell)

    out = io.StringIO()
    csv.writer(out).writerows([inert(cell) for cell in row] for row in rows)
    return out.getvalue().encode("utf-8-sig")


def to_xlsx(sheets: Mapping[str, Iterable[Sequence[object]]]) -> bytes:
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for title, rows in sheets.items():
        sheet = book.create_sheet(re.sub(r"[\[\]:*?/\\]", " ", printable(title))[:28])
        widths: dict[int, int] = {}
        for r, row in enumerate(rows, 1):
            for c, value in enumerate(row, 1):
                cell = sheet.cell(r, c)
                if isinstance(value, str):
                    cell.value = printable(value)
                    cell.data_type = "s"  # else "=1+1" would be a formula
                elif isinstance(value, int | float):
                    cell.value = value
                if r == 1:
                    cell.font = Font(bold=True)
                widths[c] = max(widths.get(c, 8), min(40, len(str(value).encode("gb18030", "replace")) + 2))
        for c, width in widths.items():
            sheet.column_dimensions[get_column_letter(c)].width = width
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()
