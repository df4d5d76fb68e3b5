"""A run's data for other programs. Values are unrounded, with the certificate's digits beside them."""

import json
import math
from collections.abc import Iterable, Iterator
from operator import attrgetter, itemgetter
from pathlib import Path

from testexec.base.errors import InputError
from testexec.base.files import suffix_of, write_whole
from testexec.base.spreadsheets import to_csv, to_xlsx
from testexec.base.words import tr
from testexec.sheets.overwriting import keep_readings
from testexec.store.database import Store
from testexec.store.readings import readings_of
from testexec.store.result_rows import result_from
from testexec.store.rows import FigureRow, ReadingRow
from testexec.store.runs import budget_of
from testexec.store.stored_run import StoredRun
from testexec.views.cells import NONE, Rounder
from testexec.views.run_json import budget_json, reading_json, results_json

_READING = (
    "point", "point_unit", "direction", "cycle", "stroke", "role", "value", "unit", "superseded", "time",
    "instrument", "raw", "raw_value", "raw_unit", "entered_by", "corrects", "reason", "id",
)  # fmt: skip
_RESULT = (
    "point", "point_unit", "direction", "error", "U", "unit", "k", "dof", "repeatability", "hysteresis",
    "error_limit", "reference", "indication", "indication_unit", "verdict",
)  # fmt: skip
_FIGURE = ("point", "point_unit", "conditions", "name", "value", "unit", "U", "k", "dof", "lower", "upper", "verdict")
_SOURCE = ("input", "name", "distribution", "u", "unit", "sensitivity", "contribution", "dof", "counted")
_WHOSE = ("run", "simulated", "item", "uut")


def _whose(run: StoredRun, item: int, uut: int | None) -> list[object]:
    return [run.id, run.row.simulated, run.items[item].name, "" if uut is None else run.uuts[uut].serial or uut + 1]


def reading_table(run: StoredRun, readings: Iterable[ReadingRow]) -> Iterator[list[object]]:
    """Yield a heading and the readings. A sheet's have only the time when they were entered."""
    yield [*_WHOSE, *_READING, "entered", "conditions"]
    for row in readings:
        taken = {**row._asdict(), "time": None if run.is_imported else row.time}
        if math.isinf(row.value):
            taken["value"] = None
        yield [*_whose(run, row.item, row.uut), *(taken[column] for column in _READING), row.time, row.conditions]


def _result_table(run: StoredRun) -> Iterator[list[object]]:
    """Yield a heading, and a row for each error that has a form, with the rest of its point."""
    yield [*_WHOSE, *_RESULT, "error_rounded", "U_rounded", "scope"]
    rounder = Rounder(run)
    for row in run.figures:
        if row.form:
            columns = result_from({name: each._asdict() for name, each in run.beside(row).figures.items()})
            rounded = rounder.value(row).text, NONE if row.U is None else rounder.uncertainty(row)
            yield [
                *_whose(run, row.item, row.uut),
                *itemgetter(*_RESULT)(columns),
                *rounded,
                row.scope,
            ]


def _figure_table(run: StoredRun) -> Iterator[list[object]]:
    yield [*_WHOSE, *_FIGURE, "answer", "value_rounded", "U_rounded", "scope", "direction"]
    rounder = Rounder(run)
    for row in run.figures:
        rounded = str(rounder.value(row).text), None if row.U is None else rounder.uncertainty(row)
        own = attrgetter(*_FIGURE)(row)
        yield [*_whose(run, row.item, row.uut), *own, row.answer.en, *rounded, row.scope, row.direction]


def _budget_table(store: Store, run: StoredRun) -> Iterator[list[object]]:
    yield [*_WHOSE, "point", "direction", *_SOURCE, "conditions", "figure"]
    for row in run.with_budgets:
        place = [*_whose(run, row.item, row.uut), row.point, row.direction or ""]
        for source in budget_of(store, row).sources:
            yield [*place, *itemgetter(*_SOURCE)(source.json()), row.conditions, row.name]


def export(store: Store, run: StoredRun, path: Path, table: str) -> None:
    """Write a run as xlsx or JSON, or one `table` of it as CSV: results, readings, budgets or figures.

    `results` has a row for each point, which only errors that have a form fit. With none, the figures stand for it.
    """
    readings = readings_of(store, run.id)
    tables = {
        "results": _result_table(run),
        "readings": reading_table(run, readings),
        "budgets": _budget_table(store, run),
    }
    if table == "figures" or any(row.form for row in run.figures):
        tables["figures"] = _figure_table(run)
    elif run.figures:
        tables["results"] = _figure_table(run)
    match suffix_of(path, "csv", "xlsx", "json"):
        case "csv":
            data = to_csv(tables[table])
        case "xlsx":
            data = to_xlsx(tables)
        case _:
            whole = {
                **results_json(run),
                "readings": [reading_json(run, row) for row in readings],
                "budgets": [budget_json(budget_of(store, row), row) for row in run.with_budgets],
            }
            data = json.dumps(whole, ensure_ascii=False, indent=1).encode()
    keep_readings(path)
    write_whole(path, data)


def export_row(run: StoredRun, result: FigureRow, lab: str, path: Path) -> None:
    """Write one result as laboratory `lab`'s row of a comparison table, in CSV or xlsx."""
    run.refuse_if_void()
    if result.value is None:
        raise InputError(tr("a relative error at zero has no value. Choose another point."))
    name = f"{lab} (SIMULATED)" if run.row.simulated else lab
    rows: list[list[object]] = [
        ["lab", "value", "u", "U", "k", "unit"],
        [name, result.value, result.u_c, result.U, result.k, result.unit],
    ]
    keep_readings(path)
    write_whole(path, to_csv(rows) if suffix_of(path, "csv", "xlsx") == "csv" else to_xlsx({"comparison": rows}))
