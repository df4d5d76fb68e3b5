"""What the multimeters share: the function that a role needs, and the keys that choose it."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, TypeVar

from pydantic import Field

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
    parse_unit,
    shown,
    tr,
)

from .functions import check_function, hertz_of


class MultimeterKeys(Settings):
    """The station keys that all multimeters take."""

    nplc: float = Field(default=10, gt=0, le=100)
    four_wire: bool = True
    frequency: Annotated[QuantityField, fitting("Hz")] | None = None  # of the signal; with none it is DC
    terminals: Literal["front", "rear"] = "front"


K = TypeVar("K", bound=MultimeterKeys)


class Multimeter(Driver[K]):
    """The base of the multimeter drivers. It works out the function from the role's unit and the station's keys."""

    keys: ClassVar[type[Settings]] = MultimeterKeys
    units: ClassVar[tuple[str, ...]] = ("V", "A", "Ω")
    conditions: ClassVar[tuple[str, ...]] = ("function", "range", "frequency")
    fixes_its_range: ClassVar[bool] = True

    @classmethod
    def input_of(cls, settings: K) -> str:
        return f"{settings.channel} {settings.terminals}"

    @classmethod
    def check_conditions(cls, settings: K, unit: Unit, conditions: Mapping[str, Condition]) -> None:
        check_function(unit, conditions)
        if "range" in conditions and not (cls.fixes_its_range and isinstance(conditions["range"], Quantity)):
            raise InputError(
                tr("its driver cannot hold it on the range {range}. Read it by hand.", range=conditions["range"])
            )

    @property
    def fixed_range(self) -> float | None:
        """The range that the point asks for, in the unit `symbol`. With None it ranges by itself."""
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
        return next(symbol for symbol in self.units if parse_unit(symbol).fits(self.unit))

    @property
    def hertz(self) -> float:
        """The frequency of an AC voltage or current, or 0 for any other function."""
        return hertz_of(self.applied, self.settings.frequency) if self.symbol in "VA" else 0.0

    @property
    def function(self) -> str:
        """The measuring function's SCPI name, such as VOLT:DC."""
        kind = "AC" if self.hertz else "DC"
        resistance = "FRES" if self.settings.four_wire else "RES"
        return {"V": f"VOLT:{kind}", "A": f"CURR:{kind}", "Ω": resistance, "Hz": "FREQ"}[self.symbol]

    @property
    def stem(self) -> str:
        """The function's SCPI name without a final :DC."""
        return self.function.removesuffix(":DC")

    @property
    def integrates(self) -> bool:
        """Whether the function has an NPLC."""
        return not self.hertz and self.symbol != "Hz"

    @property
    def band(self) -> int:
        """The fastest AC filter that passes the signal."""
        return next((hertz for hertz in (200, 20) if self.hertz >= hertz), 3)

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
