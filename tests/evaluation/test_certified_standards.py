"""Budgets that rest on a certificate, a curve or a data sheet, and the U that a scope allows. Sizes are by hand."""

from dataclasses import replace

import pytest
from evaluation.evaluating import ROOT3, SHUNT, accurate, evaluated, planned, visit
from evaluation.test_budget_terms import WARM, either, term, terms
from pytest import approx

from testexec.evaluation.terms import states_accuracy
from testexec.procedure.instruments.equipment import Equipment, Junction
from testexec.units import Quantity

ROWS = [
    {"function": "dcv", "range": "10 V", "accuracy": "3 mV"},
    {"function": "dcv", "range": "99 V", "accuracy": "1 V"},
]
SHEET = {"model": "M1", "k": 3.0, "rows": ROWS}
# 0.4 Ω a degree, whose slope is known to 0.0001 Ω a degree.
CURVE = {"coefficients": [100, 0.4], "covariance": [[0, 0], [0, 1e-8]], "range": ["50 °C", "100 °C"], "unit": "Ω"}


def table(*entries):
    return {"corrections": [{"at": at, "add": add, "U": U, "k": 2.0} for at, add, U in entries]}


def test_a_data_sheets_row_is_that_of_the_point_and_not_of_the_reading():
    procedure = planned(example={"standard": accurate("9 V")})
    found = evaluated(procedure, visit(10.1, 10), standard={"data_sheet": SHEET})
    assert terms(found) == [term("standard", "data sheet of the M1", 0.001)]


@pytest.mark.parametrize("origin", ["stated", "example"])
def test_the_sequences_data_sheet_counts_unless_the_station_gives_an_accuracy(origin):
    procedure = either(origin, {"standard": {"unit": "V"}}, standard={"data_sheet": SHEET})
    assert terms(evaluated(procedure, visit(10.1, 10))) == [
        term("standard", "data sheet of the M1", 0.001, origin=origin)
    ]
    assert terms(evaluated(procedure, visit(10, 10), standard=accurate("2 V"))) == [term("standard", "standard", 2)]
    assert [states_accuracy(procedure, role) for role in ("standard", "uut", "T1")] == [
        origin == "stated",
        False,
        False,
    ]


def test_a_curve_and_the_meter_that_reads_it_count_at_the_reading():
    found = evaluated(planned(WARM), visit(60, 50), standard=accurate("0.04 Ω", curve=CURVE))
    assert terms(found) == [term("standard", "fitted curve", 0.006 / 0.4), term("standard", "standard", 0.04 / 0.4)]


def test_a_reading_past_either_end_of_a_curve_is_a_deviation():
    def said(*readings):
        found = evaluated(planned(WARM), visit([*readings], [50] * len(readings)), standard={"curve": CURVE})
        return [text.en for text in found.deviations]

    assert said(50, 100) == []
    assert said(48, 70, 103) == [f"At 50 °C, reference read {end} °C, beyond its range." for end in (48, 103)]


def test_an_anticlockwise_point_takes_the_u_of_its_own_side_at_the_uncorrected_reading():
    procedure = planned(directions=["cw", "ccw"], reverse="operator")
    at = next(position for position, read in procedure.positions.items() if read.direction == "ccw")
    certified = table(("-20 V", "0 V", "0.8 V"), ("-10 V", "-1 V", "0.4 V"), ("10 V", "0 V", "0.1 V"))
    found = evaluated(procedure, visit(10, 10), at=at, standard=certified)
    assert (found.reference, terms(found)[0]) == (11, term("standard", "correction from the certificate", 0.2))


def test_a_sources_drift_is_carried_over_to_the_standards_unit():
    procedure = planned(SHUNT)
    procedure = replace(procedure, model=replace(procedure.model, setpoint=lambda _: Quantity.parse("5 A")))
    found = evaluated(procedure, visit(50, 5), source={"drift": "1 %rdg"})  # 0.05 A, at 10 mV for each A
    assert terms(found) == [term("standard", "drift", 0.5 / ROOT3, "rectangular")]


def test_a_cold_junctions_certificate_counts_at_room_temperature():
    thermometer = Equipment.model_validate(table(("13 °C", "0 K", "0.2 K"), ("33 °C", "0 K", "0.6 K")))
    found = evaluated(planned(WARM), visit(50, 50), junctions=(Junction("uut", thermometer, lambda _: 0.5),))
    assert terms(found)[0] == term("uut", "cold junction: correction from the certificate", 0.2 * 0.5)


SCOPE = [{"range": ["0 V", "15 V"], "U": "12.3 mV"}]


@pytest.mark.parametrize(
    ("express", "U", "volts"),
    [("absolute", 0.013, 0.013), ("relative", 0.13, 0.013 * 1.01), ("full-scale", 0.062, 0.0124)],
)
def test_a_u_below_the_cmc_is_raised_to_it_in_each_form(express, U, volts):
    procedure = planned(express=express)
    found = evaluated(procedure, visit(10.1, 10), standard=accurate("1 mV"), scope=SCOPE)
    assert (found.scope, found.U, found.raised_to, found.absolute_U) == ("inside", U, U, approx(volts))
    beyond = evaluated(procedure, visit(20, 20), at=1, standard=accurate("1 mV"), scope=SCOPE)
    assert (beyond.scope, beyond.raised_to, beyond.absolute_U) == ("outside", None, approx(0.002))


def forms(procedure, *levels):
    return [evaluated(procedure, visit(level, level), at=at).form for at, level in enumerate(levels)]


def test_at_zero_a_relative_error_is_issued_and_held_to_the_cmc_in_volts():
    procedure = planned(points=["0 V", "10 V"], express="relative")
    assert forms(procedure, 0, 10) == ["absolute", "relative"]
    assert forms(planned(points=["0 V", "10 V"], express="full-scale"), 0) == ["full-scale"]
    assert evaluated(procedure, visit(0, 0), standard=accurate("1 mV"), scope=SCOPE).absolute_U == 0.013


def test_the_cmc_widens_with_the_coverage_and_not_with_few_degrees_of_freedom():
    scattered = visit([10, 10], [10, 10.0002])  # k is 63.7, and U 6.4 mV
    assert evaluated(planned(coverage={"p": 0.99}), scattered, scope=SCOPE).U == 0.016  # 12.3 mV × 2.58 / 2


@pytest.mark.parametrize(("round_up", "raised_to"), [(False, 0.013), (True, None)])
def test_a_u_that_would_be_printed_below_the_cmc_is_raised(round_up, raised_to):
    found = evaluated(planned(round_up=round_up), visit(10, 10), standard=accurate("6.2 mV"), scope=SCOPE)
    assert found.raised_to == raised_to


def test_with_no_express_each_point_is_issued_in_the_form_of_its_own_limit():
    procedure = planned(limits=[{"error": "1 V", "up_to": "15 V"}, {"error": "1 %rdg"}])
    assert forms(procedure, 10, 20) == ["absolute", "relative"]
