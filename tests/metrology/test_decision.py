import pytest
from certificates.laboratory import JOB, calibrated, says
from support import cli, points, write

from testexec.metrology.decision import Rule, conformance, decide


def test_the_probability_of_conformance():
    assert conformance(13.6, 1.8, 12.5, 16.3) == pytest.approx(0.66, abs=0.005)  # JCGM 106, 7.4


@pytest.mark.parametrize(
    ("rule", "multiple", "verdicts"),
    [
        ("simple", 1, ["pass", "pass", "pass", "fail", "fail"]),
        ("guard-band", 1, ["pass", "fail", "fail", "fail", "fail"]),
        ("guard-band", 0.5, ["pass", "pass", "fail", "fail", "fail"]),
        ("four-way", 1, ["pass", "conditional pass", "conditional pass", "conditional fail", "fail"]),
    ],
)
def test_rules_at_a_limit_of_1_with_U_of_a_fifth(rule, multiple, verdicts):
    found = [
        decide(Rule(rule=rule, multiple=multiple), error, 0.2, 2, 1).verdict for error in (0.8, -0.9, 1, 1.2, -1.21)
    ]
    assert found == verdicts


@pytest.mark.parametrize(("U", "acceptance"), [(0.5, 0.859), (0.25, 0.987), (0.1, 1)])
def test_method_6_never_widens_the_limit(U, acceptance):
    # At a TUR of 2, M = 1.04 − exp(0.38 ln 2 − 0.54) = 0.282; at 4 it is 0.053; at 10 it would be negative.
    found = decide(Rule(rule="z540-method-6"), 0, U, 2, 1)
    assert (found.acceptance, found.tur) == pytest.approx((acceptance, 1 / U), abs=1e-3)


def test_no_verdict_is_given_unless_asked_and_a_failed_one_exits_1():
    sheet = "point,role,value,unit\n200 V,standard,200,V\n200 V,uut,201.6,V"  # 0.8 %, with U = 0.39 %
    assert "verdict" not in points(calibrated(sheet=sheet).json)[0]
    point = points(calibrated(sheet=sheet, job={**JOB, "decision": {"rule": "guard-band"}}, status=1).json)[0]
    assert (point["verdict"], point["tur"], point["probability"]) == (
        "fail",
        pytest.approx(2.57, abs=0.01),
        pytest.approx(0.848, abs=0.003),
    )
    cli("certificate", "last", "-o", "c.pdf", "--lang", "en")
    says("c.pdf", "Decision rule: Guarded acceptance: a guard band of 1 × U", "Verdict ✗ fail", "TUR 2.6")


@pytest.mark.parametrize(
    ("up", "down", "verdict"),
    [
        ((100.0, 100.2), (100.3, 100.3), "pass"),  # a range of 0.2 N, and 0.2 N between the strokes
        ((99.9, 100.3), (100.1, 100.1), "fail"),  # a range of 0.4 N
        ((100.0, 100.0), (100.4, 100.4), "fail"),  # 0.4 N between the strokes
    ],
)
def test_repeatability_or_hysteresis_fails_a_point_whose_error_passes(up, down, verdict):
    limits = [{"error": "1 N", "repeatability": "0.3 N", "hysteresis": "0.3 N"}]
    keys = {"family": "force", "points": ["100 N"], "sweep": "up-down", "cycles": 2, "limits": limits}
    write("method.toml", keys | {"report": ["repeatability", "hysteresis"], "decision": {"rule": "simple"}})
    rows = [
        f"100 N,{cycle + 1},{stroke},{role},{value} N"
        for cycle in range(2)
        for stroke, shown in (("up", up), ("down", down))
        for role, value in (("standard", 100), ("uut", shown[cycle]))
    ]
    sheet = write("sheet.csv", "\n".join(["point,cycle,stroke,role,value", *rows]))
    done = cli("import", "method.toml", sheet, "--json", status=int(verdict == "fail"))
    assert points(done.json)[0]["verdict"] == verdict
