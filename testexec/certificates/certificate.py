"""The calibration certificate: JJF(吉) 154 clause 7, JJFZ(机械) 014 clause 8 and JJF 1193 annex C."""

from testexec.base.words import Text, tr
from testexec.certificates import cover
from testexec.certificates.conformity import add_conformity
from testexec.certificates.details import Details
from testexec.certificates.insignia import mark_of
from testexec.certificates.named_facts import named_facts
from testexec.certificates.numbering import Issue
from testexec.certificates.tables.results import add_advice, add_results
from testexec.evaluation.cmc import OUTSIDE
from testexec.rendering.document import Document
from testexec.store.stored_run import StoredRun, texts_of

DRAFT = tr("DRAFT")
IN_FULL_ONLY = tr("This certificate may not be reproduced except in full, without the laboratory's written approval.")
NOT_MEASURED = tr("SIMULATED: these figures come from a simulator. Nothing was measured.")


def remarks(facts: Details, issue: Issue) -> list[Text]:
    """Return a document's opening notices: a simulation, a replacement, missing details and assumed values."""
    lines = [NOT_MEASURED] if facts.run.row.simulated else []
    if issue.amends:
        amends = tr("This certificate replaces {amends}. Reason: {reason}")
        lines.append(amends.format(amends=issue.amends, reason=issue.reason or facts.blank))
    if issue.despite:
        lines.append(tr("Not every particular is stated. Reason: {despite}", despite=issue.despite))
    assumed = texts_of(facts.run.assumed(facts.number))
    return lines + [tr("ASSUMED: {text}", text=facts.worded(text)) for text in assumed]


def record_reference(run: StoredRun) -> Text:
    """Return the words that name a run's record and lead in to its check code."""
    own = run.definition.job.get("record_number")
    return tr("Record {run}, check code:", run=tr("{text} ({items})", text=own, items=run.id) if own else run.id)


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
    add_conformity(document, facts)
    cover.add_signatures(document, facts, issue)
    outside = [OUTSIDE] if facts.accreditation and facts.has_results_outside else []
    document.text(facts.terms.only_this_item, IN_FULL_ONLY, *outside)
    document.text(record_reference(run).say(lang, "  "), run.digest, small=True)
    document.new_page()
    cover.add_circumstances(document, facts, issue)
    if facts.measurement_standards:
        document.heading(tr("Main instruments used, and their traceability"))
    else:
        document.heading(tr("Standards used, and their traceability"))
    document.table(facts.standard_rows())
    document.heading(facts.deviations_heading)
    document.text(*facts.deviations() or [tr("None.")])
    if facts.job.remarks:
        document.heading(tr("Opinions and interpretations"))
        document.text(facts.job.remarks)
    add_results(document, facts)
    if issue.draft:
        add_advice(document, facts)
    document.close(tr("— End of the certificate —").say(lang, "  "))
    return document
