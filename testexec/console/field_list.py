"""A form of any length in two widgets: its lines as text, and one input that moves to the field in hand."""

from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import rich.text
from rich.cells import cell_len, set_cell_size
from textual import events
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widget import Widget
from textual.widgets import Input, Static

from testexec.base.numbers import tidy
from testexec.base.words import Text, tr
from testexec.console.line_input import LineInput
from testexec.console.text import said
from testexec.library.form_fields import Choice, FormField

_LEAST_LABEL, _MOST_LABEL = 18, 28  # cells; a longer label moves only its own field aside
_LEAST_INPUT = 12  # cells
_MOST_LISTED = 8
_FAINT, _HEADING, _CHOSEN = "#808080", "bold #ffa62b", "bold on #0b4f8a"


class FieldRow(NamedTuple):
    """A field with what it holds."""

    field: FormField
    text: str


def matching(choices: Sequence[Choice], typed: str) -> list[Choice]:
    """Return the choices that have every typed word, in either language. The closest come first."""
    wanted = tidy(typed).casefold()

    def names(choice: Choice) -> list[str]:
        return [name.casefold() for name in (choice.label.en, choice.label.zh, choice.value) if name]

    def distance(choice: Choice) -> tuple[bool, bool]:
        is_whole = any(wanted in (name, name.partition("  ")[0]) for name in names(choice))
        return not is_whole, not any(name.startswith(wanted) for name in names(choice))

    def has_every_word(choice: Choice) -> bool:
        shown = f"{choice.label.en} {choice.label.zh}".casefold()
        return wanted == choice.value.casefold() or all(word in shown for word in wanted.split())

    return sorted(filter(has_every_word, choices), key=distance) if wanted else list(choices)


class FieldList(Widget):
    """The fields of a form. `on_text` is told each text that a field is given, and `on_leave` that one was left.

    A field with choices lists those that match what is typed. Text that matches none is taken as it is.
    """

    BINDINGS: ClassVar[list[BindingType]] = [
        ("tab", "move(1)"),
        ("shift+tab", "move(-1)"),
        ("down", "step(1)"),
        ("up", "step(-1)"),
        ("escape", "close_the_list"),
    ]

    def __init__(self, on_text: Callable[[FormField, str], None], on_leave: Callable[[FormField, bool], None]) -> None:
        super().__init__()
        self.rows: list[FieldRow] = []
        self.entry = LineInput(compact=True, select_on_focus=False)
        self._tell_text, self._tell_left = on_text, on_leave
        self._sheet = Static(markup=False)
        self._at = self._top = 0
        self._is_edited = False  # since the input came to this field
        self._listed: list[Choice] | None = None
        self._picked: int | None = None
        self._lines: list[int | None] = []  # the row that each line in view belongs to

    def compose(self) -> ComposeResult:
        yield self._sheet
        yield self.entry

    @property
    def current(self) -> FieldRow:
        """The field in hand."""
        return self.rows[self._at]

    def show(self, rows: Sequence[FieldRow]) -> None:
        """Show these fields. The input stays with its own, and keeps what is being typed."""
        before = self.current if self.rows else None
        self.rows, ids = list(rows), [row.field.id for row in rows]
        self._at = ids.index(before.field.id) if before and before.field.id in ids else min(self._at, len(ids) - 1)
        is_another = before is None or before.field.id != self.current.field.id
        if is_another or (not self._is_edited and self._picked is None and self.current != before):
            self._enter()
        self._draw()

    def _shown(self, row: FieldRow) -> str:
        label = next((choice.label for choice in row.field.choices if choice.value == row.text), None)
        return said(self, label if label and row.text else row.field.as_understood(row.text))

    def _enter(self) -> None:
        """Bring the input to the field in hand. An empty one with many choices lists them at once."""
        field, text = self.current
        with self.entry.prevent(Input.Changed):
            self.entry.value = self._shown(self.current)
        self.entry.select_all()
        self._is_edited, self._picked = False, None
        self._listed = list(field.choices) if not text and len(field.choices) > _MOST_LISTED else None

    def on_input_changed(self, event: Input.Changed) -> None:
        event.stop()
        self._is_edited = True
        if self.current.field.choices:
            self._filter()
            self._draw()
        else:
            self._tell_text(self.current.field, event.value)

    def _filter(self) -> None:
        self._listed = matching(self.current.field.choices, self.entry.value)
        if self.entry.value.strip():
            self._picked = 0 if self._listed else None
        else:
            self._picked = next((n for n, each in enumerate(self._listed) if each.value == self.current.text), None)

    def take_the_choice(self) -> None:
        """Give the field in hand the choice that is picked from its list, or else what was typed."""
        field, listed, picked = self.current.field, self._listed, self._picked
        if listed and picked is not None:
            text = listed[picked].value
        elif self._is_edited:
            text = self.entry.value
        else:
            return
        self._is_edited = False
        self._tell_text(field, text)
        self._enter()
        self._draw()

    def go_to(self, id: str, by_enter: bool = False) -> None:
        """Leave the field in hand for the one with this id."""
        self.take_the_choice()
        left = self.current.field
        self._at = next((n for n, row in enumerate(self.rows) if row.field.id == id), self._at)
        self._enter()
        self._draw()
        self._tell_left(left, by_enter)

    def action_move(self, by: int, by_enter: bool = False) -> None:
        self.take_the_choice()  # which may change the fields that follow
        self.go_to(self.rows[(self._at + by) % len(self.rows)].field.id, by_enter)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        event.stop()
        self.action_move(1, by_enter=True)

    def action_step(self, by: int) -> None:
        if not self._listed or (self._picked is None and by < 0):
            self.action_move(by)
        else:
            self._picked = 0 if self._picked is None else (self._picked + by) % len(self._listed)
            self._draw()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "close_the_list" or (self._listed is not None and self._is_edited)

    def action_close_the_list(self) -> None:
        self._enter()
        self._draw()

    def on_click(self, event: events.Click) -> None:
        line = event.screen_y - self.content_region.y
        if 0 <= line < len(self._lines) and (row := self._lines[line]) not in (None, self._at):
            self.go_to(self.rows[row or 0].field.id)

    def on_resize(self) -> None:
        self._draw()

    def _indents(self) -> list[int]:
        """Return the column at which each field's text begins."""
        labels = [cell_len(said(self, row.field.label)) + 2 for row in self.rows]
        usual = max(width for width in (_LEAST_LABEL, *labels) if width <= _MOST_LABEL)
        return [max(usual, min(width, self.size.width - _LEAST_INPUT)) for width in labels]

    def _line(self, row: FieldRow, is_in_hand: bool, indent: int) -> rich.text.Text:
        label, field = said(self, row.field.label), row.field
        if cell_len(label) > indent - 2:
            label = set_cell_size(label, indent - 3) + "…"
        style = "bold" if is_in_hand else ""
        line = rich.text.Text()
        line.append(set_cell_size(label, indent - 2), _HEADING if field.is_heading else style)
        line.append("▾ " if field.choices else "  ", _FAINT)
        if not is_in_hand:
            line.append(self._shown(row) or said(self, field.hint), "" if row.text else _FAINT)
        return line

    def _list(self, indent: int) -> list[rich.text.Text]:
        """Return the lines under the field in hand: as many of its choices as there is room for."""
        if self._listed is None:
            return []
        room = max(1, min(_MOST_LISTED, self.size.height - 4))
        first = max(0, (self._picked or 0) - room + 1)
        lines: list[tuple[Text, str]] = [
            (choice.label, _CHOSEN if number == self._picked else "")
            for number, choice in enumerate(self._listed[first : first + room], first)
        ]
        if more := len(self._listed) - len(lines):
            lines.append((tr("{count} more; type to narrow them down", count=more), _FAINT))
        elif not lines:
            lines.append((tr("Nothing matches. It is taken as typed."), _FAINT))
        return [rich.text.Text(" " * indent + "│ ").append(said(self, text), style) for text, style in lines]

    def _draw(self) -> None:
        if not (self.rows and self.size.height):
            return
        indents = self._indents()
        indent = indents[self._at]
        listed = self._list(indent)
        room = max(1, self.size.height - len(listed) - 1)  # the last line says what is out of view
        self._top = max(0, min(max(self._top, self._at - room + 2), self._at, len(self.rows) - room))
        lines, self._lines = [], []
        for number in range(self._top, min(len(self.rows), self._top + room)):
            under = listed if number == self._at else []
            lines += [self._line(self.rows[number], number == self._at, indents[number]), *under]
            self._lines += [number, *[None] * len(under)]
        if (below := len(self.rows) - self._top - room) > 0:
            lines.append(rich.text.Text(said(self, tr("↓ {count} more fields", count=below)), _FAINT))
        self.entry.placeholder = said(self, self.current.field.hint)
        self._sheet.update(rich.text.Text("\n").join(lines), layout=False)
        self.entry.styles.offset = (indent, self._at - self._top)
        self.entry.styles.width = max(1, self.size.width - indent)
