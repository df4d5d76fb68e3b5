"""Keysight 33500 waveform generators, as a source of pulses. Its reading is its own frequency setting."""

from typing import Annotated, Literal

from pydantic import Field

from testexec.api import NUMBER, Driver, Quantity, QuantityField, Sample, Settings, fitting, parse_unit, tr

_MODES = ("BURS", "SWE", "AM", "FM", "PM", "FSK", "BPSK", "PWM", "SUM")
_TIED = ("1", "ON", "INV", "INVERTED")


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
    list of commands. The duty cycle's command is unconfirmed.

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

    def configure(self) -> None:
        self.link.write("*CLS")
        self._plain = False

    def _part_the_channels(self) -> None:
        """Stop each channel from following the other, which may be wired to something else."""
        if self.ask_if_known("SOUR2:TRAC?") is None:  # it has one channel
            return
        for header in ("SOUR1:TRAC", "SOUR2:TRAC", "SOUR1:FREQ:COUP:STAT", "SOUR1:VOLT:COUP:STAT"):
            self._undo(header, _TIED, "OFF")
        self._undo("SOUR1:COMB:FEED", ("CH2",), "NONE")
        self._undo("SOUR2:COMB:FEED", ("CH1",), "NONE")

    def _undo(self, header: str, left: tuple[str, ...], plain: str) -> None:
        if self.ask_if_known(f"{header}?") in left:
            self.link.write(f"{header} {plain}")
            self.expect(f"{header}?", f"0|{plain}")

    def _make_plain(self) -> None:
        """Reset the modulation, sweep, burst and output settings, which setting a wave leaves as they were."""
        source, output = f"SOUR{self.channel}", f"OUTP{self.channel}"
        self._part_the_channels()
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
