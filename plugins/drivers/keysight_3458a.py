"""Keysight 3458A multimeter. It is not SCPI."""

from collections.abc import Mapping
from typing import Any, ClassVar

from testexec.api import NUMBER, Condition, InstrumentError, Line, Quantity, Sample, tr

from .multimeter import Multimeter, MultimeterKeys

# Each function's name, and the number that FUNC? gives for it.
_FUNCTIONS = {
    "VOLT:DC": ("DCV", 1), "VOLT:AC": ("ACV", 2), "RES": ("OHM", 4), "FRES": ("OHMF", 5), "CURR:DC": ("DCI", 6),
    "CURR:AC": ("ACI", 7),
}  # fmt: skip


class Keysight3458AKeys(MultimeterKeys):
    """The station keys of a Keysight 3458A."""

    currents: ClassVar[Mapping[float, float]] = {
        10: 1e-2, 100: 1e-3, 1e3: 1e-3, 1e4: 1e-4, 1e5: 5e-5, 1e6: 5e-6, 1e7: 5e-7,
    }  # fmt: skip

    def nplc_for(self, conditions: Mapping[str, Condition]) -> float:
        """Where a data sheet counts, the default is the 100 cycles that the maker's figures are for."""
        if "nplc" not in self.model_fields_set and (self.data_sheet or "function" in conditions):
            return 100
        return self.nplc

    def driven_set_up(self, level: Quantity, conditions: Mapping[str, Condition]) -> dict[str, Any]:
        found = super().driven_set_up(level, conditions)
        found.pop("filter", None)  # it has none to choose
        return {**found, "offset_compensation": True}


class Keysight3458A(Multimeter[MultimeterKeys]):
    """The driver of a Keysight 3458A multimeter.

    Where a data sheet counts, `nplc` is 100 by default. It compensates a resistance for offsets, and measures AC from
    10 Hz up.

    It was read against pages of the maker's manual, and a maintained driver. The reply to `FUNC?` is unconfirmed.

    It read volts and ohms from benchloom's simulated 3458A, with `unanswered = "warn"`. That simulator's class was
    copied out of its source and put behind a socket. It lacks `ERRSTR?` and `FUNC?`, so it confirms none of our
    read-backs.
    """

    name = "keysight-3458a"
    summary = tr("Keysight 3458A multimeter")
    keys = Keysight3458AKeys
    line = Line(timeout=20.0)  # 100 cycles with autozero, and a change of range
    identity_query = "ID?"
    identity_pattern = r"3458A"
    error_query = "ERRSTR?"

    def _hold(self) -> None:
        """Stop the meter triggering. Left running, it answers any read with a reading."""
        self.link.write("END ALWAYS;TARM HOLD")

    def identify(self) -> str:
        self._hold()
        if not self.identity:  # it may have been left running, with a reading waiting to be read
            self.link.discard(0.1)
        return super().identify()

    def resynchronise(self) -> None:
        self.link.discard()
        self._hold()
        super().resynchronise()

    def configure(self) -> None:
        if 0 < self.hertz < 10:
            raise InstrumentError(
                tr("its analogue AC method starts at 10 Hz. Use another meter, or check `frequency`.")
            )
        # The preset ends maths and memory. Without INBUF it holds the bus, and every source on it, while it reads.
        self.link.write("PRESET NORM;END ALWAYS;TARM HOLD;TRIG AUTO;OFORMAT ASCII;INBUF ON")
        self.link.write(f"FUNC {_FUNCTIONS[self.function][0]},AUTO")
        self.fix_range("RANGE")
        self.link.write(f"NPLC {self.nplc:g}")
        if self.symbol == "Ω":
            self.link.write("OCOMP ON")  # or thermal voltages count as resistance
        if self.function == "VOLT:AC":
            self.link.write("SETACV ANA")  # the synchronous method is wrong under about 100 mV
        if self.hertz:
            self.link.write(f"ACBAND {min(self.hertz / 2, 500):g},2E6")  # from 1 kHz up, it would add an error

    def reading_time(self) -> float:
        seconds = self.nplc / 25  # at 50 Hz, with its zero
        return 2 * seconds if self.symbol == "Ω" else seconds

    def verify(self) -> None:
        self.expect("FUNC?", rf"{_FUNCTIONS[self.function][1]}\s*,\s*{NUMBER}")
        self.expect_range("RANGE?", "ARANGE?")
        self.expect_terminals("TERM?", "1", "2")
        self.check_errors()

    def read(self) -> Sample:
        return self.sample("TARM SGL", self.symbol)
