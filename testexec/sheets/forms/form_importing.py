"""Storing a field form as a run. Its facts make the job, or must agree with the one given."""

import hashlib
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from testexec.base.errors import InputError, strerror
from testexec.base.numbers import tidy
from testexec.base.spreadsheets import Row
from testexec.base.toml_files import to_json, validate
from testexec.base.words import Text, tr
from testexec.preparation.request import RunRequest, make_request, read_station, request_from_files
from testexec.procedure.keys.job import Job
from testexec.procedure.keys.sequence import ItemSource, SequenceSource, load_sequence
from testexec.procedure.keys.typed_values import plain
from testexec.procedure.planning import plan
from testexec.registry import installed
from testexec.sheets.forms import form_facts as facts
from testexec.sheets.forms import form_labels
from testexec.sheets.forms.form_job import (
    beside,
    by_item,
    by_uut,
    common_facts,
    given_job,
    item_of,
    job_with_facts,
    own_facts,
    refuse_if_other,
)
from testexec.sheets.forms.form_labels import Key, Labels
from testexec.sheets.forms.form_names import sequence_named
from testexec.sheets.forms.form_reading import is_form, read_facts, read_form
from testexec.sheets.forms.form_tables import rows_of, standards_of
from testexec.sheets.forms.form_worksheet import Fact, Worksheet
from testexec.sheets.importing import AlreadyImported, FormMark, store_rows, store_table
from testexec.sheets.layout import read_sheet
from testexec.sheets.logs.log_importing import store_log
from testexec.sheets.logs.log_reading import read_log

_TABLES = (".xlsx", ".xlsm", ".csv", ".tsv", ".txt", ".xls", ".ods", ".et")  # the last three get an error that says why
_NO_LOG = tr("--at is for a logger's export, which has a column of times: testexec import SEQUENCE LOG")
_BLANK = tr("the form is blank. Fill in its readings.")
_NO_SERIAL = tr("The form has no serial number, so nothing shows that it is for {serial}, the job's UUT.")


@dataclass(frozen=True)
class Given:
    """What is given besides the file. A form needs none of it; a long sheet needs the `sequence`."""

    sequence: str | None = None
    station: Path | str | None = None
    job: Path | str | None = None
    settings: Sequence[str] = ()
    items: Sequence[str] = ()
    override: str = ""
    db: Path | str | None = None
    starts: Sequence[str] = ()  # when each point's readings began, in a logger's export


class BlankForm(InputError):
    """A form has no reading and no answer."""


def store_file(path: Path, given: Given) -> list[str]:
    """Store a field form, a long sheet or a logger's export, and return its run's id. A form has a run for each UUT."""
    if given.sequence is None or is_form(path):
        return [run for run, _ in store_form(path, given)]
    files = (given.sequence, given.station, given.job, given.settings, given.items)
    request = request_from_files(*files, db=given.db, override=given.override)
    try:
        table = read_sheet(path)
    except InputError:
        if log := read_log(path):
            return [store_log(request, log, given.starts, given.db)]
        if given.starts:
            raise InputError(_NO_LOG, place=path) from None
        raise
    if given.starts:
        raise InputError(_NO_LOG, place=path)
    return [store_table(request, table, given.db)]


def store_form(path: Path, given: Given, once: bool = False) -> list[tuple[str, bool]]:
    """Store a field form as a run for each of its UUTs. Nothing is stored unless all of them are sound.

    Return each run's id, and whether it is new. With `once`, a UUT that is in the store already keeps its run.
    """
    if given.starts:
        raise InputError(_NO_LOG, place=path)
    sheets, warnings = read_form(path)
    named = common_facts(sheets).pop(form_labels.SEQUENCE)
    name, whole = _sequence(named, path, given)
    for sheet in sheets:
        read_facts(sheet, Labels.of(item_of(sheet, whole)))
    uuts = by_uut(sheets, whole)
    if len(uuts) > 1:
        with tempfile.TemporaryDirectory() as folder:
            for own in uuts:
                _store_uut(path, own, name, given, Path(folder) / "trial.db", warnings, once=False)
    runs = []
    for own in uuts:
        try:
            runs.append((_store_uut(path, own, name, given, given.db, warnings, once), True))
        except AlreadyImported as error:
            runs.append((error.run, False))
    return runs


def _store_uut(
    path: Path,
    sheets: Sequence[Worksheet],
    name: str,
    given: Given,
    db: Path | str | None,
    of_the_file: Sequence[Text],
    once: bool,
) -> str:
    """Store one UUT's worksheets as a run of the sequence `name`, and return its id."""
    common = common_facts(sheets)
    del common[form_labels.SEQUENCE]
    stated = given_job(path, given.job, common)
    sequence, used = by_item(sheets, load_sequence(name, installed().sequences, given.items), stated)
    if not used:
        raise BlankForm(_BLANK, place=path)
    job = job_with_facts(stated, path, common, used, sequence, given.settings)
    station = read_station(Path(given.station), given.db) if given.station else None
    with _naming_bare_numbers(used.values()):
        request = replace(
            make_request(name, installed(), station, job, given.settings, given.items), override=given.override
        )
        rows = {item: _rows(sheet, request.sequence.item(item)) for item, sheet in used.items()}
        if not (rows := {item: found for item, found in rows.items() if found}):
            raise BlankForm(_BLANK, place=path)
        warnings = [*of_the_file, *[warning for sheet in sheets for warning in sheet.warnings][:20]]
        if form_labels.SERIAL not in common and (serial := validate(Job, request.job).uut[0].serial):
            warnings.append(_NO_SERIAL.format(serial=serial))
        standards = {item: standards_of(sheet) for item, sheet in used.items()}
        return store_rows(request, rows, path, db, warnings, _mark(request, common, used, rows, once), standards)


@contextmanager
def _naming_bare_numbers(sheets: Iterable[Worksheet]) -> Iterator[None]:
    """Add to an InputError the cell of a quantity that has no unit. That slip shows only later, in a plan or budget."""
    try:
        yield
    except (AlreadyImported, BlankForm):
        raise
    except InputError as error:
        for key, fact in (pair for sheet in sheets for pair in sheet.stated.items()):
            if facts.lacks_a_unit(key, fact.value):
                text = tr("{label} has no unit in {cell}.", label=fact.label, cell=fact.place)
                raise InputError(error.text, text) from None
        raise


def _rows(sheet: Worksheet, item: ItemSource) -> list[Row]:
    return rows_of(sheet, plan(item, installed().families))


def _sequence(named: Fact, path: Path, given: Given) -> tuple[str, SequenceSource]:
    """Return the name or path by which a form's sequence is loaded, and the sequence with all its items."""
    typed = sequence_named(named.value)
    if given.sequence is None:
        try:
            return (name := beside(typed, path)), load_sequence(name, installed().sequences)
        except InputError as error:
            advice = tr("If the sequence is elsewhere: testexec import SEQUENCE FORM")
            raise InputError(error.text, advice, place=named.place) from None
    sequence = load_sequence(given.sequence, installed().sequences)
    own = typed if typed in installed().sequences else Path(typed.replace("\\", "/")).stem
    refuse_if_other(form_labels.SEQUENCE, named._replace(value=own), sequence.name, tr("the command"))
    return given.sequence, sequence


def _mark(
    request: RunRequest,
    common: dict[Key, Fact],
    used: dict[str, Worksheet],
    rows: dict[str, list[Row]],
    once: bool,
) -> FormMark:
    """Return the digests of what a form says. They do not change when its file is renamed or saved again."""

    def digest(*parts: object) -> str:
        return hashlib.sha256(plain(to_json(parts)).encode("utf-8", "replace")).hexdigest()[:24]

    job = validate(Job, request.job)
    said = [common, *(own_facts(used[item], common) for item in rows)]
    values = [sorted((key, to_json(fact.value)) for key, fact in each.items()) for each in said]
    cells = [[text.replace(",", ".").removesuffix("e0") for text in r.cells.values()] for f in rows.values() for r in f]
    serial, content = job.uut[0].serial, digest(values, cells)
    return FormMark(
        digest(sorted(rows), serial or content, job.calibrated, job.condition), content, tidy(to_json(values)), once
    )


class ImportStatus(StrEnum):
    """What became of a file in a folder."""

    IMPORTED = "imported"
    ALREADY = "already-imported"
    BLANK = "blank"
    SKIPPED = "skipped"
    REFUSED = "refused"


class Imported(NamedTuple):
    """A file of a folder and what became of it, with its run if it has one, or else the reason."""

    path: Path
    outcome: ImportStatus
    run: str | None = None
    reason: Text | None = None


def store_folder(folder: Path, given: Given) -> Iterator[Imported]:
    """Store each form of a folder that is not stored yet, in order of name. One that is refused stops no other."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith(("~$", ".")))
    except OSError as error:
        text = tr("cannot be read ({error}). Name a file that you may read.", error=strerror(error))
        raise InputError(text, place=folder) from None
    tables = {path for path in paths if path.suffix.lower() in _TABLES and path.is_file()}
    if not tables:
        raise InputError(tr("this folder has no .xlsx or .csv file. Name the one with the forms."), place=folder)
    if given.station:  # a fault here is no form's
        read_station(Path(given.station), given.db)
    for path in paths:
        try:
            if path not in tables:
                yield Imported(path, ImportStatus.SKIPPED)
                continue
            for run, is_new in store_form(path, given, once=True):
                yield Imported(path, ImportStatus.IMPORTED if is_new else ImportStatus.ALREADY, run)
        except BlankForm:
            yield Imported(path, ImportStatus.BLANK)
        except InputError as error:
            yield Imported(path, ImportStatus.REFUSED, reason=error.text)
