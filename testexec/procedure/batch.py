"""A mixed batch: UUTs with their own range, limits, rule or points, which share one visit to each point.

The bench follows one plan, which has every UUT's points. Each UUT is evaluated by the plan that it would have had
alone, on the readings at its own points.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from testexec.base.enums import Role, Stroke
from testexec.base.errors import InputError, at
from testexec.base.supplied import Supplied
from testexec.base.toml_files import Data, Layer
from testexec.base.words import Text, tr
from testexec.procedure import steps
from testexec.procedure.by_point import with_later_points
from testexec.procedure.conditions import conditions_text
from testexec.procedure.family import Family
from testexec.procedure.keys.item import Item
from testexec.procedure.keys.overrides import own_layers
from testexec.procedure.keys.sequence import ItemSource
from testexec.procedure.plan import Procedure
from testexec.procedure.planning import keys_of
from testexec.procedure.points import points_of
from testexec.procedure.rules.provenance import with_the_customers_choices
from testexec.units import Quantity, Unit
from testexec.units.fields import within

_CANNOT_SHARE = tr("its points cannot be read in the same visits as the other UUTs'. Give it a job of its own.")
_OTHER_TOP = tr(
    "its hysteresis depends on the highest point, which is {top} for the batch. Give it that point, or its own job."
)
_CANNOT_BEAR = tr(
    "the batch goes to {point}, which is outside its range, {low} to {high}. "
    "Give it a job of its own, or state a `range` that it can bear."
)
_OTHER_UNITS = tr("one UUT has the point {one} and another has {other}. Give each point a unit of the same kind.")
_NO_COMMON_RANGE = tr("the UUTs' ranges have no part in common, so they cannot share a source. Run them apart.")
_UNKNOWN_RANGE = tr(
    "{uut} states no `range`, and is taken to {point} with the other UUTs. Make sure that it can bear that."
)


@dataclass(frozen=True)
class OwnPlan:
    """The plan by which one UUT is evaluated. `positions` gives its own number for each of the bench's that it has.

    `blocks_of_others` are those that only visit other UUTs' points, so that it lacks nothing if one is skipped.
    """

    procedure: Procedure
    positions: Mapping[int, int]
    blocks_of_others: frozenset[int] = frozenset()

    @classmethod
    def of_the_bench(cls, bench: Procedure) -> "OwnPlan":
        """Return the plan of a UUT that has nothing of its own."""
        return cls(bench, {position: position for position in (*bench.positions, steps.STUDY)})


def own_sources(
    item: ItemSource, job: Layer, families: Supplied[Family[Any]], bundled: Mapping[str, Path]
) -> list[ItemSource]:
    """Return the item as each UUT would have it alone, or an empty list if the batch is not mixed."""
    layers = own_layers(job)
    if not any(own.data for own in layers):
        return []
    sources = (with_the_customers_choices(item.under(own), own.data, bundled) for own in layers)
    return [with_later_points(source, families) for source in sources]


def _level(point: Quantity, unit: Unit) -> float:
    """A level that is the same for one point however it is written."""
    return float(f"{point.to(unit):.10g}")


def _every_point(lists: Sequence[Sequence[Quantity]]) -> list[Quantity]:
    """Return all the points, each as often as one list has it. If the lists all rise or all fall, so do they."""
    longest = max(lists, key=len)
    unit = longest[0].unit
    for points in lists:
        if points and not points[0].unit.fits(unit):
            raise InputError(_OTHER_UNITS.format(one=longest[0], other=points[0]))
    levels = [[_level(point, unit) for point in points] for points in lists]
    merged = [_level(point, unit) for point in longest]
    for own in levels:
        merged += (Counter(own) - Counter(merged)).elements()
    if all(a < b for own in levels for a, b in pairwise(own)):
        merged.sort()
    elif all(a > b for own in levels for a, b in pairwise(own)):
        merged.sort(reverse=True)
    return [Quantity(level, unit) for level in merged]


def _common_range(items: Iterable[Item]) -> list[str] | None:
    """Return the range that every UUT can bear, as far as they state one."""
    ranges = [item.range for item in items if item.range]
    if not ranges:
        return None
    unit = ranges[0][1].unit
    low, high = max(ends[0].to(unit) for ends in ranges), min(ends[1].to(unit) for ends in ranges)
    if low >= high:
        raise InputError(_NO_COMMON_RANGE)
    return [str(Quantity(low, unit)), str(Quantity(high, unit))]


def for_the_bench(
    item: ItemSource, own: Sequence[ItemSource], job: Layer, families: Supplied[Family[Any]]
) -> ItemSource:
    """Return the item that the bench follows, given each UUT's `own`: with all their points, in their common range."""
    if not own:
        return item
    items = [keys_of(source, families)[1] for source in own]
    keys: Data = {}
    with at(job.place(["uut"])):
        lists = [points_of(each) for each in items]
        if len({each.range for each in items}) > 1:
            keys["range"] = _common_range(items)
        if any(lists) and (len(set(lists)) > 1 or "range" in keys):
            keys["points"] = [str(point) for point in _every_point(lists)]
            keys["decision"] = None  # the sequence's limits need not reach a point that only some UUT has
    if sheet := own[0].keys.get("data_sheet"):  # it may give the points
        keys["data_sheet"] = sheet
    return with_later_points(item.under(Layer(tr("the batch"), keys)), families)


def _by_what_they_are(procedure: Procedure, units: dict[object, Unit]) -> dict[tuple[object, ...], int]:
    """Return each position by its level, direction and conditions, and by how often those have come before."""
    found: dict[tuple[object, ...], int] = {}
    seen: Counter[object] = Counter()
    for position, read in procedure.positions.items():
        unit = units.setdefault(read.point.unit.dimension, read.point.unit)
        what = _level(read.point, unit), unit, read.direction, conditions_text(procedure.conditions[position]).en
        found[(*what, seen[what])] = position
        seen[what] += 1
    return found


def _visits(procedure: Procedure) -> Counter[object]:
    reads = (read for _, read in procedure.reads if read.position != steps.STUDY)
    return Counter((read.position, read.order, read.repeats, read.cycle, read.stroke) for read in reads)


def _as_its_own(block: steps.Block, alone: Procedure, positions: Mapping[int, int]) -> steps.Block:
    """Return one of the bench's blocks with only a UUT's own readings in it, under its own numbers."""
    kept: list[steps.Step] = []
    for step in block.steps:
        if not isinstance(step, steps.Read) or step.position == steps.STUDY:
            kept.append(step)
        elif step.position in positions:
            own = positions[step.position]
            kept.append(replace(step, position=own, point=alone.positions[own].point))
    return replace(block, steps=tuple(kept))


def _is_only_for_others(block: steps.Block, positions: Mapping[int, int]) -> bool:
    """Whether a block does no more than go to other UUTs' points and read there. A preload or a check is for all."""
    reads = [step for step in block.steps if isinstance(step, steps.Read)]
    if not reads or any(read.position in positions for read in reads):
        return False
    if not all(isinstance(step, steps.Set | steps.Settle | steps.Hold | steps.Read) for step in block.steps):
        return False
    set_points = {step.point for step in block.steps if isinstance(step, steps.Set)}
    return isinstance(block.steps[0], steps.Set) and set_points <= {read.point for read in reads}


def _points_of_others(bench: Procedure, positions: Mapping[int, int]) -> list[Quantity]:
    return [read.point for position, read in bench.positions.items() if position not in positions]


def _sensor_of(procedure: Procedure) -> tuple[str, str]:
    return procedure.item.uut.sensor, procedure.item.uut.cold_junction


def _refuse_what_it_cannot_bear(bench: Procedure, alone: Procedure, positions: Mapping[int, int]) -> None:
    ends, others = alone.item.range, _points_of_others(bench, positions)
    if others and alone.changes_set_up(Role.UUT):  # it may lack the function or the range of another's point
        raise InputError(_CANNOT_SHARE)
    if Role.SOURCE in alone.sensor_roles and _sensor_of(alone) != _sensor_of(bench):
        raise InputError(tr("the source can stand in for only one kind of sensor. Give this UUT a job of its own."))
    for point in others:
        if ends and point.unit.fits(ends[0].unit) and not within(point, ends):
            raise InputError(_CANNOT_BEAR.format(point=point, low=ends[0], high=ends[1]))
    if others and any(read.stroke == Stroke.DOWN for _, read in alone.reads):
        top = max((read.point for read in bench.positions.values()), key=lambda point: point.value)
        if top in others:
            raise InputError(_OTHER_TOP.format(top=top))


def own_plan(bench: Procedure, alone: Procedure) -> OwnPlan:
    """Fit the plan that a UUT would have `alone` to the bench's. Raise an InputError if it cannot share that."""
    units: dict[object, Unit] = {}
    of_the_bench, of_its_own = _by_what_they_are(bench, units), _by_what_they_are(alone, units)
    if of_its_own.keys() - of_the_bench.keys():
        raise InputError(_CANNOT_SHARE)
    positions = {of_the_bench[what]: position for what, position in of_its_own.items()}
    _refuse_what_it_cannot_bear(bench, alone, positions)
    shared = replace(alone, blocks=tuple(_as_its_own(block, alone, positions) for block in bench.blocks))
    if _visits(shared) != _visits(alone):
        raise InputError(_CANNOT_SHARE)
    positions[steps.STUDY] = steps.STUDY
    of_others = (number for number, block in enumerate(bench.blocks) if _is_only_for_others(block, positions))
    return OwnPlan(shared, positions, frozenset(of_others))


def unknown_range(bench: Procedure, own: OwnPlan, uut: str) -> Text | None:
    """Return a warning if a UUT states no range, and the batch takes it past all its own points."""
    procedure = own.procedure
    if procedure.item.range and procedure.source.is_stated("range"):
        return None
    for point in reversed(_points_of_others(bench, own.positions)):
        levels = [
            read.point.to(point.unit) for read in procedure.positions.values() if read.point.unit.fits(point.unit)
        ]
        if not min(levels, default=0.0) <= point.value <= max(levels, default=0.0):
            return _UNKNOWN_RANGE.format(uut=uut, point=point)
    return None
