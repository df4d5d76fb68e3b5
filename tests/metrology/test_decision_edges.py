"""The decision rules at their edges. Probabilities are from a table of the normal distribution."""

import pytest
from pydantic import ValidationError

from testexec.metrology.decision import Rule, conformance, decide, decide_between
from testexec.views.labels import VERDICTS


@pytest.mark.parametrize(
    ("rule", "title"),
    [
        ("simple", "Simple acceptance: no guard band"),
        ("guard-band", "Guarded acceptance: a guard band of 1.5 × U"),
        ("four-way", "Four-way statement: a guard band of 1.5 × U"),
        ("z540-method-6", "ANSI/NCSL Z540.3 handbook, method 6"),
    ],
)
def test_each_rule_has_a_title(rule, title):
    assert Rule(rule=rule, multiple=1.5).title.en == title


def test_each_verdict_has_its_words():
    found = [decide(Rule(rule="four-way"), error, 1, 2, 5).verdict for error in (4, 5, 6, 6.01)]
    assert [VERDICTS[verdict].zh for verdict in found] == ["符合", "有条件符合", "有条件不符合", "不符合"]


def test_a_guard_band_may_be_zero_but_never_widens_the_limit():
    assert decide(Rule(rule="guard-band", multiple=0), 5, 1, 2, 5).acceptance == 5
    with pytest.raises(ValidationError):
        Rule(rule="guard-band", multiple=-0.1)


@pytest.mark.parametrize("rule", ["simple", "guard-band", "four-way", "z540-method-6"])
def test_with_no_uncertainty_the_limit_alone_decides(rule):
    found = [decide(Rule(rule=rule), error, 0, 2, 5) for error in (-5.1, -5, 5, 5.1)]
    assert [(d.verdict, d.probability) for d in found] == [("fail", 0), ("pass", 1), ("pass", 1), ("fail", 0)]
    assert {(d.acceptance, d.tur) for d in found} == {(5, None)}


@pytest.mark.parametrize("limit", [1e-12, 0.3, 1e12])
def test_binary_noise_is_forgiven_at_any_size_and_a_millionth_is_not(limit):
    found = [decide(Rule(rule="simple"), limit * (1 + over), 0, 2, limit).verdict for over in (1e-13, 1e-6)]
    assert found == ["pass", "fail"]


def test_an_error_of_zero_passes_a_guard_band_as_wide_as_the_limit_but_no_wider():
    assert [decide(Rule(rule="guard-band"), 0, U, 2, 5).verdict for U in (5, 5.1)] == ["pass", "fail"]


def test_the_probability_counts_both_tails_of_u_and_not_of_U():
    # U = 6 at k = 3 is u = 2, so the limits lie 0.5 u above and 1.5 u below: 0.6915 − 0.0668.
    assert decide(Rule(rule="simple"), 1, 6, 3, 2).probability == pytest.approx(0.6247, abs=1e-4)
    assert conformance(10, 4, 6, 18) == pytest.approx(0.9772 - 0.1587, abs=1e-4)


def test_a_decision_cannot_be_changed():
    with pytest.raises(AttributeError):
        decide(Rule(rule="simple"), 6, 1, 2, 5).verdict = "pass"


PASS, NEARLY, NOT_QUITE, FAIL = "pass", "conditional pass", "conditional fail", "fail"
ROOM = (1.6, 1.5, 1.4, 0.5, 0.4, 0, -0.1, -1.5, -1.6)  # inside the limit. U is 0.5, and the guard band 3 U


@pytest.mark.parametrize(
    ("rule", "verdicts"),
    [
        ("simple", [PASS] * 6 + [FAIL] * 3),
        ("guard-band", [PASS] * 2 + [FAIL] * 7),
        ("four-way", [PASS] * 2 + [NEARLY] * 4 + [NOT_QUITE] * 2 + [FAIL]),
        ("z540-method-6", [PASS] * 4 + [FAIL] * 5),  # with no TUR, the whole of U
    ],
)
@pytest.mark.parametrize("limit", [0, 7])
def test_one_limit_is_guarded_on_its_own_side(rule, verdicts, limit):
    rule = Rule(rule=rule, multiple=3)
    assert [decide_between(rule, limit + room, 0.5, 2, limit, None) for room in ROOM] == verdicts
    assert [decide_between(rule, limit - room, 0.5, 2, None, limit) for room in ROOM] == verdicts


@pytest.mark.parametrize("limit", [-1e12, 0.3])
def test_one_limit_forgives_binary_noise_and_not_a_millionth(limit):
    found = [decide_between(Rule(rule="simple"), limit + abs(limit) * by, 0, 2, None, limit) for by in (1e-13, 1e-6)]
    assert found == [PASS, FAIL]


def test_two_limits_need_not_lie_either_side_of_zero():
    found = [decide_between(Rule(rule="guard-band"), value, 1, 2, 10, 16) for value in (10.9, 11, 15, 15.1)]
    assert found == [FAIL, PASS, PASS, FAIL]


def test_limits_that_meet_leave_no_room_for_a_guard_band():
    cases = [("simple", 3, 1), ("simple", 3.1, 0), ("four-way", 3, 0), ("four-way", 3, 1)]
    assert [decide_between(Rule(rule=rule), value, U, 2, 3, 3) for rule, value, U in cases] == [PASS, FAIL, PASS, FAIL]
