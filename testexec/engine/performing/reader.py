"""Taking the readings of a visit: in their order, each committed as it comes, with the standards held to the point."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import takewhile

from testexec.base.enums import Role
from testexec.base.errors import InstrumentError
from testexec.base.words import Text, joined, tr
from testexec.bench.instrument import Instrument
from testexec.bench.sample import AS_SET, Sample
from testexec.engine.control import Control
from testexec.engine.performing.expectations import Expectations, heading
from testexec.engine.performing.runaway import Missed
from testexec.engine.performing.sensors import Sensors
from testexec.engine.performing.set_up import SetUp
from testexec.engine.performing.settling import await_arrival
from testexec.engine.performing.sources import Sources, SourceState
from testexec.engine.prompts import Near, OnlyConfirmed, Questions
from testexec.engine.roles.at_once import scan
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.preparation.reading_limits import ReadingLimits
from testexec.procedure import steps
from testexec.procedure.describe import band_text, brief
from testexec.procedure.measures import Stack, stack_at
from testexec.recording.item_recorder import ItemRecorder
from testexec.units import Quantity

SHORT_WAIT = 60.0  # seconds for which a person can hold a level, without being asked to
_STEADY = tr("Hold it steady, within {band}.")
_OFF_THE_POINT = tr("the standard read {v}, not within {b} of {t}")
_LEFT_THE_BAND = tr("the standard read {v}, outside the band, after settling")


def _distance(near: Near, sample: Sample) -> float:
    return near.distance_to(sample.quantity)


class Reader:
    """The part of a performer that takes the readings. `taken` has those that were taken ahead of their turn."""

    def __init__(
        self,
        recorder: ItemRecorder,
        roster: Roster,
        sources: Sources,
        sensors: Sensors,
        set_up: SetUp,
        control: Control,
        questions: Questions,
    ) -> None:
        self.taken: dict[Participant, Sample] = {}
        self._procedure = recorder.assignment.procedure
        self._recorder = recorder
        self._roster = roster
        self._sources = sources
        self._sensors = sensors
        self._set_up = set_up
        self._control = control
        self._questions = questions
        self._expectations = Expectations(self._procedure, sources)
        self._strayed: Missed | None = (
            None  # a standard of this visit was off the point, if only by a hand tool's error
        )
        self._shows_its_setting = True  # each UUT of this visit was read by hand, as the very point
        self._limits = ReadingLimits(recorder.assignment)
        self._at_this_visit: dict[Participant, Quantity] = {}  # the last reading of each

    def read(self, step: steps.Read) -> None:
        """Take a visit's readings, and read back the set-up that they rest on. Raise Missed if a standard is off."""
        self._set_up.apply(step)
        self._sources.arm()
        self._at_this_visit.clear()
        near = self._expectations.at(step)
        for setting in self._sources.settings.values():
            self._await_standard(step, setting)
        self._strayed, self._shows_its_setting = None, True
        for turns in self._rounds(step) * step.repeats:
            self._take_round(step, turns, near)
        if self._strayed and not self._shows_its_setting:
            raise self._strayed
        self._roster.check_in_step()
        if not any(self._procedure.specs[role].total for role in step.order):
            self._roster.watch_the_left_out()  # one that was never started has no total to judge
        self._roster.verify(self._to_verify(step))

    def read_with(self, instruction: Text, upcoming: Sequence[steps.Step]) -> bool:
        """Give an instruction in the prompt of the typed reading that follows it, if one does. Return whether it did.

        A short wait may lie between, but only for a standard that the operator holds at the point. The wait is still
        made in full, before anything else is read.
        """
        waits = list(takewhile(lambda step: isinstance(step, steps.Settle | steps.Hold), upcoming))
        read = upcoming[len(waits)] if len(waits) < len(upcoming) else None
        if not (isinstance(read, steps.Read) and self._questions.are_for_a_person):
            return False
        participant = next((each for each in self._turns(read) if not self._stack_of(each, read)), None)
        if participant is None or participant.instrument or not self._set_up.is_done_for(read):
            return False
        near = self._expectations.of(participant.role, read)
        if waits and not (near and near.offered and self._can_be_held_through(waits, participant.role)):
            return False
        settles = [step for step in waits if isinstance(step, steps.Settle) and math.isfinite(step.band)]
        steady = [_STEADY.format(band=band_text(step.band, step.target.unit)) for step in settles]
        self._at_this_visit.clear()
        near = self._with_its_limit(read, participant, near)
        with suppress(OnlyConfirmed):
            self.taken[participant] = participant.read(heading(read), near, joined([instruction, *steady], " "))
        return True

    def _stack_of(self, participant: Participant, step: steps.Read) -> Stack | None:
        """Return the material measures that a participant stands for at a visit. Nobody is asked to read those."""
        if participant.instrument:
            return None
        return stack_at(self._procedure, participant.role, participant.entry.settings, step.point)

    @staticmethod
    def _can_be_held_through(waits: Sequence[steps.Step], role: str) -> bool:
        """Whether some waits are short, and concern no other role."""
        seconds = sum(step.hold if isinstance(step, steps.Settle) else step.planned_seconds() for step in waits)
        if any(step.capability_needed() for step in waits):
            return False
        return seconds < SHORT_WAIT and all(used == role for step in waits for used in step.planned_roles())

    def _await_standard(self, step: steps.Read, setting: SourceState) -> None:
        """Wait for the standard to reach the point, if no step has settled the source.

        The source may still be on its way. If it arrives late, its hold is repeated.
        """
        held, roles = setting.held, [role for role in step.order if self._sources.setting_behind(role) is setting]
        if held is None or not roles:
            return
        setting.held = None
        standard = self._wired_standard(roles)
        near = self._expectations.of(standard.role, step) if standard else None
        if standard is None or near is None:
            return
        distance, sample = partial(_distance, near), standard.read()
        if distance(sample) > near.within:
            every, timeout = min(60.0, max(1.0, held / 10)), self._procedure.item.settle.timeout
            sample = await_arrival(standard, sample, distance, near.within, every, timeout)
            if distance(sample) <= near.reach:
                standard.wait(held)
                return
        if step.order[0] == standard.role:
            self.taken[standard] = sample

    def _wired_standard(self, roles: Sequence[str]) -> Participant | None:
        """The first standard among some roles that can say where a source has got to."""
        for role in roles:
            spec, participant = self._procedure.specs[role], self._roster.first(role)
            if spec.standard and not spec.total and role not in self._procedure.sources and participant.instrument:
                return participant
        return None

    def _due(self, step: steps.Read, *roles: str) -> list[Participant]:
        """Return the participants in some roles, but for the UUTs of a batch that are not wanted at this point."""
        is_read_at = self._recorder.assignment.is_read_at
        return [each for each in self._roster.each(*roles) if each.uut is None or is_read_at(each.uut, step.position)]

    def _turns(self, step: steps.Read) -> list[Participant]:
        """Return the participants in the order in which they are read.

        S, U, U, S with several UUTs is S, U1…Un, Un…U1, S, which cancels a steady drift for each.
        """
        turns, forward = list[Participant](), True
        for role in step.order:
            participants = self._due(step, role)
            turns += participants if forward else reversed(participants)
            if role == Role.UUT:
                forward = not forward
        return turns

    def _rounds(self, step: steps.Read) -> list[list[Participant]]:
        """Return the turns in groups that may be read at the same time.

        Such are the wired UUTs in one place of the read order, or standards or other roles that follow each other and
        are named once. So a standard never falls in with the UUTs that it brackets.
        """

        def side(participant: Participant) -> object:
            role = participant.role
            if participant.instrument is None or role in self._procedure.sources or participant.may_be_open:
                return participant
            if role == Role.UUT or step.order.count(role) > 1:
                return role
            return role in self._procedure.standards

        rounds: list[list[Participant]] = []
        for participant in self._turns(step):
            if rounds and participant not in rounds[-1] and side(participant) == side(rounds[-1][0]):
                rounds[-1].append(participant)
            else:
                rounds.append([participant])
        return rounds

    def _take_round(self, step: steps.Read, turns: list[Participant], near: dict[str, Near]) -> None:
        if len(turns) == 1:
            self._take(step, turns, near)
            return
        due = [each for each in turns if self._roster.is_in(each) and each not in self.taken]
        with self._roster.at_once(due, Instrument.read):
            arrived = set(scan(due))
            for participant in arrived:
                self._roster.took_reading(participant)
            self._take(step, [each for each in turns if each in arrived], near)
            for participant in turns:
                if participant not in arrived:
                    self._take(step, [participant], near)

    def _take(self, step: steps.Read, participants: Sequence[Participant], near: dict[str, Near]) -> None:
        """Take readings that arrive together. They pass the interlock, and are committed before any is used."""
        samples = []
        for participant in participants:
            if sample := self._sample(step, participant, near.get(participant.role)):
                samples.append((participant, sample))
        with self._recorder.at_one_stroke(len(samples)):
            for participant, sample in samples:
                by_hand = participant.instrument is None
                self._recorder.reading(step, participant.role, participant.uut, sample, participant.entry.name, by_hand)
        for participant, sample in samples:
            self._hold_to_the_point(participant, sample, near.get(participant.role))
        self._control.tick()

    def _sample(self, step: steps.Read, participant: Participant, near: Near | None) -> Sample | None:
        """Return a participant's next reading, or None if it is left out."""
        if not self._roster.is_in(participant):
            return None
        if stack := self._stack_of(participant, step):
            return Sample(stack.nominal, AS_SET)
        try:
            if self._sensors.covers(participant):
                return self._sensors.read(participant, near)
            if participant in self.taken:
                return self.taken.pop(participant)
            if participant.instrument:
                return participant.read()
            return participant.read(heading(step), self._with_its_limit(step, participant, near))
        except InstrumentError as error:
            self._roster.leave_out(participant, error)
            return None

    def _with_its_limit(self, step: steps.Read, participant: Participant, near: Near | None) -> Near | None:
        """Return what a typed reading should be, with its limit of error. A script gets no question about that."""
        if near is None or participant.instrument or not self._questions.are_for_a_person:
            return near
        role, uut, standards = participant.role, participant.uut, self._procedure.standards
        read = {each.role: level for each, level in self._at_this_visit.items() if each.role in standards}
        allowed = self._limits.at(step, role, uut, read)
        if allowed is None:
            return near
        leeway = 0.0
        for unread in set(standards).intersection(step.order).difference(read):
            band = self._expectations.of(unread, step)
            if band and not band.offered:
                edge = Quantity(band.expected.value + band.within, band.expected.unit)
                at_the_edge = self._limits.at(step, role, uut, {unread: edge}) or allowed
                leeway = max(leeway, abs(at_the_edge.ideal.value - allowed.ideal.value))
        before = self._at_this_visit.get(participant)
        return near._replace(allowed=allowed, leeway=leeway, kept=before.value if before else None)

    def _hold_to_the_point(self, participant: Participant, sample: Sample, near: Near | None) -> None:
        self._roster.took_reading(participant)
        self._at_this_visit[participant] = sample.quantity
        self._control.board.stored(participant.role, sample, participant.instrument is None)
        if near is None or math.isinf(sample.quantity.value):
            return
        distance = near.distance_to(sample.quantity)
        if distance > near.reach:
            participant.verify()  # a restart looks the same, and can be recovered from
            raise self._missed(participant.role, sample, near)
        # To repeat a visit at which the UUT was set to the point would throw away its worst reading.
        if participant.role == Role.UUT:
            if participant.instrument or distance > 1e-9 * abs(near.expected.value):
                self._shows_its_setting = False
        elif near.only_if_set and distance > near.within:
            self._strayed = self._missed(participant.role, sample, near._replace(own_error=0.0))

    def _missed(self, role: str, sample: Sample, near: Near) -> Missed:
        text = _LEFT_THE_BAND if self._expectations.settled(role, near.expected) else _OFF_THE_POINT
        reason = text.format(v=brief(sample.quantity), b=f"±{near.reach:.3g}", t=brief(near.expected))
        return Missed(reason, role, sample.quantity.value, near.reach)

    def _to_verify(self, step: steps.Read) -> list[Participant]:
        """The standards, the other meters and the sources. A meter that handed its link over was read back then."""
        procedure, found = self._procedure, []
        read = sorted(step.order, key=lambda role: role not in procedure.standards)
        for participant in self._due(step, *dict.fromkeys((*read, *self._sources.settings))):
            instrument = participant.instrument
            if instrument and (participant.role in procedure.sources or not instrument.has_handed_over):
                found.append(participant)
        return found
