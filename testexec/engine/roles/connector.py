"""Connecting an item's instruments: each is identified, checked against the station and the job, and set up."""

from collections.abc import Callable, Sequence
from typing import Any

from testexec.base.enums import AMBIENT, Health
from testexec.base.errors import InstrumentError
from testexec.base.words import tr
from testexec.bench.driver import Driver
from testexec.bench.identity import not_the_jobs, not_the_stations
from testexec.bench.instrument import Instrument
from testexec.engine.interruptions import Stop
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.procedure.keys.job import Uut
from testexec.procedure.plan import Procedure
from testexec.store.journal import Journal

_Then = Callable[[Participant, Instrument, str], None]


def _check_safe_accepted(driver: Driver[Any]) -> None:
    try:
        driver.check_safe_accepted()
    except InstrumentError as error:
        text = tr("it did not accept its safe command, so it was not switched on: {error}", error=error)
        raise InstrumentError(text) from None


class Connector:
    """The part of a run that identifies, checks and sets up instruments.

    `identities` has each instrument's identity from before a stop, which it must still have.
    """

    def __init__(self, journal: Journal, uuts: Sequence[Uut], simulated: bool, identities: dict[str, str]) -> None:
        self.identities = identities
        self._journal = journal
        self._uuts = uuts
        self._simulated = simulated
        self._can_be_made_safe: set[str] = set()  # the sources that have accepted their safe command

    def expect(self, instrument: Instrument) -> None:
        """Require an instrument of a resumed run to have its earlier identity, and mark its link as out of step."""
        for each in instrument.chain:
            if each.name in self.identities:
                each.driver.identity = self.identities[each.name]
                each.link.dirty = True

    def connect(self, procedure: Procedure, roster: Roster, secure: Callable[[Instrument], None]) -> None:
        """Identify, check and set up an item's instruments, except the ambient ones. Raise Stop if one is wrong.

        The sources go first, and `secure` makes each safe once it is identified, before anything else is asked of it.
        """

        def each(role: str, action: Callable[[Instrument], str], then: _Then) -> None:
            participants = roster.participants[role]
            with roster.at_once(participants, action):
                for participant in participants:
                    # One of several UUTs would be left out for good, so it gets its retries here.
                    attempt = participant.persist if len(participants) > 1 else participant.once
                    with roster.sparing_the_others(participant):
                        for instrument in participant.chain:
                            then(participant, instrument, attempt(lambda _: action(instrument)))  # noqa: B023

        def identified(participant: Participant, instrument: Instrument, identity: str) -> None:
            role = participant.role
            self._admit(procedure, participant, instrument, identity)
            if role in procedure.sources and instrument is participant.instrument:
                secure(instrument)
                instrument.will_be_set_to(dict.fromkeys(s.target for s in procedure.sets if s.role == role))
            elif instrument is participant.instrument:
                assignment, points = participant.recorder.assignment, (r.point for r in procedure.positions.values())
                expected = (procedure.expected(role, p) for p in points if assignment.serves(participant.entry, p))
                instrument.will_read(filter(None, expected))

        def connected(participant: Participant, instrument: Instrument, identity: str) -> None:
            is_source = participant.role in procedure.sources and instrument is participant.instrument
            if is_source and instrument.name not in self._can_be_made_safe:
                secure(instrument)  # again, now that its error queue is empty
                instrument.use(_check_safe_accepted)
                self._can_be_made_safe.add(instrument.name)
            participant.control.board.health(instrument.name, Health.OK)
            participant.note_what_it_said()

        for participant in roster.everyone:
            participant.work_by_hand(False)
        for role in sorted(roster.participants.keys() - AMBIENT.keys(), key=lambda r: (r not in procedure.sources, r)):
            each(role, Instrument.identify, identified)
            each(role, Instrument.connect, connected)

    def _admit(self, procedure: Procedure, participant: Participant, instrument: Instrument, identity: str) -> None:
        entry, fault = instrument.entry, not_the_stations(instrument)
        # A twin stands in for whichever UUT the job names.
        if participant.uut is not None and instrument is participant.instrument and not self._simulated:
            uuts = [Uut(serial=procedure.item.serial)] if procedure.item.serial else self._uuts
            fault = fault or not_the_jobs(instrument, participant.uut, uuts, procedure.model.ideal_output)
        if fault:
            raise Stop(fault)
        if entry.name not in self.identities:
            self.identities[entry.name] = identity
            self._journal.add(
                "instruments", instrument=entry.name, driver=entry.settings.driver, address=entry.address,
                identity=identity,
            )  # fmt: skip
