"""A certificate's opening: whose it is and of what, a verification's conclusion, and the signatures."""

import re
from collections.abc import Sequence

from testexec.base import figure_names as names
from testexec.base.enums import CertificateKind, Verdict
from testexec.base.words import Text, in_each_language, joined, local_date, tr
from testexec.certificates.details import Details
from testexec.certificates.insignia import seal_of, signatures_of
from testexec.certificates.numbering import Issue
from testexec.rendering.document import Document
from testexec.store.rows import ItemRow

Facts = list[tuple[Text, object]]

CONCLUSION = tr("Conclusion", "of a verification")
VALID_UNTIL = tr("Valid until")
FAILED_ITEMS = tr("Failed items")
CONCLUSIONS = {Verdict.PASS: tr("Passed", "a verification"), Verdict.FAIL: tr("Failed", "a verification")}
_INTERVAL = tr("Suggested interval")
_MOST_IN_BOTH = 17  # facts that fit on the first page in two languages, with a verdict
_SETS = (
    tr("Measurement standard"),
    tr("Range"),
    tr("Uncertainty, class or limit of error"),
    tr("Certificate", "of a measurement standard"),
    VALID_UNTIL,
)


def interval_of(facts: Details) -> Text:
    """Return the suggested calibration interval in words, or that the user decides it."""
    return tr("{interval} months", interval=facts.interval) if facts.interval else tr("As the user decides")


def _class_verified(facts: Details) -> object:
    """Return the accuracy class that every measured item was held to, if there is one and nothing departs from it."""
    sources = [facts.source_of(item.item) for item in facts.run.items if item.points]
    classes = {(source.stated or {}).get("accuracy_class") for source in sources}
    return classes.pop() if len(classes) == 1 and not facts.deviations() else None


def conclusion_of(facts: Details) -> Text:
    """Return a verification's conclusion in words, with the class that it has met."""
    verdict = facts.run.verdict_of(facts.number)
    if verdict is None:
        return tr("[no conclusion]")
    if verdict == Verdict.PASS and (grade := _class_verified(facts)):
        return tr("Passed for class {grade}", grade=grade)
    return CONCLUSIONS[verdict]


def _within(item: ItemRow, parts: Sequence[Text]) -> Text:
    return tr("{text} ({items})", text=item.title, items=joined(dict.fromkeys(parts))) if parts else item.title


def _as_failed(check: Text) -> Text:
    """Return a check that had a no: by the name before its colon, or else as the question with its answer.

    >>> _as_failed(Text("Travel: is it smooth?")).en, _as_failed(Text("Is the ratio 1:2?")).en
    ('Travel', 'Is the ratio 1:2? (not met)')
    """

    def say(lang: str) -> str:
        name, *question = re.split(": |：", check.say(lang), maxsplit=1)
        return name if question else tr("{check} (not met)", check=check).say(lang)

    return in_each_language(say)


def failed_items(facts: Details) -> list[Text]:
    """Return what fails: each check of a verification that had a no, and each item with its figures at fault."""
    run, uut = facts.run, facts.number
    found = []
    for item in run.items:
        if run.verdict_of(uut, item.item) != Verdict.FAIL:
            continue
        failed = run.failed_checks(item.item, uut) if run.is_verification else []
        checks = [_as_failed(row.name) for row in failed]
        if item.points:  # its title is that of the measurement, which may have passed
            found += checks
        elif checks:
            found.append(_within(item, checks))
        figures = [row for row in run.figures_of(item.item, uut) if row.is_at_fault]
        if figures:
            is_only_the_error = all(row.name == names.ERROR for row in run.figures_of(item.item, uut) if row.verdict)
            found.append(_within(item, [] if is_only_the_error else [row.title for row in figures]))
    return list(dict.fromkeys(found))


def _date_of_issue(issue: Issue) -> tuple[Text, object]:
    return tr("Date of issue"), tr("[not issued]") if issue.draft else local_date(issue.time)


def _has_a_short_cover(document: Document, facts: Details) -> bool:
    """Whether the first page has only the main facts, so as to leave room for the signatures and a seal."""
    if facts.job.is_verification or facts.laboratory.seal or facts.laboratory.signatures:
        return True
    return document.lang == "both" and len(facts.facts()) > _MOST_IN_BOTH


def _main_facts(facts: Details, issue: Issue) -> Facts:
    terms, stated = facts.terms, dict(facts.facts())
    named = (terms.customer, terms.item, terms.model, terms.serial, terms.maker, terms.basis)
    found: Facts = [(terms.number, issue.number), *((name, stated[name]) for name in named)]
    if facts.job.is_verification:
        found.append((CONCLUSION, conclusion_of(facts)))
    if facts.kind == CertificateKind.NOTICE:
        found.append((FAILED_ITEMS, joined(failed_items(facts))))
    found.append((terms.date, stated[terms.date]))
    if facts.kind == CertificateKind.VERIFICATION:
        found.append((VALID_UNTIL, facts.due or facts.blank))
    elif facts.kind == CertificateKind.CALIBRATION:
        found.append((_INTERVAL, interval_of(facts)))
    return [*found, _date_of_issue(issue)]


def add_particulars(document: Document, facts: Details, issue: Issue) -> None:
    """Add the first page's table of facts."""
    if not _has_a_short_cover(document, facts):
        interval = _INTERVAL, interval_of(facts)
        document.facts([(facts.terms.number, issue.number), *facts.facts(), interval, _date_of_issue(issue)])
        return
    main = _main_facts(facts, issue)
    stressed = [place for place, (name, _) in enumerate(main) if name in (CONCLUSION, VALID_UNTIL)]
    document.main_facts(main, stressed, roomy=document.lang != "both")
    if facts.job.is_verification and facts.deviations():
        document.text(tr("This verification departed from the regulation, as the following pages state."))


def add_signatures(document: Document, facts: Details, issue: Issue) -> None:
    """Add who signed. Under that, a short cover has the laboratory's details."""
    document.signatures(facts.signature_rows(), signatures_of(facts, issue), seal_of(facts, issue))
    if _has_a_short_cover(document, facts):
        document.facts(facts.of_the_laboratory())


def add_circumstances(document: Document, facts: Details, issue: Issue) -> None:
    """Add what opens the second page: the facts that a short cover leaves out, and any 计量标准."""
    if _has_a_short_cover(document, facts):
        on_the_cover = dict([*_main_facts(facts, issue), *facts.of_the_laboratory()])
        rest = [(name, value) for name, value in facts.facts() if name not in on_the_cover]
        document.facts([(tr("Record number"), facts.job.record_number or facts.run.id), *rest])
    if sets := facts.measurement_standards:
        document.heading(tr("Measurement standards used"))
        rows: list[list[object]] = [list(_SETS)]
        for row in sets:
            certificate = joined(filter(None, [row.issued_by, row.certificate]), " ")
            rows.append([row.name, row.range or "—", row.accuracy or "—", certificate, row.due])
        document.table(rows)
