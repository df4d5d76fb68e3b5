"""The parts of a data sheet: its rows, its footnotes and its terminals, and the points that each is for."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from testexec.base.errors import InputError
from testexec.base.toml_files import Table, TextField
from testexec.base.words import Text, tr
from testexec.procedure.conditions import Condition
from testexec.procedure.instruments.configuration import UNKNOWN, Configuration
from testexec.units import Quantity, Unit
from testexec.units.fields import AmountField, QuantityField, Range, fitting

A_YEAR = "1 y"
ANY_INTERVAL = ""
_SLACK = 1e-9  # for the rounding of unit conversion
_USUAL = ("dcv", "acv", "dci", "aci", "ohm", "capacitance", "frequency", "temperature")
_SPELLINGS = {
    **{name: name for name in _USUAL},  # so that DCV is dcv
    "cap": "capacitance",
    "freq": "frequency",
    "hz": "frequency",
    "temp": "temperature",
    "tc": "temperature",
    "temperature-k": "temperature",
}


def function_named(name: object) -> str:
    """Return a function's usual name, for any of its spellings.

    >>> function_named("cap")
    'capacitance'
    """
    return _SPELLINGS.get(str(name).lower(), str(name))


def _by_interval(given: object) -> object:
    return given if isinstance(given, dict) else {A_YEAR: given}


def _for_any_interval(given: object) -> object:
    return given if isinstance(given, dict) else {ANY_INTERVAL: given}


def _listed(given: object) -> object:
    return given if isinstance(given, list | tuple) else [given]


Addition = Annotated[
    dict[str, AmountField], BeforeValidator(_for_any_interval, json_schema_input_type=str | dict[str, str])
]


def hertz_at(conditions: Mapping[str, Condition]) -> float:
    """Return a point's frequency, or zero if it has none."""
    frequency = conditions.get("frequency")
    return frequency.to("Hz") if isinstance(frequency, Quantity) else 0.0


def _is_same(one: Quantity, other: Quantity) -> bool:
    return one.unit.fits(other.unit) and math.isclose(one.to(other.unit), other.value)


class Specified(Table):
    """One row of a data sheet. A meter's row has its `range`; a source's has the levels that it covers.

    A row includes its ends. Where two rows meet, the point belongs to the lower one.
    """

    function: str = Field(
        description="The row is for this function: `dcv`, `acv`, `dci`, `aci`, `ohm`, `capacitance`, `frequency`, or "
        "any other name. `temperature` is a type K thermocouple, and the other types are `temperature-j` and so on."
    )
    range: QuantityField | None = Field(
        default=None,
        description="The row is for this range of a meter, of which %FS is a share. A row needs either this or "
        "`up_to`.",
    )
    above: QuantityField | None = Field(
        default=None,
        description="The row covers levels from this one up. It holds for both polarities, unless this is negative or "
        "a temperature.",
    )
    up_to: QuantityField | None = Field(
        default=None, description="The row covers levels up to this one. By default that is its `range`."
    )
    band: Range | None = Field(
        default=None,
        description='The row covers these frequencies, like `["45 Hz", "20 kHz"]`. A point with a frequency needs a '
        "row with a band.",
    )
    accuracy: Annotated[
        dict[str, AmountField], BeforeValidator(_by_interval, json_schema_input_type=str | dict[str, str])
    ] = Field(
        description='This is the specified error for one year, like `"0.05 % + 2 digits"`. For several intervals, '
        'write a table like `{ "90 d" = "0.01 %rdg", "1 y" = "0.015 %rdg" }`.'
    )
    resolution: AmountField | None = Field(default=None, description="The display has this step on this row.")
    leads: TextField = Field(
        default=Text(""), description="The operator is told to connect it like this, and not as is usual for its unit."
    )
    assumes: Configuration = Field(
        default=UNKNOWN, description="The accuracy holds for this set-up, like `{ wires = 4 }`."
    )
    otherwise: Addition | None = Field(
        default=None,
        description="This amount is added if the set-up is not as assumed, for all intervals or by interval. Without "
        "it, another row is used, or the point is refused before the run.",
    )
    current: Annotated[QuantityField, fitting("A")] | None = Field(
        default=None,
        description="For a resistance, this is the current that a meter drives, or the least that a calibrator "
        "allows. A voltage that is added to a resistance is divided by it, if the meter's own current is not known.",
    )

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if not (self.range or self.up_to):
            raise InputError(tr("a row needs its `range` or its `up_to`. Add one."))
        if self.otherwise and not self.assumes.known:
            raise InputError(tr("`otherwise` goes with `assumes`. Add what is assumed."))
        for amount in self.accuracy.values():
            amount.counting(Quantity(1.0, self.top.unit)).size(self.top, self.top.value)
        return self

    @property
    def top(self) -> Quantity:
        """The largest level that it covers."""
        top = self.up_to or self.range
        assert top is not None
        return top

    @property
    def is_signed(self) -> bool:
        """Whether its ends are levels, as of temperature. Other rows hold alike for both polarities."""
        return self.above is not None and (self.above.value < 0 or self.above.unit.zero is not None)

    def full_scale(self, unit: Unit) -> float:
        """Return what "%range" is a share of."""
        return (self.range or self.top).difference_in(unit)

    def _size(self, level: Quantity) -> float:
        value = level.to(self.top.unit)
        return value if self.is_signed else abs(value)

    def covers(self, level: Quantity, conditions: Mapping[str, Condition]) -> bool:
        """Return whether it is for a level under these conditions. Its ends belong to it."""
        function, asked, hertz = conditions.get("function"), conditions.get("range"), hertz_at(conditions)
        if function and function_named(function) != function_named(self.function):
            return False
        if not level.unit.fits(self.top.unit):
            return False
        if self.range and isinstance(asked, Quantity) and not math.isclose(asked.to(self.range.unit), self.range.value):
            return False
        low, high = (end.to("Hz") for end in self.band) if self.band else (0.0, 0.0)
        if bool(hertz) != bool(self.band) or not low * (1 - _SLACK) <= hertz <= high * (1 + _SLACK):
            return False
        size = self._size(level)
        lowest, slack = self.above.to(self.top.unit) if self.above else -math.inf, _SLACK * abs(size)
        return lowest - slack <= size <= self.top.value + slack

    def begins_at(self, level: Quantity, conditions: Mapping[str, Condition]) -> bool:
        """Return whether a point that it covers lies on the lower end of its levels or of its band."""
        if self.band and math.isclose(hertz_at(conditions), self.band[0].to("Hz")):
            return True
        return self.above is not None and math.isclose(self._size(level), self.above.to(self.top.unit))


class _ForSomeRows(Table):
    """What is said of several rows. A key that is left out does not narrow them down."""

    function: Annotated[tuple[str, ...], BeforeValidator(_listed, json_schema_input_type=str | list[str])] = Field(
        default=(), description="It is only for the rows of this function, or of these functions."
    )
    range: Annotated[tuple[QuantityField, ...], BeforeValidator(_listed, json_schema_input_type=str | list[str])] = (
        Field(default=(), description="It is only for the rows of this range, or of these ranges.")
    )
    above: QuantityField | None = Field(default=None, description="It is only for levels above this one.")
    up_to: QuantityField | None = Field(default=None, description="It is only for levels up to and including this one.")
    band: Range | None = Field(
        default=None,
        description="It is only for frequencies above this band's lower end, up to and including its upper end.",
    )

    def is_of(self, row: Specified) -> bool:
        """Return whether it names a row's function and range."""
        if self.function and function_named(row.function) not in map(function_named, self.function):
            return False
        if self.range and not (row.range and any(_is_same(row.range, each) for each in self.range)):
            return False
        return all(end.unit.fits(row.top.unit) for end in (self.above, self.up_to) if end)

    def applies(self, row: Specified, level: Quantity, conditions: Mapping[str, Condition]) -> bool:
        """Return whether it is for a point of a row: from above its lower ends, up to and including its upper ones."""
        if not self.is_of(row):
            return False
        hertz, size = hertz_at(conditions) * (1 - _SLACK), abs(level.value) * (1 - _SLACK)
        if self.band and not self.band[0].to("Hz") < hertz <= self.band[1].to("Hz"):
            return False
        if self.above and size <= self.above.to(level.unit):
            return False
        return self.up_to is None or size <= self.up_to.to(level.unit)


class Footnote(_ForSomeRows):
    """A set-up that some rows assume, with what is added `otherwise`; or what they always `add`.

    An addition goes into U for a standard, and into the limit for a UUT.
    """

    assumes: Configuration = Field(default=UNKNOWN, description="The rows hold for this set-up, like `{ nplc = 10 }`.")
    otherwise: Addition | None = Field(
        default=None,
        description="This amount is added if the set-up is not as assumed, for all intervals or by interval. Without "
        "it, such a point is refused before the run.",
    )
    add: Addition | None = Field(
        default=None, description="This amount is always added. A footnote has either this or `assumes`."
    )
    squared_at: QuantityField | None = Field(
        default=None,
        description='The addition is as stated at this level, like `"1000 V"`, and goes with the square of the level.',
    )

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if bool(self.assumes.known) == bool(self.add) or (self.add and self.otherwise):
            raise InputError(tr("a footnote has either `assumes`, perhaps with `otherwise`, or `add`. Keep one."))
        return self


class Connection(_ForSomeRows):
    """The names of the two terminals that some rows use, high first, and of two more for sense leads."""

    terminals: tuple[str, str] = Field(description='The leads go to these two terminals, like `["HI", "LO"]`.')
    sense: tuple[str, str] | None = Field(
        default=None, description='The sense leads go to these two terminals, like `["Sense HI", "Sense LO"]`.'
    )
