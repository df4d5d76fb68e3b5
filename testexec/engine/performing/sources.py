"""An item's sources while it runs: what each is set to, what the other roles may then read, and keeping watch."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NoReturn

from testexec.base.words import Text, capitalised, joined, sentence, tr
from testexec.bench.station import Entry
from testexec.engine.control import Control
from testexec.engine.interruptions import Spoiled
from testexec.engine.performing.runaway import RAN_AWAY, Missed, Runaway, Trend
from testexec.engine.prompting.unloading import UNLOAD
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.procedure import steps
from testexec.procedure.describe import brief
from testexec.procedure.measures import stack_at
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.safe_readings import follows_the_source, safe_readings
from testexec.safety.interlock import SafeBand
from testexec.safety.switch_off import alarm
from testexec.units import Quantity

_OPEN_AGAIN = tr("Open the valve again that shut the {role} off.")


def _valve_of(source: Entry) -> Entry:
    """Return a wired source's hand valve. While it is shut, it counts as a source that is worked by hand."""
    return replace(source, name=f"{source.name}-valve", driver=None)


@dataclass
class SourceState:
    """What a source was last set to, and what has been done to reach that level since."""

    step: steps.Set
    held: float | None = 0.0  # seconds of waiting, until a reading has confirmed the level
    settled: steps.Settle | None = None  # the step that saw it steady
    trimmed: steps.Trim | None = None  # the step that may have moved it off the point
    is_known: bool = True  # false once a plugin's step has called the source's driver itself
    trends: dict[Participant, Trend] = field(default_factory=dict)  # of the standards that watch it


class Sources:
    """The sources of one item. `settings` has those that are set, by role, the latest last."""

    def __init__(self, procedure: Procedure, roster: Roster, control: Control) -> None:
        self.settings: dict[str, SourceState] = {}
        self._shut_by_hand: set[Participant] = set()  # the operator has yet to be told to open these again
        self._procedure = procedure
        self._roster = roster
        self._control = control
        self._interlock = control.interlock
        self._valves = {each: _valve_of(each.entry) for each in self.participants if each.entry.driver}
        self.runaway = Runaway(procedure)
        self._latest = procedure.sets[0] if procedure.sets else None  # it outlasts a switch-off
        self._safe_bands: dict[tuple[object, ...], SafeBand | None] = {}
        self.arm()

    @property
    def participants(self) -> list[Participant]:
        """The participants that drive something."""
        return self._roster.each(*self._procedure.sources)

    def live(self) -> list[Participant]:
        """Return the sources that have been set, and may still be on."""
        return [source for source in self._roster.each(*self.settings) if source.entry in self._interlock.live]

    def setting_behind(self, role: str) -> SourceState | None:
        """Return a role's own setting, or else the latest that it is expected to read."""
        if role in self.settings:
            return self.settings[role]
        spec = self._procedure.specs[role]
        for setting in reversed(self.settings.values()):
            if spec.is_modelled or spec.expected(setting.step.point) is not None:
                return setting
        return None

    def source_behind(self, role: str) -> Participant | None:
        """Return the source whose level a role reads. A role in the model's equation reads it even before it is set."""
        if setting := self.setting_behind(role):
            return self._roster.first(setting.step.role)
        if self._procedure.specs[role].is_modelled and self._procedure.sources:
            return self.participants[0]
        return None

    def set(self, step: steps.Set, with_a_reading: Callable[[Text], bool]) -> None:
        """Drive a source, once every role knows what it may read. `with_a_reading` is as for `Participant.set`."""
        self.settings.pop(step.role, None)
        self.settings[step.role] = SourceState(step)
        self._latest = step
        self._control.board.setpoint(step.point)
        self.arm()
        self.runaway.ask_for(step)
        for participant in self._roster.everyone:
            participant.last_value = None
        source = self._roster.first(step.role)
        source.verify()  # a source that has restarted may be in another unit
        source.set(step.target, self._opening_first(source, self._instruction(source, step)), with_a_reading)
        self._note_opened(source)

    def note_shut_by_hand(self, source: Participant) -> None:
        """Note that the operator is to shut a source's valve. The load behind it stays, even once a wired one vents."""
        self._shut_by_hand.add(source)
        if source in self._valves:
            self._interlock.assume_live(self._valves[source])

    def take_over_valves(self) -> None:
        """Note each valve that an earlier process of this run left shut."""
        for source, valve in self._valves.items():
            if self._interlock.is_on_record(valve):
                self.note_shut_by_hand(source)

    def _note_opened(self, source: Participant) -> None:
        if source in self._shut_by_hand and source in self._valves:
            self._interlock.confirm_safe(self._valves[source])
        self._shut_by_hand.discard(source)

    def _instruction(self, source: Participant, step: steps.Set) -> Text:
        """Return what a person is told, to make a setting: the measures to apply, or else the level to set."""
        for standard in self._roster.each(*self._procedure.standards):
            stack = stack_at(self._procedure, standard.role, standard.entry.settings, step.point)
            if stack and stack.measures:
                return tr("For {point}, apply the standard: {measures}.", point=step.point, measures=stack.in_words)
        return sentence(capitalised(replace(step, target=source.entry.as_typed(step.target)).in_words()))

    def _opening_first(self, source: Participant, instruction: Text) -> Text:
        """Return the instruction for a source, after one to open its valve if the operator has shut that.

        A wired source needs no instruction, so the valve gets a prompt of its own. A script has no answer for that.
        """
        if source not in self._shut_by_hand:
            return instruction
        if source.instrument is not None and source.questions.are_for_a_person:
            source.ask("open", _OPEN_AGAIN)
        return joined([_OPEN_AGAIN.format(role=source.title), instruction], "\n")

    def assume_set(self, role: str) -> None:
        """Watch a source whose driver a plugin's step is about to call, since that may set it to any level."""
        self._interlock.assume_live(self._roster.first(role).entry)
        planned = [step for step in self._procedure.sets if step.role == role]
        if role not in self.settings and planned:
            self.settings[role] = SourceState(planned[0], held=None)
            self.arm()
        if role in self.settings:
            self.settings[role].is_known = False

    def switch_off(self) -> None:
        """Make every source safe. Raise Spoiled if a wired one is not confirmed so."""
        self.settings.clear()
        self.switch_off_the_wired()
        self.unload()

    def switch_off_the_wired(self) -> None:
        """Make every wired source safe. Raise Spoiled if one is not confirmed so."""
        for source in self.participants:
            if source.instrument is not None:
                self.settings.pop(source.role, None)
        with self._control.signals.undisturbed():
            danger = alarm(self._interlock.switch_off())
        if danger:  # the runner tries again, and nothing goes on meanwhile
            raise Spoiled(danger)

    def unload(self) -> None:
        """Have the operator make safe each source that is worked by hand and may be loaded."""
        for source in self.participants:
            instruction = self._opening_first(source, UNLOAD)
            if source.instrument is None and source.entry in self._interlock.live:
                source.ask("safe", instruction)
                self._interlock.confirm_safe(source.entry)
            self._note_opened(source)

    def unsettle(self) -> None:
        """Forget that any level was seen steady."""
        for setting in self.settings.values():
            setting.settled = None

    def waited(self, seconds: float) -> None:
        """Count a wait towards each level that no reading has confirmed yet."""
        for setting in self.settings.values():
            if setting.held is not None:
                setting.held += seconds

    def arm(self) -> None:
        """Tell each role what it may read while the source behind it is inside its safe limits."""
        for role in self._procedure.roles:
            if self._procedure.specs[role].is_modelled:
                step = self._latest
            else:
                setting = self.setting_behind(role)
                step = setting.step if setting else None
            left_out = [uut for uut in self._roster.left_out if uut.role == role]
            for participant in (*self._roster.each(role), *left_out):
                participant.safe_band = self._known_safe_band(participant, step) if step else None

    def _known_safe_band(self, participant: Participant, step: steps.Set) -> SafeBand | None:
        point = None if follows_the_source(self._procedure.model, step.point) else step.point
        key = participant.role, participant.unit, step.role, point  # most items have one band a role
        if key not in self._safe_bands:
            self._safe_bands[key] = self._safe_band(participant, step)
        return self._safe_bands[key]

    def _safe_band(self, participant: Participant, step: steps.Set) -> SafeBand | None:
        procedure, spec = self._procedure, self._procedure.specs[participant.role]
        counters = self._roster.each(*(role for role in procedure.roles if procedure.specs[role].total))
        if spec.total and any(counter.instrument is None for counter in counters):
            return None  # a total that a person starts and stops says little about the source's level
        source = self._roster.first(step.role).entry
        limits = source.settings.limits_for(step.target.unit)
        if limits is None or not (spec.is_modelled or participant.unit.fits(step.target.unit)):
            return None
        standards = self._roster.each(*procedure.standards)
        witnessed = any(standard.instrument and standard.entry is not source for standard in standards)
        low, high = safe_readings(procedure, participant.role, participant.unit, step, limits, witnessed)
        return SafeBand(source, low, high)

    def is_unread_preload(self, role: str) -> bool:
        """Return whether a source stands at a level that nothing has read."""
        setting = self.settings.get(role)
        if setting is None or self._roster.first(role).entry not in self._interlock.live:
            return False
        return setting.held is not None and bool(setting.step.target.value)

    def trip_if_run_away(self, missed: Missed) -> None:
        """Trip the interlock if a miss shows that a wired source has run away."""
        setting = self.setting_behind(missed.role)
        if setting is None or self._roster.first(setting.step.role).instrument is None:
            return
        if self.runaway.shown_by(setting.step, missed):
            self.trip_for_a_runaway(self._roster.first(missed.role), missed.value, setting)

    def trip_for_a_runaway(self, standard: Participant, value: float, setting: SourceState) -> NoReturn:
        """Trip the interlock, because a standard reads `value` with its source at a setting."""
        reading = brief(Quantity(value, standard.unit))
        self._interlock.trip(RAN_AWAY.format(r=standard.title, v=reading, t=brief(setting.step.point)))

    def load_on(self, participant: Participant) -> float:
        """Return what a meter that is zeroed now would have read of the load on it."""
        procedure, setting = self._procedure, self.setting_behind(participant.role)
        if setting is None or self._roster.first(setting.step.role).entry not in self._interlock.live:
            return 0.0
        if procedure.specs[participant.role].total or procedure.model.ideal_output or not setting.step.target.value:
            return 0.0
        load = procedure.expected(participant.role, setting.step.point)
        if load is None or not load.unit.fits(participant.unit):
            return 0.0
        return math.copysign(load.to(participant.unit), setting.step.target.value)
