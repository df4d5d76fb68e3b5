"""The bundled procedures against their documents: what is required, what is an example, and what is left open."""

import math
from datetime import date

import pytest
from support import write

from testexec import api
from testexec.base.toml_files import Layer
from testexec.evaluation.trial import made_up_outcome
from testexec.preparation.prepared import prepare
from testexec.preparation.request import make_request
from testexec.procedure.figures import STUDIED, with_one_repeatability
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.points import form_at
from testexec.procedure.rules.deviations import deviations
from testexec.procedure.rules.fitness import fitness
from testexec.registry import installed


def planned(sequence, *settings, **job):
    [procedure] = api.procedures(sequence, settings=settings, job=write("job.toml", job))
    return procedure


def prepared(sequence, station=None, **job):
    request = make_request(sequence, installed(), station and Layer("station", station), Layer("job", job))
    return prepare(request, installed())


def term_at_top(sequence, name, **job):
    run = prepared(sequence, **job)
    [assignment] = run.assignments
    outcome = made_up_outcome(assignment.procedure, assignment.setup(run.job.uut[0], 0))
    error = [figure for figure in outcome.figures if figure.name == "error"][-1]
    return next(term.u for term in error.uncertainty.terms if term.name.en == name)


@pytest.mark.parametrize(
    ("sequence", "low", "high", "unit", "points"),
    [
        ("emu/pressure-gauge", 0, 1.6, "MPa", [0, 0.4, 0.8, 1.2, 1.6]),
        ("emu/pressure-gauge", 0, 2.5, "MPa", [0, 0.5, 1, 1.5, 2, 2.5]),
        ("emu/pressure-gauge", 0, 1000, "kPa", [0, 200, 400, 600, 800, 1000]),
        ("emu/pressure-gauge", 0, 0.6, "MPa", [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]),
        ("emu/pressure-gauge", -0.1, 0, "MPa", [-0.1, -0.08, -0.06, -0.04, -0.02, 0]),
        ("emu/pressure-transmitter", 0, 2.5, "MPa", [0, 0.6, 1.25, 1.9, 2.5]),
        ("tractor/shaft-speed", 0, 1000, "r/min", [350, 650, 1000]),
        ("tractor/dc-voltage", 0, 120, "V", [24, 48, 72, 96, 120]),
        ("tractor/drawbar-force", 10, 200, "kN", [40, 80, 120, 160, 200]),  # 7.2.7.2 a: of the upper limit
        ("tractor/drawbar-force", 100, 200, "kN", [120, 140, 160, 180, 200]),
        ("tractor/dc-current", -500, 500, "A", [100, 200, 300, 400, 500]),  # 7.2.10.2 a: positive
        ("locomotive/rotation", 0, 160, "km/h", [40, 80, 120, 160]),
        ("locomotive/rotation", 0, 400, "km/h", [40, 80, 120, 160, 200, 300, 400]),
        ("emu/gnss-speed", 0, 250, "km/h", [20, 50, 100, 150, 200, 250]),  # 6.2.4 a: six
        ("emu/temperature-logger", -30, 40, "°C", [-30, -20, 0, 20, 40]),
        ("tractor/fuel-flow", 0, 150, "kg/h", [150, 75, 30, 15, 150]),
        ("tractor/fuel-flow", 5, 100, "kg/h", [100, 50, 20, 5, 100]),
        ("tractor/fuel-flow", 40, 100, "kg/h", [100, 50, 40, 100]),
    ],
)
def test_points_are_ones_that_a_person_can_set(sequence, low, high, unit, points):
    procedure = planned(sequence, uut={"range": [f"{low} {unit}", f"{high} {unit}"]})
    assert [point.value for point in api.points_of(procedure.item)] == points


def test_points_are_chosen_in_the_job_or_by_a_setting():
    listed = ["0.3 MPa", "0.625 MPa"]
    ways = [
        planned("emu/pressure-gauge", uut={"points": listed}),
        planned("emu/pressure-gauge", items={"pressure-gauge": {"points": listed}}),
        planned("emu/pressure-gauge", f"points={listed}", uut={"points": ["1 MPa"]}),
    ]
    assert [list(map(str, api.points_of(each.item))) for each in ways] == [listed] * 3


def test_a_point_between_a_dials_marks_is_a_deviation():
    run = prepared("emu/pressure-gauge", uut={"division": "0.05 MPa", "points": ["0 MPa", "0.625 MPa", "1.6 MPa"]})
    [assignment] = run.assignments
    found = made_up_outcome(assignment.procedure, assignment.setup(run.job.uut[0], 0)).found
    assert [note.position for note in found if isinstance(note, api.Note) and note.kind == "deviation"] == [1]


PRELOAD = '{ load = "100 %" }, { load = "0 %" }'
BUNCHED = 'points=["10 V", "11 V", "12 V", "13 V", "14 V"]'
SPEEDS = '"30 km/h", "60 km/h", "90 km/h", "120 km/h", "180 km/h"'


@pytest.mark.parametrize(
    ("sequence", "settings", "codes"),
    [
        ("tractor/drawbar-force", ["settle.hold=1 s", 'order=["uut", "standard"]', 'indication="both"'], []),
        ("tractor/temperature", ["settle.within=0.2 °C", "settle.hold=20 min", "standard.ratio=4"], []),
        ("tractor/temperature", ["settle.within=0.6 °C"], ["method settle.within"]),
        ("tractor/temperature", ['order=["standard", "uut", "standard", "uut"]'], ["method order"]),
        ("tractor/vehicle-speed", ['order=["standard", "uut"]'], ["method order"]),
        ("tractor/pressure", [f'prepare=[{{ wait = "2 h", once = true }}, {PRELOAD}, {PRELOAD}]'], []),
        ("tractor/pressure", [f'prepare=[{{ wait = "50 min", once = true }}, {PRELOAD}]'], ["method prepare"]),
        ("tractor/pressure", ['before_point=[{ load = "0 %" }]'], ["method before_point"]),
        ("tractor/pressure", ['environment.temperature=["18 °C", "28 °C"]'], []),
        ("tractor/fuel-flow", ["duration=1 min", "flow_within=2 %"], []),
        ("tractor/hydraulic-flow", ["duration=2 min"], []),
        ("tractor/hydraulic-flow", ["flow_within=6 %"], ["method flow_within"]),
        ("tractor/dc-voltage", ['points=["48 V"]'], ["too few points"]),
        ("tractor/dc-voltage", ['points=["48 V"]', "customers_points=true"], []),
        ("tractor/dc-voltage", ['limits=[{ error = "2 V" }]'], ["method limits", "method express"]),
        ("tractor/dc-voltage", ['left_open=["express"]', "express=absolute"], ["method express"]),
        ("emu/gnss-speed", ['points=["50 km/h"]', "customers_points=true"], ["too few points"]),
        ("emu/pressure-gauge", ["cycles=1", 'points=["0 MPa", "1 MPa", "1.6 MPa"]'], []),
        ("emu/pressure-transmitter", ['points=["0.2 MPa", "0.5 MPa", "1 MPa", "1.5 MPa", "1.8 MPa"]'], []),
        ("emu/pressure-transmitter", ['points=["0.3 MPa", "0.5 MPa", "1 MPa", "1.5 MPa", "2 MPa"]'],
         ["no point at 0 MPa"]),
        ("emu/battery-voltage", ['points=["110 V"]', "trim=false"], []),
        ("emu/temperature-logger", ['points=["20 °C"]', "coverage={ k = 2 }"], []),
        ("speedometer/speed", [f'points=["10.3 km/h", {SPEEDS}]', 'range=["0 km/h", "250 km/h"]'], []),
        ("speedometer/speed", [f'points=["20 km/h", {SPEEDS}]'], ["points left out 10 km/h"]),
        ("speedometer/distance", ['points=["25 m", "200 m"]'], ["points left out 100 m"]),
        ("locomotive/rotation", ['points=["100 km/h"]', 'range=["0 km/h", "300 km/h"]'], []),
        ("locomotive/rotation", ['points=["100 km/h"]', "verifies=true"], ["points not spread"]),
        ("brake/force", ['points=["1500 daN"]', "verifies=true"], ["points not spread"]),
        ("brake/force", ['points=["900 daN", "1800 daN", "2700 daN"]', "verifies=true"], []),
        ("tractor/dc-voltage", [BUNCHED, 'range=["0 V", "750 V"]'], ["points not spread"]),
        ("tractor/dc-voltage", [BUNCHED, 'range=["0 V", "750 V"]', "customers_points=true"], []),
        ("tractor/dc-voltage", [BUNCHED], []),  # the range is only the example's
        ("tractor/fuel-mass", ['range=["1000 g", "2000 g"]'], []),
        ("emu/pressure-gauge", ['points=["0 MPa", "1 MPa"]', 'range=["0 MPa", "1 MPa"]'], ["points not spread"]),
    ],
)  # fmt: skip
def test_only_what_the_document_lays_down_can_be_departed_from(sequence, settings, codes):
    assert [each.code for each in deviations(planned(sequence, *settings))] == codes


@pytest.mark.parametrize(
    ("sequence", "forms"),
    [("tractor/dc-voltage", {"relative"}), ("tractor/temperature", {"absolute", "relative"})],
)
def test_a_class_does_not_change_the_formula(sequence, forms):
    item = planned(sequence, uut={"accuracy_class": 0.5}).item
    assert {form_at(item, point) for point in api.points_of(item)} == forms


@pytest.mark.parametrize(
    ("sequence", "role", "half_width", "more", "kinds"),
    [
        ("tractor/drawbar-force", "standard", "0.1 %FS", {"range": ["0 kN", "300 kN"]}, []),
        ("tractor/drawbar-force", "standard", "0.1 %FS", {"range": ["0 kN", "2000 kN"]}, ["coarse"]),
        ("tractor/pressure", "standard", "0.1 %FS", {"range": ["0 MPa", "40 MPa"]}, []),
        ("tractor/pressure", "standard", "0.15 %rdg", {"range": ["0 MPa", "70 MPa"]}, ["coarse"]),
        ("tractor/torque", "standard", "0.05 %rdg", {}, []),
        ("tractor/torque", "standard", "0.08 %rdg", {}, ["coarse"]),  # no weight of class M is so coarse
        ("tractor/fuel-mass", "standard", "16 ppm", {}, []),
        ("tractor/fuel-mass", "standard", "50 ppm", {}, ["coarse"]),  # class M1
        ("tractor/fuel-mass", "standard", "1 g", {"resolution": "1 g"}, []),  # a scale
        ("tractor/fuel-flow", "standard", "1 g", {"resolution": "5 g"}, ["steps"]),
        ("tractor/hydraulic-flow", "standard", "0.28 %rdg", {}, []),
        ("tractor/hydraulic-flow", "standard", "0.3 %rdg", {}, ["coarse"]),  # U is 0.346 %
        ("emu/temperature-logger", "source", "0.1 °C", {}, []),
        ("emu/temperature-logger", "source", "0.11 °C", {}, ["coarse"]),
        ("emu/temperature-logger", "standard", "0.02 °C", {}, []),
        ("emu/temperature-logger", "standard", "0.03 °C", {}, ["coarse"]),
        ("emu/pressure-transmitter", "uut", "0.05 %FS", {"range": ["0 mA", "30 mA"]}, []),
        ("emu/pressure-transmitter", "uut", "0.1 %rdg", {}, ["coarse"]),
        ("speedometer/speed", "standard", "0.15 km/h", {}, ["coarse"]),
        ("locomotive/rotation", "standard", "0.06 %rdg", {}, []),
    ],
)
def test_each_instrument_is_held_to_the_table(sequence, role, half_width, more, kinds):
    facts = Equipment(accuracy=[{"half_width": half_width}], certificate={"due": "2099-01-01"}, **more)
    found = fitness(planned(sequence), role, "x", facts, date(2026, 1, 1))
    assert [finding.code.split()[0] for finding in found] == kinds


def test_a_standard_must_cover_the_rigs_whole_range():
    facts = Equipment(range=["0 MPa", "25 MPa"], certificate={"due": "2099-01-01"})
    [finding] = fitness(planned("tractor/pressure", 'points=["20 MPa"]'), "standard", "x", facts, date(2026, 1, 1))
    assert "does not cover the whole range, 0 MPa to 35 MPa" in finding.text.en


def test_a_data_sheet_is_held_to_the_table_too():
    meter = {"driver": "operator", "data_sheet": "fluke-179", "certificate": {"due": "2099-01-01"}}  # 0.09 %
    station = {"instruments": {"m": meter}, "roles": {"standard": "m", "source": "operator", "uut": "operator"}}
    assert [each.code.split()[0] for _, each in prepared("emu/battery-voltage", station).findings()] == ["coarse"]


@pytest.mark.parametrize("seconds", [10, 60])
def test_the_skew_of_a_count_is_a_time(seconds):
    job = {"items": {"hydraulic-flow": {"duration": f"{seconds} s"}}}
    u = term_at_top("tractor/hydraulic-flow", "start and stop skew", **job)
    assert u == pytest.approx(0.084 * 60 / seconds / math.sqrt(3), rel=1e-4)  # C.8.4.2: 0.084 % of a minute


def test_parallax_is_a_tenth_of_the_class():
    u = term_at_top("emu/battery-voltage", "parallax", uut={"accuracy_class": 2.5})
    assert u == pytest.approx(0.0025 * 150 / math.sqrt(3))


def test_a_source_per_class_needs_a_class():
    with pytest.raises(api.InputError, match="has no class"):
        prepared("tractor/dc-voltage", items={"dc-voltage": {"uut": {"sources": [{"u": "1 V", "per_class": True}]}}})


def test_each_part_of_a_levers_tilt_must_be_stated():
    run = prepared("brake/force", items={"force": {"tilt": {"angle": "2 °", "at": "3000 daN"}}})
    assumed = [text.en.split("`")[1] for *_, text in run.assumptions() if "tilt" in text.en]
    assert assumed == ["tilt.lever_height", "tilt.chain"]


@pytest.mark.parametrize(("seen", "counted"), [(0.5, 1.0), (2.0, 1.0), (2.1, 2.1)])  # F(2, 9) at 95 % is 2.06 squared
def test_a_study_stands_unless_the_readings_contradict_it(seen, counted):
    study = api.Term("uut", api.Text("study"), 1.0, "t", 9, STUDIED["uut"], "stated")
    terms = with_one_repeatability([study, api.term("repeatability", seen, dof=2)])
    assert pytest.approx(2 * counted) == api.Uncertainty(terms, 2).U


def outcome(sequence, **job):
    run = prepared(sequence, **job)
    [assignment] = run.assignments
    return made_up_outcome(assignment.procedure, assignment.setup(run.job.uut[0], 0))


def test_a_short_count_is_given_with_both_times():
    [found] = deviations(planned("tractor/hydraulic-flow", "duration=20 s"))
    assert found.text.en == "The counting time is 20 s, where 1 min is laid down."


TILT = {"angle": "1 °", "at": "3000 daN", "lever_height": "300 mm", "chain": "600 mm"}


@pytest.mark.parametrize(("keys", "origin"), [({}, "example"), ({"tilt": TILT}, "stated")])
def test_a_budget_says_whose_tilt_it_has(keys, origin):
    error = next(each for each in outcome("brake/force", items={"force": keys}).figures if each.name == "error")
    assert [term.origin for term in error.uncertainty.terms if term.name.en == "lever tilt"] == [origin]


def test_repeatability_is_not_said_to_be_missing_where_the_standards_readings_give_it():
    said = str(outcome("locomotive/rotation").found)
    assert "that of the standard's readings" in said
    assert "Repeatability is not in U" not in said


def test_an_examples_value_is_named_in_words_in_chinese():
    said = [text.zh.partition("为示例值")[0] for *_, text in prepared("brake/force").assumptions()]
    assert {"杠杆倾斜 · 角度 ", "滚筒半径 "} <= set(said)
