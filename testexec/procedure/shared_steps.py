"""Carrying out the keys that every family shares, where a family's own plan has not looked at them.

The actions, the settling and the study go into the plan around its arrivals. An arrival is a set of readings, with all
the steps since the last readings that bring the bench there.
"""

import math
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from testexec.base.enums import Role
from testexec.base.words import tr
from testexec.procedure import steps
from testexec.procedure.keys.item import ACTION_KEYS, Item
from testexec.procedure.keys.item_tables import Action
from testexec.procedure.model import Model
from testexec.procedure.sweep import poll_of, steps_for
from testexec.units import Quantity, Unit, parse_unit

_SETTLING_KEYS = ("settle.within", "settle.drift", "settle.hold")


class Completed(NamedTuple):
    """A plan's blocks with the shared keys carried out, and the keys that now count."""

    blocks: tuple[steps.Block, ...]
    keys: frozenset[str]


@dataclass
class _Arrival:
    """The steps that `lead` to some readings, and those from its first reading to its last."""

    lead: list[steps.Step] = field(default_factory=list)
    taking: list[steps.Step] = field(default_factory=list)

    @property
    def reads(self) -> list[steps.Read]:
        return [read for step in self.taking for read in step.planned_reads()]

    @property
    def visit(self) -> tuple[int, int, str]:
        first = self.reads[0]
        return first.position, first.cycle, first.stroke


@dataclass
class _OpenBlock:
    """A block as its arrivals, and the steps that follow the last."""

    block: steps.Block
    arrivals: list[_Arrival]
    ending: list[steps.Step]

    @classmethod
    def of(cls, block: steps.Block) -> "_OpenBlock":
        arrivals: list[_Arrival] = []
        since: list[steps.Step] = []
        for step in block.steps:
            if not (step.planned_reads() or isinstance(step, steps.Count)):
                since.append(step)
            elif arrivals and all(isinstance(each, steps.Hold) for each in since) and _stays(arrivals[-1], step):
                arrivals[-1].taking += [*since, step]
                since = []
            else:
                arrivals.append(_Arrival(since, [step]))
                since = []
        if not all(arrival.reads for arrival in arrivals):  # a count that is never read
            return cls(block, [], list(block.steps))
        return cls(block, arrivals, since)

    def closed(self) -> steps.Block:
        inside = (step for arrival in self.arrivals for step in (*arrival.lead, *arrival.taking))
        return replace(self.block, steps=(*inside, *self.ending))


def _stays(arrival: _Arrival, step: steps.Step) -> bool:
    """Return whether a step reads the bench as an arrival has left it."""
    return not step.planned_sets() and not arrival.taking[-1].planned_sets()


def _is_stated(item: Item, key: str) -> bool:
    table, _, name = key.rpartition(".")
    return bool(getattr(getattr(item, table) if table else item, name))


class _Completion:
    """One plan while the shared keys go into it."""

    def __init__(self, item: Item, model: Model, blocks: Iterable[steps.Block]) -> None:
        self.done: set[str] = set()
        self.blocks = [_OpenBlock.of(block) for block in blocks]
        self._item = item
        self._model = model
        self._arrivals = [arrival for block in self.blocks for arrival in block.arrivals]
        self._sources = {
            each.role for block in self.blocks for step in block.block.steps for each in step.planned_sets()
        }
        self._read = {role for arrival in self._arrivals for read in arrival.reads for role in read.order}
        self._points = {read.point for arrival in self._arrivals for read in arrival.reads}
        self._ends: dict[Unit, tuple[float, float]] = {}

    def _can_do(self, action: Action) -> bool:
        """A load and a return to zero are levels of the one source, which only an equation relates to the UUT."""
        if self._model.is_modelled(Role.UUT):
            return True
        if action.load is not None or action.check_zero is not None or action.await_uut is not None or action.shut_off:
            return False
        return self._read.issuperset(action.zero or ())

    def add_actions(self, key: str) -> None:
        """Put the steps of one key's actions in each of its places."""
        actions = getattr(self._item, key)
        possible = [action for action in actions if self._can_do(action)]
        todo = steps_for(self._item, self._model, possible)
        if key == "prepare":
            places = self._prepare(todo)
        else:
            places = 0
            for there, is_first in self._places(key):
                there[:] = [*todo, *there] if is_first else [*there, *todo]
                places += 1
        if places and len(possible) == len(actions):
            self.done.add(key)

    def _prepare(self, todo: Sequence[steps.Step]) -> int:
        for each in self.blocks:
            each.block = replace(each.block, prepare=(*todo, *each.block.prepare))
        return len(self.blocks)

    def _places(self, key: str) -> Iterator[tuple[list[steps.Step], bool]]:
        """Yield each list of steps that a key's actions go into, and whether they go at its start."""
        arrivals = self._arrivals
        for before, arrival, after in zip([None, *arrivals], arrivals, [*arrivals[1:], None], strict=False):
            first, last = arrival.reads[0], arrival.reads[-1]
            opens_a_visit = before is None or before.visit != arrival.visit
            ends_a_visit = after is None or after.visit != arrival.visit
            is_there = {
                "before_cycle": before is None or before.reads[0].cycle != first.cycle,
                "before_point": opens_a_visit or _sets(arrival),
                "at_point": bool(arrival.lead) or ends_a_visit,  # readings of the air may open a visit
                "at_top": ends_a_visit and self._is_the_top(last.point),
                "after_cycle": after is None or after.reads[0].cycle != first.cycle,
            }
            if is_there[key]:
                yield arrival.taking if key in ("at_top", "after_cycle") else arrival.lead, key.startswith("before")

    def _ends_in(self, unit: Unit) -> tuple[float, float]:
        """Return the least and the greatest of the points that are of a unit's kind."""
        if unit not in self._ends:
            alike = [point.to(unit) for point in self._points if point.unit.fits(unit)] or [0.0]
            self._ends[unit] = min(alike), max(alike)
        return self._ends[unit]

    def _is_the_top(self, point: Quantity) -> bool:
        return math.isclose(point.value, self._ends_in(point.unit)[1])

    def _to_watch(self, arrival: _Arrival) -> tuple[str, Quantity] | None:
        """Return the role that shows an arrival settling, with about what it should read. A standard comes first."""
        found = []
        for read in arrival.reads:
            for role in read.order:
                spec = self._model.specs[role]
                if (
                    role not in self._sources
                    and not spec.total
                    and (level := spec.expected(read.point) or spec.typical)
                ):
                    found.append((role, level))
        return min(found, key=lambda pair: not self._model.specs[pair[0]].standard, default=None)

    def add_settling(self, keys: Set[str]) -> None:
        """Have each arrival wait as the `keys` of `settle` say."""
        for arrival in self._arrivals:
            settled = [index for index, step in enumerate(arrival.lead) if isinstance(step, steps.Settle)]
            for index in settled:
                arrival.lead[index] = self._tightened(arrival.lead[index], keys)
            if not settled:
                self._settle(arrival, keys)

    def _drift_in(self, level: Quantity, keys: Set[str]) -> float | None:
        drift = self._item.settle.drift
        rate = parse_unit(f"{level.unit.text or 1}/s") if drift and "settle.drift" in keys else None
        if drift is None or rate is None or not drift.unit.fits(rate):
            return None
        self.done.add("settle.drift")
        return drift.difference_in(rate)

    def _band_at(self, level: Quantity, keys: Set[str]) -> float | None:
        within = self._item.settle.within
        if within is None or "settle.within" not in keys or not within.fits(level.unit):
            return None
        scale = max(map(abs, self._ends_in(level.unit)))
        band = within.size(level, scale) or within.size(Quantity(0.1 * scale, level.unit), scale)
        if band:
            self.done.add("settle.within")
        return band or None

    def _tightened(self, step: steps.Step, keys: Set[str]) -> steps.Settle:
        assert isinstance(step, steps.Settle)
        if "settle.hold" in keys:
            self.done.add("settle.hold")
            step = replace(step, hold=max(step.hold, self._item.settle.hold))
        if step.drift is None and step.hold:
            step = replace(step, drift=self._drift_in(step.target, keys))
        return replace(step, band=min(step.band, self._band_at(step.target, keys) or math.inf))

    def _settle(self, arrival: _Arrival, keys: Set[str]) -> None:
        settle, watched = self._item.settle, self._to_watch(arrival)
        band = drift = None
        if watched:
            band, drift = self._band_at(watched[1], keys), self._drift_in(watched[1], keys)
        if watched and (band or drift is not None):
            role, level = watched
            # Only a standard that follows a source of the bench's own can be held to the point itself.
            spec = self._model.specs[role]
            on_target = band and spec.standard and not spec.typical and Role.UUT not in self._sources
            arrival.lead = [step for step in arrival.lead if not _is_the_hold(step, settle.hold)]
            timing = settle.hold, settle.timeout, poll_of(settle)
            arrival.lead.append(
                steps.Settle(role, level, band or math.inf, *timing, drift, takes=settle.takes, steady=not on_target)
            )
            self.done |= {"settle.hold", "settle.poll", "settle.takes"}
        elif "settle.hold" in keys:
            arrival.lead.append(steps.Hold(settle.hold, tr("settling")))
            self.done.add("settle.hold")

    def add_study(self) -> None:
        """Put the study before the block of its point: the one asked for, or else the middle one."""
        study = self._item.study
        assert study is not None
        role = Role.UUT if Role.UUT in self._read - self._sources else Role.STANDARD
        found = [
            (index, arrival, step)
            for index, block in enumerate(self.blocks)
            for arrival in block.arrivals
            for step in arrival.taking
            if isinstance(step, steps.Read) and role in step.order and _is_at(step.point, study.at)
        ]
        if not found or role in self._sources:
            return
        index, arrival, read = found[-1] if study.at else found[len(found) // 2]
        once = replace(read, position=steps.STUDY, order=(role,), repeats=1, stroke="")
        if _sets(arrival):
            todo = [*arrival.lead, replace(once, repeats=study.readings, cycle=1)]
        else:  # what a person puts on is put on afresh each time
            todo = [
                step for number in range(study.readings) for step in (*arrival.lead, replace(once, cycle=number + 1))
            ]
        block = steps.Block(tr("repeatability study"), tuple(todo), self.blocks[index].block.prepare)
        self.blocks.insert(index, _OpenBlock.of(block))
        self.done.add("study")


def _sets(arrival: _Arrival) -> bool:
    return any(step.planned_sets() for step in arrival.lead)


def _is_the_hold(step: steps.Step, seconds: float) -> bool:
    return isinstance(step, steps.Hold) and step.seconds == seconds and not step.shut_off


def _is_at(point: Quantity, wanted: Quantity | None) -> bool:
    return wanted is None or (wanted.unit.fits(point.unit) and math.isclose(wanted.to(point.unit), point.value))


def with_shared_steps(item: Item, model: Model, blocks: tuple[steps.Block, ...], looked_at: Set[str]) -> Completed:
    """Return a plan with each shared key carried out that is stated, and that its family has not `looked_at`."""
    left = {key for key in (*ACTION_KEYS, *_SETTLING_KEYS, "study") if key not in looked_at and _is_stated(item, key)}
    if item.planned_by:  # a study is one more block, which a run that was stored without it cannot gain
        left.discard("study")
    if not left:
        return Completed(blocks, frozenset(looked_at))
    completion = _Completion(item, model, blocks)
    if left.intersection(_SETTLING_KEYS):
        completion.add_settling(left)
    for key in ("before_point", "before_cycle", "at_point", "at_top", "after_cycle", "prepare"):
        if key in left:
            completion.add_actions(key)
    if "study" in left:
        completion.add_study()
    return Completed(tuple(each.closed() for each in completion.blocks), frozenset({*looked_at, *completion.done}))
