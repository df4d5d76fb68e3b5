"""A hand torque tool against a measuring device, after ISO 6789-2 or JJG 707. The tool is set, and the device read.

ISO 6789-2 takes three preloads and five readings, at the lowest marked value, 60 % and 100 %. The station needs only
the measuring device, as `standard`, and a wired one must hold its peak. The `range` runs from the lowest marked value
to the capacity. The `resolution` is the step of the scale, which is zero for a preset tool.

Each error is 100 (target − torque) / torque, so a tool that releases late has a negative one. Every reading must meet
the limit. The figures are the mean torque as `reference`, `error_1` and so on, their mean `error` with W as its U,
`largest_error`, the `interval` W′ and the `repeatability`.

JJG 707 takes three readings at 20, 60 and 100 %. Its `error` is that of the mean, and the `accuracy_class` limits
both that and the `repeatability`.

**The points, the limits, W′ and all of JJG 707 rest on memory, and no published example checks this method.**
"""

from collections.abc import Iterator
from statistics import fmean
from typing import Annotated, Literal

from pydantic import Field

from testexec.api import (
    FACT,
    AmountField,
    Family,
    Figure,
    InputError,
    ItemData,
    Model,
    Note,
    PointData,
    Quantity,
    RoleSpec,
    Term,
    Title,
    plus_minus,
    points_of,
    range_of,
    scaled,
    scatter,
    steps,
    steps_for,
    term,
    tr,
)

from .parts import Settable, bundled, limits_from, missing, not_compared, of_one_setting, only_inputs, unit_of

_WAYS = {"cw": tr("clockwise"), "ccw": tr("anticlockwise")}
_KINDS = {"indicating": tr("indicating (type I)"), "setting": tr("setting (type II)")}
_LOAD = {
    "indicating": tr("Load the tool {way} until it shows {point}, and hold it there."),
    "setting": tr("Clear the device's peak. Load the tool {way}, slowly, until it releases at {point}."),
}
_PRELOAD = tr("Set the tool to {point}, and load it {way} three times.")
_FINER_CLASSES = {"indicating": "BCE", "setting": "ABC"}  # which are held to 4 % if they reach past 10 N m
_VARIATIONS = {
    "reproducibility": tr("reproducibility of the tool"),
    "output_drive": tr("output drive"),
    "interface": tr("interface to the device"),
    "loading_point": tr("loading point"),
}
Width = Annotated[AmountField | None, FACT]


class Wrench(Settable):
    """The keys of a torque tool's item. `repeats` counts the readings at each point."""

    directions: Annotated[tuple[Literal["cw", "ccw"], ...], FACT] = Field(
        default=("cw",),
        min_length=1,
        max_length=2,
        description="The tool is calibrated in each of these directions. Anticlockwise readings may have a minus sign.",
    )
    after: Annotated[Literal["ISO 6789-2", "JJG 707"], Title(tr("Figures as defined by", "a key"))] = Field(
        default="ISO 6789-2", description="The figures are defined as in this document."
    )
    tool: Annotated[Literal["indicating", "setting"], FACT, Title(tr("Kind of tool", "a key"), choices=_KINDS)] = Field(
        description="An `indicating` tool shows the torque, and a `setting` tool releases at it."
    )
    tool_class: Annotated[
        Literal["A", "B", "C", "D", "E", "F", "G"] | None, FACT, Title(tr("Class of tool", "a key"))
    ] = Field(
        default=None,
        description="The tool has this class in ISO 6789, which gives a limit of 4 % or 6 %. `limits` replace that, "
        "and so does an `accuracy_class`, which here is in per cent of the torque.",
    )
    reproducibility: Annotated[Width, Title(tr("Reproducibility", "a key"))] = Field(
        default=None,
        description="The tool's reproducibility has this full width, from an earlier study. The run does not measure "
        "it.",
    )
    output_drive: Annotated[Width, Title(tr("Variation by the output drive", "a key"))] = Field(
        default=None, description="The variation by the output drive has this full width, from an earlier study."
    )
    interface: Annotated[Width, Title(tr("Variation by the interface", "a key"))] = Field(
        default=None,
        description="The variation by the interface to the device has this full width, from an earlier study.",
    )
    loading_point: Annotated[Width, Title(tr("Variation by the loading point", "a key"))] = Field(
        default=None, description="The variation by the loading point has this full width, from an earlier study."
    )
    device_error: Annotated[AmountField | None, FACT, Title(tr("Largest error of the device", "a key"))] = Field(
        default=None, description="This is the measuring device's largest error, which goes into the interval W′."
    )


def model(item: Wrench) -> Model:
    """Return the tool, which is set, and the measuring device."""
    only_inputs(item)
    unit = unit_of(item, tr("torque", "a quantity"), "Nm")
    return Model(roles={"uut": RoleSpec(unit, is_set=True), "standard": RoleSpec(unit, standard=True)})


def plan(item: Wrench, model: Model) -> Iterator[steps.Block]:
    """Yield a block for each point in each direction: the preloads, and then the readings."""
    points, prepare = points_of(item), steps_for(item, model, item.prepare)
    if not points or min(point.value for point in points) <= 0:
        text = tr("give torques above zero, and a range that starts at the tool's lowest marked value.")
        raise InputError(text, place="points")
    if item.repeats * item.cycles < 2:
        raise InputError(tr("a standard deviation needs at least 2."), place="repeats")
    visits = [(direction, point) for direction in item.directions for point in points]
    for position, (direction, point) in enumerate(visits):
        words = {"point": point, "way": _WAYS[direction]}
        todo: list[steps.Step] = [steps.Ask(_PRELOAD.format(**words))]
        for cycle in range(1, item.cycles + 1):
            read = steps.Read(position, point, ("standard",), cycle=cycle, direction=direction)
            todo += [steps.Ask(_LOAD[item.tool].format(**words)), read] * item.repeats
        yield steps.Block(tr("{name}, {directions}", name=point, directions=_WAYS[direction]), tuple(todo), prepare)


def _size(item: Wrench, key: str, point: PointData) -> float:
    """One of the item's amounts at a point. Its full scale is the tool's capacity."""
    amount = getattr(item, key)
    return float(amount.size(point.point, range_of(item)[1].value)) if amount else 0.0


def _limit(item: Wrench, point: PointData) -> float | None:
    """The limit in per cent: the accuracy class, which is of the torque, or else `limits`, or else ISO 6789's."""
    if item.accuracy_class:
        return item.accuracy_class
    if point.limit:
        return 100 * point.limit.difference_in(point.point.unit) / point.point.value
    if item.after == "JJG 707" or not item.tool_class:
        return None
    is_finer = item.tool_class in _FINER_CLASSES[item.tool] and range_of(item)[1].to("Nm") > 10 * (1 + 1e-9)
    return 4.0 if is_finer else 6.0


def _terms(data: ItemData[Wrench], point: PointData) -> list[Term]:
    """The terms in per cent of the mean torque. An indicating tool is read at zero too."""
    item, torque = data.item, Quantity(point.mean("standard"), point.point.unit)
    terms = [scatter(point.values("standard")), *data.terms("standard", torque, point=point)]
    terms += data.terms("uut", torque, point=point)
    if item.tool == "indicating":
        terms.append(term(tr("rounding at zero"), width=point.resolution))
    if item.after == "ISO 6789-2":
        terms += (term(title, width=_size(item, key, point)) for key, title in _VARIATIONS.items())
    return scaled(terms, 100 / torque.value)


def _at_a_point(data: ItemData[Wrench], point: PointData) -> Iterator[Figure]:
    item, target, torques = data.item, point.point.value, point.values("standard")
    if min(torques) <= 0:
        raise InputError(tr("a torque at {point} is zero, or in the other direction. Correct it.", point=point.point))
    mean, known, limit = fmean(torques), data.uncertainty(*_terms(data, point)), _limit(item, point)
    errors = [100 * (target - torque) / torque for torque in torques]
    own = point.limit_on("repeatability")
    spread_limit = own and 100 * own.difference_in(point.point.unit) / target
    yield point.figure("reference", tr("Mean torque"), mean, digits=5)
    if item.after == "JJG 707":
        yield point.figure(
            "error", tr("Error"), 100 * (target - mean) / mean, "%", uncertainty=known, **plus_minus(limit)
        )
        spread_limit = spread_limit or limit
    else:
        for number, each in enumerate(errors, 1):
            yield point.figure(f"error_{number}", tr("Error {number}", number=number), each, "%")
        judged = {"uncertainty": known, "plotted": True, **plus_minus(limit)}
        error = point.figure("error", tr("Mean error"), fmean(errors), "%", **judged)
        yield error
        worst = max(errors, key=abs)
        yield point.figure("largest_error", tr("Largest error"), worst, "%", **judged)
        interval = abs(fmean(errors)) + data.issued_U(error) + 100 * _size(item, "device_error", point) / target
        yield point.figure("interval", tr("Interval W′"), interval, "%", is_difference=True)
    spread = 100 * (max(torques) - min(torques)) / mean
    yield point.figure("repeatability", tr("Repeatability"), spread, "%", upper=spread_limit, for_reference=True)


def evaluate(data: ItemData[Wrench]) -> Iterator[Figure | Note]:
    """Yield each point's errors in per cent of the torque that was measured. A tool that releases late reads low."""
    item = data.item
    yield from of_one_setting(item)
    for point in data.points:
        yield from _at_a_point(data, point)
    yield Figure("tool", tr("Kind of tool", "a key"), _KINDS[item.tool])
    if not (item.accuracy_class or item.limits) and _limit(item, data.points[0]):
        yield limits_from(tr("ISO 6789, {kind}, class {grade}", kind=_KINDS[item.tool], grade=item.tool_class))
    yield Note(tr("An error is the tool's value less the torque that was measured, in per cent of that torque."))
    if item.after == "ISO 6789-2":
        yield Note(tr("The interval W′ is the sum of the mean error's magnitude, U and the device's largest error."))
    needed = (*_VARIATIONS, "device_error") if item.after == "ISO 6789-2" else ()
    yield from (missing(key) for key in needed if getattr(item, key) is None)
    if not (data.uut.resolution or item.uut.resolution or data.points[0].resolution):
        yield missing("resolution")
    if item.decision and not all(_limit(item, point) for point in data.points):
        yield missing("tool_class" if item.after == "ISO 6789-2" else "accuracy_class")


FAMILY = Family(
    "torque-wrench", tr("A torque wrench or screwdriver"), Wrench, model, plan,
    bundled("general/torque-wrench", "general/torque-wrench-jjg707"), evaluate, by_point=True,
    caveat=not_compared("ISO 6789-2 / JJG 707"),
)  # fmt: skip
