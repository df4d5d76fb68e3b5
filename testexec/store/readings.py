"""A run's readings. A repeat or a correction supersedes a reading; none is ever overwritten."""

import math
from collections.abc import Iterable, Iterator

from testexec.base.enums import BlockState
from testexec.store.database import Store
from testexec.store.rows import EventRow, ReadingRow, typed
from testexec.store.runs import latest_blocks
from testexec.store.stored_run import stands


def _with_a_value(row: ReadingRow) -> ReadingRow:
    """An open circuit, or a level that never came, is NULL in the store and infinite everywhere else."""
    return row._replace(value=math.inf) if row.value is None else row


def readings_of(store: Store, run: str) -> Iterator[ReadingRow]:
    """Yield every reading of a run in the order taken, as the store is at one moment."""
    with store.transaction("DEFERRED"):
        blocks = latest_blocks(store, run)
        corrected = set(store.column("SELECT corrects FROM readings WHERE run = ? AND corrects IS NOT NULL", run))
        drops = store.select(EventRow, "SELECT * FROM events WHERE run = ? AND kind = 'dropped'", run)
        dropped = {(event.item, event.block, event.attempt, event.uut) for event in drops}
        skipped = {key for key, block in blocks.items() if block.state == BlockState.SKIPPED}
        for stored in store.each("SELECT * FROM readings WHERE run = ? ORDER BY seq", run):
            row = _with_a_value(typed(ReadingRow, stored))
            left_out = (row.item, row.block) in skipped or (row.item, row.block, row.attempt, row.uut) in dropped
            yield row._replace(superseded=True) if left_out or row.id in corrected or not stands(row, blocks) else row


def standing(readings: Iterable[ReadingRow]) -> list[ReadingRow]:
    """Return the readings that count. A correction takes the place of what it corrects, so pairs stay paired."""
    rows: dict[str, ReadingRow] = {}
    first: dict[str | None, str] = {}
    for row in readings:
        first[row.id] = first.get(row.corrects) or row.id
        rows[first[row.id]] = row
    return [row for row in rows.values() if not row.superseded]


def newest_readings(store: Store, run: str, most: int) -> list[ReadingRow]:
    """Return a run's last readings, newest first. They do not say whether they are superseded."""
    rows = store.select(ReadingRow, "SELECT * FROM readings WHERE run = ? ORDER BY rowid DESC LIMIT ?", run, most)
    return [_with_a_value(row) for row in rows]


def run_of_reading(store: Store, reading: str) -> str | None:
    """Return the id of the run that has this reading, if one has."""
    return next(iter(store.column("SELECT run FROM readings WHERE id = ?", reading)), None)


def typists_of(store: Store, run: str, uut: int) -> list[str]:
    """Return everyone who entered or corrected a reading of a UUT, or one that all the run's UUTs share."""
    query = "SELECT DISTINCT entered_by FROM readings WHERE run = ? AND entered_by IS NOT NULL AND coalesce(uut, ?) = ?"
    return store.column(query, run, uut, uut)
