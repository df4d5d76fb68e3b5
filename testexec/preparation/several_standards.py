"""Which of a station's standards serves each point of an item, where several share its range."""

from collections.abc import Iterator, Mapping, Sequence

from testexec.base.enums import Role
from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.bench.station import Entry
from testexec.procedure.describe import used_as
from testexec.procedure.plan import Procedure
from testexec.procedure.shared_range import standard_at
from testexec.units import Quantity

_TAKES_ONE = tr("{procedure} takes one standard. Name one, or calibrate each part of the range by itself.")
_IS_THE_SOURCE = tr('one of several standards cannot be the source too. Name another source, such as "operator".')
_WITHIN_A_STROKE = tr(
    "{procedure} cannot change its standard within a stroke, since the source must be off for that. "
    "Name one standard, or take the readings on a form."
)
_MOST_NAMED = 20  # points


def serving(procedure: Procedure, standards: Sequence[Entry], point: Quantity) -> Entry:
    """Return the one of an item's standards that serves a point."""
    return standards[standard_at(procedure, [entry.settings for entry in standards], point)]


def standards_in_use(procedure: Procedure, roles: Mapping[str, tuple[Entry, ...]]) -> tuple[Entry, ...]:
    """Return those of several standards that serve a point. Raise an InputError if the item can have only one."""
    standards = roles[Role.STANDARD]
    if not procedure.model.is_modelled(Role.STANDARD) or any(entry.settings.measures for entry in standards):
        raise InputError(_TAKES_ONE.format(procedure=procedure.name))
    if any(entry in standards for entry in roles.get(Role.SOURCE, ())):
        raise InputError(_IS_THE_SOURCE)
    used = {serving(procedure, standards, read.point) for _, read in procedure.reads}
    return tuple(entry for entry in standards if entry in used)


def who_serves(procedure: Procedure, standards: Sequence[Entry]) -> Iterator[Text]:
    """Yield the points of each standard in words, if there are several."""
    if len(standards) < 2:
        return
    points = dict.fromkeys(read.point for _, read in procedure.reads)
    for entry in standards:
        own = [str(point) for point in points if serving(procedure, standards, point) is entry]
        if len(own) > _MOST_NAMED:
            own = [own[0], "…", own[-1]]
        label = entry.settings.label(used_as(Role.STANDARD))
        yield tr("The standard at {points}: {standard}.", points=", ".join(own), standard=label)


def refuse_a_change_within_a_stroke(procedure: Procedure, standards: Sequence[Entry]) -> None:
    """Raise an InputError if a run at the bench would have to change its standard with the source on."""
    if len(standards) > 1 and procedure.item.sweep != "points":
        raise InputError(_WITHIN_A_STROKE.format(procedure=procedure.name))
