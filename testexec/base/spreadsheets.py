"""Reading a table from CSV or xlsx as people save it, and writing one so that text stays text."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from testexec.base.cells import are_plain, as_it_looks, refuse_if_faulty, rounded_to
from testexec.base.errors import InputError, clip, place_text
from testexec.base.grids import MAX_COLUMNS, MAX_ROWS, Cells, read_grids, too_long
from testexec.base.numbers import marks_shown, straddles_a_thousand, tidy
from testexec.base.words import Text, printable, tr

HEADER_WITHIN = 50
_NOTED = re.compile(r"(.+?) ?(?:[(\[【](.+)[)\]】]|/(.+))")


@dataclass(frozen=True)
class HeaderColumn:
    """A column of a table: its index, the note in its header, and its decimal mark if that is known."""

    index: int
    note: str = ""  # what its header adds to the name, as in "value (MPa)" or "value/MPa"
    decimal: str | None = None
    name: str = ""  # as its header gives it


@dataclass(frozen=True, slots=True)
class Row:
    """A row of a table, with its file and row number. `row[column]` is a cell's text, or "" if there is none."""

    path: Path
    number: int
    cells: dict[str, str]
    columns: Mapping[str, HeaderColumn]
    unread: tuple[str, ...] = ()  # the titles of the table's columns that were not understood

    @property
    def text(self) -> Text:
        """The row's file and number in words, which lets a row be given as the place of an error."""
        return place_text((self.path, tr("row {number}", number=self.number)))

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def note(self, column: str) -> str:
        """Return what a column's header adds to its name, such as "MPa" in "value (MPa)", or else ""."""
        return self.columns[column].note if column in self.columns else ""

    def decimal(self, column: str) -> str | None:
        """Return a column's decimal mark, or None if it is not known."""
        return self.columns[column].decimal if column in self.columns else None


def read_table(
    path: Path,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[str],
    numeric: Sequence[str],
    most: int = MAX_ROWS,
) -> list[Row]:
    """Read a CSV or xlsx file, and return the rows under its header.

    `columns` gives each column's other names, in lower case. The header is the first row with every `required` column.
    A column that does not show its own decimal mark takes that of the `numeric` ones. Over `most` rows are refused.
    """
    best: dict[str, list[HeaderColumn]] = {}
    table: list[Row] = []
    for _, delimiter, rows, is_hidden in read_grids(path):
        if is_hidden:
            continue
        numbered = enumerate(rows, 1)
        for number, titles in itertools.islice(numbered, HEADER_WITHIN):
            found = header_in(titles, columns)
            best = max(best, found, key=len)
            if found.keys() >= set(required):
                header = _each_once(found, path, number)
                body = list(itertools.islice(body_of(path, numbered, header, titles, delimiter), most + 1))
                if len(body) > most:
                    raise too_long(path, most)
                if body and table:
                    raise InputError(
                        tr("two worksheets hold such a table. Hide or remove the one not meant."), place=path
                    )
                for below, row in body:
                    if not are_plain(row.values()):
                        _settle(row, numeric, path, below)
                header = with_marks(header, [row for _, row in body], numeric, delimiter)
                unread = _unread_titles(titles, header)
                table += [Row(path, number, row, header, unread) for number, row in body]
                break
        if table and delimiter:
            break
    if table:
        return table
    if missing := ", ".join(column for column in required if column not in best):
        raise InputError(
            tr("the header has no column {missing}. It needs: {names}.", missing=missing, names=", ".join(required)),
            place=path,
        )
    raise InputError(tr("there are no rows under the header. Fill some in."), place=path)


def _each_once(found: Mapping[str, list[HeaderColumn]], path: Path, number: int) -> dict[str, HeaderColumn]:
    """Return the columns of the header in row `number`. Refuse one that is named twice."""
    for name, places in found.items():
        if len(places) > 1:
            text = tr("two columns are called {twice!r}. Rename or remove one.", twice=name)
            raise InputError(text, place=(path, tr("row {number}", number=number)))
    return {name: places[0] for name, places in found.items()}


def _settle(row: dict[str, str], numeric: Sequence[str], path: Path, number: int) -> None:
    """Give a row the text of merged cells above it, but for `numeric` ones: one number is never two readings."""
    try:
        for name, cell in row.items():
            if not cell and name not in numeric:
                cell = row[name] = as_it_looks(cell)
            refuse_if_faulty(cell)
    except InputError as error:
        raise error.add_place((path, tr("row {number}", number=number))) from None


def rounded_cells(rows: Iterable[Row]) -> list[Text]:
    """Return a warning that names the first cell that shows fewer digits than it holds, if there is one."""
    text = tr("{place}: the cell shows {shown}, but holds {value}. All digits count, here and in any others like it.")
    for row in rows:
        for cell in (row["point"], row["value"]):
            if shown := rounded_to(cell):
                return [text.format(place=row.text, shown=shown, value=cell.removesuffix("e0"))]
    return []


def _unread_titles(titles: Cells, header: Mapping[str, HeaderColumn]) -> tuple[str, ...]:
    read = {column.index for column in header.values()}
    return tuple(clip(title.strip(), 40) for index, title in enumerate(titles) if title.strip() and index not in read)


def unread_columns(rows: Sequence[Row]) -> list[Text]:
    """Return a warning that names the columns that were not understood, or an empty list if there are none."""
    text = tr("These columns were not understood, and play no part: {names}.")
    return [text.format(names=", ".join(rows[0].unread[:20]))] if rows[0].unread else []


def header_in(cells: Cells, columns: Mapping[str, Sequence[str]]) -> dict[str, list[HeaderColumn]]:
    """Return where a row names each column. A bare name wins over one with a note, such as "value (raw)"."""
    names = {alias: column for column, aliases in columns.items() for alias in (column, *aliases)}
    bare: dict[str, list[HeaderColumn]] = {}
    noted: dict[str, list[HeaderColumn]] = {}
    for index, cell in enumerate(cells[:MAX_COLUMNS]):
        word, note = tidy(cell[:100]), ""
        if parts := _NOTED.fullmatch(word):
            word, note = parts[1], (parts[2] or parts[3]).strip()
        # Case counts only where it tells two columns apart, as with u and U.
        if column := names.get(word) or names.get(word.lower()):
            (noted if note else bare).setdefault(column, []).append(HeaderColumn(index, note, name=word))
    return noted | bare


def body_of(
    path: Path, numbered: Iterator[tuple[int, Cells]], header: Mapping[str, HeaderColumn], titles: Cells, delimiter: str
) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield the number and the named cells of each row under a header. Refuse one that has slipped out of line."""
    width = max(index for index, title in enumerate(titles, 1) if title.strip())
    for number, cells in numbered:
        if not any(cells):
            continue
        if delimiter and _takes_in_rows(cells, delimiter, len(header)):
            raise InputError(
                tr("a quote opens here and takes in the rows below. Take it out."),
                place=(path, tr("row {number}", number=number)),
            )
        beyond = cells[width:]
        spilt = beyond and (any(map(str.strip, cells[len(titles) :])) or re.match(r"\s*[0-9]", beyond[0]))
        if spilt and delimiter and delimiter in ",，":
            raise InputError(
                tr("more cells than the header has. If a number holds a comma, put it in quotes or use a point."),
                place=(path, tr("row {number}", number=number)),
            )
        row = {name: cells[column.index].strip() for name, column in header.items() if column.index < len(cells)}
        if any(row.values()) and cells != titles:
            yield number, row


def _takes_in_rows(cells: Cells, delimiter: str, columns: int) -> bool:
    """Return whether a cell has a line break and the delimiters of a whole row, as an unclosed quote gives it."""
    if "\n" not in "".join(cells):
        return False
    return any("\n" in cell and cell.count(delimiter) >= columns - 1 for cell in cells)


def with_marks(
    header: Mapping[str, HeaderColumn], rows: Sequence[dict[str, str]], numeric: Sequence[str], delimiter: str
) -> dict[str, HeaderColumn]:
    """The columns, each with the decimal mark that settles a number like 12,456, if anything does."""
    cells = {name: {row.get(name, "") for row in rows} for name in header}
    shown = {name: marks_shown(cells[name]) for name in header}
    shared = {mark for name in numeric for mark in shown.get(name, ())}
    semicolons = delimiter in (";", "；")  # what a spreadsheet writes where the comma is the decimal mark

    def mark(name: str) -> str | None:
        marks = shown[name] or shared
        if not marks and semicolons:
            doubtful = any("." in cell for cell in cells[name]) or straddles_a_thousand(cells[name])
            return None if doubtful else ","
        if marks == {"."} and (semicolons or not delimiter):
            return None  # nor do a workbook's numeric cells say how a comma in a typed cell was meant
        return min(marks) if len(marks) == 1 else None

    return {name: replace(column, decimal=mark(name)) for name, column in header.items()}


def to_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """Return rows as CSV, in UTF-8 with the byte order mark that Excel needs.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """

    def inert(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        formula = re.match(r"\s*[=+\-@]", cell) and not re.fullmatch(r"[+-][\d.eE+-]+( [\w°%/·]+)?", cell)
        return "'" + printable(cell) if formula else printable(cell)

    out = io.StringIO()
    csv.writer(out).writerows([inert(cell) for cell in row] for row in rows)
    return out.getvalue().encode("utf-8-sig")


def to_xlsx(sheets: Mapping[str, Iterable[Sequence[object]]]) -> bytes:
    """Return a workbook with the rows of each worksheet, given by its title. Text never becomes a formula."""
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
