"""A scope of accreditation: the laboratory's CMCs, each the smallest U that it may issue over a range."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from testexec.base.errors import InputError, at
from testexec.base.toml_files import Data, Layer, Table, read_toml, validate
from testexec.base.words import tr
from testexec.procedure.conditions import Condition
from testexec.units import Quantity, Unit
from testexec.units.fields import AmountField, Range, within


def same_kind(a: Unit, b: Unit) -> bool:
    """Return whether two units are of one quantity. Some that convert are not: % and %RH, or Hz and r/min."""

    def kind(unit: Unit) -> object:
        return "RH" in unit.text, "Hz" in unit.text, not unit.dimension and bool(unit.radians)

    return a.fits(b) and kind(a) == kind(b)


class Cmc(Table):
    """One entry of a scope of accreditation: the smallest U that may be issued for the points in a range.

    Where entries overlap, the largest U counts. Units alone do not tell AC from DC, or a thermometer from a chamber,
    so narrow such an entry with `function`, `band` or `sequence`.

    A result that cannot be compared with any entry is outside the scope. A U that is raised to the CMC is rounded up to
    two digits, and a fitted curve's covariance is not raised.
    """

    range: Range = Field(
        description="The entry covers the points in this range, with both ends. Its unit gives the quantity, and "
        "negative points need a negative end."
    )
    U: AmountField = Field(
        description='This is the CMC at about 95 % coverage, like `"0.02 %rdg + 1 mV"`. %rdg is of the point\'s '
        "nominal value, and %FS of the UUT's stated `range`."
    )
    sequence: str = Field(
        default="", description="The entry is only for this sequence, such as `dc-voltage` or `tractor/dc-voltage`."
    )
    function: str = Field(
        default="", description="The entry is only for points with this function, such as a multimeter's `dcv`."
    )
    band: Range | None = Field(
        default=None,
        description="The entry is only for points with a frequency in this range. A point that has a frequency is "
        "covered only by an entry with a band.",
    )
    figure: str = Field(
        default="",
        description="The entry is only for the figure that has this name in JSON. A figure of the whole item is "
        "covered only by an entry that names it, and `range` and %rdg are then of its own value.",
    )

    @model_validator(mode="after")
    def _can_be_used(self) -> Self:
        U, top = self.U, self.range[1]
        with at("U"):
            if not (U.of_reading or U.of_full_scale or U.share or any(term.value for term in U.fixed)):
                raise InputError(tr('a CMC must be above zero. Write it like "0.02 %rdg + 1 mV".'))
            if top.unit.text and any(not term.unit.text for term in U.fixed):
                text = tr("{text!r} has no unit, but the value is in {unit}. Add the unit.")
                raise InputError(text.format(text=U.text, unit=top.unit))
            if all(term.unit.fits(top.unit) for term in U.fixed):
                U.size(top, 1.0)
        with at("band"):
            for end in self.band or ():
                end.to("Hz")
        return self

    def covers(self, level: Quantity, conditions: Mapping[str, Condition]) -> bool:
        """Return whether it is for a level under these conditions. A point with a frequency needs a `band`."""
        frequency = conditions.get("frequency")
        if self.function and str(conditions.get("function")) != self.function:
            return False
        if self.band:
            is_number = isinstance(frequency, Quantity) and frequency.unit.fits(self.band[0].unit)
            if not (is_number and isinstance(frequency, Quantity) and _between(frequency, self.band)):
                return False
        elif frequency is not None and not (isinstance(frequency, Quantity) and frequency.value == 0):
            return False
        return same_kind(level.unit, self.range[1].unit) and _between(level, self.range)


def _between(level: Quantity, ends: tuple[Quantity, Quantity]) -> bool:
    """As `within`, but a range of many decades gives no more slack at its lower end than a narrow one."""
    low, value = ends[0].value, level.to(ends[0].unit)
    return within(level, ends) and value >= low - 1e-9 * (abs(low) + (level.unit.zero is not None))


def _listed(given: object) -> object:
    if not isinstance(given, list | tuple) or not given:
        raise InputError(tr("give each CMC as a table with `range` and `U`, or name a file of [[scope]] tables."))
    return given


Scope = Annotated[tuple[Cmc, ...], BeforeValidator(_listed, json_schema_input_type=str | list[Cmc])]


class _ScopeFile(Table):
    scope: Scope = Field(max_length=2000)


def scope_in_file(station: Layer, folder: Path) -> list[Data]:
    """Return the entries of the file that a station's `scope` names, to be copied into its keys."""
    with at(station.place(["laboratory", "scope"])):
        layer = read_toml(folder / station.data["laboratory"]["scope"])
    validate(_ScopeFile, layer)  # here, so that a fault is reported in the scope's own file
    return list(layer.data["scope"])
