"""What a specification requires of the points and of the instruments. These are read only from its own sequence."""

from typing import Annotated, Literal

from pydantic import Field, StrictFloat, StrictInt

from testexec.base.toml_files import Table
from testexec.procedure.leeway import OF_THE_SPECIFICATION, OR_MORE
from testexec.units.fields import AmountField, QuantityField, UnitField


class PointRules(Table):
    """The specification's rules for points: how few there may be, and which of them it prescribes."""

    fewest: Annotated[StrictInt, OR_MORE] = 1
    lower_end: Annotated[bool, OR_MORE] = False
    upper_end: Annotated[bool, OR_MORE] = False
    prescribed: Annotated[bool, OF_THE_SPECIFICATION] = Field(
        default=False, description="Each of the specification's own points is required."
    )
    near: Annotated[AmountField | None, OF_THE_SPECIFICATION] = Field(
        default=None, description="How far a point may be from a required one. %FS is of the range's span."
    )


class Requirement(Table):
    """One way in which an instrument meets the specification's table of equipment."""

    unit: UnitField | None = Field(default=None, description="It is only for an instrument that works in such a unit.")
    indicating: bool = Field(default=False, description="It is only for an instrument that has a `resolution`.")
    error: AmountField | None = Field(default=None, description="The largest error allowed. %FS stands for a class.")
    ratio: StrictFloat | None = Field(
        default=None, ge=1, description="How many times the error must go into the UUT's limit."
    )
    by: Literal["limit", "U"] = Field(
        default="limit", description="Whether the error is the sum of the instrument's limits, or its U with k = 2."
    )
    at_top: bool = Field(default=False, description="The error is judged only at the largest point.")
    resolution: QuantityField | None = Field(default=None, description="The coarsest resolution allowed.")
    covers_range: bool = Field(default=False, description="It must cover the UUT's range, and not only the points.")
    input: str = Field(default="", description="The model's input that holds its value and uncertainty.")
