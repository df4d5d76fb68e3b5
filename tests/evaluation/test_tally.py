"""When a point has a result and from which readings, and what readings show. Expected values are worked by hand."""

import pytest
from evaluation.evaluating import ROOT12, SHUNT, Tallied, planned
from pytest import approx
from support import cli, sql

from testexec.base.errors import InputError
from testexec.evaluation.visits import Digits, Reading, pooled_deviation, visits_of
from testexec.procedure.rules.plausibility import OVERLOAD, allowance, refuse_if_no_reading
from testexec.procedure.steps import STUDY
from testexec.units import Quantity, parse_unit

V, MV = parse_unit("V"), parse_unit("mV")


def tally_of(uuts=1, **keys):
    return Tallied(planned(keys), uuts)


def read(position, standard, *uuts, unit=V, **more):
    """The standard's reading and each UUT's, or None for one that gave none."""
    own = [(position, n, Reading("uut", value, unit, **more)) for n, value in enumerate(uuts) if value is not None]
    return [(position, None, Reading("standard", standard, unit, **more)), *own]


def errors(tally, block=None):
    return [(uut, result.position, round(result.error, 9)) for uut, result in tally.results(block)]


def steps(tally):
    """The resolution in each result, where that is all its budget holds."""
    return [result.evaluation.u_c * ROOT12 for _, result in tally.results()]


def test_a_result_is_given_for_each_uut_and_for_the_block_asked_about():
    tally = tally_of(2)
    assert errors(tally) == []
    tally.close(0, read(0, 10, 10.1, 10.2))
    tally.close(1, read(1, 20, 20.3, 20.4))
    assert errors(tally, 7) == []
    assert errors(tally, 1) == [(0, 1, 0.3), (1, 1, 0.4)]
    assert errors(tally) == [(0, 0, 0.1), (0, 1, 0.3), (1, 0, 0.2), (1, 1, 0.4)]


def test_a_result_that_has_not_changed_is_stored_once():
    cli("run", "tractor/dc-voltage", "--sim", "--set", 'points=["200 V", "400 V"]')
    assert sql("SELECT point FROM results") == [(200,), (400,)]
    assert sql("SELECT point FROM figures WHERE name = 'error'") == [(200,), (400,)]


def test_a_block_with_no_readings_changes_nothing():
    tally = tally_of()
    tally.close(7, [])
    assert errors(tally) == []


def test_a_point_waits_for_all_its_blocks_and_a_skipped_one_may_be_made_up():
    tally = tally_of(points=["10 V"], cycles=3)
    tally.close(0, None)
    tally.close(0, read(0, 10, 10.1))
    tally.close(1, None)
    assert errors(tally) == []
    tally.close(2, read(0, 10, 10.3, cycle=3))
    assert errors(tally) == [(0, 0, 0.2)]
    tally.close(1, read(0, 10, 10.8, cycle=2))
    assert errors(tally, 1) == [(0, 0, 0.4)]


def test_a_point_that_is_open_or_was_skipped_holds_back_no_other():
    tally = tally_of()
    tally.close(1, read(1, 20, 20.1))
    assert errors(tally) == [(0, 1, 0.1)]
    tally.close(0, None)
    assert errors(tally) == [(0, 1, 0.1)]


@pytest.mark.parametrize(
    ("keys", "standards"), [({"repeats": 2}, 2), ({"order": ["uut", "standard", "uut"]}, 1), ({"sweep": "up-down"}, 2)]
)
def test_a_uut_that_missed_a_reading_has_no_result_there(keys, standards):
    tally = tally_of(3, points=["10 V"], **keys)
    standard, *first = read(0, 10, None, 10.1, 10.1)
    _, *second = read(0, 10, None, None, 10.3)
    tally.close(0, [standard] * standards + first + second)
    assert errors(tally) == [(2, 0, 0.2)]


def test_a_study_gives_no_result_and_one_that_is_made_up_changes_the_others():
    tally = tally_of(study={"readings": 3}, directions=["ccw"], points=["10 V"])
    tally.close(0, None)
    tally.close(1, read(0, 10, 10.1))
    assert steps(tally) == approx([0.1])
    tally.close(0, [placed for value in (9.7, 10, 10.3) for placed in read(STUDY, 10, value)])
    assert errors(tally, 0) == []
    assert [result.U for _, result in tally.results()] == approx([2 * 0.3])


def test_a_study_and_a_cycle_that_are_made_up_together_change_the_result():
    tally = tally_of(study={"readings": 2}, points=["10 V"], cycles=2)
    tally.close(1, read(0, 10, 10.1))
    tally.close(2, None)
    assert errors(tally) == [(0, 0, 0.1)]
    tally.close(0, read(STUDY, 10, 10.1) * 2)
    tally.close(2, read(0, 10, 10.3, cycle=2))
    assert errors(tally) == [(0, 0, 0.2)]


def test_a_finer_digit_at_a_later_point_changes_the_earlier_result_of_that_uut():
    tally = tally_of(2)
    tally.close(0, read(0, 10.001, 10, 10))
    assert steps(tally) == approx([1, 1])
    tally.close(1, read(1, 20, 20, 20.25))
    assert steps(tally) == approx([1, 1, 0.01, 0.01])


def test_a_value_that_comes_again_in_another_unit_or_with_more_digits_is_looked_at_again():
    tally = tally_of(points=["10 V"], repeats=2, uut={"unit": "mV"})
    tally.close(0, read(0, 10, 10, step=1.0) + read(0, 10, 10, step=0.1))
    assert steps(tally) == approx([100])


@pytest.mark.parametrize(("uut", "meter"), [({"resolution": "0.5 V"}, {}), ({}, {"resolution": "0.5 V"})])
def test_a_stated_resolution_is_not_changed_by_later_digits(uut, meter):
    tally = Tallied(planned(), uut=uut, meter=meter)
    tally.close(0, read(0, 10, 10))
    assert steps(tally) == approx([0.5])
    tally.close(1, read(1, 20, 20.25))
    assert errors(tally) == [(0, 0, 0), (0, 1, 0.25)]
    assert steps(tally) == approx([0.5, 0.5])


def test_a_standard_outside_the_points_band_is_a_deviation():
    tally = tally_of()
    tally.close(0, read(0, 10.4, 10.4))  # the band is 2 % of 10 V and 0.5 % of 20 V
    [(_, result)] = tally.results()
    assert "not within ±0.3 of 10 V" in result.deviations[0].en


@pytest.mark.parametrize("standard", [1, -1])
@pytest.mark.parametrize("uut", [1, -1])
def test_the_reverse_direction_may_be_read_with_or_without_its_sign(standard, uut):
    tally = tally_of(2, points=["0 V", "0.4 V"], directions=["cw", "ccw"])
    tally.close(0, read(0, 0.01, -0.02, -0.02))
    tally.close(1, read(1, 0.4, 0.9, 0.9))
    tally.close(3, read(3, standard * 0.4, uut * 0.43, -uut * 0.45))
    tally.close(2, read(2, standard * -0.01, uut * -0.02, -uut * -0.03))  # an offset at zero keeps its own sign
    found = [figure for _, result in tally.results() for figure in (result.reference, result.indication)]
    forward = [0.01, -0.02, 0.4, 0.9]
    assert found == approx([*forward, -0.01, -0.02, 0.4, 0.43, *forward, -0.01, -0.03, 0.4, 0.45])


def test_readings_that_cancel_out_in_the_reverse_direction_keep_their_signs():
    tally = tally_of(points=["0 V"], directions=["ccw"], sweep="up-down")
    tally.close(0, read(0, 0.01, 0.03, stroke="up") + read(0, -0.01, -0.03, stroke="down"))
    assert errors(tally) == [(0, 0, 0.02)]


# Readings


def test_readings_are_grouped_by_cycle_and_stroke():
    readings = [
        Reading("standard", 50, MV),
        Reading("uut", 5.1, parse_unit("A"), 1, ""),
        Reading("standard", 51, MV, 2),
        Reading("standard", 52, MV, 2, "down"),
        Reading("standard", 53, MV, 2),
    ]
    found = [(visit.stroke, visit.standard, visit.uut) for visit in visits_of(readings)]
    assert found == [("", [50], [5.1]), ("", [51, 53], []), ("down", [52], [])]


def test_readings_are_taken_in_the_models_units():
    tally = tally_of(**SHUNT)  # 0.05 V is 50 mV, which is 5 A
    tally.close(0, [(0, None, Reading("standard", 0.05, V)), (0, 0, Reading("uut", 5100, parse_unit("mA")))])
    assert [(result.reference, result.indication) for _, result in tally.results()] == [approx((5, 5.1))]


def test_a_deviation_is_pooled_within_groups():
    assert pooled_deviation([[1, 3], [10, 13, 16], [7]]) == (approx((20 / 3) ** 0.5), 3)
    assert pooled_deviation([[1], [2]]) == (0, 0)


@pytest.mark.parametrize(
    ("seen", "at", "step"),
    [
        ([200, 1000], [200], 1),  # zeros before the point are digits
        ([200.25, 300], [300], 0.01),  # a spreadsheet has dropped two zeros
        ([1.2345, 123.45], [123.45], 0.01),  # another range, with as many digits
        ([1.2345, -123.4], [-123.4], 0.01),
        ([1.2345, 123.45], [123.45, 12.345], 0.001),
        ([0.05, 0], [0], 0.01),  # zero says nothing of the range
        ([2e12], [2e12], 1),
        ([0.1 + 0.2], [0.3], 0.1),  # binary noise is no digit
        ([0.05, 7], [7], 1),
        ([0.001234567890123], [0.001234567890123], 1e-14),  # twelve digits at most
    ],
)
def test_the_finest_step_holds_as_far_as_the_meter_has_digits(seen, at, step):
    digits = Digits()
    for value in seen:
        digits.see(Reading("uut", value, V), MV)
    assert digits.step_at([Reading("uut", value, V) for value in at], MV) == approx(1000 * step, rel=1e-9, abs=0)


def test_an_overload_code_and_a_temperature_below_absolute_zero_are_no_readings():
    for text in (f"{OVERLOAD * 0.99} V", "-300 V", "0 K", "-273 °C"):
        refuse_if_no_reading(Quantity.parse(text))
    for value, unit, message in [
        (9.9e37, "V", "overload"),
        (-OVERLOAD * (1 - 1e-7), "V", "overload"),  # as a single-precision number may give it
        (-273.2, "°C", "below absolute zero"),
    ]:
        with pytest.raises(InputError, match=message):
            refuse_if_no_reading(Quantity(value, parse_unit(unit)))


def test_a_slip_is_further_off_than_a_tenth_of_the_reading_and_2_percent_of_full_scale():
    assert allowance(Quantity(-200, V), 1000) == approx(20 + 20)
