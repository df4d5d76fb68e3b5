"""A UUT's or a check standard's errors over its calibrations."""

import calendar
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Any, NamedTuple

from testexec.base.enums import FAILING, FigureKind
from testexec.base.toml_files import Data
from testexec.base.words import Text, tr
from testexec.laboratory.past_calibrations import past_calibrations
from testexec.metrology.drift import Drift, fit
from testexec.metrology.rounding import round_uncertainty, round_value
from testexec.procedure.keys.sequence import short_name
from testexec.rendering.chart import Chart
from testexec.rendering.document import Document
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredRun
from testexec.views.cells import HEADINGS, NONE, Cell, plain, point_of, significant
from testexec.views.figure_tables import main_figures
from testexec.views.labels import CONDITIONS, SIMULATED

_TOO_FEW = tr("too few dates")


def _rounded(value: float, U: float) -> str:
    return round_value(value, U) if U else significant(value, 4)


class PastResult(NamedTuple):
    """One point's result in one calibration."""

    date: date
    run: str
    error: float
    U: float
    limit: float | None
    condition: str
    certificate: str | None = None  # the issued one that prints it


@dataclass
class Series:
    """One point's results, oldest first."""

    item: str
    point: str
    unit: str
    entries: list[PastResult] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The item's short name and the point."""
        return f"{short_name(self.item)}, {self.point}"

    @property
    def current(self) -> list[PastResult]:
        """The results since the last adjustment, since earlier ones say nothing of the drift."""
        adjusted = [index for index, entry in enumerate(self.entries) if entry.condition == "as-left"]
        return self.entries[max(adjusted, default=0) :]

    @property
    def stability(self) -> float | None:
        """The range of the errors since the last adjustment, or None with fewer than two."""
        errors = [entry.error for entry in self.current]
        return max(errors) - min(errors) if len(errors) > 1 else None

    @cached_property
    def drift(self) -> Drift | None:
        """The straight line through the errors since the last adjustment, or None with fewer than three dates."""
        return fit([entry.date for entry in self.current], [entry.error for entry in self.current])

    @property
    def limit(self) -> float | None:
        """The limit of error in the latest calibration, if it had one."""
        return self.entries[-1].limit

    @property
    def reaches(self) -> date | None:
        """The day on which the drift reaches the limit, or None if that cannot be given."""
        return self.drift.reaches(self.limit) if self.drift and self.limit else None

    def json(self) -> Data:
        """Return one entry of the history's `points`."""
        drift = self.drift and {
            "per_year": self.drift.per_year,
            "u": self.drift.u,
            "U": self.drift.U,
            "dof": self.drift.dof,
        }
        facts = {
            "item": self.item,
            "point": self.point,
            "unit": self.unit,
            "calibrations": [entry._asdict() for entry in self.entries],
        }
        return {**facts, "stability": self.stability, "drift": drift, "reaches_limit": self.reaches}

    def row(self) -> list[Cell]:
        """Return this point's row for `History.rows`."""
        last, drift = self.entries[-1], self.drift
        rate: Cell = f"{round_value(drift.per_year, drift.U)} ± {round_uncertainty(drift.U)}" if drift else _TOO_FEW
        reaches: Cell = str(self.reaches or NONE)
        if drift and self.reaches and self.reaches > drift.last and abs(drift.per_year) <= drift.U:
            reaches = tr("{reaches}, unsure", reaches=self.reaches)
        stability = _TOO_FEW if self.stability is None else _rounded(self.stability, last.U)
        return [
            self.name,
            self.unit,
            str(len(self.current)),
            _rounded(last.error, last.U),
            stability,
            rate,
            reaches,
        ]

    def calibration_rows(self) -> list[list[Cell]]:
        """Return a heading row, then each calibration's date, condition, error and U."""
        rows: list[list[Cell]] = [[tr("Date", "of a calibration"), tr("Condition"), HEADINGS["error"], "U"]]
        rows[0].append(tr("Certificate", "its number"))
        for entry in self.entries:
            figures = _rounded(entry.error, entry.U), round_uncertainty(entry.U)
            rows.append([str(entry.date), CONDITIONS[entry.condition], *(f"{x} {self.unit}" for x in figures)])
            rows[-1].append(entry.certificate or tr("[not issued]"))
        return rows

    def marks(self) -> list[tuple[float, float, float]]:
        """Return each result as a year with its fraction, an error and a U, for plotting."""
        return [(year_of(entry.date), entry.error, entry.U) for entry in self.entries]

    def fitted(self) -> list[tuple[float, float]]:
        """Return the two ends of the drift's line as (year, error), or an empty list if there is no drift."""
        ends = (self.current[0].date, self.current[-1].date)
        return [(year_of(day), self.drift.at(day)) for day in ends] if self.drift else []

    def limit_lines(self) -> list[list[tuple[float, float]]]:
        """Return the lower and the upper limit as lines to plot, or an empty list if there is no limit."""
        ends = (self.marks()[0][0] - 0.05, self.marks()[-1][0] + 0.05)
        return [[(x, side * self.limit) for x in ends] for side in (-1, 1)] if self.limit else []


def year_of(day: date) -> float:
    """Return a date as a year with its fraction.

    >>> year_of(date(2024, 7, 2))
    2024.5
    """
    return day.year + (day.timetuple().tm_yday - 1) / (365 + calendar.isleap(day.year))


@dataclass(frozen=True)
class History:
    """One serial number's results at each point over its calibrations, and when the next is due."""

    serial: str
    simulated: bool
    due: date | None
    series: list[Series]
    undated: int = 0  # how many of its sheets
    issued: bool = False  # whether every result is on an issued certificate
    choice: tuple[Text, ...] = ()  # which runs were counted, and which were left out
    language: str = "both"  # of the laboratory that calibrated it last
    failures: tuple[Text, ...] = ()  # that have no number, and so are in no series

    def json(self) -> Data:
        """Return the history as `history --json` prints it."""
        found = {"serial": self.serial, "simulated": self.simulated, "next_due": self.due, "notes": self.notes()[1:]}
        return {**found, "issued": self.issued, "points": [series.json() for series in self.series]}

    def notes(self) -> list[Text]:
        """Return the notes to read with the table. The first says when the next calibration is due."""
        notes = [tr("Next due: {due}.", due=self.due or tr("no date is stated")), *self.choice, *self.failures]
        if self.simulated:
            notes.append(tr("These runs are SIMULATED."))
        if self.undated:
            undated = tr(
                "Undated sheets: {undated}. Each counts on the day of its import, until `testexec amend` dates it."
            )
            notes.append(undated.format(undated=self.undated))
        if any(series.drift for series in self.series):
            notes.append(
                tr("A drift's uncertainty comes from the scatter about its line alone, not from each result's U.")
            )
        if any(series.drift is None for series in self.series):
            notes.append(tr("The data are too few for a drift, which needs three dates."))
        if any(len(series.current) < len(series.entries) for series in self.series):
            notes.append(tr("Stability and drift count from the last adjustment."))
        return notes

    def rows(self) -> list[list[Cell]]:
        """Return a heading row, then each point's last error, stability and drift."""
        heading: list[Cell] = [
            HEADINGS["point"],
            tr("Unit"),
            "n",
            tr("Last error"),
            tr("Stability"),
        ]
        heading += [tr("Drift a year (95 %)"), tr("Reaches limit")]
        return [heading, *(series.row() for series in self.series)]

    def document(self, lang: str) -> Document:
        """Return the report: the table of all points, then each point's chart and calibrations."""
        marks = []
        if self.simulated:
            marks.append(SIMULATED)
        elif not self.issued:
            marks.append(tr("DRAFT"))
        document = Document("history", tr("Calibration History"), self.serial, lang, datetime.now(UTC), marks)
        document.text(tr("Serial number: {serial}", serial=self.serial), *self.notes())
        document.table(self.rows())
        for series in self.series:
            document.heading(series.name, 3)
            titles = document.say(tr("Year"), " "), f"{document.say(HEADINGS['error'], ' ')} / {series.unit}"
            if len(series.entries) > 1:
                document.figure(Chart(*titles, "", [series.marks()], [*series.limit_lines()], [series.fitted()]).svg())
            document.table(series.calibration_rows())
        return document


def _values(run: StoredRun, uut: int) -> Iterator[tuple[int, str, float, float, str, float | None]]:
    """Yield the item, place, value, U, unit and limit of each main figure that is a number."""
    for figure in main_figures([row for row in run.figures if row.uut == uut and row.kind == FigureKind.NUMBER]):
        row = figure.as_stated
        if row.value is not None:
            yield row.item, _place_of(row), row.value, row.U or 0.0, row.unit, row.limit


def _place_of(row: FigureRow) -> str:
    """Return what a series is called. An error that has a form goes by its point alone."""
    if row.form and not row.conditions:
        return f"{plain(row.point or 0.0)} {row.point_unit} {row.direction or ''}".strip()
    return f"{point_of(row)} {row.name}".strip()


def _failures(facts: Calibration) -> Iterator[Text]:
    """Yield what failed without a number, such as a switch that never switched."""
    for row in facts.run.figures:
        is_a_number = row.kind == FigureKind.NUMBER and row.as_stated.value is not None
        if row.uut == facts.number and row.verdict in FAILING and not is_a_number:
            where = point_of(row) or facts.run.items[row.item].title
            text = tr("On {date}, {where} failed “{figure}”, which has no number to show here.")
            yield text.format(date=facts.dates[0], where=where, figure=row.title)


def history_of(store: Store, serial: str, drafts: bool = False) -> History:
    """Return the history of a UUT, given by its serial number or a certificate's. Raise an InputError if it has none.

    Only issued results count, unless there are none or `drafts` asks for every complete run.
    """
    counted, choice = past_calibrations(store, serial, drafts)
    calibrations = [facts for facts, _ in counted]
    series: dict[tuple[object, ...], Series] = {}
    for facts, certificate in counted:
        run, seen = facts.run, Counter[tuple[str, ...]]()
        for item, point, error, U, unit, limit in _values(run, facts.number):
            seen[key := (run.items[item].name, point, unit)] += 1
            entry = PastResult(facts.dates[0], run.id, error, U, limit, facts.job.condition, certificate)
            series.setdefault((*key, seen[key]), Series(*key)).entries.append(entry)
    last, undated = calibrations[-1], sum(facts.undated for facts in calibrations)
    due = last.due_after(last.dates[1])
    issued = all(certificate for _, certificate in counted)
    found = History(last.uut.serial, last.run.row.simulated, due, list(series.values()), undated, issued, tuple(choice))
    failures = tuple(text for facts in calibrations for text in _failures(facts))
    return replace(found, language=last.laboratory.language or "both", failures=failures)


def draw(plt: Any, series: Series) -> None:
    """Draw a series with its limits and its drift on `plt`, a plotext figure for a terminal."""
    marks = series.marks()
    for line in series.limit_lines():
        plt.plot(*zip(*line, strict=True), marker="-")
    if series.drift:
        plt.plot(*zip(*series.fitted(), strict=True), marker=".")
    plt.scatter([x for x, _, _ in marks], [y for _, y, _ in marks], marker="o")
    ends = (series.entries[0].date, series.entries[-1].date)
    plt.xticks([year_of(day) for day in ends], [str(day) for day in ends])
