"""A run that has ended: its results and budgets, and what can still be done with it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from textual.app import ComposeResult
from textual.containers import VerticalScroll

from testexec.base.enums import SignStep
from testexec.base.words import Text, joined, tr
from testexec.console.dialogs import Field, Form
from testexec.console.page import BACK, KeyBar, OpenRun, Shortcut, StartAnother
from testexec.console.pages.drift import DriftPage
from testexec.console.pages.morning import outcome_marked
from testexec.console.pages.readings import READINGS, ReadingsPage
from testexec.console.pages.run_page import RunPage, heading_of, table_of
from testexec.console.signer import ask_signer
from testexec.console.text import Lines
from testexec.console.widgets.plots import ResultPlot, series_with
from testexec.console.widgets.result_rows import ResultRows
from testexec.library import detached
from testexec.library.signing import Signer, sign_one
from testexec.preparation.advice import ASSUMED, how_to_supply
from testexec.store.database import Store
from testexec.store.rows import FigureRow
from testexec.store.runs import load_run
from testexec.store.stored_run import StoredRun, texts_of
from testexec.views.figure_tables import main_figures, notes_on_figures
from testexec.views.labels import SIGNATURES
from testexec.views.morning import UutOutcome, outcomes_of
from testexec.views.overview import concerns
from testexec.views.signoff_tables import how_signed

_CERTIFICATE, _RECORD = tr("Certificate"), tr("Raw record")
_LEFT_OUT = ("k", "used", "adequate", "tur", "probability")  # the documents have them
_RESUME = Shortcut("r", "resume", tr("Resume"), tr("Carry on a run that stopped early"))
_DOCUMENTS = (
    *(("certificate", suffix, _CERTIFICATE) for suffix in ("pdf", "html", "xml")),
    ("label", "pdf", tr("Label")),
    *(("record", suffix, _RECORD) for suffix in ("pdf", "xlsx")),
    *(("data", suffix, tr("Data")) for suffix in ("xlsx", "json")),
)


def _signed(run: StoredRun, outcome: UutOutcome) -> Text:
    uut = outcome.uut
    names = [
        tr("{step} {person} ({how})", step=SIGNATURES[step], person=row.person, how=how_signed(row))
        for step, row in run.standing_signoffs(uut).items()
    ]
    issued = run.standing_certificate(uut)
    state = tr("Issued as {number}", number=issued.number) if issued else tr("Not issued")
    parts = [state, *names]
    if len(run.uuts) > 1 or outcome.verdict:
        parts.insert(0, outcome_marked(run.row, outcome, outcome.line))
    return joined(parts, " · ")


class Stored(RunPage):
    """The page of a run that has ended, from which it can be resumed, corrected, signed and written out."""

    AUTO_FOCUS = "#results"
    _digest: str | None = None  # of the run as it is shown
    _is_unfinished = False
    KEYS = (
        Shortcut("enter", "", tr("Budget")),
        Shortcut("n,plus", "another", tr("Another"), tr("Another like this: it asks only for the serial number")),
        _RESUME,
        Shortcut("c", "correct", tr("Correct"), tr("Correct a typed reading")),
        Shortcut(
            "s",
            "sign",
            tr("Sign"),
            tr("Sign as calibrator, checker, then approver"),
        ),
        Shortcut(
            "w",
            "write",
            tr("Write"),
            tr("Write the certificate, the record or the data"),
        ),
        READINGS,
        Shortcut("d", "drift", tr("Drift"), tr("This UUT's errors over the years")),
        BACK,
    )

    def __init__(self, run: str, on_open: Callable[[Store], Text] | None = None) -> None:
        super().__init__(run)
        self._results: list[FigureRow] = []
        if on_open:
            self.call_after_refresh(self.attempt, on_open, self.tell)

    @property
    def shortcuts(self) -> tuple[Shortcut, ...]:
        """Its keys. The one that resumes is offered only while something is left to do."""
        return tuple(key for key in super().shortcuts if key is not _RESUME or self._is_unfinished)

    def body(self) -> ComposeResult:
        yield ResultRows(tr("Results"))
        yield ResultPlot(classes="panel")
        with VerticalScroll(id="remarks-box"):
            yield Lines("remarks")

    def fetch(self, store: Store) -> Any:
        run = load_run(store, self.run_id)
        remarks = [
            *(_signed(run, outcome) for outcome in outcomes_of(run)),
            *(Text("! {t}").format(t=text) for text in concerns(store, run)),
        ]
        if assumed := texts_of(run.assumed()):
            remarks += [*(ASSUMED.format(t=text) for text in assumed), how_to_supply(run)]
        remarks += (tr("Deviation: {text}", text=each.text) for each in run.deviations())
        for item, uut in ((item.item, uut.uut) for item in run.items for uut in run.uuts):
            remarks += (tr("Note: {text}", text=text) for text in notes_on_figures(run, item, uut))
        table = table_of(run, main_figures(run.figures), _LEFT_OUT)
        return run, heading_of(run), table, remarks, detached.has_work_left(store, run)

    def show(self, found: Any) -> None:
        run, heading, table, remarks, self._is_unfinished = found
        self.query_one(KeyBar).show(self.shortcuts)
        self._digest = run.digest
        self.heading(heading, run.row.simulated)
        self._results = main_figures(run.figures)
        self.rows("results").show(table, self._results)
        self.lines("remarks").show(*remarks)
        self.on_rows_highlighted()

    def on_rows_highlighted(self) -> None:
        """Plot the chosen result among its like. With nothing to plot, the table has the room."""
        chosen = self.rows("results").chosen
        series = series_with(chosen, self._results) if chosen else []
        self.set_class(bool(series), "plotted")
        if series:
            self.query_one(ResultPlot).show(series)

    def action_readings(self) -> None:
        self.app.push_screen(ReadingsPage(self.run_id, int(self._uut) - 1))

    @property
    def _uut(self) -> str:
        """The UUT of the chosen result, by its number."""
        chosen = self.rows("results").chosen
        return str(chosen.uut + 1 if chosen else 1)

    def action_sign(self) -> None:
        uut, seen = int(self._uut) - 1, self._digest

        def sign(step: SignStep, signer: Signer) -> None:
            def refused(error: Text) -> None:
                self.tell(error, "error")
                self.look()

            self.attempt(
                lambda store: sign_one(store, self.run_id, uut, step, signer, seen=seen), lambda _: self.look(), refused
            )

        ask_signer(self, self.run_id, uut, sign)

    def action_write(self) -> None:
        uut = self._uut

        def write(store: Store, answers: list[str]) -> Text:
            from testexec.library.documents import write_into

            chosen, folder, lang = answers
            kind, suffix, _ = _DOCUMENTS[int(chosen)]
            warnings: list[Text] = []
            path = write_into(store, self.run_id, f"#{uut}", kind, suffix, Path(folder), lang, warnings.append)
            return joined([*warnings, tr("Wrote {path}", path=path)], " ")

        def answered(answers: list[str] | None) -> None:
            if answers:
                self.attempt(lambda store: write(store, answers), self.tell)

        rows: list[list[object]] = [
            [tr("Document"), tr("Format")],
            *([name, suffix] for _, suffix, name in _DOCUMENTS),
        ]
        name = Field(tr("Folder. The file is named by the certificate's number"), ".")
        lang = Field(tr("Language: zh, en or both. If empty, the laboratory's"), needed=False)
        self.app.push_screen(Form(tr("Write"), name, lang, rows=rows), answered)

    def action_another(self) -> None:
        self.post_message(StartAnother(self.run_id, int(self._uut) - 1))

    def action_drift(self) -> None:
        def show(serial: str | None) -> None:
            if serial:
                self.app.push_screen(DriftPage(serial))
            else:
                self.tell(tr("This UUT has no serial number."))

        def name(store: Store) -> str | None:  # a certificate tells UUTs of one serial number apart
            run = load_run(store, self.run_id)
            issued, serial = run.standing_certificate(uut), run.uuts[uut].serial
            return issued.number if issued and serial else serial

        uut = int(self._uut) - 1
        self.attempt(name, show)

    def action_resume(self) -> None:
        if self._is_unfinished:  # otherwise the refusal says why not
            self.tell(tr("Resuming…"))
        self.attempt(
            lambda store: detached.resume(store, self.run_id),
            lambda run: self.post_message(OpenRun(run, live=True, instead=True)),
        )
