"""The run's question and its answer. Nothing that is typed is lost, and nothing answers a question that was not seen.

An answer counts only if all of it was typed after its question was drawn. Any other line stays in the box, with a
warning, until a further Enter sends it or other text takes its place. It is then listed as not used.
"""

import math
from dataclasses import dataclass

from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.message import Message

from testexec.base.enums import PromptKind
from testexec.base.numbers import tidy
from testexec.base.words import Text, joined, tr
from testexec.bench.operator import YES
from testexec.console.keyboard.key_queue import KeyQueue, now, text_of
from testexec.console.text import Lines, QuestionLines, plain, said
from testexec.console.widgets.line_input import LineInput
from testexec.store.rows import PromptRow

HURRIED = 0.5  # seconds after an Enter that did not count, in which the typist cannot have seen the warning
_LINGERS = 2.0  # seconds for which the box stays after it was used, for the next question or key
_COMMANDS = ("q", "question_mark", "asterisk")  # at the start of an answer that is no text, these are not typed
_EDITING = ("backspace", "delete", "left", "right", "home", "end")
_HINTS = {
    PromptKind.INSTRUCTION: tr("Press Enter when done"),
    PromptKind.CHECK: tr("1 yes, 0 no, then Enter"),
    PromptKind.READING: tr("Type the reading, then Enter"),
    PromptKind.TEXT: tr("Type the answer, then Enter"),
}
_NOT_ASKED = tr("Not sent: nothing is being asked yet.")
_TOO_EARLY = tr("Not sent: typed before this question appeared. Check it, then Enter.")


@dataclass
class Answered(Message):
    """A message with what was typed for the prompt that has this id."""

    prompt: str
    typed: str


class _Answer(LineInput):
    """The input for an answer."""

    TAKES_ALL_TEXT = False

    def _is_a_command(self, key: str) -> bool:
        return key in _COMMANDS and self.query_ancestor(PromptBox).takes_commands

    def check_consume_key(self, key: str, character: str | None) -> bool:
        return not self._is_a_command(key) and super().check_consume_key(key, character)

    async def _on_key(self, event: events.Key) -> None:
        if self._is_a_command(event.key):
            event.prevent_default()
        elif text_of(event) or event.key in _EDITING:
            self.query_ancestor(PromptBox).note_typing(bool(text_of(event)))

    def _on_paste(self, event: events.Paste) -> None:
        self.query_ancestor(PromptBox).note_typing(is_text=True)

    async def action_submit(self) -> None:
        self.query_ancestor(PromptBox).submit()


class PromptBox(Vertical):
    """The run's open question, with an input for the answer."""

    def __init__(self, keys: KeyQueue) -> None:
        super().__init__()
        self.prompt: PromptRow | None = None
        self.question = QuestionLines("question")
        self.entry = _Answer(compact=True, select_on_focus=False)
        self._keys = keys
        self._answered: str | None = None
        self._used_at = self._refused_at = -math.inf
        self._began = 0.0  # when the first character of the line arrived
        self._is_kept = False  # the line has had an Enter that did not count
        self._unused: list[str] = []

    def compose(self) -> ComposeResult:
        yield self.question
        with Horizontal():
            yield self.entry
            yield Lines("unit")
        yield Lines("warning")

    @property
    def takes_commands(self) -> bool:
        """Whether a key such as * is a command just now, and not a part of the answer."""
        is_for_text = self.prompt is not None and self.prompt.kind == PromptKind.TEXT
        return not is_for_text and (self._is_kept or not self.entry.value)

    @property
    def unsent(self) -> list[str]:
        """All that was typed since the last answer, and has not been used."""
        return [*filter(None, [*self._unused, self.entry.value])]

    def open(self) -> None:
        """Show the box, and give it the keys."""
        self.display, self._used_at = True, now()
        self.screen.set_focus(self.entry)

    def show(self, prompt: PromptRow | None, stays: bool) -> None:
        """Show a prompt, unless it has been answered. With none the box is hidden, unless it `stays` or holds text."""
        if prompt and prompt.id == self._answered:
            prompt = None
        if prompt != self.prompt or not self.question.text:
            self._put(prompt)
        is_wanted = bool(prompt or stays or self.unsent) or now() - self._used_at < _LINGERS
        if is_wanted and not self.display:
            self.open()
        self.display = is_wanted

    def _put(self, prompt: PromptRow | None) -> None:
        self.prompt = prompt
        self.set_class(prompt is None, "idle")
        self.border_title = said(self, _HINTS[prompt.kind] if prompt else "")
        self.question.show(prompt.text if prompt else tr("Wait for the next question."))
        self.question.ask_afresh()
        self.query_one("#unit", Lines).show(prompt.unit if prompt else "")
        self._warn()
        if prompt:
            self.open()

    def _warn(self) -> None:
        lines = []
        if self._is_kept:
            lines.append(_TOO_EARLY if self.prompt else _NOT_ASKED)
        if self._unused:
            lines.append(tr("Not used: {typed}", typed=joined(self._unused)))
        warning = self.query_one("#warning", Lines)
        warning.display = bool(lines)
        warning.show(*lines)

    def note_typing(self, is_text: bool) -> None:
        """Note a key that is about to act on the line. Text takes the place of a line that was kept."""
        if self._is_kept and is_text and self.entry.value:
            self._unused.append(self.entry.value)
            self.entry.clear()
        if self._is_kept or not self.entry.value:
            self._began, self._is_kept = self._keys.typed_at, False
            self._warn()

    def submit(self) -> None:
        """Answer the open prompt with the line, if that was typed in sight of it. Otherwise keep the line."""
        typed, prompt, pressed = self.entry.value, self.prompt, self._keys.typed_at
        began = self._began if typed and not self._is_kept else pressed
        if prompt is None or not self.question.was_seen_by(began) or began - self._refused_at < HURRIED:
            self._keep(pressed)
            return
        self._answered, self._used_at = prompt.id, now()
        self._is_kept, self._unused = False, []
        if prompt.kind == PromptKind.INSTRUCTION and typed and tidy(typed).lower() not in YES:
            self._unused.append(typed)
        self.entry.clear()
        self.border_subtitle = plain(self, tr("Last answer: {typed}", typed=typed or tr("Enter")))
        self._put(None)
        self.post_message(Answered(prompt.id, typed))

    def _keep(self, pressed: float) -> None:
        self._is_kept, self._refused_at = True, pressed
        self.entry.select_all()
        self.question.ask_afresh()
        self._warn()
        self.app.bell()

    def not_taken(self, typed: str) -> None:
        """Say that an answer came too late for its question."""
        self._unused.append(typed or said(self, tr("Enter")))
        self.border_subtitle = plain(self, Text(""))
        self._warn()
        self.app.bell()
