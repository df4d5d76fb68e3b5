"""Which of the steps that prepare a block must still be carried out, and which a person has seen to already."""

from collections.abc import Sequence

from testexec.base.enums import EventKind
from testexec.base.words import tr
from testexec.preparation.opening import Opening
from testexec.procedure import steps
from testexec.recording.item_recorder import CheckAnswer, ItemRecorder

_DONE_BEFORE = tr("Done before the run, on the operator's word: {step}")


class Preparing:
    """What a run remembers of how its bench has been prepared."""

    def __init__(self, opening: Opening, items: Sequence[ItemRecorder]) -> None:
        self.opening = opening
        self._prepared: tuple[steps.Step, ...] = ()
        self._asked_for: tuple[steps.Step, ...] = ()
        self._done_once: set[steps.Step] = set()
        self._unstored: dict[steps.Ask, CheckAnswer] = {}  # checks that are done, in no block that is finished yet
        follows_a_run = any(item.assignment.procedure.item.adjusting is not None for item in items)
        for item in items:
            for number, block in enumerate(item.assignment.procedure.blocks):
                if follows_a_run or item.has_begun(number):
                    self.opening = self.opening.after(item.item, block.prepare)

    def start_item(self) -> None:
        """Forget all that was done for the item before."""
        self._prepared = ()
        self._done_once.clear()
        self._unstored.clear()

    def forget_the_bench(self) -> None:
        """Have the next block prepared again, but for the steps that are done only once."""
        self._prepared = ()

    def is_done(self, step: steps.Step) -> bool:
        """Return whether a step that is done only once has been."""
        return step in self._done_once

    def is_spared(self, recorder: ItemRecorder, step: steps.Step) -> bool:
        """Return whether a step need not be put to a person. If they saw to it beforehand, that goes on record."""
        answer = self.opening.answer_to(recorder.item, step)
        if answer is None or not isinstance(step, steps.Ask):
            return False
        if step.check:
            self._unstored[step] = answer
        elif step.text.en in (self.opening.answers or ()):
            recorder.log.event(EventKind.NOTE, _DONE_BEFORE.format(step=step.text), item=recorder.item)
        self._done_once.add(step)
        return True

    def steps_left(self, recorder: ItemRecorder, block: steps.Block) -> list[steps.Step]:
        """Return those of the open block's `prepare` steps that must be carried out now.

        The answers to checks that are not asked again are stored with this attempt, so that no repeat loses them.
        """
        self.opening = self.opening.after(recorder.item, block.prepare)
        if block.prepare != self._asked_for:  # another direction has its own instructions
            self._asked_for = block.prepare
            self._done_once -= {step for step in block.prepare if step.asks_a_person()}
        left = []
        if block.prepare != self._prepared:
            left = [step for step in block.prepare if not (self.is_done(step) or self.is_spared(recorder, step))]
        for check, is_so in self._unstored.items():
            if check not in left:
                recorder.check(check.text, is_so)
        return left

    def note_done(self, step: steps.Step, answers: dict[steps.Ask, CheckAnswer]) -> None:
        """Note that a preparing step was carried out. `answers` has the latest to each check."""
        if step.prepares_once():
            self._done_once.add(step)
        if isinstance(step, steps.Ask) and step.check:
            self._unstored[step] = answers[step]

    def note_prepared(self, block: steps.Block) -> None:
        """Note that the bench is as a block's `prepare` steps leave it."""
        self._prepared = block.prepare

    def note_stored(self) -> None:
        """Note that the open block is finished, with every answer in it."""
        self._unstored.clear()
