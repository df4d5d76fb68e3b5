"""Asking who signs: a typed name, or a key file and its passphrase."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, Label

from testexec.base.enums import SignStep
from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.console.entry import Entry
from testexec.console.page import Lines, Page, plain, said
from testexec.preparation.calibration import Calibration
from testexec.store.database import Store
from testexec.store.runs import load_run
from testexec.views.labels import SIGNATURES

if TYPE_CHECKING:
    from testexec.base.keys import SigningKey


class Signer(NamedTuple):
    """Who signs. The passphrase is not kept."""

    person: str
    title: str
    key: "SigningKey | None"

    def sign(self, store: Store, run: str, uut: int, step: SignStep, seen: str | None) -> str | None:
        """Sign a UUT's calibration, if the run's digest is still `seen`. Return the number of any certificate."""
        from testexec.certificates.signing import sign_off

        return sign_off.sign(store, run, step, self.person, self.title, f"#{uut + 1}", key=self.key, seen=seen)


def _is_key_file(typed: str) -> bool:
    return typed.strip(" \"'").lower().endswith((".p12", ".pfx"))


class SignerForm(ModalScreen[Signer | None]):
    """The dialog that gives a Signer. The passphrase is asked for once the first field names a key file.

    For a calibrator, Enter passes over the post, so that a name that is filled in takes one key.
    """

    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss(None)")]

    def __init__(self, page: Page, step: SignStep, name: str, needs_key: bool) -> None:
        super().__init__()
        self._page, self._step, self._first, self._needs_key = page, step, name, needs_key
        self._unlocking = False

    def compose(self) -> ComposeResult:
        who = tr("Your key file (.p12 or .pfx)") if self._needs_key else tr("Name, or a key file (.p12 or .pfx)")
        with VerticalScroll(classes="dialog", can_focus=False) as box:
            box.border_title = plain(self, SIGNATURES[self._step])
            box.border_subtitle = said(self, tr("Enter goes on · Esc cancels"))
            yield Label(plain(self, who))
            yield Entry(self._first, id="who", compact=True)
            yield Label(plain(self, tr("Passphrase")), classes="secret")
            yield Entry(id="passphrase", password=True, compact=True, classes="secret")
            yield Label(plain(self, tr("Post (Tab)") if self._step == SignStep.CALIBRATED else tr("Post")))
            yield Entry(id="post", compact=True)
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
            self._page.attempt(self._unlock(who), self._unlocked, self._refused)

    def _unlock(self, who: str) -> Callable[[Store], Signer]:
        box, title = self._box("passphrase"), self._box("post").value

        def unlock(_: Store) -> Signer:
            from testexec.base.keys import load_key

            key = load_key(Path(who.strip("\"'")).expanduser(), box.value)
            return Signer(key.certificate.name, title, key)

        return unlock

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

    def look(store: Store) -> tuple[SignStep, str, bool]:
        from testexec.certificates.signing.signers import listed_for

        calibration = Calibration(load_run(store, run), uut)
        if (step := calibration.run.next_step(uut)) is None:
            raise InputError(tr("It has been issued."))
        name = calibration.job.operator if step == SignStep.CALIBRATED else ""
        return step, name, bool(listed_for(store, calibration, step)[0])

    def ask(found: tuple[SignStep, str, bool]) -> None:
        def answered(signer: Signer | None) -> None:
            if signer:
                then(found[0], signer)

        if page.is_active:
            page.app.push_screen(SignerForm(page, *found), answered)

    page.attempt(look, ask)
