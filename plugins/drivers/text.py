"""Any instrument that talks in lines of text, declared wholly in the station file."""

import itertools
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cache, cached_property

from testexec.api import (
    NUMBER,
    Complaint,
    Condition,
    Driver,
    InputError,
    InstrumentError,
    Line,
    Link,
    Overload,
    Quantity,
    Sample,
    SetupLost,
    Unit,
    WrongIdentity,
    is_a_refusal,
    number,
    parse_unit,
    shown,
    tr,
)

from .functions import check_function, hertz_of
from .text_keys import READ_BACK, Check, Function, TextKeys, as_sent, with_fields

_SIGNED = rf"(?P<value>(?:[+-] *)?{NUMBER})\s*(?P<unit>[^\d\s.,+-]\S*)?"
_AFTERWORD = 0.05  # seconds that the first reading waits for a second line


@cache
def _only_function(unit: Unit) -> Function:
    return Function.model_construct(unit=unit)


class TextDriver(Driver[TextKeys]):
    """The driver of any line-based instrument whose commands and replies the station file describes.

    Echoed commands, blank lines, control characters and `[OK]` are passed over, and a sign may stand apart from its
    number. A reply needs its terminator, and stops at 65,536 bytes or at its time-out. A magnitude of 1E30 or more is
    an overload, and so is three times the instrument's `range`. Without a checksum, a digit that changes into another
    digit cannot be detected.

    A key that takes commands takes one, or a list. A command may hold `{value}`, `{range}`, `{frequency}`,
    `{channel}` or `{seconds}`, with a format if it needs one, as in `"SP {value:.1f}"`. A pattern is a regular
    expression that must match the whole line, so write it in single quotes.

    It read the simulated meter of instro 1.22, and set, read back and switched off its simulated supply.
    """

    name = "text"
    summary = tr("Any text instrument, declared in the station file")
    keys = TextKeys
    channels = range(100_000)
    _has_read = False
    _setting: Mapping[str, float] | None = None  # the numbers that were sent, while it is on
    _when_on: tuple[Check, ...] = ()
    _heard_from = ""  # the identity in its last reading

    def __init__(self, link: Link, settings: TextKeys, unit: Unit) -> None:
        super().__init__(link, settings, unit)
        self._error_query = settings.errors.query if settings.errors else ""

    @classmethod
    def with_keys(cls, settings: TextKeys) -> type["TextDriver"]:
        if not settings.functions:
            return cls
        conditions = ["function", "frequency"]
        if any(function.fix_range for function in settings.functions.values()):
            conditions.append("range")
        return type(cls.__name__, (cls,), {"conditions": tuple(conditions)})

    @classmethod
    def units_for(cls, settings: TextKeys) -> tuple[Unit, ...]:
        if settings.functions:
            return tuple(dict.fromkeys(function.unit for function in settings.functions.values()))
        return (settings.works_in,) if settings.works_in else super().units_for(settings)

    @classmethod
    def has_function(cls, settings: TextKeys, unit: Unit, function: str) -> bool:
        return not settings.functions or settings.function_for(unit, {"function": function}) is not None

    @classmethod
    def check_conditions(cls, settings: TextKeys, unit: Unit, conditions: Mapping[str, Condition]) -> None:
        if settings.functions:
            settings.check_function(unit, conditions)
            check_function(unit, conditions)

    @classmethod
    def capabilities(cls, settings: TextKeys) -> frozenset[str]:
        able = {name for name in ("shut_off", "zero", "start") if getattr(settings, name)}
        if settings.sets:
            able.add("set")
        if settings.reads or settings.stream:
            able.add("read")
        return frozenset(able)

    @classmethod
    def line_for(cls, settings: TextKeys) -> Line:
        return replace(super().line_for(settings), streams=settings.stream, prompt=settings.prompt)

    @classmethod
    def output_of(cls, settings: TextKeys) -> str:
        return f"{settings.channel} {settings.when_safe and settings.when_safe.query}"

    @classmethod
    def input_of(cls, settings: TextKeys) -> str:
        commands = (*settings.setup, *(settings.set if settings.read is None else [settings.read]))
        if settings.functions:
            commands = settings.choosing_commands
        return f"{[with_fields(command, channel=settings.channel or 0) for command in commands]} {settings.reply}"

    @property
    def _function(self) -> Function:
        """The function that it is to be in. An instrument with no `functions` has one, with no commands of its own."""
        if not self.settings.functions:
            return _only_function(self.settings.works_in or self.unit)
        self.settings.check_function(self.unit, self.applied)
        function = self.settings.function_for(self.unit, self.applied)
        assert function is not None
        return function

    @property
    def _conditions(self) -> dict[str, float]:
        """The point's frequency, and its range if it has one, as commands give them."""
        numbers = {"frequency": hertz_of(self.applied, self.settings.frequency)}
        if isinstance(asked := self.applied.get("range"), Quantity):
            numbers["range"] = asked.to(self._function.unit)
        return numbers

    def _filled(self, command: str, **values: float) -> str:
        if "{" not in command:
            return command
        return with_fields(command, **(self._conditions | values), channel=self.settings.channel or 0)

    def _expect(self, check: Check, numbers: Mapping[str, float]) -> None:
        """Raise SetupLost unless a read-back matches, with each number that it names."""
        query, names = self._filled(check.query), READ_BACK.findall(check.reply)
        if not names:
            self.expect(query, check.reply)
            return
        reply = self.read_back(query)
        if reply is None:
            return
        places = itertools.count()
        pattern = READ_BACK.sub(lambda _: f"(?P<number{next(places)}>{NUMBER})", check.reply)
        found = re.fullmatch(pattern, reply, re.IGNORECASE)
        for place, name in enumerate(names):
            given = float(found[f"number{place}"] or "nan") if found else math.nan
            if not math.isclose(given, numbers.get(name, math.nan), rel_tol=1e-6, abs_tol=check.within):
                text = tr("it was set to {wanted:g}, but {query!r} gave {reply}.")
                raise SetupLost(text.format(wanted=numbers.get(name, math.nan), query=query, reply=shown(reply)))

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

    @cached_property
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
        function = self._function
        self._send((*self.settings.setup, *function.setup))
        if "range" in self.applied:
            self._send(function.fix_range)
        if (
            self.settings.setup or function.setup
        ) and self.settings.prompt:  # one that talks to people says more than it is asked
            self.link.discard(0.3)

    def verify(self) -> None:
        function = self._function
        when_fixed = function.when_fixed if "range" in self.applied else ()
        for check in (*self.settings.verify, *function.verify, *when_fixed):
            self._expect(check, self._conditions)
        if self._setting is not None:
            for check in self._when_on:
                self._expect(check, self._setting)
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
        function = self._function
        within = self.link.line.timeout + function.reading_time if function.reading_time else None
        reply = self.link.query(self._filled(function.read or self.settings.read or ""), within)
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
        if self.settings.decimal_comma:
            digits = digits.replace(",", ".")
        if digits.startswith(("+ ", "- ")):
            digits = digits[0] + digits[1:].lstrip(" ")
        if not before.endswith("-") or digits[:1] in "+-":
            return digits
        unsigned = (before[:-1] + sign + found.string[len(before) :] for sign in ("", " ", "+"))
        return f"-{digits}" if any(map(found.re.fullmatch, unsigned)) else digits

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
            unit = (settings.units.get(symbol) or parse_unit(symbol)) if symbol else self._function.unit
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
        function, self._setting = self._function, None
        commands, value = function.set or self.settings.set, level.to(function.unit)
        setting = {**self._conditions, "value": as_sent(commands, value)}
        self._when_on = (*self.settings.when_on, *function.when_on)
        self._send(commands, value=value)
        if self.settings.on:
            self._check_accepted(setting)
            self._send(self.settings.on, value=value)
        self._setting = setting
        self.verify()

    def _check_accepted(self, setting: Mapping[str, float]) -> None:
        """A refused setting leaves the old one, which must not be switched on."""
        if self.settings.errors:
            self.check_errors(self.settings.errors.query)
            return
        for check in self._when_on:
            if READ_BACK.search(check.reply):
                self._expect(check, setting)

    def safe(self) -> None:
        self._setting = None
        for command in self.settings.safe:
            self.link.write(with_fields(command, channel=self.settings.channel or 0))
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
        self._setting = None
        self._send(self.settings.shut_off)

    def zero(self) -> None:
        self._send(self.settings.zero)
        self.verify()

    def start(self, seconds: float) -> None:
        self._send(self.settings.start, seconds=seconds)

    def stop(self) -> None:
        self._send(self.settings.stop)
