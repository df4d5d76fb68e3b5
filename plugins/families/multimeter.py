"""A multimeter against a calibrator, and a source against a multimeter. Data sheets give the points and limits.

For a multimeter, the `standard` is the calibrator. For a source, the `uut` is set and the `standard` meter is read,
and the error is the setting less the mean reading. The points are those of EURAMET cg-15, in per cent of every range
in the UUT's data sheet:

- `dcv` has 10, 90 and −90, and on a middle range also −10, 30, 50 and 70.
- `acv` has 10 at 50 Hz, 1 kHz and 20 kHz, and 90 at those, 50 kHz and 100 kHz. Above 200 V it stops at 1 kHz.
- `aci` has 10 at 1 kHz, and 90 at 50 Hz, 1 kHz and 5 kHz.
- `temperature` has the ends of each row, and 0 °C.
- The others have 10 and 90. A middle range of `dci` also has −90, and the lowest range of `ohm` has 0.

Before the run, `check` names the points where the limit is under 4 × U (or `standard.ratio`), and those that are left
out because the standard's data sheet has no row. The certificate names the ranges that were not calibrated.

Points that share their leads are done together, and the source is off while leads, function or range change. The
operator is told lead by lead how to connect. A warning comes before any voltage over 30 V AC or 42 V DC, and must be
confirmed where a person works either instrument. A function that a driver lacks falls to the operator. A wired source
needs `limits` for one quantity and `more_limits` for the others.

A UUT that is read by eye is read once at each point, or three times if its display has over 100 000 counts. State
`repeats` for a display that does not stand still. U has the standard's data sheet, the resolution and s/√n. The
figures are `reference`, `indication`, `error`, `tur` and `within`.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import takewhile

from testexec.api import (
    Condition,
    Family,
    Figure,
    Filling,
    ItemData,
    Model,
    Note,
    PointData,
    RoleSpec,
    Text,
    Uncertainty,
    function_named,
    joined,
    parse_unit,
    scatter,
    steps,
    steps_for,
    term,
    tr,
    with_conditions,
)

from .multimeter_leads import (
    hazard_warning,
    hazardous_volts,
    hookups,
    in_order_of_leads,
    roles_of,
    sheet_of,
    taken_as_met,
    wires_of,
)
from .multimeter_points import Meter, Setting, function_text, not_calibrated, settings_of
from .parts import bundled, not_compared

_LEAST_TUR = 4.0
_STEADY_COUNTS = 100_000  # a display with no more than this stands still on a calibrator
_FINER_READINGS = 3  # of a display with more
_WARNING_SECONDS = 2.0


def model(item: Meter) -> Model:
    """Return the two roles. The one that is read is also put on the point's range."""
    meter, source = ("function", "range", "frequency"), ("function", "frequency")
    of_standard, of_uut = (meter, source) if item.family == "source" else (source, meter)
    return Model(
        roles={"standard": RoleSpec(standard=True, conditions=of_standard), "uut": RoleSpec(conditions=of_uut)}
    )


def _repeats(item: Meter, setting: Setting, filling: Filling | None) -> int:
    """Return how often the meter is read. A UUT that is read by eye needs fewer, unless the laboratory says."""
    if filling is None or item.family == "source" or item.imported or item.planned_by or filling.is_stated("repeats"):
        return item.repeats
    if not all(filling.by_hand("uut", setting.level.unit, setting.conditions)):
        return item.repeats
    sheet, level = item.data_sheet, setting.level
    row = sheet.row_for(level, setting.conditions) if sheet else None
    step = sheet.step(level, setting.conditions) if sheet and row else None
    if row and step and row.full_scale(level.unit) / step > _STEADY_COUNTS:
        return min(item.repeats, _FINER_READINGS)
    return 1


def _warning(setting: Setting, to_come: list[Setting], filling: Filling | None) -> steps.Step:
    """Return the warning of a hazardous voltage. An operator who works at the bench must confirm it."""
    text = hazard_warning([each for each in to_come if each.function == setting.function])
    roles = ("standard", "uut")
    if filling and any(any(filling.by_hand(role, setting.level.unit, setting.conditions)) for role in roles):
        return steps.Ask(text)
    return steps.Hold(_WARNING_SECONDS, text)


def _visits(item: Meter, position: int, setting: Setting, filling: Filling | None) -> Iterator[list[steps.Step]]:
    """Yield the steps of a point, for each cycle."""
    level, conditions, source = setting.level, setting.conditions, roles_of(item)[0]
    repeats = _repeats(item, setting, filling)
    # A calibrator is asked what it gives, since a resistor's true value is not its setting.
    counts = {"standard": repeats} if source == "uut" else {"standard": 1, "uut": repeats}
    for cycle in range(1, item.cycles + 1):
        visit: list[steps.Step] = [steps.Set(level, level, role=source, conditions=conditions)]
        if item.settle.hold:
            visit.append(steps.Hold(item.settle.hold, tr("settling")))
        for role, count in counts.items():
            visit.append(steps.Read(position, level, (role,), count, cycle, conditions=conditions))
        yield visit


def plan(item: Meter, model: Model, filling: Filling | None = None) -> Iterator[steps.Block]:
    """Yield a block for each point. All points that share their leads are done together."""
    start = steps_for(item, model, item.prepare)
    instructions = tuple(takewhile(lambda step: isinstance(step, steps.Ask), start))
    waits = [step for step in start if isinstance(step, steps.Hold)]
    for number, hookup in enumerate(hookups(item, in_order_of_leads(item, settings_of(item)[0]), filling)):
        connect = steps.Off(), steps.Ask(hookup.instruction(item, filling), connects=not hookup.moves_sense_leads)
        prepare: tuple[steps.Step, ...] = (*connect, *waits)
        if number == 0:  # all that needs a person comes before the warm-up
            prepare = (*instructions, *connect, *start[len(instructions) :])
        settings, was_hazardous = list(hookup.points.values()), False
        for index, (position, setting) in enumerate(hookup.points.items()):
            for visit in _visits(item, position, setting, filling):
                if hazardous_volts(setting) and not was_hazardous:
                    visit.insert(0, _warning(setting, settings[index:], filling))
                was_hazardous = bool(hazardous_volts(setting))
                yield steps.Block(with_conditions(setting.level, setting.conditions), tuple(visit), prepare)


def _setting_at(point: PointData) -> Setting:
    return Setting.model_validate(
        {**point.conditions, "function": str(point.conditions["function"]), "level": point.point}
    )


def _seen_by_the_source(data: ItemData[Meter], point: PointData) -> Mapping[str, Condition]:
    """Return a point's conditions. Those of a resistance have the meter's current and wires, where they are known."""
    found = dict(point.conditions)
    if not point.point.unit.fits(parse_unit("Ω")):
        return found
    role = roles_of(data.item)[1]
    meter, sheet = data.equipment[role], sheet_of(data.item, role)
    row = sheet.row_for(point.point, point.conditions) if sheet else None
    if current := meter.set_up_at(point.point, point.conditions).current or (row.current if row else None):
        found["current"] = current
    if wires := wires_of(data.item, meter, _setting_at(point)):
        found["wires"] = str(wires)
    return found


def _uncertainty(data: ItemData[Meter], point: PointData) -> Uncertainty:
    item, (source, meter) = data.item, roles_of(data.item)
    terms = [scatter(point.values(meter))]
    for role in ("standard", "uut"):
        conditions = _seen_by_the_source(data, point) if role == source else point.conditions
        terms += data.terms(role, point.point, conditions, point=point)
    if item.thermoelectric and function_named(point.conditions["function"]) == "dcv":
        allowance = term(tr("thermoelectric voltage"), half_width=item.thermoelectric.size(point.point))
        terms.append(replace(allowance, origin="method"))
    known = data.uncertainty(*terms)
    *others, largest = sorted(terms, key=lambda each: each.u)
    outweighs = largest.distribution == "rectangular" and math.hypot(*(each.u for each in others)) <= 0.3 * largest.u
    if item.dominant_rectangular and outweighs:
        return Uncertainty(known.terms, 0.95 * math.sqrt(3), 0.95)
    return known


def evaluate(data: ItemData[Meter]) -> Iterator[Figure | Note]:
    """Yield each point's error with its limit, and say where the standard is not good enough."""
    item, weak, least = data.item, [], data.item.standard.ratio or _LEAST_TUR
    for point in data.points:
        reference, known = point.mean("standard"), _uncertainty(data, point)
        indication = point.point.value if item.family == "source" else point.mean("uut")
        yield point.figure("reference", tr("Reference"), reference)
        yield point.figure("indication", tr("Setting") if item.family == "source" else tr("Indication"), indication)
        error = point.figure("error", tr("Error"), indication - reference, uncertainty=known)
        yield error
        if (limit := point.limit.value if point.limit else 0.0) and (U := data.issued_U(error)):
            yield point.figure("tur", "TUR", limit / U, "", digits=2, for_record=True)
            is_within = abs(indication - reference) <= limit * (1 + 1e-9)
            yield point.figure("within", tr("|Error| ≤ limit"), is_within, for_record=True)
            if limit < least * U:
                weak.append(with_conditions(point.point, point.conditions))
    if weak:
        text = tr(
            "The standard is not good enough, or the UUT too coarse, where the limit is under {least:g} × U: {points}."
        )
        yield Note(text.format(least=least, points=joined(weak)), "warning")
    if len(data.points) > 1 or len(item.settings) == 1:  # not again for each point, as it is finished
        yield from _of_the_sheets(data)


def _of_the_sheets(data: ItemData[Meter]) -> Iterator[Note]:
    """Yield what was not calibrated, and what the data sheets were taken to hold under."""
    item, standard = data.item, data.item.standard.data_sheet
    settings, left_out = settings_of(item)
    if standard and left_out:
        named = (
            with_conditions(each.level, each.conditions)
            if standard.has_function(each.function)
            else function_text(each.function)
            for each in left_out
        )
        text = tr("Left out, since the standard's data sheet has no row for them: {points}.")
        yield Note(text.format(points=joined(dict.fromkeys(named))), "deviation")
    if item.family == "source" and any(setting.range for setting in settings):
        yield Note(tr("The range that is given with each point is that of the standard meter."))
    if item.data_sheet:
        yield from map(Note, not_calibrated(item.data_sheet, settings))
    for role in ("standard", "uut"):
        sheet = sheet_of(item, role)
        if sheet and (assumed := taken_as_met(item, role, [data.equipment[role]], settings)):
            text = tr("The data sheet of the {model} assumes this, which was left to the operator: {what}.")
            yield Note(text.format(model=sheet.model, what=assumed), "advice")


def _family(name: str, summary: Text) -> Family[Meter]:
    caveat = not_compared("EURAMET cg-15")
    return Family(
        name,
        summary,
        Meter,
        model,
        plan,
        bundled(f"general/{name}"),
        evaluate,
        by_point=True,
        caveat=caveat,
        plan_with=plan,
    )


FAMILIES = (
    _family("multimeter", tr("A multimeter against a calibrator, from their data sheets")),
    _family("source", tr("A source against a multimeter, from their data sheets")),
)
