"""Making a station safe on request, outside any run. No store is needed for it."""

from contextlib import ExitStack, suppress

from testexec.base.enums import EventKind
from testexec.base.errors import ExecutiveError
from testexec.base.words import Text, tr
from testexec.bench.addresses import keys_of
from testexec.bench.backend import Backend
from testexec.bench.instrument import Bench
from testexec.bench.locks import InUse, holding
from testexec.bench.state_folder import StateFolder
from testexec.bench.station import Station
from testexec.observers import Observers
from testexec.registry import Event, Registry
from testexec.safety import stop_orders
from testexec.safety.interlock import Interlock
from testexec.safety.switch_off import alarm, make_safe

_MEANWHILE, _LET_GO = 1.0, 5.0  # seconds
_REASON = tr("the bench was made safe by hand")


def secure_station(station: Station, registry: Registry) -> tuple[dict[str, Text | None], ExecutiveError | None]:
    """Stop every run and queue that uses a station, and switch its sources off.

    Gives each wired source's name, with None if it is confirmed safe; and the error if the runs could not be told.
    """
    folder, unbound = StateFolder.of_this_pc(), None
    keys = keys_of(entry.address for entry in station.entries.values() if entry.driver)
    try:
        stop_orders.order_stop(folder, stop_orders.keys_of_bench(station, keys), _REASON)
    except ExecutiveError as error:
        unbound = error
    interlock = Interlock("", station, Backend(simulated=bool(station.file.backend)), folder, keys, ())
    sources = {entry.address: keys[entry.address] for entry in station.sources}
    with ExitStack() as stack:
        with suppress(ExecutiveError):
            try:
                stack.enter_context(holding(sources))
            except InUse:
                # The run switches off by itself, unless it is stuck. What counts is read back once it has let go.
                _switch_off_meanwhile(station)
                stack.enter_context(holding(sources, _LET_GO))
        outcome = interlock.switch_off_afresh(Bench(station, Backend()), station.sources)
    if danger := alarm(outcome):
        with Observers(registry) as observers:
            observers.tell(Event("", EventKind.DANGER, danger, "", bool(station.file.backend), station.layer.data))
    return outcome, unbound


def _switch_off_meanwhile(station: Station) -> None:
    bench = Bench(station, Backend())
    make_safe([bench.instrument(entry) for entry in station.sources], _MEANWHILE, bench.backend.clock)
    bench.close()
