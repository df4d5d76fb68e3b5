import math
from pathlib import Path

import pytest
from certificates.laboratory import calibrated, says
from support import cli, write

# Petal FG of the national comparison of roller brake testers, at 1500 daN.
FG = [("B1a", 1525, 1.7, 0.6), ("F1", 1529, 1.9, 0.2), ("F2", 1525, 1.7, 0.22), ("F3", 1513, 0.9, 0.6),
      ("F4", 1521.3, 0.9, 0.2), ("G1", 1520, 1.3, 0.3), ("G2", 1525, 1.7, 1.14), ("G3", 1535, 2.3, 0.38),
      ("G4", 1528, 1.9, 0.45), ("B1b", 1525, 1.7, 0.6)]  # fmt: skip
TWO = "lab,value,u\nA,10,3\nB,20,4\n"


def compare(table, *flags, status=0):
    return cli("compare", write("table.csv", table), *flags, "--json", status=status)


def test_the_reports_petal_and_its_misprint():
    table = "lab,mean,value,u\n" + "".join(",".join(map(str, row)) + "\n" for row in FG)
    found = compare(table, "--stability", "1.69,1.78,1.67,1.67,1.67", "--nominal", 1500, "-o", "report.pdf").json
    assert (found["reference"]["value"], found["reference"]["u"]) == pytest.approx((1.5391656, 0.0986582))
    assert found["chi2"] == pytest.approx(20.588552)
    assert [(lab["lab"], round(lab["En"], 2)) for lab in found["labs"] if not lab["satisfactory"]] == [("F4", -1.41)]
    assert [w["lab"] for w in found["warnings"]] == ["F4"] and not found["consistent"]
    says("report.pdf", "Reference 1.539, u = 0.099", "its mean gives 1.42", "UNSATISFACTORY", "-1.41")


def test_the_options_by_hand():
    # Weights 1/9 and 1/16 give 13.6 with u = 2.4, and χ² = 100 / 25.
    def En(*flags):
        return compare(TWO, *flags).json["labs"][1]["En"]

    assert compare(TWO).json["chi2"] == pytest.approx(4) and compare(TWO).json["p"] == pytest.approx(0.0455, abs=1e-4)
    assert En() == pytest.approx(6.4 / 2 / math.sqrt(16 + 5.76))
    assert En("--in-mean") == En("--pilot", "A") == pytest.approx(1)
    assert En("--pilot", "A", "--stability", "0,36") == pytest.approx(10 / 2 / 13)


@pytest.mark.parametrize("closing", ["P,10,6,2,one;two\n", "P,10,6,2,one\nP,10,6,2,two\n"])
def test_a_closing_run_is_in_two_petals_and_counts_once(closing):
    found = compare("lab,value,U,k,group\nB,20,8,2,one\n" + closing + "C,0,8,2,two\n", "-o", "report.html").json
    assert [(group["group"], group["reference"]["value"]) for group in found["groups"]] == [
        ("one", pytest.approx(13.6)),
        ("two", pytest.approx(6.4)),
    ]
    assert len(found["labs"]) == 3 and Path("report.html").read_text("utf-8").count("<img") == 6


def test_u_is_checked_against_U_and_k():
    found = compare("lab,value,u,U,k\nA,1,0.20,0.40,2\nB,1,0.20,0.60,2\nC,1,0.064,0.13,2\n").json
    assert [warning["lab"] for warning in found["warnings"]] == ["B"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("lab,value,u\nA,1,1\n", "A is the only laboratory"),
        (TWO + "C,1,0\n", "row 4, u of C: it is 0"),
        (TWO + "C,1,-0.1\n", "row 4, u of C"),
        (TWO + "a,1,1\n", "row 4: a is repeated from row 2"),
        (TWO + "C,,1\n", "row 4: the value of C is missing"),
        ("lab,value,U\nA,1,1\nB,1,1\n", "row 2: A needs u, in lower case, or both U and k"),
        ("lab,value,u\nA,1 %,1\nB,1 daN,1\n", "row 3: B is in daN, and others in %"),
        ("lab,value (%),u\nA,1,1\nB,1 daN,1\n", "row 3, value of B: it is in daN, but the header says %"),
    ],
)
def test_a_bad_table_is_refused_by_row_or_name(table, message):
    assert message in compare(table, status=2).err


def test_a_pilots_value_is_no_mean_to_be_part_of():
    assert "Leave --in-mean out" in compare(TWO, "--pilot", "A", "--in-mean", status=2).err


def test_a_stored_point_becomes_a_row():
    calibrated()
    cli("export", "last", "--point", "200 V", "--lab", "Ours", "-o", "row.csv")
    lab = compare(Path("row.csv").read_text("utf-8") + "Other,0.2,0.2,0.4,2,%\n").json["labs"][0]
    assert (lab["lab"], lab["value"], lab["u"]) == ("Ours", pytest.approx(0.3), pytest.approx(0.1936, abs=1e-3))


def test_a_column_that_is_not_understood_is_named():
    assert "weight" in compare("lab,value,u,weight\nA,10,3,TRUE\nB,20,4,FALSE\n").json["warnings"][0]["message"]
