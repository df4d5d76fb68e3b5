"""The station keys that describe a text instrument: its commands, its replies and its functions."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from testexec.api import (
    Condition,
    Configuration,
    InputError,
    Quantity,
    QuantityField,
    Seconds,
    Settings,
    Table,
    Unit,
    UnitField,
    fitting,
    function_named,
    tr,
)

from .functions import hertz_of

_FIELD = re.compile(r"\{(value|range|frequency|channel|seconds)(?::([+0]{0,2}\d{0,2}(?:\.\d{1,2})?[fegE]))?\}")
READ_BACK = re.compile(r"\{(value|range|frequency)\}")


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
        raise InputError(
            tr(
                "a command may hold {value}, {value:.3f}, {range}, {frequency}, {channel} or {seconds}, "
                "and no other field."
            )
        )
    return command


def with_fields(command: str, **values: float) -> str:
    """Return a command with its fields filled in."""
    return _FIELD.sub(lambda field: format(values.get(field[1], 0), field[2] or ".9g"), command)


def as_sent(commands: tuple[str, ...], value: float) -> float:
    """Return a setting as these commands round it."""
    fields = (field for command in commands for field in _FIELD.finditer(command) if field[1] == "value")
    return float(format(value, next(fields)[2] or ".9g"))


def _mentions(texts: tuple[str, ...], field: str) -> bool:
    return any("{" + field in text for text in texts)


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, dict) else given


Pattern = Annotated[str, AfterValidator(_compiles)]
Command = Annotated[str, AfterValidator(_fields_known)]
Commands = Annotated[
    tuple[Command, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given, str | list[str])
]


class Exchange(Table):
    """A query, and a pattern that the whole reply must match."""

    query: Command
    reply: Pattern


class Check(Exchange):
    """A read-back. In `reply`, {value}, {range} and {frequency} stand for the numbers that were sent."""

    within: float = Field(default=0.0, ge=0)  # by how much such a number may differ


Checks = Annotated[tuple[Check, ...], BeforeValidator(_listed, Check | list[Check])]


class Function(Table):
    """One function of an instrument. Its commands follow the instrument's own; its `read` and `set` replace them."""

    unit: UnitField  # of the numbers in its commands and replies
    setup: Commands = ()
    verify: Checks = ()
    set_up: Configuration | None = None  # what `setup` comes to, in the terms of a data sheet
    fix_range: Commands = ()
    when_fixed: Checks = ()
    read: Command | None = None
    reading_time: Seconds = 0.0  # on top of the time-out
    set: Commands = ()
    when_on: Checks = ()

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.fix_range and not (_mentions(self.fix_range, "range") and self.when_fixed):
            raise InputError(tr("`fix_range` needs {range} in a command, and `when_fixed` to read it back. Add them."))
        return self


class TextKeys(Settings):
    """The station keys that describe a text instrument's commands and replies."""

    identify: Exchange | None = None
    setup: Commands = ()
    verify: Checks = ()
    functions: dict[str, Function] = Field(default_factory=dict)
    frequency: Annotated[QuantityField, fitting("Hz")] | None = None  # where a point names no function
    works_in: UnitField | None = None  # the unit of its numbers, whatever the station's `unit`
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
    on: Commands = ()  # sent once the setting is known to be accepted
    when_on: Checks = ()
    safe: Commands = ()
    when_safe: Exchange | None = None
    shut_off: Commands = ()
    zero: Commands = ()
    start: Commands = ()
    stop: Commands = ()

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if not self.reads and not self.stream and not self.sets:
            raise InputError(tr("say what it does: add `read` with its query, stream = true, or `set` for a source."))
        if self.stream and (self.reads or self.identify or self.verify or self.sets):
            raise InputError(tr("a stream answers no query. Take out `read`, `identify`, `verify` and `set`."))
        if self.channel is not None and not _mentions(self.choosing_commands, "channel"):
            raise InputError(tr("no command chooses the channel. Put {channel} in `read` or `setup`."))
        if self.sets:
            self._check_the_source()
        self._check_the_functions()
        if self.reply is not None and not re.compile(self.reply).groups:
            raise InputError(tr("`reply` needs brackets around the number, like 'N=(\\S+)'."))
        if bool(self.start) != bool(self.stop):
            raise InputError(tr("`start` and `stop` go together. Add the other."))
        return self

    def _check_the_source(self) -> None:
        if not (self.safe and self.when_safe):
            raise InputError(tr("a source needs its safe state. Add `safe` and `when_safe`."))
        for commands in [function.set or self.set for function in self.functions.values()] or [self.set]:
            if not _mentions(commands, "value"):
                raise InputError(tr('`set` never sends the setting. Put {value} in it, like "SP {value:.2f}".'))

    def _check_the_functions(self) -> None:
        for name, function in self.functions.items():
            if self.reads and function.read is None and self.read is None:
                raise InputError(tr("the function {name!r} has no `read`, as others have. Add it.", name=name))
        for part in self._parts:
            replies = tuple(check.reply for check in part.verify)
            if _mentions((*part.setup, *replies), "value"):
                raise InputError(tr("{value} is known only once it is set. Put it in `set` or `when_on`."))
            always = (*part.setup, *part.set, part.read or "", *replies, *(check.reply for check in part.when_on))
            if _mentions(always, "range"):
                raise InputError(tr("a point may have no {range}. Put it in a function's `fix_range` or `when_fixed`."))

    @property
    def _parts(self) -> "tuple[TextKeys | Function, ...]":
        return (self, *self.functions.values())

    @property
    def reads(self) -> bool:
        """Whether it has a query for a reading."""
        return any(part.read is not None for part in self._parts)

    @property
    def sets(self) -> bool:
        """Whether it is a source."""
        return any(part.set for part in self._parts)

    @property
    def choosing_commands(self) -> tuple[str, ...]:
        """Every command that may choose a channel."""
        return tuple(command for part in self._parts for command in (part.read or "", *part.setup, *part.set))

    def function_for(self, unit: Unit, conditions: Mapping[str, Condition]) -> Function | None:
        """Return the function that a point names, or else the first in its unit: an AC one if it has a frequency."""
        fitting_the_unit = {function_named(name): each for name, each in self.functions.items() if each.unit.fits(unit)}
        if "function" in conditions:
            return fitting_the_unit.get(function_named(conditions["function"]))
        is_ac = bool(hertz_of(conditions, self.frequency))
        if not any(name.startswith(("ac", "dc")) for name in fitting_the_unit):
            is_ac = False  # a resistance has no frequency
        return next((each for name, each in fitting_the_unit.items() if name.startswith("ac") == is_ac), None)

    def driven_set_up(self, level: Quantity, conditions: Mapping[str, Condition]) -> dict[str, Any]:
        function = self.function_for(level.unit, conditions)
        if function is None or function.set_up is None:
            return {}
        return {name: getattr(function.set_up, name) for name in function.set_up.known}

    def check_function(self, unit: Unit, conditions: Mapping[str, Condition]) -> None:
        """Raise an InputError unless one of its `functions` can apply a point's function, range and frequency."""
        function = self.function_for(unit, conditions)
        if function is None:
            text = tr("none of its `functions` suits a point in {unit}. It has {names}, and AC needs a frequency.")
            raise InputError(text.format(unit=unit, names=", ".join(self.functions)))
        asked = conditions.get("range")
        if asked is not None and not (function.fix_range and isinstance(asked, Quantity)):
            raise InputError(tr("its driver cannot hold it on the range {range}. Read it by hand.", range=asked))
        sends_it = _mentions((*self.setup, *function.setup, *(function.set or self.set)), "frequency")
        if self.sets and "frequency" in conditions and not sends_it:
            raise InputError(tr("no command sends the point's frequency. Put {frequency} in that function's `set`."))
