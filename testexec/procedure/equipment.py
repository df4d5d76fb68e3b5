"""What a station says about an instrument as a measuring standard: identity, accuracy and certificate."""

import itertools
from typing import Self

from pydantic import Field, model_validator

from testexec.base.errors import InputError, at
from testexec.base.schema import DateField, Label, Table, TextField
from testexec.base.words import Text
from testexec.metrology.sources import Source
from testexec.units import Quantity, Unit
from testexec.units.fields import QuantityField, Range


class Certificate(Table):
    number: Label = ""
    issued_by: TextField = Text("")
    due: DateField


class Correction(Table):
    at: QuantityField
    add: QuantityField


class Equipment(Table):
    name: TextField = Text("")
    model: Label = ""
    serial: Label = ""
    range: Range | None = None
    full_scale: QuantityField | None = None
    accuracy: tuple[Source, ...] = Field(default=(), max_length=200)
    resolution: QuantityField | None = None
    corrections: tuple[Correction, ...] = Field(default=(), max_length=1000)
    certificate: Certificate | None = None

    @model_validator(mode="after")
    def _corrections_agree(self) -> Self:
        if self.corrections:
            with at("corrections"):
                table = self._table(self.corrections[0].at.unit)
            if len(dict(table)) < len(table):
                raise InputError("`corrections` gives one point twice. Keep one.")
        return self

    def _table(self, unit: Unit) -> list[tuple[float, float]]:
        return sorted((c.at.to(unit), c.add.difference_in(unit)) for c in self.corrections)

    def full_scale_in(self, unit: Unit) -> float | None:
        if self.full_scale:
            return self.full_scale.difference_in(unit)
        if self.range and self.range[0].unit.fits(unit):
            return max(abs(end.to(unit)) for end in self.range)
        return None

    def correction_at(self, reading: Quantity) -> tuple[float, bool]:
        """The certificate's correction, interpolated, and whether the table reaches the reading.

        Past either end it is that end's value: the caller must say so.
        """
        table, x = self._table(reading.unit), reading.value
        if not table:
            return 0.0, True
        for (x0, y0), (x1, y1) in itertools.pairwise(table):
            if x0 <= x <= x1:
                return y0 + (y1 - y0) * (x - x0) / (x1 - x0), True
        end, correction = table[0] if x <= table[0][0] else table[-1]
        return correction, abs(x - end) <= 1e-9 * abs(end)
