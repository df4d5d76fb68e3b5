"""Mensor CPC6050 pressure controller, in Mensor's own command set."""

import re
from typing import Annotated

from pydantic import Field

from testexec.api import NUMBER, Driver, Line, Quantity, QuantityField, Sample, Settings, fitting, tr

from .pressure import vented_below

_FLAG = r"(?:E(?=[ +\-\d.]|[A-Z]{3}) ?)?"  # a reply starts with E while an error is queued
_EMULATED = "(?: EMULATION)?"  # by way of its barometer


class MensorCpc6050Keys(Settings):
    """The station keys of a Mensor CPC6050."""

    vented: Annotated[QuantityField, fitting("MPa")] | None = Field(
        default=None,
        description="The line counts as safe under this pressure. By default that is 10 kPa, or 5 % of the safe limit "
        "if that is less.",
    )


class MensorCpc6050(Driver[MensorCpc6050Keys]):
    """The driver of a Mensor CPC6050 pressure controller. Channels 1 and 2 are its A and B.

    Its safe state is the line vented.

    It was read against pages of the maker's manual, and community code. The identity, `MODE?`, `UNITS KPA` and the
    baud rate are unconfirmed.
    """

    name = "mensor-cpc6050"
    summary = tr("Mensor CPC6050 pressure controller")
    keys = MensorCpc6050Keys
    line = Line(baud=57_600, command_end="\r\n", repeats_commands=True)
    units = ("kPa",)
    channels = (1, 2)
    identity_pattern = r"MENSOR.*CPC\s*6050"
    error_query = "ERROR?"
    _level: float | None = None

    @property
    def _letter(self) -> str:
        return "AB"[self.channel - 1]

    @property
    def _kind(self) -> str:
        return "ABSOLUTE" if self.unit.datum == "absolute" else "GAUGE"

    def identify(self) -> str:
        return re.sub("^E ?(?=M)", "", super().identify(), flags=re.IGNORECASE)

    def next_error(self, query: str) -> str | None:
        reply = self.read_back(query)
        return None if reply is None or reply.upper() == "NO ERRORS" else reply

    def configure(self) -> None:
        for command in (f"CHAN {self._letter}", "OUTFORM 1", "UNITS KPA", f"PTYPE {self._kind}"):
            self.link.write(command)

    def verify(self) -> None:
        self.check_errors()
        for query, reply in (("CHAN?", self._letter), ("UNITS?", "KPA"), ("PTYPE?", self._kind + _EMULATED)):
            self.expect(query, reply)
        if self._level is not None:
            self.expect("MODE?", "CONTROL")
            self.expect_level("SETPT?", f"({NUMBER})", self._level, max(1e-3, 1e-5 * abs(self._level)))  # six digits

    def read(self) -> Sample:
        return self.sample(f"{self._letter}?", "kPa", rf"{_FLAG}(\S+)")

    def set(self, level: Quantity) -> None:
        self._level, value = None, level.to("kPa")
        self.link.write(f"SETPT {value:.9g}")
        self.verify()  # a refused setting leaves the old one, which must not be switched on
        self.link.write("CONTROL")
        self._level = value
        self.verify()

    def shut_off(self) -> None:
        self._level = None
        self.link.write("MEASURE")
        self.expect("MODE?", "MEASURE")

    def safe(self) -> None:
        self._level = None
        for command in (f"CHAN {self._letter}", "VENT", "UNITS KPA"):
            self.link.write(command)

    def is_safe(self) -> bool:
        venting = self.match("MODE?", rf"{_FLAG}([A-Z]+)")[1].upper() == "VENT"
        absolute = self.match("PTYPE?", rf"{_FLAG}(GAUGE|ABSOLUTE){_EMULATED}")[1].upper() == "ABSOLUTE"
        return venting and vented_below(self.read().quantity, self.settings.vented, self.settings.limits, absolute)
