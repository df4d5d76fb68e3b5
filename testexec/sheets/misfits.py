"""Saying why a sheet does not fit a plan, and at which row."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from testexec.base.enums import Stroke
from testexec.base.errors import InputError, place_text
from testexec.base.words import Text, labelled, tr
from testexec.procedure import steps
from testexec.procedure.conditions import conditions_text
from testexec.procedure.describe import STROKES, role_name, with_conditions
from testexec.sheets.layout import STUDY, FormRow, SheetReading, cell_word, sheet_stroke
from testexec.sheets.pairing import Pairing, Slot

_MOST_NAMED = 3


def refuse_wrong_words(pairing: Pairing) -> None:
    """Refuse a stroke, a direction, conditions or a cycle that no choice of points and repeats can make right."""
    reads = [read for _, read in pairing.procedure.reads]
    strokes = {read.stroke for read in reads if read.position != steps.STUDY}
    directed = {bool(read.direction) for read in reads}
    for slot, reading in pairing.written:
        if slot.occasion.stroke != STUDY and slot.occasion.stroke not in strokes:
            fix = tr("Write up or down.") if Stroke.DOWN in strokes else tr("This procedure has no down stroke.")
            text = tr("the stroke is {stroke}. {fix}", stroke=reading.stroke or tr("missing"), fix=fix)
            raise InputError(text, place=reading.row)
        if bool(reading.direction) not in directed:
            fix = tr("This procedure has none: take it out.") if reading.direction else tr("Write cw or ccw.")
            text = tr("the direction is {direction}. {fix}", direction=reading.direction or tr("missing"), fix=fix)
            raise InputError(text, place=reading.row)
        if slot.occasion.conditions is None:
            text = tr("the plan has no such conditions. Write them as `testexec sheet` does, like {like!r}.")
            raise InputError(text.format(like=conditions_text(reads[0].conditions)), place=reading.row)
    _refuse_stray_cycles([reading for _, reading in pairing.written])


def _refuse_stray_cycles(readings: Sequence[SheetReading]) -> None:
    firsts: dict[int, SheetReading] = {}
    for reading in readings:
        if reading.stroke != STUDY:
            firsts.setdefault(reading.cycle, reading)
    if not firsts:
        raise InputError(tr("the sheet has a study, but no point. Add the points' readings."), place=readings[0].row)
    for number, cycle in enumerate(sorted(firsts), 1):
        if cycle != number:
            text = tr("this is cycle {stray}, but the one before it is missing. Count 1, 2, 3.", stray=cycle)
            raise InputError(text, place=firsts[cycle].row)


def misfit_error(pairing: Pairing) -> InputError:
    """Return the error for a row that the plan lacks, or else for visits that are not whole, or else for a lost one."""
    wanted = Counter(slot for slot, _, _ in pairing.planned)
    visits: dict[object, list[tuple[Slot, SheetReading]]] = {}
    for slot, reading in pairing.written:
        if slot not in wanted:
            text = tr("the plan has no reading left for this row. Check its point, cycle and role, or take it out.")
            return InputError(text, place=reading.row)
        visits.setdefault(_visit_of(slot), []).append((slot, reading))
    reads = {slot: read for slot, _, read in pairing.planned}
    miscounted = (slot for slot in wanted if pairing.surplus[slot] and _visit_of(slot) in visits)
    faults = [
        _miscount(slot, reads[slot], visits[_visit_of(slot)], wanted[slot])
        for slot in itertools.islice(miscounted, _MOST_NAMED)
    ]
    if faults:
        return InputError(*faults)
    before = pairing.written[0][1]
    for slot in wanted:
        if _visit_of(slot) not in visits:
            break
        before = visits[_visit_of(slot)][-1][1]
    text = tr("the readings at {point} ({key}) are missing here. Add them.")
    return InputError(text.format(point=_point(reads[slot]), key=_when(reads[slot])), place=before.row)


def _visit_of(slot: Slot) -> object:
    return slot.occasion, slot.arrival


def _point(read: steps.Read) -> Text:
    return with_conditions(read.point, read.conditions)


def _when(read: steps.Read) -> Text:
    """Return a visit in words, without its point."""
    direction = cell_word(read.direction) if read.direction else ""
    stroke = sheet_stroke(read)
    return place_text((direction, tr("cycle {cycle}", cycle=read.cycle), STROKES.get(stroke) or stroke))


def _miscount(slot: Slot, read: steps.Read, visit: Sequence[tuple[Slot, SheetReading]], count: int) -> Text:
    """Return the words for a slot that does not have its `count` of readings. `visit` has the rows of every role."""
    readings = [reading for _, reading in visit]
    own = [reading for each, reading in visit if each == slot]
    first, last = readings[0].row, readings[-1].row
    if isinstance(first, FormRow):
        where = tr("{text} ({items})", text=_point(read), items=_when(read))
    else:
        text = tr("{point} ({visit}; rows {first} to {last})")
        where = text.format(point=_point(read), visit=_when(read), first=first.number, last=last.number)
    words = {"role": replace(role_name(slot.role), en=slot.role), "where": where, "found": len(own), "count": count}
    if len(own) < count:
        text = tr("a {role} reading is missing at {where}, which has {found} of {count}. Add it.")
        return labelled(last.text, text.format(**words))
    extra = next((twin for twin in _twins(readings) if twin.role == slot.role), own[count])
    text = tr("a {role} reading is doubled at {where}, which has {found} where {count} belong. Take one out.")
    return labelled(extra.row.text, text.format(**words))


def _twins(readings: Sequence[SheetReading]) -> Iterator[SheetReading]:
    """Yield each reading whose row says the same as the one before it."""
    for before, reading in itertools.pairwise(readings):
        if before.row.cells == reading.row.cells:
            yield reading
