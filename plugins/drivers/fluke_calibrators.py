"""Fluke multi-product and multifunction calibrators. As a standard, the reading of one is its own setting."""

from collections.abc import Mapping
from typing import Annotated, Literal, TypeVar

from testexec.api import (
    NUMBER,
    Condition,
    Driver,
    InstrumentError,
    Line,
    Quantity,
    QuantityField,
    Sample,
    Settings,
    SetupLost,
    Unit,
    fitting,
    number,
    parse_unit,
    tr,
)

from .functions import check_function, hertz_of

_SYMBOLS = {"V": "V", "A": "A", "Ω": "OHM"}


class CalibratorKeys(Settings):
    """The station keys that all Fluke calibrators take."""

    frequency: Annotated[QuantityField, fitting("Hz")] | None = None  # with none it is DC
    compensation: Literal["none", "two-wire", "four-wire"] = "none"  # of a resistance's leads


K = TypeVar("K", bound=CalibratorKeys)


class Calibrator(Driver[K]):
    """The base of the Fluke calibrator drivers. A subclass supplies the commands that set an output."""

    # *OPC? waits for the output to settle. From the factory its serial port is in terminal mode, which prompts.
    line = Line(timeout=10.0, flow="xon-xoff", prompt=r"\d*>")
    units = tuple(_SYMBOLS)
    conditions = ("function", "frequency")
    _level: float | None = None
    _ohms_within = 0.0  # of the setting

    @classmethod
    def check_conditions(cls, settings: K, unit: Unit, conditions: Mapping[str, Condition]) -> None:
        check_function(unit, conditions)

    @property
    def _own(self) -> str:
        return next(symbol for symbol in _SYMBOLS if parse_unit(symbol).fits(self.unit))

    @property
    def _hertz(self) -> float:
        return hertz_of(self.applied, self.settings.frequency) if self._own != "Ω" else 0.0

    def configure(self) -> None:
        if self.link.prompted:
            self.link.write("REMOTE")
            self.link.write("SP_SET COMP")  # computer mode, in which its replies are as documented
            self.resynchronise()
            self.link.prompted = False
        self.link.write("*CLS")

    def _expect_on(self) -> None:
        self.expect("OPER?", "1")

    def verify(self) -> None:
        if self._level is not None:
            self._expect_on()
            within = 1e-7
            if self._own == "Ω":
                within += self._ohms_within * abs(self._level)
            self.expect_level("OUT?", rf"({NUMBER}),\s*{_SYMBOLS[self._own]}(,.*)?", self._level, within)
            if self._hertz:
                self.expect_level("OUT?", rf".*,\s*({NUMBER})", self._hertz, 1e-3 * self._hertz)
        self.check_errors()

    def read(self) -> Sample:
        found = self.match("OUT?", rf"({NUMBER}),\s*(V|A|OHM)(,.*)?")
        return Sample(Quantity(number(found[1], found[0]), parse_unit(found[2].upper().replace("OHM", "Ω"))), found[0])

    def _commands(self, value: float, out: str) -> list[str]:
        """Return the command `out`, with the others that decide what comes out and at which terminals."""
        raise NotImplementedError

    def set(self, level: Quantity) -> None:
        self._level = None
        value = level.to(self._own)
        out = f"OUT {value:.9g} {_SYMBOLS[self._own]}"
        if self._own != "Ω":
            out += f", {self._hertz:.9g} HZ"
        for command in self._commands(value, out):
            self.link.write(command)
        self.check_errors()  # a refused setting leaves the old one, which must not be switched on
        self.link.write("OPER")
        self.match("*OPC?", "1")
        self._level = value
        self.verify()

    def safe(self) -> None:
        self._level = None
        self.link.write("STBY")

    def is_safe(self) -> bool:
        return self.link.query("OPER?") == "0"


class Keys5520(CalibratorKeys):
    """The station keys of a Fluke 5520A or 5522A."""

    post: Literal["aux", "20A"] | None = None  # by default the one that can give every current of the item
    coil: bool = False  # alternating current goes through a coil


class Fluke5520A(Calibrator[Keys5520]):
    """The driver of a Fluke 5520A or 5522A calibrator, as a source of volts, amps or ohms."""

    name = "fluke-5520a"
    summary = tr("Fluke 5520A or 5522A calibrator: volts, amps and ohms")
    keys = Keys5520
    identity_pattern = r"^FLUKE,\s*552[02]A,"
    error_query = "ERR?"

    def _post(self, value: float) -> str:
        """Return the current post for the whole item, as the UUT stays wired to one. 3 A or more needs the 20 A one."""
        most = max(abs(amps) for amps in (value, *(level.to("A") for level in self.levels)))
        if self.settings.post == "aux" and most >= 3:
            raise InstrumentError(
                tr('{most:g} A cannot come from the AUX post. Wire the 20 A post, with post = "20A".', most=most)
            )
        return "A20" if self.settings.post == "20A" or most >= 3 else "AUX"

    def _commands(self, value: float, out: str) -> list[str]:
        if self._own == "Ω":
            wires = {"none": "NONE", "two-wire": "WIRE2", "four-wire": "WIRE4"}[self.settings.compensation]
            return [out, f"ZCOMP {wires}"] if value < 110e3 else [out]  # from there up it has none
        post = [f"CUR_POST {self._post(value)}"] if self._own == "A" else []
        if not self._hertz:
            return [*post, out]
        coil = f"LCOMP {'ON' if self.settings.coil else 'OFF'}"
        return [*post, out, "WAVE SINE", coil if self._own == "A" else "DC_OFFSET 0 V"]


class Fluke5700A(Calibrator[CalibratorKeys]):
    """The driver of a Fluke 5700A, 5720A or 5730A calibrator, as a source of volts, amps or ohms."""

    name = "fluke-5700a"
    summary = tr("Fluke 5700A, 5720A or 5730A calibrator: volts, amps and ohms")
    keys = CalibratorKeys
    identity_pattern = r"^FLUKE,\s*57[023]0A,"
    error_query = "FAULT?"
    _ohms_within = 1e-3  # it reports its resistor's true value
    _is_reset = False

    def is_safe(self) -> bool:
        """Return whether it is in standby. It has no OPER?, but the lowest bit of its status is set as it operates."""
        return not int(self.match("ISR?", r"\d+")[0]) & 1

    def _expect_on(self) -> None:
        if self.is_safe():
            raise SetupLost(tr("it is in standby, though it was told to operate."))

    def next_error(self, query: str) -> str | None:
        code = super().next_error(query)
        return f"{code}, {self.link.query(f'EXPLAIN? {code}')}" if code and code.isdigit() else code

    def configure(self) -> None:
        if self.link.is_serial:
            self.link.write("REMOTE")
        super().configure()
        self._is_reset = False
        days = self.ask_if_known("CAL_DAYS? ZERO")
        late = tr("its zero calibration is {days} days old, so its specifications do not hold", days=days)
        if days and days.isdigit() and int(days) > 30 and late not in self.warnings:
            self.warnings.append(late)

    def set(self, level: Quantity) -> None:
        if not self._is_reset:  # which ends a range lock, a boost, an offset and a scale
            self.link.write("*RST")
            self._is_reset = True
        super().set(level)

    def _commands(self, value: float, out: str) -> list[str]:
        if self._own == "A":
            return ["CUR_POST NORMAL", out]
        leads = self.settings.compensation if self._own == "Ω" else "none"
        commands = [out, "EXTSENSE ON" if leads == "four-wire" else "EXTSENSE OFF"]
        if self._own == "Ω" and value <= 19e3:  # above that it cannot compensate
            commands.append("RCOMP ON" if leads == "two-wire" else "RCOMP OFF")
        return commands
