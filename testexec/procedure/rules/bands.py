"""How far a reading may be from its point."""

import bisect
import math
from functools import cached_property

from testexec.base.enums import Role
from testexec.base.words import Text, tr
from testexec.procedure import steps
from testexec.procedure.describe import brief
from testexec.procedure.plan import Procedure
from testexec.procedure.points import range_of
from testexec.procedure.rules.plausibility import allowance
from testexec.procedure.sweep import TRIM_REACH
from testexec.units import Quantity, Unit, parse_unit
from testexec.units.unit import TEMPERATURE

_OF_POINT, _OF_SCALE, _LEAST_OF_POINT = 0.02, 0.005, 0.01  # the default band around a point
_MOST_OF_POINT, _NOISE = 0.05, 0.0001
_IN_A_CHAMBER = Quantity(5.0, parse_unit("°C"))  # how far a room or a chamber may be from its setting
_HUMIDITY = parse_unit("%RH")

# How far from its setting a UUT that is itself a source may be, with that still its own error.
OWN_SHARE = 0.5  # of the setting
_OWN_HUMIDITY = 20.0  # %RH
_OWN_LEAST_KELVINS, _OWN_MOST_KELVINS = 15.0, 30.0
_OWN_SHARE_OF_HEATING = 0.75  # of the way back to the room, where a chamber that does nothing would be
_ROOM = 23.0  # °C


def is_thermal(unit: Unit) -> bool:
    """Return whether a unit is one of temperature."""
    return unit.dimension == TEMPERATURE


def is_humidity(unit: Unit) -> bool:
    """Return whether a unit is that of relative humidity."""
    return unit == _HUMIDITY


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
        if is_thermal(expected.unit):
            band = max(band, 1.0)
        band = max(band, _LEAST_OF_POINT * abs(value))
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
        return max(band_at(self._procedure, role, read), own_error_at(self._procedure, role, read.point))

    def required_of(self, role: str, read: steps.Read) -> float:
        """Return the band beyond which a standard's reading is a deviation.

        A settling band that the specification leaves open is only this program's way to wait, and binds nobody.
        """
        procedure, band = self._procedure, self.of(role, read)
        if (
            procedure.asked.leaves_open("settle.within")
            and procedure.model.is_modelled(role)
            and not procedure.model.total
        ):
            return max(band, self.around(procedure.model.expected(read.point)[role]))
        return band

    @cached_property
    def _settling(self) -> dict[float, float]:
        settles = (step for _, step in self._procedure.walk() if isinstance(step, steps.Settle))
        return {abs(step.target.value): step.band for step in settles if step.role == Role.STANDARD and not step.steady}

    @cached_property
    def _windows(self) -> dict[Quantity, float]:
        """The share by which the sequence lets the source stray from each setting while totals are counted."""
        counts = (step for _, step in self._procedure.walk() if isinstance(step, steps.Count))
        windows = (window for count in counts for window in count.windows if window.role == Role.SOURCE)
        return {w.target: w.band / abs(w.target.value) for w in windows if w.target.value}


def band_at(procedure: Procedure, role: str, read: steps.Read | steps.Set) -> float:
    """Return how far a role may read from what is expected, before that looks like a slip.

    A temperature that the model does not give is a room's or a chamber's, and gets at least 5 K.
    """
    wanted = procedure.expected(role, read.point)
    if wanted is None:
        return math.inf
    band = allowance(wanted, procedure.scale_at(role, read))
    if is_thermal(wanted.unit) and not procedure.specs[role].is_modelled:
        return max(band, _IN_A_CHAMBER.difference_in(wanted.unit))
    return band or math.inf  # zero alone has no scale to judge by


def _is_found_in_a_range(procedure: Procedure, role: str, unit: Unit) -> bool:
    ends = procedure.item.range
    return role in procedure.found_roles and ends is not None and ends[0].unit.fits(unit)


def own_error_at(procedure: Procedure, role: str, point: Quantity) -> float:
    """Return how far a standard may read from a point, with that the UUT's own error and so a result.

    It is zero unless the UUT gives the points. Further off than this, a lead has fallen off or the source is out of
    control. A level that a ramp finds, such as a reset point, may lie half the range away.
    """
    if not procedure.uut_gives_the_points or role in procedure.sources or role not in procedure.standards:
        return 0.0
    wanted = procedure.expected(role, point)
    if wanted is None:
        return 0.0
    if _is_found_in_a_range(procedure, role, wanted.unit):
        low, high = range_of(procedure.item)
        return OWN_SHARE * (high.to(wanted.unit) - low.to(wanted.unit))
    if is_humidity(wanted.unit):
        return _OWN_HUMIDITY
    if is_thermal(wanted.unit):
        heating = abs(wanted.to("°C") - _ROOM)
        kelvins = min(max(_OWN_SHARE_OF_HEATING * heating, _OWN_LEAST_KELVINS), _OWN_MOST_KELVINS)
        return kelvins * parse_unit("K").factor_to(wanted.unit)
    return OWN_SHARE * abs(wanted.value)


def doubt_about(procedure: Procedure, read: steps.Read, role: str, level: Quantity) -> Text | None:
    """Return a warning if a typed reading is far from what is expected at its point, or else None.

    Raise an InputError if it is not of the role's kind.
    """
    point = read.point
    value = level.to(procedure.unit_at(role, point))
    wanted = procedure.expected(role, point)
    if wanted is None or math.isinf(value) or (role in procedure.found_roles and role in procedure.sources):
        return None
    if read.direction == "ccw":
        value = abs(value)
    band = band_at(procedure, role, read)
    if role in procedure.found_roles:
        band = max(band, own_error_at(procedure, role, point))
    if abs(value - wanted.value) <= band:
        return None
    return tr(
        "{level} is far from the {wanted} expected at {point}. Check the decimal point and the unit.",
        level=level,
        wanted=brief(wanted),
        point=point,
    )
