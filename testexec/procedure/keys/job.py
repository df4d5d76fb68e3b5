"""The job file: whose UUT this is, what it is, and the conditions that a person noted."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from testexec.base.errors import InputError
from testexec.base.toml_files import DateField, Label, Table, TextField
from testexec.base.words import Text, tr
from testexec.metrology.decision import Rule
from testexec.procedure.instruments.data_sheet import DataSheet
from testexec.procedure.instruments.sensors import JunctionField, SensorField, ToleranceClassField
from testexec.procedure.keys.item_tables import MAX_ENTRIES, Class, Fraction, Limit, PointsField, Prior
from testexec.procedure.keys.key_use import NotesItsKeys
from testexec.units import Quantity
from testexec.units.fields import QuantityField, Range, ends_in, fitting

MOST_UUTS = 100
_EARLIEST = date(1970, 1, 1)


class Customer(Table):
    """The customer's name and address."""

    name: TextField = Field(default=Text(""), description="The certificate gives this as the customer's name.")
    address: TextField = Field(default=Text(""), description="The certificate gives this as the customer's address.")


class Uut(NotesItsKeys, Table):
    """A unit under test: its identity, range, class and resolution, and what it has of its own in a batch.

    In a whole rig, the keys that describe a measurement, such as `range`, go under `[items.NAME]` instead.

    Serial numbers are compared without regard to case, width or spaces, so `ab - 01` is `AB-01`. Punctuation and
    leading zeros count, since 1-23 and 12-3 may be two instruments. Serial numbers also recur, so two records are of
    one instrument only if the customer, the maker and the model agree wherever both state them. A stand-in such as
    `N/A` matches nothing.
    """

    _path: ClassVar[str] = "uut."

    name: TextField = Field(
        default=Text(""), description='The certificate calls the UUT by this name, like `"Pressure gauge"`.'
    )
    model: Label = Field(default="", description="This is the UUT's model or type.")
    serial: Label = Field(
        default="",
        description="This is the UUT's serial number, by which its history is found. Put it in quotes. A wired UUT "
        "that reports a serial number must report this one.",
    )
    maker: TextField = Field(default=Text(""), description="This is the UUT's manufacturer.")
    asset_number: Label = Field(
        default="",
        description="This is the customer's own number for the UUT. It is printed, and `testexec runs` finds it.",
    )
    condition_on_receipt: TextField = Field(
        default=Text(""), description="The UUT arrived in this state, which is printed."
    )
    order_number: Label = Field(default="", description="The UUT came under this order, and not under the job's.")
    range: Range | None = Field(
        default=None,
        description='The UUT has this range, like `["0 MPa", "1.6 MPa"]`. A certificate needs it wherever a result, a '
        "limit or the points depend on it. A batch is refused if it would take a UUT outside its range.",
    )
    accuracy_class: Class | None = Field(
        default=None,
        description="The UUT has this class, such as 1.6, which sets the limit of error to that many %FS. It does not "
        "displace a data sheet.",
    )
    data_sheet: DataSheet | None = Field(
        default=None,
        description="The UUT's data sheet gives its limits and resolutions. Give a TOML file, or a name that "
        "`testexec list` shows.",
    )
    resolution: QuantityField | None = Field(
        default=None,
        description='The UUT\'s display has this step, like `"0.1 °C"`. With none here or in the station, the step is '
        "taken from the readings' last digit. If the readings would also fit a coarser step that raises U by over 5 "
        "%, the certificate stays a draft until this key is given.",
    )
    division: QuantityField | None = Field(
        default=None, description="Two neighbouring marks of a pointer's scale are this far apart."
    )
    fraction: Fraction | None = Field(
        default=None,
        description="The eye splits a division into this many parts, so 5 means that it is read to a fifth.",
    )
    repeatability: Prior | None = Field(
        default=None,
        description='An earlier study gave this repeatability, like `{ s = "0.1 °C", dof = 9 }`. It gives way to a '
        "point's own scatter only if an F test at 95 % finds that larger.",
    )
    sensor: SensorField = Field(
        default="",
        description='The UUT is this sensor: a platinum thermometer like `"Pt100"` or `"Pt1000"`, or a '
        "thermocouple's letter. Its ohms or millivolts are then converted to a temperature. An indicating thermometer "
        "has no `sensor`.",
    )
    cold_junction: JunctionField = Field(
        default="",
        description='A thermocouple\'s cold junction is at this temperature, like `"0 °C ± 0.05 °C"`, or is read by '
        "the wired thermometer of this name. By default it is that of the slot's `convert`.",
    )
    tolerance_class: ToleranceClassField = Field(
        default="",
        description="The sensor has this class: `AA`, `A`, `B` or `C` of IEC 60751 with `wire-wound` or `film` after "
        "it, or `1` or `2` of IEC 60584-1 for types K, N, J, E, T, R and S. The class takes the place of the "
        "sequence's `limits`, and the UUT's own `limits` take its place.",
    )
    customer: Customer | None = Field(
        default=None, description="The UUT belongs to this customer, and not to the job's."
    )
    limits: tuple[Limit, ...] = Field(
        default=(), max_length=MAX_ENTRIES, description="The UUT must meet these limits, and not the sequence's."
    )
    decision: Rule | None = Field(default=None, description="The UUT is judged by this rule, and not by the job's.")
    points: PointsField | None = Field(
        default=None,
        description="The UUT is calibrated at these points, and not at the sequence's. In a batch, the source visits "
        "every UUT's points once, and each UUT is read only at its own.",
    )
    slot: Label = Field(
        default="",
        description="The station's entry of this name or channel reads the UUT. Either every UUT has a slot or none "
        "does, and an entry that no UUT names is left alone. With no slots, the UUTs go with the entries in order.",
    )
    convert: dict[str, Any] | None = Field(
        default=None,
        description="The UUT's readings go through this conversion, written as in a station. If its slot has a "
        "conversion of the same kind, that supplies the keys that are left out.",
    )


def _ends(noted: object) -> object:
    if isinstance(noted, str):
        return ends_in(noted)
    return noted if isinstance(noted, list | tuple) else [noted]


_NOTED = BeforeValidator(_ends, json_schema_input_type=str | float | list[str])


class Ambient(Table):
    """The ambient temperature and humidity that a person noted. Each is one value, or its lowest and highest."""

    temperature: Annotated[tuple[Annotated[QuantityField, fitting("°C")], ...], _NOTED] = Field(
        default=(),
        max_length=2,
        description='The room had this temperature. Give one value, or a range like `"22.1 ~ 22.5 °C"`.',
    )
    humidity: Annotated[tuple[QuantityField, ...], _NOTED] = Field(
        default=(),
        max_length=2,
        description='The room had this relative humidity. Give one value, or a range like `"50 ~ 52 %RH"`.',
    )

    @field_validator("humidity")
    @classmethod
    def _a_share(cls, values: tuple[Quantity, ...]) -> tuple[Quantity, ...]:
        for value in values:
            if not 0 <= value.to("%") <= 100:
                raise InputError(tr('{value} is not a relative humidity. Write it like "55 %RH".', value=value))
        return values


class JobAmbient(Ambient):
    """The ambient conditions of a job, and those of any item that had its own."""

    items: dict[str, Ambient] = Field(
        default_factory=dict,
        max_length=200,
        description="An item that was done under other conditions has them here, as in `[environment.items.torque]`.",
    )

    def noted(self, condition: str, *names: str) -> tuple[Quantity, ...]:
        """Return the "temperature" or "humidity" of the item that has these names: its own, or else the job's."""
        tables = [*(self.items[name] for name in names if name in self.items), self]
        return next(filter(None, (getattr(table, condition) for table in tables)), ())


def _several(value: object) -> object:
    return [value] if isinstance(value, dict) else value


class Job(Table):
    """A job: the customer, the UUTs and the circumstances of their calibration.

    Every key is optional. `testexec check` lists those that a certificate would still need.
    """

    kind: Literal["calibration", "verification"] = Field(
        default="calibration",
        description="A `verification` (检定) needs a decision rule. It is issued as a 检定证书 if it passes, and as a "
        "检定结果通知书 if it fails.",
    )
    order_number: Label = Field(
        default="",
        description="This is the customer's order, or the laboratory's number for it. It is printed, and "
        "`testexec runs` finds it.",
    )
    record_number: Label = Field(default="", description="This is the laboratory's own number of the original record.")
    operator: str = Field(default="", description="This person does the calibration, and so may not check it.")
    condition: Literal["as-found", "as-left"] = Field(
        default="as-found",
        description="The UUT is calibrated as it was found, or as it is left after an adjustment. A job with "
        "`as_found_run` is as left by default.",
    )
    as_found_run: str = Field(
        default="",
        description="This run calibrated the UUT before it was adjusted. The certificate then shows both results, and "
        "its signatures cover both.",
    )
    adjust: bool = Field(
        default=False,
        description="If a result is out of its limits, a second run adjusts the UUT and calibrates it again. The "
        "first run is stored and closed before anything is adjusted.",
    )
    received: DateField | None = Field(
        default=None, description="The UUT arrived on this day, which may not be after its calibration."
    )
    calibrated: DateField | None = Field(
        default=None,
        description="The readings of an imported sheet were taken on this day, which may not be in the future. A run "
        "at the bench is dated by the clock.",
    )
    location: TextField = Field(
        default=Text(""),
        description="The work was done at this place. With none it is the laboratory, unless the specification's work "
        "is usually done on site; the place is then printed as not stated.",
    )
    sampling: TextField = Field(
        default=Text(""), description="The certificate gives this account of how the UUT was sampled."
    )
    remarks: TextField = Field(default=Text(""), description="The certificate prints these remarks.")
    interval_months: int | None = Field(
        default=None,
        ge=1,
        le=1200,
        strict=True,
        description="The UUT is due again after this many months. For a verification it may shorten the regulation's "
        "interval, and must be given if the sequence has none. It may then be at most 12. For a longer one, state the "
        "regulation's as the item's `document.interval_months`.",
    )
    customer: Customer = Field(
        default_factory=Customer.model_construct,
        description="The UUTs belong to this customer, unless one names its own.",
    )
    uut: Annotated[tuple[Uut, ...], BeforeValidator(_several, json_schema_input_type=Uut | list[Uut] | str)] = Field(
        default_factory=lambda: (Uut(),),
        min_length=1,
        max_length=MOST_UUTS,
        description='Write `[uut]` for one UUT, or `[[uut]]` for each of several. `uut = "probes.xlsx"` takes them '
        "from a workbook or a CSV file beside the job, one a row. That table needs the column `serial`, and may have "
        "`slot`, `name`, `model`, `maker`, `customer`, `address`, `sensor`, `class`, `cold junction`, `range`, "
        "`resolution`, `points`, `limit` and `decision`. A list is written there like `30 °C; 60 °C`, and an empty "
        "cell leaves the job's value.",
    )
    environment: JobAmbient = Field(
        default_factory=JobAmbient.model_construct,
        description="A person noted these ambient conditions. They are needed if the station does not measure them.",
    )
    decision: Rule | None = Field(
        default=None,
        description='This rule gives each point a verdict, like `{ rule = "simple" }`. With none here or in the '
        "sequence, nothing passes or fails.",
    )
    items: dict[str, dict[str, Any]] = Field(
        default_factory=dict,
        max_length=200,
        description="A table like `[items.torque]` overrides any keys of that item's sequence, the family's own keys "
        "included. It also takes the item's own `serial`, and a UUT's keys from `range` to `tolerance_class`.",
    )

    @model_validator(mode="before")
    @classmethod
    def _follows_what_was_found(cls, keys: Any) -> Any:
        """A job that names its as-found run is as left, without saying so."""
        if isinstance(keys, dict) and keys.get("as_found_run") and not keys.get("adjust"):
            return {"condition": "as-left", **keys}
        return keys

    @model_validator(mode="after")
    def _adjusts_what_is_found(self) -> Self:
        if self.adjust and self.condition == "as-left":
            raise InputError(tr("a job with `adjust` starts as found. Take `condition` out."), place="condition")
        return self

    @property
    def is_verification(self) -> bool:
        """Whether the job is a verification (检定)."""
        return self.kind == "verification"

    def customer_of(self, uut: Uut) -> Customer:
        """Return whose a UUT is: its own customer, or else the job's."""
        return uut.customer or self.customer

    def order_of(self, uut: Uut) -> str:
        """Return the number of a UUT's order. The job's is not that of another customer's UUT."""
        is_anothers = bool(uut.customer and self.customer.name and uut.customer.name != self.customer.name)
        return uut.order_number or ("" if is_anothers else self.order_number)

    def impossible_dates(self, ran: date | None) -> Iterator[tuple[str, Text]]:
        """Yield each key whose date is impossible, with the reason.

        `ran` is the day of a run at the bench, which is dated by its clock and not by `calibrated`.
        """
        today, calibrated = date.today(), ran or self.calibrated
        for key, day in (("received", self.received), ("calibrated", None if ran else self.calibrated)):
            if day and not _EARLIEST <= day <= today:
                fault = tr("is in the future") if day > today else tr("is too long ago")
                yield key, tr("the date {day} {fault}. Mend it, or check this PC's clock.", day=day, fault=fault)
        if self.received and calibrated and calibrated < self.received:
            text = tr("the UUT was received on {received}, after its calibration on {calibrated}. Mend it.")
            yield "received", text.format(received=self.received, calibrated=calibrated)
