"""A certificate's results: what must be said of them all, each item's tables, and a draft's advice."""

import math
from collections.abc import Iterator, Sequence

from testexec.base import figure_names as names
from testexec.base.words import Text, joined, tr
from testexec.certificates.details import Details
from testexec.certificates.item_notes import FOR_REFERENCE
from testexec.certificates.tables.item_tables import add_item
from testexec.procedure.conditions import for_documents
from testexec.rendering.document import Document
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredRun
from testexec.views.cells import limits_of
from testexec.views.labels import CONDITIONS

_ERROR = tr("An error is the indication minus the reference value.")
_SHARES = {
    "relative": tr("In % it is relative to that value."),
    "full-scale": tr("In %FS it is relative to full scale."),
}
_UNCERTAINTY = tr(
    "Each U is the expanded uncertainty of the figure before it: the combined standard uncertainty, evaluated by "
    "JCGM 100 (JJF 1059.1), times the coverage factor k."
)
_UNADJUSTED = tr("As found", "with no adjustment")


def _is_indication_less_reference(run: StoredRun, error: FigureRow) -> bool:
    """Some methods have it the other way round, and say so in their own notes."""
    if error.is_reversed:
        return False
    if error.form:
        return True
    beside = run.beside(error).figures
    values = [beside[name].value if name in beside else None for name in (names.INDICATION, names.REFERENCE)]
    if values[0] is None or values[1] is None or error.value is None:
        return False
    return math.isclose(values[0] - values[1], error.value, rel_tol=1e-6, abs_tol=1e-12 * abs(values[1]))


def _explanations(facts: Details) -> Iterator[Text]:
    """Yield only what is true of a UUT's figures."""
    figures = [row for row in facts.run.figures if row.uut == facts.number]
    errors = [row for row in figures if row.name == names.ERROR]
    if errors and all(_is_indication_less_reference(facts.run, row) for row in errors):
        yield _ERROR
        yield from (text for form, text in _SHARES.items() if any(row.form == form for row in errors))
    if any(row.has_budget for row in figures):
        yield _UNCERTAINTY
    is_asked = any(facts.run.rule_of(item.item, facts.number) for item in facts.run.items)
    if any(map(limits_of, figures)) and not is_asked and not any(row.verdict for row in figures):
        yield FOR_REFERENCE


def _condition(facts: Details, figures: Sequence[FigureRow], paired: bool) -> Text:
    if any(row.name == names.ADJUSTED and row.value for row in figures) and not paired:
        return CONDITIONS["as-left"]
    return facts.condition if paired or facts.job.condition == "as-left" else _UNADJUSTED


def _add_one_run(document: Document, facts: Details, later: Details | None, paired: bool) -> None:
    """A run from before an adjustment, which has a `later` one, adds what is its own of the particulars."""
    figures = [row for row in facts.run.figures if row.uut == facts.number]
    dated = f" ({facts.dates[1]})" if paired and not facts.undated else ""
    title = tr("Results: {condition}{dated}")
    if facts.job.is_verification:
        title = tr("Results: {condition}{dated}", "of a verification")
    document.heading(title.format(condition=_condition(facts, figures, paired), dated=dated))
    explained = joined(_explanations(facts), " ")
    if explained and not (facts.earlier and explained == joined(_explanations(facts.earlier), " ")):
        document.text(explained, small=True)
    if later:
        if facts.standard_rows() != later.standard_rows():
            document.table(facts.standard_rows())
        document.text(*facts.ambient_lines(), *facts.deviations(), small=True)
    for item in facts.run.items:
        add_item(document, facts, item)


def add_results(document: Document, facts: Details) -> None:
    """Add a UUT's results, after any from before its adjustment."""
    if facts.earlier:
        _add_one_run(document, facts.earlier, facts, paired=True)
    _add_one_run(document, facts, None, paired=facts.earlier is not None)


def add_advice(document: Document, facts: Details) -> None:
    """Add what the method has to say to the laboratory. It is for a draft, and never for the customer."""
    parts = [part for part in (facts.earlier, facts) if part]
    if advice := dict.fromkeys(text for part in parts for text in part.run.advice(part.number)):
        document.heading(tr("For the laboratory: this is left out when the certificate is issued"), 2)
        document.text(*(facts.worded(for_documents(text)) for text in advice), small=True)
