"""Counting the standard's and the UUTs' totals together, while the conditions are kept in their windows."""

from collections.abc import Sequence

from testexec.base.enums import Role
from testexec.base.words import stated_duration, tr
from testexec.bench.sample import Sample
from testexec.engine.control import Control
from testexec.engine.interruptions import Spoiled
from testexec.engine.performing.ambient import AmbientMonitor
from testexec.engine.prompts import Questions
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.procedure import steps
from testexec.procedure.describe import band_text, brief
from testexec.recording.item_recorder import ItemRecorder
from testexec.units import Quantity

_WINDOW_EVERY = 10.0


class Totals:
    """The part of a performer that carries out a `Count`."""

    def __init__(
        self, recorder: ItemRecorder, roster: Roster, control: Control, ambient: AmbientMonitor, questions: Questions
    ) -> None:
        self._recorder = recorder
        self._roster = roster
        self._control = control
        self._ambient = ambient
        self._questions = questions
        self._steady: dict[str, float] = {}  # where the open block found each role that must stay steady

    def start_block(self) -> None:
        """Forget where the previous block found each role."""
        self._steady.clear()

    def count(self, step: steps.Count) -> dict[Participant, Sample]:
        """Start the totals, wait for the step's time, and stop them. Return those of the counters that run on.

        A start or stop is never retried: a late one would skew the totals, so the block repeats.
        """
        manual = [counter for counter in self._counters() if counter.instrument is None]
        self._watch(step.windows, at_an_end=True)
        if manual:
            text = tr("Clear the totals, and start them as you confirm.")
            self._questions.tell(text, action="start", instrument=manual[0].entry.name)
        before = self._start(step)
        self._wait(step)
        if manual:
            text = tr("{duration} have passed. Stop the totals as you confirm.", duration=stated_duration(step.seconds))
            self._questions.tell(text, action="stop", instrument=manual[0].entry.name)
        totals = self._stop(before)
        self._watch(step.windows, at_an_end=True)
        self._roster.verify(self._roster.each(*dict.fromkeys(window.role for window in step.windows)))
        return totals

    def _counters(self) -> list[Participant]:
        return self._roster.each(Role.STANDARD, Role.UUT)

    def _start(self, step: steps.Count) -> dict[Participant, Sample]:
        """Start the wired counters. One that runs on is read instead, as its total is a difference of two readings."""
        before = {}
        for counter in self._counters():
            if counter.instrument is None:
                continue
            with self._roster.sparing_the_others(counter, retried=False):
                if counter.can("start"):
                    counter.instrument.do("start", step.seconds)
                else:
                    before[counter] = counter.instrument.read()
                    self._roster.took_reading(counter)
        return before

    def _wait(self, step: steps.Count) -> None:
        clock = self._control.clock
        self._control.board.doing(step.in_words(), step.seconds)
        until = clock.monotonic() + step.seconds
        while (left := until - clock.monotonic()) > _WINDOW_EVERY + 1e-6:
            if left > 2 * _WINDOW_EVERY:
                self._ambient.wait(_WINDOW_EVERY)
                self._watch(step.windows, at_an_end=False)
            else:
                self._control.wait(left - _WINDOW_EVERY)
            self._control.attend()
            if clock.monotonic() > until:
                raise Spoiled(tr("an instrument was so slow to answer that the totals were not stopped in time"))
        # Nothing else is read now: a slow reply would delay the stop, but not a timed gate.
        self._control.wait(until - clock.monotonic(), watched=False)

    def _stop(self, before: dict[Participant, Sample]) -> dict[Participant, Sample]:
        totals = {}
        for counter in self._counters():
            if counter.instrument is None:
                continue
            with self._roster.sparing_the_others(counter, retried=False):
                if counter in before:
                    first, last = before[counter], counter.instrument.read()
                    total = Quantity(last.quantity.value - first.quantity.value, counter.unit)
                    totals[counter] = counter.judged(Sample(total, f"{first.raw} → {last.raw}", step=last.step))
                else:
                    counter.instrument.do("stop")
        return totals

    def _watch(self, windows: Sequence[steps.Window], at_an_end: bool) -> None:
        """Raise Spoiled if a role is out of its window. At either end it is recorded, and may be read by hand."""
        for window in windows:
            participant = self._roster.first(window.role)
            if not participant.can("read") and not (at_an_end and window.steady):
                continue
            level = participant.read().quantity
            if window.role not in self._recorder.assignment.procedure.sources:
                level = participant.entry.settings.corrected(level)
            self._roster.took_reading(participant)
            centre = self._steady.setdefault(window.role, level.value) if window.steady else window.target.value
            ok = abs(level.value - centre) <= window.band
            if at_an_end or not ok:
                self._recorder.condition(window.role, participant.title, ok, level, participant.entry.name)
            if not ok:
                text = tr("the {participant} was at {level}, not within {band} of {centre:.6g}")
                band = band_text(window.band, window.target.unit)
                raise Spoiled(text.format(participant=participant.title, level=brief(level), band=band, centre=centre))
