"""Druck PACE5000 pressure controller. Its replies repeat the header of the query."""

from typing import Annotated

from testexec.api import NUMBER, Driver, Line, Quantity, QuantityField, Sample, Settings, fitting


class Keys(Settings):
    slew: Annotated[QuantityField, fitting("MPa/s")] | None = None
    vented: Annotated[QuantityField, fitting("MPa")] = Quantity.parse("10 kPa")  # under this it counts as safe


class Pace5000(Driver[Keys]):
    name = "druck-pace5000"
    summary = "Druck PACE5000 pressure controller"
    keys = Keys
    line = Line(repeats_commands=True)
    units = ("MPa",)
    identity_pattern = r"PACE\s*[56]000"
    _level: float | None = None

    def configure(self) -> None:
        self.link.write("*CLS")
        self.link.write(":UNIT:PRES MPA")

    def verify(self) -> None:
        self.expect(":UNIT:PRES?", r"(:UNIT\S* )?MPA")
        if self._level is not None:
            self.expect(":OUTP:STAT?", r"(:OUTP\S* )?1")
            self.expect_level(":SOUR:PRES?", rf"(?::SOUR\S* )?({NUMBER})", self._level, 1e-5)
        self.check_errors(":SYST:ERR?")

    def read(self) -> Sample:
        return self.sample(":SENS:PRES?", "MPa", r"(?::SENS(?::PRES)? )?(\S+)")

    def set(self, level: Quantity) -> None:
        self._level = None
        value = level.to("MPa")
        self.link.write(":SOUR:PRES:SLEW:OVER 0")
        if self.settings.slew:
            self.link.write(":SOUR:PRES:SLEW:MODE LIN")
            self.link.write(f":SOUR:PRES:SLEW {self.settings.slew.to('MPa/s'):.9g}")
        self.link.write(f":SOUR:PRES {value:.9g}")
        self.verify()  # a refused setting leaves the old one, which must not be switched on
        self.link.write(":OUTP:STAT 1")
        self._level = value
        self.verify()

    def shut_off(self) -> None:
        self._level = None
        self.link.write(":OUTP:STAT 0")
        self.expect(":OUTP:STAT?", r"(:OUTP\S* )?0")

    def safe(self) -> None:
        self._level = None
        self.link.write(":OUTP:STAT 0")
        self.link.write(":SOUR:PRES:LEV:IMM:AMPL:VENT 1")
        self.link.write(":UNIT:PRES MPA")

    def is_safe(self) -> bool:
        # The vent's state codes are unverified, so the pressure itself is the proof.
        off = self.match(":OUTP:STAT?", r"(?::OUTP\S* )?([01])")[1] == "0"
        return off and abs(self.read().quantity.value) <= self.settings.vented.to("MPa")
