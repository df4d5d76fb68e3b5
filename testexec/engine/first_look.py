"""Reading each wired UUT once before a run, so that a loose lead is found in the evening. No source is touched."""

from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from testexec.base.enums import Role
from testexec.base.errors import InstrumentError, NoValue, Overload
from testexec.base.words import Text, tr
from testexec.bench import locks
from testexec.bench.addresses import keys_of
from testexec.bench.instrument import Bench
from testexec.bench.station import Entry
from testexec.preparation.assignment import Assignment
from testexec.preparation.prepared import PreparedRun
from testexec.procedure.describe import brief

_IN_USE = tr("The UUTs were not tried, since another run has their instruments just now.")


class Look(NamedTuple):
    """What a UUT gave when it was tried, in words."""

    text: Text
    is_fault: bool


def is_looked_at(assignment: Assignment, entry: Entry) -> bool:
    """Return whether an entry in the role uut can be read while the sources are off."""
    procedure = assignment.procedure
    if entry.driver is None or "set" in entry.capabilities or Role.UUT not in procedure.read_roles:
        return False
    return not procedure.specs[Role.UUT].total


def is_a_fault(assignment: Assignment, error: InstrumentError) -> bool:
    """With its source off a meter may well be overloaded, or have no value. A sensor may not."""
    return not isinstance(error, NoValue | Overload) or assignment.has_harmless_uuts


def _look(bench: Bench, assignment: Assignment, entry: Entry, uut: str) -> Look:
    instrument = bench.instrument(entry, assignment.unit(Role.UUT))
    try:
        instrument.connect()
        return Look(tr("{uut} reads {reading}.", uut=uut, reading=brief(instrument.read().quantity)), False)
    except InstrumentError as error:
        if is_a_fault(assignment, error):
            return Look(tr("{uut} gives no reading: {reason}", uut=uut, reason=error), True)
        return Look(tr("{uut} answers.", uut=uut), False)


def first_looks(prepared: PreparedRun) -> Iterator[Look]:
    """Yield what each UUT of a run's first item gives now. The run is not started, and nothing is stored."""
    assignment = next((each for each in prepared.assignments if each.procedure.positions), None)
    if assignment is None or prepared.station is None or prepared.backend.in_process:
        return
    uuts = [pair for pair in enumerate(assignment.roles.get(Role.UUT, ())) if is_looked_at(assignment, pair[1])]
    addresses = {each.address for each in prepared.station.with_helpers(entry for _, entry in uuts)}
    try:
        with locks.holding(keys_of(addresses), 0.0), closing(Bench(prepared.station, prepared.backend)) as bench:
            looks = [_look(bench, assignment, entry, prepared.name_of(number)) for number, entry in uuts]
    except locks.InUse:
        looks = [Look(_IN_USE, False)]
    yield from looks
