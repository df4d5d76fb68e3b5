"""Storing a field form as a run. Its facts make the job, or must agree with the one given."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from testexec.base.errors import InputError, at, clip, place_text, strerror
from testexec.base.numbers import tidy
from testexec.base.spreadsheets import Row
from testexec.base.toml_files import KeyPath, Layer, merge, read_toml, to_json, validate
from testexec.base.words import Text, tr
from testexec.preparation.request import RunRequest, make_request, read_station, request_from_files
from testexec.procedure.data_sheet_files import with_data_sheets
from testexec.procedure.job import Job
from testexec.procedure.plan import plan
from testexec.procedure.sequence import ItemSource, SequenceSource, load_sequence
from testexec.registry import installed
from testexec.sheets import form_facts as facts
from testexec.sheets.form_reading import Fact, Worksheet, has_entries, is_form, read_form, rows_of
from testexec.sheets.importing import AlreadyImported, FormMark, store_rows, store_table
from testexec.sheets.layout import read_sheet
from testexec.sheets.log_importing import store_log
from testexec.sheets.log_reading import read_log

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


@dataclass(frozen=True)
class _FormJob(Layer):
    """A job with a form's facts added. An error in one of those names its cell."""

    cells: Mapping[tuple[str, ...], Text] = field(default_factory=dict)

    def place(self, path: KeyPath = ()) -> Text:
        whole = [key for key in (*self.prefix, *path) if isinstance(key, str)]
        if whole[:1] == ["items"] and whole[2:3] == ["uut"]:  # where `apply_job` puts a resolution
            del whole[2]
        return next((cell for key, cell in self.cells.items() if (*whole[: len(key)],) == key), super().place(path))


def store_file(path: Path, given: Given) -> str:
    """Store a field form, a long sheet or a logger's export as a run, and return its id."""
    if given.sequence is None or is_form(path):
        return store_form(path, given)
    files = (given.sequence, given.station, given.job, given.settings, given.items)
    request = request_from_files(*files, db=given.db, override=given.override)
    try:
        table = read_sheet(path)
    except InputError:
        if log := read_log(path):
            return store_log(request, log, given.starts, given.db)
        if given.starts:
            raise InputError(_NO_LOG, place=path) from None
        raise
    if given.starts:
        raise InputError(_NO_LOG, place=path)
    return store_table(request, table, given.db)


def store_form(path: Path, given: Given, once: bool = False) -> str:
    """Store a field form as a run, and return its id. With `once`, one that is in the store already is refused."""
    if given.starts:
        raise InputError(_NO_LOG, place=path)
    sheets, warnings = read_form(path)
    common = _common_facts(sheets)
    name, sequence = _sequence(common.pop(facts.SEQUENCE), path, given)
    used: dict[str, Worksheet] = {}
    for sheet in filter(has_entries, sheets):
        with at((named := sheet.stated[facts.ITEM]).place):
            if used.setdefault(sequence.item(named.value).name, sheet) is not sheet:
                raise InputError(tr("two worksheets are filled in for this item. Give each UUT a file of its own."))
    if not used:
        raise BlankForm(_BLANK, place=path)
    job = _job(path, common, used, sequence, given)
    station = read_station(Path(given.station), given.db) if given.station else None
    with _naming_bare_numbers(used.values()):
        request = replace(
            make_request(name, installed(), station, job, given.settings, given.items), override=given.override
        )
        rows = {item: _rows(sheet, request.sequence.item(item)) for item, sheet in used.items()}
        if not (rows := {item: found for item, found in rows.items() if found}):
            raise BlankForm(_BLANK, place=path)
        warnings += [warning for sheet in sheets for warning in sheet.warnings][:20]
        if facts.SERIAL not in common and (serial := validate(Job, request.job).uut[0].serial):
            warnings.append(_NO_SERIAL.format(serial=serial))
        return store_rows(request, rows, path, given.db, warnings, _mark(request, common, used, rows, once))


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
                text = tr("{label} has no unit in {cell}.", label=facts.label_of(key), cell=fact.place)
                raise InputError(error.text, text) from None
        raise


def _rows(sheet: Worksheet, item: ItemSource) -> list[Row]:
    return rows_of(sheet, plan(item, installed().families))


def _common_facts(sheets: Sequence[Worksheet]) -> dict[facts.Key, Fact]:
    """Return the facts that hold for the whole form. Each needs to be on one worksheet only."""
    found: dict[facts.Key, Fact] = {}
    for sheet in sheets:
        for key, fact in sheet.stated.items():
            if key[0] == "job" or key == facts.SEQUENCE:
                first = found.setdefault(key, fact)
                _refuse_if_other(key, fact, first.value, first.place)
    return found


def _refuse_if_other(key: facts.Key, fact: Fact, other: Any, where: object) -> None:
    if not facts.agree(key, fact.value, other):
        here, there = (clip(facts.written(key, value)) for value in (fact.value, other))
        text = tr("{label} is {here!r} here, but {there!r} in {where}. Mend the one that is wrong.")
        raise InputError(text.format(label=facts.label_of(key), here=here, there=there, where=where), place=fact.place)


def _beside(name: str, form: Path) -> str:
    """Return the path of a TOML file that a form names: in the form's folder if it is there."""
    with suppress(OSError, ValueError):
        if name.lower().endswith(".toml") and (form.parent / name).is_file():
            return str(form.parent / name)
    return name


def _sequence(named: Fact, path: Path, given: Given) -> tuple[str, SequenceSource]:
    if given.sequence is None:
        try:
            return (name := _beside(named.value, path)), load_sequence(name, installed().sequences, given.items)
        except InputError as error:
            advice = tr("If the sequence is elsewhere: testexec import SEQUENCE FORM")
            raise InputError(error.text, advice, place=named.place) from None
    sequence = load_sequence(given.sequence, installed().sequences, given.items)
    own = named.value if named.value in installed().sequences else Path(named.value.replace("\\", "/")).stem
    _refuse_if_other(facts.SEQUENCE, Fact(own, named.place), sequence.name, tr("the command"))
    return given.sequence, sequence


def _job(
    path: Path, common: dict[facts.Key, Fact], used: dict[str, Worksheet], sequence: SequenceSource, given: Given
) -> Layer:
    """Return the given job with the facts that only the form has. Raise an InputError if the two disagree."""
    job = read_toml(Path(given.job)) if given.job else Layer(str(path), {})
    validate(Job, with_data_sheets(job, installed().data_sheets))
    data, cells = dict(job.data), {}
    if isinstance(uuts := data.get("uut"), list) and len(uuts) == 1:
        data["uut"] = uuts[0]
    for item in map(sequence.item, used):
        of_job, stated = (facts.stated(job, settings, item, sequence.items) for settings in ((), given.settings))
        own = {key: fact for key, fact in used[item.name].stated.items() if key[0] not in ("job", "form")}
        for key, fact in (common | own).items():
            if key in stated:
                _refuse_if_other(key, fact, stated[key], job.origin if stated[key] == of_job.get(key) else "--set")
                continue
            if key[0] == "job":
                where = key[1:]
            elif item.name == sequence.name and key[0] in facts.UUT_KEYS:
                where = ("uut", *key)
            else:
                where = ("items", item.short, *key)
            value = fact.value
            if key[-1] == "data_sheet" and isinstance(value, str) and value.lower().endswith(".toml"):
                value = str(Path(_beside(value, path)).absolute())
            for part in reversed(where):
                value = {part: value}
            data = merge([data, value])
            cells[where] = place_text((fact.place, facts.label_of(key)))
    return _FormJob(job.origin, data, job.text, (), cells)


def _mark(
    request: RunRequest,
    common: dict[facts.Key, Fact],
    used: dict[str, Worksheet],
    rows: dict[str, list[Row]],
    once: bool,
) -> FormMark:
    """Return the digests of what a form says. They do not change when its file is renamed or saved again."""

    def digest(*parts: object) -> str:
        return hashlib.sha256(facts.plain(to_json(parts)).encode("utf-8", "replace")).hexdigest()[:24]

    job = validate(Job, request.job)
    said = [common, *({k: f for k, f in used[item].stated.items() if k[0] not in ("job", "form")} for item in rows)]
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
            run = store_form(path, given, once=True) if path in tables else None
            yield Imported(path, ImportStatus.IMPORTED if run else ImportStatus.SKIPPED, run)
        except AlreadyImported as error:
            yield Imported(path, ImportStatus.ALREADY, error.run)
        except BlankForm:
            yield Imported(path, ImportStatus.BLANK)
        except InputError as error:
            yield Imported(path, ImportStatus.REFUSED, reason=error.text)
