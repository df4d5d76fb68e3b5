"""Keysight 53220A counter: frequency, or the pulses in a timed gate."""

import math
import re
from typing import Annotated

from pydantic import Field

from testexec.api import (
    NUMBER,
    Driver,
    InstrumentError,
    Line,
    Quantity,
    QuantityField,
    Sample,
    Seconds,
    Settings,
    fitting,
    number,
    parse_unit,
    shown,
    tr,
)

_TIMED_OUT = 9.91e37  # which is no overload
_PATIENCE = 2.0  # seconds that it waits for an edge, beyond its gate


class Keysight53220AKeys(Settings):
    """The station keys of a Keysight 53220A counter."""

    gate: Seconds = Field(default=1.0, description="A frequency is counted for this long.")
    level: Annotated[QuantityField, fitting("V")] | None = Field(
        default=None,
        description='The input triggers at this fixed level, like `"2 V"`. The counter needs one under 50 Hz, and '
        "then reads no pulses as 0 Hz.",
    )


class Keysight53220A(Driver[Keysight53220AKeys]):
    """The driver of a Keysight 53220A counter. The role's unit decides whether it reads frequency or pulses.

    It totals pulses over its own timed gate, so do not pair it with a total that the operator starts and stops.

    It was read against pages of the maker's manual. `CONF?`, `CONF:TOT:TIM`, the gate, `CALC:STAT` and `FILT` are
    unconfirmed.
    """

    name = "keysight-53220a"
    summary = tr("Keysight 53220A counter: frequency or pulses")
    keys = Keysight53220AKeys
    units = ("Hz", "pulses")
    channels = (1, 2)
    identity_pattern = r",\s*532[123]0A"
    error_query = "SYST:ERR?"

    @classmethod
    def input_of(cls, settings: Keysight53220AKeys) -> str:
        return str(settings.channel or 1)

    @classmethod
    def line_for(cls, settings: Keysight53220AKeys) -> Line:
        timeout = settings.timeout or settings.gate + cls.line.timeout
        return super().line_for(settings.model_copy(update={"timeout": timeout}))

    @property
    def _counts(self) -> bool:
        return not self.unit.fits(parse_unit("Hz"))

    def _total_over(self, seconds: float) -> None:
        self.link.write(f"CONF:TOT:TIM {seconds:.6g},(@{self.channel})")
        self._set_input(seconds)

    def _set_input(self, gate: float) -> None:
        """Set up the input and the time-out.

        Call it after each CONF, which turns the automatic level on. An old time-out outlasts a reset.
        """
        level, own = self.settings.level, f"INP{self.channel}"
        self.link.write(f"SYST:TIM {min(gate + _PATIENCE, 2000):.6g}")
        self.link.write("CALC:STAT OFF")
        for setting in (f"COUP {'DC' if level else 'AC'}", "IMP 1E6", "FILT OFF", "NREJ OFF"):
            self.link.write(f"{own}:{setting}")
        if level:
            self.link.write(f"{own}:RANG {5 if abs(level.to('V')) <= 5 else 50}")
            self.link.write(f"{own}:LEV:AUTO OFF")
            self.link.write(f"{own}:LEV {level.to('V'):.6g}")

    def configure(self) -> None:
        self.link.write("*CLS")
        if self._counts:
            self._total_over(self.settings.gate)
        else:
            self.link.write(f"CONF:FREQ (@{self.channel})")
            self.link.write(f"SENS:FREQ:GATE:TIME {self.settings.gate:.6g}")
            self._set_input(self.settings.gate)

    def verify(self) -> None:
        self.expect("CONF?", '"?TOT.*' if self._counts else '"?FREQ.*')
        self.check_errors()

    def start(self, seconds: float) -> None:
        if not self._counts:
            raise InstrumentError(tr("it reads a frequency, so it has no total. Convert from pulses instead."))
        self._total_over(seconds)
        self.check_errors()  # a gate that is refused leaves the old one
        self.link.write("INIT")

    def read(self) -> Sample:
        reply = self.link.query("FETC?" if self._counts else "READ?")
        if not (re.fullmatch(NUMBER, reply) and math.isclose(float(reply), _TIMED_OUT)):
            return Sample(Quantity(number(reply, reply), parse_unit("pulses" if self._counts else "Hz")), reply)
        if self.settings.level and not self._counts:  # no edge crossed a level that is known to be right
            return Sample(Quantity(0.0, parse_unit("Hz")), reply)
        raise InstrumentError(
            tr(
                "it saw no signal, and gave no value; received {reply}. "
                'Under 50 Hz and at standstill it needs a fixed trigger level: add one like level = "2 V".',
                reply=shown(reply),
            )
        )
