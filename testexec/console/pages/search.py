"""Searching past runs."""

from typing import Any

from textual.app import ComposeResult
from textual.widgets import Input

from testexec.base.enums import LIVE
from testexec.base.words import tr
from testexec.console.page import BACK, OpenRun, Page
from testexec.console.text import said
from testexec.console.widgets.fitting import without_empty_columns
from testexec.console.widgets.line_input import LineInput
from testexec.console.widgets.rows import Rows
from testexec.store.database import Store
from testexec.views.run_list import run_rows, search_runs


class Search(Page):
    """The page that lists the past runs that match what is typed."""

    HEADING = tr("History")
    ADVICE = tr("Type to search. Enter moves to the list, and there opens a run.")
    KEYS = (BACK,)
    IS_A_FORM = True
    AUTO_FOCUS = "Input"
    _search = ""

    def body(self) -> ComposeResult:
        hint = tr("Serial, model, customer, certificate, sequence, date or status")
        yield LineInput(placeholder=said(self, hint), select_on_focus=False)
        yield Rows("found", tr("Runs, newest first"))

    def fetch(self, store: Store) -> Any:
        return search_runs(store, self._search, 50)

    def show(self, found: Any) -> None:
        self.rows("found").show(without_empty_columns(run_rows(found)), found)

    def on_input_changed(self, event: Input.Changed) -> None:
        self._search = event.value
        self.look()

    def open_for_text(self) -> bool:
        self.query_one(Input).focus()
        return True

    def on_input_submitted(self) -> None:
        self.rows("found").focus()

    def on_rows_selected(self) -> None:
        if run := self.rows("found").chosen:
            self.post_message(OpenRun(run.id, run.status in LIVE))
