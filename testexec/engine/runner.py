"""Running items block by block: what is repeated, skipped or stopped, and when the bench is made safe."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from testexec.base.enums import AMBIENT, EventKind, Role, Status
from testexec.base.errors import InstrumentError
from testexec.base.words import Text, labelled, tr
from testexec.bench.identity import stranger_at
from testexec.bench.instrument import Bench, Instrument
from testexec.engine.block_order import stop_if_too_early, stop_without
from testexec.engine.control import Control
from testexec.engine.interruptions import AmbientPause, GiveUp, Interruption, Pause, Repeat, Skip, Spoiled, Stop
from testexec.engine.performing.ambient import AmbientMonitor
from testexec.engine.performing.performer import Performer
from testexec.engine.preparing import Preparing
from testexec.engine.prompting.prompter import pressed_enter, set_aside
from testexec.engine.prompting.unloading import await_unloading, demand_unloading, raise_unloading
from testexec.engine.prompts import Person, Questions
from testexec.engine.roles.connector import Connector
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.preparation.assignment import Assignment
from testexec.preparation.prepared import PreparedRun
from testexec.procedure import steps
from testexec.procedure.describe import role_name
from testexec.recording.item_recorder import ItemRecorder
from testexec.recording.recorder import Recorder
from testexec.safety.switch_off import alarm

_PAUSED = tr(
    "Paused: {reason}. The bench is safe. Continue with Enter in its terminal, F2 in the console, or "
    "`testexec continue`."
)
_WILL_REPEAT = tr("{blocks} will be repeated: {reason}")
_RETYPE = tr("{repeat}. Its {typed} typed readings no longer count.")


class ItemFailed(Interruption):
    """An instrument of this item is past recovering."""


def _seconds_after(assignments: Sequence[Assignment]) -> dict[tuple[int, int], float]:
    """For each item's each block, how long the rest of the plan takes."""
    after, total = {}, 0.0
    for item, assignment in reversed(list(enumerate(assignments))):
        for block, seconds in reversed(list(enumerate(assignment.procedure.block_seconds))):
            after[item, block], total = total, total + seconds
    return after


class Runner:
    """The main loop of a run. It takes each item block by block, and recovers from failures as the policy says."""

    def __init__(
        self,
        prepared: PreparedRun,
        recorder: Recorder,
        bench: Bench,
        control: Control,
        person: Person,
        identities: dict[str, str],
    ) -> None:
        self.prepared = prepared
        self.recorder = recorder
        self.bench = bench
        self.control = control
        self.interlock = control.interlock
        self.person = person
        self.policy = bench.station.file.policy
        self.questions = Questions(person, bench.backend.operator)
        self._connector = Connector(recorder.journal, prepared.job.uut, bench.backend.simulated, identities)
        self._performers = [self._performer(item) for item in recorder.items]
        self._after = _seconds_after(self.prepared.assignments)
        self._connected = False
        self._preparing = Preparing(prepared.opening, recorder.items)

    def _performer(self, recorder: ItemRecorder) -> Performer:
        assignment, backend = recorder.assignment, self.bench.backend
        sensors = {}
        for role in AMBIENT:
            if role in assignment.roles and assignment.procedure.positions:
                sensors[role] = self._participant(recorder, role, 0, self.control.wait)
        ambient = AmbientMonitor(sensors, self.control, recorder, self.policy)
        participants = {}
        for role, entries in assignment.roles.items():
            if role in sensors:
                participants[role] = [sensors[role]]
            else:
                participants[role] = [self._participant(recorder, role, n, ambient.wait) for n in range(len(entries))]
        roster = Roster(participants, self.interlock, recorder, backend.in_process)
        return Performer(recorder, roster, ambient, self.control, self.questions, backend, self.prepared.job.uut)

    def _participant(
        self, recorder: ItemRecorder, role: str, number: int, wait: Callable[[float], None]
    ) -> Participant:
        """Return the participant for a role's entry at index `number`."""
        assignment = recorder.assignment
        entry, unit, title = assignment.roles[role][number], assignment.unit(role), role_name(role)
        if role == Role.STANDARD and len(assignment.standards) > 1:
            title = entry.settings.label(Text("{r} {n}").format(r=title, n=number + 1))
        elif len(assignment.roles[role]) > 1:
            title = Text("{r} {n}").format(r=title, n=self.prepared.job.uut[number].serial or number + 1)
        instrument = None
        if entry.driver:
            user = (recorder.item, role) if assignment.procedure.changes_set_up(role) else None
            instrument = self.bench.instrument(entry, unit if entry.works_in(unit) else None, user)
            self._connector.expect(instrument)
        return Participant(
            entry,
            role,
            title,
            unit,
            instrument,
            self.control,
            wait,
            recorder,
            self.recorder,
            self.questions,
            self.policy,
            uut=number if role == Role.UUT else None,
        )

    def run(self, stopped_in: int | None = None) -> None:
        """Do every block that is left. `stopped_in` is the item that an earlier process last worked on."""
        if stopped_in is not None:
            self._take_over(stopped_in)
        opening = self._preparing.opening
        todo = opening.items_in_order([item.item for item in self.recorder.items if item.blocks_left()])
        for number in todo:
            connection = opening.connection(number)
            if connection and not opening.is_spared(number, steps.Ask(connection)):
                break  # what is plugged in later cannot be tried now
            self._try_out(self._performers[number])
        for number in todo:
            try:
                self._run_item(number)
            except ItemFailed as failure:
                if self.policy.failed_item == "stop" or len(self._performers) == 1:
                    raise GiveUp(failure.reason) from None
                for block in self.recorder.items[number].blocks_left():
                    self._skip(number, block, failure.reason)
            self._release_sources()
            self.recorder.items[number].store_results()

    def _try_out(self, performer: Performer) -> None:
        """Connect an item's instruments at the start of the run, to find faults early.

        One failure is retried; more tries would delay telling whoever is there.
        """
        connect = partial(self._connect, performer)
        try:
            self._until_done(connect)
        except InstrumentError:
            self.bench.close()
            self._until_done(lambda: self.control.wait(self.policy.back_off))
            self._until_done(connect)
        is_left_alone = self.prepared.request.ready is not None
        if not self.bench.backend.in_process:
            self._until_done(lambda: performer.sensors.take_a_first_look(at_every_uut=is_left_alone))
        self._release_sources()

    def _take_over(self, item: int) -> None:
        """Make safe the item that an earlier process stopped in, and store its results.

        Its source may still be live, and its last results unstored. Other items were left safe.
        """
        performer = self._performers[item]
        for source in performer.sources.participants:
            if source.instrument is None:
                self.interlock.assume_live(source.entry)
            elif source.entry.name in self._connector.identities:
                self._refuse_a_stranger(source.instrument)
                self._guard(source.instrument)
        performer.sources.take_over_valves()
        self._until_done(lambda: self._rest(performer))
        self._release_sources()
        performer.recorder.store_results()

    def _refuse_a_stranger(self, source: Instrument) -> None:
        """Stop if a source that was left safe has been replaced. That is no DANGER, as it is for one on record."""
        if self.interlock.is_on_record(source.entry):
            return
        with suppress(InstrumentError):
            if stranger := source.call(partial(stranger_at, source)):
                raise Stop(labelled(source.name, stranger))

    def _guard(self, source: Instrument) -> None:
        self.interlock.guarded[source.name] = source
        self.control.watchdog.guard(source.name, source.driver.identity)

    def _release_sources(self) -> None:
        """Stop guarding the sources. They have been confirmed safe, and may be unplugged for the next item."""
        while self.interlock.guarded:
            self.control.watchdog.release(self.interlock.guarded.popitem()[0])

    def _connect(self, performer: Performer) -> None:
        def secure(source: Instrument) -> None:
            if self.interlock.guarded.get(source.name) is not source:
                self._guard(source)
            self._secure()

        self.bench.backend.on_item(performer.procedure.name)
        self._connector.connect(performer.procedure, performer.roster, secure)
        performer.start_afresh()

    def _run_item(self, item: int) -> None:
        performer = self._performers[item]
        self._connected = False
        self._preparing.start_item()
        for block in self._preparing.opening.blocks_in_order(item, performer.recorder.blocks_left()):
            self._stop_if_too_early(performer, block)
            self._run_block(item, block)
        self._until_done(lambda: self._rest(performer))

    def _stop_if_too_early(self, performer: Performer, block: int) -> None:
        try:
            stop_if_too_early(performer.recorder, block)
        except GiveUp:
            self._until_done(lambda: self._rest(performer))
            raise

    def _run_block(self, item: int, number: int) -> None:
        performer, failures = self._performers[item], 0
        block = performer.procedure.blocks[number]
        undisturbed = performer.roster.each(Role.UUT) if block.changes_uut else []
        while True:
            try:
                with self.control.watching(performer.watch.keep), performer.watch.sparing(undisturbed):
                    self._attempt(item, number, last_try=failures + 1 >= self.policy.block_tries)
                return
            except (InstrumentError, Pause, AmbientPause, Repeat, Skip, Spoiled) as error:
                cause = error
            self._secure()
            if isinstance(cause, Pause | AmbientPause):
                demand_unloading(self.interlock, self.bench.backend.operator, self.control.display)
            reason = cause.reason if isinstance(cause, Interruption) else cause.text
            if isinstance(cause, InstrumentError | Spoiled):
                failures += 1
            given_up = failures >= self.policy.block_tries
            repeat = _WILL_REPEAT.format(blocks=block.title, reason=reason)
            if self.recorder.typed:
                repeat = _RETYPE.format(repeat=repeat, typed=self.recorder.typed)
            performer.recorder.drop_block(reason)
            if not (given_up or isinstance(cause, Skip)):
                performer.recorder.event(EventKind.REPEAT, repeat)
            self._recover(cause, performer)
            if block.changes_uut and (given_up or isinstance(cause, Skip)):
                raise stop_without(block, cause, reason)
            if given_up and isinstance(cause, InstrumentError):
                raise ItemFailed(reason)
            if given_up and self.policy.failed_block == "stop":
                raise GiveUp(reason)
            if given_up or isinstance(cause, Skip):
                self._skip(item, number, reason)
                return
            if isinstance(cause, InstrumentError):
                self.bench.close()
                self._until_done(lambda: self.control.wait(self.policy.back_off * 8 * failures))  # noqa: B023

    def _recover(self, cause: BaseException, performer: Performer) -> None:
        """Unload a source that is worked by hand, or the next block would begin under load; and sit out a pause."""
        if isinstance(cause, Pause):
            self._pause(cause.reason)
        elif isinstance(cause, AmbientPause):
            with self._paused():
                self._until_done(performer.ambient.wait_for_return)
        else:
            self._until_done(performer.sources.unload)

    def _attempt(self, item: int, number: int, last_try: bool) -> None:
        performer, control, recorder = self._performers[item], self.control, self.recorder.items[item]
        block = performer.procedure.blocks[number]
        self._ask_to_connect(performer)
        recorder.start_block(number)
        performer.start_block(last_try)
        self.recorder.on_event(EventKind.BLOCK, labelled(performer.procedure.title, block.title))
        if control.cut_short:  # between two blocks, so no reading is lost
            self._secure()
        if not self._connected:
            self._connect(performer)
            self._connected = True
        prepare = self._preparing.steps_left(recorder, block)
        todo = [*prepare, *block.steps]
        left = self._after[item, number] + sum(step.planned_seconds() for step in todo)
        control.board.at(item, number, left)
        performer.switch_off_ahead(todo)
        with performer.ambient.around_a_block():
            for index, step in enumerate(todo):
                left -= step.planned_seconds()
                control.board.at(item, number, left)
                if step.is_a_wait() and control.display:
                    control.board.doing(step.in_words(), step.planned_seconds())
                    control.display.step(control.board.snapshot())
                performer.perform(step, upcoming=todo[index + 1 : index + 5])
                if index < len(prepare):
                    self._preparing.note_done(step, performer.answers)
            self._preparing.note_prepared(block)
            performer.roster.vouch()
        control.heartbeat.check()  # `safe` may have switched the source off under the last readings
        with control.signals.undisturbed():
            recorder.finish_block()
        self._preparing.note_stored()

    def _ask_to_connect(self, performer: Performer) -> None:
        """Once an item, say how it is connected, and ask for the ambient conditions that the operator reads."""
        connect = steps.Ask(self._preparing.opening.connection(performer.recorder.item))
        if self._preparing.is_done(connect):
            return
        if connect.text:
            if not self._preparing.is_spared(performer.recorder, connect):
                performer.perform(connect)
        elif performer.procedure.item.connect and any(not uut.instrument for uut in performer.roster.each(Role.UUT)):
            self.recorder.on_event(EventKind.NOTE, performer.procedure.item.connect)
        performer.ambient.ask()
        self._preparing.note_done(connect, {})

    def _skip(self, item: int, block: int, reason: Text) -> None:
        recorder, title = self.recorder.items[item], self._performers[item].procedure.blocks[block].title
        recorder.start_block(block)
        recorder.drop_block(reason, tr("{block} was not measured: {reason}", block=title, reason=reason))

    def _rest(self, performer: Performer) -> None:
        """Make the item's source safe, with the operator's help if it is theirs."""
        self._secure()
        performer.sources.unload()

    def _until_done(self, action: Callable[[], None]) -> None:
        """Call `action` until it completes. This is for work between blocks: a pause, repeat or skip only delays it."""
        while True:
            try:
                return action()
            except Pause as pause:
                self._secure()
                self._pause(pause.reason)
            except (Repeat, Skip):
                pass

    @contextmanager
    def _paused(self) -> Iterator[None]:
        """Mark the run as paused, and first wait for any hand-worked source to be unloaded. Wired ones are off."""
        control = self.control
        warning = raise_unloading(self.interlock, self.bench.backend.operator)
        self.recorder.journal.set_status(Status.PAUSED)
        if warning:
            self.recorder.event(EventKind.DANGER, warning)
            control.board.doing(warning)
            folder, run = self.interlock.folder, self.recorder.journal.run
            await_unloading(folder, run, control.display, self.person.keyboard, self._tick_while_paused)
            for source in list(self.interlock.live):
                self.interlock.confirm_safe(source)
            self.recorder.event(EventKind.SAFE, tr("The source is confirmed unloaded."))
        yield
        self.recorder.journal.set_status(Status.RUNNING)

    def _tick_while_paused(self) -> None:
        with suppress(Pause, Repeat, Skip):
            self.control.tick()

    def _pause(self, reason: Text) -> None:
        control = self.control
        control.paused = True
        with self._paused():
            set_aside(self.person.keyboard, control.display)
            self.recorder.event(EventKind.WAITING, _PAUSED.format(reason=reason))
            control.board.doing(tr("paused ({reason})", reason=reason))
            while control.paused and not pressed_enter(self.person.keyboard):
                control.tick()
                time.sleep(0.02)
        control.paused = False

    def _secure(self) -> None:
        """Switch the wired sources off. Nothing goes on while one is in doubt, and the next block starts afresh."""
        self._connected = False
        self._preparing.forget_the_bench()
        for tries in range(1, self.policy.block_tries + 1):
            with self.control.signals.undisturbed():
                danger = alarm(self.interlock.switch_off())
                if danger is None:
                    self.control.cut_short = None
                    if tries > 1:
                        self.recorder.event(EventKind.SAFE, tr("The bench is now confirmed safe."))
                    return
                if tries == 1:
                    self.recorder.event(EventKind.DANGER, danger)
            if tries < self.policy.block_tries:
                with suppress(Pause, Repeat, Skip):
                    self.control.wait(self.policy.back_off * 8 * tries)
        raise Stop(tr("a source could not be confirmed safe"))
