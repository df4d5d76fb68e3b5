"""A stored station with an amendment's facts laid over it. The file may be today's, with other instruments in it."""

from collections.abc import Set

from testexec.base.errors import InputError
from testexec.base.serials import same_serial
from testexec.base.toml_files import Data, Layer, merge
from testexec.base.words import Text, tr
from testexec.bench.station import OPERATOR, Entry, Station, load_station
from testexec.preparation.prepared import PreparedRun
from testexec.preparation.station_certificates import amendment_faults
from testexec.procedure.instruments.equipment import Equipment
from testexec.registry import installed
from testexec.store.database import Store
from testexec.store.queries.signoffs import laboratories_listing, lists_in

_KEPT = tr("{name} is not the instrument, or not the calibration of it, that the run used. The run keeps its own.")
_OLD_LISTS = tr(
    "these are the lists of who may sign that run {old} had, and run {new} has newer ones. "
    "Give today's station, or take the lists out."
)
_OF_A_CERTIFICATE = ("certificate", "corrections", "curve")
_ALTERNATIVES = ("accuracy", "data_sheet")


def _is_as_it_was(old: Entry, new: Entry, imported: bool, doubted: Set[str]) -> bool:
    """Whether an entry is of the same instrument, wired as it was, under the certificate that it had then.

    A certificate whose number is `doubted` did not hold then, so another may take its place.
    """
    a, b = old.settings, new.settings
    wired = not imported and old.driver is not None
    if wired and any(getattr(a, key) != getattr(b, key) for key in ("driver", "convert", "unit", "channel")):
        return False
    if a.curve != b.curve:  # the readings went through it
        return False
    if _is_recalibrated(old, new) and a.certificate and a.certificate.number not in doubted:
        return False
    renumbered = bool(a.certificate and b.certificate and a.certificate.number != b.certificate.number)
    return not (a.serial and not same_serial(a.serial, b.serial) and (wired or renumbered))


def _is_recalibrated(old: Entry, new: Entry) -> bool:
    """Whether an entry has another certificate. With only its number or its date changed, it mends a slip."""
    a, b = old.settings.certificate, new.settings.certificate
    return bool(a and b and a.number != b.number and a.due != b.due)


def _comes_by_from(keys: Data) -> bool:
    return isinstance(keys.get("certificate"), dict) and "from" in keys["certificate"]


def _left_standing(old: Data, new: Data) -> Data:
    """Return an instrument's stored keys, without those that an amending entry's take the place of."""
    displaced: set[str] = set()
    if "certificate" in new and (_comes_by_from(old) or _comes_by_from(new)):
        displaced.update(_OF_A_CERTIFICATE)
    if new.keys() & _ALTERNATIVES:
        displaced.update(_ALTERNATIVES)
    return {key: value for key, value in old.items() if key not in displaced}


def _refuse_stale_corrections(old: Entry, new: Entry, doubted: Set[str], given: Layer) -> None:
    """Raise an InputError if a certificate that did not hold would leave its corrections to the one in its place."""
    was, now = old.settings.certificate, new.settings.certificate
    is_replaced = was and now and was.number != now.number and was.number in doubted
    if is_replaced and old.settings.corrections and "corrections" not in given.data:
        text = tr("the run's `corrections` are those of the old certificate. Give the new one's too.")
        raise InputError(text, place=given.place(["certificate"]))


def _amended_instruments(
    before: PreparedRun, stored: Data, layer: Layer, offered: Station, imported: bool, doubted: Set[str]
) -> tuple[Data, list[str]]:
    """Return the `stored` instruments with the new facts, and the names of those for which another is offered."""
    instruments = dict(stored)
    used = {entry.name: entry for a in before.assignments for entry in (*a.instruments(), *a.no_meters)}
    refused = []
    for name, given in layer.data.get("instruments", {}).items():
        keys = offered.file.instruments[name]
        if name not in used:
            instruments[name] = keys
        elif _is_as_it_was(used[name], offered.entries[name], imported, doubted):
            facts = {key: value for key, value in keys.items() if key in Equipment.model_fields}
            _refuse_stale_corrections(used[name], offered.entries[name], doubted, layer.inside("instruments", name))
            instruments[name] = _left_standing(instruments[name], given) | facts
        else:
            refused.append(name)
    return instruments, refused


def _amended_roles(before: PreparedRun, offered: Station, imported: bool) -> tuple[Data, list[str]]:
    """Return who is now named in the roles that only the operator filled, and who is offered in vain for others."""
    roles: Data = {}
    refused = []
    for assignment in before.assignments:
        procedure = assignment.procedure
        for role in procedure.roles:
            old = [entry.name for entry in assignment.roles.get(role, ())]
            new = offered.filling(procedure.name, role)
            if not new and role == "standard" and procedure.item.source_is_standard:
                new = offered.filling(procedure.name, "source")
            names = [entry.name for entry in new]
            was_unnamed = all(name == OPERATOR for name in old)
            could_have_served = imported or not any(entry.driver for entry in new)
            if not was_unnamed and set(old) <= set(names):  # of several standards, an item may have used only some
                continue
            if not (was_unnamed and could_have_served):
                refused += [name for name in names if name not in (OPERATOR, *old)]
            elif names:
                roles.setdefault(procedure.name, {})[role] = names if len(names) > 1 else names[0]
    return roles, refused


def _amended_sets(before: PreparedRun, offered: Station) -> tuple[Data, list[str]]:
    """Return the measurement standards with the new facts, and the names of those that have been renewed since."""
    stored = before.request.station.data.get("measurement_standards", {}) if before.request.station else {}
    sets, renewed = dict(stored), []
    used = {key: each for assignment in before.assignments for key, each in assignment.measurement_standards.items()}
    for key, new in offered.file.measurement_standards.items():
        old = used[key].certificate if key in used else new.certificate
        is_another = old.number != new.certificate.number and old.due != new.certificate.due
        if is_another and before.day and before.day < old.due:  # on its last day, the work may have run past it
            renewed.append(key)
        else:
            sets[key] = offered.layer.data["measurement_standards"][key]
    return sets, renewed


def refuse_old_lists(store: Store, stored: Data | None, layer: Layer) -> None:
    """Raise an InputError if an amending station would bring back lists of signatories that have been superseded."""
    given = lists_in(layer.data)
    if not given or given == lists_in(stored):
        return
    known = list(laboratories_listing(store))
    if known and given != known[0][1]:
        for run, lists in known:
            if lists == given:
                raise InputError(_OLD_LISTS.format(old=run[:8], new=known[0][0][:8]), place=layer.place(["laboratory"]))


def amended_station(before: PreparedRun, layer: Layer, imported: bool, doubted: Set[str]) -> tuple[Data, list[Text]]:
    """Return the stored station with the new facts, and what to say of each instrument that is left as it was."""
    stored = before.request.station.data if before.request.station else {}
    stored_instruments = stored.get("instruments", {})
    offered = _load(layer, stored)
    instruments, other_instruments = _amended_instruments(before, stored_instruments, layer, offered, imported, doubted)
    roles, others_in_roles = _amended_roles(before, offered, imported)
    keys = merge([stored, {"roles": roles}, {key: layer.data[key] for key in ("laboratory",) if key in layer.data}])
    keys["instruments"] = instruments
    sets, renewed = _amended_sets(before, offered)
    if sets:
        keys["measurement_standards"] = sets
    return keys, [_KEPT.format(name=name) for name in dict.fromkeys([*other_instruments, *others_in_roles, *renewed])]


def _load(layer: Layer, stored: Data) -> Station:
    """Load an amending station over the `stored` one. An entry with no driver adds to the one of its name."""
    given = layer.data.get("instruments")
    tables = {name: keys for name, keys in given.items() if isinstance(keys, dict)} if isinstance(given, dict) else {}
    whole = [name for name, keys in tables.items() if "driver" in keys]
    others = {name: keys for name, keys in stored.get("instruments", {}).items() if name not in whole}
    for fault in amendment_faults(layer, others):
        raise fault
    beneath = {name: _left_standing(keys, tables.get(name, {})) for name, keys in others.items()}
    shared = {key: stored.get(key, {}) for key in ("laboratory", "measurement_standards")}
    keys = merge([{"instruments": beneath, **shared}, layer.data])
    return load_station(layer.keeping(keys), installed().drivers)
