"""Cells that are not what they show, and files with readings that a command would write over."""

import shutil
from pathlib import Path

import openpyxl
import pytest
from openpyxl.styles import Font
from pytest import approx
from sheets.test_forms import _load_quickly, entries, find, state  # noqa: F401
from support import cli, sql, values, write

from testexec import api
from testexec.base.cells import cell_text, refuse_if_faulty
from testexec.base.errors import InputError
from testexec.sheets import importing

METER = "tractor/dc-voltage"
PAIRS = [("standard", 200.0), ("uut", 200.6), ("standard", 200.0), ("uut", 200.8)]


def long_sheet():
    book = openpyxl.Workbook()
    for row in [("point", "role", "value", "unit", "remark"), *(("200 V", *pair, "V", "#REF!") for pair in PAIRS)]:
        book.active.append(row)
    return book.active


def imported(sheet, *sequence, status=0):
    sheet.parent.save("in.xlsx")
    return cli("import", *sequence, "in.xlsx", "--json", status=status)


@pytest.fixture(scope="module")
def blank_form():
    return []


@pytest.fixture
def form(blank_form):
    """A voltmeter's form whose first row has 200.00 V and 200.5 V, and that row's cells."""
    if not blank_form:
        cli("sheet", METER, "--form", "--lang", "en", "--set", 'points=["200 V", "300 V"]', "-o", "blank.xlsx")
        blank_form.append(Path("blank.xlsx").read_bytes())
    Path("blank.xlsx").write_bytes(blank_form[0])
    sheet = openpyxl.load_workbook("blank.xlsx").active
    point, cells = next(entries(sheet))
    cells[0].value, cells[1].value = "200.00", "200.5"
    return sheet, point, cells


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        (7, "000", "007"),
        (7, '"SN-"0000', "SN-0007"),
        (200.6, '0.00" mV"', "200.60 mV"),
        (-0.5, "0.00_);\\(0.00\\)", "-0.50"),
        (-0.5, "0.00;[Red]0.00", "-0.50"),
        (0.5, "+0.0;-0.0;0.0", "0.5"),
        (0, '_ * #,##0.00_ ;_ * \\-#,##0.00_ ;_ * "-"??_ ;_ @_ ', "0.00"),
        (1234.5, "#,##0.0", "1234.5"),
        (0.125, "0.0%", "12.5 %"),
        (12.5, '0.0"%"', "12.5 %"),
        (1500, "0.00E+00", "1500"),
        (12.5, "@", "12.5"),
    ],
)
def test_a_number_is_read_with_what_its_format_adds(value, number_format, text):
    refuse_if_faulty(cell := cell_text(value, number_format))
    assert cell == text


@pytest.mark.parametrize("number_format", [";;;", "0.0,", "000-000", "0.0;0.0", '[<0]"low";0', '"n/a"', "# ?/?"])
def test_a_format_that_shows_another_number_is_refused(number_format):
    with pytest.raises(InputError, match="shows something other than its value"):
        refuse_if_faulty(cell_text(-1234.5, number_format))


@pytest.mark.parametrize(
    "text", ["#REF!", "#N/A", "#DIV/0!", "#NAME?", "#VALUE!", "#NULL!", "#SPILL!", "#BEZUG!", "#NV", "#####", "Err:502"]
)
def test_an_error_value_is_no_text(text):
    with pytest.raises(InputError, match="a spreadsheet's error"):
        refuse_if_faulty(text)


SPOILT = {
    "row 4: this row is hidden": lambda sheet: setattr(sheet.row_dimensions[4], "hidden", True),
    "column C is hidden": lambda sheet: sheet.column_dimensions.group("C", "D", hidden=True),
    "row 3: this is struck out": lambda sheet: setattr(sheet["C3"], "font", Font(strike=True)),
    "row 3: the value is in mV": lambda sheet: setattr(sheet["C3"], "number_format", '0.0" mV"'),
    "row 3: the reading is missing": lambda sheet: sheet.merged_cells.add("C2:C3"),
}


@pytest.mark.parametrize("message", SPOILT)
def test_a_sheets_cell_that_does_not_count_as_it_looks_is_refused(message):
    SPOILT[message](sheet := long_sheet())
    assert message in imported(sheet, METER, status=2).err


def test_merged_points_are_read_as_they_look_and_a_hidden_remark_does_no_harm():
    sheet = long_sheet()
    sheet["A4"] = sheet["A5"] = "300 V"  # as LibreOffice keeps what a merged cell covers
    sheet.merged_cells.add("A2:A5")
    sheet.column_dimensions["E"].hidden = True
    assert values(imported(sheet, METER).json, "absolute_error") == approx([0.7])


def test_a_reading_that_is_shown_rounded_counts_in_full_with_a_warning():
    sheet = long_sheet()
    sheet["C3"].number_format = "0"
    done = imported(sheet, METER)
    assert "row 3: the cell shows 201, but holds 200.6" in done.err
    assert values(done.json, "absolute_error") == approx([0.7])


@pytest.mark.parametrize(
    ("label", "value", "number_format", "message"),
    [
        ("Serial number", "#REF!", "@", "a spreadsheet's error"),
        ("Customer", "#N/A", "@", "a spreadsheet's error"),
        ("Serial number", 1234567890123450, "0", "only 15 digits"),
        ("Serial number", 12.34, "0.0", "holds 12.34"),
        ("Model", 46093, "d-mmm", "holds 2026-03-12"),
    ],
)
def test_a_fact_that_a_spreadsheet_has_spoilt_is_refused(form, label, value, number_format, message):
    cell = find(form[0], f"{label}:").offset(0, 2)
    cell.value, cell.number_format = value, number_format
    assert message in imported(form[0], status=2).err


def test_a_serial_keeps_the_zeros_that_its_cell_shows(form):
    cell = find(form[0], "Serial number:").offset(0, 2)
    cell.value, cell.number_format = 7, "000"
    imported(form[0])
    assert "007" in str(sql("SELECT serial FROM uuts"))


def test_a_forms_hidden_row_is_refused_only_if_it_has_readings(form):
    sheet, point, _ = form
    sheet.row_dimensions[point.row + 1].hidden = True
    imported(sheet)
    sheet.row_dimensions[point.row].hidden = True
    assert "this row is hidden" in imported(sheet, status=2).err


def test_a_forms_hidden_column_is_refused(form):
    sheet, _, cells = form
    sheet.column_dimensions[cells[1].column_letter].hidden = True
    assert "is hidden" in imported(sheet, status=2).err


def test_a_hidden_worksheet_with_readings_is_named(form):
    form[0].parent.copy_worksheet(form[0]).sheet_state = "hidden"
    assert "is hidden, so its readings play no part" in imported(form[0]).err


def test_a_forms_merged_point_is_that_of_both_its_rows(form):
    sheet, point, cells = form
    cells[0].offset(1, 0).value, cells[1].offset(1, 0).value = "200.00", "200.7"
    sheet.merged_cells.add(f"A{point.row}:A{point.row + 1}")
    assert values(imported(sheet).json, "absolute_error") == approx([0.6])


def outcome(sheet):
    Path("in").mkdir(exist_ok=True)
    sheet.parent.save("in/form.xlsx")
    return cli("import", "in", "--json").json["files"][0]["outcome"]


@pytest.mark.parametrize("as_release_2", [False, True])
def test_a_form_whose_unit_was_mended_is_imported_again(form, monkeypatch, as_release_2):
    sheet, _, cells = form
    header = cells[1].offset(-1, 0)
    right, header.value = header.value, header.value.replace("(V)", "(mV)")
    with monkeypatch.context() as patch:
        if as_release_2:
            patch.setattr(importing, "_code", lambda mark, _: f"form {mark.calibration} {mark.content}")
        outcome(sheet)
    assert outcome(sheet) == "already-imported"
    header.value = right
    assert outcome(sheet) == "imported"


def test_a_form_whose_letter_case_was_mended_is_imported_again(form):
    for model in ("dm-1", "DM-1"):
        state(form[0], {"Model": model})
        assert outcome(form[0]) == "imported"


@pytest.mark.parametrize(
    "command", [("sheet", METER), ("sheet", METER, "--form"), ("export", "last"), ("record", "last"), ("due",)]
)
def test_no_command_writes_over_readings(command):
    imported(long_sheet(), METER)
    before = Path("in.xlsx").read_bytes()
    assert "holds readings" in cli(*command, "-o", "in.xlsx", status=2).err
    assert Path("in.xlsx").read_bytes() == before


def test_a_filled_form_is_kept_even_on_a_hidden_worksheet(form):
    form[0].parent.create_sheet()
    form[0].parent.active, form[0].sheet_state = 1, "hidden"
    form[0].parent.save("in.xlsx")
    assert "holds readings" in cli("sheet", METER, "-o", "in.xlsx", status=2).err


@pytest.mark.parametrize(("name", "content"), [("scan.pdf", "%PDF-1.4 %%EOF"), ("own.csv", "200 V;200,6")])
def test_a_blank_replaces_no_file_that_may_hold_readings(name, content):
    assert "may hold readings" in cli("sheet", METER, "-o", write(name, content), status=2).err


def test_blanks_and_exports_are_written_again(form):
    api.import_sheet(METER, write("in.csv", "point,role,value\n200 V,standard,200 V\n200 V,uut,200.6 V"))
    shutil.copy("blank.xlsx", "old.xlsx")
    for command in 2 * [("sheet", METER, "-o", "old.xlsx"), ("sheet", METER, "-o", "old.pdf")]:
        assert "Wrote" in cli(*command).err
    for _ in range(2):
        assert cli("export", "last", "-o", "out.xlsx").status == 0
