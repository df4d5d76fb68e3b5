"""Keysight 34970A and 34972A scanners. Each reading names its channel, so none is filed under another."""

import re

from pydantic import Field

from testexec.api import InstrumentError, Line, Overload, Quantity, Sample, SetupLost, number, parse_unit, shown, tr

from .multimeter import Multimeter, MultimeterKeys

_READING = r"([^,]+),\s*\+?(\d+)"


class Keysight34970AKeys(MultimeterKeys):
    """The station keys of one channel of a Keysight 34970A or 34972A."""

    channel: int = Field(
        ge=101,
        description="The entry reads this channel, such as 101 for the first one of the first card. `channels` gives "
        "several at once.",
    )


class Keysight34970A(Multimeter[Keysight34970AKeys]):
    """The driver of one channel of a Keysight 34970A or 34972A scanner.

    The channels of one scanner are read in one scan. Each reading names its channel, so none is filed under another.

    It was read against pages of the maker's manual, and a maintained driver. `NPLC` and `BAND` by channel, the reply
    to `CONF?` and the baud rate are unconfirmed.

    It was not tried against benchloom's simulated 34970A, which has neither `READ?` nor `CONF?`.
    """

    name = "keysight-34970a"
    summary = tr("Keysight 34970A or 34972A scanner: one channel an entry")
    keys = Keysight34970AKeys
    line = Line(baud=57_600, timeout=5.0, flow="xon-xoff")
    channels = frozenset(100 * slot + number for slot in (1, 2, 3) for number in range(1, 41))
    identity_pattern = r",\s*3497[02]A\s*,"
    error_query = "SYST:ERR?"

    @property
    def _listed(self) -> str:
        return ",".join(str(each.channel) for each in self.scanned)

    def configure(self) -> None:
        """Set the channels up, and have each reading name its channel.

        CONF replaces the scan list, resets the channel with its scaling, and turns the reply's fields off.
        """
        self.link.write("*CLS")
        for each in self.scanned:
            channel = f"(@{each.channel})"
            held = f"{each.fixed_range:g}," if each.fixed_range else ""
            self.link.write(f"CONF:{each.function} {held}{channel}")
            if each.integrates:
                self.link.write(f"{each.function}:NPLC {each.nplc:g},{channel}")
            else:
                self.link.write(f"{each.function}:BAND {each.band},{channel}")
        if len(self.scanned) > 1:
            self.link.write(f"ROUT:SCAN (@{self._listed})")
        self.link.write("FORM:READ:CHAN ON")

    def verify(self) -> None:
        self.expect("ROUT:SCAN?", rf"(#\d+)?\(@{self._listed}\)")
        for each in self.scanned:
            each.expect_function(f"CONF? (@{each.channel})")
            if each.applied.get("range"):
                ranging = f"{each.function}:RANG"
                each.expect_range(f"{ranging}? (@{each.channel})", f"{ranging}:AUTO? (@{each.channel})")
        self.check_errors()

    def scan(self) -> list[Sample | Overload]:
        seconds = sum((each.settings.timeout or each.line.timeout) + each.reading_time() for each in self.scanned)
        reply = self.link.query("READ?", seconds)
        if not re.fullmatch(f"{_READING}(?:,{_READING})*", reply):
            raise InstrumentError(
                tr("the reply to {query!r} cannot be read; received {reply}.", query="READ?", reply=shown(reply))
            )
        found = list(re.finditer(_READING, reply))
        if [int(each[2]) for each in found] != [each.channel for each in self.scanned]:
            text = tr("it read another channel than {channel}; received {found}.")
            raise SetupLost(text.format(channel=self._listed, found=shown(reply)))
        return [each._sample(reading) for each, reading in zip(self.scanned, found, strict=True)]

    def _sample(self, found: re.Match[str]) -> Sample | Overload:
        try:
            return Sample(Quantity(number(found[1], found[0]), parse_unit(self.symbol)), found[0])
        except Overload as error:
            return error

    def read(self) -> Sample:
        if isinstance(own := self.scan()[0], Overload):
            raise own
        return own
