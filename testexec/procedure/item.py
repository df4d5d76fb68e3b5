"""The keys of a sequence file that every family shares. A family's own keys subclass `Item`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, model_validator

from testexec.base.errors import InputError, at
from testexec.base.toml_files import Label, Table, TextField
from testexec.base.words import Text, tr
from testexec.metrology.decision import Rule
from testexec.metrology.sources import Coverage, Input, Source
from testexec.procedure.data_sheet import DataSheet
from testexec.procedure.key_use import REPLACED, NotesItsKeys
from testexec.procedure.leeway import (
    FACT,
    OF_THE_SPECIFICATION,
    OR_95_PERCENT,
    OR_ADDED,
    OR_INSIDE,
    OR_LONGER,
    OR_MORE,
    OR_TIGHTER,
    Leeway,
)
from testexec.procedure.requirements import PointRules, Requirement
from testexec.procedure.sensors import JunctionField, SensorField, ToleranceClassField
from testexec.units import Quantity
from testexec.units.fields import AmountField, QuantityField, Range, Seconds, UnitField

ReadRole = Literal["standard", "uut"]
Form = Literal["absolute", "relative", "full-scale"]
Reported = Literal["repeatability", "hysteresis"]
ACTION_KEYS = ("prepare", "before_cycle", "before_point", "at_point", "at_top", "after_cycle")
MAX_POINTS = 10_000
MAX_ENTRIES = 200  # of any other list


BY_POINT = "one value for each point"  # marks a family's key whose values must follow their points
OF_THE_CORE = "used by the core"  # marks a key that counts whatever the family does

Class = Annotated[float, Field(gt=0, le=100)]  # an accuracy class: the limit in %FS
Fraction = Annotated[StrictInt, Field(ge=1, le=100)]  # into how many parts the eye splits a division


class Points(Table):
    """Points as listed, or spread over the UUT's range."""

    listed: tuple[QuantityField, ...] = Field(default=(), max_length=MAX_POINTS)
    percent: tuple[Annotated[StrictFloat, Field(ge=-1e6, le=1e6)], ...] = Field(default=(), max_length=MAX_POINTS)
    count: StrictInt | None = Field(default=None, ge=2, le=MAX_POINTS)
    of: Literal["span", "upper"] = Field(
        default="span",
        description="What `percent` is of. A share of the `upper` end that lies below the range is its lower end.",
    )
    least: StrictFloat | None = Field(
        default=None, description="The entry of `percent` that stands for the range's lower end, if that is not zero."
    )
    on: Literal["round-figures", "dial-marks"] | None = Field(
        default=None, description="Moves the points to figures that a person can set, or to a dial's numbered marks."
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

    within: Annotated[AmountField | None, OR_TIGHTER] = None
    drift: Annotated[QuantityField | None, OR_TIGHTER] = None
    hold: Annotated[Seconds, OR_MORE] = 0.0
    timeout: Annotated[Seconds, FACT, OF_THE_CORE] = 600.0
    poll: Annotated[Seconds | None, FACT] = None
    takes: Annotated[Seconds, FACT] = 0.0


class Limit(NotesItsKeys, Table):
    """The limits of error, repeatability and hysteresis, for all points or for those up to a level."""

    _path: ClassVar[str] = "limits."

    up_to: QuantityField | None = None
    error: AmountField
    repeatability: AmountField | None = None
    hysteresis: AmountField | None = None
    express: Form | None = Field(default=None, description="The form of the error here, if not that of its limit.")


class Action(Table):
    """One thing to do around the readings. It has exactly one of the first seven keys."""

    ask: TextField | None = None
    check: TextField | None = None
    wait: Seconds | None = None
    load: QuantityField | None = None
    zero: tuple[ReadRole, ...] | None = None
    check_zero: AmountField | None = None
    await_uut: Seconds | None = None
    why: TextField = Text("")
    required: bool = False
    if_able: bool = False
    shut_off: bool = False
    once: bool = False

    @model_validator(mode="after")
    def _one_verb(self) -> Self:
        verbs = list(type(self).model_fields)[:7]
        if sum(getattr(self, verb) is not None for verb in verbs) != 1:
            raise InputError(tr("an action has exactly one of {names}.", names=", ".join(verbs)))
        return self


class Prior(Source):
    """An earlier repeatability study."""

    @model_validator(mode="after")
    def _type_a(self) -> Self:
        if self.s is None and self.readings is None:
            raise InputError(tr('write { s = "0.1 °C", dof = 9 } or { readings = […] }.'))
        return self


class Influence(Source):
    """A source of uncertainty that a method adds to a reading."""

    per_class: bool = Field(default=False, description="The amount is multiplied by the UUT's accuracy class.")


class Side(NotesItsKeys, Table):
    """What the sequence says of the standard's or the UUT's readings."""

    unit: Annotated[UnitField | None, FACT] = None
    accuracy: Annotated[tuple[Source, ...], FACT] = Field(default=(), max_length=MAX_ENTRIES)
    sources: Annotated[tuple[Influence, ...], OR_LONGER] = Field(default=(), max_length=MAX_ENTRIES)
    resolution: Annotated[QuantityField | None, FACT] = None
    repeatability: Annotated[Prior | None, FACT] = None


class UutSide(Side):
    """What the sequence says of the UUT's readings."""

    _path: ClassVar[str] = "uut."

    by_eye: bool = False  # estimated between a scale's marks, so good to one whole step either way
    division: Annotated[QuantityField | None, FACT] = None  # between two marks of a scale
    fraction: Annotated[Fraction | None, OR_ADDED] = None
    sensor: Annotated[SensorField, FACT, OF_THE_CORE] = ""
    cold_junction: Annotated[JunctionField, FACT, OF_THE_CORE] = ""
    tolerance_class: Annotated[ToleranceClassField, FACT] = ""


class StandardSide(Side):
    """What the sequence says of the standard's readings."""

    _path: ClassVar[str] = "standard."

    ratio: Annotated[StrictFloat | None, OR_MORE] = Field(default=None, ge=1)
    data_sheet: Annotated[DataSheet | None, FACT, OF_THE_CORE] = None  # the station's standard brings its own


class Study(Table):
    """A repeatability study in the run: the point at which it is made, and how many readings it takes."""

    at: QuantityField | None = None
    readings: StrictInt = Field(default=10, ge=2, le=1000)


class Environment(Table):
    """The ambient temperature and humidity that the specification allows."""

    temperature: Annotated[Range | None, OR_INSIDE] = None
    humidity: Annotated[Range | None, OR_INSIDE] = None
    under_top_humidity: Annotated[bool, OF_THE_SPECIFICATION] = Field(
        default=False, description="The humidity must stay under its window's upper end, and may not reach it."
    )


class Specification(Table):
    """How a specification's documents are laid out."""

    name: TextField = Text("")
    interval_months: StrictInt | None = Field(
        default=None,
        ge=1,
        le=1200,
        description="The interval that is suggested after a calibration, and the longest that a verification holds",
    )
    layout: Literal["points-across", "points-down", "with-readings"] = "points-down"
    leaves_to_the_customer: tuple[Literal["limits", "points"], ...] = Field(
        default=(), description="Stated `limits` are then no deviation, and nor are a UUT's own `points` in a job"
    )
    on_site: bool = Field(default=False, description="The work is usually done on site, so no place is presumed.")


def _listed(value: object) -> object:
    return {"listed": value} if isinstance(value, list) else value


def _switch(value: object) -> object:
    return {True: {}, False: None}[value] if isinstance(value, bool) else value


PointsField = Annotated[Points, BeforeValidator(_listed, json_schema_input_type=list[str] | Points)]


class Item(NotesItsKeys, Table):
    """The keys of a sequence that every family shares."""

    title: Annotated[TextField, FACT, OF_THE_CORE] = Text("")
    specification: Annotated[str, FACT, OF_THE_CORE] = ""
    document: Annotated[Specification, FACT, OF_THE_CORE] = Field(default_factory=Specification.model_construct)
    family: Annotated[str, OF_THE_CORE]
    connect: Annotated[TextField, FACT, OF_THE_CORE] = Text("")

    serial: Annotated[Label, FACT, OF_THE_CORE] = ""  # of this item's own part of a whole rig
    range: Annotated[Range | None, FACT, OF_THE_CORE] = None
    accuracy_class: Annotated[Class | None, FACT] = None
    data_sheet: Annotated[DataSheet | None, FACT] = None
    full_scale: Literal["span", "upper"] = "span"
    points: Annotated[PointsField, FACT] = Field(default_factory=Points.model_construct)
    point_rules: Annotated[PointRules, OF_THE_CORE] = Field(default_factory=PointRules.model_construct)

    customers_points: Annotated[bool, FACT, OF_THE_CORE] = Field(
        default=False, description="The customer asked for these points."
    )
    requires: Annotated[dict[str, tuple[Requirement, ...]], OF_THE_SPECIFICATION, OF_THE_CORE] = Field(
        default_factory=dict,
        max_length=MAX_ENTRIES,
        description="The specification's table of equipment, by role. An instrument must meet one entry of its list.",
    )
    left_open: Annotated[tuple[str, ...], OF_THE_SPECIFICATION, OF_THE_CORE] = Field(
        default=(),
        max_length=MAX_ENTRIES,
        description="The keys that the specification leaves open. No value of them is a deviation.",
    )
    sweep: Literal["points", "rising", "up-down"] = "points"
    directions: tuple[Literal["cw", "ccw"], ...] = Field(default=(), max_length=2)
    reverse: Annotated[Literal["operator", "sign"], FACT] = "operator"
    cycles: Annotated[int, OR_MORE] = Field(default=1, ge=1, strict=True)
    repeats: Annotated[int, OR_MORE] = Field(default=1, ge=1, strict=True)
    order: tuple[ReadRole, ...] = Field(default=("standard", "uut"), max_length=1000)
    reapply: bool = False
    trim: AmountField | Literal[False] = False
    settle: Settling = Field(default_factory=Settling.model_construct)
    prepare: tuple[Action, ...] = Field(default=(), max_length=MAX_ENTRIES)
    before_cycle: tuple[Action, ...] = Field(default=(), max_length=MAX_ENTRIES)
    before_point: tuple[Action, ...] = Field(default=(), max_length=MAX_ENTRIES)
    at_point: tuple[Action, ...] = Field(default=(), max_length=MAX_ENTRIES)
    at_top: tuple[Action, ...] = Field(default=(), max_length=MAX_ENTRIES)
    after_cycle: tuple[Action, ...] = Field(default=(), max_length=MAX_ENTRIES)
    adjust: Annotated[tuple[Action, ...], FACT, OF_THE_CORE] = Field(default=(), max_length=MAX_ENTRIES)
    # These two are set by the program: the positions that were out, for an as-left run, and the last release that may
    # have planned a stored run, where a later one plans it otherwise.
    adjusting: Annotated[tuple[int, ...] | None, FACT, OF_THE_CORE] = None
    planned_by: Annotated[int | None, FACT, OF_THE_CORE] = None
    imported: Annotated[bool, FACT, OF_THE_CORE] = False  # likewise: the readings were taken before the plan was made
    verifies: Annotated[bool, FACT, OF_THE_CORE] = False  # likewise: the job is a verification
    study: Annotated[Study | None, BeforeValidator(_switch, json_schema_input_type=bool | Study), OR_ADDED] = None
    environment: Annotated[Environment, OF_THE_CORE] = Field(default_factory=Environment.model_construct)

    summary: Literal["mean", "both-strokes", "worst", "pairs"] = "mean"
    express: Form | None = None
    report: Annotated[tuple[Reported, ...], Leeway(lambda ours, asked: set(ours) >= set(asked))] = ()
    spreads_of: Literal["errors", "indications"] | None = Field(
        default=None,
        description="What repeatability and hysteresis are taken from. By default it is the errors, so that scatter "
        "counts whether the standard or the UUT shows it.",
    )
    limits: tuple[Limit, ...] = Field(default=(), max_length=MAX_ENTRIES)
    decision: Annotated[Rule | None, OR_ADDED] = None

    source_is_standard: Annotated[bool, FACT, OF_THE_CORE] = False
    standard: StandardSide = Field(default_factory=StandardSide.model_construct)
    uut: UutSide = Field(default_factory=UutSide.model_construct)
    inputs: Annotated[dict[str, Input], FACT] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    indication: Annotated[Literal["larger", "both"], Leeway(lambda ours, asked: ours == "both")] = "larger"
    coverage: Annotated[Coverage, OR_95_PERCENT] = Field(default_factory=lambda: Coverage(k=2, p=None))
    round_up: Annotated[bool, OR_MORE, OF_THE_CORE] = False

    simulation: Annotated[dict[str, Any], FACT, OF_THE_CORE] = Field(default_factory=dict)

    def leaves_open(self, key: str) -> bool:
        """Return whether `left_open` names a dotted key, or the table that it is in."""
        return key in self.left_open or key.partition(".")[0] in self.left_open

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy with some keys replaced. To look at those there is no use of what was stated for them."""
        copy = super().model_copy(update=update, deep=deep)
        copy.__dict__[REPLACED] = frozenset(update or ()) | self.__dict__.get(REPLACED, frozenset())
        return copy

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if missing := {"standard", "uut"} - set(self.order):
            raise InputError(
                tr("`order` never reads the {missing}. It needs both standard and uut.", missing=missing.pop())
            )
        if "hysteresis" in self.report and self.sweep != "up-down":
            raise InputError(tr('hysteresis needs both strokes. Set sweep = "up-down", or do not report it.'))
        if len(set(self.directions)) < len(self.directions):
            raise InputError(tr("`directions` repeats a direction. Keep one of each."))
        if self.settle.drift and not self.settle.hold:
            raise InputError(tr("`settle.drift` is measured over the hold. Add `settle.hold`."))
        return self
