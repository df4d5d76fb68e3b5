"""The standards that a field form names: written from the station, and held against it when the form comes back."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from testexec.base.enums import Role
from testexec.base.errors import InputError, clip
from testexec.base.serials import same_serial
from testexec.base.words import Text, capitalised, joined, labelled, tr
from testexec.preparation.assignment import Assignment
from testexec.procedure.describe import used_as
from testexec.recording.definition import accuracy_in_words
from testexec.sheets.form_labels import plain
from testexec.units.spelling import spelled, spelled_range

HEADINGS = {
    "standards": tr("Standards and equipment", "on a form"),
    "model": tr("Model", "on a certificate"),
    "serial": tr("Its serial number", "on a form"),
    "range": tr("Range"),
    "accuracy": tr("Accuracy"),
    "issued_by": tr("Traceable to", "on a form"),
    "certificate": tr("Its certificate", "on a form"),
    "due": tr("Valid until"),
}


class NamedStandard(NamedTuple):
    """A row of a form's table of standards, with the place of its serial number."""

    serial: str
    certificate: str
    place: Text


def standard_rows(assignment: Assignment) -> list[list[object]]:
    """Return a row under HEADINGS for each instrument that the station identifies, and a blank one if it is needed."""
    procedure = assignment.procedure
    if not procedure.positions:
        return []
    rows: dict[object, list[object]] = {}
    for entry, role in assignment.instruments().items():
        facts, certificate = entry.settings, entry.settings.certificate
        if not (facts.serial or certificate):
            continue
        row: list[object] = [facts.name or capitalised(used_as(role)), facts.model, facts.serial]
        row.append(spelled_range(*facts.range) if facts.range else "")
        row.append(spelled(accuracy_in_words(entry, procedure, role, role in procedure.standards)))
        row += [certificate.issued_by, certificate.number, certificate.due] if certificate else ["", "", ""]
        rows.setdefault((facts.serial or entry.name, certificate and certificate.number), row)
    for key, each in assignment.measurement_standards.items():
        traced = [each.certificate.issued_by, each.certificate.number, each.certificate.due]
        rows[key] = [each.name, "", "", spelled(each.range), spelled(each.accuracy), *traced]
    needed = 2 if procedure.model.ideal_output else 1  # a transmitter's output is read with a meter
    blank: list[object] = [""] * len(HEADINGS)
    return list(rows.values()) or [blank] * needed


def held_to_the_station(named: Sequence[NamedStandard], assignment: Assignment) -> Iterator[Text]:
    """Yield a warning for each standard that cannot be confirmed. Raise an InputError if the station has another."""
    used = [entry.settings for entry in (*assignment.instruments(), *assignment.roles.get(Role.UUT, ()))]
    serials = list(dict.fromkeys(facts.serial for facts in used if facts.serial))
    for standard in named:
        same = [facts for facts in used if facts.serial and same_serial(facts.serial, standard.serial)]
        if standard.serial and serials and not same:
            text = tr(
                "the form names the instrument {serial}, but for this item the station has {others}. "
                "Import it with the station that has what was used, or mend the form."
            )
            raise InputError(
                text.format(serial=clip(standard.serial), others=joined(serials, ", ")), place=standard.place
            )
        if standard.serial and not same:
            text = tr("The form names the instrument {serial}, which no station describes.")
            yield text.format(serial=clip(standard.serial))
            continue
        numbers = [facts.certificate.number for facts in same or used if facts.certificate]
        numbers += [each.certificate.number for each in assignment.measurement_standards.values()]
        if standard.certificate and plain(standard.certificate) not in map(plain, numbers):
            text = tr("The form names the certificate {number}, which is not the one in the station.")
            said = text.format(number=clip(standard.certificate))
            yield labelled(standard.serial, said) if standard.serial else said
