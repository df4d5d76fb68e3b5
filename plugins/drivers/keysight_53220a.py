"""Keysight 53220A counter: frequency, or the pulses in a timed gate."""

from testexec.api import Driver, InstrumentError, Line, Sample, Seconds, Settings, parse_unit


class Keys(Settings):
    gate: Seconds = 1.0


class Keysight53220A(Driver[Keys]):
    name = "keysight-53220a"
    summary = "Keysight 53220A counter: frequency or pulses"
    keys = Keys
    units = ("Hz", "pulses")
    channels = (1, 2)
    identity_pattern = r",\s*532[123]0A"

    @classmethod
    def line_for(cls, settings: Keys) -> Line:
        timeout = settings.timeout or settings.gate + cls.line.timeout
        return super().line_for(settings.model_copy(update={"timeout": timeout}))

    @property
    def _counts(self) -> bool:
        return not self.unit.fits(parse_unit("Hz"))

    def _total_over(self, seconds: float) -> None:
        self.link.write(f"CONF:TOT:TIM {seconds:.6g},(@{self.channel})")

    def configure(self) -> None:
        self.link.write("*CLS")
        if self._counts:
            self._total_over(self.settings.gate)
        else:
            self.link.write(f"CONF:FREQ (@{self.channel})")
            self.link.write(f"SENS:FREQ:GATE:TIME {self.settings.gate:.6g}")

    def verify(self) -> None:
        self.expect("CONF?", '"?TOT.*' if self._counts else '"?FREQ.*')
        self.check_errors()

    def start(self, seconds: float) -> None:
        if not self._counts:
            raise InstrumentError("it reads a frequency, so it has no total. Convert from pulses instead.")
        self._total_over(seconds)
        self.link.write("INIT")

    def read(self) -> Sample:
        return self.sample("FETC?", "pulses") if self._counts else self.sample("READ?", "Hz")
