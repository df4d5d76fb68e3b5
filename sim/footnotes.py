"""What an instrument does when it is not set up as its specification assumes."""

import math
import re

from .physics import Plant, SimulatedMeter

# What a 34401A's AC filter may add, in % of reading, up to each frequency. The slow filter adds nothing.
_LOW_FREQUENCY = {
    20: {20: 0.74, 200: 5.0},
    40: {20: 0.22, 200: 5.0},
    100: {20: 0.06, 200: 0.73},
    200: {20: 0.01, 200: 0.22},
    1000: {200: 0.18},
}
_SHORT_GATE = {40: 0.2, 100: 0.06, 300: 0.03, 1000: 0.01}  # likewise, for a frequency with the 0.1 s gate
_BAND = re.compile(r":BAND (\d+)")
_WARMING = 0.05 * 0.0039  # a thermometer's share of its resistance, for each milliwatt
_THERMAL_VOLTS = 5e-6
_LOCKED_VOLTS = 15e-6  # within the floor of the 33 V range


class Footnotes:
    """An instrument that has none. A subclass hears each command, and changes what is read or given."""

    def hear(self, command: str) -> None:
        """Take note of a command."""

    def shown(self, value: float, function: str, meter: SimulatedMeter) -> float:
        """Return what it reads in place of the right value, in the unit of its replies."""
        if function in ("FRES", "5") and meter.source and meter.source.has_idle_sense_leads:
            return 0.0
        return value

    def given(self, value: float, symbol: str, hertz: float, plant: Plant) -> float:
        """Return what it gives in place of a setting, and tell the meters across it what they will meet."""
        plant.hertz = hertz
        return value


def _warmed(ohms: float, milliamps: float, meter: SimulatedMeter) -> float:
    """A thermometer's curve holds at 1 mA."""
    return ohms * (1 + _WARMING * (milliamps**2 - 1) * ohms / 1000) if meter.is_a_thermometer else ohms


class _Filters(Footnotes):
    """A 34401A or a 34970A: CONF chooses the medium filter and the short gate."""

    _band, _has_a_long_gate = 20, False

    def hear(self, command: str) -> None:
        if command.startswith("CONF:"):
            self._band, self._has_a_long_gate = 20, False
        elif found := _BAND.search(command):
            self._band = int(found[1])
        elif command == "FREQ:APER 1":
            self._has_a_long_gate = True

    def shown(self, value: float, function: str, meter: SimulatedMeter) -> float:
        added = 0.0
        if function.endswith(":AC") and meter.source and meter.source.hertz:
            by_filter = next((each for top, each in _LOW_FREQUENCY.items() if meter.source.hertz <= top), {})
            added = by_filter.get(self._band, 0.0)
        elif function == "FREQ" and not self._has_a_long_gate:
            added = next((each for top, each in _SHORT_GATE.items() if value <= top), 0.0)
        return super().shown(value, function, meter) * (1 - 0.9 * added / 100)


class _Keysight3458A(Footnotes):
    """Its 10 Ω range drives 10 mA. Without offset compensation, thermal voltages count as resistance."""

    _range: float | None = None
    _compensates = False

    def hear(self, command: str) -> None:
        if command.startswith("PRESET"):
            self._range, self._compensates = None, False
        elif command.startswith("RANGE "):
            self._range = float(command.split()[1])
        elif command == "OCOMP ON":
            self._compensates = True

    def shown(self, value: float, function: str, meter: SimulatedMeter) -> float:
        if function in ("4", "5"):
            milliamps = 10.0 if (self._range or value) <= 12 else 1.0
            value = _warmed(value, milliamps, meter)
            if not self._compensates:
                value += 1000 * _THERMAL_VOLTS / milliamps
        return super().shown(value, function, meter)


class _Fluke8508A(Footnotes):
    """Its 200 Ω range drives 10 mA, or 1 mA at low current."""

    _expected, _is_low = math.nan, False

    def hear(self, command: str) -> None:
        if found := re.match(r"OHMS (AUTO|[\d.e+]+)", command):
            self._expected, self._is_low = float(found[1].replace("AUTO", "nan")), "LOI_ON" in command

    def shown(self, value: float, function: str, meter: SimulatedMeter) -> float:
        if function in ("RES", "FRES"):
            size = value if math.isnan(self._expected) else self._expected
            value = _warmed(value, 1.0 if size >= 200 or (self._is_low and size >= 20) else 10.0, meter)
        return super().shown(value, function, meter)


class _Fluke5520A(Footnotes):
    """Its last user left its range locked. Its AUX posts serve sense leads only under 110 kΩ."""

    _is_locked, _has_sensed = True, False

    def hear(self, command: str) -> None:
        if command in ("*RST", "RANGELCK OFF"):
            self._is_locked = False
        elif command == "ZCOMP WIRE4":
            self._has_sensed = True

    def given(self, value: float, symbol: str, hertz: float, plant: Plant) -> float:
        plant.has_leads_on_aux |= self._has_sensed
        plant.has_idle_sense_leads = plant.has_leads_on_aux and symbol == "Ω" and value >= 110e3
        self._has_sensed = False
        if self._is_locked and symbol == "V" and not hertz:
            value += _LOCKED_VOLTS
        return super().given(value, symbol, hertz, plant)


_OF_A_DRIVER = {
    "keysight-34401a": _Filters,
    "keysight-34970a": _Filters,
    "keysight-3458a": _Keysight3458A,
    "fluke-8508a": _Fluke8508A,
    "fluke-5520a": _Fluke5520A,
}


def footnotes_of(driver: str) -> Footnotes:
    """Return the footnotes of a driver's twin, as its last user left it."""
    return _OF_A_DRIVER.get(driver, Footnotes)()
