"""Fluke 1523 and 1524 reference thermometers."""

from testexec.api import Driver, Line, Sample, Settings, tr


class Fluke1524(Driver[Settings]):
    """The driver of a Fluke 1523 or 1524 reference thermometer.

    It was read against community code. `UNIT:TEMP`, `SYST:ERR?` and the reply for an open probe are unconfirmed.
    """

    name = "fluke-1524"
    summary = tr("Fluke 1524 reference thermometer")
    line = Line(command_end="\r")
    units = ("°C",)
    channels = (1, 2)
    identity_pattern = r",\s*152[34]\s*,"
    error_query = "SYST:ERR?"

    def configure(self) -> None:
        self.link.write("*CLS")
        self.link.write("UNIT:TEMP C")

    def verify(self) -> None:
        self.expect("UNIT:TEMP?", "C(EL)?")
        self.check_errors()

    def read(self) -> Sample:
        return self.sample(f"READ? {self.channel}", "°C")
