"""The console's input for a line of text."""

import re
from typing import Any

from textual import events
from textual.geometry import Offset, Region
from textual.widgets import Input

from testexec.base.words import printable


class LineInput(Input):
    """An input that takes the whole of a paste. Textual's own keeps only the first line."""

    TAKES_ALL_TEXT = True  # no character is a command in it

    def scroll_to_region(self, region: Region, **options: Any) -> Offset:
        """Text that comes before the input has a size would be scrolled out of sight, and a minus sign with it."""
        return super().scroll_to_region(region, **options) if self.size.width else Offset()

    def _on_paste(self, event: events.Paste) -> None:
        event.stop()
        event.prevent_default()
        parts = filter(str.strip, re.split(r"[\r\n\t]", event.text))
        self.replace(printable("; ".join(parts)), *self.selection)
