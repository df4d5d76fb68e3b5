"""Twins: pyvisa-sim devices that speak an instrument's dialect, coupled to the physics.

A device file's `coupling` table, which pyvisa-sim ignores, says how:
  reads    queries before which the property `reading` is set from the meter
  unit     the instrument's unit: a symbol, or a property with the symbol for each of its values
  sets     commands that set properties, for those that carry no value
  does     commands that act on the physics: zero, start, stop, shut_off, release
  setting_with_unit   for a calibrator, whose property `setting` is like "5 V": how a query reports it
  idle_at  for a bath with no switch: the setpoint that counts as off
  off      what the output going off does: release (the default) or shut_off
  accepts  patterns of commands that it takes without more ado
  left     what the last user left set, until a restart. A property that is "1" scales the number as `scales` says
  shifts   for properties that are numbers: by how much each unit of one lowers the reading, and so raises a source
  pushes   like `scales`, for what changes only the level that a source gives
  most     for a calibrator: the largest setting in each unit. It refuses more, with an error
  range    for a meter: patterns of the commands that `fix` its range, `free` it, and ask for its `size` and `auto`
  selects  patterns of commands that choose a function, each with the properties that it sets
  scans    for a scanner: the one channel that its file describes, which stands for each in turn
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import yaml
from pyvisa_sim import parser

from testexec.api import InputError, Quantity, Unit, parse_unit, tr

from .faults import Fault
from .footnotes import footnotes_of
from .physics import Plant, SimulatedMeter

DEVICES = Path(__file__).parent / "devices"


def has_twin(driver: str) -> bool:
    """Return whether a device file describes a driver's instrument."""
    return driver in {path.stem for path in DEVICES.glob("*.yaml")}


@cache
def definition(driver: str) -> dict[str, Any]:
    """Return a driver's twin as its device file describes it. Raise an InputError if there is none."""
    known = {path.stem: path for path in DEVICES.glob("*.yaml")}
    if driver not in known:
        raise InputError(
            tr("there is no simulated {driver!r}. Use one of: {names}.", driver=driver, names=", ".join(sorted(known)))
        )
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    return dict(yaml.load(known[driver].read_bytes(), loader)["devices"][driver])


_parsed = lru_cache(maxsize=64)(Quantity.parse)


@cache
def _multiple(text: str, own: Unit) -> Unit:
    """Return the unit that a text like "*0.1" makes of a meter's own."""
    return Unit(text, own.scale * float(text[1:]), own.dimension, own.zero, own.radians, own.turns)


@dataclass
class Coupling:
    """What an instrument is connected to. `ratio` is an amplifier's or a coil's.

    `gives` turns a source's own setting into what it gives, where a station's conversion says how.
    """

    meter: SimulatedMeter
    plant: Plant | None = None
    ratio: float = 1.0
    opened_by: Fault | None = None  # its sensor is open circuit
    gives: Callable[[Quantity], Quantity] = lambda setting: setting

    def act(self, action: str) -> None:
        """Call the method named `action`: the source's for shut_off and release, if there is one; else the meter's."""
        target = self.plant if action in ("shut_off", "release") else self.meter
        if target is not None:
            getattr(target, action)()


class Twin:
    """A simulated text instrument: the pyvisa-sim device for a driver, coupled to the physics."""

    binary = False

    def __init__(self, driver: str, serial: str, coupling: Coupling) -> None:
        self.coupling = coupling
        self.channels: dict[str, Coupling] = {}  # a scanner's, by number
        self._driver = driver
        self._serial = serial
        self._rules = definition(driver).get("coupling", {})
        self.forced: float | None = None  # what the next reading is, whatever the meter says
        self._accepts = re.compile("|".join(self._rules.get("accepts", ["(?!)"])))
        ranging = [self._rules["range"][key] for key in ("free", "fix", "size", "auto") if "range" in self._rules]
        self._of_ranges = re.compile("|".join(ranging) or "(?!)")
        self.restart()
        for name, value in self._rules.get("left", {}).items():
            self._put(name, value)

    def restart(self) -> None:
        """Put every setting back at its default and switch the output off, as after a power cut."""
        self.device = parser.get_device(self._driver, definition(self._driver), None, {})
        self.device.resource_name = "GPIB0::1::INSTR"
        self._properties = self.device._properties  # pyvisa-sim keeps these two private
        self._replies = self.device._output_buffers  # its `read` gives them a byte at a time
        self._put("serial", self._serial)
        self._driving: Quantity | None = None
        self._footnotes = footnotes_of(self._driver)
        self._range: float | None = None
        self._scan: list[str] = []
        self._functions: dict[str, str] = {}  # of each channel
        self._ranges: dict[str, float | None] = {}  # likewise
        if self.coupling.plant and self.coupling.plant.on:
            self.coupling.act(self._rules.get("off", "release"))

    def _get(self, name: str) -> Any:
        return self._properties[name].get_value() if name in self._properties else None

    def _put(self, name: str, value: object) -> None:
        if name in self._properties:
            self._properties[name].set_value(value)

    def _unit(self) -> Unit:
        unit = self._rules.get("unit")
        if isinstance(unit, dict):
            unit = unit["symbols"][str(self._get(unit["property"]))]
        own = self.coupling.meter.unit
        if isinstance(unit, str) and unit.startswith("*"):
            return _multiple(unit, own)
        return own if unit is None else parse_unit(unit)

    def _setting(self) -> Quantity:
        setting = self._get("setting")
        if setting:
            return _parsed(setting.partition(",")[0].replace("OHM", "Ω").replace("CEL", "°C"))
        return Quantity(self._get("setpoint"), self._unit())

    def _hertz(self) -> float:
        return float((self._get("setting") or "").partition(",")[2].removesuffix("HZ") or 0)

    def _scale(self, rule: str = "scales") -> float:
        scale = 1.0
        for name, factor in self._rules.get(rule, {}).items():
            if self._get(name) == "1":
                scale *= float(factor)
        return scale

    def _shift(self, unit: Unit) -> float:
        shifts = self._rules.get("shifts", {})
        return sum(float(self._get(name)) * _parsed(amount).difference_in(unit) for name, amount in shifts.items())

    def _is_too_much(self, command: str) -> bool:
        found = re.fullmatch(r"OUT (\S+) (\w+).*", command) if "most" in self._rules else None
        return bool(found and abs(float(found[1])) > float(self._rules["most"][found[2]]))

    def is_reading(self, command: str) -> bool:
        """Return whether a command asks for a reading."""
        return command in self._rules.get("reads", ())

    def idle(self) -> bytes:
        """Return what it sends unasked, which is nothing."""
        return b""

    def answer(self, command: str) -> bytes:
        """Act on one command and return the reply, which may be empty."""
        self._footnotes.hear(command)
        if not self.channels:
            return self._of_the_range(command) if self._is_of_the_range(command) else self._answer(command)
        if listed := re.fullmatch(r"ROUT:SCAN \(@([\d,]+)\)", command):
            self._scan = sorted(self.channels.keys() & listed[1].split(","))
            return b""
        if command == "ROUT:SCAN?" and self._scan:
            block = f"(@{','.join(self._scan)})"
            return f"#{len(str(len(block)))}{len(block)}{block}\n".encode()
        if self.is_reading(command) and self._scan:
            return b",".join(self._reading_of(channel, command) for channel in self._scan) + b"\n"
        if (named := re.search(r"(?<=\(@)\d+", command)) and named[0] in self.channels:
            self._scan = [named[0]] if command.startswith("CONF:") else self._scan
            return self._on_a_channel(named[0], command)
        return self._answer(command)

    def _switch_to(self, channel: str) -> None:
        """A scanner's file describes one channel, which stands in for each in turn."""
        self.coupling, self._range = self.channels[channel], self._ranges.get(channel)
        if channel in self._functions:
            self._put("function", self._functions[channel])

    def _reading_of(self, channel: str, command: str) -> bytes:
        self._switch_to(channel)
        value, comma, named = self._answer(command).strip().partition(b",")
        return value + comma + named.replace(self._rules["scans"].encode(), channel.encode())

    def _on_a_channel(self, channel: str, command: str) -> bytes:
        if held := re.fullmatch(r"(CONF:\S+ )(?:([\d.e+-]+),)?(\(@\d+\))", command):
            self._ranges[channel], command = float(held[2]) if held[2] else None, held[1] + held[3]
        self._switch_to(channel)
        if self._of_ranges.fullmatch(command):
            return self._of_the_range(command)
        reply = self._answer(command.replace(f"(@{channel}", f"(@{self._rules['scans']}"))
        self._functions[channel] = self._get("function")
        return reply

    def _is_of_the_range(self, command: str) -> bool:
        if not self._of_ranges.fullmatch(command):
            return False
        if is_freed := bool(re.fullmatch(self._rules["range"]["free"], command)):
            self._range = None
        return not is_freed

    def _of_the_range(self, command: str) -> bytes:
        if re.fullmatch(self._rules["range"]["fix"], command):
            self._range = float(command.rpartition(" ")[2])
            return b""
        is_size = re.fullmatch(self._rules["range"]["size"], command)
        return (f"{self._range or 10:+.8E}\n" if is_size else f"{self._range is None:d}\n").encode()

    def _measured(self) -> float:
        """Return the number that the instrument shows for a new reading."""
        coupling = self.coupling
        true, own, unit = coupling.meter.read() / coupling.ratio, coupling.meter.unit, self._unit()
        if own.fits(unit):
            value = own.convert(true, unit) * self._scale()
            if "shifts" in self._rules:
                value -= self._shift(unit)
        else:  # on the wrong function a meter still answers, with a small number that looks right
            value = 1.2e-4
        value = self._footnotes.shown(value, self._get("function") or "", coupling.meter)
        value = 9.9e37 if self._range and abs(value) > 1.2 * self._range else value
        if coupling.opened_by:
            coupling.opened_by.has_struck, value = True, math.inf
        return 9.9e37 if math.isinf(value) else value

    def _answer(self, command: str) -> bytes:
        rules, coupling = self._rules, self.coupling
        reads = self.is_reading(command)
        if reads and "setting_with_unit" in rules:
            level = self._setting()
            symbol = str(level.unit).replace("Ω", "OHM").replace("°C", "CEL")
            self._put("reading", rules["setting_with_unit"].format(level.value, symbol, self._hertz()))
        elif reads:
            value = self._measured()
            self._put("reading", value if self.forced is None else self.forced)
            self.forced = None
        if not self._accepts.fullmatch(command):
            self.device.write(b"REFUSED\n" if self._is_too_much(command) else command.encode() + b"\n")
        for name, value in rules.get("sets", {}).get(command, {}).items():
            self._put(name, value)
        for pattern, properties in rules.get("selects", {}).items():
            if re.fullmatch(pattern, command):
                for name, value in properties.items():
                    self._put(name, value)
        if coupling.plant and not reads:
            self._follow(coupling.plant)
        if action := rules.get("does", {}).get(command):
            coupling.act(action)
        reply = b"".join(self._replies)
        self._replies.clear()
        return reply.replace(b"<serial>", self._serial.encode())  # for one that gives it with each reading

    def _follow(self, plant: Plant) -> None:
        idle = self._rules.get("idle_at")
        on = self._get("setpoint") != float(idle) if idle else self._get("output") == "1"
        driving = self.coupling.gives(self._setting()) if on else None
        if driving and self._hertz() and plant.unit.fits(parse_unit("Hz")):
            driving = Quantity(self._hertz(), parse_unit("Hz"))
        if driving and driving.unit.fits(plant.unit):
            given = self._footnotes.given(driving.value, driving.unit.text, self._hertz(), plant)
            driving = Quantity(given, driving.unit)
        if driving and driving != self._driving and driving.unit.fits(plant.unit):
            level = driving.to(plant.unit) * self.coupling.ratio * self._scale() * self._scale("pushes")
            if "shifts" in self._rules and plant.unit.fits(self._unit()):
                level += self._shift(plant.unit)
            plant.drive(level)
        elif self._driving and not driving:
            self.coupling.act(self._rules.get("off", "release"))
        self._driving = driving
