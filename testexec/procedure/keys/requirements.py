"""What a specification requires of the points and of the instruments. These are read only from its own sequence."""

from typing import Annotated, Literal

from pydantic import Field, StrictFloat, StrictInt

from testexec.base.toml_files import Table
from testexec.procedure.keys.leeway import OF_THE_SPECIFICATION, OR_MORE
from testexec.units.fields import AmountField, QuantityField, UnitField


class PointRules(Table):
    """The specification's rules for points: how few there may be, and which of them it prescribes."""

    fewest: Annotated[StrictInt, OR_MORE] = Field(
        default=1,
        description="There must be at least this many points. If the specification sets no number and does not leave "
        "the points open, there must be as many as it lists.",
    )
    lower_end: Annotated[bool, OR_MORE] = Field(
        default=False, description="The lower end of the range must be a point."
    )
    upper_end: Annotated[bool, OR_MORE] = Field(
        default=False, description="The upper end of the range must be a point."
    )
    prescribed: Annotated[bool, OF_THE_SPECIFICATION] = Field(
        default=False, description="Each of the specification's own points is required."
    )
    near: Annotated[AmountField | None, OF_THE_SPECIFICATION] = Field(
        default=None, description="A point may be this far from a required one. Here %FS is of the range's span."
    )
    widest_gap: Annotated[AmountField | None, OF_THE_SPECIFICATION] = Field(
        default=None,
        description="The points must be spread over the UUT's stated range, so that no stretch wider than this has "
        'none, like `"40 %FS"`. A gap that the specification\'s own points leave is always allowed.',
    )


class Requirement(Table):
    """One way in which an instrument meets the specification's table of equipment."""

    unit: UnitField | None = Field(
        default=None, description="The entry is only for an instrument that works in such a unit."
    )
    indicating: bool = Field(default=False, description="The entry is only for an instrument that has a `resolution`.")
    error: AmountField | None = Field(
        default=None,
        description="The instrument's error may be at most this amount. %FS stands for a class, and is of the "
        "instrument's own full scale, but of no more than twice the UUT's. That bound is our own, and keeps an "
        "instrument that is far too large from passing by its class.",
    )
    ratio: StrictFloat | None = Field(
        default=None, ge=1, description="The instrument's error must go this many times into the UUT's limit."
    )
    by: Literal["limit", "U"] = Field(
        default="limit", description="The instrument's error is taken as the sum of its limits, or as its U with k = 2."
    )
    at_top: bool = Field(default=False, description="The error is judged only at the largest point.")
    resolution: QuantityField | None = Field(
        default=None, description="The instrument's resolution may be no coarser than this."
    )
    covers_range: bool = Field(
        default=False, description="The instrument must cover the UUT's whole range, and not only the points."
    )
    input: str = Field(
        default="",
        description="The equipment gives no reading, as a lever does not. This input of the model holds its value and "
        "its uncertainty.",
    )
