"""Running items block by block: what is repeated, skipped or stopped, and when the bench is made safe."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from testexec.base.errors import InstrumentError, Overload
from testexec.base.words import Text
from testexec.bench.instrument import Bench, Instrument
from testexec.bench.safety import alarm, make_safe
from testexec.engine.ambient import Ambient
from testexec.engine.assignment import AMBIENT, Assignment
from testexec.engine.control import Control
from testexec.engine.interruptions import AmbientPause, GiveUp, Interruption, Pause, Repeat, Skip, Spoiled, Stop
from testexec.engine.perform import Performer
from testexec.engine.prompting import Person, Questions
from testexec.engine.roles import Post
from testexec.procedure import steps
from testexec.procedure.describe import describe, role_name

_BY_HAND = Text("Bring the {r} to its safe state: unloaded, vented or off.", "将{r}置于安全状态（卸载、泄压或关闭）。")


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
    def __init__(self, bench: Bench, control: Control, person: Person, identities: dict[str, str]) -> None:
        self.bench = bench
        self.control = control
        self.person = person
        self.recorder = control.recorder
        self.work = control.recorder.work
        self.policy = bench.station.file.policy
        self.questions = Questions(person, bench.backend.operator)
        self._identities = identities
        self._sources: dict[str, Instrument] = {}  # those that may be live
        self._performers = [
            Performer(a.procedure, self._posts(a), control, self.questions) for a in self.work.assignments
        ]
        self._after = _seconds_after(self.work.assignments)
        self._connected = False
        self._prepared: tuple[steps.Step, ...] = ()
        self._asked_for: tuple[steps.Step, ...] = ()
        self._done_once: set[steps.Step] = set()

    def _posts(self, assignment: Assignment) -> dict[str, list[Post]]:
        posts: dict[str, list[Post]] = {}
        for role, entries in assignment.roles.items():
            for number, entry in enumerate(entries):
                unit, title = assignment.unit(role), role_name(role)
                instrument = self.bench.instrument(entry, unit) if entry.driver else None
                if len(entries) > 1:
                    title = Text("{r} {n}").format(r=title, n=self.work.job.uut[number].serial or number + 1)
                if instrument and entry.name in self._identities:  # from before a stop
                    instrument.driver.identity = self._identities[entry.name]
                    instrument.link.dirty = True
                uut = number if role == "uut" else None
                post = Post(entry, title, unit, instrument, self.control, self.questions, self.policy, uut)
                posts.setdefault(role, []).append(post)
        return posts

    def _guard(self, source: Instrument) -> None:
        self._sources[source.name] = source
        self.control.watchdog.guard(source)

    def run(self) -> None:
        if self.recorder.stopped_in is not None:
            self._take_over(self.recorder.stopped_in)
        todo = [number for number in range(len(self._performers)) if self._blocks_left(number)]
        # What is to be plugged in later cannot be tried now.
        for number in todo:
            if self.work.reconnect(self.work.assignments[number]):
                break
            connect = partial(self._connect, self._performers[number])
            try:
                self._until_done(connect)
            except InstrumentError:  # one more try; more would only delay telling whoever started the run
                self.bench.close()
                self._until_done(lambda: self.control.wait(self.policy.back_off))
                self._until_done(connect)
        for number in todo:
            self.recorder.item = number
            try:
                self._run_item(number)
            except ItemFailed as failure:
                if self.policy.failed_item == "stop" or len(self._performers) == 1:
                    raise GiveUp(failure.reason) from None
                for block in self._blocks_left(number):
                    self._skip(number, block, failure.reason)
            finally:
                self.control.during_waits = lambda: None
            self.recorder.finish_item()
        self.recorder.item = None

    def _take_over(self, item: int) -> None:
        """This item's source may still be live, and its last results unstored. Other items were put to rest."""
        performer = self._performers[item]
        performer.live = True
        for source in performer.each("source"):
            if source.instrument and source.entry.name in self._identities:
                self._guard(source.instrument)
        self._until_done(lambda: self._rest(performer))
        self.recorder.item = item
        self.recorder.finish_item()
        self.recorder.item = None

    def _blocks_left(self, item: int) -> list[int]:
        blocks = range(len(self._performers[item].procedure.blocks))
        return [b for b in blocks if self.recorder.states.get((item, b), (0, ""))[1] != "finished"]

    def _connect(self, performer: Performer) -> None:
        """Identify and set up each instrument. A source is made safe before anything else is asked of it."""
        for role in sorted(performer.posts.keys() - AMBIENT.keys(), key=lambda role: (role != "source", role)):
            for post in performer.posts[role]:
                if (instrument := post.instrument) is None:
                    continue
                with performer.sparing_the_others(post):
                    # One of several UUTs would be left out for good, so it gets its retries here.
                    attempt = post.persist if len(performer.posts[role]) > 1 else post.once
                    identity = attempt(Instrument.identify)
                    if fault := instrument.wrong_serial():
                        raise Stop(Text(fault))
                    if post.entry.name not in self._identities:
                        self._identities[post.entry.name] = identity
                        self.recorder.journal.add(
                            "instruments", instrument=post.entry.name, driver=post.entry.settings.driver,
                            address=post.entry.address, identity=identity,
                        )  # fmt: skip
                    if role == "source":
                        self._guard(instrument)
                        self._secure()
                    attempt(Instrument.connect)
                    self.control.state["health"][post.entry.name] = "ok"
                    while instrument.driver.warnings:
                        self.recorder.event("deviation", Text(f"{post.entry.name}: {instrument.driver.warnings.pop()}"))

    def _run_item(self, item: int) -> None:
        performer = self._performers[item]
        posts = {role: performer.posts[role][0] for role in AMBIENT if role in performer.posts}
        ambient = Ambient(posts if performer.procedure.positions else {}, self.control, self.policy)
        self._connected, self._prepared = False, ()
        self._done_once.clear()
        for block in self._blocks_left(item):
            self._run_block(item, block, ambient)
        self._until_done(lambda: self._rest(performer))

    def _run_block(self, item: int, number: int, ambient: Ambient) -> None:
        performer, failures = self._performers[item], 0
        while True:
            try:
                self._attempt(item, number, ambient, last_try=failures + 1 >= self.policy.block_tries)
                return
            except Overload as error:
                raise Stop(Text("overrange: {e}", "超量程：{e}").format(e=error)) from None
            except (InstrumentError, Pause, AmbientPause, Repeat, Skip, Spoiled) as error:
                cause = error
            reason = cause.reason if isinstance(cause, Interruption) else Text(str(cause))
            failures += isinstance(cause, InstrumentError | Spoiled)
            given_up = failures >= self.policy.block_tries
            self._connected, self._prepared = False, ()
            self.control.during_waits = lambda: None
            self._secure()
            self.recorder.drop_block(reason.en)
            if isinstance(cause, Pause):
                self._announce_repeat(performer, number, reason)
                self._pause(reason)
            if performer.live_by_hand:  # else the next block would be zeroed, or begun, under load
                self._until_done(lambda: self._rest(performer))
            if isinstance(cause, Pause):
                continue
            if given_up and isinstance(cause, InstrumentError):
                raise ItemFailed(reason)
            if given_up and self.policy.failed_block == "stop":
                raise GiveUp(reason)
            if given_up or isinstance(cause, Skip):
                self._skip(item, number, reason)
                return
            self._announce_repeat(performer, number, reason)
            if isinstance(cause, AmbientPause):
                with self._paused():
                    self._until_done(ambient.wait_for_return)
            elif isinstance(cause, InstrumentError):
                self.bench.close()
                self._until_done(lambda: self.control.wait(self.policy.back_off * 8 * failures))  # noqa: B023

    def _announce_repeat(self, performer: Performer, block: int, reason: Text) -> None:
        text = Text("{b} will be repeated: {r}", "将重做 {b}：{r}")
        self.recorder.event("repeat", text.format(b=performer.procedure.blocks[block].title, r=reason))

    def _attempt(self, item: int, number: int, ambient: Ambient, last_try: bool) -> None:
        performer, control, recorder = self._performers[item], self.control, self.recorder
        block = performer.procedure.blocks[number]
        if (connect := steps.Ask(self.work.reconnect(self.work.assignments[item]))) not in self._done_once:
            if connect.text:
                performer.perform(connect)
            ambient.ask()
            self._done_once.add(connect)
        recorder.start_block(number)
        performer.start_block(last_try)
        recorder.on_event("block", Text("{i}: {b}", "{i}：{b}").format(i=performer.procedure.title, b=block.title))
        if not self._connected:
            self._connect(performer)
            self._connected = True
        prepare = block.prepare if block.prepare != self._prepared else ()
        if block.prepare != self._asked_for:  # another direction has its own instructions
            self._asked_for = block.prepare
            self._done_once -= {step for step in block.prepare if isinstance(step, steps.Ask)}
        todo = [*(step for step in prepare if step not in self._done_once), *block.steps]
        control.plan_left = self._after[item, number] + sum(map(steps.seconds, todo))
        control.state.update(item=item, block=number)
        ambient.look_at_edge(end=False)
        control.during_waits = ambient.look
        for index, step in enumerate(todo):
            control.plan_left -= steps.seconds(step)
            if isinstance(step, steps.Settle | steps.Hold | steps.Count) and control.display:
                control.doing(describe(step), steps.seconds(step))
                control.display.step(control.snapshot())
            performer.perform(step)
            if index < len(todo) - len(block.steps) and (isinstance(step, steps.Ask) or getattr(step, "once", False)):
                self._done_once.add(step)
        self._prepared = block.prepare
        self._vouch(performer)
        ambient.look_at_edge(end=True)
        control.during_waits = lambda: None
        with control.undisturbed():
            recorder.finish_block()

    def _vouch(self, performer: Performer) -> None:
        """A block counts only if it ends with the same instruments, and their replies still in step."""
        for post in performer.each("standard", "uut"):
            with performer.sparing_the_others(post):
                if post.instrument:
                    post.persist(Instrument.identify)

    def _skip(self, item: int, block: int, reason: Text) -> None:
        text = Text("{b} was not measured: {r}", "{b} 未测量：{r}")
        self.recorder.start_block(block)
        self.recorder.drop_block(
            reason.en, text.format(b=self._performers[item].procedure.blocks[block].title, r=reason)
        )

    def _rest(self, performer: Performer) -> None:
        """Make the item's source safe, with the operator's help if it is theirs."""
        self._secure()
        if performer.live_by_hand:
            performer.posts["source"][0].ask("safe", _BY_HAND)
        performer.live = False

    def _until_done(self, work: Callable[[], None]) -> None:
        """Between blocks there is nothing to repeat or skip, and a pause only delays."""
        while True:
            try:
                return work()
            except Pause as pause:
                self._pause(pause.reason)
            except (Repeat, Skip):
                pass

    @contextmanager
    def _paused(self) -> Iterator[None]:
        self.recorder.journal.set_status("paused")
        yield
        self.recorder.journal.set_status("running")

    def _pause(self, reason: Text) -> None:
        control = self.control
        self._secure()
        state = self.hand_warning() or Text("The bench is safe.", "装置已处于安全状态。")
        text = Text(
            "Paused: {r}. {s} Continue with Enter or `testexec continue`.",
            "已暂停：{r}。{s}按回车或用 `testexec continue` 继续。",
        )
        control.paused = True
        self.person.pressed_enter()
        with self._paused():
            self.recorder.event("waiting", text.format(r=reason, s=state))
            control.doing(Text("paused ({r})", "已暂停（{r}）").format(r=reason), band=None)
            while control.paused and not self.person.pressed_enter():
                control.tick()
                time.sleep(0.02)
        control.paused = False

    def hand_warning(self) -> Text | None:
        """What to say if a source that only a person can reach may still be loaded."""
        if any(performer.live_by_hand for performer in self._performers):
            return Text("The source is worked by hand: unload it or switch it off.", "源由人工操作：请将其卸载或关闭。")
        return None

    def make_safe(self) -> str | None:
        """One try at every source that may be live. Returns the alarm, if any is not confirmed."""
        self.control.watchdog.beat(self.policy.safe_deadline + 10)
        outcome = make_safe(self._sources.values(), self.policy.safe_deadline, self.control.clock)
        self.control.watchdog.beat()
        for name, source in list(self._sources.items()):
            source.link.before_wait = self.bench.before_wait
            if outcome[name] is None and not self._drives(source):
                del self._sources[name]
        return alarm(outcome)

    def _drives(self, source: Instrument) -> bool:
        item = self.recorder.item
        return item is not None and any(p.instrument is source for p in self._performers[item].each("source"))

    def _secure(self) -> None:
        """Nothing goes on while a source is in doubt."""
        for tries in range(1, self.policy.block_tries + 1):
            with self.control.undisturbed():
                danger = self.make_safe()
                if danger is None:
                    if tries > 1:
                        self.recorder.event(
                            "safe", Text("The bench is now confirmed safe.", "已确认装置处于安全状态。")
                        )
                    return
                if tries == 1:
                    self.recorder.event("danger", Text(danger))
            if tries < self.policy.block_tries:
                with suppress(Pause, Repeat, Skip):
                    self.control.wait(self.policy.back_off * 8 * tries)
        raise Stop(Text("a source could not be confirmed safe", "无法确认源处于安全状态"))
