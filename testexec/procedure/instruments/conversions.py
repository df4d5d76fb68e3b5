"""Converting a meter's reading to the quantity that it stands for: thermometers, pulses and ratios."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Self

import thermocouple_its90
from pydantic import Field, model_validator

from testexec.base.errors import InputError, InstrumentError, Overload
from testexec.base.toml_files import Table
from testexec.base.words import tr
from testexec.metrology.curve import callendar_van_dusen
from testexec.units import Quantity, Unit, parse_unit
from testexec.units.fields import QuantityField, UnitField
from testexec.units.unit import ZERO_CELSIUS, combine

# The reference functions of ITS-90 (Preston-Thomas 1990, equations 9a and 10a, table 4).
_A = (
    -2.13534729, 3.18324720, -1.80143597, 0.71727204, 0.50344027, -0.61899395, -0.05332322,
    0.28021362, 0.10715224, -0.29302865, 0.04459872, 0.11868632, -0.05248134,
)  # fmt: skip
_C = (
    2.78157254, 1.64650916, -0.13714390, -0.00649767, -0.00234444, 0.00511868, 0.00187982,
    -0.00204472, -0.00046122, 0.00045724,
)  # fmt: skip
_IEC_60751 = (3.9083e-3, -5.775e-7, -4.183e-12)  # A, B and C
_ROOM = 23.0  # °C
_NEEDS = {
    "sprt": ("rtp",),
    "pt100": (),
    "thermocouple": ("type", "cold_junction"),
    "pulses": ("per_pulse",),
    "ratio": ("ratio",),
}
_ALLOWS = {"sprt": ("a", "b", "c", "a_below", "b_below"), "pt100": ("r0",), "pulses": ("unit",), "ratio": ("unit",)}


def reference_ratio(celsius: float) -> float:
    """Return Wr, the reference resistance ratio of ITS-90, for a temperature from 13.8033 K to 961.78 °C."""
    kelvin = celsius + ZERO_CELSIUS
    if kelvin < 273.16:
        x = (math.log(kelvin / 273.16) + 1.5) / 1.5
        return math.exp(sum(a * x**i for i, a in enumerate(_A)))
    return sum(c * ((kelvin - 754.15) / 481) ** i for i, c in enumerate(_C))


def _celsius_at(ratio_at: Callable[[float], float], ratio: float, low: float, high: float) -> float:
    """Return the temperature, from `low` to `high`, at which a thermometer has this resistance ratio."""
    from scipy.optimize import brentq  # slow to import

    if not ratio_at(low) <= ratio <= ratio_at(high):
        raise InputError(tr("it is outside {low:g} °C to {high:g} °C", low=low, high=high))
    return float(brentq(lambda celsius: ratio_at(celsius) - ratio, low, high, xtol=1e-13))


def _pt100_ratio(celsius: float) -> float:
    return callendar_van_dusen(celsius, _IEC_60751)


_PT100_AT_THE_TOP = _pt100_ratio(850)


def _pt100_celsius(ratio: float) -> float:
    """Return a Pt100's temperature. From 0 °C up, IEC 60751's function is a quadratic, which needs no search."""
    if not 1 <= ratio <= _PT100_AT_THE_TOP:
        return _celsius_at(_pt100_ratio, ratio, -200, 850)
    a, b, _ = _IEC_60751
    return 2 * (ratio - 1) / (a + math.sqrt(a * a + 4 * b * (ratio - 1)))


class StatedJunction(NamedTuple):
    """A cold junction's temperature, and by how many kelvins it may differ from that, if that is stated too."""

    celsius: float
    half_width: float | None


def stated_junction(text: str | None) -> StatedJunction | None:
    """Return what a `cold_junction` states, or None if it names an instrument. Raise an InputError for a slip.

    >>> stated_junction("0 °C ± 50 mK")
    StatedJunction(celsius=0.0, half_width=0.05)
    """
    if not text or text[:1].isalpha():
        return None
    temperature, sign, within = text.replace("+-", "±").partition("±")
    half_width = abs(Quantity.parse(within).difference_in("K")) if sign else None
    return StatedJunction(Quantity.parse(temperature).to("°C"), half_width)


class Conversion(Table):
    """How an instrument's own reading is converted to the quantity that it stands for.

    The meter's own reading is stored beside the converted one. Its `accuracy`, `data_sheet`, `drift` and `resolution`
    are of that reading, and may be in its unit. After a plain `ratio`, which keeps the unit, a fixed amount is of the
    converted value.
    """

    kind: Literal["sprt", "pt100", "thermocouple", "pulses", "ratio"] = Field(
        description="An `sprt` follows ITS-90 from −189 °C to 660 °C, a `pt100` follows IEC 60751, and a "
        "`thermocouple` the table of its type. `pulses` turns hertz into a speed or a flow, and a count into a "
        "distance or a volume. A `ratio` is for an amplifier or a coil, and works for a source too."
    )
    rtp: QuantityField | None = Field(
        default=None,
        description='An `sprt` has this resistance at the triple point of water, like `"25.0123 Ω"`. It is required '
        "for that kind.",
    )
    a: float = Field(default=0.0, description="This is the deviation coefficient a on an `sprt`'s certificate.")
    b: float = Field(default=0.0, description="This is the deviation coefficient b on an `sprt`'s certificate.")
    c: float = Field(default=0.0, description="This is the deviation coefficient c on an `sprt`'s certificate.")
    a_below: float | None = Field(
        default=None,
        description="This is an `sprt`'s coefficient a for the sub-range from argon to water. It is needed below "
        "−38.8344 °C.",
    )
    b_below: float = Field(
        default=0.0, description="This is an `sprt`'s coefficient b for the sub-range from argon to water."
    )
    r0: QuantityField | None = Field(
        default=None, description="A `pt100` has this resistance at 0 °C, if that is not 100 Ω."
    )
    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = Field(
        default=None, description="A `thermocouple` is of this type. It is required for that kind."
    )
    cold_junction: str | None = Field(
        default=None,
        description='A `thermocouple`\'s cold junction is at this temperature, like `"0 °C"` or '
        '`"0 °C ± 0.05 °C"`, or is read by the instrument of this name. It is required for that kind.',
    )
    per_pulse: QuantityField | None = Field(
        default=None,
        description='With `pulses`, each pulse stands for this much, like `"2 mm"`. It is required for that kind.',
    )
    ratio: QuantityField | None = Field(
        default=None,
        description='With `ratio`, the instrument\'s own value is multiplied by this, like `50` or `"100 A/V"`. It '
        "is required for that kind.",
    )
    unit: UnitField | None = Field(
        default=None, description='With `pulses` or `ratio`, the converted value is in this unit, like `"km/h"`.'
    )

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        for key in _NEEDS[self.kind]:
            if getattr(self, key) is None:
                raise InputError(tr("a {kind} conversion needs `{key}`. Add it.", kind=self.kind, key=key))
        for key in self.model_fields_set - {"kind", *_NEEDS[self.kind], *_ALLOWS.get(self.kind, ())}:
            raise InputError(tr("`{key}` is no part of a {kind} conversion. Take it out.", key=key, kind=self.kind))
        for quantity in (self.rtp, self.r0):
            if quantity and quantity.to("Ω") <= 0:
                raise InputError(tr("{quantity} is not a thermometer's resistance.", quantity=quantity))
        if (factor := self.per_pulse or self.ratio) and not factor.value:
            raise InputError(tr("a factor of zero converts nothing. Check it."))
        stated_junction(self.cold_junction)
        return self

    def raw_unit(self, wanted: Unit) -> Unit:
        """Return the unit that the instrument itself must read or drive, for the conversion to give `wanted`."""
        factor = self.per_pulse or self.ratio
        if factor is None:
            wanted.factor_to(parse_unit("°C"))
            return parse_unit("V" if self.kind == "thermocouple" else "Ω")
        dimension = combine(wanted.dimension, factor.unit.dimension, -1)
        names = ("Hz", "pulses") if self.per_pulse else (wanted.text, "V", "A", "Ω", "Hz", "kg", "N", "Pa", "m", "")
        for unit in map(parse_unit, names):
            if unit.dimension == dimension:
                return unit
        raise InputError(tr("a factor of {factor} cannot give {wanted}. Check its unit.", factor=factor, wanted=wanted))

    def _factor(self, raw: Unit, wanted: Unit) -> float:
        factor = self.per_pulse or self.ratio
        assert factor is not None
        return factor.value * factor.unit.scale * raw.scale / wanted.scale

    def to_raw(self, level: Quantity) -> Quantity:
        """The setting that makes a source give `level`."""
        raw = self.raw_unit(level.unit)
        return Quantity(level.value / self._factor(raw, level.unit), raw)

    def apply(self, reading: Quantity, wanted: Unit, cold_junction: float = 0.0) -> Quantity:
        """Convert a reading to `wanted`, with `cold_junction` in °C. Raise Overload if it is off the sensor's scale."""
        raw = self.raw_unit(wanted)
        value = reading.to(raw)
        if self.per_pulse or self.ratio:
            return Quantity(value * self._factor(raw, wanted), wanted)
        try:
            return Quantity(self._celsius(value, cold_junction), parse_unit("°C")).converted(wanted)
        except ValueError as error:
            raise Overload(
                tr(
                    "{reading} is no temperature for this {kind}: {error}. Check the sensor.",
                    reading=reading,
                    kind=self.kind,
                    error=error,
                )
            ) from None

    def reading_at(self, level: Quantity, cold_junction: float | None = None) -> Quantity:
        """Return what the instrument itself reads at a level: the inverse of `apply`.

        `cold_junction` is in °C. By default it is the stated temperature, or a room's where a thermometer reads it.
        """
        if self.per_pulse or self.ratio:
            return self.to_raw(level)
        celsius = level.to("°C")
        if self.kind == "thermocouple":
            couple = thermocouple_its90.get(self.type or "")
            junction = self.usual_junction if cold_junction is None else cold_junction
            millivolts = couple.emf(min(max(celsius, couple.range[0]), couple.range[1]), reference=junction)
            return Quantity(millivolts / 1000, parse_unit("V"))
        if self.rtp is None:
            return Quantity(self._r0 * _pt100_ratio(celsius), parse_unit("Ω"))
        w = reference = reference_ratio(celsius)
        for _ in range(5):  # the deviation is a few parts in 10⁴, so each round gains as many digits
            w = reference + self._deviation(w)
        return Quantity(w * self.rtp.to("Ω"), parse_unit("Ω"))

    def slope_at(self, level: Quantity) -> float:
        """Return how many of the level's units one unit of the instrument's own reading stands for there."""
        if self.per_pulse or self.ratio:
            return self._factor(self.raw_unit(level.unit), level.unit)
        step = parse_unit("K").factor_to(level.unit) / 100
        low, high = (self.reading_at(Quantity(level.value + side * step, level.unit)).value for side in (-1, 1))
        if high == low:
            raise InputError(tr("{level} is beyond the scale of this {kind}.", level=level, kind=self.kind))
        return 2 * step / (high - low)

    @property
    def usual_junction(self) -> float:
        """The cold junction's temperature in °C: as it is stated, or else that of a room."""
        stated = stated_junction(self.cold_junction)
        return stated.celsius if stated else _ROOM

    @property
    def junction_is_measured(self) -> bool:
        """Whether an instrument reads the cold junction's temperature."""
        return bool(self.cold_junction) and stated_junction(self.cold_junction) is None

    @property
    def is_of_a_thermometer(self) -> bool:
        """Whether it gives a temperature from a sensor's resistance or voltage."""
        return not (self.per_pulse or self.ratio)

    def converts_like(self, other: "Conversion") -> bool:
        """Return whether another gives the same values. How well its cold junction is known does not count."""

        def plain(conversion: Conversion) -> Conversion:
            stated = stated_junction(conversion.cold_junction)
            junction = stated.celsius if stated else conversion.cold_junction
            return conversion.model_copy(update={"cold_junction": junction, "r0": conversion._r0})

        return dict(plain(self)) == dict(plain(other))

    @property
    def _r0(self) -> float:
        return self.r0.to("Ω") if self.r0 else 100.0

    def _deviation(self, w: float) -> float:
        """An SPRT's departure from the reference function, at its resistance ratio."""
        if w < 1 and self.a_below is not None:  # the argon to water sub-range (3.3.1.3)
            return self.a_below * (w - 1) + self.b_below * (w - 1) * math.log(w)
        return self.a * (w - 1) + self.b * (w - 1) ** 2 + self.c * (w - 1) ** 3

    def step_at(self, reading: Quantity, level: Quantity, step: float, cold_junction: float) -> float | None:
        """Return how much one `step` of the meter adds to the `level` that a reading gave, or None off the scale."""
        try:
            next_up = self.apply(Quantity(reading.value + step, reading.unit), level.unit, cold_junction)
        except InstrumentError:
            return None
        return abs(next_up.value - level.value)

    def junction_gain(self, celsius: float, junction: float | None = None) -> float:
        """The error at a temperature for each kelvin of error at the cold junction: at `junction`, or 0 °C to 40 °C."""
        couple = thermocouple_its90.get(self.type or "")
        low, high = couple.range
        junctions = (0.0, 40.0) if junction is None else (junction,)
        return max(abs(couple.seebeck(t)) for t in junctions) / abs(couple.seebeck(min(max(celsius, low), high)))

    def _celsius(self, value: float, cold_junction: float) -> float:
        if self.kind == "thermocouple":
            return thermocouple_its90.get(self.type or "").temperature(value * 1000, reference=cold_junction)
        if self.rtp is None:
            return _pt100_celsius(value / self._r0)
        w = value / self.rtp.to("Ω")
        if w <= 0:
            raise InputError(tr("the resistance is not positive"))
        # Above aluminium the scale needs a further coefficient, and below argon other functions.
        celsius = _celsius_at(reference_ratio, w - self._deviation(w), -189.4, 660.4)
        if celsius < -38.9 and self.a_below is None:
            raise InstrumentError(tr("below −38.8344 °C an SPRT needs `a_below` and `b_below`. Add them."))
        return celsius
