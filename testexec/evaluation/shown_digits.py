"""The decimals of an indication: those that the UUT showed, and for a mean one more."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from testexec.base import figure_names as names
from testexec.base.enums import Role
from testexec.evaluation.evidence import CorrectedPoint
from testexec.evaluation.terms import MEASURED
from testexec.metrology.rounding import round_uncertainty
from testexec.procedure.figures import Figure, Note
from testexec.procedure.keys.key_use import unnoted
from testexec.procedure.plan import Procedure

_MOST_DIGITS = 3  # of a display's step. One with more was converted from another unit


def _places(number: float) -> int:
    """Return the decimals that a number needs. For 1000 that is -3."""
    return -int(Decimal(f"{number:.12g}").normalize().as_tuple().exponent)


def _places_of_U(indication: Figure, figures: Sequence[Figure]) -> int | None:
    """Return the decimals of the smallest U at an indication's point, in its unit."""
    alike = (each.absolute.figure if each.absolute else each for each in figures)
    sizes = [each.uncertainty.U for each in alike if each.uncertainty and str(each.unit) == str(indication.unit)]
    if not any(sizes):
        return None
    return len(round_uncertainty(min(filter(None, sizes))).partition(".")[2])


def _decimals(figure: Figure, value: float, point: CorrectedPoint, of_U: int | None, is_chosen: bool) -> int | None:
    """`is_chosen` says that the indication is one of the readings, and not their mean."""
    readings, step = point.values(Role.UUT), point.resolution
    if not (readings and step) or not math.isclose(float(f"{step:.{_MOST_DIGITS}g}"), step, rel_tol=1e-9):
        return None
    shown = _places(step)
    if point.resolution_origin == MEASURED and of_U is not None and shown > of_U + 1:
        # An instrument may pad its replies with zeros.
        shown = min(shown, max(of_U, *map(_places, readings)))
    if any(_places(each) > shown for each in set(readings) if each):  # they were corrected or converted
        return None
    is_that = [math.isclose(each, value, rel_tol=1e-12) for each in readings]
    is_one_way = len({each.stroke for each in point.readings if each.role == Role.UUT}) == 1
    if figure.as_shown or (is_one_way and all(is_that)) or (is_chosen and any(is_that)):
        return shown
    return shown + 1 if of_U is None or of_U > shown else shown


def with_shown_digits(
    procedure: Procedure, points: Sequence[CorrectedPoint], found: Sequence[Figure | Note]
) -> list[Figure | Note]:
    """Return what was found, with the decimals of each indication whose family has not set its digits."""
    if Role.UUT not in procedure.specs:
        return list(found)
    at_points: dict[int | None, list[Figure]] = {}
    for each in found:
        if isinstance(each, Figure):
            at_points.setdefault(each.position, []).append(each)
    by_position: dict[int | None, CorrectedPoint] = {point.position: point for point in points}

    def as_shown(figure: Figure) -> Figure:
        point = by_position.get(figure.position)
        is_an_indication = figure.name == names.INDICATION or figure.as_shown
        if point is None or not is_an_indication or not isinstance(figure.value, float):
            return figure
        is_its_own = figure.digits or figure.decimals is not None or figure.uncertainty
        if is_its_own or str(figure.unit) != procedure.unit_at(Role.UUT, point.point).text:
            return figure
        of_U = _places_of_U(figure, at_points[figure.position])
        with unnoted():  # a family that does not look at `summary` must still be told that it has no effect
            is_one_reading = procedure.item.summary == "worst"
        return replace(figure, decimals=_decimals(figure, figure.value, point, of_U, is_one_reading))

    return [as_shown(each) if isinstance(each, Figure) else each for each in found]
