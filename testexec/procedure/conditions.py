"""The named conditions of a point, such as a meter's function and range."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

from testexec.base.errors import InputError, place_text
from testexec.base.words import Text, as_text, in_each_language, tr
from testexec.units import Quantity
from testexec.units.spelling import spelled

Condition = Quantity | Text | str
"""The value of one of a point's conditions, such as its function, its range or its frequency."""

_NAMES = {
    "function": tr("function", "a condition"),
    "range": tr("range", "a condition"),
    "channel": tr("channel", "a condition"),
    "frequency": tr("frequency"),
    "temperature": tr("temperature", "a condition"),
    "position": tr("position", "a condition"),
    "test": tr("test", "a condition"),
    "weight": tr("weight", "a condition"),
}


_FUNCTIONS = {
    "dcv": tr("DC voltage"),
    "acv": tr("AC voltage"),
    "dci": tr("DC current"),
    "aci": tr("AC current"),
    "ohm": tr("resistance"),
}
_FUNCTION = re.compile(rf"(?<![A-Za-z0-9_-])(?:({'|'.join(_FUNCTIONS)})|temperature-([a-z]))(?![A-Za-z0-9_-])")


class Conditions(Mapping[str, Condition]):
    """A frozen mapping."""

    def __init__(self, given: Mapping[str, Condition]) -> None:
        self._given = dict(given)

    def __getitem__(self, name: str) -> Condition:
        return self._given[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(frozenset(self._given.items()))

    def __repr__(self) -> str:
        return repr(self._given)


NO_CONDITIONS = Conditions({})


def condition_name(name: str) -> Text:
    """Return what people call a condition."""
    return _NAMES.get(name) or Text(name)


def condition_title(name: str) -> Text:
    """Return what a column of a condition is headed with. The catalogue may know it as a condition or a quantity."""
    words = name.replace("_", " ")
    known = (_NAMES.get(name), tr(words, "a condition"), tr(words, "a quantity"), tr(words))
    return next((text for text in known if text and text.zh), Text(words))


def for_documents(text: object) -> Text:
    """Return a text as documents print it: its quantities spelled their way, and a meter's functions in words.

    >>> for_documents("100 ohm (ohm), 1 V (dcv)").en
    '100 Ω (resistance), 1 V (DC voltage)'
    """

    def in_words(found: re.Match[str], lang: str) -> str:
        function, letter = found.groups()
        return (_FUNCTIONS[function] if function else tr("thermocouple, type {type}", type=letter.upper())).say(lang)

    whole = spelled(text)
    return in_each_language(lambda lang: _FUNCTION.sub(lambda found: in_words(found, lang), whole.say(lang)))


def conditions_text(conditions: Mapping[str, Condition]) -> Text:
    """Return conditions as "name=value; name=value". The store keeps the English, whose names are the keys."""
    pairs = [(condition_name(name), as_text(value)) for name, value in conditions.items()]
    return in_each_language(lambda lang: "; ".join(f"{name.say(lang)}={value.say(lang)}" for name, value in pairs))


def quantities_in(stored: str) -> dict[str, Quantity]:
    """Return those conditions of a `conditions_text` that are a number with a unit, by name.

    >>> {name: str(level) for name, level in quantities_in("function=AC voltage; frequency=1 kHz; wires=4").items()}
    {'frequency': '1 kHz'}
    """
    found = {}
    for name, _, value in (pair.partition("=") for pair in stored.split("; ")):
        with suppress(InputError):
            level = Quantity.parse(value)
            if level.unit.text:
                found[name] = level
    return found


def conditions_label(conditions: Mapping[str, Condition]) -> Text:
    """Return conditions for a table. A value that is a Text speaks for itself; others follow their names."""
    named = (
        v if isinstance(v, Text) else Text("{n} {v}").format(n=condition_title(n), v=v) for n, v in conditions.items()
    )
    return place_text(tuple(named))
