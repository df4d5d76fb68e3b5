"""The pattern of a laboratory's certificate numbers, such as "JL{year}-{serial:5}-{code}"."""

import re
from datetime import date
from typing import Annotated

from pydantic import AfterValidator

from testexec.base.errors import InputError, unknown
from testexec.base.words import tr

USUAL = "{prefix}-{year}-{serial}-{code}"
CODE_LENGTH = 6
_FIELD = re.compile(r"\{([^{}]*)\}")
_SERIAL = re.compile(r"\{serial(?::([1-9]))?\}")
_DATES = {"year": "%Y", "yy": "%y", "month": "%m", "day": "%d"}
_NAMES = ("prefix", *_DATES, "serial", "code")
_LONGEST = 40  # characters, without the prefix. So a file's name has room for all of a number
_NEEDS_A_CODE = tr(
    "it needs {serial} once and {code} once, as in {example}. Benches and restored backups count apart, and the code "
    "keeps two certificates from having one number."
)


def series_of(pattern: str, prefix: str, day: date) -> str:
    """Return a pattern with all filled in but its serial number and its code. Each such series counts from 1."""
    for name, form in _DATES.items():
        pattern = pattern.replace("{" + name + "}", day.strftime(form))
    return pattern.replace("{prefix}", prefix)


def number_in(series: str, serial: int, code: str) -> str:
    """Return a number of a series.

    >>> number_in(series_of("JL{yy}/{serial:3}-{code}", "", date(2026, 3, 1)), 7, "3F9A1C")
    'JL26/007-3F9A1C'
    """
    return _SERIAL.sub(lambda field: str(serial).zfill(int(field[1] or 4)), series).replace("{code}", code)


def shape_of(series: str) -> re.Pattern[str]:
    """Return what every number of a series matches."""
    parts = _FIELD.split(series)
    for place, part in enumerate(parts):
        if place % 2 == 0:
            parts[place] = re.escape(part)
        else:
            parts[place] = f"[0-9A-F]{{{CODE_LENGTH}}}" if part == "code" else "[0-9]+"
    return re.compile("".join(parts))


def _sound(pattern: str) -> str:
    names = _FIELD.findall(_SERIAL.sub("{serial}", pattern))
    for name in names:
        if name not in _NAMES:
            raise InputError(unknown(tr("field", "of a pattern"), name, _NAMES))
    if names.count("serial") != 1 or names.count("code") != 1:
        raise InputError(_NEEDS_A_CODE.format(serial="{serial}", code="{code}", example=USUAL))
    sample = number_in(series_of(pattern, "", date.max), 1, "0" * CODE_LENGTH)
    is_misread = sample.upper().startswith("DRAFT") or sample.lower().endswith(".xml")
    if is_misread or len(sample) > _LONGEST or re.search(r"[\s|{}]", sample) or not sample.isprintable():
        text = tr("a number has up to {longest} characters, no space and no |, and is not like a draft or a file.")
        raise InputError(text.format(longest=_LONGEST))
    return pattern


NumberPattern = Annotated[str, AfterValidator(_sound)]
