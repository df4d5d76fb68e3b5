"""What every screen shares: its keys in both languages, and reading the store off the event loop."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import rich.text
from rich.cells import cell_len
from textual.app import ComposeResult
from textual.binding import Binding
from textual.dom import DOMNode
from textual.events import ScreenResume
from textual.message import Message
from textual.screen import Screen
from textual.widgets import DataTable, Static
from textual.worker import Worker

from testexec.base.errors import ExecutiveError
from testexec.base.words import Text, as_text, printable, tr
from testexec.console.fitting import fitted
from testexec.store.address import address_of
from testexec.store.database import Store
from testexec.store.opening import open_store

T = TypeVar("T")
WIDE = 110  # cells
_ROWS_AT_ONCE = 80
SIMULATED = tr("SIMULATED", "a run")


class Shortcut(NamedTuple):
    """A page's key: its Textual key names, its action, its label in the key bar, and any longer help.

    Keys that follow one that `leads` wait until its action has ended.
    """

    keys: str
    action: str
    label: Text
    help: Text = Text("")
    leads: bool = False

    @property
    def shown(self) -> str:
        """The first key's name as people see it, such as Esc or F9."""
        first = self.keys.partition(",")[0]
        return {"escape": "Esc", "question_mark": "?", "asterisk": "*"}.get(
            first, first.capitalize() if first[1:] else first
        )


SAFE = Shortcut(
    "f9",
    "app.safe",
    tr("MAKE SAFE"),
    tr("Make the bench safe at once, and pause every run"),
)
BACK = Shortcut("escape", "app.pop_screen", tr("Back"))
COMMON = (
    SAFE,
    Shortcut("question_mark", "app.help", tr("Help"), tr("This help; also F1")),
    Shortcut(
        "q",
        "app.quit",
        tr("Quit"),
        tr("Close the console; runs go on. Also Ctrl+Q"),
    ),
)


def said(node: DOMNode, text: object) -> str:
    """Return a text as a printable string in the console's language. It must never be shown as markup."""
    lang: str = getattr(node.app, "lang", "en")
    return printable(as_text(text).say(lang))


def plain(node: DOMNode, text: object, style: str = "") -> rich.text.Text:
    """Return a text in the console's language as Rich text, so that it is not read as markup."""
    return rich.text.Text(said(node, text), style)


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
        text = "\n".join(said(self, line) for line in lines)
        if text != self.text:
            self.text = text
            self.update(text)

    def show_the_last(self, *lines: object) -> None:
        """Show as many of the last lines as fit whole, and at least one."""
        width, room = max(1, self.size.width), self.size.height
        needed = [-(-cell_len(said(self, line)) // width) for line in lines]
        self.show(*(line for n, line in enumerate(lines) if sum(needed[n:]) <= room or n == len(lines) - 1))


class KeyBar(Static):
    """The keys of a page. A line never ends between a key and its label."""

    def __init__(self, keys: Sequence[Shortcut]) -> None:
        super().__init__(id="keys")
        self._keys = keys

    def render(self) -> rich.text.Text:
        """Return the keys in as many lines as the screen's width needs."""
        bar, used = rich.text.Text(), 0
        for key in self._keys:
            label = said(self, key.label)
            style = "bold white on dark_red" if key is SAFE else ""
            width = cell_len(f"{key.shown} {label}")
            if used and used + 2 + width > self.app.size.width - 2:
                bar.append("\n")
                used = 0
            elif used:
                bar.append("  ")
                used += 2
            bar.append(f"{key.shown} ", style or "bold yellow").append(label, style)
            used += width
        return bar


def _height(row: list[str]) -> int:
    return max((cell.count("\n") for cell in row), default=0) + 1


class Rows(DataTable[rich.text.Text]):
    """A table of plain text. Each row may stand for something, which `chosen` gives back."""

    def __init__(self, id: str | None = None, title: Text | None = None) -> None:
        super().__init__(id=id, cursor_type="row", classes="panel" if title else "")
        self._title = title
        self._things: Sequence[Any] = ()
        self.cells: list[list[str]] = []
        self._drawn: list[list[str]] = []
        self._room = 0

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
        self._draw()
        return True

    def on_resize(self) -> None:
        if self._room != self.size.width and self.cells:
            self._draw()

    def _draw(self) -> None:
        self._room, cursor = self.size.width, self.cursor_coordinate
        rows = fitted(self.cells, (self._room or self.app.size.width) - 1)  # one cell is the scroll bar's
        if rows == self._drawn:
            return
        self._drawn = rows
        self.clear(columns=True)
        self.header_height = _height(rows[0] if rows else [])
        for column in zip(*rows, strict=True):  # left to measure them itself, it may draw a number cut short
            width = max(cell_len(line) for cell in column for line in cell.split("\n"))
            self.add_column(rich.text.Text(column[0]), width=width)
        self._add_some_rows()
        self.move_cursor(row=cursor.row, column=cursor.column)

    def _add_some_rows(self) -> None:
        """Fill a long table in turns, so that keys are answered in between."""
        self._add_rows_up_to(self.row_count + _ROWS_AT_ONCE)
        if self.row_count < len(self._drawn) - 1:
            self.set_timer(0.2, self._add_some_rows)

    def _add_rows_up_to(self, count: int) -> None:
        for row in self._drawn[1 + self.row_count : 1 + count]:
            self.add_row(*map(rich.text.Text, row), height=_height(row))

    def move_cursor(self, *, row: int | None = None, **more: Any) -> None:
        self._add_rows_up_to((row or 0) + 1)
        super().move_cursor(row=row, **more)

    @property
    def chosen(self) -> Any:
        """The thing that the row under the cursor stands for, or None."""
        return self._things[self.cursor_row] if self.cursor_row < len(self._things) else None


@dataclass
class OpenRun(Message):
    """A message that asks the console to show a run, above the present page or `instead` of it.

    `on_open` is called when a stored run's page opens, and its text is shown.
    """

    run: str
    live: bool
    instead: bool = False
    on_open: Callable[[Store], Text] | None = None


@dataclass
class StartAnother(Message):
    """A message that asks the console for a run like this one, of another UUT, instead of the present page."""

    run: str
    uut: int


class Page(Screen[None]):
    """The base of the console's pages: a heading, the DANGER band, a body and the key bar.

    A subclass supplies `body`, reads the store in `fetch`, and draws what it found in `show`.
    """

    KEYS: ClassVar[tuple[Shortcut, ...]] = ()
    HEADING: ClassVar[Text] = Text("")
    ADVICE: ClassVar[Text] = Text("")
    EVERY: ClassVar[float | None] = None  # seconds between looks at the store

    def __init_subclass__(cls, **options: Any) -> None:
        keys = (*cls.KEYS, *COMMON[1:])
        cls.BINDINGS = [Binding(key.keys, key.action, priority=key.leads) for key in keys if key.action]
        super().__init_subclass__(**options)

    def __init__(self) -> None:
        super().__init__()
        self._looking = self._look_again = False

    @property
    def db(self) -> Path:
        """The path of the store."""
        path: Path = self.app.db  # type: ignore[attr-defined]
        return path

    @property
    def has_a_bench(self) -> bool:
        """Whether the store is a bench's own, and not the archive."""
        return not address_of(self.db)

    def body(self) -> ComposeResult:
        """Yield the page's own widgets, which go between the DANGER band and the key bar."""
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        # Textual would add this class only later, and then style and lay out every widget a second time.
        self.add_class("-wide" if self.app.size.width >= WIDE else "-narrow")
        yield Lines("heading")
        yield Lines("danger")
        yield from self.body()
        keys = (*self.KEYS, *COMMON[1:])
        if self.has_a_bench:
            keys = (SAFE, *keys)
        yield KeyBar(keys)

    def on_mount(self) -> None:
        self.heading(self.HEADING)
        if self.EVERY:
            self.set_interval(self.EVERY, self.look)

    def on_screen_resume(self, event: ScreenResume) -> None:
        event.refresh_styles = False  # the theme never changes
        self.call_after_refresh(self.look)  # a worker that starts now would slow the drawing

    def heading(self, text: object, simulated: bool = False) -> None:
        """Set the page's heading, marked SIMULATED if it is."""
        heading = self.query_one("#heading", Lines)
        mark = f"▲ {said(self, SIMULATED)} ▲ " if simulated else ""
        heading.show(f"{mark}testexec · {said(self, text)}")
        heading.set_class(simulated, "simulated")

    def lines(self, id: str) -> Lines:
        """Return the page's `Lines` widget with this id."""
        return self.query_one(f"#{id}", Lines)

    def rows(self, id: str) -> Rows:
        """Return the page's `Rows` widget with this id."""
        return self.query_one(f"#{id}", Rows)

    def fetch(self, store: Store) -> Any:
        """Read and return what `show` needs. This runs on a thread."""

    def show(self, found: Any) -> None:
        """Put what was fetched on the screen."""

    def look(self) -> None:
        """Refresh the page, if it is the current one: `fetch` on a thread, then `show`. One runs at a time."""
        if self._looking:
            self._look_again = not self.EVERY
        elif self.is_current:
            self._looking = True
            self.attempt(self.fetch, self._looked, lambda error: self._looked(None, error))

    def _looked(self, found: Any, error: Text | None = None) -> None:
        self._looking = False
        if error:
            self.heading(error)
        else:
            self.show(found)
        if self._look_again:
            self._look_again = False
            self.look()

    def attempt(
        self,
        action: Callable[[Store], T],
        then: Callable[[T], object],
        otherwise: Callable[[Text], object] | None = None,
    ) -> Worker[None]:
        """Call `action` with the store on a thread, and pass its result to `then` on the event loop.

        An error's text goes to `otherwise`, or else is shown, and the console goes on.
        """
        app, db = self.app, self.db

        def deliver(callback: Callable[[Any], object], value: object) -> None:
            if self.is_attached and app.is_running and self.query("#heading"):
                callback(value)

        def on_thread() -> None:
            callback: Callable[[Any], object]
            try:
                with open_store(db) as store:
                    callback, value = then, action(store)
            except Exception as error:
                callback = otherwise or (lambda message: self.tell(message, "error"))
                value = error.text if isinstance(error, ExecutiveError) else Text(repr(error))  # type: ignore[assignment]
            with suppress(RuntimeError):  # the console has been closed
                app.call_from_thread(deliver, callback, value)

        return app.run_worker(on_thread, thread=True)

    def tell(self, message: object, severity: Any = "information") -> None:
        """Show a message for a few seconds, unless it is empty."""
        if message:
            self.app.notify(said(self, message), severity=severity, timeout=6, markup=False)
