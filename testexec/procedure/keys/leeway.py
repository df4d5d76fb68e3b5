"""How far a key may differ from the specification's own sequence, with that no deviation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from testexec.metrology.sources import Coverage, counted
from testexec.units import Amount, Quantity
from testexec.units.fields import within


@dataclass(frozen=True)
class Leeway:
    """Marks a key that may differ from the specification's, if `allows(ours, asked)`."""

    allows: Callable[[Any, Any], bool]


def _is_tighter(ours: Amount | Quantity | None, asked: Amount | Quantity | None) -> bool:
    """Whether a band is added where none is asked for, or is no wider in any of its terms."""
    if ours is None or asked is None:
        return asked is None
    narrow, wide = Amount.parse(str(ours)), Amount.parse(str(asked))
    for unit in {term.unit for term in narrow.fixed}:
        own, theirs = (
            sum(term.difference_in(unit) for term in band.fixed if term.unit.fits(unit)) for band in (narrow, wide)
        )
        if own > theirs * (1 + 1e-9):
            return False
    return (
        narrow.of_reading + narrow.share <= wide.of_reading + wide.share
        and narrow.of_full_scale <= wide.of_full_scale
        and narrow.digits <= wide.digits
    )


def _is_inside(ours: tuple[Quantity, Quantity] | None, asked: tuple[Quantity, Quantity] | None) -> bool:
    if ours is None or asked is None:
        return asked is None
    return all(end.unit.fits(asked[0].unit) and within(end, asked) for end in ours)


def _are_both_usual(ours: Coverage, asked: Coverage) -> bool:
    """The specifications' examples use k = 2 and p = 0.95 alike."""
    return all(each.k == 2 or each.p == 0.95 for each in (ours, asked))


FACT = Leeway(lambda ours, asked: True)
"""Marks a key that describes the UUT or the bench, so that no value of it is a deviation."""
OF_THE_SPECIFICATION = Leeway(lambda ours, asked: True)  # a rule that is read only from the specification's sequence
OR_MORE = Leeway(lambda ours, asked: asked is None or (ours is not None and bool(ours >= asked)))
"""Marks a key for which a larger value than the specification's is no deviation."""
OR_TIGHTER = Leeway(_is_tighter)
"""Marks a key for which a smaller amount than the specification's is no deviation."""
OR_INSIDE = Leeway(_is_inside)
OR_LONGER = Leeway(lambda ours, asked: counted(ours) >= counted(asked))
OR_ADDED = Leeway(lambda ours, asked: asked is None)
OR_95_PERCENT = Leeway(_are_both_usual)
