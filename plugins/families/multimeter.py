"""A multimeter against a calibrator, and a source against a multimeter. Data sheets give the points and limits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Annotated

from testexec.api import (
    FACT,
    AmountField,
    Condition,
    DataSheet,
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
    RoleSpec,
    Table,
    Text,
    Uncertainty,
    fitting,
    joined,
    scatter,
    steps,
    steps_for,
    term,
    tr,
    with_conditions,
)

from .parts import bundled, not_compared

_NAMES = {
    "dcv": tr("dcv", "a function"),
    "acv": tr("acv", "a function"),
    "ohm": tr("ohm", "a function"),
    "dci": tr("dci", "a function"),
    "aci": tr("aci", "a function"),
}
_LEADS = {"V": tr("the voltage terminals"), "Ω": tr("the resistance terminals"), "A": tr("the current terminals")}
# EURAMET cg-15: per cent of every range, with the frequencies in Hz.
_POINTS: dict[str, list[tuple[int, float]]] = {
    "dcv": [(10, 0), (90, 0), (-90, 0)],
    "acv": [(10, 50), (10, 1e3), (10, 2e4), (90, 50), (90, 1e3), (90, 2e4), (90, 5e4), (90, 1e5)],
    "aci": [(10, 1e3), (90, 50), (90, 1e3), (90, 5e3)],
}
_ON_A_MIDDLE_RANGE = {"dcv": (-10, 30, 50, 70), "dci": (-90,)}
_LEAST_TUR = 4.0


class Setting(Table):
    """One point: a level of one function, on one range."""

    function: str
    level: QuantityField
    range: QuantityField | None = None
    frequency: Annotated[QuantityField, fitting("Hz")] | None = None

    @property
    def conditions(self) -> dict[str, Condition]:
        """What the instruments are set to."""
        given = {
            "function": _NAMES.get(self.function, Text(self.function)),
            "range": self.range,
            "frequency": self.frequency,
        }
        return {name: value for name, value in given.items() if isinstance(value, Condition)}


class Meter(Item):
    """The keys of a multimeter's or a source's item."""

    functions: tuple[str, ...] = ()  # only these, of those in the data sheet
    settings: tuple[Setting, ...] = ()  # in place of the points that the data sheet gives
    dominant_rectangular: Annotated[bool, FACT] = False  # k = 1.65 where one such term outweighs the rest
    thermoelectric: AmountField | None = None  # a half-width, at each DC voltage


def _of_the_sheet(sheet: DataSheet) -> Iterator[Setting]:
    """The points for each range that the UUT has, in the order of the sheet's functions."""
    for function in dict.fromkeys(row.function for row in sheet.rows):
        rows = {row.top.value * row.top.unit.scale: row for row in sheet.rows if row.function == function}
        for index, (size, row) in enumerate(sorted(rows.items())):
            shares = list(_POINTS.get(function, [(10, 0), (90, 0)]))
            if function == "ohm" and index == 0:
                shares.insert(0, (0, 0))
            shares += [(share, 0) for share in _ON_A_MIDDLE_RANGE.get(function, ()) if index == len(rows) // 2]
            for share, hertz in shares:
                level = Quantity(float(f"{row.top.value * share / 100:.{10 if row.range else 2}g}"), row.top.unit)
                frequency = Quantity.parse(f"{hertz / 1000:g} kHz" if hertz >= 1000 else f"{hertz:g} Hz")
                setting = Setting(
                    function=function, level=level, range=row.range, frequency=frequency if hertz else None
                )
                if sheet.row_for(level, setting.conditions) and not (size > 200 and hertz > 1e3):
                    yield setting


def _settings(item: Meter) -> tuple[list[Setting], list[Setting]]:
    """The points to do, and those of the UUT's data sheet that the standard's does not cover."""
    if item.points.listed or item.points.percent or item.points.count:
        raise InputError(tr("a point needs its function. List them as `settings`."), place="points")
    if not (item.settings or item.data_sheet):
        raise InputError(tr("'data_sheet' is missing. Add the UUT's to the job, or list the `settings`."))
    wanted = list(item.settings or (_of_the_sheet(item.data_sheet) if item.data_sheet else ()))
    for name in sorted(set(item.functions) - {setting.function for setting in wanted}):
        raise InputError(tr("the UUT has no function {name!r}. Take it out.", name=name), place="functions")
    chosen, left_out = list[Setting](), list[Setting]()
    for setting in (each for each in wanted if each.function in (item.functions or [each.function])):
        sheet = item.standard.data_sheet
        row = sheet and sheet.row_for(setting.level, setting.conditions)
        if row and row.range and item.family == "source":  # the range is the standard meter's
            setting = setting.model_copy(update={"range": row.range})
        (left_out if sheet and not (row or item.settings) else chosen).append(setting)
    if not chosen:
        raise InputError(tr("the standard's data sheet covers none of the UUT's points. Choose another standard."))
    return list(dict.fromkeys(chosen)), left_out


def _leads(item: Meter, setting: Setting) -> Text:
    rows = (
        sheet.row_for(setting.level, setting.conditions)
        for sheet in (item.data_sheet, item.standard.data_sheet)
        if sheet
    )
    usual = (text for symbol, text in _LEADS.items() if Quantity.parse(f"1 {symbol}").unit.fits(setting.level.unit))
    return joined(row.leads for row in rows if row and row.leads) or next(usual, Text(setting.function))


def model(item: Meter) -> Model:
    """Return the two roles. The one that is read is also put on the point's range."""
    meter, source = ("function", "range", "frequency"), ("function", "frequency")
    of_standard, of_uut = (meter, source) if item.family == "source" else (source, meter)
    return Model(
        roles={"standard": RoleSpec(standard=True, conditions=of_standard), "uut": RoleSpec(conditions=of_uut)}
    )


def plan(item: Meter, model: Model) -> Iterator[steps.Block]:
    """Yield a block for each point. All points that share their leads are done together."""
    settings, source = _settings(item)[0], "uut" if item.family == "source" else "standard"
    order = list(dict.fromkeys(_leads(item, each) for each in settings))
    settings.sort(key=lambda each: order.index(_leads(item, each)))
    start = steps_for(item, model, item.prepare)
    for leads, alike in groupby(enumerate(settings), lambda pair: _leads(item, pair[1])):
        connect = steps.Ask(tr("Connect the UUT and the standard by {leads}.", leads=leads), connects=True)
        first = [step for step in start if leads == order[0] or isinstance(step, steps.Hold)]
        if first and leads != order[0]:  # the last point of the other leads must not stay on meanwhile
            first.insert(0, steps.Off())
        prepare = (*first, steps.Off(), connect)
        for position, setting in alike:
            level, conditions = setting.level, setting.conditions
            visit: list[steps.Step] = [steps.Set(level, level, role=source, conditions=conditions)]
            visit += [steps.Hold(item.settle.hold, tr("settling"))] * bool(item.settle.hold)
            # A calibrator is asked what it gives, since a resistor's true value is not its setting.
            counts = {"standard": item.repeats} if source == "uut" else {"standard": 1, "uut": item.repeats}
            for cycle in range(1, item.cycles + 1):
                reads = (steps.Read(position, level, (r,), n, cycle, conditions=conditions) for r, n in counts.items())
                yield steps.Block(with_conditions(level, conditions), (*visit, *reads), prepare)


def _uncertainty(data: ItemData[Meter], point: PointData) -> Uncertainty:
    item, is_source = data.item, data.item.family == "source"
    terms = [scatter(point.values("standard" if is_source else "uut"))]
    for role in ("standard", "uut"):
        terms += data.terms(role, point.point, point.conditions, point=point)
    if item.thermoelectric and str(point.conditions["function"]) == "dcv":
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
            yield point.figure("tur", "TUR", limit / U, "", digits=2)
            yield point.figure("within", tr("|Error| ≤ limit"), abs(indication - reference) <= limit * (1 + 1e-9))
            if limit < least * U:
                weak.append(with_conditions(point.point, point.conditions))
    if weak:
        text = tr(
            "The standard is not good enough, or the UUT too coarse, where the limit is under {least:g} × U: {points}."
        )
        yield Note(text.format(least=least, points=joined(weak)), "warning")
    if not item.settings and (left_out := _settings(item)[1]):
        points = joined(with_conditions(each.level, each.conditions) for each in left_out)
        yield Note(
            tr("Left out, since the standard's data sheet has no row for them: {points}.", points=points), "deviation"
        )


def _family(name: str, summary: Text) -> Family[Meter]:
    caveat = not_compared("EURAMET cg-15")
    return Family(name, summary, Meter, model, plan, bundled(f"general/{name}"), evaluate, by_point=True, caveat=caveat)


FAMILIES = (
    _family("multimeter", tr("A multimeter against a calibrator, from their data sheets")),
    _family("source", tr("A source against a multimeter, from their data sheets")),
)
