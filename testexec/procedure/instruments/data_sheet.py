"""An instrument model's data sheet: its functions, ranges and bands, with the accuracy of each.

It gives the limits when the model is the UUT, and the accuracy when it is the standard.
"""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Self

from pydantic import Field, GetJsonSchemaHandler, StrictFloat, model_validator
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

from testexec.base.errors import InputError, at, unknown
from testexec.base.toml_files import Table
from testexec.base.words import Text, joined, tr
from testexec.metrology.sources import Term
from testexec.procedure.conditions import Condition
from testexec.procedure.describe import with_conditions
from testexec.procedure.instruments.configuration import UNKNOWN, Configuration, strictest_in_words
from testexec.procedure.instruments.data_sheet_rows import (
    A_YEAR,
    ANY_INTERVAL,
    Connection,
    Footnote,
    Specified,
    function_named,
)
from testexec.units import Amount, Quantity, parse_unit
from testexec.units.fields import AmountField

_NOT_AS_ASSUMED = tr(
    "at {point}, the data sheet of the {model} assumes {assumed}, but the instrument has {actual}. "
    "Change that in the station, or choose another point."
)
_NO_CURRENT = tr(
    "the data sheet of the {model} adds {amount} over the measuring current, which is not known. "
    "Give the row its `current`."
)


class DataSheet(Table):
    """The data sheet of one model, which gives a UUT's limits or a standard's accuracy."""

    model: str = Field(description="Budgets and messages call the instrument by this name.")
    source: str = Field(default="", description="The figures come from this document. `testexec check` prints it.")
    interval: str = Field(
        default=A_YEAR,
        description="Of each row's accuracies, the one for this time since calibration counts. A station or a job "
        'chooses another with `data_sheet = { name = "…", interval = "90 d" }`.',
    )
    k: StrictFloat | None = Field(
        default=None,
        ge=1,
        description="The figures are expanded uncertainties with this coverage factor. With none, they are plain "
        "limits.",
    )
    resolution: AmountField | None = Field(
        default=None, description='Each row that gives none of its own has this resolution, like `"10 ppm FS"`.'
    )
    rows: tuple[Specified, ...] = Field(
        min_length=1,
        max_length=2000,
        description="Each row gives the accuracy of one function on one range. A point that no row covers is refused.",
    )
    footnotes: tuple[Footnote, ...] = Field(
        default=(), max_length=200, description="Each footnote says what several rows assume, or what they add."
    )
    connections: tuple[Connection, ...] = Field(
        default=(),
        max_length=200,
        description="These name the terminals for the operator's instructions. The first that fits a point counts.",
    )

    @classmethod
    def __get_pydantic_json_schema__(cls, core: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        """In a file it may also be a name, by which it is filled in before it is validated."""
        named = {"type": "object", "required": ["name"]}
        return {"anyOf": [{"type": "string"}, named, dict(handler.resolve_ref_schema(handler(core)))]}

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not any(self.interval in row.accuracy for row in self.rows):
            raise InputError(
                unknown(tr("interval"), self.interval, {name for row in self.rows for name in row.accuracy})
            )
        for number, row in enumerate(self.rows):
            amount = row.accuracy.get(self.interval)
            if amount and amount.digits and not (row.resolution or self.resolution):
                with at(tr("row {number}", number=number + 1)):
                    amount.size(row.top)
        for note in (*self.footnotes, *self.connections):
            if not any(note.is_of(row) for row in self.rows):
                raise InputError(tr("a footnote or a connection is for no row. Check its `function` and `range`."))
        return self

    @cached_property
    def _by_function(self) -> dict[str, list[Specified]]:
        """The rows of the interval in force, by function. The empty name has them all."""
        found: dict[str, list[Specified]] = {"": []}
        for row in self.rows:
            if self.interval in row.accuracy:
                found[""].append(row)
                found.setdefault(function_named(row.function), []).append(row)
        return found

    def has_function(self, function: object) -> bool:
        """Return whether it has any row of a function."""
        return function_named(function) in self._by_function

    def row_for(
        self, level: Quantity, conditions: Mapping[str, Condition], set_up: Configuration = UNKNOWN
    ) -> Specified | None:
        """Return the row with the lowest top that covers a level, or None outside the table.

        Where two rows meet, the point belongs to the lower one.
        """
        alike = self._by_function.get(function_named(conditions.get("function", "")), ())
        covering = (row for row in alike if row.covers(level, conditions))
        rows = (row for row in covering if row.otherwise or not row.assumes.unmet_by(set_up))
        return min(rows, key=lambda row: (row.top.to(level.unit), row.begins_at(level, conditions)), default=None)

    def _row(self, level: Quantity, conditions: Mapping[str, Condition], set_up: Configuration = UNKNOWN) -> Specified:
        if row := self.row_for(level, conditions, set_up):
            return row
        if row := self.row_for(level, conditions):
            raise self._not_as_assumed(row.assumes, level, conditions, set_up)
        text = tr("the data sheet of the {model} has no row for {point}. Add one, or choose another point.")
        raise InputError(text.format(model=self.model, point=_point(level, conditions)))

    def _not_as_assumed(
        self, assumes: Configuration, level: Quantity, conditions: Mapping[str, Condition], set_up: Configuration
    ) -> InputError:
        unmet = assumes.unmet_by(set_up)
        assumed, actual = (joined(map(each.in_words, unmet), ", ") for each in (assumes, set_up))
        point = _point(level, conditions)
        return InputError(_NOT_AS_ASSUMED.format(point=point, model=self.model, assumed=assumed, actual=actual))

    def _footnotes_of(self, row: Specified, level: Quantity, conditions: Mapping[str, Condition]) -> list[Footnote]:
        found = [note for note in self.footnotes if note.applies(row, level, conditions)]
        if row.assumes.known:
            found.append(Footnote.model_construct(assumes=row.assumes, otherwise=row.otherwise))
        return found

    def _step_of(self, row: Specified, level: Quantity) -> float | None:
        amount = row.resolution or self.resolution
        return amount.size(level, row.full_scale(level.unit)) if amount else None

    def _size(self, amount: Amount, row: Specified, level: Quantity, set_up: Configuration) -> float:
        """An amount of a row. A voltage that is added to a resistance is divided by the measuring current."""
        via = None
        if level.unit.fits(parse_unit("Ω")) and not amount.fits(level.unit):
            current = set_up.current or row.current
            if not (current and current.value):
                raise InputError(_NO_CURRENT.format(model=self.model, amount=amount))
            via = parse_unit("V"), parse_unit("Ω").factor_to(level.unit) / current.to("A")
        step = Quantity(self._step_of(row, level) or 0.0, level.unit)
        return amount.counting(step).size(level, row.full_scale(level.unit), via)

    def limit(self, level: Quantity, conditions: Mapping[str, Condition], set_up: Configuration = UNKNOWN) -> float:
        """Return the specified error in the level's unit, with what the footnotes add for a set-up.

        Raise an InputError outside the table, and for a set-up that the sheet has no figure for.
        """
        row = self._row(level, conditions, set_up)
        total = self._size(row.accuracy[self.interval], row, level, set_up)
        for note in self._footnotes_of(row, level, conditions):
            if not (note.add or note.assumes.unmet_by(set_up)):
                continue
            additions = note.add or note.otherwise or {}
            amount = additions.get(self.interval) or additions.get(ANY_INTERVAL)
            if amount is None and note.add:
                raise InputError(unknown(tr("interval"), self.interval, additions))
            if amount is None:
                raise self._not_as_assumed(note.assumes, level, conditions, set_up)
            factor = (level.to(note.squared_at.unit) / note.squared_at.value) ** 2 if note.squared_at else 1.0
            total += factor * self._size(amount, row, level, set_up)
        return total

    def taken_as_met(self, points: Iterable[tuple[Quantity, Mapping[str, Condition], Configuration]]) -> Text:
        """Return what the sheet assumes at some points and their set-ups say nothing of. A person must see to those."""
        assumed: dict[tuple[str, Configuration], None] = {}
        for level, conditions, set_up in points:
            row = self.row_for(level, conditions, set_up)
            if row is None:
                continue
            settled = {*set_up.known, "terminals", "traceability"}
            for note in self._footnotes_of(row, level, conditions):
                assumed |= {(name, note.assumes): None for name in note.assumes.known if name not in settled}
        return joined(strictest_in_words(list(assumed)), ", ")

    def connection(self, level: Quantity, conditions: Mapping[str, Condition]) -> Connection | None:
        """Return the terminals for a point, if the sheet names them."""
        row = self.row_for(level, conditions) if self.connections else None
        return next((each for each in self.connections if row and each.applies(row, level, conditions)), None)

    def step(self, level: Quantity, conditions: Mapping[str, Condition]) -> float | None:
        """Return the resolution in the level's unit, if the sheet gives it."""
        return self._step_of(self._row(level, conditions), level)

    def term(self, level: Quantity, conditions: Mapping[str, Condition], set_up: Configuration = UNKNOWN) -> Term:
        """Return the specified error as a term of an uncertainty."""
        u = self.limit(level, conditions, set_up) / (self.k or math.sqrt(3))
        return Term("", tr("data sheet of the {model}", model=self.model), u, "normal" if self.k else "rectangular")


def _point(level: Quantity, conditions: Mapping[str, Condition]) -> Text:
    named = {name: conditions[name] for name in ("function", "range", "frequency") if name in conditions}
    return with_conditions(level, named)
