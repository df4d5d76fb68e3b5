"""Pairing the readings of a visit, and the step that a meter's digits fit."""

import pytest
from pytest import approx

from testexec.evaluation.visits import Digits, Reading, Visit, unconverted_of
from testexec.units import parse_unit

KELVIN, MILLIKELVIN, VOLT = map(parse_unit, ("K", "mK", "V"))


@pytest.mark.parametrize(
    ("standard", "uut", "is_bracketed", "pairs"),
    [
        ([1, 2], [5, 6], False, [([1], [5]), ([2], [6])]),
        ([1, 2], [5, 6, 7, 8], False, [([1], [5]), ([1], [6]), ([2], [7]), ([2], [8])]),
        ([1, 2, 3, 4], [5, 6], False, [([1], [5]), ([2], [5]), ([3], [6]), ([4], [6])]),
        ([1, 2, 3, 4], [5, 6], True, [([1, 2], [5]), ([3, 4], [6])]),
    ],
)
def test_each_reading_is_compared_within_its_own_round(standard, uut, is_bracketed, pairs):
    found = Visit("", standard, uut).comparisons(is_bracketed)
    assert [(each.standard, each.uut) for each in found] == pairs


@pytest.mark.parametrize(
    ("values", "step"),
    [([1.25, 1.3], 0.05), ([1.3, 1.25], 0.05), ([1.24, 1.26], 0.02), ([1.25, 1.26], 0.01), ([20, 50], 10), ([0], 0)],
)
def test_the_coarsest_step_that_all_the_readings_fit(values, step):
    digits = Digits()
    for value in values:
        digits.see(Reading("uut", value, VOLT), VOLT)
    assert digits.coarsest_at(Reading("uut", values[0], VOLT), VOLT) == approx(step)


def test_after_a_conversion_it_is_the_meters_own_values_that_fit_a_step():
    # The meter shows 1 mΩ, which is 2.5 mK here, but its values step by 5 mΩ.
    digits = Digits()
    readings = [
        Reading("uut", t, KELVIN, step=0.0025, unconverted=(r, 0.001)) for t, r in ((0.013, 100.005), (1, 100.4))
    ]
    for reading in readings:
        digits.see(reading, MILLIKELVIN)
    assert digits.coarsest_at(readings[0], MILLIKELVIN) == approx(12.5)


@pytest.mark.parametrize(
    ("reply", "value", "own"), [("100.050,101", 100.05, (100.05, 0.001)), ("OK", 1.0, None), ("1.0", None, None)]
)
def test_a_meters_own_value_has_the_step_that_its_reply_shows(reply, value, own):
    assert unconverted_of(reply, value) == own
