"""One item of a sequence as the checks get at it: prepared with changes, simulated, and evaluated again."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from testexec.base.enums import FAILING, Role, Status
from testexec.base.errors import ExecutiveError
from testexec.base.toml_files import Data, Layer, merge
from testexec.base.words import Text, tr
from testexec.engine import session
from testexec.evaluation.outcome import Outcome
from testexec.evaluation.visits import Reading
from testexec.preparation.prepared import PreparedRun, prepare
from testexec.preparation.request import RunRequest
from testexec.procedure.describe import with_conditions
from testexec.procedure.plan import Procedure
from testexec.recording import replay
from testexec.registry import installed
from testexec.store.database import Store
from testexec.store.readings import readings_of, standing
from testexec.store.rows import FigureRow, ReadingRow
from testexec.store.runs import load_run
from testexec.store.stored_run import StoredRun

JUDGED: Data = {"decision": {"rule": "simple"}}
Distortion = Callable[[int, Reading], float]  # from a position and a reading, the value to put in its place


class Breach(ExecutiveError):
    """A guarantee does not hold. The message says what to change."""


class NotApplicable(ExecutiveError):
    """A check has nothing to try on this item. The message says why."""


class GuaranteeCheck(NamedTuple):
    """One way to try a guarantee. `attempt` raises Breach or NotApplicable, or returns if the guarantee holds."""

    name: str
    attempt: Callable[[], None]


@dataclass(frozen=True)
class Subject:
    """A request for one item on the simulated bench, with the files that it came from.

    Its runs go into `store`, and its files into `folder`. Both are thrown away afterwards.
    """

    request: RunRequest
    sequence: str
    job: Path | None
    store: Store
    folder: Path

    def prepare(self, keys: Data | None = None, station: Data | None = None, **backend: object) -> PreparedRun:
        """Prepare it with more `keys` of the sequence, of the `station`, and of the simulated `backend`."""
        request = self.request
        assert request.station is not None
        items = tuple(item.under(Layer("selftest", keys)) if keys else item for item in request.sequence.items)
        bench = request.station.keeping(merge([request.station.data, station or {}, {"backend": backend}]))
        return prepare(replace(request, sequence=replace(request.sequence, items=items), station=bench), installed())

    def start(self, prepared: PreparedRun) -> tuple[StoredRun, session.Ending]:
        """Carry a run out, however it ends."""
        ending = session.start(prepared, self.store, installed(), session.SessionOptions())
        return load_run(self.store, ending.run), ending

    def complete(self, prepared: PreparedRun) -> StoredRun:
        """Carry a run out. Raise Breach unless it is complete."""
        run, ending = self.start(prepared)
        if ending.status != Status.COMPLETE:
            reason = ending.reason or next((each.text for each in run.deviations()), "")
            raise Breach(tr("The simulated run was not complete: {reason}", reason=reason))
        return run

    @cached_property
    def prepared(self) -> PreparedRun:
        """The item as it is."""
        return self.prepare()

    @property
    def procedure(self) -> Procedure:
        """Its plan."""
        return self.prepared.assignments[0].procedure

    @cached_property
    def run(self) -> StoredRun:
        """A run of it, with the errors and the noise that its sequence gives the simulated bench."""
        return self.complete(self.prepare())

    @cached_property
    def perfect_run(self) -> StoredRun:
        """A run on a bench where no instrument has any error or noise."""
        return self.complete(self.prepare(uut_gain=0.0))

    def readings(self, run: StoredRun) -> list[ReadingRow]:
        """Return the readings of a run that count."""
        return standing(readings_of(self.store, run.id))

    def evaluate(self, prepared: PreparedRun, distortion: Distortion | None = None) -> Outcome:
        """Return the first UUT's figures from the readings of `run`, by another preparation of the same plan."""
        placed = replay.placed_readings(self.readings(self.run))
        if distortion:
            for block, readings in placed.items():
                placed[block] = [(at, uut, each._replace(value=distortion(at, each))) for at, uut, each in readings]
        [tally] = replay.tallies_of(self.run, prepared, placed)
        return next(tally.outcomes())[1]

    def needs_figures(self) -> None:
        """Raise NotApplicable for an item that gives none, such as a checklist."""
        if not self.prepared.assignments[0].gives_figures:
            raise NotApplicable(tr("It gives no figures."))

    def needs_a_uut_that_follows(self) -> None:
        """Raise NotApplicable unless the UUT shows the points, or gives them."""
        self.needs_figures()
        procedure = self.procedure
        is_used = Role.UUT in procedure.read_roles or procedure.uut_gives_the_points
        if not (is_used and any(procedure.expected(Role.UUT, read.point) for read in procedure.positions.values())):
            raise NotApplicable(tr("No role `uut` shows or gives the points, so no known error can be put into it."))

    def label(self, position: int | None, name: str) -> Text:
        """Return a figure's name with its point."""
        if position is None:
            return Text(f"`{name}`")
        procedure = self.procedure
        point = with_conditions(procedure.positions[position].point, procedure.conditions[position])
        return tr("`{name}` at {point}", name=name, point=point)


def of_the_first_uut(run: StoredRun) -> dict[tuple[int | None, str], FigureRow]:
    """Return the first UUT's figures, by position and name."""
    return {(row.position, row.name): row for row in run.figures_of(0, 0)}


def numbers_in(outcome: Outcome) -> dict[tuple[int | None, str], float]:
    """Return each figure that is a number, by position and name."""
    return {
        (figure.position, figure.name): figure.value
        for figure in outcome.figures
        if isinstance(figure.value, int | float) and not isinstance(figure.value, bool)
    }


def uncertainties_in(outcome: Outcome) -> dict[tuple[int | None, str], float]:
    """Return each U, by its figure's position and name."""
    return {(each.position, each.name): each.uncertainty.U for each in outcome.figures if each.uncertainty}


def fails(outcome: Outcome) -> bool:
    """Return whether any figure's verdict is a fail."""
    return any(judgement.verdict in FAILING for judgement in outcome.judged.values())


def unlike(
    ours: FigureRow, theirs: FigureRow | None, parts: Sequence[str] = ("value", "U", "lower", "upper")
) -> Iterator[Text]:
    """Yield each part in which two rows of one figure differ by more than the noise of arithmetic."""
    if theirs is None:
        yield tr("it is missing")
        return
    for part in (*parts, "answer"):
        one, other = getattr(ours, part), getattr(theirs, part)
        if isinstance(one, float) and isinstance(other, float):
            is_same = math.isclose(one, other, rel_tol=1e-6, abs_tol=max(1e-4 * (ours.U or 0.0), 1e-9))
        else:
            is_same = one == other
        if not is_same:
            yield tr("its {part} is {other}, not {one}", part=part, other=other, one=one)


def first_of(texts: Iterable[Text]) -> Text | None:
    """Return the first of some texts, or None."""
    return next(iter(texts), None)
