"""What becomes of readings that have no value: an open circuit, and a level that never came."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from testexec.base.errors import place_text
from testexec.base.words import joined, tr
from testexec.procedure.describe import STROKES
from testexec.procedure.figures import Figure, Note, PointData

_OPEN = tr("open", "a contact")


def any_lacks_a_value(points: Iterable[PointData]) -> bool:
    """Return whether any reading at these points has no value."""
    return any(point.never_came or any(math.isinf(each.value) for each in point.readings) for point in points)


def as_it_can_be_stated(figure: Figure) -> Figure:
    """Return a figure that was worked out from such a reading.

    Infinity is an open circuit, which meets a lower limit and fails an upper one. Anything else has no value.
    """
    if not isinstance(figure.value, float) or math.isfinite(figure.value):
        return figure
    if figure.value != math.inf:
        return replace(figure, value=None, uncertainty=None)
    if figure.upper is not None:
        return replace(figure, value=None, uncertainty=None, notes=(*figure.notes, tr("The circuit was open.")))
    wanted = None if figure.lower is None else _OPEN.en
    return replace(figure, value=_OPEN, unit="", uncertainty=None, lower=None, wanted=wanted)


def failures(points: Iterable[PointData]) -> Iterator[Figure | Note]:
    """Yield a figure that fails, whatever the limits and the rule, for each point at which a level never came."""
    for point in points:
        if point.never_came:
            yield point.figure("switched", tr("Switched every time"), False, wanted=True)
            times = (
                place_text((tr("cycle {cycle}", cycle=each.cycle), STROKES.get(each.stroke, each.stroke)))
                for each in point.never_came
            )
            yield Note(tr("The UUT never switched in: {times}.", times=joined(times, "; ")), position=point.position)
