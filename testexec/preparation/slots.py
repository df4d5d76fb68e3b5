"""Which of the station's entries reads each UUT of a job, and the conversions that a UUT's sensor gives them."""

import re
from collections.abc import Sequence
from dataclasses import replace

from testexec.base.enums import Role
from testexec.base.errors import InputError, at, unknown
from testexec.base.numbers import tidy
from testexec.base.toml_files import Layer, merge, validate
from testexec.base.words import tr
from testexec.bench.station import Entry, Station, check_junction
from testexec.procedure.instruments.conversions import Conversion
from testexec.procedure.instruments.sensors import conversion_keys, signal_unit
from testexec.procedure.keys.item_tables import UutSide
from testexec.procedure.keys.job import Job
from testexec.procedure.keys.overrides import uuts_of
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.bands import is_thermal

Roles = dict[str, tuple[Entry, ...]]
NO_COLD_JUNCTION = tr(
    'a thermocouple\'s voltage needs `cold_junction`. Add one to the UUT, like "0 °C ± 0.05 °C" or the name of the '
    'thermometer on it. If the instrument shows temperatures, give it unit = "°C" in the station.'
)
_COUNTS_DIFFER = tr(
    "the station has {count} in the role uut, and the job has {uuts} [[uut]] tables. "
    "Give each UUT its `slot`, or give one of both in the same order."
)


def _in_slot(slot: str, entries: Sequence[Entry]) -> Entry:
    """A spreadsheet may write channel 101 as 101.0, and a Chinese keyboard in full-width digits."""
    spellings = (slot, tidy(slot), re.sub(r"^(\d+)\.0+(e0)?$", r"\1", tidy(slot)))
    named = [entry for entry in entries if entry.name in spellings]
    found = named or [entry for entry in entries if str(entry.settings.channel) in spellings]
    if not found:
        raise InputError(unknown(tr("slot"), slot, [entry.name for entry in entries]))
    if len({entry.name for entry in found}) > 1:
        names = ", ".join(entry.name for entry in found)
        raise InputError(tr("several entries have this channel. Name one of them: {names}.", names=names))
    return found[0]


def _by_their_slots(entries: Sequence[Entry], job: Job, tables: Sequence[Layer]) -> list[Entry]:
    found: list[Entry] = []
    for uut, table in zip(job.uut, tables, strict=True):
        if not uut.slot:
            raise InputError(tr("other UUTs name their `slot`, so this one must too. Add it."), place=table.place())
        with at(table.place(["slot"])):
            entry = _in_slot(uut.slot, entries)
            if entry in found and entry.driver:
                raise InputError(tr("another UUT is in {slot} already. Mend one of the two.", slot=entry.name))
        found.append(entry)
    return found


def _conversion(side: UutSide, entry: Entry, station: Station, own: Layer | None) -> Conversion:
    """Return the conversion that a UUT's `sensor` and its `own` keys give.

    What they leave out is the entry's own, if that is of the same kind.
    """
    layers = [own] if own else []
    if side.sensor:
        keys = conversion_keys(side.sensor, side.cold_junction)
        if own and any(own.data.get(key, keys.get(key)) != keys.get(key) for key in ("kind", "type")):
            text = tr("this is not the conversion of its `sensor`, {sensor}. Keep one of the two.", sensor=side.sensor)
            raise InputError(text, place=own.place())
        layers.insert(0, Layer(f"sensor {side.sensor}", keys))
    usual = station.file.instruments.get(entry.name, {}).get("convert") or {}
    if merge(layer.data for layer in layers).get("kind") in (None, usual.get("kind")):
        layers.insert(0, Layer(entry.place, usual))
    whole = merge(layer.data for layer in layers)
    if whole.get("kind") == "thermocouple" and not whole.get("cold_junction"):
        raise InputError(NO_COLD_JUNCTION, place=layers[-1].place())
    return validate(Conversion, *layers)


def _converting(entry: Entry, station: Station, conversion: Conversion) -> Entry:
    """Return an entry with a conversion. The operator then reads or sets the sensor's resistance or voltage."""
    if entry.settings.curve or not (entry.driver or conversion.is_of_a_thermometer):
        text = tr("{entry} is read by hand or has a `curve`, so nothing is converted. Take this out.", entry=entry.name)
        raise InputError(text)
    if conversion.junction_is_measured and not entry.driver:
        text = tr('{entry} is worked by hand, so state its cold junction\'s temperature, like "0 °C ± 0.05 °C".')
        raise InputError(text.format(entry=entry.name))
    converted = replace(
        entry,
        settings=entry.settings.model_copy(update={"convert": conversion}),
        typed_in=None if entry.driver else signal_unit(conversion.kind),
    )
    check_junction(station, converted)
    return converted


def _works_in_temperature(entry: Entry) -> bool:
    """Whether an instrument applies a sensor's table by itself, as a readout or a signal conditioner does."""
    settings = entry.settings
    if settings.curve or (settings.convert and not settings.convert.is_of_a_thermometer):
        return True
    if settings.unit:
        return is_thermal(settings.unit)
    offered = entry.driver.units_for(settings) if entry.driver else ()
    return bool(offered) and all(map(is_thermal, offered))


def _for_a_sensor(entry: Entry, station: Station, side: UutSide) -> Entry:
    """Return an entry as it reads or gives the signal of a UUT's sensor."""
    if _works_in_temperature(entry):
        return entry
    with at(entry.place):
        return _converting(entry, station, _conversion(side, entry, station, None))


def _other_sensor_roles(procedure: Procedure) -> list[str]:
    return [role for role in procedure.sensor_roles if role != Role.UUT]


def with_simulated_sensors(station: Station, procedures: Sequence[Procedure]) -> Station:
    """Return a station in which each wired instrument that stands in for a UUT's sensor has that one's conversion.

    The station's own entry is changed, so that the interlock and the run have one and the same source.
    """
    changed: dict[str, Entry] = {}
    for procedure in procedures:
        filling = (entry for role in _other_sensor_roles(procedure) for entry in station.filling(procedure.name, role))
        for entry in (each for each in filling if each.driver):
            converted = _for_a_sensor(entry, station, procedure.item.uut)
            if changed.setdefault(entry.name, converted).settings.convert != converted.settings.convert:
                text = tr("it can stand in for only one kind of sensor in a run. Run the items apart, with --items.")
                raise InputError(text, place=entry.place)
    return replace(station, entries={**station.entries, **changed})


def with_sensors_by_hand(procedure: Procedure, station: Station, roles: Roles) -> Roles:
    """Return an item's roles, with the conversion of its sensor given to what the operator works in its place."""
    converted: dict[Entry, Entry] = {}
    found = dict(roles)
    for role in _other_sensor_roles(procedure):
        for entry in roles[role]:
            if entry.driver is None and entry not in converted:
                converted[entry] = _for_a_sensor(entry, station, procedure.item.uut)
        found[role] = tuple(converted.get(entry, entry) for entry in roles[role])
    return found


def entries_of_uuts(
    procedures: Sequence[Procedure], station: Station, entries: Sequence[Entry], job: Job, job_layer: Layer
) -> tuple[Entry, ...]:
    """Return the entry that reads each UUT, given the `entries` in the role uut. One operator may read them all.

    `procedures` has the plan of each UUT.
    """
    tables = uuts_of(job_layer)
    if Role.UUT not in procedures[0].sources and len(entries) == 1 and entries[0].driver is None:
        found = [entries[0]] * len(job.uut)
    elif any(uut.slot for uut in job.uut):
        found = _by_their_slots(entries, job, tables)
    elif len(entries) == len(job.uut):
        found = list(entries)
    else:
        raise InputError(_COUNTS_DIFFER.format(count=len(entries), uuts=len(job.uut)))
    for number, (uut, procedure) in enumerate(zip(job.uut, procedures, strict=True)):
        entry, has_a_sensor = found[number], Role.UUT in procedure.sensor_roles
        if uut.convert:
            own = tables[number].inside("convert")
            conversion = _conversion(procedure.item.uut if has_a_sensor else UutSide(), entry, station, own)
            with at(own.place()):
                found[number] = _converting(entry, station, conversion)
        elif has_a_sensor:
            found[number] = _for_a_sensor(entry, station, procedure.item.uut)
    return tuple(found)
