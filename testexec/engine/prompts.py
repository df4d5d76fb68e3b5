"""Asking a person, and asking again until the answer makes sense."""

import math
import sys
from typing import Any, NamedTuple

from testexec.base.enums import EventKind, PromptKind
from testexec.base.errors import InputError, clip
from testexec.base.numbers import tidy
from testexec.base.words import Text, duration, joined, tr
from testexec.bench.operator import NO, YES, Operator, Prompt
from testexec.bench.sample import AS_SET, Sample
from testexec.engine.control import Control
from testexec.engine.interruptions import Pause
from testexec.engine.prompting.prompter import Prompter
from testexec.preparation.reading_limits import Allowed
from testexec.procedure.describe import brief
from testexec.procedure.rules.plausibility import says_no_value
from testexec.recording.recorder import MISTYPED, Recorder, correctable
from testexec.units import Quantity, Unit

_FAR = tr("{v} is far from the expected {e}. Keep it?")
_OFF_THE_POINT = tr(
    "{v} is far from the expected {e}. Answer no to correct the source or the entry, or yes to have the whole block "
    "repeated. Keep it?"
)
_UNLESS_SET = tr(
    "{v} is far from the expected {e}. Unless the UUT is set to the point, yes will have the whole block repeated. "
    "Keep it?"
)
_UNSAFE = tr("{v} is past the source's safe limits, and will stop the run. Keep it?")
_FAR_OUT = tr("{v} is {times} times its limit of ±{limit} away from {e}. Keep it?")
_LIMITS_OFF = 3.0  # a reading that is this many limits out is more likely a slip than a result


class Person:
    """The operator at the keyboard, or at a console. A prompt that has no answer after `timeout` pauses the run."""

    def __init__(self, prompter: Prompter, control: Control, recorder: Recorder, timeout: float) -> None:
        self.keyboard = prompter.keyboard
        self._prompter = prompter
        self._control = control
        self._recorder = recorder
        self._timeout = timeout

    @property
    def is_script(self) -> bool:
        """Whether the answers are piped in. They then come one for each step, in order, whatever the prompts say."""
        return self.keyboard and not (sys.stdin and sys.stdin.isatty())

    def ask(self, prompt: Prompt) -> str:
        """Show a prompt, and return the answer. Raise Pause if nobody answers in time.

        A * and a value is no answer: it corrects the reading that was typed last.
        """
        control = self._control
        while True:
            answer = self._prompter.answer(prompt, self._timeout, control.while_prompting)
            if answer is None:
                reason = tr("nobody answered for {duration}", duration=duration(self._timeout))
                if control.interlock.drives_a_source or self._prompter.may_pause(reason, control.while_prompting):
                    raise Pause(reason)
            elif tidy(answer).startswith("*") and prompt.kind != PromptKind.TEXT and not self.is_script:
                self._correct_the_last(tidy(answer)[1:])
            else:
                return answer

    def _correct_the_last(self, typed: str) -> None:
        recorder = self._recorder
        last = next((row.id for row in correctable(recorder.journal.store, recorder.journal.run)), "")
        try:
            recorder.correct(last, typed, MISTYPED.say("both"))
        except InputError as error:
            recorder.event(EventKind.WARNING, tr("Not corrected: {error}", error=error))


class Near(NamedTuple):
    """What a typed reading should be. Any other must be confirmed."""

    expected: Quantity
    within: float
    spoils: bool = False  # one further off makes the block repeat
    ends: tuple[float, float] = (-math.inf, math.inf)
    offered: bool = False  # the operator sets it to the expected value, so Enter alone accepts that
    own_error: float = 0.0  # up to this far off it is the UUT's own error, and spoils nothing
    only_if_set: bool = False  # that holds only if the UUT turns out to be set to the point
    is_unsigned: bool = False  # it may be typed with a minus sign or without
    allowed: Allowed | None = None  # its limit of error, if it shows the UUT's error
    leeway: float = 0.0  # how far a standard that is still to be read may move the ideal reading
    kept: float | None = None  # the reading before it at this visit, so that one like it is not doubted again

    @property
    def reach(self) -> float:
        """How far off a reading may be without spoiling its block."""
        return max(self.within, self.own_error) if self.spoils else math.inf

    def distance_to(self, level: Quantity) -> float:
        """Return how far a reading is from the expected one."""
        if self.is_unsigned:
            return abs(abs(level.value) - abs(self.expected.value))
        return abs(level.value - self.expected.value)

    def doubt_about(self, level: Quantity) -> Text | None:
        """Return what to ask before a reading is kept, or None if it is as it should be."""
        distance = self.distance_to(level)
        if distance > self.reach:
            doubt = _OFF_THE_POINT
        elif distance > self.within:
            doubt = _UNLESS_SET if self.only_if_set else _FAR
        elif not self.ends[0] <= level.value <= self.ends[1]:
            doubt = _UNSAFE
        else:
            return self._far_out(level)
        return doubt.format(v=brief(level), e=brief(self.expected))

    def _far_out(self, level: Quantity) -> Text | None:
        if self.allowed is None:
            return None
        ideal, limit, _ = self.allowed
        error = abs(self.allowed.error_of(level.value))
        if error <= _LIMITS_OFF * limit + self.leeway:
            return None
        if self.kept is not None and abs(level.value - self.kept) <= _LIMITS_OFF * limit:
            return None
        size = f"{limit:.3g} {level.unit}".rstrip()
        return _FAR_OUT.format(v=_in_full(level), times=f"{error / limit:.0f}", limit=size, e=_in_full(ideal))


def _in_full(level: Quantity) -> str:
    return f"{level.value:.10g} {level.unit}".rstrip()


class OnlyConfirmed(Exception):
    """A prompt for an instruction and a reading was answered with Enter alone, at a terminal."""


class Questions:
    """Prompts whose answers are checked, and asked again until they make sense."""

    def __init__(self, person: Person, stand_in: Operator | None) -> None:
        self._person = person
        self._stand_in = stand_in

    @property
    def are_for_a_person(self) -> bool:
        """Whether somebody reads the prompts, so that one may stand for several steps."""
        return self._stand_in is None and not self._person.is_script

    def _ask(self, prompt: Prompt) -> str:
        answer = self._stand_in.ask(prompt) if self._stand_in else None
        return self._person.ask(prompt) if answer is None else answer

    def tell(self, text: Text, **facts: Any) -> None:
        """Give an instruction, and wait until it is confirmed. `facts` are further fields of the Prompt."""
        self._ask(Prompt(PromptKind.INSTRUCTION, text, **facts))

    def confirm(self, text: Text, **facts: Any) -> bool:
        """Ask until the answer is yes or no, and return whether it is yes. `facts` are further fields of the Prompt."""
        asked = text
        while (answer := tidy(self._ask(Prompt(PromptKind.CHECK, asked, **facts))).lower()) not in YES | NO:
            if answer:
                asked = joined([tr("{typed} is neither yes nor no.", typed=clip(answer)), text], "\n")
        return answer in YES

    def words(self, text: Text, **facts: Any) -> str:
        """Ask until the answer is not empty, and return it. `facts` are further fields of the Prompt."""
        while not (answer := self._ask(Prompt(PromptKind.TEXT, text, **facts)).strip()):
            pass
        return answer

    def reading(
        self,
        text: Text,
        unit: Unit,
        instrument: str,
        near: Near | None,
        confirms: bool = False,
        may_be_open: bool = False,
    ) -> Sample:
        """Ask for a reading, and return it in `unit`. One that is too far from `near` must be confirmed.

        If it also `confirms` an instruction, Enter alone at a terminal does only that, and raises OnlyConfirmed.
        """
        may_wait = confirms and self._person.keyboard
        offer = None
        if may_wait:
            text = joined([text, tr("Enter alone only confirms the instruction.")], "\n")
        elif near and near.offered and self.are_for_a_person:
            offer = near.expected
            text = joined([text, tr("Enter alone accepts {level}.", level=offer)], " ")
        if may_be_open:
            text = joined([text, tr("Type open for an open circuit.")], " ")
        asked = text
        while True:
            typed = self._ask(Prompt(PromptKind.READING, asked, "read", instrument, unit))
            if may_wait and not typed.strip():
                raise OnlyConfirmed
            if offer and not typed.strip():
                return Sample(offer.converted(unit), AS_SET)
            if may_be_open and says_no_value(typed):
                return Sample.with_no_value(unit, typed)
            try:
                sample = Sample.typed(typed, Quantity.parse(typed, unit), unit)
            except InputError as error:
                asked = joined([error if typed.strip() else tr("Nothing was typed."), text], "\n")
                continue
            doubt = near.doubt_about(sample.quantity) if near else None
            if doubt is None or self.confirm(doubt):
                return sample
            asked = text
