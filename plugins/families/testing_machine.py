"""The force of a testing machine against a proving instrument, after ISO 7500-1."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean
from typing import Annotated, Literal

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
_DIRECTIONS = {"tension": tr("tension"), "compression": tr("compression")}
_NO_CLASS = tr("none", "no class")


class Machine(Item):
    """The keys of a testing machine's item. `cycles` counts the rising series."""

    direction: Annotated[Literal["tension", "compression"] | None, FACT] = None
    standard_class: Annotated[float | None, FACT] = None  # the best class of machine that the proving instrument is for
    falling: Annotated[bool, FACT] = False  # the last series also comes down, for the reversibility
    zero_after: Seconds = 30.0


def model(item: Machine) -> Model:
    """Return a direct comparison of forces."""
    only_inputs(item)
    unit = unit_of(item, tr("force", "a quantity"), "kN")
    return Model(unit, unit)


def plan(item: Machine, model: Model) -> Iterator[steps.Block]:
    """Yield a block for each series, which ends with the machine's reading once it is unloaded."""
    forces = [point for point in points_of(item) if point.value]
    if not forces or forces[0].value < 0 or item.study or item.directions:
        raise InputError(tr("give forces above zero, with no study, and their sense as `direction`."), place="points")
    zero, listed = Quantity(0.0, forces[0].unit), type(item.points)(listed=tuple(forces))
    for cycle, block in enumerate(sweep(item.model_copy(update={"sweep": "up-down", "points": listed}), model), 1):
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


def evaluate(data: ItemData[Machine]) -> Iterator[Figure | Note]:
    """Yield each force's figures and class, and the class of the range from each low force to the top."""
    item, top, (*points, zero) = data.item, range_of(data.item)[1].value, data.points
    f0, classes = 100 * max(zero.values("uut"), key=abs) / top, {}
    main = [point.point for point in points if point.point.value >= 0.2 * top * (1 - 1e-9)]
    for point in points:
        figures, errors = _relative(data, point)
        force = Quantity(point.mean("standard", stroke="up"), point.point.unit)
        terms = scaled(
            [*data.terms("standard", force, point=point), *data.terms("uut", force, resolution=False, point=point)],
            100 / force.value,
        )
        terms += [
            scatter(errors),
            *(term(name, width=figures["a"]) for name in (tr("resolution"), tr("rounding at zero"))),
        ]
        yield point.figure("reference", tr("Reference"), force.value, digits=6)
        limit = item.accuracy_class if point.point in main else None  # so that a guard band applies to q
        known = data.uncertainty(*terms)
        yield point.figure(
            "q",
            _TITLES["q"],
            figures["q"],
            "%",
            uncertainty=known,
            lower=limit and -limit,
            upper=limit,
            is_difference=True,
        )
        yield from (
            point.figure(name, _TITLES[name], size, "%", is_difference=True)
            for name, size in figures.items()
            if name != "q"
        )
        classes[point.point] = _class(figures | {"f0": f0}, item.standard_class or 0.0)
        yield point.figure("class", tr("Class"), classes[point.point] or _NO_CLASS, "")
    yield Figure("f0", tr("Zero error f₀"), f0, "%", is_difference=True)
    for low in (force for force in classes if force not in main[1:]):
        grades = [grade for force, grade in classes.items() if force.value >= low.value]
        worst = None if None in grades else max(filter(None, grades))
        title = tr("Class from {low} to {high}", low=low, high=points[-1].point)
        asked = item.accuracy_class if low in main else None
        yield Figure(
            f"class_from_{low.value:.10g}".replace(".", "_"),
            title,
            worst or (None if asked else _NO_CLASS),
            upper=asked,
        )
    yield Figure("direction", tr("Direction"), _DIRECTIONS[item.direction]) if item.direction else missing("direction")
    yield from [missing("standard_class")] * (not item.standard_class)
    yield from [missing("accuracy_class")] * bool(item.decision and not item.accuracy_class)
    if len(main) < 5:
        yield Note(tr("Fewer than 5 forces are from 20 % to 100 % of the range."), "deviation")


FAMILY = Family(
    "testing-machine", tr("The force of a testing machine"), Machine, model, plan, bundled("general/testing-machine"),
    evaluate, caveat=not_compared("ISO 7500-1"),
)  # fmt: skip
