"""A non-automatic balance against a set of weights, after EURAMET cg-18.

One load is weighed `repeats` times, another at five places on the pan, and then each of the `points` once. The `uut`
is the balance. The `standard` is a set of weights, which the station lists as `measures`.

U has the roundings at zero and under load, s undivided, the eccentricity, and the weights' values, drift and
buoyancy, each summed over the weights. k is Student's t at 95.45 %. The figures are `error`, `dof`, `s` and
`eccentricity`.

It is a deviation if the load for eccentricity is under a quarter of the maximum, if that for repeatability is under a
fifth of its interval's, or if the heaviest load is under 80 % of the maximum.
"""

import math
import statistics
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from testexec.api import (
    FACT,
    Family,
    Figure,
    InputError,
    Item,
    ItemData,
    Measure,
    Model,
    Note,
    PointData,
    Quantity,
    QuantityField,
    RoleSpec,
    Table,
    Term,
    Text,
    Title,
    fitting,
    points_of,
    range_of,
    steps,
    steps_for,
    term,
    tr,
)

from .parts import bundled, not_compared, unit_of

Mass = Annotated[QuantityField, fitting("g")]
_TESTS = {"error": tr("error", "a test"), "repeatability": tr("repeatability"), "eccentricity": tr("eccentricity")}
_PLACES = (tr("centre"), tr("front left"), tr("back left"), tr("back right"), tr("front right"))
_LEAST_OFF_CENTRE, _LEAST_REPEATED, _LEAST_HEAVIEST = 0.25, 0.2, 0.8  # of Max: below these, a load is a deviation
_BUOYANCY = 1.2 / 8000


class Interval(Table):
    """One weighing interval of a balance with several: its top, its scale interval, and its repeatability's load."""

    max: Annotated[Mass, Title(tr("Upper end", "a key"))] = Field(description="The interval reaches up to this load.")
    d: Annotated[Mass, Title(tr("Scale interval", "a key"))] = Field(
        description="The balance has this scale interval there."
    )
    repeatability_at: Annotated[Mass | None, Title(tr("Load for repeatability", "a key"))] = Field(
        default=None,
        description="The interval's repeatability is tested with this load. By default it takes the item's, and "
        "intervals with the same load share one test.",
    )


class Balance(Item):
    """The keys of a balance's item. The points are the loads of the test of errors."""

    intervals: Annotated[tuple[Interval, ...], FACT, Title(tr("Weighing range", "a key"))] = Field(
        default=(),
        description='The balance has these weighing intervals, with the smallest first, like `[{ max = "60 g", d = '
        '"0.01 mg" }, { max = "220 g", d = "0.1 mg" }]`.',
        examples=[[{"max": "60 g", "d": "0.01 mg"}, {"max": "220 g", "d": "0.1 mg"}]],
    )
    repeatability_at: Annotated[Mass | None, FACT, Title(tr("Load for repeatability", "a key"))] = Field(
        default=None,
        description="The repeatability is tested with this load. By default it is the first of 1, 2, 5, 10 and so on "
        "that reaches half the maximum.",
    )
    eccentricity_at: Annotated[Mass | None, FACT, Title(tr("Load for eccentricity", "a key"))] = Field(
        default=None,
        description="The eccentricity is tested with this load. By default it is the first of 1, 2, 5, 10 and so on "
        "that reaches a third of the maximum.",
    )
    weights: Annotated[tuple[Mass, ...], FACT, Title(tr("Weights in the set", "a key"))] = Field(
        default=(),
        description="Your set has these nominal values, if they do not run 1, 2, 2, 5. The operator is told which to "
        "use, with the largest first.",
    )
    adjusted: Annotated[bool, FACT, Title(tr("Adjusted just before", "a key"))] = Field(
        default=False,
        description="The balance was adjusted just before the calibration, which makes the term for buoyancy smaller.",
    )
    room_range: Annotated[
        Annotated[QuantityField, fitting("K")] | None, FACT, Title(tr("Range of the room's temperature", "a key"))
    ] = Field(
        default=None,
        description='The room\'s temperature moves by this much over the year, like `"5 K"`. With neither this nor '
        "`adjusted`, buoyancy counts at its worst case.",
    )


def _made_of(item: Balance, load: Quantity) -> list[Quantity]:
    """The weights that make a load up, the largest first."""
    series = [Quantity.parse(f"{n * 10**p} {u}") for u in ("mg", "g", "kg") for p in range(3) for n in (1, 2, 2, 5)]
    left, chosen = load.to("g"), []
    for weight in sorted(item.weights or series, key=lambda each: -each.to("g")):
        if weight.to("g") <= left + 1e-7:
            chosen.append(weight)
            left -= weight.to("g")
    if abs(left) > 1e-7:
        raise InputError(
            tr("{load} cannot be made up of the weights. List the set as `weights`.", load=load), place="points"
        )
    return chosen


def _round_load(top: Quantity, share: float) -> Quantity:
    """The smallest load of 1, 2 or 5 times a power of ten that is at least a share of the top, or else the top."""
    power = 10.0 ** math.floor(math.log10(top.value * share))
    return Quantity(min(top.value, next(n * power for n in (1, 2, 5, 10) if n * power >= top.value * share)), top.unit)


def _repeatability_loads(item: Balance) -> list[Quantity]:
    """The load of each interval's test. An interval with none of its own takes the item's."""
    top, shared = range_of(item)[1], item.repeatability_at
    if item.intervals and item.planned_by:
        shared = None
    given = [(each.repeatability_at or shared, each.max) for each in item.intervals] or [(shared, top)]
    return [(load or _round_load(most, 0.5)).converted(top.unit) for load, most in given]


def _tested_loads(item: Balance) -> list[Quantity]:
    """Intervals with the same load share one test, except in a run that an earlier release planned."""
    loads = _repeatability_loads(item)
    return loads if item.planned_by else list(dict.fromkeys(loads))


def model(item: Balance) -> Model:
    """Return the balance, and the set of weights, which gives no readings."""
    unit = unit_of(item, tr("mass", "a quantity"), "g")
    if [each.max.to("g") for each in item.intervals] != sorted(each.max.to("g") for each in item.intervals):
        raise InputError(tr("list them with the smallest first."), place="intervals")
    return Model(roles={"uut": RoleSpec(unit), "standard": RoleSpec(unit, standard=True)})


def plan(item: Balance, model: Model) -> Iterator[steps.Block]:
    """Yield a block for each test: repeatability, eccentricity, then the errors."""
    loads, top, prepare = points_of(item), range_of(item)[1], steps_for(item, model, item.prepare)
    if item.cycles > 1:
        raise InputError(tr("each load is read once. `repeats` is for the repeatability test."), place="cycles")
    if item.repeats < 2:
        raise InputError(tr("a standard deviation needs at least 2."), place="repeats")
    off_centre = (item.eccentricity_at or _round_load(top, 1 / 3)).converted(top.unit)

    if off_centre.value <= 0:
        raise InputError(tr("the test needs a load. Give about a third of the maximum."), place="eccentricity_at")

    def weighing(
        position: int, load: Quantity, test: str, place: Text = _PLACES[0], cycle: int = 1
    ) -> Iterator[steps.Step]:
        yield steps.Ask(tr("Take any load off the balance."))
        yield steps.Zero(("uut",))
        if load.value:
            weights = " + ".join(map(str, _made_of(item, load)))
            yield steps.Ask(tr("Put {weights} on the pan: {place}.", weights=weights, place=place))
        conditions = {"test": _TESTS[test], **({"position": place} if test == "eccentricity" else {})}
        yield steps.Read(position, load, ("uut",), cycle=cycle, conditions=conditions)

    for index, load in enumerate(_tested_loads(item), len(loads) + 1):
        tries = (weighing(index, load, "repeatability", cycle=n + 1) for n in range(item.repeats))
        yield steps.Block(_TESTS["repeatability"], tuple(step for one in tries for step in one), prepare)
    corners = (step for place in _PLACES for step in weighing(len(loads), off_centre, "eccentricity", place))
    yield steps.Block(_TESTS["eccentricity"], tuple(corners), prepare)
    errors = (step for position, load in enumerate(loads) for step in weighing(position, load, "error"))
    yield steps.Block(_TESTS["error"], (*errors, steps.Ask(tr("Take any load off the balance."))), prepare)


def _of_the_weights(item: Balance, weights: list[Measure], load: Quantity) -> list[Term]:
    """One laboratory calibrated the set, so the weights' terms are summed, not combined in quadrature."""
    unit, share = load.unit, 0.0 if item.adjusted else 0.1 / math.sqrt(3)
    if item.room_range and not item.adjusted:
        share = math.sqrt(1.07e-4 + 1.33e-6 * item.room_range.difference_in("K") ** 2)
    certified = sum(w.size("U", unit) / w.k if w.U else w.size("mpe", unit) / math.sqrt(3) for w in weights)
    buoyancy = sum(w.size("mpe", unit) for w in weights) / (4 * math.sqrt(3)) + share * load.value * _BUOYANCY
    drift = sum(w.size("drift", unit) for w in weights)
    own = [term(tr("weights"), certified), term(tr("drift", "of a standard"), half_width=drift)]
    return [*(replace(each, input="standard") for each in own), term(tr("buoyancy"), buoyancy)]


def _at_a_load(
    data: ItemData[Balance], point: PointData, tests: list[PointData], tilt: float
) -> Iterator[Figure | Note]:
    item, unit, shown = data.item, point.point.unit, point.mean("uut")
    nominals = _made_of(item, point.point)
    weights = [data.equipment["standard"].measure(each, nominals[:n].count(each)) for n, each in enumerate(nominals)]
    index = sum(point.point.value > each.max.to(unit) for each in item.intervals[:-1])
    at_zero, step = (item.intervals[n].d.to(unit) if item.intervals else point.resolution for n in (0, index))
    repeated = tests[index].values("uut")
    terms = [
        term(tr("rounding at zero"), width=at_zero),
        term(tr("repeatability"), statistics.stdev(repeated), dof=len(repeated) - 1),
    ]
    if weights:
        terms += [term(tr("rounding under load"), width=step), term(tr("eccentricity"), width=shown * tilt)]
    known = data.uncertainty(
        *terms,
        *_of_the_weights(item, weights, point.point),
        *data.terms("uut", point.point, resolution=False, point=point),
    )
    reference = point.point.value + sum(weight.size("correction", unit) for weight in weights)
    yield point.figure("reference", tr("Reference"), reference)
    yield point.figure("indication", tr("Indication"), shown)
    yield point.figure("error", tr("Error"), shown - reference, uncertainty=known)
    yield point.figure(
        "dof", tr("dof"), math.floor(known.dof) if math.isfinite(known.dof) else None, "", for_record=True
    )
    for weight in (w for w in weights if data.equipment["standard"].is_rated and not (w.mpe and w.drift)):
        text = tr("The weight of {nominal} needs its `mpe` and its `drift`. Add them to the station's `measures`.")
        yield Note(text.format(nominal=weight.nominal), "assumed")


def _departures(item: Balance, errors: list[PointData], tests: list[PointData], corners: PointData) -> Iterator[Note]:
    """Yield a deviation for each load that is too light to show what its test is for."""
    top = range_of(item)[1]
    if corners.point.value < _LEAST_OFF_CENTRE * top.value:
        text = tr("The eccentricity test was made with {load}, where about a third of {top} is laid down.")
        yield Note(text.format(load=corners.point, top=top), "deviation")
    for test, most in zip(tests, [each.max for each in item.intervals] or [top], strict=True):
        if test.point.value < _LEAST_REPEATED * most.to(top.unit):
            text = tr("The repeatability up to {top} was tested with only {load}.")
            yield Note(text.format(load=test.point, top=most), "deviation")
    heaviest = max((point.point for point in errors), key=lambda load: load.value)
    if heaviest.value < _LEAST_HEAVIEST * top.value:
        yield Note(
            tr("The heaviest load, {load}, is not near the maximum of {top}.", load=heaviest, top=top), "deviation"
        )


def evaluate(data: ItemData[Balance]) -> Iterator[Figure | Note]:
    """Yield s, the largest eccentric difference, and each load's error."""
    step, intervals = data.uut.resolution, data.item.intervals
    if step and intervals and not math.isclose(step.to("g"), intervals[0].d.to("g")):
        raise InputError(tr("it is not the `d` of the first of `intervals`. Take it out."), place="uut.resolution")
    errors, tests, (corners,) = ([p for p in data.points if p.conditions["test"] == test] for test in _TESTS.values())
    centre, *others = corners.values("uut")
    largest = max(abs(value - centre) for value in others)
    for test in tests:
        s, limit = statistics.stdev(test.values("uut")), test.limit_on("repeatability")
        yield test.figure(
            "s", tr("Standard deviation"), s, digits=2, upper=limit, for_reference=True, is_difference=True
        )
    yield corners.figure("eccentricity", tr("Largest difference from the centre"), largest, is_difference=True)
    if len(tests) < len(loads := _repeatability_loads(data.item)):
        tests = [next(test for test in tests if test.point == load) for load in loads]
    for point in errors:
        yield from _at_a_load(data, point, tests, largest / corners.point.value)
    yield from _departures(data.item, errors, tests, corners)
    if "accuracy_class" in data.item.model_fields_set:  # reading the key would have forms offer it
        text = tr(
            "`accuracy_class` is a limit in per cent of the range, and not a class from I to IIII. Give `limits`."
        )
        yield Note(text, "warning")
    yield Figure("adjusted", tr("Adjusted just before the calibration"), data.item.adjusted)


FAMILY = Family(
    "balance", tr("A balance against a set of weights"), Balance, model, plan, bundled("general/balance"), evaluate,
    caveat=not_compared("EURAMET cg-18"),
)  # fmt: skip
