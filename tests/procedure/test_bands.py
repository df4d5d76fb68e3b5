"""The default band around a point, and the room that readings have beyond the safe limits."""

import math
from dataclasses import replace

import pytest
from support import write

from testexec.base.errors import InputError
from testexec.preparation.prepared import prepare
from testexec.preparation.request import request_from_files
from testexec.procedure import steps
from testexec.procedure.roles import RoleSpec
from testexec.procedure.rules.bands import PointBands, band_at, doubt_about, own_error_at
from testexec.procedure.rules.safe_readings import follows_the_source, safe_readings
from testexec.procedure.steps import Read
from testexec.registry import installed
from testexec.units import Quantity, parse_unit

FLOW = {"family": "flow", "duration": "2 min"}
DISTANCE = {"family": "distance", "speeds": [{"speed": "10 m/s"}]}
TRANSMITTER = {"family": "transmitter", "range": ["0 MPa", "2 MPa"], "output": ["4 mA", "20 mA"]}
SHUNT = {"reference": "standard / R", "standard": {"unit": "mV"}, "inputs": {"R": {"value": "10 mΩ"}}}


def safe_ends(procedure, role, limits, point, witnessed=False):
    setting = steps.Set(procedure.sets[0].target, point)
    return safe_readings(procedure, role, procedure.unit_at(role, point), setting, limits, witnessed)


def planned(points, unit, keys):
    keys = {"family": "comparison", "points": [f"{point} {unit}" for point in points], **keys}
    return prepare(request_from_files(write("method.toml", keys)), installed()).assignments[0].procedure


@pytest.mark.parametrize(
    ("points", "unit", "keys", "bands"),
    [
        ((200, 1000), "V", {}, [4 + 5, 20 + 5]),  # 2 % of the point and 0.5 % of full scale
        ((-1000, -200), "V", {}, [20 + 5, 4 + 5]),
        ((0.2, 1), "V", {}, [0.009, 0.025]),
        ((4, 1000), "V", {}, [0.2 + 0.1, 25]),  # no more than 5 % of the point and 0.01 % of full scale
        ((-1000, -4), "V", {}, [25, 0.3]),
        ((0.1, 1000), "V", {}, [0.05, 25]),  # half the way to zero
        ((0, 1000), "V", {}, [5, 25]),
        ((500, 520, 532, 1000), "V", {}, [10, 6, 6, 25]),  # half the way to the nearer neighbour
        ((998, 1000), "V", {}, [9.98, 10]),  # no less than 1 % of the point
        ((0,), "V", {}, [math.inf]),
        ((4, 1000), "°C", {}, [5.08, 25]),  # a bath that is off is not at zero
        ((1000,), "°C", {}, [25]),
        ((10, 20), "°C", {}, [1, 1]),
        ((-200, 1000), "V", {"settle": {"within": "20 V"}}, [20, 26]),  # never tighter than the settling band
        ((60,), "L/min", FLOW, [12]),  # 10 % of 120 L
        ((0.5,), "L/min", FLOW, [0.1]),
        ((60,), "L/min", FLOW | {"flow_within": "20 %"}, [26.4]),  # the flow's own 20 %, and 2 %
        ((60,), "L/min", FLOW | {"medium_within": "10 °C"}, [12]),
    ],
)
def test_the_band_around_a_point(points, unit, keys, bands):
    procedure = planned(points, unit, keys)
    expected = [procedure.model.expected(read.point)["standard"] for _, read in procedure.reads]
    assert list(map(PointBands(procedure).around, expected)) == pytest.approx(bands)


@pytest.mark.parametrize(
    ("points", "unit", "limits", "keys", "role", "ends"),
    [
        ((200, 500), "V", "-800 900 V", {}, "standard", (-800, 900)),
        ((0.2, 0.5), "V", "-0.8 0.9 V", {}, "source", (-0.8, 0.9)),
        ((200, 500), "V", "-0.8 0.9 kV", {}, "source", (-800, 900)),
        ((-1000, 600), "V", "-1000 600 V", {}, "standard", (-1005, 605)),  # 0.5 % of the largest setting
        ((200, 500), "V", "0 900 V", {}, "standard", (-18, 900)),  # 2 % of the larger limit past zero
        ((200, 500), "V", "100 900 V", {}, "standard", (-18, 900)),
        ((-500, -200), "V", "-900 0 V", {}, "standard", (-900, 18)),
        ((60, 90), "°C", "50 90 °C", {}, "standard", (5, 91)),  # from the room; 1 °C on a limit
        ((-30, 0), "°C", "-30 10 °C", {}, "standard", (-31, 40)),
        ((22,), "°C", "20 25 °C", {}, "standard", (20, 25)),  # these limits take in the room
        ((22,), "°C", "20.5 24.5 °C", {}, "standard", (5, 40)),
        ((60, 80), "°C", "50 90 °C", {}, "uut", (-1.6, 90)),  # zero is a lost signal, give or take 2 %FS
        ((-50, -20), "°C", "-60 -10 °C", {"reference": "standard - T", "inputs": {"T": {"value": "45 K"}},
            "range": ["-50 °C", "0 °C"]}, "uut", (-105, 1)),
        ((-100, 100), "V", "-100 100 V", {"limits": [{"error": "3 V"}]}, "uut", (-103, 103)),
        ((-100, 100), "V", "-100 100 V", {"limits": [{"error": "3 V"}]}, "standard", (-100.5, 100.5)),
        ((-100, 100), "V", "-100 100 V", {}, "uut", (-100.5, 100.5)),
        ((1, 2), "MPa", "0 2.5 MPa", TRANSMITTER, "uut", (-0.32, 24)),
        ((1, 2), "MPa", "0 2.5 MPa", TRANSMITTER, "standard", (-0.05, 2.5)),
        ((2, 10), "A", "-20 20 A", SHUNT | {"source_takes": "point"}, "standard", (-200, 200)),
        ((2, 10), "A", "-20 20 A", SHUNT | {"source_takes": "point"}, "source", (-20, 20)),
        ((2, 10), "A", "-200 200 mV", SHUNT, "uut", (-20, 20)),
        ((2, 10), "A", "-200 200 mV", SHUNT, "source", (-200, 200)),
        ((60,), "L/min", "0 60 L/min", FLOW | {"limits": [{"error": "5 %"}]}, "uut", (-2.4, 126)),
        ((500,), "m", "0 30 m/s", DISTANCE, "uut", (-30, 1500)),
        ((1, 2), "MPa", "-2 3 MPa", {"reference": "standard + P", "inputs": {"P": {"value": "0.5 MPa"}},
            "source_takes": "point"}, "standard", (-2.5, 2.5)),
        ((60,), "L/min", "0 100 L/min", FLOW, "standard", (-4, 200)),  # two minutes' totals
        ((500,), "m", "0 30 m/s", DISTANCE, "standard", (-30, 1500)),  # 50 s at −0.6 m/s and at 30 m/s
        ((500,), "m", "0 30 m/s", DISTANCE, "source", (-0.6, 30)),
        ((50,), "Nm", "0 80 Nm", {"directions": ["cw", "ccw"]}, "standard", (-80, 80)),
        ((50,), "Nm", "-60 80 Nm", {"directions": ["cw", "ccw"], "reverse": "sign"}, "standard", (-60, 80)),
        # A square root has no value under zero, so zero stands in for that end.
        ((2, 3), "V", "0 16 V", {"reference": "sqrt(standard * a)", "inputs": {"a": {"value": "1 V"}},
            "range": ["2 V", "3 V"]}, "uut", (-0.02, 4)),
    ],
)  # fmt: skip
def test_what_a_role_may_read_while_the_source_is_inside_its_limits(points, unit, limits, keys, role, ends):
    procedure, (*sizes, limit_unit) = planned(points, unit, keys), limits.split()
    limits = tuple(Quantity.parse(f"{size} {limit_unit}") for size in sizes)
    assert safe_ends(procedure, role, limits, procedure.reads[0][1].point) == pytest.approx(ends)


def volts(value):
    return Quantity.parse(f"{value} V")


@pytest.mark.parametrize(
    ("knows", "role", "ends"),
    [
        (lambda level: 0 <= level <= 0.6, "standard", (0, 0.5)),  # zero, and the highest setting
        (lambda level: 0.1 <= level <= 0.6, "standard", (0.2, 0.5)),
        (lambda level: 0.3 <= level <= 3, "standard", (-math.inf, math.inf)),  # one end is no band
        (lambda level: level != 0.2, "uut", (-1.5, 1.5)),
    ],
)
def test_a_model_that_has_no_value_at_a_limit_is_judged_by_the_nearest_level_that_has_one(knows, role, ends):
    def setpoint(point):
        if not knows(point.value):
            raise InputError("it is off the table.")
        return point

    procedure = planned((0.2, 0.5), "V", {})
    procedure = replace(procedure, model=replace(procedure.model, setpoint=setpoint))
    assert safe_ends(procedure, role, (volts(-1.5), volts(1.5)), volts(0.5)) == pytest.approx(ends)


def test_a_point_for_which_the_source_is_set_to_zero_gives_no_proportion_to_judge_by():
    procedure = planned((1,), "V", {})
    procedure = replace(procedure, model=replace(procedure.model, setpoint=lambda _: volts(0)))
    assert safe_ends(procedure, "uut", (volts(-2), volts(2)), volts(1)) == (-math.inf, math.inf)


def test_a_uut_that_is_only_loaded_has_no_error_limit_to_add():
    procedure = planned((1,), "V", {"limits": [{"error": "5 V"}]})
    procedure = replace(procedure, blocks=(replace(procedure.blocks[0], steps=procedure.blocks[0].steps[:1]),))
    assert safe_ends(procedure, "uut", (volts(-1.5), volts(1.5)), volts(1)) == (-1.5, 1.5)


def test_readings_follow_the_source_unless_it_is_set_to_something_other_than_the_point():
    shunt, distance = planned((2,), "A", SHUNT).model, planned((500,), "m", DISTANCE).model
    amperes = Quantity.parse("2 A")
    assert follows_the_source(shunt, amperes)
    assert not follows_the_source(distance, Quantity.parse("500 m"))
    assert not follows_the_source(replace(shunt, setpoint=lambda _: volts(1)), amperes)


@pytest.mark.parametrize(
    ("point", "unit", "keys", "band"),
    [
        (1000, "V", {}, 25),
        (-1000, "V", {"settle": {"within": "3 V"}}, 3),
        (60, "L/min", FLOW | {"flow_within": "5 %"}, 6),
        (10, "A", SHUNT | {"trim": "0.1 A"}, 2.5 + 5),  # trimming may move it by 5 % of 100 mV
    ],
)
def test_what_a_run_holds_the_standard_to(point, unit, keys, band):
    assert PointBands(planned((point,), unit, keys)).at(Quantity.parse(f"{point} {unit}")) == pytest.approx(band)


def test_a_typed_reading_is_doubted_past_a_tenth_of_the_point_and_2_percent_of_full_scale():
    procedure, cases = planned((100,), "V", {}), (("", "112 V"), ("ccw", "-0.1 kV"), ("", "-100 V"), ("", "0.113 kV"))
    doubts = [
        doubt_about(procedure, Read(0, volts(100), (), direction=way), "uut", Quantity.parse(typed))
        for way, typed in cases
    ]
    assert doubts[:2] == [None, None]
    assert doubts[2]
    assert doubts[3].en.startswith("0.113 kV is far from the 100 V expected at 100 V.")


@pytest.mark.parametrize(
    ("unit", "role", "ends"), [("V", "uut", (-105, 105)), ("V", "standard", (-2, 100.5)), ("°C", "uut", (-2, 105))]
)
def test_with_a_standard_as_witness_a_uut_may_be_5_percent_out_or_reversed(unit, role, ends):
    procedure, limits = planned((100,), unit, {}), (Quantity.parse(f"0 {unit}"), Quantity.parse(f"100 {unit}"))
    assert safe_ends(procedure, role, limits, limits[1], witnessed=True) == pytest.approx(ends)


def bundled(name, point):
    procedure = prepare(request_from_files(name), installed()).assignments[0].procedure
    return procedure, next(read for _, read in procedure.reads if str(read.point) == point)


def test_a_declared_role_is_held_to_a_tenth_of_the_point_and_2_percent_of_its_range():
    procedure, read = bundled("general/multimeter", "10 mV")  # on the 100 mV range
    assert band_at(procedure, "uut", read) == pytest.approx(1 + 2)
    doubts = [doubt_about(procedure, read, "uut", Quantity.parse(typed)) for typed in ("12.9 mV", "13.1 mV")]
    assert not doubts[0]
    assert doubts[1]


@pytest.mark.parametrize(("point", "unit", "band"), [("40 °C", "°C", 5), ("100 °C", "°C", 12), ("10 °C", "°F", 9)])
def test_a_chamber_has_at_least_5_kelvin(point, unit, band):
    procedure, read = bundled(write("c.toml", {"extends": "general/chamber", "points": [point]}), point)
    roles = {**procedure.model.roles, "T1": RoleSpec(parse_unit(unit))}
    procedure = replace(procedure, model=replace(procedure.model, roles=roles))
    assert band_at(procedure, "T1", read) == pytest.approx(band)


def test_a_comparison_has_no_such_least_band():
    procedure, point = planned((10,), "°C", {}), Quantity.parse("10 °C")
    assert doubt_about(procedure, Read(0, point, ()), "uut", Quantity.parse("12 °C"))


def test_a_role_that_does_not_read_the_point_has_no_band_but_keeps_to_its_unit():
    procedure, read = bundled("general/chamber", "40 °C")
    assert band_at(procedure, "humidity_source", read) == math.inf
    assert doubt_about(procedure, read, "humidity_source", Quantity.parse("3 %RH")) is None
    with pytest.raises(InputError, match="V"):
        doubt_about(procedure, read, "humidity_source", volts(3))


@pytest.mark.parametrize(
    ("point", "unit", "kelvins"),
    [("40 °C", "°C", 15), ("55 °C", "°C", 24), ("-9 °C", "°C", 24), ("100 °C", "°C", 30), ("40 °C", "°F", 27)],
)
def test_a_chambers_own_error_is_three_quarters_of_its_way_from_the_room_within_15_to_30_kelvin(point, unit, kelvins):
    procedure, read = bundled(write("c.toml", {"extends": "general/chamber", "points": [point]}), point)
    roles = {**procedure.model.roles, "T1": RoleSpec(parse_unit(unit), standard=True)}
    procedure = replace(procedure, model=replace(procedure.model, roles=roles))
    assert own_error_at(procedure, "T1", read.point) == pytest.approx(kelvins)
    assert PointBands(procedure).of("T1", read) == pytest.approx(kelvins)


def test_a_chambers_humidity_may_be_20_percent_off_by_its_own_error():
    procedure, read = bundled(write("c.toml", {"extends": "general/chamber", "humidity": ["50 %RH"]}), "50 %RH")
    assert own_error_at(procedure, read.order[0], read.point) == 20


def test_a_source_under_test_may_be_off_by_half_its_setting_and_only_its_standard_shows_that():
    procedure = prepare(request_from_files("general/source"), installed()).assignments[0].procedure
    point = Quantity.parse("-8 V")
    assert own_error_at(procedure, "standard", point) == 4
    assert own_error_at(procedure, "uut", point) == 0


def test_the_standard_of_a_meter_has_no_room_for_the_meters_error():
    assert own_error_at(planned((10,), "V", {}), "standard", volts(10)) == 0


@pytest.mark.parametrize(("typed", "is_doubted"), [("640 kPa", False), ("641 kPa", True), ("inf", False)])
def test_a_switching_point_may_lie_half_the_range_away(typed, is_doubted):
    procedure, read = bundled("general/switch", "190 kPa")  # of 100 kPa to 1000 kPa
    level = Quantity(float(typed.split()[0]), read.point.unit)
    assert bool(doubt_about(procedure, read, "standard", level)) == is_doubted


@pytest.mark.parametrize(("left_open", "within", "band"), [([], 1, 1), (["settle"], 1, 25), (["settle"], 30, 30)])
def test_a_settling_band_binds_only_where_the_specification_asks_for_it(left_open, within, band):
    procedure = planned((1000,), "V", {"settle": {"within": f"{within} V"}, "left_open": left_open})
    assert PointBands(procedure).required_of("standard", procedure.reads[0][1]) == pytest.approx(band)


@pytest.mark.parametrize(("role", "ends"), [("uut", (-2100, 2100)), ("standard", (-40, 2000))])
def test_a_declared_uut_may_be_5_percent_past_the_limits_or_reversed(role, ends):
    procedure = prepare(request_from_files("general/multimeter"), installed()).assignments[0].procedure
    only = steps.Set(volts(10), volts(10), role="another source")
    assert safe_readings(procedure, role, only.target.unit, only, (volts(0), volts(2000))) == pytest.approx(ends)
