"""One item's figures as tables, laid out as its specification's forms are."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from testexec.base import figure_names as names
from testexec.base.enums import FAILING, Role, Stroke, Verdict
from testexec.base.numbers import places_of
from testexec.base.words import Text, capitalised, joined, labelled, tr
from testexec.certificates.details import Details
from testexec.certificates.item_notes import notes_on, probabilities_of, rule_of, summary_of
from testexec.certificates.tables.columns import add_columns, in_unit, width_of
from testexec.certificates.tables.degrees import in_their_points_degrees
from testexec.certificates.tables.plots import plot_of
from testexec.certificates.tables.sections import Section, by_direction, leading_columns, sections_of, unit_shown
from testexec.certificates.tables.whole_item import add_whole_item
from testexec.metrology.decision import Rule
from testexec.procedure.conditions import for_documents
from testexec.procedure.describe import STROKES, role_name
from testexec.rendering.document import Document, ResultCell
from testexec.store.rows import ConditionRow, FigureRow, ItemRow, ReadingRow
from testexec.store.stored_run import StoredPoint, StoredRun
from testexec.units.unit import stored_unit
from testexec.views.cells import (
    HEADINGS,
    MET,
    NONE,
    Cell,
    Rounder,
    Shown,
    acceptance_of,
    limits_of,
    percent,
    probability_of,
    standard_value,
)
from testexec.views.figure_tables import Column, alike, point_tables

_MOST_FIGURES = 10  # columns side by side, besides the point's
_MOST_FIGURES_DOWN = 18
_SQUEEZED_IN = 2  # more columns, if they spare a second table
_WIDEST = 14  # columns of a certificate's table, beyond which the single readings are left to the record
_MOST_READINGS = 8  # that fit beside a point
_MOST_READINGS_DOWN = 24  # that fit under one
_FOR_THE_SCREEN = ("used", "adequate")
_MEAN = tr("Mean")
_MEAN_ALONE = tr("Mean indication")  # with no readings beside it
_TOTAL = tr("Reference total")
_MEAN_UP = tr("Mean up")
_WORST = tr("Furthest out")
_IDEAL = tr("Ideal output")


def _reading_columns(
    readings: Sequence[ReadingRow], points: Sequence[StoredPoint], role: str, named: bool
) -> list[Column]:
    """Return a column for each reading taken at a point, in the unit read. `named` puts the role in each heading."""
    own = [row for row in readings if row.role == role]
    if not own:
        return []
    unit = stored_unit(own[0].unit)
    values = [stored_unit(row.unit).convert(row.value, unit) for row in own]
    # An instrument may pad its replies with zeros, so only those that a person typed are kept.
    typed = [row.raw if row.entered_by else "" for row in own]
    places = max(places_of(value, raw, True) for value, raw in zip(values, typed, strict=True))
    slots: dict[tuple[int, str, int], dict[int | None, str]] = {}
    turns: Counter[tuple[int, str, int]] = Counter()
    for row, value in zip(own, values, strict=True):
        visit = (row.cycle, row.stroke, row.position)
        turns[visit] += 1
        slots.setdefault((row.cycle, row.stroke, turns[visit]), {})[row.position] = f"{value + 0.0:.{places}f}"
    columns = []
    numbers: Counter[str] = Counter()
    strokes = 2 if any(stroke == Stroke.DOWN for _, stroke, _ in slots) else 1
    for (_, stroke, _), cells in slots.items():
        numbers[stroke] += 1
        what = STROKES[stroke] if strokes == 2 else tr("reading")
        name = tr("{role} {what}", role=role_name(role), what=what) if named or len(slots) == 1 else what
        number = f"\xa0{numbers[stroke]}" if len(slots) > strokes else ""
        shown = [Shown(cells.get(point.first.position, NONE), unit.text) for point in points]
        columns.append(Column(role, joined([capitalised(name), number], ""), shown))
    return columns


def _with_no_zeros_added(cells: list[Shown], readings: Sequence[ReadingRow]) -> list[Shown]:
    """Return the standard's values with no zeros after the digits that it showed, unless a mean needs those places."""
    own = [row for row in readings if row.role == Role.STANDARD]
    if not own or len({cell.unit for cell in cells}) > 1:
        return cells
    unit, shown = stored_unit(cells[0].unit), 0
    for row in own:
        if not stored_unit(row.unit).fits(unit):
            return cells
        shift = math.floor(math.log10(stored_unit(row.unit).factor_to(unit)) + 1e-9)
        shown = max(shown, places_of(row.value, row.raw if row.entered_by else "", True) - shift)
    numbers = [str(cell.text).partition(".") for cell in cells]
    places = max(shown, *(len(decimals.rstrip("0")) for _, _, decimals in numbers))
    return [
        Shown(f"{whole}.{decimals[:places]}".rstrip("."), cell.unit)
        for cell, (whole, _, decimals) in zip(cells, numbers, strict=True)
    ]


def _crossed(word: Cell) -> Text:
    """The cross shows in any template, and in black and white."""
    return joined(["✗\xa0", word], "")


def _each_by_itself(point: StoredPoint) -> StoredPoint:
    """Return a point whose error passes if only a figure with a verdict of its own has failed it.

    That figure may be in another table, and the error's row would be marked with nothing in it out.
    """
    error = point.figures.get(names.ERROR)
    if error is None or error.verdict not in FAILING or error.is_at_fault or point.details_of(names.ERROR):
        return point
    return point._replace(figures={**point.figures, names.ERROR: error._replace(verdict=Verdict.PASS)})


def _never_change(readings: Sequence[ReadingRow], role: str) -> bool:
    """Return whether all of a role's readings at each point are alike."""
    values = {(row.position, row.value) for row in readings if row.role == role}
    return len(values) == len({position for position, _ in values})


class _Tables:
    """Adds one item's tables to a document. A `record` has the readings too."""

    def __init__(self, document: Document, facts: Details, item: ItemRow, record: bool) -> None:
        self._document = document
        self._facts = facts
        self._item = item
        self._record = record
        self._across = item.layout == "points-across"
        self._most = _MOST_FIGURES_DOWN if self._across else _MOST_FIGURES
        self._has_a_guard_band = rule_of(facts.run, item, facts.number).en != Rule(rule="simple").title.en
        printed = facts.run if record else in_their_points_degrees(facts.run)
        self._rounder = Rounder(printed)
        self._points = [_each_by_itself(point) for point in printed.points_of(item.item, facts.number)]
        of_points = (row for point in self._points for row in point.figures.values())
        self._with_p = len(probabilities_of(facts, of_points)) > 1

    def add(self) -> None:
        """Add each section's tables, then the item's own figures."""
        sections = sections_of(self._points)
        for whole in sections:
            for section in by_direction(whole):
                if section.heading:
                    self._document.heading(section.heading, 3)
                self._add_section(section)
            if not self._record and (plot := plot_of(self._document, whole.points, self._facts.terms.point)):
                self._document.figure(plot)
        figures = self._facts.run.figures_of(self._item.item, self._facts.number)
        of_points = [row for row in figures if row.position is not None]
        own = [row for row in figures if row.position is None and self._is_printed(row)]
        has_headings = any(section.heading for section in sections) or any(row.heading for row in of_points)
        if has_headings and not all(row.heading for row in own):
            self._document.heading(tr("Further results and particulars"), 3)
        add_whole_item(self._document, own, self._parts)

    def _is_printed(self, row: FigureRow) -> bool:
        return self._record or row.is_for_the_customer

    def _add_section(self, section: Section) -> None:
        printed = [row for point in section.points for row in point.figures.values() if self._is_printed(row)]
        for title in dict.fromkeys(row.heading for row in printed if not row.detail_of):
            if title:
                self._document.heading(for_documents(title), 3)
            wanted = {row.name for row in printed if row.heading == title}
            for points in self._groups(section.points):
                lead = leading_columns(points, self._facts.terms.point, section.has_words)
                tables_of = partial(point_tables, points, self._parts, is_wanted=partial(_is_among, wanted), lead=lead)
                tables = list(tables_of(most=self._most + _SQUEEZED_IN))
                if len(tables) > 1:
                    tables = list(tables_of(most=self._most))
                for table in tables:
                    self._add(self._with_workings(table, points), points[0])

    def _add(self, table: list[Column], first: StoredPoint) -> None:
        if not self._across:
            table = in_unit(table, stored_unit(first.first.point_unit or ""), unit_shown(first))
        table = [column._replace(title=self._facts.worded(column.title)) for column in table]
        add_columns(self._document, table, self._across)

    def _groups(self, points: Sequence[StoredPoint]) -> Iterator[list[StoredPoint]]:
        """With a row for each point, each unit gets a table, so that it can stand at the head of its column."""
        for some in alike(points):
            by_units: dict[object, list[StoredPoint]] = {}
            for point in some:
                by_units.setdefault(None if self._across else _units_of(point), []).append(point)
            yield from by_units.values()

    def _parts(self, figure: FigureRow) -> dict[str, Shown]:
        left_out = _FOR_THE_SCREEN if self._record else (*_FOR_THE_SCREEN, "tur", "probability")
        parts = {key: shown for key, shown in self._rounder.parts(figure).items() if key not in left_out}
        if self._with_p and figure.has_budget:
            parts["p"] = Shown(percent(probability_of(figure, self._facts.budgets[figure.id])), "%")
        if accepted := acceptance_of(figure.as_stated):
            parts["acceptance"] = Shown(accepted, figure.as_stated.unit)
        if figure.name == names.ERROR and figure.tur is not None and self._has_a_guard_band and not self._record:
            parts["tur"] = Shown(f"{figure.tur:.1f}")
        if figure.name == names.REPEATABILITY and figure.limit:
            parts["limit"] = Shown(limits_of(figure._replace(lower=None)), figure.unit)
        if figure.verdict:
            word = self._facts.terms.verdicts[figure.verdict]
            parts["verdict"] = Shown(_crossed(word) if figure.verdict in FAILING else word)
        return parts

    def _with_workings(self, table: list[Column], points: Sequence[StoredPoint]) -> list[Column]:
        """Return a table with what a model's errors are worked out from: the standard's value, and the readings."""
        if not all(map(_form_of, points)):
            return table
        positions, uut = {point.first.position for point in points}, self._facts.number
        readings = [
            row
            for row in self._facts.standing_readings
            if row.item == self._item.item and row.position in positions and row.uut in (None, uut)
        ]
        of_standard, of_uut = self._readings(readings, points)
        is_corrected = any(column.name == names.METER_CORRECTION for column in table)
        columns = []
        for column in table:
            if column.name == names.REFERENCE:
                reference = column._replace(title=self._reference_title(column, points[0]))
                columns += [*of_standard, *self._standard_values(points, readings), reference, *of_uut]
            elif column.name == names.INDICATION and of_uut and not is_corrected:
                columns += self._beside_its_readings(column, of_uut, readings)
            else:
                columns.append(column)
        if self._has_room_for_readings(columns) or len(of_standard) + len(of_uut) < 2:
            return columns
        kept = [column for column in columns if column not in (*of_standard, *of_uut)]
        return [column._replace(title=_MEAN_ALONE) if column.title == _MEAN else column for column in kept]

    def _reference_title(self, reference: Column, point: StoredPoint) -> Text:
        """Return what the reference value is called. At a rate of flow, it is the total that was counted."""
        if self._item.ideal_output:
            return _IDEAL
        amount, per, _ = (point.first.point_unit or "").partition("/")
        is_a_total = bool(per) and point.figures[names.REFERENCE].unit == amount
        return _TOTAL if is_a_total else reference.title

    def _has_room_for_readings(self, table: Sequence[Column]) -> bool:
        """A certificate has single readings where its specification's page does, or where they fit beside a point."""
        if self._record or self._item.layout == "with-readings":
            return True
        return not self._across and width_of(table) <= _WIDEST

    def _readings(
        self, readings: Sequence[ReadingRow], points: Sequence[StoredPoint]
    ) -> tuple[list[Column], list[Column]]:
        """Return the columns of the standard's readings and of the UUT's, as far as they are wanted and fit."""
        of_standard, of_uut = [], []
        if self._record and self._across:
            of_standard = _reading_columns(readings, points, Role.STANDARD, named=True)
        has_spreads = any(point.details_of(names.ERROR) for point in points)
        if self._record or self._item.layout == "with-readings" or has_spreads:
            if self._shows_only_its_setting(readings):
                is_corrected = any(names.STANDARD_CORRECTION in point.figures for point in points)
                if self._record or not is_corrected:  # else they would not give the reference value beside them
                    of_standard = _reading_columns(readings, points, Role.STANDARD, named=True)
            else:
                of_uut = _reading_columns(readings, points, Role.UUT, named=self._across)
        most = _MOST_READINGS_DOWN if self._across else _MOST_READINGS
        return of_standard if len(of_standard) <= most else [], of_uut if len(of_uut) <= most else []

    def _shows_only_its_setting(self, readings: Sequence[ReadingRow]) -> bool:
        """Whether all the scatter is in the standard's readings. A specification's own form keeps its columns."""
        keys = self._facts.source_of(self._item.item).keys
        if self._item.layout != "points-down" or keys.get("spreads_of") == "indications":
            return False
        return _never_change(readings, Role.UUT) and not _never_change(readings, Role.STANDARD)

    def _standard_values(self, points: Sequence[StoredPoint], readings: Sequence[ReadingRow]) -> list[Column]:
        budgets = (self._facts.budgets[point.figures[names.ERROR].id] for point in points)
        values = [standard_value(budget, self._item.round_up) for budget in budgets]
        if not any(values):
            return []
        cells = [value or Shown(NONE) for value in values]
        return [Column("standard", HEADINGS["standard"], _with_no_zeros_added(cells, readings))]

    def _beside_its_readings(
        self, indication: Column, shown: Sequence[Column], readings: Sequence[ReadingRow]
    ) -> list[Column]:
        """Return the indication named for how it comes from the readings, or nothing if it is the one reading."""
        if len(shown) == 1:
            is_the_reading = shown[0].cells[0].unit == indication.cells[0].unit and not readings[0].direction
            return [] if is_the_reading else [indication]
        summary = summary_of(self._facts.run, self._item)
        if summary == "worst":
            return [indication._replace(title=_WORST)]
        leaves_some_out = summary != "both-strokes" and any(row.stroke == Stroke.DOWN for row in readings)
        return [indication._replace(title=_MEAN_UP if leaves_some_out else _MEAN)]


def _is_among(wanted: set[str], row: FigureRow) -> bool:
    return row.name in wanted


def _units_of(point: StoredPoint) -> tuple[str | None, ...]:
    error = point.figures.get(names.ERROR)
    return point.first.point_unit, unit_shown(point).text, error.as_stated.unit if error else None


def _form_of(point: StoredPoint) -> str | None:
    error = point.figures.get(names.ERROR)
    return error.form if error else None


def _title(document: Document, run: StoredRun, item: ItemRow) -> str:
    """Return an item's heading with its clause, and with its specification if the first item follows another."""
    specification, _, clause = item.specification.partition(", ")
    if not run.items[0].specification.startswith(specification):
        clause = item.specification
    elif not clause[:1].isdigit():
        clause = ""
    return f"{item.item + 1}. {document.say(item.title, '  ')}" + (f" ({clause})" if clause else "")


def _add_checks(document: Document, checks: Sequence[ConditionRow], is_verification: bool) -> None:
    """In a verification a no fails the UUT, so it is marked as a failing figure is."""
    rows = [[ResultCell(tr("Check")), ResultCell(tr("Result"))]]
    for check in checks:
        fails, answer = is_verification and not check.ok, MET[bool(check.ok)]
        marked = _crossed(answer) if fails else answer
        rows.append([ResultCell(for_documents(check.name), fails), ResultCell(marked, fails, fails)])
    document.results(rows)


def add_item(document: Document, facts: Details, item: ItemRow, record: bool = False) -> None:
    """Add an item's checks, tables, notes and plot. For a `record`, put the readings in and leave the plot out."""
    run, uut = facts.run, facts.number
    figures, checks, done = run.figures_of(item.item, uut), run.checks(item.item, uut), run.points_done(item.item, uut)
    document.heading(_title(document, run, item), 2)
    if len(run.items) > 1 and (stated := facts.of_the_uut(item.item)):
        document.text(joined(labelled(name, value) for name, value in stated), small=True)
    if checks:
        _add_checks(document, checks, run.is_verification)
    planned = run.points_planned(item.item, uut)
    if done < planned:
        document.text(tr("{count} of {points} points have a result.", count=done, points=planned))
    elif not (done or checks or figures):
        document.text(tr("Not checked."))
    _Tables(document, facts, item, record).add()
    if figures and (rule := rule_of(run, item, facts.number)) and (record or _has_several_rules(facts)):
        document.text(tr("Decision rule: {rule}", rule=rule))
    notes = notes_on(facts, item, with_advice=record)
    document.text(*(tr("Note: {note}", note=note) for note in notes), small=True)


def _has_several_rules(facts: Details) -> bool:
    """One rule for all is said once, with the verdict."""
    parts = filter(None, [facts.earlier, facts])
    rules = {rule_of(part.run, item, part.number) for part in parts for item in part.run.items}
    return len([*filter(None, rules)]) > 1 or facts.run.verdict_of(facts.number) is None
