"""The operator console: a viewer of the store. Closing it, or its crash, cannot harm a run."""

import asyncio
import math
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from textual import events
from textual.app import App
from textual.binding import Binding, BindingType
from textual.widgets import Input

from testexec.base.errors import ExecutiveError, clip
from testexec.base.words import Text, joined, tr
from testexec.bench.state_folder import StateFolder
from testexec.console.danger import Unload
from testexec.console.dialogs import Notice
from testexec.console.keyboard.key_queue import KeyQueue, Typed, text_of
from testexec.console.keyboard.terminal import Terminal
from testexec.console.page import WIDE, OpenRun, Page, StartAnother
from testexec.console.pages.home import Home
from testexec.console.pages.live import Live
from testexec.console.pages.start import Start
from testexec.console.pages.stored import Stored
from testexec.console.text import Lines
from testexec.library.making_safe import make_bench_safe, pause_every_run
from testexec.library.start_form import StartForm
from testexec.safety import dangers
from testexec.store.database import Store

_LOOK_EVERY = 0.3
_NO_BENCH = tr(
    "NOTHING was switched off on any other PC: this console shows the archive. Use the bench's own console, or "
    "`testexec safe --station FILE`."
)
_AT_ONCE = ("f9", "ctrl+q")  # these keys wait for no other
_ONE_TEXT = 0.3  # seconds between two characters that nothing takes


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
        super().__init__(driver_class=Terminal)
        self.keys = KeyQueue(self, self._act_on)
        self.db = db
        self.lang = lang
        self._watch_at_once = attach
        self._on_end = on_end
        self._stray, self._stray_at = "", -math.inf

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, Typed) and not event.is_forwarded and getattr(event, "key", "") not in _AT_ONCE:
            self.keys.put(event)
        else:
            await super().on_event(event)

    async def _act_on(self, event: Typed) -> None:
        """Give a key its turn. Text that nothing takes is shown, so that none is lost in silence."""
        key = getattr(event, "key", "")
        while key != "escape" and not self._is_ready_for(event):
            await asyncio.sleep(0.01)
        if not self.screen_stack:
            return
        if not isinstance(self.focused, Input) and self._is_stray(event, key):
            if not (isinstance(self.screen, Page) and self.screen.open_for_text()):
                self._note_stray(event)
                return
            await self.keys.settled()
        await super().on_event(event)

    def _is_ready_for(self, event: Typed) -> bool:
        if self.screen_stack and self.is_attached and isinstance(self.screen, Page):
            return self.screen.is_ready_for(bool(text_of(event)))
        return True

    def _is_stray(self, event: Typed, key: str) -> bool:
        """Whether it is text and no command. The rest of such a text, and its Enter, are no commands either."""
        if event.time - self._stray_at < _ONE_TEXT:
            return bool(text_of(event)) or key == "enter"
        return bool(text_of(event)) and key not in self.screen.active_bindings

    def _note_stray(self, event: Typed) -> None:
        def tell() -> None:
            stray, self._stray = self._stray, ""
            if self.screen_stack:  # unless the console was closed meanwhile
                self.page.tell(tr("Not used, as nothing here takes text: {typed}", typed=clip(stray, 200)), "warning")

        if text_of(event) and not self._stray:
            self.set_timer(_ONE_TEXT, tell)
        self._stray += text_of(event)
        self._stray_at = event.time if text_of(event) else -math.inf

    def on_mount(self) -> None:
        StartForm().fields()  # the first time, this builds the job's schema, which no key should wait for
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
        """Take Enter as the word that the sources are unloaded, unless it was meant for what was there before."""
        screen = self.screen
        if not isinstance(screen, Unload) or not screen.was_seen_by(self.keys.typed_at) or self.keys.follows_text:
            self.bell()
            return
        keys = [key for source in screen.sources for key in source.keys]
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
        """Tell every run on this PC first, since that needs no store. Then see to this store's own bench."""
        page = self.page
        try:
            page.tell(pause_every_run(), "warning")
        except ExecutiveError as error:
            page.tell(joined([tr("The runs of other stores were NOT told."), error], " "), "error")
        if page.has_a_bench:
            page.attempt(make_bench_safe, page.tell, holds_keys=False)
        else:
            page.tell(_NO_BENCH, "error")

    def action_help(self) -> None:
        if isinstance(self.screen, Page):
            page = self.screen
            rows = [(key.shown, key.help or key.label) for key in page.shortcuts]
            self.push_screen(Notice(tr("Keys"), [[tr("Key"), tr("Does")], *rows], page.ADVICE))
