"""What must be said of the verdicts: where one was asked for and cannot be given, or a standard cannot bear it out."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from testexec.base import figure_names as names
from testexec.base.enums import Verdict
from testexec.base.words import Text, joined, tr
from testexec.evaluation.verdicts import Judgement
from testexec.procedure.describe import with_conditions
from testexec.procedure.figures import Figure, FigureKey, Note
from testexec.procedure.plan import Procedure

NO_LIMIT = tr("No limit is laid down this far.")
NO_VERDICT = tr("No verdict is given, as a share of zero is no limit.")
_NO_VALUE = tr("{figure} has no value here, so its limit gives no verdict.")
_UNJUDGED = tr("A verdict is asked for, but there is no limit at {points}. Those points get no verdict.")
_TOO_COARSE = tr(
    "At {point} the uncertainty of the standard alone exceeds the limit, so it cannot show that the limit is met."
)
_SHOWS_LITTLE = tr("U is larger than the limit itself, so a pass shows little.")
TOO_UNCERTAIN = tr("At {points}, U is not under 1/{ratio:g} of the limit, as is required.")
_MOST_NAMED = 12


def _point(procedure: Procedure, position: int) -> Text:
    return with_conditions(procedure.positions[position].point, procedure.conditions[position])


def _why_unjudged(figures: Sequence[Figure]) -> Text | None:
    """Return why a point has no verdict, or None if it has no figure that would be judged."""
    if any(figure.limits == (0, 0) for figure in figures):
        return NO_VERDICT
    if any(figure.uncertainty or figure.name == names.ERROR for figure in figures):
        return NO_LIMIT
    return None


def _of_missing_verdicts(
    procedure: Procedure, found: Sequence[Figure | Note], judged: Mapping[FigureKey, Judgement]
) -> Iterator[Note]:
    at_points: dict[int, list[Figure]] = {}
    explained = {position for position, _ in judged}
    for each in found:
        said = each.notes if isinstance(each, Figure) else (each.text,)
        if NO_LIMIT in said or NO_VERDICT in said:
            explained.add(each.position)
        if isinstance(each, Figure) and each.position is not None:
            at_points.setdefault(each.position, []).append(each)
            if each.value is None and each.upper and not each.absolute and (each.position, each.name) not in judged:
                yield Note(_NO_VALUE.format(figure=each.title), position=each.position)
    unlimited = []
    for position, figures in at_points.items():
        if position not in explained and (why := _why_unjudged(figures)):
            yield Note(why, position=position)
            if why == NO_LIMIT:
                unlimited.append(_point(procedure, position))
    if unlimited and judged:
        yield Note(_UNJUDGED.format(points=joined(unlimited[:_MOST_NAMED], ", ")), "warning")


def _is_beyond_the_standard(procedure: Procedure, figure: Figure) -> bool:
    lower, upper = figure.limits
    if figure.uncertainty is None or lower is None or upper is None:
        return False
    own = (term.u for term in figure.uncertainty.terms if term.input in procedure.standards)
    return 2 * math.hypot(*own) > (upper - lower) / 2


def _passes_within_its_uncertainty(figure: Figure, judgement: Judgement) -> bool:
    lower, upper = figure.limits
    if judgement.verdict != Verdict.PASS or figure.uncertainty is None or lower is None or upper is None:
        return False
    return (upper - lower) / 2 < figure.uncertainty.U


def too_uncertain(procedure: Procedure, figures: Iterable[Figure]) -> dict[int, Text]:
    """Return each point, by its position, at which U is a larger share of the limit than the specification allows."""
    ratio, found = procedure.asked.uncertainty_ratio, {}
    for figure in figures:
        lower, upper = figure.limits
        if not (ratio and figure.uncertainty and upper) or lower is None or figure.position is None:
            continue
        if ratio * figure.uncertainty.U >= (upper - lower) / 2:
            found[figure.position] = _point(procedure, figure.position)
    return found


def remarks_on(
    procedure: Procedure, found: Sequence[Figure | Note], judged: Mapping[FigureKey, Judgement]
) -> Iterator[Note]:
    """Yield the notes and deviations that an item's verdicts call for."""
    if procedure.item.decision:
        yield from _of_missing_verdicts(procedure, found, judged)
    for position, point in too_uncertain(procedure, (each for each in found if isinstance(each, Figure))).items():
        yield Note(TOO_UNCERTAIN.format(points=point, ratio=procedure.asked.uncertainty_ratio), "deviation", position)
    coarse: dict[int, None] = {}
    doubtful: dict[int, None] = {}
    for each in found:
        if not isinstance(each, Figure) or each.position is None or (each.position, each.name) not in judged:
            continue
        if _is_beyond_the_standard(procedure, each):
            coarse[each.position] = None
        elif _passes_within_its_uncertainty(each, judged[each.position, each.name]):
            doubtful[each.position] = None
    for position in coarse:
        yield Note(_TOO_COARSE.format(point=_point(procedure, position)), "deviation", position)
    for position in doubtful:
        yield Note(_SHOWS_LITTLE, "advice", position)
