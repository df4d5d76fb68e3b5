"""Worked examples from calibration specifications. The expected figures are recomputed without rounding."""

import pytest
from support import cli, write


def of(value, *sources, **more):
    return {"value": value, "sources": list(sources), **more}


def rect(half_width, **more):
    return {"half_width": half_width, **more}


def step(resolution, **more):
    return {"resolution": resolution, **more}


def spread(s, averaged):
    return {"s": s, "dof": 9, "averaged": averaged}


def read(readings, **more):
    return {"readings": [float(x) for x in readings.split()], **more}


def larger(*sources):
    return [{**source, "larger_of": "indication"} for source in sources]


# name: model, unit, coverage, inputs, (value, u_c, dof, k, U)
EXAMPLES = {
    "brake-1500": (
        "f * r / (F * L) - 1",
        "%",
        {"p": 0.95},
        {
            "f": of("1500 daN", read("1526 1527 1523 1523 1524 1530 1530 1529 1530 1530", averaged=3), step("1 daN")),
            "r": of("122.5 mm", rect("0.62 mm", reliability=0.25)),
            "F": of("150 daN", rect("0.3 %rdg", reliability=0.1)),
            "L": of(
                "1225 mm",
                rect("4.28 mm", reliability=0.25),
                rect("3 mm", reliability=0.25),
                rect("8.21 mm", reliability=0.25),
            ),
        },
        (0.0, 0.5827486, 28.77013, 2.048407, 1.193706),
    ),
    "brake-3000": (
        "f * r / (F * L) - 1",
        "%",
        {"p": 0.95},
        {
            "f": of("3000 daN", read("3040 3041 3038 3034 3042 3048 3048 3044 3044 3045", averaged=3), step("1 daN")),
            "r": of("122.5 mm", rect("0.62 mm", reliability=0.25)),
            "F": of("300 daN", rect("0.3 %rdg", reliability=0.1)),
            "L": of(
                "1225 mm",
                rect("4.28 mm", reliability=0.25),
                rect("3 mm", reliability=0.25),
                rect("17.905 mm", reliability=0.25),
            ),
        },
        (0.0, 0.9462458, 12.41377, 2.178813, 2.061692),
    ),
    "emu-battery-voltage": (
        "U0 - Un",
        "V",
        {"k": 2},
        {
            "U0": of("150 V", rect("0.02 %rdg", reliability=0.1)),
            "Un": of(
                "150.0566 V",
                rect("0.01 %rdg + 0.001 %FS"),
                rect("0.015 V"),
                rect("0.0075 V"),
                rect("0.001 V"),
                read("150.057 150.057 150.057 150.056 150.056 150.057 150.057 150.056 150.057 150.056", averaged=2),
                full_scale="150 V",
            ),
        },
        (-0.0566, 0.02202337, 130.696, 2.0, 0.04404675),
    ),
    "emu-gnss-speed": (
        "v - v0",
        "km/h",
        {"k": 2},
        {
            "v": of(
                "299.987 km/h",
                *larger(
                    read("299.98 299.95 300.03 299.92 300.05 299.97 299.93 299.98 300.01 300.05", averaged=3),
                    step("0.01 km/h"),
                ),
            ),
            "v0": of("300 km/h", rect("1 mm/s")),
        },
        (-0.013, 0.02716659, 9.106295, 2.0, 0.05433318),
    ),
    "emu-pressure-gauge": (
        "pm - ps",
        "MPa",
        {"k": 2},
        {
            "pm": of(
                "1.0052 MPa",
                *larger(read("1.004 1.004 1.004 1.008 1.004 1.008 1.004 1.004 1.008 1.004"), rect("0.004 MPa")),
            ),
            "ps": of("1 MPa", rect("0.05 %FS"), full_scale="2.5 MPa"),
        },
        (0.0052, 0.002419539, None, 2.0, 0.004839077),
    ),
    "emu-pressure-transmitter": (
        "I - (Im / Pm * P + I0)",
        "mA",
        {"k": 2},
        {
            "I": of("20 mA", rect("0.01 %rdg + 0.0015 mA")),
            "Im": of("16 mA"),
            "Pm": of("2 MPa"),
            "I0": of("4 mA"),
            "P": of("2 MPa", rect("0.02 %FS"), full_scale="2 MPa"),
        },
        (0.0, 0.002738004, None, 2.0, 0.005476008),
    ),
    "emu-temperature-logger": (
        "t - t0",
        "°C",
        {"p": 0.95},
        {
            "t": of(
                "20.036 °C",
                *larger(
                    read("20.03 20.04 20.04 20.03 20.04 20.03 20.04 20.04 20.03 20.04", averaged=4),
                    step("0.01 °C", reliability=0.1),
                ),
            ),
            "t0": of(
                "20.011 °C",
                {"expanded": "0.0048 °C", "k": 2, "reliability": 0.1},
                rect("2.598 mK", reliability=0.1),
                rect("2 mK", reliability=0.1),
                rect("0.005 °C", reliability=0.1),
            ),
        },
        (0.025, 0.005099987, 189.0693, 1.972595, 0.01006021),
    ),
    "locomotive-current": (
        "v0 - vc",
        "km/h",
        {"k": 2},
        {
            "v0": of("200 km/h"),
            "vc": of(
                "200 km/h",
                rect("0.05 %rdg"),
                *larger(
                    step("0.01 km/h"), read("199.8 199.8 199.8 199.8 199.8 199.8 199.8 199.8 199.8 199.8", averaged=1)
                ),
            ),
        },
        (0.0, 0.05780715, None, 2.0, 0.1156143),
    ),
    "locomotive-rotation": (
        "v0 - vc",
        "km/h",
        {"k": 2},
        {
            "v0": of("296.88 km/h"),
            "vc": of(
                "296.88 km/h",
                rect("0.05 %rdg"),
                *larger(
                    step("0.001 km/h"),
                    read("296.53 296.62 296.62 296.64 296.69 296.74 296.68 296.64 296.52 296.59", averaged=5),
                ),
            ),
        },
        (0.0, 0.09100995, 701.7661, 2.0, 0.1820199),
    ),
    "speedometer-speed": (
        "v / vA - 1",
        "%",
        {"p": 0.95},
        {
            "v": of("59.96 km/h", spread("0.052 km/h", 3), step("0.1 km/h")),
            "vA": of("59.96 km/h", rect("0.2 %rdg", reliability=0.25)),
        },
        (0.0, 0.1347527, 14.38546, 2.144787, 0.2890157),
    ),
    "tractor-dc-current": (
        "A - A0",
        "A",
        {"k": 2},
        {
            "A": of("1000 A", *larger(spread("0.135 A", 1), step("0.01 A"))),
            "A0": of("1000 A", rect("0.01 %rdg + 0.005 %FS"), full_scale="2000 A"),
        },
        (0.0, 0.1776467, 26.98582, 2.0, 0.3552933),
    ),
    "tractor-dc-voltage": (
        "V - V0",
        "V",
        {"k": 2},
        {
            "V": of("1000 V", *larger(spread("0.067 V", 1), step("0.01 V"))),
            "V0": of("1000 V", {"expanded": "0.002 V", "k": 2}),
        },
        (0.0, 0.06700746, 9.00401, 2.0, 0.1340149),
    ),
    "tractor-drawbar-force": (
        "F - F0",
        "kN",
        {"k": 2},
        {
            "F": of("100 kN", *larger(spread("0.024 kN", 3), step("0.01 kN"))),
            "F0": of("100 kN", rect("0.1 %FS"), rect("0.05 %rdg"), full_scale="200 kN"),
        },
        (0.0, 0.1198277, 50334.79, 2.0, 0.2396553),
    ),
    "tractor-fuel-mass": (
        "m - X",
        "g",
        {"k": 2},
        {"m": of("2000 g", *larger(spread("0.205 g", 3), step("0.1 g"))), "X": of("2 kg", rect("0.03 g"))},
        (0.0, 0.1196174, 9.389613, 2.0, 0.2392349),
    ),
    "tractor-hydraulic-flow": (
        "E - E0",
        "L",
        {"k": 2},
        {
            "E": of("100 L", *larger(spread("0.085 L", 3), step("0.01 L"))),
            "E0": of("100 L", rect("0.1 %rdg"), rect("0.084 L")),
        },
        (0.0, 0.08996481, 101.6483, 2.0, 0.1799296),
    ),
    "tractor-pressure": (
        "P - P0",
        "MPa",
        {"k": 2},
        {"P": of("35 MPa", *larger(spread("0.0012 MPa", 1), step("0.001 MPa"))), "P0": of("35 MPa", rect("0.1 %rdg"))},
        (0.0, 0.02024286, 728794.2, 2.0, 0.04048572),
    ),
    "tractor-shaft-speed": (
        "n - n0",
        "r/min",
        {"k": 2},
        {
            "n": of("1500 r/min", *larger(spread("0.64 r/min", 3), step("1 r/min"))),
            "n0": of("1500 r/min", rect("0.02 %rdg + 1 r/min")),
        },
        (0.0, 0.8365803, 236.4807, 2.0, 1.673161),
    ),
    "tractor-temperature-100": (
        "t - T",
        "°C",
        {"k": 2},
        {
            "t": of("100 °C", *larger(spread("0.10 °C", 2), step("0.1 °C"))),
            "T": of("100 °C", rect("0.04 °C"), rect("0.05 °C")),
        },
        (0.0, 0.07979139, 14.5924, 2.0, 0.1595828),
    ),
    "tractor-temperature-1000": (
        "t - T",
        "°C",
        {"k": 2},
        {
            "t": of("1000 °C", *larger(spread("0.10 °C", 2), step("0.1 °C"))),
            "T": of("1000 °C", rect("1.09 °C"), rect("0.05 °C")),
        },
        (0.0, 0.6339295, 58138.85, 2.0, 1.267859),
    ),
    "tractor-torque": (
        "T - m * g * L",
        "Nm",
        {"k": 2},
        {
            "T": of("1371 Nm", *larger(spread("0.592 Nm", 3), step("1 Nm"))),
            "m": of("140 kg", rect("70 g")),
            "g": of("9.796 m/s^2", rect("0.0005 m/s^2")),
            "L": of("1.00 m", rect("0.1 %rdg")),
        },
        (-0.44, 0.9498111, 536.7193, 2.0, 1.899622),
    ),
    "tractor-vehicle-speed": (
        "Z - Z0",
        "km/h",
        {"k": 2},
        {"Z": of("30 km/h", step("0.1 km/h")), "Z0": of("30 km/h", rect("0.02 %rdg + 0.01 m/min"))},
        (0.0, 0.02911792, None, 2.0, 0.05823584),
    ),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_worked_example(name):
    model, unit, coverage, inputs, expected = EXAMPLES[name]
    file = write("b.toml", {"model": model, "unit": unit, "coverage": coverage, "inputs": inputs})
    found = cli("budget", file, "--json").json
    for key, figure in zip(("value", "u_c", "dof", "k", "U"), expected, strict=True):
        assert found[key] == (None if figure is None else pytest.approx(figure, rel=1e-6, abs=1e-10)), key
    assert (found["unit"], found["warnings"]) == (unit, [])
