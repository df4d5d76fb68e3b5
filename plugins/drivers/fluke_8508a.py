"""Fluke 8508A reference multimeter. It is not SCPI, and its code for overload is 200E+33."""

from collections.abc import Mapping

from testexec.api import Condition, Line, Sample, SetupLost, tr

from .multimeter import Multimeter, MultimeterKeys

_ERRORS, _POWER_ON = 0b111100, 128  # of the event register: query, device, execution and command errors
_LETTERS = {"V": "V", "A": "I"}
_OF_DC = "FILT_OFF,RESL7,FAST_OFF"
_LEAST_AT_1_MA, _MOST_AT_1_MA = 20.0, 1990.0  # ohms


def _within(top: float) -> str:
    """Return a value that selects a range. The meter takes the range that holds it, and none holds its own name."""
    return f"{top / 2:g}"


class Fluke8508AKeys(MultimeterKeys):
    """The station keys of a Fluke 8508A."""

    def thermometer_range(self, largest: float) -> float | None:
        return 200.0 if largest < 190 else 2000.0  # both drive 1 mA, as the driver sets them

    def current_at(self, ohms: float, conditions: Mapping[str, Condition]) -> float | None:
        size = self.range_in_ohms(conditions) or ohms
        if size <= 2:
            return 0.1
        if size <= _LEAST_AT_1_MA or (size <= 200 and "range" in conditions):
            return 0.01
        return 1e-3 if size <= 2000 else None

    def filter_for(self, hertz: float) -> int:
        return next((band for band in (100, 40, 10) if hertz >= band), 1)


class Fluke8508A(Multimeter[MultimeterKeys]):
    """The driver of a Fluke 8508A reference multimeter.

    Its AC filter follows the frequency. It fixes a point's range, but cannot read that back.

    It was read against community code. The choice of range, the measuring currents and the power-on bit are
    unconfirmed.

    It set up and read benchloom's simulated 8508A: DC and AC volts and amps, ohms, the rear terminals and an overload.
    benchloom could not be installed, so that simulator's class was copied out of its source and put behind a socket.
    """

    name = "fluke-8508a"
    summary = tr("Fluke 8508A reference multimeter")
    keys = Fluke8508AKeys
    line = Line(timeout=60.0)  # a reading of 7½ digits takes many seconds
    identity_pattern = r"^FLUKE,\s*8508A"
    error_query = "*ESR?"
    _is_set_up = False

    def next_error(self, query: str) -> str | None:
        """Return the errors flagged in the event register, with a code from each kind's own queue, or None.

        Raise SetupLost if the register shows a restart since the meter was set up.
        """
        events = int(self.match(query, r"\+?(\d+)")[1])
        if events & _POWER_ON and self._is_set_up:
            self._is_set_up = False
            raise SetupLost(tr("it has restarted."))
        if not events & _ERRORS:
            return None
        return f"events {events}, execution error {self.link.query('EXQ?')}, device error {self.link.query('DDQ?')}"

    def _resistance(self) -> str:
        """Return the range and the choice of current. Its 200 Ω range drives 10 mA, unless it is told otherwise."""
        held = self.fixed_range
        largest = max((abs(level.to("Ω")) for level in self.levels), default=0.0)
        if held is None and _LEAST_AT_1_MA <= largest <= _MOST_AT_1_MA:
            held = self.settings.thermometer_range(largest)
        if held is None:
            return "AUTO"
        # A point's range is calibrated at the normal current.
        is_low = _LEAST_AT_1_MA < held <= 200 and "range" not in self.applied
        return f"{_within(held)},{'LOI_ON' if is_low else 'LOI_OFF'}"

    def configure(self) -> None:
        held = _within(self.fixed_range) if self.fixed_range else "AUTO"
        if self.hertz:
            coupling = ",DCCP" if self.band < 40 else ""
            function = f"AC{_LETTERS[self.symbol]} {held},FILT{self.band}HZ{coupling},RESL6"
        elif self.symbol == "Ω":
            wires = "FOUR_WR" if self.function == "FRES" else "TWO_WR"
            function = f"OHMS {self._resistance()},{_OF_DC},{wires}"
        else:
            function = f"DC{_LETTERS[self.symbol]} {held},{_OF_DC}"
        for command in ("*RST", f"INPUT {self.settings.terminals.upper()}", function, "TRG_SRCE EXT"):
            self.link.write(command)
        self._is_set_up = True

    def reading_time(self) -> float:
        return 75.0 if self.hertz and self.band == 1 else 7.0  # with its delay

    def verify(self) -> None:
        self.check_errors()

    def read(self) -> Sample:
        return self.sample("X?", self.symbol)
