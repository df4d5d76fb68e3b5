"""Who may check a calibration: nobody who took, typed or corrected a reading that its certificate prints."""

import re
from collections.abc import Iterator
from contextlib import suppress

from testexec.base.enums import SignStep
from testexec.base.errors import InputError
from testexec.base.numbers import tidy
from testexec.base.serials import spelling
from testexec.store.calibration import Calibration, as_found
from testexec.store.database import Store
from testexec.store.readings import typists_of
from testexec.store.rows import SignoffRow

_BETWEEN_NAMES = re.compile(r"[,;/&+|()、\n]|\b(?:and|with)\b", re.IGNORECASE)
_BETWEEN_CHINESE_NAMES = re.compile(r"(?<=[\u4e00-\u9fff])(?: +|[和与及])(?=[\u4e00-\u9fff])")


def names_in(text: str) -> set[str]:
    """Return the `spelling` of a text, and of each name in it if it lists several people.

    >>> sorted(names_in("Li and Wang Wei"))
    ['li', 'liandwangwei', 'wangwei']
    """
    parts = _BETWEEN_NAMES.split(tidy(text))
    chinese = [name for part in parts for name in _BETWEEN_CHINESE_NAMES.split(part)]
    return {spelling(name) for name in (text, *parts, *chinese)} - {""}


def printed_with(store: Store, calibration: Calibration) -> list[Calibration]:
    """Return a calibration and any as-found one that its certificate prints."""
    with suppress(InputError):  # which is a doubt of its own
        if earlier := as_found(store, calibration):
            return [calibration, earlier]
    return [calibration]


def calibrators_of(calibration: Calibration) -> list[SignoffRow]:
    """Return every signature that was given as a UUT's calibrator, even if it has lapsed."""
    own = (row for row in calibration.run.signoffs if row.uut == calibration.number)
    return [row for row in own if row.step == SignStep.CALIBRATED]


def _hands_on(store: Store, calibration: Calibration) -> Iterator[str]:
    for part in printed_with(store, calibration):
        yield from (part.run.row.operator or "", part.job.operator)
        yield from (row.person for row in calibrators_of(part))
        yield from typists_of(store, part.run.id, part.number)


def may_check(store: Store, calibration: Calibration, person: str) -> bool:
    """Return whether a person may sign as the checker."""
    for name in _hands_on(store, calibration):
        if spelling(person) in names_in(name) or spelling(name) in names_in(person):
            return False
    return True
