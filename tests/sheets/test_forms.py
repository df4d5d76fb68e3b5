import csv
import re
import shutil
from pathlib import Path

import openpyxl
import pytest
from certificates.laboratory import JOB, approve, rigs_and_the_rest, says, station
from sheets.chinese import english_in, record_of
from support import cli, values, write

from testexec import api
from testexec.sheets.forms import form_layout
from testexec.sheets.observations import observations_of
from testexec.units import parse_unit

GAUGE = {**JOB, "uut": {**JOB["uut"], "range": ["0 MPa", "1.6 MPa"], "division": "0.02 MPa", "accuracy_class": 1.6}}
WIDE = str.maketrans("0123456789.", "０１２３４５６７８９．")


@pytest.fixture(autouse=True)
def _load_quickly(monkeypatch):
    """Loading a workbook to fill it in is mostly drawing merged cells' borders, which no test looks at."""
    for name in ("format", "_get_borders"):
        monkeypatch.setattr(openpyxl.worksheet.merge.MergedCellRange, name, lambda self: None)


def blank(sequence, *flags, name="form.xlsx"):
    cli("sheet", sequence, "--form", "-o", name, *flags)
    return openpyxl.load_workbook(name)


def find(sheet, text):
    return next(cell for row in sheet.iter_rows() for cell in row if cell.value == text)


def state(sheet, facts):
    for label, value in facts.items():
        find(sheet, label + ":").offset(0, 2).value = value


def entries(sheet):
    """The empty cells of each row of the tables that has a point or a question, with that row's first cell."""
    for row in sheet.iter_rows():
        if row[0].style == "given":
            yield row[0], [c for c in row if c.style == "entry" and type(c).__name__ == "Cell"]


def gauge(*flags, lang="en", name="form.xlsx"):
    """A form of a gauge that reads 0.004 MPa high going up, and 0.008 MPa high coming down."""
    book = blank("emu/pressure-gauge", "--lang", lang, *flags, name=name)
    for point, cells in entries(book.active):
        for cell, off in zip(cells, [0, 0.004, 0, 0.008] * 2, strict=True):
            cell.value = f"{float(point.value) + off:.3f}"
    book.save(name)
    return book


def imported(book, *flags, status=0):
    book.save("form.xlsx")
    return cli("import", "form.xlsx", "--json", *flags, status=status)


def fill(sheet, procedure):
    """Give each reading a value of its own, near what the plan expects. Return them in the plan's order."""
    rows, filled = [cells for _, cells in entries(sheet)], []
    rows = rows[: len(rows) - len(observations_of(procedure))]
    while rows and rows[0][0].column == 9:  # a check's answer
        rows.pop(0)[0].value = "√"
    taken = [(read, role) for _, read in procedure.reads for role in read.order * read.repeats]
    for number, ((read, role), cell) in enumerate(zip(taken, in_turn(procedure, rows), strict=True)):
        unit = procedure.unit_at(role, read.point)
        level = (procedure.expected(role, read.point) or procedure.specs[role].typical or read.point).to(unit)
        cell.value = f"{level * (1 + 1e-7 * number) + 1e-7 * number:.9f}"
        filled.append((role, cell.value, unit.scale, read.cycle, read.stroke))
    return filled


def in_turn(procedure, rows):
    """A worksheet's cells in the order in which the plan takes their readings."""
    for is_study in (False, True):
        reads = [read for _, read in procedure.reads if (read.position < 0) == is_study]
        for down in [(True, True)] if is_study else [(False, False), (True, False), (True, True)]:
            slots = form_layout._slots(procedure, reads, *down)
            lines = list(dict.fromkeys(line for line, _ in slots))
            own = {line: sorted((c for each, c in slots if each == line), key=lambda c: c.cycle) for line in lines}
            if [len(cells) for cells in own.values()] == [len(cells) for cells in rows[: len(lines)]]:
                break
        cells = {
            (line, c): cell
            for line, row in zip(lines, rows, strict=False)
            for c, cell in zip(own[line], row, strict=True)
        }
        rows = rows[len(lines) :]
        if is_study:
            studied = [cells[slot] for slot in slots]
        else:
            main = [cells[slot] for slot in slots]
    return [(studied if r.position < 0 else main).pop(0) for _, r in procedure.reads for _ in r.order * r.repeats]


SETTINGS = {
    "emu/all": ["battery-voltage.repeats=9", "gnss-speed.study=true"],
    "general/chamber": ['humidity=["75 %RH"]', "cycles=3"],
    "general/multimeter": ['functions=["ohm"]'],
    "general/source": ['functions=["dci"]'],
    "general/temperature-transmitter-without-sensor": ['standard.unit="°C"'],
    "general/testing-machine": ["falling=true"],
    "general/weights": ["cycles=3"],
}


@pytest.mark.parametrize("sequence", rigs_and_the_rest())
def test_each_cell_becomes_its_reading_and_a_chinese_form_and_record_have_no_english(sequence):
    settings = SETTINGS.get(sequence, [])
    flags = [part for setting in settings for part in ("--set", setting)]
    book = blank(sequence, "--lang", "zh", *flags)
    assert english_in([*book.sheetnames, *(cell for sheet in book for row in sheet.values for cell in row)]) == set()
    procedures = api.procedures(sequence, settings=settings)
    filled = [reading for pair in zip(book, procedures, strict=True) for reading in fill(*pair)]
    assert imported(book, status=None).status in (0, 1)
    stored = [
        (row["role"], row["raw"], parse_unit(row["unit"]).scale, row["cycle"], row["stroke"] or "")
        for row in api.readings("last")
    ]
    assert stored == filled
    assert english_in(record_of("last")) == set()


def test_a_form_is_laid_out_as_the_specification_s_record():
    sheet = blank("emu/pressure-gauge", "--lang", "zh").active
    top = find(sheet, "校准点 (MPa)").row
    assert [[cell.value for cell in row[:9]] for row in sheet[top : top + 3]] == [
        ["校准点 (MPa)", "第1次", None, None, None, "第2次", None, None, None],
        [None, *["正行程", None, "反行程", None] * 2],
        [None, *["标准 (MPa)", "被校 (MPa)"] * 4],
        ["0", *[None] * 8],
    ]
    assert {cell.number_format for _, cells in entries(sheet) for cell in cells} == {"@"}


def test_a_form_filled_by_hand_is_approved_with_no_job():
    book = gauge()
    state(book.active, {"Customer": "Works", "Customer's address": "2 Rail St", "Item calibrated": "Gauge"})
    state(book.active, {"Serial number": "007", "Date of calibration": "2026年3月1日", "Operator": "Li"})
    state(book.active, {"Ambient temperature (°C)": 21.5, "Relative humidity (%RH)": "48", "Accuracy class": "1,6"})
    state(book.active, {"Range": "（0～1.6）MPa", "Scale division": "0.02 MPa"})
    found = imported(book, "--station", station()).json
    assert (values(found, "error"), found["assumed"]) == (pytest.approx([0.008] * 5), [])
    approve()
    cli("certificate", "last", "-o", "out.pdf", "--lang", "en")
    says("out.pdf", "Serial number 007", "0 MPa to 1.6 MPa", "21.5 °C", "48 %RH", "2026-03-01", "Accuracy class 1.6")


def test_examples_are_not_filled_in_and_each_has_a_cell():
    book = blank("brake/force")
    constants = {
        "Constant r": "122 mm",
        "Half-width of r": "±0.6 mm",
        "Constant L": "1.22 m",
        "Half-width of L": "4 mm",
    }
    assert [find(book.active, f"{label}:").offset(0, 2).value for label in ("Range", *constants)] == [None] * 5
    for point, cells in entries(book.active):
        for cell, share in zip(cells, [0.1, 1.01] * 3, strict=True):
            cell.value = float(point.value) * share
    assert "inputs.r.value" in str(imported(book).json["assumed"])
    state(book.active, constants)
    assert "inputs" not in str(imported(book).json["assumed"])


def test_a_job_goes_through_the_form_whole():
    job = {**GAUGE, "customer": {"name": {"zh": "示例", "en": "=1+1"}, "address": "a / b"}, "interval_months": 6}
    job |= {"decision": {"rule": "simple"}, "items": {"pressure-gauge": {"repeatability": {"s": "1 kPa", "dof": 9}}}}
    book = gauge("--job", write("job.toml", job))
    with_job = imported(book, "--job", "job.toml").json
    alone = imported(book).json
    assert alone["items"] == with_job["items"] and alone["items"][0]["points"][0]["verdict"] == "pass"
    assert "imported before" in str(alone["warnings"])
    cli("certificate", "last", "-o", "out.html")
    assert all(text in Path("out.html").read_text("utf-8") for text in ("示例", "=1+1", "a / b", "as delivered"))


@pytest.mark.parametrize(
    ("label", "same", "other"),
    [
        ("Serial number", "ｓｎ-42", "SN-042"),
        ("Range", "0 kPa - 1600 kPa", "0~2.5 MPa"),
        ("Date of calibration", "2026.3.1", "2026.3.2"),
    ],
)
def test_a_fact_that_disagrees_with_the_job_is_refused(label, same, other):
    book = gauge()
    state(book.active, {label: other})
    cell = find(book.active, f"{label}:").offset(0, 2).coordinate
    said = imported(book, "--job", write("job.toml", GAUGE), status=2).err
    assert re.search(f"worksheet pressure-gauge, cell {cell}: {label} is .* here, but .* in job.toml", said)
    assert not Path("store.db").exists()
    state(book.active, {label: same})
    assert ("has no serial" in imported(book, "--job", "job.toml").err) == (label != "Serial number")


def test_a_form_is_taken_only_under_its_own_sequence():
    gauge()
    assert "but 'tractor/pressure' in the command" in cli("import", "tractor/pressure", "form.xlsx", status=2).err
    assert values(api.import_sheet("emu/pressure-gauge", "form.xlsx"), "error") == pytest.approx([0.008] * 5)


def test_a_rig_s_items_may_stay_blank_and_its_worksheets_must_agree():
    book = blank("tractor/all", "--items", "dc-current,dc-voltage")
    state(book["inspection"], {"Serial number": "R-1"})
    (point, (standard, uut)), *_ = entries(book["dc-voltage"])
    point.value, standard.value, uut.value = "250", "250.00", "250.50"
    found = imported(book).json
    assert [(item["name"], item["uut"]) for item in found["items"]] == [("tractor/dc-voltage", "R-1")]
    assert values(found, "error") == pytest.approx([0.2]) and api.readings("last")[1]["raw"] == "250.50"
    state(book["dc-voltage"], {"Serial of this item": "P-77"})
    assert imported(book).json["items"][0]["serial"] == "P-77"
    state(book["dc-current"], {"Serial number": "R-2"})
    assert "'R-2' here, but 'R-1' in form.xlsx, worksheet inspection" in imported(book, status=2).err


@pytest.mark.parametrize(
    ("near", "down", "across", "typed", "message"),
    [
        ("0.4", 0, 2, None, "this cell is empty"),
        ("0.4", 0, 0, None, "this cell is empty"),
        ("0.4", 0, 0, "0.4 V", "point: the point is in V"),
        ("0.4", 0, 2, "O.404", "'O.404' does not start with a number"),
        ("0.4", 0, 9, "4", "this number is under no header"),
        ("Cycle 2", 0, 0, "Cylce 2", "neither a cycle nor a stroke"),
        ("Range:", 0, 2, "1.6 ~ 0 MPa", "Range: 1.6 MPa is not below 0 MPa"),
        ("Resolution:", 0, 2, "fine", "Resolution: 'fine' does not start with a number"),
        ("Scale division:", 0, 2, "0.02", "Scale division has no unit in"),
        ("Serial number:", 0, 2, "1.23457E+11", "took this serial for a number"),
        ("Date of calibration:", 0, 2, "2999-01-01", "is in the future"),
    ],
)
def test_a_fault_is_named_by_its_cell(near, down, across, typed, message):
    book = gauge()
    cell = find(book.active, near).offset(down, across)
    cell.value = typed
    said = imported(book, status=2).err
    assert f"form.xlsx, worksheet pressure-gauge, cell {cell.coordinate}" in said and message in said


def test_a_lost_label_does_not_give_its_value_to_another():
    book = gauge()
    state(book.active, {"Serial number": "007"})
    find(book.active, "Serial number:").value = None
    assert "Serial number is missing above the tables" in imported(book, status=2).err


def test_every_way_of_saving_gives_the_same_result():
    book = gauge("--job", write("job.toml", GAUGE), lang="zh")
    expected = imported(book).json["items"]
    table = [[cell or "" for cell in row] for row in book.active.iter_rows(values_only=True)]

    def numbers(change):
        return [[change(cell) if re.fullmatch(r"[\d.]+", cell) else cell for cell in row] for row in table]

    for rows, delimiter, encoding in (
        ([["示例计量所"], [], *table], ",", "utf-8-sig"),
        (numbers(lambda cell: cell.translate(WIDE)), ",", "gbk"),
        (numbers(lambda cell: cell.replace(".", ",")), ";", "utf-8"),
        ([["", *row] for row in table], "\t", "utf-16"),
    ):
        with open("saved.csv", "w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows(rows)
        again = cli("import", "saved.csv", "--json").json
        assert again["items"] == expected and "imported before" in str(again["warnings"])


def test_a_folder_is_imported_once_and_each_file_is_accounted_for():
    Path("in").mkdir()
    book = gauge("--job", write("job.toml", GAUGE), name="in/a.xlsx")
    shutil.copy("in/a.xlsx", "in/copy.xlsx")
    blank("emu/pressure-gauge", name="in/blank.xlsx")
    for name in ("~$a.xlsx", "bad.csv", "photo.jpg"):
        write(f"in/{name}", "x")

    def outcomes():
        return {
            Path(each["file"]).stem: each["outcome"] for each in cli("import", "in", "--json", status=2).json["files"]
        }

    rest = {"bad": "refused", "blank": "blank", "copy": "already-imported", "photo": "skipped"}
    assert outcomes() == {"a": "imported", **rest}
    assert outcomes() == {"a": "already-imported", **rest}
    assert len(cli("runs", "--json").json) == 1
    cli("verify")
    find(book.active, "0.404").value = "0.408"
    book.save("in/a.xlsx")
    Path("in/bad.csv").unlink()
    done = cli("import", "in")
    assert "a.xlsx: imported as run" in done.out and "same items, UUT and date" in done.err


def test_a_form_prints():
    job = write("job.toml", {"customer": {"name": "#read(1) *示例*"}})
    cli("sheet", "emu/pressure-gauge", "-o", "form.pdf", "--job", job, "--lang", "zh")
    says("form.pdf", "#read(1) *示例*", "第2次", "反行程", "校准点 (MPa)")


def test_each_worksheet_may_have_its_own_range_of_ambient_conditions():
    book = blank("emu/all", "--items", "battery-voltage,temperature-logger", "--lang", "en")
    for sheet, noted in zip(book, ("22.1~22.5", "(33～36) ℃"), strict=False):
        state(sheet, {"Ambient temperature (°C)": noted})
        for point, cells in entries(sheet):
            for cell in cells:
                cell.value = point.value
    book.save("form.xlsx")
    done = cli("import", "form.xlsx", "--json").json
    assert [each["value"] for each in done["ambient"]] == [22.1, 22.5, 33, 36]
    assert [each["item"] for each in done["deviations"] if "36 °C" in each["message"]] == ["emu/temperature-logger"]


def test_a_form_shows_each_items_ambient_conditions_from_the_job():
    noted = {"temperature": "20 °C ~ 21 °C", "items": {"temperature-logger": {"temperature": "25 °C"}}}
    job = write("job.toml", {"environment": noted})
    book = blank("emu/all", "--items", "battery-voltage,temperature-logger", "--job", job, "--lang", "en")
    shown = [find(sheet, "Ambient temperature (°C):").offset(0, 2).value for sheet in book.worksheets[:2]]
    assert shown == ["20 °C ~ 21 °C", "25 °C"]
