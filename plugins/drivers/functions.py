"""The functions that a point may ask of a multimeter or a calibrator."""

from collections.abc import Mapping

from testexec.api import Condition, InputError, Quantity, Unit, function_named, parse_unit, tr

FUNCTIONS = {"dcv": "V", "acv": "V", "dci": "A", "aci": "A", "ohm": "Ω", "capacitance": "F", "frequency": "Hz"}


def hertz_of(conditions: Mapping[str, Condition], otherwise: Quantity | None) -> float:
    """Return a point's frequency, or 0 for DC. The station's own holds only where the point says nothing of it."""
    frequency = conditions.get("frequency", None if "function" in conditions else otherwise)
    return frequency.to("Hz") if isinstance(frequency, Quantity) else 0.0


def is_in(level: Quantity, symbol: str) -> bool:
    """Return whether a level is of the kind that a unit measures."""
    return level.unit.fits(parse_unit(symbol))


def check_function(unit: Unit, conditions: Mapping[str, Condition]) -> None:
    """Raise an InputError unless a point's function, if it is a usual one, agrees with its unit and its frequency."""
    function = function_named(conditions.get("function", ""))
    if function not in FUNCTIONS:
        return
    if not parse_unit(FUNCTIONS[function]).fits(unit) or function.startswith("ac") != bool(hertz_of(conditions, None)):
        text = tr("a point of the function {function!r} must be in {unit}, with a frequency only if it is AC. Mend it.")
        raise InputError(text.format(function=function, unit=FUNCTIONS[function]))
