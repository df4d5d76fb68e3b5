"""An item's points, range and limits, worked out from its keys."""

from testexec.base.errors import InputError, at
from testexec.base.words import tr
from testexec.metrology.pieces import piece_at
from testexec.procedure.item import Item, Limit
from testexec.units import Quantity, Unit


def points_of(item: Item) -> tuple[Quantity, ...]:
    """The points in the order given, all in the first one's unit."""
    spread = item.points
    if spread.listed:
        return spread.levels
    shares = [p / 100 for p in spread.percent] or [i / (n - 1) for n in [spread.count or 0] for i in range(n)]
    if not shares:
        return ()
    if item.range is None:
        raise InputError(tr('points are spread over the range, which is missing. Add range = ["0 V", "10 V"].'))
    low, high = range_of(item)
    levels = [low.value + share * (high.value - low.value) for share in shares]
    if spread.percent and spread.of == "upper":
        levels = list(dict.fromkeys(max(low.value, share * high.value) for share in shares))
    return tuple(Quantity(round(float(f"{level:.12g}"), 12), high.unit) for level in levels)


def point_unit(item: Item) -> Unit:
    """Return the unit of an item's points: that of the first one listed, or else that of the range's upper end.

    Raise an InputError if the item has neither.

    >>> str(point_unit(Item(family="direct", points=["500 mV", "2 V"])))
    'mV'
    """
    if item.points.listed:
        return item.points.listed[0].unit
    if item.range:
        return item.range[1].unit
    raise InputError(tr('\'points\' is missing. Add a list like ["0 V", "10 V"].'))


def range_of(item: Item) -> tuple[Quantity, Quantity]:
    """Return the lower and upper end of the UUT's range, in the points' unit.

    With no range stated, it is the smallest that takes in zero and every listed point.

    >>> [str(end) for end in range_of(Item(family="direct", points=["1 V", "5 V"]))]
    ['0 V', '5 V']
    """
    unit = point_unit(item)
    if item.range:
        with at("range"):
            return item.range[0].converted(unit), item.range[1].converted(unit)
    low, high = item.points.reach
    return Quantity(low, unit), Quantity(high, unit)


def limit_at(item: Item, point: Quantity) -> Limit | None:
    """Return the entry of an item's `limits` that applies at a point, or None if none does."""
    with at("limits"):
        return piece_at(item.limits, point)


def _size(limit: Limit, point: Quantity) -> float:
    return limit.up_to.to(point.unit) if limit.up_to else 0.0


def form_at(item: Item, point: Quantity) -> str:
    """Return how the error at a point is expressed: "absolute", "relative" or "full-scale".

    It is as `express` says, or else the way that the limit is written.
    """
    limit = limit_at(item, point) or max(item.limits, key=lambda last: _size(last, point), default=None)
    if item.express or limit is None or limit.error.fixed:
        return item.express or "absolute"
    return "full-scale" if limit.error.of_full_scale else "relative"
