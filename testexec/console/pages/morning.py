"""The morning's list: a line for each UUT."""

from typing import Any

from textual.app import ComposeResult

from testexec.base.enums import FAILING, LIVE
from testexec.base.words import Text, local_time, tr
from testexec.console.page import BACK, OpenRun, Page
from testexec.console.text import marked
from testexec.console.widgets.rows import Rows
from testexec.store.database import Store
from testexec.store.rows import RunRow
from testexec.views.morning import UutOutcome, outcomes_of
from testexec.views.overview import lately

_HOURS = 24


def outcome_marked(run: RunRow, outcome: UutOutcome, text: Text) -> Text:
    """Return a text about a UUT with the mark of how it came out. One that has no verdict yet gets none."""
    if outcome.verdict:
        return marked(outcome.verdict not in FAILING, text)
    return text if outcome.finished or run.status in LIVE else marked(False, text)


class Morning(Page):
    """The page that says of each UUT of the last day whether it passed, where it failed, or why it was left out."""

    HEADING = tr("The last 24 hours")
    ADVICE = tr("Enter opens a UUT's run.")
    KEYS = (BACK,)
    AUTO_FOCUS = "#found"

    def body(self) -> ComposeResult:
        yield Rows("found", tr("Each UUT, newest run first"))

    def fetch(self, store: Store) -> Any:
        return [(run.row, outcome) for run in reversed([*lately(store, _HOURS)]) for outcome in outcomes_of(run)]

    def show(self, found: Any) -> None:
        rows: list[list[object]] = [[tr("Started"), tr("Sequence"), tr("UUT"), tr("Outcome")]]
        for run, outcome in found:
            name = tr("{status}, SIM", status=outcome.label) if run.simulated else outcome.label
            result = outcome_marked(run, outcome, outcome.result)
            rows.append([local_time(run.time, "%H:%M"), run.sequence, name, result])
        self.rows("found").show(rows, [run for run, _ in found])

    def on_rows_selected(self) -> None:
        if run := self.rows("found").chosen:
            self.post_message(OpenRun(run.id, run.status in LIVE))
