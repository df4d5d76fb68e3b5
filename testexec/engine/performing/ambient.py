"""Watching the ambient temperature and humidity while an item runs."""

from collections.abc import Iterator
from contextlib import contextmanager

from testexec.base.enums import EventKind, Health
from testexec.base.errors import InstrumentError
from testexec.base.words import Text, duration, tr
from testexec.bench.identity import not_the_stations
from testexec.bench.station import Policy
from testexec.engine.control import Control
from testexec.engine.interruptions import AmbientPause, GiveUp, Stop
from testexec.engine.roles.participants import Participant
from testexec.recording.item_recorder import ItemRecorder

_LOOK_EVERY = 60.0
_RECORD_EVERY = 900.0


class AmbientMonitor:
    """The monitor of an item's ambient conditions. It records them, and may pause the run when they are out."""

    def __init__(
        self, participants: dict[str, Participant], control: Control, recorder: ItemRecorder, policy: Policy
    ) -> None:
        self._participants = participants
        self._control = control
        self._recorder = recorder
        self._policy = policy
        self._out: frozenset[str] = frozenset()
        self._pausing: dict[str, Text] = {}  # why, by role, until a reading says otherwise
        self._is_in_a_block = False
        self._looked = self._recorded = self._kept = -float("inf")

    def ask(self) -> None:
        """Ask for and record the conditions that the operator reads. This is done once an item."""
        for role, participant in self._participants.items():
            if participant.instrument is None:
                self._recorder.ambient(
                    role, participant.entry.settings.corrected(participant.read().quantity), participant.entry.name
                )

    @contextmanager
    def around_a_block(self) -> Iterator[None]:
        """Check the conditions at a block's start, during its waits, and at its end if it gets there."""
        self._look_at_edge(end=False)
        self._is_in_a_block = True
        try:
            yield
            self._look_at_edge(end=True)
        finally:
            self._is_in_a_block = False

    def wait(self, seconds: float) -> None:
        """Wait as the run does. Inside a block, pause it if an instrument says that the conditions are out."""
        self._control.wait(seconds, self._look_now_and_then)

    def _look_now_and_then(self) -> None:
        now = self._control.clock.monotonic()
        if self._is_in_a_block and now - self._looked >= _LOOK_EVERY:
            self._look(now, record=now - self._recorded >= _RECORD_EVERY)

    def _look_at_edge(self, end: bool) -> None:
        """Short blocks share a record, but only one from a block that finished."""
        now = self._control.clock.monotonic()
        record = now - self._kept >= _LOOK_EVERY
        self._look(now, record)
        if record and end:
            self._kept = now

    def _look(self, now: float, record: bool) -> None:
        self._looked = now
        if record:
            self._recorded = now
        if fault := self._fault(record):
            raise AmbientPause(fault)

    def _fault(self, record: bool) -> Text | None:
        recorder = self._recorder
        for role, participant in self._participants.items():
            if participant.instrument is None:
                continue
            try:
                if not participant.instrument.driver.identity or participant.instrument.link.dirty:
                    participant.instrument.connect()
                    if wrong := not_the_stations(participant.instrument):
                        raise Stop(wrong)
                level = participant.entry.settings.corrected(participant.instrument.read().quantity)
                if record or recorder.ambient_fault(role, level):
                    participant.instrument.verify()
            except InstrumentError:  # a dead hygrometer is no reason to lose the night
                participant.instrument.link.close()
                self._control.board.health(participant.entry.name, Health.FAILED)
                if role in self._pausing:  # silence does not show that the conditions are back
                    return self._pausing[role]
                if record:
                    text = tr("The {participant} could not be read for a time.")
                    recorder.event(EventKind.DEVIATION, text.format(participant=participant.title))
                continue
            self._control.board.health(participant.entry.name, Health.OK)
            fault = recorder.ambient_fault(role, level)
            if fault and self._policy.ambient == "pause":
                self._pausing[role] = fault
                return fault
            self._pausing.pop(role, None)
            if record or (fault and role not in self._out):
                recorder.ambient(role, level, participant.entry.name)
            self._out = self._out | {role} if fault else self._out - {role}
        return None

    def wait_for_return(self) -> None:
        """Wait until the conditions are back in their window. Raise GiveUp after the policy's `ambient_wait`."""
        control = self._control
        until = control.clock.monotonic() + self._policy.ambient_wait
        while fault := self._fault(record=False):
            if control.clock.monotonic() > until:
                text = tr("the ambient conditions did not return within {duration}. {fault}")
                raise GiveUp(text.format(duration=duration(self._policy.ambient_wait), fault=fault))
            control.board.doing(tr("waiting for the ambient conditions. {fault}", fault=fault))
            control.wait(_LOOK_EVERY)
