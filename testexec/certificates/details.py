"""What a document says about a run besides its figures: who, what, where, when and against which standards."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from testexec.base.enums import CertificateKind, EventKind, InScope, Role, Status
from testexec.base.words import Text, in_each_language, joined, labelled, local_date, tr
from testexec.certificates.kinds import ASSET_NUMBER, ON_RECEIPT, ORDER_NUMBER, TERMS, Terms
from testexec.certificates.standards_table import standards_table
from testexec.metrology.budget_table import BudgetTable
from testexec.procedure.conditions import for_documents
from testexec.procedure.describe import clause_text, in_its_terms
from testexec.procedure.rules.fitness import TOO_LARGE_A_U
from testexec.rendering.document import Document
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.readings import readings_of, standing
from testexec.store.rows import ConditionRow, ReadingRow, StandardRow
from testexec.store.runs import budget_of
from testexec.units import Quantity
from testexec.units.spelling import spelled, spelled_range
from testexec.views.labels import CONDITIONS, SIMULATED
from testexec.views.signoff_tables import how_signed

MISSING = tr("[missing]")
_AMBIENT = {
    "ambient_temperature": tr("Ambient temperature"),
    "ambient_humidity": tr("Relative humidity"),
}


def span(first: object, last: object) -> Text:
    """Return "first – last", or one value if the two are equal."""
    return Text(str(first) if first == last else f"{first} – {last}")


def levels_of(rows: Sequence[ConditionRow], digits: int = 10) -> list[str]:
    """Return the levels of one thing that was watched, all with the same decimals, as in 19.5 °C and 21.0 °C."""
    values = [Decimal(f"{(row.value or 0.0) + 0.0:.{digits}g}") for row in rows]
    places: dict[str, int] = {}
    for row, value in zip(rows, values, strict=True):
        places[row.unit] = max(places.get(row.unit, 0), -int(value.as_tuple().exponent))
    return [f"{value:.{places[row.unit]}f} {row.unit}".strip() for row, value in zip(rows, values, strict=True)]


def _listed(clauses: list[Text]) -> Text:
    return in_each_language(lambda lang: ", ".join(clause.say(lang) for clause in dict.fromkeys(clauses)))


@dataclass(frozen=True)
class Details(Calibration):
    """All that a certificate or a record is made from. `load_details` reads it from the store, once."""

    readings: tuple[ReadingRow, ...]
    budgets: Mapping[str, BudgetTable]  # by their results' ids
    earlier: "Details | None" = None  # the calibration from before an adjustment
    issued: bool = False

    @cached_property
    def standing_readings(self) -> list[ReadingRow]:
        """The readings that count."""
        return standing(self.readings)

    @property
    def terms(self) -> Terms:
        """What its documents call things."""
        return TERMS[self.kind]

    def worded(self, text: object) -> Text:
        """Return one of the product's texts in the terms of its kind of certificate."""
        return in_its_terms(text, self.job.is_verification)

    @property
    def condition(self) -> Text:
        """As found, or as left."""
        return CONDITIONS[self.job.condition]

    @property
    def blank(self) -> Text:
        """What stands for a detail that is not stated."""
        return Text("—") if self.issued else MISSING

    @cached_property
    def specifications(self) -> list[Text]:
        """Each specification's designation and name, with those of its clauses that were done."""
        done = {row.item for row in self.run.figures}
        done |= {row.item for row in self.run.conditions("check")}
        clauses: dict[tuple[str, Text, bool], list[Text]] = {}
        for item in [item for item in self.run.items if item.item in done] or self.run.items:
            designation, _, clause = item.specification.partition(",")
            is_based_on = bool(designation) and self.run.has_caveat(item.item, self.number)
            own = clauses.setdefault((designation, item.document, is_based_on), [])
            own += filter(None, [clause_text(clause.strip())])
        found = []
        for (designation, name, is_based_on), own in clauses.items():
            text = tr("{d} {n} ({c})") if own else Text("{d} {n}")
            text = text.format(d=designation, n=name, c=_listed(own))
            found.append(tr("A method based on {standard}", standard=text) if is_based_on else text)
        return [*filter(None, (in_each_language(lambda lang: " ".join(text.say(lang).split())) for text in found))]  # noqa: B023

    @property
    def deviations_heading(self) -> Text:
        """What the deviations are from. A method that is only based on a standard is not held to that one's text."""
        is_based_on = any(self.run.has_caveat(item.item, self.number) for item in self.run.items)
        if is_based_on or not any(item.specification for item in self.run.items):
            return tr("Deviations from the method")
        return self.terms.deviations

    @property
    def accreditation(self) -> str:
        """The accreditation mark. It is empty if the laboratory states a scope, and no result here is inside that."""
        inside = any(
            row.scope == InScope.INSIDE and row.uut == part.number
            for part in (self, *filter(None, [self.earlier]))
            for row in part.run.figures
        )
        return self.laboratory.accreditation if inside or not self.laboratory.scope else ""

    @property
    def has_results_outside(self) -> bool:
        """Whether any result here is outside the scope of accreditation."""
        rows = (row for row in self.run.figures if row.uut == self.number)
        return any(row.scope == InScope.OUTSIDE for row in rows) or bool(
            self.earlier and self.earlier.has_results_outside
        )

    @property
    def is_at_the_laboratory(self) -> bool:
        """Whether the job names no place, and none of its items is usually done on site."""
        documents = (self.source_of(item.item).keys.get("document", {}) for item in self.run.items)
        return not self.job.location and not any(document.get("on_site") for document in documents)

    @property
    def place(self) -> Text:
        """Where the work was done. It is empty if that is the laboratory, and its address is missing."""
        if not self.is_at_the_laboratory:
            return self.job.location or tr("Not stated", "a place")
        return tr("At the laboratory") if self.laboratory.address else Text("")

    def ambient(self, kind: str) -> list[ConditionRow]:
        """Return the lowest and the highest record of an ambient condition, or an empty list if it has none."""
        rows = sorted(self.run.conditions(kind), key=lambda row: row.value or 0.0)
        return [rows[0], rows[-1]] if rows else []

    def missing(self) -> list[Text]:
        """Return the names of the details that a certificate must state and this one lacks."""
        wanted = {
            tr("the laboratory's name"): self.laboratory.name,
            tr("the laboratory's address"): self.laboratory.address,
            tr("the customer's name"): self.customer.name,
            tr("the customer's address"): self.customer.address,
            tr("the UUT's name"): self.uut.name,
            tr("the UUT's serial number"): self.uut.serial,
        }
        missing = [name for name, there in wanted.items() if not there]
        missing += self.untraced()
        if self.kind == CertificateKind.VERIFICATION:
            missing += self._lacking_for_a_pass()
        if self.earlier:
            missing += [tr("{detail} for the as-found run", detail=detail) for detail in self.earlier.untraced()]
        return missing

    def _lacking_for_a_pass(self) -> list[Text]:
        codes = [event.code or "" for event in self.run.on_record(EventKind.DEVIATION)]
        wanted = {
            tr("the interval (`interval_months`)"): bool(self.interval),
            tr("the results of the inspections"): not any(code.startswith(("unanswered", "omitted")) for code in codes),
            tr("a U that is small enough for the limit"): TOO_LARGE_A_U in codes or not self._is_too_uncertain(),
        }
        return [name for name, there in wanted.items() if not there]

    def _is_too_uncertain(self) -> bool:
        """Whether U is too large for a limit. The scatter of the readings may show that only after the run."""
        ratios = [item["baseline"].get("uncertainty_ratio") for item in self.run.definition.sequence["items"]]
        own = (row for row in self.run.figures if row.uut == self.number and ratios[row.item])
        return any(row.U and row.limit and row.U * ratios[row.item] >= row.limit for row in own)

    def untraced(self) -> list[Text]:
        """Return the missing details of the measurement itself: its date, ambient conditions and certificates."""
        standards = self.run.standards_of(self.number)
        traced = {row.item for row in standards if row.role == Role.STANDARD and row.certificate}
        wanted = {
            tr("the date of calibration"): not self.undated,
            tr("the ambient conditions"): all(map(self.ambient, _AMBIENT)),
            tr("a standard's certificate"): all(item.item in traced for item in self.run.items if item.points),
            tr("the output meter's certificate"): all(row.certificate for row in standards if row.role == Role.UUT),
        }
        return [name for name, there in wanted.items() if not there]

    def marks(self) -> list[Text]:
        """Return the marks for every page: SIMULATED, VOID or INCOMPLETE, as they apply."""
        marks = []
        if self.run.row.simulated:
            marks.append(SIMULATED)
        if self.run.status == Status.VOID:
            marks.append(tr("VOID"))
        elif not self.run.is_concluded(self.number):
            marks.append(tr("INCOMPLETE"))
        return marks

    def document(self, kind: str, title: Text, number: str, lang: str, dated: str, *marks: Text) -> Document:
        """Return an empty document with the laboratory's name, logo and templates, the run's marks, and `marks`."""
        lab = self.laboratory
        stamped = datetime.fromisoformat(dated)
        return Document(kind, title, number, lang, stamped, [*self.marks(), *marks], lab.name, lab.logo, lab.templates)

    def of_the_laboratory(self) -> list[tuple[Text, object]]:
        """Return the laboratory's labelled details."""
        lab = self.laboratory
        optional = {
            tr("Contact"): lab.contact,
            tr("Authorisation number"): lab.authorisation,
            tr("Accreditation"): self.accreditation,
        }
        return [
            (self.terms.laboratory, lab.name or self.blank),
            (tr("Laboratory's address"), lab.address or self.blank),
            *((name, value) for name, value in optional.items() if value),
        ]

    def facts(self) -> list[tuple[Text, object]]:
        """Return the labelled details that open a document: laboratory, customer, UUT, dates and conditions."""
        job, uut = self.job, self.uut
        needed = self.of_the_laboratory()
        needed += [
            (self.terms.customer, self.customer.name),
            (self.terms.address, self.customer.address),
            (self.terms.item, uut.name),
            (self.terms.model, uut.model),
            (self.terms.serial, uut.serial),
            (self.terms.maker, uut.maker),
        ]
        given = {
            ASSET_NUMBER: uut.asset_number,
            ORDER_NUMBER: job.order_of(uut),
            ON_RECEIPT: uut.condition_on_receipt,
        }
        needed += [(name, value) for name, value in given.items() if value]
        if len(self.run.items) == 1:
            needed += self.of_the_uut(0)
        needed += [
            (tr("Date of receipt"), job.received),
            (self.terms.date, None if self.undated else span(*self.dates)),
            (self.terms.place, self.place),
            (self.terms.basis, joined(self.specifications)),
        ]
        if job.sampling:
            needed.append((tr("Sampling"), job.sampling))
        return [(name, value or self.blank) for name, value in needed] + self._ambient_spans()

    def _ambient_spans(self) -> list[tuple[Text, object]]:
        ends = {name: levels_of(self.ambient(kind), 4) for kind, name in _AMBIENT.items()}
        return [(name, spelled_range(*found) if found else self.blank) for name, found in ends.items()]

    def ambient_lines(self) -> list[Text]:
        """Return the ranges of ambient temperature and humidity, as a list of one line."""
        return [joined(labelled(name, value) for name, value in self._ambient_spans())]

    def of_the_uut(self, item: int) -> list[tuple[Text, object]]:
        """What the laboratory has stated of the UUT in one item."""
        source = self.source_of(item)
        keys, stated = source.keys, source.stated or {}
        own = {**stated.get("uut", {}), **{key: value for key, value in self.uut if value}}
        ends, grade = stated.get("range") or self.uut.range, stated.get("accuracy_class")
        fraction = own.get("fraction") or keys.get("uut", {}).get("fraction")
        division = tr("{own}, read to 1/{fraction}", own=own.get("division"), fraction=fraction)
        found: list[tuple[Text, object]] = [
            (tr("This part's serial number"), stated.get("serial")),
            (tr("Range"), ends and spelled_range(*map(Quantity.parse, ends))),
            (tr("Accuracy class"), grade and tr("{grade}", "an accuracy class", grade=grade)),
            (tr("Scale division"), own.get("division") and spelled(division)),
            (tr("Resolution"), spelled(own.get("resolution"))),
        ]
        return [(name, value) for name, value in found if value]

    def standard_rows(self, everything: bool = False) -> list[list[object]]:
        """Return a heading row, then a row for each standard; with `everything`, for the other equipment too."""
        used = self.run.equipment_of(self.number) if everything else self.run.standards_of(self.number)
        return standards_table(used, self.blank)

    @property
    def measurement_standards(self) -> list[StandardRow]:
        """The approved sets (计量标准) that were used, each once."""
        rows = (row for row in self.run.equipment_of(self.number) if row.role == Role.MEASUREMENT_STANDARD)
        return list({row.instrument: row for row in rows}.values())

    def signature_rows(self) -> list[list[object]]:
        """Return a heading row of the sign-off steps, a row of who signed each and when, and one of how."""
        signed = self.run.standing_signoffs(self.number)
        names: list[object] = []
        ways: list[object] = []
        for step in self.terms.signatures:
            if row := signed.get(step):
                person = f"{row.person}, {row.title}" if row.title else row.person
                names.append(f"{person}\n{local_date(row.time)}")
                ways.append(how_signed(row))
            else:
                names.append(tr("[not signed]"))
                ways.append("")
        rows: list[list[object]] = [list(self.terms.signatures.values()), names]
        if signed:
            rows.append(ways)
        return rows

    def deviations(self) -> list[Text]:
        """Return each deviation once, naming its items if it applies to only some of them."""
        several = len(self.run.items) > 1
        by_text: dict[Text, list[Text]] = {}
        for item, text, _ in self.run.deviations(self.number):
            titles = [self.run.items[item].title] if several and item is not None else []
            by_text.setdefault(self.worded(for_documents(text)), []).extend(titles)
        measured = sum(bool(item.points) for item in self.run.items)
        return [
            tr("{text} ({items})", text=text, items=joined(items)) if 0 < len(items) < measured else text
            for text, items in by_text.items()
        ]


def load_details(
    store: Store, calibration: Calibration, earlier: Calibration | None = None, issued: bool = False
) -> Details:
    """Return a calibration with its readings and budgets, and with those of an `earlier` one that it prints too."""
    run, number = calibration.run, calibration.number
    budgets = {result.id: budget_of(store, result) for result in run.with_budgets if result.uut == number}
    before = load_details(store, earlier, issued=issued) if earlier else None
    return Details(run, number, tuple(readings_of(store, run.id)), budgets, before, issued)
