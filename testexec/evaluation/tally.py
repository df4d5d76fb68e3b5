"""One item's readings from finished blocks, and the figures that they give. It does no input or output."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from testexec.base.enums import Role
from testexec.evaluation.evidence import PointCorrector, study_visits
from testexec.evaluation.outcome import Gathered, Outcome, evaluator_of, outcome_of
from testexec.evaluation.terms import Setup
from testexec.evaluation.visits import Digits, Reading
from testexec.procedure import steps
from testexec.procedure.plan import Procedure
from testexec.units import Unit

Placed = tuple[int, int | None, Reading]  # a position, a UUT's number or None for any other role, and the reading


class Tally:
    """Gathers one item's readings block by block, and the `answers` by UUT and name. `setups` has each UUT's."""

    def __init__(self, procedure: Procedure, setups: Sequence[Setup]) -> None:
        self.answers: dict[tuple[int, str], str | bool] = {}
        self._procedure = procedure
        self._setups = setups
        self._evaluator = evaluator_of(procedure)
        self._corrector = PointCorrector(procedure)
        self._finished: set[int] = set()
        self._skipped: set[int] = set()
        # By block, position and UUT: each reading, with its place in the block.
        self._readings: dict[tuple[int, int, int | None], list[tuple[int, Reading]]] = defaultdict(list)
        self._digits: dict[tuple[int, str, Unit], Digits] = defaultdict(Digits)  # each function and range has its own
        self._anticlockwise: dict[tuple[str, int | None], float] = defaultdict(float)  # the sum, by role and UUT
        self._first: dict[int, steps.Read] = {}
        self._planned: dict[int, dict[int, Counter[str]]] = defaultdict(dict)  # by position and block, of each role
        self._touches: dict[int, dict[int, None]] = defaultdict(dict)  # each block's positions
        for block, read in procedure.reads:
            self._first.setdefault(read.position, read)
            counts = self._planned[read.position].setdefault(block, Counter())
            for role in read.order:
                counts[role] += read.repeats
            self._touches[block][read.position] = None
        self._open = {position: len(blocks) for position, blocks in self._planned.items()}

    def close(self, block: int, readings: Iterable[Placed] | None) -> None:
        """Mark a block as finished with these readings, or as skipped if `readings` is None."""
        if block not in self._finished and block not in self._skipped:
            for position in self._touches[block]:
                self._open[position] -= 1
        if readings is None:
            self._skipped.add(block)
            return
        self._finished.add(block)
        seen = set()
        for place, (position, uut, reading) in enumerate(readings):
            self._readings[block, position, uut].append((place, reading))
            read = self._first[position]
            if read.direction == "ccw" and position != steps.STUDY:
                self._anticlockwise[reading.role, uut] += reading.value
            if uut is not None:
                unit = self._procedure.unit_at(Role.UUT, read.point)
                shown = (uut, reading.conditions, unit, reading.value, reading.unit, reading.step)
                if shown not in seen:
                    seen.add(shown)
                    self._digits[uut, reading.conditions, unit].see(reading, unit)

    def outcomes(self, block: int | None = None) -> Iterator[tuple[int, Outcome]]:
        """Yield each UUT's number and figures, as far as they can be had: of the points in one block, or of all."""
        procedure, by_point = self._procedure, self._evaluator.by_point
        if block is not None and not by_point:
            return
        positions = [*procedure.positions] if block is None else [*self._touches[block]]
        has_every_block = block is None and len(self._finished) == len(procedure.blocks)
        for uut, setup in enumerate(self._setups):
            points, notes = [], []
            for position in positions:
                if position != steps.STUDY and (readings := self._taken(position, uut)):
                    step = self._shown_step(position, uut, readings)
                    levels = self._levels(position, uut, readings)
                    point, said = self._corrector.corrected(setup, position, levels, step)
                    points.append(point)
                    notes += said
            is_whole = has_every_block and len(points) == len(positions)
            if is_whole or (points and by_point):
                study = study_visits(self._levels(steps.STUDY, uut, self._taken(steps.STUDY, uut)))
                answers = {name: answer for (whose, name), answer in self.answers.items() if whose == uut}
                yield uut, outcome_of(procedure, setup, Gathered(points, notes, study, answers, is_whole))

    def _taken(self, position: int, uut: int) -> list[Reading]:
        """Return a point's readings in the order taken, or none if it is still open or any that counts is lacking."""
        if position not in self._planned or self._open[position]:
            return []
        taken: list[Reading] = []
        planned: Counter[str] = Counter()
        for block, counts in self._planned[position].items():
            if block in self._finished:
                planned += counts
                shared, own = (self._readings.get((block, position, whose), []) for whose in (None, uut))
                taken += (reading for _, reading in sorted([*shared, *own]))
            elif not self._evaluator.bears_gaps:
                return []
        return taken if Counter(reading.role for reading in taken) == planned else []

    def _levels(self, position: int, uut: int, readings: Sequence[Reading]) -> list[Reading]:
        """Return readings in their roles' units. The reverse direction may be read with a minus sign or without."""
        if not readings:
            return []
        procedure, read = self._procedure, self._first[position]
        units, signs = {}, {}
        for role in {reading.role for reading in readings}:
            units[role], signs[role] = procedure.unit_at(role, read.point), 1
            if read.direction == "ccw" and position != steps.STUDY and procedure.expected(role, read.point):
                whose = uut if role == Role.UUT else None
                signs[role] = -1 if self._anticlockwise[role, whose] < 0 else 1
        levels = []
        for reading in readings:
            unit = units[reading.role]
            value = signs[reading.role] * reading.unit.convert(reading.value, unit)
            levels.append(reading._replace(value=value, unit=unit))
        return levels

    def _shown_step(self, position: int, uut: int, readings: Sequence[Reading]) -> float:
        shown = [reading for reading in readings if reading.role == Role.UUT]
        if not shown:
            return 0.0
        unit = self._procedure.unit_at(Role.UUT, self._first[position].point)
        return self._digits[uut, shown[0].conditions, unit].step_at(set(shown), unit)
