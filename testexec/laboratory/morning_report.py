"""The morning summary as a page: each UUT's outcome, with plots of the night's errors, settling and room."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from testexec.base import figure_names as names
from testexec.base.enums import AMBIENT
from testexec.base.words import Text, capitalised, local_time, tr
from testexec.certificates.tables.columns import heading
from testexec.certificates.tables.plots import error_plot
from testexec.procedure.describe import role_name
from testexec.rendering.chart import Chart, Point
from testexec.rendering.document import Document
from testexec.store.calibration import Calibration
from testexec.store.rows import ConditionRow, ItemRow
from testexec.store.stored_run import SETTLING, StoredRun
from testexec.views.labels import SIMULATED, STATUSES
from testexec.views.morning import outcomes_of
from testexec.views.overview import account_of

_SPREAD = 0.5  # how much of the room between two UUTs one's points take up


def _shares_of_the_limit(document: Document, run: StoredRun, item: ItemRow) -> Chart | None:
    """Return each UUT's errors in per cent of their own limits, so that unlike UUTs and points share one axis."""
    marks: list[tuple[float, float, float]] = []
    for uut in run.uuts:
        rows = [row for row in run.figures_of(item.item, uut.uut) if row.limit and row.U and not row.detail_of]
        for index, row in enumerate(rows):
            across = index if len(run.uuts) == 1 else uut.uut + _SPREAD * ((index + 0.5) / len(rows) - 0.5)
            per_cent = 100 / (row.limit or 1.0)
            marks.append((across + 1, per_cent * (row.value or 0.0), per_cent * (row.U or 0.0)))
    if not marks:
        return None
    ends = 0.5, max(len(run.uuts), *(x for x, _, _ in marks)) + 0.5
    return Chart(
        document.say(tr("Points, in the order visited"), " "),
        document.say(tr("Error / % of the limit"), " "),
        document.say(tr("bars: ±U"), " "),
        [marks],
        [[(x, side * 100) for x in ends] for side in (-1, 1)],
        names=[(uut.uut + 1, uut.label) for uut in run.uuts] if len(run.uuts) > 1 else (),
    )


def _error_plots(document: Document, run: StoredRun, item: ItemRow) -> Iterator[tuple[Text, str]]:
    """Yield one plot of all the UUTs that have limits, and one of each other. A lone UUT has its own if it can."""
    title = tr("Errors: {what}", what=item.title)
    if len(run.uuts) == 1 and (own := error_plot(document, run.points_of(item.item, 0))):
        yield title, own
        return
    if shares := _shares_of_the_limit(document, run, item):
        yield title, shares.svg()
    for uut in run.uuts:
        points = run.points_of(item.item, uut.uut)
        has_limits = any(point.figures[names.ERROR].limit for point in points if names.ERROR in point.figures)
        if not has_limits and (own := error_plot(document, points)):
            yield tr("Errors: {what}", what=uut.label), own


def _course(run: StoredRun, rows: Sequence[ConditionRow]) -> list[Point]:
    began = datetime.fromisoformat(run.row.time)
    return [((datetime.fromisoformat(row.time) - began).total_seconds() / 3600, row.value or 0.0) for row in rows]


def _plots_over_time(document: Document, run: StoredRun) -> Iterator[tuple[Text, str]]:
    """Yield a plot of each role that settled, and of each ambient condition that was read more than once."""
    courses: dict[tuple[Text, Text, str], list[ConditionRow]] = {}
    for row in run.observed:
        if row.kind == SETTLING:
            courses.setdefault((tr("Settling"), capitalised(role_name(row.name.en)), row.unit), []).append(row)
        elif row.kind in AMBIENT and row.instrument != "job":
            courses.setdefault((capitalised(row.name), capitalised(row.name), row.unit), []).append(row)
    hours = document.say(tr("Hours from the start"), " ")
    for (title, quantity, unit), rows in sorted(courses.items(), key=lambda pair: pair[1][0].kind != SETTLING):
        if len(rows) > 1:
            yield title, Chart(hours, heading(document, quantity, unit), lines=[_course(run, rows)]).svg()


def _add_run(document: Document, run: StoredRun) -> None:
    row, account = run.row, account_of(run)
    document.heading(tr("{text} ({items})", text=row.title, items=SIMULATED) if row.simulated else row.title)
    text = tr("Run {run}, from {start} to {end}: {status}, {points} of {planned} points.")
    times = {"start": local_time(row.time), "end": local_time(row.finished_at) if row.finished_at else "…"}
    counts = {"points": account.points, "planned": account.planned}
    document.text(text.format(run=run.id, status=STATUSES[run.status], **times, **counts))
    rows: list[list[object]] = [[tr("Serial"), tr("Slot"), tr("Customer"), tr("Result", "of a check")]]
    for outcome in outcomes_of(run):
        customer = Calibration(run, outcome.uut).customer.name
        rows.append([outcome.label, run.uuts[outcome.uut].slot or "—", customer or "—", outcome.result])
    document.table(rows)
    document.text(*account.repeated, small=True)
    plots = [plot for item in run.items for plot in _error_plots(document, run, item)]
    for title, svg in (*plots, *_plots_over_time(document, run)):
        document.heading(title, 2)
        document.figure(svg)


def morning_report(runs: Sequence[StoredRun], concerns: Sequence[Text], lang: str) -> Document:
    """Return the page of some runs, with what needs attention first."""
    now = datetime.now(UTC)
    document = Document("summary", tr("Morning Summary"), local_time(now.isoformat()), lang, now)
    if concerns:
        document.heading(tr("Needs attention"))
    document.text(*concerns or [tr("Nothing needs attention.")])
    for run in runs:
        _add_run(document, run)
    return document
