"""Sheets and forms that are refused: each with its place, and with nothing stored."""

from pathlib import Path

import pytest
from support import cli, write

from testexec.api import Family, InputError, Item, Model, steps
from testexec.registry import installed
from testexec.sheets.forms.form_importing import Given, store_folder

VOLTS = "point,role,value,unit\n200 V,standard,200,V\n200 V,uut,200.6,V\n"
TWO_UUTS = {"uut": [{"serial": "A"}, {"serial": "B"}]}
CHECKS = {"family": "inspection", "prepare": [{"check": "Whole?", "required": True}, {"check": "Clean?"}]}
FORM = """\
Sequence:,tractor/dc-voltage,Item:,dc-voltage
Customer:,,Customer's address:,,Place:,
Item calibrated:,,Model:,,Serial number:,
Maker:,,Date of receipt:,,Date of calibration:,
Ambient temperature (°C):,,Relative humidity (%RH):,,Operator:,
Remarks:,,Range:,0 ~ 1000 V
Point (V),standard (V),uut (V)
200,200.0,200.6
"""


def refusal(*arguments):
    said = cli(*arguments, status=2).err
    assert not Path("store.db").exists()
    return said


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (VOLTS.replace("uut", ""), "sheet.csv, row 3: the role is missing"),
        ("point,role,value,cycle\n200 V,uut,200 V,0", "sheet.csv, row 2, cycle: '0' is not a cycle"),
        ("point,role,value,cycle\n200 V,uut,200 V,1.5", "sheet.csv, row 2, cycle: '1.5' is not a cycle"),
        ("point,role,value\nWhole?,check,yes", "sheet.csv, row 2: tractor/dc-voltage has no readings"),
        (VOLTS + "Whole?,check,yes,", "sheet.csv, row 4: tractor/dc-voltage has 0 checks, not 1"),
        (VOLTS + "Colour?,answer,red,", "sheet.csv, row 4: the plan has no such question left"),
    ],
)
def test_a_row_that_the_plan_cannot_take(sheet, message):
    assert message in refusal("import", "tractor/dc-voltage", write("sheet.csv", sheet))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Whole?,check,yes", "row 2: own has 2 checks, not 1"),
        ("Clean?,check,yes\nWhole?,check,no", "row 3: this check must pass before anything is calibrated"),
        ("Whole?,check,yes\nClean?,check,", "row 3: this check is not answered"),
        ("Whole?,check,yes\nClean?,check,fairly", "row 3: this check is not answered"),
        ("Whole?,check,yes\n200 V,uut,200 V", "row 3: own takes no readings"),
    ],
)
def test_an_inspection_that_is_not_answered_in_full(rows, message):
    sheet = write("sheet.csv", f"point,role,value\n{rows}")
    assert f"sheet.csv, {message}" in refusal("import", write("own.toml", CHECKS), sheet)


def test_a_question_that_is_left_blank(monkeypatch):
    blocks = [steps.Block("look", (steps.Question("mark", "Marking?"),))]
    family = Family("mine", "Mine", Item, lambda _: Model(roles={}), lambda *_: blocks, evaluate=lambda _: [])
    monkeypatch.setitem(installed().families, "mine", family)
    sheet = write("sheet.csv", "point,role,value\nMarking?,answer, ")
    said = refusal("import", write("own.toml", {"family": "mine"}), sheet)
    assert "sheet.csv, row 2: this question is not answered" in said


@pytest.mark.parametrize("command", ["import tractor/dc-voltage sheet.csv", "import form.csv"])
def test_a_job_of_two_uuts(command):
    write("sheet.csv", VOLTS)
    write("form.csv", FORM)
    assert "job.toml: a sheet is for one UUT" in refusal(*command.split(), "--job", write("job.toml", TWO_UUTS))


def test_a_standard_that_reads_another_quantity_than_the_stations():
    rows = [f"1500 Nm,cw,{stroke},{role},1500,N·m" for stroke in ("up", "down") for role in ("standard", "uut")]
    sheet = write("sheet.csv", "\n".join(["point,direction,stroke,role,value,unit", *rows]))
    keys = {"instruments": {"cell": {"driver": "operator", "unit": "N"}}, "roles": {"standard": "cell"}}
    said = refusal("import", "tractor/torque", sheet, "--station", write("bench.toml", keys))
    assert "sheet.csv: its standard reads Nm, but the station's does not" in said


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("0 ~ 1000 V", "1000 V", ", cell D6, Range: '1000 V' is not a range"),
        ("0 ~ 1000 V", "0 ~ 1000 V,0 ~ 500 V", ", cell E6: Range has two values"),
        ("0 ~ 1000 V", "0 ~ 1000 V,Maker:", ", cell E6: this label is on the form twice"),
        ("Range:", "Rnage:", ", cell C6: unknown label 'Rnage'. Did you mean 'Range'?"),
        ("Item:,dc-voltage", "Item:,", ": Item is missing above the tables"),
        ("tractor/dc-voltage", "tractor/dc-volts", ", cell B1: unknown sequence 'tractor/dc-volts'"),
        ("tractor/dc-voltage", "own.toml", "If the sequence is elsewhere: testexec import SEQUENCE FORM"),
        ("Point (V),standard (V),uut (V)\n", "", ": the table's header is missing"),
        ("standard (V),uut (V)", "left,right", ", cell A7: the table's header is missing"),
        ("uut (V)", "uut (V),Point (V)", ", cell D7: two columns are called 'point'"),
        ("200.0,200.6", "-,-", ": the form is blank"),
    ],
)
def test_a_form_that_was_altered(right, wrong, message):
    said = refusal("import", write("form.csv", FORM.replace(right, wrong)))
    assert said.startswith("error: form.csv")
    assert message in said


def test_a_form_takes_no_times():
    said = refusal("import", write("form.csv", FORM), "--at", "200 V=10:00")
    assert "form.csv: --at is for a logger's export" in said


def test_a_folder_with_no_table():
    Path("in").mkdir()
    write("in/photo.jpg", "x")
    assert "in: this folder has no .xlsx or .csv file" in refusal("import", "in")


def test_a_folder_that_cannot_be_listed():
    with pytest.raises(InputError, match=r"^gone: cannot be read"):
        next(store_folder(Path("gone"), Given()))
