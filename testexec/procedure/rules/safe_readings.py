"""What each role may read while the source behind it is inside its safe limits."""

import math
from collections.abc import Sequence
from contextlib import suppress

from testexec.base.enums import Role
from testexec.base.errors import InputError
from testexec.procedure import steps
from testexec.procedure.model import Model
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.bands import is_thermal
from testexec.units import Quantity, Unit, parse_unit

_FAULTY_UUT = 0.05  # of full scale
_AT_THE_LIMIT = 0.005  # of the largest setting: room for noise where a setpoint lies on a safe limit
_AT_ZERO = 0.02  # of the limits' reach: room for an offset where a safe limit is zero
_DEGREE = Quantity(1.0, parse_unit("°C"))
HOTTEST_ROOM = 40.0
_ROOM = (5.0, 20.0, 25.0, HOTTEST_ROOM)  # °C: the coldest room, the usual one from and to, and the hottest


def safe_levels(unit: Unit, settings: Sequence[float], limits: tuple[Quantity, Quantity]) -> tuple[float, float]:
    """The limits in the source's unit, widened only to take in the plan's own setpoints and the source at rest."""
    low, high = (limit.to(unit) for limit in limits)
    if is_thermal(unit):
        room = _DEGREE.difference_in(unit)
        coldest, cool, warm, hottest = (_DEGREE.unit.convert(celsius, unit) for celsius in _ROOM)
        if low > cool:
            low = coldest
        if high < warm:
            high = hottest
    else:
        room = _AT_THE_LIMIT * max(map(abs, settings))
        offset = _AT_ZERO * max(abs(low), abs(high))
        if low >= 0:
            low = -offset
        if high <= 0:
            high = offset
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
    procedure: Procedure,
    role: str,
    unit: Unit,
    setting: steps.Set,
    limits: tuple[Quantity, Quantity],
    witnessed: bool = False,
) -> tuple[float, float]:
    """Return the least and the most that a role reads, in `unit`, while a setting's source is inside its safe limits.

    `witnessed` says that a wired standard reads the source too. A UUT may then be well out of tolerance, or have its
    leads reversed.
    """
    is_modelled = procedure.specs[role].is_modelled
    if is_modelled:
        unit = procedure.roles[setting.role]
    own = [step.target for step in procedure.sets if step.role == setting.role]
    settings = [target.to(unit) for target in own if target.unit.fits(unit)] or [setting.target.to(unit)]
    low, high = safe_levels(unit, settings, limits)
    if is_modelled:
        return _through_the_model(procedure, role, (low, high), settings, setting.point, witnessed)
    if role == Role.UUT and not is_thermal(unit):  # no limit of its own is known in advance
        reach = max(abs(low), abs(high)) * (1 + _FAULTY_UUT)
        return -reach, reach
    return low, high


def _through_the_model(
    procedure: Procedure,
    role: str,
    levels: tuple[float, float],
    settings: Sequence[float],
    point: Quantity,
    witnessed: bool,
) -> tuple[float, float]:
    """Return the least and the most that a role reads with the source between two levels."""
    ends = []
    for level, nearest in zip(levels, (min(settings), max(settings)), strict=True):
        short_of_it = 0.0 if level * nearest < 0 else nearest
        for candidate in (level, short_of_it, nearest):  # a model may end short of the level
            with suppress(InputError, ZeroDivisionError):
                ends.append(_reading_at(procedure, role, candidate, point))
                break
    if len(ends) < 2:
        return -math.inf, math.inf
    if role == Role.UUT:
        ends += _of_a_faulty_uut(procedure, settings, point, witnessed)
    is_unsigned = procedure.item.directions and procedure.item.reverse == "operator"
    may_be_reversed = witnessed and role == Role.UUT and not is_thermal(procedure.model.uut)
    if is_unsigned or may_be_reversed:
        ends += [-end for end in ends]
    return min(ends), max(ends)


def _of_a_faulty_uut(procedure: Procedure, settings: Sequence[float], point: Quantity, witnessed: bool) -> list[float]:
    """A UUT may be out by its own limit at any setting. And one that shows zero has lost its signal: no hazard."""
    span = procedure.spans[Role.UUT]
    allowed = max((procedure.limit(read.point) or 0.0 for read in procedure.positions.values()), default=0.0)
    if witnessed:
        allowed = max(allowed, _FAULTY_UUT * span)
    readings = [-_AT_ZERO * span, _AT_ZERO * span]
    for setting in (min(settings), max(settings)):
        with suppress(InputError, ZeroDivisionError):
            nominal = _reading_at(procedure, Role.UUT, setting, point)
            readings += [nominal - allowed, nominal + allowed]
    return readings
