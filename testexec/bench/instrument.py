"""A driver in a role: identity, set-up, units, conversion and safe limits, around every call."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

from testexec.base.errors import ExecutiveError, InputError, InstrumentError
from testexec.bench.backend import Backend
from testexec.bench.driver import Driver, Sample
from testexec.bench.link import Link
from testexec.bench.station import Entry, Station
from testexec.units import Quantity, Unit, parse_unit
from testexec.units.fields import within

T = TypeVar("T")
Trace = Callable[[str, str, bytes], None]


class Instrument:
    def __init__(self, entry: Entry, link: Link, unit: Unit | None, bench: "Bench") -> None:
        assert entry.driver is not None
        self.entry = entry
        self.name = entry.name
        self.link = link
        self.driver: Driver[Any] = entry.driver(link, entry.settings, entry.own_unit(unit))
        self.unit = unit or self.driver.unit
        self._convert = entry.settings.convert if unit else None
        self._bench = bench

    def call(self, work: Callable[[], T]) -> T:
        """Any failure leaves the link out of step until proven otherwise, and names the instrument."""
        self._bench.on_call(True)
        try:
            return work()
        except (InstrumentError, InputError) as error:
            self.link.dirty = True
            kind = type(error) if isinstance(error, InstrumentError) else InstrumentError
            raise kind(f"{self.name} ({self.link.address}): {error}") from None
        except ExecutiveError:
            raise
        except Exception as error:
            self.link.dirty = True
            raise InstrumentError(f"{self.name}: its driver {self.driver.name} failed: {error!r}") from error
        finally:
            self._bench.on_call(False)

    def identify(self) -> str:
        def work() -> str:
            if self.link.dirty:
                self.driver.resynchronise()
            identity = self.driver.identify()
            if self.driver.identity not in ("", identity):
                raise InstrumentError(f"it was {self.driver.identity!r}, and is now {identity!r}.")
            self.driver.identity = identity
            return identity

        return self.call(work)

    def connect(self) -> str:
        """Check who it is, set it up, and read the set-up back."""
        identity = self.identify()
        self.call(self._configure)
        return identity

    def _configure(self) -> None:
        self.link.owner = None
        self.driver.configure()
        self.driver.verify()
        self.link.owner = self.driver

    def _in_step(self, work: Callable[[], T]) -> T:
        def guarded() -> T:
            if self.link.dirty:
                self.driver.resynchronise()
                if self.link.owner is self.driver:
                    self.driver.verify()  # whatever broke the link may have been a restart
            if self.link.owner is not self.driver:
                if isinstance(self.link.owner, Driver):
                    self.link.owner.verify()  # its readings are not yet vouched for
                self._configure()
            return work()

        return self.call(guarded)

    def verify(self) -> None:
        self._in_step(self.driver.verify)

    def read(self) -> Sample:
        junction = self._cold_junction()

        def work() -> Sample:
            sample = self.driver.read()
            if self._convert:
                return Sample(self._convert.apply(sample.quantity, self.unit, junction), sample.raw, sample.quantity)
            if sample.quantity.unit is self.unit:
                return sample
            return Sample(sample.quantity.converted(self.unit), sample.raw)

        return self._in_step(work)

    def _cold_junction(self) -> float:
        junction = self._convert.cold_junction if self._convert else None
        if junction is None:
            return 0.0
        if junction not in self._bench.station.entries:
            return Quantity.parse(junction).to("°C")
        sensor = self._bench.instrument(self._bench.station.entries[junction], parse_unit("°C"))
        if not sensor.driver.identity:
            sensor.connect()
        return sensor.read().quantity.value

    def set(self, level: Quantity) -> None:
        limits = self.entry.settings.limits
        if limits is None or not within(level, limits):
            raise ExecutiveError(f"{self.name}: {level} is outside its safe limits, and was not set.")
        setting = self._convert.to_raw(level) if self._convert else level
        self._in_step(lambda: self.driver.set(setting.converted(self.driver.unit)))

    def do(self, capability: str, *arguments: float) -> None:
        """Zero, start, stop or shut off."""
        self._in_step(lambda: getattr(self.driver, capability)(*arguments))

    def wrong_serial(self) -> str | None:
        """What is amiss, if the identity carries a serial number and it is not the station's."""
        serial, fields = self.entry.settings.serial, [f.strip() for f in self.driver.identity.split(",")]
        if not serial or len(fields) < 4 or not fields[2].strip("0") or serial in re.split(r"[, ]+", ",".join(fields)):
            return None
        return (
            f"{self.name} has the serial number {fields[2]!r}, but its certificate is for {serial!r}. Connect "
            "the right instrument, or mend `serial` in the station."
        )


class Bench:
    """A station's instruments, opened as they are needed. Entries at one address share one link."""

    def __init__(self, station: Station, backend: Backend, trace: Trace | None = None) -> None:
        self.station = station
        self.backend = backend
        self.on_call: Callable[[bool], None] = lambda entering: None
        self.before_wait: Callable[[float], None] | None = None
        self._trace = trace
        self._links: dict[str, Link] = {}
        self._instruments: dict[tuple[str, Unit | None], Instrument] = {}

    def instrument(self, entry: Entry, unit: Unit | None = None) -> Instrument:
        if (entry.name, unit) not in self._instruments:
            assert entry.driver is not None
            link = self._links.get(entry.address)
            if link is None:
                link = Link(entry.address, entry.driver.line_for(entry.settings), self.backend.open)
                link.trace, link.before_wait = self._trace, self.before_wait
                self._links[entry.address] = link
            self._instruments[entry.name, unit] = Instrument(entry, link, unit, self)
        return self._instruments[entry.name, unit]

    def close(self) -> None:
        for link in self._links.values():
            link.close()
