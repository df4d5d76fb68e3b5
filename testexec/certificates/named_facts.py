"""A certificate's facts by name, for a laboratory's own template. All are texts in the document's language."""

from typing import Any

from testexec.base.words import Text, joined, local_date, tr
from testexec.certificates import cover, insignia
from testexec.certificates.conformity import not_judged
from testexec.certificates.details import Details, span
from testexec.certificates.item_notes import rule_of
from testexec.certificates.kinds import ASSET_NUMBER, ON_RECEIPT, ORDER_NUMBER
from testexec.certificates.numbering import Issue
from testexec.certificates.standards_table import name_of
from testexec.metrology.rounding import round_k
from testexec.procedure.conditions import for_documents
from testexec.rendering.document import Document
from testexec.store.rows import FigureRow, ItemRow, StandardRow
from testexec.views.cells import Rounder, limits_of, plain
from testexec.views.labels import VERDICTS
from testexec.views.signoff_tables import how_signed

Named = dict[str, Any]


def _labels(facts: Details) -> Named:
    terms = facts.terms
    return {
        "number": terms.number,
        "customer": terms.customer,
        "uut": terms.item,
        "model": terms.model,
        "serial": terms.serial,
        "maker": terms.maker,
        "asset_number": ASSET_NUMBER,
        "order_number": ORDER_NUMBER,
        "condition_on_receipt": ON_RECEIPT,
        "basis": terms.basis,
        "date": terms.date,
        "conclusion": cover.CONCLUSION if facts.job.is_verification else tr("Result"),
        "due": cover.VALID_UNTIL if facts.job.is_verification else tr("Due", "on a label"),
        "failed_items": cover.FAILED_ITEMS,
        "deviations": facts.deviations_heading,
        "seal": terms.seal,
    }


def _standard(row: StandardRow) -> Named:
    keys = ("model", "serial", "range", "accuracy", "certificate", "issued_by", "due")
    return {"name": name_of(row), **{key: getattr(row, key) or "" for key in keys}}


def _figure(rounder: Rounder, figure: FigureRow) -> Named:
    row = figure.as_stated
    return {
        "name": row.name,
        "title": row.title,
        "point": "" if row.point is None else f"{plain(row.point)} {row.point_unit or ''}".strip(),
        "conditions": for_documents(row.label),
        "value": rounder.parts(row)["value"].text,
        "unit": row.unit,
        "U": "" if row.U is None else rounder.uncertainty(row),
        "k": "" if row.U is None else round_k(row.k or 2.0),
        "limits": limits_of(row) or "",
        "verdict": row.verdict,
    }


def _result(facts: Details, item: ItemRow) -> Named:
    run, uut, rounder = facts.run, facts.number, Rounder(facts.run)
    return {
        "title": item.title,
        "condition": facts.job.condition,
        "verdict": run.verdict_of(uut, item.item),
        "rule": rule_of(run, item, uut),
        "checks": [{"question": row.name, "ok": row.ok} for row in run.checks(item.item, uut)],
        "figures": [_figure(rounder, row) for row in run.figures_of(item.item, uut) if row.is_for_the_customer],
    }


def _signatures(facts: Details, issue: Issue) -> Named:
    signed = facts.run.standing_signoffs(facts.number)
    found: Named = {}
    for step, label in facts.terms.signatures.items():
        found[str(step)] = {"label": label, "name": "", "title": "", "date": "", "how": "", "picture": None}
        if row := signed.get(step):
            found[step] |= {"name": row.person, "title": row.title or "", "date": local_date(row.time)}
            found[step] |= {"how": how_signed(row), "picture": insignia.signature_of(facts, issue, step)}
    return found


def _conclusion(facts: Details) -> Text:
    if facts.job.is_verification:
        return cover.conclusion_of(facts)
    verdict = facts.run.verdict_of(facts.number)
    return VERDICTS[verdict] if verdict else Text("")


def _said(document: Document, value: object) -> object:
    """Return a value with each text and date in it as a string."""
    if isinstance(value, dict):
        return {key: _said(document, inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_said(document, inner) for inner in value]
    if value is None or isinstance(value, bool):
        return value
    return document.say(value, " ")


def named_facts(document: Document, facts: Details, issue: Issue) -> Named:
    """Return what a template gets as `facts`. What is not stated is an empty text; a verdict or a picture is null."""
    laboratory, uut, seal = facts.laboratory, facts.uut, insignia.seal_of(facts, issue)
    parts = [*filter(None, [facts.earlier]), facts]
    standards = {row.instrument: row for row in facts.run.standards_of(facts.number)}
    of_the_uut = ("name", "model", "serial", "maker", "asset_number", "condition_on_receipt")
    named = {
        "kind": facts.kind,
        "draft": issue.draft,
        "replaces": issue.amends or "",
        "labels": _labels(facts),
        "laboratory": {
            **{key: getattr(laboratory, key) for key in ("name", "address", "contact", "authorisation")},
            "accreditation": facts.accreditation,
        },
        "customer": {"name": facts.customer.name, "address": facts.customer.address},
        "order_number": facts.job.order_of(uut),
        "uut": {key: getattr(uut, key) for key in of_the_uut},
        "basis": joined(facts.specifications),
        "received": facts.job.received or "",
        "date": "" if facts.undated else span(*facts.dates),
        "issued": "" if issue.draft else local_date(issue.time),
        "due": facts.due or "",
        "verdict": facts.run.verdict_of(facts.number),
        "conclusion": _conclusion(facts),
        "failed_items": cover.failed_items(facts),
        "deviations": facts.deviations(),
        "not_judged": not_judged(facts),
        "standards": [_standard(row) for row in standards.values()],
        "measurement_standards": [_standard(row) for row in facts.measurement_standards],
        "results": [_result(part, item) for part in parts for item in part.run.items],
        "signatures": _signatures(facts, issue),
        "seal": seal.picture if seal else None,
    }
    return {key: _said(document, value) for key, value in named.items()}
