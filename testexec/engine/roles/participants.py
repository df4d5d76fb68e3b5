"""An item's roles at run time: an instrument with bounded retries, or the operator. Both pass the interlock."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from testexec.base.enums import EventKind, Health
from testexec.base.errors import Complaint, InputError, InstrumentError, NoValue, Overload, SetupLost
from testexec.base.words import Text, joined, labelled, tr
from testexec.bench.instrument import Instrument
from testexec.bench.sample import Sample
from testexec.bench.station import Entry, Policy
from testexec.engine.control import Control
from testexec.engine.interruptions import Spoiled
from testexec.engine.prompts import Near, Questions
from testexec.metrology.curve import Curve
from testexec.recording.events import EventLog
from testexec.recording.item_recorder import ItemRecorder
from testexec.safety.interlock import SafeBand
from testexec.units import Quantity, Unit

T = TypeVar("T")


@dataclass(eq=False)
class Participant:
    """One instrument, or the operator, in one role.

    `recorder` writes what belongs to its item, and `log` what belongs to the whole run. It spends its waits in `wait`.
    """

    entry: Entry
    role: str
    title: Text
    unit: Unit
    instrument: Instrument | None
    control: Control
    wait: Callable[[float], None]
    recorder: ItemRecorder
    log: EventLog
    questions: Questions
    policy: Policy
    uut: int | None = None
    safe_band: SafeBand | None = None
    tare: float = 0.0  # what it would have read, when it was zeroed under load
    ahead: Callable[[], Any] | None = None  # gives the outcome of a first try that is already made or under way
    is_retrying: bool = False  # it is waiting out a back-off
    judged_at: float = -math.inf  # when the interlock last passed a reading of it
    last_value: float | None = None  # that reading, unless a source has been set since
    set_aside: Instrument | None = None  # its instrument, while the operator works that

    @property
    def chain(self) -> tuple[Instrument, ...]:
        """Its instrument, and those whose readings go into that one's. The operator has none."""
        return self.instrument.chain if self.instrument else ()

    @cached_property
    def may_be_open(self) -> bool:
        """Whether it reads a contact, so that an overload is a reading."""
        spec = self.recorder.assignment.procedure.specs.get(self.role)
        return spec is not None and spec.may_be_open

    def work_by_hand(self, by_hand: bool) -> None:
        """Hand its instrument over to the operator, or take it back. The interlock guards a source all the while."""
        instrument = self.instrument or self.set_aside
        self.instrument, self.set_aside = (None, instrument) if by_hand else (instrument, None)
        if instrument and by_hand:
            instrument.link.owner = None  # so that it is set up afresh

    def can(self, capability: str) -> bool:
        """Return whether it is a wired instrument with this capability."""
        return self.instrument is not None and capability in self.entry.capabilities

    def once(self, action: Callable[[Instrument], T]) -> T:
        """Call `action` with the instrument, with no retry, and return its result."""
        assert self.instrument is not None
        return action(self.instrument)

    def persist(self, action: Callable[[Instrument], T], may_overload: bool = False) -> T:
        """Call `action` with the instrument and return its result, retrying with back-off if it fails.

        The link is reopened from the second failure on. An overload that no good reply follows is a lasting one, and
        trips the interlock, unless it `may_overload`: then it is raised.
        """
        assert self.instrument is not None
        board, tries, overload = self.control.board, 0, None
        while True:
            try:
                ahead, self.ahead = self.ahead, None
                result: T = ahead() if ahead else action(self.instrument)
            except InstrumentError as error:
                tries += 1
                overload = error if isinstance(error, Overload) else overload
                board.health(self.entry.name, Health.RETRYING)
                if isinstance(error, SetupLost) or tries >= self.policy.read_tries:
                    board.health(self.entry.name, Health.FAILED)
                    if overload and (isinstance(error, Complaint) or not isinstance(error, SetupLost)):
                        if may_overload:
                            raise overload from None
                        self.control.interlock.overloaded(overload)
                    raise
                self.recorder.event(EventKind.RETRY, tr("Trying again: {error}", error=error), self.uut)
                if tries > 1:
                    self.instrument.link.close()
                self._back_off(self.policy.back_off * 2 ** (tries - 1))
            else:
                board.health(self.entry.name, Health.OK)
                self.note_what_it_said()
                return result

    def _back_off(self, seconds: float) -> None:
        self.is_retrying = True
        try:
            self.wait(seconds)
        finally:
            self.is_retrying = False

    def note_what_it_said(self) -> None:
        """Store its driver's warnings. They are of the whole run, so that no repeat of a block supersedes them."""
        for each in self.chain:
            while each.driver.warnings:
                name = each.entry.settings.label(self.title)
                self.log.event(EventKind.DEVIATION, labelled(name, each.driver.warnings.pop(0)))
            while each.driver.notices:
                self.log.event(EventKind.WARNING, labelled(each.name, each.driver.notices.pop(0)))

    def set(self, level: Quantity, instruction: Text, with_a_reading: Callable[[Text], bool] | None = None) -> None:
        """Drive the source, or have the operator do so. Each try needs the interlock's leave.

        `with_a_reading` may give the instruction together with the next reading's prompt, and returns whether it did.
        """

        def drive(instrument: Instrument) -> None:
            self.control.before_on_command()
            self.control.interlock.permit(self.entry, level)
            instrument.set(level)

        if self.instrument is not None:
            self.persist(drive)
        else:
            self.control.interlock.permit(self.entry, level)
            if not (with_a_reading and with_a_reading(instruction)):
                self.questions.tell(instruction, action="set", instrument=self.entry.name, level=level)

    def read(self, where: Text | str = "", near: Near | None = None, first: Text | None = None) -> Sample:
        """Return a reading from the instrument or the operator, once the interlock has passed it.

        For the operator, `where` heads the prompt, and a reading that is not `near` must be confirmed. `first`
        is an instruction that the reading also confirms.
        """
        if self.instrument is not None:
            return self.judged(self.persist(Instrument.read_or_open if self.may_be_open else Instrument.read))
        text = tr("{w}: read the {r}, in {u}.") if where else tr("Read the {r}, in {u}.")
        curve = self.entry.settings.curve
        unit = curve.unit if curve else self.entry.typed_in or self.unit
        asked = joined(filter(None, [first, text.format(w=where, r=self.title, u=unit)]), "\n")
        if curve:
            return self.judged(self._through(curve, asked, near, bool(first)))
        if self.entry.typed_in:
            return self.judged(self._of_a_sensor(asked, unit, near, bool(first)))
        if near and self.safe_band:  # a slip of the finger must not trip the interlock
            near = near._replace(ends=(self.safe_band.low - self.tare, self.safe_band.high - self.tare))
        return self.judged(
            self.questions.reading(asked, self.unit, self.entry.name, near, bool(first), self.may_be_open)
        )

    def _through(self, curve: Curve, asked: Text, near: Near | None, confirms: bool) -> Sample:
        """Ask for the reading of a sensor with a calibration curve, and return what it stands for."""
        if near:
            x, scale = near.expected.to(curve.range[1].unit), near.expected.unit.factor_to(curve.range[1].unit)
            scale *= abs(curve.slope(x))
            expected = Quantity(curve.y(x), curve.unit)
            near = Near(expected, near.within * scale, near.spoils, own_error=near.own_error * scale)
        try:
            return self.questions.reading(asked, curve.unit, self.entry.name, near, confirms).through(curve, self.unit)
        except InputError as error:
            raise Spoiled(error.text) from None

    def _of_a_sensor(self, asked: Text, unit: Unit, near: Near | None, confirms: bool) -> Sample:
        """Ask for a standard sensor's resistance or voltage in `unit`, and return its temperature."""
        conversion = self.entry.settings.convert
        assert conversion is not None
        if near:
            scale = conversion.raw_unit(self.unit).factor_to(unit) / abs(conversion.slope_at(near.expected))
            expected = self.entry.as_typed(near.expected)
            near = near._replace(expected=expected, within=near.within * scale, own_error=near.own_error * scale)
            near = near._replace(allowed=None)  # that is in the unit of the temperature
        typed = self.questions.reading(asked, unit, self.entry.name, near, confirms)
        try:
            return typed.converted_by(conversion, self.unit)
        except InputError as error:
            raise Spoiled(error.text) from None

    def watch(self, scanned: Sample | InstrumentError | None = None, may_overload: bool = False) -> Sample | None:
        """Take a reading only for the interlock to judge, and return it. `scanned` is what a scan has just given.

        An error gives None, except that a lasting overload trips the interlock, unless it `may_overload`, and that a
        standard's Complaint is raised.
        """
        assert self.instrument is not None
        for tries_left in reversed(range(self.policy.read_tries)):
            outcome, scanned = scanned, None
            try:
                if isinstance(outcome, InstrumentError):
                    raise outcome
                return self.judged(outcome or self.instrument.read())
            except InstrumentError as error:
                if isinstance(error, Complaint) and self.uut is None:
                    raise
                if may_overload or self.may_be_open or isinstance(error, NoValue) or not isinstance(error, Overload):
                    break
                if not tries_left:
                    self.control.interlock.overloaded(error)
        return None

    def is_safe(self, sample: Sample) -> bool:
        """Return whether the interlock would pass a sample."""
        return self.safe_band is None or self.safe_band.low <= sample.quantity.value + self.tare <= self.safe_band.high

    def judged(self, sample: Sample) -> Sample:
        """Have the interlock judge a sample, with any tare added back, and return the sample if it passes."""
        if self.may_be_open and math.isinf(sample.quantity.value):
            return sample
        level = Quantity(sample.quantity.value + self.tare, self.unit) if self.tare else sample.quantity
        try:
            self.control.interlock.judge(self.title, level, self.safe_band, self._verify_once)
        except SetupLost as error:  # the source is off now, so the block cannot go on, even without this UUT
            raise Spoiled(error.text) from None
        self.judged_at, self.last_value = self.control.clock.monotonic(), sample.quantity.value
        return sample

    def _verify_once(self) -> None:
        if self.instrument is not None:
            self.instrument.verify()

    def verify(self) -> None:
        """Read the instrument's set-up back, with retries. For the operator this does nothing."""
        if self.instrument is not None:
            self.persist(Instrument.verify)

    def ask(self, action: str, text: Text, level: Quantity | None = None, **values: object) -> None:
        """Have the operator do what the instrument cannot. `text` is filled in with its {role} and with `values`."""
        self.questions.tell(
            text.format(role=self.title, **values), action=action, instrument=self.entry.name, level=level
        )
