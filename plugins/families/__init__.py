"""The bundled families. They are imported only when asked for, which keeps `--help` quick."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from testexec import hookimpl

if TYPE_CHECKING:
    from testexec.api import Family


@hookimpl
def testexec_families() -> list[Family[Any]]:
    """Return the bundled families."""
    from . import (
        balance,
        brake,
        chamber,
        comparison,
        curves,
        dial_gauge,
        direct,
        flow,
        inspection,
        multimeter,
        pipette,
        pressure_gauge,
        switch,
        temperature_transmitter,
        testing_machine,
        thermometer,
        torque,
        torque_wrench,
        transmitter,
        travel,
        weights,
    )

    others = (brake, comparison, flow, inspection, torque, transmitter)
    everyday = (balance, chamber, dial_gauge, pressure_gauge, testing_machine, weights)
    thermal = (thermometer, temperature_transmitter)
    set_and_not_read = (pipette, switch, torque_wrench)
    several = (*direct.FAMILIES, travel.SPEED, travel.DISTANCE, *multimeter.FAMILIES, *curves.FAMILIES)
    return [*several, *(module.FAMILY for module in (*others, *everyday, *thermal, *set_and_not_read))]


@hookimpl
def testexec_data_sheets() -> dict[str, Path]:
    """Return the bundled data sheets."""
    return {path.stem: path for path in (Path(__file__).parents[1] / "data_sheets").glob("*.toml")}
