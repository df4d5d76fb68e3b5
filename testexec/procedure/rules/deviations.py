"""Where the method that ran departs from the specification's own sequence. Every key is compared."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from pydantic import BaseModel

from testexec.base.enums import Role
from testexec.base.errors import InputError
from testexec.base.figure_names import DIRECTIONS
from testexec.base.words import Text, stated_duration, tr
from testexec.metrology.sources import Input, counted
from testexec.procedure.keys.item import ACTION_KEYS, Item
from testexec.procedure.keys.item_tables import Action
from testexec.procedure.keys.key_titles import keys_in, title_of
from testexec.procedure.keys.leeway import FACT, Leeway
from testexec.procedure.keys.requirements import PointRules
from testexec.procedure.plan import Procedure
from testexec.procedure.points import form_at, points_of, range_of
from testexec.units import Amount, Quantity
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
    "functions": tr("choice of functions"),
    "settings": tr("choice of points"),
    "speeds": tr("speed for each distance"),
    "flow_within": tr("flow window"),
    "medium_within": tr("medium temperature window"),
}
_CLASSES = (0.01, 0.02, 0.025, 0.05, 0.075, 0.1, 0.16, 0.2, 0.25, 0.4, 0.5, 0.6, 1, 1.5, 1.6, 2, 2.5, 4)
_SENTENCES = {
    "cycles": tr("Number of cycles: {a}, where the specification asks for {b}."),
    "repeats": tr("Number of repeats: {a}, where the specification asks for {b}."),
    "settle.hold": tr("The hold is {a}, shorter than the {b} laid down."),
    "settle.within": tr("The settling band is {a}, not the {b} laid down."),
    "duration": tr("The counting time is {a}, where {b} is laid down."),
}
_TIMES = ("settle.hold", "duration")
# A verification passes the whole range, even where its regulation leaves the points open. This figure is our own.
_WIDEST_GAP_OF_A_VERIFICATION = Amount.parse("30 %FS")


class Deviation(NamedTuple):
    """A departure from the specification. Its `code` tells it from others, whatever its wording."""

    code: str
    text: Text
    uut: int | None = None  # if it is of only some of a batch's
    omits: bool = False  # points or readings that are required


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
    if ours is None or theirs is None:
        return False
    [own], [specified] = item.limits, asked.limits
    if (own.repeatability, own.hysteresis) != (specified.repeatability, specified.hysteresis):
        return False
    if procedure.source.is_stated("accuracy_class"):
        return ours == item.accuracy_class and bool(asked.accuracy_class or ours <= theirs)
    return bool(asked.accuracy_class) and ours in _CLASSES


def _does(ours: Action, asked: Action, has_own_zero_limit: bool) -> bool:
    """Whether an action does what another asks. It may wait longer, for whatever reason."""
    free: dict[str, object] = {"why": asked.why}
    waits_longer = ours.wait is not None and asked.wait is not None and ours.wait >= asked.wait
    if waits_longer:
        free["wait"] = asked.wait
    if ours.await_uut and asked.await_uut:  # a time-out
        free["await_uut"] = asked.await_uut
    if ours.check_zero and asked.check_zero and has_own_zero_limit:
        free["check_zero"] = asked.check_zero
    return ours.model_copy(update=free) == asked


def _does_them_all(key: str, ours: Sequence[Action], asked: Item) -> bool:
    """Whether some actions take in the specification's, in order, and add only words, waits and preloads."""
    left = list(getattr(asked, key))
    for action in ours:
        if left and _does(action, left[0], asked.leaves_open("check_zero")):
            left.pop(0)
        elif action.zero or action.shut_off or (action.load and key != "prepare"):
            return False
    ends_alike = key != "prepare" or _last_load(ours) == _last_load(asked.prepare)
    return not left and ends_alike


def _last_load(actions: Sequence[Action]) -> float:
    return next((action.load.value for action in reversed(actions) if action.load), 0.0)


def _is_allowed(procedure: Procedure, difference: Difference) -> bool:
    key, ours, theirs, leeway = difference
    if key == "order":  # where that is open, the number of readings is not
        return procedure.asked.leaves_open(key) and Counter(ours) >= Counter(theirs)
    if procedure.asked.leaves_open(key):
        return True
    if key in ACTION_KEYS:
        return _does_them_all(key, ours, procedure.asked)
    if key == "limits":
        return is_class_limit(procedure) or key in procedure.asked.document.leaves_to_the_customer
    if key == "express":  # what counts is the form that comes of it
        return procedure.model.is_modelled(Role.UUT) and not _has_another_form(procedure)
    return bool(leeway and leeway.allows(ours, theirs))


def _has_another_form(procedure: Procedure) -> bool:
    """Whether an error is expressed otherwise than by the specification's formula, which its limits may imply."""
    item, asked = procedure.item, procedure.asked
    if not (procedure.model.is_modelled(Role.UUT) and (asked.express or asked.limits)):
        return item.express != asked.express
    with suppress(InputError):  # its limits may be for another quantity
        return any(form_at(item, read.point) != form_at(asked, read.point) for read in procedure.positions.values())
    return True


def _differs(item: Item, key: str, omits: bool = False) -> Deviation:
    name = _NAMES.get(key) or _NAMES.get(key.split(".")[0])
    title = title_of(keys_in(type(item)), key.split("."))
    name = name or tr("method's “{k}”", k=title or key.replace("_", " ").replace(".", " "))
    return Deviation(f"method {key}", tr("The {name} differs from the specification's.", name=name), omits=omits)


def deviations(procedure: Procedure) -> Iterator[Deviation]:
    """Yield each way in which a procedure's keys, inputs and points depart from its specification."""
    item, asked = procedure.item, procedure.asked
    unread = set(item.unread_directions)
    for difference in differences(item, asked):
        key, a, b, _ = difference
        if _is_allowed(procedure, difference):
            continue
        if key in _SENTENCES:
            if key in _TIMES and isinstance(a, float) and isinstance(b, float):
                a, b = stated_duration(a), stated_duration(b)
            yield Deviation(f"method {key}", _SENTENCES[key].format(a=a, b=b), omits=key in ("cycles", "repeats"))
        elif key == "directions":
            yield _differs(item, key, omits=not set(b) <= set(a))
            unread -= set(b)
        else:
            yield _differs(item, key)
    for direction in sorted(unread):
        text = tr("This direction was asked for, and was not measured: {direction}.", direction=DIRECTIONS[direction])
        yield Deviation(f"direction left out {direction}", text, omits=True)
    if asked.specification and item.express == asked.express and _has_another_form(procedure):
        yield _differs(item, "express")
    for symbol, entry in procedure.model.inputs.items():
        if symbol in asked.inputs and counted(asked.inputs[symbol].sources) and not counted(entry.sources):
            yield Deviation(f"exact {symbol}", tr("The uncertainty of {symbol} is left out of U.", symbol=symbol))
    if procedure.positions and points_of(item):
        yield from _of_points(item, asked, procedure.source.is_stated("range"))


def _has_a_point_near(wanted: Quantity, item: Item, rules: PointRules) -> bool:
    low, high = range_of(item)
    if not wanted.unit.fits(high.unit):
        return False
    level = wanted.converted(high.unit)
    room = rules.near.size(level, high.value - low.value) if rules.near else 0.0
    slack = max(1e-9 * abs(level.value), 1e-12)
    return any(abs(point.value - level.value) <= room + slack for point in points_of(item))


def _fewest(asked: Item) -> int:
    """Where a specification has no rule for points, and does not leave them open, there must be as many as it lists."""
    rules = asked.point_rules
    if rules.fewest != PointRules().fewest or rules.prescribed or asked.leaves_open("points"):
        return rules.fewest
    return asked.points.count or len({*asked.points.listed, *asked.points.percent})


def _against_the_rules(item: Item, asked: Item) -> Iterator[Deviation]:
    (low, high), rules = range_of(item), asked.point_rules
    if (count := len(set(points_of(item)))) < _fewest(asked):
        text = tr("Number of points: {count}, where the specification asks for at least {fewest}.")
        yield Deviation("too few points", text.format(count=count, fewest=_fewest(asked)), omits=True)
    for wanted, end in ((rules.lower_end, low), (rules.upper_end, high)):
        if wanted and not _has_a_point_near(end, item, rules):
            yield Deviation(
                f"no point at {end}", tr("No point is at the end of the range, {end}.", end=end), omits=True
            )
    if rules.prescribed:
        prescribed = points_of(asked.model_copy(update={"range": item.range}))
        if absent := ", ".join(str(point) for point in prescribed if not _has_a_point_near(point, item, rules)):
            text = tr("These points, which the specification prescribes, are left out: {points}.", points=absent)
            yield Deviation(f"points left out {absent}", text, omits=True)


def _widest_gap(points: Sequence[Quantity], low: Quantity, high: Quantity) -> tuple[float, float]:
    """Return the ends of the longest stretch of a range that has no point, in the range's unit."""
    inside = (point.to(high.unit) for point in points if point.unit.fits(high.unit) and within(point, (low, high)))
    return max(pairwise(sorted([low.value, *inside, high.value])), key=lambda ends: ends[1] - ends[0])


def _of_their_spread(item: Item, asked: Item, has_its_range: bool) -> Iterator[Deviation]:
    """A range that is only the sequence's example says nothing of a calibration's points."""
    rule = asked.point_rules.widest_gap
    if item.verifies and asked.leaves_open("points"):
        rule = rule or _WIDEST_GAP_OF_A_VERIFICATION
    if not (rule and item.range and (has_its_range or item.verifies)):
        return
    low, high = range_of(item)
    start, end = _widest_gap(points_of(item), low, high)
    allowed = rule.size(high, high.value - low.value)
    if usual := points_of(asked.model_copy(update={"range": item.range})):
        usual_start, usual_end = _widest_gap(usual, low, high)
        allowed = max(allowed, usual_end - usual_start)
    if end - start > allowed * (1 + 1e-9):
        text = tr("The points are not spread over the range: none lies between {start} and {end}.")
        ends = {"start": Quantity(start, high.unit), "end": Quantity(end, high.unit)}
        yield Deviation("points not spread", text.format(**ends), omits=True)


def _of_points(item: Item, asked: Item, has_its_range: bool) -> Iterator[Deviation]:
    """Yield the deviations in the choice of points."""
    is_agreed = item.customers_points and "points" in asked.document.leaves_to_the_customer
    if not (is_agreed or item.has_one_setting):
        yield from list(_against_the_rules(item, asked)) or _of_their_spread(item, asked, has_its_range)
    unread = (point for point in item.unread_points if not _has_a_point_near(point, item, asked.point_rules))
    if item.verifies and not item.has_one_setting and (absent := ", ".join(map(str, unread))):
        text = tr("These points were to be verified, and have no readings: {points}.", points=absent)
        yield Deviation(f"points unread {absent}", text, omits=True)
    low, high = range_of(item)
    if outside := ", ".join([str(point) for point in points_of(item) if not within(point, (low, high))][:10]):
        text = tr("Outside the range {low} to {high}: {points}.", low=low, high=high, points=outside)
        yield Deviation(f"outside the range {outside}", text)
