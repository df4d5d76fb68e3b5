"""The table of a run's results. However narrow the screen is, each result's verdict stays in sight."""

from testexec.base.figure_names import ERROR
from testexec.base.words import Text, joined, labelled, tr
from testexec.console.text import plain, said
from testexec.console.widgets.fitting import columns_with_whole_words
from testexec.console.widgets.rows import Rows
from testexec.views.cells import HEADINGS, NONE
from testexec.views.figure_tables import CONDITIONS

_ALWAYS_SHOWN = (
    *(HEADINGS[name] for name in ("point", ERROR, "U", "limit", "verdict")),
    tr("UUT"),
    tr("Figure", "of a result"),
    tr("Value"),
)


class ResultRows(Rows):
    """The rows of `table_of`. Lesser columns that have no room are shown in the border, for the chosen row."""

    def __init__(self, title: Text) -> None:
        super().__init__("results", title, groups=(tr("Item"), CONDITIONS))
        self._left_out: list[list[str]] = []  # whole columns

    def narrowed(self, room: int) -> tuple[list[list[str]], list[str]]:
        rows, groups = super().narrowed(room)
        always = [said(self, heading) for heading in _ALWAYS_SHOWN]
        self._left_out = []
        while rows and columns_with_whole_words(rows, room) < len(rows[0]):
            lesser = next((column for column, heading in enumerate(rows[0]) if heading not in always), None)
            if lesser is None:
                break
            self._left_out.append([row[lesser] for row in rows])
            rows = [[*row[:lesser], *row[lesser + 1 :]] for row in rows]
        return rows, groups

    def move_cursor(self, row: int, column: int | None = None) -> None:
        super().move_cursor(row, column)
        cells = [(each[0], each[self.cursor_row + 1]) for each in self._left_out if len(each) > 1]
        rest = joined((labelled(heading, cell) for heading, cell in cells if cell not in ("", NONE)), " · ")
        self.border_subtitle = plain(self, rest) if rest else None
