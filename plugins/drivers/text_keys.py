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

    query: Command = Field(description='This is sent to the instrument, like `"*IDN?"`.')
    reply: Pattern = Field(description="The whole reply must match this regular expression.")


class Check(Exchange):
    """A read-back. In `reply`, `{value}`, `{range}` and `{frequency}` match only the numbers that were sent."""

    within: float = Field(
        default=0.0,
        ge=0,
        description="Such a number may differ by this much, for an instrument that rounds it. By default it must "
        "agree to one part in a million.",
    )


Checks = Annotated[tuple[Check, ...], BeforeValidator(_listed, Check | list[Check])]


class Function(Table):
    """One function of an instrument. Its commands follow the instrument's own; its `read` and `set` replace them."""

    unit: UnitField = Field(
        description="The numbers in its commands and replies are in this unit. `{frequency}` is always in hertz."
    )
    setup: Commands = Field(
        default=(), description="These commands choose the function, after the instrument's own `setup`."
    )
    verify: Checks = Field(default=(), description="These read-backs prove that the function is chosen.")
    set_up: Configuration | None = Field(
        default=None,
        description="Its `setup` comes to this, in the terms of a data sheet's assumptions, like "
        "`{ nplc = 10, null = false }`.",
    )
    fix_range: Commands = Field(
        default=(),
        description='These commands are sent if the point has a range, like `"VOLT:DC:RANG {range}"`. They need '
        "`when_fixed`.",
    )
    when_fixed: Checks = Field(default=(), description="These read-backs prove that the range is fixed.")
    read: Command | None = Field(
        default=None, description="This query takes a reading, in place of the instrument's own `read`."
    )
    reading_time: Seconds = Field(default=0.0, description="A reading takes this long, which is added to the time-out.")
    set: Commands = Field(
        default=(), description="These commands set a source, in place of the instrument's own `set`."
    )
    when_on: Checks = Field(
        default=(), description="These read-backs are made while the source is on, after the instrument's own."
    )

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.fix_range and not (_mentions(self.fix_range, "range") and self.when_fixed):
            raise InputError(tr("`fix_range` needs {range} in a command, and `when_fixed` to read it back. Add them."))
        return self


class TextKeys(Settings):
    """The station keys that describe a text instrument's commands and replies."""

    identify: Exchange | None = Field(
        default=None,
        description="This query has a known answer, in which a group `(?P<serial>…)` marks the serial number. Give "
        "one if at all possible, since it is how a late reply is told from the next. Without it, the link waits out "
        "one quiet time-out.",
    )
    setup: Commands = Field(default=(), description="These commands set the instrument up.")
    verify: Checks = Field(default=(), description="These read-backs prove that the set-up still holds.")
    functions: dict[str, Function] = Field(
        default_factory=dict,
        description="Each function has a table here, such as `[functions.dcv]`, and a point's `function` chooses one. "
        "A point that names none gets the first in its unit, whose name must begin with `ac` if there is a frequency.",
    )
    frequency: Annotated[QuantityField, fitting("Hz")] | None = Field(
        default=None, description="Volts and amps are AC at this frequency, where a point names no function."
    )
    works_in: UnitField | None = Field(
        default=None,
        description="The numbers in its commands and replies are in this unit, whatever the station's `unit`.",
    )
    read: Command | None = Field(default=None, description='This query takes a reading, like `"READ?"`.')
    stream: bool = Field(
        default=False, description="The instrument sends readings without being asked, and answers no query."
    )
    reply: Pattern | None = Field(
        default=None,
        description="A reading matches this pattern, with the number in its one group, or in groups named `value` and "
        "`unit`. By default it is a number with an optional unit. A group named `serial` is for a serial number that "
        "comes with each reading.",
    )
    preamble: tuple[Pattern, ...] = Field(
        default=(),
        description="These patterns match the lines that come before each reading. Any other extra line is refused.",
    )
    prompt: Pattern | None = Field(
        default=None, description='This pattern matches what the instrument prints when it is ready, like `">"`.'
    )
    decimal_comma: bool = Field(default=False, description="Its numbers have a comma as their decimal mark.")
    units: dict[str, UnitField] = Field(
        default_factory=dict, description='These are its own spellings of units, like `{ KPA = "kPa" }`.'
    )
    overload: Pattern | None = Field(
        default=None,
        description="This pattern matches its reply when it is overloaded, if that is not a usual word like `OL`.",
    )
    errors: Exchange | None = Field(
        default=None,
        description="This is the query of its error queue, with the reply that means no error. Give a source either "
        "this or `acknowledge`, or a safe command that it refuses cannot be found out.",
    )
    acknowledge: Pattern | None = Field(
        default=None, description="This pattern matches what it answers to a command that is no query."
    )
    set: Commands = Field(
        default=(),
        description="These commands set a source, and must send `{value}`. A source also needs `safe` and `when_safe`.",
    )
    on: Commands = Field(
        default=(),
        description="These commands switch a source on. They are sent only once `errors`, or else the read-back of "
        "`{value}`, shows that `set` was accepted.",
    )
    when_on: Checks = Field(default=(), description="These read-backs prove that the source is on and at its setting.")
    safe: Commands = Field(default=(), description="These commands make a source safe.")
    when_safe: Exchange | None = Field(
        default=None, description="This query and its reply prove that the source is safe."
    )
    shut_off: Commands = Field(
        default=(), description="These commands shut a source off and keep its load, as for a leak test."
    )
    zero: Commands = Field(
        default=(), description="These commands zero the instrument. Without them, the operator is asked to."
    )
    start: Commands = Field(
        default=(),
        description="These commands start a total, and go with `stop`. Without them, a total is the difference of two "
        "readings.",
    )
    stop: Commands = Field(default=(), description="These commands stop a total.")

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
