"""The raw record: every reading, who took it and when, and each budget."""

from collections.abc import Mapping
from pathlib import Path

from testexec.base.enums import EventKind
from testexec.base.files import suffix_of, write_whole
from testexec.base.spreadsheets import to_xlsx
from testexec.base.words import Text, labelled, local_time, tr
from testexec.certificates.certificate import remarks
from testexec.certificates.cover import CONCLUSION, conclusion_of
from testexec.certificates.details import Details, load_details
from testexec.certificates.numbering import Issue
from testexec.certificates.record_parts import add_budget, add_particulars, watched_levels
from testexec.certificates.tables.item_tables import add_item
from testexec.procedure.describe import role_name
from testexec.rendering.document import Document
from testexec.sheets.overwriting import keep_readings
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.rows import ConditionRow, EventRow
from testexec.store.stored_run import SETTLING, StoredRun
from testexec.units.spelling import spelled
from testexec.views.cells import MET, YES_NO, plain
from testexec.views.export import reading_table
from testexec.views.reading_tables import instrument_names, planned, reading_rows

_TIME = "%Y-%m-%d %H:%M:%S"
_UNTOLD = (
    EventKind.STATUS,
    EventKind.STARTED,
    EventKind.HOLD,
    EventKind.DEVIATION,
    EventKind.ASSUMED,
    EventKind.SAFE,
    EventKind.WAITING,
)


def record(facts: Details, lang: str) -> Document:
    """Return one UUT's raw record as a document."""
    run, uut = facts.run, facts.number
    number = facts.job.record_number or run.id
    procedures = [planned(run, item.item) for item in run.items]
    document = facts.document("record", facts.terms.record, number, lang, run.row.time)
    document.text(*remarks(facts, Issue(run.id, run.row.time)))
    issued = ", ".join(row.number for row in run.certificates_of(uut))
    is_adjusted = facts.job.adjust or facts.job.condition == "as-left"
    opening = [(tr("Record number", "a key"), number), *facts.facts()]
    opening.append((tr("Condition"), facts.condition if is_adjusted else tr("As found", "with no adjustment")))
    if facts.job.is_verification:
        opening.append((CONCLUSION, conclusion_of(facts)))
    opening.append((tr("Operator, computer"), f"{run.row.operator}, {run.row.host}"))
    if run.is_imported:
        opening.append((tr("Sheet imported"), local_time(run.row.time)))
    if number != run.id:
        opening.append((tr("Run", "on a record"), run.id))
    opening.append((tr("Software"), f"testexec {run.row.version}"))
    opening.append((tr("Certificates", "their numbers"), issued or "—"))
    opening.append((tr("Digest (SHA-256)"), run.digest))
    document.facts(opening)
    document.table(facts.signature_rows())
    document.heading(tr("Standards and other equipment used"))
    document.table(facts.standard_rows(everything=True))
    names = instrument_names(run)
    replies = (labelled(names.get(row.instrument, row.instrument), row.identity) for row in run.instruments)
    document.text(*replies, small=True)
    document.heading(facts.terms.deviations)
    document.text(*facts.deviations() or [tr("None.")])
    document.heading(tr("Readings and results"))
    for item in run.items:
        add_item(document, facts, item, record=True)
        add_particulars(document, facts, item, procedures[item.item])
    document.new_page()
    document.heading(tr("Every reading, in the order taken"))
    document.table(reading_rows(run, (row for row in facts.readings if row.uut in (None, uut))))
    _add_log(document, facts)
    document.heading(tr("Uncertainty budgets"))
    for result in (result for result in run.with_budgets if result.uut == uut):
        add_budget(document, facts, result, procedures[result.item])
    return document


def _observed(row: ConditionRow, levels: Mapping[str, str]) -> Text:
    """Return a check, an answer or a level in words."""
    name = tr("settling: {role}", role=role_name(row.name.en)) if row.kind == SETTLING else row.name
    value: object = row.answer
    if row.value is not None:
        value = spelled(levels.get(row.id) or f"{plain(row.value)} {row.unit}")
    elif row.kind == "check":
        value = MET[bool(row.ok)]
    elif row.answer in (None, "yes", "no"):
        value = YES_NO[bool(row.ok)]
    return Text("{n} {v}").format(n=name, v=value)


def _add_log(document: Document, facts: Details) -> None:
    run, uut, levels = facts.run, facts.number, watched_levels(facts.run)
    entries: list[tuple[EventRow | ConditionRow, Text]] = [
        (event, facts.worded(spelled(event.message))) for event in run.events if event.kind not in _UNTOLD
    ]
    entries += [
        (row, facts.worded(_observed(row, levels)))
        for row in run.observed
        if not row.kind.startswith("ambient") or not row.ok
    ]
    rows = [
        [local_time(row.time, _TIME), text]
        for row, text in sorted(entries, key=lambda e: e[0].seq)
        if row.uut in (None, uut)
    ]
    if rows:
        when = tr("Entered") if run.is_imported else tr("Time")
        document.heading(tr("Checks and events"))
        document.table([[when, tr("What")], *rows])


def write_record(store: Store, run: StoredRun, uut: int, path: Path, lang: str) -> None:
    """Write one UUT's record as PDF, HTML or xlsx."""
    suffix, facts = suffix_of(path, "pdf", "xlsx", "html"), load_details(store, Calibration(run, uut))
    document = record(facts, lang)
    if suffix != "xlsx":
        document.write(path)
        return
    rows: list[list[object]] = [
        [document.say(document.title, " "), document.number, *(document.say(mark, " ") for mark in document.marks)]
    ]
    for block in document.blocks:
        if block["type"] == "heading":
            rows.append([])
        rows += block.get("rows") or [[block.get("text", "")]]
    keep_readings(path)
    write_whole(path, to_xlsx({"record": rows, "readings": reading_table(run, facts.readings)}))
