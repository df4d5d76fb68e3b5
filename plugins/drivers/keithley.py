"""Keithley 2000 and DMM6500 multimeters."""

from collections.abc import Mapping
from typing import Any

from testexec.api import Condition, InstrumentError, Line, Quantity, Sample, shown, tr

from .functions import is_in
from .multimeter import Multimeter, MultimeterKeys

_MOST_COMPENSATED = 10e3  # ohms: the highest range on which a DMM6500 is verified with offset compensation


class Keithley2000Keys(MultimeterKeys):
    """The station keys of a Keithley 2000."""

    def nplc_for(self, conditions: Mapping[str, Condition]) -> float:
        return min(self.nplc, 10)

    def filter_for(self, hertz: float) -> int:
        asked = min(self.set_up.filter.to("Hz"), hertz) if self.set_up.filter else 3
        return next((band for band in (300, 30) if asked >= band), 3)


class Dmm6500Keys(MultimeterKeys):
    """The station keys of a Keithley DMM6500."""

    def nplc_for(self, conditions: Mapping[str, Condition]) -> float:
        return min(self.nplc, 12)

    def filter_for(self, hertz: float) -> int:
        return 3  # as *RST leaves it

    def compensates(self, conditions: Mapping[str, Condition]) -> bool:
        """Return whether it compensates a resistance for offsets, as it does by four wires, but for the high ranges."""
        held = self.range_in_ohms(conditions)
        return (held is None or held <= _MOST_COMPENSATED) and self.wires_for(conditions) == 4

    def driven_set_up(self, level: Quantity, conditions: Mapping[str, Condition]) -> dict[str, Any]:
        found = super().driven_set_up(level, conditions)
        if is_in(level, "Ω"):
            found["offset_compensation"] = self.compensates(conditions)
        return found


class Keithley2000(Multimeter[MultimeterKeys]):
    """The driver of a Keithley 2000 multimeter.

    It integrates over at most 10 power-line cycles.

    It was read against pages of the maker's manual, and community code. The read-backs, `NPLC`, `:READ?` and the line
    settings are unconfirmed.
    """

    name = "keithley-2000"
    summary = tr("Keithley 2000 multimeter")
    keys = Keithley2000Keys
    line = Line(baud=4800, command_end="\r", timeout=10.0)
    identity_pattern = r"KEITHLEY.*MODEL 2000"
    error_query = ":SYST:ERR?"

    def configure(self) -> None:
        """Reset the meter and choose its function.

        *RST ends a relative reading, the maths and the filter, and leaves only the value in a reply.
        """
        for command in ("*RST", "*CLS", f":CONF:{self.function}"):
            self.link.write(command)
        self.fix_range(f":SENS:{self.function}:RANG")
        if self.integrates:
            self.link.write(f":SENS:{self.function}:NPLC {self.nplc:g}")
        else:
            self.link.write(f":SENS:{self.function}:DET:BAND {self.band}")

    def verify(self) -> None:
        self.expect_function(":CONF?")
        self.expect(":INIT:CONT?", "0")  # it is on again after a restart
        self.expect_range(f":SENS:{self.function}:RANG?", f":SENS:{self.function}:RANG:AUTO?")
        self.expect_terminals(":SYST:FRSW?", "1", "0")
        self.check_errors()

    def read(self) -> Sample:
        return self.sample(":READ?", self.symbol)


class Dmm6500(Multimeter[Dmm6500Keys]):
    """The driver of a Keithley DMM6500 or DAQ6510, whose command set must be SCPI.

    It integrates over at most 12 power-line cycles. By four wires it compensates for offsets, unless it is held on
    a range above 10 kΩ. A scanner card is not supported.

    It was read against a maintained driver. The identity, `:READ?`, `:SYST:ERR?` and the AC bandwidth are
    unconfirmed.
    """

    name = "keithley-dmm6500"
    summary = tr("Keithley DMM6500 multimeter")
    keys = Dmm6500Keys
    line = Line(timeout=10.0)
    identity_pattern = r"KEITHLEY.*MODEL (DMM6500|DAQ6510)"
    error_query = ":SYST:ERR?"

    def identify(self) -> str:
        language = self.link.query("*LANG?")
        if language != "SCPI":
            raise InstrumentError(
                tr("'*LANG?' gave {language}. Set its command set to SCPI, and restart it.", language=shown(language))
            )
        return super().identify()

    def configure(self) -> None:
        for command in ("*RST", "*CLS", f':SENS:FUNC "{self.function}"'):
            self.link.write(command)
        self.fix_range(f":SENS:{self.function}:RANG")
        if self.integrates:  # a function that has no NPLC would not answer
            self.link.write(f":SENS:{self.stem}:NPLC {self.nplc:g}")
        if self.symbol == "Ω" and self.settings.compensates(self.applied):
            self.link.write(":SENS:FRES:OCOM ON")

    def verify(self) -> None:
        self.expect_function(":SENS:FUNC?")
        self.expect_range(f":SENS:{self.function}:RANG?", f":SENS:{self.function}:RANG:AUTO?")
        self.expect_terminals(":ROUT:TERM?", "FRON", "REAR")
        self.check_errors()

    def read(self) -> Sample:
        return self.sample(":READ?", self.symbol)
