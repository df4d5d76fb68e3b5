"""The standards that a field form names: written from the station, and held against it when the form comes back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from testexec.base.enums import Role
from testexec.base.errors import InputError, clip
from testexec.base.serials import same_serial
from testexec.base.toml_files import Layer, merge
from testexec.base.words import Text, capitalised, joined, labelled, tr
from testexec.bench.station import Entry, Station, load_station
from testexec.preparation.assignment import Assignment
from testexec.procedure.describe import used_as
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.keys.typed_values import plain
from testexec.recording.definition import accuracy_in_words
from testexec.registry import installed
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


def _is_named(entry: Entry, named: Sequence[NamedStandard]) -> bool:
    """A row with no serial number names a standard by its certificate."""
    serial, certificate = entry.settings.serial, entry.settings.certificate
    for row in named:
        if row.serial and serial:
            if same_serial(serial, row.serial):
                return True
        elif certificate and certificate.number and plain(certificate.number) == plain(row.certificate):
            return True
    return False


def with_the_standards_named(layer: Layer, named: Mapping[str, Sequence[NamedStandard]]) -> Layer:
    """Return a station in which an item that has several standards keeps only those that its worksheet names.

    A standard with neither a serial number nor a certificate has no row on a form, so it stays.
    """
    station, roles = load_station(layer, installed().drivers), {}
    for item, rows in named.items():
        offered = station.filling(item, Role.STANDARD)
        unnamed = [entry for entry in offered if not _is_named(entry, rows)]
        unused = [entry for entry in unnamed if entry.settings.serial or entry.settings.certificate]
        used = offered if len(unnamed) == len(offered) else [entry for entry in offered if entry not in unused]
        if len(offered) > 1:  # for every item, since a further gauge would otherwise follow the first
            roles[item] = {str(Role.STANDARD): [entry.name for entry in used]}
    return layer.keeping(merge([layer.data, {"roles": roles}])) if roles else layer


def _of_its_certificate(
    standard: NamedStandard, candidates: Sequence[Equipment], assignment: Assignment
) -> Iterator[Text]:
    numbers = [facts.certificate.number for facts in candidates if facts.certificate]
    numbers += [each.certificate.number for each in assignment.measurement_standards.values()]
    if standard.certificate and plain(standard.certificate) not in map(plain, numbers):
        text = tr("The form names the certificate {number}, which is not the one in the station.")
        said = text.format(number=clip(standard.certificate))
        yield labelled(standard.serial, said) if standard.serial else said


def held_to_the_station(
    named: Sequence[NamedStandard], assignment: Assignment, station: Station | None
) -> Iterator[Text]:
    """Yield a warning for each standard that cannot be confirmed. Raise an InputError if the station has another."""
    offered = station.filling(assignment.procedure.name, Role.STANDARD) if station else ()  # not all may serve a point
    used = [entry.settings for entry in (*assignment.instruments(), *offered, *assignment.roles.get(Role.UUT, ()))]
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
        yield from _of_its_certificate(standard, same or used, assignment)
