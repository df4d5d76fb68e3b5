"""The operator console: a viewer of the store. Closing it, or its crash, cannot harm a run."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from textual import events
from textual.app import App
from textual.binding import Binding, BindingType

from testexec.base.errors import ExecutiveError
from testexec.base.words import Text, tr
from testexec.bench.state_folder import StateFolder
from testexec.console.danger import Unload
from testexec.console.dialogs import Notice
from testexec.console.garbage_collection import GarbageCollection
from testexec.console.home import Home
from testexec.console.live import Live
from testexec.console.page import COMMON, WIDE, Lines, OpenRun, Page, StartAnother
from testexec.console.start import Start
from testexec.console.stored import Stored
from testexec.library.making_safe import make_bench_safe
from testexec.safety import dangers
from testexec.store.database import Store

_LOOK_EVERY = 0.3
_NO_BENCH = tr(
    "NOTHING was switched off: this console shows the archive. Use the bench's own console, or "
    "`testexec safe --station FILE`."
)


class Console(App[None]):
    """The Textual application that shows the store at `db`, in the language `lang`."""

    CSS_PATH = "console.tcss"
    ENABLE_COMMAND_PALETTE = False
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (WIDE, "-wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("f9", "safe", priority=True),
        Binding("f1", "help", priority=True),
    ]

    def __init__(
        self, db: Path, lang: str, attach: str | None = None, on_end: Callable[[Store], Text] | None = None
    ) -> None:
        """Make the console. It opens the run `attach` at once; when that ends, it calls `on_end` and shows its text."""
        super().__init__()
        self.db = db
        self.lang = lang
        self._watch_at_once = attach
        self._on_end = on_end
        self._collection = GarbageCollection()

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key):
            self._collection.note_a_key()
        await super().on_event(event)

    def on_mount(self) -> None:
        self.set_interval(1, self._collection.collect_if_quiet)
        self.push_screen(Home(attach=self._watch_at_once is None))
        if self._watch_at_once:
            self.push_screen(Live(self._watch_at_once, self._on_end))
        self.set_interval(_LOOK_EVERY, self._look_for_danger)

    async def _look_for_danger(self) -> None:
        try:
            standing = await asyncio.to_thread(dangers.standing, StateFolder.of_this_pc())
        except ExecutiveError:  # the home page shows why
            return
        if not self.screen_stack:  # the console was closed meanwhile
            return
        for band in (band for screen in self.screen_stack for band in screen.query("#danger").results(Lines)):
            band.display = bool(standing)
            band.show(*(danger.warning for danger in standing))
        by_hand = [danger for danger in standing if not danger.address]
        if isinstance(self.screen, Unload):
            if [source.file for source in self.screen.sources] != [danger.file for danger in by_hand]:
                self.pop_screen()
        elif by_hand:
            self.push_screen(Unload(by_hand))

    def action_unloaded(self) -> None:
        sources = self.screen.sources if isinstance(self.screen, Unload) else ()
        keys = [key for source in sources for key in source.keys]
        self.page.attempt(
            lambda _: dangers.confirm_safe(StateFolder.of_this_pc(), keys, dangers.UNLOADED), self.page.tell
        )

    def on_open_run(self, message: OpenRun) -> None:
        """Show a run. This is done here so that the live and the stored page need not know each other."""
        page = Live(message.run) if message.live else Stored(message.run, message.on_open)
        self.switch_screen(page) if message.instead else self.push_screen(page)

    def on_start_another(self, message: StartAnother) -> None:
        """Show the form for another UUT like the last."""
        self.switch_screen(Start(like=(message.run, message.uut)))

    @property
    def page(self) -> Page:
        """The topmost page, beneath any dialog."""
        return next(screen for screen in reversed(self.screen_stack) if isinstance(screen, Page))

    def action_safe(self) -> None:
        if self.page.has_a_bench:
            self.page.attempt(make_bench_safe, self.page.tell)
        else:
            self.page.tell(_NO_BENCH, "error")

    def action_help(self) -> None:
        if isinstance(self.screen, Page):
            page = self.screen
            rows = [(key.shown, key.help or key.label) for key in (*page.KEYS, *COMMON)]
            self.push_screen(Notice(tr("Keys"), [[tr("Key"), tr("Does")], *rows], page.ADVICE))
