"""Home: what is running, what needs attention, the queue, what is due, and recent runs."""

from datetime import date
from functools import partial
from typing import Any

from textual.app import ComposeResult
from textual.containers import Container

from testexec.base.enums import LIVE
from testexec.base.user import user_name
from testexec.base.words import Text, tr
from testexec.bench.state_folder import StateFolder
from testexec.console.dialogs import Field, Form
from testexec.console.page import SIMULATED, OpenRun, Page, Shortcut
from testexec.console.pages import due
from testexec.console.pages.live import Live
from testexec.console.pages.morning import Morning
from testexec.console.pages.search import Search
from testexec.console.pages.signing_page import SigningPage
from testexec.console.pages.start import Start
from testexec.console.text import Lines, said
from testexec.console.widgets.fitting import without_empty_columns
from testexec.console.widgets.rows import Rows
from testexec.library import detached
from testexec.safety import dangers
from testexec.store.database import Store
from testexec.store.queries.issued import issue_mark
from testexec.store.queue import forecast
from testexec.store.runs import list_runs
from testexec.views.overview import Going, attention, going, queue_rows
from testexec.views.run_list import run_rows

_NONE = tr("None.")
_DUE_LINES = 5


class Home(Page):
    """The first page. With `attach`, it opens the live run at once if exactly one is going."""

    HEADING = tr("Home")
    ADVICE = tr("Tab moves between lists. Enter opens a run.")
    EVERY = 1.0
    AUTO_FOCUS = "#recent"
    KEYS = (
        Shortcut("n", "new", tr("New run")),
        Shortcut("l", "live", tr("Live"), tr("Watch the run that is going")),
        Shortcut("m", "morning", tr("Morning"), tr("How each UUT of the last 24 hours came out")),
        Shortcut("h", "history", tr("History")),
        Shortcut("d", "due", tr("Due", "the list"), tr("UUTs and standards that are overdue or nearly due")),
        due.EXPORT,
        Shortcut("s", "sign", tr("Sign"), tr("What waits to be signed, checked or approved")),
        Shortcut("g", "go", tr("Start queue")),
        Shortcut(
            "x",
            "unqueue",
            tr("Unqueue"),
            tr("Remove the chosen entry of the queue"),
        ),
        Shortcut(
            "c",
            "clear",
            tr("Clear"),
            tr("Clear a source's DANGER, with a reason"),
        ),
    )

    def __init__(self, attach: bool) -> None:
        super().__init__()
        self._watch_at_once = attach
        self._going: list[Going] = []
        self._due_as_of: object = None

    def body(self) -> ComposeResult:
        yield Lines("going", tr("Running"))
        with Container(id="notices"):
            yield Lines("attention", tr("Needs attention"))
            yield Lines("due", tr("Due", "the list"))
        yield Rows("queue", tr("Queue"))
        yield Rows("recent", tr("Recent runs"))

    def fetch(self, store: Store) -> Any:
        as_of = issue_mark(store), date.today()
        return going(store), attention(store, most=20), as_of, forecast(store), list_runs(store, 30)

    def show(self, found: Any) -> None:
        self._going, concerns, as_of, queue, recent = found
        marked = [
            Text("{m}{t}").format(m=Text("▲ {s} ").format(s=SIMULATED) if each.run.simulated else "", t=each.line)
            for each in self._going
        ]
        self.lines("going").show(*marked or [tr("No run is going. Press n to start one.")])
        self.lines("attention").show(*[Text("! {c}").format(c=concern) for concern in concerns] or [_NONE])
        self.lines("attention").set_class(bool(concerns), "alarm")
        if as_of != self._due_as_of:  # the list is read again only when it may have changed
            self._due_as_of = as_of
            show = partial(self._show_due, as_of=as_of)
            self.attempt(due.what_is_due, show, self.lines("due").show, holds_keys=False)
        self.rows("queue").display = bool(queue)
        self.rows("queue").show(without_empty_columns(queue_rows(queue)), [each.entry for each in queue])
        self.rows("recent").show(without_empty_columns(run_rows(recent)), recent)
        if self._watch_at_once and len(self._going) == 1 and self.is_active:
            self.action_live()
        self._watch_at_once = False

    def _show_due(self, found: list[Any], as_of: object) -> None:
        """Show the standards first, and then the UUTs that are nearest their dates, before or after."""
        if as_of == self._due_as_of:
            first = sorted(found, key=lambda each: (each.kind == "uut", each.kind == "uut" and abs(each.days_left)))
            self.lines("due").show(*[_due_line(each) for each in first[:_DUE_LINES]] or [_NONE])
            self.lines("due").border_subtitle = said(self, due.tally(found) if found else "")

    def action_due(self) -> None:
        self.app.push_screen(due.DueList())

    def action_export(self) -> None:
        due.export(self)

    def on_rows_selected(self) -> None:
        if self.focused is self.rows("recent") and (run := self.rows("recent").chosen):
            self.post_message(OpenRun(run.id, run.status in LIVE))

    def action_new(self) -> None:
        self.app.push_screen(Start())

    def action_live(self) -> None:
        if self._going:
            run = self._going[0].run.id
            if not self.app.is_screen_installed(run):  # kept, so that coming back to it is instant
                self.app.install_screen(Live(run), run)
            self.app.push_screen(run)

    def action_morning(self) -> None:
        self.app.push_screen(Morning())

    def action_history(self) -> None:
        self.app.push_screen(Search())

    def action_sign(self) -> None:
        self.app.push_screen(SigningPage())

    def action_go(self) -> None:
        self.attempt(detached.start_queue, self.tell)

    def action_clear(self) -> None:
        folder = StateFolder.of_this_pc()

        def ask(standing: list[dangers.LiveSource]) -> None:
            def clear(answers: list[str] | None) -> None:
                if answers:
                    name, reason = standing[int(answers[0])].file, answers[1]
                    self.attempt(lambda _: dangers.clear(folder, name, reason, user_name()), lambda _: self.look())

            if not standing:
                self.tell(tr("No source is in DANGER."))
                return
            rows: list[list[object]] = [[tr("Source"), tr("Bench")]]
            rows += ([danger.source, danger.station] for danger in standing)
            why = Field(tr("How do you know that it is safe?"))
            self.app.push_screen(Form(tr("Clear a DANGER"), why, rows=rows), clear)

        self.attempt(lambda _: dangers.standing(folder), ask)

    def action_unqueue(self) -> None:
        if self.focused is not self.rows("queue"):
            self.tell(tr("Tab to the queue, and choose an entry."))
        elif entry := self.rows("queue").chosen:
            self.attempt(lambda store: detached.unqueue(store, entry.id), lambda _: self.look())


def _due_line(each: Any) -> Text:
    line = Text("{late} {day} {name}") if each.kind == "uut" else tr("{late} {day} std {name}")
    return line.format(late="!" if each.days_left < 0 else " ", day=each.due, name=each.serial or each.name)
