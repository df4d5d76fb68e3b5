"""The lines that are typed on a POSIX terminal. They are read only when asked for, so that none is ever on its way."""

import os
import select
import sys
from collections import deque
from contextlib import suppress


class TerminalLines:
    """Typed lines, as a queue that ends with None."""

    def __init__(self, descriptor: int, encoding: str) -> None:
        self._descriptor = descriptor
        self._encoding = encoding
        self._lines: deque[str | None] = deque()
        self._unfinished = b""

    def _is_ours(self) -> bool:
        """A job in the background would be stopped if it touched the terminal, perhaps with its source on."""
        if sys.platform != "win32":
            with suppress(OSError):  # it is not the controlling terminal, so it stops nobody
                return os.tcgetpgrp(self._descriptor) == os.getpgrp()
        return True

    def _read(self) -> None:
        while None not in self._lines and self._is_ours() and select.select([self._descriptor], [], [], 0)[0]:
            try:
                typed = os.read(self._descriptor, 4096)
            except OSError:  # the terminal has gone
                typed = b""
            *whole, self._unfinished = (self._unfinished + typed).split(b"\n")
            self._lines.extend(self._decoded(line) for line in whole)
            if not typed:
                self._lines.append(None)

    def _decoded(self, line: bytes) -> str:
        return line.decode(self._encoding, "replace").strip()

    def empty(self) -> bool:
        """Return whether no line waits."""
        self._read()
        return not self._lines

    def get(self) -> str | None:
        """Return the next line. One must be waiting."""
        return self._lines.popleft()

    def put(self, line: str | None) -> None:
        """Add a line to those that wait."""
        self._lines.append(line)

    def take_unfinished(self) -> str:
        """Take what has been typed since the last Enter, so that it does not become the start of the next line.

        The terminal keeps such text to itself, until its line editing is switched off for a moment.
        """
        self._read()
        if sys.platform != "win32" and self._is_ours():
            import termios

            with suppress(termios.error):
                usual = termios.tcgetattr(self._descriptor)
                unedited = [*usual[:3], usual[3] & ~termios.ICANON, *usual[4:6], [*usual[6]]]
                unedited[6][termios.VMIN], unedited[6][termios.VTIME] = 1, 0
                try:
                    termios.tcsetattr(self._descriptor, termios.TCSANOW, unedited)
                    self._read()
                finally:
                    termios.tcsetattr(self._descriptor, termios.TCSANOW, usual)
        unfinished, self._unfinished = self._unfinished, b""
        return self._decoded(unfinished)
