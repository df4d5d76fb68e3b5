"""Stored readings as a table, each with the digits that it was typed or sent with."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

from testexec.base.errors import InputError, PluginError
from testexec.base.figure_names import DIRECTIONS
from testexec.base.numbers import places_of
from testexec.base.words import Text, joined, local_time, tr
from testexec.procedure.conditions import conditions_label, conditions_text, for_documents
from testexec.procedure.describe import STROKES, in_its_terms, role_name, used_as
from testexec.procedure.keys.sequence import SequenceSource, short_name
from testexec.procedure.plan import Procedure
from testexec.procedure.planning import plan
from testexec.recording.recorder import reason_in_words
from testexec.registry import installed
from testexec.store.rows import ReadingRow
from testexec.store.stored_run import StoredRun
from testexec.units.spelling import spelled, spelled_unit
from testexec.views.cells import HEADINGS, NONE, Cell, plain

_READINGS = (
    tr("Time"),
    tr("Item"),
    HEADINGS["point"],
    tr("Cycle"),
    tr("Stroke"),
    tr("Role"),
    tr("Reading"),
    tr("From"),
    tr("Remark"),
)


def as_shown(reading: ReadingRow) -> str:
    """Return a reading's value with the decimals that it was typed or sent with."""
    if math.isinf(reading.value):
        return NONE
    return f"{reading.value + 0.0:.{places_of(reading.value, reading.raw, bool(reading.entered_by))}f}"


def planned(run: StoredRun, item: int) -> Procedure | None:
    """Return an item as the installed family plans it, or None if none can. It is only for naming things."""
    with suppress(InputError, PluginError):
        return plan(SequenceSource.from_data(run.definition.sequence).items[item], installed().families)
    return None


def instrument_names(run: StoredRun) -> dict[str, Text]:
    """Return what to call each of a run's instruments, by the station's name for it. English keeps that name."""
    return {
        row.instrument: Text(row.instrument, row.serial or row.name.zh or used_as(row.role).zh) for row in run.equipment
    }


class _Wording:
    """The words for what a run's readings store in English only."""

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self._instruments = instrument_names(run)
        self._conditions: dict[int, dict[str, Text]] = {}

    def item(self, row: ReadingRow) -> Text:
        item = self._run.items[row.item]
        return Text(short_name(item.name), item.title.zh)

    def _conditions_of(self, item: int) -> dict[str, Text]:
        if item not in self._conditions:
            procedure = planned(self._run, item)
            every = {read.conditions for _, read in procedure.reads} if procedure else set()
            self._conditions[item] = {conditions_text(each).en: for_documents(conditions_label(each)) for each in every}
        return self._conditions[item]

    def point(self, row: ReadingRow) -> Text:
        more = Text("")
        if row.direction:
            more = DIRECTIONS[row.direction]
        elif row.conditions:
            more = self._conditions_of(row.item).get(row.conditions) or for_documents(row.conditions)
        level = spelled(f"{plain(row.point)} {row.point_unit}".strip())
        return Text("{p} {m}").format(p=level, m=more) if more else level

    def origin(self, row: ReadingRow) -> Cell:
        unlisted = Text(row.instrument, role_name(row.role).zh)
        return row.entered_by or self._instruments.get(row.instrument, unlisted)


def _with_unit(number: str, unit: str) -> Text:
    """A reading keeps its digits, and in English the unit as it was given."""
    return Text(f"{number} {unit}", f"{number} {spelled_unit(unit, 'zh')}")


def reading_rows(run: StoredRun, readings: Iterable[ReadingRow]) -> Iterator[list[Cell]]:
    """Yield a heading row, then a row for each reading. An imported run has no time column, as sheets give no times."""
    first, wording = int(run.is_imported), _Wording(run)
    yield [in_its_terms(title, run.is_verification) for title in _READINGS[first:]]
    for row in readings:
        several = f" {run.uuts[row.uut].label}" if len(run.uuts) > 1 and row.uut is not None else ""
        remarks = (
            tr("superseded") if row.superseded else None,
            tr("open, or never switched") if math.isinf(row.value) else None,
            tr("study") if row.position < 0 else None,
            tr("correction: {reason}", reason=reason_in_words(row.reason or "")) if row.corrects else None,
            None if row.raw_value is None else _with_unit(plain(row.raw_value), row.raw_unit or ""),
        )
        cells: list[Cell] = [
            local_time(row.time, "%Y-%m-%d %H:%M:%S"),
            wording.item(row),
            wording.point(row),
            str(row.cycle),
            STROKES.get(row.stroke, row.stroke),
            Text("{r}{n}").format(r=in_its_terms(role_name(row.role), run.is_verification), n=several),
            _with_unit(as_shown(row), row.unit),
            wording.origin(row),
            joined(filter(None, remarks)),
        ]
        yield cells[first:]
