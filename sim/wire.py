"""The cable between a transport and a twin: bytes in, bytes out, and what can go wrong on the way."""

import math
import random
import re
from collections.abc import Callable

from testexec.api import tr

from .faults import Fault
from .modbus_and_nmea import ModbusTwin, NmeaTwin
from .twins import Twin

_GONE_FOR = 60.0
_COMMAND_END = re.compile(b"[\r\n\\0]")


class Wire:
    """The connection to one twin. It splits bytes into commands, and applies the faults in `armed`."""

    def __init__(self, name: str, twin: Twin | ModbusTwin | NmeaTwin, now: Callable[[], float]) -> None:
        self.name = name
        self.twin = twin
        self.armed: list[Fault] = []
        self.dead = False
        self._habits: set[str] = set()
        self._now = now
        self._back_at = -math.inf
        self._partial = self._held = b""
        self._random = random.Random(name)

    @property
    def gone(self) -> bool:
        """Whether the port has vanished and is not yet back."""
        return self._now() < self._back_at

    def clear(self) -> None:
        """Drop any partial command and late reply, as a device clear does. It fails if the port is gone."""
        if self.gone:
            raise ConnectionError(tr("the port is gone"))
        self._partial = self._held = b""

    def exchange(self, data: bytes) -> bytes:
        """Send bytes to the twin, and return what comes back at once. Raise ConnectionError if the link is dropped."""
        if self.gone:
            raise ConnectionError(tr("the port is gone"))
        if self.dead:
            return b""
        echo = data if "echo" in self._habits else b""
        if self.twin.binary:
            return echo + self._answer(data.decode("latin-1"))
        *lines, self._partial = _COMMAND_END.split(self._partial[-4096:] + data)
        return echo + b"".join(
            [self._answer(line.decode("utf-8", "replace").strip()) for line in lines if line.strip()]
        )

    def _due(self, command: str) -> str | None:
        """The fault that strikes at this command, if any. Faults strike at queries."""
        reads = self.twin.is_reading(command)
        if not (reads or "?" in command):
            return None
        for fault in self.armed:
            if fault.kind in ("overload", "overrange", "status") and not reads:
                continue
            fault.passes -= 1
            if fault.passes < 0:
                if fault.kind != "overrange":
                    self.armed.remove(fault)
                fault.has_struck = True
                return fault.kind
        return None

    def _answer(self, command: str) -> bytes:
        kind = self._due(command) if self.armed else None
        match kind:
            case "restart":
                self.twin.restart()
            case "overload" | "overrange":
                self.twin.forced = 9.9e37
            case "drop" | "vanish":
                if kind == "vanish":
                    self._back_at = self._now() + _GONE_FOR
                self._held = b""
                raise ConnectionError(tr("the link was dropped"))
            case "echo" | "framed":
                self._habits.add(kind)
            case "complaint" if not self.twin.binary:
                self.twin.answer("A COMMAND THAT WAS GARBLED")
            case "dead":
                self.dead = True
                return b""
        reply, late, self._held = self.twin.answer(command), self._held, b""
        body = len(reply.rstrip(b"\r\n"))
        match kind:
            case "timeout":
                reply = b""
            case "status":
                reply = b"0\r\n" + reply
            case "late":
                reply, self._held = b"", reply
            case "partial":
                reply = reply[: max(1, body - 2)]
            case "garbled" if body:
                place = self._random.randrange(body)
                reply = reply[:place] + b"\xfe#" + reply[place + 1 :]
        if "framed" in self._habits and reply and not self.twin.binary:
            reply = b"\x02" + reply[:body] + b"\x03" + reply[body:]
        return late + reply
