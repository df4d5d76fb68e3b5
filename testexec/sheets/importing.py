"""Storing a sheet as a run. Its readings go through the same journal and evaluation as a live run's."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from testexec.base.enums import EventKind, Role, RunKind, Status
from testexec.base.errors import InputError, at
from testexec.base.figure_names import DIRECTIONS
from testexec.base.spreadsheets import Row, rounded_cells, unread_columns
from testexec.base.toml_files import Data, Layer, to_json
from testexec.base.words import Text, joined, tr
from testexec.bench.sample import Sample
from testexec.preparation.assignment import Assignment
from testexec.preparation.prepared import PreparedRun, prepare
from testexec.preparation.request import RunRequest
from testexec.procedure import steps
from testexec.procedure.keys.sequence import ItemSource, SequenceSource
from testexec.procedure.plan import Procedure
from testexec.procedure.planning import plan
from testexec.procedure.points import points_of
from testexec.recording import definition
from testexec.recording.item_recorder import ItemRecorder
from testexec.recording.recorder import Recorder
from testexec.registry import installed
from testexec.sheets.answers import answers_in, checks_in
from testexec.sheets.form_standards import NamedStandard, held_to_the_station, with_the_standards_named
from testexec.sheets.layout import SheetReading, not_on_a_sheet, read_sheet, roles_of
from testexec.sheets.matching import doubts, match
from testexec.sheets.observations import Observation, observed_in, record_observed
from testexec.sheets.pairing import Blocks
from testexec.sheets.station_readings import by_hand, readings_at_the_station
from testexec.store.database import Store
from testexec.store.journal import Journal, new_id
from testexec.store.queries.forms import runs_of_forms
from testexec.store.readings import readings_of as stored_readings
from testexec.store.runs import load_run
from testexec.units import Quantity
from testexec.units.unit import one_datum


@dataclass(frozen=True)
class Filled:
    """One item's part of a sheet. `dropped` has each UUT that is left out, with the block from which and why."""

    procedure: Procedure
    blocks: Blocks
    checks: list[tuple[Text, bool]]
    answers: dict[steps.Question, str | bool]
    warnings: list[Text]
    notes: list[Text] = field(default_factory=list)
    dropped: dict[int, tuple[int, Text]] = field(default_factory=dict)
    observed: dict[Observation, Quantity | None] = field(default_factory=dict)


@dataclass(frozen=True)
class FormMark:
    """The digests by which a field form is known again. With `once`, it may be stored only once."""

    calibration: str  # of the items, the UUT and the date
    content: str  # of its cells, without regard to letter case and the units in its headers
    facts: str  # as they are written
    once: bool


class AlreadyImported(InputError):
    """A form is in the store already, as `run`."""

    def __init__(self, run: str) -> None:
        super().__init__(tr("This form was imported before, as run {run}.", run=run))
        self.run = run


def store_sheet(request: RunRequest, path: Path, db: Path | str | None) -> str:
    """Store a filled-in sheet as a run, and return its id. Nothing is stored unless the whole sheet is sound."""
    return store_table(request, read_sheet(path), db)


def store_table(request: RunRequest, table: list[Row], db: Path | str | None) -> str:
    """Store a sheet that has been read as a run, and return its id."""
    return store_rows(request, _by_item(table, request.sequence), table[0].path, db, unread_columns(table))


def _by_item(table: list[Row], sequence: SequenceSource) -> dict[str, list[Row]]:
    if len(sequence.items) == 1:
        return {sequence.items[0].name: table}
    rows: dict[str, list[Row]] = {}
    for typed, stretch in groupby(table, lambda row: row["item"]):
        first, *rest = stretch
        with at(first, tr("item", "in a sheet")):
            rows.setdefault(sequence.item(typed.lower()).name, []).extend((first, *rest))
    return rows


def store_rows(
    request: RunRequest,
    rows: dict[str, list[Row]],
    path: Path,
    db: Path | str | None,
    warnings: Sequence[Text],
    form: FormMark | None = None,
    standards: Mapping[str, Sequence[NamedStandard]] | None = None,
) -> str:
    """Store a sheet's rows, given by item, as a run with these `warnings`. Return its id.

    `standards` has those that a form names for each item, which must be the station's.
    """
    if standards and request.station:
        request = replace(request, station=with_the_standards_named(request.station, standards))
    filled = [_fill(item, rows[item.name], path, request) for item in request.sequence.items if item.name in rows]
    sequence = replace(request.sequence, items=tuple(as_imported(part.procedure) for part in filled))
    station = by_hand(request.station, [part.procedure for part in filled])
    prepared = prepare(replace(request, sequence=sequence, station=station), installed())
    if len(prepared.job.uut) > 1:
        raise InputError(tr("a sheet is for one UUT. Give each its own job and sheet."), place=request.job.origin)
    for part, assignment in zip(filled, prepared.assignments, strict=True):
        named = (standards or {}).get(part.procedure.name, ())
        part.warnings.extend(held_to_the_station(named, assignment, prepared.station))
    return store_filled(prepared, request, filled, path, db, warnings, form)


def store_filled(
    prepared: PreparedRun,
    request: RunRequest,
    filled: list[Filled],
    path: Path,
    db: Path | str | None,
    warnings: Sequence[Text],
    form: FormMark | None = None,
) -> str:
    """Store the items' readings as a run, and return its id. `request` is what was asked, before a sheet shaped it."""
    for part, assignment in zip(filled, prepared.assignments, strict=True):
        with at(str(path)):
            _refuse_other_units(part, assignment)
    prepared = replace(prepared, day=prepared.job.calibrated)
    prepared.refuse_if_unfit()
    with Store(db, create=True) as store, Journal(store, new_id()) as journal, journal.together():
        earlier = _earlier(store, form, filled) if form else []
        recorder = Recorder(journal, prepared)
        definition.begin(recorder, RunKind.IMPORT)
        if form:
            code = _code(form, filled)
            recorder.event(EventKind.STARTED, tr("Imported from the form {name}.", name=path.name), code=code)
        for warning in (*warnings, *earlier):
            recorder.event(EventKind.WARNING, warning)
        for item_recorder, part in zip(recorder.items, filled, strict=True):
            _record(item_recorder, part, path)
        definition.note_omissions(recorder, load_run(store, journal.run), request.sequence)
        journal.set_status(Status.PARTIAL if any(part.dropped for part in filled) else Status.COMPLETE)
    return journal.run


def as_imported(procedure: Procedure) -> ItemSource:
    """Return an item, marked so that a family which plans for the station keeps the readings that the sheet has."""
    if procedure.family and procedure.family.plan_with:
        return procedure.source.under(Layer(tr("the sheet"), {"imported": True}))
    return procedure.source


def _refuse_other_units(part: Filled, assignment: Assignment) -> None:
    """Refuse a sheet whose standard is not the station's, or that compares gauge pressures with absolute ones."""
    model, standard = assignment.procedure.model, part.procedure.model.standard
    if not model.standard.fits(standard):
        text = tr("its standard reads {standard}, but the station's does not. Name the station that was used.")
        raise InputError(text.format(standard=standard))
    if model.is_modelled(Role.STANDARD) and (model.reference == "standard" or model.ideal_output):
        readings = (reading for pairs in part.blocks.values() for _, reading in pairs)
        written = {unit for reading in readings for unit in (reading.level.unit, reading.point_unit)}
        one_datum([*assignment.units(), *written])


def _readings(filled: list[Filled]) -> list[SheetReading]:
    return [reading for part in filled for pairs in part.blocks.values() for _, reading in pairs]


def _as_written(reading: SheetReading) -> Quantity:
    return (reading.sample and reading.sample.unconverted) or reading.level


def _code(form: FormMark, filled: list[Filled]) -> str:
    """Return what a form is stored under. It ends in a digest of its facts and of what its readings mean."""
    meant = [
        (str(each.point), each.direction, each.cycle, each.stroke, str(each.role), str(_as_written(each)))
        for each in _readings(filled)
    ]
    exact = hashlib.sha256(to_json([form.facts, meant]).encode("utf-8", "replace")).hexdigest()[:24]
    return f"form {form.calibration} {form.content} {exact}"


def _has_readings(store: Store, run: str, filled: list[Filled]) -> bool:
    """Return whether a run holds each of a sheet's readings, if only as an entry that was corrected later."""
    stored = {(row.point, row.role, row.value, row.unit) for row in stored_readings(store, run)}
    pairs = (pair for part in filled for block in part.blocks.values() for pair in block)
    return all((read.point.value, each.role, each.level.value, each.level.unit.text) in stored for read, each in pairs)


def _earlier(store: Store, form: FormMark, filled: list[Filled]) -> list[Text]:
    """Return a warning if this form, or another for the same calibration, is stored already."""
    runs = runs_of_forms(store, prefix := f"form {form.calibration} ")
    run = runs.get(_code(form, filled))
    alike = runs.get(prefix + form.content)  # release 2 stored no exact digest
    if alike and not run and _has_readings(store, alike, filled):
        run = alike
    if run:
        if form.once:
            raise AlreadyImported(run)
        return [AlreadyImported(run).text]
    text = tr("Run {run} is from another form with the same items, UUT and date. If this one replaces it, void it.")
    return [text.format(run=run) for run in runs.values()][-1:]


def _fill(source: ItemSource, rows: list[Row], path: Path, request: RunRequest) -> Filled:
    procedure = asked = plan(source, installed().families)
    kinds: dict[str, list[Row]] = {"check": [], "answer": [], "observation": [], "": []}
    for row, role in zip(rows, roles_of(rows, asked), strict=True):
        kinds.get(role, kinds[""]).append(row)
    check_rows, answer_rows, observation_rows, reading_rows = kinds.values()
    if bool(reading_rows) != bool(asked.positions):
        fault = tr("takes no readings") if reading_rows else tr("has no readings")
        raise InputError(
            tr("{source} {fault}. Start from `testexec sheet`.", source=source.name, fault=fault),
            place=(reading_rows or check_rows or answer_rows or observation_rows)[0],
        )
    blocks: Blocks = {}
    warnings = rounded_cells(rows)
    if reading_rows:
        readings = readings_at_the_station(reading_rows, asked, request)
        procedure, blocks = match(readings, asked, path)
        warnings += doubts((pair for pairs in blocks.values() for pair in pairs), procedure)
        warnings += _left_out(asked, procedure)
        procedure = _with_what_is_unread(asked, procedure)
    checks = checks_in(check_rows, procedure)
    answers, observed = answers_in(answer_rows, procedure, path), observed_in(observation_rows, asked)
    return Filled(procedure, blocks, checks, answers, warnings, observed=observed)


def _points_left_out(asked: Procedure, filled: Procedure) -> list[str]:
    there = {str(point) for point in points_of(filled.item)}
    return [str(point) for point in points_of(asked.item) if str(point) not in there]


def _directions_left_out(asked: Procedure, filled: Procedure) -> list[str]:
    there = {read.direction for read in filled.positions.values()}
    return sorted({read.direction for read in asked.positions.values()} - there - {""})


def _left_out(asked: Procedure, filled: Procedure) -> Iterator[Text]:
    """Yield a warning of the points that a sheet lacks, and one of the directions."""
    if points := _points_left_out(asked, filled):
        yield tr("The sheet has no readings at {names}, which the sequence lists.", names=", ".join(points[:10]))
    if directions := _directions_left_out(asked, filled):
        named = joined(DIRECTIONS[each] for each in directions)
        yield tr("The sheet has no readings in this direction, which the sequence lists: {named}.", named=named)


def _with_what_is_unread(asked: Procedure, filled: Procedure) -> Procedure:
    """Return a sheet's plan with keys for what the laboratory asked for in vain, so that it stays on record."""
    is_stated = asked.source.is_stated
    keys: Data = {}
    has_fewer = len(points_of(filled.item)) < len(points_of(asked.item))
    if has_fewer and (is_stated("points") or is_stated("range")):
        keys["unread_points"] = _points_left_out(asked, filled)
    if is_stated("directions") and (directions := _directions_left_out(asked, filled)):
        keys["unread_directions"] = directions
    return replace(filled, source=filled.source.under(Layer(tr("the sheet"), keys))) if keys else filled


def _record(recorder: ItemRecorder, part: Filled, path: Path) -> None:
    for warning in part.warnings:
        recorder.event(EventKind.WARNING, warning)
    for question, ok in part.checks:
        recorder.check(question, ok)
    record_observed(recorder, part.observed, path.name)
    left_to_the_operator = [] if part.observed else not_on_a_sheet(part.procedure)
    for what in (*part.notes, *left_to_the_operator):
        recorder.event(EventKind.NOTE, what)
    with at(str(path)):
        for block in range(len(part.procedure.blocks)):
            recorder.start_block(block)
            for read, reading in part.blocks.get(block, ()):
                uut = reading.uut if reading.role == Role.UUT else None
                sample = reading.sample or Sample.typed(reading.row["value"], reading.level, reading.level.unit)
                recorder.reading(read, reading.role, uut, sample, path.name, True)
            for dropped, (since, why) in part.dropped.items():
                if since == block:
                    recorder.drop_uut(dropped, why)
            if block == 0:
                for asked, answer in part.answers.items():
                    recorder.answer(asked, 0, answer)
            recorder.finish_block(evaluate=False)
        recorder.store_results()
