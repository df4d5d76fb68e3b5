"""The certificate as a Digital Calibration Certificate (PTB's DCC 3.3.0), with D-SI units."""

import math

from lxml import etree

from testexec import __version__
from testexec.base.words import Text, joined, printable
from testexec.documents import certificate
from testexec.documents.certificate import Issue
from testexec.documents.dsi import dsi_unit
from testexec.documents.figures import FIGURES, YES_NO, plain, stated_error
from testexec.documents.notes import notes_on
from testexec.documents.particulars import MISSING, Particulars, local_date
from testexec.metrology.budget import coverage_probability
from testexec.metrology.rounding import round_k, round_uncertainty, round_value
from testexec.procedure.sweep import DIRECTIONS
from testexec.store.database import Record
from testexec.store.queries import text_of
from testexec.store.signoffs import STEPS, digest, standing_signoffs
from testexec.store.views import reported

_SPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
_VERDICTS = {"conditional pass": "conditionalPass", "conditional fail": "conditionalFail"}
_UNDATED = Text(
    "The date of calibration is not recorded: the dates given are those of the data's entry.",
    "未记录校准日期：所列日期为数据录入日期。",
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
        parent.text = printable(str(text)).strip() or MISSING.en
    return parent


def _real(parent: Element, value: str, unit: str, U: str | None = None, k: float = 2, p: float = 0.95) -> None:
    symbol, factor = dsi_unit(unit)

    def scaled(digits: str) -> str:
        return digits if factor == 1 else f"{float(digits) * factor:.10g}"

    real = _add(parent, "si:real")
    _add(real, "si:value", scaled(value))
    _add(real, "si:unit", symbol)
    if U is not None:
        expanded = _add(real, "si:measurementUncertaintyUnivariate/si:expandedMU")
        _add(expanded, "si:valueExpandedMU", scaled(U))
        _add(expanded, "si:coverageFactor", round_k(k))
        _add(expanded, "si:coverageProbability", f"{p:.2f}" if p < 0.99 else f"{p:.4f}")


class _Writer:
    def __init__(self, facts: Particulars, issue: Issue, lang: str) -> None:
        self.facts = facts
        self.issue = issue
        self.languages = ("zh", "en") if lang == "both" else (lang,)

    def words(self, parent: Element, path: str, text: Text | str) -> Element:
        element, text = _add(parent, path), (text if isinstance(text, Text) else Text(text)) or MISSING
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
        people, signed = _add(data, "respPersons"), standing_signoffs(run, facts.number)
        for step in STEPS:
            person = _add(people, "respPerson")
            self.named(person, "person", signed[step]["person"] if step in signed else "")
            _add(person, "role", step)
            _add(person, "mainSigner", str(step == "approved").lower())
        self.contact(data, "customer", facts.job.customer.name, facts.job.customer.address)
        statements = _add(data, "statements")
        for text in (
            *facts.marks(),
            *[certificate.DRAFT] * self.issue.draft,
            *certificate.remarks(facts, self.issue),
            *[_UNDATED] * facts.undated,
            *certificate.STATEMENTS,
            *(Text("Deviation: {t}", "偏离：{t}").format(t=text) for text in facts.deviations()),
            *filter(None, [facts.job.remarks, facts.job.sampling]),
            *[Text("Place: {t}", "校准地点：{t}").format(t=facts.job.location)] * bool(facts.job.location),
            Text("Suggested interval: {t}", "建议复校时间间隔：{t}").format(t=certificate.interval_of(facts)),
            Text(f"Run {run.id}, SHA-256 {digest(run)}"),
        ):
            self.words(statements, "statement/declaration", text)

    def item(self, parent: Element, facts: Particulars, item: Record) -> None:
        run, title = facts.run, text_of(item, "title")
        measurement = self.named(parent, "measurementResult", joined([title, facts.condition], ", ", "，"))
        method = self.named(measurement, "usedMethods/usedMethod", text_of(item, "document") or title)
        _add(method, "norm", item["specification"] or item["name"])
        used = [row for row in run.table("standards") if row["item"] == item["item"]]
        equipments = _add(measurement, "measuringEquipments") if used else measurement
        for row in used:
            equipment = self.named(equipments, "measuringEquipment", text_of(row, "name"))
            traced = Text("{a}; certificate {n} of {b}, valid until {d}", "{a}；{b}证书 {n}，有效期至 {d}")
            said = {"a": row["accuracy"], "n": row["certificate"], "b": text_of(row, "issued_by"), "d": row["due"]}
            self.words(
                equipment, "description", traced.format(**{key: value or MISSING for key, value in said.items()})
            )
            self.serial(equipment, row["serial"])
        self.conditions(_add(measurement, "influenceConditions"), facts)
        data = _add(self.named(measurement, "results/result", title), "data")
        for check in (check for check in run.conditions("check") if check["item"] == item["item"]):
            self.words(data, "text", Text("{q} {a}").format(q=text_of(check, "name"), a=YES_NO[bool(check["ok"])]))
        results = run.results_of(item["item"], facts.number)
        for result in results:
            self.point(_add(data, "list"), item, result, run.budget(result)["p"])
        for note in notes_on(run, item, results) or ([] if len(data) else [MISSING]):
            self.words(data, "text", note)

    def conditions(self, parent: Element, facts: Particulars) -> None:
        state = self.named(parent, "influenceCondition", facts.condition)
        _add(state, "status", "afterAdjustment" if facts.job.condition == "as-left" else "beforeAdjustment")
        self.words(state, "data/text", facts.condition)
        for kind, reference in (
            ("ambient_temperature", "basic_temperature"),
            ("ambient_humidity", "basic_humidityRelative"),
        ):
            if ends := facts.ambient(kind):
                data = _add(
                    self.named(parent, "influenceCondition", text_of(ends[0], "name"), refType=reference), "data"
                )
                for name, row in zip((Text("lowest", "最低"), Text("highest", "最高")), ends, strict=True):
                    _real(self.named(data, "quantity", name), plain(row["value"]), row["unit"])

    def point(self, parent: Element, item: Record, result: Record, p: float | None) -> None:
        up, (error, U, unit) = item["round_up"], stated_error(result)
        if result["direction"]:
            self.words(parent, "name", DIRECTIONS[result["direction"]])
        nominal = self.named(parent, "quantity", FIGURES["point"], refType="basic_nominalValue")
        _real(nominal, plain(result["point"]), result["point_unit"])
        name = (
            Text("Error, as a share of full scale", "示值误差（相对于满量程）") if unit == "%FS" else FIGURES["error"]
        )
        quantity = self.named(parent, "quantity", name, refType="basic_measurementError")
        p = p or coverage_probability(result["k"], result["dof"] or math.inf)
        _real(quantity, round_value(error, U, up), unit, round_uncertainty(U, up), result["k"], p)
        others = [key for key in reported(result) if result[key] is not None]
        more = _add(quantity, "measurementMetaData") if others or result["verdict"] else quantity
        for key in others:
            _real(
                _add(self.named(more, "metaData", FIGURES[key]), "data/quantity"), round_value(result[key], U, up), unit
            )
        if result["verdict"]:
            statement = _add(more, "metaData", refType="basic_conformity")
            self.words(statement, "declaration", text_of(item, "rule"))
            _add(statement, "conformity", _VERDICTS.get(result["verdict"], result["verdict"]))


def dcc(facts: Particulars, issue: Issue, lang: str) -> bytes:
    root = etree.Element(f"{{{_SPACES['dcc']}}}digitalCalibrationCertificate", {"schemaVersion": "3.3.0"}, _SPACES)
    writer = _Writer(facts, issue, lang)
    writer.administration(_add(root, "administrativeData"))
    results = _add(root, "measurementResults")
    for part in (*filter(None, [certificate.as_found(facts)]), facts):
        for item in part.run.items:
            writer.item(results, part, item)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
