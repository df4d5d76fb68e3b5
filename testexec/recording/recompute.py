"""What the installed code makes of a stored run, beside what was stored. Nothing is written."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from testexec.base import figure_names as names
from testexec.base.enums import FigureKind, InScope, Verdict
from testexec.base.errors import ExecutiveError, StoreError
from testexec.base.words import Text, joined, labelled, tr
from testexec.preparation.prepared import PreparedRun
from testexec.procedure.rules.plausibility import refuse_if_no_reading
from testexec.recording import replay
from testexec.recording.figure_rows import essence_of, rows_of
from testexec.recording.recorded_deviations import recorded_deviations
from testexec.registry import Registry
from testexec.store.database import Store
from testexec.store.readings import readings_of, standing
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredPoint, StoredRun
from testexec.units import Quantity, parse_unit

FiguresNow = Mapping[tuple[int, int, int | None, str], Mapping[str, Any]]  # by item, UUT, position and name
# What releases 1 and 2 called these parts of an error that has a form.
_OF_AN_ERROR = {"value": "error", "upper": "error_limit", "absolute": "absolute_error"}
_PARTS = {
    "value": tr("Value"),
    "answer": tr("Value"),
    "unit": tr("Unit", "a key"),
    "U": Text("U"),
    "k": Text("k"),
    "lower": tr("Lower limit"),
    "upper": tr("Upper limit"),
    "error_limit": tr("Limit", "of error"),
    "absolute": tr("Absolute error"),
    "absolute_error": tr("Absolute error"),
    "absolute_U": Text("U"),
    "verdict": tr("Verdict"),
    "scope": tr("Scope of accreditation", "a key"),
}
_NAMED_VALUES = {
    Verdict.PASS: tr("PASS"),
    Verdict.CONDITIONAL_PASS: tr("CONDITIONAL PASS"),
    Verdict.CONDITIONAL_FAIL: tr("CONDITIONAL FAIL"),
    Verdict.FAIL: tr("FAIL"),
    InScope.INSIDE: tr("inside", "the scope"),
    InScope.OUTSIDE: tr("outside", "the scope"),
}


def _shown(value: Any) -> Text:
    """Return a part of a figure. English has a verdict as it is stored."""
    if isinstance(value, float):
        return Text(f"{value:.6g}")
    if not value:
        return tr("none", "no value")
    return Text(str(value), _NAMED_VALUES.get(value, Text("")).zh)


@dataclass(frozen=True)
class Change:
    """A stored figure, and each part or detail of it that would now differ, as stored and as now."""

    result: FigureRow
    figures: dict[str, tuple[Any, Any]]

    @property
    def text(self) -> Text:
        """The point and its changed figures in words."""
        row = self.result
        figures = []
        for key, (old, new) in self.figures.items():
            called = _PARTS.get(key) or names.TITLES.get(key) or row.title
            part = Text("{name} {old} → {new}")
            figures.append(part.format(name=Text(key, called.zh or key), old=_shown(old), new=_shown(new)))
        point = "" if row.point is None else f"{row.point:.10g} {row.point_unit}"
        title = row.title if row.form is None else ""
        return labelled(joined(filter(None, [point, row.label, title]), " "), joined(figures, ", "))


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


def _differences(row: FigureRow, now: FiguresNow, U: float) -> dict[str, tuple[Any, Any]]:
    old, new = essence_of(row._asdict()), essence_of(now.get((row.item, row.uut, row.position, row.name), {}))
    return {key: (old[key], new.get(key)) for key in old if not _same(old[key], new.get(key), U)}


def _change_in(row: FigureRow, point: StoredPoint, now: FiguresNow) -> Change | None:
    U = row.U or row.absolute_U or 0.0
    parts = _differences(row, now, U)
    if row.form:
        parts = {_OF_AN_ERROR.get(key, key): both for key, both in parts.items() if key != "lower"}
    for detail in point.details_of(row.name):
        if both := _differences(detail, now, U).get("value"):
            parts[detail.name] = both
    return Change(row, parts) if parts else None


def changes_in(run: StoredRun, now: FiguresNow) -> list[Change]:
    """Return how a run's figures differ from the columns worked out `now`.

    Where a point's error has changed, the figures that it is worked out from are not listed as well.
    """
    changes = (_change_in(row, run.beside(row), now) for row in run.figures if not row.detail_of)
    found = [change for change in changes if change]
    told = {(c.result.item, c.result.uut, c.result.position) for c in found if c.result.name == names.ERROR}
    return [
        change
        for change in found
        if change.result.name not in names.WORKINGS
        or (change.result.item, change.result.uut, change.result.position) not in told
    ]


def _title(columns: Mapping[str, Any]) -> Text:
    return Text(columns["title"], columns["title_zh"] or "")


def _unrecorded(run: StoredRun, prepared: PreparedRun, now: FiguresNow) -> Iterator[Text]:
    """Yield the deviations that are not on record. Those of a point are counted, as their wording may have changed."""
    recorded = recorded_deviations(run)
    found = [(item, each) for item, a in enumerate(prepared.assignments) for each in a.deviations()]
    for some in (found, replay.omissions(run, prepared), prepared.findings()):
        yield from (each.text for item, each in some if (item, each.code) not in recorded)
    stored = Counter((row.item, row.uut, row.position) for row in run.figure_rows if row.kind == FigureKind.DEVIATION)
    shown: dict[tuple[int, int, int | None], list[Text]] = {}
    for (item, uut, position, _), columns in now.items():
        if columns["kind"] == FigureKind.DEVIATION:
            shown.setdefault((item, uut, position), []).append(_title(columns))
    for place, texts in shown.items():
        if len(texts) > stored[place]:
            yield from texts


def _figures_now(store: Store, run: StoredRun, prepared: PreparedRun) -> FiguresNow:
    readings = standing(readings_of(store, run.id))
    for row in readings:
        refuse_if_no_reading(Quantity(row.value, parse_unit(row.unit)))
    now: dict[tuple[int, int, int | None, str], Mapping[str, Any]] = {}
    for item, tally in enumerate(replay.tallies_of(run, prepared, replay.placed_readings(readings))):
        for uut, outcome in tally.outcomes():
            for position, named in rows_of(prepared.assignments[item].procedure, outcome).items():
                now |= {(item, uut, position, name): columns for name, columns in named.items()}
    return now


def recompute(store: Store, run: StoredRun, registry: Registry) -> Recomputed:
    """Evaluate a stored run again, and return how it differs from what was stored. Nothing is written."""
    try:
        prepared = replay.prepare_stored(store, run, registry)
        now = _figures_now(store, run, prepared)
        assumed = [text for *_, text in prepared.assumptions()]
        if not run.row.simulated:
            assumed += (_title(columns) for columns in now.values() if columns["kind"] == FigureKind.ASSUMED)
        unrecorded = list(_unrecorded(run, prepared, now))
    except StoreError:
        raise
    except ExecutiveError as error:
        return Recomputed(failure=error.text)
    return Recomputed(changes_in(run, now), [*dict.fromkeys(assumed)], [*dict.fromkeys(unrecorded)])
