"""How documents spell units, amounts and ranges: in one way, whichever way they were typed. Chinese is by JJF 1001."""

import re
from functools import lru_cache

from testexec.base.errors import InputError
from testexec.base.words import Text, as_text, in_each_language, tr
from testexec.units.unit import stored_unit

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SYMBOLS = {"rpm": "r/min", "rev": "r", "kph": "km/h", "sec": "s", "hr": "h", "deg": "°", "lbs": "lb", "cc": "cm³"}
_ENDINGS = {"ohm": "Ω", "Nm": "N·m", "Ncm": "N·cm", "H2O": "H₂O"}
_PARTS_PER = {"ppm": "10⁻⁶", "ppb": "10⁻⁹"}

_NUMBER = r"[-−]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_UNIT = r"(?:1/)?[%‰°℃μµΩA-Za-z](?:[%°μµΩA-Za-z·*/²³]|\^-?\d|2O)*"
_ALONE = r"(?<![A-Za-z0-9_.\-])"  # not the end of a model's name or of a serial number
_QUANTITY = re.compile(rf"{_ALONE}({_NUMBER}) ({_UNIT})")
_TYPED_OTHERWISE = re.compile(r"[\^*µ]|^1/|ohm|Nc?m|H2O|deg[CF]|^u[A-Zmgsl]$|^[mμ]?l\b|^(?:rpm|kph)$")
_RANGE = re.compile(rf"{_ALONE}({_NUMBER})(?: ({_UNIT}))? – ({_NUMBER}) ({_UNIT})")
_SHARE = re.compile(
    r"(?<=\d) ?(%|ppm|ppb) ?(?:of )?(?:(?P<reading>rdg|rd|reading|读数|示值)|(?P<range>range|量程))(?![a-z])"
)
_DIGITS = re.compile(r"(\+ ?\d+) ?(?:digits?|counts?|dgts?|LSD|个?字)(?![a-z])")
_EXPONENT = re.compile(rf"{_ALONE}([-−±]?\d+(?:\.\d+)?)e([-+]\d+)(?![A-Za-z0-9_])")
_OF_READING = tr("{share} of reading")
_OF_RANGE = tr("{share} of range")


def power_of_ten(exponent: int) -> str:
    """Return the factor that follows a number in scientific notation.

    >>> power_of_ten(-7)
    '×10⁻⁷'
    """
    return f"×10{str(exponent).translate(_RAISED)}"


def _symbol(symbol: str, power: int) -> str:
    symbol = _SYMBOLS.get(symbol, symbol)
    for ending, proper in _ENDINGS.items():
        if symbol.endswith(ending):
            symbol = symbol.removesuffix(ending) + proper
    symbol = re.sub("^u", "μ", symbol)
    symbol = re.sub("^([mμ]?)l$", r"\1L", symbol)
    if power == 1:
        return symbol
    return (f"({symbol})" if re.search("[·/³]", symbol) else symbol) + str(power).translate(_RAISED)


@lru_cache(maxsize=512)
def _in_symbols(typed: str) -> str:
    try:
        unit = stored_unit(typed)
    except InputError:
        return typed
    if unit.datum:
        return unit.text
    above = "·".join(_symbol(symbol, power) for symbol, power in unit.factors if power > 0)
    below = [(symbol, power) for symbol, power in unit.factors if power < 0]
    if not above:
        return "·".join(_symbol(symbol, power) for symbol, power in below)
    if not below:
        return above
    divisor = "·".join(_symbol(symbol, -power) for symbol, power in below)
    return f"{above}/({divisor})" if re.search("[·/]", divisor) else f"{above}/{divisor}"


def spelled_unit(unit: object, lang: str) -> str:
    """Return a unit as a column is headed with it. A document in both languages has the international symbols.

    >>> spelled_unit("kNm", "en"), spelled_unit("1/°C^2", "zh"), spelled_unit("ppm", "zh")
    ('kN·m', '℃⁻²', '10⁻⁶')
    """
    symbols = _in_symbols(str(unit))
    if lang != "zh":
        return symbols
    return _PARTS_PER.get(symbols, symbols).replace("°C", "℃")


def _quantity(found: re.Match[str]) -> str:
    number, unit = found.groups()
    return f"{number} {_in_symbols(unit)}" if _TYPED_OTHERWISE.search(unit) else found[0]


def _range(found: re.Match[str], lang: str) -> str:
    low, low_unit, high, unit = found.groups()
    if lang == "zh" and low_unit in (None, unit):
        return f"({low}～{high}) {unit}"
    return tr("{low} to {high}", "a range", low=f"{low} {low_unit or unit}", high=f"{high} {unit}").say(lang)


def _share(found: re.Match[str], lang: str) -> str:
    words = _OF_READING if found["reading"] else _OF_RANGE
    return " " + words.format(share=found[1]).say(lang)


def _in_one_language(text: str, lang: str) -> str:
    text = _QUANTITY.sub(_quantity, text)
    text = _RANGE.sub(lambda found: _range(found, lang), text)
    text = _SHARE.sub(lambda found: _share(found, lang), text)
    text = _DIGITS.sub(lambda found: tr("{count} digits", count=found[1]).say(lang), text)
    text = _EXPONENT.sub(lambda found: found[1] + power_of_ten(int(found[2])), text)
    if lang != "zh":
        return text
    text = re.sub(r"(?<=[\d)]) ?(ppm|ppb)(?![a-z])", lambda found: "×" + _PARTS_PER[found[1]], text)
    return text.replace("°C", "℃")


def spelled(text: object) -> Text:
    """Return a text with the quantities, amounts and ranges in it as documents spell them. A range is "low – high".

    It is not for names and serial numbers, which stay as they were typed.

    >>> spelled("0 °C – 600 °C").say("zh"), spelled("0 Nm – 50 Nm").say("en")
    ('(0～600) ℃', '0 N·m to 50 N·m')
    >>> spelled("±(50 ppm rdg + 2 uV)").say("zh"), spelled("0.05 %rdg").say("zh"), spelled("0.05 %rdg").say("en")
    ('±(50×10⁻⁶读数 + 2 μV)', '0.05 %读数', '0.05 % of reading')
    """
    whole = as_text(text)
    return in_each_language(lambda lang: _in_one_language(whole.say(lang), lang))


def spelled_range(low: object, high: object) -> Text:
    """Return the range between two quantities, or the one if they are written alike."""
    return spelled(low if str(low) == str(high) else f"{low} – {high}")
