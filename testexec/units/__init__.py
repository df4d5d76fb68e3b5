"""Typed text to pint-checked quantities, and back. Text is parsed once, at the edge."""

from testexec.units.amount import Amount
from testexec.units.quantity import Quantity
from testexec.units.unit import Unit, parse_unit

__all__ = ["Amount", "Quantity", "Unit", "parse_unit"]
