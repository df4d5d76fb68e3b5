"""The units of special fields and of other systems. The sizes are from their definitions."""

import math

import pytest

from testexec.base.errors import InputError
from testexec.dcc.dsi_units import dsi_unit
from testexec.dcc.dsi_values import read_unit
from testexec.units import Amount, Quantity, parse_unit
from testexec.units.special_units import SPECIAL_UNITS

INCH, POUND_FORCE = 0.0254, 0.45359237 * 9.80665


@pytest.mark.parametrize(
    ("typed", "unit", "value"),
    [
        ("1 kBq", "Bq", 1000), ("1 mCi", "MBq", 37), ("1 Gy/h", "mGy/min", 1000 / 60), ("1 mrem/h", "µSv/h", 10),
        ("1 ppm", "ppb", 1000), ("1 % vol", "ppm", 10_000), ("1 cP", "mPa·s", 1), ("1 St", "mm²/s", 100),
        ("1 µin", "m", INCH / 1e6), ("1 mil", "m", INCH / 1000), ("1 gal", "m³", 231 * INCH**3),
        ("1 kcal", "J", 4184), ("1 BTU", "J", 1055.056), ("1 PS", "W", 75 * 9.80665), ("100 N·cm", "Nm", 1),
        ("1 ozf·in", "Nm", POUND_FORCE / 16 * INCH), ("1 lbf·ft", "Nm", POUND_FORCE * 12 * INCH),
        ("1 kvar", "VA", 1000), ("1 kgauss", "mT", 100), ("1 Oe", "A/m", 250 / math.pi), ("1 Å", "nm", 0.1),
        ("1 mGal", "m/s²", 1e-5), ("1 keV", "pJ", 1.602176634e-4),
        ("1 Gs", "s", 1e9), ("1 G", "g", 1), ("1 kG", "g", 1000), ("1 Hz·Pa", "Pa/s", 1),
    ],
)  # fmt: skip
def test_a_unit_has_its_size(typed, unit, value):
    assert Quantity.parse(typed).to(unit) == pytest.approx(value, rel=1e-9)


def test_each_symbol_stands_for_itself():
    assert [symbol for symbol in SPECIAL_UNITS if parse_unit(symbol).text != symbol] == []


@pytest.mark.parametrize(("one", "other"), [("Bq", "Hz"), ("Ci", "1/s"), ("Gy", "Sv"), ("rem/h", "Gy/h")])
def test_kinds_that_share_their_base_units_do_not_convert(one, other):
    assert not parse_unit(one).fits(parse_unit(other))


@pytest.mark.parametrize(
    ("text", "why"),
    [("dB", "logarithmic"), ("dB(A)", "logarithmic"), ("dBm/Hz", "logarithmic"), ("MSv", "could mean mSv")],
)
def test_a_unit_that_would_give_wrong_numbers_is_refused(text, why):
    with pytest.raises(InputError, match=why):
        parse_unit(text)


@pytest.mark.parametrize(
    ("amount", "reading", "size"),
    [
        ("50 ppb", "10 V", 5e-7),
        ("50 ppb rdg + 1 µV", "10 V", 1.5e-6),
        ("2 ppb", "400 ppb", 2),
        ("0.1 %vol", "5 %vol", 0.1),
    ],
)
def test_an_amount_may_be_in_ppb(amount, reading, size):
    assert Amount.parse(amount).size(Quantity.parse(reading)) == pytest.approx(size, rel=1e-9)


@pytest.mark.parametrize("reading", ["400 ppb", "5 %vol"])
def test_a_bare_per_cent_of_a_concentration_is_refused(reading):
    with pytest.raises(InputError, match="could be a share"):
        Amount.parse("3 %").size(Quantity.parse(reading))


def test_each_unit_comes_back_from_a_dcc():
    def comes_back(text):
        spelling, factor, _ = dsi_unit(text)
        unit, more = read_unit(spelling)
        return math.isclose(Quantity(factor * more, unit).to(text), 1)

    assert [text for text in (*SPECIAL_UNITS, "µSv/h", "mrem/h", "Ci/L", "Sv/Gy") if not comes_back(text)] == []
