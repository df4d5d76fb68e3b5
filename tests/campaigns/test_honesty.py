import pytest
from campaigns.honesty import sabotaged, score
from support import cli


@pytest.mark.parametrize("sequence", ["tractor/hydraulic-flow", "speedometer/speed", "locomotive/rotation"])
def test_the_interval_holds_the_true_error_and_is_not_padded(sequence):
    found = score(sequence, 20)
    assert found.held >= 0.85, found  # both are wider than the full campaign's, for 20 seeds
    assert found.ratio >= 0.6, found


def test_the_campaign_sees_a_budget_that_leaves_something_out():
    assert score("tractor/dc-voltage", 10, "simulation.uut.noise=1 V").held < 0.5


@pytest.mark.parametrize("how", ["largest Type B dropped", "Type B × 0.1", "Type B × 10"])
def test_the_campaign_fails_when_a_source_is_dropped_or_scaled(how):
    found = sabotaged(how, "tractor/dc-current", 8, "simulation.uut.resolution=0.01 A")
    assert found.held < 0.75 or found.ratio < 0.3, found


def test_the_campaign_fails_when_root_n_is_lost():
    arguments = "tractor/fuel-mass", 10, "repeats=9"
    assert score(*arguments).ratio > 0.7 > 0.5 > sabotaged("√n lost", *arguments).ratio


def test_the_simulated_readings_do_not_follow_the_budget():
    def readings(*flags):
        cli("run", "tractor/drawbar-force", "--sim", *flags)
        return [reading["value"] for reading in cli("readings", "last", "--json").json]

    wider = '[{ half_width = "0.5 %FS" }]'
    assert readings() == readings(
        "--set", f"standard.sources={wider}", "--set", f"simulation.standard.accuracy={wider}"
    )


@pytest.mark.parametrize("family", ["weights", "testing-machine", "curve", "balance"])
def test_a_familys_own_figures_hold_their_true_values(family):
    found = score(f"general/{family}", 12)
    assert found.held >= 0.8, found
    assert found.ratio >= 0.4, found
