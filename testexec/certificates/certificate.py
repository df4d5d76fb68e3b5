"""The calibration certificate: JJF(吉) 154 clause 7, JJFZ(机械) 014 clause 8 and JJF 1193 annex C."""

from testexec.base.words import Text, tr
from testexec.certificates import cover
from testexec.certificates.details import Details
from testexec.certificates.insignia import mark_of
from testexec.certificates.item_tables import add_item
from testexec.certificates.named_facts import named_facts
from testexec.certificates.numbering import Issue
from testexec.evaluation.cmc import OUTSIDE
from testexec.rendering.document import Document
from testexec.store.stored_run import StoredRun, texts_of
from testexec.views.cells import limits_of

DRAFT = tr("DRAFT")
IN_FULL_ONLY = tr("This certificate may not be reproduced except in full, without the laboratory's written approval.")
NOT_MEASURED = tr("SIMULATED: these figures come from a simulator. Nothing was measured.")
_UNCERTAINTY = tr(
    "Each error is the indication minus the reference value: in % it is relative to that value, and in %FS to full "
    "scale. U is its expanded uncertainty: the combined standard uncertainty, evaluated by JCGM 100 (JJF 1059.1), "
    "times the coverage factor k."
)
_OF_FIGURES = tr(
    "An error is the indication minus the reference value. Each U is the expanded uncertainty of the figure before it: "
    "the combined standard uncertainty, evaluated by JCGM 100 (JJF 1059.1), times the coverage factor k."
)
FOR_REFERENCE = tr("The limits are for reference only: no statement of conformity is made.")
_UNADJUSTED = tr("As found", "with no adjustment")


def remarks(facts: Details, issue: Issue) -> list[Text]:
    """Return a document's opening notices: a simulation, a replacement, missing details and assumed values."""
    lines = [NOT_MEASURED] if facts.run.row.simulated else []
    if issue.amends:
        amends = tr("This certificate replaces {amends}. Reason: {reason}")
        lines.append(amends.format(amends=issue.amends, reason=issue.reason or facts.blank))
    if issue.despite:
        lines.append(tr("Not every particular is stated. Reason: {despite}", despite=issue.despite))
    assumed = texts_of(facts.run.assumed(facts.number))
    return lines + [tr("ASSUMED: {text}", text=text) for text in assumed]


def record_reference(run: StoredRun) -> Text:
    """Return the words that name a run's record and lead in to its check code."""
    own = run.definition.job.get("record_number")
    return tr("Record {run}, check code:", run=tr("{text} ({items})", text=own, items=run.id) if own else run.id)


def _add_results(document: Document, facts: Details, paired: bool, earlier: bool) -> None:
    """Add one run's results. The `earlier` run, from before an adjustment, adds its own standards and deviations."""
    run = facts.run
    condition = facts.condition if paired or facts.job.condition == "as-left" else _UNADJUSTED
    dated = f" ({facts.dates[1]})" if paired and not facts.undated else ""
    document.heading(tr("Results: {condition}{dated}", condition=condition, dated=dated))
    figures = [row for row in run.figures if row.uut == facts.number]
    judged = any(run.rule_of(item.item, facts.number) for item in run.items) or any(row.verdict for row in figures)
    explained = [_UNCERTAINTY if any(row.form for row in figures) else _OF_FIGURES]
    if any(map(limits_of, figures)) and not judged:
        explained.append(FOR_REFERENCE)
    document.text(*explained, small=True)
    if earlier:
        document.table(facts.standard_rows())
        document.text(*facts.ambient_lines(), *facts.deviations(), small=True)
    for item in run.items:
        add_item(document, facts, item)


def certificate(facts: Details, issue: Issue, lang: str) -> Document:
    """Return one UUT's certificate as a document, with any as-found results before its own."""
    run = facts.run
    marks = [DRAFT] if issue.draft else []
    document = facts.document("certificate", facts.terms.title, issue.number, lang, issue.time, *marks)
    document.mark = mark_of(facts)
    if facts.laboratory.templates:
        document.named = named_facts(document, facts, issue)
    document.text(*remarks(facts, issue))
    cover.add_particulars(document, facts, issue)
    cover.add_signatures(document, facts, issue)
    outside = [OUTSIDE] if facts.accreditation and facts.has_results_outside else []
    document.text(facts.terms.only_this_item, IN_FULL_ONLY, *outside)
    document.text(record_reference(run).say(lang, "  "), run.digest, small=True)
    document.new_page()
    cover.add_circumstances(document, facts, issue)
    document.heading(tr("Standards used, and their traceability"))
    document.table(facts.standard_rows())
    document.heading(facts.terms.deviations)
    document.text(*facts.deviations() or [tr("None.")])
    if facts.job.remarks:
        document.heading(tr("Opinions and interpretations"))
        document.text(facts.job.remarks)
    earlier = facts.earlier
    for part in (*filter(None, [earlier]), facts):
        _add_results(document, part, paired=earlier is not None, earlier=part is earlier)
    document.close(tr("— End of the certificate —").say(lang, "  "))
    return document
