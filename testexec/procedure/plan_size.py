"""How long a plan will be, counted from its keys so that an absurd one is refused before it is built."""

from collections import Counter

from testexec.base.errors import InputError
from testexec.base.words import Text, joined, tr
from testexec.procedure.keys.item import Item

_LIMITS = {
    "visits": (50_000, tr("visits"), "cycles points"),
    "readings": (1_000_000, tr("readings"), "repeats"),
    "actions": (200_000, tr("actions"), "cycles points"),
}


def size_of(item: Item, repeats_apart: bool = False) -> Counter[str]:
    """Count the visits, readings and actions that an item's plan will have.

    With `repeats_apart`, each repeat has steps of its own, and so counts as a visit.
    """
    points = len(item.points.listed) or len(item.points.percent) or item.points.count or 0
    cycles = item.cycles * max(1, len(item.directions))
    visits = points * cycles * (2 if item.sweep == "up-down" else 1)
    applied = visits * (item.repeats if item.reapply else 1)
    sweeps = cycles + (item.study.readings if item.study else 0)
    return Counter(
        visits=visits * item.repeats if repeats_apart else applied,
        readings=visits * item.repeats * len(item.order),
        actions=applied * len(item.before_point + item.at_point)
        + sweeps * len(item.before_cycle + item.at_top + item.after_cycle),
    )


def refuse_if_too_long(size: Counter[str], what: Text | None = None) -> None:
    """Raise an InputError if a count from `size_of` is over its limit. `what` is the error's name for the plan."""
    for kind, (most, things, keys) in _LIMITS.items():
        if size[kind] > most:
            plan = what or tr("the plan")
            raise InputError(
                tr(
                    "{plan} has more than the limit of {most} {things}. Lower {keys}.",
                    plan=plan,
                    most=most,
                    things=things,
                    keys=joined(keys.split(), " or "),
                )
            )
