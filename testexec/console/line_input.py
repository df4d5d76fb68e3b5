"""The console's input for a line of text."""

from textual import events
from textual.binding import Binding
from textual.widgets import Input

_ACTIONS = {binding.key: binding.action for binding in Binding.make_bindings(Input.BINDINGS)}


class LineInput(Input):
    """An input on which keys act in the order typed.

    Textual inserts a character at once, but runs a key such as Backspace or Enter a little later. So when keys arrive
    together, on a PC that stalled for a moment, later digits would overtake it and make another number.
    """

    async def _on_key(self, event: events.Key) -> None:
        if event.key in _ACTIONS and await self.app.run_action(_ACTIONS[event.key], self):
            event.stop()
            event.prevent_default()
