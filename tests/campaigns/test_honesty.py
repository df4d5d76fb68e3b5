import pytest
from campaigns.honesty import score


@pytest.mark.parametrize(
    "sequence",
    ["tractor/torque", "tractor/hydraulic-flow", "speedometer/speed", "locomotive/rotation", "brake/force"],
)
def test_the_interval_holds_the_true_error_and_is_not_padded(sequence):
    found = score(sequence, 20)
    assert found.held >= 0.85 and found.ratio >= 0.6, found  # wider than the full campaign's, for 20 seeds


def test_the_campaign_sees_a_budget_that_leaves_something_out():
    assert score("tractor/dc-voltage", 10, "simulation.uut.noise=1 V").held < 0.5
