"""Judging single figures. Each has U = 0.2 unless it is given as exact."""

import pytest
from pytest import approx

from testexec.api import Figure, Uncertainty, term
from testexec.evaluation.verdicts import judge, judge_all
from testexec.metrology.decision import Rule

GUARDED = Rule(rule="guard-band")
SIMPLE = Rule(rule="simple")


def figure(value, name="x", is_exact=False, **more):
    known = None if is_exact else Uncertainty([term("all", u=0.1)], 2)
    return Figure(name, name, value, "V", uncertainty=known, **more)


@pytest.mark.parametrize(("value", "verdict"), [(3.1, "fail"), (3.3, "pass"), (4.7, "pass"), (4.9, "fail")])
def test_limits_need_not_lie_around_zero(value, verdict):
    judged = judge(figure(value, lower=3, upper=5), GUARDED)
    assert judged.verdict == verdict
    assert (judged.accept_lower, judged.accept_upper) == approx((3.2, 4.8))


def test_one_limit_has_its_guard_band_on_the_inside():
    assert judge(figure(3.1, lower=3), GUARDED)[:3] == ("fail", approx(3.2), None)
    assert judge(figure(4.9, upper=5), GUARDED)[:3] == ("fail", None, approx(4.8))


def test_a_figure_with_no_uncertainty_has_no_guard_band():
    assert judge(figure(5, is_exact=True, lower=3, upper=5), GUARDED)[:3] == ("pass", 3, 5)


def test_limits_that_are_equal_are_met_by_that_value_alone():
    verdicts = [judge(figure(value, is_exact=True, lower=3, upper=3), SIMPLE).verdict for value in (3, 3.1)]
    assert verdicts == ["pass", "fail"]


def test_a_text_fails_a_limit():
    assert judge(figure("none", is_exact=True, upper=1), SIMPLE).verdict == "fail"


@pytest.mark.parametrize(("name", "verdict"), [("repeatability", "fail"), ("hysteresis", "fail"), ("other", "pass")])
def test_a_spread_over_its_limit_fails_the_error_of_its_own_point(name, verdict):
    errors = [figure(0, "error", position=position, lower=-1, upper=1) for position in (0, 1)]
    judged = judge_all([*errors, figure(2, name, position=0, upper=1)], SIMPLE)
    assert (judged[0, "error"].verdict, judged[1, "error"].verdict) == (verdict, "pass")


def test_a_point_with_no_error_gets_no_verdict_on_one():
    assert list(judge_all([figure(2, "repeatability", position=0, upper=1)], SIMPLE)) == [(0, "repeatability")]


def test_a_figure_with_no_limits_fails_if_a_detail_of_it_does():
    judged = judge_all([figure(0, position=0), figure(2, "part", position=0, upper=1, detail_of="x")], SIMPLE)
    assert judged[0, "x"].verdict == "fail"
