"""Making a bench safe from outside its run."""

from testexec.base.enums import Request
from testexec.base.errors import ExecutiveError
from testexec.base.toml_files import Layer
from testexec.base.words import Text, tr
from testexec.bench.state_folder import StateFolder
from testexec.bench.station import load_station
from testexec.registry import installed
from testexec.safety.pause_order import order_pause
from testexec.safety.safe_station import secure_station
from testexec.safety.switch_off import alarm
from testexec.store import mailbox
from testexec.store.database import Store
from testexec.store.runs import last_run_on_a_bench, load_run
from testexec.views.overview import going


def pause_every_run() -> Text:
    """Have every run on this PC make its bench safe and pause. No store is needed. Return what to tell the user."""
    order_pause(StateFolder.of_this_pc())
    return tr("Every run on this PC is told to switch off and pause.")


def make_bench_safe(store: Store) -> Text:
    """Pause every run of a store. With none going, make the last run's station safe. Return what to tell the user."""
    from_runs = going(store)
    for each in from_runs:
        mailbox.send(store, each.run.id, Request.SAFE, reason="F9")
    if from_runs:
        return tr("Pausing. The run will say when the bench is safe.")
    last = last_run_on_a_bench(store)
    if last is None:
        return tr("This store has no run going, and has used no real bench.")
    keys = Layer(tr("the stored station"), load_run(store, last).definition.station or {})
    station = load_station(keys, installed().drivers)
    outcome, unbound = secure_station(station, installed())
    if trouble := alarm(outcome) or unbound:
        raise ExecutiveError(trouble)
    if not outcome:
        text = tr("This store's last station, {file}, has no wired source. Unload any that is worked by hand.")
        return text.format(file=station.file.name)
    text = tr("{file}: {count} wired sources are confirmed safe. Unload any other by hand.")
    return text.format(file=station.file.name, count=len(outcome))
