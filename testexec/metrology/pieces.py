"""Things that are given in pieces over a range: limits, accuracy and corrections.

Pieces may be written in any order. They go by a level's size, so that -100 V is in the piece for 100 V, unless one
of their ends is negative or a temperature. A caller is always told when a level lies past the last piece.
"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Protocol, TypeVar

from testexec.units import Quantity
from testexec.units.unit import TEMPERATURE


class Piece(Protocol):
    """Anything that applies to a part of a range."""

    @property
    def up_to(self) -> Quantity | None:
        """The upper end of that part, included, or None if it has no end."""


P = TypeVar("P", bound=Piece)


def _above(piece: Piece) -> Quantity | None:
    return getattr(piece, "above", None)


def _margins(pieces: Sequence[Piece], levels: Sequence[Quantity]) -> Callable[[Quantity], float]:
    """How far an end lies above a point, in SI. `levels` are quantities that stand for the point."""
    ends = [end for piece in pieces for end in (_above(piece), piece.up_to) if end]
    signed = any(end.value < 0 or end.unit.dimension == TEMPERATURE for end in ends)

    def margin(end: Quantity) -> float:
        level = next((each for each in levels if each.unit.fits(end.unit)), levels[0]).to(end.unit)
        room = end.value - (level if signed else abs(level))
        return 0.0 if abs(room) <= 1e-9 * abs(end.value) else room * end.unit.scale

    return margin


def piece_at(pieces: Sequence[P], *levels: Quantity) -> P | None:
    """Return the one of several alternative pieces that applies at a point, or None if the point is past them all.

    A piece is any object with an `up_to`, which is a Quantity or None. The one with the nearest `up_to` that the point
    does not pass is chosen, or else one with no end. `levels` are one or more quantities that stand for the point: each
    end is compared with the first whose unit fits. Its sign is ignored unless an end is negative or a temperature.

    >>> from types import SimpleNamespace
    >>> pieces = [SimpleNamespace(up_to=Quantity.parse(end)) for end in ("10 V", "100 V")]
    >>> str(piece_at(pieces, Quantity.parse("-50 V")).up_to)
    '100 V'
    """
    margin = _margins(pieces, levels)
    reaching = [(margin(p.up_to) if p.up_to else float("inf"), index) for index, p in enumerate(pieces)]
    return next((pieces[index] for room, index in sorted(reaching) if room >= 0), None)


def pieces_at(pieces: Sequence[P], kind: Callable[[P], Hashable], *levels: Quantity) -> tuple[list[P], list[P]]:
    """Return the pieces that apply at a point, and those that end short of it with nothing in their place.

    This is for pieces that add up. But pieces of one `kind` that have only an `up_to` are alternatives.
    """
    margin = _margins(pieces, levels)

    def room(piece: Piece) -> float:
        return margin(piece.up_to) if piece.up_to else float("inf")

    def has_begun(piece: Piece) -> bool:
        above = _above(piece)
        return not above or margin(above) < 0

    inside = [piece for piece in pieces if room(piece) >= 0 and has_begun(piece)]
    applying = _narrowest(inside, kind, room)
    if any(map(_above, applying)):  # it takes over from those that end below it
        return applying, []
    passed = [piece for piece in pieces if room(piece) < 0 and kind(piece) not in map(kind, applying)]
    if passed:
        return applying, _last_to_end(passed, kind, room)
    if applying:
        return applying, []
    return [], list(pieces[:1])


def _narrowest(pieces: list[P], kind: Callable[[P], Hashable], room: Callable[[P], float]) -> list[P]:
    """Return the pieces, but of each kind's alternatives only those that end first."""
    alternatives = [piece for piece in pieces if piece.up_to and not _above(piece)]
    kept = []
    for piece in pieces:
        rivals = [other for other in alternatives if kind(other) == kind(piece)]
        if piece not in alternatives or all(room(piece) <= room(other) for other in rivals):
            kept.append(piece)
    return kept


def _last_to_end(pieces: list[P], kind: Callable[[P], Hashable], room: Callable[[P], float]) -> list[P]:
    """Return the pieces that reach furthest among those of their kind."""
    kept = []
    for piece in pieces:
        furthest = max(room(other) for other in pieces if kind(other) == kind(piece))
        if room(piece) == furthest:
            kept.append(piece)
    return kept


def interpolate(table: Iterable[tuple[float, float]], x: float) -> tuple[float, bool]:
    """A table's value at x, and whether the table reaches x. Past either end it is that end's value."""
    table = sorted(table)
    for (x0, y0), (x1, y1) in itertools.pairwise(table):
        if x0 <= x <= x1:
            return y0 + (y1 - y0) * (x - x0) / (x1 - x0), True
    end, value = table[0] if x <= table[0][0] else table[-1]
    return value, abs(x - end) <= 1e-9 * abs(end)
