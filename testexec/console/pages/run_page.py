"""What the live and the stored view of a run share."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from testexec.base import figure_names as names
from testexec.base.enums import FAILING
from testexec.base.words import Text, in_each_language, joined, tr
from testexec.console.dialogs import Field, Form, Notice
from testexec.console.page import Page
from testexec.console.text import marked
from testexec.console.widgets.fitting import without_empty_columns
from testexec.console.widgets.rows import Rows
from testexec.procedure.conditions import for_documents
from testexec.procedure.describe import ROLES
from testexec.store.database import Store
from testexec.store.rows import FigureRow, ReadingRow
from testexec.store.runs import budget_of, load_run
from testexec.store.stored_run import StoredRun
from testexec.views.budget_tables import budget_rows, budget_summary
from testexec.views.cells import HEADINGS, Cell, Rounder, point_of
from testexec.views.figure_tables import CONDITIONS, figure_rows
from testexec.views.labels import STATUSES, VERDICTS
from testexec.views.reading_tables import reading_rows

if TYPE_CHECKING:
    from testexec.recording.corrections import Corrected

_MEANS = (names.REFERENCE, names.INDICATION)
_REASONS = {"1": tr("mistyped"), "2": tr("misread")}


def heading_of(run: StoredRun) -> Text:
    """Return a run's heading: its status, its title, any serial numbers and its short id."""
    return Text("{s} · {t} · {u}{n}").format(
        s=STATUSES[run.status],
        t=run.row.title,
        u=f"{run.row.serials} · " if run.row.serials else "",
        n=run.id[:8],
    )


def is_out(run: StoredRun, result: FigureRow) -> bool:
    """Return whether a result fails or is outside its limits, itself or in one of its details."""
    return result.is_out or any(detail.is_out for detail in run.beside(result).details_of(result.name))


def _standing(run: StoredRun, result: FigureRow) -> Cell:
    """Return a result's verdict, or under no decision rule whether it is within its limits."""
    if result.verdict:
        return marked(result.verdict not in FAILING, VERDICTS[result.verdict])
    if result.value is None or (result.lower is None and result.upper is None):
        return ""
    if is_out(run, result):
        return marked(False, tr("outside", "its limit"))
    return marked(True, tr("within", "its limit"))


def _mean(run: StoredRun, rounder: Rounder, result: FigureRow, name: str) -> Cell:
    mean = run.beside(result).figures.get(name) if result.name == names.ERROR else None
    return rounder.value(mean).with_unit() if mean else ""


def _put_in_front(rows: list[list[Cell]], heading: Text, cells: Sequence[Cell]) -> None:
    for row, cell in zip(rows, [heading, *cells], strict=True):
        row.insert(0, cell)


def table_of(
    run: StoredRun, results: Sequence[FigureRow], leave_out: tuple[str, ...] = (), with_means: bool = False
) -> list[list[Cell]]:
    """Return a heading row and a row for each result, with columns for the item and the UUT if there are several.

    `with_means` adds what each error is worked out from.
    """
    bare = [figure._replace(label=Text("")) if figure.conditions else figure for figure in results]
    rows, rounder = figure_rows(run, bare, (*leave_out, "verdict")), Rounder(run)
    rows[0].append(HEADINGS["verdict"])
    for row, figure in zip(rows[1:], results, strict=True):
        row.append(_standing(run, figure))
    if with_means:
        rows[0][1:1] = [HEADINGS[name] for name in _MEANS]
        for row, figure in zip(rows[1:], results, strict=True):
            row[1:1] = [_mean(run, rounder, figure, name) for name in _MEANS]
    if any(figure.conditions for figure in results):
        rows[0].insert(1, CONDITIONS)
        for row, figure in zip(rows[1:], results, strict=True):
            row.insert(1, for_documents(figure.label) if figure.conditions else "")
    if len({each.uut for each in results}) > 1 or (len(run.uuts) > 1 and not with_means):
        _put_in_front(rows, tr("UUT"), [run.uuts[each.uut].label for each in results])
    if len({each.item for each in results}) > 1:
        _put_in_front(rows, tr("Item"), [run.items[each.item].title for each in results])
    return without_empty_columns(rows)


class RunPage(Page):
    """The base of the pages of one run. It shows a chosen result's budget, and corrects typed readings."""

    def __init__(self, run: str) -> None:
        super().__init__()
        self.run_id = run

    def on_rows_selected(self, event: Rows.Selected) -> None:
        result = event.rows.chosen

        def budget(store: Store) -> Notice:
            run = load_run(store, self.run_id)
            found = budget_of(store, result)
            summary = budget_summary(found, run.items[result.item].round_up)
            # What matters most comes first, since a narrow screen has no room for the last columns.
            rows = [[*row[:2], *row[5:], *row[2:5]] for row in budget_rows(found)]
            rows = [[ROLES.get(str(row[0]), row[0]), *row[1:]] for row in rows]
            notes = run.beside(result).notes
            if len(found.inputs) == 1:  # its model is only its own name
                title = joined([point_of(result), result.title], " ")
                return Notice(title, [row[1:] for row in rows], summary, *notes)
            terms = found.model.replace("full_scale", "FS")
            model = in_each_language(lambda lang: re.sub("uut|standard", lambda role: ROLES[role[0]].say(lang), terms))
            return Notice(joined([run.items[result.item].title, point_of(result)], " · "), rows, model, summary, *notes)

        if result and result.has_budget:
            self.attempt(budget, self.app.push_screen)

    def action_correct(self) -> None:
        self.offer_correction(last=False)

    def offer_correction(self, last: bool) -> None:
        """Open the dialog that corrects a typed reading: the last, or one that is chosen there."""

        def typed(store: Store) -> tuple[list[ReadingRow], list[list[Cell]]]:
            from testexec.recording.recorder import correctable

            run = load_run(store, self.run_id)
            readings = correctable(store, run.id)[: 1 if last else 200]
            return readings, [row[-7:-2] for row in reading_rows(run, readings)]

        self.attempt(typed, lambda found: self._ask_correction(*found, last))

    def _ask_correction(self, readings: list[ReadingRow], rows: list[list[Cell]], last: bool) -> None:
        def corrected(said: "Corrected") -> None:
            if lines := [*filter(None, [said.warning]), *said.told]:
                self.tell(joined(lines, "\n"), "warning" if said.warning else "information")
            self.look()

        def send(answers: list[str] | None) -> None:
            from testexec.library.amending import correct

            if answers:
                index, value, why = ("0", answers[0], "1") if last else answers
                reason = _REASONS[why].say("both") if why in _REASONS else why
                self.attempt(lambda store: correct(store, readings[int(index)].id, value, reason), corrected)

        if not readings:
            self.tell(tr("No reading has been typed."))
            return
        value = Field(tr("The right value"))
        if last:
            self.app.push_screen(
                Form(tr("Correct the last entry"), Field(joined(filter(None, [rows[1][0], *rows[1][2:]]), " · "))), send
            )
            return
        why = Field(tr("Why: 1 mistyped, 2 misread, or in words"))
        self.app.push_screen(Form(tr("Correct a reading"), value, why, rows=rows), send)
