"""Each term of a run's budget, with its size and origin. Sizes are worked by hand."""

import math
from dataclasses import replace

import pytest
from evaluation.evaluating import ROOT3, ROOT12, SHUNT, accurate, evaluated, noted, planned, visit
from pytest import approx

from testexec.base.errors import InputError
from testexec.evaluation.budgets import systematic_terms
from testexec.metrology.sources import Source
from testexec.procedure.instruments.equipment import Equipment, Junction
from testexec.units import Quantity

AT_50_MV = visit(50, 5.1)
WARM = {"points": ["50 °C", "100 °C"], "range": ["20 °C", "100 °C"]}


def terms(result):
    return [(t.input, t.name.en, t.u, t.distribution, t.origin) for t in result.evaluation.budget.terms]


def term(input, name, u, distribution="normal", origin="stated"):
    return input, name, approx(u), distribution, origin


def either(origin, *stated, **keys):
    """A procedure in which these keys are the laboratory's, or else an installed sequence's."""
    return planned(*stated, **keys) if origin == "stated" else planned(*stated, example=keys)


def test_the_budget_has_the_uuts_terms_first_then_the_standards_then_the_constants():
    procedure = planned(SHUNT, inputs={"R": {"sources": [{"name": "shunt", "u": "0.1 %rdg"}]}}, coverage={"k": 3})
    standard = accurate("0.2 mV", resolution="0.1 mV")
    found = evaluated(procedure, AT_50_MV, standard=standard, meter=accurate("0.01 A"))
    assert terms(found) == [
        term("uut", "output meter", 0.01),
        term("standard", "resolution", 0.1 / ROOT12, "rectangular"),
        term("standard", "standard", 0.2),
        term("R", "shunt", 0.01),
    ]
    budget = found.evaluation.budget
    assert (budget.title, budget.model) == ("method, 5 A", "uut - (standard / R)")
    assert found.absolute_U == approx(3 * math.hypot(0.01, 0.01 / ROOT12, 0.02, 0.005))
    assert evaluated(planned(), visit(10, 10)).evaluation.budget.model == "uut - standard"


def test_a_relative_error_is_of_the_whole_reference_and_a_temperatures_counts_from_0_celsius():
    found = evaluated(planned(SHUNT, express="relative"), AT_50_MV, meter=accurate("0.01 A"))
    assert (found.evaluation.value, found.U) == approx((2, 0.4))
    for express, size in (("relative", 50), ("full-scale", 80)):
        found = evaluated(planned(WARM, express=express), visit(50, 51), meter=accurate("0.1 K"))
        assert (found.error, found.evaluation.value, found.U) == approx((100 / size, 100 / size, 20 / size))


# Accuracy


@pytest.mark.parametrize("origin", ["stated", "example"])
def test_the_sequences_accuracy_has_the_uuts_full_scale_and_may_be_in_the_uuts_unit(origin):
    sides = {"standard": {**accurate("1 %FS + 0.03 A"), "ratio": 3.0}, "uut": accurate("1 %FS + 1 %rdg")}
    found = evaluated(either(origin, SHUNT, {"limits": [{"error": "1 A"}]}, **sides), AT_50_MV)
    assert terms(found) == [
        term("uut", "output meter", 0.2 + 0.051, origin=origin),
        term("standard", "standard", 2 + 0.3, origin=origin),
    ]
    assert noted(found, "accuracy is not") == noted(found, "the specification's requirement") == (origin == "example")


def test_the_stations_accuracy_has_its_own_full_scale_and_replaces_the_sequences():
    for side in (accurate("9 mV"), {"ratio": 3.0}):
        procedure = planned(SHUNT, example={"standard": side, "limits": [{"error": "1 A"}]})
        found = evaluated(procedure, AT_50_MV, standard=accurate("1 %FS", full_scale="1 V"))
        assert terms(found) == [term("standard", "standard", 10)]
        assert not noted(found, "accuracy is not")


def test_with_no_accuracy_the_limit_over_the_ratio_stands_in_or_else_nothing():
    found = evaluated(planned(SHUNT, standard={"ratio": 4.0}, limits=[{"error": "0.2 A"}]), AT_50_MV)
    assert terms(found) == [term("standard", "standard", 0.5 / ROOT3, "rectangular", "example")]
    assert noted(found, "the specification's requirement") == 1
    assert terms(evaluated(planned(SHUNT, standard={"ratio": 4.0}), AT_50_MV)) == []
    found = evaluated(planned(SHUNT, limits=[{"error": "0.2 A"}]), AT_50_MV)
    assert terms(found) == []
    assert noted(found, "so U leaves it out") == 1


@pytest.mark.parametrize("ends", [("40 mV", "60 mV", "1 V"), ("4 A", "6 A", "100 A"), ("1 mV", "2 mV", None)])
def test_pieces_go_by_the_standards_level_or_by_the_point_and_the_last_counts_past_its_end(ends):
    pieces = [{"name": "a", "u": f"{n} mV", "up_to": end} for n, end in enumerate(ends, 1) if end]
    found = evaluated(planned(SHUNT), AT_50_MV, standard={"accuracy": pieces})
    assert terms(found) == [term("standard", "a", 2)]
    assert terms(evaluated(planned(SHUNT), AT_50_MV, source={"accuracy": pieces})) == terms(found)
    of_method = terms(evaluated(planned(SHUNT, standard={"sources": pieces}), AT_50_MV))
    assert of_method == (terms(found) if ends[-1] else [])


@pytest.mark.parametrize("origin", ["stated", "method"])
def test_the_methods_own_allowances_are_no_examples(origin):
    keys = {
        "standard": {"sources": [{"name": "leads", "u": "1 %FS + 0.03 A"}]},
        "uut": {"sources": [{"name": "tilt", "u": "1 %rdg"}]},
    }
    assert terms(evaluated(either(origin, SHUNT, **keys), AT_50_MV)) == [
        term("uut", "tilt", 0.051, origin=origin),
        term("standard", "leads", 2.3, origin=origin),
    ]


def test_a_constants_sources_are_examples_until_stated_and_a_familys_own_are_the_methods():
    procedure = planned(SHUNT, example={"inputs": {"R": {"sources": [{"name": "shunt", "u": "1 %rdg"}]}}})
    assert terms(evaluated(procedure, AT_50_MV)) == [term("R", "shunt", 0.1, origin="example")]

    def heating(point):
        return {"R": [Source.model_validate({"name": "heat", "u": f"{point.value} %rdg"})]}

    of_family = replace(
        procedure,
        item=procedure.item.model_copy(update={"inputs": {}}),
        model=replace(procedure.model, sources_at=heating),
    )
    assert terms(evaluated(of_family, AT_50_MV)) == [
        term("R", "shunt", 0.1, origin="method"),
        term("R", "heat", 0.5, origin="method"),
    ]


@pytest.mark.parametrize(
    ("setting", "source", "u"),
    [
        ("0.05 V", accurate("1 %FS", full_scale="2 V"), 20),
        ("5000 mA", accurate("30 mA"), 0.3),
        ("-400 rpm", accurate("1 %rdg"), 0.5),  # in proportion, as nothing else links it to the standard
        ("0 rpm", accurate("1 rpm"), 0),
    ],
)
def test_a_sources_accuracy_is_carried_over_to_the_standards_unit(setting, source, u):
    procedure = planned(SHUNT)
    procedure = replace(procedure, model=replace(procedure.model, setpoint=lambda _: Quantity.parse(setting)))
    assert terms(evaluated(procedure, AT_50_MV, source=source)) == [term("standard", "source", u)]


def test_the_systematic_terms_need_no_source():
    equipment = {"standard": Equipment.model_validate(accurate("1 mV")), "uut": Equipment()}
    assert [t.u for t in systematic_terms(planned(SHUNT), Quantity.parse("5 A"), 50, 5, equipment)] == [1]


def test_a_cold_junctions_thermometer_is_taken_at_room_temperature_times_its_gain():
    pieces = [{"u": "0.1 %FS + 1 %rdg", "up_to": "23.5 °C"}, {"u": "9 K", "up_to": "100 °C"}]
    fine = Equipment.model_validate({"accuracy": pieces, "range": ["0 °C", "100 °C"], "resolution": "100 mK"})
    plain = Equipment.model_validate(accurate("0.2 K"))
    junctions = Junction("standard", fine, lambda t: t / 100), Junction("uut", plain, lambda t: t / 100)
    assert terms(evaluated(planned(WARM), visit(50, 60), junctions=junctions)) == [
        term("uut", "cold junction", 0.2 * 0.6),
        term("standard", "cold junction", 0.33 * 0.5),
        term("standard", "cold junction", 0.1 / ROOT12 * 0.5, "rectangular"),
    ]


# Resolution


@pytest.mark.parametrize(
    ("example", "stated", "job", "meter", "step", "origin"),
    [
        (None, None, None, None, 0.001, "measured"),
        ("0.5 V", None, None, None, 0.5, "example"),
        (None, "0.5 V", None, None, 0.5, "stated"),
        (None, "0.5 V", "100 mV", None, 0.1, "stated"),
        ("0.5 V", None, None, "0.2 V", 0.2, "stated"),
        (None, None, "0.1 V", "0.2 V", 0.2, "stated"),
        (None, None, "0.3 V", "0.2 V", 0.3, "stated"),
    ],
)
def test_the_resolution_is_the_coarser_of_those_stated(example, stated, job, meter, step, origin):
    def given(size):
        return {"resolution": size} if size else {}

    procedure = planned(example={"uut": given(example)}, uut=given(stated))
    found = evaluated(procedure, visit(10, 10), uut=given(job), meter=given(meter), digit=0.001)
    assert terms(found) == [term("uut", "resolution", step / ROOT12, "rectangular", origin)]
    assert noted(found, "last digit") == (origin == "measured")


@pytest.mark.parametrize(
    ("example", "stated", "job", "step", "origin"),
    [
        ({"division": "1 V", "fraction": 5}, {}, {}, 0.2, "example"),
        ({"division": "1 V", "fraction": 5}, {"division": "2 V"}, {}, 0.4, "stated"),
        ({"division": "1 V", "fraction": 5}, {}, {"division": "3 V", "fraction": 10}, 0.3, "stated"),
        ({}, {}, {"division": "3 V", "fraction": 10}, 0.3, "stated"),
        ({"by_eye": True, "fraction": 5}, {"fraction": 5}, {"resolution": "0.1 V"}, 0.1, "stated"),
    ],
)
def test_a_pointer_is_good_to_a_fraction_of_a_division_either_way(example, stated, job, step, origin):
    found = evaluated(planned(example={"uut": example}, uut=stated), visit(10, 10), uut=job)
    assert terms(found) == [term("uut", "reading by eye", step / ROOT3, "rectangular", origin)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"uut": {"division": "1 V"}}, "a `division` needs"),
        ({"uut": {"fraction": 5}}, "a `fraction` is of"),
        ({"uut": {"resolution": "1 kg"}}, "^uut resolution: "),
        ({"standard": {"resolution": "1 kg"}}, "^method: standard resolution: "),
    ],
)
def test_a_step_that_cannot_be_worked_out_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        evaluated(planned(keys), visit(10, 10))


@pytest.mark.parametrize("origin", ["stated", "example"])
def test_the_standards_resolution_is_the_stations_or_else_the_sequences(origin):
    procedure = either(origin, {"standard": {"unit": "V"}}, standard={"resolution": "10 mV"})
    for own, expected in [
        ({}, [term("standard", "resolution", 0.01 / ROOT12, "rectangular", origin)]),
        ({"resolution": "1 mV"}, [term("standard", "resolution", 0.001 / ROOT12, "rectangular")]),
        ({"resolution": "0 V"}, []),
    ]:
        assert terms(evaluated(procedure, visit(10, 10), standard=own)) == expected


@pytest.mark.parametrize(("indication", "of_uut"), [("larger", 0.1), ("both", math.hypot(0.1, 0.1 / ROOT12))])
def test_of_repeatability_and_resolution_only_the_larger_counts_for_each_instrument(indication, of_uut):
    procedure = planned(indication=indication)
    found = evaluated(procedure, visit([10, 10], [10.1, 10.3]), digit=0.1, standard={"resolution": "0.2 V"})
    assert found.absolute_U == approx(2 * math.hypot(of_uut, 0.2 / ROOT12))


def test_no_resolution_is_made_up_where_none_is_stated_or_shown():
    found = evaluated(planned(report=["repeatability"]), visit(10, 10))
    assert terms(found) == []


# Repeatability

PAIRED = visit([49, 50, 51], [5.0, 5.2, 5.4])  # the differences are 0.1, 0.2 and 0.3 A, so s = 0.1 A
UNPAIRED = visit([49, 51], [5.1, 5.2, 5.3])  # s is √2 mV, and 0.1 A
OWN = term("uut", "repeatability", 0.1 / ROOT3, "t", "measured")
STANDARDS_OWN = term("standard", "repeatability", 1, "t", "measured")


def degrees(result):
    return [t.dof for t in result.evaluation.budget.terms]


def prior(role, u, origin="stated"):
    return term(role, "repeatability (prior study)", u, "t", origin)


def test_the_scatter_is_that_of_the_differences_and_unpaired_readings_show_the_standards_too():
    for readings, expected, dof in ((PAIRED, [OWN], [2]), (UNPAIRED, [OWN, STANDARDS_OWN], [2, 1])):
        found = evaluated(planned(SHUNT), readings)
        assert (terms(found), degrees(found)) == (expected, dof)
        assert not noted(found, "scatter more")
        assert not noted(found, "Repeatability is not in U")
    assert terms(evaluated(planned(SHUNT), visit(50, [5.1, 5.2, 5.3]))) == [OWN]


def test_a_single_reading_has_a_note_unless_there_is_a_prior_study():
    for keys, notes in (
        ({}, 1),
        ({"standard": {"repeatability": {"s": "1 mV"}}}, 0),
        ({"uut": {"repeatability": {"s": "1 A"}}}, 0),
    ):
        assert noted(evaluated(planned(SHUNT, keys), AT_50_MV), "Repeatability is not in U") == notes
    found = evaluated(planned(SHUNT), visit([49, 51], 5))
    assert terms(found) == [STANDARDS_OWN]
    assert noted(found, "the repeatability in U is that of the standard") == 1


@pytest.mark.parametrize("origin", ["stated", "example"])
def test_a_prior_study_is_averaged_over_the_points_readings_and_the_jobs_comes_first(origin):
    keys = {"uut": {"repeatability": {"s": "1 %FS + 1 %rdg"}}, "standard": {"repeatability": {"s": "0.4 A"}}}
    procedure, standards = either(origin, SHUNT, **keys), prior("standard", 4 / math.sqrt(2), origin)
    found = evaluated(procedure, UNPAIRED)
    assert terms(found) == [prior("uut", 0.252 / ROOT3, origin), standards]
    assert not noted(found, "scatter more")
    found = evaluated(procedure, UNPAIRED, uut={"repeatability": {"name": "last year", "s": "0.3 A"}})
    assert terms(found) == [term("uut", "last year", 0.3 / ROOT3, "t"), standards]


@pytest.mark.parametrize(
    ("readings", "of_uut", "of_standard", "expected", "wider"),
    [
        # With 2 degrees of freedom the readings must scatter 1.73 times as much, and with 1 it is 1.96 times.
        (PAIRED, "0.057 A", None, [OWN], 1),
        (PAIRED, "0.058 A", None, [prior("uut", 0.058 / ROOT3)], 0),
        (PAIRED, "0.1 A", None, [prior("uut", 0.1 / ROOT3)], 0),
        (PAIRED, "0.08 A", "0.7 mV", [prior("uut", 0.08 / ROOT3), prior("standard", 0.7 / ROOT3)], 0),  # 0.106 A
        (PAIRED, "0.04 A", "0.3 mV", [OWN], 1),  # 0.05 A
        (visit([50, 50], [5, 5]), "0 A", None, [prior("uut", 0)], 0),
        (UNPAIRED, "0.3 A", None, [prior("uut", 0.3 / ROOT3), STANDARDS_OWN], 0),
        (UNPAIRED, "0.3 A", "0.7 mV", [prior("uut", 0.3 / ROOT3), STANDARDS_OWN], 1),
        (UNPAIRED, "0.05 A", "4 mV", [OWN, prior("standard", 4 / math.sqrt(2))], 1),
    ],
)
def test_the_points_own_scatter_counts_where_it_is_significantly_larger(readings, of_uut, of_standard, expected, wider):
    keys = {role: {"repeatability": {"s": s}} for role, s in (("uut", of_uut), ("standard", of_standard)) if s}
    found = evaluated(planned(SHUNT, keys), readings)
    assert (terms(found), noted(found, "scatter more")) == (expected, wider)


def test_the_runs_own_study_comes_before_a_prior_one_and_holds_the_scatter_of_both_readings():
    procedure = planned(SHUNT, uut={"repeatability": {"s": "9 A"}})
    study = [visit([99, 100, 101], [9.6, 10, 10.4])]  # the differences are -0.3, 0 and 0.3 A
    for readings, count in ((AT_50_MV, 1), (UNPAIRED, 3)):
        found = evaluated(procedure, readings, study=study)
        assert terms(found) == [term("uut", "repeatability (study)", 0.3 / math.sqrt(count), "t", "measured")]
        assert degrees(found) == [2]
    assert terms(evaluated(procedure, PAIRED, study=[visit([100, 100], [10, 10])])) == [OWN]


def test_the_runs_own_study_gives_way_to_any_larger_scatter():
    study = [visit([99.91, 100, 100.09], [10, 10, 10])]  # s is 0.09 A, and the point's own is 0.1 A
    assert terms(evaluated(planned(SHUNT), PAIRED, study=study)) == [OWN]
