"""An item's instruments while it runs: which UUTs are still in, and whether their replies were in step."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from testexec.base.enums import Role
from testexec.base.errors import InstrumentError, Overload, SetupLost
from testexec.base.words import Text, tr
from testexec.bench.instrument import Instrument
from testexec.bench.link import Link
from testexec.engine.interruptions import Spoiled
from testexec.engine.roles.at_once import at_once
from testexec.engine.roles.participants import Participant
from testexec.recording.item_recorder import ItemRecorder
from testexec.safety.interlock import Interlock

_LEFT_OUT = tr("{participant} was left out from here on: {reason}")
_OUT_OF_STEP = tr("{instrument} gave a reply out of step, so its readings may belong to other queries")


class Roster:
    """An item's participants by role, with the UUTs that were left out and the links that the open block has read."""

    def __init__(
        self, participants: dict[str, list[Participant]], interlock: Interlock, recorder: ItemRecorder, in_process: bool
    ) -> None:
        self.participants = participants
        self._interlock = interlock
        self._in_process = in_process  # its instruments answer at once, so asking them together gains nothing
        self._recorder = recorder
        self._last_try = False
        self.left_out: list[Participant] = []
        self.disconnected: set[Participant] = set()  # those of them that are off the bench, or open
        self._read: dict[Participant, None] = {}  # those that the open block has readings from
        self._idle = participants.get(Role.STANDARD, [])[1:]  # of several standards, those that are not in use
        self._upsets: dict[Link, int] = {}  # each of their links' count, at its first reading
        for uut in self.each(Role.UUT):
            if uut.uut in recorder.taken_off:
                self._set_aside(uut)
                self.disconnected.add(uut)

    def start_block(self, last_try: bool) -> None:
        """Forget the previous block's readings. `last_try` means that this block will not be repeated if it fails."""
        self._last_try = last_try
        self._read.clear()
        self._upsets.clear()

    def each(self, *roles: str) -> list[Participant]:
        """Return the participants in these roles, in order. A role that the item lacks has none."""
        return [each for role in roles for each in self.participants.get(role, ()) if each not in self._idle]

    def use_standard(self, standard: Participant) -> None:
        """Make one of several standards the only one that is read."""
        self._idle = [other for other in self.participants[Role.STANDARD] if other is not standard]

    @property
    def everyone(self) -> list[Participant]:
        """Every participant, with those that were left out."""
        return [*self.each(*self.participants), *self.left_out]

    def first(self, role: str) -> Participant:
        """Return the first participant in a role."""
        return next(each for each in self.participants[role] if each not in self._idle)

    def is_in(self, participant: Participant) -> bool:
        """Return whether a participant has not been left out."""
        return participant not in self.left_out

    @contextmanager
    def sparing_the_others(self, participant: Participant, retried: bool = True) -> Iterator[None]:
        """Pass any InstrumentError raised inside to `leave_out`, so that one UUT's failure does not stop the others."""
        try:
            yield
        except InstrumentError as error:
            self.leave_out(participant, error, retried)

    def leave_out(self, participant: Participant, error: InstrumentError, retried: bool = True) -> None:
        """Leave a failed UUT out from here on, if others remain. Otherwise raise the error.

        An error that a repeat of the block may cure is raised too, until the last try: a lost set-up, or the failure of
        a call that was not `retried`. A lasting overload trips the interlock.
        """
        if isinstance(error, Overload) and (retried or self._last_try):  # it stays connected, whether or not it is read
            self._interlock.overloaded(error)
        if not self._may_leave_out(participant, curable=isinstance(error, SetupLost) or not retried):
            raise error
        self._drop(participant, error.text)

    def _may_leave_out(self, participant: Participant, curable: bool) -> bool:
        uuts = self.each(Role.UUT)
        return participant in uuts and len(uuts) > 1 and (self._last_try or not curable)

    def _set_aside(self, participant: Participant) -> None:
        self.participants[Role.UUT] = [other for other in self.participants[Role.UUT] if other is not participant]
        self._read.pop(participant, None)
        self.left_out.append(participant)

    def drop_harmless(self, participant: Participant, reason: Text) -> None:
        """Leave out a UUT that is broken and can come to no harm, so that it need not be watched."""
        self._drop(participant, reason)
        self.disconnected.add(participant)

    def _drop(self, participant: Participant, reason: Text) -> None:
        self._set_aside(participant)
        self._recorder.drop_uut(participant.uut, _LEFT_OUT.format(participant=participant.title, reason=reason))

    def watch_the_left_out(self) -> None:
        """Have the interlock judge a reading of each UUT that was left out, since it is still connected.

        One that shares a link is not asked, as it could put the others out of step.
        """
        in_use = {
            participant.instrument.link for participant in self.each(*self.participants) if participant.instrument
        }
        for participant in self.left_out:
            if participant in self.disconnected:
                continue
            if participant.instrument and participant.instrument.link not in in_use:
                participant.watch()

    def took_reading(self, participant: Participant) -> None:
        """Note that the block has a reading from this participant.

        From here on, a sign that its link is out of step spoils the block. An earlier sign does not.
        """
        if participant.instrument and participant not in self._read:
            self._read[participant] = None
            for instrument in participant.instrument.chain:
                self._upsets.setdefault(instrument.link, instrument.link.upsets)

    def check_in_step(self) -> None:
        """Raise Spoiled if any reading of the block may belong to another query."""
        in_doubt = {
            participant: instrument
            for participant in self._read
            for instrument in participant.chain
            if instrument.link.upsets != self._upsets[instrument.link]
        }
        for participant, instrument in in_doubt.items():
            reason = _OUT_OF_STEP.format(instrument=instrument.name)
            if len(in_doubt) > 1 or not self._may_leave_out(participant, curable=True):
                raise Spoiled(reason)
            self._drop(participant, reason)

    def vouch(self) -> None:
        """Check at a block's end that its instruments are still the same, and their replies were never out of step."""
        self._ask_each(list(self._read), Instrument.vouch)
        self.check_in_step()

    def verify(self, participants: Sequence[Participant]) -> None:
        """Read back the set-up of those that are wired, and of their cold junctions' thermometers."""
        asked = [each for each in participants if each.instrument and not each.instrument.is_in_anothers_scan]
        self._ask_each(asked, Instrument.verify_chain)

    def _ask_each(self, participants: Sequence[Participant], action: Callable[[Instrument], None]) -> None:
        meters = [participant for participant in participants if not participant.can("set")]
        with self.at_once(meters if len(meters) > 2 else (), action):  # a standard and one UUT gain too little
            for participant in participants:
                with self.sparing_the_others(participant):
                    participant.persist(action)

    def at_once(
        self, participants: Sequence[Participant], action: Callable[[Instrument], object]
    ) -> AbstractContextManager[None]:
        """Return a block inside which these participants' first tries at `action` are already under way."""
        return at_once(participants, self.everyone, action, self._in_process)
