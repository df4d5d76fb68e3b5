"""The steps that look at the UUT and feed no figure: its return to zero, its first reading, and trimming to a mark."""

from testexec.base.enums import EventKind, Role
from testexec.base.errors import InstrumentError, NoValue, Overload, SetupLost
from testexec.base.words import tr
from testexec.engine.performing.sources import Sources
from testexec.engine.prompts import Near
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.procedure import steps
from testexec.procedure.describe import brief
from testexec.procedure.rules.plausibility import allowance
from testexec.recording.item_recorder import ItemRecorder
from testexec.units import Quantity
from testexec.units.fields import within

_TRIM_TRIES = 6


class UutSteps:
    """The part of a performer that carries out `CheckZero`, `AwaitUut` and `Trim`, for a job of `uuts` UUTs."""

    def __init__(self, recorder: ItemRecorder, roster: Roster, sources: Sources, uuts: int) -> None:
        self._procedure = recorder.assignment.procedure
        self._recorder = recorder
        self._roster = roster
        self._sources = sources
        self._uuts = uuts

    def _near(self, uut: Participant, expected: Quantity) -> Near:
        expected = expected.converted(uut.unit)
        return Near(expected, allowance(expected, self._procedure.scale_in(Role.UUT, uut.unit)))

    def check_zero(self, step: steps.CheckZero) -> None:
        """Read each UUT, and record whether it came back to zero."""
        name = tr("return to zero")
        for uut in self._roster.each(Role.UUT):
            with self._roster.sparing_the_others(uut):
                level = uut.read(name, self._near(uut, step.target)).quantity
                self._roster.took_reading(uut)
                uut.verify()
                ok = abs(level.to(step.target.unit) - step.target.value) <= step.band
                self._recorder.condition("zero", name, ok, level, uut.entry.name, uut.uut)
                if not ok:
                    text = tr("The UUT returned to {level}, more than {band:.3g} from zero.")
                    self._recorder.event(EventKind.DEVIATION, text.format(level=level, band=step.band), uut.uut)

    def await_uut(self, step: steps.AwaitUut) -> None:
        """Wait until each UUT gives a reading. They share the step's time-out."""
        until = self._roster.first(Role.UUT).control.clock.monotonic() + step.timeout
        for uut in self._roster.each(Role.UUT):
            if uut.instrument is None:
                uut.ask("", tr("Wait until the {role} shows a steady reading."))
                continue
            with self._roster.sparing_the_others(uut):
                self._await_a_reading(uut, until)

    @staticmethod
    def _await_a_reading(uut: Participant, until: float) -> None:
        assert uut.instrument is not None
        overloads = 0
        while True:
            try:
                uut.judged(uut.instrument.read())
                return
            except InstrumentError as error:
                if isinstance(error, Overload) and not isinstance(error, NoValue):
                    overloads += 1
                is_late = uut.control.clock.monotonic() > until
                if overloads >= uut.policy.read_tries or isinstance(error, SetupLost) or is_late:
                    raise
            uut.wait(1.0)

    def trim(self, step: steps.Trim) -> None:
        """Adjust the source until the UUT shows the mark. Several UUTs cannot all do so, and are read as they stand."""
        setting = self._sources.settings.get(Role.SOURCE)
        if self._uuts > 1 or setting is None:
            return
        hold = setting.settled.hold if setting.settled else 0.0
        setting.held, setting.settled, setting.trimmed = None, None, step
        source = self._roster.first(Role.SOURCE)
        if not source.can("set"):
            source.ask("trim", tr("Trim the {role} until the UUT shows {mark}."), step.mark, mark=brief(step.mark))
        elif not self._reaches_the_mark(step, source, setting.step.target, max(1.0, hold)):
            text = tr("The UUT could not be trimmed to {mark}, and was read as it stood.")
            self._recorder.event(EventKind.DEVIATION, text.format(mark=step.mark))

    def _reaches_the_mark(self, step: steps.Trim, source: Participant, start: Quantity, hold: float) -> bool:
        """Nudge a wired source from `start`, within the step's reach and its own safe limits."""
        uut, limits = self._roster.first(Role.UUT), source.entry.settings.limits_for(start.unit)
        if self._procedure.specs[Role.UUT].is_modelled:
            slope = self._procedure.model.slope_at(start.value)
        else:
            slope = start.unit.factor_to(step.mark.unit)
        moved = 0.0
        for _ in range(_TRIM_TRIES):
            shown = uut.read(tr("trimming"), self._near(uut, step.mark)).quantity
            off = step.mark.value - shown.to(step.mark.unit)
            if abs(off) <= step.band:
                return True
            moved += off
            level = Quantity(start.value + moved / slope, start.unit)
            if abs(moved) > step.reach or (limits and not within(level, limits)):
                return False
            source.set(level, step.in_words())
            source.wait(hold)
        return False
