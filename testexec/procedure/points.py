"""An item's points, range and limits, worked out from its keys."""

import math
from collections.abc import Iterator, Sequence
from itertools import count, groupby, islice, pairwise

from testexec.base.errors import InputError, at
from testexec.base.words import tr
from testexec.metrology.pieces import piece_at
from testexec.procedure.keys.item import Item
from testexec.procedure.keys.item_tables import Limit
from testexec.procedure.keys.sequence import form_of
from testexec.units import Quantity, Unit

_FEWEST_FITTED = 3  # points


def points_of(item: Item) -> tuple[Quantity, ...]:
    """The points in the order given, all in the first one's unit."""
    spread = item.points
    if spread.listed and spread.on == "the-range" and item.range:
        low, high = range_of(item)
        listed = [point.value for point in spread.levels]
        fitted = _fitted(listed, low.value, high.value, max(item.point_rules.fewest, min(len(listed), _FEWEST_FITTED)))
        return tuple(Quantity(level, high.unit) for level in fitted)
    if spread.listed:
        return spread.levels
    shares = [p / 100 for p in spread.percent] or [i / (n - 1) for n in [spread.count or 0] for i in range(n)]
    if not shares:
        return ()
    low, high = range_of(item)
    if spread.on == "dial-marks":
        levels = _numbered_marks(low.value, high.value, len(shares))
    else:
        levels = [_tidy(level) for level in _at_shares(item, shares, low.value, high.value)]
    if spread.on == "round-figures":
        levels = _round_figures(levels, low.value, high.value)
    return tuple(Quantity(level, high.unit) for level in levels)


def _tidy(level: float) -> float:
    return round(float(f"{level:.12g}"), 12)


def _at_shares(item: Item, shares: Sequence[float], low: float, high: float) -> list[float]:
    """Return the levels at shares of the span, or of the upper end unless that leaves too few inside the range."""
    spread = item.points
    if spread.percent and spread.of == "upper":
        levels = [max(low, share * high) for share in shares]
        if spread.least in spread.percent and low > 0:
            levels[spread.percent.index(spread.least)] = low
        if len(set(levels)) >= min(item.point_rules.fewest, len(set(shares))):
            return [level for level, _ in groupby(levels)]
    return [low + share * (high - low) for share in shares]


def is_a_multiple(level: float, step: float) -> bool:
    """Return whether a level is a whole number of steps."""
    return math.isclose(level / step, round(level / step), abs_tol=1e-6)


def _falling_steps(largest: float, digits: Sequence[int]) -> Iterator[float]:
    """Yield each of the `digits` times each power of ten, from no more than `largest` downwards."""
    for power in count(math.floor(math.log10(largest)), -1):
        steps = (digit * 10.0**power for digit in digits)
        yield from (step for step in steps if step <= largest * (1 + 1e-9))


def _round_figures(levels: list[float], low: float, high: float) -> list[float]:
    """Return the levels, with each awkward one moved by a fortieth of the span at most. The range's ends stay."""
    step = next(_falling_steps((high - low) / 20, (5, 1)))
    moved = []
    for level in levels:
        is_round = level in (low, high) or level == float(f"{level:.2g}") or is_a_multiple(level, step / 2)
        moved.append(level if is_round else _tidy(round(level / step) * step))
    is_sound = len(set(moved)) == len(set(levels)) and all(low <= level <= high for level in moved)
    return moved if is_sound else levels


def _fitted(listed: Sequence[float], low: float, high: float, fewest: int) -> list[float]:
    """Return those of the levels that lie in a range, with its ends, and with more in the widest gaps if too few.

    A lower end of zero or above is left out, unless the list reaches it or goes below it.

    >>> _fitted([50.0, 100.0, 200.0, 300.0], 0, 250, 5), _fitted([-20.0, 0.0, 20.0, 50.0], 0, 40, 3)
    ([50.0, 100.0, 150.0, 200.0, 250.0], [0.0, 20.0, 40.0])
    """
    levels = {_tidy(high), *(level for level in listed if low <= level <= high)}
    if low < 0 or min(listed) < low:
        levels.add(_tidy(low))
    for _ in range(fewest - len(levels)):
        gaps = pairwise(sorted({low, *levels}))
        start, end = max(gaps, key=lambda ends: ends[1] - ends[0])
        step = next(_falling_steps((end - start) / 2, (5, 2, 1)))
        levels.add(_tidy(round((start + end) / 2 / step) * step))
    return sorted(levels)


def _numbered_marks(low: float, high: float, fewest: int) -> list[float]:
    """Return the ends of a dial and the marks that are usually numbered: the coarsest round step that gives enough.

    >>> _numbered_marks(0, 2.5, 5), _numbered_marks(-0.1, 1.5, 5)
    ([0, 0.5, 1.0, 1.5, 2.0, 2.5], [-0.1, 0.0, 0.5, 1.0, 1.5])
    """
    candidates = []
    for step in islice(_falling_steps((high - low) / max(1, fewest - 2), (5, 4, 2, 1)), 5):
        marks = (_tidy(number * step) for number in range(math.ceil(low / step), math.floor(high / step) + 1))
        levels = [low, *(mark for mark in marks if low < mark < high), high]
        if len(levels) >= fewest:
            candidates.append(levels)
            if is_a_multiple(high or low, step) and len(levels) <= 2 * fewest:
                return levels
    return candidates[0]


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
    if item.points.percent or item.points.count:
        text = tr('points are spread over the range, which is missing. Add range = ["0 V", "10 V"].')
        raise InputError(text, place="points")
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
    if item.express or limit is None:
        return item.express or "absolute"
    return limit.express or form_of(limit.error)
