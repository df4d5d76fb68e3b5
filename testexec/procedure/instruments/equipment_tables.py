"""The tables inside a station's instrument: its certificate, corrections, measures and check standards."""

from typing import Self

from pydantic import Field, StrictFloat, model_validator

from testexec.base.errors import InputError, at
from testexec.base.toml_files import DateField, Label, Table, TextField
from testexec.base.words import Text, tr
from testexec.units import Unit
from testexec.units.fields import AmountField, QuantityField

_MOST_OF_NOMINAL, _MOST_MPES = 0.5, 10  # beyond which a measure's value is a slip


class Columns(Table):
    """Which column of another laboratory's DCC is which, where its `refType` does not say.

    Name a column in any of the certificate's languages, or by its label, its `id`, its `refType`, or its place in the
    list, such as `"#2"`.
    """

    nominal: Label = Field(
        default="",
        description="This column has the nominal values. For a measure whose certificate has none, write the value "
        'itself, like `"1 kΩ"`. By default it is the column of `basic_nominalValue` or `nominalValue`.',
    )
    reference: Label = Field(
        default="",
        description="This column has what was applied. By default it is the column of `basic_referenceValue` or "
        "`referenceValue`.",
    )
    measured: Label = Field(
        default="",
        description="This column has what the instrument showed. By default it is the column of "
        "`basic_measuredValue`, `basic_indicationValue` or `measuredValue`.",
    )
    error: Label = Field(
        default="",
        description="This column has the indication less the reference. By default it is the column of "
        "`basic_measurementError` or `measurementError`.",
    )
    correction: Label = Field(
        default="",
        description="This column has the reference less the indication. By default it is the column of "
        "`basic_measurementCorrection` or `basic_correction`.",
    )
    value: Label = Field(
        default="",
        description="This column has the value of a measure, such as a weight or a resistor, which must be within "
        "10 % of the nominal one. By default it is the column of `mass_conventionalMass` or `conventionalMass`.",
    )
    ignored: tuple[Label, ...] = Field(
        default=(), max_length=50, description="These columns differ between rows, but are no conditions."
    )


class Certificate(Table):
    """An instrument's calibration certificate, with the day on which it is next due.

    Either type its details, or name it with `from`. Beside `from`, only `item`, `columns`, `where` and `due` may be
    given.

    A DCC must be of version 2 or 3. Its values must be `si:real` or `si:realListXMLList`, with an expanded uncertainty.
    An error becomes a correction of the opposite sign, as-left results are preferred, and one direction never covers
    the other. A transmitter's certificate cannot be used.
    """

    number: Label = Field(default="", description="This is the certificate's number.")
    issued_by: TextField = Field(default=Text(""), description="This laboratory issued the certificate.")
    due: DateField = Field(
        description="The instrument is next due on this day. After it a run is refused, unless `--override` gives a "
        "reason. Beside `from`, it is needed only if the certificate states none, and may never be later than a stated "
        "one."
    )
    calibrated: DateField | None = Field(
        default=None, description="The instrument was calibrated on this day. Work from before that day is in doubt."
    )
    from_: Label = Field(
        default="",
        alias="from",
        description="The corrections or the curve, the number, the issuer and the due date are read from this "
        "certificate, and copied into each run. Give a number that was issued in the store, or a DCC's .xml file "
        "beside the station. A file's signature is not checked.",
    )
    item: Label = Field(
        default="",
        description="This result of the certificate is taken, if it has several. Give its name, or its place counted "
        "from 1.",
    )
    columns: Columns | None = Field(
        default=None, description="This table says which column of a DCC is which, where they are not marked."
    )
    where: dict[Label, Label] | None = Field(
        default=None,
        description='Only the rows with these conditions are taken, like `{ Frequency = "50 Hz" }`. Rows under '
        "different conditions are never pooled. Nothing compares these conditions with those of your own work.",
    )
    by_direction: bool = Field(
        default=False,
        description="The certificate tells the directions apart, so only its negative entries are for anticlockwise "
        "readings. `from` sets this where it applies.",
    )


class Correction(Table):
    """A correction from a certificate: what to add to the reading at one level, perhaps with its U and k.

    Corrections and their U are interpolated in a straight line. At a share t of an interval, interpolation adds a
    rectangular term. Its half-width is 4t(1 − t) times the larger of the two entries' misses from the line through
    their own neighbours.
    """

    at: QuantityField = Field(description="The correction holds at this reading.")
    add: QuantityField = Field(description="This is added to the reading, so it has the opposite sign of the error.")
    U: QuantityField | None = Field(
        default=None,
        description="The correction has this expanded uncertainty, which then counts as the instrument's accuracy. "
        "Give it for all corrections or for none.",
    )
    k: StrictFloat | None = Field(
        default=None, ge=1, le=100, description="This is the coverage factor of `U`, and goes with it."
    )

    @model_validator(mode="after")
    def _uncertainty_is_whole(self) -> Self:
        if (self.U is None) != (self.k is None) or (self.U and self.U.value <= 0):
            raise InputError(tr("a correction's `U` must be above zero, and goes with its `k`. Give both or neither."))
        return self


class Measure(Table):
    """One of a set of material measures, such as weights or gauge blocks. Its value is `nominal` plus `correction`.

    The operator is told which measures to use at each point, and their uncertainties add up linearly. A point that
    they cannot make up is refused, and so is a value that no such measure can have.
    """

    nominal: QuantityField = Field(description="The measure is marked with this value.")
    correction: QuantityField | None = Field(
        default=None,
        description="This is its certified value less the nominal one. With none, it is used at its nominal value, "
        "and counts by its `mpe` and not by its `U`. A `certificate` with `from` replaces both this and `U`.",
    )
    U: QuantityField | None = Field(default=None, description="Its certified value has this expanded uncertainty.")
    k: float = Field(default=2.0, ge=1, description="This is the coverage factor of `U`.")
    mpe: QuantityField | None = Field(default=None, description="Its class permits this error.")
    drift: QuantityField | None = Field(
        default=None,
        description="It may have moved by ± this much since its calibration. By default it takes the set's `drift`.",
    )
    density: QuantityField | None = Field(
        default=None, description="A weight has this density, which is needed to correct for buoyancy."
    )
    u_density: QuantityField | None = Field(
        default=None, description="This is the standard uncertainty of its density."
    )
    air_density: QuantityField | None = Field(
        default=None,
        description="The air had this density when the weight was itself calibrated. By default that is 1.2 kg/m³.",
    )

    @model_validator(mode="after")
    def _can_be_so(self) -> Self:
        nominal, unit = self.nominal.value, self.nominal.unit
        for key in ("correction", "U", "mpe", "drift"):
            with at(key):
                size = self.size(key, unit)
                if size < 0 and key != "correction":
                    raise InputError(tr("it is a size, and cannot be negative. Leave the sign out."))
                if abs(size) >= abs(nominal) * _MOST_OF_NOMINAL and nominal:
                    text = tr(
                        "{size} cannot be, for a measure of {nominal}. Check its unit. "
                        "A correction is the value less the nominal one."
                    )
                    raise InputError(text.format(size=getattr(self, key), nominal=self.nominal))
        if self.mpe and abs(self.size("correction", unit)) > _MOST_MPES * self.size("mpe", unit):
            text = tr("its `correction` is over {times} times its `mpe`. Check both, and their units.")
            raise InputError(text.format(times=_MOST_MPES))
        return self

    def size(self, key: str, unit: Unit | str) -> float:
        """Return one of its quantities in a unit, or zero if it is not stated."""
        return float(given.difference_in(unit)) if (given := getattr(self, key)) else 0.0


class CheckStandard(Table):
    """A stable UUT that is measured with a standard between the standard's calibrations."""

    serial: Label = Field(
        min_length=1,
        description="Any run or sheet whose UUT has this serial number, and which uses the standard, is a check. To "
        "start a new chart, give the check standard a new serial number.",
    )
    limit: AmountField | None = Field(
        default=None,
        description='A check is out of control if it is further than this from the first check, like `"0.01 %rdg + 2 '
        'mV"`. With none, the limits are ± 3 s of the first ten checks, and hold from the eleventh. About 2 % of good '
        "values fall outside those, so state a limit if a check has many points.",
    )

    @model_validator(mode="after")
    def _limit_is_a_size(self) -> Self:
        limit = self.limit
        if limit and (limit.of_full_scale or limit.digits or limit.is_zero):
            raise InputError(tr('its `limit` must be above zero, with no %FS. Write it like "0.01 %rdg + 2 mV".'))
        return self
