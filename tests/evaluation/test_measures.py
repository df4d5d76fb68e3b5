"""Gauge blocks as the standard of a plain comparison. They are applied, and nobody reads them."""

import math

import openpyxl
import pytest
from night import traceable
from support import cli, read, typing, write

BLOCKS = [
    {"nominal": "10 mm", "correction": "2 µm", "U": "0.6 µm", "drift": "0.3 µm"},
    {"nominal": "1.3 mm", "correction": "-0.5 µm", "U": "0.4 µm"},
    {"nominal": "20 mm", "mpe": "0.9 µm"},
]
ERRORS = [0, 0.004 - 0.002, 0.004 - 0.0015]  # at zero, the first block, and all three


def files(points=("0 mm", "10 mm", "31.3 mm"), **standard):
    blocks = {"driver": "operator", **traceable("SET"), "measures": BLOCKS, **standard}
    roles = {"source": "operator", "standard": "blocks", "uut": "operator"}
    keys = {"family": "length", "points": list(points), "uut": {"resolution": "1 µm"}}
    station = write("station.toml", {"instruments": {"blocks": blocks}, "roles": roles})
    return write("micrometer.toml", keys), "--station", station


def errors(done):
    return [point["error"]["value"] for point in done.json["items"][0]["points"]]


def test_the_operator_applies_them_and_their_values_reach_the_result():
    with typing("", "0.000", "", "10.004", "", "31.304", ""):
        done = cli("run", *files(), "--json")
    assert "apply the standard: 20 mm + 10 mm + 1.3 mm" in done.err
    assert "read the standard" not in done.err
    assert errors(done) == pytest.approx(ERRORS)
    u = math.hypot(0.3 + 0.2, 0.9 / math.sqrt(3), 0.3 / math.sqrt(3), 1 / math.sqrt(12))
    assert done.json["items"][0]["points"][2]["U"]["value"] == pytest.approx(2 * u / 1000)
    assert "not stated" not in cli("check", *files()).out


@pytest.mark.parametrize(
    ("written", "error", "deviates"),
    [("", 0.002, False), ("10", 0.002, False), ("10.002", 0.002, False), ("10.01", -0.006, True)],
)
def test_a_sheet_may_give_nothing_or_either_value_of_a_block(written, error, deviates):
    sheet = write("sheet.csv", f"point,role,value,unit\n10 mm,standard,{written},mm\n10 mm,uut,10.004,mm\n")
    sequence, *flags = files(["10 mm"])
    assert errors(cli("import", sequence, sheet, *flags, "--json")) == [pytest.approx(error)]
    assert ("not corrected" in cli("results", "last").out) == deviates


def test_a_form_has_no_cell_for_them():
    cli("sheet", *files(), "--form", "-o", "form.xlsx")
    book = openpyxl.load_workbook("form.xlsx")
    rows = [row for row in book.active.iter_rows() if row[0].style == "given"]
    for row, shown in zip(rows, ("0.000", "10.004", "31.304"), strict=True):
        [cell] = [cell for cell in row if cell.style == "entry" and type(cell).__name__ == "Cell"]
        cell.value = shown
    book.save("form.xlsx")
    assert errors(cli("import", "form.xlsx", "--station", "station.toml", "--json")) == pytest.approx(ERRORS)


def test_a_point_that_they_cannot_make_up_stops_the_run():
    assert "cannot make up 40 mm" in cli("run", *files(["10 mm", "40 mm"]), status=2).err


def test_a_block_with_no_uncertainty_keeps_the_certificate_a_draft():
    assert "needs its `correction` and `U`" in cli("check", *files(["10 mm"], measures=[{"nominal": "10 mm"}])).out


@pytest.mark.parametrize(("point", "is_too_coarse"), [("1.3 mm", False), ("20 mm", True)])
def test_blocks_that_are_too_coarse_are_a_deviation(point, is_too_coarse):
    sequence, *flags = files([point])
    write(sequence, {**read(sequence), "standard": {"ratio": 3}, "limits": [{"error": "2 µm"}]})
    assert ("exceeds 1/3" in cli("check", sequence, *flags).out) == is_too_coarse


def test_a_wired_instrument_has_none():
    wired = files(driver="text", address="127.0.0.1:9", unit="mm", read="L?")
    assert "applied by hand" in cli("check", *wired, status=2).err
