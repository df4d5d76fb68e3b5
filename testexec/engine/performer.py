"""Carrying out one step of a plan on the bench: what every kind of item has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import takewhile

from testexec.base.enums import EventKind, Role
from testexec.base.errors import InstrumentError
from testexec.base.words import Text, joined, labelled, tr
from testexec.bench.instrument import Instrument
from testexec.bench.sample import Sample
from testexec.engine.at_once import scan
from testexec.engine.control import Control
from testexec.engine.custom_steps import perform_custom
from testexec.engine.interruptions import Spoiled, Stop
from testexec.engine.participants import Participant
from testexec.engine.prompts import Near, OnlyConfirmed, Questions
from testexec.engine.roster import Roster
from testexec.engine.settling import settle
from testexec.engine.unloading import UNLOAD
from testexec.procedure import steps
from testexec.procedure.describe import band_text, brief
from testexec.recording.item_recorder import ItemRecorder
from testexec.safety.switch_off import alarm

OFF_THE_POINT = tr("the standard read {v}, not within {b} of {t}")
_STEADY = tr("Hold it steady, within {band}.")
_SHORT_WAIT = 60.0
_WATCH_EVERY = 10.0


class Performer(ABC):
    """The part of a run that carries out one item's steps, on its instruments or through the operator."""

    def __init__(
        self, recorder: ItemRecorder, participants: dict[str, list[Participant]], control: Control, questions: Questions
    ):
        self.procedure = recorder.assignment.procedure
        self.roster = Roster(participants, control, recorder)
        self.control = control
        self.questions = questions
        self.recorder = recorder
        self.upcoming: Sequence[steps.Step] = ()  # those of the block that follow the present one
        self._taken: dict[Participant, Sample] = {}  # readings that were taken ahead of their turn
        self._handlers: dict[type, Callable[..., None]] = {
            steps.Set: self._set,
            steps.Settle: self._settle,
            steps.Hold: self._hold,
            steps.Zero: self._zero,
            steps.Read: self._read,
            steps.Ask: self._ask,
            steps.Question: self._question,
            steps.Off: self._off,
        }

    @property
    def sources(self) -> list[Participant]:
        """The participants that drive something."""
        return self.roster.each(*self.procedure.sources)

    def start_block(self, last_try: bool = False) -> None:
        """Forget the previous block's state. `last_try` means that this block will not be repeated if it fails."""
        self.roster.start_block(last_try)
        self._taken.clear()

    def start_afresh(self) -> None:
        """Forget how the instruments were set up, because they have just been connected."""
        return

    def perform(self, step: steps.Step) -> None:
        """Carry out one step. Raise an Interruption or an InstrumentError if the block cannot go on."""
        self.control.board.doing(step.in_words(), step.planned_seconds())
        self.control.tick()
        if isinstance(step, steps.Custom):
            self.upcoming = ()
            perform_custom(step, self.perform, self.roster, self.control, self.recorder)
        else:
            self._handlers[type(step)](step)

    def unload(self) -> None:
        """Have the operator make safe each source that is worked by hand and may be loaded."""
        for source in self.sources:
            if source.instrument is None and source.entry in self.control.interlock.live:
                source.ask("safe", UNLOAD)
                self.control.interlock.confirm_safe(source.entry)

    @abstractmethod
    def _set(self, step: steps.Set) -> None: ...

    @abstractmethod
    def _settle(self, step: steps.Settle) -> None: ...

    @abstractmethod
    def _read(self, step: steps.Read) -> None: ...

    @abstractmethod
    def _expectation(self, step: steps.Read) -> tuple[Text | str, dict[str, Near]]:
        """Return what heads the prompts of a `Read`, and what each role should read."""

    @abstractmethod
    def _watch_the_source(self) -> None: ...

    @abstractmethod
    def _load_on(self, participant: Participant) -> float: ...

    def _with_the_next_reading(self, instruction: Text) -> bool:
        """Give an instruction in the prompt of the typed reading that follows it, if one does. Return whether it did.

        A short wait may lie between, but only for a standard that the operator holds at the point. The wait is still
        made in full, before anything else is read.
        """
        waits = list(takewhile(lambda step: isinstance(step, steps.Settle | steps.Hold), self.upcoming))
        read = self.upcoming[len(waits)] if len(waits) < len(self.upcoming) else None
        if not (isinstance(read, steps.Read) and self.questions.are_for_a_person):
            return False
        role, participant = self._turns(read)[0]
        where, near = self._expectation(read)
        seconds = sum(step.hold if isinstance(step, steps.Settle) else step.planned_seconds() for step in waits)
        is_held = role in near and near[role].offered and seconds < _SHORT_WAIT
        others = any(getattr(step, "shut_off", False) or getattr(step, "role", role) != role for step in waits)
        if participant.instrument or others or (waits and not is_held) or not self._is_set_up_for(read):
            return False
        steady = [
            _STEADY.format(band=band_text(step.band, step.target.unit))
            for step in waits
            if isinstance(step, steps.Settle)
        ]
        with suppress(OnlyConfirmed):
            self._taken[participant] = participant.read(where, near.get(role), joined([instruction, *steady], " "))
        return True

    def _is_set_up_for(self, step: steps.Read) -> bool:
        return True

    def _off(self, step: steps.Off) -> None:
        with self.control.undisturbed():
            danger = alarm(self.control.interlock.switch_off())
        if danger:  # the runner tries again, and nothing goes on meanwhile
            raise Spoiled(danger)
        self.unload()

    def _await_steady(self, step: steps.Settle, source: Participant | None, scale: float) -> bool:
        """Wait for a role to settle. Return whether it was seen to, and not only waited for."""
        watched = self.roster.first(step.role)
        if watched.can("read"):
            settle(step, watched, source, self.control, scale)
            return True
        is_told = watched in self._taken or (source and watched.entry is source.entry and step.hold < _SHORT_WAIT)
        if watched.instrument is None and not is_told:
            text = tr("Wait until the {role} is steady within {band} of {target}.")
            watched.ask("settle", text, band=band_text(step.band, step.target.unit), target=brief(step.target))
        self.control.board.doing(step.in_words(), step.hold)
        self.control.wait(step.hold + (step.takes if watched.instrument else 0.0))
        return False

    def _hold(self, step: steps.Hold) -> None:
        until = self.control.clock.monotonic() + step.seconds
        while (left := until - self.control.clock.monotonic()) > 1e-6:
            self.control.wait(min(left, _WATCH_EVERY))
            if left > 2 * _WATCH_EVERY:
                self._watch_the_source()

    def _do(self, participant: Participant, capability: str, otherwise: Text) -> None:
        if participant.can(capability):
            participant.persist(lambda instrument: instrument.do(capability))
        else:
            participant.ask(capability, otherwise)

    def _zero(self, step: steps.Zero) -> None:
        for participant in self.roster.each(*step.roles):
            if step.if_able and participant.instrument and not participant.can("zero"):
                self.recorder.event(
                    EventKind.NOTE, tr("The {participant} has no zero function.", participant=participant.title)
                )
                continue
            text = tr("Zero the {role}, if it can be zeroed.") if step.if_able else None
            with self.roster.sparing_the_others(participant):
                self._do(participant, "zero", text or tr("Zero the {role}."))
            participant.tare = self._load_on(participant)

    def _turns(self, step: steps.Read) -> list[tuple[str, Participant]]:
        """Return the participants with their roles, in the order in which they are read.

        S, U, U, S with several UUTs is S, U1…Un, Un…U1, S, which cancels a steady drift for each.
        """
        turns, forward = list[tuple[str, Participant]](), True
        for role in step.order:
            turns += ((role, each) for each in self.roster.participants[role][:: 1 if forward else -1])
            forward ^= role == Role.UUT
        return turns

    def _rounds(self, step: steps.Read) -> list[list[tuple[str, Participant]]]:
        """Return the turns in groups that may be read at the same time.

        Such are the wired UUTs in one place of the read order, or standards or other roles that follow each other and
        are named once. So a standard never falls in with the UUTs that it brackets.
        """

        def side(role: str, participant: Participant) -> object:
            if participant.instrument is None or role in self.procedure.sources:
                return participant
            return role if role == Role.UUT or step.order.count(role) > 1 else role in self.procedure.standards

        rounds: list[list[tuple[str, Participant]]] = []
        for turn in self._turns(step):
            if rounds and turn not in rounds[-1] and side(*turn) == side(*rounds[-1][0]):
                rounds[-1].append(turn)
            else:
                rounds.append([turn])
        return rounds

    def _take_readings(
        self, step: steps.Read, where: Text | str, near: dict[str, Near], check: Callable[[str, Sample], None]
    ) -> None:
        """Take a step's readings. Each passes the interlock and is committed before `check` sees it with its role."""
        roster = self.roster

        def take(role: str, participant: Participant) -> None:
            if participant not in roster.participants[role]:
                return
            try:
                sample = self._taken.pop(participant, None) or participant.read(where, near.get(role))
            except InstrumentError as error:
                roster.leave_out(participant, error)
                return
            by_hand = participant.instrument is None
            self.recorder.reading(step, role, participant.uut, sample, participant.entry.name, by_hand)
            roster.took_reading(participant)
            self.control.board.stored(role, sample, by_hand)
            check(role, sample)
            self.control.tick()

        for turns in self._rounds(step) * step.repeats:
            if len(turns) == 1:
                take(*turns[0])
                continue
            due = [each for role, each in turns if each in roster.participants[role] and each not in self._taken]
            with roster.at_once(due, Instrument.read):
                for participant in scan(due):
                    roster.took_reading(participant)
                for turn in turns:
                    take(*turn)
        roster.check_in_step()

    def _ask(self, step: steps.Ask) -> None:
        if not step.check:
            if not self._with_the_next_reading(step.text):
                self.questions.tell(step.text)
            return
        ok = self.questions.confirm(step.text)
        self.recorder.check(step.text, ok)
        if step.required and not ok:
            raise Stop(tr("a check that must pass did not: {step}", step=step.text))

    def _question(self, step: steps.Question) -> None:
        uuts = self.control.recorder.prepared.job.uut
        for number, uut in enumerate(uuts):
            text = labelled(uut.serial or number + 1, step.text) if len(uuts) > 1 else step.text
            ask = self.questions.confirm if step.yes_no else self.questions.words
            self.recorder.answer(step, number, ask(text, action="answer", instrument=step.name))
