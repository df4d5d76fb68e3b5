"""Putting one item into the journal: its readings block by block, and the figures that they give."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import timedelta

from testexec.base.enums import AMBIENT, BlockState, EventKind
from testexec.base.words import Text, labelled, tr
from testexec.bench.sample import Sample
from testexec.evaluation.tally import Placed, Tally
from testexec.evaluation.visits import Reading, unconverted_of
from testexec.preparation.assignment import Assignment
from testexec.procedure.conditions import conditions_text
from testexec.procedure.describe import role_name
from testexec.procedure.steps import Question, Read
from testexec.recording.events import EventLog
from testexec.recording.figure_rows import FigureWriter, answer_word
from testexec.store.journal import stamp
from testexec.store.stored_run import SETTLING, TAKEN_OFF, StoredRun
from testexec.units import Quantity, Unit, parse_unit
from testexec.units.fields import within

_SHORTEST_SHOWN = 60.0  # seconds of settling, below which its course is not kept
_MOST_SHOWN = 30  # polls of one settling

CheckAnswer = bool | tuple[bool, ...]  # of all the UUTs, or of each


class ItemRecorder:
    """Writes the item numbered `item`. All that is written while a block is open belongs to that attempt at it."""

    def __init__(
        self, log: EventLog, item: int, assignment: Assignment, tally: Tally, person: str, serials: Sequence[str]
    ) -> None:
        self.log = log
        self.item = item
        self.assignment = assignment
        self.typed = 0  # readings that a person has typed in the open block
        self.taken_off: set[int | None] = set()  # the UUTs that a person has dropped from the run
        self._journal = log.journal
        self._tally = tally
        self._figures = FigureWriter(log.journal, item, assignment.procedure)
        self._answers: dict[tuple[int, str], str | bool] = {}  # of the open block
        self._person = person
        self._serials = serials
        self._states: dict[int, tuple[int, BlockState]] = {}  # each block's last attempt
        self._block: dict[str, int] = {}  # the open one, and the attempt
        self._pending: list[Placed] = []

    def _add(self, table: str, **columns: object) -> str:
        return self._journal.add(table, item=self.item, **self._block, **columns)

    def event(self, kind: EventKind, message: Text, uut: int | None = None, **columns: object) -> None:
        """Store an event of this item, perhaps of one UUT alone."""
        self.log.event(kind, message, item=self.item, uut=uut, **self._block, **columns)

    def condition(
        self,
        kind: str,
        name: Text,
        ok: bool,
        level: Quantity | None = None,
        instrument: str = "",
        uut: int | None = None,
    ) -> None:
        """Store something observed that is no reading: a check, a return to zero, the ambient conditions."""
        measured = {"value": level.value, "unit": level.unit} if level else {}
        self._add(
            "conditions", kind=kind, name=name, name_zh=name.zh, ok=ok, instrument=instrument, uut=uut, **measured
        )

    def ambient_fault(self, role: str, level: Quantity) -> Text | None:
        """Return what to say if an ambient reading is outside the specification's window."""
        window = getattr(self.assignment.procedure.item.environment, role.removeprefix("ambient_"))
        if window is None:
            return None
        excludes_the_top = role == "ambient_humidity" and self.assignment.procedure.asked.environment.under_top_humidity
        if excludes_the_top and math.isclose(level.to(window[1].unit), window[1].value):
            return tr("The {role} was {level}, and must be under that.", role=role_name(role), level=level)
        if within(level, window):
            return None
        text = tr("The {role} was {level}, outside {low} to {high}.")
        return text.format(role=role_name(role), level=level, low=window[0], high=window[1])

    def ambient(self, role: str, level: Quantity, instrument: str) -> None:
        """Store an ambient reading, with any deviation that it shows."""
        fault, ends = self.ambient_fault(role, level), self.assignment.equipment(role).range
        self.condition(role, role_name(role), not fault, level.converted(parse_unit(AMBIENT[role])), instrument)
        if fault:
            self.event(EventKind.DEVIATION, fault)
        if ends and ends[0].unit.fits(level.unit) and not within(level, ends):
            self.event(EventKind.DEVIATION, tr("The {role} was beyond the range of its sensor.", role=role_name(role)))

    def settling(self, role: str, polls: Sequence[tuple[float, float]], unit: Unit) -> None:
        """Store the course of a long settling that has just ended, thinned out. `polls` has its seconds and values."""
        if polls[-1][0] - polls[0][0] < _SHORTEST_SHOWN:
            return
        now, every = self._journal.now(), 1 + len(polls) // _MOST_SHOWN
        with self._journal.together():
            for seconds, value in reversed(polls[::-every]):
                time = stamp(now - timedelta(seconds=polls[-1][0] - seconds))
                self._add("conditions", kind=SETTLING, name=role, ok=True, value=value, unit=unit, time=time)

    def check(self, question: Text, ok: CheckAnswer, is_final: bool = False) -> None:
        """Store the answer to a check. A no is a deviation in a calibration, and a failure in a verification.

        An answer that `is_final` belongs to no attempt, so it stands although its block is given up.
        """
        answers: list[tuple[int | None, bool]] = list(enumerate(ok)) if isinstance(ok, tuple) else [(None, ok)]
        row = {"item": self.item, "kind": "check", "name": question, "name_zh": question.zh, "instrument": self._person}
        attempt = {} if is_final else self._block
        for uut, is_so in answers:
            self._journal.add("conditions", **row, **attempt, ok=is_so, uut=uut)
        if ok is False and not self.assignment.procedure.item.verifies:
            self.event(EventKind.DEVIATION, tr("Not met: {question}", question=question))

    def answer(self, question: Question, uut: int, answer: str | bool) -> None:
        """Store the answer to a family's question about one UUT."""
        text = answer_word(answer)
        named = {"name": question.text, "name_zh": question.text.zh, "question": question.name}
        self._add(
            "conditions", kind="answer", **named, answer=text, ok=answer is not False, uut=uut, instrument=self._person
        )
        self._answers[uut, question.name] = answer

    def has_begun(self, block: int) -> bool:
        """Return whether there has been any attempt at a block."""
        return block in self._states

    def blocks_left(self) -> list[int]:
        """Return the blocks that have not been finished."""
        finished = {block for block, (_, state) in self._states.items() if state == BlockState.FINISHED}
        return [block for block in range(len(self.assignment.procedure.blocks)) if block not in finished]

    def _set_state(self, state: BlockState, reason: Text | None = None) -> None:
        self._add("blocks", state=state, reason=reason, reason_zh=(reason and reason.zh) or None)
        self._states[self._block["block"]] = (self._block["attempt"], state)

    def start_block(self, block: int) -> None:
        """Open the next attempt at a block."""
        self._block = {"block": block, "attempt": self._states.get(block, (0,))[0] + 1}
        self._pending, self._answers = [], {}
        self._set_state(BlockState.STARTED)

    def at_one_stroke(self, readings: int) -> AbstractContextManager[None]:
        """Return a block inside which so many readings are committed together. A single one commits itself."""
        return self._journal.together() if readings > 1 else nullcontext()

    def reading(
        self, read: Read, role: str, uut: int | None, sample: Sample, instrument: str, by_hand: bool = False
    ) -> None:
        """Commit a reading. `uut` is None for any role but the UUT's."""
        level, raw = sample.quantity, sample.unconverted
        conditions = conditions_text(read.conditions).en if read.conditions else ""
        step = None if uut is None else sample.step
        self._journal.add(
            "readings", item=self.item, position=read.position, point=read.point.value, point_unit=read.point.unit.text,
            direction=read.direction, cycle=read.cycle, stroke=read.stroke, role=role, uut=uut, value=level.value,
            unit=level.unit.text, raw=sample.raw, raw_value=raw and raw.value, raw_unit=raw and raw.unit,
            step=step, instrument=instrument, entered_by=self._person if by_hand else None,
            conditions=conditions or None, **self._block,
        )  # fmt: skip
        self.typed += by_hand
        own = unconverted_of(sample.raw, raw.value) if step and raw else None
        reading = Reading(role, level.value, level.unit, read.cycle, read.stroke, step, conditions, own)
        self._pending.append((read.position, uut, reading))

    def drop_uut(self, uut: int | None, why: Text) -> None:
        """Leave a UUT out. Its readings in the open block can no longer be trusted, so they feed no result."""
        self.event(EventKind.DROPPED, why, uut)
        self._pending = [placed for placed in self._pending if placed[1] != uut]

    def finish_block(self, evaluate: bool = True) -> None:
        """Close the open block, and store it together with the figures that it completes.

        It is stored even if its evaluation fails, so that no mistake in a plugin can cost a reading.
        """
        block = self._block["block"]
        self._tally.close(block, self._pending)
        self._tally.answers |= self._answers
        outcomes = []
        try:
            if evaluate:
                outcomes = list(self._tally.outcomes(block))
        finally:
            with self._journal.together():
                self._set_state(BlockState.FINISHED)
                self._block, self.typed = {}, 0
                stored = [(uut, self._figures.store(uut, outcome)) for uut, outcome in outcomes]
        for uut, results in stored:
            self._tell(uut, results)

    def _tell(self, uut: int, results: Iterable[Text]) -> None:
        for text in results:
            said = labelled(self._serials[uut] or uut + 1, text) if len(self._serials) > 1 else text
            self.log.on_event(EventKind.RESULT, said)

    def drop_block(self, reason: Text, skip: Text | None = None) -> None:
        """Give up the open attempt, if there is one. With `skip`, a deviation, the block is not tried again."""
        if self._block:
            with self._journal.together():
                if skip is not None:
                    self._skip(self._block["block"], skip)
                self._set_state(BlockState.SUPERSEDED if skip is None else BlockState.SKIPPED, reason)
            self._block, self.typed = {}, 0

    def _skip(self, block: int, deviation: Text) -> None:
        """Close a block with no readings. In a mixed batch, that is no deviation for a UUT that it was not for."""
        uuts = self._tally.uuts_that_need(block)
        if len(uuts) == len(self._serials):
            self.event(EventKind.DEVIATION, deviation)
        else:
            for uut in uuts:
                self.event(EventKind.DEVIATION, deviation, uut)
        self._tally.close(block, None)

    def drop_unfinished(self, reason: Text) -> None:
        """Give up any attempt that an earlier process left open."""
        for block, (attempt, state) in list(self._states.items()):
            if state == BlockState.STARTED:
                self._block = {"block": block, "attempt": attempt}
                self.drop_block(reason)

    def store_results(self, afresh: bool = False) -> None:
        """Store each figure that is new or has changed; with `afresh`, each that the readings give."""
        for uut, outcome in self._tally.outcomes():
            self._tell(uut, self._figures.store(uut, outcome, afresh))

    def take_up(self, run: StoredRun, tally: Tally, placed: Mapping[tuple[int, int], list[Placed]]) -> None:
        """Replace what is held in memory by what the journal holds."""
        self._tally = tally
        self.taken_off = {event.uut for event in run.events if event.code == TAKEN_OFF}
        self._figures.take_up([row for row in run.figure_rows if row.item == self.item])
        self._states = {
            block: (row.attempt, row.state) for (item, block), row in run.blocks.items() if item == self.item
        }
        self._pending = placed.get((self.item, self._block.get("block", -1)), [])
