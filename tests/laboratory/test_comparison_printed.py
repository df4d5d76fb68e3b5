"""Table 7 of the 2010 national comparison of roller brake testers, as it is printed, and the report of it."""

import re
from pathlib import Path

import pytest
from support import cli, write

from testexec.base.spreadsheets import to_csv, to_xlsx

TITLE = ["表7.大闭环测量结果及结果评价（检定点：1500daN）"]
HEADER = ["实验室代码", "测量平均值 (daN)", "示值误差 (%)", "扩展不确定度", "标准不确定度 (%)", "En", "结果判定"]
# As printed: laboratory, mean, error, Urel, k, u and En. Last is En, computed apart from this program.
PRINTED = """\
A1 1518 1.2 1.35 2.14 0.64 -0.3 -0.281426
A2 1525 1.7 0.79 2.01 0.40 0.2 0.168978
B1 1525 1.7 1.2 2 0.60 0.2 0.11368
B2 1517 1.13 0.6 1.96 0.31 -0.7 -0.679028
B3 1522 1.5 0.8 2 0.40 -0.1 -0.076939
B4 1518.3 1.22 0.84 2 0.42 -0.4 -0.40177
C1 1519 1.3 0.5 2.04 0.25 -0.5 -0.50399
C2 1519 1.3 1.1 2 0.55 -0.2 -0.236617
C3 1519.3 1.3 1.8 2 0.90 -0.1 -0.145394
C4 1524.3 1.6 1.27 2.23 0.57 0.0 0.032563
D1 1515 1 1.11 2.02 0.55 -0.5 -0.506961
D2 1517 1.1 0.9 2 0.45 -0.5 -0.507303
D3 1524.3 1.6 0.69 1.984 0.35 0.0 0.052335
D4 1528.33 1.89 0.39 2.06 0.19 0.8 0.804052
E1 1519.7 1.31 0.73 2 0.37 -0.3 -0.334826
E2 1522 1.5 1.9 2 0.95 0.0 -0.032836
E3 1520.7 1.4 0.4 2 0.20 -0.4 -0.381676
E4 1525 1.7 1.1 2 0.55 0.1 0.123842
F1 1529 1.9 0.4 2 0.20 0.8 0.792184
F2 1525 1.7 0.48 2.26 0.22 0.3 0.296363
F3 1513 0.9 1.2 2 0.60 -0.5 -0.548081
F4 1521.3 1.4 0.4 2 0.20 -0.4 -0.381676
G1 1520 1.3 0.6 2 0.30 -0.4 -0.425151
G2 1525 1.7 2.28 2 1.14 0.1 0.060151
G3 1535 2.3 0.76 2 0.38 0.9 0.952785
G4 1528 1.9 0.9 2 0.45 0.4 0.370056
H1 1525 1.7 1.63 2 0.82 0.1 0.083465
H2 1526 1.7 1.1 2 0.55 0.1 0.123842
H3 1529 1.9 1.1 2.06 0.54 0.3 0.309601
H4 1526.3 1.75 1.2 2 0.6 0.2 0.15504
B1(闭环) 1525 1.7 1.2 2 0.6 0.1 0.11368
"""
LABS = [line.split() for line in PRINTED.splitlines()]
FLAGS = ("--stability", "1.69,1.78,1.67,1.67,1.67", "--nominal", 1500)


def table(form):
    rows = [[lab, mean, error, form % (U, k), u, En, "满意"] for lab, mean, error, U, k, u, En, _ in LABS]
    return [TITLE, [], HEADER, *rows[:26], [], *rows[26:]]


def in_two_rows(rows):
    for row in rows:
        lines = [cell.partition(" ") for cell in row]
        yield from ([first for first, _, _ in lines], [second for _, _, second in lines])


FILES = {
    "pasted": lambda: "\n".join(map("\t".join, table(r"$U_{rel}=%s\%%$ $k=%s$"))).encode(),
    "typed": lambda: to_csv(table("Urel=%s%% k=%s")),
    "full-width": lambda: to_csv(table("Uᵣₑₗ＝%s％（k＝%s）")),
    "two lines in a cell": lambda: to_xlsx({"表7": table("U_rel = %s %%\nk = %s")}),
    "two rows for a cell": lambda: to_xlsx({"表7": in_two_rows(table("Urel=%s%% k=%s"))}),
}


@pytest.mark.parametrize("kind", FILES)
def test_table_7(kind):
    Path("table").write_bytes(FILES[kind]())
    found = cli("compare", "table", *FLAGS, "--json").json
    assert (found["reference"]["value"], found["reference"]["u"]) == pytest.approx((1.562573, 0.063347), abs=1e-6)
    assert found["chi2"] == pytest.approx(21.683011) and found["warnings"] == []
    En = {lab: float(En) for lab, *_, En in LABS}
    assert {lab["lab"]: lab["En"] for lab in found["labs"]} == pytest.approx(En, abs=1e-6)


def test_the_report_has_the_sections_and_columns_of_the_printed_one():
    Path("table").write_bytes(FILES["typed"]())
    cli("compare", "table", *FLAGS, "-o", "report.html", "--lang", "zh")
    page = Path("report.html").read_text("utf-8")
    sections = ["1  概况", "2  参比实验室", "3  比对技术方案", "4  比对结果", "5  结论", "附件：比对结果图示"]
    assert re.findall("<h2>(.*)</h2>", page) == sections
    cells = "|".join(re.findall("<t[hd][^>]*>([^<]*)</t[hd]>", page)).replace("\n", " ")
    assert "实验室代码|测量平均值 (daN)|示值误差 (%)|扩展不确定度 (%)|标准不确定度 (%)|" in cells
    assert "|A2|1525|1.7|0.79 (k = 2.01)|0.40|0.14|0.81|0.17|满意|" in cells
    assert "31 个结果中 31 个满意" in page and "存在的问题" not in page


def test_U_and_k_in_one_cell_give_u():
    write("t.csv", "lab,示值误差 (%),U\nA,1,Urel=0.9% k=3\nB,1,0.8 (k=2)\n")
    assert [lab["u"] for lab in cli("compare", "t.csv", "--json").json["labs"]] == pytest.approx([0.3, 0.4])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lab,value (%),U\nA,12,Urel=1% k=2", "Urel could be a share"),
        ("lab,示值误差 (mg),U\nA,12,Urel=0.01 k=2", "Urel could be a share"),
        ("lab,示值误差 (mg),U\nA,12,Urel=1% k=2", "Use one unit"),
        ("lab,value,U,k\nA,12,U=1 k=2,3", "not this row's k"),
        ("lab,value,U\nA,12,k=2", "does not start with a number"),
    ],
)
def test_a_doubtful_U_is_refused(content, message):
    assert message in cli("compare", write("t.csv", content), status=2).err


@pytest.mark.parametrize("units", [",daN,%,%", "单位,(daN),/%,（%）"])
def test_a_row_of_units_may_follow_the_header(units):
    table = write("units.csv", f"lab,point,value,u\n{units}\nA,1500,1.2,0.3\nB,1500,1.6,0.3\n")
    headed = write("headed.csv", "lab,point (daN),value (%),u (%)\nA,1500,1.2,0.3\nB,1500,1.6,0.3\n")
    assert cli("compare", table, "--json").json == cli("compare", headed, "--json").json


def test_a_row_of_units_must_agree_with_the_header():
    table = write("units.csv", "lab,value (%),u\n,daN,%\nA,1.2,0.3\nB,1.6,0.3\n")
    assert "row 2, value: it is in daN, but the header says %" in cli("compare", table, status=2).err
