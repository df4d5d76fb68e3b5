"""Fluke 1590 Super-Thermometer. Its unit and channels are chosen at its panel, and each reply states both."""

from testexec.api import (
    NUMBER,
    Driver,
    InstrumentError,
    Line,
    Quantity,
    Sample,
    Settings,
    SetupLost,
    number,
    parse_unit,
    shown,
    tr,
)

_UNITS = {"O": "Ω", "C": "°C", "F": "°F", "K": "K"}


class Fluke1590(Driver[Settings]):
    """The driver of a Fluke 1590 or 1575 Super-Thermometer.

    The unit and the channel are chosen at its panel. Each reply states both, and is checked.

    It was read against community code. Units other than ohms, and the time stamp, are unconfirmed.
    """

    name = "fluke-1590"
    summary = tr("Fluke 1590 Super-Thermometer")
    line = Line(command_end="\r", timeout=5.0, gap=0.2)  # at most five commands a second
    units = ("Ω", "°C")
    channels = range(1, 53)
    identity_query = "v"
    identity_pattern = r"^VER:\s*15(90|75)"

    def read(self) -> Sample:
        """Wait for a measurement that has not been read before, on the station's channel, and return it."""
        last = ""
        for _ in range(max(2, round(self.link.line.timeout / self.line.gap))):
            last = self.match("new", r"NEW:\s*(\d+)")[0]
            if not int(last.partition(":")[2]):
                continue
            found = self.match("tem", rf"(\d+):\s*({NUMBER})\s+([A-Z])(?:[\s,]+[\d\s:/.,APM-]+)?")
            last = found[0]
            if self.settings.channel in (None, int(found[1])):
                if found[3].upper() not in _UNITS:
                    raise SetupLost(
                        tr("it reads neither a temperature nor a resistance; received {last}.", last=shown(last))
                    )
                return Sample(Quantity(number(found[2], last), parse_unit(_UNITS[found[3].upper()])), last)
        raise InstrumentError(tr("it made no new measurement on that channel; last received {last}.", last=shown(last)))
