"""Telling a source that runs away from one that only missed its point."""

import math
from typing import NamedTuple

from testexec.base.enums import Role
from testexec.base.words import Text, tr
from testexec.engine.interruptions import Spoiled
from testexec.procedure import steps
from testexec.procedure.conditions import Conditions
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.bands import band_at, is_humidity, is_thermal, own_error_at
from testexec.procedure.rules.safe_readings import HOTTEST_ROOM
from testexec.units import Quantity, Unit, parse_unit

RUNAWAY = 0.1  # of full scale, beyond both where it started and where it is going
RAN_AWAY = tr("runaway: the {r} reads {v} while the source is set for {t}")
_FALLING = 0.1  # of the margin: a reading that has dropped by this much since the last try is on its way down
_WARM_ROOM = 25.0  # °C
_COLDEST_ROOM = Quantity(5.0, parse_unit("°C"))
_OVERSHOOT = Quantity(10.0, parse_unit("K"))  # that any bath or chamber may have
_STILL = 0.99  # a level that keeps this much of itself from one reading to the next is not on its way down
_MOST_IN_A_ROOM = (Quantity(HOTTEST_ROOM, parse_unit("°C")), Quantity(85.0, parse_unit("%RH")))


class Missed(Spoiled):
    """A role is not where the plan wants it. It read `value`, and was to be within `band` of its target."""

    def __init__(self, reason: Text, role: str, value: float, band: float) -> None:
        super().__init__(reason)
        self.role = role
        self.value = value
        self.band = band


class Trend(NamedTuple):
    """The least, the most and the last that a standard has read since its source was set."""

    least: float
    most: float
    last: float

    def after(self, value: float) -> "Trend":
        """Return the trend with one more reading."""
        return Trend(min(self.least, value), max(self.most, value), value)


def _most_in_a_room(unit: Unit) -> float | None:
    """The most that the room alone gives of heat or humidity, which linger. For any other quantity it is None."""
    return next((level.to(unit) for level in _MOST_IN_A_ROOM if level.unit.fits(unit)), None)


class Runaway:
    """A detector for a source that gives far more than it is asked for, and so must not be switched on again.

    It lasts as long as its item, so that it counts across the tries of a block.
    """

    def __init__(self, procedure: Procedure) -> None:
        self._procedure = procedure
        self._standards = [
            role for role in procedure.standards if role in procedure.roles and not procedure.specs[role].total
        ]
        self._highest: dict[tuple[object, ...], float] = {}  # what a standard should have read at most, so far
        self._missed: dict[tuple[object, ...], float] = {}  # the last reading far past each setting
        self._hottest = _WARM_ROOM  # °C, of the settings so far
        self._is_cooling = False

    def _function(self, role: str, setting: steps.Set, wanted: Quantity) -> tuple[object, ...]:
        """What tells a standard's readings under one set-up from those under another."""
        return role, setting.role, wanted.unit, Conditions(self._procedure.conditions_for(setting.role, setting))

    def ask_for(self, setting: steps.Set) -> None:
        """Note what a source is being set to."""
        if is_thermal(setting.target.unit):
            self._is_cooling = setting.target.to("°C") < self._hottest
            self._hottest = max(self._hottest, setting.target.to("°C"))
        for role in self._standards:
            wanted = self._procedure.expected(role, setting.point)
            if wanted is not None:
                function = self._function(role, setting, wanted)
                self._highest[function] = max(self._highest.get(function, 0.0), abs(wanted.value))

    def envelope(self, start: float, target: Quantity, margin: float) -> tuple[float, float]:
        """Return the least and the most that a role may read on its way from `start` to a target.

        Air that is heated gets drier, and air that is cooled damper, whatever the source of humidity does.
        """
        low, high = min(start, target.value) - margin, max(start, target.value) + margin
        if is_humidity(target.unit):
            return -math.inf, math.inf if self._is_cooling else high
        return low, high

    def shown_by(self, setting: steps.Set, missed: Missed) -> bool:
        """Return whether a standard's miss of its point shows that the source behind it has run away.

        It does if it is far past every setting so far, or far past this one for the second time. Heat and humidity
        linger, so they do only if they are far too high a second time and have not fallen.
        """
        procedure, role, value = self._procedure, missed.role, missed.value
        wanted = procedure.expected(role, setting.point) if role in self._standards else None
        if wanted is None:
            return False
        margin = RUNAWAY * procedure.scale_at(role, setting)
        if Role.UUT in procedure.sources:  # the band has left room for its own error already
            margin = max(margin, missed.band)
        elif not procedure.specs[role].is_modelled:  # its band is so wide that any miss would pass for a runaway
            margin += missed.band
        in_a_room = _most_in_a_room(wanted.unit)
        excess = abs(value) - abs(wanted.value) if in_a_room is None else value - max(wanted.value, in_a_room)
        if excess <= margin:
            return False

        before = self._missed.get((setting.role, wanted))
        self._missed[setting.role, wanted] = value
        if in_a_room is not None:
            return before is not None and value > before - _FALLING * margin
        return before is not None or abs(value) > self._highest[self._function(role, setting, wanted)] + margin

    def shown_over_time(self, role: str, setting: steps.Set, trend: Trend, value: float) -> bool:
        """Return whether a standard's reading during a wait shows that the source behind it is running away.

        It does if it is far past both the setting and what the standard read before. A level that does not linger also
        does if it stays far past every setting so far.
        """
        procedure = self._procedure
        wanted = procedure.expected(role, setting.point) if role in self._standards else None
        if wanted is None:
            return False
        unit, band = wanted.unit, band_at(procedure, role, setting)
        margin = RUNAWAY * procedure.scale_at(role, setting) + band
        if own_error := own_error_at(procedure, role, setting.point):
            margin = max(own_error, band)
        targets = [wanted.value]
        if setting.target.unit.fits(unit):  # a plugin's step may set other levels under one point
            targets.append(setting.target.to(unit))
        if is_thermal(unit):
            margin = max(margin, _OVERSHOOT.difference_in(unit))
            if value < min(*targets, trend.most, _COLDEST_ROOM.to(unit)) - margin:
                return True
        if (in_a_room := _most_in_a_room(unit)) is not None:
            return value > max(*targets, trend.least, in_a_room) + margin
        nearest_to_zero = max(trend.least, -trend.most, 0.0)
        start = min(nearest_to_zero, self._highest[self._function(role, setting, wanted)])
        is_past = abs(value) > max(*map(abs, targets), start) + margin
        return is_past and abs(value) >= _STILL * abs(trend.last)
