"""Telling a UUT that is broken from a source that is out of control, so that a broken one loses only itself."""

from testexec.base.enums import EventKind, Role
from testexec.base.errors import InstrumentError, Overload
from testexec.base.words import Text, tr
from testexec.bench.instrument import Instrument
from testexec.bench.sample import Sample
from testexec.engine.first_look import is_a_fault, is_looked_at
from testexec.engine.interruptions import GiveUp
from testexec.engine.performing.sources import Sources
from testexec.engine.prompts import Near
from testexec.engine.roles.at_once import scanned
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.procedure.describe import brief
from testexec.procedure.rules.bands import band_at
from testexec.recording.item_recorder import ItemRecorder

_NO_EMF = 1e-5  # volts
_AWAY = 5.0  # kelvins from the point, where a thermocouple that gives no voltage must be shorted
_OPEN = tr("it gives no reading within range, as an open or shorted sensor does")
_SHORTED = tr("its thermocouple gives no voltage at {point}, so it is shorted")
_PAST_THE_LIMITS = tr("it reads {reading}, while the standard shows the source at its point")
_THE_LAST = tr("the {uut} cannot be calibrated: {reason}")
_NO_READING = tr("The {uut} gives no reading: {reason}")
_MEND_IT = tr(
    "If a lead is loose, mend it now. Then `testexec abort` and `testexec resume last` take the UUT in again."
)


class Sensors:
    """The part of a performer that reads UUTs which may break without harm, as a probe in a bath may."""

    def __init__(self, recorder: ItemRecorder, roster: Roster, sources: Sources) -> None:
        self._assignment = recorder.assignment
        self._recorder = recorder
        self._roster = roster
        self._sources = sources
        self._has_blamed_one = False  # for a reading past the safe limits. A second such is no chance

    def covers(self, participant: Participant) -> bool:
        """Return whether a participant is such a UUT."""
        if participant.may_be_open:
            return False
        return participant.role == Role.UUT and bool(participant.instrument) and self._assignment.has_harmless_uuts

    def read(self, uut: Participant, near: Near | None) -> Sample | None:
        """Return a UUT's reading once the interlock has passed it, or else leave the UUT out and return None.

        It is left out only while a wired standard shows the source at its point. Otherwise the interlock decides.
        """
        try:
            sample = uut.persist(Instrument.read, may_overload=True)
        except Overload as error:
            if not self._is_the_source_witnessed():
                raise
            self._leave_out(uut, self._broken(uut, error))
            return None
        fault = self._shorted(uut, sample, near) or self._past_the_limits(uut, sample)
        if fault is None or not self._is_the_source_witnessed():
            return uut.judged(sample)
        uut.verify()  # a meter that has restarted looks the same, and can be recovered from
        self._has_blamed_one |= not uut.is_safe(sample)
        self._leave_out(uut, fault)
        return None

    def _broken(self, uut: Participant, error: Overload) -> Text:
        """Store the instrument's own words, and return what they mean."""
        self._recorder.event(EventKind.NOTE, error.text, uut.uut)
        return _OPEN

    @staticmethod
    def _shorted(uut: Participant, sample: Sample, near: Near | None) -> Text | None:
        conversion, own = uut.entry.settings.convert, sample.unconverted
        if not (conversion and conversion.kind == "thermocouple" and own and near):
            return None
        is_away = abs(sample.quantity.to("°C") - near.expected.to("°C")) > _AWAY
        return _SHORTED.format(point=brief(near.expected)) if is_away and abs(own.to("V")) < _NO_EMF else None

    def _past_the_limits(self, uut: Participant, sample: Sample) -> Text | None:
        """One UUT against the standard is outvoted only if there are others."""
        if uut.is_safe(sample) or self._has_blamed_one or len(self._roster.each(Role.UUT)) == 1:
            return None
        return _PAST_THE_LIMITS.format(reading=brief(sample.quantity))

    def _is_the_source_witnessed(self) -> bool:
        """Whether a wired standard shows just now that the source is where it should be."""
        procedure = self._assignment.procedure
        for standard in self._roster.each(*self._assignment.witnesses):
            setting = self._sources.setting_behind(standard.role)
            wanted = procedure.expected(standard.role, setting.step.point) if setting else None
            sample = standard.watch() if wanted else None
            if setting and wanted and sample:
                off = abs(sample.quantity.to(wanted.unit) - wanted.value)
                return off <= band_at(procedure, standard.role, setting.step)
        return False

    def _leave_out(self, uut: Participant, reason: Text) -> None:
        """With no UUT left the run ends. The bench is sound, so a queue goes on."""
        is_the_last = len(self._roster.each(Role.UUT)) == 1
        if is_the_last:
            raise GiveUp(_THE_LAST.format(uut=uut.title, reason=reason))
        self._roster.drop_harmless(uut, reason)

    def take_a_first_look(self, at_every_uut: bool) -> None:
        """Read each sensor once with the sources off, so that a loose lead is found while somebody is there.

        With `at_every_uut`, any other that is wired is read too, and is warned of if it gives no reading.
        """
        uuts = [uut for uut in self._roster.each(Role.UUT) if is_looked_at(self._assignment, uut.entry)]
        uuts = [uut for uut in uuts if at_every_uut or self.covers(uut)]
        outcomes = scanned(uuts)
        for uut in uuts:
            if isinstance(outcomes.get(uut), Sample):
                continue
            try:
                uut.persist(Instrument.read, may_overload=True)
            except InstrumentError as error:
                self._tell_of(uut, error)

    def _tell_of(self, uut: Participant, error: InstrumentError) -> None:
        if self.covers(uut) and isinstance(error, Overload):
            self._leave_out(uut, self._broken(uut, error))
            self._recorder.log.on_event(EventKind.NOTE, _MEND_IT)
        elif is_a_fault(self._assignment, error):
            self._recorder.event(EventKind.WARNING, _NO_READING.format(uut=uut.title, reason=error), uut.uut)
