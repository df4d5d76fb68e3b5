"""What waits for each signature, read and signed one after another."""

import time
from collections import Counter
from typing import Any, NamedTuple

from textual.app import ComposeResult
from textual.containers import VerticalScroll

from testexec.base.enums import SignStep
from testexec.base.words import Text, joined, labelled, tr
from testexec.console.keyboard.key_queue import now
from testexec.console.page import BACK, OpenRun, Page, Shortcut
from testexec.console.pages.readings import READINGS, ReadingsPage, readings_in_brief
from testexec.console.pages.run_page import table_of
from testexec.console.signer import ask_signer
from testexec.console.text import Lines, plain, said
from testexec.console.widgets.fitting import without_empty_columns
from testexec.console.widgets.result_rows import ResultRows
from testexec.console.widgets.rows import Rows
from testexec.library.signing import Signer, in_the_way, sign_one
from testexec.store.database import Store
from testexec.store.queries.signoffs import Waiting, waiting
from testexec.store.readings import readings_of, standing
from testexec.store.rows import FigureRow, ReadingRow
from testexec.store.runs import load_run
from testexec.views.cells import point_of
from testexec.views.figure_tables import main_figures
from testexec.views.labels import SIGNATURES
from testexec.views.overview import concerns
from testexec.views.signoff_tables import how_signed, waiting_rows

IDLE = 600.0  # seconds without a signature, after which the signer is forgotten
_MOST = 200
_LEFT_OUT = ("k", "used", "adequate", "tur", "probability")  # the documents have them
_LISTS = {
    SignStep.CALIBRATED: tr("To sign as calibrator"),
    SignStep.CHECKED: tr("To check"),
    SignStep.APPROVED: tr("To approve"),
}


class _Shown(NamedTuple):
    entry: Waiting
    digest: str
    table: list[list[Any]]
    remarks: list[Text]
    results: list[FigureRow]
    readings: list[ReadingRow]


class SigningPage(Page):
    """The page that lists what waits for a step, shows the chosen calibration, and signs it with one key."""

    HEADING = tr("Sign-off")
    ADVICE = tr(
        "1, 2 and 3 choose the list. Tab moves to the results, where the chosen point's readings are shown. "
        "Who signs is asked once, and forgotten on leaving the list or after ten idle minutes."
    )
    AUTO_FOCUS = "#waiting"
    KEYS = (
        Shortcut("s", "sign", tr("Sign"), tr("Sign the calibration that is shown, and go on to the next")),
        READINGS,
        Shortcut("enter", "", tr("Open"), tr("Open the run, for its budgets and documents")),
        BACK,
    )

    def __init__(self) -> None:
        super().__init__()
        self._step: SignStep | None = None
        self._signer: Signer | None = None
        self._shown: _Shown | None = None
        self._signed_at = 0.0
        self._shown_at = 0.0
        for number in range(len(SignStep)):
            self._bindings.bind(str(number + 1), f"step({number})")

    def body(self) -> ComposeResult:
        yield Lines("steps")
        yield Rows("waiting")
        yield ResultRows(tr("Results"))
        yield Lines("readings")
        with VerticalScroll(id="remarks-box"):
            yield Lines("remarks")

    def on_mount(self) -> None:
        self.set_interval(1.0, self._forget_if_idle)

    def on_unmount(self) -> None:
        self._signer = None

    def _forget_if_idle(self) -> None:
        if self._signer and time.time() - self._signed_at > IDLE:
            self._sign_as(None)

    def _sign_as(self, signer: Signer | None) -> None:
        self._signer, self._signed_at = signer, time.time()
        how = tr("with a key") if signer and signer.key else tr("typed name")
        self.heading(tr("Signing as {person} ({how})", person=signer.person, how=how) if signer else self.HEADING)

    def fetch(self, store: Store) -> Any:
        return waiting(store)

    def show(self, found: Any) -> None:
        counts = Counter(row.step for row in found)
        order = (SignStep.CHECKED, SignStep.APPROVED, SignStep.CALIBRATED)
        step = self._step = self._step or next((step for step in order if counts[step]), order[0])
        tabs = (
            Text("[{n} {t}: {c}]" if each == step else " {n} {t}: {c} ").format(n=number, t=title, c=counts[each])
            for number, (each, title) in enumerate(_LISTS.items(), 1)
        )
        self.lines("steps").show("  ".join(said(self, tab) for tab in tabs))
        table, before = self.rows("waiting"), self.rows("waiting").chosen
        entries = [row for row in found if row.step == step][:_MOST]
        table.show(without_empty_columns(waiting_rows(entries)), entries)
        if before in entries:  # newer ones may have arrived above it
            table.move_cursor(row=entries.index(before))
        self._show_chosen()

    def on_rows_highlighted(self, event: Rows.Highlighted) -> None:
        if event.rows.id == "waiting":
            self._show_chosen()
        else:
            self._show_readings()

    def _show_readings(self) -> None:
        result, lines = self.rows("results").chosen, []
        if self._shown and result:
            own = [row for row in self._shown.readings if (row.item, row.position) == (result.item, result.position)]
            lines = [Text("{at} {line}").format(at=point_of(result), line=line) for line in readings_in_brief(own)]
        self.lines("readings").show(*lines)

    def action_readings(self) -> None:
        if entry := self.rows("waiting").chosen:
            self.app.push_screen(ReadingsPage(entry.run, entry.uut))

    def on_rows_selected(self) -> None:
        if entry := self.rows("waiting").chosen:
            self.post_message(OpenRun(entry.run, live=False))

    def _show_chosen(self) -> None:
        entry, signer = self.rows("waiting").chosen, self._signer

        def show(shown: _Shown) -> None:
            if shown.entry == self.rows("waiting").chosen:
                if self._shown is None or self._shown.digest != shown.digest:
                    self._shown_at = now()
                self._shown = shown
                self.rows("results").border_title = plain(self, labelled(tr("Results"), entry.serial or entry.name))
                self.rows("results").show(shown.table, shown.results)
                self._show_readings()
                self.lines("remarks").show(*shown.remarks)

        if not self._shown or self._shown.entry != entry:
            self._shown = None
            self.rows("results").border_title = plain(self, tr("Results"))
            self.rows("results").show([])
            self._show_readings()
            self.lines("remarks").show("" if entry else tr("Nothing waits for this signature."))
        if entry:
            self.attempt(lambda store: _read(store, entry, signer), show, holds_keys=False)

    def action_step(self, index: int) -> None:
        """Show another step's list, or this one afresh. Either way the next signature asks who signs."""
        self._step, self._shown = list(SignStep)[index], None
        self._sign_as(None)
        self.rows("waiting").show([])
        self.look()

    def action_sign(self) -> None:
        """Sign what is on the screen. A key that was pressed before its results were there signs nothing."""
        shown, chosen = self._shown, self.rows("waiting").chosen
        if shown is None or shown.entry != chosen or self.keys.typed_at < self._shown_at:
            if chosen:
                self.tell(tr("Not signed: s was pressed before these results were shown."), "warning")
            return
        entry = shown.entry

        def done(told: Text, severity: str = "information") -> None:
            self._shown = None
            self.app.clear_notifications()
            self.tell(told, severity)
            self.look()

        def signed(number: str | None) -> None:
            told = tr("Issued as {number}.", number=number) if number else tr("Signed.")
            self.rows("waiting").show(self.rows("waiting").cells)  # it stands for nothing until the list is read again
            done(labelled(entry.serial or entry.name, told))

        def sign(_: SignStep, signer: Signer) -> None:
            def refused(error: Text) -> None:
                if is_new:  # it may be the person who was refused, so the next signature asks again
                    self._sign_as(None)
                done(error, "error")

            is_new = signer is not self._signer
            self._sign_as(signer)
            self.attempt(
                lambda store: sign_one(store, entry.run, entry.uut, entry.step, signer, seen=shown.digest),
                signed,
                refused,
            )

        self._forget_if_idle()
        if self._signer:
            sign(entry.step, self._signer)
        else:
            ask_signer(self, entry.run, entry.uut, sign)


def _read(store: Store, entry: Waiting, signer: Signer | None) -> _Shown:
    """Return a calibration's results, with what stands in its way first among the remarks."""
    run = load_run(store, entry.run)
    obstacles = in_the_way(store, run, entry, signer)
    signed = [
        tr("{step} {person} ({how})", step=SIGNATURES[step], person=row.person, how=how_signed(row))
        for step, row in run.standing_signoffs(entry.uut).items()
    ]
    remarks = [Text("! {t}").format(t=text) for text in (*obstacles, *concerns(store, run, entry.uut))]
    if not obstacles:
        remarks.append(tr("Nothing stands in the way of approval."))
    if signed:
        remarks.append(joined(signed))
    remarks += [tr("Deviation: {text}", text=each.text) for each in run.deviations(entry.uut)]
    results = main_figures([row for row in run.figures if row.uut == entry.uut])
    readings = [row for row in standing(readings_of(store, run.id)) if row.uut in (None, entry.uut)]
    return _Shown(entry, run.digest, table_of(run, results, _LEFT_OUT, with_means=True), remarks, results, readings)
