"""A blank field form, as a workbook to fill in or as a PDF to print."""

import io
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from testexec.base.files import suffix_of, write_whole
from testexec.base.words import Text, labelled, printable, tr
from testexec.rendering.document import Document
from testexec.rendering.html import TEMPLATES
from testexec.sheets.forms.form_layout import FormCell, FormPage, Grid, Style

_PAIRS = 3  # facts in a row
_PAIRS_PRINTED = 4
_WIDTH = 13  # of a column, in digits
# These two go by whether the form is for a verification.
_TITLES = {False: tr("Calibration record", "on a form"), True: tr("Verification Record")}
_SIGNERS = {False: (tr("Calibrated by"), tr("Checked by")), True: (tr("Verified by"), tr("Checked by"))}
_APART = "  ·  "


def write_form(pages: Sequence[FormPage], path: Path, lang: str, laboratory: Text) -> None:
    """Write a form as xlsx or PDF, by the path's suffix."""
    is_pdf = suffix_of(path, "xlsx", "pdf") == "pdf"
    write_whole(path, _pdf(pages, lang, laboratory) if is_pdf else _workbook(pages, lang, laboratory))


def _facts(pairs: Sequence[tuple[str, str]], in_a_row: int) -> Grid:
    cells = [cell for label, value in pairs for cell in (FormCell(label, Style.LABEL, 2), FormCell(value, across=2))]
    if spare := -len(pairs) % in_a_row:
        cells.append(FormCell(across=4 * spare))
    return Grid(0, [cells[start : start + 2 * in_a_row] for start in range(0, len(cells), 2 * in_a_row)])


def _pdf(pages: Sequence[FormPage], lang: str, laboratory: Text) -> bytes:
    verifies = pages[0].verifies
    paper = Document(
        "form", _TITLES[verifies], "", lang, datetime.now().astimezone(), issuer=laboratory, templates=str(TEMPLATES)
    )
    signers = [paper.say(labelled(who, "")) for who in _SIGNERS[verifies]]
    for page in pages:
        pairs = [(label, value) for label, value in page.facts if label not in page.once]
        grids = [
            {
                "heading": grid.heading,
                "rows": [[c._asdict() | {"text": paper.say(c.text)} for c in row] for row in grid.rows],
            }
            for grid in (_facts(pairs, _PAIRS_PRINTED), *page.grids)
        ]
        notes = [*map(paper.say, page.notes)]
        paper.blocks.append(
            {
                "title": paper.say(page.title),
                "serial": paper.say(page.serial),
                "notes": notes,
                "grids": grids,
                "signers": signers,
            }
        )
    return paper.render("pdf")


def _workbook(pages: Sequence[FormPage], lang: str, laboratory: Text) -> bytes:
    import openpyxl
    from openpyxl.styles import Alignment, Border, Font, NamedStyle, PatternFill, Side

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    line = Side("thin", color="808080")
    looks: dict[str, dict[str, Any]] = {style: {"border": Border(line, line, line, line)} for style in Style}
    looks[Style.LABEL]["fill"] = PatternFill("solid", fgColor="EDF1F7")
    looks |= {"form title": {"font": Font("Calibri", 15, bold=True)}, "form note": {"font": Font("Calibri", 9)}}
    for name, look in looks.items():
        # Every cell is text. As numbers, 200.00 would lose the zeros that show its resolution, and 007 its first two.
        placed = Alignment("center", "center", wrap_text=True)
        book.add_named_style(
            NamedStyle(name, **{"font": Font("Calibri", 10), **look}, alignment=placed, number_format="@")
        )
    for page in pages:
        sheet = book.create_sheet(re.sub(r"[\[\]:*?/\\']", " ", printable(page.name))[:28])
        _worksheet(sheet, replace(page, title=f"{_TITLES[page.verifies].say(lang)}{_APART}{page.title}"))
        _margins(sheet, lang, laboratory, _SIGNERS[page.verifies])
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _margins(sheet: Any, lang: str, laboratory: Text, signers: Sequence[Text]) -> None:
    """Give each printed page the laboratory's name, its number, and lines to sign on. An ampersand starts a code."""
    sheet.oddHeader.left.text = printable(laboratory.say(lang))[:100].replace("&", "&&")
    sheet.oddHeader.right.text = tr("Page {x} of {y}", x="&P", y="&N").say(lang)
    sheet.oddFooter.left.text, sheet.oddFooter.right.text = (labelled(who, "_" * 20).say(lang) for who in signers)


def _worksheet(sheet: Any, page: FormPage) -> None:
    from openpyxl.utils import get_column_letter

    grids = [_facts(page.facts, _PAIRS), *page.grids]
    width = max(sum(cell.across for cell in grid.rows[0]) for grid in grids)
    spanned: set[tuple[int, int]] = set()

    def put(row: int, column: int, cell: FormCell, style: str) -> None:
        covered = [(row + r, column + c) for r in range(cell.down) for c in range(cell.across)]
        for place in covered:
            sheet.cell(*place).style = style
        own = sheet.cell(row, column)
        if cell.text:
            own.value, own.data_type = printable(cell.text), "s"  # else "=1+1" would be a formula
        if len(covered) > 1:  # `merge_cells` would work out the borders again, which takes most of the time
            sheet.merged_cells.add(f"{own.coordinate}:{sheet.cell(*covered[-1]).coordinate}")
        spanned.update(covered)
        lines = math.ceil(len(cell.text.encode("gb18030", "replace")) / (cell.across * (_WIDTH + 1)) / cell.down)
        size = sheet.row_dimensions[row]  # a spreadsheet does not fit a merged cell's height by itself
        size.height = min(400, max(size.height or 0, 14 * max(1, lines) + (10 if row == 1 else 6)))

    number = 0
    for number, text in enumerate((page.title, *page.notes), 1):
        put(number, 1, FormCell(text, across=width), "form title" if number == 1 else "form note")
    for grid in grids:
        for row in grid.rows:
            number, column = number + 1, 1
            for cell in row:
                while (number, column) in spanned:
                    column += 1
                put(number, column, cell, cell.style.value)
        number += 1
    for column in range(1, width + 9):  # with room for further cycles
        size = sheet.column_dimensions[get_column_letter(column)]
        size.width, size.number_format = _WIDTH, "@"
    sheet.sheet_view.showGridLines = False
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation, sheet.page_setup.paperSize, sheet.page_setup.fitToHeight = "landscape", 9, 0
