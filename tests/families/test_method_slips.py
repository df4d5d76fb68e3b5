"""Slips in the facts of the everyday methods: each is refused, or changes no result."""

import pytest
from families.test_methods import changed, example
from support import cli


@pytest.mark.parametrize(
    ("name", "file", "old", "new", "said"),
    [
        ("weights", "readings.csv", "896.4,hPa", "896.4,Pa", "the density of air comes to"),
        ("prt", "job.toml", '"100 Ω"', '"10 Ω"', "the readings give 100.02 Ω at 0 °C"),
        ("weights", "job.toml", '"7900 kg', '"7.9 kg', "the density of the UUT comes to 7.9"),
        ("weights", "station.toml", '"8010 kg', '"8.01 kg', "the density of the standard comes to 8.01"),
        (
            "balance",
            "job.toml",
            "[items.balance]",
            '[items.balance]\nintervals = [{ max = "220 g", d = "1 mg", repeatability_at = "100 g" }]',
            "`d`",
        ),
    ],
)
def test_what_cannot_be_or_would_not_count_is_refused(name, file, old, new, said):
    command = example(name)[0]
    changed(file, old, new)
    assert said in cli(*command, status=2).err


def test_an_accuracy_that_a_set_of_weights_would_not_use_keeps_a_draft():
    [command] = example("weights")
    changed("station.toml", "measures =", 'accuracy = [{ half_width = "5 mg" }]\nmeasures =')
    assert "`measures` alone" in cli(*command, "--json").json["assumed"][0]["message"]


def test_a_curves_uncertainty_goes_by_its_own_slope():
    [command] = example("load-cell-curve")
    changed("cell.toml", "degree = 2", 'degree = 2\nstandard.accuracy = [{ expanded = "30000 N", k = 2 }]')
    changed("cell.toml", "2.17 mm", "0.3 mm")
    first = cli(*command, "--json").json["items"][0]["points"][0]["figures"]["indication"]
    assert first["U"] == pytest.approx(30000 * 7.32e-7, rel=0.01)  # NIST's certified slope


def test_a_guard_band_applies_to_a_machines_error():
    [command] = example("testing-machine")
    changed("job.toml", "[uut]", 'decision = { rule = "guard-band", multiple = 1.5 }\n[uut]\naccuracy_class = 0.5')
    result = cli(*command, "--json", status=1).json
    verdicts = [point["figures"]["q"].get("verdict") for point in result["items"][0]["points"]]
    assert verdicts[3:6] == [None, "fail", "pass"]  # 0.28 % + 1.5 × 0.20 %, and 0.22 % + 1.5 × 0.16 %
    assert not any("limits" in each["message"] for each in result["deviations"])


def test_a_force_that_misses_the_class_by_its_repeatability_fails_in_its_own_row():
    [command] = example("testing-machine")
    changed("job.toml", "[uut]", 'decision = { rule = "simple" }\n[uut]\naccuracy_class = 0.5')
    changed("readings.csv", "40 kN,2,up,standard,39.910", "40 kN,2,up,standard,40.100")
    figures = cli(*command, "--json", status=1).json["items"][0]["points"][5]["figures"]
    assert (figures["q"]["verdict"], figures["b"]["verdict"]) == ("pass", "fail")  # 0.06 %, and 0.296 % + 0.249 %


def test_a_proving_instrument_need_not_cover_the_zero_at_which_it_is_not_read():
    [command] = example("testing-machine")
    changed("station.toml", "drift =", 'range = ["1 kN", "100 kN"]\ndrift =')
    cli(*command)
    changed("station.toml", '"1 kN"', '"3 kN"')
    assert "does not cover 2 kN" in cli(*command, status=2).err


def test_sequence_a_needs_two_cycles_before_it_is_remounted():
    assert "too few" in cli("check", "general/pressure-a", "--sim", "--set", "remounted=true", status=2).err
