"""Stored runs as the JSON that the contract fixes."""

import math
from typing import Any

from testexec.base import figure_names as names
from testexec.base.enums import AMBIENT, EventKind, FigureKind
from testexec.metrology.budget_table import BudgetTable
from testexec.store.queue import Forecast
from testexec.store.rows import FigureRow, ReadingRow, RunRow
from testexec.store.stored_run import Remark, StoredPoint, StoredRun, worst_verdict

Data = dict[str, Any]
_WARNINGS = (EventKind.WARNING, EventKind.DANGER, EventKind.DROPPED)


def quantity(value: float | None, unit: str | None) -> Data | None:
    """Return a value with its unit as JSON data, or None for no value."""
    return None if value is None else {"value": value, "unit": unit}


def _fields(row: object, *names: str) -> Data:
    return {name: getattr(row, name) for name in names}


def figure_json(row: FigureRow) -> Data:
    """Return one entry of `figures`."""
    figure: Data = {"value": row.value, "unit": row.unit, "title": row.title.en}
    if row.kind == FigureKind.TEXT:
        figure["value"] = row.answer.en
    elif row.kind == FigureKind.YES_NO:
        figure["value"] = bool(row.value)
    else:
        figure["is_difference"] = row.is_difference
    if row.U is not None:
        figure |= _fields(row, "U", "k", "u_c", "dof")
    if row.position is None and row.point is not None:
        figure["at"] = quantity(row.point, row.point_unit)
    optional = ("lower", "upper", "wanted", "accept_lower", "accept_upper", "verdict", "scope", "detail_of")
    if row.is_reversed:
        figure["is_reversed"] = True
    return figure | {key: given for key, given in _fields(row, *optional).items() if given is not None}


def _has_entry(row: FigureRow) -> bool:
    """An error that is a share of zero has no entry in `figures`, nor has a detail with no value."""
    return row.value is not None or not (row.form or row.detail_of)


def _keys_of_an_error(error: FigureRow) -> Data:
    """Return the keys that a point has beside `figures`, for its error."""
    unit, difference = error.unit, error.as_difference
    keys = {
        "error": quantity(error.value, unit),
        "U": quantity(error.U, unit),
        **_fields(error, "k", "dof"),
        "limit": quantity(error.limit, unit),
        "limit_used": error.limit_used,
        "U_under_a_third": error.is_U_adequate,
    }
    if error.form:
        keys["absolute_error"] = quantity(difference.value, difference.unit)
        keys["absolute_U"] = quantity(difference.U, difference.unit)
    if error.scope:
        keys["scope"] = error.scope
    if error.verdict:
        keys |= {**_fields(error, "tur", "probability"), "acceptance": quantity(error.accept_upper, unit)}
    return keys


def point_json(point: StoredPoint) -> Data:
    """Return one entry of an item's `points`. The figures that have a usual name are also keys of their own."""
    first, figures = point.first, point.figures
    keys: Data = {"point": quantity(first.point, first.point_unit)}
    if first.direction:
        keys["direction"] = first.direction
    keys["conditions"] = dict(pair.split("=", 1) for pair in (first.conditions or "").split("; ") if pair)
    keys |= _keys_of_an_error(figures[names.ERROR]) if names.ERROR in figures else dict.fromkeys(("error", "U", "k"))
    for name in (names.REPEATABILITY, names.HYSTERESIS, names.REFERENCE, names.INDICATION):
        if name in figures:
            keys[name] = quantity(figures[name].value, figures[name].unit)
    if verdict := worst_verdict(figures.values()):
        keys["verdict"] = verdict
    keys["notes"] = [note.en for note in point.notes]
    keys["figures"] = {name: figure_json(row) for name, row in figures.items() if _has_entry(row)}
    return keys


def _item_json(run: StoredRun, item: int, uut: int) -> Data:
    return {
        "points": [point_json(point) for point in run.points_of(item, uut)],
        "figures": {row.name: figure_json(row) for row in run.figures_of(item, uut) if row.position is None},
        "notes": list(dict.fromkeys(row.title.en for row in run.notes_of(item, uut))),
    }


def _remark_json(run: StoredRun, remark: Remark) -> Data:
    keys: Data = {"item": None if remark.item is None else run.items[remark.item].name, "message": remark.text.en}
    if remark.uut is not None:
        keys["uut"] = run.uuts[remark.uut].label
    return keys


def results_json(run: StoredRun) -> Data:
    """Return what `run`, `resume`, `import` and `results` print."""
    items = []
    for item in run.items:
        serial = run.definition.sequence["items"][item.item]["keys"].get("serial")
        for uut in run.uuts:
            keys: Data = {"name": item.name, "title": item.title.en, "uut": uut.label}
            if serial:
                keys["serial"] = serial
            keys["rule"] = run.rule_of(item.item, uut.uut).en or None
            keys["verdict"] = run.verdict_of(uut.uut, item.item)
            keys |= _item_json(run, item.item, uut.uut)
            keys["checks"] = [{"check": check.name.en, "ok": check.ok} for check in run.checks(item.item, uut.uut)]
            items.append(keys)
    return {
        **run_json(run.row),
        "items": items,
        "deviations": [_remark_json(run, each) for each in run.deviations()],
        "assumed": [_remark_json(run, each) for each in run.assumed()],
        "revision": run.definition.revision,
        "ambient": [{"name": row.kind, **_fields(row, "time", "value", "unit")} for row in run.conditions(*AMBIENT)],
        "warnings": [event.message.en for event in run.events if event.kind in _WARNINGS],
    }


def run_json(row: RunRow) -> Data:
    """Return one entry of `runs`."""
    times = {"started": row.time, "finished": row.finished_at}
    return {
        "run": row.id,
        **_fields(row, "status", "simulated", "sequence"),
        **times,
        **_fields(row, "customer", "serials"),
    }


def reading_json(run: StoredRun, row: ReadingRow) -> Data:
    """Return one entry of `readings`."""
    return {
        **_fields(row, "id", "role"),
        "value": row.value if math.isfinite(row.value) else None,
        **_fields(row, "unit", "superseded", "time"),
        "item": run.items[row.item].name,
        "point": quantity(row.point, row.point_unit),
        **({"conditions": row.conditions} if row.conditions else {}),
        "uut": None if row.uut is None else row.uut + 1,
        "study": row.position < 0,
        **_fields(row, "cycle", "stroke", "direction", "attempt", "instrument", "raw"),
        "unconverted": quantity(row.raw_value, row.raw_unit),
        **_fields(row, "entered_by", "corrects", "reason"),
    }


def budget_json(budget: BudgetTable, result: FigureRow) -> Data:
    """Return a stored figure's budget, with the notes on it in both languages."""
    return {**budget.json(), "notes": [[note.en, note.zh] for note in result.notes]}


def queue_json(found: Forecast) -> Data:
    """Return one entry of `queue list`."""
    entry = _fields(found.entry, "id", "bench", "sequence", "serial", "state", "not_before", "run")
    return {**entry, "note": found.entry.note.en, **_fields(found, "start", "finish", "started")}


def with_further_runs(results: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the results of a form's first UUT, with those of any others under `further_runs`."""
    first, *others = results
    return {**first, "further_runs": others} if others else first
