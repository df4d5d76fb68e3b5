"""Instruments at work: each driver call is wrapped with checks of identity and set-up, and with unit conversion."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

from testexec.base.errors import Complaint, ExecutiveError, InputError, InstrumentError, LinkDown, NoReply, Overload
from testexec.base.numbers import shown_step
from testexec.base.words import Text, tr
from testexec.bench.backend import Backend
from testexec.bench.background_call import BackgroundCall
from testexec.bench.driver import Driver
from testexec.bench.link import Link
from testexec.bench.sample import Sample
from testexec.bench.station import Entry, Station
from testexec.procedure.conditions import Condition
from testexec.units import Quantity, Unit, parse_unit
from testexec.units.fields import within

T = TypeVar("T")
Trace = Callable[[str, str, bytes], None]


class CallWatcher:
    """Whoever must know that a driver is at work, and for how long it may wait. By default nobody does."""

    def entering_driver(self) -> None:
        """Hear that the present thread is about to call a driver."""

    def leaving_driver(self) -> None:
        """Hear that the driver has returned or failed."""

    def before_link_waits(self, seconds: float) -> None:
        """Hear that a link may now wait for `seconds`."""

    def await_call(self, call: BackgroundCall) -> None:
        """Wait until a call on another thread is done."""
        call.wait_out()


class Instrument:
    """A station's entry with its driver and link. It reads or drives in `unit`, and keeps the driver set up."""

    def __init__(self, entry: Entry, link: Link, unit: Unit | None, bench: "Bench") -> None:
        assert entry.driver is not None
        self.entry = entry
        self.name = entry.name
        self.link = link
        self.driver: Driver[Any] = entry.driver(link, entry.settings, entry.own_unit(unit))
        self.unit = unit or self.driver.unit
        self._convert = entry.settings.convert if unit else None
        self._curve = entry.settings.curve if unit else None
        self._levels: tuple[Quantity, ...] = ()
        self._identified_at: int | None = None  # the link's `closings`, when it last said who it is
        self._is_source = "set" in entry.capabilities
        self._bench = bench
        self._watcher = bench.watcher
        if not bench.backend.simulated:
            for key, reason in self.driver.idle_keys().items():
                self.driver.notices.append(tr("`{key}` does nothing here: {reason}.", key=key, reason=reason))

    def call(self, action: Callable[[], T]) -> T:
        """Call `action`, which uses the driver, and return its result.

        A failure is raised as an InstrumentError that names the instrument, and the link then counts as out of step
        until it is proven otherwise.
        """
        call = self.link.background_call
        if call and not call.done.is_set() and call is not threading.current_thread():
            self.await_call(call)
        was_in_a_call, self.link.is_in_a_call = self.link.is_in_a_call, True
        self._watcher.entering_driver()
        try:
            return action()
        except (InstrumentError, InputError) as error:
            self.link.dirty = True
            if not isinstance(error, NoReply | LinkDown | Overload | Complaint) and not self.link.line.streams:
                self.link.upsets += 1  # a reply that does not fit may be another query's
            fault = error if isinstance(error, InstrumentError) else InstrumentError(error)
            raise fault.add_place(f"{self.name} ({self.link.address})") from None
        except ExecutiveError:
            raise
        except Exception as error:
            self.link.dirty = True
            self.link.upsets += 1
            raise InstrumentError(
                tr("its driver {driver} failed: {error}", driver=self.driver.name, error=repr(error)), place=self.name
            ) from error
        except BaseException:  # it was cut short, so a reply may still come
            self.link.dirty = True
            raise
        finally:
            self.link.is_in_a_call = was_in_a_call
            self._watcher.leaving_driver()

    def await_call(self, call: BackgroundCall) -> None:
        """Wait for a call that was made on another thread, in the way that the bench's watcher asks."""
        self._watcher.await_call(call)

    def identify(self) -> str:
        """Ask the instrument for its identity, and return it. Raise an InstrumentError if it has changed."""

        def action() -> str:
            if self.link.dirty:
                self.driver.resynchronise()
            return self.confirm_identity()

        return self.call(action)

    @property
    def is_identified(self) -> bool:
        """Whether it has said who it is since its port was last opened."""
        return self._identified_at == self.link.closings

    def changed_to(self, identity: str) -> Text | None:
        """Return a message if this is not the identity that it had, else None."""
        if self.driver.reported_identity in ("", identity):
            return None
        return tr("it was {before!r}, and is now {now!r}.", before=self.driver.identity, now=identity)

    def confirm_identity(self) -> str:
        """Do as `identify`, on a link that is in step. No watcher hears of it, so any thread may call this."""
        identity = self.driver.identify()
        if change := self.changed_to(identity):
            raise InstrumentError(change)
        self.note_identity(identity)
        return identity

    def note_identity(self, identity: str) -> None:
        """Keep the identity that it has just given."""
        self.driver.identity, self._identified_at = identity, self.link.closings

    def connect(self) -> str:
        """Check who it is, set it up, and read the set-up back."""
        identity = self.identify()
        self.call(self._configure)
        return identity

    def _configure(self) -> None:
        self.link.owner = None
        self.driver.read_old_errors()
        self.driver.configure()
        self.driver.verify()
        self.link.owner = self.driver

    def _in_step(self, action: Callable[[], T]) -> T:
        def guarded() -> T:
            was_dirty = self.link.dirty
            if was_dirty:
                self.driver.resynchronise()
            if self._is_source and self.driver.identity and (was_dirty or not self.is_identified):
                self.confirm_identity()  # no stranger is switched on
            if was_dirty and self.link.owner is self.driver:
                self.driver.verify()  # whatever broke the link may have been a restart
            if self.link.owner is not self.driver:
                if isinstance(self.link.owner, Driver):
                    self.link.owner.verify()  # its readings are not yet vouched for
                self._configure()
            return action()

        return self.call(guarded)

    def verify(self) -> None:
        """Read the set-up back, and raise SetupLost if it has changed."""
        self._in_step(self.driver.verify)

    def verify_chain(self) -> None:
        """Read back the set-up of each instrument of `chain`. A helper that handed its link over was read back then."""
        self.verify()
        for helper in self.chain[1:]:
            if helper.link.owner is helper.driver:
                helper.verify()

    def read(self) -> Sample:
        """Take one reading, converted to `unit`. Raise Overload if it is far beyond the instrument's range."""
        junction = self._cold_junction()
        return self._in_range(self._in_step(lambda: self._converted(self.driver.read(), junction)))

    def read_or_open(self) -> Sample:
        """Take one reading across a contact. An overload means that it is open, and leaves the link in step."""

        def action() -> Sample:
            try:
                return self._in_range(self._converted(self.driver.read(), 0.0))
            except Overload:
                return Sample.with_no_value(self.unit, "open")

        return self._in_step(action)

    @property
    def scans(self) -> bool:
        """Whether its driver can read several channels in one scan."""
        return type(self.driver).scan is not Driver.scan

    @property
    def is_in_anothers_scan(self) -> bool:
        """Whether the driver that has the link scans this one's channel too, and so reads its set-up back."""
        owner = self.link.owner
        return isinstance(owner, Driver) and owner is not self.driver and self.driver in owner.scanned

    @property
    def has_handed_over(self) -> bool:
        """Whether another driver now has its link. Its set-up was read back before that one took it."""
        return self.link.owner not in (None, self.driver)

    def scan(self, channels: Sequence["Instrument"]) -> list[Sample | Overload]:
        """Read these channels of its scanner in one scan, as `read` would. It is the first, and they are in order."""
        junctions, drivers = [each._cold_junction() for each in channels], tuple(each.driver for each in channels)
        if self.driver.scanned != drivers:
            if self.link.owner is self.driver:
                self.verify()
                self.link.owner = None
            self.driver.scanned = drivers

        def of(channel: Instrument, found: Sample | Overload, junction: float) -> Sample | Overload:
            try:
                if isinstance(found, Overload):
                    raise found.add_place(f"{channel.name} ({self.link.address})")
                return channel._in_range(channel.call(lambda: channel._converted(found, junction)))
            except Overload as error:
                return error

        return [of(*each) for each in zip(channels, self._in_step(self.driver.scan), junctions, strict=True)]

    def _converted(self, sample: Sample, junction: float) -> Sample:
        own, step = sample.quantity, sample.step or shown_step(sample.raw, sample.quantity.value, typed=False)
        if self._curve:
            try:
                return sample.through(self._curve, self.unit)
            except InputError as error:
                raise Overload(error) from None
        if not self._convert:
            level = own.converted(self.unit)
            return Sample(level, sample.raw, sample.unconverted, step and step * own.unit.factor_to(self.unit))
        level = self._convert.apply(own, self.unit, junction)
        return Sample(level, sample.raw, own, step and self._convert.step_at(own, level, step, junction))

    def _in_range(self, sample: Sample) -> Sample:
        if abs(sample.quantity.value) > self._reach:
            raise Overload(
                tr("{quantity} is far beyond its range, so it is a code for overload.", quantity=sample.quantity),
                place=self.name,
            )
        return sample

    @property
    def _reach(self) -> float:
        """Three times the range that the station gives it."""
        ends = self.entry.settings.range
        if not ends or not ends[0].unit.fits(self.unit):
            return math.inf
        low, high = (end.to(self.unit) for end in ends)
        reach = 3 * max(abs(low), abs(high), high - low)
        if self.unit.zero is not None:  # a range near 0 °C says little about what is far
            reach += 100
        return reach

    @cached_property
    def chain(self) -> tuple["Instrument", ...]:
        """This instrument and those whose readings go into its own, such as a cold junction's thermometer."""
        sensor = self._bench.station.junction_of(self.entry) if self._convert else None
        if sensor is None:
            return (self,)
        return (self, *self._bench.instrument(sensor, parse_unit("°C")).chain)

    def _cold_junction(self) -> float:
        if len(self.chain) > 1:
            if not (sensor := self.chain[1]).driver.identity:
                sensor.connect()
            level, facts = sensor.read().quantity, sensor.entry.settings
            if facts.range and not within(level, facts.range):
                raise InstrumentError(
                    tr("the cold junction is at {level}, outside its thermometer's range.", level=level),
                    place=sensor.name,
                )
            return facts.corrected(level).value
        return self._convert.usual_junction if self._convert else 0.0

    def vouch(self) -> None:
        """Identify each instrument of `chain` again, so that any replies that lag are counted in `link.upsets`."""
        for instrument in self.chain:
            instrument.identify()
            if not instrument.driver.reported_identity:
                instrument.call(instrument.link.listen_for_strays)

    def _setting(self, level: Quantity, junction: float | None = None) -> Quantity:
        return (self._convert.reading_at(level, junction) if self._convert else level).converted(self.driver.unit)

    def will_be_set_to(self, levels: Iterable[Quantity]) -> None:
        """Tell the driver in advance every level that it will be set to."""
        self._levels = tuple(levels)
        self.driver.levels = tuple(self._setting(level) for level in self._levels if level.unit.fits(self.unit))

    def will_read(self, levels: Iterable[Quantity]) -> None:
        """Tell a meter's driver in advance what it should read, if that is in its own unit."""
        if not (self._convert or self._curve):
            self.driver.levels = tuple(level for level in levels if level.unit.fits(self.driver.unit))

    def put_under(self, unit: Unit, conditions: Mapping[str, Condition]) -> None:
        """Change its unit and those conditions that its driver applies, and read the new set-up back."""
        applied = {name: value for name, value in conditions.items() if name in self.driver.conditions}
        if not unit.fits(self.unit) or applied != self.driver.applied:
            if self.link.owner is self.driver or self.is_in_anothers_scan:
                self.link.owner = None
            self.driver.unit, self.driver.applied = self.entry.own_unit(unit), applied
        self.unit = unit
        self.will_be_set_to(self._levels)
        if self.link.owner is not self.driver:
            self._in_step(lambda: None)

    def set(self, level: Quantity) -> None:
        """Drive the output to a level, and switch it on. The caller must have the interlock's permission."""
        setting = self._setting(level, self._cold_junction())
        self._in_step(lambda: self.driver.set(setting))

    def use(self, action: Callable[[Driver[Any]], T]) -> T:
        """Return what `action` gives when it is called with the driver, once that is set up and in step."""
        return self._in_step(lambda: action(self.driver))

    def do(self, capability: str, *arguments: float) -> None:
        """Call the driver's `zero`, `start`, `stop` or `shut_off`, as `capability` names it."""
        self._in_step(lambda: getattr(self.driver, capability)(*arguments))


class Bench:
    """A station's instruments, opened as they are needed. Entries at one address share one link."""

    def __init__(
        self, station: Station, backend: Backend, trace: Trace | None = None, watcher: CallWatcher | None = None
    ) -> None:
        self.station = station
        self.backend = backend
        self.watcher = watcher or CallWatcher()
        self._trace = trace
        self._links: dict[str, Link] = {}
        self._instruments: dict[tuple[str, object, object], Instrument] = {}

    def instrument(self, entry: Entry, unit: Unit | None = None, user: object = None) -> Instrument:
        """Return the Instrument for a wired entry in a unit, making it on first use. No port is opened yet.

        A `user` gets one of its own, whose unit and conditions it may change.
        """
        if (key := (entry.name, user or unit, entry.settings.convert)) not in self._instruments:
            assert entry.driver is not None
            link = self._links.get(entry.address)
            if link is None:
                link = Link(entry.address, entry.driver.line_for(entry.settings), self.backend.open)
                link.trace, link.before_wait = self._trace, self.watcher.before_link_waits
                self._links[entry.address] = link
            self._instruments[key] = Instrument(entry, link, unit, self)
        return self._instruments[key]

    def close(self) -> None:
        """Close every link. Each reopens when it is next used."""
        for link in self._links.values():
            if link.background_call:  # it would open the port again
                link.background_call.wait_out()
            link.close()
