"""Limits, accuracy and corrections that are given in pieces, each for one part of the range."""

from dataclasses import dataclass

import pytest
from pytest import approx

from testexec.base.errors import InputError
from testexec.metrology.pieces import interpolate, piece_at, pieces_at
from testexec.units import Quantity


@dataclass
class Alternative:
    up_to: Quantity | None


@dataclass
class Part:
    name: str  # its letter is its kind
    up_to: Quantity | None
    above: Quantity | None


def level(text):
    return text and Quantity.parse(text)


def part(name, up_to=None, above=None):
    return Part(name, level(up_to), level(above))


@pytest.mark.parametrize(
    ("ends", "point", "chosen"),
    [
        ([None, "1 kV", "100 V"], "50 V", 2),
        ([None, "1 kV", "100 V"], "100 V", 2),
        ([None, "1 kV", "100 V"], "100.00000001 V", 2),  # binary noise
        ([None, "1 kV", "100 V"], "100.001 V", 1),
        ([None, "1 kV", "100 V"], "-200 V", 1),
        ([None, "1 kV", "100 V"], "2 kV", 0),
        (["1 V", "500 mV"], "0.1 V", 1),
        (["10.5 V", "10 V"], "10 V", 1),
        (["100 V"], "-200 V", None),
        (["0 V", "0.5 V", "100 V"], "-50 V", 2),
        (["0 V", "100 V"], "0 V", 0),
        (["100 V", "-10 V"], "-200 V", 1),
        (["100 V", "-10 V"], "-5 V", 0),
        (["100 °C", "10 °C"], "-50 °C", 1),
    ],
)
def test_of_alternatives_the_nearest_end_that_is_not_passed_applies(ends, point, chosen):
    pieces = [Alternative(level(end)) for end in ends]
    assert piece_at(pieces, level(point)) is (None if chosen is None else pieces[chosen])


def test_an_end_is_compared_with_the_level_of_its_own_kind():
    pieces = [Alternative(level("10 A")), Alternative(level("100 A"))]
    assert piece_at(pieces, level("50 mV"), level("5 A")) is pieces[0]
    with pytest.raises(InputError, match="mV"):
        piece_at(pieces, level("50 mV"))


STEPS = [part("a2", "100 V"), part("a1", "10 V"), part("b1", "50 V")]
TAKEN_OVER = [part("a", "10 V"), part("b", "100 V", above="10 V")]


@pytest.mark.parametrize(
    ("pieces", "point", "applying", "short"),
    [
        (STEPS, "10 V", "a1 b1", ""),
        (STEPS, "10.5 V", "a2 b1", ""),
        (STEPS, "50.5 V", "a2", "b1"),
        (STEPS, "200 V", "", "a2 b1"),
        ([*STEPS, part("a0")], "5 V", "a1 b1 a0", ""),
        ([*STEPS, part("c")], "200 V", "c", "a2 b1"),
        (TAKEN_OVER, "10 V", "a", ""),
        (TAKEN_OVER, "10.5 V", "b", ""),
        ([part("a1", "10 V"), part("a2", "100 V", above="1 V")], "5 V", "a1 a2", ""),
        ([part("a1", "100 V"), part("a2", "10 V", above="1 V")], "5 V", "a1 a2", ""),
        ([part("a", above="10 V"), part("b", above="20 V")], "5 V", "", "a"),
        ([part("a", "20 V", above="10 V"), part("b")], "5 V", "b", ""),
        ([part("a", "10 V", above="5 V"), part("b", "5 V", above="-20 V")], "-8 V", "b", ""),
        ([part("a", "10 V", above="10 V"), part("b")], "10 V", "b", ""),
    ],
)
def test_parts_add_up_and_those_that_end_short_are_named(pieces, point, applying, short):
    found = pieces_at(pieces, lambda piece: piece.name[0], level(point))
    assert [" ".join(piece.name for piece in each) for each in found] == [applying, short]


@pytest.mark.parametrize(
    ("x", "value", "reached"),
    [
        (10, 1, True),
        (15, 2, True),
        (35, -1.5, True),
        (40, -3, True),
        (9.9, 1, False),
        (41, -3, False),
        (40 + 1e-8, -3, True),
    ],
)
def test_a_table_is_interpolated_and_past_an_end_gives_that_end(x, value, reached):
    assert interpolate([(20, 3), (40, -3), (10, 1)], x) == (approx(value), reached)


def test_a_table_of_one_entry_reaches_only_that():
    assert [interpolate([(0, 2)], x) for x in (-1, 0, 1)] == [(2, False), (2, True), (2, False)]
