"""DANGER in the console: a band across every page, and a whole screen for a source that a person must unload."""

from collections.abc import Sequence
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.screen import ModalScreen

from testexec.base.words import tr
from testexec.console.text import QuestionLines
from testexec.safety.dangers import LiveSource

_CONFIRM = tr("Press Enter once it is unloaded.")


class Unload(ModalScreen[None]):
    """The screen that asks a person to unload sources.

    No key closes it. The console takes it away when its sources are no longer in DANGER.
    """

    BINDINGS: ClassVar[list[BindingType]] = [("enter", "app.unloaded"), ("q", "app.quit")]

    def __init__(self, sources: Sequence[LiveSource]) -> None:
        super().__init__()
        self.sources = sources

    def compose(self) -> ComposeResult:
        yield QuestionLines()

    def on_mount(self) -> None:
        self.query_one(QuestionLines).show(*(source.warning for source in self.sources), "", _CONFIRM)

    def was_seen_by(self, time: float) -> bool:
        """Return whether the demand was on the screen before a key's time."""
        return self.query_one(QuestionLines).was_seen_by(time)
