"""Putting a run into the journal. Each of its items has a recorder of its own."""

from testexec.base.enums import EventKind
from testexec.base.errors import InputError
from testexec.base.user import user_name
from testexec.base.words import Text, tr
from testexec.bench.sample import Sample
from testexec.preparation.prepared import PreparedRun
from testexec.procedure.rules.plausibility import says_no_value
from testexec.recording import replay
from testexec.recording.events import EventLog, OnEvent
from testexec.recording.item_recorder import ItemRecorder
from testexec.store.database import Store
from testexec.store.journal import Journal
from testexec.store.readings import readings_of, standing
from testexec.store.rows import ReadingRow
from testexec.store.runs import load_run
from testexec.store.stored_run import StoredRun
from testexec.units import Quantity, parse_unit
from testexec.units.unit import one_datum

MISTYPED = tr("mistyped")


def reason_in_words(reason: str) -> Text:
    """Return a correction's reason. One that the program gave is stored in both languages, and is said in either."""
    return MISTYPED if reason == MISTYPED.say("both") else Text(reason)


class Recorder(EventLog):
    """Writes one prepared run. `items` has the recorder of each item, and `person` is who types readings."""

    def __init__(
        self, journal: Journal, prepared: PreparedRun, revision: int | None = None, on_event: OnEvent | None = None
    ) -> None:
        super().__init__(journal, revision, on_event)
        self.prepared = prepared
        self.person = prepared.job.operator or user_name()
        parts = enumerate(zip(prepared.assignments, replay.new_tallies(prepared), strict=True))
        serials = [uut.serial for uut in self.prepared.job.uut]
        self.items = [
            ItemRecorder(self, item, assignment, tally, self.person, serials) for item, (assignment, tally) in parts
        ]

    @property
    def typed(self) -> int:
        """How many typed readings would be lost if the open block were repeated."""
        return sum(item.typed for item in self.items)

    def reload(self) -> StoredRun:
        """Take the state up from the journal, and return the run as it is there."""
        run = load_run(self.journal.store, self.journal.run)
        placed = replay.placed_readings(standing(readings_of(self.journal.store, run.id)))
        for item, tally in zip(self.items, replay.tallies_of(run, self.prepared, placed), strict=True):
            item.take_up(run, tally, placed)
        return run

    def correct(self, reading: str, typed: str, reason: str, person: str = "") -> None:
        """Replace a typed reading. The first entry stays in the record, and the results are worked out again."""
        old = correctable_reading(self.journal.store, self.journal.run, reading, reason)
        unit = parse_unit(old.unit)
        new = retyped(self.prepared, old, typed)
        row = old._replace(value=new.quantity.value, raw=typed, step=new.step, corrects=reading, reason=reason)
        row = row._replace(raw_value=new.unconverted.value) if new.unconverted else row
        kept = {key: value for key, value in row._asdict().items() if key not in ("id", "time", "superseded")}
        with self.journal.together():
            self.journal.add("readings", **kept | {"entered_by": person or self.person})
            text = tr("Reading {old} corrected to {new}: {reason}")
            said = text.format(old=Quantity(old.value, unit), new=new.quantity, reason=reason_in_words(reason))
            self.event(EventKind.CORRECTION, said)
            self.reload()
            self.items[old.item].store_results()


def retyped(prepared: PreparedRun, old: ReadingRow, typed: str) -> Sample:
    """Return the Sample that is typed in place of a reading, and goes through the same curve or conversion."""
    assignment = prepared.assignments[old.item].at(Quantity(old.point, parse_unit(old.point_unit)))
    unit = parse_unit(old.raw_unit or old.unit)
    if says_no_value(typed) and assignment.procedure.may_have_no_value(old.role):
        return Sample.with_no_value(parse_unit(old.unit), typed)
    level = Quantity.parse(typed, unit)
    one_datum([unit, level.unit, *assignment.units()])
    sample, curve = Sample.typed(typed, level, unit), assignment.equipment(old.role, old.uut or 0).curve
    if not old.raw_unit:
        return sample
    if curve:
        return sample.through(curve, parse_unit(old.unit))
    conversion = assignment.conversion(old.role, old.uut or 0)
    assert conversion is not None
    return sample.converted_by(conversion, parse_unit(old.unit))


def correctable(store: Store, run: str) -> list[ReadingRow]:
    """Return a run's typed readings that still count, newest first."""
    return [row for row in readings_of(store, run) if row.entered_by is not None and not row.superseded][::-1]


def correctable_reading(store: Store, run: str, reading: str, reason: str) -> ReadingRow:
    """Return the reading with this id, or raise an InputError if it cannot be corrected for this reason."""
    old = next((row for row in correctable(store, run) if row.id == reading), None)
    if old is None:
        raise InputError(tr("only a reading that was typed, and still stands, can be corrected."))
    if not reason.strip():
        raise InputError(tr("a correction needs a reason. Give one."))
    return old
