"""One process's turn at a run: locks, the watchdog, and the safe state on every way out."""

import json
import sys
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from datetime import datetime

from testexec.base.errors import ExecutiveError, InputError, InstrumentError, StoreError
from testexec.base.schema import Layer, merge
from testexec.base.words import Text
from testexec.bench.instrument import Bench, Trace
from testexec.bench.locks import holding
from testexec.engine import opening
from testexec.engine.control import Control, Display
from testexec.engine.interruptions import GiveUp, Interruption
from testexec.engine.observers import Event, Observers
from testexec.engine.order import Order, Work, prepare
from testexec.engine.processes import awake
from testexec.engine.prompting import Person
from testexec.engine.recorder import Recorder
from testexec.engine.runner import Runner
from testexec.engine.watchdog import IN_DRIVER, Watchdog
from testexec.registry import Registry
from testexec.store import mailbox
from testexec.store.database import Store
from testexec.store.journal import LIVE, Journal, new_id
from testexec.store.queries import StoredRun, find_run

_ENDINGS = {
    "complete": Text("The run is complete.", "运行已完成。"),
    "partial": Text("The run ended with parts not measured.", "运行结束，但有部分未测量。"),
    "stopped": Text("The run stopped early: {r}", "运行提前停止：{r}"),
}


@dataclass(frozen=True)
class Surroundings:
    """How a run meets the people around it."""

    display: Display | None = None
    keyboard: bool = False
    trace: Trace | None = None
    on_start: Callable[[str], None] | None = None


@dataclass(frozen=True)
class Outcome:
    run: str
    status: str
    reason: str = ""
    danger: str | None = None
    signalled: bool = False
    halts: bool = False  # a queue must not go on: a person stopped it, or the bench is in doubt


def start(work: Work, store: Store, registry: Registry, around: Surroundings) -> Outcome:
    work.refuse_if_unfit()
    with ExitStack() as stack:
        _hold_bench(stack, work, wait=0.5)
        recorder = Recorder(stack.enter_context(Journal(store, new_id())), work)
        return _conduct(stack, recorder, registry, around, lambda: opening.begin(recorder, "run"), {})


def resumable(run: StoredRun, registry: Registry, station: Layer | None = None, **options: object) -> Work:
    """A stopped run's own order. Another station may only say where its instruments now are."""
    if run.status in LIVE:
        raise InputError(f"run {run.id} is still going. `testexec status` shows it.")
    if run.status == "complete" or run.row["kind"] != "run":
        raise InputError(f"run {run.id} is complete, so there is nothing to resume.")
    if run.is_past_resuming:
        raise InputError(f"run {run.id} has no block left to resume. To get what it lacks, {run.remedy}.")
    if run.table("signoffs"):
        raise InputError(f"run {run.id} has been signed, so it cannot change. Start another.")
    order = Order.from_data({**run.definition, **options})
    if station is not None and order.station is not None:
        moved = station.data.get("instruments", {})
        known = [name for name in order.station.data.get("instruments", {}) if "address" in moved.get(name, {})]
        changes = {"instruments": {name: {"address": moved[name]["address"]} for name in known}}
        if "backend" in order.station.data:
            changes["backend"] = station.data.get("backend", {})
        order = replace(order, station=order.station.keeping(merge([order.station.data, changes])))
    sessions = sum(event["kind"] == "started" for event in run.events)
    newest = run.store.rows("SELECT time FROM readings WHERE run = ? ORDER BY rowid DESC LIMIT 1", run.id)
    last = max(row["time"] for row in (*run.events, *run.blocks.values(), *newest))
    work = prepare(order, registry, max(1, sessions), datetime.fromisoformat(last))
    planned = [[block.title.en for block in a.procedure.blocks] for a in work.assignments]
    if planned != [[title for title, *_ in json.loads(item["plan"])] for item in run.items]:
        raise InputError(
            f"the plugins now plan run {run.id} differently from {run.definition['plugins']}. Start another."
        )
    return work


def resume(run: StoredRun, work: Work, registry: Registry, around: Surroundings) -> Outcome:
    earlier = {event["message"] for event in run.events if event["kind"] == "deviation"}
    findings = [str(finding.text) for _, finding in work.findings() if finding.stops]
    if not all(any(said.startswith(finding) for said in earlier) for finding in findings) or work.order.unattended:
        work.refuse_if_unfit()
    with ExitStack() as stack:
        _hold_bench(stack, work, wait=15.0)  # the watchdog may still be at work
        journal = stack.enter_context(Journal(run.store, run.id, wait=5.0))
        recorder = Recorder(journal, work)

        def take_over() -> None:
            with journal.together():
                if recorder.take_over().row["finished_at"] is None:
                    recorder.event(
                        "interrupted", Text("The run was interrupted: its process ended.", "运行被中断：进程已退出。")
                    )
                if work.order.override:
                    opening.note_findings(recorder)
                journal.set_status("running")

        if find_run(run.store, run.id).row["status"] == "complete":
            raise InputError(f"run {run.id} is complete, so there is nothing to resume.")
        identities = {row["instrument"]: row["identity"] for row in run.table("instruments")}
        return _conduct(stack, recorder, registry, around, take_over, identities)


def _hold_bench(stack: ExitStack, work: Work, wait: float) -> None:
    if not work.backend.in_process:
        entries = (entry for a in work.assignments for entries in a.roles.values() for entry in entries)
        stack.enter_context(holding({entry.address for entry in entries if entry.driver}, wait))
    if not work.backend.simulated:
        stack.enter_context(awake())


def _conduct(
    stack: ExitStack,
    recorder: Recorder,
    registry: Registry,
    around: Surroundings,
    open_run: Callable[[], None],
    identities: dict[str, str],
) -> Outcome:
    work, journal = recorder.work, recorder.journal
    station, backend = work.station, work.backend
    assert station is not None
    observers, watchdog = stack.enter_context(Observers(registry)), Watchdog()
    control = Control(recorder, backend.clock, watchdog, around.display)
    bench = Bench(station, backend, around.trace)
    bench.on_call = lambda entering: watchdog.beat(IN_DRIVER) if entering else watchdog.beat()
    bench.before_wait = lambda timeout: watchdog.beat(timeout + IN_DRIVER)

    def tell(kind: str, message: Text) -> None:
        observers.tell(
            Event(journal.run, kind, message, work.order.sequence.name, backend.simulated, station.layer.data)
        )
        if around.display:
            around.display.event(kind, message)

    def lost() -> None:
        raise ExecutiveError("the watchdog has ended, so the bench is no longer guarded")

    journal.now, recorder.on_event, watchdog.on_loss = backend.clock.now, tell, lost
    runner, reason, halts = None, None, False
    with control.catching_signals():
        control.deaf = True
        mailbox.clear(journal.store, journal.run)
        open_run()
        try:
            control.deaf = False
            if control.signalled:
                raise control.signalled
            if around.on_start:
                around.on_start(journal.run)
            label = Text(" (SIMULATED)", "（模拟）") if backend.simulated else ""
            started = Text("Run {n} of {s}{l}", "运行 {n}：{s}{l}")
            recorder.event("started", started.format(n=journal.run, s=work.order.sequence.name, l=label))
            driven = any(entry.driver for a in work.assignments for entry in a.roles.get("source", ()))
            if driven and not backend.in_process:
                watchdog.start(station, journal.store, journal.run)
            person = Person(control, station.file.policy.prompt_timeout, around.keyboard)
            runner = Runner(bench, control, person, identities)
            runner.run()
            control.deaf = True
        except BaseException as error:
            control.deaf = True
            reason, halts = _reason(error), not isinstance(error, GiveUp | InstrumentError)
        watchdog.on_loss = lambda: None
        danger = runner.make_safe() if runner else None
        bench.close()
        watchdog.dismiss()
        status = _close(recorder, reason, danger, runner.hand_warning() if runner else None)
    return Outcome(
        journal.run,
        status,
        str(reason or ""),
        danger,
        bool(control.signalled),
        halts or bool(danger or control.signalled),
    )


def _reason(error: BaseException) -> Text:
    if isinstance(error, Interruption):
        return error.reason
    if isinstance(error, ExecutiveError):
        return Text(str(error))
    where = traceback.extract_tb(error.__traceback__)[-1]
    return Text(f"an unexpected error, {error!r}, in {where.filename}, line {where.lineno}")


def _close(recorder: Recorder, reason: Text | None, danger: str | None, by_hand: Text | None) -> str:
    """Write the ending down. If the store cannot take it, people are told all the same."""
    journal, status = recorder.journal, "stopped"
    if danger:
        with suppress(OSError):
            print(f"\a{danger}", file=sys.stderr)
    try:
        if danger or by_hand:
            recorder.event("danger" if danger else "warning", by_hand if by_hand and not danger else Text(danger or ""))
        recorder.drop_block(str(reason))
        recorder.item = None
        if reason is None and not danger:
            run = find_run(journal.store, journal.run)
            status = "complete" if all(run.has_everything(uut["uut"]) for uut in run.uuts) else "partial"
        with journal.together():
            recorder.event("finished", _ENDINGS[status].format(r=reason or danger))
            journal.set_status(status)
            mailbox.clear(journal.store, journal.run)
    except StoreError as error:
        recorder.on_event(
            "danger" if danger else "finished", Text(f"{danger or ''} The run stopped early: {error}".strip())
        )
        return "interrupted"
    return status
