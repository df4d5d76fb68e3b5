"""The live run."""

import itertools
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, NamedTuple

from textual.app import ComposeResult
from textual.containers import Container, Horizontal, Vertical
from textual.events import ScreenResume

from testexec.base.enums import LIVE, BlockState, EventKind, Health, PromptKind, Request, Role, Status
from testexec.base.errors import ExecutiveError, InputError
from testexec.base.words import Text, duration, joined, local_time, tr
from testexec.console.dialogs import Field, Form
from testexec.console.page import BACK, OpenRun, Shortcut
from testexec.console.pages.run_page import RunPage, heading_of, is_out, table_of
from testexec.console.text import Lines, marked, said
from testexec.console.widgets.gauges import LiveReading, SettlingPlot
from testexec.console.widgets.prompt_box import Answered, PromptBox
from testexec.console.widgets.result_rows import ResultRows
from testexec.console.widgets.rows import Rows
from testexec.procedure.describe import ROLES, role_name
from testexec.registry import installed
from testexec.store import mailbox
from testexec.store.database import Store
from testexec.store.mailbox import Progress
from testexec.store.queries.certificates import as_left_runs
from testexec.store.readings import newest_readings, readings_of, standing
from testexec.store.rows import EventRow, FigureRow, PromptRow, ReadingRow
from testexec.store.runs import find_run, growth_mark, load_run
from testexec.store.stored_run import StoredRun, stands
from testexec.views.cells import Cell, point_of
from testexec.views.cycle_table import CycleTable, cycle_table
from testexec.views.reading_tables import as_shown

if TYPE_CHECKING:
    from testexec.preparation.assignment import Assignment

_TAKEN_WITHIN = 10.0  # seconds for the runner to record an answer
_SOON = (0.05, 0.12)  # seconds after an answer, when the next question is looked for
_FOLLOWS_WITHIN = 15.0  # seconds for an as-left run to begin, once its as-found run has ended
_MOST_NAMED = 6  # points that are out
_STALE = 15.0  # seconds without word from the runner
_MARKS = {BlockState.FINISHED: "● ", BlockState.SKIPPED: "× "}  # ✓ and ✗ are for results
_HEALTH = {
    Health.OK: Text("✓{n}"),
    Health.RETRYING: tr("? {n} retrying"),
    Health.FAILED: tr("✗ {n} failed"),
}
_BRIEF = ("k", "used", "adequate", "tur", "probability")


_ALARMING = (
    EventKind.DANGER,
    EventKind.DEVIATION,
    EventKind.REPEAT,
    EventKind.RETRY,
    EventKind.WARNING,
    EventKind.DROPPED,
)
_OF_A_PAUSE = (EventKind.WAITING, EventKind.SAFE, EventKind.DANGER)  # none holds once the run has gone on


class _Look(NamedTuple):
    run: StoredRun
    results: list[FigureRow]  # of the last item that has any
    table: list[list[Cell]]
    latest: dict[str, ReadingRow]  # by role
    progress: Progress | None
    prompt: PromptRow | None
    cycle: CycleTable | None  # where readings are typed
    next_run: str | None  # the run to show once this one has ended, or None while that is not known


class Live(RunPage):
    """The page of a run that is going: readings, plan, results and prompts, with keys that steer it."""

    EVERY = 0.2
    AUTO_FOCUS = "#results"
    ADVICE = tr("With the number pad alone: Enter confirms, 1 and 0 are yes and no, and * corrects the last entry.")
    KEYS = (
        Shortcut(
            "f2",
            "pause",
            tr("Pause/go"),
            tr("Pause, with the bench safe; or continue"),
        ),
        Shortcut("f3", "repeat", tr("Repeat"), tr("Repeat this block from its start")),
        Shortcut("f4", "skip", tr("Skip"), tr("Skip this block or end a warm-up, with a reason")),
        Shortcut("f5", "correct", tr("Correct"), tr("Correct a typed reading")),
        Shortcut("asterisk", "correct_last", tr("Last", "the last entry"), tr("Correct the last entry")),
        Shortcut("f8", "abort", tr("Abort"), tr("End the run; it can be resumed")),
        BACK._replace(action="back"),
    )

    def __init__(self, run: str, on_end: Callable[[Store], Text] | None = None) -> None:
        super().__init__(run)
        self._on_end = on_end
        self._status = ""
        self._instruction = Text("")
        self._leaving = False
        self._going_at = time.monotonic()  # when the run was last seen going
        self._loaded: tuple[object, StoredRun, list[FigureRow], list[list[Cell]]] | None = None
        self._by_hand: dict[int, Assignment] | None = None  # the items in which the operator reads
        self._cycle: tuple[object, CycleTable | None] = None, None
        self._spinner = itertools.cycle("|/-\\")

    def body(self) -> ComposeResult:
        with Horizontal(id="gauges"):
            yield from (LiveReading(id=name) for name in ("setpoint", "standard", "uut"))
        yield Lines("doing")
        yield Lines("instruction")
        yield Rows("cycle", tr("Readings"))
        with Container(id="panels"):
            with Vertical(id="left"):
                yield Lines("plan", tr("Plan"))
                yield Lines("health", tr("Instruments"))
            with Vertical(id="right"):
                yield SettlingPlot(classes="panel")
                yield ResultRows(tr("Errors, with U and limits"))
        yield Lines("verdicts")
        yield Lines("events")
        yield PromptBox(self.keys)

    def fetch(self, store: Store) -> _Look:
        """Read the run. Its results and blocks are read again only when its journal has grown."""
        row = find_run(store, self.run_id)
        mark = growth_mark(store, row.id), row.status
        if self._loaded is None or mark != self._loaded[0]:
            run = load_run(store, row)
            judged = [row for row in run.figures if not row.detail_of and (row.has_budget or row.verdict)]
            item = max((result.item for result in judged), default=0)
            results = [result for result in judged if result.item == item][-200:]
            self._loaded = mark, run, results, table_of(run, results, _BRIEF)
        _, run, results, table = self._loaded
        newest = newest_readings(store, run.id, 20)
        latest = {each.role: each for each in reversed(newest) if stands(each, run.blocks)}
        state, prompt = mailbox.progress(store, run.id), mailbox.open_prompt(store, run.id)
        at = max(run.blocks.values(), key=lambda block: block.seq, default=None)
        if at and self._cycle[0] != (mark, newest[:1]):
            self._cycle = (mark, newest[:1]), self._cycle_of(store, run, at.item, at.block)
        return _Look(run, results, table, latest, state, prompt, self._cycle[1], self._next_run(store, run))

    def _next_run(self, store: Store, run: StoredRun) -> str | None:
        """Return the as-left run that follows an adjustment, or else the ended run itself."""
        if run.status in LIVE:
            self._going_at = time.monotonic()
            return None
        if not run.definition.job.get("adjust"):
            return run.id
        from testexec.recording.as_left import as_left_request

        if as_left_request(store, run) and time.monotonic() - self._going_at < _FOLLOWS_WITHIN:
            return None
        return as_left_runs(store, [run.id]).get(run.id, [run.id])[0]

    def _cycle_of(self, store: Store, run: StoredRun, item: int, block: int) -> CycleTable | None:
        from testexec.recording.replay import prepare_stored

        if self._by_hand is None:
            self._by_hand = {}
            with suppress(ExecutiveError):  # the run goes on without this table
                for number, each in enumerate(
                    () if run.row.simulated else prepare_stored(store, run, installed()).assignments
                ):
                    if any(not entry.driver for role in each.procedure.read_roles for entry in each.roles[role]):
                        self._by_hand[number] = each
        if item not in self._by_hand:
            return None
        self._instruction = self._by_hand[item].procedure.item.connect
        readings = (row for row in standing(readings_of(store, run.id)) if row.item == item)
        return cycle_table(run, self._by_hand[item], block, readings)

    def _show_cycle(self, cycle: CycleTable | None) -> None:
        self.set_class(bool(cycle), "by-hand")
        if cycle:
            self.lines("instruction").show(self._instruction)
            table = self.rows("cycle")
            table.border_title = said(self, tr("cycle {cycle}", cycle=cycle.cycle))
            table.border_subtitle = said(self, tr("✗ is outside its limit") if cycle.out else "")
            rows = [list(row) for row in cycle.rows]
            for row, column in cycle.out:
                rows[row + 1][column] = marked(False, rows[row + 1][column])
            if table.show(rows) and cycle.next:
                table.move_cursor(*cycle.next)

    def _show_verdicts(self, run: StoredRun, results: list[FigureRow]) -> None:
        """Say in one line how the results stand so far, since the table shows only the latest."""
        judged = [row for row in results if row.verdict or row.lower is not None or row.upper is not None]
        out = [row for row in judged if is_out(run, row)]
        has_verdicts = any(row.verdict for row in judged)
        places = joined([*dict.fromkeys(point_of(row) or row.title for row in out)][:_MOST_NAMED], ", ")
        if out:
            text = tr("{out} of {all} fail: {places}") if has_verdicts else tr("{out} of {all} out of limits: {places}")
        else:
            text = tr("{all} of {all} pass so far") if has_verdicts else tr("{all} of {all} within limits so far")
        self.lines("verdicts").display = bool(judged)
        self.lines("verdicts").show(marked(not out, text.format(out=len(out), all=len(judged), places=places)))

    def show(self, found: _Look) -> None:
        """Draw the run, or leave for its stored page once it has ended."""
        run, results, table, latest, state, prompt, cycle, next_run = found
        self._status = run.status
        if run.status not in LIVE:
            if next_run and self.is_active and not self._leaving:
                self._tell_of_unsent()
                goes_on = next_run != run.id
                self._leaving = self.post_message(OpenRun(next_run, live=goes_on, instead=True, on_open=self._on_end))
            return
        self._leaving = False
        self.heading(heading_of(run), run.row.simulated)
        self._show_gauges(state.readings if state and run.status == Status.RUNNING else {}, latest)
        self._show_cycle(cycle)
        self.lines("doing").show(*self._doing(state))
        if state:
            self._show_plan(run, state.item, state.block)
        else:
            self._show_plan(run, 0, None)
        health = sorted(state.health.items() if state else (), key=lambda pair: pair[1] == Health.OK)
        self.lines("health").show(joined((_HEALTH[how].format(n=ROLES.get(name, name)) for name, how in health), "  "))
        plot = self.query_one(SettlingPlot)
        plot.set_class(not (state and state.band and state.polls), "idle")
        if state and state.band and state.polls:
            plot.border_title = said(self, tr("Settling: the standard and its band"))
            plot.show(state.polls, state.band)
        if self.rows("results").show(table, results):
            self.rows("results").move_cursor(row=len(results) - 1)
        self.lines("events").show_the_last(*map(_event_line, _news(run)[-6:]))
        self._show_verdicts(run, results)
        box = self.query_one(PromptBox)
        box.show(prompt, stays=bool(cycle) and run.status != Status.PAUSED)
        self.set_class(prompt is not None, "asking")
        if not box.display and self.focused in (None, box.entry):
            self.set_focus(self.rows("results"))

    def open_for_text(self) -> bool:
        self.query_one(PromptBox).open()
        return True

    def on_screen_resume(self, event: ScreenResume) -> None:
        self.query_one(PromptBox).question.refresh()  # one that came under a dialog is seen only now

    def _tell_of_unsent(self) -> None:
        if unsent := self.query_one(PromptBox).unsent:
            self.tell(tr("Not used: {typed}", typed=joined(unsent)), "warning")

    def _show_gauges(self, now: dict[str, str], latest: dict[str, ReadingRow]) -> None:
        self.query_one("#setpoint", LiveReading).show(tr("Setpoint"), now.get("setpoint"))
        for role, name in ((Role.STANDARD, tr("Standard")), (Role.UUT, ROLES[Role.UUT])):
            value, remark = now.get(role), ""
            if value is None and (other := next((r for r in reversed(now) if r not in (*ROLES, "setpoint")), None)):
                name, value = role_name(other), now[other]  # a family's own role has the place of one that is not read
                now = {key: shown for key, shown in now.items() if key != other}
            if value is None and (row := latest.get(role)):
                value, remark = f"{as_shown(row)} {row.unit}", said(self, tr("(last, at {point:g})", point=row.point))
            self.query_one(f"#{role}", LiveReading).show(name, value, remark)

    def _doing(self, state: Progress | None) -> list[Text]:
        doing = Text("{s} {d}").format(s=next(self._spinner), d=state.doing if state else tr("starting"))
        if state is None:
            return [doing]
        silent = (datetime.now(UTC) - datetime.fromisoformat(state.updated)).total_seconds()
        if silent > _STALE:
            return [doing, tr("! No word from the run for {duration}.", duration=duration(silent))]
        step = tr("Hold: {time} to go") if state.holding else tr("This step: {time}")
        times, finish = tr("  {step} · in all {left} · finishing at {finish}"), local_time(state.finish, "%m-%d %H:%M")
        return [
            doing,
            times.format(step=step.format(time=duration(state.step_left)), left=duration(state.left), finish=finish),
        ]

    def _show_plan(self, run: StoredRun, at_item: int, at_block: int | None) -> None:
        lines: list[tuple[str, Text]] = []
        present = 0
        for item in run.items:
            if len(run.items) > 1:
                lines.append(("", item.title))
            if item.item != at_item:
                continue
            for number, title in enumerate(item.plan):
                block = run.blocks.get((item.item, number))
                mark = _MARKS.get(block.state, "· ") if block else "· "
                if number == at_block and mark == "· ":
                    mark, present = "▶ ", len(lines)
                lines.append((mark, title))
        height = max(1, self.lines("plan").size.height)
        first = max(0, min(present - max(1, height // 4), len(lines) - height // 2))  # a title may take two lines
        self.lines("plan").show(*(mark + said(self, title) for mark, title in lines[first : first + height]))

    def _send(self, kind: Request, reason: str = "") -> None:
        self.attempt(lambda store: mailbox.send(store, self.run_id, kind, reason=reason), lambda _: self.look())

    def on_answered(self, event: Answered) -> None:
        def sent(was_open: bool) -> None:
            if not was_open:
                self.query_one(PromptBox).not_taken(event.typed)
            for delay in _SOON:
                self.set_timer(delay, self.look)

        self.attempt(lambda store: mailbox.answer(store, event.prompt, event.typed), sent)

    def action_correct_last(self) -> None:
        self.attempt(self._await_the_last_entry, lambda _: self.offer_correction(last=True))

    def _await_the_last_entry(self, store: Store) -> None:
        """Wait until the run has dealt with the last answer: it asks again, or has twice said what else it does."""
        deadline, reports = time.monotonic() + _TAKEN_WITHIN, set[str]()
        while not (prompt := mailbox.open_prompt(store, self.run_id)) and len(reports) < 3:
            state = mailbox.progress(store, self.run_id)
            if state is None or time.monotonic() > deadline:
                return
            reports.add(state.updated)
            time.sleep(0.02)
        if prompt and prompt.kind == PromptKind.CHECK:  # it may doubt that very entry, which is then not stored yet
            raise InputError(tr("Answer the question first."))

    def action_back(self) -> None:
        self._tell_of_unsent()
        self.app.pop_screen()

    def action_pause(self) -> None:
        self._send(Request.CONTINUE if self._status == Status.PAUSED else Request.PAUSE)

    def action_repeat(self) -> None:
        self._send(Request.REPEAT)

    def _with_reason(self, kind: Request, heading: Text) -> None:
        def send(answers: list[str] | None) -> None:
            if answers:
                self._send(kind, answers[0])

        self.app.push_screen(Form(heading, Field(tr("Why? This goes on record."))), send)

    def action_skip(self) -> None:
        self._with_reason(Request.SKIP, tr("Skip this block? In a warm-up, only the wait ends."))

    def action_abort(self) -> None:
        self._with_reason(Request.ABORT, tr("Abort the run?"))


def _news(run: StoredRun) -> list[EventRow]:
    """Return a run's latest events. One that called the bench safe must not stand above a source that is on again."""
    news: list[EventRow] = []
    for event in run.events[-20:]:
        if event.kind == EventKind.STATUS:
            news = [earlier for earlier in news if earlier.kind not in _OF_A_PAUSE]
        else:
            news.append(event)
    return news


def _event_line(event: EventRow) -> Text:
    mark = "!" if event.kind in _ALARMING else " "
    return Text("{t} {m} {e}").format(t=local_time(event.time, "%H:%M"), m=mark, e=event.message)
