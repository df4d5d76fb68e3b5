"""The certificate as a Digital Calibration Certificate (PTB's DCC 3.3.0), with D-SI units."""

from collections.abc import Iterator

from lxml import etree

from testexec import __version__
from testexec.base.enums import SignStep
from testexec.base.words import Text, joined, labelled, local_date, tr
from testexec.certificates import certificate, cover
from testexec.certificates.dcc_figures import CONFORMITY, FigureElements
from testexec.certificates.dcc_ref_types import declare_ref_types
from testexec.certificates.details import Details
from testexec.certificates.item_notes import notes_on, rule_of
from testexec.certificates.kinds import ON_RECEIPT
from testexec.certificates.numbering import Issue
from testexec.certificates.standards_table import name_of
from testexec.dcc.elements import SPACES, Element, Writer, add, add_real
from testexec.dcc.reading import IDEAL_OUTPUT, VERIFICATION
from testexec.store.rows import ItemRow
from testexec.views.cells import YES_NO, plain
from testexec.views.signoff_tables import how_signed

_UNDATED = tr("The date of calibration is not recorded: the dates given are those of the data's entry.")


class _Certificate(Writer):
    def __init__(self, facts: Details, issue: Issue, lang: str) -> None:
        super().__init__(lang, facts.blank)
        self.facts = facts
        self.issue = issue

    def contact(self, parent: Element, path: str, name: Text, address: Text) -> None:
        self.words(self.named(parent, path, name), "location/further", address)

    def identification(self, parent: Element, kind: str, issuer: str, value: str) -> None:
        identification = add(parent, "identification", refType=kind)
        add(identification, "issuer", issuer)
        add(identification, "value", value)

    def serial(self, parent: Element, serial: str) -> Element:
        identifications = add(parent, "identifications")
        self.identification(identifications, "basic_serialNumber", "manufacturer", serial)
        return identifications

    def uut(self, data: Element) -> None:
        uut = self.facts.uut
        item = self.named(data, "items/item", uut.name)
        self.named(item, "manufacturer", uut.maker)
        add(item, "model", uut.model)
        identifications = self.serial(item, uut.serial)
        if uut.asset_number:
            self.identification(identifications, "testexec_assetNumber", "customer", uut.asset_number)
        stated = []
        if uut.range:
            stated += [(tr("Range from"), "rangeFrom", uut.range[0]), (tr("Range to"), "rangeTo", uut.range[1])]
        if uut.resolution:
            stated.append((tr("Resolution"), "resolution", uut.resolution))
        quantities = add(item, "itemQuantities") if stated else item
        for name, kind, size in stated:
            quantity = self.named(quantities, "itemQuantity", name, refType=f"testexec_{kind}")
            add_real(quantity, plain(size.value), size.unit.text, level=kind != "resolution")

    def core(self, core: Element) -> None:
        facts, issue = self.facts, self.issue
        add(core, "countryCodeISO3166_1", facts.laboratory.country)
        for lang in self.languages:
            add(core, "usedLangCodeISO639_1", lang)
        add(core, "mandatoryLangCodeISO639_1", self.languages[0])
        add(core, "uniqueIdentifier", issue.number)
        if order := facts.job.order_of(facts.uut):
            self.identification(add(core, "identifications"), "testexec_orderNumber", "customer", order)
        for name, day in zip(
            ("receiptDate", "beginPerformanceDate", "endPerformanceDate"),
            (facts.job.received, *facts.dates),
            strict=True,
        ):
            if day:
                add(core, name, day)
        add(core, "performanceLocation", "laboratory" if facts.is_at_the_laboratory else "other")
        if not issue.draft:
            add(core, "issueDate", local_date(issue.time))
        if issue.amends:
            change = add(core, "reportAmendedSubstituted")
            add(change, "typeOfChange", "substituted")
            add(change, "replacedUniqueIdentifier", issue.amends)

    def administration(self, data: Element) -> None:
        facts, run = self.facts, self.facts.run
        self.core(add(data, "coreData"))
        self.uut(data)
        self.contact(data, "calibrationLaboratory/contact", facts.laboratory.name, facts.laboratory.address)
        people, signed = add(data, "respPersons"), run.standing_signoffs(facts.number)
        for step in SignStep:
            person = add(people, "respPerson")
            self.named(person, "person", signed[step].person if step in signed else "")
            if step in signed:
                self.words(person, "description", how_signed(signed[step]))
            add(person, "role", step)
            add(person, "mainSigner", str(step == SignStep.APPROVED).lower())
            if step == SignStep.APPROVED and not self.issue.draft and step in signed and signed[step].fingerprint:
                add(person, "cryptElectronicSignature", "true")
        self.contact(data, "customer", facts.customer.name, facts.customer.address)
        self.statements(add(data, "statements"))

    def conformity(self, statements: Element) -> None:
        """Add the overall verdict, with its decision rules. A verification's is its conclusion."""
        facts, run = self.facts, self.facts.run
        verdict = run.verdict_of(facts.number)
        said = [*filter(None, dict.fromkeys(rule_of(run, item, facts.number) for item in run.items))]
        if facts.job.is_verification:
            kinds = f"basic_conformity {VERIFICATION}"
            statement = self.named(statements, "statement", facts.terms.title, refType=kinds)
            said = [cover.conclusion_of(facts), *cover.failed_items(facts), *said]
        elif verdict:
            statement = add(statements, "statement", refType="basic_conformity")
        else:
            return
        self.words(statement, "declaration", joined(said))
        if verdict:
            add(statement, "conformity", CONFORMITY.get(verdict, verdict))

    def statements(self, statements: Element) -> None:
        facts = self.facts
        for text in self.declarations():
            self.words(statements, "statement/declaration", text)
        if facts.accreditation:
            statement = add(statements, "statement", refType="testexec_accreditation")
            self.words(statement, "declaration", labelled(tr("Accreditation"), facts.accreditation))
        if number := facts.laboratory.authorisation:
            statement = add(statements, "statement", refType="testexec_authorisation")
            add(statement, "reference", number)
            self.words(statement, "declaration", labelled(tr("Authorisation number"), number))
        if state := facts.uut.condition_on_receipt:
            statement = self.named(statements, "statement", ON_RECEIPT, refType="testexec_conditionOnReceipt")
            self.words(statement, "declaration", state)
        for row in facts.measurement_standards:
            statement = self.named(statements, "statement", row.name, refType="testexec_measurementStandard")
            add(statement, "reference", row.certificate)
            said = filter(None, [row.range, row.accuracy, row.issued_by, labelled(cover.VALID_UNTIL, row.due)])
            self.words(statement, "declaration", joined(said))
            add(statement, "date", row.due)
        self.conformity(statements)
        if facts.due:
            due = tr("Next due: {due}.", due=facts.due)
            statement = add(statements, "statement", refType="basic_recalibration")
            self.words(
                statement, "declaration", labelled(cover.VALID_UNTIL, facts.due) if facts.job.is_verification else due
            )
            add(statement, "date", facts.due)

    def declarations(self) -> Iterator[Text]:
        facts, job = self.facts, self.facts.job
        yield from facts.marks()
        if self.issue.draft:
            yield certificate.DRAFT
        yield from certificate.remarks(facts, self.issue)
        if facts.undated:
            yield _UNDATED
        yield facts.terms.only_this_item
        yield certificate.IN_FULL_ONLY
        yield from (tr("Deviation: {text}", text=text) for text in facts.deviations())
        yield from filter(None, [job.remarks, job.sampling])
        if job.location:
            yield tr("Place: {location}", location=job.location)
        if not job.is_verification:
            yield tr("Suggested interval: {interval_of}", interval_of=cover.interval_of(facts))
        yield Text("{r} {d}").format(r=certificate.record_reference(facts.run), d=facts.run.digest)

    def item(self, parent: Element, facts: Details, item: ItemRow) -> None:
        run, title = facts.run, item.title
        measurement = self.named(
            parent, "measurementResult", tr("{title}, {condition}", title=title, condition=facts.condition)
        )
        method = self.named(measurement, "usedMethods/usedMethod", item.document or title)
        add(method, "norm", item.specification or item.name)
        used = [row for row in run.standards_of(facts.number) if row.item == item.item]
        equipments = add(measurement, "measuringEquipments") if used else measurement
        for row in used:
            equipment = self.named(equipments, "measuringEquipment", name_of(row))
            traced = tr("{a}; certificate {n} of {b}, valid until {d}")
            said = {"a": row.accuracy, "n": row.certificate, "b": row.issued_by, "d": row.due}
            self.words(
                equipment, "description", traced.format(**{key: value or facts.blank for key, value in said.items()})
            )
            if row.model:
                add(equipment, "model", row.model)
            self.serial(equipment, row.serial)
        self.conditions(add(measurement, "influenceConditions"), facts)
        result = self.named(measurement, "results/result", title)
        if item.ideal_output:
            result.set("refType", IDEAL_OUTPUT)
        data = add(result, "data")
        for check in run.checks(item.item, facts.number):
            self.words(data, "text", Text("{q} {a}").format(q=check.name, a=YES_NO[bool(check.ok)]))
        FigureElements(self, facts, item).add_to(data)
        notes = [labelled(name, value) for name, value in facts.of_the_uut(item.item)]
        if facts is not self.facts and item is run.items[0]:  # the statements cover only the certificate's own run
            notes += facts.deviations()
        for note in (*notes, *notes_on(facts, item)):
            self.words(data, "text", note)
        if not len(data):
            self.words(data, "text", facts.blank)

    def conditions(self, parent: Element, facts: Details) -> None:
        state = self.named(parent, "influenceCondition", facts.condition)
        add(state, "status", "afterAdjustment" if facts.job.condition == "as-left" else "beforeAdjustment")
        self.words(state, "data/text", facts.condition)
        for kind, reference in (
            ("ambient_temperature", "basic_temperature"),
            ("ambient_humidity", "basic_humidityRelative"),
        ):
            if ends := facts.ambient(kind):
                data = add(self.named(parent, "influenceCondition", ends[0].name, refType=reference), "data")
                for name, row in zip((tr("lowest"), tr("highest")), ends, strict=True):
                    add_real(self.named(data, "quantity", name), plain(row.value or 0.0), row.unit)


def dcc(facts: Details, issue: Issue, lang: str) -> bytes:
    """Return one UUT's certificate as DCC XML, in UTF-8."""
    root = etree.Element(f"{{{SPACES['dcc']}}}digitalCalibrationCertificate", {"schemaVersion": "3.3.0"}, SPACES)
    writer = _Certificate(facts, issue, lang)
    administration = add(root, "administrativeData")
    add(writer.named(administration, "dccSoftware/software", "testexec"), "release", __version__)
    definitions = add(administration, "refTypeDefinitions")
    writer.administration(administration)
    results = add(root, "measurementResults")
    for part in (*filter(None, [facts.earlier]), facts):
        for item in part.run.items:
            writer.item(results, part, item)
    declare_ref_types(writer, root, definitions)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
