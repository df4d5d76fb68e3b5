"""What a person can do before a run starts, so that it may then be left alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, takewhile

from testexec.base.words import Text
from testexec.preparation.assignment import Assignment
from testexec.procedure import steps


def _before_any_load(assignment: Assignment) -> Iterator[steps.Ask]:
    first = next((block for block in assignment.procedure.blocks if not block.changes_uut), None)
    unloaded = takewhile(lambda step: not step.planned_sets(), first.prepare if first else ())
    return (step for step in unloaded if isinstance(step, steps.Ask))


@dataclass(frozen=True)
class Opening:
    """The instructions and checks with which a run opens, and which of them a person has seen to already.

    `reconnects` is false where the station has everything wired at once. `answers` has the operator's word for each
    step that is done, by its English text. It is None if the run was not made ready.
    """

    assignments: Sequence[Assignment]
    reconnects: bool
    answers: Mapping[str, bool] | None = None

    def connection(self, item: int) -> Text:
        """Return what to ask the operator to connect before an item of a whole rig, or an empty text."""
        is_asked = len(self.assignments) > 1 and self.reconnects
        return self.assignments[item].procedure.item.connect if is_asked else Text("")

    def _is_wired_already(self, item: int, step: steps.Ask) -> bool:
        assignment = self.assignments[item]
        used = (entry for role in assignment.procedure.roles for entry in assignment.roles.get(role, ()))
        return step.connects and not self.reconnects and all(entry.driver for entry in used)

    def steps_of(self, item: int) -> list[steps.Ask]:
        """Return an item's steps that can be done before the run starts. None can, if it must be connected later."""
        if item and self.reconnects:
            return []
        connect = [steps.Ask(self.connection(item))] if self.connection(item) else []
        asked = [*connect, *_before_any_load(self.assignments[item])]
        return [step for step in asked if not self._is_wired_already(item, step)]

    @property
    def all_steps(self) -> list[steps.Ask]:
        """Every step that can be done before the run starts, each once."""
        return list(dict.fromkeys(step for item in range(len(self.assignments)) for step in self.steps_of(item)))

    def after(self, item: int, prepare: Sequence[steps.Step]) -> "Opening":
        """Return the opening as it stands once a block with these `prepare` steps has been begun.

        If those have the operator set the bench up otherwise, what was made ready must be asked for again.
        """
        first = next((block.prepare for block in self.assignments[item].procedure.blocks if not block.changes_uut), ())
        is_moved = item > 0 and self.reconnects
        is_moved |= prepare != first and any(s.asks_a_person() and not self.is_spared(item, s) for s in prepare)
        return replace(self, answers={}) if self.answers and is_moved else self

    def answer_to(self, item: int, step: steps.Step) -> bool | None:
        """Return the operator's word for a step that need not be put to them in the run, or else None."""
        if not isinstance(step, steps.Ask):
            return None
        if self._is_wired_already(item, step):
            return True
        if self.answers and step.text.en in self.answers and step in self.steps_of(item):
            return self.answers[step.text.en]
        return None

    def is_spared(self, item: int, step: steps.Step) -> bool:
        """Return whether a step need not be put to a person in the run."""
        return self.answer_to(item, step) is not None

    def _needs_a_person(self, item: int, block: steps.Block) -> bool:
        todo = (*block.prepare, *block.steps)
        return any(self.assignments[item].by_hand(step) and not self.is_spared(item, step) for step in todo)

    def items_in_order(self, items: Sequence[int]) -> list[int]:
        """Return items in the order to do them. On a bench that is ready, those that need nobody come first.

        An item with no readings is an inspection, which nothing is moved past.
        """
        if self.answers is None or self.reconnects:
            return list(items)

        def needs_a_person(item: int) -> bool:
            return any(self._needs_a_person(item, block) for block in self.assignments[item].procedure.blocks)

        inspections = [item for item in items if not self.assignments[item].procedure.positions]
        fixed = [item for item in items if item <= max(inspections, default=-1)]
        return [*fixed, *sorted((item for item in items if item not in fixed), key=needs_a_person)]

    def blocks_in_order(self, item: int, numbers: Sequence[int]) -> list[int]:
        """Return an item's blocks in the order to do them, likewise. Those that are prepared alike stay together."""
        blocks = self.assignments[item].procedure.blocks
        if self.answers is None or self.reconnects or any(block.changes_uut for block in blocks):
            return list(numbers)
        groups = [list(alike) for _, alike in groupby(numbers, lambda number: blocks[number].prepare)]
        groups.sort(key=lambda group: any(self._needs_a_person(item, blocks[number]) for number in group))
        return [number for group in groups for number in group]
