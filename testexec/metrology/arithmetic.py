"""What a measurement model computes with: its numbers, constants and functions."""

import math
from typing import Any

from testexec.units import Quantity
from testexec.units.unit import ZERO_CELSIUS

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
OF_NUMBERS = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "log10", "log2")


def base_value(quantity: Quantity) -> float:
    """The number that a model computes with: SI, with °C as it stands and K as a difference."""
    return (quantity.value - (quantity.unit.zero or 0.0)) * quantity.unit.scale


def call(name: str, arguments: list[Any], library: Any) -> Any:
    """Apply the function of this name. `library` is math, GTC or numpy."""
    x = arguments[0]
    match name:
        case "celsius":
            return x
        case "kelvin":
            return x + ZERO_CELSIUS
        case "abs":
            return getattr(library, "magnitude", abs)(x)
        case "log2":
            return library.log(x) / math.log(2)
        case "hypot":
            return library.sqrt(x * x + arguments[1] * arguments[1])
    return (getattr(library, name, None) or getattr(library, "arc" + name[1:]))(*arguments)
