"""Text on the screen: in the console's language, never read as markup, and coloured by its mark."""

import rich.text
from rich.cells import cell_len
from textual.app import RenderResult
from textual.dom import DOMNode
from textual.widgets import Static

from testexec.base.words import Text, as_text, printable
from testexec.console.keyboard.key_queue import now

GOOD, BAD = "✓", "✗"
_COLOURS = {GOOD: "#5fd75f", BAD: "bold #ff6b6b"}


def said(node: DOMNode, text: object) -> str:
    """Return a text as a printable string in the console's language. It must never be shown as markup."""
    lang: str = getattr(node.app, "lang", "en")
    return printable(as_text(text).say(lang))


def plain(node: DOMNode, text: object, style: str = "") -> rich.text.Text:
    """Return a text in the console's language as Rich text, so that it is not read as markup."""
    return rich.text.Text(said(node, text), style)


def marked(is_good: bool, text: object) -> Text:
    """Return a text after the mark that makes it green or red."""
    return Text("{mark}\xa0{text}").format(mark=GOOD if is_good else BAD, text=text)


def colour_of(text: str) -> str:
    """Return the style for a text, by the mark that it starts with."""
    return _COLOURS.get(text[:1], "")


class Lines(Static):
    """Plain text, redrawn only when it changes."""

    def __init__(self, id: str | None = None, title: Text | None = None, classes: str = "") -> None:
        super().__init__(id=id, markup=False, classes=f"{classes} panel" if title else classes)
        self._title = title
        self.text = ""

    def on_mount(self) -> None:
        self.border_title = said(self, self._title)

    def show(self, *lines: object) -> None:
        """Replace the text with these lines."""
        each = [said(self, line) for line in lines]
        if "\n".join(each) != self.text:
            self.text = "\n".join(each)
            self.update(rich.text.Text("\n").join(rich.text.Text(line, colour_of(line)) for line in each))

    def show_the_last(self, *lines: object) -> None:
        """Show as many of the last lines as fit whole, and at least one."""
        width, room = max(1, self.size.width), self.size.height
        needed = [-(-cell_len(said(self, line)) // width) for line in lines]
        self.show(*(line for n, line in enumerate(lines) if sum(needed[n:]) <= room or n == len(lines) - 1))


class QuestionLines(Lines):
    """Lines that know when they were drawn, so that a key from before then is not taken for their answer."""

    drawn_at: float | None = None

    def ask_afresh(self) -> None:
        """Count the lines as unseen until they are next drawn."""
        self.drawn_at = None
        self.refresh()

    def was_seen_by(self, time: float) -> bool:
        """Return whether the lines were on the screen, with no dialog over them, before a key's time."""
        return self.drawn_at is not None and self.drawn_at < time

    def render(self) -> RenderResult:
        if self.drawn_at is None and self.screen.is_active:
            self.drawn_at = now()
        return super().render()
