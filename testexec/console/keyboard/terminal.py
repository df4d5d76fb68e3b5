"""The console's link to its terminal. It asks for plain text, and decodes whatever comes all the same."""

import codecs
import os
import re
import select
import sys

from testexec.console.keyboard.key_codes import ESCAPE_WAIT, KeyDecoder

if sys.platform == "win32":
    from textual.drivers import win32
    from textual.drivers.windows_driver import WindowsDriver as Driver

    win32.XTermParser = KeyDecoder  # type: ignore  # its input thread offers no other way in
else:
    from textual.drivers.linux_driver import LinuxDriver as Driver

_ASKS_FOR_CODES = re.compile(r"\x1b\[>\d+u")  # the kitty keyboard protocol


class Terminal(Driver):
    """Textual's driver for this platform, with our own decoding of keys."""

    def start_application_mode(self) -> None:
        sys.setswitchinterval(0.001)  # else a busy thread holds up each step of a key for 5 ms
        super().start_application_mode()  # type: ignore[no-untyped-call]

    def write(self, data: str) -> None:
        super().write("\x1b[>0u" if _ASKS_FOR_CODES.fullmatch(data) else data)

    def run_input_thread(self) -> None:
        """Pass on what a POSIX terminal sends, until the console closes. A byte that is no UTF-8 shows as �."""
        keys, text = KeyDecoder(), codecs.getincrementaldecoder("utf-8")("replace")
        while not self.exit_event.is_set():
            if not select.select([self.fileno], [], [], ESCAPE_WAIT)[0]:
                messages = keys.tick()
            elif data := os.read(self.fileno, 4096):
                messages = keys.feed(text.decode(data))
            else:
                return
            for message in messages:
                self.process_message(message)
