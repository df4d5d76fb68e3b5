"""What the installed code makes of a stored run, beside what was stored. Nothing is written."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from testexec.base.errors import ExecutiveError, StoreError
from testexec.base.words import Text, joined, labelled
from testexec.evaluation.results import Result
from testexec.evaluation.tally import Tally
from testexec.preparation.prepared import PreparedRun
from testexec.procedure.rules.deviations import deviations
from testexec.procedure.rules.plausibility import refuse_if_no_reading
from testexec.recording import replay
from testexec.recording.figure_rows import essence_of, rows_of
from testexec.recording.item_recorder import columns_of
from testexec.recording.recorded_deviations import recorded_deviations
from testexec.registry import Registry
from testexec.store.database import Store
from testexec.store.readings import readings_of, standing
from testexec.store.rows import FigureRow, ResultRow
from testexec.store.stored_run import StoredRun
from testexec.units import Quantity, parse_unit

_FIGURES = ("error", "U", "k", "repeatability", "hysteresis", "error_limit", "verdict", "unit", "scope")
_AT_ZERO = ("absolute_error", "absolute_U")  # where there is no relative error, these are what is issued


@dataclass(frozen=True)
class Change:
    """A stored result, and each of its figures that would now differ, as stored and as now."""

    result: ResultRow | FigureRow
    figures: dict[str, tuple[Any, Any]]

    @property
    def text(self) -> Text:
        """The point and its changed figures in words."""

        def shown(value: object) -> str:
            return f"{value:.6g}" if isinstance(value, float) else str(value or "none")

        figures = (f"{key} {shown(old)} → {shown(new)}" for key, (old, new) in self.figures.items())
        row = self.result
        point = "" if row.point is None else f"{row.point:.10g} {row.point_unit}"
        more = [row.direction] if isinstance(row, ResultRow) else [row.label, row.title]
        return labelled(joined(filter(None, [point, *more]), " "), ", ".join(figures))


@dataclass(frozen=True)
class Recomputed:
    """How a stored run differs when the installed code evaluates it again."""

    changes: list[Change] = field(default_factory=list)
    assumed: list[Text] = field(default_factory=list)
    deviations: list[Text] = field(default_factory=list)  # that are not on record
    failure: Text | None = None  # why it cannot be evaluated at all


def _same(old: object, new: object, U: float) -> bool:
    if isinstance(old, float | int) and isinstance(new, float | int):
        return math.isclose(old, new, rel_tol=1e-7, abs_tol=1e-7 * U)
    return old == new


def change_in(stored: ResultRow, now: Mapping[str, Any]) -> Change | None:
    """Return how a stored result differs from the columns worked out `now`, or None if they agree."""
    keys = (*_FIGURES, *(_AT_ZERO if stored.error is None else ()))
    U = stored.U or stored.absolute_U or 0.0
    figures = {key: (old, now.get(key)) for key in keys if not _same(old := getattr(stored, key), now.get(key), U)}
    return Change(stored, figures) if figures else None


def changes_in_figures(stored: Iterable[FigureRow], now: Mapping[Any, Mapping[str, Any]]) -> list[Change]:
    """Return how stored figures differ from the columns worked out `now`, by item, UUT, position and name."""
    changes = []
    for row in stored:
        old, new = essence_of(row._asdict()), essence_of(now.get((row.item, row.uut, row.position, row.name), {}))
        if figures := {key: (old[key], new[key]) for key in old if not _same(old[key], new[key], row.U or 0.0)}:
            changes.append(Change(row, figures))
    return changes


def _unrecorded(run: StoredRun, prepared: PreparedRun, now: Mapping[tuple[int, int, int], Result]) -> Iterator[Text]:
    recorded, stored = recorded_deviations(run), {(r.item, r.uut, r.position): len(r.deviations) for r in run.results}
    found = [(item, each) for item, a in enumerate(prepared.assignments) for each in deviations(a.procedure)]
    for some in (found, replay.omissions(run, prepared), prepared.findings()):
        yield from (each.text for item, each in some if (item, each.code) not in recorded)
    for key, result in now.items():
        yield from result.deviations * (len(result.deviations) > stored.get(key, 0))


def recompute(store: Store, run: StoredRun, registry: Registry) -> Recomputed:
    """Evaluate a stored run again, and return how it differs from what was stored. Nothing is written."""
    try:
        prepared = replay.prepare_stored(store, run, registry)
        for row in (readings := standing(readings_of(store, run.id))):
            refuse_if_no_reading(Quantity(row.value, parse_unit(row.unit)))
        tallies = replay.tallies_of(run, prepared, replay.placed_readings(readings))
        now: dict[tuple[int, int, int], Result] = {}
        figures: dict[tuple[object, ...], Mapping[str, Any]] = {}
        for item, (tally, assignment) in enumerate(zip(tallies, prepared.assignments, strict=True)):
            if isinstance(tally, Tally):
                now |= {(item, uut, result.position): result for uut, result in tally.fresh()}
            for outcome in () if isinstance(tally, Tally) else tally.outcomes():
                figures |= {(item, *key): columns for key, columns, _ in rows_of(assignment.procedure, outcome)}
        assumed = [text for *_, text in prepared.assumptions()]
        unrecorded = list(_unrecorded(run, prepared, now))
    except StoreError:
        raise
    except ExecutiveError as error:
        return Recomputed(failure=error.text)
    rows = ((row, now.get((row.item, row.uut, row.position))) for row in run.results)
    changes = (change_in(row, columns_of(result) if result else {}) for row, result in rows)
    return Recomputed(
        [*filter(None, changes), *changes_in_figures(run.figures, figures)],
        [*dict.fromkeys(assumed)],
        [*dict.fromkeys(unrecorded)],
    )
