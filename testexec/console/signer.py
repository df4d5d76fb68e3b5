"""Asking who signs: a typed name, or a key file and its passphrase."""

from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, Label

from testexec.base.enums import SignStep
from testexec.base.words import Text, joined, tr
from testexec.console.page import Page
from testexec.console.text import Lines, plain, said
from testexec.console.widgets.line_input import LineInput
from testexec.library.signing import NextSignature, Signer, next_signature, unlock
from testexec.views.labels import SIGNATURES


def _is_key_file(typed: str) -> bool:
    return typed.strip(" \"'").lower().endswith((".p12", ".pfx"))


class SignerForm(ModalScreen[Signer | None]):
    """The dialog that gives a Signer. The passphrase is asked for once the first field names a key file.

    For a calibrator, Enter passes over the post, so that a name that is filled in takes one key.
    """

    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss(None)")]

    def __init__(self, page: Page, step: SignStep, name: str, needs_key: bool, uut: str) -> None:
        super().__init__()
        self._page, self._step, self._first, self._needs_key = page, step, name, needs_key
        self._uut = uut
        self._unlocking = False

    def compose(self) -> ComposeResult:
        who = tr("Your key file (.p12 or .pfx)") if self._needs_key else tr("Name, or a key file (.p12 or .pfx)")
        with VerticalScroll(classes="dialog", can_focus=False) as box:
            box.border_title = plain(self, joined([SIGNATURES[self._step], self._uut], " · "))
            box.border_subtitle = said(self, tr("Enter goes on · Esc cancels"))
            yield Label(plain(self, who))
            yield LineInput(self._first, id="who", compact=True)
            yield Label(plain(self, tr("Passphrase")), classes="secret")
            yield LineInput(id="passphrase", password=True, compact=True, classes="secret")
            yield Label(plain(self, tr("Post (Tab)") if self._step == SignStep.CALIBRATED else tr("Post")))
            yield LineInput(id="post", compact=True)
            yield Lines("refusal")

    def _box(self, id: str) -> Input:
        return self.query_one(f"#{id}", Input)

    def on_mount(self) -> None:
        self.on_input_changed()

    def on_input_changed(self) -> None:
        self.query(".secret").set(display=_is_key_file(self._box("who").value))

    def on_input_submitted(self, event: Input.Submitted) -> None:
        who = self._box("who").value.strip()
        if not who:
            self._box("who").focus()
        elif self._needs_key and not _is_key_file(who):
            self._refused(tr("The laboratory lists who may sign this step, so a typed name is not enough."), "who")
        elif event.input.id == "who" and _is_key_file(who):
            self._box("passphrase").focus()
        elif event.input.id != "post" and self._step != SignStep.CALIBRATED:
            self._box("post").focus()
        elif not _is_key_file(who):
            self.dismiss(Signer(who, self._box("post").value, None))
        elif not self._unlocking:
            self._unlocking = True
            path, passphrase, title = Path(who.strip("\"'")), self._box("passphrase"), self._box("post").value
            self._page.attempt(
                lambda _: unlock(path.expanduser(), passphrase.value, title=title), self._unlocked, self._refused
            )

    def _unlocked(self, signer: Signer) -> None:
        if self.is_active:  # else it was cancelled, or an alarm covers it
            self._box("passphrase").clear()
            self.dismiss(signer)
        self._unlocking = False

    def _refused(self, why: Text, focus: str = "passphrase") -> None:
        self._unlocking = False
        if self.is_active:
            self.query_one("#refusal", Lines).show(why)
            self._box("passphrase").clear()
            self._box(focus).focus()


def ask_signer(page: Page, run: str, uut: int, then: Callable[[SignStep, Signer], object]) -> None:
    """Ask who signs the next step of a UUT's calibration, and pass on the step and the answer."""

    def ask(found: NextSignature) -> None:
        def answered(signer: Signer | None) -> None:
            if signer:
                then(found.step, signer)

        if page.is_active:
            page.app.push_screen(SignerForm(page, *found), answered)

    page.attempt(lambda store: next_signature(store, run, uut), ask)
