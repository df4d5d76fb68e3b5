"""What the multimeters share: the function that a role needs, and the keys that choose it."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import Field, model_validator

from testexec.api import (
    NUMBER,
    Condition,
    Driver,
    InputError,
    Quantity,
    QuantityField,
    Settings,
    SetupLost,
    Unit,
    fitting,
    function_named,
    parse_unit,
    shown,
    tr,
)

from .functions import FUNCTIONS, check_function, hertz_of, is_in

_SLOW_FILTER = Quantity.parse("3 Hz")
_SLOW_SECONDS, _OTHER_SECONDS = 7.0, 1.0  # for an AC filter to settle
_CYCLE_SECONDS = 0.04  # at 50 Hz, with the zero that goes with each reading
_MOST_BY_FOUR_WIRES = 100e3  # the range, in ohms
_HOTTEST = 4.3  # times its resistance at 0 °C: the most that a platinum thermometer reaches
_OF_THE_DRIVER = ("nplc", "gate", "null", "wires", "offset_compensation", "terminals", "current")


@cache
def _first_that_fits(symbols: tuple[str, ...], unit: Unit) -> str:
    return next(symbol for symbol in symbols if parse_unit(symbol).fits(unit))


class MultimeterKeys(Settings):
    """The station keys that all multimeters take."""

    nplc: float = Field(
        default=10, gt=0, le=100, description="Each reading is integrated over this many power-line cycles."
    )
    four_wire: bool = Field(
        default=True,
        description="A resistance is measured with four wires. Two are used on a point's range above 100 kΩ, where "
        "calibrators stop serving sense leads.",
    )
    frequency: Annotated[QuantityField, fitting("Hz")] | None = Field(
        default=None,
        description="Volts and amps are AC at this frequency, where a point names no function. With none, they are DC.",
    )
    terminals: Literal["front", "rear"] = Field(
        default="front",
        description="The leads are on these terminals. A meter whose panel switch says otherwise is refused, since "
        "the idle terminals give a small number that looks right.",
    )
    ohms_range: Annotated[QuantityField, fitting("Ω")] | None = Field(
        default=None, description="A resistance is read on this range, which fixes the measuring current."
    )

    currents: ClassVar[Mapping[float, float]] = {}  # amps, by the range in ohms, as far as they are known

    @model_validator(mode="after")
    def _states_only_what_the_driver_leaves(self) -> Self:
        for name in _OF_THE_DRIVER:
            if name in self.set_up.known:
                raise InputError(tr("its driver sets `{name}` itself. Take it out of `set_up`.", name=name))
        return self

    @property
    def thermometer_ohms(self) -> float | None:
        """The largest resistance of the thermometer that it reads, if the station says that it reads one."""
        if self.curve and self.curve.unit.fits(parse_unit("Ω")) and is_in(self.curve.range[1], "°C"):
            largest = max(self.curve.y(end.to(self.curve.range[1].unit)) for end in self.curve.range)
            return Quantity(largest, self.curve.unit).to("Ω")
        if self.convert and self.convert.kind in ("pt100", "sprt"):
            nominal = self.convert.rtp or self.convert.r0
            return _HOTTEST * (nominal.to("Ω") if nominal else 100.0)
        return None

    def thermometer_range(self, largest: float) -> float | None:
        """Return the range that keeps a thermometer's current the same, or None if those that it crosses all do."""
        if largest <= 120:
            return 100.0
        return 10e3 if largest > 1200 else None

    def range_in_ohms(self, conditions: Mapping[str, Condition]) -> float | None:
        """Return the range on which a resistance is read: the point's, the station's or a thermometer's."""
        asked = conditions.get("range", self.ohms_range)
        if isinstance(asked, Quantity):
            return asked.to("Ω")
        largest = self.thermometer_ohms
        return self.thermometer_range(largest) if largest else None

    def held_range(self, level: Quantity) -> Quantity | None:
        ohms = self.range_in_ohms({}) if is_in(level, "Ω") else None
        return Quantity(ohms, parse_unit("Ω")) if ohms else None

    def current_at(self, ohms: float, conditions: Mapping[str, Condition]) -> float | None:
        """Return the amps that it drives through a resistance, if that is known."""
        if held := self.range_in_ohms(conditions):
            return self.currents.get(float(f"{held:.6g}"))
        return next((amps for top, amps in self.currents.items() if ohms <= 1.2 * top), None)

    def wires_for(self, conditions: Mapping[str, Condition]) -> int:
        """Return how many wires it uses. Calibrators stop serving sense leads on the high ranges, which need none."""
        asked = conditions.get("range")
        is_high = isinstance(asked, Quantity) and is_in(asked, "Ω") and asked.to("Ω") > 1.01 * _MOST_BY_FOUR_WIRES
        return 4 if self.four_wire and not is_high else 2

    def nplc_for(self, conditions: Mapping[str, Condition]) -> float:
        """Return its integration time at a point, in power-line cycles."""
        return self.nplc

    def filter_for(self, hertz: float) -> int:
        """Return its AC filter: the slow one, which specifications assume, unless the station asks for another."""
        asked = min((self.set_up.filter or _SLOW_FILTER).to("Hz"), hertz)
        return next((band for band in (200, 20) if asked >= band), 3)

    def driven_set_up(self, level: Quantity, conditions: Mapping[str, Condition]) -> dict[str, Any]:
        if function_named(conditions.get("function", "dcv")) not in FUNCTIONS:
            return {}
        if is_in(level, "F") or is_in(level, "Hz"):  # most drivers leave these to the operator
            return {}
        found: dict[str, Any] = {"null": False, "terminals": self.terminals, "nplc": self.nplc_for(conditions)}
        if hertz := hertz_of(conditions, self.frequency):
            found["filter"] = Quantity(self.filter_for(hertz), parse_unit("Hz"))
        if is_in(level, "Ω"):
            found |= {"wires": self.wires_for(conditions), "offset_compensation": False}
            if amps := self.current_at(abs(level.to("Ω")), conditions):
                found["current"] = Quantity(1000 * amps, parse_unit("mA"))
        return found


K = TypeVar("K", bound=MultimeterKeys)


class Multimeter(Driver[K]):
    """A multimeter takes each point's function, range and frequency, and is set up as its data sheet assumes.

    Where a point names no function, the role's unit and the station's keys choose it. AC is read with the slow
    filter, which takes 7 s a reading; `set_up = { filter = "20 Hz" }` asks for a faster one. The time that the filter
    or the integration takes is added to the time-out.

    For a platinum thermometer, the range is held where ranging would change the current of 1 mA. One that reaches 1.2
    kΩ is read on the 10 kΩ range, at 0.1 mA on a Keysight meter. An 8508A stays on 2 kΩ.
    """

    keys: ClassVar[type[Settings]] = MultimeterKeys
    units: ClassVar[tuple[str, ...]] = ("V", "A", "Ω")
    conditions: ClassVar[tuple[str, ...]] = ("function", "range", "frequency")

    @classmethod
    def input_of(cls, settings: K) -> str:
        return f"{settings.channel} {settings.terminals}"

    @classmethod
    def has_function(cls, settings: K, unit: Unit, function: str) -> bool:
        return function_named(function) in FUNCTIONS

    @classmethod
    def check_conditions(cls, settings: K, unit: Unit, conditions: Mapping[str, Condition]) -> None:
        check_function(unit, conditions)
        if "range" in conditions and not isinstance(conditions["range"], Quantity):
            raise InputError(
                tr("its driver cannot hold it on the range {range}. Read it by hand.", range=conditions["range"])
            )

    @property
    def fixed_range(self) -> float | None:
        """The range that it is held on, in the unit `symbol`. With None it ranges by itself, or has no ranges."""
        if self.symbol == "Ω":
            return self.settings.range_in_ohms(self.applied)
        if self.symbol == "Hz":
            return None
        asked = self.applied.get("range")
        return asked.to(self.symbol) if isinstance(asked, Quantity) else None

    def fix_range(self, command: str) -> None:
        """Send the command that fixes the range, if the point asks for one."""
        if self.fixed_range:
            self.link.write(f"{command} {self.fixed_range:g}")

    def expect_range(self, query: str, automatic: str) -> None:
        """Raise SetupLost unless it is held on the range asked for. A meter takes the next one up without complaint."""
        if self.fixed_range:
            self.expect_level(query, f"({NUMBER})", self.fixed_range, 0.02 * self.fixed_range)
            self.expect(automatic, "0|OFF")

    @property
    def symbol(self) -> str:
        """The unit that the meter reads in: the first of `units` that fits the role's."""
        return _first_that_fits(tuple(self.units), self.unit)

    @property
    def hertz(self) -> float:
        """The frequency of an AC voltage or current, or 0 for any other function."""
        return hertz_of(self.applied, self.settings.frequency) if self.symbol in "VA" else 0.0

    @property
    def function(self) -> str:
        """The measuring function's SCPI name, such as VOLT:DC."""
        kind = "AC" if self.hertz else "DC"
        resistance = "FRES" if self.settings.wires_for(self.applied) == 4 else "RES"
        return {"V": f"VOLT:{kind}", "A": f"CURR:{kind}", "Ω": resistance, "Hz": "FREQ", "F": "CAP"}[self.symbol]

    @property
    def stem(self) -> str:
        """The function's SCPI name without a final :DC."""
        return self.function.removesuffix(":DC")

    @property
    def integrates(self) -> bool:
        """Whether the function has an NPLC."""
        return not self.hertz and self.symbol not in ("Hz", "F")

    @property
    def band(self) -> int:
        """The AC filter, by the lowest frequency that it passes."""
        return self.settings.filter_for(self.hertz)

    @property
    def nplc(self) -> float:
        """The integration time, in power-line cycles."""
        return self.settings.nplc_for(self.applied)

    def reading_time(self) -> float:
        if self.integrates:
            return self.nplc * _CYCLE_SECONDS
        if self.hertz:
            return _SLOW_SECONDS if self.band == 3 else _OTHER_SECONDS
        return 2.0

    def expect_function(self, query: str) -> None:
        """Raise SetupLost if the reply to `query` names another function than the one that was set."""
        self.expect(query, f'"?{self.stem}(:DC)?( .*)?"?')

    def expect_terminals(self, query: str, front: str, rear: str) -> None:
        """Raise SetupLost if the meter is on the wrong terminals. `front` and `rear` are how its replies start.

        A switch on its panel chooses them, and the idle ones give a small number that looks right.
        """
        reply, wanted = self.ask_if_known(query), self.settings.terminals
        if reply and reply.upper().startswith(rear if wanted == "front" else front):
            raise SetupLost(
                tr(
                    "it is not on its {wanted} terminals: {query!r} gave {reply}. See `terminals`.",
                    wanted=wanted,
                    query=query,
                    reply=shown(reply),
                )
            )
