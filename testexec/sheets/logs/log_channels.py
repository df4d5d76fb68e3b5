"""Which column of a log is which instrument's, and the readings in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from testexec.base.cells import refuse_if_faulty
from testexec.base.enums import Role
from testexec.base.errors import InputError, at, clip, place_text
from testexec.base.grids import column_name
from testexec.base.numbers import split_number, tidy
from testexec.base.serials import spelling
from testexec.base.spreadsheets import Row
from testexec.base.words import Text, tr
from testexec.bench.sample import Sample
from testexec.bench.station import OPERATOR, Entry
from testexec.preparation.assignment import Assignment
from testexec.procedure.describe import role_name
from testexec.procedure.instruments.conversions import Conversion
from testexec.procedure.keys.job import Uut
from testexec.sheets.layout import FormRow, role_spellings
from testexec.sheets.logs.log_reading import Log
from testexec.units import Quantity, Unit, parse_unit

_UNIT_AT_THE_END = re.compile(r"(.*?) ?(?:[(\[【]([^()]*)[)\]】]|/([^/]+)|[ _,](°[CF]|deg ?[CF]|%RH|Ω|ohms?))", re.I)
_LABEL = re.compile(r"(.*?) ?(?:<(.+)>|\((.+)\)|[:-] (.+))")
_CHANNEL = re.compile(r"(?:ch|chan|channel|kanal|通道)?[-_#.]?(\d{1,5})(?:号?通道|#)?")
# As loggers spell them. To a logger, C and F are never the coulomb and the farad.
_LOGGERS_UNITS = {
    **dict.fromkeys(("c", "degc", "^c", "oc"), "°C"),
    **dict.fromkeys(("f", "degf", "^f"), "°F"),
    **dict.fromkeys(("ohm", "ohms"), "Ω"),
    **dict.fromkeys(("rh", "rh%", "%rh"), "%RH"),
    **dict.fromkeys(("vdc", "vac"), "V"),
    **dict.fromkeys(("adc", "aac"), "A"),
}
_OPEN_SENSOR_CODE = re.compile(r"9999+(\.\d+)?|3276(\.[78]|[78])|327\.6[78]|999\.9+")  # in place of a temperature
_NOMINAL_OHMS = (10, 25, 50, 100, 200, 500, 1000)  # of platinum thermometers at 0 °C
_NEAR = 50  # K, within which such a code may be a true reading of the point


class Channel(NamedTuple):
    """What a log must have a column for: a role, or one UUT in the role uut."""

    role: str
    uut: int | None
    entry: Entry | None
    name: Text
    spellings: frozenset[str]  # that its column may be headed with


class NoReading(InputError):
    """A logger's cell holds a mark for an open or overloaded sensor, or nothing."""


def channels_of(assignment: Assignment, uuts: Sequence[Uut]) -> list[Channel]:
    """Return a channel for each role that the plan reads, and for each UUT."""
    if len(assignment.standards) > 1:
        raise InputError(tr("a log is read with one standard. Name one, and import each part of the range by itself."))
    channels = []
    for role in dict.fromkeys(role for _, read in assignment.procedure.reads for role in read.order):
        entries = assignment.roles.get(role, ())
        for number, uut in enumerate(uuts if role == Role.UUT else [Uut()]):
            entry = entries[number] if number < len(entries) and entries[number].name != OPERATOR else None
            names = [uut.serial]
            if role != Role.UUT or len(uuts) == 1:
                names += role_spellings(role)
            if entry and entries.count(entry) == 1:
                names.append(entry.name)
            if role == Role.UUT:
                channels.append(Channel(role, number, entry, Text(uut.serial or f"UUT {number + 1}"), _spelt(names)))
            else:
                channels.append(Channel(role, None, entry, role_name(role), _spelt(names)))
    return channels


def _spelt(names: Sequence[str]) -> frozenset[str]:
    return frozenset(map(spelling, filter(None, names)))


def _unit_in(text: str) -> Unit | None:
    typed = tidy(text[:40]).strip("()[] ")
    try:
        return parse_unit(_LOGGERS_UNITS.get(spelling(typed), typed)) if typed else None
    except InputError:
        return None


class _Title(NamedTuple):
    """A column's title in its parts: "101 <T1> (C)" has the names 101 and T1, the channel 101 and a unit."""

    names: frozenset[str]
    channel: int | None
    unit: Unit | None


def _title(text: str) -> _Title:
    name, unit = tidy(text[:100]), None
    names = [name]
    if (noted := _UNIT_AT_THE_END.fullmatch(name)) and (unit := _unit_in(noted[2] or noted[3] or noted[4] or "")):
        name = noted[1]
    names.append(name)
    if labelled := _LABEL.fullmatch(name):
        name, label = labelled[1], labelled[2] or labelled[3] or labelled[4]
        names += [name, label]
    channel = _CHANNEL.fullmatch(spelling(name))
    return _Title(_spelt(names), int(channel[1]) if channel else None, unit)


@dataclass(frozen=True)
class LogColumn:
    """A channel's column in a log. `unit` is None if each cell must give its own."""

    channel: Channel
    index: int
    title: str
    unit: Unit | None

    def cell(self, row: Row) -> FormRow:
        """Return the column's cell in a scan's row, as a sheet's row."""
        place = tr("cell {name}", name=f"{column_name(self.index)}{row.number}")
        return FormRow(row.path, row.number, {"value": row[str(self.index)]}, {}, (), place, place)


def _numbers_are_one_loggers(channels: Sequence[Channel]) -> bool:
    """Return whether the station's channel numbers are all of one instrument, so that a number names one entry."""
    entries = [each.entry for each in channels if each.entry and each.entry.settings.channel is not None]
    return len({entry.address for entry in entries}) == 1


def columns_of(log: Log, channels: Sequence[Channel]) -> list[LogColumn]:
    """Return each channel's column. Raise an InputError unless exactly one is each channel's, and only that one's."""
    titles = {index: _title(text) for index, text in log.titles.items()}
    by_number = _numbers_are_one_loggers(channels)
    columns: dict[int, LogColumn] = {}
    for channel in channels:
        number = channel.entry.settings.channel if channel.entry and by_number else None
        found = [
            index
            for index, title in titles.items()
            if title.names & channel.spellings or (number is not None and title.channel == number)
        ]
        if not found:
            text = tr(
                "no column is for {name}. Head one with its role, its serial number or its name in the station, or "
                "give its `channel` there. The columns are: {titles}."
            )
            raise InputError(text.format(name=channel.name, titles=clip(", ".join(log.titles.values()), 400)))
        index = found[0]
        if len(found) > 1:
            text = tr("both {one!r} and {other!r} could be the column of {name}. Rename one, or mend the station.")
            raise InputError(text.format(one=log.titles[index], other=log.titles[found[1]], name=channel.name))
        if index in columns:
            text = tr("the column {title!r} could be that of {one} or of {other}. Rename it, or mend the station.")
            raise InputError(text.format(title=log.titles[index], one=columns[index].channel.name, other=channel.name))
        if number is not None and titles[index].channel not in (None, number):
            text = tr("the column {title!r} is not channel {number}, which the station gives {name}. Mend one.")
            raise InputError(text.format(title=log.titles[index], number=number, name=channel.name))
        unit = titles[index].unit or _unit_in(log.units.get(index, ""))
        columns[index] = LogColumn(channel, index, log.titles[index], unit)
    return list(columns.values())


def sample_in(column: LogColumn, row: Row, point: Quantity, wanted: Unit) -> Sample:
    """Return a channel's reading in a scan's row, converted as the station says. `wanted` is its role's unit.

    Raise NoReading if the logger has marked the sensor as open, and an InputError if the cell is not understood.
    """
    cell = column.cell(row)
    text = cell["value"]
    with at(place_text((cell.text, column.title))):
        refuse_if_faulty(text)
        if not re.match(r"[-+]? ?[.,]?\d", tidy(text[:40])):
            raise NoReading(tr("{text!r} is no reading.", text=clip(text)))
        value, rest = split_number(re.sub(r"^([-+]) ", r"\1", text), row.decimal(str(column.index)))
        level = Quantity(value, _unit_of_cell(column, rest, wanted))
        if _is_a_code(level, point):
            raise NoReading(tr("{text!r} is no reading.", text=clip(text)))
        try:
            sample = Sample.typed(text, level, level.unit)
        except InputError:  # the code for overload, or below absolute zero
            raise NoReading(tr("{text!r} is no reading.", text=clip(text))) from None
        return _converted(sample, column.channel.entry, wanted)


def _unit_of_cell(column: LogColumn, written: str, wanted: Unit) -> Unit:
    entry, own = column.channel.entry, _unit_in(written)
    if written and (own is None or (column.unit and not own.same_as(column.unit))):
        raise InputError(tr("{text!r} is not the column's unit. Check the cell.", text=clip(written)))
    unit = own or column.unit or (entry.settings.unit if entry else None)
    if unit is None:
        text = tr("nothing gives this column's unit. Add it to the title, like ({unit}), or give the station's `unit`.")
        raise InputError(text.format(unit=wanted))
    return unit


def _is_a_code(level: Quantity, point: Quantity) -> bool:
    kelvin = parse_unit("K")
    if not level.unit.fits(kelvin) or not _OPEN_SENSOR_CODE.fullmatch(f"{abs(level.value):.10g}"):
        return False
    return not point.unit.fits(kelvin) or abs(level.to(kelvin) - point.to(kelvin)) > _NEAR


def _is_a_standard_sensors(convert: Conversion) -> bool:
    """Return whether loggers offer a conversion: a thermocouple's, or that of a nominal Pt100 or its like."""
    if convert.kind == "pt100":
        return convert.r0 is None or convert.r0.to("Ω") in _NOMINAL_OHMS
    return convert.kind == "thermocouple"


def _converted(sample: Sample, entry: Entry | None, wanted: Unit) -> Sample:
    """Return a reading after its entry's curve or conversion. A logger may have done a standard sensor's by itself."""
    if entry is None or not (entry.settings.curve or entry.settings.convert):
        return sample
    level, curve, convert = sample.quantity, entry.settings.curve, entry.settings.convert
    if level.unit.fits(wanted):
        if convert and _is_a_standard_sensors(convert):
            return sample
        text = tr(
            "nothing shows whether the logger has applied what the station's `convert` or `curve` does. "
            "Export the raw readings, or import with a station that leaves that key out."
        )
        raise InputError(text)
    if curve:
        converted = sample.through(curve, wanted)
        if not curve.covers(converted.quantity):
            raise NoReading(curve.beyond(level))
        return converted
    assert convert is not None
    if convert.junction_is_measured:
        raise InputError(tr("its cold junction is measured, which a log does not follow. Export temperatures."))
    convert.raw_unit(wanted).factor_to(level.unit)  # a column of another kind is refused whole
    try:
        return sample.converted_by(convert, wanted)
    except InputError as error:
        raise NoReading(error.cause) from None
