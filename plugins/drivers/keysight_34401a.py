"""Keysight 34401A and 3446x multimeters."""

from functools import cached_property

from pydantic import Field

from testexec.api import Driver, Line, Sample, Settings, parse_unit

_FUNCTIONS = {"V": "VOLT:DC", "A": "CURR:DC", "Ω": "FRES", "Hz": "FREQ"}


class Keys(Settings):
    nplc: float = Field(default=10, gt=0, le=100)
    four_wire: bool = True


class Keysight34401A(Driver[Keys]):
    name = "keysight-34401a"
    summary = "Keysight 34401A or 3446x multimeter"
    keys = Keys
    line = Line(framing="8N2", timeout=5.0)
    units = tuple(_FUNCTIONS)
    identity_pattern = r",\s*(34401A|3446\dA)\s*,"

    @cached_property
    def _symbol(self) -> str:
        return next(symbol for symbol in _FUNCTIONS if parse_unit(symbol).fits(self.unit))

    @property
    def _function(self) -> str:
        return "RES" if self._symbol == "Ω" and not self.settings.four_wire else _FUNCTIONS[self._symbol]

    def configure(self) -> None:
        if self.link.is_serial:
            self.link.write("SYST:REM")
        self.link.write("*CLS")
        self.link.write(f"CONF:{self._function}")
        if self._function != "FREQ":
            self.link.write(f"{self._function.removesuffix(':DC')}:NPLC {self.settings.nplc:g}")

    def verify(self) -> None:
        self.expect("FUNC?", f'"?{self._function.removesuffix(":DC")}(:DC)?"?')
        self.check_errors()

    def read(self) -> Sample:
        return self.sample("READ?", self._symbol)
