"""A resolution that is only guessed from the readings' digits. A meter may pad its replies, or step by two or five."""

from collections.abc import Sequence
from dataclasses import replace

from testexec.base.enums import Role
from testexec.base.words import tr
from testexec.evaluation.outcome import Gathered, Outcome, outcome_of
from testexec.evaluation.terms import MEASURED, Setup
from testexec.procedure.figures import Figure, FigureKey, Note
from testexec.procedure.plan import Procedure

_RAISED = 1.05  # U is stated to two digits, so a smaller rise than this hardly shows
_GUESSED = tr(
    "The UUT's resolution is guessed from its digits, but its readings also fit a step of {step:.3g} {unit}, "
    "which would raise U. Add `resolution` to the job, under [uut] or, for a whole rig, [items.{item}]."
)


def _sizes_of_U(outcome: Outcome) -> dict[FigureKey, float]:
    def size(figure: Figure) -> float:
        known = figure.absolute.figure.uncertainty if figure.absolute else figure.uncertainty
        return known.U if known else 0.0

    return {(figure.position, figure.name): size(figure) for figure in outcome.figures}


def doubt_of_resolution(
    procedure: Procedure, setup: Setup, gathered: Gathered, outcome: Outcome, coarsest: Sequence[float]
) -> Note | None:
    """Return a note that keeps the certificate a draft, if the `coarsest` step that fits each point would raise U."""
    points, in_doubt = [], []
    for point, step in zip(gathered.points, coarsest, strict=True):
        if point.resolution_origin == MEASURED and step > _RAISED * point.resolution:
            point = replace(point, resolution=step)
            in_doubt.append(point)
        points.append(point)
    if not in_doubt:
        return None
    now, then = _sizes_of_U(outcome), _sizes_of_U(outcome_of(procedure, setup, gathered._replace(points=points)))
    raised = {position for (position, name), U in then.items() if _RAISED * now.get((position, name), U) < U}
    if not raised:
        return None
    first = next((point for point in in_doubt if point.position in raised), in_doubt[0])
    unit = procedure.unit_at(Role.UUT, first.point)
    return Note(_GUESSED.format(step=first.resolution, unit=unit, item=procedure.source.short), "assumed")
