"""One item's figures in a DCC: a list for each point, and those of the whole item by themselves."""

import re

from testexec.base import figure_names as names
from testexec.base.enums import FigureKind, InScope, Verdict
from testexec.base.words import tr
from testexec.certificates.details import Details
from testexec.certificates.item_notes import FOR_REFERENCE, rule_of
from testexec.dcc.elements import Element, Writer, add, add_covariance, add_real
from testexec.dcc.reading import CONDITION, COVARIANCE, DIRECTION_KINDS, FIGURE
from testexec.procedure.conditions import condition_name, for_documents, quantities_in
from testexec.store.rows import FigureRow, ItemRow
from testexec.store.stored_run import StoredPoint
from testexec.views.cells import HEADINGS, Rounder, limits_of, plain, probability_of, standard_value

CONFORMITY = {Verdict.CONDITIONAL_PASS: "conditionalPass", Verdict.CONDITIONAL_FAIL: "conditionalFail"}
_KINDS = {
    names.REFERENCE: "basic_referenceValue",
    names.INDICATION: "basic_measuredValue",
    names.ERROR: "basic_measurementError",
}
_SHARES = {
    "relative": (tr("Error, as a share of the reference value"), "testexec_ofReferenceValue"),
    "full-scale": (tr("Error, as a share of full scale"), "testexec_ofFullScale"),
}
_FULL_SCALE = tr("Full scale")
_OUTSIDE = tr("* Outside the scope of accreditation.")


class FigureElements:
    """Adds one UUT's figures of an item."""

    def __init__(self, writer: Writer, facts: Details, item: ItemRow) -> None:
        self._writer = writer
        self._facts = facts
        self._item = item
        self._rounder = Rounder(facts.run)
        self._rule = rule_of(facts.run, item, facts.number)

    def add_to(self, data: Element) -> None:
        """Add every figure to a result's data."""
        run, item, uut = self._facts.run, self._item.item, self._facts.number
        for point in run.points_of(item, uut):
            self._point(data, point)
        of_the_item = [row for row in run.figures_of(item, uut) if row.position is None]
        units = {row.name: row.unit for row in of_the_item}
        for row in of_the_item:
            if row.kind != FigureKind.NUMBER and not row.verdict:
                text = self._writer.named(data, "text", row.title, refType=FIGURE + row.name)
                self._writer.contents(text, self._rounder.value(row).text)
            elif (pair := COVARIANCE.fullmatch(row.name)) and units.keys() >= set(pair.groups()) and not row.unit:
                quantity = self._writer.named(data, "quantity", row.title, refType=FIGURE + row.name)
                add_covariance(quantity, str(self._rounder.value(row).text), (units[pair[1]], units[pair[2]]))
            else:
                self._figure(data, row, FIGURE + row.name)

    def _point(self, data: Element, point: StoredPoint) -> None:
        writer, first, parent = self._writer, point.first, add(data, "list")
        if first.direction and not first.conditions:
            parent.set("refType", DIRECTION_KINDS[first.direction])
        if first.label:
            writer.words(parent, "name", for_documents(first.label))
        level = plain(first.point or 0.0)
        writer.quantity(parent, self._facts.terms.point, "basic_nominalValue", level, first.point_unit or "")
        error = point.figures.get(names.ERROR)
        if error and error.has_budget and (own := standard_value(self._facts.budgets[error.id], self._item.round_up)):
            writer.quantity(parent, HEADINGS["standard"], "testexec_standardValue", str(own.text), own.unit)
        for row in point.figures.values():
            if not row.detail_of and row.name != names.STANDARD_CORRECTION:
                usual = None if row.is_reversed else _KINDS.get(row.name)  # a reader would take it with the wrong sign
                self._figure(parent, row, usual or FIGURE + row.name)
        self._conditions(parent, first.conditions or "")

    def _conditions(self, parent: Element, conditions: str) -> None:
        """Add those of a point's conditions that are quantities, such as its frequency and its range."""
        levels = quantities_in(conditions)
        influences = add(parent, "influenceConditions") if levels else parent
        for name, level in levels.items():
            kind = CONDITION + re.sub(r"\s", "_", name)
            influence = self._writer.named(influences, "influenceCondition", condition_name(name), refType=kind)
            self._writer.quantity(add(influence, "data"), condition_name(name), "", plain(level.value), level.unit.text)

    def _figure(self, parent: Element, figure: FigureRow, kind: str) -> None:
        writer, row = self._writer, figure.as_stated
        title = _SHARES[row.form][0] if row.form in _SHARES else self._facts.worded(row.title)
        quantity = writer.named(parent, "quantity", title, refType=kind)
        shown = self._rounder.value(row).text
        if row.kind != FigureKind.NUMBER or row.value is None:
            writer.words(quantity, "noQuantity", shown)
        elif row.U is None:
            add_real(quantity, str(shown), row.unit, not row.is_difference)
        else:
            budget = self._facts.budgets[row.id]
            U = self._rounder.uncertainty(row), budget.k, probability_of(row, budget)
            add_real(quantity, str(shown), row.unit, not row.is_difference, U)
        more = add(quantity, "measurementMetaData")
        if row.form in _SHARES:
            self._what_it_is_a_share_of(more, row)
        if row.position is None and row.point is not None:  # an entry of a table to look values up in
            at = add(writer.named(more, "metaData", HEADINGS["point"]), "data")
            writer.quantity(at, HEADINGS["point"], "basic_nominalValue", plain(row.point), row.point_unit or "")
        self._details(more, row)
        if limits_of(row) or row.verdict:
            self._conformity(more, row)
        if row.scope == InScope.OUTSIDE:
            writer.words(add(more, "metaData", refType="testexec_outsideScope"), "declaration", _OUTSIDE)
        if not len(more):
            quantity.remove(more)

    def _what_it_is_a_share_of(self, more: Element, row: FigureRow) -> None:
        title, kind = _SHARES[row.form or ""]
        data = add(self._writer.named(more, "metaData", title, refType=kind), "data")
        if row.form == "full-scale":
            size, unit = self._facts.budgets[row.id].inputs["full_scale"]
            self._writer.quantity(data, _FULL_SCALE, "", plain(size), unit, level=False)
        else:
            whole = self._facts.run.beside(row).figures[names.REFERENCE]
            self._writer.quantity(data, whole.title, _KINDS[names.REFERENCE], plain(whole.value or 0.0), whole.unit)

    def _details(self, more: Element, row: FigureRow) -> None:
        for detail in self._facts.run.beside(row).details_of(row.name):
            if detail.kind == FigureKind.NUMBER and detail.value is not None:
                about = self._writer.named(more, "metaData", detail.title, refType=f"testexec_{detail.name}")
                shown = str(self._rounder.value(detail).text)
                quantity = self._writer.quantity(
                    add(about, "data"), detail.title, "", shown, detail.unit, not detail.is_difference
                )
                if detail.verdict:  # which may be why the figure fails
                    self._conformity(add(quantity, "measurementMetaData"), detail)

    def _conformity(self, more: Element, row: FigureRow) -> None:
        """Add the limits, with the verdict where there is one."""
        writer = self._writer
        statement = add(more, "metaData", refType="basic_conformity" if row.verdict else "testexec_referenceLimits")
        writer.words(statement, "declaration", self._rule if row.verdict else FOR_REFERENCE)
        if row.verdict:
            add(statement, "conformity", CONFORMITY.get(row.verdict, row.verdict))
        data = add(statement, "data")
        if row.wanted is not None:
            writer.words(data, "text", limits_of(row))
        tolerance = tr("Limit of error") if row.name == names.ERROR else HEADINGS["limit"]
        for title, kind, end in (
            (tolerance, "toleranceLimitLower", row.lower),
            (tolerance, "toleranceLimitUpper", row.upper),
            (tr("Acceptance limit"), "acceptanceLimitLower", row.accept_lower),
            (tr("Acceptance limit"), "acceptanceLimitUpper", row.accept_upper),
        ):
            if end is not None:
                writer.quantity(data, title, f"basic_{kind}", plain(end), row.unit, not row.is_difference)
        if not len(data):
            statement.remove(data)
