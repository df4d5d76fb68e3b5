"""Stored readings as a table, each with the digits that it was typed or sent with."""

from collections.abc import Iterable, Iterator

from testexec.base.numbers import places_of
from testexec.base.words import Text, joined, local_time, tr
from testexec.procedure.describe import STROKES, role_name
from testexec.procedure.sequence import short_name
from testexec.store.rows import ReadingRow
from testexec.store.stored_run import StoredRun
from testexec.views.cells import HEADINGS, Cell, plain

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
    return f"{reading.value + 0.0:.{places_of(reading.value, reading.raw, bool(reading.entered_by))}f}"


def reading_rows(run: StoredRun, readings: Iterable[ReadingRow]) -> Iterator[list[Cell]]:
    """Yield a heading row, then a row for each reading. An imported run has no time column, as sheets give no times."""
    first = int(run.is_imported)
    yield list(_READINGS[first:])
    for row in readings:
        several = f" {run.uuts[row.uut].label}" if len(run.uuts) > 1 and row.uut is not None else ""
        remarks = (
            tr("superseded") if row.superseded else None,
            tr("study") if row.position < 0 else None,
            tr("correction: {reason}", reason=row.reason) if row.corrects else None,
            None if row.raw_value is None else Text(f"{plain(row.raw_value)} {row.raw_unit}"),
        )
        cells: list[Cell] = [
            local_time(row.time, "%Y-%m-%d %H:%M:%S"),
            short_name(run.items[row.item].name),
            f"{plain(row.point)} {row.point_unit} {row.direction or row.conditions or ''}".strip(),
            str(row.cycle),
            STROKES.get(row.stroke, row.stroke),
            Text("{r}{n}").format(r=role_name(row.role), n=several),
            f"{as_shown(row)} {row.unit}",
            row.entered_by or row.instrument,
            joined(filter(None, remarks)),
        ]
        yield cells[first:]
