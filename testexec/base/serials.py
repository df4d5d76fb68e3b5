"""The rule for whether two serial numbers are the same.

Letter case, full-width characters and spaces differ between typists, so they do not count. Punctuation and leading
zeros do: 1-23 and 12-3 may be two instruments, and joining two is worse than failing to find one.

Issued certificates store a `serial_key`, so the rule cannot change without their being found no longer.
"""

import re

from testexec.base.numbers import tidy

_STAND_INS = {"", "n/a", "none", "无", "无编号"}


def spelling(text: object) -> str:
    """Return a serial number or a name without what differs between typists: letter case, width and spaces.

    >>> spelling("ＳＮ－42 a")
    'sn-42a'
    """
    return tidy(str(text or "")).casefold().replace(" ", "")


def same_serial(one: str | None, other: str | None) -> bool:
    """Return whether two serial numbers are the same, however each was typed."""
    return spelling(one) == spelling(other)


def same_standard(one: str | None, other: str | None) -> bool:
    """Return whether two stations may mean one standard. Here a space also stands for a hyphen, a dot or a slash.

    A laboratory has few standards, and work that a recall or a hold misses is worse than one run too many.

    >>> same_standard("STD-7", "std 7"), same_standard("1-23", "12-3")
    (True, False)
    """
    ours, theirs = (re.split(r"[-_./ ]+", tidy(serial or "").casefold()) for serial in (one, other))
    return ours == theirs or same_serial(one, other)


def serial_key(serial: str | None) -> str:
    """Return the `spelling` by which a UUT is looked up among all others.

    That is empty for a stand-in such as "/" or "N/A", which many UUTs share and which therefore finds none of them.
    """
    key = spelling(serial)
    if key.strip("/-—_?.*") in _STAND_INS:
        return ""
    return key
