"""The bundled drivers. None has met hardware: docs/instruments.md gives the evidence for each."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from testexec import hookimpl

if TYPE_CHECKING:
    from testexec.api import Driver

_DRIVERS = {
    "druck_pace5000": "Pace5000",
    "fluke_1524": "Fluke1524",
    "fluke_1590": "Fluke1590",
    "fluke_5520a": "Fluke5520A",
    "fluke_7341": "Fluke7341",
    "fluke_9142": "Fluke9142",
    "keysight_33500": "Keysight33500",
    "keysight_34401a": "Keysight34401A",
    "keysight_53220a": "Keysight53220A",
    "modbus": "Modbus",
    "mt_sics": "MtSics",
    "nmea_0183": "Nmea0183",
    "text": "TextDriver",
}


@hookimpl
def testexec_drivers() -> list[type[Driver[Any]]]:
    return [getattr(import_module(f"{__name__}.{module}"), name) for module, name in _DRIVERS.items()]
