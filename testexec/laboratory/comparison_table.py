"""Reading a comparison's table, and noticing rows that contradict themselves."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from testexec.base.errors import InputError, at, clip
from testexec.base.numbers import parse_number, split_number, tidy
from testexec.base.spreadsheets import Row, read_table
from testexec.base.words import Text, tr
from testexec.laboratory.comparison_printed import COVERAGE, split_expanded
from testexec.laboratory.comparison_runs import lab_key, laboratory_of, petals_in
from testexec.metrology.comparison import Lab
from testexec.units import parse_unit

MAX_LABS = 2000

_COLUMNS = {
    "point": ("检定点", "校准点", "测量点", "比对点", "标准值"),
    "value": ("result", "结果", "测量结果", "示值误差"),
    "u": ("u_c", "uc", "标准不确定度", "合成标准不确定度"),
    "U": ("扩展不确定度",),
    "k": ("包含因子",),
    "unit": ("单位",),
    "mean": ("平均值", "均值", "测量平均值"),
    "group": ("petal", "组", "分组", "环", "花瓣", "闭环", "闭环花瓣", "所属花瓣"),
    "date": ("日期", "时间", "比对时间", "比对日期", "现场比对时间"),
    "equipment": ("设备名称", "仪器设备", "标准器", "标准器名称"),
    "range": ("测量范围",),
    "accuracy": ("不确定度或准确度等级或最大允许误差", "准确度等级", "准确度", "最大允许误差"),
    "maker": ("生产单位", "生产厂家", "制造厂"),
    "include": ("included", "纳入", "是否纳入", "计入", "是否计入", "参与计算", "是否参与计算"),
    "reason": ("原因", "理由", "剔除原因", "排除原因"),
}
_CODES = ("code", "实验室代码", "实验室编号", "代码")
_NAMES = ("laboratory", "实验室", "参比实验室", "比对实验室", "实验室名称", "单位名称")
_INCLUDED = {
    **dict.fromkeys(("", "yes", "y", "true", "1", "是", "纳入", "计入", "参与"), True),
    **dict.fromkeys(("no", "n", "false", "0", "否", "不纳入", "不计入", "不参与", "剔除", "排除"), False),
}
_NUMERIC = ("value", "u", "U", "mean")
_SHARES = ("%", "‰", "ppm")
_SUMMARIES = {
    "total", "totals", "sum", "mean", "average", "median", "reference value",
    "合计", "总计", "平均", "平均值", "参考值",
}  # fmt: skip
# What `value` may be, given the mean and the nominal value. The table's own rows show which.
_FORMS: tuple[Callable[[float, float], float], ...] = (
    lambda mean, nominal: 100 * (mean - nominal) / nominal,
    lambda mean, nominal: mean - nominal,
    lambda mean, nominal: (mean - nominal) / nominal,
    lambda mean, nominal: 1e6 * (mean - nominal) / nominal,
    lambda mean, nominal: mean,
)


@dataclass(frozen=True)
class TypedNumber:
    """A number read from the table, with its unit and the most that rounding may have moved it."""

    value: float
    slack: float  # half its last digit, by which rounding may have moved it
    unit: str

    def __str__(self) -> str:
        """The number with the decimals that it was written with."""
        places = round(-math.log10(2 * self.slack)) if self.slack else 0
        return f"{self.value:.{places}f}" if 0 < places <= 6 and abs(self.value) < 1e9 else f"{self.value:.10g}"


@dataclass(frozen=True)
class ComparisonTable:
    """The laboratories' results and their unit, with warnings that each name a laboratory or None."""

    labs: list[Lab]
    unit: str
    warnings: list[tuple[str | None, Text]]
    cells: dict[str, dict[str, TypedNumber]]  # each laboratory's numbers, by column
    errors: bool  # whether the header calls the results errors of indication
    runs: Sequence[str] = ()  # the names of the pilot's results, in order

    @property
    def overall(self) -> list[Lab]:
        """The results that are evaluated together. The pilot's first stands for it, so that it counts once."""
        return [lab for lab in self.labs if lab.name not in self.runs[1:]]


def _cell(row: Row, column: str) -> TypedNumber | None:
    if not row[column]:
        return None
    with at(row, tr("{column} of {lab}", column=column, lab=clip(row["lab"]))):
        value, unit = split_number(row[column], row.decimal(column))
        if column in ("u", "U", "k") and not value > 1e-50:
            raise InputError(tr("it is {row}, but must be above zero. Give the laboratory's own.", row=row[column]))
        if unit and not unit.isalpha():  # a word such as dB or HRC will do, for nothing is converted
            parse_unit(unit)
        if headed := (COVERAGE.sub("", row.note(column)).strip("() ") if column == "U" else row.note(column)):
            with at(tr("its header")):
                parse_unit(headed)
            if unit and not _same(unit, headed):
                raise InputError(
                    tr("it is in {unit}, but the header says {headed}. Keep one.", unit=unit, headed=headed)
                )
            unit = unit or headed
    written = re.search(r"[.,](\d+)", tidy(row[column]))
    places = -int(Decimal(f"{value:.12g}").as_tuple().exponent)
    return TypedNumber(
        value,
        10.0 ** -max(places, 0, len(written[1]) if written and not re.search("[eE](?!0$)", row[column]) else 0) / 2,
        unit,
    )


def _same(a: str, b: str) -> bool:
    try:
        return a == b or parse_unit(a).same_as(parse_unit(b))
    except InputError:
        return False


def _are_errors(row: Row) -> bool:
    return row.columns["value"].name == "示值误差"


def _cells(row: Row) -> dict[str, TypedNumber]:
    amount, coverage, relative = split_expanded(row["U"])
    row = replace(row, cells={**row.cells, "U": amount})
    own = {column: cell for column in ("value", "u", "U", "k", "mean") if (cell := _cell(row, column))}
    headed = COVERAGE.search(row.note("U"))
    for place, typed in ((tr("the header of U"), headed[1] if headed else ""), ("U", coverage)):
        if typed:
            with at(row, place):
                k = parse_number(typed)
                if not k > 0 or own.setdefault("k", TypedNumber(k, 0.0, "")).value != k:
                    raise InputError(tr("k = {k:g} is zero or is not this row's k. Mend one of them.", k=k))
    # The Urel of an error in % is a share of the same indication, so it is in the error's unit. Beside u, U is a check.
    if relative and "U" in own and not (own["U"].unit[:3] in _SHARES and ("u" in own or _are_errors(row))):
        raise InputError(
            tr("Urel could be a share of the value or be in the same unit. Give U, in the value's unit."), place=row
        )
    if "value" in own and not (own["value"].unit or row["unit"]):
        for column in ("u", "U"):
            if column in own and own[column].unit[:3] in _SHARES:
                raise InputError(
                    tr(
                        "{column} is in {unit} and the value has no unit, so {column} could be a share of the value "
                        "or be in the same unit. Give both in one unit, and state it for both.",
                        column=column,
                        unit=own[column].unit,
                    ),
                    place=row,
                )
    return own


def read_rows(path: Path, needed: str) -> list[Row]:
    """Read the table that has a laboratory and the `needed` column in each row. With no code, its name is its code."""
    try:
        rows = read_table(path, {"lab": _CODES, "name": _NAMES, **_COLUMNS}, ("lab", needed), _NUMERIC, MAX_LABS)
    except InputError:
        rows = read_table(path, {"lab": (*_CODES, *_NAMES), **_COLUMNS}, ("lab", needed), _NUMERIC, MAX_LABS)
    return _with_a_row_of_units(rows)


def _units_in(row: Row) -> dict[str, str]:
    """Return the unit that a row gives each column, or nothing if it is a laboratory's row."""
    if lab_key(row["lab"]) not in ("", "/", "-", "—", "unit", "units", "单位", lab_key(row.columns["lab"].name)):
        return {}
    units = {}
    for column in ("point", *_NUMERIC):
        cell = tidy(row[column]).removeprefix("/")
        if re.match(r"[-+±.]?\d", cell):
            return {}
        if re.fullmatch(r"[(\[].*[)\]]", cell):
            cell = cell[1:-1]
        if cell not in ("", "-", "—") and cell != row.columns[column].name:
            units[column] = cell
    return units


def _with_a_row_of_units(rows: list[Row]) -> list[Row]:
    """Return a table's rows, with any row of units under its header taken as part of that."""
    first, units = rows[0], _units_in(rows[0])
    if not units or len(rows) == 1:
        return rows
    columns = dict(first.columns)
    for column, unit in units.items():
        headed = COVERAGE.sub("", first.note(column)).strip("() ")
        if headed and not _same(unit, headed):
            text = tr("it is in {unit}, but the header says {headed}. Keep one.", unit=unit, headed=headed)
            raise InputError(text, place=(first.text, columns[column].name))
        if not headed:
            columns[column] = replace(columns[column], note=f"{unit} {first.note(column)}".strip())
    return [replace(row, columns=columns) for row in rows[1:]]


def _is_the_same_run(lab: Lab, earlier: Lab) -> bool:
    """A measurement that ends one petal and starts the next may have a row in each."""
    is_elsewhere = bool(lab.groups and earlier.groups) and not set(lab.groups) & set(earlier.groups)
    return is_elsewhere and (lab.value, lab.u) == (earlier.value, earlier.u)


def _joined(first: Row, earlier: Lab, row: Row, lab: Lab) -> Lab:
    """Return the one result that two rows give. Raise an InputError unless they are of one run."""
    if not _is_the_same_run(lab, earlier):
        text = tr("{lab} is repeated from row {number}. Take one out, or if they are two runs, name them apart.")
        raise InputError(text.format(lab=lab.name, number=first.number), place=row)
    if lab.included != earlier.included:
        text = tr("{lab} is included in one row and not in another. Make this row agree with row {number}.")
        raise InputError(text.format(lab=lab.name, number=first.number), place=row)
    return replace(earlier, groups=(*earlier.groups, *lab.groups), reason=earlier.reason or lab.reason)


def table_of(rows: Sequence[Row], nominal: float | None, pilot: str = "") -> ComparisonTable:
    """Return the results in one point's rows. With `nominal`, also check each value against its row's mean.

    The `pilot` may have several. A row that cannot be used raises an InputError, and one that contradicts itself gets
    a warning.
    """
    labs: dict[str, tuple[Row, Lab]] = {}
    cells: dict[str, dict[str, TypedNumber]] = {}
    units: list[str] = []
    runs: dict[str, str] = {}  # the key of each of the pilot's results, and the key of its name as typed
    for row in rows:
        own = _cells(row)
        for unit in (*(own[key].unit for key in ("value", "u", "U") if key in own), tidy(row["unit"])):
            if unit and not (units and _same(unit, units[0])):
                units.append(unit)
        lab, key = _lab(row, own, units), lab_key(row["lab"])
        if key.rstrip(":") in _SUMMARIES:
            raise InputError(
                tr("{lab!r} looks like a summary, not a laboratory. Take the row out.", lab=lab.name), place=row
            )
        if pilot and lab_key(laboratory_of(lab.name, pilot)) == lab_key(pilot):
            typed, alike = key, [run for run in runs if runs[run] == key]
            if alike and _is_the_same_run(lab, labs[alike[-1]][1]):
                key = alike[-1]
            elif alike:
                lab = replace(lab, name=f"{lab.name} ({len(alike) + 1})")
                key = lab_key(lab.name)
            runs[key] = typed
        if key in labs:
            row, lab = labs[key][0], _joined(*labs[key], row, lab)
        labs[key], cells[lab.name] = (row, lab), own
    warnings = [*_against_expanded(cells)]
    if nominal is not None:
        warnings += _against_mean(cells, nominal)
    of_the_pilot = [labs[key][1].name for key in runs]
    results = [lab for _, lab in labs.values()]
    return ComparisonTable(results, next(iter(units), ""), warnings, cells, _are_errors(rows[0]), of_the_pilot)


def _lab(row: Row, own: dict[str, TypedNumber], units: list[str]) -> Lab:
    if not row["lab"] or "value" not in own:
        lacking = tr("the value of {lab} is missing. Add it.") if row["lab"] else tr("the lab is missing. Add it.")
        raise InputError(lacking.format(lab=row["lab"]), place=row)
    if "u" not in own and not ("U" in own and "k" in own):
        raise InputError(
            tr("{lab} needs u, in lower case, or both U and k. Add one of them.", lab=row["lab"]), place=row
        )
    if len(units) > 1:
        raise InputError(
            tr(
                "{lab} is in {unit}, and others in {other}. Use one unit.",
                lab=row["lab"],
                unit=units[1],
                other=units[0],
            ),
            place=row,
        )
    u = own["u"].value if "u" in own else own["U"].value / own["k"].value
    name = " ".join(unicodedata.normalize("NFC", row["lab"]).split())
    if (included := _INCLUDED.get(tidy(row["include"]).casefold())) is None:
        raise InputError(
            tr("include is {typed!r} for {lab}. Write yes or no.", typed=clip(row["include"]), lab=name), place=row
        )
    return Lab(name, own["value"].value, u, petals_in(row), included, " ".join(row["reason"].split()))


def _against_expanded(cells: dict[str, dict[str, TypedNumber]]) -> Iterator[tuple[str | None, Text]]:
    if any(own.keys() >= {"u", "k"} and "U" not in own and own["k"].value != 1 for own in cells.values()):
        text = tr("u was taken as a standard uncertainty, and k was not used. If it is expanded, call its column U.")
        yield None, text
    for name, own in cells.items():
        if own.keys() >= {"u", "U", "k"}:
            u, U, k = own["u"], own["U"], own["k"].value
            if abs(u.value * k - U.value) > u.slack * k + 2 * U.slack:  # U may have been rounded up
                text = tr("u is {u:g}, but U / k is {e:.3g}. u was used.")
                yield name, text.format(u=u.value, e=U.value / k)


def _against_mean(cells: dict[str, dict[str, TypedNumber]], nominal: float) -> Iterator[tuple[str | None, Text]]:
    rows = {name: (own["mean"], own["value"]) for name, own in cells.items() if "mean" in own}

    def misfits(form: Callable[[float, float], float]) -> dict[str, float]:
        implied = {name: form(mean.value, nominal) for name, (mean, _) in rows.items()}
        return {
            name: implied[name]
            for name, (mean, value) in rows.items()
            if abs(implied[name] - value.value)
            > 1.001 * (value.slack + abs(form(mean.value + mean.slack, nominal) - implied[name]))
        }

    forms = _FORMS if nominal else _FORMS[1:2]
    wrong = min(map(misfits, forms), key=len)
    if not rows or len(wrong) == len(rows):
        yield (
            None,
            tr("No value follows from a mean and --nominal, so none was checked."),
        )
        return
    for name, implied in wrong.items():
        text = tr("Its value is {rows:g}, but its mean gives {implied:.3g}. The value was used.")
        yield name, text.format(rows=rows[name][1].value, implied=implied)
