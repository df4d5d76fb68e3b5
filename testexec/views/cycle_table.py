"""The readings of the cycle that is being taken, as a record form has them: points down, strokes and roles across."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from testexec.base.enums import Role
from testexec.base.words import Text, joined
from testexec.procedure.conditions import conditions_label, conditions_text
from testexec.procedure.describe import STROKES, brief, role_name
from testexec.procedure.plan import Procedure
from testexec.procedure.steps import STUDY, Read
from testexec.store.rows import ReadingRow
from testexec.store.stored_run import StoredRun
from testexec.views.cells import HEADINGS, Cell
from testexec.views.reading_tables import as_shown

NEXT = "▶"


class CycleTable(NamedTuple):
    """A cycle's number, its rows under their heading, and the row and column of the next reading."""

    cycle: int
    rows: list[list[Cell]]
    next: tuple[int, int] | None


def _slots(read: Read, uuts: int) -> Iterable[tuple[str, int | None]]:
    """Each reading of a step, in the order in which a run takes them."""
    for _ in range(read.repeats):
        forward = True
        for role in read.order:
            yield from ((role, n) for n in range(uuts)[:: 1 if forward else -1]) if role == Role.UUT else [(role, None)]
            forward ^= role == Role.UUT


def cycle_table(run: StoredRun, procedure: Procedure, block: int, readings: Iterable[ReadingRow]) -> CycleTable | None:
    """Return the table of the cycle that a block is in, or None if it reads nothing. `readings` must all count."""
    taken: dict[tuple[object, ...], list[ReadingRow]] = {}
    for row in readings:
        taken.setdefault((row.position, row.cycle, row.stroke, row.conditions or "", row.role, row.uut), []).append(row)
    slots, seen = [], Counter[tuple[object, ...]]()
    own = [read for number, read in procedure.reads if number == block]
    parts = {(read.cycle, read.direction, read.position == STUDY) for read in own}
    for number, read in procedure.reads:
        for role, uut in (
            _slots(read, len(run.uuts)) if (read.cycle, read.direction, read.position == STUDY) in parts else ()
        ):
            key = (read.position, read.cycle, read.stroke, conditions_text(read.conditions).en, role, uut)
            found = taken.get(key, [])[seen[key] : seen[key] + 1]
            slots.append((number, read, (read.stroke, role, uut, seen[key]), as_shown(found[0]) if found else ""))
            seen[key] += 1
    if not own:
        return None
    waiting = next((slot for slot in slots if slot[0] == block and not slot[3]), None)
    cycle = (waiting[1] if waiting else own[-1]).cycle
    slots = [slot for slot in slots if slot[1].cycle == cycle]
    columns = list(dict.fromkeys(slot[2] for slot in slots))
    lines: dict[tuple[int, object], list[Cell]] = {}
    place = None
    for slot in slots:
        _, read, column, value = slot
        point = joined(filter(None, [brief(read.point), conditions_label(read.conditions)]), ", ")
        line = lines.setdefault((read.position, read.conditions), [point, *[""] * len(columns)])
        line[1 + columns.index(column)] = NEXT if slot is waiting else value or "·"
        place = (
            (list(lines).index((read.position, read.conditions)), 1 + columns.index(column))
            if slot is waiting
            else place
        )

    def title(stroke: str, role: str, uut: int | None, turn: int) -> Text:
        name = run.uuts[uut].label if uut is not None and len(run.uuts) > 1 else role_name(role)
        return joined(filter(None, [name, STROKES.get(stroke), turn + 1 if turn else ""]), " ")

    return CycleTable(cycle, [[HEADINGS["point"], *(title(*column) for column in columns)], *lines.values()], place)
