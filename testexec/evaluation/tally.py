"""One item's readings from finished blocks, and the results that they give. Pure."""

from collections import Counter
from collections.abc import Iterable, Iterator

from testexec.base.enums import Role
from testexec.evaluation.budgets import Context, reading_step
from testexec.evaluation.results import Result, evaluate_point
from testexec.evaluation.visits import Digits, Reading, Visit, visits_of
from testexec.procedure.equipment import Chain
from testexec.procedure.job import Uut
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.bands import PointBands
from testexec.procedure.steps import STUDY

Placed = tuple[int, int | None, Reading]  # a position, a UUT's number or None for the standard, the reading


class Tally:
    """A collector of one item's readings, block by block, that gives each UUT's results as points are completed."""

    def __init__(self, procedure: Procedure, uuts: list[tuple[Uut, Chain]]) -> None:
        self._procedure = procedure
        self._bands = PointBands(procedure)
        self._uuts = uuts
        self._readings: dict[tuple[int, int | None], list[Reading]] = {}
        self._digits = [Digits() for _ in uuts]
        self._reversed: Counter[int | None] = Counter()
        self._finished: set[int] = set()
        self._closed: set[int] = set()
        self._given: dict[tuple[int, int], tuple[int, float]] = {}
        # For each position, how many UUT readings each block holds; and for each block, its positions.
        self._planned: dict[int, Counter[int]] = {}
        self._touches: dict[int, dict[int, None]] = {}
        for block, read in procedure.reads:
            self._planned.setdefault(read.position, Counter())[block] += read.order.count(Role.UUT) * read.repeats
            self._touches.setdefault(block, {})[read.position] = None
        self._open = {position: len(blocks) for position, blocks in self._planned.items()}

    def close(self, block: int, readings: Iterable[Placed] | None) -> None:
        """Mark a block as finished with these readings, or as skipped if `readings` is None."""
        unit, positions = self._procedure.model.uut, self._procedure.positions
        for position in self._touches.get(block, ()) if block not in self._closed else ():
            self._open[position] -= 1
        self._closed.add(block)
        if readings is None:
            return
        self._finished.add(block)
        seen: set[tuple[object, ...]] = set()
        for position, uut, reading in readings:
            self._readings.setdefault((position, uut), []).append(reading)
            if uut is not None and (key := (uut, reading.value, reading.unit.text, reading.step)) not in seen:
                seen.add(key)
                self._digits[uut].see(reading, unit)
            if position != STUDY and positions[position].direction == "ccw":
                self._reversed[uut] += round(reading.value * 1e6)

    def fresh(self, block: int | None = None) -> Iterator[tuple[int, Result]]:
        """Yield the UUT's number and the result, for each result that is new or changed: in one block, or in all."""
        procedure = self._procedure
        for position in procedure.positions if block is None else self._touches.get(block, ()):
            if position == STUDY or self._open[position]:
                continue
            for number, (uut, chain) in enumerate(self._uuts):
                visits, study = self._visits(position, number), self._visits(STUDY, number)
                if not visits:
                    continue
                step, _ = reading_step(procedure, uut, chain.meter) or (self._shown_step(position, number), "")
                if self._given.get((position, number)) != (basis := (len(visits) + len(study), step)):
                    self._given[position, number] = basis
                    band = self._bands.at(procedure.positions[position].point)
                    yield number, evaluate_point(procedure, position, visits, Context(chain, uut, study, step), band)

    def _shown_step(self, position: int, uut: int) -> float:
        return self._digits[uut].step_at(set(self._readings[position, uut]), self._procedure.model.uut)

    def _visits(self, position: int, uut: int) -> list[Visit]:
        """Return a UUT's visits to a point, or none if it missed any reading there and so has no result."""
        own = self._readings.get((position, uut), [])
        planned = sum(n for block, n in self._planned.get(position, Counter()).items() if block in self._finished)
        if not own or len(own) != planned:
            return []
        visits = visits_of([*self._readings[position, None], *own], self._procedure.model)
        if position != STUDY and self._procedure.positions[position].direction == "ccw":
            # The reverse direction may be read with or without a minus sign. Results are by magnitude.
            for visit in visits:
                visit.standard = [-v for v in visit.standard] if self._reversed[None] < 0 else visit.standard
                visit.uut = [-v for v in visit.uut] if self._reversed[uut] < 0 else visit.uut
        return visits
