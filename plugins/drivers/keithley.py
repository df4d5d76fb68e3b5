"""Keithley 2000 and DMM6500 multimeters."""

from testexec.api import InstrumentError, Line, Sample, shown, tr

from .multimeter import Multimeter, MultimeterKeys


class Keithley2000(Multimeter[MultimeterKeys]):
    """The driver of a Keithley 2000 multimeter."""

    name = "keithley-2000"
    summary = tr("Keithley 2000 multimeter")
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
            self.link.write(f":SENS:{self.function}:NPLC {min(self.settings.nplc, 10):g}")
        else:
            band = next((hertz for hertz in (300, 30) if self.hertz >= hertz), 3)
            self.link.write(f":SENS:{self.function}:DET:BAND {band}")

    def verify(self) -> None:
        self.expect_function(":CONF?")
        self.expect(":INIT:CONT?", "0")  # it is on again after a restart
        self.expect_range(f":SENS:{self.function}:RANG?", f":SENS:{self.function}:RANG:AUTO?")
        self.expect_terminals(":SYST:FRSW?", "1", "0")
        self.check_errors()

    def read(self) -> Sample:
        return self.sample(":READ?", self.symbol)


class Dmm6500(Multimeter[MultimeterKeys]):
    """The driver of a Keithley DMM6500 or DAQ6510, whose command set must be SCPI."""

    name = "keithley-dmm6500"
    summary = tr("Keithley DMM6500 multimeter")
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
            self.link.write(f":SENS:{self.stem}:NPLC {min(self.settings.nplc, 12):g}")

    def verify(self) -> None:
        self.expect_function(":SENS:FUNC?")
        self.expect_range(f":SENS:{self.function}:RANG?", f":SENS:{self.function}:RANG:AUTO?")
        self.expect_terminals(":ROUT:TERM?", "FRON", "REAR")
        self.check_errors()

    def read(self) -> Sample:
        return self.sample(":READ?", self.symbol)
