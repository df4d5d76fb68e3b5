"""A key's value as a person types it, in a field of the console or in a cell of a form."""

import json
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

from testexec.base.catalogue import languages
from testexec.base.errors import InputError, clip
from testexec.base.numbers import parse_number, split_number, tidy
from testexec.base.words import Text, tr
from testexec.procedure.conditions import for_documents
from testexec.procedure.keys.key_titles import KeyInfo
from testexec.units import Quantity
from testexec.units.fields import ends_in

_BETWEEN_ENTRIES = re.compile(r"[;；、，~～]|, ")
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)


def as_toml(value: object) -> str:
    """Return a value as one line of TOML.

    >>> as_toml([{"up_to": "30 m", "a b": True}])
    '[{ up_to = "30 m", "a b" = true }]'
    """
    if isinstance(value, dict):
        pairs = (f"{k if _BARE_KEY.fullmatch(k) else as_toml(k)} = {as_toml(v)}" for k, v in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)


def plain(text: str) -> str:
    """Return a text as it compares: without regard to width, letter case or spaces."""
    return tidy(text).casefold().replace(" ", "")


@lru_cache(maxsize=2048)
def spellings(text: Text) -> frozenset[str]:
    """Return a text in each language, as it compares."""
    return frozenset(plain(text.say(lang)) for lang in languages())


def _choice(typed: str, info: KeyInfo) -> str:
    """Return the value that a text names in any language, or as a certificate does. It is "" if it names none."""
    for value, words in info.choices.items():
        if plain(typed) in spellings(words) | spellings(for_documents(words)):
            return value
    return tidy(typed) if tidy(typed) in info.kinds else ""


def _with_units(parts: list[str], unit: str) -> list[str]:
    """Return levels in which a bare number has the unit that is stated next, or else `unit`."""
    levels: list[str] = []
    for part in reversed(parts):
        level = part
        with suppress(InputError):
            own = split_number(part)[1]
            unit = own or unit
            level = part if own else f"{part} {unit}".strip()
        levels.insert(0, level)
    return levels


def _entry(typed: str, info: KeyInfo) -> Any:
    """Return a value that is no list: a choice, 1 or 0 for yes or no, a number, or else the text."""
    if choice := _choice(typed, info):
        return choice
    if bool in info.kinds and typed in ("0", "1"):
        return typed == "1"
    takes_a_number = any(kind in (int, float) or isinstance(kind, int | float) for kind in info.kinds)
    is_kept_as_typed = any(kind in info.kinds for kind in (str, Text, Quantity)) and not takes_a_number
    number = tidy(typed).removesuffix("级").strip()
    if is_kept_as_typed or not _NUMBER.fullmatch(number):
        return typed
    return int(parse_number(number)) if number.lstrip("+-").isdecimal() else parse_number(number)


def _entries(parts: list[str], info: KeyInfo, unit: str) -> list[Any]:
    if Quantity in info.kinds:
        parts = _with_units(parts, unit)
    return [_entry(part, info) for part in parts]


def typed_value(typed: str, info: KeyInfo, unit: str = "") -> Any:
    """Return a list, a range or a single value as a job file would hold it. A bare number is in `unit`.

    The job's own checks judge it afterwards.

    >>> typed_value("30; 90 °C", KeyInfo(Text(""), (tuple, Quantity, ...), {}))
    ['30 °C', '90 °C']
    """
    if info.is_a_list:
        return _entries([*filter(None, map(tidy, _BETWEEN_ENTRIES.split(typed)))], info, unit)
    if not info.is_a_pair or _choice(typed, info):
        return _entries([typed], info, unit)[0]
    ends = ends_in(tidy(typed))
    if len(ends) != 2:
        raise InputError(tr("{text!r} is not a range. Write it like 0 ~ 1.6 MPa.", text=clip(typed)))
    return _entries(ends, info, unit)
