"""Budget files through the command. Expected figures are from JCGM 100 annex H, or worked by hand."""

import math

import pytest
from pytest import approx
from support import cli, write


def budget(model, unit, inputs, *flags, status=0, **top):
    """An input is a value, or a tuple of a value and its sources. A source that is not a table is its `u`."""

    def table(entry):
        if isinstance(entry, dict):
            return entry
        value, *sources = entry if isinstance(entry, tuple) else (entry,)
        return {"value": value, "sources": [s if isinstance(s, dict) else {"u": s} for s in sources]}

    data = {"model": model, "unit": unit, "coverage": {"k": 2}, **top}
    data["inputs"] = {name: table(entry) for name, entry in inputs.items()}
    return cli("budget", write("b.toml", data), *flags, status=status)


def result(model, unit, inputs, **top):
    return budget(model, unit, inputs, "--json", **top).json


@pytest.mark.parametrize("degree", ["°C", "K"])
def test_gum_h1_end_gauge(degree):
    inputs = {
        "ls": ("50.000623 mm", {"expanded": "0.075 µm", "k": 3, "dof": 18}),
        "d": ("215 nm", {"s": "13 nm", "averaged": 5, "dof": 24}, {"expanded": "0.01 µm", "k": 2.57, "dof": 5},
              {"expanded": "0.02 µm", "k": 3, "reliability": 0.25}),
        "a": ("11.5e-6 1/K", {"half_width": "2e-6 1/K"}),
        "theta": (f"-0.1 {degree}", "0.2 °C", {"half_width": "0.5 °C", "distribution": "arcsine"}),
        "da": ("0 1/K", {"half_width": "1e-6 1/°C", "reliability": 0.1}),
        "dtheta": (f"0 {degree}", {"half_width": "0.05 °C", "reliability": 0.5}),
    }  # fmt: skip
    found = result("ls + d - ls*(da*theta + a*dtheta)", "nm", inputs, coverage={"p": 0.99})
    assert found["value"] == approx(50_000_838, abs=1e-3)
    assert (round(found["u_c"]), int(found["dof"]), round(found["k"], 2)) == (32, 16, 2.92)


@pytest.mark.parametrize(
    ("model", "value", "u_c"),
    [("V/I*cos(phi)", 127.732, 0.071), ("V/I*sin(phi)", 219.847, 0.295), ("V/I", 254.260, 0.236)],
)
def test_gum_h2_correlated_inputs(model, value, u_c):
    inputs = {
        "V": ("4.9990 V", {"readings": [5.007, 4.994, 5.005, 4.990, 4.999]}),
        "I": ("19.6610 mA", {"readings": [19.663, 19.639, 19.640, 19.685, 19.678]}),
        "phi": ("1.04446 rad", {"readings": [1.0456, 1.0438, 1.0468, 1.0428, 1.0433]}),
    }
    pairs = [(["V", "I"], -0.36), (["V", "phi"], 0.86), (["I", "phi"], -0.65)]
    found = result(model, "Ω", inputs, correlations=[{"between": b, "r": r} for b, r in pairs], coverage={"p": 0.95})
    assert (found["value"], found["u_c"]) == approx((value, u_c), abs=0.002)  # r is given to two digits
    assert (found["dof"], found["k"]) == approx((4, 2.776), abs=1e-3)


@pytest.mark.parametrize(
    ("source", "u", "dof"),
    [
        ({"readings": [1, 2, 3]}, 3**-0.5, 2),
        ({"readings": [1, 2, 3], "averaged": 4}, 0.5, 2),
        ({"s": "2 V"}, 2, None),
        ({"s": "2 V", "averaged": 4, "dof": 9}, 1, 9),
        ({"resolution": "100 mV"}, 0.1 / 12**0.5, None),
        ({"half_width": "1 V", "reliability": 0.25}, 3**-0.5, 8),
        ({"half_width": "1 V", "distribution": "triangular"}, 6**-0.5, None),
        ({"half_width": "1 V", "distribution": "arcsine"}, 2**-0.5, None),
        ({"expanded": "3 V", "k": 3}, 1, None),
        ({"u": "1 %rdg + 1 %FS + 5 mV"}, 0.125, None),
        ({"u": "0 V", "dof": 3}, 0, None),
    ],
)
def test_kinds_of_source(source, u, dof):
    found = result("x", "V", {"x": {"value": "2 V", "full_scale": "10000 mV", "sources": [source]}})
    assert (found["u_c"], found["dof"]) == approx((u, dof))


T = ("25 °C", "0.1 °C")
PT100 = {"R0": "100 Ω", "A": "3.9083e-3 1/K", "B": "-5.775e-7 1/K^2", "t": ("100 °C", "10 mK")}
TURNING = ("60 r/min", "0.6 r/min")


@pytest.mark.parametrize(
    ("model", "unit", "inputs", "value", "u_c"),
    [
        ("L*(1 + a*(t - t0))", "mm", {"L": "1 m", "a": "1e-5 1/K", "t": T, "t0": "20 °C"}, 1000.05, 0.001),
        ("R0*(1 + A*t + B*t^2)", "Ω", PT100, 138.5055, 0.0037928),
        ("R0*(1 + t*(A + t*B))", "ohm", PT100, 138.5055, 0.0037928),
        ("R0 + t*R0*A + t*t*B*R0", "Ω", PT100, 138.5055, 0.0037928),
        ("S*t", "mV", {"S": "40 µV/°C", "t": T}, 1, 0.004),
        ("(t - T)/celsius(T)", "%", {"t": T, "T": "20 °C"}, 25, 0.5),
        ("kelvin(t)/T0", "", {"t": T, "T0": "298.15 K"}, 1, 0.1 / 298.15),
        ("t + d", "°C", {"t": T, "d": "20 mK"}, 25.02, 0.1),
        ("t + d", "℃", {"t": T, "d": "0.02 °C"}, 25.02, 0.1),
        ("t + d", "K", {"t": T, "d": "20 mK"}, 298.17, 0.1),
        ("t - T", "mK", {"t": T, "T": "24.9 °C"}, 100, 100),
        ("t - T", "degC", {"t": T, "T": "68 °F"}, 5, 0.1),
        ("(t + T)/2", "°F", {"t": T, "T": "15 °C"}, 68, 0.09),
        ("d", "°C", {"d": ("0.1 K", "5 mK")}, 0.1, 0.005),
        ("t", "°C", {"t": ("-40 °C", "1 %rdg")}, -40, 0.4),
        ("h", "%", {"h": ("50 %", "2 %rdg + 1 %")}, 50, 2),
        ("x*(1 + d)", "V", {"x": "10 V", "d": (0, "5 ppm")}, 10, 5e-5),
        ("a*b", "1", {"a": (2, 0.1), "b": "3"}, 6, 0.3),
        ("pi*D*n", "m/s", {"D": "1 m", "n": TURNING}, math.pi, math.pi / 100),
        ("2*pi*n", "rad/s", {"n": TURNING}, math.tau, math.tau / 100),
        ("n*cos(a)", "Hz", {"n": TURNING, "a": "60 °"}, 0.5, 0.005),
        ("atan2(y, x)", "°", {"y": ("1 m", "1 mm"), "x": "1 m"}, 45, math.degrees(0.0005)),
        ("m*g", "N", {"m": ("1 kg", "1 g"), "g": "9.796 m/s²"}, 9.796, 0.009796),
        ("x", "V", {"x": "0 V"}, 0, 0),
        ("x", "V", {"x": "1 V", "unused": ("1 V", "1 V")}, 1, 0),
        ("x^2", "", {"x": (0, 1)}, 0, 0),
        ("-x^2", "", {"x": (-3, 0.1)}, -9, 0.6),
        ("x^3", "", {"x": (-2, 0.1)}, -8, 1.2),
        ("abs(x)", "", {"x": (-2, 0.1)}, 2, 0.1),
        ("e^x", "", {"x": (0, 0.1)}, 1, 0.1),
        ("log2(x)", "", {"x": (8, 0.8)}, 3, 0.1 / math.log(2)),
        ("hypot(a, b)", "m", {"a": ("3 m", "1 m"), "b": "400 cm"}, 5, 0.6),
        ("lambda - t₀", "nm", {"lambda": ("633 nm", "1 pm"), "t₀": "1 nm"}, 632, 0.001),
    ],
)
def test_models(model, unit, inputs, value, u_c):
    found = result(model, unit, inputs)
    assert (found["value"], found["u_c"], found["unit"]) == (approx(value), approx(u_c), unit)


def test_larger_of_compares_contributions_across_inputs():
    inputs = {"a": ("1 V", {"u": "5 mV", "larger_of": "x"}), "b": ("1 V", {"u": "1 mV", "larger_of": "x"})}
    found = result("a - 10*b", "mV", inputs)
    assert [(s["contribution"], s["counted"]) for s in found["sources"]] == [(approx(5), False), (approx(10), True)]
    assert found["u_c"] == approx(10)


@pytest.mark.parametrize(("r", "u_c"), [(1, 0), (0.5, 1), (-1, 2)])
def test_correlated_difference(r, u_c):
    found = result("a - b", "", {"a": (1, 1), "b": (1, 1)}, correlations=[{"between": ["a", "b"], "r": r}])
    assert found["u_c"] == approx(u_c)


@pytest.mark.parametrize(("dof", "k"), [(1, 12.706), (9.9, 2.262), (10, 2.228), (math.inf, 1.960)])
def test_k_is_students_t_rounded_down(dof, k):
    assert result("x", "", {"x": (1, {"u": 1, "dof": dof})}, coverage={"p": 0.95})["k"] == approx(k, abs=1e-3)


def test_display_is_rounded_half_to_even_or_up():
    inputs = {"x": ("1.23456 V", "0.0625 V")}
    assert "0.12 V" in budget("x", "V", inputs).out
    assert "0.13 V" in budget("x", "V", inputs, "--round-up").out


@pytest.mark.parametrize(
    ("model", "unit", "inputs", "said"),
    [
        ("R0*(1 + A*t + B*t^2)", "Ω", PT100, "counts from 0 °C"),
        ("t - T + d", "mK", {"t": T, "T": "20 °C", "d": "0 °C"}, "counted from 0 K"),
        ("t - T", "°C", {"t": T, "T": "293.15 K"}, "T is in K"),
        ("100*(a/b - 1)", "%", {"a": (2, 0.1), "b": 2}, "already multiplies"),
        ("cos(a)", "", {"a": ("0 °", "1 °")}, "sensitivity to a is zero"),
        ("a", "", {"a": 1, "b": (1, 1)}, "does not use the input b"),
    ],
)
def test_doubtful_models_get_a_note(model, unit, inputs, said):
    assert said in budget(model, unit, inputs).err


def refusal(*arguments, **top):
    done = budget(*arguments, status=2, **top)
    assert not done.out and "b.toml" in done.err and len(done.err.strip().splitlines()) == 1
    return done.err


X = {"x": ("1 V", "1 mV")}


@pytest.mark.parametrize(
    ("model", "unit", "inputs", "said"),
    [
        *[
            (m, "V", X, "not arithmetic")
            for m in ("x.real", "open(x)", "x if x else x", "[x]", "2x", "", "x # y", "1j")
        ],
        ("x*9**9**9", "V", X, "no value"),
        ("x/(x - x)", "", X, "no value"),
        ("(-2)^0.5*x", "V", X, "no value"),
        ("atan2(x, x)", "", {"x": (0, 1)}, "no value"),
        ("sqrt(x)", "", {"x": (0, 1)}, "no slope"),
        ("abs(x)", "", {"x": (0, 1)}, "no slope"),
        ("x*1e200", "V", X, "model: the model 'x*1e200' has no value at these inputs (it overflows)"),
        ("x*1e120", "V", X, "no slope at these inputs (it overflows)"),
        ("-" * 300 + "x", "V", X, "nested"),
        pytest.param("-" * 4999 + "x", "V", X, "model: the model is nested deeper", id="too deep to parse"),
        pytest.param("x" + " " * 5000, "V", X, "model: the model is longer than the limit of 5000", id="too long"),
        pytest.param("x*1" + "0" * 400, "V", X, "model: a number in the model is too large", id="a huge number"),
        ("x", "V", {**X, "ｘ": "2 V"}, "inputs: two inputs have one name"),
        ("2^x", "", X, "model: the power in '2.0 ** x' must be a plain number"),
        ("celsius(x)", "K", X, "model: celsius() needs a temperature"),
        ("hypot(x, i)", "V", {**X, "i": "1 A"}, "model: both arguments of hypot() must be of one kind"),
        ("t^-1", "1/K", {"t": T}, "model: 't ** (-1.0)' does not say whether the temperature counts"),
        ("abs(t)", "K", {"t": T}, "model: 'abs(…)' does not say whether the temperature counts"),
        ("x", "V·" * 25 + "V", X, "is too long to be a unit"),
        ("x", "GV^9", X, "unit: 'GV^9' is too large or too small to be a unit"),
        ("y", "V", X, "unknown input 'y'"),
        ("x*(1 + e)", "V", X, "unknown input 'e'"),
        ("x", "A", X, "gives voltage, but 'A' is current"),
        ("x + 1", "V", X, "joins"),
        ("sin(x)", "", X, "plain number"),
        ("x", "V**9**9**9", X, "not a unit"),
        ("(t - T)/T", "%", {"t": T, "T": "20 °C"}, "celsius(t)"),
        ("R*t", "J/mol", {"t": T, "R": "8.314 J/(mol·K)"}, "kelvin(t)"),
        ("p/T0*t", "Pa", {"t": T, "T0": "293.15 K", "p": "1 bar"}, "kelvin(t)"),
        ("(1 + a*t)*t/T0", "", {"t": T, "T0": "293.15 K", "a": "1e-5 1/K"}, "kelvin(t)"),
        ("a*t", "", {"t": "70 °F", "a": "1e-5 1/K"}, "in °C"),
        ("T - t", "°C", {"t": T, "T": "298.15 K"}, "is a difference"),
        ("t + T0", "K", {"t": T, "T0": "273.15 K"}, "added twice"),
        ("t + d", "K", {"t": T, "d": "0.1 °C"}, "corrections in K"),
        ("t + d", "°C", {"t": T, "d": "0.1 °F"}, "corrections in K"),
        ("kelvin(t)", "°C", {"t": T}, "result in K"),
        ("n", "rad/s", {"n": TURNING}, "2*pi"),
        ("n - w", "r/min", {"n": TURNING, "w": "6.28 rad/s"}, "2*pi"),
        ("a/s", "r/min", {"a": "360 °", "s": "1 s"}, "2*pi"),
    ],
)
def test_bad_models_are_refused(model, unit, inputs, said):
    assert said in refusal(model, unit, inputs)


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ({"halfwidth": "1 V"}, "Did you mean 'half_width'"),
        ({"name": "empty"}, "exactly one"),
        ({"u": "1 V", "s": "1 V"}, "exactly one"),
        ({"u": "1 A"}, "does not convert"),
        ({"u": 1}, "has no unit like V"),
        ({"u": "-1 V"}, "negative"),
        ({"u": "1 %FS"}, "full_scale"),
        ({"expanded": "1 V"}, "coverage factor"),
        ({"expanded": "1 V", "k": True}, "number"),
        ({"u": "1 V", "k": 2}, "goes with"),
        ({"u": "1 V", "dof": math.nan}, "dof"),
        ({"u": "1 V", "dof": 3, "reliability": 0.1}, "Keep one"),
        ({"half_width": "1 V", "distribution": "normal"}, "triangular"),
        ({"readings": [1]}, "at least 2"),
        ({"readings": [1, math.inf]}, "finite"),
        ({"readings": [1, True]}, "number"),
        ({"readings": [1, 1e200]}, "too large to be a measurement"),
        ({"u": "1 mV", "up_to": "0.5 V"}, "no source covers 1 V"),
    ],
)
def test_bad_sources_are_refused(source, said):
    message = refusal("x", "V", {"x": ("1 V", source)})
    assert said in message and "inputs.x" in message


@pytest.mark.parametrize(
    ("pairs", "said"),
    [
        ({"ab": 0.9, "bc": 0.9, "ac": -0.9}, "impossible"),
        ({"ab": 1.1}, "less than or equal to 1"),
        ({"az": 0.5}, "unknown input 'z'"),
        ({"ab": 0.5, "ba": 0.5}, "repeated"),
        ({"ac": 0.5}, "Welch"),
    ],
)
def test_bad_correlations_are_refused(pairs, said):
    inputs = {"a": (1, 1), "b": (1, 1), "c": (1, {"u": 1, "dof": 4})}
    correlations = [{"between": list(pair), "r": r} for pair, r in pairs.items()]
    assert said in refusal("a + b + c", "", inputs, correlations=correlations, coverage={"p": 0.95})


@pytest.mark.parametrize("coverage", [{}, {"k": 2, "p": 0.95}, {"p": 95}, {"k": 0}, 2])
def test_bad_coverage_is_refused(coverage):
    assert "coverage" in refusal("x", "V", X, coverage=coverage)


@pytest.mark.parametrize(
    ("model", "unit", "warned"),
    [("T * n", "kW", True), ("2 * pi * T * n", "kW", False), ("T * n / m", "Nm", False), ("n - m", "rpm", False)],
)
def test_a_turn_is_never_silently_a_radian(model, unit, warned):
    found = result(model, unit, {"T": "100 Nm", "n": ("1500 rpm", "1 rpm"), "m": "1000 r/min"})
    assert ("2π" in str(found["warnings"])) is warned


def test_gauge_and_absolute_pressures_are_added_but_never_compared():
    inputs = {"p": ("1 barg", "1 Pa"), "air": "101.325 kPa(a)"}
    assert result("p + air", "kPa(a)", inputs)["value"] == approx(201.325)
    assert "gauge pressure" in budget("p - air", "kPa", inputs, status=2).err


@pytest.mark.parametrize(
    ("typed", "unit", "size"),  # NIST SP 811, B.8
    [
        ("mH2O", "kPa", 9.80665),
        ("inH2O", "Pa", 249.0889),
        ("cmHg", "kPa", 1.333224),
        ("ct", "g", 0.2),
        ("ozt", "g", 31.10348),
    ],
)
def test_the_units_of_gauges_and_balances(typed, unit, size):
    assert result("x", unit, {"x": (f"1 {typed}", "1 %rdg")})["value"] == approx(size, rel=1e-6)
