"""The console's table. It draws only the lines that are in view, so a long one is as quick as a short one."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, ClassVar

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.binding import BindingType
from textual.geometry import Region, Size, Spacing
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip

from testexec.base.words import Text
from testexec.console.text import colour_of, said
from testexec.console.widgets.fitting import PADDING, fitted, needs_wrapping

_HEADING, _IN_FOCUS, _OUT_OF_FOCUS = "bold on #242f38", "on #0b4f8a", "on #2c3640"
_GROUP = "#ffa62b"


class Rows(ScrollView, can_focus=True):
    """A table of plain text under a heading. Each row may stand for something, which `chosen` gives back.

    If its rows would wrap, the columns whose headings are in `groups` become a line above the rows that share them.
    """

    BINDINGS: ClassVar[list[BindingType]] = [
        ("up", "step(-1)"),
        ("down", "step(1)"),
        ("pageup", "leaf(-1)"),
        ("pagedown", "leaf(1)"),
        ("home", "step(-1000000)"),
        ("end", "step(1000000)"),
        ("enter", "select"),
    ]

    @dataclass
    class Highlighted(Message):
        """A person has moved the cursor to another row."""

        rows: "Rows"

    @dataclass
    class Selected(Message):
        """Enter was pressed on a row."""

        rows: "Rows"

    def __init__(self, id: str | None = None, title: Text | None = None, groups: Sequence[Text] = ()) -> None:
        super().__init__(id=id, classes="panel" if title else "")
        self.cells: list[list[str]] = []
        self.cursor_row = 0
        self._cursor_column: int | None = None
        self._title = title
        self._things: Sequence[Any] = ()
        self._groups = groups
        self._group_of: list[str] = []  # for each row, the heading too; empty if no column has become a line
        self._room = 0
        self._fitted: list[list[list[str]]] = []  # the lines of each cell
        self._widths: list[int] = []
        self._tops = [0, 0]  # the first line of the heading and of each row, and then the end

    def on_mount(self) -> None:
        self.border_title = said(self, self._title)

    def show(self, rows: Iterable[Sequence[object]], things: Sequence[Any] = ()) -> bool:
        """Show rows, the first being the heading, and return whether they changed.

        `things` holds what each row after the heading stands for.
        """
        cells = [[said(self, cell).replace("\n", " ") for cell in row] for row in rows]
        self._things = things
        if cells == self.cells:
            return False
        self.cells = cells
        self._fit()
        return True

    def on_resize(self) -> None:
        if self._room != self.size.width:
            self._fit()
        self._keep_the_cursor_in_view()

    def narrowed(self, room: int) -> tuple[list[list[str]], list[str]]:
        """Return the rows without the columns that become lines above them, and each row's line."""
        names = [said(self, name) for name in self._groups]
        taken = [column for column, name in enumerate(self.cells[0] if self.cells else ()) if name in names]
        if not taken or not needs_wrapping(self.cells, room):
            return self.cells, []
        rows = [[cell for column, cell in enumerate(row) if column not in taken] for row in self.cells]
        return rows, [" · ".join(row[column] for column in taken if row[column]) or "—" for row in self.cells]

    def _begins_a_group(self, row: int) -> bool:
        return bool(self._group_of) and row > 0 and self._group_of[row] != self._group_of[row - 1]

    def _fit(self) -> None:
        self._room = self.size.width
        room = (self._room or self.app.size.width - 2) - 1  # one cell is the scroll bar's
        rows, self._group_of = self.narrowed(room)
        self._fitted = [[cell.split("\n") for cell in row] for row in fitted(rows, room) or [[]]]
        for number, row in enumerate(self._fitted):
            if self._begins_a_group(number):
                self._fitted[number] = [["", *cell] for cell in row]
        columns = zip(*self._fitted, strict=True)
        self._widths = [max(cell_len(line) for cell in column for line in cell) + PADDING for column in columns]
        self._tops = [0, *accumulate(max(map(len, row), default=0) for row in self._fitted)]
        self.virtual_size = Size(sum(self._widths), self._tops[-1])
        self.move_cursor(row=self.cursor_row, column=self._cursor_column)

    def _row_at(self, y: int) -> tuple[int, int]:
        """Return the row that a line of the view is in, 0 being the heading, and which of its lines that is."""
        line = y if y < self._tops[1] else y + self.scroll_offset.y
        row = bisect_right(self._tops, line) - 1
        return row, line - self._tops[row]

    def render_line(self, y: int) -> Strip:
        (row, line), width, base = self._row_at(y), self.size.width, self.rich_style
        if row >= len(self._fitted):
            return Strip.blank(width, base)
        is_the_first_in_view = bool(self._group_of) and y == self._tops[1]  # its group is named even when scrolled
        if is_the_first_in_view or (line == 0 and self._begins_a_group(row)):
            return Strip([Segment(set_cell_size(f" {self._group_of[row]}", width), base + Style.parse(_GROUP))])
        cursor = Style.parse(_IN_FOCUS if self.has_focus or self._cursor_column else _OUT_OF_FOCUS)
        if row == 0:
            base += Style.parse(_HEADING)
        elif row - 1 == self.cursor_row and self._cursor_column is None:
            base += cursor
        segments = []
        for column, (cell, size) in enumerate(zip(self._fitted[row], self._widths, strict=True)):
            style = base + Style.parse(colour_of("".join(cell)))
            if (row - 1, column) == (self.cursor_row, self._cursor_column):
                style += cursor
            segments.append(Segment(set_cell_size(" " + "".join(cell[line : line + 1]), size), style))
        return Strip(segments).crop_extend(self.scroll_offset.x, self.scroll_offset.x + width, base)

    def move_cursor(self, row: int, column: int | None = None) -> None:
        """Put the cursor on a row, or on one cell of it."""
        self.cursor_row, self._cursor_column = max(0, min(row, len(self.cells) - 2)), column
        self.refresh()
        self._keep_the_cursor_in_view()

    def _keep_the_cursor_in_view(self) -> None:
        if len(self.cells) < 2 or not self.size.height:
            return
        top, bottom = self._tops[self.cursor_row + 1 : self.cursor_row + 3]
        left, width = self.scroll_offset.x, 1
        if self._cursor_column is not None and self._cursor_column < len(self._widths):
            left, width = sum(self._widths[: self._cursor_column]), self._widths[self._cursor_column]
        under_the_heading = Spacing(self._tops[1], 0, 0, 0)
        if self._group_of and not self._begins_a_group(self.cursor_row + 1):
            top -= 1  # the first line in view names the group
        cursor = Region(left, top, width, bottom - top)
        self.scroll_to_region(cursor, spacing=under_the_heading, animate=False, force=True, immediate=True)

    def action_step(self, rows: int) -> None:
        before = self.cursor_row
        self.move_cursor(before + rows)
        if self.cursor_row != before:
            self.post_message(self.Highlighted(self))

    def action_leaf(self, pages: int) -> None:
        self.action_step(pages * max(1, self.size.height - self._tops[1] - 1))

    def action_select(self) -> None:
        if len(self.cells) > 1:
            self.post_message(self.Selected(self))

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        row = self._row_at(offset.y)[0] - 1 if offset else -1
        if row == self.cursor_row:
            self.action_select()
        elif 0 <= row < len(self.cells) - 1:
            self.action_step(row - self.cursor_row)

    @property
    def chosen(self) -> Any:
        """The thing that the row under the cursor stands for, or None."""
        return self._things[self.cursor_row] if self.cursor_row < len(self._things) else None
