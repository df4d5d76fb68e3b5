"""Fluke 8508A reference multimeter. It is not SCPI, and its code for overload is 200E+33."""

from testexec.api import Line, Sample, SetupLost, tr

from .multimeter import Multimeter, MultimeterKeys

_ERRORS, _POWER_ON = 0b111100, 128  # of the event register: query, device, execution and command errors


class Fluke8508A(Multimeter[MultimeterKeys]):
    """The driver of a Fluke 8508A reference multimeter."""

    name = "fluke-8508a"
    summary = tr("Fluke 8508A reference multimeter")
    line = Line(timeout=60.0)  # a reading of 7½ digits takes many seconds
    identity_pattern = r"^FLUKE,\s*8508A"
    fixes_its_range = False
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

    def configure(self) -> None:
        lowest = next((hertz for hertz in (100, 40, 10) if self.hertz >= hertz), 1)
        low_pass = f"FILT{lowest}HZ"
        if lowest < 40:
            low_pass += ",DCCP"
        wires = "FOUR_WR" if self.settings.four_wire else "TWO_WR"
        ranges = {"DC": "AUTO,FILT_OFF,RESL7,FAST_OFF", "AC": f"AUTO,{low_pass},RESL6"}
        kind = "AC" if self.hertz else "DC"
        function = {"V": f"{kind}V {ranges[kind]}", "A": f"{kind}I {ranges[kind]}", "Ω": f"OHMS {ranges['DC']},{wires}"}
        for command in ("*RST", f"INPUT {self.settings.terminals.upper()}", function[self.symbol], "TRG_SRCE EXT"):
            self.link.write(command)
        self._is_set_up = True

    def verify(self) -> None:
        self.check_errors()

    def read(self) -> Sample:
        return self.sample("X?", self.symbol)
