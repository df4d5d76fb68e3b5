"""With the instruments of a specification's worked example, a run's budget is that example's."""

import pytest
from support import cli, write

from testexec import api
from testexec.procedure.steps import Read


def prior(s):
    return {"s": s, "dof": 9}


def half(*widths):
    return [{"half_width": width} for width in widths]


GAUGE = [1.004, 1.004, 1.004, 1.008, 1.004, 1.008, 1.004, 1.004, 1.008, 1.004]
GNSS = [299.98, 299.95, 300.03, 299.92, 300.05, 299.97, 299.93, 299.98, 300.01, 300.05]
LOGGER = [20.03, 20.04, 20.04, 20.03, 20.04, 20.03, 20.04, 20.04, 20.03, 20.04]
BRAKE = [1526, 1527, 1523, 1523, 1524, 1530, 1530, 1529, 1530, 1530]
WHEEL = [v / 0.197920337 for v in (296.53, 296.62, 296.62, 296.64, 296.69, 296.74, 296.68, 296.64, 296.52, 296.59)]
VOLTS = [150.057, 150.057, 150.057, 150.056, 150.056, 150.057, 150.057, 150.056, 150.057, 150.056]

# The sequence and point; the standard; the UUT; other keys; and U as the example's own arithmetic gives it.
EXAMPLES = [
    ("tractor/temperature", "100 °C", {"accuracy": half("0.04 °C")}, ("0.1 °C", prior("0.10 °C")), {}, 0.15958),
    ("tractor/temperature", "1000 °C", {"accuracy": half("1.09 °C")}, ("0.1 °C", prior("0.10 °C")), {}, 1.26786),
    ("tractor/pressure", "35 MPa", {}, ("0.001 MPa", prior("0.0012 MPa")), {}, 0.040486),
    (
        "tractor/vehicle-speed",
        "30 km/h",
        {"accuracy": half("0.02 %rdg + 0.01 m/min")},
        ("0.1 km/h", None),
        {},
        0.058236,
    ),
    ("tractor/torque", "1371.44 Nm", {"accuracy": half("70 g")}, ("1 Nm", prior("0.592 Nm")), {}, 1.89962),
    (
        "tractor/shaft-speed",
        "1500 r/min",
        {"accuracy": half("0.02 %rdg + 1 r/min")},
        ("1 r/min", prior("0.64 r/min")),
        {},
        1.67316,
    ),
    ("tractor/drawbar-force", "100 kN", {}, ("0.01 kN", prior("0.024 kN")), {}, 0.23966),
    ("tractor/fuel-mass", "2000 g", {}, ("0.1 g", prior("0.205 g")), {}, 0.23923),
    ("tractor/hydraulic-flow", "100 L/min", {"accuracy": half("0.1 %rdg")}, ("0.01 L", prior("0.085 L")), {}, 0.17993),
    (
        "tractor/dc-current",
        "1000 A",
        {"accuracy": half("0.01 %rdg + 0.005 %FS"), "full_scale": "2000 A"},
        ("0.01 A", prior("0.135 A")),
        {},
        0.35529,
    ),
    (
        "tractor/dc-voltage",
        "1000 V",
        {"accuracy": [{"expanded": "0.002 V", "k": 2}]},
        ("0.01 V", prior("0.067 V")),
        {},
        0.13401,
    ),
    (
        "emu/pressure-gauge",
        "1 MPa",
        {"accuracy": half("0.05 %FS"), "range": ["0 MPa", "2.5 MPa"]},
        ("0.004 MPa", {"readings": GAUGE}),
        {},
        0.0048391,
    ),
    (
        "emu/pressure-transmitter",
        "2 MPa",
        {"accuracy": half("0.02 %FS"), "full_scale": "2 MPa"},
        ("0 mA", None),
        {"uut": {"accuracy": half("0.01 %rdg + 0.0015 mA")}},
        0.0054760,
    ),
    (
        "emu/battery-voltage",
        "150 V",
        {"accuracy": half("0.01 %rdg + 0.001 %FS", "0.015 V", "0.0075 V", "0.001 V"), "full_scale": "150 V"},
        ("0 V", None),
        {"standard": {"repeatability": {"readings": VOLTS, "averaged": 2}}},
        0.044047,
    ),
    ("emu/gnss-speed", "300 km/h", {}, ("0.01 km/h", {"readings": GNSS}), {}, 0.054333),
    ("emu/temperature-logger", "20 °C", {}, ("0.01 °C", {"readings": LOGGER}), {}, 0.010060),
    ("speedometer/speed", "59.96 km/h", {}, ("0.1 km/h", prior("0.052 km/h")), {}, 0.28902 * 0.5996),
    (
        "locomotive/rotation",
        "296.88 km/h",
        {"resolution": "0.01 r/min"},
        ("0 km/h", None),
        {"standard": {"repeatability": {"readings": WHEEL}}},
        0.18202,
    ),
    ("locomotive/current", "200 km/h", {"resolution": "0.001 mA"}, ("0 km/h", None), {}, 0.11561),
    ("brake/force", "1500 daN", {}, ("1 daN", {"readings": BRAKE}), {}, 1.19371 * 15),
    ("brake/force", "3000 daN", {}, ("1 daN", {"readings": BRAKE}), {}, 2.06169 * 30),
]


def perfect_sheet(sequence, point):
    procedure = api.procedures(sequence, settings=[f'points=["{point}"]'])[0]
    rows = ["point,direction,cycle,stroke,role,value,unit"]
    for _, step in procedure.walk():
        for role in step.order * step.repeats if isinstance(step, Read) else ():
            level = procedure.model.expected(step.point)[role]
            rows.append(f"{point},{step.direction},{step.cycle},{step.stroke},{role},{level.value},{level.unit}")
    return write("sheet.csv", "\n".join(rows))


def station_with(standard):
    return write(
        "bench.toml", {"instruments": {"std": {"driver": "operator", **standard}}, "roles": {"standard": "std"}}
    )


@pytest.mark.parametrize(("sequence", "point", "standard", "uut", "keys", "U"), EXAMPLES, ids=[e[0] for e in EXAMPLES])
def test_a_runs_budget_reproduces_the_example(sequence, point, standard, uut, keys, U):
    facts = {"resolution": uut[0], **({"repeatability": uut[1]} if uut[1] else {})}
    job = write("job.toml", {"uut": facts, "items": {sequence: keys}})
    result = api.import_sheet(sequence, perfect_sheet(sequence, point), station=station_with(standard), job=job)
    assert result["items"][0]["points"][0]["absolute_U"]["value"] == pytest.approx(U, rel=3e-3)


def logger(point, standard, *flags, status=0):
    sheet = perfect_sheet("emu/temperature-logger", point)
    return cli("import", "emu/temperature-logger", sheet, "--station", station_with(standard), *flags, status=status)


CORRECTED = {"corrections": [{"at": "0 °C", "add": "0.02 °C"}, {"at": "40 °C", "add": "-20 mK"}]}


def test_corrections_are_interpolated():
    assert logger("10 °C", CORRECTED, "--json").json["items"][0]["points"][0]["error"]["value"] == pytest.approx(-0.01)


def test_corrections_are_never_extrapolated_silently():
    assert "does not cover 50 °C" in logger("50 °C", CORRECTED, status=2).err
    said = logger("50 °C", CORRECTED, "--override", "agreed with the customer").out
    assert "past the end of its table" in said and "agreed with the customer" in said


def test_a_standard_that_misses_the_ratio_is_a_deviation():
    for width, coarse in (("0.166 °C", False), ("0.168 °C", True)):  # a third of 0.5 °C
        station = write("bench.toml", {
            "instruments": {"std": {"driver": "operator", "accuracy": half(width)}},
            "roles": {"standard": "std", "source": "operator", "uut": "operator"},
        })  # fmt: skip
        assert ("exceeds 1/3 of the limit" in cli("check", "tractor/temperature", "--station", station).out) is coarse


def test_limits_are_piecewise_and_their_use_is_reported():
    rows = [f"{p} km/h,{role},{v},km/h" for p in (30, 60) for role, v in [("standard", p), ("uut", p + 0.3)] * 3]
    write("sheet.csv", "\n".join(["point,role,value,unit", *rows]))
    slow, fast = cli("import", "speedometer/speed", "sheet.csv", "--json").json["items"][0]["points"]
    assert (slow["limit"], slow["limit_used"]) == ({"value": 0.5, "unit": "km/h"}, pytest.approx(0.6))
    assert (fast["limit"], fast["limit_used"]) == ({"value": pytest.approx(1), "unit": "%"}, pytest.approx(0.5))
    assert slow["U_under_a_third"] is True


@pytest.mark.parametrize(
    ("sequence", "point", "standard", "uut"),
    # D = 1/π m and 1000 pulses a turn make each pulse 1 mm.
    [
        ("speedometer/speed", "36 km/h", "10000,Hz", "36.2,km/h"),
        ("speedometer/distance", "25 m", "25000,pulses", "25.2,m"),
    ],
)
def test_the_bench_may_report_encoder_pulses(sequence, point, standard, uut):
    write("sheet.csv", "point,role,value,unit\n" + f"{point},standard,{standard}\n{point},uut,{uut}\n" * 3)
    wheel = ["--set", "inputs.D.value=318.309886 mm", "--set", "inputs.eta.value=1000"]
    point = cli("import", sequence, "sheet.csv", *wheel, "--json").json["items"][0]["points"][0]
    assert point["error"]["value"] == pytest.approx(0.2, abs=1e-6)
    assert "needs the input D" in cli("import", sequence, "sheet.csv", status=2).err


@pytest.mark.parametrize(("output", "read"), [('["0 V", "10 V"]', "5.01,V"), ("digital", "1010,kPa")])
def test_a_transmitter_may_have_another_output(output, read):
    rows = "".join(f"1 MPa,{s},standard,1,MPa\n1 MPa,{s},uut,{read}\n" for s in ("up", "down"))
    write("sheet.csv", "point,stroke,role,value,unit\n" + rows)
    result = cli("import", "emu/pressure-transmitter", "sheet.csv", "--set", f"output={output}", "--json").json
    assert result["items"][0]["points"][0]["error"]["value"] == pytest.approx(0.01)


def test_ambient_conditions_are_compared_with_the_window():
    job = write("job.toml", {"environment": {"temperature": "12 °C", "humidity": "50 %RH"}})
    result = logger("20 °C", {}, "--job", job, "--json").json
    assert [entry["value"] for entry in result["ambient"]] == [12, 50]
    assert "12 °C, outside 15 °C to 35 °C" in str(result["deviations"])
