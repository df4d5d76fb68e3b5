"""Druck PACE5000 pressure controller. Its replies repeat the header of the query."""

import re
import time

from testexec.api import NUMBER, Driver, Line, Quantity, Sample, SetupLost, shown, tr

from .pressure import ControllerKeys, vented_below

_CORRECTIONS = {":SENS:PRES:CORR:OFFS:STAT": tr("tare"), ":SENS:PRES:CORR:HEAD:STAT": tr("head correction")}
_FILTER = ":SENS:PRES:FILT:LPAS:STAT"  # which lags by up to 20 s
_READING_RANGE, _CONTROL_RANGE = ":SENS:PRES:RANG", ":SOUR:PRES:RANG"
_VENT, _VALVE = ":SOUR:PRES:LEV:IMM:AMPL:VENT", ":OUTP:ISOL:STAT"
_BAROMETER = "BAROMETER"


def _is_absolute(name: str) -> bool | None:
    """Return whether a range is absolute (its name ends in a) or gauge (in g), or None if that is not known."""
    found = re.search(r"\d *(?:m?bar|[kM]?Pa|psi)([ag])$", name, re.IGNORECASE)
    return found[1].lower() == "a" if found else None


class Pace5000(Driver[ControllerKeys]):
    """The driver of a Druck PACE5000 or PACE6000 pressure controller.

    Its safe state is control off and the line vented. A tare, a head correction or a filter that was left on is
    switched off, and it is read on the range that it controls on. It controls in its active mode, with no overshoot.
    An absolute range is refused, unless the station has `unit = "MPa(a)"`. So is a closed isolation valve, behind
    which a line cannot be shown to be vented.

    It was read against pages of the maker's manual. `:OUTP:MODE` and `:OUTP:ISOL` are from community code. The names
    of ranges other than bar are unconfirmed.
    """

    name = "druck-pace5000"
    summary = tr("Druck PACE5000 pressure controller")
    keys = ControllerKeys
    line = Line(repeats_commands=True)
    units = ("MPa",)
    identity_pattern = r"PACE\s*[56]000"
    error_query = ":SYST:ERR?"
    _level: float | None = None

    def configure(self) -> None:
        self.link.write("*CLS")
        self.link.write(":UNIT:PRES MPA")
        for header in filter(self._says_one, _CORRECTIONS):
            self.link.write(f"{header} 0")
            self.notices.append(tr("its {correction} was on, and was switched off", correction=_CORRECTIONS[header]))
        if self._says_one(_FILTER):
            self.link.write(f"{_FILTER} 0")
        controlling = self._setting(_CONTROL_RANGE)
        if _is_absolute(controlling) == self._wants_absolute and self._setting(_READING_RANGE) != controlling:
            self.link.write(f'{_READING_RANGE} "{controlling}"')

    @property
    def _wants_absolute(self) -> bool:
        return self.unit.datum == "absolute"

    def _setting(self, header: str) -> str:
        """Return a setting without its header and quotes. It is empty if this firmware does not know the query."""
        reply = self.ask_if_known(f"{header}?") or ""
        return re.sub(r"^:\S+ ", "", reply).strip('"')

    def _says_one(self, header: str) -> bool:
        return self._setting(header) == "1"

    def _expect_setting(self, header: str, wanted: str) -> None:
        found = self._setting(header)
        if found.upper() not in ("", wanted.upper()):
            text = tr("it is not set up as it was told: {query!r} gave {reply}.")
            raise SetupLost(text.format(query=f"{header}?", reply=shown(found)))

    def _checked_range(self, header: str) -> str:
        """Return a range's name. Raise SetupLost unless it is of the line, and of the kind that is wanted."""
        name, query = self._setting(header), f"{header}?"
        if name.upper() == _BAROMETER:
            raise SetupLost(
                tr("{query!r} says that it reads its barometer, not the line. Choose a range of pressure.", query=query)
            )
        if _is_absolute(name) in (None, self._wants_absolute):
            return name
        if self._wants_absolute:
            raise SetupLost(tr("{query!r} says that it is on a gauge range. Choose an absolute range.", query=query))
        raise SetupLost(
            tr(
                '{query!r} says that it is on an absolute range. Choose a gauge range, or give it unit = "MPa(a)".',
                query=query,
            )
        )

    def verify(self) -> None:
        self.expect(":UNIT:PRES?", r"(:UNIT\S* )?MPA")
        reading_range = self._checked_range(_READING_RANGE)
        if header := next(filter(self._says_one, _CORRECTIONS), None):
            raise SetupLost(
                tr("its {corrections} is on, which shifts every reading.", corrections=_CORRECTIONS[header])
            )
        self._expect_setting(_FILTER, "0")
        if self._setting(_VALVE) == "0":
            raise SetupLost(
                tr("its isolation valve is closed, and the line may hold pressure. Check that, and open the valve.")
            )
        if self._level is not None:
            if reading_range:
                self._expect_setting(_CONTROL_RANGE, reading_range)
            self.expect(":OUTP:STAT?", r"(:OUTP\S* )?1")
            self._expect_setpoint(self._level)
        self.check_errors()

    def _expect_setpoint(self, value: float) -> None:
        self.expect_level(":SOUR:PRES?", rf"(?::SOUR\S* )?({NUMBER})", value, 1e-5)

    def read(self) -> Sample:
        return self.sample(":SENS:PRES?", "MPa", r"(?::SENS(?::PRES)? )?(\S+)")

    def _set_the_approach(self) -> None:
        """Set how it goes to a setpoint, and read that back. While it controls, a new setpoint takes effect at once."""
        if self._setting(":OUTP:MODE") not in ("", "ACT"):
            self.link.write(":OUTP:MODE ACT")
            self._expect_setting(":OUTP:MODE", "ACT")
        self.link.write(":SOUR:PRES:SLEW:OVER 0")
        self._expect_setting(":SOUR:PRES:SLEW:OVER", "0")
        if self.settings.slew:
            rate = self.settings.slew.to("MPa/s")
            self.link.write(":SOUR:PRES:SLEW:MODE LIN")
            self.link.write(f":SOUR:PRES:SLEW {rate:.9g}")
            self._expect_setting(":SOUR:PRES:SLEW:MODE", "LIN")
            self.expect_level(":SOUR:PRES:SLEW?", rf"(?::SOUR\S* )?({NUMBER})", rate, max(1e-7, 1e-3 * rate))

    def set(self, level: Quantity) -> None:
        was_off, self._level = self._level is None, None
        value = level.to("MPa")
        self._checked_range(_CONTROL_RANGE)
        self._set_the_approach()
        self.link.write(f":SOUR:PRES {value:.9g}")
        self.verify()  # a refused setting leaves the old one, which must not be switched on
        if was_off:
            self._expect_setpoint(value)
            self.link.write(f"{_VENT} 0")  # newer firmware does not control until a finished vent is cleared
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
        self.link.write(f"{_VENT} 1")
        self.link.write(":UNIT:PRES MPA")

    def is_safe(self) -> bool:
        """Return whether control is off, venting has been seen to end, and the pressure is gone."""
        until = time.monotonic() + self.link.line.timeout
        while self._says_one(_VENT):
            if time.monotonic() > until:
                return False
            time.sleep(0.1)
        off = self.match(":OUTP:STAT?", r"(?::OUTP\S* )?([01])")[1] == "0"
        reading, reading_range = self.read().quantity, self._setting(_READING_RANGE)
        if reading_range.upper() == _BAROMETER or self._setting(_VALVE) == "0":  # that reading is not of the line
            return False
        absolute = bool(_is_absolute(reading_range))
        return off and vented_below(reading, self.settings.vented, self.settings.limits, absolute)
