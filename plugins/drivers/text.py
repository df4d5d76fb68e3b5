"""Any instrument that talks in lines of text, declared wholly in the station file."""

import itertools
import re
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from testexec.api import (
    NUMBER,
    Complaint,
    Driver,
    InputError,
    InstrumentError,
    Line,
    Link,
    Overload,
    Quantity,
    Sample,
    Settings,
    SetupLost,
    Table,
    Unit,
    UnitField,
    WrongIdentity,
    is_a_refusal,
    number,
    parse_unit,
    shown,
    tr,
)

_FIELD = re.compile(r"\{(value|channel|seconds)(?::([+0]{0,2}\d{0,2}(?:\.\d{1,2})?[fegE]))?\}")
_SIGNED = rf"(?P<value>(?:[+-] *)?{NUMBER})\s*(?P<unit>[^\d\s.,+-]\S*)?"
_AFTERWORD = 0.05  # seconds that the first reading waits for a second line


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(
            tr("this is not a regular expression ({error}). Write it in single quotes.", error=error)
        ) from None
    return pattern


def _fields_known(command: str) -> str:
    if re.search("[\r\n]", command):
        raise InputError(tr("a command must be one line. Give several as a list."))
    if re.search(r"\{[a-z]\w*[^}]*\}", _FIELD.sub("", command)):
        raise InputError(tr("a command may hold {value}, {value:.3f}, {channel} or {seconds}, and no other field."))
    return command


def _with_fields(command: str, **values: float) -> str:
    return _FIELD.sub(lambda field: format(values.get(field[1], 0), field[2] or ".9g"), command)


Pattern = Annotated[str, AfterValidator(_compiles)]
Command = Annotated[str, AfterValidator(_fields_known)]
Commands = Annotated[
    tuple[Command, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given, str | list[str])
]


class Exchange(Table):
    """A query, and a pattern that the whole reply must match."""

    query: Command
    reply: Pattern


class TextKeys(Settings):
    """The station keys that describe a text instrument's commands and replies."""

    identify: Exchange | None = None
    setup: Commands = ()
    verify: tuple[Exchange, ...] = ()
    read: Command | None = None
    stream: bool = False  # it sends readings without being asked
    reply: Pattern | None = None
    preamble: tuple[Pattern, ...] = ()  # the lines that come before each reading
    prompt: Pattern | None = None
    decimal_comma: bool = False
    units: dict[str, UnitField] = Field(default_factory=dict)  # its own spellings
    overload: Pattern | None = None
    errors: Exchange | None = None  # its error queue, and the reply that means none
    acknowledge: Pattern | None = None  # what it answers to a command that is no query
    set: Commands = ()
    when_on: Exchange | None = None
    safe: Commands = ()
    when_safe: Exchange | None = None
    shut_off: Commands = ()
    zero: Commands = ()
    start: Commands = ()
    stop: Commands = ()

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.read is None and not self.stream and not self.set:
            raise InputError(tr("say what it does: add `read` with its query, stream = true, or `set` for a source."))
        if self.stream and (self.read is not None or self.identify or self.verify or self.set):
            raise InputError(tr("a stream answers no query. Take out `read`, `identify`, `verify` and `set`."))
        if self.channel is not None and not any("{channel" in c for c in (self.read or "", *self.setup, *self.set)):
            raise InputError(tr("no command chooses the channel. Put {channel} in `read` or `setup`."))
        if self.set:
            self._check_the_source()
        if self.reply is not None and not re.compile(self.reply).groups:
            raise InputError(tr("`reply` needs brackets around the number, like 'N=(\\S+)'."))
        if bool(self.start) != bool(self.stop):
            raise InputError(tr("`start` and `stop` go together. Add the other."))
        return self

    def _check_the_source(self) -> None:
        if not (self.safe and self.when_safe):
            raise InputError(tr("a source needs its safe state. Add `safe` and `when_safe`."))
        if not any("{value" in command for command in self.set):
            raise InputError(tr('`set` never sends the setting. Put {value} in it, like "SP {value:.2f}".'))


class TextDriver(Driver[TextKeys]):
    """The driver of any line-based instrument whose commands and replies the station file describes."""

    name = "text"
    summary = tr("Any text instrument, declared in the station file")
    keys = TextKeys
    channels = range(100_000)
    _on = _has_read = False
    _heard_from = ""  # the identity in its last reading

    def __init__(self, link: Link, settings: TextKeys, unit: Unit) -> None:
        super().__init__(link, settings, unit)
        self._error_query = settings.errors.query if settings.errors else ""

    @classmethod
    def capabilities(cls, settings: TextKeys) -> frozenset[str]:
        able = {name for name in ("set", "shut_off", "zero", "start") if getattr(settings, name)}
        return frozenset(able | ({"read"} if settings.read is not None or settings.stream else set()))

    @classmethod
    def line_for(cls, settings: TextKeys) -> Line:
        return replace(super().line_for(settings), streams=settings.stream, prompt=settings.prompt)

    @classmethod
    def output_of(cls, settings: TextKeys) -> str:
        return f"{settings.channel} {settings.when_safe and settings.when_safe.query}"

    @classmethod
    def input_of(cls, settings: TextKeys) -> str:
        commands = (*settings.setup, *(settings.set if settings.read is None else [settings.read]))
        return f"{[_with_fields(command, channel=settings.channel or 0) for command in commands]} {settings.reply}"

    def _filled(self, command: str, **values: float) -> str:
        return _with_fields(command, **values, channel=self.settings.channel or 0)

    def _send(self, commands: tuple[str, ...], **values: float) -> None:
        for command in commands:
            if self.settings.acknowledge is None:
                self.link.write(self._filled(command, **values))
            else:
                self.match(self._filled(command, **values), self.settings.acknowledge)

    def identify(self) -> str:
        if self._serial_is_in_readings:
            if self.link.owner is None and self.settings.setup:  # its replies may have another layout until then
                self.configure()
            with suppress(Overload):
                self._take_reading()
            self.link.listen_for_strays()  # a reading does not show that its replies are in step
            return self._heard_from or self.stated_identity
        known = self.settings.identify
        if not known:
            return self.stated_identity
        reply = self.link.query(known.query)
        if not re.fullmatch(known.reply, reply, re.IGNORECASE):
            text = tr("the reply to {query!r} cannot be read; received {reply}.")
            raise WrongIdentity(text.format(query=known.query, reply=shown(reply)))
        return reply

    def reported_serial(self) -> str:
        if self._serial_is_in_readings:
            return self.reported_identity.partition(" S/N ")[2]
        known = self.settings.identify
        found = re.fullmatch(known.reply, self.identity, re.IGNORECASE) if known else None
        return (
            (found.groupdict().get("serial") or "").strip()
            if found and "serial" in found.re.groupindex
            else super().reported_serial()
        )

    @property
    def _serial_is_in_readings(self) -> bool:
        return not self.settings.identify and "(?P<serial>" in (self.settings.reply or "")

    def _identity_in(self, found: re.Match[str]) -> str:
        """The identity that a reading gives, if it has a serial number."""
        serial = (found["serial"] or "").strip()
        return f"{self.name} S/N {serial}" if serial else self.stated_identity

    def resynchronise(self) -> None:
        if known := self.settings.identify:
            self.link.resynchronise(known.query, lambda line: bool(re.fullmatch(known.reply, line, re.IGNORECASE)))
        else:
            self.link.wait_out()

    def configure(self) -> None:
        self._send(self.settings.setup)
        if self.settings.setup and self.settings.prompt:  # one that talks to people says more than it is asked
            self.link.discard(0.3)

    def verify(self) -> None:
        on = self.settings.when_on if self._on else None
        for check in (*self.settings.verify, *filter(None, [on])):
            self.expect(self._filled(check.query), check.reply)
        if self.settings.errors:
            self.check_errors(self.settings.errors.query)

    def next_error(self, query: str) -> str | None:
        assert self.settings.errors is not None
        reply = self.read_back(self._filled(query))
        return None if reply is None or re.fullmatch(self.settings.errors.reply, reply, re.IGNORECASE) else reply

    def read(self) -> Sample:
        sample = self._take_reading()
        if self._serial_is_in_readings and self.reported_identity not in ("", self._heard_from):
            text = tr("it was {before!r}, and is now {now!r}.", before=self.identity, now=self._heard_from)
            raise WrongIdentity(text)
        return sample

    def _take_reading(self) -> Sample:
        if self.settings.stream:
            lines = itertools.count()  # the first may have lost its start, and 23.4 is not 123.4
            return self.listen(lambda line: self._reading(line) if next(lines) else None)
        if not self.settings.identify:  # nothing later would show that its replies lag
            self.link.gather()
        reply = self.link.query(self._filled(self.settings.read or ""))
        for pattern in self.settings.preamble:
            if not re.fullmatch(pattern, reply):
                raise Complaint(
                    tr("the line before its reading is not as `preamble` says; received {reply}.", reply=shown(reply))
                )
            reply = self.link.read_line()
        try:
            self.link.refuse_more(0.0 if self._has_read else _AFTERWORD)
        except InstrumentError as error:
            raise InstrumentError(
                tr("{error} Declare any status line in `preamble`, or an `acknowledge`.", error=error)
            ) from None
        self._has_read = True
        if (sample := self._reading(reply)) is None:
            raise InstrumentError(
                tr("the reply is not a reading as `reply` describes one; received {reply}.", reply=shown(reply))
            )
        return sample

    def _digits(self, found: re.Match[str]) -> str:
        """The number with its sign, which may stand apart from it, even outside the brackets of `reply`."""
        group: str | int = "value" if "value" in found.re.groupindex else 1
        digits, before = (found[group] or "").strip(), found.string[: max(0, found.start(group))].rstrip()
        digits = re.sub(r"^([+-]) +", r"\1", digits.replace(",", ".") if self.settings.decimal_comma else digits)
        unsigned = (before[:-1] + sign + found.string[len(before) :] for sign in ("", " ", "+"))
        is_sign = before.endswith("-") and digits[:1] not in "+-" and any(map(found.re.fullmatch, unsigned))
        return f"-{digits}" if is_sign else digits

    def _reading(self, reply: str) -> Sample | None:
        settings = self.settings
        if settings.overload and re.fullmatch(settings.overload, reply):
            raise Overload(
                tr("it reports an overload; received {reply}. Check the input and range.", reply=shown(reply))
            )
        text = reply.replace(",", ".") if settings.decimal_comma and settings.reply is None else reply
        if not (found := re.fullmatch(settings.reply or _SIGNED, text)):
            try:
                number(reply, reply)
            except InstrumentError as error:
                if isinstance(error, Overload):
                    raise
            return None
        if self._serial_is_in_readings:
            self._heard_from = self._identity_in(found)
        digits, symbol = self._digits(found), found.groupdict().get("unit")
        value = number(digits, reply)
        try:
            unit = (settings.units.get(symbol) or parse_unit(symbol)) if symbol else self.unit
        except InputError:
            raise InstrumentError(
                tr("the reply has no known unit; received {reply}. See `units`.", reply=shown(reply))
            ) from None
        if not unit.fits(self.unit):
            raise SetupLost(
                tr(
                    "it reads in {unit}, not {wanted}; received {reply}.",
                    unit=unit,
                    wanted=self.unit,
                    reply=shown(reply),
                )
            )
        step = float(f"1e{Decimal(digits).as_tuple().exponent}")
        return Sample(Quantity(value, unit), reply, step=step if step > 1e-12 * abs(value) else None)

    def set(self, level: Quantity) -> None:
        self._send(self.settings.set, value=level.value)
        self._on = True
        self.verify()

    def safe(self) -> None:
        self._on = False
        for command in self.settings.safe:
            self.link.write(self._filled(command))
        if self.settings.acknowledge is not None:
            self.link.dirty = True  # the acknowledgements are still to come

    def is_safe(self) -> bool:
        check = self.settings.when_safe
        assert check is not None
        # The off commands may be acknowledged in words like those of the safe state. So get past any such replies.
        asks = 1 if self.settings.identify or self.settings.acknowledge else 1 + len(self.settings.safe)
        if self.settings.identify:
            self.resynchronise()
        replies = (self.link.query(self._filled(check.query)) for _ in range(asks))
        is_off = all(re.fullmatch(check.reply, reply, re.IGNORECASE) for reply in replies)
        self.link.refuse_more(0.005)
        return is_off

    def check_safe_accepted(self) -> None:
        self._send(self.settings.safe)  # which checks any acknowledgement
        said = self.link.peek(_AFTERWORD).decode("latin-1")
        if any(is_a_refusal(line) for line in said.splitlines()):
            raise Complaint(tr("it answered {reply}.", reply=shown(said)))
        if said:
            self.resynchronise()
        super().check_safe_accepted()

    def shut_off(self) -> None:
        self._on = False
        self._send(self.settings.shut_off)

    def zero(self) -> None:
        self._send(self.settings.zero)
        self.verify()

    def start(self, seconds: float) -> None:
        self._send(self.settings.start, seconds=seconds)

    def stop(self) -> None:
        self._send(self.settings.stop)
