"""Starting or resuming a run in this process: locks, the watchdog, and the safe state on every way out."""

import traceback
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from importlib import import_module
from typing import Any

from testexec.base.enums import LIVE, EventKind, RunKind, Status
from testexec.base.errors import ExecutiveError, InputError, InstrumentError, StoreError
from testexec.base.toml_files import Layer, merge
from testexec.base.words import Text, joined, tr
from testexec.bench import locks
from testexec.bench.addresses import keys_of
from testexec.bench.backend import Backend
from testexec.bench.instrument import Bench, Trace
from testexec.bench.state_folder import StateFolder
from testexec.engine.block_order import refuse_if_out_of_order
from testexec.engine.busy_store import BusyStore
from testexec.engine.control import Control
from testexec.engine.heartbeat import Heartbeat, switching_off
from testexec.engine.interruptions import GiveUp, Interruption
from testexec.engine.prompting.display import Display
from testexec.engine.prompting.progress import ProgressBoard
from testexec.engine.prompting.prompter import Prompter
from testexec.engine.prompting.unloading import raise_unloading
from testexec.engine.prompts import Person
from testexec.engine.runner import Runner
from testexec.engine.signals import Signals
from testexec.observers import Observers
from testexec.preparation.advice import how_to_complete
from testexec.preparation.prepared import PreparedRun, prepare
from testexec.preparation.request import RunRequest
from testexec.recording import definition
from testexec.recording.as_left import as_left_request
from testexec.recording.recorded_deviations import recorded_deviations
from testexec.recording.recorder import Recorder
from testexec.recording.replay import refuse_if_planned_otherwise
from testexec.registry import Event, Registry
from testexec.safety import dangers, stop_orders
from testexec.safety.interlock import Interlock, Trip
from testexec.safety.pause_order import PauseOrders
from testexec.safety.switch_off import alarm
from testexec.store import mailbox
from testexec.store.database import Store
from testexec.store.journal import Journal, new_id
from testexec.store.readings import newest_readings
from testexec.store.runs import find_run, load_run
from testexec.store.stored_run import StoredRun
from testexec.watchdog.client import Watchdog
from testexec.watchdog.processes import awake

_NOT_SAFE = tr("a source could not be confirmed safe")
_NEVER_STRUCK = tr("The fault {fault} never struck: it came too late, or had nothing to act on. So it was not tried.")
_ENDINGS = {
    Status.COMPLETE: tr("The run is complete."),
    Status.PARTIAL: tr("The run ended with parts not measured."),
    Status.STOPPED: tr("The run stopped early: {r}"),
}


@dataclass(frozen=True)
class SessionOptions:
    """The options of a session: its display, keyboard input, trace, start callback and known stop orders."""

    display: Display | None = None
    keyboard: bool = False
    trace: Trace | None = None
    on_start: Callable[[str], None] | None = None
    known_stops: Collection[str] | None = None  # the stop orders from before a person gave this; by default, all so far


@dataclass(frozen=True)
class Ending:
    """How a session ended: the run's id and status, why it stopped, any DANGER, and whether a signal ended it."""

    run: str
    status: Status
    reason: Text | None = None
    danger: Text | None = None
    signalled: bool = False
    halts: bool = False  # a queue must not go on: a person stopped it, or the bench is in doubt


def start(prepared: PreparedRun, store: Store, registry: Registry, options: SessionOptions) -> Ending:
    """Lock the bench, carry out a new run, and return its Ending.

    Raise an InputError if it is unfit to run, and InUse if another run holds one of its instruments. If the job adjusts
    what is found out, the Ending is that of the as-left run that follows.
    """
    options = _with_known_stops(options, prepared)
    return _followed_up(_start(prepared, store, registry, options), prepared, store, registry, options)


def _with_known_stops(options: SessionOptions, prepared: PreparedRun) -> SessionOptions:
    known = options.known_stops
    return replace(options, known_stops=stop_orders.known_stops(prepared.state_folder) if known is None else known)


def _as_left(store: Store, run: StoredRun, registry: Registry, **options: Any) -> PreparedRun | None:
    if (request := as_left_request(store, run)) is None:
        return None
    return prepare(replace(request, **options), registry, not_before=datetime.fromisoformat(run.events[-1].time))


def _followed_up(
    outcome: Ending, prepared: PreparedRun, store: Store, registry: Registry, options: SessionOptions
) -> Ending:
    """Adjust and calibrate again, if the job and the results ask for it. The as-found run is closed by then."""
    if not prepared.job.adjust or outcome.halts or outcome.status != Status.COMPLETE:
        return outcome
    given = {key: getattr(prepared.request, key) for key in ("override", "unattended", "speed")}
    try:
        later = _as_left(store, load_run(store, outcome.run), registry, **given)
        return _start(later, store, registry, options) if later else outcome
    except InputError as error:
        said = tr("The adjustment was not begun: {error} Then: testexec resume {run}", error=error, run=outcome.run[:8])
        if options.display:
            options.display.event(EventKind.WARNING, said)
        return replace(outcome, status=Status.PARTIAL, reason=said)


def _start(prepared: PreparedRun, store: Store, registry: Registry, options: SessionOptions) -> Ending:
    prepared.refuse_if_unfit()
    prepared.refuse_if_unsafe()
    with ExitStack() as stack:
        _hold_bench(stack, prepared, wait=0.5)
        journal = stack.enter_context(Journal(store, new_id(), now=prepared.backend.clock.now))
        begin = partial(definition.begin, kind=RunKind.RUN)
        return _conduct(stack, prepared, journal, registry, options, begin, {})


def resumable(
    store: Store, run: StoredRun, registry: Registry, station: Layer | None = None, **options: object
) -> PreparedRun:
    """Prepare a stopped run again from its stored request. Raise an InputError if it cannot be resumed.

    `station` may only say where its instruments now are. `options` replace fields of the request.
    """
    if run.status in LIVE:
        raise InputError(tr("run {run} is still going. `testexec status` shows it.", run=run.id))
    run.refuse_if_void()
    if later := _as_left(store, run, registry, **options):
        return later
    if run.status == Status.COMPLETE or run.is_imported:
        raise InputError(tr("run {run} is complete, so there is nothing to resume.", run=run.id))
    if run.is_past_resuming:
        raise InputError(
            tr(
                "run {run} has no block left to resume. To get what it lacks, {how_to_complete}.",
                run=run.id,
                how_to_complete=how_to_complete(run),
            )
        )
    if run.signoffs:
        raise InputError(tr("run {run} has been signed, so it cannot change. Start another.", run=run.id))
    request = RunRequest.from_data({**run.definition._asdict(), **options})
    if station is not None and request.station is not None:
        moved = station.data.get("instruments", {})
        known = [name for name in request.station.data.get("instruments", {}) if "address" in moved.get(name, {})]
        changes = {"instruments": {name: {"address": moved[name]["address"]} for name in known}}
        if "backend" in request.station.data:
            changes["backend"] = station.data.get("backend", {})
        request = replace(request, station=request.station.keeping(merge([request.station.data, changes])))
    sessions = sum(event.kind == EventKind.STARTED for event in run.events)
    newest = newest_readings(store, run.id, 1)
    last = max(row.time for rows in (run.events, run.blocks.values(), newest) for row in rows)
    prepared = prepare(request, registry, max(1, sessions), datetime.fromisoformat(last))
    refuse_if_planned_otherwise(store, run, prepared)
    refuse_if_out_of_order(run, prepared)
    return prepared


def resume(store: Store, run: StoredRun, prepared: PreparedRun, registry: Registry, options: SessionOptions) -> Ending:
    """Lock the bench, carry out the rest of a stopped run, and return its Ending. `resumable` gives `prepared`."""
    if prepared.job.as_found_run == run.id:
        return start(prepared, store, registry, options)
    options = _with_known_stops(options, prepared)
    return _followed_up(_resume(store, run, prepared, registry, options), prepared, store, registry, options)


def _resume(store: Store, run: StoredRun, prepared: PreparedRun, registry: Registry, options: SessionOptions) -> Ending:
    unfit = {(item, finding.code) for item, finding in prepared.findings() if finding.stops}
    if unfit - recorded_deviations(run).keys() or prepared.request.unattended:
        prepared.refuse_if_unfit()
    with ExitStack() as stack:
        _hold_bench(stack, prepared, wait=15.0)  # the watchdog may still be at work
        journal = stack.enter_context(Journal(store, run.id, wait=5.0, now=prepared.backend.clock.now))

        def take_over(recorder: Recorder) -> int | None:
            with journal.together():
                found = recorder.reload()
                for item in recorder.items:
                    item.drop_unfinished(tr("the run was interrupted"))
                if found.row.finished_at is None:
                    recorder.event(
                        EventKind.INTERRUPTED,
                        tr("The run was interrupted: its process ended."),
                    )
                if prepared.request.override:
                    definition.note_findings(recorder)
                journal.set_status(Status.RUNNING)
            return max(found.blocks.values(), key=lambda row: row.seq).item if found.blocks else None

        if find_run(store, run.id).status == Status.COMPLETE:
            raise InputError(tr("run {run} is complete, so there is nothing to resume.", run=run.id))
        identities = {row.instrument: row.identity for row in run.instruments}
        return _conduct(stack, prepared, journal, registry, options, take_over, identities)


def _hold_bench(stack: ExitStack, prepared: PreparedRun, wait: float) -> None:
    """Lock the instruments, and keep the PC awake."""
    assert prepared.station is not None
    folder = prepared.state_folder
    keys = keys_of(prepared.addresses)
    if any(danger.address in keys for danger in dangers.standing(folder)):  # a watchdog may be at it just now
        wait += prepared.station.file.policy.safe_deadline
    stack.enter_context(locks.holding(keys, wait))
    if not prepared.backend.simulated:
        stack.enter_context(awake())


def _recorder(prepared: PreparedRun, journal: Journal, observers: Observers, display: Display | None) -> Recorder:
    """Return a recorder that passes each event on to the observers and the display."""
    assert prepared.station is not None
    sequence, simulated, station = prepared.request.sequence.name, prepared.backend.simulated, prepared.station

    def tell(kind: EventKind, message: Text) -> None:
        observers.tell(Event(journal.run, kind, message, sequence, simulated, station.layer.data))
        if display:
            display.event(kind, message)

    return Recorder(journal, prepared, on_event=tell)


def _controls(prepared: PreparedRun, recorder: Recorder, options: SessionOptions) -> tuple[Control, Person]:
    """Put together a run's guards, its waits and its way to the operator."""
    station, backend = prepared.station, prepared.backend
    assert station is not None
    signals, watchdog, board = Signals(), Watchdog(), ProgressBoard(backend.clock)
    interlock = Interlock(
        recorder.journal.run,
        station,
        backend,
        prepared.state_folder,
        keys_of(prepared.addresses),
        options.known_stops or (),
        around_switching=partial(switching_off, signals, watchdog),
    )
    prompter = Prompter(recorder, interlock, board, options.display, options.keyboard)
    heartbeat = Heartbeat(watchdog, interlock)
    # A simulation that is paced has somebody watching. Any other in this process has nobody to continue it.
    orders = PauseOrders(StateFolder.of_this_pc() if prepared.request.speed else prepared.state_folder)
    control = Control(recorder, backend.clock, board, heartbeat, signals, prompter, options.display, orders)
    return control, Person(prompter, control, recorder, station.file.policy.prompt_timeout)


def _conduct(
    stack: ExitStack,
    prepared: PreparedRun,
    journal: Journal,
    registry: Registry,
    options: SessionOptions,
    open_run: Callable[[Recorder], int | None],  # gives the item in which an earlier process stopped
    identities: dict[str, str],
) -> Ending:
    station, backend, store = prepared.station, prepared.backend, journal.store
    assert station is not None
    if not backend.in_process:
        stack.enter_context(locks.alive(journal.run))
    recorder = _recorder(prepared, journal, stack.enter_context(Observers(registry)), options.display)
    control, person = _controls(prepared, recorder, options)
    bench, signals = Bench(station, backend, options.trace, control.heartbeat), control.signals
    stack.enter_context(store.waiting_with(BusyStore(control, recorder, backend.operator)))
    reason, halts = None, False
    with signals.catching():
        signals.held = True
        mailbox.clear(store, journal.run)
        store.share()
        stopped_in = open_run(recorder)
        try:
            signals.held = False
            signals.raise_if_received()
            _announce(prepared, recorder, options)
            if prepared.drives_a_source and not backend.in_process:
                import_module("scipy.optimize")  # a conversion would do so within a reading, which may look like a hang
                control.watchdog.start(station, store, journal.run, prepared.request.sequence.name)
            Runner(prepared, recorder, bench, control, person, identities).run(stopped_in)
            signals.held = True
        except BaseException as error:
            signals.held = True
            reason, halts = _reason(error), not isinstance(error, GiveUp | InstrumentError)
        danger = _leave_safe(control, bench)
        with suppress(StoreError):
            _warn_of_untried_faults(backend, recorder)
        status = _close(recorder, reason, danger)
    signalled = bool(signals.received)
    return Ending(journal.run, status, reason, danger, signalled, halts or signalled or bool(danger))


def _announce(prepared: PreparedRun, recorder: Recorder, options: SessionOptions) -> None:
    run = recorder.journal.run
    if options.on_start:
        options.on_start(run)
    label = tr(" (SIMULATED)") if prepared.backend.simulated else ""
    started = tr("Run {run} of {sequence}{label}", run=run, sequence=prepared.request.sequence.name, label=label)
    recorder.event(EventKind.STARTED, started)


def _warn_of_untried_faults(backend: Backend, recorder: Recorder) -> None:
    """A rehearsal must not seem to have survived a fault that never came."""
    if backend.inspection is None:
        return
    for fault in backend.inspection.faults_still_to_strike():
        recorder.event(EventKind.WARNING, _NEVER_STRUCK.format(fault=fault))


def _leave_safe(control: Control, bench: Bench) -> Text | None:
    """Switch off and close the bench, as every run does at its end.

    Return the alarm, if a source is not confirmed safe; the watchdog then takes it over.
    """
    interlock = control.interlock
    outcome = interlock.switch_off()
    bench.close()
    interlock.stop_others()
    for name in (name for name, why in outcome.items() if not why):
        control.watchdog.release(name)
    control.watchdog.dismiss(rescue=any(outcome.values()))
    interlock.guarded.clear()
    alarms = alarm(outcome), raise_unloading(interlock, bench.backend.operator)
    return joined(filter(None, alarms), " ") or None


def _reason(error: BaseException) -> Text:
    if isinstance(error, Interruption | Trip):
        return error.reason
    if isinstance(error, ExecutiveError):
        return error.text
    where = traceback.extract_tb(error.__traceback__)[-1]
    return tr(
        "an unexpected error, {error}, in {file}, line {line}",
        error=repr(error),
        file=where.filename,
        line=where.lineno,
    )


def _close(recorder: Recorder, reason: Text | None, danger: Text | None) -> Status:
    """Write the ending down. If the store cannot take it, people are told all the same."""
    journal, status = recorder.journal, Status.STOPPED
    try:
        if danger:
            recorder.event(EventKind.DANGER, danger)
        for item in recorder.items:
            item.drop_block(reason or _NOT_SAFE)
        if reason is None and not danger:
            run = load_run(journal.store, journal.run)
            status = Status.COMPLETE if all(run.has_everything(uut.uut) for uut in run.uuts) else Status.PARTIAL
        with journal.together():
            recorder.event(EventKind.FINISHED, _ENDINGS[status].format(r=reason or _NOT_SAFE))
            journal.set_status(status)
    except StoreError as error:
        recorder.on_event(EventKind.FINISHED, _ENDINGS[Status.STOPPED].format(r=joined(filter(None, [reason, error]))))
        return Status.INTERRUPTED
    with suppress(StoreError):
        mailbox.clear(journal.store, journal.run)
    return status
