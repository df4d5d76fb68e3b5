"""An instrument model's data sheet: its functions, ranges and bands, with the accuracy of each.

It gives the limits when the model is the UUT, and the accuracy when it is the standard.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, GetJsonSchemaHandler, StrictFloat, model_validator
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

from testexec.base.errors import InputError, unknown
from testexec.base.toml_files import Table, TextField
from testexec.base.words import Text, tr
from testexec.metrology.sources import Term
from testexec.procedure.conditions import Condition
from testexec.procedure.describe import with_conditions
from testexec.units import Quantity, Unit
from testexec.units.fields import AmountField, QuantityField, Range

_A_YEAR = "1 y"


def _by_interval(given: object) -> object:
    return given if isinstance(given, dict) else {_A_YEAR: given}


class Specified(Table):
    """One row of a data sheet. A meter's row has its `range`; a source's has the levels that it covers."""

    function: str
    range: QuantityField | None = None
    above: QuantityField | None = None
    up_to: QuantityField | None = None
    band: Range | None = None  # of frequency: from above its first end, up to and including its second
    accuracy: Annotated[
        dict[str, AmountField], BeforeValidator(_by_interval, json_schema_input_type=str | dict[str, str])
    ]
    resolution: AmountField | None = None
    leads: TextField = Text("")  # how it is connected, if not as for the rest of its function

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if not (self.range or self.up_to):
            raise InputError(tr("a row needs its `range` or its `up_to`. Add one."))
        for amount in self.accuracy.values():
            amount.counting(self.top).size(self.top, self.top.value)
        return self

    @property
    def top(self) -> Quantity:
        """The largest level that it covers."""
        top = self.up_to or self.range
        assert top is not None
        return top

    def full_scale(self, unit: Unit) -> float:
        """Return what "%range" is a share of."""
        return (self.range or self.top).difference_in(unit)

    def covers(self, level: Quantity, conditions: Mapping[str, Condition]) -> bool:
        """Return whether it is for a level under these conditions."""
        function, asked, frequency = map(conditions.get, ("function", "range", "frequency"))
        if (function and str(function) != self.function) or not level.unit.fits(self.top.unit):
            return False
        if self.range and isinstance(asked, Quantity) and not math.isclose(asked.to(self.range.unit), self.range.value):
            return False
        hertz = frequency.to("Hz") * (1 - 1e-9) if isinstance(frequency, Quantity) else 0.0
        in_band = self.band[0].to("Hz") < hertz <= self.band[1].to("Hz") if self.band else not hertz
        size = abs(level.to(self.top.unit))
        lowest = self.above.to(self.top.unit) if self.above else -math.inf
        return in_band and lowest < size * (1 - 1e-9) <= self.top.value


class DataSheet(Table):
    """The data sheet of one model. `k` is the coverage factor of its figures; without one they are plain limits."""

    model: str
    source: str = ""  # where its figures come from
    interval: str = _A_YEAR  # since its last calibration: which of each row's accuracies counts
    k: StrictFloat | None = Field(default=None, ge=1)
    resolution: AmountField | None = None
    rows: tuple[Specified, ...] = Field(min_length=1, max_length=2000)

    @classmethod
    def __get_pydantic_json_schema__(cls, core: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        """In a file it may also be a name, by which it is filled in before it is validated."""
        named = {"type": "object", "required": ["name"]}
        return {"anyOf": [{"type": "string"}, named, dict(handler.resolve_ref_schema(handler(core)))]}

    @model_validator(mode="after")
    def _has_the_interval(self) -> Self:
        if not any(self.interval in row.accuracy for row in self.rows):
            raise InputError(
                unknown(tr("interval"), self.interval, {name for row in self.rows for name in row.accuracy})
            )
        return self

    def row_for(self, level: Quantity, conditions: Mapping[str, Condition]) -> Specified | None:
        """Return the row with the lowest top that covers a level, or None outside the table."""
        rows = (row for row in self.rows if self.interval in row.accuracy and row.covers(level, conditions))
        return min(rows, key=lambda row: row.top.to(level.unit), default=None)

    def _row(self, level: Quantity, conditions: Mapping[str, Condition]) -> Specified:
        if row := self.row_for(level, conditions):
            return row
        text = tr("the data sheet of the {model} has no row for {point}. Add one, or choose another point.")
        raise InputError(text.format(model=self.model, point=with_conditions(level, conditions)))

    def limit(self, level: Quantity, conditions: Mapping[str, Condition]) -> float:
        """Return the specified error in the level's unit, or raise an InputError outside the table."""
        row = self._row(level, conditions)
        step = Quantity(self.step(level, conditions) or 0.0, level.unit)
        return row.accuracy[self.interval].counting(step).size(level, row.full_scale(level.unit))

    def step(self, level: Quantity, conditions: Mapping[str, Condition]) -> float | None:
        """Return the resolution in the level's unit, if the sheet gives it."""
        row = self._row(level, conditions)
        return amount.size(level, row.full_scale(level.unit)) if (amount := row.resolution or self.resolution) else None

    def term(self, level: Quantity, conditions: Mapping[str, Condition]) -> Term:
        """Return the specified error as a term of an uncertainty."""
        u, shape = self.limit(level, conditions) / (self.k or math.sqrt(3)), "normal" if self.k else "rectangular"
        return Term("", tr("data sheet of the {model}", model=self.model), u, shape)
