"""Keysight 3458A multimeter. It is not SCPI."""

from testexec.api import NUMBER, InstrumentError, Line, Sample, tr

from .multimeter import Multimeter, MultimeterKeys

# Each function's name, and the number that FUNC? gives for it.
_FUNCTIONS = {
    "VOLT:DC": ("DCV", 1), "VOLT:AC": ("ACV", 2), "RES": ("OHM", 4), "FRES": ("OHMF", 5), "CURR:DC": ("DCI", 6),
    "CURR:AC": ("ACI", 7),
}  # fmt: skip


class Keysight3458A(Multimeter[MultimeterKeys]):
    """The driver of a Keysight 3458A multimeter."""

    name = "keysight-3458a"
    summary = tr("Keysight 3458A multimeter")
    line = Line(timeout=20.0)  # 100 cycles with autozero, and a change of range
    identity_query = "ID?"
    identity_pattern = r"3458A"
    error_query = "ERRSTR?"

    def _hold(self) -> None:
        """Stop the meter triggering. Left running, it answers any read with a reading."""
        self.link.write("END ALWAYS;TARM HOLD")

    def identify(self) -> str:
        self._hold()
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
        self.link.write(f"NPLC {self.settings.nplc:g}")
        if self.function == "VOLT:AC":
            self.link.write("SETACV ANA")  # the synchronous method is wrong under about 100 mV
        if self.hertz:
            self.link.write(f"ACBAND {self.hertz / 2:g},2E6")

    def verify(self) -> None:
        self.expect("FUNC?", rf"{_FUNCTIONS[self.function][1]}\s*,\s*{NUMBER}")
        self.expect_range("RANGE?", "ARANGE?")
        self.expect_terminals("TERM?", "1", "2")
        self.check_errors()

    def read(self) -> Sample:
        return self.sample("TARM SGL", self.symbol)
