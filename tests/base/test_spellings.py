"""Each way of saving or typing a file gives the clean file's result, or is refused with the cause."""

import io
import os
from datetime import date
from pathlib import Path

import openpyxl
import pytest
from support import child, cli, values, write

from testexec.base.errors import InputError
from testexec.base.files import decode
from testexec.base.numbers import parse_number
from testexec.base.toml_files import Layer, parse_toml, validate
from testexec.laboratory.comparison_printed import as_typed
from testexec.laboratory.comparison_table import read_rows, table_of
from testexec.procedure.keys.job import Job
from testexec.units import Quantity

SEQUENCE = {"family": "pressure", "points": ["2.5 MPa"], "sweep": "up-down", "report": ["hysteresis"]}
CLEAN = """point,cycle,stroke,role,value,unit
2.5 MPa,1,up,standard,2.501,MPa
2.5 MPa,1,up,uut,2.512,MPa
2.5 MPa,1,down,standard,2.501,MPa
2.5 MPa,1,down,uut,2.516,MPa
"""


def changed(text=CLEAN, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def workbook(*sheets, formats=()):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        for cell, number_format in dict(formats).items():
            sheet[cell].number_format = number_format
    book.save(out := io.BytesIO())
    return out.getvalue()


CHINESE = changed(CLEAN, "point,cycle,stroke,role,value,unit", "校准点,循环,行程,角色,示值,单位",
                  "standard", "标准", "uut", "被校", "up", "正行程", "down", "反行程")  # fmt: skip
SEMICOLONS = changed(CLEAN, ",", ";")
BARE = changed(CLEAN, ",unit", "", ",MPa", "")
ROWS = [line.split(",") for line in CLEAN.splitlines()]
TYPED = [ROWS[0], *([*row[:4], float(row[4]), row[5]] for row in ROWS[1:])]
SHEETS = {
    **{name: CHINESE.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "gbk", "gb18030")},
    "cp1252": ("Größe ± 20 °C\n" + CLEAN).encode("cp1252"),
    "CR LF": changed(CLEAN, "\n", "\r\n"),
    "tabs": changed(CLEAN, ",", "\t"),
    "semicolons": SEMICOLONS,
    "decimal commas": changed(SEMICOLONS, ".", ","),
    "decimal commas beside printed points": changed(SEMICOLONS, ";2.", ";2,"),
    "decimal commas with no other hint": changed(SEMICOLONS, "2.5 MPa", "2500 kPa", ".", ","),
    "quoted decimal commas": changed(CLEAN, "2.501", '"2,5010"', "2.512", '"2,512"', "2.516", '"2,516"'),
    "title and empty rows": "Pressure record\n\n" + changed(CLEAN, "\n", "\n,,,\n\n"),
    "extra and reordered columns": "\n".join(",".join(["remark", *row[::-1]]) for row in ROWS),
    "case and spaces": changed(CLEAN, ",", " , ", "point", " POINT", "value", "Value", "uut", "UUT", "up", "Up"),
    "full-width": "".join(chr(ord(c) + 0xFEE0) if c > " " else c for c in CLEAN),
    "KPa": changed(CLEAN, "2.501,MPa", "2501,KPa"),
    "kgf/cm2": changed(CLEAN, "2.501,MPa", f"{2.501 / 0.0980665},kgf/cm2"),
    "unit in the cell": changed(CLEAN, ",unit", "", ",MPa", "MPa"),
    "unit in the header": changed(BARE, "value", "value (MPa)"),
    "unit after a slash": changed(BARE, "value", "示值/MPa"),
    "the point's unit in the header": changed(CLEAN, "point", "校准点（kPa）", "2.5 MPa", "2500"),
    "xlsx": workbook([["notes"]], [["a title"], [], *TYPED]),
}


def imported(content, status=0):
    Path("压力 记录").mkdir()
    path = Path("压力 记录/第 1 份.csv")
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return cli("import", write("sequence.toml", SEQUENCE), path, "--json", status=status)


@pytest.mark.parametrize("name", SHEETS)
def test_a_sheet_gives_the_clean_files_result(name):
    result = imported(SHEETS[name]).json
    assert values(result, "point") == [2.5]
    assert values(result, "error") == [pytest.approx(2.512 - 2.501)]
    assert values(result, "hysteresis") == [pytest.approx(2.516 - 2.512)]


REFUSED_SHEETS = {
    "could mean 2512 or": changed(CLEAN, "2.512", '"2,512"'),
    "could mean 1002 or": changed(SEMICOLONS, "2.501", "998", "2.512", "1,002", "2.516", "1,004"),
    "could mean 2516 or": changed(SEMICOLONS, "2.501", "2.5010", "2.516", "2,516"),
    "could mean MPa or mPa": changed(CLEAN, ",MPa", ",mpa"),
    "more cells than the header": changed(BARE, "value", "value (MPa),", "2.512", "2,512"),
    "the header says kPa": changed(CLEAN, "value", "value (kPa)"),
    "the header of value": changed(BARE, "value", "value (x1000)"),
    "two columns are called 'value'": "value,value,point,role\n1,2,2.5,uut",
    "a quote opens here": changed(CLEAN, "unit", "unit,remark", "2.512,MPa", '2.512,MPa,"'),
    "two worksheets": workbook(TYPED, TYPED),
    "line 6: byte": CHINESE.encode() + b"caf\xe9\n",
}


@pytest.mark.parametrize("cause", REFUSED_SHEETS)
def test_an_ambiguous_sheet_is_refused(cause):
    assert cause in imported(REFUSED_SHEETS[cause], status=2).err


@pytest.mark.parametrize("encoding", ["gbk", "ascii"])
def test_a_console_that_is_not_utf8(encoding):
    write(
        "不确定度 1.toml",
        'title = "温度"\nmodel = "t"\nunit = "℃"\ninputs.t = { value = "−5℃", sources = [{ u = "1 K" }] }',
    )
    environment = {**os.environ, "PYTHONIOENCODING": encoding}
    assert child("budget", "不确定度 1.toml", "--json", env=environment).json["value"] == -5
    assert "-5.0" in child("budget", "不确定度 1.toml", env=environment, errors="replace").out


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Größe", "cp1252"), ("±5 °C", "cp1252"), ("5 N·m", "gbk"), ("20℃", "gbk"), ("𠮷", "gb18030")],
)
def test_code_pages_with_few_letters_to_go_by(text, encoding):
    assert decode(text.encode(encoding), Path("f")) == text


@pytest.mark.parametrize(
    ("typed", "unit", "value"),
    [("−２０．５℃", "°C", -20.5), ("5 N·m", "Nm", 5), ("5 N-m", "Nm", 5), ("1 kgf/cm²", "kPa", 98.0665),
     ("1.2×10⁻³ V", "mV", 1.2), ("1,234E+03 V", "V", 1234)],
)  # fmt: skip
def test_typed_quantities(typed, unit, value):
    assert Quantity.parse(typed).to(unit) == pytest.approx(value)


@pytest.mark.parametrize("typed", ["12.5①", "1½"])
def test_a_footnote_mark_or_fraction_is_not_a_digit(typed):
    with pytest.raises(InputError, match="not a plain number"):
        parse_number(typed)


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize(
    "typed", ["2026-03-01", "2026-3-1", "2026/3/1", "2026.3.1", "2026年3月1日", "２０２６／３／１"]
)
def test_dates_in_a_job(typed, quote):
    job = validate(Job, Layer("job", parse_toml(f"received = {quote}{typed}{quote} # as noted", "job")))
    assert job.received == date(2026, 3, 1)


@pytest.mark.parametrize(
    ("line", "cause"),
    [("received = 03/04/2026", "which number is the month"), ("uut.serial = 2026.010", "in quotes"),
     ("interval_months = true", "valid integer")],
)  # fmt: skip
def test_what_a_job_would_misread_is_refused(line, cause):
    with pytest.raises(InputError, match=cause):
        validate(Job, Layer("job", parse_toml(line, "job")))


def compared(content):
    Path("table").write_bytes(content.encode() if isinstance(content, str) else content)
    return table_of(as_typed(read_rows(Path("table"), "value")), None)


@pytest.mark.parametrize(
    "content",
    [
        "lab,value (%),u (%)\nA,1.234,0.25",
        "实验室;示值误差/%;U（k=2）\nA;1,234;0,5",
        'lab,value (%),"U (%, k=2)"\nA,1.234,0.5',
        workbook([["lab", "value", "u"], ["A", 0.01234, 0.25]], formats={"B2": "0.000%", "C2": '0.00"%"'}),
    ],
    ids=["headers", "Chinese", "unit and k", "percent formats"],
)
def test_comparison_tables(content):
    table = compared(content)
    assert (table.labs[0].value, table.labs[0].u, table.unit) == (1.234, 0.25, "%")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("lab,value,u\nA,1,0.5\n平均,1,0.5", "looks like a summary"),
        ("lab,value (N),u (%)\nA,1500,0.5", "Use one unit"),
        ("lab,value,u (%)\nA,1500,0.5", "could be a share"),
        ("lab,value,U (k=2),k\nA,1,0.5,3", "not this row's k"),
        ("lab,value,u (k=2)\nA,1,0.5", "its header"),
        ("lab,value,u\nA,1 ± 2,0.5", "unit"),
        ('lab,value,u\nA,"1,500",5', "could mean 1500"),
    ],
)
def test_ambiguous_comparison_tables(content, cause):
    with pytest.raises(InputError, match=cause):
        compared(content)


def test_a_lower_case_u_beside_k_draws_a_warning():
    [(lab, text)] = compared("lab,value,u,k\nA,1,0.5,2").warnings
    assert lab is None and "k was not used" in text.en
