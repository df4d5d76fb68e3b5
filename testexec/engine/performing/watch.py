"""Reading what each live source gives while the run waits, so that the interlock sees it."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from testexec.base.errors import Complaint, InstrumentError, SetupLost
from testexec.bench.instrument import Instrument
from testexec.bench.link import Link
from testexec.bench.ports import is_on_a_bus
from testexec.bench.sample import Sample
from testexec.engine.control import Control
from testexec.engine.interruptions import Spoiled
from testexec.engine.performing.runaway import Trend
from testexec.engine.performing.sources import Sources
from testexec.engine.roles.at_once import scanned
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.procedure.plan import Procedure

WATCH_EVERY = 10.0  # seconds


def links_of(participants: Iterable[Participant]) -> set[Link]:
    """Return the links that these participants' readings come over."""
    return {instrument.link for participant in participants for instrument in participant.chain}


class Watch:
    """The watch over one item's live sources.

    A source is watched by every wired standard that follows it. If none answers, it is watched by the other wired roles
    that follow it, and where there are none by its own reading.
    """

    def __init__(self, procedure: Procedure, roster: Roster, sources: Sources, control: Control) -> None:
        self._procedure = procedure
        self._roster = roster
        self._sources = sources
        self._control = control
        self._spared: set[Participant] = set()
        self._live_since: dict[Participant, float] = {}
        self._asked: dict[Participant, float] = {}  # when each was last asked, whether or not it answered
        self._due = -math.inf  # nobody need be asked before this

    @contextmanager
    def sparing(self, participants: Iterable[Participant]) -> Iterator[None]:
        """Ask none of these participants inside the block, because a reading would disturb them."""
        before = self._spared
        self._spared = before | set(participants)
        try:
            yield
        finally:
            self._spared = before

    def keep(self, is_prompting: bool) -> float:
        """Look at each live source that has not been seen for a while. Return the seconds until the next look.

        Raise Trip for a hazard, and Spoiled if a standard reports an error.
        """
        now = self._control.clock.monotonic()
        live = self._sources.live()
        self._live_since = {source: self._live_since.get(source, now) for source in live}
        if not live:
            return math.inf
        if now >= self._due - 1e-6:
            self._due = now + WATCH_EVERY
            for source in live:
                if now >= self._due_for(source) - 1e-6:
                    self.look_at(source, is_prompting)
                self._due = min(self._due, self._due_for(source))
        return max(0.0, self._due - self._control.clock.monotonic())

    def _due_for(self, source: Participant) -> float:
        standards, others = self._watchers(source)
        since = self._live_since.get(source, math.inf)
        seen = [max(since, each.judged_at, self._asked.get(each, since)) for each in standards or others]
        return min(seen, default=math.inf) + WATCH_EVERY

    def _watchers(self, source: Participant) -> tuple[list[Participant], list[Participant]]:
        """The standards that can say just now what a source gives, and the other participants that can."""
        procedure = self._procedure
        roles = [role for role in procedure.roles if role not in procedure.sources and not procedure.specs[role].total]
        following = self._roster.each(*(role for role in roles if self._sources.source_behind(role) is source))
        wired = [each for each in following if each.can("read")]
        if not wired and source.can("read"):
            return [], self._free([source])
        standards = [each for each in wired if each.role in procedure.standards]
        return self._free(standards), self._free([each for each in wired if each not in standards])

    def _free(self, participants: list[Participant]) -> list[Participant]:
        """Those that can be asked without getting in the way of a call that is under way."""
        busy = {link for link in links_of(self._roster.everyone) if link.is_busy}
        is_bus_held = any(is_on_a_bus(link.address) for link in busy)
        free = []
        for participant in participants:
            links = links_of([participant])
            is_held_up = links & busy or (is_bus_held and any(is_on_a_bus(link.address) for link in links))
            if not (is_held_up or participant.is_retrying or participant in self._spared):
                free.append(participant)
        return free

    def look_at(self, source: Participant, is_prompting: bool = False) -> None:
        """Have the interlock see what a source gives now.

        While the operator is at a source that is worked by hand, its circuit may be open, so an overload is no hazard.
        """
        standards, others = self._watchers(source)
        is_being_worked = is_prompting and source.instrument is None
        try:
            if not self._ask(standards, source, is_being_worked) and not is_being_worked:
                self._ask(others, source, is_being_worked)
        except InstrumentError as error:  # or it would be laid to the instrument that the run is waiting for
            raise Spoiled(error.text) from None

    def _ask(self, watchers: list[Participant], source: Participant, may_overload: bool) -> bool:
        """Return whether any of them gave a reading."""
        has_answered, outcomes = False, scanned(watchers)
        for watcher in watchers:
            before = watcher.last_value
            sample = watcher.watch(outcomes.get(watcher), may_overload)
            self._asked[watcher] = self._control.clock.monotonic()
            if sample is None:
                continue
            has_answered = True
            if before is not None and source.instrument is not None:
                self._trip_if_running_away(watcher, before, sample)
        return has_answered

    def _trip_if_running_away(self, watcher: Participant, before: float, sample: Sample) -> None:
        """Trip if two readings in a row show a runaway, unless the standard turns out to have lost its set-up."""
        setting = self._sources.setting_behind(watcher.role)
        if setting is None or not setting.is_known:
            return
        trend = setting.trends.get(watcher, Trend(before, before, before)).after(before)
        setting.trends[watcher] = trend

        def is_away(reading: Sample) -> bool:
            values = reading.quantity.value, reading.quantity.value + watcher.tare  # a zeroed standard has two scales
            return all(self._sources.runaway.shown_over_time(watcher.role, setting.step, trend, v) for v in values)

        if not is_away(sample):
            return
        again = watcher.watch()
        if again is None or not is_away(again):
            return
        self._control.interlock.switch_off()
        with suppress(InstrumentError):
            try:
                watcher.once(Instrument.verify)
            except SetupLost as error:
                if not isinstance(error, Complaint):
                    raise Spoiled(error.text) from None
        self._sources.trip_for_a_runaway(watcher, again.quantity.value, setting)
