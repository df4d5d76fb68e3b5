"""Which of the station's entries reads each UUT of a job, and with which conversion."""

from collections.abc import Sequence
from dataclasses import replace

from testexec.base.enums import Role
from testexec.base.errors import InputError, at, unknown
from testexec.base.toml_files import Layer, validate
from testexec.base.words import tr
from testexec.bench.station import Entry, Station, check_junction
from testexec.procedure.conversions import Conversion
from testexec.procedure.job import Job
from testexec.procedure.plan import Procedure
from testexec.procedure.sequence import uuts_of

_COUNTS_DIFFER = tr(
    "the station has {count} in the role uut, and the job has {uuts} [[uut]] tables. "
    "Give each UUT its `slot`, or give one of both in the same order."
)


def _in_slot(slot: str, entries: Sequence[Entry]) -> Entry:
    named = [entry for entry in entries if entry.name == slot]
    found = named or [entry for entry in entries if str(entry.settings.channel) == slot]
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


def _converting(entry: Entry, station: Station, table: Layer) -> Entry:
    """Return an entry with a UUT's conversion. What that leaves out is the entry's own, if it is of the same kind."""
    if entry.driver is None or entry.settings.curve:
        text = tr("{entry} is read by hand or has a `curve`, so nothing is converted. Take this out.", entry=entry.name)
        raise InputError(text, place=table.place(["convert"]))
    own = table.inside("convert")
    usual = station.layer.data["instruments"][entry.name].get("convert") or {}
    below = [Layer(entry.place, usual)] if own.data.get("kind") in (None, usual.get("kind")) else []
    converted = replace(
        entry, settings=entry.settings.model_copy(update={"convert": validate(Conversion, *below, own)})
    )
    with at(own.place()):
        check_junction(station, converted)
    return converted


def entries_of_uuts(
    procedure: Procedure, station: Station, entries: Sequence[Entry], job: Job, job_layer: Layer
) -> tuple[Entry, ...]:
    """Return the entry that reads each UUT, given the `entries` in the role uut. One operator may read them all."""
    tables = uuts_of(job_layer)
    if Role.UUT not in procedure.sources and len(entries) == 1 and entries[0].driver is None:
        found = [entries[0]] * len(job.uut)
    elif any(uut.slot for uut in job.uut):
        found = _by_their_slots(entries, job, tables)
    elif len(entries) == len(job.uut):
        found = list(entries)
    else:
        raise InputError(_COUNTS_DIFFER.format(count=len(entries), uuts=len(job.uut)))
    for number, uut in enumerate(job.uut):
        if uut.convert:
            found[number] = _converting(found[number], station, tables[number])
    return tuple(found)
