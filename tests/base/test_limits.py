"""Past each limit input is refused, and no damaged file gets further than a refusal."""

import copy
import datetime
import io
import math
import random
import struct
import zipfile
from contextlib import suppress
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import cli, write

from testexec.base.errors import InputError
from testexec.base.grids import read_grids
from testexec.base.toml_files import parse_toml
from testexec.laboratory.comparison_printed import as_typed
from testexec.laboratory.comparison_table import read_rows, table_of
from testexec.metrology.expression import parse_expression

HEADER = "lab,value,u\n"
SHEET = "xl/worksheets/sheet1.xml"


def stuffed(filling, part=SHEET, before=b"</sheetData>"):
    """A workbook with a header, and more XML in one of its parts."""
    book = openpyxl.Workbook()
    book.active.append(["lab", "value", "u"])
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(before, filling + before) if name == part else old.read(name))
    return out.getvalue()


def understated():
    data = stuffed(b" " * 21_000_000)
    size = zipfile.ZipFile(io.BytesIO(data)).getinfo(SHEET).file_size
    return data.replace(struct.pack("<I", size), struct.pack("<I", 5000))


TABLES = {
    "limit of 200000 rows": lambda: HEADER + "\n" * 200_000,
    "limit of 2000 rows": lambda: HEADER + "A,1,1\n" * 2001,
    "limit of 100000 characters": lambda: HEADER + "1," * 50_001,
    "limit of 4000000 cells": lambda: HEADER + ("," * 1000 + "\n") * 4001,
    "unpacks to more than": lambda: stuffed(b" " * 21_000_000),
    "not a workbook that can be read": understated,
    "200000 rows": lambda: stuffed(b'<row r="2000000000"><c><v>1</v></c></row>'),
    "the limit of 200000": lambda: stuffed(b'<row r="200001"><c><v>1</v></c></row>'),
    "4000000 cells": lambda: stuffed(b'<row><c r="XFD1"/></row>' * 245),  # each row is 16,384 cells wide
}


@pytest.mark.parametrize("cause", TABLES)
def test_tables(cause):
    content = TABLES[cause]()
    Path("table").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(InputError, match=cause):
        table_of(as_typed(read_rows(Path("table"), "value")), None)


def form_with_a_row(row, worksheets=1):
    """Write a form's first label on each worksheet, and the XML of one more row."""
    book = openpyxl.Workbook()
    for number in range(worksheets):
        book.create_sheet(str(number)).append(["Sequence:"])
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile("form.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</row></sheetData>", b"</row>" + row + b"</sheetData>"))
    return Path("form.xlsx")


@pytest.mark.parametrize("cell", [b"", b"<c><v>1</v></c>"])
def test_a_form_with_a_row_numbered_900_million(cell):
    form = form_with_a_row(b'<row r="900000000">' + cell + b"</row>")
    assert "form.xlsx: more than the limit of 200000 rows" in cli("import", form.name, status=2).err


def test_an_empty_cell_in_a_worksheets_last_row_is_passed_over():
    form = form_with_a_row(b'<row r="1048576"><c/></row>')
    assert [len(list(grid.rows)) for grid in read_grids(form)] == [0, 200_000]


def test_the_cells_of_all_worksheets_count_together():
    form = form_with_a_row(b'<row><c r="XFD1"/></row>' * 130, worksheets=2)
    with pytest.raises(InputError, match="limit of 4000000 cells"):
        [list(grid.rows) for grid in read_grids(form)]


@pytest.mark.parametrize(
    ("start", "piece", "times", "cause"),
    [("a = ", "[ ", 21, "nested"), ("a = ", "{ a = ", 21, "nested"), ("", "a . ", 22, "nested"),
     ("a = [", "1,", 50_000, "keys and values"), ("a = 0x", "f", 5000, "too large"), ('a = "', '\\"', 50_000, "TOML")],
)  # fmt: skip
def test_toml(start, piece, times, cause):
    with pytest.raises(InputError, match=cause):
        parse_toml(start + piece * times, "f")


def test_brackets_in_strings_and_comments_are_not_nesting():
    assert parse_toml(f'a = "{"[" * 30}" # {"{" * 30}', "f") == {"a": "[" * 30}


@pytest.mark.parametrize("model", ["(" * 2000 + "x" + ")" * 2000, "-" * 4900 + "x", "x+" * 201 + "x"], ids=len)
def test_model_depth(model):
    with pytest.raises(InputError, match="deeper than the limit of 200"):
        parse_expression(model)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [(["cycles=1000000000"], "50000 visits"), (["repeats=10000000"], "1000000 readings"),
     (["points={count=10001}"], "10000"), (["study.readings=1001"], "1000"),
     (["cycles=2000", "at_point=[" + '{wait="1 s"},' * 20 + "]"], "200000 actions")],
)  # fmt: skip
def test_plans(settings, cause):
    assert cause in cli("check", "emu/pressure-gauge", *(f"--set={s}" for s in settings), status=2).err


def test_a_rigs_items_count_together():
    # Five points each: 30,000 visits, and then 60,000.
    write("rig.toml", {"items": [{"use": f"tractor/dc-{kind}", "cycles": 6000} for kind in ("voltage", "current")]})
    said = cli("check", "rig.toml", status=2).err
    assert "rig.toml" in said and "dc-current, the plan has more than the limit of 50000 visits" in said


def test_a_plan_of_100000_readings_is_allowed():
    write("s.toml", {"family": "voltage", "points": ["1 V"], "cycles": 50, "repeats": 1000})
    assert "Duration" in cli("check", "s.toml").out


def test_a_budgets_sources():
    inputs = {f"x{n}": {"value": 1, "sources": [{"u": 1}] * 200} for n in range(11)}
    assert "limit of 2000 sources" in cli("budget", write("b.toml", {"model": "x0", "inputs": inputs}), status=2).err


SOURCE = {"half_width": "0.1 %rdg + 1 mV", "distribution": "triangular", "dof": 9}
FILES = {
    ("check",): {
        "family": "voltage", "range": ["0 V", "10 V"], "points": {"percent": [0, 100]}, "sweep": "up-down",
        "cycles": 2, "settle": {"within": "1 mV", "hold": "5 s"}, "prepare": [{"load": "100 %"}],
        "study": {"at": "5 V", "readings": 3}, "limits": [{"error": "1 %FS"}], "standard": {"accuracy": [SOURCE]},
    },
    ("check", "tractor/dc-voltage", "--job"): {
        "received": "2026/3/1", "uut": [{"serial": "1", "range": ["0 V", "50 V"], "resolution": "1 mV"}],
        "environment": {"temperature": "20 °C", "humidity": "50 %RH"}, "items": {"dc-voltage": {"cycles": 2}},
    },
    ("check", "tractor/dc-voltage", "--station"): {
        "roles": {"source": "operator", "standard": "dmm", "uut": ["operator"]}, "policy": {"read_tries": 2},
        "instruments": {"dmm": {"driver": "keysight-34401a", "address": "COM4", "accuracy": [SOURCE],
                                "corrections": [{"at": "0 V", "add": "1 mV"}, {"at": "1 kV", "add": "0 V"}],
                                "certificate": {"due": "2099-01-31"}}},
    },
    ("budget",): {
        "model": "a / b", "unit": "V", "coverage": {"k": 2}, "correlations": [{"between": ["a", "b"], "r": 0.5}],
        "inputs": {"a": {"value": "1 V", "sources": [SOURCE]}, "b": {"value": 2, "sources": [{"readings": [1, 2]}]}},
    },
}  # fmt: skip
WRONG = [0, -1, 1e308, math.nan, True, "", "\0", "1e100 V", "0 °C", [], [[]], [{}], ["x"], {}, {"a": {}},
         datetime.time(1)]  # fmt: skip


def slots(data):
    for key in data if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from slots(data[key])


@pytest.mark.parametrize("command", FILES, ids=" ".join)
def test_a_wrong_value_in_any_key_is_accepted_or_refused(command):
    data, chance = copy.deepcopy(FILES[command]), random.Random(1)
    cli(*command, write("f.toml", data))
    for holder, key in list(slots(data)):
        right = holder[key]
        for holder[key] in chance.sample(WRONG, 6):
            assert cli(*command, write("f.toml", data), status=None).status in (0, 2)
        holder[key] = right


@given(st.lists(st.sampled_from([*"\"'[]{}=.,#\\\n a1“”，＝", '"""', "2026/3/1"]), max_size=15).map("".join))
def test_any_text_is_toml_or_refused(text):
    with suppress(InputError):
        assert isinstance(parse_toml("a = " + text, "f"), dict)


@given(st.lists(st.sampled_from([*(bytes([c]) for c in b'",;\t\n\r\0.-e%A015\xb0\xff'), b"B,1,2\n"]), max_size=20))
def test_any_bytes_are_a_table_or_refused(pieces):
    Path("table").write_bytes(HEADER.encode() + b"".join(pieces))
    with suppress(InputError):
        assert all(
            math.isfinite(lab.value) and lab.u > 0
            for lab in table_of(as_typed(read_rows(Path("table"), "value")), None).labs
        )
