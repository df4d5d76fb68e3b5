"""The interlock. Every on command and every reading of a run passes it, and it switches the sources off.

Once it has tripped, nothing in the run switches a source on again. It touches no store, terminal or alert.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from typing import NamedTuple, NoReturn

from testexec.base.errors import Complaint, ExecutiveError, InstrumentError, SetupLost
from testexec.base.words import Text, tr
from testexec.bench.addresses import lasting
from testexec.bench.backend import Backend
from testexec.bench.identity import not_the_stations
from testexec.bench.instrument import Bench, Instrument
from testexec.bench.ports import behind_adapter
from testexec.bench.state_folder import StateFolder
from testexec.bench.station import Entry, Station
from testexec.safety import dangers, stop_orders
from testexec.safety.switch_off import make_safe
from testexec.units import Quantity
from testexec.units.fields import within

_SETPOINT = tr("{source}: {level} is outside its safe limits, and was not set")
_READING = tr("the {title} reads {reading}, which is past the safe limits of {source}, {limits}")
_OVERLOAD = tr("overrange: {error}")
_ANOTHER = tr("{before!r} was left on at this address, and {now!r} answers there now")


class Trip(BaseException):
    """The end of a run, ordered by the interlock. It is no `Exception`, so that no driver can swallow it."""

    def __init__(self, reason: Text) -> None:
        super().__init__(reason.en)
        self.reason = reason


class SafeBand(NamedTuple):
    """What a role may read while `source` is inside its safe limits."""

    source: Entry
    low: float
    high: float


class Interlock:
    """A run's safety guard: it permits on commands, judges readings and switches the sources off.

    `keys` has the keys of each address that the run uses, as `keys_of` returns them. `known` names the stop orders from
    before the run was ordered, which do not bind it. Each switch-off is made inside `around_switching(deadline)`.
    """

    def __init__(
        self,
        run: str,
        station: Station,
        backend: Backend,
        folder: StateFolder,
        keys: Mapping[str, Collection[str]],
        known: Collection[str],
        around_switching: Callable[[float], AbstractContextManager[object]] = nullcontext,
    ) -> None:
        self.guarded: dict[str, Instrument] = {}  # identified sources, which `switch_off` commands
        self.live: set[Entry] = set()  # sources that may be on
        self._around_switching = around_switching
        self._run = run
        self._station = station
        self._backend = backend
        self.folder = folder
        self._keys = keys
        self._known = known
        self._watched = stop_orders.keys_of_bench(station, keys)
        self._tripped: Text | None = None
        self._used: set[str] = set()  # the keys of the wired sources that have been switched on
        self._hazard: Text | None = None
        self._excused: set[Text] = set()  # roles whose lost set-up has explained a reading once

    @property
    def drives_a_source(self) -> bool:
        """Whether a wired source may be on."""
        return any(source.driver for source in self.live)

    def check(self) -> None:
        """Raise Trip if the interlock has tripped, or if a stop order binds this run."""
        self._tripped = self._tripped or stop_orders.binding_stop(self.folder, self._known, self._watched)
        if self._tripped:
            raise Trip(self._tripped)

    def trip(self, reason: Text) -> NoReturn:
        """Raise Trip for a hazard. The run then switches its sources off before it does anything else."""
        self._tripped = self._hazard = reason
        raise Trip(reason)

    def permit(self, source: Entry, level: Quantity) -> None:
        """Allow one on command, to an instrument or the operator. Raise Trip if it is unsafe or the run must stop."""
        limits = source.settings.limits_for(level.unit)
        if not (within(level, limits) if limits else source.driver is None):
            self.trip(_SETPOINT.format(source=source.name, level=level))
        self.check()
        self.assume_live(source)

    def assume_live(self, source: Entry) -> None:
        """Put a source on record as one that may be on."""
        if source not in self.live:
            dangers.note(self.folder, self._record(source, Text("")))
            self.live.add(source)
            self._used.update(self._keys.get(source.address, ()))

    def judge(self, title: Text, reading: Quantity, band: SafeBand | None, verify: Callable[[], None]) -> None:
        """Trip on a reading outside its safe band.

        The sources go off first. Then `verify` may show with SetupLost that it was no true reading, as when a
        restart has left a thermometer in °F. That is raised instead, once a run for each role.
        """
        if band is None or band.low <= reading.value <= band.high:
            return
        self.switch_off()
        try:
            verify()
        except InstrumentError as error:
            if isinstance(error, SetupLost) and not isinstance(error, Complaint) and title not in self._excused:
                self._excused.add(title)
                raise
        limits = " – ".join(
            map(str, band.source.settings.limits_for(reading.unit) or band.source.settings.limits or ())
        )
        self.trip(_READING.format(title=title, reading=reading, source=band.source.name, limits=limits))

    def overloaded(self, error: InstrumentError) -> NoReturn:
        """Trip because an instrument reports an overload."""
        self.trip(_OVERLOAD.format(error=error))

    def switch_off(self, again: bool = False) -> dict[str, Text | None]:
        """One try at every guarded source. Gives each one's name, with None if it was read back safe, else why not.

        A failure raises DANGER, unless this is trying `again`: a person may have cleared it meanwhile.
        """
        deadline = self._station.file.policy.safe_deadline
        with self._around_switching(deadline):
            outcome = make_safe(self.guarded.values(), deadline, self._backend.clock)
        for name, why in outcome.items():
            outcome[name] = why or self._left_on_before(self.guarded[name])
        for name, why in sorted(outcome.items(), key=lambda pair: bool(pair[1])):  # two entries may share a record
            if not why:
                self.confirm_safe(self.guarded[name].entry)
            elif not again:
                self.raise_danger(self.guarded[name].entry, why)
        return outcome

    def _left_on_before(self, source: Instrument) -> Text | None:
        """Return a message if the source on record at this one's address is another instrument."""
        before = self.identity_on_record(source.entry)
        if before in ("", source.driver.identity):
            return None
        return _ANOTHER.format(before=before, now=source.driver.identity)

    def identity_on_record(self, source: Entry) -> str:
        """Return the identity of the instrument that may be on at a source's address, or "" if none is on record."""
        with suppress(ExecutiveError):
            for record in dangers.on_record(self.folder, self._keys_of(source)):
                if record.identity:
                    return record.identity
        return ""

    def switch_off_afresh(
        self, bench: Bench, sources: Iterable[Entry], again: bool = False, identities: Mapping[str, str] | None = None
    ) -> dict[str, Text | None]:
        """Switch off sources that another process had open, as `switch_off` does, and then close `bench`.

        A source that has its identity in `identities` is asked for it first, and a stranger in its place is spared.
        """
        self.guarded = {source.name: bench.instrument(source) for source in sources}
        for instrument in self.guarded.values():
            instrument.link.dirty = True  # a reply to that process may be on its way
            instrument.driver.identity = (identities or {}).get(instrument.name, "")
        with closing(bench):
            return self.switch_off(again)

    def raise_danger(self, source: Entry, why: Text) -> dangers.LiveSource:
        """Put a source on record as a DANGER, and return the record, even if it could not be written."""
        record = self._record(source, why)
        self.live.add(source)
        with suppress(ExecutiveError):  # people are told all the same
            dangers.note(self.folder, record)
        return record

    def confirm_safe(self, source: Entry) -> None:
        """Take a source off the record, ending any DANGER, once it has been read back safe or unloaded."""
        self.live.discard(source)
        how = dangers.READ_BACK if source.driver else dangers.UNLOADED
        with suppress(ExecutiveError):
            dangers.confirm_safe(self.folder, self._keys_of(source), how)

    def is_on_record(self, source: Entry) -> bool:
        """Return whether a source is still on record: not yet confirmed safe, here or by a person elsewhere."""
        return bool(dangers.on_record(self.folder, self._keys_of(source)))

    def stop_others(self) -> None:
        """After a hazard, leave a stop order, so that no run or queue that waits for these sources switches them on."""
        if self._hazard:
            reason = tr("run {run} tripped the interlock: {hazard}")
            with suppress(ExecutiveError):
                stop_orders.order_stop(self.folder, self._used, reason.format(run=self._run, hazard=self._hazard))

    def _keys_of(self, source: Entry) -> list[str]:
        if source.driver is None:
            return [f"{source.name} by hand in {self._run}"]
        output, on_bus = source.driver.output_of(source.settings), behind_adapter(source.address)
        output += f" at {on_bus[1]}" if on_bus else ""
        return sorted(f"{key} #{output}" for key in self._keys.get(source.address, ()))

    def _record(self, source: Entry, why: Text) -> dangers.LiveSource:
        keys, name, simulated = [*lasting(self._keys_of(source))], self._station.file.name, self._backend.simulated
        identity, instrument = "", self.guarded.get(source.name)
        if instrument and not not_the_stations(instrument):
            identity = instrument.driver.reported_identity
        return dangers.LiveSource(
            source.name, name, source.address, keys, self._run, why, simulated=simulated, identity=identity
        )
