"""The tables inside a sequence: its points, settling, limits, actions, and what it says of the readings."""

from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, model_validator

from testexec.base.errors import InputError, at
from testexec.base.toml_files import Table, TextField
from testexec.base.words import Text, tr
from testexec.metrology.sources import Source
from testexec.procedure.instruments.data_sheet import DataSheet
from testexec.procedure.instruments.sensors import JunctionField, SensorField, ToleranceClassField
from testexec.procedure.keys.key_use import NotesItsKeys
from testexec.procedure.keys.leeway import (
    FACT,
    OF_THE_SPECIFICATION,
    OR_ADDED,
    OR_INSIDE,
    OR_LONGER,
    OR_MORE,
    OR_TIGHTER,
)
from testexec.units import Quantity
from testexec.units.fields import AmountField, QuantityField, Range, Seconds, UnitField

ReadRole = Literal["standard", "uut"]
Form = Literal["absolute", "relative", "full-scale"]
MAX_POINTS = 10_000
MAX_ENTRIES = 200  # of any other list


OF_THE_CORE = "used by the core"  # marks a key that counts whatever the family does

Class = Annotated[float, Field(gt=0, le=100)]  # an accuracy class: the limit in %FS
Fraction = Annotated[StrictInt, Field(ge=1, le=100)]  # into how many parts the eye splits a division


class Points(Table):
    """Points as listed, or spread over the UUT's range. Give only one of `listed`, `percent` and `count`."""

    listed: tuple[QuantityField, ...] = Field(
        default=(),
        max_length=MAX_POINTS,
        description='These are the points themselves. `points = ["2 A", "6 A"]` is short for this key.',
    )
    percent: tuple[Annotated[StrictFloat, Field(ge=-1e6, le=1e6)], ...] = Field(
        default=(),
        max_length=MAX_POINTS,
        description="The points lie at these percentages of the range, like `[20, 60, 100]`.",
    )
    count: StrictInt | None = Field(
        default=None,
        ge=2,
        le=MAX_POINTS,
        description="This many points are spread evenly over the range, with one at each end.",
    )
    of: Literal["span", "upper"] = Field(
        default="span",
        description="`percent` is of the range's `span`, or of its `upper` end. A share of the upper end that lies "
        "below the range becomes the range's lower end.",
    )
    least: StrictFloat | None = Field(
        default=None,
        description='With `of = "upper"`, this entry of `percent` stands for the range\'s lower end, if that end is '
        "above zero.",
    )
    on: Literal["round-figures", "dial-marks", "the-range"] | None = Field(
        default=None,
        description="`round-figures` moves the points to figures that a person can set, and `dial-marks` to the marks "
        "that a dial usually has numbered. `the-range` fits a `listed` set to the UUT's range: points outside it give "
        "way to its ends, and round figures fill in if too few are left.",
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(map(bool, (self.listed, self.percent, self.count))) > 1:
            raise InputError(tr("give a list, { percent = […] } or { count = … }, not two of them."))
        return self

    @cached_property
    def levels(self) -> tuple[Quantity, ...]:
        """The listed points, all in the first one's unit."""
        with at("points"):
            return tuple(point.converted(self.listed[0].unit) for point in self.listed)

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The least and the greatest of zero and the listed points."""
        values = [0.0, *(point.value for point in self.levels)]
        return min(values), max(values)


class Settling(NotesItsKeys, Table):
    """How to wait for a point to become steady before it is read."""

    _path: ClassVar[str] = "settle."

    within: Annotated[AmountField | None, OR_TIGHTER] = Field(
        default=None,
        description='The standard must stay within ± this amount of the point, like `"1 %FS"`. With none, the run '
        "waits for `hold`, and then checks the standard against a default band.",
    )
    drift: Annotated[QuantityField | None, OR_TIGHTER] = Field(
        default=None,
        description='The standard may drift by at most this rate over the hold, like `"0.01 °C/min"`. It needs a '
        "`hold`.",
    )
    hold: Annotated[Seconds, OR_MORE] = Field(
        default=0.0, description="The point must stay steady for this long before it is read."
    )
    timeout: Annotated[Seconds, FACT, OF_THE_CORE] = Field(
        default=600.0, description="If the point has not settled after this long, its block fails and is tried again."
    )
    poll: Annotated[Seconds | None, FACT] = Field(
        default=None,
        description="The standard is read this often while the point settles. By default that is a twentieth of the "
        "hold, kept between 1 s and 10 s.",
    )
    takes: Annotated[Seconds, FACT] = Field(
        default=0.0,
        description="The source usually needs this long to reach a point. It is used only to estimate the duration.",
    )


class Limit(NotesItsKeys, Table):
    """The limits of error, repeatability and hysteresis, for all points or for those up to a level."""

    _path: ClassVar[str] = "limits."

    up_to: QuantityField | None = Field(
        default=None,
        description="These limits hold for points up to this level. With none, they hold for all points that no other "
        "piece covers.",
    )
    error: AmountField = Field(
        description='The error must lie within ± this amount, like `"0.5 %FS"` or `"0.05 %rdg + 2 digits"`.'
    )
    repeatability: AmountField | None = Field(default=None, description="The repeatability may be at most this amount.")
    hysteresis: AmountField | None = Field(default=None, description="The hysteresis may be at most this amount.")
    express: Form | None = Field(
        default=None,
        description="The error is given in this form here, and not in the form in which its limit is written.",
    )


class Action(Table):
    """One thing to do around the readings. It has exactly one of the first seven keys."""

    ask: TextField | None = Field(
        default=None, description="The operator is given this instruction, and confirms that it is done."
    )
    check: TextField | None = Field(
        default=None,
        description="The operator is asked this question, and the yes or no is recorded. In a verification, a no "
        "fails the UUT.",
    )
    wait: Seconds | None = Field(default=None, description="The run waits for this long.")
    load: QuantityField | None = Field(
        default=None,
        description='The source is set to this level, as for a preload. A load like `"100 %"` runs from the bottom of '
        "the range to the largest point.",
    )
    zero: tuple[ReadRole, ...] | None = Field(
        default=None, description='The instruments in these roles are zeroed, like `["uut"]`.'
    )
    check_zero: AmountField | None = Field(
        default=None,
        description="The UUT is read, and the run records whether it has come back to within this amount, like "
        '`"1 %FS"`.',
    )
    await_uut: Seconds | None = Field(
        default=None,
        description="The run waits for at most this long until the UUT gives readings, as a satellite receiver does "
        "once it has a fix.",
    )
    why: TextField = Field(default=Text(""), description="The operator is shown this reason for a `wait`.")
    required: bool = Field(default=False, description="A no to this `check` stops the run.")
    if_able: bool = Field(default=False, description="A `zero` is left out for an instrument that cannot be zeroed.")
    shut_off: bool = Field(default=False, description="During a `wait`, the source is shut off and keeps its load.")
    once: bool = Field(
        default=False,
        description="A `wait` in `prepare`, such as a warm-up, is not repeated when the bench is prepared again.",
    )

    @model_validator(mode="after")
    def _one_verb(self) -> Self:
        verbs = list(type(self).model_fields)[:7]
        if sum(getattr(self, verb) is not None for verb in verbs) != 1:
            raise InputError(tr("an action has exactly one of {names}.", names=", ".join(verbs)))
        return self


class Prior(Source):
    """An earlier repeatability study: a source of uncertainty with either `s` and `dof`, or `readings`."""

    @model_validator(mode="after")
    def _type_a(self) -> Self:
        if self.s is None and self.readings is None:
            raise InputError(tr('write { s = "0.1 °C", dof = 9 } or { readings = […] }.'))
        return self


class Influence(Source):
    """A source of uncertainty that a method adds to a reading."""

    per_class: bool = Field(default=False, description="The amount is multiplied by the UUT's accuracy class.")
    of_source: bool = Field(
        default=False,
        description="This stands for the source's own `accuracy`, such as a bath's uniformity, and is left out if the "
        "station gives that. In an installed sequence it is an example, so it serves only a draft.",
    )


class Side(NotesItsKeys, Table):
    """What the sequence says of the standard's or the UUT's readings."""

    unit: Annotated[UnitField | None, FACT] = Field(
        default=None, description="The readings are in this unit, if it is not the unit of the points."
    )
    accuracy: Annotated[tuple[Source, ...], FACT] = Field(
        default=(),
        max_length=MAX_ENTRIES,
        description="These sources stand for the instrument's accuracy in a simulation or a draft. The `accuracy` in "
        "the station replaces them.",
    )
    sources: Annotated[tuple[Influence, ...], OR_LONGER] = Field(
        default=(),
        max_length=MAX_ENTRIES,
        description="The method itself adds these sources to the reading, such as an allowance for alignment.",
    )
    resolution: Annotated[QuantityField | None, FACT] = Field(
        default=None, description="The readings have this step. The station's or the job's own value replaces it."
    )
    repeatability: Annotated[Prior | None, FACT] = Field(
        default=None,
        description='An earlier study gave this repeatability, like `{ s = "0.1 °C", dof = 9 }`. A study in the run '
        "replaces it.",
    )


class UutSide(Side):
    """What the sequence says of the UUT's readings."""

    _path: ClassVar[str] = "uut."

    by_eye: bool = Field(
        default=False,
        description="The reading is estimated between the marks of a scale, so it is good to one whole step either "
        "way.",
    )
    division: Annotated[QuantityField | None, FACT] = Field(
        default=None, description="Two neighbouring marks of the UUT's scale are this far apart."
    )
    fraction: Annotated[Fraction | None, OR_ADDED] = Field(
        default=None,
        description="The eye splits a division into this many parts, so 5 means that it is read to a fifth.",
    )
    sensor: Annotated[SensorField, FACT, OF_THE_CORE] = Field(
        default="",
        description='The UUT is this sensor: a platinum thermometer like `"Pt100"`, or a thermocouple\'s letter. Its '
        "ohms or millivolts are then converted to a temperature.",
    )
    cold_junction: Annotated[JunctionField, FACT, OF_THE_CORE] = Field(
        default="",
        description='A thermocouple\'s cold junction is at this temperature, like `"0 °C ± 0.05 °C"`, or is read by '
        "the station's instrument of this name.",
    )
    tolerance_class: Annotated[ToleranceClassField, FACT] = Field(
        default="", description='The sensor\'s limits are those of this class, like `"A"`, `"B film"` or `1`.'
    )


class StandardSide(Side):
    """What the sequence says of the standard's readings."""

    _path: ClassVar[str] = "standard."

    ratio: Annotated[StrictFloat | None, OR_MORE] = Field(
        default=None,
        ge=1,
        description="The standard's error must go this many times into the UUT's limit, so 3 asks for a third. A "
        "coarser standard is a deviation.",
    )
    data_sheet: Annotated[DataSheet | None, FACT, OF_THE_CORE] = Field(
        default=None, description="This data sheet stands for the standard's until the station gives its own."
    )


class Study(Table):
    """A repeatability study in the run: the point at which it is made, and how many readings it takes."""

    at: QuantityField | None = Field(
        default=None, description="The study is made at this level. By default that is the middle one of the points."
    )
    readings: StrictInt = Field(default=10, ge=2, le=1000, description="The study takes this many readings.")


class Environment(Table):
    """The ambient temperature and humidity that the specification allows."""

    temperature: Annotated[Range | None, OR_INSIDE] = Field(
        default=None, description='The room\'s temperature must stay in this window, like `["15 °C", "25 °C"]`.'
    )
    humidity: Annotated[Range | None, OR_INSIDE] = Field(
        default=None, description='The room\'s relative humidity must stay in this window, like `["0 %RH", "85 %RH"]`.'
    )
    under_top_humidity: Annotated[bool, OF_THE_SPECIFICATION] = Field(
        default=False, description="The humidity must stay under its window's upper end, and may not reach it."
    )


class Specification(Table):
    """What a specification is called, and how its documents are laid out."""

    name: TextField = Field(
        default=Text(""), description="The certificate gives this as the specification's full name."
    )
    interval_months: StrictInt | None = Field(
        default=None,
        ge=1,
        le=1200,
        description="This interval is suggested after a calibration, and is the longest for which a verification "
        "holds.",
    )
    layout: Literal["points-across", "points-down", "with-readings"] = Field(
        default="points-down",
        description="The table of results has a row for each point, a column for each point, or the single readings "
        "too.",
    )
    leaves_to_the_customer: tuple[Literal["limits", "points"], ...] = Field(
        default=(),
        description="The specification lets the customer choose these. Stated `limits` are then no deviation, and nor "
        "are a UUT's own `points` in a job.",
    )
    on_site: bool = Field(
        default=False,
        description="The work is usually done on site, so the laboratory is not presumed to be its place.",
    )


def _listed(value: object) -> object:
    return {"listed": value} if isinstance(value, list) else value


PointsField = Annotated[Points, BeforeValidator(_listed, json_schema_input_type=list[str] | Points)]


class Extension(Table):
    """The key that is followed, and taken out, before an item's keys are checked."""

    extends: str = Field(
        default="",
        description="The file takes all the keys of this bundled sequence or other file, and overrides those that it "
        "gives itself.",
    )
