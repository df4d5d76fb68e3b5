"""Pairing a sheet's readings with those of one plan. Each planned reading is a slot that one row fills."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from testexec.base.catalogue import languages
from testexec.base.enums import Stroke
from testexec.base.errors import InputError
from testexec.base.numbers import tidy
from testexec.procedure import steps
from testexec.procedure.conditions import NO_CONDITIONS, Condition, conditions_text
from testexec.procedure.keys.typed_values import plain
from testexec.procedure.plan import Procedure
from testexec.sheets.layout import SheetReading, sheet_stroke, written_visit
from testexec.units import Quantity

Blocks = dict[int, list[tuple[steps.Read, SheetReading]]]
_Level = tuple[object, str]  # a dimension, and a size in SI
_EXACT, _CLOSE = 12, 9  # significant digits


class Occasion(NamedTuple):
    """Where and when a reading is taken, in a form that compares whatever the units and the language."""

    point: _Level
    conditions: Mapping[str, Condition] | None  # None if the plan has no such conditions
    direction: str
    cycle: int
    stroke: str


class Slot(NamedTuple):
    """The readings of one role on one occasion. `arrival` counts earlier visits there, if they can be told apart."""

    occasion: Occasion
    role: str
    arrival: int = 0


@dataclass(frozen=True)
class Pairing:
    """A plan's readings and a sheet's, each in its own order and with its slot."""

    procedure: Procedure
    planned: list[tuple[Slot, int, steps.Read]]  # with the number of the block
    written: list[tuple[Slot, SheetReading]]

    @cached_property
    def surplus(self) -> Counter[Slot]:
        """How many readings the sheet has too many in each slot. Too few is negative."""
        counts = Counter(slot for slot, _ in self.written)
        counts.subtract(Counter(slot for slot, _, _ in self.planned))
        return counts

    def misfit(self) -> int:
        """Return the number of readings that are missing or left over."""
        return sum(map(abs, self.surplus.values()))

    def blocks(self) -> Blocks:
        """Return each `Read` step with its readings, by block and in the plan's order. There must be no misfit."""
        waiting: dict[Slot, list[SheetReading]] = {}
        for slot, reading in reversed(self.written):
            waiting.setdefault(slot, []).append(reading)
        blocks: Blocks = {}
        for slot, block, read in self.planned:
            blocks.setdefault(block, []).append((read, waiting[slot].pop()))
        return blocks


def pair(readings: Sequence[SheetReading], procedure: Procedure) -> Pairing:
    """Give each reading of the plan and of the sheet its slot."""
    reads, planned = [], []
    for block, read in procedure.reads:
        occasion = Occasion(_level(read.point, _EXACT), read.conditions, read.direction, read.cycle, sheet_stroke(read))
        slots = [Slot(occasion, role) for role in read.order] * read.repeats
        planned += slots
        reads += [(block, read)] * len(slots)
    written = list(_written_slots(readings, procedure))
    # A sheet that was sorted no longer shows the returns to a point. Its rows there are taken in turn.
    route = _route(planned)
    if len(set(route)) < len(route) and route == _route(written):
        planned, written = _with_arrivals(planned), _with_arrivals(written)
    return Pairing(
        procedure,
        [(slot, block, read) for slot, (block, read) in zip(planned, reads, strict=True)],
        list(zip(written, readings, strict=True)),
    )


def _route(slots: Sequence[Slot]) -> list[Occasion]:
    """Return the occasion of each visit in turn."""
    return [occasion for occasion, _ in itertools.groupby(slot.occasion for slot in slots)]


def _with_arrivals(slots: Sequence[Slot]) -> list[Slot]:
    earlier: Counter[Occasion] = Counter()
    numbered = []
    for occasion, visit in itertools.groupby(slots, lambda slot: slot.occasion):
        numbered += [Slot(occasion, slot.role, earlier[occasion]) for slot in visit]
        earlier[occasion] += 1
    return numbered


def _written_slots(readings: Sequence[SheetReading], procedure: Procedure) -> Iterator[Slot]:
    reads = [read for _, read in procedure.reads]
    points = {read.point for read in reads}
    exact = {_level(point, _EXACT) for point in points}
    close = {_level(point, _CLOSE): _level(point, _EXACT) for point in points}
    spellings = {
        _conditions(conditions_text(conditions).say(lang)): conditions
        for conditions in {read.conditions for read in reads}
        for lang in languages()
    }
    has_conditions = any(read.conditions for read in reads)
    has_up_stroke = any(read.stroke == Stroke.UP for read in reads)

    @cache
    def planned_level(point: Quantity) -> _Level:
        level = _level(point, _EXACT)
        if level in exact:
            return level
        return close.get(_level(point, _CLOSE), level)

    for (point, typed_conditions, direction, cycle, stroke), visit in itertools.groupby(readings, written_visit):
        conditions: Mapping[str, Condition] | None = NO_CONDITIONS
        if has_conditions:  # otherwise a column of that name is the laboratory's own
            conditions = spellings.get(_conditions(typed_conditions))
        if stroke == Stroke.UP and not has_up_stroke:
            stroke = ""
        occasion = Occasion(planned_level(point), conditions, direction, cycle, stroke)
        roles = [reading.role for reading in visit]
        slots = {role: Slot(occasion, role) for role in set(roles)}
        yield from (slots[role] for role in roles)


def _level(level: Quantity, digits: int) -> _Level:
    size = (level.value + (level.unit.zero or 0.0)) * level.unit.scale
    return level.unit.dimension, f"{size + 0.0:.{digits}g}"


@lru_cache(maxsize=4096)
def _conditions(text: str) -> frozenset[tuple[str, object]]:
    """Conditions as they compare, however they are spaced and whatever units they are in."""
    found: dict[str, object] = {}
    for part in tidy(text[:1000]).split(";"):
        if part.strip():
            name, _, value = part.partition("=")
            found[plain(name)] = plain(value)
            with suppress(InputError):
                found[plain(name)] = _level(Quantity.parse(value), _CLOSE)
    return frozenset(found.items())
