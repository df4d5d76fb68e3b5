"""The job file: whose UUT this is, what it is, and the conditions that a person noted."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from testexec.base.errors import InputError
from testexec.base.toml_files import DateField, Label, Table, TextField
from testexec.base.words import Text, tr
from testexec.metrology.decision import Rule
from testexec.procedure.data_sheet import DataSheet
from testexec.procedure.item import MAX_ENTRIES, Class, Fraction, Limit, PointsField, Prior
from testexec.procedure.key_use import NotesItsKeys
from testexec.procedure.sensors import JunctionField, SensorField, ToleranceClassField
from testexec.units import Quantity
from testexec.units.fields import QuantityField, Range, ends_in, fitting

MOST_UUTS = 100
_EARLIEST = date(1970, 1, 1)


class Customer(Table):
    """The customer's name and address."""

    name: TextField = Text("")
    address: TextField = Text("")


class Uut(NotesItsKeys, Table):
    """A unit under test: its identity, range, class and resolution, and what it has of its own in a batch."""

    _path: ClassVar[str] = "uut."

    name: TextField = Text("")
    model: Label = ""
    serial: Label = ""
    maker: TextField = Text("")
    asset_number: Label = Field(default="", description="The customer's own number for it")
    condition_on_receipt: TextField = Field(default=Text(""), description="The state in which it arrived")
    order_number: Label = Field(default="", description="The order that it came under, if not the job's")
    range: Range | None = None
    accuracy_class: Class | None = None
    data_sheet: DataSheet | None = None
    resolution: QuantityField | None = None
    division: QuantityField | None = None
    fraction: Fraction | None = None
    repeatability: Prior | None = None
    sensor: SensorField = ""
    cold_junction: JunctionField = ""
    tolerance_class: ToleranceClassField = ""
    customer: Customer | None = None  # if not the job's
    limits: tuple[Limit, ...] = Field(default=(), max_length=MAX_ENTRIES)
    decision: Rule | None = None
    points: PointsField | None = None
    slot: Label = ""  # the station's entry that reads it, by its name or its channel
    convert: dict[str, Any] | None = None  # it may leave out what that entry's own conversion says


def _ends(noted: object) -> object:
    if isinstance(noted, str):
        return ends_in(noted)
    return noted if isinstance(noted, list | tuple) else [noted]


_NOTED = BeforeValidator(_ends, json_schema_input_type=str | float | list[str])


class Ambient(Table):
    """The ambient temperature and humidity that a person noted. Each is one value, or its lowest and highest."""

    temperature: Annotated[tuple[Annotated[QuantityField, fitting("°C")], ...], _NOTED] = Field(
        default=(), max_length=2, description='One value, or a range like "22.1 ~ 22.5 °C".'
    )
    humidity: Annotated[tuple[QuantityField, ...], _NOTED] = Field(
        default=(), max_length=2, description='One value, or a range like "50 ~ 52 %RH".'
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
        default_factory=dict, max_length=200, description="The conditions of an item that had its own, by its name."
    )

    def noted(self, condition: str, *names: str) -> tuple[Quantity, ...]:
        """Return the "temperature" or "humidity" of the item that has these names: its own, or else the job's."""
        tables = [*(self.items[name] for name in names if name in self.items), self]
        return next(filter(None, (getattr(table, condition) for table in tables)), ())


def _several(value: object) -> object:
    return [value] if isinstance(value, dict) else value


class Job(Table):
    """A job: the customer, the UUTs and the circumstances of their calibration."""

    kind: Literal["calibration", "verification"] = Field(
        default="calibration", description="A verification (检定) ends in a conclusion, and needs a decision rule"
    )
    order_number: Label = Field(default="", description="The customer's order, or the laboratory's number for it")
    record_number: Label = Field(default="", description="The laboratory's own number of the original record")
    operator: str = ""
    condition: Literal["as-found", "as-left"] = "as-found"
    as_found_run: str = ""
    adjust: bool = False  # if a result is out of its limits: adjust, and calibrate again
    received: DateField | None = None
    calibrated: DateField | None = None
    location: TextField = Text("")
    sampling: TextField = Text("")
    remarks: TextField = Text("")
    interval_months: int | None = Field(default=None, ge=1, le=1200, strict=True)
    customer: Customer = Field(default_factory=Customer.model_construct)
    uut: Annotated[tuple[Uut, ...], BeforeValidator(_several, json_schema_input_type=Uut | list[Uut] | str)] = Field(
        default_factory=lambda: (Uut(),), min_length=1, max_length=MOST_UUTS
    )
    environment: JobAmbient = Field(default_factory=JobAmbient.model_construct)
    decision: Rule | None = None
    items: dict[str, dict[str, Any]] = Field(default_factory=dict, max_length=200)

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
            raise InputError(tr("a job with `adjust` starts as found. Take `condition` out."))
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
