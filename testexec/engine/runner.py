"""Running items block by block: what is repeated, skipped or stopped, and when the bench is made safe."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from testexec.base.enums import AMBIENT, EventKind, Role, Status
from testexec.base.errors import InstrumentError
from testexec.base.words import Text, labelled, tr
from testexec.bench.instrument import Bench, Instrument
from testexec.engine.ambient import Ambient
from testexec.engine.connector import Connector
from testexec.engine.control import Control
from testexec.engine.interruptions import AmbientPause, GiveUp, Interruption, Pause, Repeat, Skip, Spoiled, Stop
from testexec.engine.participants import Participant
from testexec.engine.performer import Performer
from testexec.engine.prompts import Person, Questions, pressed_enter
from testexec.engine.role_performer import RolePerformer
from testexec.engine.sweep_performer import SweepPerformer
from testexec.engine.unloading import await_unloading, demand_unloading, raise_unloading
from testexec.preparation.assignment import Assignment
from testexec.procedure import steps
from testexec.procedure.describe import role_name
from testexec.recording.item_recorder import ItemRecorder
from testexec.safety.switch_off import alarm

_PAUSED = tr("Paused: {reason}. The bench is safe. Continue with Enter or `testexec continue`.")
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

    def __init__(self, bench: Bench, control: Control, person: Person, identities: dict[str, str]) -> None:
        self.bench = bench
        self.control = control
        self.interlock = control.interlock
        self.person = person
        self.recorder = control.recorder
        self.prepared = control.recorder.prepared
        self.policy = bench.station.file.policy
        self.questions = Questions(person, bench.backend.operator)
        self._connector = Connector(self.recorder, identities)
        self._performers = [self._performer(item) for item in self.recorder.items]
        self._after = _seconds_after(self.prepared.assignments)
        self._connected = False
        self._prepared: tuple[steps.Step, ...] = ()
        self._asked_for: tuple[steps.Step, ...] = ()
        self._done_once: set[steps.Step] = set()

    def _performer(self, recorder: ItemRecorder) -> Performer:
        kind = RolePerformer if recorder.assignment.procedure.model.roles else SweepPerformer
        return kind(recorder, self._participants(recorder), self.control, self.questions)

    def _participants(self, recorder: ItemRecorder) -> dict[str, list[Participant]]:
        assignment = recorder.assignment
        participants: dict[str, list[Participant]] = {}
        for role, entries in assignment.roles.items():
            for number, entry in enumerate(entries):
                unit, title = assignment.unit(role), role_name(role)
                user = (recorder.item, role) if role in assignment.procedure.model.roles else None
                instrument = self.bench.instrument(entry, unit, user) if entry.driver else None
                if len(entries) > 1:
                    title = Text("{r} {n}").format(r=title, n=self.prepared.job.uut[number].serial or number + 1)
                if instrument:
                    self._connector.expect(instrument)
                uut = number if role == Role.UUT else None
                participant = Participant(
                    entry, title, unit, instrument, self.control, recorder, self.questions, self.policy, uut
                )
                participants.setdefault(role, []).append(participant)
        return participants

    def run(self, stopped_in: int | None = None) -> None:
        """Do every block that is left. `stopped_in` is the item that an earlier process last worked on."""
        if stopped_in is not None:
            self._take_over(stopped_in)
        todo = [item.item for item in self.recorder.items if item.blocks_left()]
        for number in todo:
            if self.prepared.reconnect(
                self.prepared.assignments[number]
            ):  # what is plugged in later cannot be tried now
                break
            self._try_out(self._performers[number])
        for number in todo:
            try:
                self._run_item(number)
            except ItemFailed as failure:
                if self.policy.failed_item == "stop" or len(self._performers) == 1:
                    raise GiveUp(failure.reason) from None
                for block in self.recorder.items[number].blocks_left():
                    self._skip(number, block, failure.reason)
            finally:
                self.control.during_waits = lambda: None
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
        self._release_sources()

    def _take_over(self, item: int) -> None:
        """Make safe the item that an earlier process stopped in, and store its results.

        Its source may still be live, and its last results unstored. Other items were left safe.
        """
        performer = self._performers[item]
        for source in performer.sources:
            if source.instrument is None:
                self.interlock.assume_live(source.entry)
            elif source.entry.name in self._connector.identities:
                self._guard(source.instrument)
        self._until_done(lambda: self._rest(performer))
        self._release_sources()
        performer.recorder.store_results()

    def _guard(self, source: Instrument) -> None:
        self.interlock.guarded[source.name] = source
        self.control.watchdog.guard(source.name)

    def _release_sources(self) -> None:
        """Stop guarding the sources. They have been confirmed safe, and may be unplugged for the next item."""
        while self.interlock.guarded:
            self.control.watchdog.release(self.interlock.guarded.popitem()[0])

    def _connect(self, performer: Performer) -> None:
        def secure(source: Instrument) -> None:
            self._guard(source)
            self._secure()

        self._connector.connect(performer, secure)
        performer.start_afresh()

    def _run_item(self, item: int) -> None:
        performer = self._performers[item]
        participants = {
            role: performer.roster.participants[role][0] for role in AMBIENT if role in performer.roster.participants
        }
        ambient = Ambient(
            participants if performer.procedure.positions else {}, self.control, performer.recorder, self.policy
        )
        self._connected, self._prepared = False, ()
        self._done_once.clear()
        for block in performer.recorder.blocks_left():
            self._run_block(item, block, ambient)
        self._until_done(lambda: self._rest(performer))

    def _run_block(self, item: int, number: int, ambient: Ambient) -> None:
        performer, failures = self._performers[item], 0
        while True:
            try:
                self._attempt(item, number, ambient, last_try=failures + 1 >= self.policy.block_tries)
                return
            except (InstrumentError, Pause, AmbientPause, Repeat, Skip, Spoiled) as error:
                cause = error
            self.control.during_waits = lambda: None
            self._secure()
            if isinstance(cause, Pause | AmbientPause):
                demand_unloading(self.control)
            reason = cause.reason if isinstance(cause, Interruption) else cause.text
            failures += isinstance(cause, InstrumentError | Spoiled)
            given_up = failures >= self.policy.block_tries
            repeat = _WILL_REPEAT.format(blocks=performer.procedure.blocks[number].title, reason=reason)
            if self.recorder.typed:
                repeat = _RETYPE.format(repeat=repeat, typed=self.recorder.typed)
            performer.recorder.drop_block(reason)
            if not (given_up or isinstance(cause, Skip)):
                performer.recorder.event(EventKind.REPEAT, repeat)
            self._recover(cause, performer, ambient)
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

    def _recover(self, cause: BaseException, performer: Performer, ambient: Ambient) -> None:
        """Unload a source that is worked by hand, or the next block would begin under load; and sit out a pause."""
        if isinstance(cause, Pause):
            self._pause(cause.reason)
        elif isinstance(cause, AmbientPause):
            with self._paused():
                self._until_done(ambient.wait_for_return)
        else:
            self._until_done(performer.unload)

    def _attempt(self, item: int, number: int, ambient: Ambient, last_try: bool) -> None:
        performer, control, recorder = self._performers[item], self.control, self.recorder.items[item]
        block = performer.procedure.blocks[number]
        if (connect := steps.Ask(self.prepared.reconnect(self.prepared.assignments[item]))) not in self._done_once:
            performer.upcoming = ()
            if connect.text:
                performer.perform(connect)
            elif performer.procedure.item.connect and any(not p.instrument for p in performer.roster.each(Role.UUT)):
                self.recorder.on_event(EventKind.NOTE, performer.procedure.item.connect)
            ambient.ask()
            self._done_once.add(connect)
        recorder.start_block(number)
        performer.start_block(last_try)
        self.recorder.on_event(EventKind.BLOCK, labelled(performer.procedure.title, block.title))
        if control.cut_short:  # between two blocks, so no reading is lost
            self._secure()
        if not self._connected:
            self._connect(performer)
            self._connected = True
        prepare = block.prepare if block.prepare != self._prepared else ()
        if block.prepare != self._asked_for:  # another direction has its own instructions
            self._asked_for = block.prepare
            self._done_once -= {step for step in block.prepare if isinstance(step, steps.Ask)}
        todo = [*(step for step in prepare if step not in self._done_once), *block.steps]
        left = self._after[item, number] + sum(step.planned_seconds() for step in todo)
        control.board.at(item, number, left)
        ambient.look_at_edge(end=False)
        control.during_waits = ambient.look
        for index, step in enumerate(todo):
            control.board.at(item, number, left := left - step.planned_seconds())
            if isinstance(step, steps.Settle | steps.Hold | steps.Count) and control.display:
                control.board.doing(step.in_words(), step.planned_seconds())
                control.display.step(control.board.snapshot())
            performer.upcoming = todo[index + 1 : index + 5]
            performer.perform(step)
            if index < len(todo) - len(block.steps) and (isinstance(step, steps.Ask) or getattr(step, "once", False)):
                self._done_once.add(step)
        self._prepared = block.prepare
        performer.roster.vouch()
        ambient.look_at_edge(end=True)
        control.during_waits = lambda: None
        control.check()  # `safe` may have switched the source off under the last readings
        with control.undisturbed():
            recorder.finish_block()

    def _skip(self, item: int, block: int, reason: Text) -> None:
        recorder, title = self.recorder.items[item], self._performers[item].procedure.blocks[block].title
        recorder.start_block(block)
        recorder.drop_block(reason, tr("{block} was not measured: {reason}", block=title, reason=reason))

    def _rest(self, performer: Performer) -> None:
        """Make the item's source safe, with the operator's help if it is theirs."""
        self._secure()
        performer.unload()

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
        warning = raise_unloading(control, self.bench.backend.operator)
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
            pressed_enter(self.person.keyboard)
            self.recorder.event(EventKind.WAITING, _PAUSED.format(reason=reason))
            control.board.doing(tr("paused ({reason})", reason=reason))
            while control.paused and not pressed_enter(self.person.keyboard):
                control.tick()
                time.sleep(0.02)
        control.paused = False

    def _secure(self) -> None:
        """Switch the wired sources off. Nothing goes on while one is in doubt, and the next block starts afresh."""
        self._connected, self._prepared = False, ()
        for tries in range(1, self.policy.block_tries + 1):
            with self.control.undisturbed():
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
