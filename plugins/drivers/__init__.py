"""The bundled drivers. None has met hardware: each one's docstring gives the evidence for it."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from testexec import hookimpl

if TYPE_CHECKING:
    from testexec.api import Driver

_DRIVERS = (
    "druck_pace5000.Pace5000",
    "fluke_1524.Fluke1524",
    "fluke_1590.Fluke1590",
    "fluke_7341.Fluke7341",
    "fluke_8508a.Fluke8508A",
    "fluke_calibrators.Fluke5520A",
    "fluke_calibrators.Fluke5700A",
    "keithley.Dmm6500",
    "keithley.Keithley2000",
    "keysight_33500.Keysight33500",
    "keysight_34401a.Keysight34401A",
    "keysight_3458a.Keysight3458A",
    "keysight_34970a.Keysight34970A",
    "keysight_53220a.Keysight53220A",
    "mensor_cpc6050.MensorCpc6050",
    "modbus.Modbus",
    "mt_sics.MtSics",
    "nmea_0183.Nmea0183",
    "text.TextDriver",
)


@hookimpl
def testexec_drivers() -> list[type[Driver[Any]]]:
    """Return the bundled driver classes, with one for each named preset."""
    from .preset import presets

    named = (driver.split(".") for driver in _DRIVERS)
    return [*(getattr(import_module(f"{__name__}.{module}"), name) for module, name in named), *presets()]
