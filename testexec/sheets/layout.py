"""The reading sheet: written blank from a plan, and read back row by row."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from testexec.base.catalogue import languages
from testexec.base.enums import Role
from testexec.base.errors import InputError, at, place_text, unknown
from testexec.base.files import suffix_of, write_whole
from testexec.base.numbers import parse_number, tidy
from testexec.base.spreadsheets import Row, read_table, to_csv, to_xlsx
from testexec.base.words import Text, tr
from testexec.bench.operator import NO, YES
from testexec.bench.sample import Sample
from testexec.procedure import steps
from testexec.procedure.conditions import conditions_text
from testexec.procedure.describe import ROLES, STROKES, role_name
from testexec.procedure.instruments.sensors import is_a_signal
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.bands import is_thermal
from testexec.procedure.rules.plausibility import refuse_if_no_reading, says_no_value
from testexec.units import Quantity, Unit, parse_unit

STUDY = "study"  # what the stroke column holds in a repeatability study
REQUIRED = ("point", "role", "value")  # the columns that make a table a sheet

# How a blank sheet words its columns and cells. These are read back, in any language, and so are the names below.
TITLES = {
    "item": tr("item", "in a sheet"),
    "point": tr("point", "in a sheet"),
    "conditions": tr("conditions", "in a sheet"),
    "direction": tr("direction", "in a sheet"),
    "cycle": tr("cycle", "in a sheet"),
    "stroke": tr("stroke", "in a sheet"),
    "role": tr("role", "in a sheet"),
    "value": tr("value", "in a sheet"),
    "unit": tr("unit", "in a sheet"),
}
_CELLS = {
    "standard": ROLES[Role.STANDARD],
    "uut": tr("uut"),
    **STROKES,
    "cw": tr("cw"),
    "ccw": tr("ccw"),
    "check": tr("check", "in a sheet"),
    "answer": tr("answer", "in a sheet"),
    "observation": tr("observation", "in a sheet"),
    "study": tr("study"),
}
_COLUMNS = {
    "item": ("项目", "校准项目"),
    "point": ("校准点", "检定点", "测量点"),
    "conditions": ("条件",),
    "direction": ("方向", "加载方向"),
    "cycle": ("循环", "循环次数", "次数"),
    "stroke": ("行程",),
    "role": ("角色", "对象", "类别", "仪器"),
    "value": ("示值", "读数", "数值", "值"),
    "unit": ("单位",),
}
_WORDS = {
    "role": {
        Role.STANDARD: ("标准", "标准器", "标准示值", "std"),
        "uut": ("被校", "被检", "被测", "被校示值", "被校对象", "dut"),
        "check": ("检查",),
        "answer": (),
        "observation": (),
    },
    "stroke": {
        "": (),
        "up": ("正行程", "进程", "升", "升压", "上行程"),
        "down": ("反行程", "回程", "降", "降压", "下行程"),
        "study": ("重复性试验",),
    },
    "direction": {"": (), "cw": ("顺时针", "正向"), "ccw": ("逆时针", "反向")},
}


_VERDICTS = {
    **dict.fromkeys(("符合", "符合要求", "合格", "正常", "通过", "ok", "pass", "conforms"), True),
    **dict.fromkeys(("不符合", "不符合要求", "不合格", "不正常", "异常", "不通过", "x", "fail"), False),
}


@dataclass(frozen=True, slots=True)
class FormRow(Row):
    """A cell of a field form or of a log, as the row that a long sheet would have. Its `number` is only its turn."""

    cell: Text = field(default_factory=lambda: Text(""))
    point_cell: Text = field(default_factory=lambda: Text(""))

    @property
    def text(self) -> Text:
        """The file, worksheet and cell in words."""
        return place_text((self.path, self.cell))


class SheetReading(NamedTuple):
    """One reading of a sheet."""

    row: Row
    point: Quantity
    direction: str
    cycle: int
    stroke: str
    role: str
    level: Quantity
    point_unit: Unit  # as the point was written
    uut: int = 0  # whose it is, in the role uut
    sample: Sample | None = None  # if it is more than its cell says, as after a curve or a conversion


def sheet_stroke(read: steps.Read) -> str:
    """Return what a sheet's stroke column holds for a `Read`: its stroke, or "study"."""
    return STUDY if read.position == steps.STUDY else read.stroke


def write_sheet(procedures: Sequence[Procedure], path: Path, lang: str) -> None:
    """Write a blank sheet with a row for each reading and check, as CSV or xlsx by the path's suffix."""
    suffix = suffix_of(path, "csv", "xlsx")
    rows = [{"item": p.source.short, **row} for p in procedures for row in _blank_rows(p, lang)]
    unused = set()
    if len(procedures) == 1:
        unused.add("item")
    if not any(procedure.item.directions for procedure in procedures):
        unused.add("direction")
    if not any(row.get("conditions") for row in rows):
        unused.add("conditions")
    columns = [column for column in _COLUMNS if column not in unused]

    def said(column: str, value: object) -> object:
        return cell_word(str(value)).say(lang) if value and column in _WORDS else value

    table: list[Sequence[object]] = [
        [TITLES[column].say(lang) for column in columns],
        *([said(column, row.get(column, "")) for column in columns] for row in rows),
    ]
    write_whole(path, to_csv(table) if suffix == "csv" else to_xlsx({"readings": table}))


def _blank_rows(procedure: Procedure, lang: str) -> Iterator[dict[str, object]]:
    for _, step in procedure.walk():
        if isinstance(step, steps.Ask) and step.check:
            yield {"point": step.text.say(lang), "role": "check"}
        elif isinstance(step, steps.Question):
            yield {"point": step.text.say(lang), "role": "answer"}
        for read in step.planned_reads():
            visit = {"point": str(read.point), "direction": read.direction, "cycle": read.cycle}
            visit["conditions"] = conditions_text(read.conditions).say("zh" if lang == "both" else lang)
            for role in read.order * read.repeats:
                unit = procedure.written_in(role, read.point)
                yield {**visit, "stroke": sheet_stroke(read), "role": role, "unit": unit.text}


def written_visit(reading: SheetReading) -> tuple[Quantity, str, str, int, str]:
    """Return what a row says of its visit: the point, the conditions, the direction, the cycle and the stroke."""
    return reading.point, reading.row["conditions"], reading.direction, reading.cycle, reading.stroke


def cell_word(name: str) -> Text:
    """Return how a blank sheet words a role, a stroke or a direction."""
    return _CELLS.get(name) or _role_cell(name)


def _role_cell(role: str) -> Text:
    return replace(role_name(role), en=role)


@lru_cache(maxsize=16)
def _roles_read(procedure: Procedure) -> list[str]:
    return list(dict.fromkeys(role for _, read in procedure.reads for role in read.order))


def role_spellings(role: str) -> list[str]:
    """Return the words by which a table may name a role, in lower case."""
    cell = _role_cell(role)
    own = [*_spellings(cell), cell.say("both").lower(), role_name(role).en.lower()]
    return [*own, *_WORDS["role"].get(role, ())]


def role_of(row: Row, procedure: Procedure) -> str:
    """Return the role that a row names: one that the plan reads, or as `word` does."""
    typed = tidy(row["role"][:100]).lower()
    for role in _roles_read(procedure):
        if typed in role_spellings(role):
            return role
    try:
        return word(row, "role")
    except InputError:
        if not typed:
            raise
        known = [*_roles_read(procedure), "check", "answer"]
        raise InputError(unknown(TITLES["role"], typed, known), place=row) from None


def not_on_a_sheet(procedure: Procedure) -> list[Text]:
    """Return a note for each thing that a run at the bench watches, but that a sheet leaves to the operator."""
    watched = []
    for _, step in procedure.walk():
        if isinstance(step, steps.CheckZero):
            watched.append(tr("return to zero", "as a reading"))
        elif isinstance(step, steps.Count):
            steady = [window.role for window in step.windows if window.steady]
            watched += [tr("steadiness of the {role}", role=role_name(role)) for role in steady]
    text = tr("A sheet has no place for the {what}: it is for the operator to check.")
    return [text.format(what=what) for what in dict.fromkeys(watched)]


@cache
def _spellings(text: Text) -> list[str]:
    return [text.say(lang).lower() for lang in languages()]


def column_names() -> dict[str, tuple[str, ...]]:
    """Return each column's other names, in every language and in lower case."""
    return {column: (*names, *_spellings(TITLES[column])) for column, names in _COLUMNS.items()}


def read_sheet(path: Path) -> list[Row]:
    """Return the rows of a filled-in sheet, whose header may be in any language."""
    # A blank sheet comes with its points filled in, so their decimal mark says nothing about the values'.
    return read_table(path, column_names(), required=REQUIRED, numeric=("value",))


def word(row: Row, column: str) -> str:
    """Return the fixed word that a row's role, stroke or direction means, in any language, or raise an InputError."""
    typed = tidy(row[column][:100]).lower()
    for meaning, others in _WORDS[column].items():
        if typed == meaning or typed in others or typed in _spellings(_CELLS[meaning]):
            return meaning
    if not typed:
        raise InputError(
            tr("the {column} is missing. Fill it in, or delete the row if it is no reading.", column=TITLES[column]),
            place=row,
        )
    raise InputError(unknown(TITLES[column], typed, filter(None, _WORDS[column])), place=row)


def answer_of(row: Row, is_a_check: bool = True) -> bool:
    """Return whether a row says yes. Raise an InputError if it says neither yes nor no.

    Only a check may be answered with a verdict. To a question such as "Is it damaged?", a yes is no pass.
    """
    typed = tidy(row["value"][:100]).lower().replace("\ufe0f", "")  # what makes a tick an emoji
    if is_a_check and typed.rstrip(".") in _VERDICTS:
        return _VERDICTS[typed.rstrip(".")]
    if typed not in YES | NO:
        raise InputError(tr("this check is not answered. Write yes or no, or √ or ×, as its value."), place=row)
    return typed in YES


def roles_of(rows: Sequence[Row], procedure: Procedure) -> Iterator[str]:
    """Yield the role that each row names. Each spelling is looked up once."""
    roles: dict[str, str] = {}
    for row in rows:
        if (typed := row["role"]) not in roles:
            roles[typed] = role_of(row, procedure)
        yield roles[typed]


def readings_of(rows: Sequence[Row], procedure: Procedure) -> Iterator[SheetReading]:
    """Yield the reading in each row, with its point in the procedure's unit, or raise an InputError.

    A long sheet says the same in most of its cells, so only the value is read afresh in each row.
    """
    ways: dict[tuple[str, str], tuple[str, str]] = {}
    points: dict[tuple[str, str, str | None], tuple[Quantity, Unit]] = {}
    cycles: dict[str, int] = {}
    units = {read.point.unit for read in procedure.positions.values()}
    common_unit = units.pop() if len(units) == 1 else None
    for row, role in zip(rows, roles_of(rows, procedure), strict=True):
        way = (row["stroke"], row["direction"])
        if way not in ways:
            ways[way] = word(row, "stroke"), word(row, "direction")
        cell = (row["point"], row.note("point"), row.decimal("point"))
        if cell not in points:
            points[cell] = _point(row, common_unit)
        if row["cycle"] not in cycles:
            cycles[row["cycle"]] = _cycle(row)
        stroke, direction = ways[way]
        point, point_unit = points[cell]
        if procedure.may_have_no_value(role) and says_no_value(row["value"]):
            level = Quantity(math.inf, procedure.unit_at(role, point))
        else:
            with at(row):
                level = _level(row)
        yield SheetReading(row, point, direction, cycles[row["cycle"]], stroke, role, level, point_unit)


def _point(row: Row, unit: Unit | None) -> tuple[Quantity, Unit]:
    """Return a row's point, and the unit that it was written in. `unit` is that of all the plan's points, if one is."""
    with at(place_text((row.path, row.point_cell)) if isinstance(row, FormRow) else row, TITLES["point"]):
        written = _quantity(row, "point", unit)
        if unit is None:
            return written, written.unit
        return Quantity(round(float(f"{written.to(unit):.10g}"), 10), unit), written.unit


def _cycle(row: Row) -> int:
    with at(row, TITLES["cycle"]):
        cycle = parse_number(row["cycle"] or "1")
        if cycle < 1 or cycle % 1:
            raise InputError(tr("{cycle!r} is not a cycle. Count them 1, 2, 3.", cycle=row["cycle"]))
    return int(cycle)


@lru_cache(maxsize=256)
def _stated_units(column: str, unit: str, note: str) -> tuple[tuple[Text, Unit], ...]:
    """Return the units that the unit column and a column's header state, each with where it does."""
    stated = [(tr("the unit column"), parse_unit(unit))] if unit else []
    if note:
        with at(tr("the header of {column}", column=TITLES[column])):
            stated.append((tr("the header"), parse_unit(note)))
    return tuple(stated)


def _quantity(row: Row, column: str, default: Unit | None) -> Quantity:
    """Return the quantity in a cell. Its unit may be in the cell, the header or the unit column, and all must agree."""
    stated = _stated_units(column, row["unit"] if column == "value" else "", row.note(column))
    quantity = Quantity.parse(row[column], stated[0][1] if stated else default, row.decimal(column))
    fullest = quantity.unit
    for where, unit in stated:
        if column == "value" and is_thermal(unit) and is_a_signal(quantity.unit):  # a sensor's, which is converted
            continue
        if unit is not quantity.unit and not quantity.unit.same_as(unit):
            raise InputError(
                tr(
                    "the {column} is in {unit}, but {where} says {other}. Keep one.",
                    column=TITLES[column],
                    unit=quantity.unit,
                    where=where,
                    other=unit,
                )
            )
        if unit.datum and not fullest.datum:  # "psi" in one place and "psig" in the other is psig
            fullest = unit
    return quantity if fullest is quantity.unit else Quantity(quantity.value, fullest)


def _level(row: Row) -> Quantity:
    if not row["value"]:
        raise InputError(tr("the reading is missing. Fill it in, or delete all rows of this point."))
    level = _quantity(row, "value", None)
    refuse_if_no_reading(level)
    return level
