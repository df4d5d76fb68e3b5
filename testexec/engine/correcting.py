"""Correcting a typed reading, during a run or after it. The first entry stays in the record."""

from testexec.base.errors import InputError
from testexec.engine.order import Order, prepare
from testexec.engine.recorder import Recorder
from testexec.registry import installed
from testexec.store import mailbox
from testexec.store.database import Record, Store
from testexec.store.journal import LIVE, Journal
from testexec.store.queries import StoredRun, find_run
from testexec.units import Quantity, parse_unit


def correctable(run: StoredRun) -> list[Record]:
    """The typed readings that still stand, newest first."""
    return [row for row in run.readings() if row["entered_by"] is not None and not row["superseded"]][::-1]


def correct(store: Store, reading: str, typed: str, reason: str, person: str = "") -> None:
    row = store.row("SELECT run FROM readings WHERE id = ?", reading)
    if row is None:
        raise InputError(f"there is no reading {reading!r}. `testexec readings RUN --json` gives their ids.")
    run = find_run(store, row["run"])
    old = next((row for row in correctable(run) if row["id"] == reading), None)
    if old is None:
        raise InputError("only a reading that was typed, and still stands, can be corrected.")
    if not reason.strip():
        raise InputError("a correction needs a reason. Give one.")
    unit = parse_unit(old["unit"])
    Quantity.parse(typed, unit).to(unit)
    if run.status in LIVE:  # only its own process writes a live run's journal
        mailbox.send(store, run.id, "correct", reading=reading, typed=typed, reason=reason, person=person)
        return
    work = prepare(Order.from_data(run.definition), installed())
    with Journal(store, run.id) as journal:
        Recorder(journal, work).correct(reading, typed, reason, person)
