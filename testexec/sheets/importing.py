"""Storing a sheet as a run. Its readings go through the same journal and evaluation as a live run's."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from testexec.base.enums import EventKind, Role, RunKind, Status
from testexec.base.errors import InputError, at
from testexec.base.spreadsheets import Row, unread_columns
from testexec.base.toml_files import Layer
from testexec.base.words import Text, tr
from testexec.bench.sample import Sample
from testexec.bench.station import load_station
from testexec.preparation.prepared import prepare
from testexec.preparation.request import RunRequest
from testexec.procedure import steps
from testexec.procedure.plan import Procedure, plan
from testexec.procedure.points import points_of
from testexec.procedure.sequence import ItemSource
from testexec.recording import definition
from testexec.recording.item_recorder import ItemRecorder
from testexec.recording.recorder import Recorder
from testexec.recording.replay import with_operator_roles
from testexec.registry import installed
from testexec.sheets import matching, slots
from testexec.sheets.layout import Entry, answer_of, entries_of, not_on_a_sheet, read_sheet, roles_of
from testexec.store.database import Store
from testexec.store.journal import Journal, new_id
from testexec.store.queries.forms import runs_of_forms
from testexec.store.runs import load_run
from testexec.units.unit import one_datum


@dataclass(frozen=True)
class _Filled:
    """One item's part of a sheet."""

    procedure: Procedure
    blocks: dict[int, list[tuple[steps.Read, Entry]]]
    checks: list[tuple[Text, bool]]
    answers: dict[steps.Question, str | bool]
    warnings: list[Text]


@dataclass(frozen=True)
class FormMark:
    """The digests by which a field form is known again. With `once`, it may be stored only once."""

    calibration: str  # of the items, the UUT and the date
    content: str
    once: bool


class AlreadyImported(InputError):
    """A form is in the store already, as `run`."""

    def __init__(self, run: str) -> None:
        super().__init__(tr("This form was imported before, as run {run}.", run=run))
        self.run = run


def store_sheet(request: RunRequest, path: Path, db: Path | str | None) -> str:
    """Store a filled-in sheet as a run, and return its id. Nothing is stored unless the whole sheet is sound."""
    table, items = read_sheet(path), request.sequence.items
    rows: dict[str, list[Row]] = {} if len(items) > 1 else {items[0].name: table}
    for typed, stretch in groupby(table, lambda row: row["item"]) if len(items) > 1 else ():
        first, *rest = stretch
        with at(first, tr("item", "in a sheet")):
            rows.setdefault(request.sequence.item(typed.lower()).name, []).extend((first, *rest))
    return store_rows(request, rows, path, db, unread_columns(table))


def store_rows(
    request: RunRequest,
    rows: dict[str, list[Row]],
    path: Path,
    db: Path | str | None,
    warnings: Sequence[Text],
    form: FormMark | None = None,
) -> str:
    """Store a sheet's rows, given by item, as a run with these `warnings`. Return its id."""
    filled = [
        _fill(item, rows[item.name], path, request.station) for item in request.sequence.items if item.name in rows
    ]
    sequence = replace(request.sequence, items=tuple(part.procedure.source for part in filled))
    prepared = prepare(replace(request, sequence=sequence, station=_by_hand(request.station, filled)), installed())
    if len(prepared.job.uut) > 1:
        raise InputError(tr("a sheet is for one UUT. Give each its own job and sheet."), place=request.job.origin)
    for part, assignment in zip(filled, prepared.assignments, strict=True):
        if not assignment.procedure.model.standard.fits(part.procedure.model.standard):
            raise InputError(
                tr(
                    "its standard reads {standard}, but the station's does not.", standard=part.procedure.model.standard
                ),
                place=path,
            )
        if assignment.procedure.model.roles:
            continue
        if assignment.procedure.model.reference == "standard" or assignment.procedure.model.ideal_output:
            with at(str(path)):
                entries = (entry for found in part.blocks.values() for _, entry in found)
                one_datum([*assignment.units(), *{unit for e in entries for unit in (e.level.unit, e.point_unit)}])
    prepared = replace(prepared, day=prepared.job.calibrated)
    prepared.refuse_if_unfit()
    with Store(db, create=True) as store, Journal(store, new_id()) as journal, journal.together():
        earlier = _earlier(store, form) if form else []
        recorder = Recorder(journal, prepared)
        definition.begin(recorder, RunKind.IMPORT)
        if form:
            code = f"form {form.calibration} {form.content}"
            recorder.event(EventKind.STARTED, tr("Imported from the form {name}.", name=path.name), code=code)
        for warning in (*warnings, *earlier):
            recorder.event(EventKind.WARNING, warning)
        for item_recorder, part in zip(recorder.items, filled, strict=True):
            _record(item_recorder, part, path)
        definition.note_omissions(recorder, load_run(store, journal.run), request.sequence)
        journal.set_status(Status.COMPLETE)
    return journal.run


def _earlier(store: Store, form: FormMark) -> list[Text]:
    """Return a warning if this form, or another for the same calibration, is stored already."""
    runs = runs_of_forms(store, prefix := f"form {form.calibration} ")
    if run := runs.get(prefix + form.content):
        if form.once:
            raise AlreadyImported(run)
        return [AlreadyImported(run).text]
    text = tr("Run {run} is from another form with the same items, UUT and date. If this one replaces it, void it.")
    return [text.format(run=run) for run in runs.values()][-1:]


def _by_hand(station: Layer | None, filled: list[_Filled]) -> Layer | None:
    roles = {role for part in filled for role in part.procedure.roles}
    return station and station.keeping(with_operator_roles(station.data, roles))


def _fill(source: ItemSource, rows: list[Row], path: Path, station: Layer | None) -> _Filled:
    procedure = asked = plan(source, installed().families)
    kinds: dict[str, list[Row]] = {"check": [], "answer": [], "": []}
    for row, role in zip(rows, roles_of(rows, procedure), strict=True):
        kinds.get(role, kinds[""]).append(row)
    answers, said, rows = kinds.values()
    if bool(rows) != bool(procedure.positions):
        fault = tr("takes no readings") if rows else tr("has no readings")
        raise InputError(
            tr("{source} {fault}. Start from `testexec sheet`.", source=source.name, fault=fault),
            place=(rows or answers or said)[0],
        )
    blocks: slots.Blocks = {}
    entries, warnings = _through_curves(list(entries_of(rows, procedure)), procedure, station), list[Text]()
    if entries and procedure.has_own_figures:
        procedure, blocks = _fit_slots(entries, procedure, path)
    elif entries:
        groups = matching.group(entries, procedure)
        source = source.under(Layer(str(path), matching.shape(groups, procedure)))
        procedure = plan(source, installed().families)
        standards = [entry for entry in entries if entry.role == Role.STANDARD]
        if standards and not any(entry.level.unit.fits(procedure.model.standard) for entry in standards):
            with at(standards[0].row):
                procedure = plan(source, installed().families, standards[0].level.unit)
        blocks = matching.match(groups, procedure)
    if entries:
        warnings = list(matching.doubts((pair for found in blocks.values() for pair in found), procedure))
        there = {str(point) for point in points_of(procedure.item)}
        if absent := [str(point) for point in points_of(asked.item) if str(point) not in there]:
            text = tr("The sheet has no readings at {names}, which the sequence lists.")
            warnings.append(text.format(names=", ".join(absent[:10])))
    return _Filled(procedure, blocks, _checks(procedure, answers), slots.answers(said, procedure, str(path)), warnings)


def _fit_slots(entries: list[Entry], asked: Procedure, path: Path) -> tuple[Procedure, slots.Blocks]:
    """Return the plan that the sheet fills exactly. With none, raise its faults against the plan asked for."""
    for keys in filter(None, slots.shapes(entries, asked)) if not _fits(entries, asked) else ():
        with suppress(InputError):
            procedure = plan(asked.source.under(Layer(str(path), keys)), installed().families)
            return procedure, slots.fill(entries, procedure)
    return asked, slots.fill(entries, asked)


def _fits(entries: list[Entry], procedure: Procedure) -> bool:
    with suppress(InputError):
        return bool(slots.fill(entries, procedure))
    return False


def _through_curves(entries: list[Entry], procedure: Procedure, station: Layer | None) -> list[Entry]:
    """Return the entries, with each reading of an instrument that has a calibration curve put through it."""
    if station is None or "curve" not in repr(station.data):
        return entries
    bench, converted = load_station(station, installed().drivers), []
    for entry in entries:
        curve = next((each.settings.curve for each in bench.filling(procedure.name, entry.role)), None)
        if curve and entry.level.unit.fits(curve.unit):
            with at(entry.row):
                if not curve.covers(level := curve.x(entry.level.to(curve.unit))):
                    raise InputError(curve.beyond(entry.level))
            entry = entry._replace(level=level, unconverted=entry.level)
        converted.append(entry)
    return converted


def _checks(procedure: Procedure, rows: list[Row]) -> list[tuple[Text, bool]]:
    asked = [step for _, step in procedure.walk() if isinstance(step, steps.Ask) and step.check]
    if rows and len(rows) != len(asked):
        raise InputError(
            tr(
                "{item} has {count} checks, not {answers}. Answer each once.",
                item=procedure.name,
                count=len(asked),
                answers=len(rows),
            ),
            place=rows[-1],
        )
    checks = []
    for step, row in zip(asked, rows, strict=False):
        checks.append((step.text, answer_of(row)))
        if step.required and not checks[-1][1]:
            raise InputError(tr("this check must pass before anything is calibrated. Mend the UUT first."), place=row)
    return checks


def _record(recorder: ItemRecorder, part: _Filled, path: Path) -> None:
    for warning in part.warnings:
        recorder.event(EventKind.WARNING, warning)
    for question, ok in part.checks:
        recorder.check(question, ok)
    for what in not_on_a_sheet(part.procedure):
        recorder.event(EventKind.NOTE, what)
    with at(str(path)):
        for block in range(len(part.procedure.blocks)):
            recorder.start_block(block)
            for read, entry in part.blocks.get(block, ()):
                sample = Sample.typed(entry.row["value"], entry.level, entry.level.unit)
                sample = Sample(entry.level, sample.raw, entry.unconverted) if entry.unconverted else sample
                recorder.reading(read, entry.role, 0 if entry.role == Role.UUT else None, sample, path.name, True)
            for asked, answer in part.answers.items() if block == 0 else ():
                recorder.answer(asked, 0, answer)
            recorder.finish_block(evaluate=False)
        recorder.store_results()
