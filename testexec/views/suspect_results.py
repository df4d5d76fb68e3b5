"""Results that look like a fault of the set-up, such as a fallen lead, and not like a UUT that is merely out."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from testexec.base import figure_names as names
from testexec.base.words import Text, tr
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredPoint, StoredRun

_NEARLY_NONE = 0.05  # of the reference, or of its change between two points
_NO_CHANGE = 1e-4  # of an output
_MANY_LIMITS = 10
_MOST_NAMED = 6  # points
_WITHOUT_A_LIMIT = 0.1  # of the largest reference
_ZERO = tr("{u} reads about zero at {p}")
_STILL = tr("{u} does not follow the source at {p}")
_REVERSED = tr("{u} has the wrong sign at {p}")
_FAR = tr("{u} is grossly out at {p}")
_CHECK = tr("{format}. Check its leads, range and unit.")


class _Compared(NamedTuple):
    """A point's reference value and indication in one unit, with the U of their difference."""

    error: FigureRow
    reference: float
    indication: float
    U: float
    unit: str

    @property
    def size(self) -> float:
        return abs(self.indication - self.reference)

    @property
    def is_out(self) -> bool:
        return self.size > self.U and (self.error.limit_used or 2) > 1

    @property
    def is_clear_of_zero(self) -> bool:
        return bool(self.error.point) and abs(self.reference) > self.U


def _compared(point: StoredPoint) -> _Compared | None:
    reference, indication, error = map(point.figures.get, (names.REFERENCE, names.INDICATION, names.ERROR))
    if not (reference and indication and error) or reference.unit != indication.unit:
        return None
    if reference.value is None or indication.value is None:
        return None
    U = error.as_difference.U if error.as_difference.unit == reference.unit else None
    return _Compared(error, reference.value, indication.value, U or 0.0, reference.unit)


def _of_comparisons(points: Sequence[_Compared]) -> Iterator[tuple[Text, FigureRow]]:
    scale = max(abs(point.reference) for point in points)
    still = set()
    for one, other in itertools.pairwise(points):
        change = abs(other.reference - one.reference)
        if change > _NEARLY_NONE * scale and abs(other.indication - one.indication) < _NEARLY_NONE * change:
            still |= {one.error.position, other.error.position}
    for point in points:
        if not point.is_out:
            continue
        if point.is_clear_of_zero and abs(point.indication) < _NEARLY_NONE * abs(point.reference):
            yield _ZERO, point.error
        elif point.error.position in still:
            yield _STILL, point.error
        elif point.is_clear_of_zero and abs(point.indication + point.reference) < 0.5 * abs(point.reference):
            yield _REVERSED, point.error
        elif point.error.limit_used:
            if point.error.limit_used > _MANY_LIMITS:
                yield _FAR, point.error
        elif 0 < _WITHOUT_A_LIMIT * scale < point.size and (point.is_clear_of_zero or len(points) > 1):
            yield _FAR, point.error


def _is_far_out(row: FigureRow) -> bool:
    """An error in per cent needs no limit to be gross."""
    if row.detail_of or row.value is None or not row.is_difference:
        return False
    if row.limit_used is not None:
        return row.limit_used > _MANY_LIMITS
    return row.U is not None and row.unit in ("%", "%FS") and abs(row.value) > 100 * _WITHOUT_A_LIMIT


def _is_a_dead_output(points: Sequence[StoredPoint]) -> bool:
    """Return whether an output of another kind than the reference stays within its own U over all the points."""
    pairs = [(p.figures.get(names.REFERENCE), p.figures.get(names.INDICATION)) for p in points]
    outputs = [shown for applied, shown in pairs if applied and shown and applied.unit != shown.unit]
    values = [row.value for row in outputs if row.value is not None]
    if len({row.point for row in outputs}) < 2 or not values:
        return False
    return max(values) - min(values) <= max(
        _NO_CHANGE * max(map(abs, values)), *(2 * (row.U or 0.0) for row in outputs)
    )


def _suspects(points: Sequence[StoredPoint]) -> Iterator[tuple[Text, FigureRow]]:
    by_unit: dict[str, list[_Compared]] = {}
    for point in points:
        if compared := _compared(point):
            by_unit.setdefault(compared.unit, []).append(compared)
        elif any(map(_is_far_out, point.figures.values())):
            yield _FAR, point.first
    for alike in by_unit.values():
        yield from _of_comparisons(alike)
    if _is_a_dead_output(points):
        yield from ((_STILL, point.first) for point in points)


def suspect_results(run: StoredRun) -> Iterator[Text]:
    """Yield a warning for each UUT that reads about zero, does not move, has the wrong sign or is grossly out."""
    for item, uut in itertools.product(run.items, run.uuts):
        found: dict[Text, list[str]] = {}
        for kind, row in _suspects(run.points_of(item.item, uut.uut)):
            found.setdefault(kind, []).append(f"{row.point:g} {row.point_unit}")
        name = tr("The UUT {uuts}{i}", uuts=uut.label, i=f" ({item.name})" if len(run.items) > 1 else "")
        for kind, points in found.items():
            more = "…" if len(points) > _MOST_NAMED else ""
            yield _CHECK.format(format=kind.format(u=name, p=", ".join(points[:_MOST_NAMED]) + more))
