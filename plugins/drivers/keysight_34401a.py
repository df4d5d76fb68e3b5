"""Keysight 34401A and 3446x multimeters. CONF resets the maths, the trigger and the input's impedance."""

from dataclasses import replace

from testexec.api import Line, Sample, tr

from .multimeter import Multimeter, MultimeterKeys


class Keysight34401AKeys(MultimeterKeys):
    """The station keys of a Keysight 34401A or 3446x."""

    high_impedance: bool = False  # over 10 GΩ up to 10 V, instead of 10 MΩ


class Keysight34401A(Multimeter[Keysight34401AKeys]):
    """The driver of a Keysight 34401A or 3446x multimeter, which also reads frequency."""

    name = "keysight-34401a"
    summary = tr("Keysight 34401A or 3446x multimeter")
    keys = Keysight34401AKeys
    line = Line(framing="8N2", timeout=5.0)
    units = (*Multimeter.units, "Hz")
    identity_pattern = r",\s*(34401A|3446\dA)\s*,"
    error_query = "SYST:ERR?"

    @classmethod
    def line_for(cls, settings: Keysight34401AKeys) -> Line:
        line = super().line_for(settings)
        return replace(line, timeout=15.0) if settings.frequency and not settings.timeout else line  # a slow filter

    def configure(self) -> None:
        if self.link.is_serial:
            self.link.write("SYST:REM")
        self.link.write("*CLS")
        self.link.write(f"CONF:{self.function}")
        self.fix_range(f"{self.function}:RANG")
        if self.integrates:
            self.link.write(f"{self.stem}:NPLC {self.settings.nplc:g}")
        if self.hertz:
            self.link.write(f"DET:BAND {self.band}")
        if self.function == "VOLT:DC" and self.settings.high_impedance:
            self.link.write("INP:IMP:AUTO ON")

    def verify(self) -> None:
        self.expect_function("FUNC?")
        self.expect_range(f"{self.function}:RANG?", f"{self.function}:RANG:AUTO?")
        self.expect_terminals("ROUT:TERM?", "FRON", "REAR")
        self.check_errors()

    def read(self) -> Sample:
        return self.sample("READ?", self.symbol)
