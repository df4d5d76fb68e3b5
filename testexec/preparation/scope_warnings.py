"""What to say of the scope of accreditation before a run."""

from collections.abc import Iterator, Sequence

from testexec.base.enums import InScope
from testexec.base.words import Text, joined, tr
from testexec.bench.laboratory import Laboratory
from testexec.preparation.assignment import Assignment
from testexec.procedure.describe import with_conditions

_MOST_NAMED = 12
_NO_SCOPE = tr(
    "The station has `accreditation` but no scope, so no U is held to a CMC. Add a [[laboratory.scope]] table for "
    'each CMC, like range = ["0 V", "10 V"] and U = "0.02 %rdg + 1 mV".'
)
_NO_MARK = tr("No point is inside the scope of accreditation, so the certificate will bear no accreditation mark.")
_OUTSIDE = tr("{procedure}: outside the scope of accreditation, and marked so on the certificate: {points}.")


def _places(assignment: Assignment) -> Iterator[tuple[Text, bool]]:
    """Yield each point, or figure of the item, and whether it will be inside the scope."""
    for own, tried in zip(assignment.plans, assignment.trials, strict=True):
        for (position, name), stands in tried.scope.items():
            place = Text(name)
            if position is not None:
                place = with_conditions(own.procedure.positions[position].point, own.procedure.conditions[position])
            yield place, stands == InScope.INSIDE


def scope_warnings(laboratory: Laboratory, assignments: Sequence[Assignment]) -> Iterator[Text]:
    """Yield a warning of a scope that is missing, of a run that is wholly outside it, or of the points that are."""
    if not laboratory.scope:
        if laboratory.accreditation:
            yield _NO_SCOPE
        return
    places = [list(_places(assignment)) for assignment in assignments]
    if not any(inside for some in places for _, inside in some):
        yield _NO_MARK
        return
    for assignment, some in zip(assignments, places, strict=True):
        if outside := list(dict.fromkeys(name for name, inside in some if not inside)):
            if len(outside) > _MOST_NAMED:
                outside[_MOST_NAMED:] = [Text("…")]
            points = joined(outside, ", ")
            yield _OUTSIDE.format(procedure=assignment.procedure.name, points=points)
