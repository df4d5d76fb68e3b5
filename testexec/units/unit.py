"""A small grammar for units. pint supplies each symbol's size and dimension, and never sees typed text."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from testexec.base.errors import InputError, clip
from testexec.base.numbers import tidy
from testexec.base.words import Text, joined, tr
from testexec.units.sizes import Sizes, sizes_of
from testexec.units.special_units import SPECIAL_UNITS

Dimension = tuple[tuple[str, float], ...]
TEMPERATURE: Dimension = (("[temperature]", 1),)
ZERO_CELSIUS = 273.15

_PREFIXES = {
    "p": "pico", "n": "nano", "μ": "micro", "u": "micro", "m": "milli", "k": "kilo", "M": "mega", "G": "giga",
}  # fmt: skip
_PREFIXED = {
    "m": "meter", "g": "gram", "s": "second", "A": "ampere", "K": "kelvin", "mol": "mole", "V": "volt",
    "Ω": "ohm", "ohm": "ohm", "W": "watt", "J": "joule", "N": "newton", "Pa": "pascal", "Hz": "hertz",
    "L": "liter", "l": "liter", "bar": "bar", "F": "farad", "H": "henry", "S": "siemens", "T": "tesla",
    "C": "coulomb", "Wb": "weber", "rad": "radian", "Wh": "watt_hour", "Ah": "ampere_hour",
    "VA": "volt_ampere", "Nm": "newton * meter",
}  # fmt: skip
_PLAIN = {
    "cm": "centimeter", "dm": "decimeter", "daN": "decanewton", "hPa": "hectopascal", "cN": "centinewton",
    "dL": "deciliter", "cL": "centiliter", "TΩ": "teraohm", "THz": "terahertz", "fF": "femtofarad",
    "min": "minute", "sec": "second", "h": "hour", "hr": "hour", "d": "day", "t": "metric_ton",
    "kgf": "force_kilogram", "gf": "force_gram", "tf": "force_metric_ton", "lbf": "force_pound",
    "lb": "pound", "oz": "ounce", "psi": "psi", "atm": "atm", "Torr": "torr", "mmHg": "mmHg", "inHg": "inHg",
    "mmH2O": "millimeter_H2O", "in": "inch", "ft": "foot", "mi": "mile", "mph": "mile / hour",
    "kph": "kilometer / hour", "knot": "knot", "hp": "horsepower", "cd": "candela", "lx": "lux", "lm": "lumen",
    "°": "degree", "deg": "degree", "arcmin": "arcminute", "arcsec": "arcsecond",
    "°C": "kelvin", "°F": "degR", "%": "percent", "%RH": "percent", "%FS": "percent", "ppm": "ppm",
    "‰": "permille", "m°C": "millikelvin",
    # Columns of water are the conventional ones: 1000 kg/m³ under standard gravity.
    "mH2O": "meter_H2O", "cmH2O": "centimeter_H2O", "inH2O": "inch_H2O", "ftH2O": "foot_H2O",
    "cmHg": "centimeter_Hg", "mTorr": "millitorr", "ksi": "ksi", "psid": "psi", "psf": "force_pound / foot ** 2",
    "lbs": "pound",
    "ct": "carat", "ozt": "troy_ounce", "grain": "grain", "gn": "grain", "dwt": "pennyweight",
    # A turn is a count, so that π·D·n is a speed. pint would give it 2π.
    "r": "count", "rev": "count", "rpm": "1 / minute", "pulses": "count", "pulse": "count", "count": "count",
}  # fmt: skip
_SYMBOLS = {
    **{p + symbol: prefix + name for p, prefix in _PREFIXES.items() for symbol, name in _PREFIXED.items()},
    **_PREFIXED,
    **_PLAIN,
}
# Mega is meant with these. With any other unit, M is far more likely a milli that was typed in capitals.
_MEGA = ("Ω", "ohm", "Hz", "Pa", "N", "Nm", "W", "J", "Wh", "VA")
_UNCLEAR = {f"M{symbol}" for symbol in _PREFIXED if symbol not in _MEGA}
_DATUM = re.compile(r"(.+?) ?(?:\( ?)?(?:(?P<gauge>g|gauge|表压)|a|abs|绝压) ?\)?", re.IGNORECASE)
_SPELLINGS = {
    "H^2O": "H2O", "inWC": "inH2O", "inwc": "inH2O", "mWC": "mH2O", "mWS": "mH2O",
    "degC": "°C", "degF": "°F", "° C": "°C", "° F": "°F", "% RH": "%RH", "% FS": "%FS", "摄氏度": "°C",
    "% vol": "%vol", "vol %": "%vol", "vol%": "%vol", "%VOL": "%vol", "%Vol": "%vol", "Vol%": "%vol", "fl oz": "floz",
    "′′": "arcsec", "′": "arcmin",
    "µ": "μ", "⋅": "·", "•": "·", "∙": "·", "・": "·", "N-m": "N·m", "×": "·", "**": "^", "*": "·",
}  # fmt: skip
_KINDS = {
    "V": tr("voltage", "a quantity"), "Ω": tr("resistance"), "N": tr("force", "a quantity"), "L": tr("volume"),
    "Pa": tr("pressure", "a quantity"), "J": tr("torque or energy"), "W": tr("power"), "Hz": tr("frequency"),
    "m/s": tr("speed", "a quantity"),
}  # fmt: skip
_SPECIAL_KINDS = {
    "Bq": tr("activity", "a quantity"),
    "Gy": tr("absorbed dose", "a quantity"),
    "Sv": tr("dose equivalent", "a quantity"),
}
_LOGARITHMIC = re.compile(r"dB(?![Aa][Rr])|Np$")
_NOT_LINEAR = tr("{text!r} is logarithmic, and only linear units can be used. Give the value in one, like V or Pa.")
_FACTOR = re.compile(r"([A-Za-z]+[Hh]2[Oo]|[^\d\s^·./()+-]+)(?:\^?(-?[1-9]))?")


@dataclass(frozen=True, eq=False)
class Unit:
    """A unit as it is written. Get one from `parse_unit`.

    `scale` is its size in SI. Base values are in SI too, except that temperatures count from 0 °C. Two units are equal
    only if their `text` is: `same_as` and `fits` compare what they mean.
    """

    text: str
    scale: float
    dimension: Dimension
    zero: float | None = None  # where 0 °C lies, on a temperature scale that has an offset
    radians: int = 0
    turns: int = 0
    factors: tuple[tuple[str, int], ...] = ()  # its symbols, with their powers
    datum: str = ""  # "gauge" or "absolute", where a pressure's unit says which

    def __str__(self) -> str:
        return self.text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Unit) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def fits(self, other: "Unit") -> bool:
        """Return whether this unit converts to the other. A gauge pressure does not convert to an absolute one.

        >>> parse_unit("kPa").fits(parse_unit("bar")), parse_unit("kPa").fits(parse_unit("V"))
        (True, False)
        """
        if self is other:
            return True
        same_angle = self.radians == other.radians or self.radians + self.turns == other.radians + other.turns
        mixed = {self.datum, other.datum} == {"gauge", "absolute"}
        return self.dimension == other.dimension and (same_angle or not self.dimension) and not mixed

    def same_as(self, other: "Unit") -> bool:
        """Return whether two spellings, such as Nm and N·m, are one unit."""
        return self.fits(other) and self.zero == other.zero and math.isclose(self.factor_to(other), 1)

    def factor_to(self, other: "Unit") -> float:
        """Return the factor that turns a difference in this unit into one in the other.

        Raise an InputError if the units do not convert.

        >>> parse_unit("kV").factor_to(parse_unit("V"))
        1000.0
        """
        if self is other:
            return 1.0
        if not self.fits(other):
            one_datum([self, other])
            fix = (
                tr("Use {unit} or a unit of the same kind.", unit=other.text)
                if other.text
                else tr("Leave the unit out.")
            )
            given, wanted = self.text or tr("a plain number"), other.text or tr("a plain number")
            raise InputError(tr("{given} does not convert to {wanted}. {fix}", given=given, wanted=wanted, fix=fix))
        return self.scale / other.scale * math.tau ** (self.turns - other.turns if self.radians or other.radians else 0)

    def convert(self, value: float, other: "Unit") -> float:
        """Return a level in this unit as one in the other, allowing for the zero of a temperature scale.

        Raise an InputError if the units do not convert.

        >>> round(parse_unit("°C").convert(100, parse_unit("°F")), 6)
        212.0
        """
        if self.text == other.text:
            return value
        return (value - self._origin) * self.factor_to(other) + other._origin

    @property
    def _origin(self) -> float:
        if self.zero is not None:
            return self.zero
        return ZERO_CELSIUS / self.scale if self.dimension == TEMPERATURE else 0.0


def one_datum(units: Iterable[Unit]) -> None:
    """Refuse gauge and absolute pressures together: they differ by the day's air pressure."""
    found = {unit.datum: unit for unit in units}
    if found.keys() >= {"gauge", "absolute"}:
        raise InputError(
            tr(
                "{gauge} is a gauge pressure and {absolute} an absolute one. "
                "Use one kind, or write a model that adds the air pressure.",
                gauge=found["gauge"],
                absolute=found["absolute"],
            )
        )


def combine(a: Dimension, b: Dimension, power: float = 1) -> Dimension:
    """The dimension of a · bᵖᵒʷᵉʳ."""
    powers = dict(a)
    for name, exponent in b:
        powers[name] = round(powers.get(name, 0) + exponent * power, 9)
    return tuple(sorted((name, exponent) for name, exponent in powers.items() if exponent))


def describe(dimension: Dimension) -> Text:
    """Return a dimension in words: "pressure" or the like, or else a product of base quantities."""
    for symbol, name in (_KINDS | _SPECIAL_KINDS).items():
        if parse_unit(symbol).dimension == dimension:
            return name
    words = []
    for base, power in dimension:
        word = tr(base.strip("[]"), "a quantity")
        words.append(word if power == 1 else joined([word, f"^{power:g}"], ""))
    return joined(words, "·") or tr("a plain number")


@cache
def _sizes() -> Sizes:
    return sizes_of(_SYMBOLS.values())


@cache
def _special_sizes() -> Sizes:
    return sizes_of((unit.name for unit in SPECIAL_UNITS.values()), "special-units")


@cache
def _size(symbol: str) -> tuple[float, Dimension]:
    if special := SPECIAL_UNITS.get(symbol):
        size, dimension = _special_sizes()[special.name]
        kind = ((special.kind, 1),) if special.kind else ()
        return size * special.times, combine(kind, dimension)
    size, dimension = _sizes()[_SYMBOLS[symbol]]
    return size, combine((), dimension)


def _symbol(word: str, text: str) -> str:
    if word in _SYMBOLS:
        return word
    alike = {name: s for s, name in reversed(_SYMBOLS.items()) if s.lower() == word.lower()}
    if word[0] == "M" and word[1:].islower() and len(word) > 2:  # Mpa is MPa, but Mv may well be mV
        alike = {name: s for name, s in alike.items() if s[0] == "M"} or alike
    if len(alike) == 1:
        return next(iter(alike.values()))
    if word in SPECIAL_UNITS:
        return word
    if not alike and (special := [symbol for symbol in SPECIAL_UNITS if symbol.lower() == word.lower()]):
        alike = dict(zip(special, special, strict=True))
    if alike:
        raise InputError(
            tr(
                "{text!r} could mean {values}. Write it in the right case.",
                text=text,
                values=joined(sorted(alike.values()), " or "),
            )
        )
    raise InputError(tr("{text!r} is not a known unit. Write it like kPa, km/h, N·m, m/s^2 or °C.", text=text))


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    """Return the unit that a text names. Raise an InputError if it is unknown or ambiguous.

    A unit is symbols with small whole powers, joined by `·`, `*`, a space or `/`. An empty text is a plain number.

    >>> parse_unit("N*m").same_as(parse_unit("Nm"))
    True
    """
    unit = stored_unit(text)
    for symbol in _UNCLEAR.intersection(symbol for symbol, _ in unit.factors):
        raise InputError(
            tr(
                "{symbol} could be m{base} in capitals, or mega. Write m{base}, or for mega use k{base}.",
                symbol=symbol,
                base=symbol[1:],
            )
        )
    return unit


@lru_cache(maxsize=1024)
def stored_unit(text: str) -> Unit:
    """Parse a unit from the store. Unlike `parse_unit`, it takes MA and the like for mega, as release 1 did."""
    if len(text) > 50:
        raise InputError(tr("{text!r} is too long to be a unit.", text=clip(text, 50)))
    if found := _DATUM.fullmatch(tidy(text)):
        with suppress(InputError):
            if (unit := _product(found[1])).dimension == _size("Pa")[1]:
                return replace(unit, text=tidy(text), datum="gauge" if found["gauge"] else "absolute")
    return _product(text)


def _factors(text: str) -> list[tuple[str, int]]:
    """Return each symbol of a written unit with its power."""
    plain = tidy(text)
    for spelling, symbol in _SPELLINGS.items():
        plain = plain.replace(spelling, symbol)
    factors: list[tuple[str, int]] = []
    for index, part in enumerate(p.strip() for p in plain.split("/")):
        if index == 0 and part in ("", "1"):
            continue
        bracketed = part.startswith("(") and part.endswith(")")
        words = re.split(r" ?[·.] ?| ", part[1:-1].strip() if bracketed else part)
        if index and len(words) > 1 and not bracketed:
            raise InputError(tr("{text!r} does not say what is divided. Use brackets, like J/(kg·K).", text=text))
        for word in words:
            if _LOGARITHMIC.match(word):
                raise InputError(_NOT_LINEAR.format(text=text))
            found = _FACTOR.fullmatch(word)
            if not found:
                raise InputError(
                    tr("{text!r} is not a unit. Write one number and one unit, like 9.8 m/s^2.", text=text)
                )
            factors.append((_symbol(found[1], text), int(found[2] or 1) * (-1 if index else 1)))
    return factors


def _product(text: str) -> Unit:
    factors = _factors(text)
    scale, dimension = 1.0, combine((), ())
    for symbol, power in factors:
        scale *= _size(symbol)[0] ** power
        dimension = combine(dimension, _size(symbol)[1], power)
    if not 1e-60 < scale < 1e60:
        raise InputError(tr("{text!r} is too large or too small to be a unit.", text=text))
    alone = factors[0][0] if len(factors) == 1 and factors[0][1] == 1 else None
    return Unit(
        text=alone or tidy(text),
        scale=scale,
        dimension=dimension,
        factors=tuple(factors),
        zero={"°C": 0.0, "°F": 32.0}.get(alone or ""),
        radians=sum(p for s, p in factors if re.search("radian|degree|arc", _SYMBOLS.get(s, ""))),
        turns=sum(p for s, p in factors if s in ("r", "rev", "rpm")),
    )
