"""Making a station safe on request, outside any run."""

from contextlib import ExitStack, suppress

from testexec.base.errors import ExecutiveError
from testexec.bench.backend import Backend
from testexec.bench.instrument import Bench
from testexec.bench.locks import InUse, holding
from testexec.bench.safety import make_safe
from testexec.bench.station import Station
from testexec.store import mailbox
from testexec.store.database import Store
from testexec.store.overview import going
from testexec.store.queries import StoredRun

_LET_GO = 5.0


def abort_runs_on(store: Store, addresses: set[str]) -> None:
    for row in going(store):
        if any(used["address"] in addresses for used in StoredRun(store, row).table("instruments")):
            mailbox.send(store, row["id"], "abort", reason="the bench was made safe by hand")


def secure_station(station: Station, store: Store | None) -> dict[str, str | None]:
    """Each wired source, with None if it is confirmed safe. A run that holds one is asked to abort first."""
    bench = Bench(station, Backend())
    addresses = {entry.address for entry in station.sources}
    with ExitStack() as stack:
        try:
            stack.enter_context(holding(addresses))
        except (InUse, OSError):
            with suppress(ExecutiveError, OSError):  # safety does not wait long for a lock, or for the store
                if store:
                    abort_runs_on(store, addresses)
                stack.enter_context(holding(addresses, _LET_GO))
        stack.callback(bench.close)
        sources = [bench.instrument(entry) for entry in station.sources]
        for source in sources:
            source.link.dirty = True  # a reply to whoever had it last may be on its way
        return make_safe(sources, station.file.policy.safe_deadline, bench.backend.clock)
