"""The readings of the cycle that is being taken, as a record form has them: points down, strokes and roles across."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

from testexec.base.enums import Role
from testexec.base.words import Text, joined
from testexec.metrology.decision import not_over
from testexec.procedure.conditions import conditions_label, conditions_text
from testexec.procedure.describe import STROKES, brief, role_name
from testexec.procedure.steps import STUDY, Read
from testexec.store.rows import ReadingRow
from testexec.store.stored_run import StoredRun
from testexec.units import Quantity
from testexec.units.unit import stored_unit
from testexec.views.cells import HEADINGS, Cell
from testexec.views.reading_tables import as_shown

if TYPE_CHECKING:
    from testexec.preparation.assignment import Assignment

NEXT = "▶"


class CycleTable(NamedTuple):
    """A cycle's number, its rows under their heading, and the row and column of the next reading.

    `out` has the row and column of each reading that is outside its limit of error.
    """

    cycle: int
    rows: list[list[Cell]]
    next: tuple[int, int] | None
    out: list[tuple[int, int]]


class _Column(NamedTuple):
    """A column: whose reading it has, on which stroke, and which of that one's readings at a visit."""

    stroke: str
    role: str
    uut: int | None
    turn: int


class _Slot(NamedTuple):
    """The place of one planned reading, with its value as shown, or "" if it is still to be taken."""

    block: int
    read: Read
    column: _Column
    value: Cell
    level: Quantity | None


def _readers(read: Read, uuts: int) -> Iterator[tuple[str, int | None]]:
    """Yield the role and UUT of each reading of a step, in the order in which a run takes them."""
    for _ in range(read.repeats):
        numbers = list(range(uuts))
        for role in read.order:
            if role == Role.UUT:
                for number in numbers:
                    yield role, number
                numbers.reverse()
            else:
                yield role, None


def _part_of(read: Read) -> tuple[int, str, bool]:
    return read.cycle, read.direction, read.position == STUDY


def _slots(reads: Iterable[tuple[int, Read]], uuts: int, readings: Iterable[ReadingRow]) -> Iterator[_Slot]:
    """Yield a slot for each reading that the steps take, filled from `readings`."""
    taken: dict[tuple[object, ...], list[ReadingRow]] = {}
    for row in readings:
        taken.setdefault((row.position, row.cycle, row.stroke, row.conditions or "", row.role, row.uut), []).append(row)
    seen = Counter[tuple[object, ...]]()
    for block, read in reads:
        for role, uut in _readers(read, uuts):
            key = (read.position, read.cycle, read.stroke, conditions_text(read.conditions).en, role, uut)
            turn, rows = seen[key], taken.get(key, [])
            value, level = "", None
            if turn < len(rows):
                value, level = as_shown(rows[turn]), Quantity(rows[turn].value, stored_unit(rows[turn].unit))
            yield _Slot(block, read, _Column(read.stroke, role, uut, turn), value, level)
            seen[key] += 1


def _title(run: StoredRun, column: _Column) -> Text:
    parts: list[object] = [role_name(column.role), STROKES.get(column.stroke)]
    if column.uut is not None and len(run.uuts) > 1:
        parts[0] = run.uuts[column.uut].label
    if column.turn:
        parts.append(column.turn + 1)
    return joined(filter(None, parts), " ")


def _outside_their_limits(assignment: "Assignment", slots: list[_Slot]) -> Iterator[_Slot]:
    """Yield the readings that are out, of those whose standards have been read too."""
    from testexec.preparation.reading_limits import ReadingLimits

    limits, standards = ReadingLimits(assignment), assignment.procedure.standards
    for read, same_visit in groupby(slots, lambda slot: slot.read):
        taken = [(slot, slot.level) for slot in same_visit if slot.level]
        levels = {slot.column.role: level for slot, level in taken if slot.column.role in standards}
        if levels.keys() != set(standards).intersection(read.order):
            continue
        for slot, level in taken:
            allowed = limits.at(read, slot.column.role, slot.column.uut, levels)
            if allowed and not not_over(allowed.error_of(level.to(allowed.ideal.unit)), allowed.limit):
                yield slot


def _laid_out(run: StoredRun, cycle: int, slots: list[_Slot], waiting: _Slot | None, out: list[_Slot]) -> CycleTable:
    columns = list(dict.fromkeys(slot.column for slot in slots))
    lines: dict[tuple[int, object], list[Cell]] = {}
    place, marked = None, []
    for slot in slots:
        read = slot.read
        key, across = (read.position, read.conditions), 1 + columns.index(slot.column)
        point = joined(filter(None, [brief(read.point), conditions_label(read.conditions)]), ", ")
        line = lines.setdefault(key, [point, *[""] * len(columns)])
        if slot is waiting:
            line[across] = NEXT
            place = list(lines).index(key), across
        else:
            line[across] = slot.value or "·"
        if slot in out:
            marked.append((list(lines).index(key), across))
    heading: list[Cell] = [HEADINGS["point"], *(_title(run, column) for column in columns)]
    return CycleTable(cycle, [heading, *lines.values()], place, marked)


def cycle_table(run: StoredRun, item: "Assignment", block: int, readings: Iterable[ReadingRow]) -> CycleTable | None:
    """Return the table of the cycle that a block is in, or None if it reads nothing. `readings` must all count."""
    procedure = item.procedure
    own = [read for number, read in procedure.reads if number == block]
    if not own:
        return None
    parts = {_part_of(read) for read in own}
    reads = [(number, read) for number, read in procedure.reads if _part_of(read) in parts]
    slots = list(_slots(reads, len(run.uuts), readings))
    waiting = next((slot for slot in slots if slot.block == block and not slot.value), None)
    cycle = waiting.read.cycle if waiting else own[-1].cycle
    slots = [slot for slot in slots if slot.read.cycle == cycle]
    return _laid_out(run, cycle, slots, waiting, list(_outside_their_limits(item, slots)))
