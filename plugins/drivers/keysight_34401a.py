"""Keysight 34401A and 3446x multimeters. CONF resets the maths, the trigger and the input's impedance."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field

from testexec.api import NUMBER, Condition, Line, Quantity, Sample, Unit, parse_unit, tr

from .functions import is_in
from .multimeter import Multimeter, MultimeterKeys


class Keysight34401AKeys(MultimeterKeys):
    """The station keys of a Keysight 34401A or 3446x."""

    high_impedance: bool = Field(
        default=False, description="The input has over 10 GΩ on the ranges up to 10 V, and not 10 MΩ."
    )
    capacitance: bool = Field(
        default=False,
        description="The meter measures capacitance, as a 3446x does and a 34401A does not. Otherwise that function "
        "falls to the operator.",
    )

    currents: ClassVar[Mapping[float, float]] = {100: 1e-3, 1e3: 1e-3, 1e4: 1e-4, 1e5: 1e-5, 1e6: 5e-6, 1e7: 5e-7}

    def driven_set_up(self, level: Quantity, conditions: Mapping[str, Condition]) -> dict[str, Any]:
        found = super().driven_set_up(level, conditions)
        if is_in(level, "Hz") or (is_in(level, "F") and self.capacitance):
            found = {"null": False, "terminals": self.terminals}
        return {**found, "gate": 1.0}


class Keysight34401A(Multimeter[Keysight34401AKeys]):
    """The driver of a Keysight 34401A or 3446x multimeter, which also reads frequency.

    It counts a frequency with a gate of 1 s.

    It was read against pages of the maker's manual, and a maintained driver. These are unconfirmed: `CONF:CAP`,
    `CURR:DC:TERM`, `FUNC?`, `SYST:REM`, the framing, and `DET:BAND` on a 3446x.

    It identified and read QCoDeS 0.58's simulated 34465A, which knows none of our set-up commands.
    """

    name = "keysight-34401a"
    summary = tr("Keysight 34401A or 3446x multimeter")
    keys = Keysight34401AKeys
    line = Line(framing="8N2", timeout=5.0)
    units = (*Multimeter.units, "Hz", "F")
    identity_pattern = r",\s*(34401A|3446\dA)\s*,"
    error_query = "SYST:ERR?"

    @classmethod
    def has_function(cls, settings: Keysight34401AKeys, unit: Unit, function: str) -> bool:
        if unit.fits(parse_unit("F")) and not settings.capacitance:
            return False
        return super().has_function(settings, unit, function)

    @property
    def _is_on_10_amps(self) -> bool:
        """Whether it is to use a 3446x's 10 A terminal, which is a range of its own."""
        return self.symbol == "A" and (super().fixed_range or 0) > 3

    @property
    def fixed_range(self) -> float | None:
        return None if self._is_on_10_amps else super().fixed_range

    def configure(self) -> None:
        if self.link.is_serial:
            self.link.write("SYST:REM")
        self.link.write("*CLS")
        self.link.write(f"CONF:{self.function}")
        self.fix_range(f"{self.function}:RANG")
        if self._is_on_10_amps:
            self.link.write(f"{self.function}:TERM 10")
        if self.symbol == "Hz":
            self.link.write("FREQ:APER 1")  # a shorter gate adds up to 0.2 %
        if self.integrates:
            self.link.write(f"{self.stem}:NPLC {self.nplc:g}")
        if self.hertz:
            self.link.write(f"DET:BAND {self.band}")
        if self.function == "VOLT:DC" and self.settings.high_impedance:
            self.link.write("INP:IMP:AUTO ON")

    def verify(self) -> None:
        self.expect_function("FUNC?")
        self.expect_range(f"{self.function}:RANG?", f"{self.function}:RANG:AUTO?")
        if self._is_on_10_amps:
            self.expect_level(f"{self.function}:TERM?", f"({NUMBER})", 10, 0)
        self.expect_terminals("ROUT:TERM?", "FRON", "REAR")
        self.check_errors()

    def read(self) -> Sample:
        return self.sample("READ?", self.symbol)
