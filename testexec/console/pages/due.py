"""The list of what is overdue or falls due, and exporting it."""

from datetime import date
from pathlib import Path
from typing import Any

from textual.app import ComposeResult

from testexec.base.errors import InputError
from testexec.base.words import Text, joined, tr
from testexec.console.dialogs import Field, Form
from testexec.console.page import BACK, OpenRun, Page, Shortcut
from testexec.console.text import Lines
from testexec.console.widgets.rows import Rows
from testexec.store.database import Store
from testexec.store.queries.standards import NEARLY_DUE

EXPORT = Shortcut("e", "export", tr("Export"), tr("Write what is due to a spreadsheet"))
_MOST_DAYS = 36500
_MOST_ROWS = 500  # a longer table is slow to lay out, and the export has them all


def what_is_due(store: Store) -> list[Any]:
    """Return what is overdue or nearly due, soonest first."""
    from testexec.laboratory.due import due_list

    return due_list(store, NEARLY_DUE)


def tally(found: list[Any]) -> Text:
    """Return how many are overdue and how many are nearly due, in a few words."""
    late = sum(each.days_left < 0 for each in found)
    return tr("{late} overdue, {soon} in {days} days", late=late, soon=len(found) - late, days=NEARLY_DUE)


def export(page: Page) -> None:
    """Ask for a file and a number of days, and write what is due by then."""

    def write(store: Store, name: str, days: str) -> Text:
        from testexec.laboratory.due import due_list, write_due

        if not (days.isdecimal() and len(days) < 6 and int(days) <= _MOST_DAYS):
            raise InputError(tr("the days ahead must be a whole number from 0 to {most}.", most=_MOST_DAYS))
        path = Path(name).expanduser().resolve()
        write_due(due_list(store, int(days)), path, lang)
        return tr("Wrote {path}", path=path)

    def answered(answers: list[str] | None) -> None:
        if answers:
            page.attempt(lambda store: write(store, *answers), page.tell)

    lang: str = getattr(page.app, "lang", "en")
    file = Field(tr("File: .xlsx or .csv"), f"due-{date.today()}.xlsx")
    page.app.push_screen(Form(EXPORT.help, file, Field(tr("Days ahead"), str(NEARLY_DUE))), answered)


class DueList(Page):
    """The page that lists the UUTs and standards that are overdue or nearly due."""

    ADVICE = tr("Only issued certificates count. Enter opens a certificate's run.")
    KEYS = (EXPORT, BACK)
    AUTO_FOCUS = "#found"

    def body(self) -> ComposeResult:
        yield Rows("found", tr("Soonest first"))
        yield Lines("chosen", tr("Details"))

    def fetch(self, store: Store) -> Any:
        from testexec.laboratory.due import due_rows

        found = what_is_due(store)
        # The oldest are left out, since they are mostly UUTs that never came back. No standard is.
        shown = [each for index, each in enumerate(found) if each.kind != "uut" or index >= len(found) - _MOST_ROWS]
        return tally(found), len(found) - len(shown), shown, due_rows(shown, whole=True)

    def show(self, found: Any) -> None:
        counted, hidden, shown, (self._heading, *rows) = found
        heading = [counted]
        if hidden:
            heading.append(tr("the {hidden} oldest are in the export only", hidden=hidden))
        self.heading(joined(heading))
        self.rows("found").show([row[:5] for row in (self._heading, *rows)], [*zip(shown, rows, strict=True)])
        self.on_rows_highlighted()

    def on_rows_highlighted(self) -> None:
        pairs = []
        if chosen := self.rows("found").chosen:
            pairs = [*zip(self._heading, chosen[1], strict=True)][3:]
        details = joined(tr("{label}: {text}", label=name, text=value) for name, value in pairs if value)
        self.lines("chosen").show(details or tr("None."))

    def on_rows_selected(self) -> None:
        if (chosen := self.rows("found").chosen) and chosen[0].run:
            self.post_message(OpenRun(chosen[0].run, live=False))
        elif chosen:
            self.tell(tr("Its certificate is not in this store."))

    def action_export(self) -> None:
        export(self)
