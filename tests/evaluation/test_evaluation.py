"""A point's error, figures, verdict and notes. Expected values are worked by hand."""

import pytest
from evaluation.evaluating import ROOT12, SHUNT, accurate, evaluated, noted, planned, visit
from pytest import approx

from testexec.units import Quantity

SIMPLE = {"decision": {"rule": "simple"}}
BOTH = {"sweep": "up-down", "report": ["repeatability", "hysteresis"]}


def table(*entries, unit="V"):
    return {"corrections": [{"at": f"{at} {unit}", "add": f"{add} {unit}"} for at, add in entries]}


def test_the_error_is_the_indication_less_the_reference():
    found = evaluated(planned(SHUNT), visit(200, 20.3), at=1, standard=accurate("0.5 mV"))
    assert (found.position, found.point, found.direction, found.unit) == (1, Quantity.parse("20 A"), "", "A")
    assert (found.reference, found.indication, found.error, found.absolute_error) == approx((20, 20.3, 0.3, 0.3))
    assert (found.U, found.absolute_U, found.evaluation.u_c) == approx((0.1, 0.1, 0.05))
    assert (found.correction, found.meter_correction, found.decision, found.deviations) == (0, 0, None, ())
    assert (found.figures, found.limits) == ({}, {"error": None})
    assert (len(found.notes), noted(found, "single reading"), noted(found, "last digit")) == (2, 1, 1)


@pytest.mark.parametrize(
    ("limit", "unit", "error", "U", "allowed"),
    [
        ("0.3 V", "V", 0.16, 0.1, 0.3),
        ("3 %rdg", "%", 2, 100 * 0.1 * 8.16 / 8**2, 3),  # the slope of uut / standard is uut / standard²
        ("3 %FS", "%FS", 0.8, 0.5, 3),
    ],
)
def test_the_error_is_expressed_as_its_limit_is(limit, unit, error, U, allowed):
    found = evaluated(planned(SIMPLE, limits=[{"error": limit}]), visit(8, 8.16), standard=accurate("0.05 V"))
    assert (found.unit, found.error, found.U, found.limits) == (
        unit,
        approx(error),
        approx(U),
        {"error": approx(allowed)},
    )
    assert (found.absolute_error, found.absolute_U, found.evaluation.value) == approx((0.16, 0.1, error))
    assert (found.decision.verdict, found.decision.tur) == ("pass", approx(allowed / U))
    assert not noted(found, "No verdict")
    assert not noted(found, "No limit")


def test_at_a_negative_point_the_error_has_the_references_sign_and_sizes_have_none():
    procedure = planned(points=["-10 V"], report=["repeatability"], limits=[{"error": "3 %rdg"}])
    found = evaluated(procedure, visit([-10, -10], [-10.4, -10.6]))
    assert (found.error, found.figures["repeatability"], found.limits["error"]) == approx((5, 20 / 10.5, 3))


@pytest.mark.parametrize("points", [["0 V", "20 V"], ["0 V"], ["1e-8 V", "20 V"]])
def test_zero_has_no_relative_error_and_no_verdict(points):
    procedure = planned(SIMPLE, points=points, express="relative", summary="pairs", limits=[{"error": "1 V"}])
    found = evaluated(procedure, visit(0.001, 0.1), standard=accurate("0.05 V"))
    assert (found.error, found.U, found.limits, found.decision) == (None, None, {"error": None}, None)
    assert (found.absolute_error, found.absolute_U) == approx((0.099, 0.1))
    assert noted(found, "No verdict") == 1


def test_zero_has_an_absolute_error_and_a_verdict_unless_its_limit_is_a_share_of_it():
    zero = {"points": ["0 V", "20 V"], "express": "absolute", **SIMPLE}
    found = evaluated(planned(zero, limits=[{"error": "1 V"}]), visit(0, 0.1))
    assert (found.error, found.decision.verdict) == (approx(0.1), "pass")
    found = evaluated(planned(zero, limits=[{"error": "1 %rdg"}]), visit(0, 0.1))
    assert found.decision is None
    assert noted(found, "No verdict") == 1


@pytest.mark.parametrize(("shown", "verdict"), [(0.09, "pass"), (0.11, "fail")])
def test_a_standard_that_reads_zero_away_from_zero_is_judged_by_the_absolute_error(shown, verdict):
    found = evaluated(planned(SIMPLE, limits=[{"error": "1 %rdg"}]), visit(0, shown))
    assert (found.error, found.U, found.decision.verdict, found.decision.accept_upper) == (None, None, verdict, 0.1)


def test_a_uut_that_shows_zero_has_no_relative_repeatability():
    found = evaluated(planned(express="relative", report=["repeatability"]), visit([10, 10], [0, 0]))
    assert (found.error, found.figures) == (approx(-100), {"repeatability": None})


def test_a_point_past_the_last_limit_has_a_note():
    procedure = planned(limits=[{"up_to": "15 V", "error": "1 V"}])
    assert [noted(evaluated(procedure, visit(v, v), at=at), "No limit") for at, v in enumerate((10, 20))] == [0, 1]


def test_the_guard_band_is_U_and_the_probability_comes_from_u():
    procedure = planned(decision={"rule": "guard-band"}, limits=[{"error": "0.3 V"}])
    decision = evaluated(procedure, visit(10, 10.25), standard=accurate("0.05 V")).decision
    assert (decision.verdict, decision.accept_upper) == ("fail", approx(0.2))
    assert decision.probability == approx(0.8413, abs=1e-4)  # the limit is one u away


# Corrections


def test_each_visits_corrections_are_interpolated_at_its_mean_and_added():
    tables = {"standard": table((0, 0), (100, 2), unit="mV"), "meter": table((0, 0), (10, -0.1), unit="A")}
    visits = visit([49, 51], [5.1, 5.3], "up"), visit(60, 6, "up"), visit(90, 9, "down")
    found = evaluated(planned(SHUNT), *visits, **tables)
    assert (found.correction, found.meter_correction) == approx(((1 + 1.2) / 2, -(0.052 + 0.06) / 2))
    assert (found.reference, found.indication) == approx(((50 + 52 + 61.2) / 30, (5.048 + 5.248 + 5.94) / 3))
    assert not noted(found, "table of corrections")


@pytest.mark.parametrize("role", ["standard", "meter"])
def test_a_reading_past_the_table_takes_its_last_entry_and_a_note(role):
    found = evaluated(planned(), visit(9, 9), visit(11, 11), **{role: table((0, 0), (10, 1))})
    assert found.correction + found.meter_correction == approx(0.95)
    assert noted(found, "table of corrections") == 1


def test_the_reverse_direction_uses_the_negative_entries():
    signed = table((-10, -0.3), (10, 0.1))
    found = evaluated(planned(directions=["cw", "ccw"]), visit(10, 10), at=2, standard=signed, meter=signed)
    assert (found.direction, found.correction, found.meter_correction) == ("ccw", approx(0.3), approx(0.3))


# Summaries and figures

STROKES = visit(10, 10.1, "up"), visit(10, 10.5, "down"), visit(10, 10.3, "up"), visit(10, 10.7, "down")


@pytest.mark.parametrize(
    ("express", "error", "repeatability", "hysteresis", "limits"),
    [
        ("absolute", 0.2, 0.2, 0.4, (1, 0.5, 0.6)),
        ("relative", 2, 20 / 10.2, 4, (10, 5, 6)),
        ("full-scale", 1, 1, 2, (5, 2.5, 3)),
    ],
)
def test_the_error_and_repeatability_are_of_the_rising_strokes(express, error, repeatability, hysteresis, limits):
    procedure = planned(
        BOTH, express=express, limits=[{"error": "1 V", "repeatability": "0.5 V", "hysteresis": "0.6 V"}]
    )
    found = evaluated(procedure, *STROKES)
    assert found.error == approx(error)
    assert not noted(found, "of the indications")
    assert found.figures == approx({"repeatability": repeatability, "hysteresis": hysteresis})
    assert found.limits == approx(dict(zip(("error", "repeatability", "hysteresis"), limits, strict=True)))


def test_one_rising_reading_gives_neither_figure_and_fails_neither_limit():
    procedure = planned(BOTH, SIMPLE, limits=[{"error": "1 V", "repeatability": "0.1 V", "hysteresis": "0.1 V"}])
    found = evaluated(procedure, visit(10, 10.1, "up"))
    assert (found.figures, found.decision.verdict) == ({"repeatability": None, "hysteresis": None}, "pass")


@pytest.mark.parametrize(
    ("limit", "verdict"),
    [
        ({}, "pass"),
        ({"repeatability": "0.2 V", "hysteresis": "0.4 V"}, "pass"),
        ({"repeatability": "0.19 V"}, "fail"),
        ({"hysteresis": "0.39 V"}, "fail"),
    ],
)
def test_a_figure_over_its_own_limit_fails_the_point(limit, verdict):
    decision = evaluated(planned(BOTH, SIMPLE, limits=[{"error": "1 V", **limit}]), *STROKES).decision
    # s is √0.02 within each stroke, and two readings are averaged: u = 0.1 V.
    assert (decision.verdict, decision.accept_upper) == (verdict, 1)
    assert (decision.tur, decision.probability) == approx((5, 1))


def test_the_worst_visit_is_the_one_furthest_from_its_own_reference():
    found = evaluated(
        planned(SHUNT, summary="worst"), visit(52, 5.3, "up"), visit(50, 4.8, "down"), visit(48, 4.8, "up")
    )
    assert (found.reference, found.error) == approx((5, -0.2))


def test_of_two_visits_as_bad_the_first_is_the_worst():
    for pair in ((visit(10.1, 10.2), visit(10.2, 10.1)), (visit(1000, 1000.1), visit(1000.2, 1000.3))):
        for first, second in (pair, pair[::-1]):
            assert evaluated(planned(summary="worst"), first, second).indication == first.uut[0]
    assert evaluated(planned(summary="worst"), visit(1, 0), visit(-1, 0)).reference == 1


def test_pairs_give_the_mean_and_the_spread_of_each_pairs_own_error():
    procedure = planned(summary="pairs", express="relative", report=["repeatability"])
    found = evaluated(procedure, visit([8, 12, 0], [8.08, 12.36, 1]), visit(10, 15, "down"))  # 1 %, 3 % and none
    assert (found.error, found.figures["repeatability"]) == approx((2, 2))
    assert not noted(found, "of the indications")


@pytest.mark.parametrize("figure", ["repeatability", "hysteresis"])
@pytest.mark.parametrize(
    ("applied", "shown", "digit", "notes"),
    [
        (0, 2, 0, 0),
        (0.5, 2, 0, 0),  # the source's share is a quarter
        (0.6, 2, 0, 1),
        (-0.6, 2, 0, 0),  # 0.6 of the errors' own 2.6
        (-0.7, 2, 0, 1),
        (0.1, 0.1, 0.1, 0),  # one digit
        (0.15, 0.2, 0.1, 1),
    ],
)
def test_a_figure_that_owes_much_to_the_source_has_a_note(figure, applied, shown, digit, notes):
    second = visit(10 + applied, 11 + shown, "down" if figure == "hysteresis" else "up")
    found = evaluated(
        planned(sweep="up-down", report=[figure], spreads_of="indications"), visit(10, 11, "up"), second, digit=digit
    )
    assert found.figures == {figure: approx(shown)}
    assert noted(found, "of the indications") == noted(found, f"The {figure} is that of the indications") == notes


# Notes and deviations


@pytest.mark.parametrize(
    ("coverage", "count", "notes"),
    [({"k": 2}, 6, 1), ({"k": 2}, 7, 0), ({"k": 1.9}, 2, 0), ({"p": 0.68}, 2, 0)],
)
def test_few_readings_have_a_note_where_k_is_meant_to_cover_95_percent(coverage, count, notes):
    # Student's t for 90 % is 2.015 with 5 degrees of freedom, and 1.943 with 6.
    found = evaluated(planned(coverage=coverage), visit([10] * count, [10 + n / 10 for n in range(count)]))
    assert noted(found, "are few") == noted(found, "so k = 2 gives") == notes


def test_a_constant_with_no_effect_is_told_of_unless_there_is_no_load():
    inputs = {"c": {"value": "0", "sources": [{"u": "0.01"}]}}
    procedure = planned(points=["0 V", "10 V"], reference="standard * cos(c)", inputs=inputs)
    found = [evaluated(procedure, visit(v, v), at=at, digit=0.1) for at, v in enumerate((0, 10))]
    assert [noted(each, "sensitivity to c is zero") for each in found] == [0, 1]
    assert noted(found[1], "last digit") == 1
    assert approx(0.2 / ROOT12) == found[1].U


def test_the_standards_furthest_reading_from_the_point_is_a_deviation_outside_the_band():
    visits = visit([50.5, 48], [5, 5]), visit(51.5, 5)
    assert evaluated(planned(SHUNT), *visits, band=2).deviations == ()
    [said] = evaluated(planned(SHUNT), *visits, band=1.75).deviations
    assert said.en == "At 5 A the standard read 48 mV, not within ±1.75 of 50 mV."


@pytest.mark.parametrize(
    ("values", "beyond"),
    [([9, 61], None), ([30, 61.1, 9], 61.1), ([30, 61, 8.9], 8.9), ([8, 61.5], 8), ([8.5, 62], 62)],
)
def test_a_reading_may_pass_an_instruments_range_by_2_percent_of_its_span(values, beyond):
    found = evaluated(planned(SHUNT), visit(values, 5), standard={"range": ["10 mV", "60 mV"]})
    expected = [f"At 5 A, reference read {beyond} mV, beyond its range."] if beyond else []
    assert [said.en for said in found.deviations] == expected


def test_the_meters_range_counts_only_if_it_is_rated_and_of_the_kind_read():
    def deviations(**meter):
        return [said.en for said in evaluated(planned(SHUNT), visit(50, 5), meter=meter).deviations]

    assert deviations(**accurate("1 mA"), range=["0 mA", "4000 mA"]) == [
        "At 5 A, output meter read 5 A, beyond its range."
    ]
    assert deviations(range=["0 A", "4 A"]) == deviations(**accurate("1 mA"), range=["0 V", "4 V"]) == []


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tie_for_the_worst_visit_goes_to_the_first_at_large_readings_too(sign):
    visits = [visit(20000.2, 20000.3), visit(20000.2, 20000.1)][::sign]
    assert evaluated(planned(points=["20000 V"], summary="worst"), *visits).error == approx(sign * 0.1)


def test_equal_readings_have_no_scatter_to_be_taken_for_a_vanishing_sensitivity():
    assert not noted(evaluated(planned(points=["3.3 V"]), visit([3.3] * 3, 3.4), digit=0.1), "sensitivity")
