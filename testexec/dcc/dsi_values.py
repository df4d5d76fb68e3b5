"""Reading the D-SI, the notation for values, units and uncertainties in a Digital Calibration Certificate (DCC)."""

import re
from dataclasses import dataclass, replace

from lxml import etree

from testexec.base.errors import InputError, at, clip
from testexec.base.words import Text, tr
from testexec.units import Quantity, Unit, parse_unit

Element = etree._Element
SPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
MAX_VALUES = 10_000  # in one list

_PREFIXES = {
    "femto": ("f", -15), "pico": ("p", -12), "nano": ("n", -9), "micro": ("μ", -6), "milli": ("m", -3),
    "centi": ("c", -2), "deci": ("d", -1), "deca": ("da", 1), "hecto": ("h", 2), "kilo": ("k", 3), "mega": ("M", 6),
    "giga": ("G", 9), "tera": ("T", 12),
}  # fmt: skip
_PREFIXED = {
    "metre": "m", "gram": "g", "second": "s", "ampere": "A", "kelvin": "K", "mole": "mol", "volt": "V", "ohm": "Ω",
    "watt": "W", "joule": "J", "newton": "N", "pascal": "Pa", "hertz": "Hz", "litre": "L", "bar": "bar", "farad": "F",
    "henry": "H", "siemens": "S", "tesla": "T", "coulomb": "C", "weber": "Wb", "radian": "rad",
    "becquerel": "Bq", "gray": "Gy", "sievert": "Sv",
}  # fmt: skip
_PLAIN = {
    "kilogram": "kg", "degreecelsius": "°C", "degreeCelsius": "°C", "minute": "min", "hour": "h", "day": "d",
    "tonne": "t", "degree": "°", "arcminute": "arcmin", "arcsecond": "arcsec", "candela": "cd", "lux": "lx",
    "lumen": "lm", "percent": "%", "ppm": "ppm", "one": "",
}  # fmt: skip
# These keep their prefix. Any other is multiplied into the values, since a station would not take its symbol.
_KEPT = {prefix + symbol for prefix in "pnμmk" for symbol in _PREFIXED.values()} | {"cm", "hPa", "MPa", "MΩ", "MHz"}
_FACTOR = re.compile(
    rf"(\\per)?(?:\\({'|'.join(_PREFIXES)})(?=\\))?\\([A-Za-z]++)(?:\\tothe\{{([-+]?[1-9])\}})?",
)
_NUMBER = re.compile(r"[-+]?(?=\.?[0-9])[0-9]{0,40}(?:\.([0-9]{0,40}))?(?:[eE]([-+]?[0-9]{1,3}))?")
# Where an uncertainty may stand, and its value's name there. In a list, each name ends in XMLList.
_UNCERTAINTIES = (
    ("si:measurementUncertaintyUnivariate{0}/si:expandedMU{0}", "valueExpandedMU"),
    ("si:expandedUnc{0}", "uncertainty"),
)


@dataclass(frozen=True)
class DsiValue:
    """One stated value. `U` and `step`, the size of its last digit, are in its unit.

    `usual` is the unit that people use, where a si:hybrid gives the value in several.
    """

    quantity: Quantity
    U: float | None
    k: float | None
    step: float
    usual: Unit


def line_of(element: Element) -> Text:
    """Return an element's line, worded as the place of an error."""
    return tr("line {line}", line=element.sourceline)


def read_unit(text: str) -> tuple[Unit, float]:
    r"""Return the unit that a D-SI spelling names, and the factor on its values. Raise an InputError if it is unknown.

    >>> unit, factor = read_unit(r"\mega\volt\per\second")
    >>> str(unit), factor
    ('V·s^-1', 1000000.0)
    """
    unknown = InputError(
        tr("the unit {unit} is not understood. Type the certificate's values into the station.", unit=clip(text))
    )
    if text in _PREFIXED:  # a lone name that has lost its backslash can mean nothing else
        text = "\\" + text
    found = list(_FACTOR.finditer(text[:200]))
    if not found or "".join(each[0] for each in found) != text:
        raise unknown
    words, exponent, below = [], 0, False
    for per, prefix, name, raised in (each.groups() for each in found):
        symbol = _PREFIXED.get(name) if prefix else (_PREFIXED | _PLAIN).get(name)
        if symbol is None or below:  # what follows a divisor may or may not be divided by
            raise unknown
        below, power = bool(per), int(raised or 1) * (-1 if per else 1)
        letter, size = _PREFIXES.get(prefix, ("", 0))
        if letter + symbol in _KEPT:
            symbol = letter + symbol
        else:
            exponent += size * power
        if symbol:
            words.append(symbol if power == 1 else f"{symbol}^{power}")
    if abs(exponent) > 60:
        raise unknown
    return parse_unit("·".join(words)), 10.0**exponent


def _number(word: str) -> tuple[float, float]:
    """Return a number and the size of its last digit."""
    found = _NUMBER.fullmatch(word)
    if not found or abs(int(found[2] or 0)) > 50:
        raise InputError(tr("{text!r} is not a number. Ask the issuer for a corrected file.", text=clip(word)))
    return float(word), 10.0 ** (int(found[2] or 0) - len(found[1] or ""))


def _words(parent: Element, path: str, count: int | None = None) -> list[str]:
    """Return the entries of a child. Where there must be `count` of them, a single one stands for all."""
    children = parent.findall(path, SPACES)
    words = (children[0].text or "").split() if len(children) == 1 and not len(children[0]) else []
    if len(words) > MAX_VALUES:
        raise InputError(tr("a list has more than the limit of {most} values.", most=MAX_VALUES))
    if not words or (count and len(words) not in (1, count)):
        raise InputError(
            tr("{name} is missing, or has the wrong number of entries. Ask the issuer for a corrected file.", name=path)
        )
    return words * count if count and len(words) == 1 else words


def _uncertainties(real: Element, suffix: str, count: int) -> list[tuple[float, float]]:
    """Return each value's U and k, or an empty list if no expanded uncertainty is stated."""
    for path, name in _UNCERTAINTIES:
        if (stated := real.find(path.format(suffix), SPACES)) is not None:
            columns = (_words(stated, f"si:{each}{suffix}", count) for each in (name, "coverageFactor"))
            pairs = [(_number(U)[0], _number(k)[0]) for U, k in zip(*columns, strict=True)]
            if any(U < 0 or not 1 <= k <= 100 for U, k in pairs):
                raise InputError(
                    tr("U is negative, or k is not between 1 and 100. Ask the issuer for a corrected file.")
                )
            return pairs
    return []


def _real(real: Element) -> list[DsiValue]:
    suffix = "XMLList" if real.tag.endswith("XMLList") else ""
    with at(line_of(real)):
        numbers = [_number(word) for word in _words(real, f"si:value{suffix}", None if suffix else 1)]
        spellings = _words(real, f"si:unit{suffix}", len(numbers))
        units = {spelling: read_unit(spelling) for spelling in dict.fromkeys(spellings)}
        stated = _uncertainties(real, suffix, len(numbers))
    values = []
    for index, (number, step) in enumerate(numbers):
        unit, factor = units[spellings[index]]
        U, k = (stated[index][0] * factor, stated[index][1]) if stated else (None, None)
        values.append(DsiValue(Quantity(number * factor, unit), U, k, step * factor, unit))
    return values


def read_as_written(quantity: Element) -> tuple[float, str]:
    """Return the number of a dcc:quantity's si:real, and the spelling of its unit."""
    with at(line_of(quantity)):
        [word], [spelling] = (_words(quantity, f"si:real/si:{name}", 1) for name in ("value", "unit"))
        return _number(word)[0], spelling


def read_values(quantity: Element) -> list[DsiValue]:
    """Return the values of a dcc:quantity: one for a si:real, and any number for a si:realListXMLList.

    Of a si:hybrid's members, the first with an uncertainty counts, or else the first. Those after the first may be
    in any unit, so one that is not understood is passed over.
    """
    paths = ("si:real", "si:realListXMLList", "si:hybrid/si:real", "si:hybrid/si:realListXMLList")
    reals = [real for path in paths for real in quantity.findall(path, SPACES)]
    if not reals:
        raise InputError(
            tr("only si:real and si:realListXMLList can be read. Type the certificate's values into the station."),
            place=line_of(quantity),
        )
    members = [_real(reals[0])]
    for real in reals[1:]:
        try:
            other = _real(real)
        except InputError:
            continue
        if len(other) == len(members[0]) and other[0].usual.fits(members[0][0].usual):
            members.append(other)
    chosen = next((member for member in members if member[0].U is not None), members[0])
    return [replace(value, usual=last.usual) for value, last in zip(chosen, members[-1], strict=True)]
