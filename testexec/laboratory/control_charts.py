"""A check standard's control charts, as `history` shows them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC
from typing import Any

from testexec.base.serials import same_serial, same_standard
from testexec.base.toml_files import Data
from testexec.base.words import Text, joined, tr
from testexec.checks.charts import EVER, ControlChart, Mark, charts_of, latest_of
from testexec.checks.holds import ApprovalHold, cautions_on, holds_in, holds_on
from testexec.metrology.rounding import round_value
from testexec.rendering.chart import Chart
from testexec.rendering.document import Document
from testexec.store.database import Store
from testexec.store.journal import stamp
from testexec.store.queries.certificates import certificates_printing
from testexec.store.queries.check_standards import issued_with, namings
from testexec.store.queries.standards import known_standards
from testexec.store.runs import load_run
from testexec.views.cells import HEADINGS, NONE, Cell

TITLE = tr("Control charts")
_CHECK = tr("Check number")
_MOST_PLOTTED = 100  # checks
_STATES = {
    "out": tr("OUT OF CONTROL"),
    "in": tr("in control"),
    "baseline": tr("baseline"),
    "unjudged": tr("too few checks"),
}
_ENDED = tr("It was in control again in check {check} on {day}.")
_ISSUED = tr("Certificates issued for work of that time: {numbers}.")


def _state(mark: Mark) -> str:
    if mark.is_out:
        return "out"
    if not mark.limits:
        return "unjudged"
    return "baseline" if mark.in_baseline else "in"


def _cells(mark: Mark) -> list[Cell]:
    if not (limits := mark.limits):
        return [f"{mark.value + 0.0:.6g}", NONE, NONE, _STATES[_state(mark)]]
    centre, width = limits
    value, middle, low, high = (round_value(x, width / 3) for x in (mark.value, centre, centre - width, centre + width))
    return [value, middle, f"{low} … {high}", _STATES[_state(mark)]]


def _name(chart: ControlChart) -> Text:
    return joined([chart.name, chart.unit.text], " / ") if chart.unit.text else chart.name


def _plotted(chart: ControlChart) -> list[tuple[int, Mark]]:
    return list(enumerate(chart.marks, 1))[-_MOST_PLOTTED:]


def _lines(chart: ControlChart) -> list[list[tuple[float, float]]]:
    """The lower limit, the centre and the upper limit, which step where a stated limit was changed."""
    judged = [(x, mark.limits) for x, mark in _plotted(chart) if mark.limits]
    return [
        [(x + end, limits.centre + side * limits.half_width) for x, limits in judged for end in (-0.5, 0.5)]
        for side in (-1, 0, 1)
    ]


def _mark_json(mark: Mark) -> Data:
    centre, width = mark.limits or (None, 0.0)
    ends = {"lower": None, "upper": None} if centre is None else {"lower": centre - width, "upper": centre + width}
    found = {"run": mark.check.run, "date": mark.check.day, "value": mark.value}
    return {**found, "centre": centre, **ends, "state": _state(mark)}


@dataclass(frozen=True)
class ControlReport:
    """One check standard's charts, with each hold that they raise and the certificates already issued under it."""

    charts: list[ControlChart]
    holds: list[tuple[ApprovalHold, list[str]]]
    cautions: list[Text]

    def json(self) -> Data:
        """Return the key `control` of `history --json`."""
        charts = [
            {
                "standard": chart.standard,
                "point": chart.name.en,
                "unit": chart.unit.text,
                "stated": chart.stated,
                "shifting": chart.is_shifting,
                "checks": [*map(_mark_json, chart.marks)],
            }
            for chart in self.charts
        ]
        holds = [
            {
                "standard": hold.standard,
                **{key: check and check.run for key in ("check", "before", "after") for check in [getattr(hold, key)]},
                "certificates": numbers,
            }
            for hold, numbers in self.holds
        ]
        return {"charts": charts, "holds": holds, "notes": [*self.notes()]}

    def rows(self) -> list[list[Cell]]:
        """Return a heading row, then each chart's last check."""
        heading: list[Cell] = [tr("Standard", "in the table of standards"), HEADINGS["point"], "n", tr("Last check")]
        rows: list[list[Cell]] = [
            [chart.standard, _name(chart), str(len(chart.marks)), *_cells(chart.marks[-1])] for chart in self.charts
        ]
        return [[*heading, tr("Centre", "of a control chart"), tr("Control limits"), tr("State")], *rows]

    def notes(self) -> Iterator[Text]:
        """Yield each hold with its certificates, then what else is amiss."""
        for hold, numbers in self.holds:
            yield hold.text
            if hold.after:
                yield _ENDED.format(check=hold.after.run[:8], day=hold.after.day)
            yield joined([_ISSUED.format(numbers=", ".join(numbers) or NONE), hold.recall], " → ")
        yield from self.cautions

    def draw(self, plt: Any) -> Text:
        """Draw the chart whose last check is furthest out on `plt`, a plotext figure. Return its name."""

        def used(chart: ControlChart) -> float:
            last = chart.marks[-1]
            return abs(last.value - last.limits.centre) / (last.limits.half_width or 1) if last.limits else -1

        marks = _plotted(chart := max(self.charts, key=used))
        for line, marker in zip(_lines(chart), "-.-", strict=True):
            if line:
                plt.plot(*zip(*line, strict=True), marker=marker)
        for marker, out in (("o", False), ("X", True)):
            if some := [(x, mark.value) for x, mark in marks if mark.is_out == out]:
                plt.scatter(*zip(*some, strict=True), marker=marker)
        plt.xticks([x for x, _ in (marks[0], marks[-1])], [str(mark.check.day) for _, mark in (marks[0], marks[-1])])
        return _name(chart)

    def added_to(self, document: Document) -> Document:
        """Return the history's report with the charts and their checks at its end."""
        document.heading(TITLE)
        document.table(self.rows())
        document.text(*self.notes())
        key = " | ".join(document.say(text, " ") for text in (tr("dashes: control limits"), tr("line: centre")))
        for chart in self.charts:
            document.heading(joined([chart.standard, _name(chart)], ": "), 3)
            (low, centre, high), points = _lines(chart), [(float(x), mark.value, 0.0) for x, mark in _plotted(chart)]
            ticks = [(x, f"{x:.0f}") for x, *_ in points[:: 1 + len(points) // 25]]
            drawn = Chart(document.say(_CHECK, " "), chart.unit.text, key, [points], [low, high], [centre], None, ticks)
            document.figure(drawn.svg())
            heading = [_CHECK, tr("Date", "of a calibration"), tr("Run"), tr("Value"), *self.rows()[0][-3:]]
            rows = ([x, mark.check.day, mark.check.run[:8], *_cells(mark)] for x, mark in enumerate(chart.marks, 1))
            document.table([heading, *rows])
        return document


def _certificates(store: Store, hold: ApprovalHold) -> list[str]:
    spellings = {serial for serial in known_standards(store)["serial"] if same_standard(serial, hold.standard)}
    since = (hold.before.span.start if hold.before else EVER).astimezone(UTC)
    runs = (load_run(store, name) for name in issued_with(store, spellings, stamp(since)))
    return [number for run in runs if holds_on(store, run, [hold]) for number in certificates_printing(store, run.id)]


def control_of(store: Store, serial: str) -> ControlReport | None:
    """Return a serial number's control charts, or None if it is no check standard or has no check that counts."""
    named = {each: charts_of(store, each) for each in latest_of(namings(store)) if same_serial(each.serial, serial)}
    if not (charts := [chart for some in named.values() for chart in some]):
        return None
    cautions = [text for naming, some in named.items() for text in cautions_on(naming, some)]
    return ControlReport(charts, [(hold, _certificates(store, hold)) for hold in holds_in(charts)], cautions)
