"""Keys act strictly in turn: each waits until all that the one before set going has been done.

Textual gives a character to the field in focus at once, but acts on Tab, Enter or a command a little later. So when
keys arrive together, from a scanner or on a PC that stalled, they would overtake each other.
"""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from textual import events
from textual.app import App
from textual.message import Message
from textual.message_pump import MessagePump
from textual.worker import Worker, WorkerError

Typed = events.Key | events.Paste
_IN_ONE_GO = 1.0  # seconds between two keys of one text


def now() -> float:
    """Return the time on the clock that stamps each key as it arrives."""
    return Message().time


def text_of(event: Typed) -> str:
    """Return the text that a key or a paste brings, if any."""
    if isinstance(event, events.Paste):
        return event.text
    return (event.character or "") if event.is_printable else ""


async def _caught_up(nodes: list[MessagePump]) -> None:
    """Wait until each widget has handled all that was posted to it so far, or has gone."""
    done = {node: asyncio.Event() for node in nodes}
    for node in [node for node in nodes if node.call_later(done[node].set)]:
        while node.is_attached and not done[node].is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(0.05):
                    await done[node].wait()


class KeyQueue:
    """The keys that wait for their turn. `typed_at` is when the one that is acting arrived."""

    def __init__(self, app: App[Any], deliver: Callable[[Typed], Awaitable[None]]) -> None:
        self.typed_at = 0.0
        self.follows_text = False  # the one that is acting came straight after a character
        self.is_busy = False
        self._app = app
        self._deliver = deliver
        self._waiting: deque[Typed] = deque()
        self._work: list[Worker[None]] = []
        self._was_text = False
        self._took_text: object = None

    def put(self, event: Typed) -> None:
        """Add a key, and see that it gets its turn."""
        self._waiting.append(event)
        if not self.is_busy:
            self.is_busy = True
            self._app.run_worker(self._work_through())

    def hold_for(self, work: Worker[None]) -> None:
        """Let no further key act until some work in the background has ended."""
        self._work = [*(each for each in self._work if not each.is_finished), work]

    async def _work_through(self) -> None:
        while self._waiting:
            if not self._may_follow_at_once(self._waiting[0]):
                await self.settled()
            if not self._app.is_attached:  # the console is closing
                break
            event = self._waiting.popleft()
            self.follows_text = self._was_text and event.time - self.typed_at < _IN_ONE_GO
            self.typed_at, self._was_text = event.time, bool(text_of(event))
            await self._deliver(event)
            self._took_text = self._app.focused if self._was_text and self._app.screen_stack else None
        self.is_busy = False

    def _may_follow_at_once(self, event: Typed) -> bool:
        """Characters for one and the same input keep their order by themselves."""
        if self._work or not self._app.screen_stack or not text_of(event):
            return False
        return self._app.focused is self._took_text and getattr(self._took_text, "TAKES_ALL_TEXT", False)

    def _path_of_a_key(self) -> list[MessagePump]:
        if not self._app.screen_stack:
            return []
        return [*(self._app.focused or self._app.screen).ancestors_with_self]

    async def settled(self) -> None:
        """Wait until no work holds the keys, and no message is under way between the focus and the application."""
        while self._app.is_attached and self._app.is_running:
            while self._work:
                with suppress(WorkerError):
                    await self._work.pop().wait()
            path = self._path_of_a_key()
            await _caught_up(path)
            is_quiet = not any(node.message_queue_size for node in (*path, *self._app.screen_stack))
            if is_quiet and not self._work and path == self._path_of_a_key():
                return
