"""Carrying out the steps of an item's plan, on its instruments or through the operator."""

import math
from collections.abc import Callable, Sequence
from itertools import takewhile

from testexec.base.enums import EventKind, Role
from testexec.base.words import Text, duration, joined, labelled, tr
from testexec.bench.backend import Backend
from testexec.engine.control import Control
from testexec.engine.interruptions import Repeat, Skip, Stop
from testexec.engine.performing.ambient import AmbientMonitor
from testexec.engine.performing.changeover import Changeover
from testexec.engine.performing.custom_steps import perform_custom
from testexec.engine.performing.ramp import Ramping
from testexec.engine.performing.reader import SHORT_WAIT, Reader
from testexec.engine.performing.runaway import Missed
from testexec.engine.performing.sensors import Sensors
from testexec.engine.performing.set_up import SetUp
from testexec.engine.performing.settling import SettlingWait
from testexec.engine.performing.sources import Sources
from testexec.engine.performing.totals import Totals
from testexec.engine.performing.uut_steps import UutSteps
from testexec.engine.performing.watch import Watch, links_of
from testexec.engine.prompts import Questions
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.procedure import steps
from testexec.procedure.describe import band_text, brief
from testexec.procedure.keys.job import Uut
from testexec.procedure.rules.bands import band_at, own_error_at
from testexec.recording.item_recorder import CheckAnswer, ItemRecorder

_BEFORE_A_SETTING = (steps.Hold, steps.Ask, steps.Question, steps.Zero, steps.AwaitUut, steps.Custom)
_CUT_SHORT = tr("The wait of {planned} ({why}) was cut short after {waited}: {reason}")
_FOR_ALL = tr("Answer for all the UUTs. After a no, each is asked about.")


def _needs_no_level(step: steps.Step) -> bool:
    return isinstance(step, _BEFORE_A_SETTING) and not step.planned_sets() and not step.planned_reads()


class Performer:
    """The part of a run that carries out one item's steps, whatever its family."""

    def __init__(
        self,
        recorder: ItemRecorder,
        roster: Roster,
        ambient: AmbientMonitor,
        control: Control,
        questions: Questions,
        backend: Backend,
        uuts: Sequence[Uut],
    ) -> None:
        self.procedure = recorder.assignment.procedure
        self.recorder = recorder
        self.roster = roster
        self.ambient = ambient
        self.sources = Sources(self.procedure, roster, control)
        self.watch = Watch(self.procedure, roster, self.sources, control)
        self.sensors = Sensors(recorder, roster, self.sources)
        self.answers: dict[steps.Ask, CheckAnswer] = {}  # the latest to each check
        self._control = control
        self._backend = backend
        self._questions = questions
        self._uuts = uuts
        self._set_up = SetUp(self.procedure, roster, backend)
        self._reader = Reader(recorder, roster, self.sources, self.sensors, self._set_up, control, questions)
        self._totals = Totals(recorder, roster, control, ambient, questions)
        self._changeover = Changeover(recorder.assignment, roster, self.sources, questions)
        self._upcoming: Sequence[steps.Step] = ()
        uut_steps = UutSteps(recorder, roster, self.sources, len(uuts))
        self._handlers: dict[type, Callable[..., None]] = {
            steps.Set: self._set,
            steps.Settle: self._settle,
            steps.Hold: self._hold,
            steps.Zero: self._zero,
            steps.CheckZero: uut_steps.check_zero,
            steps.AwaitUut: uut_steps.await_uut,
            steps.Trim: uut_steps.trim,
            steps.Count: self._count,
            steps.Read: self._read,
            steps.Ramp: self._ramp,
            steps.Ask: self._ask,
            steps.Question: self._question,
            steps.Off: lambda step: self.sources.switch_off(),
        }

    def start_block(self, last_try: bool = False) -> None:
        """Forget the previous block's state. `last_try` means that this block will not be repeated if it fails."""
        self.roster.start_block(last_try)
        self.sources.unsettle()
        self._reader.taken.clear()
        self._totals.start_block()

    def start_afresh(self) -> None:
        """Forget how the instruments were set up, because they have just been connected."""
        self.sources.settings.clear()
        self._set_up.forget()

    def switch_off_ahead(self, todo: Sequence[steps.Step]) -> None:
        """Switch off now what the block before left on, if this one opens with waits or prompts that need it off.

        That is so if they lead up to an `Off` or to another function. It is also so for a wired source before any
        prompt, which may have the operator at the leads, provided that the block sets that source again.
        """
        opening, live = list(takewhile(_needs_no_level, todo)), self.sources.live()
        if not live or len(opening) in (0, len(todo)):
            return
        then = todo[len(opening)]
        if isinstance(then, steps.Off) or (isinstance(then, steps.Set) and self._set_up.changes_a_function(then)):
            self.sources.switch_off()
            return
        wired = {source.role for source in live if source.instrument}
        set_again = {setting.role for step in todo for setting in step.planned_sets()}
        if wired and wired <= set_again and then.planned_sets() and any(step.asks_a_person() for step in opening):
            self.sources.switch_off_the_wired()

    def perform(self, step: steps.Step, upcoming: Sequence[steps.Step] = ()) -> None:
        """Carry out one step. `upcoming` has the next few of its block, so that one prompt may serve for several.

        Raise an Interruption or an InstrumentError if the block cannot go on.
        """
        self._upcoming = upcoming
        self._control.board.doing(step.in_words(), step.planned_seconds())
        self._control.tick()
        if isinstance(step, steps.Custom):
            perform_custom(step, self.perform, self.roster, self.sources, self._control, self.recorder)
            return
        try:
            self._handlers[type(step)](step)
        except Missed as missed:
            self.sources.trip_if_run_away(missed)
            raise

    def _with_the_next_reading(self, instruction: Text) -> bool:
        return self._reader.read_with(instruction, self._upcoming)

    def _read(self, step: steps.Read) -> None:
        self._reader.read(step)
        self._backend.on_work(step.planned_seconds())

    def _set(self, step: steps.Set) -> None:
        if self.sources.is_unread_preload(step.role):
            self.watch.look_at(self.roster.first(step.role))
        if self.sources.settings and self._set_up.changes_a_function(step):
            self.sources.switch_off()
        self._changeover.ready_for(step.point)
        self._set_up.apply(step)
        self._protect_the_left_out(step)
        self.sources.set(step, self._with_the_next_reading)

    def _protect_the_left_out(self, step: steps.Set) -> None:
        endangered = self._set_up.endangered_by(step)
        if not endangered:
            return
        has_other_sources = any(source.role != step.role for source in self.sources.live())
        self.sources.switch_off()
        for uut in endangered:
            self._set_up.protect(uut, step)
        if has_other_sources:
            raise Repeat(tr("the sources were switched off to protect a UUT that was left out"))

    def _settle(self, step: steps.Settle) -> None:
        watched, source = self.roster.first(step.role), self.sources.source_behind(step.role)
        if not watched.can("read"):
            self._wait_unseen(step, watched, source)
            return
        reach = self._own_error_reach(step.role)
        SettlingWait(step, watched, source, self.sources.runaway, self._scale_of(step), reach).run()
        setting = self.sources.setting_behind(step.role)
        if setting is None:
            return
        if not step.steady:
            setting.held, setting.settled = None, step
        elif math.isfinite(reach):
            setting.held = None
        else:  # it is steady, but only the next reading will show whether it is at the point
            self.sources.waited(step.hold)

    def _own_error_reach(self, role: str) -> float:
        """How far from its setting a role may find a UUT that is a source. For any other source this is infinite."""
        setting = self.sources.setting_behind(role)
        own_error = own_error_at(self.procedure, role, setting.step.point) if setting else 0.0
        if setting is None or not own_error:
            return math.inf
        return max(own_error, band_at(self.procedure, role, setting.step))

    def _scale_of(self, step: steps.Settle) -> float:
        """The UUT's full scale as the role reads it, if the model gives that. Otherwise the largest like setting."""
        procedure, unit = self.procedure, step.target.unit
        if procedure.specs[step.role].is_modelled and procedure.spans.get(step.role):
            return procedure.spans[step.role]
        return max((abs(level.to(unit)) for level in procedure.setpoints if level.unit.fits(unit)), default=0.0)

    def _wait_unseen(self, step: steps.Settle, watched: Participant, source: Participant | None) -> None:
        """Wait for a role that cannot be polled to settle: for its time, and on the operator's word if it is theirs."""
        seconds = step.hold
        if watched.instrument:
            seconds += step.takes
        else:
            is_being_held = source is not None and watched.entry is source.entry and step.hold < SHORT_WAIT
            if not is_being_held and watched not in self._reader.taken:
                self._ask_to_wait(step, watched)
            self._backend.on_work(step.takes)
        self._control.board.doing(step.in_words(), step.hold)
        self.ambient.wait(seconds)

    @staticmethod
    def _ask_to_wait(step: steps.Settle, watched: Participant) -> None:
        unit = step.target.unit
        if not step.steady:
            text = tr("Wait until the {role} is steady within {band} of {target}.")
            watched.ask("settle", text, band=band_text(step.band, unit), target=brief(step.target))
        elif step.drift is None:
            watched.ask("settle", tr("Wait until the {role} shows a steady reading."))
        else:
            text = tr("Wait until the {role} is steady, and changes by no more than {drift:.3g} {unit} a minute.")
            watched.ask("settle", text, drift=60 * step.drift, unit=unit)

    def _hold(self, step: steps.Hold) -> None:
        if step.shut_off:
            if setting := self.sources.settings.get(Role.SOURCE):
                setting.held, setting.settled = None, None
            source = self.roster.first(Role.SOURCE)
            if not source.can("shut_off"):
                self.sources.note_shut_by_hand(source)
            self._do(source, "shut_off", tr("Shut the {role} off, keeping the load."))
            self._control.board.doing(step.in_words(), step.seconds)
        began = self._control.clock.monotonic()
        try:
            self.ambient.wait(step.seconds)
        except Skip as skip:
            if not step.once:
                raise
            self._note_cut_short(step, self._control.clock.monotonic() - began, skip.reason)
        else:
            self.sources.waited(step.seconds)

    def _note_cut_short(self, step: steps.Hold, waited: float, reason: Text) -> None:
        """A warm-up is not made again with its block, so this deviation must outlast a repeat of the block."""
        text = _CUT_SHORT.format(planned=duration(step.seconds), why=step.why, waited=duration(waited), reason=reason)
        self.recorder.log.event(EventKind.DEVIATION, text, item=self.recorder.item)

    def _do(self, participant: Participant, capability: str, otherwise: Text) -> None:
        if participant.can(capability):
            participant.persist(lambda instrument: instrument.do(capability))
        else:
            participant.ask(capability, otherwise)

    def _zero(self, step: steps.Zero) -> None:
        self.sources.unsettle()
        instruction = tr("Zero the {role}, if it can be zeroed.") if step.if_able else tr("Zero the {role}.")
        for participant in self.roster.each(*step.roles):
            if step.if_able and participant.instrument and not participant.can("zero"):
                note = tr("The {participant} has no zero function.", participant=participant.title)
                self.recorder.event(EventKind.NOTE, note)
                continue
            with self.roster.sparing_the_others(participant):
                self._do(participant, "zero", instruction)
            participant.tare = self.sources.load_on(participant)

    def _count(self, step: steps.Count) -> None:
        counting = links_of(self.roster.each(*(role for role, spec in self.procedure.specs.items() if spec.total)))
        with self.watch.sparing(each for each in self.roster.everyone if links_of([each]) & counting):
            self._reader.taken.update(self._totals.count(step))

    def _ramp(self, step: steps.Ramp) -> None:
        self._set_up.apply(step.read)
        Ramping(step, self.roster, self.sources, self.perform, self._backend.on_work).run()

    def _ask(self, step: steps.Ask) -> None:
        if not step.check:
            if not self._with_the_next_reading(step.text):
                self._questions.tell(step.text)
            return
        is_of_each = self.procedure.item.verifies and len(self._uuts) > 1  # one UUT's fault must not fail the rest
        question = joined([step.text, _FOR_ALL], "\n") if is_of_each else step.text
        ok = self.answers[step] = self._questions.confirm(question)
        if not ok and is_of_each:
            texts = [labelled(uut.serial or number + 1, step.text) for number, uut in enumerate(self._uuts)]
            self.answers[step] = each = tuple(self._questions.confirm(text) for text in texts)
            ok = all(each)
        stops = step.required and not ok
        self.recorder.check(step.text, self.answers[step], is_final=stops and self.procedure.inspects_to_verify)
        if stops:
            raise Stop(tr("a check that must pass did not: {step}", step=step.text))

    def _question(self, step: steps.Question) -> None:
        ask = self._questions.confirm if step.yes_no else self._questions.words
        for number, uut in enumerate(self._uuts):
            text = labelled(uut.serial or number + 1, step.text) if len(self._uuts) > 1 else step.text
            self.recorder.answer(step, number, ask(text, action="answer", instrument=step.name))
