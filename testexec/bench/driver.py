"""The base class of drivers. A driver has the methods that its instrument can honour; those are its capabilities."""

import math
import re
import time
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar, Generic, TypeVar

from testexec.base.errors import (
    Complaint,
    InputError,
    InstrumentError,
    NoReply,
    Overload,
    SetupLost,
    Silence,
    WrongIdentity,
)
from testexec.base.words import Text, tr
from testexec.bench.link import Link, shown
from testexec.bench.ports import Line, idle_line_keys
from testexec.bench.sample import Sample
from testexec.bench.settings import Settings
from testexec.procedure.conditions import Condition
from testexec.procedure.rules.plausibility import OVERLOAD
from testexec.units import Quantity, Unit, parse_unit

NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
"""The regular expression of a number in an instrument's reply."""
_NUMBER = re.compile(NUMBER)
_SERIAL = re.compile(r"\b(?:S/?N|SERIAL(?: ?(?:NO|NUMBER))?)(?:[\s.:=#]+|(?=\d{4}))([\w-]*\d[\w-]*)", re.IGNORECASE)
_SUFFIXES = {"V": "V(?:DC)?", "A": "A(?:DC)?", "Ω": "Ω|Ω|OHMS?", "°C": "°?C|℃"}
_OVERLOAD = re.compile(r"(?<![a-z])(?:O\.?L|OVLD?|OFL|OVER ?(?:LOAD|RANGE|FLOW)?|INF)(?![a-z])", re.IGNORECASE)
_NO_ERROR = re.compile(r"(:SYST\S* )?\+?0\s*(,|$)")
_OUT_OF_SPECIFICATION = re.compile(r"\bcal|\bzero|self.?test|checksum", re.IGNORECASE)
_A_READING = tr("a reading")
_MOST_ERRORS = 25  # more than a queue holds
_GLANCE = 0.3  # seconds to wait for a query that some models lack
_OPTIONAL = 1.5  # seconds to wait for a read-back that may go unanswered
CAPABILITIES = ("read", "set", "shut_off", "zero", "start")


SettingsT = TypeVar("SettingsT", bound=Settings)


@lru_cache(maxsize=256)
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE | re.ASCII)


@lru_cache(maxsize=256)
def _number_in(unit: str) -> str:
    """Return the pattern of a number, with or without its unit."""
    return rf"(\S+?)\s*(?:{_SUFFIXES.get(unit, re.escape(unit))})?"


def _refuse_an_overload(text: str, reply: str) -> None:
    if len(text) <= 30 and _OVERLOAD.search(text):
        raise Overload(tr("it reports an overload; received {reply}. Check the input and range.", reply=shown(reply)))


def number(text: str, reply: str) -> float:
    """Return the number that is the whole of `text`. `reply` is the instrument's whole reply, for error messages.

    Raise Overload for an instrument's code for overload, such as OL or 9.9E37, and an InstrumentError for any other
    text that is not a number.

    >>> number("+1.250E+01", "VOLT +1.250E+01")
    12.5
    """
    if not _NUMBER.fullmatch(text):
        _refuse_an_overload(text, reply)
        raise InstrumentError(tr("the reply is not a number; received {reply}.", reply=shown(reply)))
    value = float(text)
    if not abs(value) < OVERLOAD * (1 - 1e-6):
        raise Overload(
            tr("it reports an overload or no value; received {reply}. Check the input and range.", reply=shown(reply))
        )
    return value


class Driver(Generic[SettingsT]):
    """The base class of instrument drivers.

    A subclass sets `name`, and overrides those of `read`, `set`, `shut_off`, `zero` and `start` that its instrument can
    honour; these are its capabilities. A source, which has `set`, also needs `safe` and `is_safe`. A method that fails
    raises an InstrumentError. Retries and limits are not the driver's work.

    An instance is given the `link` to its instrument, the `settings` from the station (an instance of `keys`), and the
    `unit` to read or drive. Lines added to `warnings` go on the certificate, and those in `notices` on the record only.
    """

    name: ClassVar[str]
    summary: ClassVar[Text | str] = ""
    keys: ClassVar[type[Settings]] = Settings
    line: ClassVar[Line] = Line()
    units: ClassVar[tuple[str, ...]] = ()  # the kinds that it handles; the first is the default
    channels: ClassVar[Container[int]] = ()
    conditions: ClassVar[tuple[str, ...]] = ()  # those of a point that `configure` applies and `verify` reads back
    identity_query: ClassVar[str] = "*IDN?"  # empty if it has none
    identity_pattern: ClassVar[str] = ""
    error_query: ClassVar[str] = ""  # for its error queue, which is then read out before `configure` clears it

    def __init__(self, link: Link, settings: SettingsT, unit: Unit) -> None:
        self.link = link
        self.settings = settings
        self.unit = unit
        self.identity = ""
        self.warnings: list[Text | str] = []  # these go on the certificate
        self.notices: list[Text | str] = []  # and these only on the record
        self.levels: tuple[Quantity, ...] = ()  # in a run: every level that it will be set to, or should read
        self.applied: Mapping[str, Condition] = {}  # the values of its `conditions` now; `unit` may change with them
        self.scanned: Sequence[Any] = (self,)  # the drivers whose channels `scan` is to read, in rising order
        self._unanswered: set[str] = set()
        self._known: dict[str, bool] = {}
        self._excused = 0
        self._error_query = self.error_query

    @classmethod
    def with_keys(cls, settings: SettingsT) -> "type[Driver[SettingsT]]":
        """Return the class that works an instrument with these keys: this one, unless they decide its `conditions`."""
        return cls

    @classmethod
    def line_for(cls, settings: SettingsT) -> Line:
        """Return the driver's `line`, with any of its values that the station sets put in."""
        keys = ("baud", "framing", "command_end", "reply_end", "timeout", "gap", "flow")
        return replace(cls.line, **{k: getattr(settings, k) for k in keys if getattr(settings, k) is not None})

    @classmethod
    def units_for(cls, settings: SettingsT) -> tuple[Unit, ...]:
        """Return the driver's `units`, parsed, or else the station's `unit`. Raise an InputError if there is none."""
        if not cls.units and settings.unit is None:
            raise InputError(tr("the {name} driver needs `unit`. Add the unit of its readings.", name=cls.name))
        return tuple(map(parse_unit, cls.units)) or (settings.unit,)  # type: ignore[return-value]

    @classmethod
    def capabilities(cls, settings: SettingsT) -> frozenset[str]:
        """Return the names of those of `read`, `set`, `shut_off`, `zero` and `start` that the driver overrides."""
        return frozenset(name for name in CAPABILITIES if getattr(cls, name) is not getattr(Driver, name))

    @classmethod
    def has_function(cls, settings: SettingsT, unit: Unit, function: str) -> bool:
        """Return whether it can apply a point's function. If not, the operator works the instrument at that point."""
        return True

    @classmethod
    def check_conditions(cls, settings: SettingsT, unit: Unit, conditions: Mapping[str, Condition]) -> None:
        """Raise an InputError if it cannot apply these values of its `conditions`. This is asked before a run."""

    @classmethod
    def output_of(cls, settings: SettingsT) -> str:
        """Return the label that tells a source from others at its address; by default, its channel.

        Each label has a DANGER state of its own.
        """
        return str(1 if settings.channel is None else settings.channel)

    @classmethod
    def input_of(cls, settings: SettingsT) -> str:
        """Return the label that tells one sensor from others at its address, so that none can fill two places.

        By default it is the channel together with every key of the driver's own.
        """
        own = [getattr(settings, name) for name in cls.keys.model_fields if name not in Settings.model_fields]
        return f"{1 if settings.channel is None else settings.channel} {own}"

    @property
    def channel(self) -> int:
        """The channel that the station gives, or 1."""
        return 1 if self.settings.channel is None else self.settings.channel

    @property
    def stated_identity(self) -> str:
        """The driver's name with the station's model and serial number, for an instrument that reports no identity."""
        return " ".join(filter(None, [self.name, self.settings.model, self.settings.serial]))

    @property
    def reported_identity(self) -> str:
        """What the instrument itself said that it is. Empty if it cannot say."""
        return "" if self.identity == self.stated_identity else self.identity

    def reported_serial(self) -> str:
        """The serial number in its identity: the third of IEEE 488.2's four fields, or what follows S/N."""
        fields = [field.strip() for field in self.reported_identity.split(",")]
        serial = ""
        if labelled := _SERIAL.search(self.reported_identity):
            serial = labelled[1]
        elif len(fields) >= 4:
            serial = fields[2]
        return serial if serial.strip("0") else ""

    def idle_keys(self) -> dict[str, Text]:
        """Return the station's keys that do nothing on this link or this system, each with the reason."""
        return idle_line_keys(self.link.address, vars(self.settings))

    def identify(self) -> str:
        """Return the reply to `identity_query`, or `stated_identity` if there is no such query.

        Raise WrongIdentity if the reply lacks `identity_pattern`, so that the wrong instrument is sent nothing else.
        """
        if not self.identity_query:
            return self.stated_identity
        reply = self.link.query(self.identity_query)
        if not re.search(self.identity_pattern, reply, re.IGNORECASE):
            raise WrongIdentity(
                tr(
                    "this is not a {name}: {identity_query!r} gave {reply}. "
                    "Check the address, the driver and the baud rate; an adapter that holds replies back also does "
                    "this.",
                    name=self.name,
                    identity_query=self.identity_query,
                    reply=shown(reply),
                )
            )
        return reply

    def resynchronise(self) -> None:
        """Get back in step after a time-out or a bad reply."""
        if not self.identity_query or self.identity_query in self._unanswered:
            self.link.wait_out()
            return
        pattern = re.compile(self.identity_pattern, re.IGNORECASE)
        self.link.resynchronise(self.identity_query, lambda line: bool(pattern.search(line)))

    def configure(self) -> None:
        """Set the unit or function. Never drive an output here."""

    def verify(self) -> None:
        """Read the set-up back, and raise SetupLost if it is not what `configure` and `set` made it."""

    def read(self) -> Sample:
        """Take one reading, and return it as a Sample. Raise Overload if the input is out of range."""
        raise NotImplementedError

    def scan(self) -> Sequence[Sample | Overload]:
        """Read all of `scanned` in one scan. A driver that has this must `configure` and `verify` all of them too."""
        raise NotImplementedError

    def set(self, level: Quantity) -> None:
        """Drive the output to a level, and switch it on."""
        raise NotImplementedError

    def safe(self) -> None:
        """Send what makes the output safe. Only write: the link may be out of step."""
        raise NotImplementedError

    def is_safe(self) -> bool:
        """Read back whether the output is safe."""
        raise NotImplementedError

    def check_safe_accepted(self) -> None:
        """Raise an InstrumentError if the instrument refuses what `safe` sends. By default its error queue tells.

        This is called before the first `set`, just after `safe`. An output that is off already proves nothing.
        """
        if self._error_query:
            self.check_errors(self._error_query)

    def shut_off(self) -> None:
        """Stop controlling, and leave the load as it is."""
        raise NotImplementedError

    def zero(self) -> None:
        """Make the instrument take its present input as zero."""
        raise NotImplementedError

    def start(self, seconds: float) -> None:
        """Clear the total and start counting, for about `seconds`."""
        raise NotImplementedError

    def stop(self) -> None:
        """Stop counting, so that `read` gives the total."""

    def reading_time(self) -> float:
        """Return the seconds that a reading takes as it is now set up. `sample` waits that long, and the time-out."""
        return 0.0

    def match(self, query: str, pattern: str, within: float | None = None) -> re.Match[str]:
        """Send a query, and return the match of the whole reply to a regular expression, ignoring case.

        A reply that does not match raises Overload if it reports one, and otherwise an InstrumentError.
        """
        reply = self.link.query(query, within)
        found = _compiled(pattern).fullmatch(reply)
        if not found:
            _refuse_an_overload(reply, reply)
            raise InstrumentError(
                tr("the reply to {query!r} cannot be read; received {reply}.", query=query, reply=shown(reply))
            )
        return found

    def sample(self, query: str, unit: str, pattern: str = "") -> Sample:
        """Send a query, and return the reply as a Sample in `unit`. Errors are as for `match` and `number`.

        The value is the first group of `pattern`. By default the reply is a number, with or without its unit.
        """
        seconds = self.reading_time()
        within = self.link.line.timeout + seconds if seconds else None
        found = self.match(query, pattern or _number_in(unit), within)
        return Sample(Quantity(number(found[1], found[0]), parse_unit(unit)), found[0])

    def listen(self, reading: Callable[[str], Sample | None], wanted: Text | str = _A_READING) -> Sample:
        """Return the next reading from an instrument that sends without being asked.

        Lines that were already waiting are stale, and are dropped. `reading` is called with each new line, and returns
        a Sample, or None to pass over it. At the time-out an InstrumentError is raised, which names what was `wanted`.
        """
        self.link.drop_backlog()
        deadline, last = time.monotonic() + self.link.line.timeout, ""
        while time.monotonic() < deadline:
            try:
                last = self.link.read_line(deadline)
            except NoReply:
                if not last:
                    raise
                break
            if sample := reading(last):
                return sample
        raise InstrumentError(
            tr(
                "nothing within {timeout:g} s was {wanted}; last received {last}.",
                timeout=self.link.line.timeout,
                wanted=wanted,
                last=shown(last),
            )
        )

    def read_back(self, query: str) -> str | None:
        """Send a query about the set-up, and return the reply.

        If it gets no answer and the station has `unanswered = "warn"`, add a warning and return None. That query is
        then never sent again.
        """
        if query in self._unanswered:
            return None
        try:
            patience = min(_OPTIONAL, self.link.line.timeout) if self.settings.unanswered == "warn" else None
            reply = self.link.query(query, patience)
            if reply != "ERROR" or self.settings.unanswered == "fail":
                return reply
        except Silence:
            if self.settings.unanswered == "fail":
                raise
        self._unanswered.add(query)
        self.resynchronise()
        self.warnings.append(tr("{query!r} got no answer, so that part of the set-up is not confirmed.", query=query))
        return None

    def expect(self, query: str, pattern: str) -> None:
        """Send a query with `read_back`, and raise SetupLost if the whole reply does not match `pattern`."""
        reply = self.read_back(query)
        if reply is not None and not re.fullmatch(pattern, reply, re.IGNORECASE):
            raise SetupLost(
                tr("it is not set up as it was told: {query!r} gave {reply}.", query=query, reply=shown(reply))
            )

    def expect_level(self, query: str, pattern: str, wanted: float, tolerance: float) -> None:
        """Send a query with `read_back`, and raise SetupLost if the reply does not give the level `wanted`.

        The level is the first group of `pattern`. It may be off by `tolerance`, or by one part in a million.
        """
        reply = self.read_back(query)
        if reply is None:
            return
        with suppress(InstrumentError):
            found = re.fullmatch(pattern, reply, re.IGNORECASE)
            if found and math.isclose(number(found[1], reply), wanted, rel_tol=1e-6, abs_tol=tolerance):
                return
        raise SetupLost(
            tr("it was set to {wanted:g}, but {query!r} gave {reply}.", wanted=wanted, query=query, reply=shown(reply))
        )

    def ask_if_known(self, query: str) -> str | None:
        """Send a query that some models lack. Return the reply, or None if this model does not know the query."""
        if query in self._known:
            return self.link.query(query) if self._known[query] else None
        try:
            reply: str | None = self.link.query(query, min(_GLANCE, self.link.line.timeout))
        except NoReply:
            self.resynchronise()
            reply, self.link.overdue = next(iter(self.link.stale), None), False
        self._known[query] = reply not in (None, "ERROR")
        self._excused += not self._known[query]
        return reply if self._known[query] else None

    def next_error(self, query: str) -> str | None:
        """The oldest entry of the error queue, or None if it is empty. Override this for a queue unlike SCPI's."""
        reply = self.read_back(query)
        return None if reply is None or _NO_ERROR.match(reply) else reply

    def check_errors(self, query: str = "") -> None:
        """Read the error queue, and raise Complaint if it holds an error that our unanswered queries do not explain.

        `query` is by default `error_query`, or else SYST:ERR?.
        """
        query = self._error_query = query or self.error_query or "SYST:ERR?"
        excused, self._excused = self._excused * 2 + 2 * len(self._unanswered), 0
        while (reply := self.next_error(query)) is not None:
            excused -= 1
            if excused < 0 or not re.search(r"-1\d\d\b|-420\b|unknown|undefined", reply, re.IGNORECASE):
                # A bare number may be a reading that came late. Getting back in step settles that.
                is_reading = _NUMBER.fullmatch(reply) and "." in reply
                raise (InstrumentError if is_reading else Complaint)(
                    tr("it reports an error; {query!r} gave {reply}.", query=query, reply=shown(reply))
                )

    def read_old_errors(self) -> None:
        """Put what is in the error queue on record, since setting up clears it."""
        if not self._error_query:
            return
        for _ in range(_MOST_ERRORS):
            if (reply := self.next_error(self._error_query)) is None:
                return
            said = tr("it had an error queued from before: {reply}", reply=reply[:120])
            kept = self.warnings if _OUT_OF_SPECIFICATION.search(reply) else self.notices
            if said not in kept:
                kept.append(said)
