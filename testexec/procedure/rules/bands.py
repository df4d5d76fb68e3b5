"""What readings may be: near the point for the standard, and inside the source's safe limits for every role."""

import bisect
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

from testexec.base.enums import Role
from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.procedure import steps
from testexec.procedure.describe import brief
from testexec.procedure.model import Model
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.plausibility import allowance
from testexec.procedure.sweep import TRIM_REACH
from testexec.units import Quantity, Unit, parse_unit
from testexec.units.unit import TEMPERATURE

_OF_POINT, _OF_SCALE, _LEAST_OF_POINT = 0.02, 0.005, 0.01  # the default band around a point
_MOST_OF_POINT, _NOISE = 0.05, 0.0001
_FAULTY_UUT = 0.05  # of full scale
_AT_THE_LIMIT = 0.005  # of the largest setting: room for noise where a setpoint lies on a safe limit
_AT_ZERO = 0.02  # of the limits' reach: room for an offset where a safe limit is zero
_DEGREE = Quantity(1.0, parse_unit("°C"))
HOTTEST_ROOM = 40.0
_ROOM = (5.0, 20.0, 25.0, HOTTEST_ROOM)  # °C: the coldest room, the usual one from and to, and the hottest


def is_thermal(unit: Unit) -> bool:
    """Return whether a unit is one of temperature."""
    return unit.dimension == TEMPERATURE


class PointBands:
    """How far the standard may read from a point, where no settling band applies."""

    def __init__(self, procedure: Procedure) -> None:
        self._procedure = procedure

    @cached_property
    def _levels(self) -> list[float]:
        """The standard's readings at which a source could be stuck: at any point, or switched off."""
        model = self._procedure.model
        points = {read.point for _, read in self._procedure.reads}
        off = set() if is_thermal(model.standard) else {0.0}
        return sorted({model.expected(point)[Role.STANDARD].value for point in points} | off)

    def around(self, expected: Quantity) -> float:
        """Return the default band around an expected reading of the standard.

        It is 2 % of the point plus 0.5 % of full scale, but not past 5 % or halfway to the next point.
        A total gets 10 %.
        """
        procedure, value = self._procedure, expected.value
        scale = procedure.spans[Role.STANDARD]
        if procedure.model.total:
            return max(allowance(expected, 0.0), (max(self._windows.values(), default=0.0) + _OF_POINT) * abs(value))
        place = bisect.bisect_left(self._levels, value)
        gaps = [abs(level - value) for level in self._levels[max(0, place - 1) : place + 2] if level != value]
        band = min(_OF_POINT * abs(value) + _OF_SCALE * scale, min(gaps, default=math.inf) / 2)
        if value and not is_thermal(expected.unit):  # a low point is not met by half of itself
            band = min(band, _MOST_OF_POINT * abs(value) + _NOISE * scale)
        band = max(band, _LEAST_OF_POINT * abs(value), float(is_thermal(expected.unit)))
        return max(band, self._settling.get(abs(value), 0.0)) or math.inf  # zero alone has no scale to judge by

    def at(self, point: Quantity) -> float:
        """Return the band that the standard must keep to at a point: its flow window, settling band or the default."""
        model = self._procedure.model
        expected = model.expected(point)[Role.STANDARD]
        if share := self._windows.get(model.expected(point)[Role.SOURCE]):
            return share * abs(expected.value)
        if self._procedure.item.trim:
            reach = TRIM_REACH * self._procedure.spans[Role.UUT] / abs(model.slope_at(expected.value))
            return self.around(expected) + reach
        return self._settling.get(abs(expected.value)) or self.around(expected)

    def of(self, role: str, read: steps.Read) -> float:
        """Return the band that any standard must keep to at a visit, in its own unit."""
        if self._procedure.specs[role].is_modelled:
            return self.at(read.point)
        return band_at(self._procedure, role, read)

    @cached_property
    def _settling(self) -> dict[float, float]:
        settles = (step for _, step in self._procedure.walk() if isinstance(step, steps.Settle))
        return {abs(step.target.value): step.band for step in settles if step.role == Role.STANDARD}

    @cached_property
    def _windows(self) -> dict[Quantity, float]:
        """The share by which the sequence lets the source stray from each setting while totals are counted."""
        counts = (step for _, step in self._procedure.walk() if isinstance(step, steps.Count))
        windows = (window for count in counts for window in count.windows if window.role == Role.SOURCE)
        return {w.target: w.band / abs(w.target.value) for w in windows if w.target.value}


def band_at(procedure: Procedure, role: str, read: steps.Read) -> float:
    """Return how far a declared role may read from what is expected. Rooms and chambers get at least 5 K."""
    wanted = procedure.expected(role, read.point)
    band = allowance(wanted, procedure.scale_at(role, read)) if wanted else 0.0
    return max(band, 5 * _DEGREE.difference_in(wanted.unit)) if wanted and is_thermal(wanted.unit) else band or math.inf


def doubt_about(procedure: Procedure, read: steps.Read, role: str, level: Quantity) -> Text | None:
    """Return a warning if a typed reading is far from what is expected at its point, or else None."""
    point, direction = read.point, read.direction
    if (wanted := procedure.expected(role, point)) is None:
        level.to(procedure.model.roles[role].unit_at(point))
        return None
    band = band_at(procedure, role, read) if procedure.model.roles else allowance(wanted, procedure.spans[role])
    value = abs(level.to(wanted.unit)) if direction == "ccw" else level.to(wanted.unit)
    if abs(value - wanted.value) <= band:
        return None
    return tr(
        "{level} is far from the {wanted} expected at {point}. Check the decimal point and the unit.",
        level=level,
        wanted=brief(wanted),
        point=point,
    )


def safe_levels(unit: Unit, settings: Sequence[float], limits: tuple[Quantity, Quantity]) -> tuple[float, float]:
    """The limits in the source's unit, widened only to take in the plan's own setpoints and the source at rest."""
    low, high = (limit.to(unit) for limit in limits)
    if is_thermal(unit):
        room = _DEGREE.difference_in(unit)
        coldest, cool, warm, hottest = (_DEGREE.unit.convert(celsius, unit) for celsius in _ROOM)
        low, high = coldest if low > cool else low, hottest if high < warm else high
    else:
        room, offset = _AT_THE_LIMIT * max(map(abs, settings)), _AT_ZERO * max(abs(low), abs(high))
        low, high = -offset if low >= 0 else low, offset if high <= 0 else high
    return min(low, min(settings) - room), max(high, max(settings) + room)


def follows_the_source(model: Model, point: Quantity) -> bool:
    """Return whether the model gives each role's reading for any level of the source. A distance's model does not."""
    return (model.setpoint is None and model.total is None) or model.expected(point)[Role.SOURCE] == point


def _reading_at(procedure: Procedure, role: str, level: float, point: Quantity) -> float:
    """What a role reads with the source at a level. Where the model cannot say, it is in proportion to a point."""
    model, unit = procedure.model, procedure.roles[Role.SOURCE]
    if role == Role.SOURCE:
        return level
    if model.setpoint is None and model.total is None:
        standard = unit.convert(level, model.standard)
        return standard if role == Role.STANDARD else model.reference_at(standard)
    if follows_the_source(model, point):
        return model.expected(Quantity(level, unit))[role].value
    expected = model.expected(point)
    return expected[role].value * level / expected[Role.SOURCE].value


def safe_readings(
    procedure: Procedure, role: str, limits: tuple[Quantity, Quantity], point: Quantity, witnessed: bool = False
) -> tuple[float, float]:
    """Return the least and the most that a role reads while the source is inside its safe limits.

    `witnessed` says that a wired standard reads the source too. A UUT may then be well out of tolerance, or have its
    leads reversed.
    """
    settings = [setpoint.value for setpoint in procedure.setpoints]
    ends = []
    for level, nearest in zip(
        safe_levels(procedure.roles[Role.SOURCE], settings, limits), (min(settings), max(settings)), strict=True
    ):
        for candidate in (level, 0.0 if level * nearest < 0 else nearest, nearest):  # a model may end short of it
            with suppress(InputError, ZeroDivisionError):
                ends.append(_reading_at(procedure, role, candidate, point))
                break
    if len(ends) < 2:
        return -math.inf, math.inf
    if role == "uut":
        # A UUT may be out by its own limit at any setting. And one that shows zero has lost its signal: no hazard.
        allowed = max((procedure.limit(read.point) or 0.0 for read in procedure.positions.values()), default=0.0)
        allowed = max(allowed, _FAULTY_UUT * procedure.spans[Role.UUT] * witnessed)
        for setting in (min(settings), max(settings)):
            with suppress(InputError, ZeroDivisionError):
                ends += [_reading_at(procedure, role, setting, point) + sign * allowed for sign in (-1, 1)]
        ends += [sign * _AT_ZERO * procedure.spans[Role.UUT] for sign in (-1, 1)]
    unsigned = procedure.item.directions and procedure.item.reverse == "operator"
    if unsigned or (witnessed and role == Role.UUT and not is_thermal(procedure.model.uut)):
        ends += [-end for end in ends]
    return min(ends), max(ends)
