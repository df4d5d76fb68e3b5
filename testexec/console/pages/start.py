"""Starting a run: the UUT, the sequence, the bench and the job, with the checks that follow from them."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from textual.app import ComposeResult
from textual.containers import Container, VerticalScroll
from textual.timer import Timer

from testexec.base.serials import spelling
from testexec.base.words import Text, tr
from testexec.console.batch_form import BatchForm, Cells
from testexec.console.page import BACK, Page, Shortcut, T
from testexec.console.pages.live import Live
from testexec.console.sending_off import go_through_the_opening
from testexec.console.text import Lines, marked
from testexec.console.widgets.field_list import FieldList, FieldRow
from testexec.library import detached
from testexec.library.form_checks import Checks, checks_of, run_of
from testexec.library.form_fields import FormField
from testexec.library.start_form import BENCH, SERIAL, SIM, Offer, StartForm, what_is_on_offer
from testexec.preparation.prefill import Prefill, of_today, serials_in
from testexec.store.database import Store

if TYPE_CHECKING:
    from testexec.preparation.prepared import PreparedRun

_A_FRAME = 1 / 30  # seconds; a thread that starts sooner slows the drawing of the form
_CHECK_AFTER = 0.3  # seconds with no change


class Start(Page):
    """The page with the form that starts or queues a run. It checks the run again after each change.

    With `like`, a run and a UUT's number, a serial number alone starts another run like it.
    """

    HEADING = tr("Start a run")
    ADVICE = tr(
        "Tab or Enter goes to the next field. In a field marked ▾, Space lists the choices and typing narrows them "
        "down. PgDn and PgUp scroll the checks."
    )
    KEYS = (
        Shortcut("f2", "start", tr("Start")),
        Shortcut("f3", "queue", tr("Queue", "to queue")),
        Shortcut("f4", "batch", tr("Batch"), tr("Scan the serial numbers of a batch, one after another")),
        BACK,
    )
    IS_A_FORM = True
    AUTO_FOCUS = "Input"

    def __init__(self, like: tuple[str, int] | None = None) -> None:
        super().__init__()
        self.form = StartForm()
        self.fields = FieldList(self._note, self._after_leaving)
        self._like = like
        self._looked_up = ""  # the serial numbers
        self._points: dict[str, Text] = {}
        self._check_timer: Timer | None = None
        self._starting = self._is_open = False

    def is_ready_for(self, is_text: bool) -> bool:
        """A serial number can be typed while the lists are being read. Any other key waits for them."""
        return self._is_open or is_text

    def body(self) -> ComposeResult:
        with Container(id="start"):
            yield self.fields
            with VerticalScroll(id="checks-box", can_focus=False):
                yield Lines("checks", tr("Before it starts"))

    def on_mount(self) -> None:
        form = self.form

        def look_around(store: Store) -> tuple[Offer, Prefill]:
            job, noted = of_today(store)
            known = form.recalled(store, self._like, self._warn) if self._like else None
            known = known or replace(form.known, job=job, noted=noted)
            replace(form, known=known).lay_out()
            return what_is_on_offer(), known

        def found(outcome: tuple[Offer, Prefill]) -> None:
            self._is_open = True
            self._change(replace(self.form, offer=outcome[0], known=outcome[1]))

        def failed(error: Text) -> None:
            self._is_open = True
            self.tell(error, "error")

        self._show_fields()
        self.set_timer(_A_FRAME, lambda: self.attempt(look_around, found, failed, holds_keys=False))

    def open_for_text(self) -> bool:
        self.set_focus(self.fields.entry)
        return True

    def key_pagedown(self) -> None:
        self.query_one("#checks-box").scroll_page_down(animate=False)

    def key_pageup(self) -> None:
        self.query_one("#checks-box").scroll_page_up(animate=False)

    def _warn(self, text: Text) -> None:
        self.tell(text, "warning")

    def _show_fields(self) -> None:
        rows = []
        for field in self.form.fields():
            hint = self._points.get(field.item) if field.key == "points" else None
            if field.id == SERIAL.id and self._like:
                hint = tr("Type or scan it. Enter starts the run")
            rows.append(FieldRow(field._replace(hint=hint or field.hint), self.form.text(field)))
        self.fields.show(rows)

    def _change(self, form: StartForm) -> None:
        self.form = form
        self._show_fields()
        if not form.is_laid_out:
            self.lines("checks").show(tr("Reading the sequence…"))
            self.attempt(lambda _: form.lay_out(), lambda _: self._show_fields())
        self._check_soon()

    def _check_soon(self) -> None:
        """Check the run once the typing has paused. To plan it meanwhile would slow every key."""
        if self._check_timer:
            self._check_timer.stop()
        self._check_timer = self.set_timer(_CHECK_AFTER, self._check_if_idle)

    def _check_if_idle(self) -> None:
        if self.keys.is_busy:
            self._check_soon()
        else:
            self.look()

    def _note(self, field: FormField, text: str) -> None:
        self._change(self.form.with_typed(field.id, text))

    def _after_leaving(self, field: FormField, by_enter: bool) -> None:
        serials = self.form.typed.get(SERIAL.id, "")
        if field.id == SERIAL.id and serials and (by_enter or serials != self._looked_up):
            self._look_up(may_start=by_enter and self._like is not None)

    def _look_up(self, may_start: bool) -> None:
        form, self._looked_up = self.form, self.form.text(SERIAL)

        def look_up(store: Store) -> tuple[Prefill | None, "PreparedRun | None"]:
            known = form.recalled(store, self._like, self._warn)
            if known is None:
                return None, None
            filled = replace(form, known=known)
            filled.lay_out()
            return known, filled.ready_to_go(store) if may_start else None

        def found(outcome: tuple[Prefill | None, "PreparedRun | None"]) -> None:
            known, ready = outcome
            if known:
                self._change(replace(self.form, known=known))
            if ready:
                self._starting = True
                self.lines("checks").show(tr("Starting…"))
                self.attempt(lambda store: detached.start(store, ready), self._started, self._refused)
            elif known and known.is_known:
                self.tell(tr("Filled in from its last calibration. Check it, then press F2."))

        self.attempt(look_up, found)

    def fetch(self, store: Store) -> Any:
        return checks_of(self.form, store) if self.form.sequence else Checks([tr("Choose a sequence.")])

    def show(self, found: Checks) -> None:
        self.heading(self.HEADING, found.simulated)
        if not self._starting:
            self.lines("checks").show(*[marked(False, found.fault)] if found.fault else found.lines)
        if found.points is not None and found.points != self._points:
            self._points = found.points
            self._show_fields()

    def _refused(self, message: Text) -> None:
        self._starting = False
        self.tell(message, "error")
        self.look()

    def _started(self, run: str) -> None:
        self.app.switch_screen(Live(run))

    def _submit(self, send: Callable[[Store, "PreparedRun"], T], saying: Text, then: Callable[[T], object]) -> None:
        """Send the run off once, however often the key is pressed. After a refusal, show the checks again."""

        def send_off(ready: "PreparedRun") -> None:
            self.attempt(lambda store: send(store, ready), then, self._refused)

        def go_through(prepared: "PreparedRun") -> None:
            go_through_the_opening(self, prepared, send is detached.start, send_off, self._refused)

        if not self._starting:
            self.fields.take_the_choice()
            form, self._starting = self.form, True
            self.lines("checks").show(saying)
            self.attempt(lambda store: run_of(form, store), go_through, self._refused)

    def action_batch(self) -> None:
        from testexec.library.ordering import slots_of

        def entered(uuts: list[Cells] | None) -> None:
            batch = {spelling(cells["serial"]): cells for cells in uuts or ()}
            serials = ", ".join(cells["serial"] for cells in batch.values())
            self._change(replace(self.form, batch=batch).with_typed(SERIAL.id, serials))
            if serials:  # each one that is known brings its own details
                self._look_up(may_start=False)

        def look_up(_: Store) -> tuple[list[str], list[str]]:
            bench = self.form.text(BENCH)
            return serials_in(self.form.text(SERIAL)), [] if bench == SIM else slots_of(bench)

        def ask(found: tuple[list[str], list[str]]) -> None:
            serials, slots = found
            uuts = [dict(self.form.batch.get(spelling(serial), {"serial": serial})) for serial in serials]
            self.app.push_screen(BatchForm(uuts, slots), entered)

        self.fields.take_the_choice()
        self.attempt(look_up, ask)

    def action_start(self) -> None:
        self._submit(detached.start, tr("Starting…"), self._started)

    def action_queue(self) -> None:
        self._submit(detached.enqueue_and_look, tr("Queueing…"), self._queued)

    def _queued(self, faults: list[Text]) -> None:
        self._starting = False
        for fault in faults:
            self.tell(fault, "error")
        if self.is_active:
            self.app.pop_screen()
