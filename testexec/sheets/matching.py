"""Fitting a filled-in sheet to a plan. The sheet chooses the points and cycles; every visit must be whole."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from testexec.base.enums import Role, Stroke
from testexec.base.errors import InputError, at, place_text
from testexec.base.toml_files import Data
from testexec.base.words import Text, labelled, tr
from testexec.procedure import steps
from testexec.procedure.describe import STROKES, role_name
from testexec.procedure.plan import Procedure
from testexec.procedure.points import points_of
from testexec.procedure.rules.bands import doubt_about
from testexec.sheets.layout import Entry, FormRow, sheet_stroke
from testexec.units import Quantity

_UNIT_OF: dict[str, Text] = {Role.STANDARD: tr("the standard reading's unit"), Role.UUT: tr("the uut reading's unit")}


class Key(NamedTuple):
    """A visit. `again` counts earlier visits to the same point in the same sweep."""

    point: float
    again: int
    direction: str
    cycle: int
    stroke: str

    @property
    def text(self) -> Text:
        """The visit in words, without its point."""
        direction = tr("cw") if self.direction == "cw" else tr("ccw") if self.direction else ""
        return place_text((direction, tr("cycle {cycle}", cycle=self.cycle), STROKES.get(self.stroke) or self.stroke))


def _keys(visits: Sequence[tuple[Quantity, str, int, str]], revisits: bool) -> Iterator[Key]:
    seen: Counter[Key] = Counter()
    last = None
    for (point, direction, cycle, stroke), same in itertools.groupby(visits):
        key = Key(round(float(f"{point.value:.10g}"), 10), 0, direction, cycle, stroke)
        seen[key] += key != last
        last = key
        if revisits and seen[key] > 1:
            key = key._replace(again=seen[key] - 1)
        yield from (key for _ in same)


def group(entries: Sequence[Entry], procedure: Procedure) -> dict[Key, list[Entry]]:
    """Return a sheet's entries by visit. Coming back to a point is a new result only where the sequence does so too."""
    item, points = procedure.item, points_of(procedure.item)
    visits = []
    for entry in entries:
        stroke = "" if entry.stroke == Stroke.UP and item.sweep != "up-down" else entry.stroke
        if stroke not in (("up", "down", "study") if item.sweep == "up-down" else ("", "study")):
            fix = tr("Write up or down.") if item.sweep == "up-down" else tr("This procedure has no down stroke.")
            raise InputError(
                tr("the stroke is {stroke}. {fix}", stroke=entry.stroke or tr("missing"), fix=fix), place=entry.row
            )
        if bool(entry.direction) != bool(item.directions):
            fix = tr("Write cw or ccw.") if item.directions else tr("This procedure has none: take it out.")
            raise InputError(
                tr("the direction is {direction}. {fix}", direction=entry.direction or tr("missing"), fix=fix),
                place=entry.row,
            )
        visits.append((entry.point, entry.direction, entry.cycle, stroke))
    groups: dict[Key, list[Entry]] = {}
    for key, entry in zip(_keys(visits, len(set(points)) < len(points)), entries, strict=True):
        groups.setdefault(key, []).append(entry)
    return groups


def shape(groups: dict[Key, list[Entry]], procedure: Procedure) -> Data:
    """Return the sequence keys that make a plan fit the sheet: its points, cycles, repeats, directions and study."""
    item = procedure.item
    study = [entries for key, entries in groups.items() if key.stroke == "study"]
    visits = {key: entries for key, entries in groups.items() if key.stroke != "study"}
    if not visits:
        raise InputError(tr("the sheet has a study, but no point. Add the points' readings."), place=study[0][0].row)
    points = list({key[:2]: entries[0].point for key, entries in visits.items()}.values())
    if item.sweep != "points":
        points.sort(key=lambda point: point.value)
    cycles = sorted({key.cycle for key in visits})
    if stray := next((cycle for number, cycle in enumerate(cycles, 1) if cycle != number), None):
        row = next(entries[0].row for key, entries in visits.items() if key.cycle == stray)
        raise InputError(
            tr("this is cycle {stray}, but the one before it is missing. Count 1, 2, 3.", stray=stray), place=row
        )
    sizes = Counter(max(1, round(len(entries) / len(item.order))) for entries in visits.values())
    keys: Data = {
        "points": [str(point) for point in points],
        "cycles": len(cycles),
        "repeats": item.repeats if item.repeats in sizes else sizes.most_common(1)[0][0],
        "directions": list(dict.fromkeys(key.direction for key in visits if key.direction)),
        "study": False,
    }
    if study:
        keys["study"] = {"at": str(study[0][0].point), "readings": max(2, (sum(map(len, study)) + 1) // 2)}
    return keys


def match(groups: dict[Key, list[Entry]], procedure: Procedure) -> dict[int, list[tuple[steps.Read, Entry]]]:
    """Pair each entry with its `Read` step, and return the pairs by block, in the sheet's order.

    Raise an InputError if a visit or a reading is missing, or is not in the plan.
    """
    reads = procedure.reads
    visits = [(read.point, read.direction, read.cycle, sheet_stroke(read)) for _, read in reads]
    planned: dict[Key, tuple[int, steps.Read, Counter[str]]] = {}
    for key, (block, read) in zip(_keys(visits, True), reads, strict=True):
        planned.setdefault(key, (block, read, Counter()))[2].update(read.order * read.repeats)
    for key in groups.keys() - planned.keys():
        raise InputError(tr("the plan has no such visit. Check its point and cycle."), place=groups[key][0].row)
    miscounts = (fault for key, entries in groups.items() for fault in _miscounted(key, entries, planned[key][2]))
    if faults := list(itertools.islice(miscounts, 3)):
        raise InputError(*faults)
    blocks: dict[int, list[tuple[steps.Read, Entry]]] = {}
    before = next(iter(groups.values()))[0]
    for key, (block, read, _) in planned.items():
        if key not in groups:
            raise InputError(
                tr("the readings at {point} ({key}) are missing here. Add them.", point=read.point, key=key.text),
                place=before.row,
            )
        blocks.setdefault(block, []).extend((read, entry) for entry in groups[key])
        before = groups[key][-1]
    return {block: sorted(found, key=lambda pair: pair[1].row.number) for block, found in blocks.items()}


def _miscounted(key: Key, entries: list[Entry], wanted: Counter[str]) -> Iterator[Text]:
    for role, count in wanted.items():
        own = [entry for entry in entries if entry.role == role]
        if len(own) == count:
            continue
        first, last = entries[0].row.number, entries[-1].row.number
        where = tr(
            "{point} ({visit}; rows {first} to {last})", point=entries[0].point, visit=key.text, first=first, last=last
        )
        if isinstance(entries[0].row, FormRow):
            where = tr("{text} ({items})", text=entries[0].point, items=key.text)
        words = {"role": replace(role_name(role), en=role), "where": where, "found": len(own), "count": count}
        if len(own) < count:
            text = tr("a {role} reading is missing at {where}, which has {found} of {count}. Add it.")
            yield labelled(entries[-1].row.text, text.format(**words))
        else:
            twins = (b for a, b in itertools.pairwise(entries) if a.row.cells == b.row.cells)
            extra = next((entry for entry in twins if entry.role == role), own[count])
            text = tr("a {role} reading is doubled at {where}, which has {found} where {count} belong. Take one out.")
            yield labelled(extra.row.text, text.format(**words))


def doubts(pairs: Iterable[tuple[steps.Read, Entry]], procedure: Procedure) -> Iterator[Text]:
    """A warning for each reading far from its point. One in a unit of the wrong kind is refused."""

    @cache
    def doubt(point: Quantity, direction: str, conditions: Any, role: str, level: Quantity) -> Text | None:
        return doubt_about(procedure, steps.Read(0, point, (), direction=direction, conditions=conditions), role, level)

    def doubt_of(read: steps.Read, entry: Entry) -> Text | None:
        with at(entry.row, _UNIT_OF.get(entry.role) or tr("the reading's unit")):
            return doubt(read.point, read.direction, read.conditions, entry.role, entry.level)

    in_order = sorted(pairs, key=lambda pair: pair[1].row.number)
    firsts: dict[tuple[int, str, str], tuple[steps.Read, Entry]] = {}
    for read, entry in in_order:
        firsts.setdefault((read.position, entry.role, entry.level.unit.text), (read, entry))
    for read, entry in firsts.values():  # so that a wrong unit late in a long sheet is refused soon
        doubt_of(read, entry)
    for read, entry in in_order:
        said = doubt_of(read, entry)
        if said and isinstance(entry.row, FormRow):
            yield labelled(entry.row.cell, said)
        elif said:
            yield tr("Row {number}: {said}", number=entry.row.number, said=said)
