"""One item's readings from finished blocks, and the figures that they give. It does no input or output."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from testexec.base.enums import Role
from testexec.evaluation.evidence import PointCorrector, study_visits
from testexec.evaluation.guessed_resolution import doubt_of_resolution
from testexec.evaluation.outcome import Gathered, Outcome, evaluator_of, outcome_of
from testexec.evaluation.terms import Setup
from testexec.evaluation.visits import Digits, Reading
from testexec.procedure import steps
from testexec.procedure.batch import OwnPlan
from testexec.procedure.plan import Procedure
from testexec.units import Unit

Placed = tuple[int, int | None, Reading]  # a position, a UUT's number or None for any other role, and the reading


class Tally:
    """Gathers one item's readings block by block, and the `answers` by UUT and name.

    `setups` has each UUT's, and `plans` the plan by which each is evaluated, if that is not the item's own. Positions
    are the item's, both in what it takes and in what it gives.
    """

    def __init__(self, procedure: Procedure, setups: Sequence[Setup], plans: Sequence[OwnPlan] = ()) -> None:
        self.answers: dict[tuple[int, str], str | bool] = {}
        self._plans = plans or [OwnPlan.of_the_bench(procedure)] * len(setups)
        self._tallies = [_UutTally(plan, setup) for plan, setup in zip(self._plans, setups, strict=True)]
        self._on_the_bench = [{own: its for its, own in plan.positions.items() if own != its} for plan in self._plans]

    def close(self, block: int, readings: Iterable[Placed] | None) -> None:
        """Mark a block as finished with these readings, or as skipped if `readings` is None."""
        own: list[list[tuple[int, Reading]]] = [[] for _ in self._tallies]
        for position, uut, reading in readings or ():
            concerned = range(len(own)) if uut is None else (uut,)
            for number in concerned:
                positions = self._plans[number].positions
                if position in positions:
                    own[number].append((positions[position], reading))
        for tally, its in zip(self._tallies, own, strict=True):
            tally.close(block, None if readings is None else its)

    def uuts_that_need(self, block: int) -> list[int]:
        """Return the numbers of the UUTs that lack something if a block is skipped."""
        return [uut for uut, plan in enumerate(self._plans) if block not in plan.blocks_of_others]

    def outcomes(self, block: int | None = None) -> Iterator[tuple[int, Outcome]]:
        """Yield each UUT's number and figures, as far as they can be had: of the points in one block, or of all."""
        for uut, tally in enumerate(self._tallies):
            answers = {name: answer for (whose, name), answer in self.answers.items() if whose == uut}
            if outcome := tally.outcome(block, answers):
                yield uut, outcome.renumbered(self._on_the_bench[uut])


class _UutTally:
    """The readings that one UUT's figures rest on, by the positions of its own plan."""

    def __init__(self, plan: OwnPlan, setup: Setup) -> None:
        self._procedure = procedure = plan.procedure
        self._blocks_of_others = plan.blocks_of_others
        self._setup = setup
        self._evaluator = evaluator_of(procedure)
        self._corrector = PointCorrector(procedure)
        self._finished: set[int] = set()
        self._skipped: set[int] = set()
        self._readings: dict[tuple[int, int], list[Reading]] = defaultdict(list)  # by block and position
        self._digits: dict[tuple[str, Unit], Digits] = defaultdict(Digits)  # each function and range has its own
        self._anticlockwise: dict[str, float] = defaultdict(float)  # the sum, by role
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

    def close(self, block: int, readings: Iterable[tuple[int, Reading]] | None) -> None:
        """Mark a block as finished with these readings and their positions, or as skipped if `readings` is None."""
        if block not in self._finished and block not in self._skipped:
            for position in self._touches[block]:
                self._open[position] -= 1
        if readings is None:
            self._skipped.add(block)
            return
        self._finished.add(block)
        seen = set()
        for position, reading in readings:
            self._readings[block, position].append(reading)
            if math.isinf(reading.value):
                continue
            read = self._first[position]
            if read.direction == "ccw" and position != steps.STUDY:
                self._anticlockwise[reading.role] += reading.value
            if reading.role == Role.UUT and (position, reading) not in seen:
                seen.add((position, reading))
                unit = self._procedure.unit_at(Role.UUT, read.point)
                self._digits[reading.conditions, unit].see(reading, unit)

    def outcome(self, block: int | None, answers: Mapping[str, str | bool]) -> Outcome | None:
        """Return the figures, as far as they can be had: of the points in one block, or of all."""
        procedure, by_point = self._procedure, self._evaluator.by_point
        if block is not None and not by_point:
            return None
        positions = [*procedure.positions] if block is None else [*self._touches[block]]
        points, notes, coarsest = [], [], []
        for position in positions:
            if position != steps.STUDY and (readings := self._taken(position)):
                shown, fitting = self._shown_steps(position, readings)
                point, said = self._corrector.corrected(self._setup, position, self._levels(position, readings), shown)
                points.append(point)
                notes += said
                coarsest.append(fitting)
        is_whole = block is None and self._has_every_block() and len(points) == len(positions)
        if not (is_whole or (points and by_point)):
            return None
        studied = [reading for reading in self._taken(steps.STUDY) if math.isfinite(reading.value)]
        study = study_visits(self._levels(steps.STUDY, studied))
        gathered = Gathered(points, notes, study, answers, is_whole)
        outcome = outcome_of(procedure, self._setup, gathered)
        if is_whole and (doubt := doubt_of_resolution(procedure, self._setup, gathered, outcome, coarsest)):
            return outcome._replace(found=[*outcome.found, doubt], of_readings=outcome.of_readings | {doubt})
        return outcome

    def _has_every_block(self) -> bool:
        done = self._finished | (self._skipped & self._blocks_of_others)
        return len(done) == len(self._procedure.blocks)

    def _taken(self, position: int) -> list[Reading]:
        """Return a point's readings in the order taken, or none if it is still open or any that counts is lacking."""
        if position not in self._planned or self._open[position]:
            return []
        taken: list[Reading] = []
        planned: Counter[str] = Counter()
        for block, counts in self._planned[position].items():
            if block in self._finished:
                planned += counts
                taken += self._readings.get((block, position), [])
            elif not self._evaluator.bears_gaps:
                return []
        return taken if Counter(reading.role for reading in taken) == planned else []

    def _levels(self, position: int, readings: Sequence[Reading]) -> list[Reading]:
        """Return readings in their roles' units. The reverse direction may be read with a minus sign or without."""
        if not readings:
            return []
        procedure, read = self._procedure, self._first[position]
        units, signs = {}, {}
        for role in {reading.role for reading in readings}:
            units[role], signs[role] = procedure.unit_at(role, read.point), 1
            if read.direction == "ccw" and position != steps.STUDY and procedure.expected(role, read.point):
                signs[role] = -1 if self._anticlockwise[role] < 0 else 1
        levels = []
        for reading in readings:
            unit, sign = units[reading.role], signs[reading.role]
            if reading.unit is unit and sign == 1:
                levels.append(reading)
            else:
                levels.append(reading._replace(value=sign * reading.unit.convert(reading.value, unit), unit=unit))
        return levels

    def _shown_steps(self, position: int, readings: Sequence[Reading]) -> tuple[float, float]:
        """Return the step that the UUT's digits show at a point, and the coarsest that its readings would also fit."""
        shown = [reading for reading in readings if reading.role == Role.UUT and math.isfinite(reading.value)]
        if not shown:
            return 0.0, 0.0
        unit = self._procedure.unit_at(Role.UUT, self._first[position].point)
        digits = self._digits[shown[0].conditions, unit]
        return digits.step_at(set(shown), unit), digits.coarsest_at(shown[0], unit)
