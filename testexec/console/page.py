"""What every screen shares: its keys in both languages, and reading the store off the event loop."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import rich.text
from rich.cells import cell_len
from textual.app import ComposeResult
from textual.binding import Binding
from textual.events import ScreenResume
from textual.message import Message
from textual.screen import Screen
from textual.widgets import Input, Static
from textual.worker import Worker

from testexec.base.errors import ExecutiveError
from testexec.base.words import Text, tr
from testexec.console.keyboard.key_queue import KeyQueue
from testexec.console.text import Lines, said
from testexec.console.widgets.rows import Rows
from testexec.store.address import address_of
from testexec.store.database import Store
from testexec.store.opening import open_store

T = TypeVar("T")
WIDE = 110  # cells
SIMULATED = tr("SIMULATED", "a run")
_KEY_NAMES = {"escape": "Esc", "question_mark": "?", "asterisk": "*", "ctrl+q": "Ctrl+Q", "pagedown": "PgDn"}


class Shortcut(NamedTuple):
    """A page's key: its Textual key names, its action, its label in the key bar, and any longer help."""

    keys: str
    action: str
    label: Text
    help: Text = Text("")

    @property
    def shown(self) -> str:
        """The first key's name as people see it, such as Esc or F9."""
        first = self.keys.partition(",")[0]
        return _KEY_NAMES.get(first, first.capitalize() if first[1:] else first)


SAFE = Shortcut(
    "f9",
    "app.safe",
    tr("MAKE SAFE"),
    tr("Make every run on this PC switch off and pause"),
)
BACK = Shortcut("escape", "app.pop_screen", tr("Back"))
COMMON = (
    Shortcut("question_mark", "app.help", tr("Help"), tr("This help; also F1")),
    Shortcut("q", "app.quit", tr("Quit"), tr("Close the console; runs go on. Also Ctrl+Q")),
)
_IN_A_FORM = (Shortcut("f1", "", tr("Help")), Shortcut("ctrl+q", "", tr("Quit")))


class KeyBar(Static):
    """The keys of a page. A line never ends between a key and its label."""

    def __init__(self, keys: Sequence[Shortcut]) -> None:
        super().__init__(id="keys")
        self._keys = keys

    def show(self, keys: Sequence[Shortcut]) -> None:
        """Show these keys instead."""
        if keys != self._keys:
            self._keys = keys
            self.refresh(layout=True)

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
    IS_A_FORM: ClassVar[bool] = False  # so q and ? are text

    def __init_subclass__(cls, **options: Any) -> None:
        cls.BINDINGS = [Binding(key.keys, key.action) for key in (*cls.KEYS, *COMMON) if key.action]
        super().__init_subclass__(**options)

    def __init__(self) -> None:
        super().__init__()
        self._is_loading = True  # what it shows is not yet what was asked for
        self._looking = self._look_again = False

    @property
    def keys(self) -> KeyQueue:
        """The console's keys, as they wait for their turn."""
        keys: KeyQueue = self.app.keys  # type: ignore[attr-defined]
        return keys

    @property
    def shortcuts(self) -> tuple[Shortcut, ...]:
        """All the keys that work on the page."""
        return (SAFE, *self.KEYS, *(_IN_A_FORM if self.IS_A_FORM else COMMON))

    def is_ready_for(self, is_text: bool) -> bool:
        """Return whether a key may act yet. Text may, but a command waits for the rows that it would act on."""
        return not self._is_loading or isinstance(self.focused, Input)

    def open_for_text(self) -> bool:
        """Put the focus where text can be typed, and return whether the page has such a place."""
        return False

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
        yield KeyBar(self.shortcuts)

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
            self._is_loading |= not self.EVERY
            self.attempt(self.fetch, self._looked, lambda error: self._looked(None, error), holds_keys=False)

    def _looked(self, found: Any, error: Text | None = None) -> None:
        self._looking = self._is_loading = False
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
        holds_keys: bool = True,
    ) -> Worker[None]:
        """Call `action` with the store on a thread, and pass its result to `then` on the event loop.

        An error's text goes to `otherwise`, or else is shown, and the console goes on. If it `holds_keys`, those that
        are typed meanwhile act afterwards, on whatever it has brought onto the screen.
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

        work = app.run_worker(on_thread, thread=True)
        if holds_keys:
            self.keys.hold_for(work)
        return work

    def tell(self, message: object, severity: Any = "information") -> None:
        """Show a message for a few seconds, unless it is empty."""
        if message:
            self.app.notify(said(self, message), severity=severity, timeout=6, markup=False)
