"""Fluke 7341 bath. It cannot be switched off remotely, so its safe state is a harmless setpoint."""

from pydantic import field_validator

from testexec.api import NUMBER, Driver, InputError, Line, Quantity, QuantityField, Sample, Settings, number, parse_unit

_SETPOINT = rf"set:\s*({NUMBER})\s*°?C"


class Keys(Settings):
    safe_at: QuantityField = Quantity.parse("25 °C")

    @field_validator("safe_at")
    @classmethod
    def _harmless(cls, value: Quantity) -> Quantity:
        if not 0 <= value.to("°C") <= 50:
            raise InputError(f"{value} is not safe to touch. Use 0 °C to 50 °C.")
        return value


class Fluke7341(Driver[Keys]):
    name = "fluke-7341"
    summary = "Fluke 7341 bath"
    keys = Keys
    line = Line(baud=2400, command_end="\r\n")
    units = ("°C",)
    identity_query = "*ver"
    identity_pattern = r"^ver\.?\s*73\d\d,"
    _level: float | None = None

    def configure(self) -> None:
        self.link.write("u=c")

    def verify(self) -> None:
        if self._level is None:
            self.expect("s", _SETPOINT)
        else:
            self.expect_level("s", _SETPOINT, self._level, 0.01)

    def read(self) -> Sample:
        found = self.match("t", rf"t:\s*({NUMBER})\s*°?([CF])")
        return Sample(Quantity(number(found[1], found[0]), parse_unit(f"°{found[2].upper()}")), found[0])

    def set(self, level: Quantity) -> None:
        self._level = level.to("°C")
        self.link.write(f"s={self._level:.2f}")
        self.verify()

    def safe(self) -> None:
        self._level = None
        self.link.write("u=c")
        self.link.write(f"s={self.settings.safe_at.to('°C'):.2f}")

    def is_safe(self) -> bool:
        return abs(float(self.match("s", _SETPOINT)[1]) - self.settings.safe_at.to("°C")) <= 0.01
