"""What a station says about an instrument as a measuring standard: identity, accuracy and certificate."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from testexec.base.errors import InputError, at
from testexec.base.toml_files import Label, Table, TextField
from testexec.base.words import Text, tr
from testexec.metrology.curve import Curve
from testexec.metrology.interpolation import half_width, reaches
from testexec.metrology.pieces import interpolate
from testexec.metrology.rounding import round_uncertainty
from testexec.metrology.sources import DIVISORS, Source, Term, sources_at
from testexec.procedure.conditions import Condition
from testexec.procedure.instruments.configuration import UNKNOWN, Configuration
from testexec.procedure.instruments.conversions import Conversion
from testexec.procedure.instruments.data_sheet import DataSheet
from testexec.procedure.instruments.data_sheet_rows import Connection
from testexec.procedure.instruments.equipment_tables import Certificate, CheckStandard, Correction, Measure
from testexec.procedure.instruments.own_reading import OwnReading
from testexec.procedure.instruments.scope import Cmc
from testexec.units import Amount, Quantity, Unit
from testexec.units.fields import AmountField, QuantityField, Range

_CERTIFIED = tr("correction from the certificate")
_INTERPOLATION = tr("interpolation")
_DRIFT = tr("drift", "of a standard")


def _is_at(level: Quantity, nominal: Quantity) -> bool:
    return level.unit.fits(nominal.unit) and math.isclose(level.to(nominal.unit), nominal.value)


class Equipment(Table):
    """An instrument's identity, range, accuracy, corrections and certificate."""

    name: TextField = Field(default=Text(""), description="Certificates call the instrument by this name.")
    model: Label = Field(default="", description="This is the instrument's model.")
    serial: Label = Field(
        default="",
        description="This is the instrument's serial number. If the instrument reports one, it must be this one; "
        "letter case, punctuation and leading zeros do not count.",
    )
    range: Range | None = Field(
        default=None,
        description='The instrument has this range, like `["-40 °C", "420 °C"]`. A standard whose range does not '
        "cover a point stops the run before it starts.",
    )
    full_scale: QuantityField | None = Field(
        default=None,
        description="%FS in its accuracy is a share of this value. By default that is the larger end of its range.",
    )
    resolution: QuantityField | None = Field(
        default=None, description="Its readings have this step. State it for a meter that pads its replies with zeros."
    )
    accuracy: tuple[Source, ...] = Field(
        default=(),
        max_length=200,
        description='These are the sources of its uncertainty, like `[{ expanded = "0.02 °C", k = 2 }]`. A '
        "certificate needs the standard's, unless its corrections have a `U` or it has a data sheet. With `convert` or "
        "`curve`, they are those of the meter's own reading.",
    )
    corrections: tuple[Correction, ...] = Field(
        default=(),
        max_length=1000,
        description='Its certificate gives these corrections, like `[{ at = "10 V", add = "-0.4 mV" }]`. They are '
        "interpolated, added to its readings, and never extrapolated. Where its reading is converted, they may be in "
        "the unit of either side, as a decade box's are in ohms.",
    )
    certificate: Certificate | None = Field(
        default=None,
        description="This is its calibration certificate. Its due date is checked before each run, and it is printed "
        "among the standards.",
    )
    drift: AmountField | None = Field(
        default=None,
        description='It may have moved by ± this amount since its calibration, like `"0.01 %rdg + 2 mV"`. If its '
        "certificate comes by `from`, a run cannot be approved until this is stated.",
    )
    data_sheet: DataSheet | None = Field(
        default=None,
        description="This data sheet counts as its accuracy. Give a TOML file, a name that `testexec list` shows, or "
        'a table like `{ name = "fluke-5520a", interval = "90 d" }`.',
    )
    set_up: Configuration = Field(
        default=UNKNOWN,
        description="It is set up like this, where its data sheet assumes something that no driver sees to. An "
        'example is `{ zeroed = "7 d" }`.',
    )
    measures: tuple[Measure, ...] = Field(
        default=(),
        max_length=200,
        description="It is this set of weights, gauge blocks or other measures, which are applied and not read. An "
        'example is `[{ nominal = "10 mm", correction = "0.12 µm", U = "0.06 µm" }, { nominal = "1.3 mm", mpe = "0.2 '
        'µm" }]`, with `driver = "operator"`.',
    )
    curve: Curve | None = Field(
        default=None,
        description="Its readings go through this fitted curve, which takes the place of `corrections` and `convert`.",
    )
    check_standards: tuple[CheckStandard, ...] = Field(
        default=(),
        max_length=20,
        description="These UUTs check it between its calibrations, and one that is out of control holds up the "
        "approval of its work. It then needs its own `serial`.",
    )

    @field_validator("accuracy")
    @classmethod
    def _accuracy_counts_digits(cls, sources: tuple[Source, ...], info: ValidationInfo) -> tuple[Source, ...]:
        return tuple(source.counting(info.data.get("resolution")) for source in sources)

    @field_validator("drift")
    @classmethod
    def _drift_counts_digits(cls, drift: Amount | None, info: ValidationInfo) -> Amount | None:
        return drift and drift.counting(info.data.get("resolution"))

    @model_validator(mode="after")
    def _corrections_agree(self) -> Self:
        if self.curve and (self.corrections or self.conversion):
            raise InputError(tr("a `curve` takes the place of `corrections` and `convert`. Keep one."))
        if self.corrections:
            with at("corrections"):
                table = self._table(self.corrections[0].at.unit)
            if len(dict(table)) < len(table):
                raise InputError(tr("`corrections` gives one point twice. Keep one."))
            if len({entry.U is None for entry in self.corrections}) > 1:
                raise InputError(tr("only some of `corrections` have a `U`. Give it for all of them, or for none."))
            with at("corrections"):
                self._uncertainties(self.corrections[0].at.unit)
        return self

    @property
    def conversion(self) -> Conversion | None:
        """What turns its own readings into those of its role. Only a station's entry can have one."""
        return None

    def own_reading(self, level: Quantity) -> OwnReading | None:
        """Return what it reads itself at a level of its role, if a conversion makes that another quantity."""
        if self.conversion is None or self.conversion.raw_unit(level.unit).fits(level.unit):
            return None
        return OwnReading(level, self.conversion.reading_at(level), abs(self.conversion.slope_at(level)))

    @property
    def _top(self) -> Quantity | None:
        """Its `full_scale`, or else the larger end of its range."""
        if self.full_scale or not self.range:
            return self.full_scale
        unit = self.range[1].unit
        return Quantity(max(abs(end.to(unit)) for end in self.range), unit)

    def resolution_at(self, level: Quantity) -> Quantity | None:
        """Return its stated resolution at a level, in the level's unit if it is stated in that of its own reading."""
        own = self.own_reading(level) if self.resolution else None
        return own.step(self.resolution) if own and self.resolution else self.resolution

    def _as_certified(self, level: Quantity) -> OwnReading | None:
        """Return its own reading at a level, if its corrections are of that, as a decade box's are in ohms."""
        if not self.corrections or self.corrections[0].at.unit.fits(level.unit):
            return None
        own = self.own_reading(level)
        return own if own and own.reading.unit.fits(self.corrections[0].at.unit) else None

    def _converted_change(self, level: Quantity, change: float) -> float:
        """Return what a change of its own reading does to a level. The slope half-way allows for a curved scale."""
        assert self.conversion is not None
        half_way = Quantity(level.value + change * self.conversion.slope_at(level) / 2, level.unit)
        return change * self.conversion.slope_at(half_way)

    def _table(self, unit: Unit) -> list[tuple[float, float]]:
        return [(c.at.to(unit), c.add.difference_in(unit)) for c in self.corrections]

    def _uncertainties(self, unit: Unit) -> list[tuple[float, float]]:
        return [(c.at.to(unit), c.U.difference_in(unit) / c.k) for c in self.corrections if c.U and c.k]

    def _sign(self, direction: str) -> int:
        signed = (self.certificate and self.certificate.by_direction) or any(c.at.value < 0 for c in self.corrections)
        return -1 if direction == "ccw" and signed else 1

    def full_scale_in(self, unit: Unit) -> float | None:
        """Return the full scale in `unit`: `full_scale`, else the larger end of a `range` that fits, else None."""
        if self.full_scale:
            return self.full_scale.difference_in(unit)
        if self.range and self.range[0].unit.fits(unit):
            return max(abs(end.to(unit)) for end in self.range)
        return None

    @property
    def is_rated(self) -> bool:
        """Whether the station gives any of its values or its certificate. If so it is a standard, in any role."""
        return bool(self.states_accuracy or self.corrections or self.certificate or self.drift or self.measures)

    @property
    def has_certified_uncertainty(self) -> bool:
        """Whether its corrections carry their own U."""
        return bool(self.corrections and self.corrections[0].U)

    @property
    def states_accuracy(self) -> bool:
        """Whether the uncertainty of its readings is given, in any way. If so, a sequence's is not used for it."""
        return bool(self.accuracy or self.data_sheet or self.curve) or self.has_certified_uncertainty

    @property
    def lacks_drift(self) -> bool:
        """Whether its values came from a certificate, which holds for one day, and nothing says how they drift."""
        is_of_each_measure = bool(self.measures) and all(each.drift for each in self.measures)
        return bool(self.certificate and self.certificate.from_) and self.drift is None and not is_of_each_measure

    def certified_uncertainty(self) -> str:
        """Return the smallest and the largest U of its corrections as a certificate prints them, or an empty text."""
        stated = sorted((c.U.difference_in(self.corrections[0].add.unit), c.k) for c in self.corrections if c.U)
        if not stated:
            return ""
        sizes = dict.fromkeys(round_uncertainty(U) for U, _ in (stated[0], stated[-1]))
        factors = dict.fromkeys(f"{pick(k or 0 for _, k in stated):g}" for pick in (min, max))
        return f"U = {' – '.join(sizes)} {self.corrections[0].add.unit}".rstrip() + f" (k = {' – '.join(factors)})"

    def _entry_for(self, nominal: Quantity) -> Correction | None:
        return next((each for each in self.corrections if _is_at(each.at, nominal)), None)

    def is_certified(self, measure: Measure) -> bool:
        """Return whether `corrections` has a measure's value. Of two with one nominal value, it has the first's."""
        first = next(each for each in self.measures if _is_at(each.nominal, measure.nominal))
        return first is measure and self._entry_for(measure.nominal) is not None

    def measure(self, nominal: Quantity, earlier: int = 0) -> Measure:
        """Return the measure of this nominal value, after `earlier` others of the same.

        An entry of `corrections` at its nominal value, as a certificate fills in, comes before any value of its own.
        One with no value is used at its nominal value, so its `mpe` counts in place of its U. Raise an InputError if it
        is not in the set.
        """
        listed = [each for each in self.measures if _is_at(each.nominal, nominal)][earlier:]
        certified = None if earlier else self._entry_for(nominal)
        if (self.measures or self.corrections) and not (listed or certified):
            text = tr("the standard's `measures` have too few of {nominal}. Add one, or choose other loads.")
            raise InputError(text.format(nominal=nominal))
        found = listed[0] if listed else Measure(nominal=nominal)
        if certified:
            found = found.model_copy(update={"correction": certified.add})
        if certified and certified.U:
            found = found.model_copy(update={"U": certified.U, "k": certified.k})
        if (found.correction is None and found.mpe) or not found.size("U", nominal.unit):
            found = found.model_copy(update={"U": None})
        if self.drift and not found.drift:
            found = found.model_copy(update={"drift": Quantity(self.drift.size(nominal), nominal.unit)})
        return found

    def driven_set_up(self, level: Quantity, conditions: Mapping[str, Condition]) -> dict[str, Any]:
        """Return what its driver sets up for a point, by the names of a `Configuration`. A driver's keys say this."""
        return {}

    def held_range(self, level: Quantity) -> Quantity | None:
        """Return the range that its driver holds at a level, where the point names none."""
        return None

    def driven_connection(self, level: Quantity, conditions: Mapping[str, Condition]) -> Connection | None:
        """Return the terminals that its driver uses at a point, if the driver chooses them."""
        return None

    def set_up_at(self, level: Quantity, conditions: Mapping[str, Condition]) -> Configuration:
        """Return how it is set up at a point, as far as that is known.

        For a resistance that it gives, the conditions may have the `current` and the `wires` of the meter across it.
        """
        known = self.driven_set_up(level, conditions)
        if self.set_up.traceability is None:
            known["traceability"] = bool(self.accuracy) or self.has_certified_uncertainty
        if "current" in conditions:
            known["current"] = conditions["current"]
        compensation = known.get("compensation", self.set_up.compensation)
        if conditions.get("wires") == "2" and compensation != "two-wire":
            known["compensation"] = "none"
        return self.set_up.model_copy(update=known)

    def as_the_uut(self) -> Self:
        """Return it without its own accuracy, corrections and certificate, which play no part in its calibration."""
        kept = ("resolution", "set_up")
        blank = {name: field.default for name, field in Equipment.model_fields.items() if name not in kept}
        return self.model_copy(update=blank)

    def sheet_term(self, sheet: DataSheet, level: Quantity, conditions: Mapping[str, Condition]) -> Term:
        """Return the term that a data sheet gives it at a level, as it is set up there."""
        frequency = getattr(self, "frequency", None)  # a driver's own key, which holds where no function is asked
        if frequency and not conditions.keys() & {"function", "frequency"}:
            conditions = {**conditions, "frequency": frequency}
        set_up = self.set_up_at(level, conditions)
        if held := self.held_range(level):
            conditions = {"range": held, **conditions}
        return sheet.term(level, conditions, set_up)

    def own_terms(self, level: Quantity, conditions: Mapping[str, Condition], name: Text) -> list[Term]:
        """Return the terms of its stated uncertainty at a level, in the level's unit. `name` is for one with none.

        With a `curve`, `accuracy` is that of the meter that reads it, in the curve's own unit. With a conversion
        it is likewise of the meter's own reading.
        """
        terms, read, factor = [], level, 1.0
        if curve := self.curve:
            x = level.to(curve.range[1].unit)
            read, factor = (
                Quantity(curve.y(x), curve.unit),
                curve.range[1].unit.factor_to(level.unit) / abs(curve.slope(x)),
            )
            terms.append(Term("", tr("fitted curve"), curve.u(x) * factor, "normal"))
        if own := self.own_reading(level):
            for source in (source for some in own.sources(self.accuracy) for source in some):
                terms.append(replace(own.term(source, self._top), name=source.name or name))
        else:
            for source in (source for some in sources_at(self.accuracy, read) for source in some):
                found = source.term("", read, self.full_scale_in(read.unit))
                terms.append(replace(found, u=found.u * factor, name=source.name or name))
        if self.data_sheet and self.conversion:
            read, factor = self.conversion.reading_at(level), abs(self.conversion.slope_at(level))
        if self.data_sheet:
            found = self.sheet_term(self.data_sheet, read, conditions)
            terms.append(replace(found, u=found.u * factor))
        return [replace(each, origin="stated") for each in terms]

    def label(self, otherwise: Text) -> Text:
        """Return what a certificate calls it: its name, its model or `otherwise`, followed by any serial number."""
        name = self.name or Text(self.model) or otherwise
        return tr("{name} ({serial})", name=name, serial=self.serial) if self.serial else name

    def correction_at(self, reading: Quantity, direction: str = "") -> tuple[float, bool]:
        """Return the correction to add to a reading, in its unit, and whether the table reaches the reading.

        The certificate's table is interpolated. Past either end the correction is that end's, and the caller must say
        so. Readings in the `direction` "ccw" are magnitudes, but use the table's negative entries if it has any.
        """
        if not self.corrections:
            return 0.0, True
        if own := self._as_certified(reading):
            correction, covered = self.correction_at(own.reading, direction)
            return self._converted_change(reading, correction), covered
        sign, table = self._sign(direction), sorted(self._table(reading.unit))
        correction, covered = interpolate(table, sign * reading.value)
        return sign * correction, covered or (self.has_certified_uncertainty and reaches(table, sign * reading.value))

    def uncorrected(self, level: Quantity, direction: str = "") -> Quantity:
        """Return the reading that its corrections turn into `level`."""
        if not self.corrections:
            return level
        if own := self._as_certified(level):
            change = self.uncorrected(own.reading, direction).value - own.reading.value
            return Quantity(level.value + self._converted_change(level, change), level.unit)
        sign, table = self._sign(direction), {x + add: add for x, add in self._table(level.unit)}
        return Quantity(level.value - sign * interpolate(table.items(), sign * level.value)[0], level.unit)

    def drift_terms(self, input: str, level: Quantity) -> list[Term]:
        """Return its drift at a level as a Term of the named `input`, in the level's unit, if it states one."""
        if self.drift is None:
            return []
        with at("drift"):
            own = self.own_reading(level)
            size = own.size(self.drift, self._top) if own else self.drift.size(level, self.full_scale_in(level.unit))
        return [Term(input, _DRIFT, size / DIVISORS["rectangular"], "rectangular")]

    def certificate_terms(self, input: str, level: Quantity, direction: str = "") -> list[Term]:
        """Return the Terms of `input` at an uncorrected reading, in its unit: the correction's, interpolation, drift.

        The first two need corrections with U. Neighbouring entries rest on one standard, so they are taken to be
        fully correlated: their uncertainties are interpolated, and never averaged down.

        >>> meter = Equipment(corrections=[{"at": "1 V", "add": "0 V", "U": "0.2 V", "k": 2}])
        >>> [term.u for term in meter.certificate_terms("standard", Quantity.parse("1 V"))]
        [0.1, 0.0]
        """
        terms = []
        if self.has_certified_uncertainty:
            own = self._as_certified(level) or OwnReading(level, level, 1.0)
            x, unit = self._sign(direction) * own.reading.value, own.reading.unit
            certified = interpolate(self._uncertainties(unit), x)[0]
            between = half_width(sorted(self._table(unit)), x) / DIVISORS["rectangular"]
            terms.append(Term(input, _CERTIFIED, certified * own.factor, "normal"))
            terms.append(Term(input, _INTERPOLATION, between * own.factor, "rectangular"))
        return terms + self.drift_terms(input, level)

    def corrected(self, reading: Quantity) -> Quantity:
        """Return a reading with the certificate's correction added.

        >>> meter = Equipment(corrections=[{"at": "0 V", "add": "0 V"}, {"at": "10 V", "add": "2 mV"}])
        >>> str(meter.corrected(Quantity.parse("5 V")))
        '5.001 V'
        """
        return Quantity(reading.value + self.correction_at(reading)[0], reading.unit)


@dataclass(frozen=True)
class Junction:
    """The thermometer on a cold junction. `gain` gives, at a temperature in °C, how much of its error is passed on."""

    role: str
    thermometer: Equipment
    gain: Callable[[float], float]


@dataclass(frozen=True)
class Chain:
    """Every instrument that one UUT's results rest on, and the laboratory's CMCs that they are held to."""

    standard: Equipment = field(default_factory=Equipment)
    meter: Equipment = field(default_factory=Equipment)  # whatever reads the UUT
    source: Equipment = field(default_factory=Equipment)  # where it is not itself a standard, such as a bath
    junctions: tuple[Junction, ...] = ()
    scope: tuple[Cmc, ...] = ()
