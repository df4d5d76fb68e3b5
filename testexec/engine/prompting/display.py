"""Where a run shows itself."""

from typing import Protocol

from testexec.base.enums import EventKind
from testexec.base.words import Text
from testexec.bench.operator import Prompt
from testexec.store.mailbox import Progress


class Display(Protocol):
    """Where a run shows itself, besides the store. No method may wait."""

    def event(self, kind: EventKind, message: Text) -> None:
        """Show an event."""

    def prompt(self, prompt: Prompt) -> None:
        """Show a question to the operator."""

    def step(self, state: Progress) -> None:
        """Show that a wait begins."""

    def progress(self, state: Progress) -> None:
        """Show the run's progress. This is called a few times a second."""

    def demand(self, message: Text | None) -> None:
        """Fill the screen with a message, until this is called with None."""
