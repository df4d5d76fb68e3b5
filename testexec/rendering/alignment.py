"""Lining up the decimal points of a table's columns, by padding that a template sets unseen."""

import re
from collections.abc import Sequence

_NUMBER = re.compile(r"(\*\xa0)?([-±]|[≤≥] )?(\d+)(\.\d+)?")


def is_number(cell: str) -> bool:
    """Return whether a cell holds one number, perhaps with a sign or a mark before it."""
    return _NUMBER.fullmatch(cell) is not None


def padding(column: Sequence[str]) -> list[tuple[str, str]]:
    """Return what each cell lacks of the widest number, before it and after it. Words get nothing.

    >>> padding(["-10.5", "2", "pass"])
    [('', ''), ('-0', '.0'), ('', '')]
    """
    found = [_NUMBER.fullmatch(cell) for cell in column]
    numbers = [each for each in found if each]
    if not numbers:
        return [("", "")] * len(column)
    mark, sign, whole, fraction = (max((each[part] or "" for each in numbers), key=len) for part in range(1, 5))
    zeros = re.sub(r"\d", "0", fraction)

    def around(number: re.Match[str]) -> tuple[str, str]:
        before = ("" if number[1] else mark) + ("" if number[2] else sign) + "0" * (len(whole) - len(number[3]))
        return before, zeros[len(number[4] or "") :]

    return [around(each) if each else ("", "") for each in found]
