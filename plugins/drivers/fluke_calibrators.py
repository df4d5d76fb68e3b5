"""Fluke multi-product and multifunction calibrators. As a standard, the reading of one is its own setting."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import Field, model_validator

from testexec.api import (
    NUMBER,
    Condition,
    Connection,
    Driver,
    InputError,
    InstrumentError,
    Line,
    Quantity,
    QuantityField,
    Sample,
    Settings,
    SetupLost,
    Unit,
    fitting,
    function_named,
    number,
    parse_unit,
    tr,
)

from .functions import FUNCTIONS, check_function, hertz_of, is_in

_SYMBOLS = {"V": "V", "A": "A", "Ω": "OHM", "F": "F", "°C": "CEL", "Hz": "HZ"}
_THERMOCOUPLES = {"temperature": "K"} | {f"temperature-{kind.lower()}": kind for kind in "BCEJLNRSTU"}
_MOST_COMPENSATED = 110e3  # ohms: from here up, a 5520A serves no sense leads
_MOST_FROM_AUX = 3.0  # amps: from here up, current comes from the 20 A post
_UNSENSED = 100e6  # ohms: a 5700A has no external sense there
_MOST_AMPLITUDE = 30.0  # volts


class CalibratorKeys(Settings):
    """The station keys that all Fluke calibrators take."""

    frequency: Annotated[QuantityField, fitting("Hz")] | None = Field(
        default=None,
        description="Volts and amps are AC at this frequency, where a point names no function. With none, they are DC.",
    )
    compensation: Literal["none", "two-wire", "four-wire"] = Field(
        default="none",
        description="The leads of a resistance are compensated in this way, up to the highest resistance at which the "
        "calibrator can do so.",
    )

    @model_validator(mode="after")
    def _states_only_what_the_driver_leaves(self) -> Self:
        for name in ("compensation", "coil", "terminals"):
            if name in self.set_up.known:
                raise InputError(tr("its driver sets `{name}` itself. Take it out of `set_up`.", name=name))
        return self

    def compensation_at(self, ohms: float) -> str:
        """Return the compensation that it can give at a resistance."""
        most = {"none": 0.0, "two-wire": 19.1e3, "four-wire": 0.99 * _UNSENSED}[self.compensation]
        return self.compensation if ohms <= most else "none"

    def driven_set_up(self, level: Quantity, conditions: Mapping[str, Condition]) -> dict[str, Any]:
        return {"compensation": self.compensation_at(level.to("Ω"))} if is_in(level, "Ω") else {}

    def driven_connection(self, level: Quantity, conditions: Mapping[str, Condition]) -> Connection | None:
        is_sensed = is_in(level, "Ω") and self.compensation_at(level.to("Ω")) != "none"
        return Connection(terminals=("OUTPUT HI", "OUTPUT LO"), sense=("SENSE HI", "SENSE LO") if is_sensed else None)


K = TypeVar("K", bound=CalibratorKeys)


class Calibrator(Driver[K], ABC):
    """A Fluke calibrator takes each point's function and frequency. As a standard, its reading is its own setting.

    Its safe state is standby. It is reset before its first output, which ends a range lock and the oscilloscope mode.
    That also undoes a guard or an earth that was chosen at its panel.
    """

    # *OPC? waits for the output to settle. From the factory its serial port is in terminal mode, which prompts.
    line = Line(timeout=10.0, flow="xon-xoff", prompt=r"\d*>")
    units: ClassVar[tuple[str, ...]] = ("V", "A", "Ω")
    conditions = ("function", "frequency")
    _level: float | None = None
    _ohms_within = 0.0  # of the setting
    _is_reset = False

    @classmethod
    def has_function(cls, settings: K, unit: Unit, function: str) -> bool:
        return function_named(function) in FUNCTIONS

    @classmethod
    def check_conditions(cls, settings: K, unit: Unit, conditions: Mapping[str, Condition]) -> None:
        check_function(unit, conditions)

    @property
    def _own(self) -> str:
        return next(symbol for symbol in _SYMBOLS if parse_unit(symbol).fits(self.unit))

    @property
    def _hertz(self) -> float:
        return hertz_of(self.applied, self.settings.frequency) if self._own in ("V", "A") else 0.0

    def configure(self) -> None:
        if self.link.prompted:
            self.link.write("REMOTE")
            self.link.write("SP_SET COMP")  # computer mode, in which its replies are as documented
            self.resynchronise()
            self.link.prompted = False
        self.link.write("*CLS")
        self._is_reset = False

    @property
    def _reply(self) -> str:
        """The pattern of its reply to OUT?. A frequency is that of a voltage, and comes last."""
        if self._own == "Hz":
            return rf"{NUMBER},\s*V,.*,\s*({NUMBER})"
        return rf"({NUMBER}),\s*{_SYMBOLS[self._own]}(,.*)?"

    def _expect_on(self) -> None:
        self.expect("OPER?", "1")

    def verify(self) -> None:
        if self._level is not None:
            self._expect_on()
            within = 0.0 if self._own == "F" else 1e-7
            if self._own == "Ω":
                within += self._ohms_within * abs(self._level)
            self.expect_level("OUT?", self._reply, self._level, within)
            if self._hertz:
                self.expect_level("OUT?", rf".*,\s*({NUMBER})", self._hertz, 1e-3 * self._hertz)
        self.check_errors()

    def read(self) -> Sample:
        if self._own not in Calibrator.units:
            return self.sample("OUT?", self._own, self._reply)
        found = self.match("OUT?", rf"({NUMBER}),\s*(V|A|OHM)(,.*)?")
        return Sample(Quantity(number(found[1], found[0]), parse_unit(found[2].upper().replace("OHM", "Ω"))), found[0])

    @abstractmethod
    def _commands(self, value: float, out: str) -> list[str]:
        """Return the command `out`, with the others that decide what comes out and at which terminals."""

    def set(self, level: Quantity) -> None:
        self._level = None
        value = level.to(self._own)
        out = f"OUT {value:.9g} {_SYMBOLS[self._own]}"
        if self._own in ("V", "A"):
            out += f", {self._hertz:.9g} HZ"
        commands = self._commands(value, out)
        if not self._is_reset:  # which ends a range lock, a boost, an offset, a scale and the oscilloscope mode
            self.link.write("*RST")
            self._is_reset = True
        for command in commands:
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

    post: Literal["aux", "20A"] | None = Field(
        default=None,
        description="Current comes from this post. By default it is the post that can give every current of the item, "
        "or in the multimeter and source methods that of each point.",
    )
    coil: bool = Field(
        default=False, description="Alternating current goes through a coil, and the calibrator compensates for that."
    )
    amplitude: Annotated[QuantityField, fitting("V")] = Field(
        default=Quantity.parse("3 V"),
        description="A frequency is given as a sine of this voltage. It may be at most 30 V, and must be within the "
        "safe limits.",
    )

    def compensation_at(self, ohms: float) -> str:
        return self.compensation if ohms < _MOST_COMPENSATED else "none"

    def post_for(self, amps: float, largest: float, conditions: Mapping[str, Condition]) -> str:
        """Return the current post. Leads change with a point's function; any other item stays wired to one post."""
        most = abs(amps) if "function" in conditions else max(abs(amps), abs(largest))
        return "20A" if self.post == "20A" or most >= _MOST_FROM_AUX else "AUX"

    def driven_set_up(self, level: Quantity, conditions: Mapping[str, Condition]) -> dict[str, Any]:
        if not is_in(level, "A"):
            return super().driven_set_up(level, conditions)
        largest = conditions.get("largest")
        amps = largest.to("A") if isinstance(largest, Quantity) else 0.0
        return {"terminals": self.post_for(level.to("A"), amps, conditions), "coil": self.coil}

    def driven_connection(self, level: Quantity, conditions: Mapping[str, Condition]) -> Connection | None:
        if is_in(level, "A"):
            is_aux = self.post_for(level.to("A"), 0.0, conditions) == "AUX"
            return Connection(terminals=("AUX HI" if is_aux else "20A", "AUX LO"))
        if is_in(level, "°C"):
            return Connection(terminals=("TC +", "TC −"))
        is_sensed = is_in(level, "Ω") and self.compensation_at(level.to("Ω")) != "none"
        return Connection(terminals=("NORMAL HI", "NORMAL LO"), sense=("AUX HI", "AUX LO") if is_sensed else None)


class Fluke5520A(Calibrator[Keys5520]):
    """The driver of a Fluke 5520A or 5522A calibrator. Its temperature is that of a simulated thermocouple.

    It was read against pages of the 5500A's manual, and community code. These are unconfirmed: what `*RST` clears,
    the reply to `OUT?` for capacitance and temperature, `WAVE`, `SP_SET`, and `ZCOMP` from 110 kΩ up.
    """

    name = "fluke-5520a"
    summary = tr("Fluke 5520A or 5522A calibrator: volts, amps, ohms, capacitance, frequency and temperature")
    units = tuple(_SYMBOLS)
    keys = Keys5520
    identity_pattern = r"^FLUKE,\s*552[02]A,"
    error_query = "ERR?"

    @classmethod
    def has_function(cls, settings: Keys5520, unit: Unit, function: str) -> bool:
        if unit.fits(parse_unit("°C")):
            return function_named(function) in _THERMOCOUPLES
        return super().has_function(settings, unit, function)

    @classmethod
    def check_conditions(cls, settings: Keys5520, unit: Unit, conditions: Mapping[str, Condition]) -> None:
        super().check_conditions(settings, unit, conditions)
        if unit.fits(parse_unit("°C")) and "function" not in conditions:
            raise InputError(tr("it gives a temperature only where a point names the function. Add `convert`."))
        limits = settings.limits_for(parse_unit("V"))
        most = min(limits[1].to("V"), _MOST_AMPLITUDE) if limits else _MOST_AMPLITUDE
        if unit.fits(parse_unit("Hz")) and not 0 < settings.amplitude.to("V") <= most:
            raise InputError(tr("its `amplitude` must be above zero, and at most {most:g} V. Mend it.", most=most))

    def _post(self, value: float) -> str:
        most = max(abs(amps) for amps in (value, *(level.to("A") for level in self.levels)))
        if self.settings.post == "aux" and most >= _MOST_FROM_AUX:
            raise InstrumentError(
                tr('{most:g} A cannot come from the AUX post. Wire the 20 A post, with post = "20A".', most=most)
            )
        return "A20" if self.settings.post_for(value, most, self.applied) == "20A" else "AUX"

    def _commands(self, value: float, out: str) -> list[str]:
        if self._own == "Ω":
            wires = {"none": "NONE", "two-wire": "WIRE2", "four-wire": "WIRE4"}[self.settings.compensation]
            return [out, f"ZCOMP {wires}"] if value < _MOST_COMPENSATED else [out]
        if self._own == "°C":
            kind = _THERMOCOUPLES[function_named(self.applied.get("function", "temperature"))]
            return ["TSENS_TYPE TC", f"TC_TYPE {kind}", "TC_REF INT", out]
        if self._own == "Hz":
            return [f"OUT {self.settings.amplitude.to('V'):.9g} V, {value:.9g} HZ", "WAVE SINE", "DC_OFFSET 0 V"]
        post = [f"CUR_POST {self._post(value)}"] if self._own == "A" else []
        if not self._hertz:
            return [*post, out]
        coil = f"LCOMP {'ON' if self.settings.coil else 'OFF'}"
        return [*post, out, "WAVE SINE", coil if self._own == "A" else "DC_OFFSET 0 V"]


class Fluke5700A(Calibrator[CalibratorKeys]):
    """The driver of a Fluke 5700A, 5720A or 5730A calibrator, as a source of volts, amps or ohms.

    It warns if its zero calibration is over 30 days old.

    It was read against pages of the maker's manual, and a maintained driver. These are unconfirmed: `SP_SET`, what
    `*RST` clears, and that `OUT?` gives a resistor's true value.
    """

    name = "fluke-5700a"
    summary = tr("Fluke 5700A, 5720A or 5730A calibrator: volts, amps and ohms")
    keys = CalibratorKeys
    identity_pattern = r"^FLUKE,\s*57[023]0A,"
    error_query = "FAULT?"
    _ohms_within = 1e-3  # it reports its resistor's true value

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
        days = self.ask_if_known("CAL_DAYS? ZERO")
        late = tr("its zero calibration is {days} days old, so its specifications do not hold", days=days)
        if days and days.isdigit() and int(days) > 30 and late not in self.warnings:
            self.warnings.append(late)

    def _commands(self, value: float, out: str) -> list[str]:
        if self._own == "A":
            return ["CUR_POST NORMAL", out]
        leads = self.settings.compensation_at(value) if self._own == "Ω" else "none"
        commands = [out, "EXTSENSE ON" if leads == "four-wire" else "EXTSENSE OFF"]
        if self._own == "Ω" and value <= 19e3:  # above that it cannot compensate
            commands.append("RCOMP ON" if leads == "two-wire" else "RCOMP OFF")
        return commands
