"""The raw record: every reading, who took it and when, and each budget."""

from pathlib import Path

from testexec.base.enums import EventKind
from testexec.base.files import suffix_of, write_whole
from testexec.base.spreadsheets import to_xlsx
from testexec.base.words import Text, local_time, tr
from testexec.certificates.certificate import remarks
from testexec.certificates.cover import CONCLUSION, conclusion_of
from testexec.certificates.details import Details, load_details
from testexec.certificates.item_tables import add_item
from testexec.certificates.numbering import Issue
from testexec.rendering.document import Document
from testexec.sheets.overwriting import keep_readings
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.rows import ConditionRow, EventRow
from testexec.store.stored_run import StoredRun
from testexec.views.budget_tables import budget_rows, budget_summary
from testexec.views.cells import YES_NO, plain
from testexec.views.export import reading_table
from testexec.views.reading_tables import reading_rows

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
    document = facts.document("record", facts.terms.record, run.id, lang, run.row.time)
    document.text(*remarks(facts, Issue(run.id, run.row.time)))
    issued = ", ".join(row.number for row in run.certificates_of(uut))
    opening = facts.facts()
    opening.append((tr("Condition"), facts.condition))
    if facts.job.is_verification:
        opening.append((CONCLUSION, conclusion_of(facts)))
    opening.append((tr("Operator, computer"), f"{run.row.operator}, {run.row.host}"))
    if run.is_imported:
        opening.append((tr("Sheet imported"), local_time(run.row.time)))
    opening.append((tr("Software"), f"testexec {run.row.version}"))
    opening.append((tr("Certificates", "their numbers"), issued or "—"))
    opening.append((tr("Digest (SHA-256)"), run.digest))
    document.facts(opening)
    document.table(facts.signature_rows())
    document.heading(tr("Standards and other equipment used"))
    document.table(facts.standard_rows(everything=True))
    document.text(*(f"{row.instrument}: {row.identity}" for row in run.instruments), small=True)
    document.heading(facts.terms.deviations)
    document.text(*facts.deviations() or [tr("None.")])
    document.heading(tr("Readings and results"))
    for item in run.items:
        add_item(document, facts, item, record=True)
    document.new_page()
    document.heading(tr("Every reading, in the order taken"))
    document.table(reading_rows(run, (row for row in facts.readings if row.uut in (None, uut))))
    _add_log(document, run, uut)
    document.heading(tr("Uncertainty budgets"))
    for result in (result for result in run.with_budgets if result.uut == uut):
        budget = facts.budgets[result.id]
        document.heading(f"{budget.title} {result.direction or ''}", 3)
        document.table(budget_rows(budget))
        summary = budget_summary(budget, run.items[result.item].round_up)
        document.text(Text("{m}:  {s}").format(m=budget.model, s=summary), small=True)
    return document


def _add_log(document: Document, run: StoredRun, uut: int) -> None:
    seen = Text("{n} {v}")
    entries: list[tuple[EventRow | ConditionRow, Text]] = [
        (event, event.message) for event in run.events if event.kind not in _UNTOLD
    ]
    for row in run.observed:
        value = row.answer or YES_NO[bool(row.ok)] if row.value is None else f"{plain(row.value)} {row.unit}"
        if not row.kind.startswith("ambient") or not row.ok:
            entries.append((row, seen.format(n=row.name, v=value)))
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
