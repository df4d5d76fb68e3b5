"""Correcting a typed reading, during a run or after it. The first entry stays in the record."""

from typing import NamedTuple

from testexec.base.enums import LIVE, Request
from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.procedure.rules.bands import doubt_about
from testexec.procedure.steps import Read
from testexec.recording.amending.changed import changed_results, note_unaffected
from testexec.recording.recorder import Recorder, correctable_reading, retyped
from testexec.recording.replay import prepare_stored
from testexec.registry import installed
from testexec.store import mailbox
from testexec.store.database import Store
from testexec.store.journal import Journal
from testexec.store.readings import run_of_reading
from testexec.store.runs import load_run
from testexec.units import Quantity, parse_unit


class Corrected(NamedTuple):
    """What to say of a correction: a `warning` if the new value is far from its point, and what it has changed."""

    warning: Text | None
    told: list[Text]


def correct(store: Store, reading: str, typed: str, reason: str, person: str = "") -> Corrected:
    """Correct a reading by its id. A run that is going does so itself, and shows its own results."""
    if (name := run_of_reading(store, reading)) is None:
        raise InputError(
            tr("there is no reading {reading!r}. `testexec readings RUN` gives their ids.", reading=reading)
        )
    run = load_run(store, name)
    run.refuse_if_void()
    old = correctable_reading(store, name, reading, reason)
    prepared = prepare_stored(store, run, installed())
    read = Read(old.position, Quantity(old.point, parse_unit(old.point_unit)), (old.role,), direction=old.direction)
    doubt = doubt_about(
        prepared.assignments[old.item].procedure, read, old.role, retyped(prepared, old, typed).quantity
    )
    if run.status in LIVE:  # only its own process writes a live run's journal
        mailbox.send(store, run.id, Request.CORRECT, reading=reading, typed=typed, reason=reason, person=person)
        return Corrected(doubt, [])
    with Journal(store, run.id) as journal, journal.together():
        before = load_run(store, run.id)
        Recorder(journal, prepared).correct(reading, typed, reason, person)
        unaffected = [] if old.uut is None else note_unaffected(journal, before, old.uut)
        now = load_run(store, run.id)
    told = [now.changes_to(old.uut)[-1].message, *changed_results(before, now)]
    if any(before.standing_signoffs(row.uut) for row in before.uuts if row.label not in unaffected):
        told.append(tr("The sign-offs that covered it have lapsed."))
    return Corrected(doubt, told)
