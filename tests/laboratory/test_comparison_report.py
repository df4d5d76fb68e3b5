"""A whole comparison from one input: petals, several points, and all that its report says besides the figures."""

import re
from pathlib import Path

import pytest
from support import cli, write

from testexec.base.spreadsheets import to_xlsx

# With u = 1 throughout, each reference value is a plain mean.
PETALS = "lab,value,u,group\nP,0,1,one\nA,3,1,one\n{closing}B,6,1,two\n{last}"
POINTS = [
    [
        "实验室代码",
        "参比实验室",
        "现场比对时间",
        "检定点 (daN)",
        "测量平均值 (daN)",
        "示值误差 (%)",
        "标准不确定度 (%)",
    ],
    ["B1", "甲实验室", "2010年4月12日", "750", "765", "2.0", "1"],
    ["A1", "乙实验室", "2010年4月19日", "750", "780", "4.0", "1"],
    ["B1", "甲实验室", "2010年4月12日", "1500", "1515", "1.0", "1"],
    ["A1", "乙实验室", "2010年4月19日", "15 kN", "1530", "3.0", "1"],
]
EQUIPMENT = [
    ["序号", "实验室代码", "设备名称", "测量范围", "不确定度或准确度等级或最大允许误差", "生产单位"],
    ["1", "A1", "电子测力仪", "(0-30)kN", "0.3级", "示例厂"],
    ["2", "B1", "标准测力仪", "(0-10)kN", "0.3级", "示例厂"],
]
ABOUT = {
    "results": "tables.xlsx",
    "title": "制动检验台计量比对总结报告",
    "number": "BD-1",
    "organiser": "示例委员会",
    "pilot": {"name": "甲实验室", "code": "B1"},
    "artefact": {"name": "制动台", "model": "FZ-100", "serial": "504"},
    "schedule": [{"when": "2010年5月", "what": "汇总结果"}],
    "basis": ["JJG 906-2009"],
    "stability": {"750 daN": [1.64, 1.87], "1500 daN": [1.67, 1.78]},
    "recommendations": ["检定前预加载"],
    "signatures": {"approved_by": "批准人甲"},
}


def compared(table, *flags, status=0):
    return cli("compare", write("table.csv", table), *flags, "--json", status=status)


def described(*flags, status=0, tables=None, **keys):
    Path("tables.xlsx").write_bytes(to_xlsx(tables or {"表5": EQUIPMENT, "表7": POINTS}))
    return cli("compare", write("comparison.toml", {**ABOUT, **keys}), *flags, "--json", status=status)


@pytest.mark.parametrize(
    ("closing", "last"),
    [
        ("P(one 闭环),0.6,1,one;two\n", "P（two 闭环）,0.9,1,two\n"),
        ("P (closing),0.6,1,one\nP (closing),0.6,1,two\n", "P (closing),0.9,1,two\n"),
        ("P,0.6,1,one\nP,0.6,1,two\n", "P,0.9,1,two\n"),
    ],
)
def test_the_pilot_counts_once_overall_and_with_each_run_in_its_petals(closing, last):
    found = compared(PETALS.format(closing=closing, last=last), "--stability", "pilot").json
    assert [lab["lab"] for lab in found["labs"]] == ["P", "A", "B"]
    assert found["reference"]["value"] == pytest.approx(3)
    assert [petal["reference"]["value"] for petal in found["groups"]] == pytest.approx([1.2, 2.5])
    assert found["instability"] == pytest.approx(0.3)


def test_a_laboratory_that_is_not_the_pilot_is_still_refused_twice():
    table = PETALS.format(closing="P,0.6,1,one;two\nA,4,1,one\n", last="")
    assert "A is repeated from row 3" in compared(table, status=2).err


def test_excluding_the_pilot_excludes_each_of_its_runs():
    table = PETALS.format(closing="P,0.6,1,one;two\n", last="C,5,1,one;two\n").replace("P,0.6", "P (closing),0.6")
    assert [each["reference"]["value"] for each in compared(table, "--exclude", "P").json["groups"]] == [4, 5.5]


def test_each_point_has_its_own_reference_stability_and_nominal_value():
    found = described().json
    assert [(each["point"], each["reference"]["value"]) for each in found["points"]] == [
        ("750 daN", 3),
        ("1500 daN", 2),
    ]
    assert [each["instability"] for each in found["points"]] == pytest.approx([0.23 / 3, 0.11 / 3])
    assert found["warnings"] == [
        {"lab": "A1", "message": "1500 daN: Its value is 3, but its mean gives 2. The value was used."}
    ]


def test_the_report_has_what_the_printed_one_has():
    described("-o", "report.html", "--lang", "zh")
    page = Path("report.html").read_text("utf-8")
    cells = "|".join(re.findall("<t[hd][^>]*>([^<]*)</t[hd]>", page))
    sections = [
        "1  概况",
        "2  比对实施进度",
        "3  参比实验室",
        "4  比对技术方案",
        "5  比对结果",
        "6  结论",
        "附件：比对结果图示",
    ]
    assert re.findall("<h2>(.*)</h2>", page) == sections
    assert "<h1>制动检验台计量比对总结报告</h1>" in page and "tables.xlsx" not in page
    assert (
        "组织单位|示例委员会|主导实验室|甲实验室|比对样品|制动台、FZ-100、504|比对时间|2010-04-12 – 2010-04-19" in cells
    )
    assert "|1|甲实验室|2010-04-12|2|乙实验室|2010-04-19|" in cells
    assert "|1|A1|电子测力仪|(0-30)kN|0.3级|示例厂|" in cells
    assert "|编制|审核|批准|姓名|||批准人甲|签名|" in cells


def test_what_the_tables_leave_out_is_named():
    tables = {"表5": [*EQUIPMENT[:2], ["2", "Z9", "测力仪"]], "表7": POINTS[:3]}
    said = str(described(tables=tables, stability="pilot", status=2).err)
    assert "at least two of the pilot's results" in said
    said = described(tables=tables, stability=[1.0, 1.3]).err
    assert "no result: Z9" in said and "No equipment is listed for B1" in said
    assert "'April' was not understood" in compared("lab,value,u,date\nA,1,1,April\nB,1,1,\n").err
    assert "No stability is given at 750 daN" in described("--stability", "1500 daN=1,2").err


@pytest.mark.parametrize(
    ("flags", "keys", "message"),
    [
        (("--stability", "1,2"), {}, "Give each its own stability"),
        (("--stability", "900 daN=1,2"), {}, "900 daN"),
        (("--nominal", "750"), {}, "Leave --nominal out"),
        ((), {"pilot": {"code": "B2"}}, "pilot.code"),
        ((), {"pilot": {}, "reference": "pilot"}, "Add its `code`"),
        ((), {"tables": {"表7": [*POINTS, ["C1", "", "", "", "", "1", "1"]]}}, "the point of C1 is missing"),
    ],
)
def test_what_is_unclear_is_refused(flags, keys, message):
    assert message in described(*flags, status=2, **keys).err


@pytest.mark.parametrize(("value", "shown"), [("10.03", "1.003  UNSATISFACTORY"), ("10", "1.00  satisfactory")])
def test_an_En_that_fails_never_looks_like_1(value, shown):
    """U(d) = 2 √(3² + 4²) = 10."""
    out = cli("compare", write("table.csv", f"lab,value,u\nP,0,3\nA,{value},4\n"), "--pilot", "P").out
    assert shown.split() == out.splitlines()[-1].split()[-2:]


def test_a_p_that_fails_never_looks_like_5_per_cent():
    """χ² = 9.81² / 25 = 3.8494, just over 3.8415, where p falls by 0.0298 for each unit."""
    assert "p = 0.0498: NOT" in cli("compare", write("table.csv", "lab,value,u\nP,0,3\nA,9.81,4\n")).out
