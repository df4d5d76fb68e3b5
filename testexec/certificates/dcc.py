"""The certificate as a Digital Calibration Certificate (PTB's DCC 3.3.0), with D-SI units."""

from itertools import groupby

from lxml import etree

from testexec import __version__
from testexec.base.enums import FigureKind, InScope, SignStep, Verdict
from testexec.base.words import Text, as_text, labelled, local_date, printable, tr
from testexec.certificates import certificate
from testexec.certificates.details import Details, name_of
from testexec.certificates.item_notes import notes_of_figures, notes_on, rule_of
from testexec.certificates.numbering import Issue
from testexec.dcc.dsi_units import dsi_unit
from testexec.metrology.budget_table import BudgetTable
from testexec.metrology.rounding import round_k, round_uncertainty, round_value
from testexec.procedure.sweep import DIRECTIONS
from testexec.store.rows import FigureRow, ItemRow, ResultRow
from testexec.views.figure_tables import Rounder, limits_of
from testexec.views.result_tables import FIGURES, YES_NO, figures_of, plain, probability_of, stated_error, workings_of
from testexec.views.signoff_tables import how_signed

_SPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
_VERDICTS = {Verdict.CONDITIONAL_PASS: "conditionalPass", Verdict.CONDITIONAL_FAIL: "conditionalFail"}
_UNDATED = tr("The date of calibration is not recorded: the dates given are those of the data's entry.")
_LEVELS = {
    "point": "basic_nominalValue",
    "standard": "testexec_standardValue",
    "reference": "basic_referenceValue",
    "indication": "basic_measuredValue",
}
_KINDS = {"reference": _LEVELS["reference"], "indication": _LEVELS["indication"], "error": "basic_measurementError"}
_SHARES = {
    "%": (tr("Error, as a share of the reference value"), "testexec_ofReferenceValue"),
    "%FS": (tr("Error, as a share of full scale"), "testexec_ofFullScale"),
}
_FULL_SCALE = tr("Full scale")
_OUTSIDE = tr("* Outside the scope of accreditation.")
_LIMITS = (
    ("tolerance", "error_limit", tr("Limit of error")),
    ("acceptance", "acceptance", tr("Acceptance limit")),
)
Element = etree._Element


def _add(parent: Element, path: str, text: object = None, **attributes: str) -> Element:
    """A new element at the end of a path of new elements. Names are in the DCC's space unless they start `si:`."""
    for name in path.split("/"):
        space, _, local = name.rpartition(":")
        parent = etree.SubElement(parent, f"{{{_SPACES[space or 'dcc']}}}{local}")
    for name, value in attributes.items():
        parent.set(name, value)
    if text is not None:
        parent.text = printable(str(text)).strip() or "—"
    return parent


def _real(
    parent: Element, value: str, unit: str, level: bool = True, U: tuple[str, float, float] | None = None
) -> None:
    """Add a D-SI real: a level, or a difference with its U, k and p.

    A difference of temperatures is in kelvins, as in PTB's own certificates.
    """
    symbol, factor, shift = dsi_unit("K" if unit == "°C" and not level else unit)

    def scaled(digits: str, shift: float) -> str:
        return digits if factor == 1 and not shift else f"{float(digits) * factor + shift:.10g}"

    real = _add(parent, "si:real")
    _add(real, "si:value", scaled(value, shift * level))
    _add(real, "si:unit", symbol)
    if U is not None:
        expanded = _add(real, "si:measurementUncertaintyUnivariate/si:expandedMU")
        _add(expanded, "si:valueExpandedMU", scaled(U[0], 0.0))
        _add(expanded, "si:coverageFactor", round_k(U[1]))
        _add(expanded, "si:coverageProbability", f"{U[2]:.2f}" if U[2] < 0.99 else f"{U[2]:.4f}")


class _Writer:
    def __init__(self, facts: Details, issue: Issue, lang: str) -> None:
        self.facts = facts
        self.issue = issue
        self.languages = ("zh", "en") if lang == "both" else (lang,)

    def words(self, parent: Element, path: str, text: Text | str) -> Element:
        element, text = _add(parent, path), (text if isinstance(text, Text) else Text(text)) or self.facts.blank
        for lang in self.languages:
            _add(element, "content", text.say(lang), lang=lang)
        return element

    def named(self, parent: Element, path: str, name: Text | str, **attributes: str) -> Element:
        element = _add(parent, path, **attributes)
        self.words(element, "name", name)
        return element

    def contact(self, parent: Element, path: str, name: Text, address: Text) -> None:
        self.words(self.named(parent, path, name), "location/further", address)

    def serial(self, parent: Element, serial: str) -> None:
        identification = _add(parent, "identifications/identification", refType="basic_serialNumber")
        _add(identification, "issuer", "manufacturer")
        _add(identification, "value", serial)

    def core(self, core: Element) -> None:
        facts, issue = self.facts, self.issue
        _add(core, "countryCodeISO3166_1", facts.laboratory.country)
        for lang in self.languages:
            _add(core, "usedLangCodeISO639_1", lang)
        _add(core, "mandatoryLangCodeISO639_1", self.languages[0])
        _add(core, "uniqueIdentifier", issue.number)
        for name, day in zip(
            ("receiptDate", "beginPerformanceDate", "endPerformanceDate"),
            (facts.job.received, *facts.dates),
            strict=True,
        ):
            if day:
                _add(core, name, day)
        _add(core, "performanceLocation", "other" if facts.job.location else "laboratory")
        if not issue.draft:
            _add(core, "issueDate", local_date(issue.time))
        if issue.amends:
            change = _add(core, "reportAmendedSubstituted")
            _add(change, "typeOfChange", "substituted")
            _add(change, "replacedUniqueIdentifier", issue.amends)

    def administration(self, data: Element) -> None:
        facts, run = self.facts, self.facts.run
        _add(self.named(data, "dccSoftware/software", "testexec"), "release", __version__)
        self.core(_add(data, "coreData"))
        item = self.named(data, "items/item", facts.uut.name)
        self.named(item, "manufacturer", facts.uut.maker)
        _add(item, "model", facts.uut.model)
        self.serial(item, facts.uut.serial)
        self.contact(data, "calibrationLaboratory/contact", facts.laboratory.name, facts.laboratory.address)
        people, signed = _add(data, "respPersons"), run.standing_signoffs(facts.number)
        for step in SignStep:
            person = _add(people, "respPerson")
            self.named(person, "person", signed[step].person if step in signed else "")
            if step in signed:
                self.words(person, "description", how_signed(signed[step]))
            _add(person, "role", step)
            _add(person, "mainSigner", str(step == SignStep.APPROVED).lower())
            if step == SignStep.APPROVED and not self.issue.draft and step in signed and signed[step].fingerprint:
                _add(person, "cryptElectronicSignature", "true")
        self.contact(data, "customer", facts.job.customer.name, facts.job.customer.address)
        statements = _add(data, "statements")
        for text in (
            *facts.marks(),
            *[certificate.DRAFT] * self.issue.draft,
            *certificate.remarks(facts, self.issue),
            *[_UNDATED] * facts.undated,
            *certificate.STATEMENTS,
            *(tr("Deviation: {text}", text=text) for text in facts.deviations()),
            *filter(None, [facts.job.remarks, facts.job.sampling]),
            *[tr("Place: {location}", location=facts.job.location)] * bool(facts.job.location),
            tr("Suggested interval: {interval_of}", interval_of=certificate.interval_of(facts)),
            Text("{r} {d}").format(r=certificate.record_reference(run), d=run.digest),
        ):
            self.words(statements, "statement/declaration", text)
        if facts.accreditation and facts.laboratory.scope:
            statement = _add(statements, "statement", refType="testexec_accreditation")
            self.words(statement, "declaration", labelled(tr("Accreditation"), facts.accreditation))
        if facts.due:
            statement = _add(statements, "statement", refType="basic_recalibration")
            self.words(statement, "declaration", tr("Next due: {due}.", due=facts.due))
            _add(statement, "date", facts.due)

    def item(self, parent: Element, facts: Details, item: ItemRow) -> None:
        run, title = facts.run, item.title
        measurement = self.named(
            parent, "measurementResult", tr("{title}, {condition}", title=title, condition=facts.condition)
        )
        method = self.named(measurement, "usedMethods/usedMethod", item.document or title)
        _add(method, "norm", item.specification or item.name)
        used = [row for row in run.standards if row.item == item.item]
        equipments = _add(measurement, "measuringEquipments") if used else measurement
        for row in used:
            equipment = self.named(equipments, "measuringEquipment", name_of(row))
            traced = tr("{a}; certificate {n} of {b}, valid until {d}")
            said = {"a": row.accuracy, "n": row.certificate, "b": row.issued_by, "d": row.due}
            self.words(
                equipment, "description", traced.format(**{key: value or facts.blank for key, value in said.items()})
            )
            self.serial(equipment, row.serial)
        self.conditions(_add(measurement, "influenceConditions"), facts)
        data = _add(self.named(measurement, "results/result", title), "data")
        for check in run.checks(item.item):
            self.words(data, "text", Text("{q} {a}").format(q=check.name, a=YES_NO[bool(check.ok)]))
        results = run.results_of(item.item, facts.number)
        for result in results:
            self.point(_add(data, "list"), item, result, facts.budgets[result.id])
        if item.own_figures:
            self.figures(data, facts, item)
        stated = [labelled(name, value) for name, value in facts.of_the_uut(item.item)]
        # The statements of the certificate itself cover only the run that it is of.
        earlier = facts.deviations() if facts is not self.facts and item is run.items[0] else []
        notes = notes_of_figures(facts, item) if item.own_figures else notes_on(facts, item, results)
        for note in stated + earlier + notes or ([] if len(data) else [facts.blank]):
            self.words(data, "text", note)

    def figures(self, data: Element, facts: Details, item: ItemRow) -> None:
        """A family's own figures: a list for each point, and those of the item by themselves."""
        rounder, rule = Rounder(facts.run), rule_of(facts.run, item)
        for position, found in groupby(facts.run.figures_of(item.item, facts.number), lambda row: row.position):
            rows, parent = list(found), data if position is None else _add(data, "list")
            if rows[0].point is not None:
                if rows[0].label:
                    self.words(parent, "name", rows[0].label)
                self.quantity(
                    parent, FIGURES["point"], _LEVELS["point"], plain(rows[0].point), rows[0].point_unit or ""
                )
            for row in rows:
                kind = (_KINDS.get(row.name) if position is not None else None) or f"testexec_figure_{row.name}"
                shown = rounder.value(row).text
                if row.kind != FigureKind.NUMBER and position is None and not row.verdict:
                    text = self.named(parent, "text", row.title, refType=kind)
                    for lang in self.languages:
                        _add(text, "content", as_text(shown).say(lang), lang=lang)
                    continue
                quantity = self.named(parent, "quantity", row.title, refType=kind)
                is_level = row.name not in ("error", "correction")
                if row.kind != FigureKind.NUMBER or row.value is None:
                    self.words(quantity, "noQuantity", shown)
                else:
                    known = facts.budgets.get(row.id)
                    U = (rounder.uncertainty(row), known.k, probability_of(row, known)) if known else None
                    _real(quantity, str(shown), row.unit, is_level, U)
                more = _add(quantity, "measurementMetaData")
                if limits_of(row):
                    self.figure_limits(more, row, rule, is_level)
                self.end_of(quantity, more, row)

    def end_of(self, quantity: Element, more: Element, row: ResultRow | FigureRow) -> None:
        """Mark a quantity that is outside the scope in its metadata, `more`, and take that out if it is empty."""
        if row.scope == InScope.OUTSIDE:
            self.words(_add(more, "metaData", refType="testexec_outsideScope"), "declaration", _OUTSIDE)
        if not len(more):
            quantity.remove(more)

    def figure_limits(self, parent: Element, row: FigureRow, rule: Text, is_level: bool) -> None:
        statement = _add(parent, "metaData", refType="basic_conformity" if row.verdict else "testexec_referenceLimits")
        self.words(statement, "declaration", rule if row.verdict else certificate.FOR_REFERENCE)
        if row.verdict:
            _add(statement, "conformity", _VERDICTS.get(row.verdict, row.verdict))
        data = _add(statement, "data")
        if row.wanted is not None:
            self.words(data, "text", limits_of(row))
        for side, end in (("Lower", row.lower), ("Upper", row.upper)):
            if end is not None:
                self.quantity(data, FIGURES["limit"], f"basic_toleranceLimit{side}", plain(end), row.unit, is_level)

    def conditions(self, parent: Element, facts: Details) -> None:
        state = self.named(parent, "influenceCondition", facts.condition)
        _add(state, "status", "afterAdjustment" if facts.job.condition == "as-left" else "beforeAdjustment")
        self.words(state, "data/text", facts.condition)
        for kind, reference in (
            ("ambient_temperature", "basic_temperature"),
            ("ambient_humidity", "basic_humidityRelative"),
        ):
            if ends := facts.ambient(kind):
                data = _add(self.named(parent, "influenceCondition", ends[0].name, refType=reference), "data")
                for name, row in zip((tr("lowest"), tr("highest")), ends, strict=True):
                    _real(self.named(data, "quantity", name), plain(row.value or 0.0), row.unit)

    def quantity(self, parent: Element, name: Text, kind: str, value: str, unit: str, level: bool = True) -> Element:
        quantity = self.named(parent, "quantity", name, **({"refType": kind} if kind else {}))
        _real(quantity, value, unit, level)
        return quantity

    def point(self, parent: Element, item: ItemRow, result: ResultRow, budget: BudgetTable) -> None:
        up, (error, U, unit) = item.round_up, stated_error(result)
        if result.direction:
            self.words(parent, "name", DIRECTIONS[result.direction])
        figures = figures_of(result._replace(scope=None), up) | workings_of(result, budget, up)
        for key, kind in _LEVELS.items():
            if key in figures:
                self.quantity(parent, FIGURES[key], kind, str(figures[key].text), figures[key].unit)
        is_share = not budget.model.startswith("uut - ")  # a UUT may itself read in %
        name, base = _SHARES[unit] if unit in _SHARES and is_share else (FIGURES["error"], "")
        quantity = self.named(parent, "quantity", name, refType="basic_measurementError")
        stated = round_uncertainty(U, up), result.k, probability_of(result, budget)
        _real(quantity, round_value(error, U, up), unit, False, stated)
        more = _add(quantity, "measurementMetaData")
        if base:  # what the percentage is of
            whole, of = budget.inputs.get("full_scale") or (result.reference, result.indication_unit)
            data = _add(self.named(more, "metaData", name, refType=base), "data")
            kind, named = ("", _FULL_SCALE) if unit == "%FS" else (_LEVELS["reference"], FIGURES["reference"])
            self.quantity(data, named, kind, plain(whole), of, level=unit != "%FS")
        for key, value in ((key, value) for key, value in result.reported.items() if value is not None):
            data = _add(self.named(more, "metaData", FIGURES[key], refType=f"testexec_{key}"), "data")
            self.quantity(data, FIGURES[key], "", round_value(value, U, up), unit, level=False)
        if result.error_limit or result.verdict:
            self.conformity(more, item, result, unit)
        self.end_of(quantity, more, result)

    def conformity(self, parent: Element, item: ItemRow, result: ResultRow, unit: str) -> None:
        """The limits, with the verdict where one was asked for."""
        statement = _add(
            parent, "metaData", refType="basic_conformity" if result.verdict else "testexec_referenceLimits"
        )
        self.words(statement, "declaration", item.rule if result.verdict else certificate.FOR_REFERENCE)
        if result.verdict:
            _add(statement, "conformity", _VERDICTS.get(result.verdict, result.verdict))
        data = _add(statement, "data")
        for kind, key, name in _LIMITS:
            for side, sign in (("Lower", -1), ("Upper", 1)) if (size := getattr(result, key)) is not None else ():
                self.quantity(data, name, f"basic_{kind}Limit{side}", plain(sign * size), unit, level=False)


def dcc(facts: Details, issue: Issue, lang: str) -> bytes:
    """Return one UUT's certificate as DCC XML, in UTF-8."""
    root = etree.Element(f"{{{_SPACES['dcc']}}}digitalCalibrationCertificate", {"schemaVersion": "3.3.0"}, _SPACES)
    writer = _Writer(facts, issue, lang)
    writer.administration(_add(root, "administrativeData"))
    results = _add(root, "measurementResults")
    for part in (*filter(None, [facts.earlier]), facts):
        for item in part.run.items:
            writer.item(results, part, item)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
