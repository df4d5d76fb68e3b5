"""The cable between a transport and a twin: bytes in, bytes out."""

import re

from .twins import Twin


class Wire:
    def __init__(self, name: str, twin: Twin) -> None:
        self.name = name
        self.twin = twin
        self._partial = b""

    def exchange(self, data: bytes) -> bytes:
        """What comes back at once for these bytes."""
        *lines, self._partial = re.split(b"[\r\n]", self._partial[-4096:] + data)
        return b"".join(self.twin.answer(line.decode("utf-8", "replace").strip()) for line in lines if line.strip())
