"""What waits for each signature, read and signed one after another."""

import time
from collections import Counter
from typing import Any, NamedTuple

from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.widgets import DataTable

from testexec.base.enums import SignStep
from testexec.base.words import Text, joined, labelled, tr
from testexec.console.page import BACK, Lines, OpenRun, Page, Rows, Shortcut, plain, said
from testexec.console.run_page import table_of
from testexec.console.signer import ask_signer
from testexec.library.signing import Signer, in_the_way, sign_one
from testexec.store.database import Store
from testexec.store.queries.signoffs import Waiting, waiting
from testexec.store.runs import load_run
from testexec.views.figure_tables import main_figures
from testexec.views.labels import SIGNATURES
from testexec.views.overview import concerns
from testexec.views.signoff_tables import how_signed, waiting_rows

IDLE = 600.0  # seconds without a signature, after which the signer is forgotten
_MOST = 200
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


class SigningPage(Page):
    """The page that lists what waits for a step, shows the chosen calibration, and signs it with one key."""

    HEADING = tr("Sign-off")
    ADVICE = tr("Who signs is asked once, and forgotten on leaving the list or after ten idle minutes.")
    AUTO_FOCUS = "#waiting"
    DEFAULT_CSS = """
    SigningPage #steps { height: 1; padding: 0 1; }
    SigningPage #waiting { height: auto; max-height: 30%; }
    """
    KEYS = (
        Shortcut("s", "sign", tr("Sign"), tr("Sign the calibration that is shown, and go on to the next")),
        Shortcut("1", "step(0)", tr("Calibrator")),
        Shortcut("2", "step(1)", tr("Checker")),
        Shortcut("3", "step(2)", tr("Approver")),
        Shortcut("enter", "", tr("Open"), tr("Open the run, for its budgets and documents")),
        BACK,
    )

    def __init__(self) -> None:
        super().__init__()
        self._step: SignStep | None = None
        self._signer: Signer | None = None
        self._shown: _Shown | None = None
        self._signed_at = 0.0
        self._signing = False

    def body(self) -> ComposeResult:
        yield Lines("steps")
        yield Rows("waiting", tr("Waiting"))
        yield Rows("results", tr("Results"))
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
        table.border_title = plain(self, _LISTS[step])
        table.show(waiting_rows(entries), entries)
        if before in entries:  # newer ones may have arrived above it
            table.move_cursor(row=entries.index(before))
        self._show_chosen()

    def on_data_table_row_highlighted(self, event: DataTable.RowHighlighted) -> None:
        if event.data_table.id == "waiting":
            self._show_chosen()

    def on_data_table_row_selected(self) -> None:
        if entry := self.rows("waiting").chosen:
            self.post_message(OpenRun(entry.run, live=False))

    def _show_chosen(self) -> None:
        entry, signer = self.rows("waiting").chosen, self._signer

        def show(shown: _Shown) -> None:
            if shown.entry == self.rows("waiting").chosen:
                self._shown = shown
                self.rows("results").border_title = plain(self, labelled(tr("Results"), entry.serial or entry.name))
                self.rows("results").show(shown.table)
                self.lines("remarks").show(*shown.remarks)

        if not self._shown or self._shown.entry != entry:
            self._shown = None
            self.rows("results").border_title = plain(self, tr("Results"))
            self.rows("results").show([])
            self.lines("remarks").show("" if entry else tr("Nothing waits for this signature."))
        if entry:
            self.attempt(lambda store: _read(store, entry, signer), show)

    def action_step(self, index: int) -> None:
        """Show another step's list, or this one afresh. Either way the next signature asks who signs."""
        self._step, self._shown = list(SignStep)[index], None
        self._sign_as(None)
        self.rows("waiting").show([])
        self.look()

    def action_sign(self) -> None:
        """Sign what is on the screen. A key that is pressed before the next results are there does nothing."""
        shown = self._shown
        if shown is None or self._signing or shown.entry != self.rows("waiting").chosen:
            return
        entry = shown.entry

        def done(told: Text, severity: str = "information") -> None:
            self._signing, self._shown = False, None
            self.app.clear_notifications()
            self.tell(told, severity)
            self.look()

        def signed(number: str | None) -> None:
            told = tr("Issued as {number}.", number=number) if number else tr("Signed.")
            self.rows("waiting").show(self.rows("waiting").cells)  # it stands for nothing until the list is read again
            done(labelled(entry.serial or entry.name, told))

        def sign(_: SignStep, signer: Signer) -> None:
            self._signing = True
            self._sign_as(signer)
            self.attempt(
                lambda store: sign_one(store, entry.run, entry.uut, entry.step, signer, seen=shown.digest),
                signed,
                lambda error: done(error, "error"),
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
    remarks = [Text("! {t}").format(t=text) for text in (*obstacles, *concerns(store, run))]
    if not obstacles:
        remarks.append(tr("Nothing stands in the way of approval."))
    if signed:
        remarks.append(joined(signed))
    remarks += [tr("Deviation: {text}", text=each.text) for each in run.deviations(entry.uut)]
    results = main_figures([row for row in run.figures if row.uut == entry.uut])
    return _Shown(entry, run.digest, table_of(run, results), remarks)
