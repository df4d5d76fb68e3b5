"""A number with its unit."""

from dataclasses import dataclass

from testexec.base.errors import InputError, at, clip
from testexec.base.numbers import split_number
from testexec.base.words import tr
from testexec.units.unit import Unit, parse_unit


@dataclass(frozen=True, slots=True)
class Quantity:
    """A number with its unit. It is immutable, and `str()` gives it with up to ten significant digits.

    >>> level = Quantity(1.5, parse_unit("kPa"))
    >>> str(level), level.to("Pa")
    ('1.5 kPa', 1500.0)
    """

    value: float
    unit: Unit

    @classmethod
    def parse(cls, typed: object, unit: Unit | None = None, decimal: str | None = None) -> "Quantity":
        """Return the quantity in a text such as "1,5 kPa", or raise an InputError.

        A bare number is taken to be in `unit`, and a Quantity is returned as it is. `decimal` is the decimal mark, if
        known: it settles a number like 1,500, which is otherwise refused as ambiguous.

        >>> str(Quantity.parse("1,5 kPa")), str(Quantity.parse(5, parse_unit("V")))
        ('1.5 kPa', '5 V')
        """
        if isinstance(typed, Quantity):
            return typed
        if isinstance(typed, bool) or not isinstance(typed, str | int | float):
            raise InputError(tr('{typed} is not a quantity. Write it in quotes, like "5 V".', typed=clip(repr(typed))))
        value, rest = split_number(str(typed), decimal if isinstance(typed, str) else ".")
        if unit is not None and not rest:
            return cls(value, unit)
        with at(repr(typed)):
            return cls(value, parse_unit(rest))

    def __str__(self) -> str:
        return f"{self.value + 0.0:.10g} {self.unit}".rstrip().replace("inf", "∞")

    def to(self, unit: Unit | str) -> float:
        """Return the value as a level in another unit. Raise an InputError if the units do not convert.

        >>> Quantity.parse("20 °C").to("K")
        293.15
        """
        return self.unit.convert(self.value, parse_unit(unit) if isinstance(unit, str) else unit)

    def difference_in(self, unit: Unit | str) -> float:
        """Return the value as a difference in another unit. Raise an InputError if the units do not convert.

        >>> Quantity.parse("20 °C").difference_in("K")
        20.0
        """
        return self.value * self.unit.factor_to(parse_unit(unit) if isinstance(unit, str) else unit)

    def converted(self, unit: Unit) -> "Quantity":
        """Return the same level as a Quantity in another unit. Raise an InputError if the units do not convert.

        >>> str(Quantity.parse("1 kV").converted(parse_unit("V")))
        '1000 V'
        """
        if unit is self.unit:
            return self
        return Quantity(self.to(unit), unit)

    def json(self) -> dict[str, object]:
        """Return the quantity as JSON data, with the keys `value` and `unit`."""
        return {"value": self.value, "unit": self.unit.text}
