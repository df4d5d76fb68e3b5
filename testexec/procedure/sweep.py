"""The sweep shapes that families share: one block a point, or one block a cycle."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from testexec.base.enums import Role
from testexec.base.errors import InputError, at
from testexec.base.figure_names import DIRECTIONS
from testexec.base.words import Text, tr
from testexec.procedure.keys.item import Item
from testexec.procedure.keys.item_tables import Action, Settling
from testexec.procedure.model import Model
from testexec.procedure.plan_size import refuse_if_too_long, size_of
from testexec.procedure.points import points_of, range_of
from testexec.procedure.steps import (
    STUDY,
    Ask,
    AwaitUut,
    Block,
    CheckZero,
    Hold,
    Read,
    Set,
    Settle,
    Step,
    Trim,
    Zero,
)
from testexec.units import Quantity

TRIM_REACH = 0.05  # of the span
Measure = Callable[[Read], Iterable[Step]]


def full_scale(item: Item, model: Model, role: str) -> float:
    """Return the UUT's full scale as `role` reads it: the span, or the upper end if the item says so."""
    ends = [end if model.total is None or end.value else None for end in range_of(item)]
    low, high = (model.expected(end)[role].value if end else 0.0 for end in ends)
    return abs(high - low) if item.full_scale == "span" else abs(high)


def poll_of(settle: Settling) -> float:
    """Return the seconds between two readings while a point settles."""
    return max(0.05, settle.poll or min(10.0, max(1.0, settle.hold / 20)))


def sweep(item: Item, model: Model, measure: Measure | None = None) -> Iterator[Block]:
    """Yield the blocks that visit an item's points. This is a family's default plan.

    There is one block for each point of each cycle if `item.sweep` is "points", and otherwise one for each cycle.
    `measure` takes each visit's `Read` and returns the steps that take it; by default that is the `Read` alone.
    Raise an InputError if there are no points, if a stroke's points do not rise, or if the plan is too long.

    >>> from testexec.units import parse_unit
    >>> item, volt = Item(family="direct", points=["1 V", "2 V"]), parse_unit("V")
    >>> [[type(step).__name__ for step in block.steps] for block in sweep(item, Model(volt, volt))]
    [['Set', 'Read'], ['Set', 'Read']]
    """
    points = points_of(item)
    if not points:
        raise InputError(tr('\'points\' is missing or empty. Add a list like ["0 V", "10 V"].'))
    refuse_if_too_long(size_of(item, repeats_apart=measure is not None))
    if item.sweep != "points" and any(b.value <= a.value for a, b in itertools.pairwise(points)):
        raise InputError(
            tr("a stroke never reverses, so each point must be above the last. Sort them."), place="points"
        )
    seen: dict[Step, Step] = {}
    for index, direction in enumerate(item.directions or ("",)):
        planner = Planner(item, model, measure or (lambda read: [read]), direction, index * len(points))
        for block in planner.blocks(points, study=index == 0):
            # Cycles repeat their steps, and a long plan holds each only once.
            yield replace(block, steps=tuple(s if isinstance(s, Read) else seen.setdefault(s, s) for s in block.steps))


@dataclass
class Planner:
    """Turns actions and visits into steps, keeping track of where the source stands."""

    item: Item
    model: Model
    measure: Measure
    direction: str = ""
    first_position: int = 0
    level: Quantity | None = None
    datum: float = 0.0  # the source's setting at which the standard was zeroed

    def blocks(self, points: tuple[Quantity, ...], study: bool) -> Iterator[Block]:
        """Yield the blocks of one direction. With `study`, any repeatability study comes first."""
        item = self.item
        prepare = tuple(self.actions(item.prepare))
        if self.direction and item.reverse == "operator":
            rig = tr("Set the rig up to load {directions}.", directions=DIRECTIONS[self.direction])
            prepare = (Ask(rig), *prepare)
        if study and item.study:
            yield Block(tr("repeatability study"), tuple(self._study(points)), prepare)
        top = max(range(len(points)), key=lambda index: points[index].value)
        for cycle in range(1, item.cycles + 1):
            name = tr("cycle {cycle}", cycle=cycle)
            if item.sweep != "points":
                yield Block(self._title(name), tuple(self._cycle(points, cycle)), prepare)
                continue
            for index, point in enumerate(points):
                steps = [
                    *self.actions(item.before_cycle if index == 0 else ()),
                    *self._visit(self._read(index, point, cycle, ""), 0),
                    *self.actions(item.at_top if index == top else ()),
                    *self.actions(item.after_cycle if index == len(points) - 1 else ()),
                ]
                title = tr("{point}, {name}", point=point, name=name) if item.cycles > 1 else Text(str(point))
                yield Block(self._title(title), tuple(steps), prepare)

    def _title(self, name: Text) -> Text:
        return tr("{name}, {directions}", name=name, directions=DIRECTIONS[self.direction]) if self.direction else name

    def _read(self, index: int, point: Quantity, cycle: int, stroke: str) -> Read:
        position = self.first_position + index
        return Read(position, point, self.item.order, self.item.repeats, cycle, stroke, self.direction)

    def _start_cycle(self, first: Quantity) -> Iterator[Step]:
        """Yield the steps that start a cycle. Each starts from the bottom, so a repeated one has the same history."""
        bottom = range_of(self.item)[0]
        actions = self.item.before_cycle
        if (bottom.value < first.value or actions) and not (actions and actions[0].load):
            yield from self._go(bottom, 0, absolute=True)
        else:
            self.level = None
        yield from self.actions(self.item.before_cycle)

    def _cycle(self, points: tuple[Quantity, ...], cycle: int) -> Iterator[Step]:
        both = self.item.sweep == "up-down"
        yield from self._start_cycle(points[0])
        for index, point in enumerate(points):
            rising = self.level is not None and self.level.value < point.value
            yield from self._visit(self._read(index, point, cycle, "up" if both else ""), int(rising))
        yield from self.actions(self.item.at_top)
        if both:
            yield from self.measure(self._read(len(points) - 1, points[-1], cycle, "down"))
            for index in reversed(range(len(points) - 1)):
                yield from self._visit(self._read(index, points[index], cycle, "down"), -1)
        yield from self.actions(self.item.after_cycle)

    def _study(self, points: tuple[Quantity, ...]) -> Iterator[Step]:
        study = self.item.study
        assert study is not None
        with at("study.at"):
            point = study.at.converted(points[0].unit) if study.at else points[len(points) // 2]
        read = Read(STUDY, point, (Role.STANDARD, Role.UUT), study.readings, direction=self.direction)
        if self.item.sweep == "points":
            yield from self._visit(read, 0)
            return
        for number in range(1, study.readings + 1):
            yield from self._start_cycle(point)
            yield from self._visit(replace(read, repeats=1, cycle=number), int(self.level is not None))
            yield from self.actions(self.item.after_cycle)

    def _visit(self, read: Read, approach: int) -> Iterator[Step]:
        item = self.item
        for _ in range(read.repeats if item.reapply else 1):
            yield from self.actions(item.before_point)
            yield from self._go(read.point, approach)
            yield from self.actions(item.at_point)
            if item.trim:
                mark, span = self.model.expected(read.point)[Role.UUT], full_scale(item, self.model, Role.UUT)
                with at("trim"):
                    yield Trim(mark, item.trim.counting(item.uut.resolution).size(mark, span), TRIM_REACH * span)
            yield from self.measure(replace(read, repeats=1) if item.reapply else read)

    @cached_property
    def _tares_standard(self) -> bool:
        item = self.item
        actions = (*item.prepare, *item.before_cycle, *item.before_point, *item.at_point)
        return any(Role.STANDARD in (action.zero or ()) for action in actions)

    def _go(self, point: Quantity, approach: int, absolute: bool = False) -> Iterator[Step]:
        """Set the source and settle. A point counts from where the standard was zeroed; a load does not."""
        item, settle = self.item, self.item.settle
        sign = -1 if self.direction == "ccw" and item.reverse == "sign" else 1
        expected = self.model.expected(point)
        source = expected[Role.SOURCE]
        setting = Quantity(sign * (source.value + (0.0 if absolute else self.datum)), source.unit)
        self.level = point
        yield Set(setting, point, sign * approach)
        if settle.within is None:
            if settle.hold:
                yield Hold(settle.hold, tr("settling"))
            return
        # A total says nothing until it is counted, and a standard that gets zeroed cannot judge a preload.
        role = Role.SOURCE if self.model.total or (absolute and self._tares_standard) else Role.STANDARD
        target = setting if role == Role.SOURCE else Quantity(sign * expected[role].value, expected[role].unit)
        via = None if self.model.total else (self.model.uut, 1 / self.model.slope_at(expected[Role.STANDARD].value))
        scale = full_scale(item, self.model, role)
        with at("settle.within"):
            within = settle.within.counting((item.uut if role == Role.UUT else item.standard).resolution)
            band = within.size(target, scale, via)
            band = band or within.size(Quantity(0.1 * scale, target.unit), 0)
        with at("settle.drift"):
            drift = settle.drift.difference_in(f"{target.unit}/s") if settle.drift else None
        poll = poll_of(settle)
        yield Settle(role, target, band, settle.hold, settle.timeout, poll, drift, sign * approach, settle.takes)

    def actions(self, actions: Iterable[Action]) -> Iterator[Step]:
        """Yield the steps that carry out a sequence's actions."""
        for action in actions:
            if (text := action.ask or action.check) is not None:
                yield Ask(text, action.check is not None, action.required)
            elif action.wait is not None:
                yield Hold(action.wait, action.why or tr("waiting"), action.shut_off, action.once)
            elif action.load is not None:
                yield from self._go(self._load(action.load), 0, absolute=True)
            elif action.zero is not None:
                yield Zero(action.zero, action.if_able)
                if Role.STANDARD in action.zero and self.level is not None:
                    self.datum = self.model.expected(self.level)[Role.SOURCE].value
            elif action.check_zero is not None:
                target = self.model.expected(self.level or range_of(self.item)[0])[Role.UUT]
                with at("check_zero"):
                    within = action.check_zero.counting(self.item.uut.resolution)
                    yield CheckZero(target, within.size(target, full_scale(self.item, self.model, Role.UUT)))
            elif action.await_uut is not None:
                yield AwaitUut(action.await_uut)

    def _load(self, load: Quantity) -> Quantity:
        """A load in % runs from the bottom of the range to the largest point."""
        bottom, top = range_of(self.item)
        if load.unit.text != "%":
            with at("load"):
                return load.converted(top.unit)
        return Quantity(bottom.value + load.value / 100 * (self._largest - bottom.value), top.unit)

    @cached_property
    def _largest(self) -> float:
        return max((point.value for point in points_of(self.item)), default=range_of(self.item)[1].value)


def steps_for(item: Item, model: Model, actions: Iterable[Action]) -> tuple[Step, ...]:
    """Return the steps that carry out `actions`, such as `item.prepare`, for a family that takes no readings.

    >>> from testexec.units import parse_unit
    >>> item, volt = Item(family="direct", prepare=[{"wait": "2 min"}]), parse_unit("V")
    >>> [step.seconds for step in steps_for(item, Model(volt, volt), item.prepare)]
    [120.0]
    """
    return tuple(Planner(item, model, lambda read: [read]).actions(actions))
