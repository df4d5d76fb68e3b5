"""The shapes that a filled-in sheet may have: its points, cycles, repeats, directions and study, as sequence keys."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from testexec.base.enums import Stroke
from testexec.base.toml_files import Data
from testexec.evaluation.outcome import evaluator_of
from testexec.procedure.plan import Procedure
from testexec.procedure.points import points_of
from testexec.sheets.layout import STUDY, SheetReading, written_visit
from testexec.units import Quantity


def shapes(readings: Sequence[SheetReading], asked: Procedure) -> list[Data]:
    """Return the keys to lay over a sequence, for each plan that may fit the sheet. The one to prefer is first.

    One of them is empty, and stands for the sequence as it is.
    """
    found = list(_from_the_sheet(readings, asked))
    if evaluator_of(asked).any_order:
        found.append({})
    else:
        found.insert(0, {})
    return [keys for number, keys in enumerate(found) if keys not in found[:number]]


def _other_directions(readings: Sequence[SheetReading], asked: Procedure) -> list[str]:
    """Return the sheet's directions, in its order, if they are not the plan's. Otherwise return none."""
    planned = list(asked.item.directions)
    found = list(dict.fromkeys(reading.direction for reading in readings if reading.direction))
    if not planned or found == planned:
        return []
    if not evaluator_of(asked).any_order and set(found) == set(planned):
        return []
    return found


def _from_the_sheet(readings: Sequence[SheetReading], asked: Procedure) -> Iterator[Data]:
    item = asked.item
    study = [reading for reading in readings if reading.stroke == STUDY]
    at_points = [reading for reading in readings if reading.stroke != STUDY]
    if not at_points:
        return
    common: Data = {}
    cycles = max(reading.cycle for reading in at_points)
    if cycles != item.cycles:
        common["cycles"] = cycles
    if directions := _other_directions(at_points, asked):
        common["directions"] = directions
    if study:
        common["study"] = {
            "at": str(study[0].point),
            "readings": max(2, *Counter(each.role for each in study).values()),
        }
    elif item.study:
        common["study"] = False
    for points, repeats in itertools.product(_point_lists(at_points, asked), _repeats(at_points, asked)):
        keys = dict(common)
        if points:
            keys["points"] = [str(point) for point in points]
        if repeats != item.repeats:
            keys["repeats"] = repeats
        yield keys


def _point_lists(readings: Sequence[SheetReading], asked: Procedure) -> list[list[Quantity]]:
    """Return the lists of points to try. An empty one stands for the sequence's own."""
    listed = points_of(asked.item)
    if not listed or len({reading.point.unit for reading in readings}) > 1:
        return [[]]
    arrivals = _arrivals(readings)
    if not evaluator_of(asked).any_order:
        return [[], arrivals, _rising(arrivals)]
    if asked.item.sweep != "points":
        return [_rising(reading.point for reading in readings)]
    # Coming back to a point is a new result only where the sequence does so too.
    if len(set(listed)) < len(listed):
        return [arrivals]
    return [list(dict.fromkeys(reading.point for reading in readings))]


def _rising(points: Iterable[Quantity]) -> list[Quantity]:
    return sorted(set(points), key=lambda point: point.value)


def _arrivals(readings: Sequence[SheetReading]) -> list[Quantity]:
    """Return the points that the first cycle reaches on its way up, in order and with each return to one."""
    first = (readings[0].direction, 1)
    points = (each.point for each in readings if (each.direction, each.cycle) == first and each.stroke != Stroke.DOWN)
    return [point for point, _ in itertools.groupby(points)]


def _repeats(readings: Sequence[SheetReading], asked: Procedure) -> list[int]:
    """Return the numbers of repeats to try: the sequence's own, and what the commonest visit holds."""
    roles_by_visit: dict[object, list[str]] = {}
    in_a_row = []
    for visit, rows in itertools.groupby(readings, written_visit):
        roles = [each.role for each in rows]
        roles_by_visit.setdefault(visit, []).extend(roles)
        in_a_row.append(len(roles))
    in_all = [len(roles) for roles in roles_by_visit.values()]
    tried = [asked.item.repeats]
    for sizes in (in_all, in_a_row):
        [(commonest, _)] = Counter(sizes).most_common(1)
        tried.append(max(1, round(commonest / len(asked.item.order))))
    # A plan need not follow the sequence's `order`, and may read each role once a repeat.
    tried.append(max(roles.count(role) for roles in roles_by_visit.values() for role in set(roles)))
    return list(dict.fromkeys(tried))
