import math

import pytest
from support import cli, write


def trials(model, inputs, *flags, status=0, **keys):
    file = write("budget.toml", {"model": model, "inputs": inputs, "coverage": {"p": 0.95}, **keys})
    return cli("budget", file, "--monte-carlo", *flags, status=status)


def of(value, **source):
    return {"value": value, "sources": [source]}


def test_four_rectangular_inputs_do_not_validate_the_gum():
    inputs = {name: of(0, half_width=u * math.sqrt(3)) for name, u in zip("abcd", (1, 1, 1, 10), strict=True)}
    found = trials("a + b + c + d", inputs, "--json").json["monte_carlo"]
    assert found["interval"] == pytest.approx([-17.0, 17.0], abs=0.06)
    assert found["gum_interval"] == pytest.approx([-19.9, 19.9], abs=0.05) and not found["validated"]
    said = trials("a + b + c + d", inputs).out
    assert "does NOT validate" in said and said.count("█") > 300


@pytest.mark.parametrize(
    ("source", "end"),
    [
        ({"u": 1}, 1.960),
        ({"s": 1, "dof": 4}, 2.776),
        ({"half_width": 1, "distribution": "triangular"}, 1 - math.sqrt(0.05)),
        ({"half_width": 1, "distribution": "arcsine"}, math.sin(0.475 * math.pi)),
        ({"resolution": 2}, 0.95),
    ],
)
def test_each_distribution_has_its_own_interval(source, end):
    found = trials("x", {"x": of(5, **source)}, "--json").json["monte_carlo"]
    assert found["interval"] == pytest.approx([5 - end, 5 + end], abs=end * 0.008)
    assert found["validated"] == ("u" in source or "s" in source)


def test_a_seed_repeats_the_trials():
    runs = [trials("x", {"x": of(0, u=1)}, "--json", "--trials", 10**4, "--seed", seed).out for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize(("r", "u"), [(0.5, math.sqrt(37)), (-1, 1), (1, 7)])
def test_correlations_and_units(r, u):
    inputs = {"a": of("20 °C", u="3 mK"), "b": of("1 K", u="4 mK")}
    found = trials("a + b", inputs, "--json", unit="°C", correlations=[{"between": ["a", "b"], "r": r}]).json
    assert (found["monte_carlo"]["mean"], found["monte_carlo"]["u"]) == pytest.approx((21, u / 1000), rel=0.005)


def test_a_vanishing_sensitivity_is_warned_of_and_the_trials_see_past_it():
    done = trials("x^2", {"x": of(0, u=1)}, "--json")
    assert "sensitivity to x is zero" in done.err and not done.json["monte_carlo"]["validated"]
    assert done.json["monte_carlo"]["shortest"] == pytest.approx([0, 3.841], abs=0.03)  # χ² with 1 degree of freedom


def test_a_model_with_no_value_in_some_trials_is_refused():
    assert "no value in 16 % of the trials" in trials("sqrt(x)", {"x": of(1, u=1)}, status=2).err


def test_a_stored_point_can_be_tried():
    cli("run", "brake/force", "--sim", "--set", "study=true")
    found = cli("budget", "--run", "last", "--point", "1500 daN", "--monte-carlo", "--json").json
    assert found["monte_carlo"]["u"] == pytest.approx(found["u_c"], rel=0.02) and found["unit"] == "%"
