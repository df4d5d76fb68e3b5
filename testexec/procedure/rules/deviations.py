"""Where the method that ran departs from the specification's own sequence. Every key is compared."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from testexec.base.words import Text, stated_duration, tr
from testexec.metrology.sources import Input, counted
from testexec.procedure.item import FACT, Item, Leeway, PointRules
from testexec.procedure.key_titles import keys_in, title_of
from testexec.procedure.plan import Procedure
from testexec.procedure.points import points_of, range_of
from testexec.units.fields import within

# Words alone: a key that is not here is a deviation all the same, under its own name.
_NAMES = {
    "family": tr("kind of method"),
    "order": tr("read order"),
    "sweep": tr("sweep"),
    "directions": tr("directions"),
    "reapply": tr("reloading between repeats"),
    "prepare": tr("preparation"),
    "before_cycle": tr("start of each cycle"),
    "before_point": tr("start of each point"),
    "at_point": tr("wait at each point"),
    "at_top": tr("hold at the upper limit"),
    "after_cycle": tr("end of each cycle"),
    "summary": tr("way to work out the error"),
    "spreads_of": tr("way to work out repeatability and hysteresis"),
    "express": tr("form of the error"),
    "full_scale": tr("definition of full scale"),
    "reference": tr("measurement model"),
    "limits": tr("set of reference limits"),
    "decision": tr("decision rule"),
    "environment": tr("ambient window"),
    "point_rules": tr("rule for choosing points"),
    "report": tr("set of figures reported"),
    "study": tr("repeatability study"),
    "coverage": tr("coverage of U"),
    "indication": tr("treatment of resolution and repeatability in U"),
    "round_up": tr("rounding of U"),
    "settle.drift": tr("drift allowed while settling"),
    "standard.ratio": tr("accuracy asked of the standard"),
    "standard.sources": tr("set of influences counted in U"),
    "uut.sources": tr("set of influences counted in U"),
    "uut.by_eye": tr("way of reading the item"),
    "uut.fraction": tr("fraction of a division that was read"),
    "trim": tr("trimming to the mark"),
    "speeds": tr("speed for each distance"),
    "duration": tr("counting time"),
    "flow_within": tr("flow window"),
    "medium_within": tr("medium temperature window"),
}
_CLASSES = (0.01, 0.02, 0.025, 0.05, 0.075, 0.1, 0.16, 0.2, 0.25, 0.4, 0.5, 0.6, 1, 1.5, 1.6, 2, 2.5, 4)
_SENTENCES = {
    "cycles": tr("Number of cycles: {a}, where the specification asks for {b}."),
    "repeats": tr("Number of repeats: {a}, where the specification asks for {b}."),
    "settle.hold": tr("The hold is {a}, shorter than the {b} laid down."),
    "settle.within": tr("The settling band is {a}, not the {b} laid down."),
}


class Deviation(NamedTuple):
    """A departure from the specification. Its `code` tells it from others, whatever its wording."""

    code: str
    text: Text
    uut: int | None = None  # if it is of only some of a batch's


class Difference(NamedTuple):
    """A key whose value (`ours`) differs from the specification's (`asked`), with any leeway that the key has."""

    key: str
    ours: Any
    asked: Any
    leeway: Leeway | None


def differences(ours: BaseModel, asked: BaseModel, prefix: str = "") -> Iterator[Difference]:
    """Each key that differs, in tables too."""
    for key, field in (type(ours).model_fields | type(asked).model_fields).items():
        a, b = getattr(ours, key, field.default), getattr(asked, key, field.default)
        leeway = next(
            (mark for mark in field.metadata if isinstance(mark, Leeway)), FACT if isinstance(a, Input) else None
        )
        if isinstance(a, BaseModel) and type(a) is type(b) and not leeway:
            yield from differences(a, b, f"{prefix}{key}.")
        elif a != b:
            yield Difference(prefix + key, a, b, leeway)


def _class_of(item: Item) -> float | None:
    """The class that an item's limit of error is, if it is one share of full scale."""
    if len(item.limits) != 1 or item.limits[0].up_to:
        return None
    error = item.limits[0].error
    return None if any((error.of_reading, error.share, *error.fixed)) else round(100 * error.of_full_scale, 9)


def is_class_limit(procedure: Procedure) -> bool:
    """Whether the limits are the specification's, but for the UUT's own class.

    Where the specification knows no classes, a class may only tighten its limit.
    """
    item, asked = procedure.item, procedure.asked
    ours, theirs = _class_of(item), _class_of(asked)
    if not asked.limits:
        return procedure.source.is_stated("accuracy_class") and ours == item.accuracy_class
    if (
        ours is None
        or theirs is None
        or item.limits[0].model_copy(update={"error": asked.limits[0].error}) != asked.limits[0]
    ):
        return False
    if procedure.source.is_stated("accuracy_class"):
        return ours == item.accuracy_class and bool(asked.accuracy_class or ours <= theirs)
    return bool(asked.accuracy_class) and ours in _CLASSES


def deviations(procedure: Procedure) -> Iterator[Deviation]:
    """Yield each way in which a procedure's keys, inputs and points depart from its specification."""
    item, asked = procedure.item, procedure.asked
    for key, a, b, leeway in differences(item, asked):
        if (leeway and leeway.allows(a, b)) or (key == "limits" and is_class_limit(procedure)):
            continue
        if key == "limits" and key in asked.document.leaves_to_the_customer:
            continue
        if key in _SENTENCES:
            a, b = (stated_duration(a), stated_duration(b)) if key == "settle.hold" else (a, b)
            yield Deviation(f"method {key}", _SENTENCES[key].format(a=a, b=b))
        else:
            name = _NAMES.get(key) or _NAMES.get(key.split(".")[0])
            title = title_of(keys_in(type(item)), key.split("."))
            name = name or tr("method's “{k}”", k=Text(key.replace("_", " ").replace(".", " "), title.zh))
            yield Deviation(f"method {key}", tr("The {name} differs from the specification's.", name=name))
    for symbol, entry in procedure.model.inputs.items():
        if symbol in asked.inputs and counted(asked.inputs[symbol].sources) and not counted(entry.sources):
            yield Deviation(f"exact {symbol}", tr("The uncertainty of {symbol} is left out of U.", symbol=symbol))
    if procedure.positions and points_of(item):
        yield from _of_points(item, asked)


def _of_points(item: Item, asked: Item) -> Iterator[Deviation]:
    """Yield the deviations in the choice of points.

    Where the specification has no rule for points, there must be as many as it lists.
    """
    points, (low, high), rules = points_of(item), range_of(item), asked.point_rules
    fewest = rules.fewest
    if fewest == PointRules().fewest:
        fewest = asked.points.count or len({*asked.points.listed, *asked.points.percent})
    if (count := len(set(points))) < fewest:
        text = tr("Number of points: {count}, where the specification asks for at least {fewest}.")
        yield Deviation("too few points", text.format(count=count, fewest=fewest))
    for wanted, end in ((rules.lower_end, low), (rules.upper_end, high)):
        if wanted and not any(math.isclose(p.value, end.value, rel_tol=1e-9, abs_tol=1e-12) for p in points):
            yield Deviation(f"no point at {end}", tr("No point is at the end of the range, {end}.", end=end))
    if outside := ", ".join([str(point) for point in points if not within(point, (low, high))][:10]):
        text = tr("Outside the range {low} to {high}: {points}.", low=low, high=high, points=outside)
        yield Deviation(f"outside the range {outside}", text)
