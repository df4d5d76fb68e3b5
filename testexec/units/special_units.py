"""The units of special fields and of other systems. Each counts only in its own letter case.

They are looked up after the common symbols, so none takes a text away from those: `G` is a gram and `Gs` a gigasecond.
"""

import math
from typing import NamedTuple

ACTIVITY, ABSORBED_DOSE, DOSE_EQUIVALENT = "[activity]", "[absorbed dose]", "[dose equivalent]"


class SpecialUnit(NamedTuple):
    """A unit of `times` the one that pint calls `name`.

    A `kind` is one more base of its dimension. It keeps a becquerel from converting to a hertz, or a gray to a sievert.
    """

    name: str
    times: float = 1.0
    kind: str = ""


_PREFIXES = {"p": 1e-12, "n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


def _prefixed(symbol: str, prefixes: str, name: str, times: float = 1.0, kind: str = "") -> dict[str, SpecialUnit]:
    with_prefixes = {prefix + symbol: SpecialUnit(name, times * _PREFIXES[prefix], kind) for prefix in prefixes}
    return {symbol: SpecialUnit(name, times, kind), **with_prefixes}


_AS_PINT_HAS_THEM = {
    "ppmv": "ppm", "%vol": "percent",
    "cP": "centipoise", "poise": "poise", "St": "stokes", "cSt": "centistokes",
    "μin": "microinch", "uin": "microinch", "mil": "thou", "thou": "thou", "yd": "yard", "nmi": "nautical_mile",
    "Å": "angstrom", "ha": "hectare", "hL": "hectoliter", "cc": "centimeter ** 3",
    "gal": "gallon", "qt": "quart", "floz": "fluid_ounce", "bbl": "oil_barrel",
    "gpm": "gallon / minute", "GPM": "gallon / minute", "cfm": "foot ** 3 / minute", "CFM": "foot ** 3 / minute",
    "lpm": "liter / minute", "LPM": "liter / minute",
    "cal": "calorie", "kcal": "kilocalorie", "BTU": "Btu", "Btu": "Btu", "erg": "erg", "PS": "metric_horsepower",
    "ozf": "force_ounce", "kip": "kip", "dyn": "dyne", "kp": "force_kilogram",
    "Ncm": "newton * centimeter", "cNm": "centinewton * meter", "dNm": "decinewton * meter",
    "daNm": "decanewton * meter", "dbar": "decibar",
    "fA": "femtoampere", "fC": "femtocoulomb", "fs": "femtosecond", "day": "day", "bpm": "1 / minute",
    "kVAr": "kilovolt_ampere", "kVAR": "kilovolt_ampere", "kVar": "kilovolt_ampere", "VAr": "volt_ampere",
    "nit": "nit", "fc": "lumen / foot ** 2", "klx": "kilolux", "mcd": "millicandela", "sr": "steradian",
}  # fmt: skip
SPECIAL_UNITS = {
    **{symbol: SpecialUnit(name) for symbol, name in _AS_PINT_HAS_THEM.items()},
    **dict.fromkeys(("ppb", "ppbv"), SpecialUnit("ppm", 1e-3)),
    **_prefixed("Bq", "pnμumkMGT", "1 / second", kind=ACTIVITY),
    **_prefixed("Ci", "pnμumk", "1 / second", 3.7e10, ACTIVITY),
    **_prefixed("Gy", "pnμumck", "gray", kind=ABSORBED_DOSE),
    **_prefixed("Sv", "pnμumk", "sievert", kind=DOSE_EQUIVALENT),
    **_prefixed("rem", "μum", "sievert", 0.01, DOSE_EQUIVALENT),
    **_prefixed("eV", "kMG", "electron_volt"),
    **_prefixed("var", "kM", "volt_ampere"),
    **_prefixed("varh", "kM", "volt_ampere * hour"),
    **_prefixed("VAh", "kM", "volt_ampere * hour"),
    **_prefixed("Gal", "μum", "galileo"),
    # pint has these two in the Gaussian system, where they convert to no unit of the SI.
    **_prefixed("gauss", "mk", "tesla", 1e-4),
    **_prefixed("Oe", "mk", "ampere / meter", 1000 / (4 * math.pi)),
}
