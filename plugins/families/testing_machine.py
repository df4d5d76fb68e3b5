"""The force of a testing machine against a proving instrument, after ISO 7500-1.

There are three preloads, and then three rising series, each followed by a zero reading. The machine is set to the
point, and the proving instrument is the `standard`.

The figures are in per cent: the error `q`, the repeatability `b`, the reversibility `v`, the resolution `a` and the
zero error `f0`. Their limits are 1, 1, 1.5, 0.5 and 0.1 times the `class`. `class_from_20` is the class from 20 kN to
the top, and so for each lower force. The classes of ISO 376 are not given.

With an `accuracy_class`, the range from 20 % up gets a verdict, and so does each `q` in it. A guard band applies to
`q`, which is the one figure that has a U. It is a deviation if the proving instrument's own U is over half the class.
"""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean
from typing import Annotated, Any, Literal

from pydantic import Field

from testexec.api import (
    FACT,
    Family,
    Figure,
    InputError,
    Item,
    ItemData,
    Model,
    Note,
    PointData,
    Quantity,
    Seconds,
    Title,
    Uncertainty,
    plus_minus,
    points_of,
    range_of,
    scaled,
    scatter,
    steps,
    sweep,
    term,
    tr,
)

from .parts import bundled, missing, not_compared, only_inputs, rising_only, unit_of

_CLASSES = (0.5, 1.0, 2.0, 3.0)
_TIMES_THE_CLASS = {"q": 1.0, "b": 1.0, "v": 1.5, "f0": 0.1, "a": 0.5}
_TITLES = {"q": tr("Error q"), "b": tr("Repeatability b"), "v": tr("Reversibility v"), "a": tr("Resolution a")}
_LIMITED = {"b": "repeatability", "v": "hysteresis"}  # what `limits` calls them
_OF_THE_CLASS = 0.5  # the most that the proving instrument's U may be
_DIRECTIONS = {"tension": tr("tension"), "compression": tr("compression")}
_NO_CLASS = tr("none", "no class")


class Machine(Item):
    """The keys of a testing machine's item. `cycles` counts the rising series."""

    direction: Annotated[
        Literal["tension", "compression"] | None,
        FACT,
        Title(
            tr("Direction of force", "a key"),
            {"tension": tr("tension", "a choice"), "compression": tr("compression", "a choice")},
        ),
    ] = Field(default=None, description="The force acts in this direction, which a certificate needs.")
    standard_class: Annotated[float | None, FACT, Title(tr("Class of the proving instrument", "a key"))] = Field(
        default=None,
        description="The proving instrument is good for machines up to this class, so no better class is given. A "
        "certificate needs it.",
    )
    falling: Annotated[bool, FACT, Title(tr("With falling forces", "a key"))] = Field(
        default=False, description="The last series also comes down, which gives the reversibility."
    )
    zero_after: Annotated[Seconds, Title(tr("Zero read after", "a key"))] = Field(
        default=30.0, description="The zero is read this long after the machine is unloaded."
    )


def model(item: Machine) -> Model:
    """Return a direct comparison of forces."""
    only_inputs(item)
    unit = unit_of(item, tr("force", "a quantity"), "kN")
    return Model(unit, unit)


def plan(item: Machine, model: Model) -> Iterator[steps.Block]:
    """Yield a block for each series, which ends with the machine's reading once it is unloaded."""
    forces = [point for point in points_of(item) if point.value]
    text = tr("give forces above zero, with no study, and their sense as `direction`.")
    if not forces or forces[0].value < 0:
        raise InputError(text, place="points")
    if item.study:
        raise InputError(text, place="study")
    if item.directions:
        raise InputError(text, place="directions")
    zero, listed = Quantity(0.0, forces[0].unit), type(item.points)(listed=tuple(forces))
    # Each series is cut short below, so the actions at its top and at its end are left for the core to put in.
    series = item.model_copy(update={"sweep": "up-down", "points": listed, "at_top": (), "after_cycle": ()})
    for cycle, block in enumerate(sweep(series, model), 1):
        block = block if item.falling and cycle == item.cycles else rising_only(block)
        kept = (
            s for s in block.steps if not (isinstance(s, steps.Read) and s.stroke == "down" and s.point == forces[-1])
        )
        residual = steps.Read(len(forces), zero, ("uut",), cycle=cycle, stroke="down")
        yield replace(
            block, steps=(*kept, steps.Set(zero, zero), steps.Hold(item.zero_after, tr("until zero is read")), residual)
        )


def _relative(data: ItemData[Machine], point: PointData) -> tuple[dict[str, float], list[float]]:
    """A force's figures in per cent, and the error of each series."""
    series = [(point.mean("uut", n + 1, "up"), point.mean("standard", n + 1, "up")) for n in range(data.item.cycles)]
    errors = [100 * (shown - force) / force for shown, force in series]
    figures = {"q": fmean(errors), "b": max(errors) - min(errors)}
    if point.values("uut", stroke="down"):
        down = point.mean("standard", stroke="down") - point.mean("uut", stroke="down")
        figures["v"] = 100 * (series[-1][1] - series[-1][0] - down) / point.mean("standard", stroke="up")
    return figures | {"a": 100 * point.resolution / point.point.value}, errors


def _class(figures: dict[str, float], best: float) -> float | None:
    fitting = (
        c for c in _CLASSES if all(abs(size) <= c * _TIMES_THE_CLASS[n] * (1 + 1e-9) for n, size in figures.items())
    )
    return next((grade for grade in fitting if grade >= best), None)


def _limit_of_q(data: ItemData[Machine], point: PointData, is_main: bool) -> dict[str, Any]:
    """The class that is asked for holds from a fifth of the range up. Without one, `limits` may be given."""
    grade = data.item.accuracy_class
    if grade:
        return {"lower": -grade, "upper": grade} if is_main else {}
    return plus_minus(point.limit and 100 * point.limit.difference_in(point.point.unit) / point.point.value)


def _limit_on(name: str, item: Machine, point: PointData, is_main: bool) -> float | None:
    """The limit on b, v or a in per cent: the tighter of the class's and of any that `limits` gives."""
    shares = []
    if item.accuracy_class and is_main:
        shares.append(item.accuracy_class * _TIMES_THE_CLASS[name])
    if name in _LIMITED and (limit := point.limit_on(_LIMITED[name])):
        shares.append(100 * limit.difference_in(point.point.unit) / point.point.value)
    return min(shares, default=None)


def _at_a_force(data: ItemData[Machine], point: PointData, is_main: bool) -> Iterator[Figure | Note]:
    figures, errors = _relative(data, point)
    force = Quantity(point.mean("standard", stroke="up"), point.point.unit)
    of_standard = scaled(data.terms("standard", force, point=point), 100 / force.value)
    known = data.uncertainty(
        *of_standard,
        *scaled(data.terms("uut", force, resolution=False, point=point), 100 / force.value),
        scatter(errors),
        term(tr("resolution"), width=figures["a"]),
        term(tr("rounding at zero"), width=figures["a"]),
    )
    yield point.figure("reference", tr("Reference"), force.value, digits=6)
    limits = _limit_of_q(data, point, is_main)
    yield point.figure("q", _TITLES["q"], figures["q"], "%", uncertainty=known, is_difference=True, **limits)
    for name in ("b", "v", "a"):
        if name in figures:
            share = _limit_on(name, data.item, point, is_main)
            yield point.figure(name, _TITLES[name], figures[name], "%", is_difference=True, **plus_minus(share))
    U, grade = 2 * Uncertainty(of_standard).u, data.item.accuracy_class or data.item.standard_class
    if is_main and grade and grade * _OF_THE_CLASS < U:
        text = tr("At {point} the proving instrument has U = {U:.2g} %, which is too coarse for class {grade:g}.")
        yield Note(text.format(point=point.point, U=U, grade=grade), "deviation", point.position)


def _of_the_ranges(item: Machine, classes: dict[Quantity, float | None], main: list[Quantity]) -> Iterator[Figure]:
    """Yield the class of the range from each low force to the top."""
    for low in classes:
        if low in main[1:]:
            continue
        grades = [grade for force, grade in classes.items() if force.value >= low.value]
        worst = None if None in grades else max(filter(None, grades))
        name = f"class_from_{low.value:.10g}".replace(".", "_")
        title = tr("Class from {low} to {high}", low=low, high=list(classes)[-1])
        if item.accuracy_class and low in main:
            yield Figure(name, title, worst, upper=item.accuracy_class)
        else:
            yield Figure(name, title, worst or _NO_CLASS)


def evaluate(data: ItemData[Machine]) -> Iterator[Figure | Note]:
    """Yield each force's figures and class, and the class of the range from each low force to the top."""
    item, top, (*points, zero) = data.item, range_of(data.item)[1].value, data.points
    f0, classes = 100 * max(zero.values("uut"), key=abs) / top, {}
    main = [point.point for point in points if point.point.value >= 0.2 * top * (1 - 1e-9)]
    for point in points:
        yield from _at_a_force(data, point, point.point in main)
        classes[point.point] = _class(_relative(data, point)[0] | {"f0": f0}, item.standard_class or 0.0)
        yield point.figure("class", tr("Class"), classes[point.point] or _NO_CLASS, "")
    yield Figure("f0", tr("Zero error f₀"), f0, "%", is_difference=True)
    yield from _of_the_ranges(item, classes, main)
    yield Note(tr("q is the indicated force minus the reference force, in % of that force: the mean of the series."))
    yield Figure("direction", tr("Direction"), _DIRECTIONS[item.direction]) if item.direction else missing("direction")
    if not item.standard_class:
        yield missing("standard_class")
    if item.decision and not (item.accuracy_class or any(point.limit for point in points)):
        yield missing("accuracy_class")
    if item.accuracy_class and item.decision and item.decision.rule != "simple":
        yield Note(tr("A class is found by simple acceptance. The decision rule applies to each error q."))
    if len(main) < 5:
        yield Note(tr("Fewer than 5 forces are from 20 % to 100 % of the range."), "deviation")


FAMILY = Family(
    "testing-machine", tr("The force of a testing machine"), Machine, model, plan, bundled("general/testing-machine"),
    evaluate, caveat=not_compared("ISO 7500-1"),
)  # fmt: skip
