"""Keysight 33500 waveform generators, as a source of pulses. Its reading is its own frequency setting."""

import re
from typing import Annotated, Literal

from pydantic import Field

from testexec.api import (
    NUMBER,
    Driver,
    Quantity,
    QuantityField,
    Sample,
    Settings,
    WrongIdentity,
    fitting,
    parse_unit,
    tr,
)

_MODES = ("BURS", "SWE", "AM", "FM", "PM", "FSK", "BPSK", "PWM", "SUM")
_WITH_ONE_CHANNEL = re.compile(r",\s*33[56]\d[19][AB]", re.IGNORECASE)
# The settings with which neither channel follows the other, which may be wired to something else.
_APART = {
    "SOUR1:TRAC": "OFF",
    "SOUR2:TRAC": "OFF",
    "SOUR1:FREQ:COUP:STAT": "OFF",
    "SOUR1:VOLT:COUP:STAT": "OFF",
    "SOUR1:COMB:FEED": "NONE",
    "SOUR2:COMB:FEED": "NONE",
}


class Keysight33500Keys(Settings):
    """The station keys of a Keysight 33500 generator."""

    function: Literal["SIN", "SQU", "PULS", "RAMP"] = Field(
        default="SQU", description="The output is a sine, a square wave, pulses or a ramp."
    )
    amplitude: Annotated[QuantityField, fitting("V")] = Field(
        default=Quantity.parse("1 V"), description="The output has this voltage from peak to peak."
    )
    offset: Annotated[QuantityField, fitting("V")] = Field(
        default=Quantity.parse("0 V"), description="The output has this DC offset."
    )
    high_impedance: bool = Field(
        default=False, description="The load is a high impedance, and not 50 Ω. The amplitude is what that load gets."
    )


class Keysight33500(Driver[Keysight33500Keys]):
    """The driver of a Keysight 33500 or 33600 generator, as a frequency source. At 0 Hz its output is off.

    Its safe state is the output off. Any burst, sweep or modulation is switched off. So is whatever makes its two
    channels follow each other: tracking, coupling and combining. Its voltage limits may guard an input, so they are
    kept, and an amplitude that they cut is refused.

    It was read against pages of the maker's manual, a maintained driver, and one that was generated from the maker's
    list of commands. It is unconfirmed that all models whose number ends in 1 or 9 have one channel.

    It identified QCoDeS's simulated generator, which has no frequency or output switch to try.
    """

    name = "keysight-33500"
    summary = tr("Keysight 33500 generator, as a frequency source")
    keys = Keysight33500Keys
    units = ("Hz",)
    channels = (1, 2)
    identity_pattern = r",\s*33[56]\d\d[AB]"
    error_query = "SYST:ERR?"
    _level: float | None = None
    _plain = False

    def identify(self) -> str:
        identity = super().identify()
        if self.channel == 2 and _WITH_ONE_CHANNEL.search(identity):
            raise WrongIdentity(tr("it is a {identity}, which has one channel. Take `channel` out.", identity=identity))
        return identity

    @property
    def _apart(self) -> dict[str, str]:
        return {} if _WITH_ONE_CHANNEL.search(self.identity) else _APART

    def configure(self) -> None:
        self.link.write("*CLS")
        self._plain = False

    def _make_plain(self) -> None:
        """Reset the modulation, sweep, burst and output settings, which setting a wave leaves as they were."""
        source, output = f"SOUR{self.channel}", f"OUTP{self.channel}"
        for header, value in self._apart.items():
            self.link.write(f"{header} {value}")
        load = "INF" if self.settings.high_impedance else "50"
        for setting in (*(f"{mode}:STAT OFF" for mode in _MODES), "FREQ:MODE CW", "VOLT:UNIT VPP", "FUNC:SQU:DCYC 50"):
            self.link.write(f"{source}:{setting}")
        for setting in ("MODE NORM", "POL NORM", f"LOAD {load}"):
            self.link.write(f"{output}:{setting}")
        self._plain = True

    def verify(self) -> None:
        if self._level == 0:
            self.expect(f"OUTP{self.channel}?", "0|OFF")
        elif self._level is not None:
            self._verify_wave(self._level)
            self.expect(f"OUTP{self.channel}?", "1|ON")
        self.check_errors()

    def _verify_wave(self, hertz: float) -> None:
        for header, value in self._apart.items():
            self.expect(f"{header}?", f"0|{value}")
        self.expect(f"SOUR{self.channel}:FUNC?", self.settings.function)
        self.expect_level(f"SOUR{self.channel}:FREQ?", f"({NUMBER})", hertz, 1e-6)
        self.expect_level(f"SOUR{self.channel}:VOLT?", f"({NUMBER})", self.settings.amplitude.to("V"), 1e-3)

    def read(self) -> Sample:
        if self._level == 0:  # the last frequency is still set, but nothing comes out
            return Sample(Quantity(0.0, parse_unit("Hz")), self.match(f"OUTP{self.channel}?", "0|OFF")[0])
        return self.sample(f"SOUR{self.channel}:FREQ?", "Hz")

    def set(self, level: Quantity) -> None:
        self._level, hertz = None, level.to("Hz")
        if hertz == 0:  # it has no such frequency, and no pulses is what is meant
            self.safe()
            self._level = 0.0
            self.verify()
            return
        if not self._plain:
            self._make_plain()
        self.link.write(f"SOUR{self.channel}:FUNC {self.settings.function}")
        self.link.write(f"SOUR{self.channel}:FREQ {hertz:.12g}")
        self.link.write(f"SOUR{self.channel}:VOLT {self.settings.amplitude.to('V'):.6g}")
        self.link.write(f"SOUR{self.channel}:VOLT:OFFS {self.settings.offset.to('V'):.6g}")
        self._verify_wave(hertz)
        self.check_errors()
        self.link.write(f"OUTP{self.channel} 1")
        self._level = hertz
        self.verify()

    def safe(self) -> None:
        self._level = None
        self.link.write(f"OUTP{self.channel} 0")

    def is_safe(self) -> bool:
        return self.link.query(f"OUTP{self.channel}?") in ("0", "OFF")
