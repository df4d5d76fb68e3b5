"""A form of any length in two widgets: its lines as text, and one input that moves to the field in hand."""

from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import rich.text
from rich.cells import cell_len
from textual import events
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widget import Widget
from textual.widgets import Input, Static

from testexec.base.numbers import tidy
from testexec.base.words import Text, tr
from testexec.console.text import said
from testexec.console.widgets.line_input import LineInput
from testexec.library.form_fields import Choice, FormField
from testexec.procedure.keys.key_titles import BETWEEN_TITLES

_LEAST_LABEL = 18  # cells
_MOST_FOR_LABELS = 0.42  # of the width; a longer label is wrapped
_SET_IN = "  "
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

    def _label(self, number: int) -> tuple[str, str]:
        """Return the title of a field's table, which may be empty, and its own label, set in under such a title."""
        table, _, own = said(self, self.rows[number].field.label).rpartition(BETWEEN_TITLES)
        return table, _SET_IN + own if table else own

    def _indent(self) -> int:
        """Return the column at which every field's text begins."""
        widths = [cell_len(self._label(number)[1]) + 2 for number in range(len(self.rows))]
        most = max(_LEAST_LABEL, int(self.size.width * _MOST_FOR_LABELS))
        return max(width for width in (_LEAST_LABEL, *widths) if width <= most)

    def _lines_of(self, number: int, indent: int, is_first: bool) -> list[rich.text.Text]:
        """Return a field's lines: its table's title where that begins, and its label. Its text is on the last."""
        row, (table, own) = self.rows[number], self._label(number)
        style = "bold" if number == self._at else ""
        lines = [rich.text.Text(own)]
        if cell_len(own) > indent - 2:
            margin = _SET_IN if table else ""
            first, *rest = rich.text.Text(own.strip()).wrap(self.app.console, indent - 2 - len(margin + _SET_IN))
            lines = [rich.text.Text(margin) + first, *(rich.text.Text(margin + _SET_IN) + line for line in rest)]
        for line in lines:
            line.truncate(indent - 2, pad=True)
            line.stylize(_HEADING if row.field.is_heading else style)
        lines[-1].append("▾ " if row.field.choices else "  ", _FAINT)
        if number != self._at:
            lines[-1].append(self._shown(row) or said(self, row.field.hint), "" if row.text else _FAINT)
        if table and (is_first or self._label(number - 1)[0] != table):
            lines.insert(0, rich.text.Text(table))
        return lines

    def _list(self, indent: int) -> list[rich.text.Text]:
        """Return the lines under the field in hand: the order of its values, or the choices that there is room for."""
        if order := self.current.field.order:
            return [rich.text.Text(" " * indent + said(self, order), _FAINT)]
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

    def _scroll(self, indent: int, room: int) -> None:
        """Choose the first field in view, so that the one in hand and the next are seen, and no room is wasted."""

        def first_that_fits(last: int) -> int:
            first, used = last, 0
            while first:
                used += len(self._lines_of(first, indent, False))
                if used + len(self._lines_of(first - 1, indent, True)) > room:
                    break
                first -= 1
            return first

        last = len(self.rows) - 1
        self._top = min(max(self._top, first_that_fits(min(self._at + 1, last))), self._at, first_that_fits(last))

    def _draw(self) -> None:
        if not (self.rows and self.size.height):
            return
        indent = self._indent()
        listed = self._list(indent)
        room = max(1, self.size.height - len(listed) - 1)  # the last line says what is out of view
        self._scroll(indent, room)
        lines: list[rich.text.Text] = []
        self._lines, below, in_hand = [], len(self.rows) - self._top, 0
        for number in range(self._top, len(self.rows)):
            own = self._lines_of(number, indent, number == self._top)
            room -= len(own)
            if room < 0 and number > self._at:
                break
            lines += own
            self._lines += [number] * len(own)
            below -= 1
            if number == self._at:
                in_hand = len(lines) - 1
                lines += listed
                self._lines += [None] * len(listed)
        if below:
            lines.append(rich.text.Text(said(self, tr("↓ {count} more fields", count=below)), _FAINT))
        self.entry.placeholder = said(self, self.current.field.hint)
        self._sheet.update(rich.text.Text("\n").join(lines), layout=False)
        self.entry.styles.offset = (indent, in_hand)
        self.entry.styles.width = max(1, self.size.width - indent)
