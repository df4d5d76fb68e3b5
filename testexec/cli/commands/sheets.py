"""Commands for readings that are taken by hand."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from testexec.base.enums import EventKind
from testexec.base.errors import InputError
from testexec.base.files import is_held_open
from testexec.base.words import Text, joined, labelled, tr
from testexec.cli import options
from testexec.cli.output import print_json, say, tell, warn
from testexec.registry import installed

if TYPE_CHECKING:
    from testexec.sheets.forms.form_importing import Given
    from testexec.store.database import Store
    from testexec.store.stored_run import StoredRun

_FOR_ONE_UUT = tr(
    "Wrote {path}. It is for one UUT, and cannot be imported with this job of {count}. "
    "Add --form for a worksheet for each, or give each its own job."
)


@click.command(epilog="testexec sheet tractor/dc-voltage --form -o readings.xlsx")
@options.sequence
@options.station
@options.output
@click.option("--form", is_flag=True, help="Write a field form: points down, cycles across. A .pdf always is one.")
@options.one_lang
@options.db
def sheet(output: Path, form: bool, lang: str | None, **given: Any) -> None:
    """Write a blank reading sheet (.csv or .xlsx) or field form (.xlsx or .pdf)."""
    from testexec.base.files import suffix_of
    from testexec.bench.laboratory import single_language
    from testexec.library.ordering import Order, prepare_order
    from testexec.sheets.layout import not_on_a_sheet, write_sheet
    from testexec.sheets.overwriting import keep_readings

    flags = [f" --{key} {given[key]}" if given[key] else "" for key in ("station", "job")]
    if form or suffix_of(output, "csv", "xlsx", "pdf") == "pdf":
        from testexec.library.forms import write_blank_form

        cautions = write_blank_form(Order(**given), output, lang)  # the form has a cell for what the job lacks
        done = tr("Wrote {path}. Fill it in, then: testexec import {path}{flags}", path=output, flags=flags[0])
        if output.suffix.lower() == ".pdf":
            done = tr("Wrote {path}. To import its readings, type them into the .xlsx that --form writes.", path=output)
    else:
        prepared = prepare_order(Order(**given))
        lang = lang or single_language(prepared.station.file.laboratory if prepared.station else None)
        keep_readings(output, for_a_blank=True)
        write_sheet([assignment.procedure for assignment in prepared.assignments], output, lang)
        cautions = [*prepared.cautions(), *(t for a in prepared.assignments for t in not_on_a_sheet(a.procedure))]
        done = tr("Wrote {path}. Fill in the values, then: testexec import {sequence} {path}{flags}")
        done = done.format(path=output, sequence=given["sequence"], flags="".join(flags))
        if len(prepared.job.uut) > 1:
            done = _FOR_ONE_UUT.format(path=output, count=len(prepared.job.uut))
    for line in (*cautions, done):
        tell(line)


@click.command(
    "import", epilog="testexec import tractor/dc-voltage readings.xlsx --station station.toml --job job.toml"
)
@options.sequence
@click.argument("sheet", type=options.FILE, required=False)
@click.option(
    "--at",
    "starts",
    multiple=True,
    metavar="POINT=TIME",
    help="In a logger's export, when a point's readings began: \"40 °C=22:30\".",
)
@options.station
@options.override
@options.db
@options.as_json
def import_(sequence: str, sheet: Path | None, as_json: bool, **flags: Any) -> int:
    """Store a filled sheet or a logger's export as a run, and print its results.

    A field form, or a folder of them, needs no sequence: testexec import FORM

    A logger's export is refused if a scan is off its due time by over 10 % of the wait, or if a gap is over three times
    the log's usual interval. The oldest scan must come first, and the titles must be within the first 500 lines.
    """
    from testexec.cli.report import exit_status, print_runs
    from testexec.sheets.forms.form_importing import Given, store_file
    from testexec.store.database import Store
    from testexec.store.runs import load_run

    path = sheet or Path(sequence)
    if sheet is None and (sequence in installed().sequences or path.suffix == ".toml") and not os.path.isdir(path):
        raise InputError(tr("name the sheet too: testexec import {sequence} SHEET", sequence=sequence))
    given = Given(sequence if sheet else None, **flags)
    if os.path.isdir(path):
        return _import_folder(path, given, as_json)
    names = store_file(path, given)
    with Store(given.db) as store:
        runs = [load_run(store, name) for name in names]
        print_runs(runs, as_json)
        for stored in runs:
            _warn_of(store, stored, path)
        return max(map(exit_status, runs))


def _warn_of(store: "Store", run: "StoredRun", path: Path) -> None:
    from testexec.checks.in_doubt import raised_by

    if is_held_open(path):
        warn(labelled(path, tr("it is open in another program. Only what was last saved there is read.")))
    for event in run.events:
        if event.kind in (EventKind.WARNING, EventKind.NOTE, EventKind.DROPPED):
            warn(labelled(path, event.message))
    for text in raised_by(store, run):
        warn(text)


def _remarks_on(run: "StoredRun") -> list[Text]:
    remarks = []
    if run.fails:
        remarks.append(tr("a verdict fails"))
    if run.deviations():
        remarks.append(tr("it deviates from the specification"))
    if run.assumed():
        remarks.append(tr("it rests on assumed values"))
    return remarks


def _import_folder(folder: Path, given: "Given", as_json: bool) -> int:
    """Say what becomes of each file. The exit status is 2 if any is refused, or else the worst of the new runs'."""
    from testexec.cli.report import exit_status
    from testexec.sheets.forms.form_importing import ImportStatus, store_folder
    from testexec.store.database import Store
    from testexec.store.runs import load_run
    from testexec.views.run_json import results_json

    words = {
        ImportStatus.IMPORTED: tr("imported as run {run}"),
        ImportStatus.ALREADY: tr("imported before, as run {run}"),
        ImportStatus.BLANK: tr("blank, so not imported"),
        ImportStatus.SKIPPED: tr("not a table, so not imported"),
        ImportStatus.REFUSED: tr("refused", "a form"),
    }
    files, status = [], 0
    for path, outcome, run, reason in store_folder(folder, given):
        remarks, stored = [words[outcome].format(run=run)], None
        if run and outcome == ImportStatus.IMPORTED:
            with Store(given.db) as store:
                stored = load_run(store, run)
            remarks += _remarks_on(stored)
        (tell if as_json else say)(labelled(path.name, joined(remarks)))
        if stored:
            with Store(given.db) as store:
                _warn_of(store, stored, path)
        if reason:
            tell(tr("error: {error}", error=reason))
            status = max(status, InputError.exit_status)
        elif stored:
            status = max(status, exit_status(stored))
        found = {"file": str(path), "outcome": outcome.value, "run": run, "message": reason and str(reason)}
        files.append(found | {"results": results_json(stored) if stored and as_json else None})
    if as_json:
        print_json({"files": files})
    return status


# Unknown options are let through, so that VALUE may start with a minus sign.
@click.command(
    context_settings={"ignore_unknown_options": True},
    epilog='testexec correct 3f9c2a7be01d4c55-0000012 200.6 --reason "mistyped"',
)
@click.argument("reading")
@click.argument("value")
@click.option("--reason", required=True, help="Why, for the record.")
@click.option("--by", default="", help="Who corrects it. Default: the run's operator.")
@options.db
def correct(reading: str, value: str, reason: str, by: str, db: Path | None) -> None:
    """Correct a typed reading, by its id. The first entry stays in the record."""
    from testexec.library import amending
    from testexec.store.database import Store

    with Store(db) as store:
        corrected = amending.correct(store, reading, value, reason, by)
    if corrected.warning:
        warn(corrected.warning)
    for line in corrected.told:
        tell(line)


COMMANDS = (sheet, import_, correct)
