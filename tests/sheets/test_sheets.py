import openpyxl
import pytest
from certificates.laboratory import filled_sheet
from support import cli, points, values, write

from testexec import api
from testexec.registry import installed

HEADER = "point,cycle,stroke,role,value,unit\n"
ROWS = [f"{point} °C,1,,{role},{point + off},°C" for point in (0, 250) for role, off in
        [("standard", 0), ("uut", 0.4), ("uut", 0.6), ("standard", 0)]]  # fmt: skip


def imported(rows, status=0):
    return cli("import", "tractor/temperature", write("sheet.csv", HEADER + "\n".join(rows)), "--json", status=status)


# The long ones have a shorter trial in tests/families.
LONG = {"general/multimeter", "general/source", "general/chamber", "general/prt", "tractor/all", "emu/all"}


@pytest.mark.parametrize("sequence", [name for name in installed().sequences if name not in LONG])
def test_a_sheet_filled_with_a_runs_readings_gives_that_runs_errors(sequence):
    again = api.import_sheet(sequence, write("filled.csv", filled_sheet(sequence)))
    run = api.results("last", db="simulated.db")
    assert [warning for warning in again["warnings"] if "not good enough" not in warning] == []
    assert [item["checks"] for item in again["items"]] == [item["checks"] for item in run["items"]]
    for item in range(len(run["items"])):
        assert values(again, "error", item) == pytest.approx(values(run, "error", item), abs=1e-9)


def test_a_chinese_workbook_goes_out_and_comes_back():
    cli("sheet", "emu/pressure-gauge", "-o", "记录 表.xlsx", "--lang", "zh")
    book = openpyxl.load_workbook("记录 表.xlsx")
    assert [cell.value for cell in book.active[2]] == ["0 MPa", 1, "正行程", "标准", None, "MPa"]
    for row in book.active.iter_rows(min_row=2):
        row[4].value = float(row[0].value.split()[0]) + (
            0.008 if (row[3].value, row[2].value) == ("被校", "反行程") else 0
        )
    book.save("记录 表.xlsx")
    assert values(api.import_sheet("emu/pressure-gauge", "记录 表.xlsx"), "error") == pytest.approx([0.008] * 5)


def test_errors_are_absolute_then_relative_in_any_unit():
    rows = [*ROWS[:5], "250 °C,1,,uut,523.55,K", "250 °C,1,,uut,483.08,°F", ROWS[7]]
    found = points(imported(rows).json)
    assert [(p["error"]["value"], p["error"]["unit"]) for p in found] == [(0.5, "°C"), (pytest.approx(0.2), "%")]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS[:6] + ROWS[7:], "row 8: a uut reading is missing at 250 °C"),
        (ROWS[:2] + ROWS[1:], "row 4: a uut reading is doubled at 0 °C"),
        ([*ROWS[:7], "250 °C,1,,standard,,°C"], "row 9: the reading is missing"),
        ([*ROWS[:7], "250 °C,1,,standard,nan,°C"], "row 9: 'nan' does not start with a number"),
        ([*ROWS[:7], "250 °C,1,,standard,9.9E37,°C"], "row 9: 9.9e+37 is an instrument's code for overload"),
        ([*ROWS[:7], "250 °C,1,,standard,-300,°C"], "row 9: -300 °C is below absolute zero"),
        ([*ROWS[:7], "250 °C,1,,standard,250,V"], "row 9, the standard reading's unit: V does not convert"),
        ([*ROWS[:7], "250 °C,1,,stadnard,250,°C"], "row 9: unknown role 'stadnard'. Did you mean 'standard'?"),
        ([*ROWS[:7], "250 °C,1,down,standard,250,°C"], "row 9: the stroke is down"),
        ([*ROWS[:7], "250 °C,3,,standard,250,°C"], "row 9: this is cycle 3, but the one before it is missing"),
        ([*ROWS, *(row.replace(",1,,", ",2,,") for row in ROWS[:4])], "row 13: the readings at 250 °C (cycle 2) are"),
        ([row.replace(",1,,", ",1,study,") for row in ROWS[:4]], "row 2: the sheet has a study, but no point"),
        ([*ROWS, *ROWS[:4]], "row 10: a standard reading is doubled at 0 °C"),
        ([*ROWS[:7], "250 V,1,,standard,250,°C"], "row 9, point: V does not convert"),
    ],
)
def test_a_bad_reading_is_named_by_its_row(rows, message, tmp_path):
    assert f"sheet.csv, {message}" in imported(rows, status=2).err
    assert not (tmp_path / "store.db").exists()


def test_a_slipped_decimal_draws_a_warning():
    done = imported([*ROWS[:6], "250 °C,1,,uut,25.06,°C", ROWS[7]])
    assert "Row 8: 25.06 °C is far from the 250 °C" in done.err


def test_a_relative_error_at_zero_is_null():
    write("sheet.csv", HEADER + "0 V,1,,standard,0,V\n0 V,1,,uut,0.1,V")
    point = points(cli("import", "tractor/dc-voltage", "sheet.csv", "--json").json)[0]
    assert (point["error"], point["absolute_error"]["value"]) == (None, 0.1)


def test_torque_may_be_taken_against_a_torque_standard():
    rows = [f"1500 Nm,cw,{s},{role},{v},N·m" for s in ("up", "down") for role, v in [("standard", 1500), ("uut", 1506)]]
    write("sheet.csv", "\n".join(["point,direction,stroke,role,value,unit", *rows]))
    assert values(api.import_sheet("tractor/torque", "sheet.csv"), "error") == [pytest.approx(0.1)]


def volts(*visits, cycle=1):
    """Rows for visits, each given as its point and the UUT's reading."""
    pairs = ((("standard", point), ("uut", uut)) for point, uut in visits)
    return [f"{pair[0][1]} V,{cycle},,{role},{value},V" for pair in pairs for role, value in pair]


def with_a_return(rows, status=0):
    sheet = write("sheet.csv", HEADER + "\n".join(rows))
    return cli("import", "tractor/dc-voltage", sheet, '--set=points=["10 V","20 V","10 V"]', "--json", status=status)


def test_points_keep_the_sheets_order():
    write("sheet.csv", HEADER + "\n".join(volts((20, 20.1), (10, 10.2))))
    result = api.import_sheet("tractor/dc-voltage", "sheet.csv", settings=['points=["10 V","20 V"]'])
    assert values(result, "absolute_error") == pytest.approx([0.1, 0.2])


def test_points_that_differ_in_the_tenth_digit_are_kept_apart():
    rows = [*volts((100, 100.1), (100.0000001, 100.3)), *volts((100.0000001, 100.3), (100, 100.1), cycle=2)]
    result = api.import_sheet("tractor/dc-voltage", write("sheet.csv", HEADER + "\n".join(rows)))
    assert values(result, "absolute_error") == pytest.approx([0.1, 0.3], abs=1e-6)


def test_a_sorted_sheets_returns_to_a_point_are_taken_in_turn():
    done = with_a_return(volts((10, 10.1), (10, 10.3), (20, 20.2)))
    assert values(done.json, "absolute_error") == pytest.approx([0.1, 0.2, 0.3])


def test_a_reading_is_not_moved_to_another_visit_to_its_point():
    rows = volts((10, 10.1), (20, 20.2), (10, 10.3))
    refused = with_a_return([rows[0], *rows[2:], rows[1]], status=2)
    assert "row 2: a uut reading is missing at 10 V" in refused.err


def test_a_column_of_conditions_is_passed_over_where_the_plan_has_none():
    write("sheet.csv", "conditions," + HEADER + "\n".join(f"dry,{row}" for row in volts((10, 10.1))))
    assert values(api.import_sheet("tractor/dc-voltage", "sheet.csv"), "absolute_error") == pytest.approx([0.1])


@pytest.mark.parametrize(
    ("sequence", "direction", "message"),
    [("tractor/torque", "", "the direction is missing"), ("tractor/pressure", "cw", "the direction is cw")],
)
def test_a_direction_is_there_only_where_the_plan_has_one(sequence, direction, message):
    unit = api.point_unit(api.procedures(sequence)[0].item)
    rows = [f"1 {unit},{direction},{way},{role},1,{unit}" for way in ("up", "down") for role in ("standard", "uut")]
    write("sheet.csv", "\n".join(["point,direction,stroke,role,value,unit", *rows]))
    assert f"row 2: {message}" in cli("import", sequence, "sheet.csv", status=2).err


def test_a_role_that_a_visit_does_not_read_is_refused():
    header, *rows = filled_sheet("general/testing-machine").split("\n")
    write("sheet.csv", "\n".join([header, *rows, rows[-1].replace("uut", "standard")]))
    refused = cli("import", "general/testing-machine", "sheet.csv", status=2)
    assert f"row {len(rows) + 2}: the plan has no reading left for this row" in refused.err


def test_points_keep_the_sequences_order_where_the_figures_may_depend_on_it():
    header, *rows = filled_sheet("general/prt").split("\n")
    write("sheet.csv", "\n".join([header, *sorted(rows, key=lambda row: -float(row.split()[0]))]))
    found = points(api.import_sheet("general/prt", "sheet.csv"))
    assert [point["point"]["value"] for point in found] == [0, 10, 20, 30, 40, 50, 60, 30, 0]
