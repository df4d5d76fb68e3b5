"""Fluke 7341 bath. It cannot be switched off remotely, so its safe state is a harmless setpoint."""

import re
import time

from pydantic import Field, field_validator

from testexec.api import (
    NUMBER,
    Driver,
    InputError,
    Line,
    Quantity,
    QuantityField,
    Sample,
    Settings,
    WrongIdentity,
    number,
    parse_unit,
    shown,
    tr,
)

_SETPOINT = rf"set:\s*({NUMBER})\s*°?C"


class Fluke7341Keys(Settings):
    """The station keys of a Fluke 7341 bath."""

    safe_at: QuantityField = Field(
        default=Quantity.parse("25 °C"),
        description="The bath is set to this temperature to make it safe. It must be from 0 °C to 50 °C.",
    )

    @field_validator("safe_at")
    @classmethod
    def _harmless(cls, value: Quantity) -> Quantity:
        if not 0 <= value.to("°C") <= 50:
            raise InputError(tr("{value} is not safe to touch. Use 0 °C to 50 °C.", value=value))
        return value


class Fluke7341(Driver[Fluke7341Keys]):
    """The driver of a Fluke 7341 bath. It cannot be switched off remotely, so its safe state is the setpoint `safe_at`.

    It was read against pages of the manuals of sister baths, and a maintained driver. The reply to `*ver`, the baud
    rate and `v=0` are unconfirmed.
    """

    name = "fluke-7341"
    summary = tr("Fluke 7341 bath")
    keys = Fluke7341Keys
    line = Line(baud=2400, command_end="\r\n")
    units = ("°C",)
    identity_query = "*ver"
    identity_pattern = r"^ver\.?\s*73\d\d,"
    _level: float | None = None

    def _past_the_stream(self, command: str) -> str:
        """Return the reply to a command, skipping the temperatures that the bath sends unasked until it is set up."""
        self.link.discard()
        self.link.write(command)
        deadline = time.monotonic() + self.link.line.timeout
        while (reply := self.link.read_line(deadline)).startswith("t:") and time.monotonic() < deadline:
            pass
        return reply

    def identify(self) -> str:
        if self.link.owner is not None:
            return super().identify()
        if not re.search(self.identity_pattern, reply := self._past_the_stream(self.identity_query)):
            raise WrongIdentity(
                tr(
                    "this is not a {name}: '*ver' gave {reply}. Check the baud rate.",
                    name=self.name,
                    reply=shown(reply),
                )
            )
        return reply

    def configure(self) -> None:
        for command in ("sa=0", "du=h", "u=c", "v=0"):  # no stream, no echo, no vernier
            self.link.write(command)
        self.resynchronise()

    def verify(self) -> None:
        if self._level is None:
            self.expect("s", _SETPOINT)
        else:
            self.expect_level("s", _SETPOINT, self._level, 0.01)

    def read(self) -> Sample:
        found = self.match("t", rf"t:\s*({NUMBER})\s*°?([CF])")
        return Sample(Quantity(number(found[1], found[0]), parse_unit(f"°{found[2].upper()}")), found[0])

    def set(self, level: Quantity) -> None:
        self._level = level.to("°C")
        self.link.write(f"s={self._level:.2f}")
        self.verify()

    def safe(self) -> None:
        self._level = None
        self.link.write("u=c")
        self.link.write(f"s={self.settings.safe_at.to('°C'):.2f}")

    def is_safe(self) -> bool:
        found = re.fullmatch(_SETPOINT, self._past_the_stream("s"))
        return bool(found and abs(float(found[1]) - self.settings.safe_at.to("°C")) <= 0.01)
