"""A stored run's readings, for whoever checks it."""

from collections.abc import Sequence
from typing import Any

from textual.app import ComposeResult

from testexec.base.words import Text, joined, labelled, tr
from testexec.console.page import BACK, Page, Shortcut
from testexec.console.pages.run_page import heading_of
from testexec.console.widgets.fitting import without_empty_columns
from testexec.console.widgets.rows import Rows
from testexec.procedure.describe import role_name
from testexec.store.database import Store
from testexec.store.readings import readings_of
from testexec.store.rows import ReadingRow
from testexec.store.runs import load_run
from testexec.views.reading_tables import as_shown, reading_rows

READINGS = Shortcut("v", "readings", tr("Readings"), tr("Every reading of this UUT, with any corrections"))


def readings_in_brief(readings: Sequence[ReadingRow]) -> list[Text]:
    """Return a line for each role, with its readings in the order taken."""
    by_role: dict[str, list[ReadingRow]] = {}
    for reading in readings:
        by_role.setdefault(reading.role, []).append(reading)
    return [
        labelled(role_name(role), joined([*map(as_shown, rows), rows[0].unit], "  ")) for role, rows in by_role.items()
    ]


class ReadingsPage(Page):
    """The page that lists the readings of one UUT and of the standards, the superseded ones too."""

    KEYS = (BACK,)
    AUTO_FOCUS = "#found"

    def __init__(self, run: str, uut: int) -> None:
        super().__init__()
        self._run, self._uut = run, uut

    def body(self) -> ComposeResult:
        yield Rows("found", tr("Readings"))

    def fetch(self, store: Store) -> Any:
        run = load_run(store, self._run)
        rows = list(reading_rows(run, (row for row in readings_of(store, run.id) if row.uut in (None, self._uut))))
        unwanted = [tr("Time"), tr("From")]
        if len(run.items) == 1:
            unwanted.append(tr("Item"))
        kept = [column for column, title in enumerate(rows[0]) if title not in unwanted]
        return run, without_empty_columns([[row[column] for column in kept] for row in rows])

    def show(self, found: Any) -> None:
        run, rows = found
        self.heading(heading_of(run), run.row.simulated)
        self.rows("found").show(rows)
