"""A UUT's errors over its calibrations."""

from typing import Any

from textual.app import ComposeResult
from textual_plotext import PlotextPlot

from testexec.base.words import joined, tr
from testexec.console.page import BACK, Page, Shortcut
from testexec.console.text import Lines, plain
from testexec.console.widgets.rows import Rows
from testexec.store.database import Store


class DriftPage(Page):
    """The page with a UUT's stability and drift at each point, and a plot of the chosen point."""

    KEYS = (Shortcut("a", "all", tr("Drafts too"), tr("Count every complete run, or only issued results again")), BACK)
    ADVICE = tr("The plot follows the chosen point.")

    def __init__(self, serial: str) -> None:
        super().__init__()
        self._serial = serial
        self._drafts = False

    def body(self) -> ComposeResult:
        yield Rows("series", tr("Stability and drift"))
        yield PlotextPlot(id="trend", classes="panel")
        yield Lines("remarks")

    def fetch(self, store: Store) -> Any:
        from testexec.laboratory.history import history_of

        history = history_of(store, self._serial, self._drafts)
        return history, history.rows()

    def show(self, found: Any) -> None:
        history, rows = found
        title = tr("History of {serial}", serial=history.serial)
        self.heading(title if history.issued else joined([title, tr("DRAFT")], " · "), history.simulated)
        self.rows("series").show(rows, history.series)
        self.lines("remarks").show(*history.notes())
        self.on_rows_highlighted()

    def action_all(self) -> None:
        self._drafts = not self._drafts
        self.look()

    def on_rows_highlighted(self) -> None:
        from testexec.laboratory.history import draw

        if series := self.rows("series").chosen:
            plot = self.query_one(PlotextPlot)
            plot.plt.clear_data()
            draw(plot.plt, series)
            plot.border_title = plain(self, f"{series.name} / {series.unit}")
            plot.refresh()
