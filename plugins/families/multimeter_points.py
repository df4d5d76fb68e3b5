"""The points of a multimeter or a source: as listed, or from the data sheets."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from testexec.api import (
    FACT,
    AmountField,
    Condition,
    DataSheet,
    InputError,
    Item,
    Quantity,
    QuantityField,
    Table,
    Text,
    Title,
    fitting,
    function_named,
    joined,
    tr,
)

_NAMES = {
    "dcv": tr("dcv", "a function"),
    "acv": tr("acv", "a function"),
    "ohm": tr("ohm", "a function"),
    "dci": tr("dci", "a function"),
    "aci": tr("aci", "a function"),
    "capacitance": tr("capacitance", "a function"),
    "frequency": tr("frequency", "a function"),
    "temperature": tr("temperature", "a function"),
}
# EURAMET cg-15: per cent of every range, with the frequencies in Hz.
_POINTS: dict[str, list[tuple[int, float]]] = {
    "dcv": [(10, 0), (90, 0), (-90, 0)],
    "acv": [(10, 50), (10, 1e3), (10, 2e4), (90, 50), (90, 1e3), (90, 2e4), (90, 5e4), (90, 1e5)],
    "aci": [(10, 1e3), (90, 50), (90, 1e3), (90, 5e3)],
}
_ON_A_MIDDLE_RANGE = {"dcv": (-10, 30, 50, 70), "dci": (-90,)}


def function_text(function: str) -> Text:
    """Return what people call a function."""
    if function.startswith("temperature-"):
        return Text(function, tr("type {letter} thermocouple", letter=function.partition("-")[2].upper()).zh)
    return _NAMES.get(function, Text(function))


class Setting(Table):
    """One point: a level of one function, on one range."""

    function: Annotated[str, Title(tr("Function", "a key"), _NAMES)] = Field(
        description='The point is of this function, like `"acv"`.'
    )
    level: Annotated[QuantityField, Title(tr("Level", "a key"))] = Field(
        description='The point has this level, like `"9 V"`.'
    )
    range: Annotated[QuantityField | None, Title(tr("On the range", "a key"))] = Field(
        default=None, description="The meter is held on this range."
    )
    frequency: Annotated[Annotated[QuantityField, fitting("Hz")] | None, Title(tr("Frequency", "a key"))] = Field(
        default=None, description="An AC point has this frequency."
    )

    @property
    def conditions(self) -> dict[str, Condition]:
        """What the instruments are set to."""
        given = {"function": function_text(self.function), "range": self.range, "frequency": self.frequency}
        return {name: value for name, value in given.items() if isinstance(value, Condition)}


class Meter(Item):
    """The keys of a multimeter's or a source's item."""

    functions: Annotated[tuple[str, ...], Title(tr("Functions", "a key"), _NAMES)] = Field(
        default=(),
        description='Only these functions are calibrated, like `["dcv", "ohm"]`. By default all those in the data '
        "sheet are.",
        examples=[["dcv", "ohm"]],
    )
    settings: Annotated[tuple[Setting, ...], Title(tr("Setting", "a key"))] = Field(
        default=(),
        description='These points take the place of those that the data sheet gives, like `[{ function = "acv", level '
        '= "9 V", range = "10 V", frequency = "1 kHz" }]`.',
        examples=[
            [
                {"function": "dcv", "level": "1 V", "range": "10 V"},
                {"function": "acv", "level": "9 V", "range": "10 V", "frequency": "1 kHz"},
            ]
        ],
    )
    dominant_rectangular: Annotated[bool, FACT, Title(tr("k for a dominant rectangular term", "a key"))] = Field(
        default=False,
        description="k is 1.65 where the other terms together are at most 0.3 of one rectangular term, as in EA-4/02, "
        "S9.",
    )
    thermoelectric: Annotated[AmountField | None, Title(tr("Thermoelectric voltage", "a key"))] = Field(
        default=None, description="Thermoelectric voltages add this half-width at each DC voltage."
    )


def _has_a_row(item: Meter, sheet: DataSheet, setting: Setting) -> bool:
    """A run that release 2 began keeps its points, and there a row did not include its lower ends."""
    row = sheet.row_for(setting.level, setting.conditions)
    return row is not None and not (item.planned_by and row.begins_at(setting.level, setting.conditions))


def _of_a_function(item: Meter, sheet: DataSheet, function: str) -> Iterator[Setting]:
    rows = {row.top.value * row.top.unit.scale: row for row in sheet.rows if row.function == function}
    for index, (size, row) in enumerate(sorted(rows.items())):
        if row.above and row.is_signed and not item.planned_by:  # a span of temperature: its ends, and zero
            low, high = row.above.to(row.top.unit), row.top.value
            for value in dict.fromkeys((low, min(max(low, 0.0), high), high)):
                yield Setting(function=function, level=Quantity(value, row.top.unit), range=row.range)
            continue
        shares = list(_POINTS.get(function, [(10, 0), (90, 0)]))
        if function == "ohm" and index == 0:
            shares.insert(0, (0, 0))
        if index == len(rows) // 2:
            shares += [(share, 0) for share in _ON_A_MIDDLE_RANGE.get(function, ())]
        # A calibrator cannot give 90 % of a range like 999.9 Hz to all its digits.
        is_frequency = function_named(function) == "frequency" and not item.planned_by
        digits = 10 if row.range and not is_frequency else 2
        for share, hertz in shares:
            if size > 200 and hertz > 1e3:
                continue
            level = Quantity(float(f"{row.top.value * share / 100:.{digits}g}"), row.top.unit)
            frequency = Quantity.parse(f"{hertz / 1000:g} kHz" if hertz >= 1000 else f"{hertz:g} Hz")
            yield Setting(function=function, level=level, range=row.range, frequency=frequency if hertz else None)


def _wanted(item: Meter) -> list[Setting]:
    """The listed points, or else those for each range that the UUT has, in the order of its sheet's functions."""
    if item.points.listed or item.points.percent or item.points.count:
        raise InputError(tr("a point needs its function. List them as `settings`."), place="points")
    if item.settings:
        return list(item.settings)
    sheet = item.data_sheet
    if sheet is None:
        raise InputError(tr("'data_sheet' is missing. Add the UUT's to the job, or list the `settings`."))
    functions = dict.fromkeys(row.function for row in sheet.rows)
    found = (setting for function in functions for setting in _of_a_function(item, sheet, function))
    return [setting for setting in found if _has_a_row(item, sheet, setting)]


def settings_of(item: Meter) -> tuple[list[Setting], list[Setting]]:
    """Return the points to do, and those of the UUT's data sheet that the standard's does not cover."""
    wanted, sheet = _wanted(item), item.standard.data_sheet
    known = list(dict.fromkeys(setting.function for setting in wanted))
    if unknown := [name for name in item.functions if name not in known]:
        text = tr("the UUT has no function {name!r}. Choose from: {names}.", name=unknown[0], names=", ".join(known))
        raise InputError(text, place="functions")
    chosen, left_out = list[Setting](), list[Setting]()
    for setting in wanted:
        if item.functions and setting.function not in item.functions:
            continue
        row = sheet.row_for(setting.level, setting.conditions) if sheet else None
        if sheet and not item.settings and not _has_a_row(item, sheet, setting):
            left_out.append(setting)
        elif row and row.range and item.family == "source":  # the range is the standard meter's
            chosen.append(setting.model_copy(update={"range": row.range}))
        else:
            chosen.append(setting)
    if not chosen:
        raise InputError(tr("the standard's data sheet covers none of the UUT's points. Choose another standard."))
    return list(dict.fromkeys(chosen)), list(dict.fromkeys(left_out))


def not_calibrated(sheet: DataSheet, settings: list[Setting]) -> Iterator[Text]:
    """Yield a sentence on the UUT's functions that have no point, and one on the other ranges that have none."""
    rows = (sheet.row_for(setting.level, setting.conditions) for setting in settings)
    done = {(function_named(row.function), row.range or row.top) for row in rows if row}
    functions, others = [], []
    for function in dict.fromkeys(function_named(row.function) for row in sheet.rows):
        ranges = dict.fromkeys(row.range or row.top for row in sheet.rows if function_named(row.function) == function)
        missing = [top for top in ranges if (function, top) not in done]
        if len(missing) == len(ranges):
            functions.append(function_text(function))
        elif missing:
            others.append(Text("{f} {r}").format(f=function_text(function), r=joined(missing, ", ")))
    if functions:
        yield tr("These functions were not calibrated: {functions}.", functions=joined(functions))
    if others:
        yield tr("These ranges were not calibrated: {ranges}.", ranges=joined(others))
