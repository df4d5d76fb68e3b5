"""Druck PACE5000 pressure controller. Its replies repeat the header of the query."""

import re
import time
from typing import Annotated

from pydantic import Field

from testexec.api import NUMBER, Driver, Line, Quantity, QuantityField, Sample, Settings, SetupLost, fitting, tr

from .pressure import vented_below

_CORRECTIONS = {":SENS:PRES:CORR:OFFS:STAT": tr("tare"), ":SENS:PRES:CORR:HEAD:STAT": tr("head correction")}


class Pace5000Keys(Settings):
    """The station keys of a Druck PACE5000."""

    slew: Annotated[QuantityField, fitting("MPa/s")] | None = Field(
        default=None,
        description='The pressure changes at this rate, like `"0.1 MPa/s"`. By default the controller keeps its own '
        "setting.",
    )
    vented: Annotated[QuantityField, fitting("MPa")] | None = Field(
        default=None,
        description="The line counts as safe under this pressure. By default that is 10 kPa, or 5 % of the safe limit "
        "if that is less.",
    )


class Pace5000(Driver[Pace5000Keys]):
    """The driver of a Druck PACE5000 or PACE6000 pressure controller.

    Its safe state is control off and the line vented. A tare or a head correction that was left on is switched off.
    An absolute range is refused, unless the station has `unit = "MPa(a)"`.

    It was read against pages of the maker's manual. The names of ranges other than bar are unconfirmed.
    """

    name = "druck-pace5000"
    summary = tr("Druck PACE5000 pressure controller")
    keys = Pace5000Keys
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

    def _says_one(self, header: str) -> bool:
        return (self.ask_if_known(f"{header}?") or "").rpartition(" ")[2] == "1"

    def _is_absolute(self, query: str) -> bool | None:
        """Return whether a range is absolute (its name ends in a) or gauge (in g), or None if that is not known."""
        found = re.search(
            r'\d *(?:m?bar|[kM]?Pa|psi)([ag])"?$|(BAROMETER)', self.ask_if_known(query) or "", re.IGNORECASE
        )
        return (found[1] or "a").lower() == "a" if found else None

    def _expect_range(self, query: str) -> None:
        absolute = self._is_absolute(query)
        if absolute is not None and absolute != (self.unit.datum == "absolute"):
            if absolute:
                raise SetupLost(
                    tr(
                        "{query!r} says that it is on an absolute range. "
                        'Choose a gauge range, or give it unit = "MPa(a)".',
                        query=query,
                    )
                )
            raise SetupLost(tr("{query!r} says that it is on a gauge range. Choose an absolute range.", query=query))

    def verify(self) -> None:
        self.expect(":UNIT:PRES?", r"(:UNIT\S* )?MPA")
        self._expect_range(":SENS:PRES:RANG?")
        if header := next(filter(self._says_one, _CORRECTIONS), None):
            raise SetupLost(
                tr("its {corrections} is on, which shifts every reading.", corrections=_CORRECTIONS[header])
            )
        if self._level is not None:
            self._expect_range(":SOUR:PRES:RANG?")
            self.expect(":OUTP:STAT?", r"(:OUTP\S* )?1")
            self.expect_level(":SOUR:PRES?", rf"(?::SOUR\S* )?({NUMBER})", self._level, 1e-5)
        self.check_errors()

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
        """Return whether control is off, venting has been seen to end, and the pressure is gone."""
        until = time.monotonic() + self.link.line.timeout
        while self._says_one(":SOUR:PRES:LEV:IMM:AMPL:VENT"):
            if time.monotonic() > until:
                return False
            time.sleep(0.1)
        off = self.match(":OUTP:STAT?", r"(?::OUTP\S* )?([01])")[1] == "0"
        reading, absolute = self.read().quantity, bool(self._is_absolute(":SENS:PRES:RANG?"))
        return off and vented_below(reading, self.settings.vented, self.settings.limits, absolute)
