"""Mensor CPC6050 pressure controller, in Mensor's own command set."""

import re

from testexec.api import NUMBER, Driver, Line, Link, Quantity, Sample, SetupLost, Unit, number, tr

from .pressure import ControllerKeys, vented_below

_FLAG = r"(?:E(?=[ +\-\d.]|[A-Z]{3}) ?)?"  # a reply starts with E while an error is queued
_EMULATED = "(?: EMULATION)?"  # by way of its barometer


class MensorCpc6050(Driver[ControllerKeys]):
    """The driver of a Mensor CPC6050 pressure controller. Channels 1 and 2 are its A and B.

    Its safe state is the line vented. It sets the channel, the unit and the kind of pressure, and takes off a head
    correction. A setpoint outside the controller's own limits is refused. Its autoranging, filter, rate and control
    behaviour are kept. Its tare is not looked at, so switch that off at the panel.

    It was read against pages of the maker's manual, and community code. `HEIGHT` and the limits are known from its
    sister models. The identity, `MODE?`, `UNITS KPA`, the baud rate, and that `RSETPT` is per second, are unconfirmed.
    """

    name = "mensor-cpc6050"
    summary = tr("Mensor CPC6050 pressure controller")
    keys = ControllerKeys
    line = Line(baud=57_600, command_end="\r\n", repeats_commands=True)
    units = ("kPa",)
    channels = (1, 2)
    identity_pattern = r"MENSOR.*CPC\s*6050"
    error_query = "ERROR?"
    _level: float | None = None

    def __init__(self, link: Link, settings: ControllerKeys, unit: Unit) -> None:
        super().__init__(link, settings, unit)
        self._answers: dict[str, bool] = {}

    @property
    def _letter(self) -> str:
        return "AB"[self.channel - 1]

    @property
    def _kind(self) -> str:
        return "ABSOLUTE" if self.unit.datum == "absolute" else "GAUGE"

    def identify(self) -> str:
        return re.sub("^E ?(?=M)", "", super().identify(), flags=re.IGNORECASE)

    def next_error(self, query: str) -> str | None:
        reply = self.read_back(query)
        return None if reply is None or reply.upper() == "NO ERRORS" else reply

    def _setting(self, query: str) -> str | None:
        """Return the reply to a query that some firmware may lack, or None. Ask only while no error is queued."""
        if query in self._answers:
            return self.link.query(query) if self._answers[query] else None
        reply = self.ask_if_known(query)
        is_refused = self.next_error(self.error_query) is not None
        self._answers[query] = reply is not None and not is_refused
        return reply if self._answers[query] else None

    def _number(self, query: str) -> float | None:
        reply = self._setting(query)
        return None if reply is None else number(reply, reply)

    def configure(self) -> None:
        for command in (f"CHAN {self._letter}", "OUTFORM 1", "UNITS KPA", f"PTYPE {self._kind}"):
            self.link.write(command)
        self.check_errors()
        height = self._number("HEIGHT?")
        if height is None:
            unchecked = tr("{query!r} got no answer, so that part of the set-up is not confirmed.", query="HEIGHT?")
            if unchecked not in self.warnings:
                self.warnings.append(unchecked)
        elif height:
            self.notices.append(tr("its head correction of {height:g} was set to zero", height=height))
            self.link.write("HEIGHT 0")
            self.check_errors()

    def verify(self) -> None:
        self.check_errors()
        for query, reply in (("CHAN?", self._letter), ("UNITS?", "KPA"), ("PTYPE?", self._kind + _EMULATED)):
            self.expect(query, reply)
        if self._number("HEIGHT?"):
            raise SetupLost(
                tr("its {corrections} is on, which shifts every reading.", corrections=tr("head correction"))
            )
        if self._level is not None:
            self.expect("MODE?", "CONTROL")
            self._expect_setpoint(self._level)

    def _expect_setpoint(self, value: float) -> None:
        self.expect_level("SETPT?", f"({NUMBER})", value, max(1e-3, 1e-5 * abs(value)))  # six digits

    def read(self) -> Sample:
        return self.sample(f"{self._letter}?", "kPa", rf"{_FLAG}(\S+)")

    def _check_its_limits(self, value: float) -> None:
        """Raise SetupLost if it would not reach a setpoint. Its limits may guard a gauge, so they are not changed."""
        for query, side in (("UPPERLIMIT?", 1), ("LOWERLIMIT?", -1)):
            limit = self._number(query)
            if limit is not None and side * (value - limit) > 1e-5 * abs(limit):
                text = tr("{value:g} kPa is beyond its own control limit of {limit:g} kPa. Change that at its panel.")
                raise SetupLost(text.format(value=value, limit=limit))

    def set(self, level: Quantity) -> None:
        self._level, value = None, level.to("kPa")
        self.verify()  # the setpoint goes to the active channel, in the present unit
        self._check_its_limits(value)
        if self.settings.slew:
            rate = self.settings.slew.to("kPa/s")
            self.link.write("CRATE VARIABLE")
            self.link.write(f"RSETPT {rate:.9g}")
            self.check_errors()
            self.expect_level("RSETPT?", f"({NUMBER})", rate, 1e-3 * rate)
        self.link.write(f"SETPT {value:.9g}")
        self.check_errors()  # a refused setting leaves the old one, which must not be switched on
        self._expect_setpoint(value)
        self.link.write("CONTROL")
        self._level = value
        self.verify()

    def shut_off(self) -> None:
        self._level = None
        self.link.write("MEASURE")
        self.expect("MODE?", "MEASURE")

    def safe(self) -> None:
        self._level = None
        for command in (f"CHAN {self._letter}", "VENT", "UNITS KPA"):
            self.link.write(command)

    def is_safe(self) -> bool:
        venting = self.match("MODE?", rf"{_FLAG}([A-Z]+)")[1].upper() == "VENT"
        absolute = self.match("PTYPE?", rf"{_FLAG}(GAUGE|ABSOLUTE){_EMULATED}")[1].upper() == "ABSOLUTE"
        return venting and vented_below(self.read().quantity, self.settings.vented, self.settings.limits, absolute)
