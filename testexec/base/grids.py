"""A CSV file or a workbook as rows of cells, within limits on its size."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from testexec.base.cells import cell_text, continuing, faulty
from testexec.base.errors import InputError
from testexec.base.files import MAX_TABLE_BYTES, decode, read_bytes
from testexec.base.words import Text, tr

MAX_ROWS = 200_000
MAX_COLUMNS = 200
MAX_LINE = 100_000
MAX_CELLS = 4_000_000
LAST_ROW = 1_048_576  # of a worksheet
Cells = list[str]
# Each is sought alone, which is many times faster than one pattern for all. A NUL means UTF-16.
_MAY_HIDE_OR_MERGE = (rb"hidden\s*=\s*.[1t]", rb"ht\s*=\s*.0", rb"width\s*=\s*.0", rb"mergeCell", rb"\0")
_HIDDEN_ROW = tr("this row is hidden or filtered out. Show it if it counts, or else delete it.")
_HIDDEN_COLUMN = tr("column {name} is hidden. Show it if it counts, or else delete it.")
_STRUCK_OUT = tr("this is struck out. Take the line away if it counts, or else delete it.")


class RawTable(NamedTuple):
    """A worksheet, which has a `name`, or a text file as one `delimiter` splits it."""

    name: str
    delimiter: str
    rows: Iterator[Cells]
    is_hidden: bool = False


def read_grids(path: Path) -> Iterator[RawTable]:
    """Yield each worksheet, or each way to split a text file."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(tr("this is an old .xls or a locked workbook. Save it as .xlsx or CSV."), place=path)
    if data.startswith(b"PK\x03\x04"):
        yield from _worksheets(data, path)
    else:
        yield from (RawTable("", delimiter, rows) for delimiter, rows in _dialects(decode(data, path), path))


def column_name(index: int) -> str:
    """Return the letters of a column, counted from 0."""
    return (chr(64 + index // 26) if index >= 26 else "") + chr(65 + index % 26)


def too_long(path: Path, most: int = MAX_ROWS) -> InputError:
    """Return the error for a file with too many rows."""
    return InputError(tr("more than the limit of {most} rows. Split the file.", most=most), place=path)


def _too_many_cells(path: Path) -> InputError:
    return InputError(
        tr("more than the limit of {max_cells} cells. Take out the columns not needed.", max_cells=MAX_CELLS),
        place=path,
    )


def _dialects(text: str, path: Path) -> Iterator[tuple[str, Iterator[Cells]]]:
    if text.count("\n") > MAX_ROWS:
        raise too_long(path)
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE:
        raise InputError(
            tr("a line is longer than the limit of {max_line} characters. Give each row a line.", max_line=MAX_LINE),
            place=path,
        )
    for delimiter in ",;\t，；|":
        if text.count(delimiter) > MAX_CELLS:
            raise _too_many_cells(path)
        yield delimiter, _csv_rows(lines, delimiter, path)


def _csv_rows(lines: list[str], delimiter: str, path: Path) -> Iterator[Cells]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    begins_at = 1  # a quote that is left open shows only far below its own row
    try:
        for cells in reader:
            begins_at = reader.line_num + 1
            yield cells
    except csv.Error as error:
        raise InputError(
            tr("{error}. Check the quotes.", error=error), place=(path, tr("row {line_num}", line_num=begins_at))
        ) from None


class _Merge(NamedTuple):
    columns: range
    last_row: int
    text: str = ""


@dataclass
class _Look:
    """What a worksheet hides and merges. Rows count from 1, and columns from 0."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merges: dict[int, list[_Merge]] = field(default_factory=dict)  # by first row
    open_merges: list[_Merge] = field(default_factory=list)

    def apply(self, number: int, texts: Cells) -> int:
        """Mark the next row's cells, and empty those that a merged cell covers. Return how many those are."""
        self.open_merges = [merge for merge in self.open_merges if merge.last_row >= number]
        starting = self.merges.get(number, [])
        for merge in (*self.open_merges, *starting):
            texts += [""] * (merge.columns.stop - len(texts))
            for column in merge.columns[1:]:
                texts[column] = ""
        for merge in self.open_merges:
            texts[merge.columns.start] = continuing(merge.text)
        self.open_merges += [merge._replace(text=texts[merge.columns.start]) for merge in starting]
        for column in self.hidden_columns:
            if column < len(texts):
                texts[column] = faulty(texts[column], _HIDDEN_COLUMN.format(name=column_name(column)))
        if number in self.hidden_rows:
            texts[:] = [faulty(text, _HIDDEN_ROW) for text in texts]
        return sum(len(merge.columns) for merge in self.open_merges)


def _is_hidden(element: Any, size: str) -> bool:
    return element.get("hidden") in ("1", "true") or float(element.get(size, 1)) == 0


def _look_of(sheet: Any) -> _Look:
    """Read what openpyxl passes over when it streams a worksheet."""
    from lxml import etree
    from openpyxl.utils import range_boundaries

    look, number = _Look(), 0
    with sheet._get_source() as source:
        xml = source.read()
    if not any(re.search(sign, xml) for sign in _MAY_HIDE_OR_MERGE):
        return look
    for _, element in etree.iterparse(
        io.BytesIO(xml), tag=("{*}row", "{*}col", "{*}mergeCell"), resolve_entities=False
    ):
        if element.tag.endswith("row"):
            number = int(float(element.get("r", number + 1)))
            if _is_hidden(element, "ht"):
                look.hidden_rows.add(number)
        elif element.tag.endswith("mergeCell"):
            left, top, right, bottom = (int(edge or 1) for edge in range_boundaries(element.get("ref")))
            if columns := range(left - 1, min(right, MAX_COLUMNS)):
                look.merges.setdefault(top, []).append(_Merge(columns, bottom))
        elif _is_hidden(element, "width"):
            first, last = int(element.get("min")), int(element.get("max"))
            look.hidden_columns.update(range(max(first, 1) - 1, min(last, MAX_COLUMNS)))
        element.clear()
    return look


def _text_of(cell: Any) -> str:
    if cell.value is None:
        return ""
    text = cell_text(cell.value, cell.number_format or "")
    return faulty(text, _STRUCK_OUT) if cell.font.strike else text


def _worksheets(data: bytes, path: Path) -> Iterator[RawTable]:
    """Yield the worksheets. The limit on cells is for all of them together."""
    cells = 0

    def rows(sheet: Any) -> Iterator[Cells]:
        nonlocal cells
        try:
            look = _look_of(sheet)
            sheet.reset_dimensions()
            for number, row in enumerate(sheet.iter_rows(), 1):
                if number > LAST_ROW:
                    raise too_long(path)
                if row or number <= MAX_ROWS:
                    cells += max(1, len(row))
                if cells > MAX_CELLS:
                    raise _too_many_cells(path)
                texts = [_text_of(cell) for cell in row[:MAX_COLUMNS]]
                if number <= MAX_ROWS:
                    cells += look.apply(number, texts)
                    yield texts
                elif any(texts):  # an empty cell that has a border or a colour may be anywhere
                    raise too_long(path)
        except InputError:
            raise
        except Exception as error:
            raise _damaged(path, error) from None

    try:
        unpacked = _unpacked(data, path)
        import openpyxl

        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(unpacked, read_only=True, data_only=True, keep_links=False)
    except InputError:
        raise
    except Exception as error:
        raise _damaged(path, error) from None
    for sheet in book.worksheets:
        yield RawTable(sheet.title, "", rows(sheet), sheet.sheet_state != "visible")


def _unpacked(data: bytes, path: Path) -> io.BytesIO:
    """A workbook without its compression. Its size is held to the limit before any of its XML is parsed."""
    packed, out = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    if sum(member.file_size for member in packed.infolist()) > MAX_TABLE_BYTES:
        raise InputError(
            tr(
                "unpacks to more than the limit of {max_table_bytes} MB. Save it as CSV.",
                max_table_bytes=MAX_TABLE_BYTES // 10**6,
            ),
            place=path,
        )
    with zipfile.ZipFile(out, "w") as plain:
        for name in dict.fromkeys(packed.namelist()):
            member = packed.getinfo(name)
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise _damaged(path, tr("its compression is of an unusual kind"))
            part = packed.open(member).read(member.file_size)  # no more than it declares, whatever it holds
            plain.writestr(name, part)
    return out


def _damaged(path: Path, error: Exception | Text) -> InputError:
    return InputError(
        tr("not a workbook that can be read ({error}). Save it again as .xlsx or CSV.", error=error), place=path
    )
