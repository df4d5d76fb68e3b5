"""A pressure gauge by the sequences A, B and C of DKD-R 6-1 and EURAMET cg-17.

Give the `range`, and the `resolution` or a pointer's `division` and `fraction`. A pointer's resolution counts double,
and it is held for 5 min at the top. In per cent of the span, the sequences are these:

- A is for limits under 0.1. It has four series, or six with `cycles = 3` and `remounted = true`.
- B is for limits from 0.1 to 0.6. It has three series. U is at least 0.04, and U′ at least 0.06.
- C is for limits over 0.6. It has two series. U is at least 0.30, and U′ at least 0.60.

Each series is less the zero that began its cycle, and the certificate gives those zeros. U has the standard, the
head, and as full widths the resolution, the zero deviation `f0`, `repeatability`, `reproducibility` and `hysteresis`.
The repeatability is the range of the like series before any remounting.

The decision rule judges the mean `error`, and the `largest_error` of any series. `error_span` is U′ = U + |error|. To
judge by it, as DKD-R 6-1 does, choose the rule `guard-band`.
"""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean
from typing import Annotated, Literal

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
    QuantityField,
    Table,
    Term,
    Text,
    Title,
    fitting,
    plus_minus,
    range_of,
    steps,
    steps_for,
    sweep,
    term,
    tr,
)

from .parts import bundled, not_compared, only_inputs, only_up_and_down, rising_only, unit_of

Series = dict[tuple[int, str], float]  # by cycle and stroke
_LEAST = {"A": (0.0, 0.0), "B": (0.04, 0.06), "C": (0.30, 0.60)}  # U and the error span, in % of the span
_FINEST = {"A": 0.0, "B": 0.1, "C": 0.6}  # the limit of error that each is meant for, in % of the span
_SERIES = tr("Series of readings: odd ones rising, even ones falling")
_ERRORS = tr("Errors of indication")
_STROKES = tr("Rising and falling")
_AIR = 1.2  # kg/m³
_BOURDON_AT_THE_TOP = 300.0


class Head(Table):
    """The column of fluid by which the gauge is below the standard. Above it, `height` is negative."""

    height: Annotated[QuantityField, fitting("m"), Title(tr("Height", "a key"))] = Field(
        description="The gauge is this far below the standard."
    )
    within: Annotated[QuantityField, fitting("m"), Title(tr("Half-width of the height", "a key"))] = Field(
        description="This is the half-width of `height`."
    )
    density: Annotated[QuantityField, fitting("kg/m^3"), Title(tr("Density of the medium", "a key"))] = Field(
        description='The fluid has this density, like `"855 kg/m^3"`.'
    )
    g: Annotated[QuantityField, fitting("m/s^2"), Title(tr("Local gravity", "a key"))] = Field(
        description='This is the local acceleration of gravity, like `"9.81 m/s^2"`.'
    )

    def pressure(self, height: Quantity) -> Quantity:
        """Return the pressure of so much of the fluid."""
        return Quantity.parse(f"{(self.density.to('kg/m^3') - _AIR) * self.g.to('m/s^2') * height.to('m')!r} Pa")


class Gauge(Item):
    """The keys of a pressure gauge's item."""

    sequence: Annotated[Literal["A", "B", "C"], Title(tr("Calibration sequence", "a key"))] = Field(
        description="The gauge is calibrated by this sequence of DKD-R 6-1. A limit that is finer than the sequence "
        "is meant for is a deviation."
    )
    remounted: Annotated[bool, FACT, Title(tr("Mounted a second time", "a key"))] = Field(
        default=False,
        description="The gauge is mounted a second time before the last cycle, which gives the reproducibility. That "
        "is begun only once all earlier cycles are done.",
    )
    head: Annotated[Head | None, FACT, Title(tr("Difference in height", "a key"))] = Field(
        default=None,
        description="The reference is corrected for this column of fluid. With none, the gauge and the standard are "
        "taken to be at one height.",
    )
    zeroable: Annotated[bool, FACT, Title(tr("Can be zeroed", "a key"))] = Field(
        default=False,
        description="The gauge's user can zero it, so `largest_error` is judged with the zero taken off. Otherwise it "
        "is judged as the gauge shows it.",
    )

    @property
    def is_pointer(self) -> bool:
        """Whether it is read by eye."""
        return bool(self.uut.by_eye or self.uut.fraction)


def model(item: Gauge) -> Model:
    """Return a direct comparison of pressures."""
    only_inputs(item)
    unit = unit_of(item, tr("pressure", "a quantity"), "MPa")
    return Model(unit, unit)


def plan(item: Gauge, model: Model) -> Iterator[steps.Block]:
    """Yield a block for each cycle. Sequence B ends at the top of its last."""
    only_up_and_down(item)
    if item.cycles < 1 + item.remounted + (item.sequence == "B" or (item.sequence == "A" and item.remounted)):
        raise InputError(tr("there are too few for this sequence. Add one."), place="cycles")
    if item.is_pointer:
        longer = (a.model_copy(update={"wait": max(a.wait, _BOURDON_AT_THE_TOP)}) if a.wait else a for a in item.at_top)
        item = item.model_copy(update={"at_top": tuple(longer)})
    *blocks, last = sweep(item, model)
    if item.remounted:
        remount = steps.Ask(tr("Take the gauge off, and mount it again."))
        last = replace(
            last, steps=(steps.Off(), remount, *steps_for(item, model, item.prepare), *last.steps), changes_uut=True
        )
    yield from blocks
    yield _ending_at_the_top(item, model, last) if item.sequence == "B" else last


def _ending_at_the_top(item: Gauge, model: Model, cycle: steps.Block) -> steps.Block:
    """No falling series follows, so the wait at the top is left out. The other actions stay."""
    ending = list(steps_for(item, model, (action for action in item.at_top if action.wait is None)))
    if item.after_cycle:
        low = range_of(item)[0]
        ending += [steps.Set(low, low), *steps_for(item, model, item.after_cycle)]
    rising = rising_only(cycle)
    return replace(rising, steps=(*rising.steps, *ending))


def _head(item: Gauge, point: Quantity, key: str) -> float:
    """Zero is read vented, so no head applies there."""
    return item.head.pressure(getattr(item.head, key)).difference_in(point.unit) if item.head and point.value else 0.0


def _errors(item: Gauge, point: PointData) -> Series:
    visits = dict.fromkeys((reading.cycle, reading.stroke) for reading in point.readings)
    head = _head(item, point.point, "height")
    return {visit: point.mean("uut", *visit) - point.mean("standard", *visit) - head for visit in visits}


def _spreads(item: Gauge, errors: Series) -> dict[str, tuple[Text, float]]:
    """Repeatability, reproducibility and hysteresis, as far as the series give them."""
    mounted = item.cycles - item.remounted
    strokes = [
        [e for (cycle, way), e in errors.items() if way == stroke and cycle <= mounted] for stroke in ("up", "down")
    ]
    found = {}
    if mounted > 1:
        found["repeatability"] = tr("Repeatability"), max(max(each) - min(each) for each in strokes)
    if item.remounted:
        later = (abs(e - errors[1, stroke]) for (cycle, stroke), e in errors.items() if cycle > mounted)
        found["reproducibility"] = tr("Reproducibility"), max(later)
    loops = [abs(e - errors[cycle, "up"]) for (cycle, stroke), e in errors.items() if stroke == "down"]
    return found | {"hysteresis": (tr("Hysteresis", "of a pressure gauge"), fmean(loops))}


def _terms(data: ItemData[Gauge], point: PointData, level: Quantity, f0: float) -> list[Term]:
    """The terms of a point's error, but for the spreads of its series."""
    item = data.item
    return [
        *data.terms("standard", level, point=point),
        *data.terms("uut", level, resolution=False, point=point),
        term(tr("head of fluid"), half_width=_head(item, point.point, "within")),
        term(tr("zero deviation"), width=f0),
        term(tr("resolution"), width=2 * point.resolution if item.is_pointer else point.resolution),
    ]


def _least(item: Gauge) -> list[float]:
    """The least U and the least error span that its sequence may state."""
    low, high = range_of(item)
    return [share / 100 * (high.value - low.value) for share in _LEAST[item.sequence]]


def _at_a_point(data: ItemData[Gauge], point: PointData, zeros: dict[int, float], f0: float) -> Iterator[Figure]:
    item, (least_U, least_span) = data.item, _least(data.item)
    as_shown = _errors(item, point)
    errors = {(cycle, stroke): error - zeros.get(cycle, 0.0) for (cycle, stroke), error in as_shown.items()}
    up, down = (fmean(e for (_, way), e in errors.items() if way == stroke) for stroke in ("up", "down"))
    error, spreads = (up + down) / 2, _spreads(item, errors)
    reference = point.mean("standard") + _head(item, point.point, "height")
    terms = _terms(data, point, Quantity(reference, point.point.unit), f0)
    terms += (term(title, width=size) for title, size in spreads.values())
    known = data.uncertainty(*terms, least=least_U)

    yield point.figure("reference", tr("Reference"), reference, table=_SERIES)
    for number, each in enumerate(errors.values(), 1):
        yield point.figure(f"M{number}", f"M{number}", reference + each, table=_SERIES, as_shown=True)
    yield point.figure("indication", tr("Mean"), reference + error, table=_SERIES)
    rated = point.figure("error", tr("Error"), error, uncertainty=known, table=_ERRORS, plotted=True)
    yield rated
    if point.limit:  # a mean may be inside the limit while the gauge never is
        worst = max((errors if item.zeroable else as_shown).values(), key=abs)
        title = tr("Largest error of a series") if item.zeroable else tr("Largest error as shown")
        yield point.figure("largest_error", title, worst, uncertainty=known, table=_ERRORS, **plus_minus(point.limit))
    span = max(data.issued_U(rated) + abs(error), least_span)
    yield point.figure("error_span", tr("Error span U′"), span, table=_ERRORS)
    yield point.figure("error_up", tr("Error, rising"), up, table=_STROKES, plotted=True)
    yield point.figure("error_down", tr("Error, falling"), down, table=_STROKES, plotted=True)
    yield from (point.figure(name, title, size, table=_STROKES) for name, (title, size) in spreads.items())
    evaluated = data.uncertainty(*terms).U
    yield point.figure("U_evaluated", tr("U before its least value"), evaluated, is_difference=True, for_record=True)


def _is_too_fine(data: ItemData[Gauge]) -> bool:
    low, high = range_of(data.item)
    limits = [point.limit.difference_in(high.unit) for point in data.points if point.limit]
    return bool(limits) and max(limits) < _FINEST[data.item.sequence] / 100 * (high.value - low.value) * (1 - 1e-9)


def _explanations(item: Gauge) -> Iterator[Note]:
    """Yield what a reader needs to work the printed figures out from each other."""
    yield Note(tr("The error span U′ is U plus the magnitude of the error."))
    least_U, least_span = _LEAST[item.sequence]
    if least_U:
        text = tr("In sequence {sequence}, U is stated as at least {U:g} % of the span, and U′ as at least {span:g} %.")
        yield Note(text.format(sequence=item.sequence, U=least_U, span=least_span))
    if item.head:
        text = tr(
            "The reference is the pressure at the gauge's height. Except at zero, it is corrected for a head of "
            "{height} of a fluid of {density}, with g = {g}."
        )
        yield Note(text.format(height=item.head.height, density=item.head.density, g=item.head.g))
    else:
        yield Note(tr("The gauge and the standard are taken to be at one height."))


def evaluate(data: ItemData[Gauge]) -> Iterator[Figure | Note]:
    """Yield the zero deviation, and at each point the series, the errors, their spreads and the error span."""
    item, lowest = data.item, min(data.points, key=lambda point: abs(point.point.value))
    at_zero = _errors(item, lowest)
    f0 = max(abs(error - at_zero[cycle, "up"]) for (cycle, _), error in at_zero.items())
    zeros = {}
    if not lowest.point.value:  # a gauge whose range starts above zero has no zero to take off
        zeros = {cycle: error for (cycle, stroke), error in at_zero.items() if stroke == "up"}

    for point in data.points:
        yield from _at_a_point(data, point, zeros, f0)
    for cycle, zero in zeros.items():
        title = tr("Zero reading of cycle {cycle}", cycle=cycle)
        yield Figure(f"zero_{cycle}", title, zero, lowest.point.unit, is_difference=True)
    yield Figure("f0", tr("Zero deviation"), f0, lowest.point.unit, is_difference=True)
    yield Figure("sequence", tr("Sequence", "of DKD-R 6-1"), item.sequence)
    if any(zeros.values()):
        yield Note(tr("Each series is less the zero that began its cycle."))
    yield from _explanations(item)
    if _is_too_fine(data):
        text = tr("Sequence {sequence} is for limits of {least:g} % of the span and more. This gauge's are finer.")
        yield Note(text.format(sequence=item.sequence, least=_FINEST[item.sequence]), "deviation")


FAMILY = Family(
    "pressure-gauge", tr("A pressure gauge by sequence A, B or C"), Gauge, model, plan,
    bundled(*(f"general/pressure-{letter}" for letter in "abc")), evaluate, caveat=not_compared("DKD-R 6-1"),
)  # fmt: skip
