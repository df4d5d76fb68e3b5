"""Units in the D-SI's spelling."""

from testexec.units.special_units import ABSORBED_DOSE, ACTIVITY, DOSE_EQUIVALENT
from testexec.units.unit import combine, stored_unit

_PREFIXES = {
    "": "", "p": "pico", "n": "nano", "μ": "micro", "u": "micro", "m": "milli", "c": "centi", "d": "deci",
    "da": "deca", "h": "hecto", "k": "kilo", "M": "mega", "G": "giga",
}  # fmt: skip
_NAMES = {
    "m": "metre", "g": "gram", "s": "second", "A": "ampere", "K": "kelvin", "V": "volt", "Ω": "ohm", "W": "watt",
    "J": "joule", "N": "newton", "Pa": "pascal", "Hz": "hertz", "L": "litre", "Nm": "newton\\metre",
    "Bq": "becquerel", "Gy": "gray", "Sv": "sievert",
}  # fmt: skip
_SYMBOLS = {
    **{
        p + symbol: f"\\{prefix}\\{name}" if p else f"\\{name}"
        for p, prefix in _PREFIXES.items()
        for symbol, name in _NAMES.items()
    },
    **dict.fromkeys(("%", "%FS", "%RH", "%vol"), "\\percent"),
    **dict.fromkeys(("r", "rev", "pulses", "pulse", "count"), ""),
    "kg": "\\kilogram",
    "min": "\\minute",
    "h": "\\hour",
    "°C": "\\degreecelsius",
    "°": "\\degree",
}
_BASES = {
    "[length]": "metre", "[mass]": "kilogram", "[time]": "second", "[current]": "ampere", "[temperature]": "kelvin",
    "[substance]": "mole", "[luminosity]": "candela",
}  # fmt: skip
_OF_KINDS = {ACTIVITY: "Bq", ABSORBED_DOSE: "Gy", DOSE_EQUIVALENT: "Sv"}  # in base units these would lose their kind


def _power(symbol: str, power: float) -> str:
    return symbol + (f"\\tothe{{{power:g}}}" if symbol and power != 1 else "")


def dsi_unit(text: str) -> tuple[str, float, float]:
    """Return a unit's D-SI spelling, the factor on its values, and the offset then added to a level.

    A difference takes no offset. A unit that the D-SI lacks is given in base units.
    """
    unit = stored_unit(text)
    if all(symbol in _SYMBOLS and (power == 1 or not symbol.endswith("Nm")) for symbol, power in unit.factors):
        return "".join(_power(_SYMBOLS[symbol], power) for symbol, power in unit.factors) or "\\one", 1.0, 0.0
    if unit.dimension == stored_unit("Pa").dimension:
        return "\\pascal", unit.scale, 0.0
    named, rest = "", unit.dimension
    for kind, power in unit.dimension:
        if symbol := _OF_KINDS.get(kind):
            named += _power(_SYMBOLS[symbol], power)
            rest = combine(rest, stored_unit(symbol).dimension, -power)
    base = named + "".join(_power(f"\\{_BASES[name]}", power) for name, power in rest) or "\\one"
    return base, unit.scale, 0.0 if unit.zero is None else unit.convert(0.0, stored_unit("K"))
