"""The line under a budget says why its U is more than k times u_c."""

import pytest

from testexec.metrology.uncertainty import Uncertainty, term
from testexec.views.budget_tables import budget_summary


@pytest.mark.parametrize(
    ("least", "cmc", "ending"),
    [
        (0.028, None, "U = 0.028 bar (k = 2)"),
        (0.075, None, "U = 0.028 bar (k = 2); raised to the method's least U = 0.075 bar"),
        (0.075, 0.09, "least U = 0.075 bar; raised for the laboratory's CMC to U = 0.090 bar"),
    ],
)
def test_a_u_that_was_raised_follows_the_evaluated_one(least, cmc, ending):
    budget = Uncertainty([term("standard", 0.014)], least=least, raised_to=cmc).table("", "error", 0.01, "bar")
    assert budget_summary(budget).en.endswith(ending)
