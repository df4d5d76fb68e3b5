"""Quantities as fields of a file's tables, so that each is checked when the file is loaded."""

import re
from typing import Annotated

from pydantic import AfterValidator, PlainValidator, WithJsonSchema

from testexec.base.errors import InputError
from testexec.base.numbers import MAX_TYPED, split_number, tidy
from testexec.base.words import tr
from testexec.units import Amount, Quantity, Unit, parse_unit

MAX_WAIT = 366 * 86400


def _seconds(typed: object) -> float:
    quantity = Quantity.parse(typed)
    if not quantity.unit.fits(parse_unit("s")) or not 0 <= quantity.to("s") <= MAX_WAIT:
        raise InputError(tr('{typed!r} is not a time between zero and a year. Write it like "15 min".', typed=typed))
    return quantity.to("s")


def _unit(typed: object) -> Unit:
    return typed if isinstance(typed, Unit) else parse_unit(str(typed))


def _rising(pair: tuple[Quantity, Quantity]) -> tuple[Quantity, Quantity]:
    if pair[0].to(pair[1].unit) == pair[1].value:
        text = tr("both ends are {end}. For a UUT with only one setting, write a range from zero, and list one point.")
        raise InputError(text.format(end=pair[1]))
    if pair[0].to(pair[1].unit) > pair[1].value:
        raise InputError(tr("{low} is not below {high}. Write the lower end first.", low=pair[0], high=pair[1]))
    return pair


_TYPED = WithJsonSchema({"type": ["string", "number"]})
QuantityField = Annotated[Quantity, PlainValidator(lambda typed: Quantity.parse(typed)), _TYPED]
"""The type of a key that holds a number with its unit, which becomes a `Quantity`."""
AmountField = Annotated[Amount, PlainValidator(Amount.parse), _TYPED]
"""The type of a key that holds a sum of terms, like 0.01 %rdg + 2 mV."""
UnitField = Annotated[Unit, PlainValidator(_unit), WithJsonSchema({"type": "string"})]
"""The type of a key that holds a unit."""
Seconds = Annotated[float, PlainValidator(_seconds), WithJsonSchema({"type": "string"})]
"""The type of a key that holds a time with its unit, which becomes a number of seconds."""
Range = Annotated[tuple[QuantityField, QuantityField], AfterValidator(_rising)]
"""The type of a key that holds two quantities, with the lower one first."""


def ends_in(typed: str) -> list[str]:
    """Return the ends of a range as people write it, each with its unit, or else the text by itself.

    >>> ends_in("(0~1.6) MPa"), ends_in("-5 °C - 3 °C"), ends_in("-5 °C")
    (['0 MPa', '1.6 MPa'], ['-5 °C', '3 °C'], ['-5 °C'])
    """
    if len(typed) > MAX_TYPED:
        return [typed]
    bare = re.sub(r"^\((.*?\d) ?\) ?", r"\1 ", tidy(typed))
    ends = re.split(r" ?(?:[~〜至—]|\.\.\.| to ) ?", bare)
    if len(ends) == 1:
        ends = re.split(r"(?<=[^eE^ ]) ?- ?", bare, maxsplit=1)
    if len(ends) != 2:
        return [typed]
    low, high = ends
    return [low if split_number(low)[1] else f"{low} {split_number(high)[1]}".strip(), high.strip()]


def fitting(unit: str) -> AfterValidator:
    """Return a validator that refuses a quantity that does not convert to `unit`.

    Use it in the type of a table's field: `Annotated[QuantityField, fitting("V")]`.
    """

    def check(value: Quantity) -> Quantity:
        value.to(unit)
        return value

    return AfterValidator(check)


def within(value: Quantity, ends: tuple[Quantity, Quantity]) -> bool:
    """Whether a level lies in a range, ends included, allowing for the rounding of unit conversion."""
    low, high = (end.to(value.unit) for end in ends)
    slack = 1e-9 * (high - low)
    return low - slack <= value.value <= high + slack
