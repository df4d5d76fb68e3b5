"""The verification of a pressure gauge or a vacuum gauge with a dial, by JJG 52.

Give the gauge's `range`, `accuracy_class` and `division`, and `kind = "verification"` in the job. The verification
holds for at most six months. The points are the marks that such a dial usually has numbered, so list `points` if
yours differ.

The standard is set to each mark rising, and then falling after 3 min at the top with the source shut off. The gauge
is read to a fifth of a division, before and after its case is tapped. A vacuum gauge starts from zero and is held at
its deepest point. A compound gauge is swept from its lower end, like any other.

- The operator must answer yes for the appearance, the zero before and after, and smooth travel.
- The `error` of every reading must be within the class, in per cent of the span. From 90 % of the top, classes 1, 1.6
  (or 1.5) and 2.5 may reach 1.6, 2.5 and 4 %.
- The `hysteresis` after tapping must be within the limit, and the displacement by `tapping` within half of it.
- The standard must be within a quarter of the limit. A coarser one stops a verification.
- The room must be at 20 °C ± 5 °C, and at most 85 %RH.

U is that of one reading. The largest of a mark's four errors tends to be the worst misreading, so it overstates the
gauge's error, by more than U about one time in five on the simulator.

These rules are from others' accounts of JJG 52-2013, and partly from memory. The added tests of electric-contact and
oxygen gauges are not included.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from testexec.api import (
    Family,
    Figure,
    InputError,
    Item,
    ItemData,
    Model,
    Note,
    PointData,
    Quantity,
    plus_minus,
    points_of,
    range_of,
    steps,
    sweep,
    term,
    tr,
)

from .parts import bundled, not_compared, only_inputs, only_up_and_down, unit_of

_AT_THE_TOP = {1.0: 1.6, 1.5: 2.5, 1.6: 2.5, 2.5: 4.0, 4.0: 4.0}  # each class's limit near the top, in % of the span
_NEAR_THE_TOP = 0.9  # of the upper limit
_BEFORE, _AFTER = tr("before tapping"), tr("after tapping")
_STROKES = {"up": tr("Rising, after tapping"), "down": tr("Falling, after tapping")}


def _is_a_vacuum_gauge(item: Item) -> bool:
    return range_of(item)[1].value <= 0


def _class_of(item: Item) -> float:
    """Return the gauge's class. Raise an InputError unless that alone gives its limits."""
    grade = item.accuracy_class
    if grade not in _AT_THE_TOP:
        text = tr(
            "JJG 52 has the classes 1, 1.6 (or 1.5), 2.5 and 4. A precision gauge comes under another regulation."
        )
        raise InputError(text, place="accuracy_class")
    assert grade is not None
    for piece in item.limits:
        is_its_class = math.isclose(100 * piece.error.of_full_scale, grade) and not piece.error.fixed
        if not is_its_class or piece.up_to or piece.hysteresis or piece.repeatability:
            raise InputError(
                tr("the regulation's limits follow from `accuracy_class`. Take these out."), place="limits"
            )
    return grade


def model(item: Item) -> Model:
    """Return a direct comparison of pressures, with the limits of the gauge's class."""
    only_inputs(item)
    unit, grade = unit_of(item, tr("pressure", "a quantity"), "MPa"), _class_of(item)
    low, high = (end.value for end in range_of(item))
    top = low if _is_a_vacuum_gauge(item) else high

    def limit(point: Quantity) -> float:
        is_near_the_top = point.to(unit) / top >= _NEAR_THE_TOP - 1e-9
        return (_AT_THE_TOP[grade] if is_near_the_top else grade) / 100 * (high - low)

    return Model(unit, unit, limit=limit)


def _tapped(read: steps.Read) -> Iterator[steps.Step]:
    """Yield a visit's readings: the standard and the gauge, and then the gauge again after its case is tapped."""
    yield replace(read, conditions={"test": _BEFORE})
    yield replace(read, order=("uut",), conditions={"test": _AFTER})


def _opposite(level: Quantity) -> Quantity:
    return Quantity(0.0 - level.value, level.unit)


def _into_vacuum(step: steps.Step) -> steps.Step:
    match step:
        case steps.Set():
            return replace(step, target=_opposite(step.target), point=_opposite(step.point), approach=-step.approach)
        case steps.Settle():
            return replace(step, target=_opposite(step.target), approach=-step.approach)
        case steps.CheckZero():
            return replace(step, target=_opposite(step.target))
        case steps.Read():
            return replace(step, point=_opposite(step.point))
    return step


def plan(item: Item, model: Model) -> Iterator[steps.Block]:
    """Yield a block for each cycle. A vacuum gauge's is mirrored, so that it is held at its deepest point."""
    only_up_and_down(item)
    if item.trim:
        raise InputError(
            tr("this method sets the standard to each mark, and reads the gauge. Take it out."), place="trim"
        )
    if not _is_a_vacuum_gauge(item):
        yield from sweep(item, model, _tapped)
        return
    depths = sorted(map(_opposite, points_of(item)), key=lambda depth: depth.value)
    ends = tuple(map(_opposite, reversed(range_of(item))))
    mirrored = item.model_copy(update={"range": ends, "points": type(item.points)(listed=tuple(depths))})
    for block in sweep(mirrored, model, _tapped):
        yield replace(
            block, steps=tuple(map(_into_vacuum, block.steps)), prepare=tuple(map(_into_vacuum, block.prepare))
        )


def _at_a_mark(data: ItemData[Item], point: PointData) -> Iterator[Figure]:
    visits = list(dict.fromkeys((reading.cycle, reading.stroke) for reading in point.readings))
    applied = {visit: point.mean("standard", *visit) for visit in visits}
    before, after = ({visit: point.mean("uut", *visit, test=when) for visit in visits} for when in (_BEFORE, _AFTER))
    readings = [(applied[visit], shown) for visit in visits for shown in point.values("uut", *visit)]
    reference, indication = max(readings, key=lambda pair: float(f"{abs(pair[1] - pair[0]):.9g}"))
    errors = {visit: after[visit] - applied[visit] for visit in visits}
    hysteresis = max(abs(errors[cycle, "down"] - errors[cycle, "up"]) for cycle, _ in visits)
    tapping = max(abs(after[visit] - before[visit]) for visit in visits)

    level = Quantity(reference, point.point.unit)
    known = data.uncertainty(
        *data.terms("standard", level, point=point),
        *data.terms("uut", level, resolution=False, point=point),
        term(tr("reading by eye"), half_width=point.resolution),
    )
    assert point.limit is not None
    limit = point.limit.difference_in(level.unit)
    for stroke, title in _STROKES.items():
        yield point.figure(f"indication_{stroke}", title, point.mean("uut", stroke=stroke, test=_AFTER), as_shown=True)
    yield point.figure("reference", tr("Reference"), reference)
    yield point.figure("indication", tr("Furthest out"), indication, as_shown=True)
    yield point.figure("error", tr("Error"), indication - reference, uncertainty=known, **plus_minus(limit))
    yield point.figure("hysteresis", tr("Return error"), hysteresis, upper=limit)
    yield point.figure("tapping", tr("Tapping displacement"), tapping, upper=limit / 2, is_difference=True)


def evaluate(data: ItemData[Item]) -> Iterator[Figure | Note]:
    """Yield each mark's readings after tapping, its largest error, its return error and its tapping displacement."""
    for point in data.points:
        yield from _at_a_mark(data, point)
    yield Note(tr("Each error is the largest in magnitude among that point's readings."))
    grade = _class_of(data.item)
    if _AT_THE_TOP[grade] != grade:
        yield Note(tr("From 90 % of the upper limit, the limit is {wider:g} % of the span.", wider=_AT_THE_TOP[grade]))


FAMILY = Family(
    "dial-gauge", tr("The verification of a dial pressure gauge"), Item, model, plan, bundled("general/dial-gauge"),
    evaluate, by_point=True, caveat=not_compared("JJG 52-2013"),
)  # fmt: skip
