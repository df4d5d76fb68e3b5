"""Small windows over a page. The page's key bar stays in sight beneath them."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, Label

from testexec.base.words import Text, joined, labelled, tr
from testexec.console.text import Lines, plain, said
from testexec.console.widgets.fitting import columns_with_whole_words
from testexec.console.widgets.line_input import LineInput
from testexec.console.widgets.rows import Rows

_BROADEST = 118  # cells, as the style sheet has it
_MARGINS = 5  # the border, the padding and the table's scroll bar


class Notice(ModalScreen[None]):
    """A dialog that shows a table and some lines. Columns that have no room are shown below, for the chosen row."""

    BINDINGS: ClassVar[list[BindingType]] = [("escape,question_mark", "dismiss"), ("q", "app.quit")]

    def __init__(self, heading: object, rows: Sequence[Sequence[object]], *lines: object) -> None:
        super().__init__()
        self._heading, self._rows, self._lines = heading, rows, lines

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog broad", can_focus=False) as box:
            box.border_title = plain(self, self._heading)
            box.border_subtitle = said(self, tr("Esc closes"))
            yield Rows()
            yield Lines()

    def on_mount(self) -> None:
        heading, *rows = cells = [[said(self, cell) for cell in row] for row in self._rows]
        kept = columns_with_whole_words(cells, min(self.app.size.width, _BROADEST) - _MARGINS)
        rest = [joined(map(labelled, heading[kept:], row[kept:]), " · ") for row in rows]
        self.query_one(Rows).show([row[:kept] for row in cells], rest)
        self.on_rows_highlighted()

    def on_rows_highlighted(self) -> None:
        rest = self.query_one(Rows).chosen
        self.query_one(Lines).show(Text("▲ {rest}").format(rest=rest) if rest else "", *self._lines)

    def on_rows_selected(self) -> None:
        self.dismiss()


class Field(NamedTuple):
    """One input of a form: its label, its first value, and whether it must be filled in."""

    label: Text
    value: str = ""
    needed: bool = True


class Form(ModalScreen[list[str] | None]):
    """A dialog that asks for some fields, and gives their values, or None if it is cancelled.

    Enter moves on, and at the last field confirms. With `rows`, one is chosen first, and its index is the first value.
    """

    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss(None)")]

    def __init__(self, heading: Text, *fields: Field, rows: Sequence[Sequence[object]] = ()) -> None:
        super().__init__()
        self._heading, self._fields, self._rows = heading, fields, rows

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog", can_focus=False) as box:
            box.border_title = plain(self, self._heading)
            box.border_subtitle = said(self, tr("Enter goes on · Esc cancels"))
            if self._rows:
                yield Rows()
            for field in self._fields:
                yield Label(plain(self, field.label))
                yield LineInput(field.value, compact=True)

    def on_mount(self) -> None:
        for table in self.query(Rows):
            table.show(self._rows)

    def on_rows_selected(self) -> None:
        self._move_on(0)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        index = list(self.query(Input)).index(event.input)
        if event.value.strip() or not self._fields[index].needed:
            self._move_on(index + 1)

    def _move_on(self, index: int) -> None:
        inputs = list(self.query(Input))
        empty = [box for box, field in zip(inputs, self._fields, strict=True) if field.needed and not box.value.strip()]
        if following := inputs[index:] or empty:
            following[0].focus()
        else:
            self.dismiss(
                [*(str(table.cursor_row) for table in self.query(Rows)), *(box.value.strip() for box in inputs)]
            )
