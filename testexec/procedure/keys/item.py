"""The keys of a sequence file that every family shares. A family's own keys subclass `Item`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictFloat, model_validator

from testexec.base.errors import InputError
from testexec.base.toml_files import Label, Table, TextField
from testexec.base.words import Text, tr
from testexec.metrology.decision import Rule
from testexec.metrology.sources import Coverage, Input
from testexec.procedure.instruments.data_sheet import DataSheet
from testexec.procedure.keys.item_tables import (
    MAX_ENTRIES,
    OF_THE_CORE,
    Action,
    Class,
    Environment,
    Form,
    Limit,
    Points,
    PointsField,
    ReadRole,
    Settling,
    Specification,
    StandardSide,
    Study,
    UutSide,
)
from testexec.procedure.keys.key_use import REPLACED, NotesItsKeys
from testexec.procedure.keys.leeway import (
    FACT,
    OF_THE_SPECIFICATION,
    OR_95_PERCENT,
    OR_ADDED,
    OR_MORE,
    Leeway,
)
from testexec.procedure.keys.requirements import PointRules, Requirement
from testexec.units.fields import AmountField, QuantityField, Range

Reported = Literal["repeatability", "hysteresis"]
ACTION_KEYS = ("prepare", "before_cycle", "before_point", "at_point", "at_top", "after_cycle")
BY_POINT = "one value for each point"
"""Marks a family's key that has one value for each point. The values then follow their points."""


def _switch(value: object) -> object:
    return {True: {}, False: None}[value] if isinstance(value, bool) else value


class Item(NotesItsKeys, Table):
    """The keys of a sequence that every family shares."""

    title: Annotated[TextField, FACT, OF_THE_CORE] = Field(
        default=Text(""), description="Lists and certificates call the item by this title."
    )
    specification: Annotated[str, FACT, OF_THE_CORE] = Field(
        default="",
        description='The item follows this document and clause, like `"JJF 1193-2008, 6.1.2"`. A copied file is '
        "compared with the installed sequence whose specification it names, and each difference is a deviation. If a "
        "verification's sequence names none, as the locomotive sequences do not, give the regulation's number here. A "
        "field form has a cell for it, and `check` warns without it.",
    )
    document: Annotated[Specification, FACT, OF_THE_CORE] = Field(
        default_factory=Specification.model_construct,
        description="This table names the specification in full, and gives its interval and its layout of results.",
    )
    family: Annotated[str, OF_THE_CORE] = Field(
        description='This kind of calibration plans and evaluates the item, like `"comparison"`. `testexec list` '
        "shows the families."
    )
    connect: Annotated[TextField, FACT, OF_THE_CORE] = Field(
        default=Text(""), description="In a whole rig, the operator is asked to make this connection before the item."
    )

    serial: Annotated[Label, FACT, OF_THE_CORE] = Field(
        default="", description="This is the serial number of the item's own part of a whole rig. A job gives it."
    )
    range: Annotated[Range | None, FACT, OF_THE_CORE] = Field(
        default=None,
        description='The UUT has this range, like `["0 °C", "400 °C"]`. A bundled sequence\'s range is only an '
        "example, which the job replaces.",
    )
    accuracy_class: Annotated[Class | None, FACT] = Field(
        default=None,
        description="The UUT has this class, such as 1.6, which sets the limit of error to that many %FS. Where the "
        "specification has limits and no classes, a looser one is a deviation, and a verification takes no class.",
    )
    data_sheet: Annotated[DataSheet | None, FACT] = Field(
        default=None,
        description="The UUT's data sheet gives the limits, if the item has no `limits`. Give a TOML file, or a name "
        "that `testexec list` shows.",
    )
    full_scale: Literal["span", "upper"] = Field(
        default="span", description="%FS is a share of the range's `span`, or of its `upper` end."
    )
    points: Annotated[PointsField, FACT] = Field(
        default_factory=Points.model_construct,
        description='The UUT is calibrated at these points. Give a list like `["2 A", "6 A"]`, or spread them over '
        "the range with `{ count = 5 }` or `{ percent = [20, 60, 100] }`.",
    )
    point_rules: Annotated[PointRules, OF_THE_CORE] = Field(
        default_factory=PointRules.model_construct,
        description="The specification has these rules for points. A choice of points that breaks them is a deviation.",
    )

    customers_points: Annotated[bool, FACT, OF_THE_CORE] = Field(
        default=False,
        description="The customer asked for these points. They are then no deviation from a specification that leaves "
        "the points to the customer.",
    )
    requires: Annotated[dict[str, tuple[Requirement, ...]], OF_THE_SPECIFICATION, OF_THE_CORE] = Field(
        default_factory=dict,
        max_length=MAX_ENTRIES,
        description="This is the specification's table of equipment, with a list for each role. An instrument that "
        "meets no entry for its kind is a deviation. A role with no list is held to `standard.ratio`, or else to the "
        "sequence's `accuracy`.",
    )
    uncertainty_ratio: Annotated[StrictFloat | None, OF_THE_SPECIFICATION, OF_THE_CORE] = Field(
        default=None,
        ge=1,
        description="U must go more than this many times into the limit, so 3 asks for under a third. A larger U is a "
        "deviation, and stops a verification. The locomotive sequences have 3.",
    )
    left_open: Annotated[tuple[str, ...], OF_THE_SPECIFICATION, OF_THE_CORE] = Field(
        default=(),
        max_length=MAX_ENTRIES,
        description='The specification leaves these keys open, like `["settle", "order"]`. No value of them is a '
        "deviation.",
    )
    sweep: Literal["points", "rising", "up-down"] = Field(
        default="points",
        description="With `points`, each point is a block of its own. With `rising` or `up-down`, each cycle is one "
        "block, which starts from the bottom of the range.",
    )
    directions: tuple[Literal["cw", "ccw"], ...] = Field(
        default=(),
        max_length=2,
        description="The points are done in each of these directions, clockwise and anticlockwise.",
    )
    reverse: Annotated[Literal["operator", "sign"], FACT] = Field(
        default="operator",
        description="The `operator` changes the rig from one direction to the other, or the `sign` of the setpoint "
        "does.",
    )
    cycles: Annotated[int, OR_MORE] = Field(
        default=1, ge=1, strict=True, description="The whole sweep is done this many times."
    )
    repeats: Annotated[int, OR_MORE] = Field(
        default=1, ge=1, strict=True, description="The `order` is read this many times at each point."
    )
    order: tuple[ReadRole, ...] = Field(
        default=("standard", "uut"),
        max_length=1000,
        description='The instruments are read in this order, like `["standard", "uut", "uut", "standard"]`. It must '
        "have both roles.",
    )
    reapply: bool = Field(default=False, description="The point is set again for each repeat.")
    trim: AmountField | Literal[False] = Field(
        default=False,
        description="The source is nudged until the UUT is within this amount of the mark, and the standard is then "
        "read.",
    )
    settle: Settling = Field(
        default_factory=Settling.model_construct,
        description="This table says when a point is steady enough to be read.",
    )
    prepare: tuple[Action, ...] = Field(
        default=(),
        max_length=MAX_ENTRIES,
        description="These actions come before the first block, and again whenever the bench has to be prepared anew, "
        "as after a fault.",
    )
    before_cycle: tuple[Action, ...] = Field(
        default=(), max_length=MAX_ENTRIES, description="These actions come at the start of each cycle."
    )
    before_point: tuple[Action, ...] = Field(
        default=(), max_length=MAX_ENTRIES, description="These actions come before the source is set to each point."
    )
    at_point: tuple[Action, ...] = Field(
        default=(),
        max_length=MAX_ENTRIES,
        description="These actions come once a point has settled, before it is read.",
    )
    at_top: tuple[Action, ...] = Field(
        default=(),
        max_length=MAX_ENTRIES,
        description="These actions come after the highest point of each cycle has been read, and before any falling "
        "stroke.",
    )
    after_cycle: tuple[Action, ...] = Field(
        default=(), max_length=MAX_ENTRIES, description="These actions come at the end of each cycle."
    )
    adjust: Annotated[tuple[Action, ...], FACT, OF_THE_CORE] = Field(
        default=(),
        max_length=MAX_ENTRIES,
        description="These actions adjust the UUT between an as-found and an as-left run. With none, the operator is "
        "told which points were out.",
    )
    adjusting: Annotated[tuple[int, ...] | None, FACT, OF_THE_CORE] = Field(
        default=None,
        description="The program sets this in an as-left run. It lists the positions of the points that were out.",
    )
    planned_by: Annotated[int | None, FACT, OF_THE_CORE] = Field(
        default=None,
        description="The program sets this in a stored run. It is the last release that may have planned the run, "
        "where a later one plans it otherwise.",
    )
    imported: Annotated[bool, FACT, OF_THE_CORE] = Field(
        default=False,
        description="The program sets this if the readings were taken before the plan was made, as on a sheet.",
    )
    unread_points: Annotated[tuple[QuantityField, ...], FACT, OF_THE_CORE] = Field(
        default=(), description="The program sets this to the points that were asked for, and that a sheet lacks."
    )
    unread_directions: Annotated[tuple[Literal["cw", "ccw"], ...], FACT, OF_THE_CORE] = Field(
        default=(), description="The program sets this to the directions that were asked for, and that a sheet lacks."
    )
    verifies: Annotated[bool, FACT, OF_THE_CORE] = Field(
        default=False, description="The program sets this if the job is a verification."
    )
    study: Annotated[Study | None, BeforeValidator(_switch, json_schema_input_type=bool | Study), OR_ADDED] = Field(
        default=None,
        description="The run starts with a repeatability study, which feeds the budgets of the points that share its "
        'function and range. Write `true`, or a table like `{ at = "200 V", readings = 10 }`.',
    )
    environment: Annotated[Environment, OF_THE_CORE] = Field(
        default_factory=Environment.model_construct, description="The specification allows these ambient conditions."
    )

    summary: Literal["mean", "both-strokes", "worst", "pairs"] = Field(
        default="mean",
        description="The error is that of the `mean` of the rising readings, of the mean of `both-strokes`, or of the "
        "`worst` single reading. With `pairs` it is the mean of the single errors.",
    )
    express: Form | None = Field(
        default=None,
        description="The error is given in the reading's unit, in per cent of the reference value, or in %FS. By "
        "default it takes the form in which the limit is written.",
    )
    report: Annotated[tuple[Reported, ...], Leeway(lambda ours, asked: set(ours) >= set(asked))] = Field(
        default=(),
        description='These figures are reported besides the error. Hysteresis needs `sweep = "up-down"`. '
        "Repeatability is the range of the rising readings, and hysteresis is the falling mean less the rising one.",
    )
    spreads_of: Literal["errors", "indications"] | None = Field(
        default=None,
        description="Repeatability and hysteresis are taken from the `errors` by default, so that scatter counts "
        "whether the standard or the UUT shows it. The JJF sequences take the `indications`, as their specifications "
        "do.",
    )
    limits: tuple[Limit, ...] = Field(
        default=(),
        max_length=MAX_ENTRIES,
        description='The UUT must meet these limits, like `[{ error = "0.5 %FS" }]`. Each piece may hold for one part '
        "of the range. Without a decision rule they are printed only for reference.",
    )
    decision: Annotated[Rule | None, OR_ADDED] = Field(
        default=None,
        description='This rule gives each point a verdict, like `{ rule = "simple" }`. With none, nothing passes or '
        "fails.",
    )

    source_is_standard: Annotated[bool, FACT, OF_THE_CORE] = Field(
        default=False,
        description="The source's setting counts as the standard's reading, unless the station names a standard.",
    )
    standard: StandardSide = Field(
        default_factory=StandardSide.model_construct, description="This table describes the standard's readings."
    )
    uut: UutSide = Field(
        default_factory=UutSide.model_construct, description="This table describes the UUT's readings."
    )
    inputs: Annotated[dict[str, Input], FACT] = Field(
        default_factory=dict,
        max_length=MAX_ENTRIES,
        description="These are the model's constants, by name, such as a lever's length. A bundled family refuses a "
        "name that it does not know.",
    )
    indication: Annotated[Literal["larger", "both"], Leeway(lambda ours, asked: ours == "both")] = Field(
        default="larger",
        description="The budget counts only the `larger` of repeatability and resolution, or `both`. A micrometer's "
        "budget often counts both.",
    )
    coverage: Annotated[Coverage, OR_95_PERCENT] = Field(
        default_factory=lambda: Coverage(k=2, p=None),
        description="U is expanded by a factor, as in `{ k = 2 }`, or to a probability, as in `{ p = 0.95 }`.",
    )
    round_up: Annotated[bool, OR_MORE, OF_THE_CORE] = Field(
        default=False, description="U is rounded up to its two digits, and not half to even."
    )

    simulation: Annotated[dict[str, Any], FACT, OF_THE_CORE] = Field(
        default_factory=dict,
        description="This table refines the simulated bench. Any sequence can be simulated without it.",
    )

    @property
    def has_one_setting(self) -> bool:
        """Whether the UUT can take only one value, so that no rule for the choice of points applies to it."""
        return False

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
                tr("`order` never reads the {missing}. It needs both standard and uut.", missing=missing.pop()),
                place="order",
            )
        if "hysteresis" in self.report and self.sweep != "up-down":
            raise InputError(
                tr('hysteresis needs both strokes. Set sweep = "up-down", or do not report it.'), place="report"
            )
        if len(set(self.directions)) < len(self.directions):
            raise InputError(tr("`directions` repeats a direction. Keep one of each."), place="directions")
        if self.settle.drift and not self.settle.hold:
            raise InputError(tr("`settle.drift` is measured over the hold. Add `settle.hold`."), place="settle.drift")
        return self
