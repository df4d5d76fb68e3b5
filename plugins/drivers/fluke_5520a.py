"""Fluke 5520A and 5522A calibrators. As a standard, its reading is its own setting."""

from functools import cached_property

from testexec.api import NUMBER, Driver, Line, Quantity, Sample, Settings, number, parse_unit


class Fluke5520A(Driver[Settings]):
    name = "fluke-5520a"
    summary = "Fluke 5520A or 5522A calibrator, DC volts and amps"
    line = Line(timeout=10.0)  # *OPC? waits for the output to settle
    units = ("V", "A")
    identity_pattern = r"^FLUKE,\s*552[02]A,"
    _level: float | None = None

    @cached_property
    def _symbol(self) -> str:
        return "V" if self.unit.fits(parse_unit("V")) else "A"

    def configure(self) -> None:
        self.link.write("*CLS")

    def verify(self) -> None:
        if self._level is not None:
            self.expect("OPER?", "1")
            self.expect_level("OUT?", rf"({NUMBER}),\s*{self._symbol}(,.*)?", self._level, 1e-7)
        self.check_errors("ERR?")

    def read(self) -> Sample:
        found = self.match("OUT?", rf"({NUMBER}),\s*(V|A)(,.*)?")
        return Sample(Quantity(number(found[1], found[0]), parse_unit(found[2].upper())), found[0])

    def set(self, level: Quantity) -> None:
        self._level = None
        value = level.to(self._symbol)
        self.link.write(f"OUT {value:.9g} {self._symbol}, 0 HZ")
        # A refused setting leaves the old one, which must not be switched on.
        self.check_errors("ERR?")
        self.link.write("OPER")
        self.match("*OPC?", "1")
        self._level = value
        self.verify()

    def safe(self) -> None:
        self._level = None
        self.link.write("STBY")

    def is_safe(self) -> bool:
        return self.link.query("OPER?") == "0"
