"""A simulated run's readings, written into a sheet or a field form as a person would, and imported."""

import csv
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import tomli_w

from testexec.base.errors import InputError
from testexec.base.spreadsheets import to_csv
from testexec.base.words import Text, tr
from testexec.guarantees.subject import NotApplicable, Subject
from testexec.procedure import steps
from testexec.rendering.form import write_form
from testexec.sheets.forms.form_importing import Given, store_file
from testexec.sheets.forms.form_layout import FormCell, Grid, Style, blank_form
from testexec.sheets.layout import write_sheet
from testexec.store.rows import ReadingRow
from testexec.store.runs import load_run
from testexec.store.stored_run import StoredRun
from testexec.units import parse_unit

Spelling = Callable[[ReadingRow], tuple[str, str]]  # a reading's number and unit, as they are written


def _digits(reading: ReadingRow) -> Decimal:
    value = Decimal(repr(reading.value))
    if reading.step is None:
        return value
    rounded = value.quantize(Decimal(f"{reading.step:.3g}").normalize())
    return rounded if abs(rounded - value) <= abs(value) * Decimal("1e-12") else value


def as_read(reading: ReadingRow) -> tuple[str, str]:
    """Spell a reading with the digits that the instrument gave."""
    if math.isinf(reading.value):
        return "no value", reading.unit
    return str(_digits(reading)), reading.unit


def in_another_unit(reading: ReadingRow) -> tuple[str, str]:
    """Spell a reading in kelvins, or in a unit a thousand times larger or smaller, if it has one."""
    if math.isinf(reading.value):
        return as_read(reading)
    unit = parse_unit(reading.unit)
    if reading.unit == "°C" and (reading.step or 0.01) <= 0.01:
        return str(_digits(reading) + Decimal("273.15")), "K"
    for text in (f"m{reading.unit}", f"k{reading.unit}", reading.unit[1:]):
        with suppress(InputError):
            power = Decimal(f"{unit.factor_to(parse_unit(text)):.9g}").log10()
            if text and unit.zero is None and power == int(power):
                return str(_digits(reading).scaleb(int(power))), text
    return as_read(reading)


def _answers(subject: Subject) -> dict[str, str]:
    """Return the answer to each question, by its words. Every check was answered with a yes."""
    return {row.name.en: row.answer or "" for row in subject.run.conditions("answer")}


def _imported(subject: Subject, path: Path) -> StoredRun:
    station = subject.prepared.request.station
    assert station is not None
    bench = subject.folder / "station.toml"
    bench.write_text(tomli_w.dumps({k: v for k, v in station.data.items() if k != "backend"}), encoding="utf-8")
    is_of_a_rig = subject.procedure.name != subject.request.sequence.name
    items = [subject.procedure.source.short] if is_of_a_rig else []
    given = Given(subject.sequence, bench, subject.job, items=items, db=subject.store.path)
    [run] = store_file(path, given)
    return load_run(subject.store, run)


def _readings(subject: Subject) -> list[ReadingRow]:
    subject.needs_figures()
    if len(subject.prepared.job.uut) > 1:
        raise NotApplicable(tr("A sheet is for one UUT, and the job has several."))
    return subject.readings(subject.run)


def through_a_sheet(subject: Subject, spelling: Spelling, without: int | None = None) -> StoredRun:
    """Return the run that a filled-in sheet gives. It may be `without` the point at one position."""
    readings, path = iter(_readings(subject)), subject.folder / "sheet.csv"
    write_sheet([subject.procedure], path, "en")
    with path.open(encoding="utf-8-sig", newline="") as file:
        blank = list(csv.DictReader(file))
    rows = [[*blank[0], "item"]]
    for row in blank:
        if row["role"] in ("check", "answer"):
            row["value"] = _answers(subject).get(row["point"], "yes")
        else:
            reading = next(readings)
            row["value"], row["unit"] = spelling(reading)
            if reading.position == without:
                continue
        rows.append([*row.values(), subject.procedure.source.short])
    path.write_bytes(to_csv(rows))
    return _imported(subject, path)


def _filled(subject: Subject, grid: Grid, readings: Sequence[ReadingRow]) -> Grid:
    def entered(cell: FormCell, first: FormCell) -> FormCell:
        if cell.turn is not None:
            return cell._replace(text=as_read(readings[cell.turn])[0])
        if cell.style == Style.ENTRY and first.style == Style.GIVEN and grid.kind != "observation":
            return cell._replace(text=_answers(subject).get(first.text, "yes"))
        return cell

    return replace(grid, rows=[[entered(cell, row[0]) for cell in row] for row in grid.rows])


def through_a_form(subject: Subject) -> StoredRun:
    """Return the run that a filled-in field form gives."""
    readings, path = _readings(subject), subject.folder / "form.xlsx"
    readings.sort(key=lambda reading: reading.position == steps.STUDY)  # a form has the study last
    [page] = blank_form(subject.prepared, subject.sequence, subject.request.job, (), "en")
    write_form([replace(page, grids=[_filled(subject, grid, readings) for grid in page.grids])], path, "en", Text(""))
    return _imported(subject, path)
