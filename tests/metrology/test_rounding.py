import pytest

from testexec.metrology.rounding import round_uncertainty, round_value


@pytest.mark.parametrize(
    ("U", "even", "up"),
    [(0.125, "0.12", "0.13"), (0.135, "0.14", "0.14"), (0.0265, "0.026", "0.027"), (0.1 + 0.2, "0.30", "0.30"),
     (0.0996, "0.10", "0.10"), (1250, "1200", "1300"), (2e-9, "0.0000000020", "0.0000000020"), (0, "0", "0")],
)  # fmt: skip
def test_uncertainty_has_two_digits(U, even, up):
    assert (round_uncertainty(U), round_uncertainty(U, up=True)) == (even, up)


@pytest.mark.parametrize(
    ("value", "U", "shown"),
    [(2.675, 0.12, "2.68"), (2.665, 0.12, "2.66"), (100.025 - 100, 0.12, "0.02"), (-0.001, 0.12, "0.00"),
     (1.234, 0.0996, "1.23"), (12345, 250, "12340"), (1.5, 0, "1.5")],
)  # fmt: skip
def test_value_ends_where_its_uncertainty_does(value, U, shown):
    assert round_value(value, U) == shown
