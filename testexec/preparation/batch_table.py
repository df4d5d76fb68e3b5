"""A job's UUTs from a table with one a row: `uut = "probes.xlsx"`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from testexec.base.errors import InputError, at, place_text
from testexec.base.numbers import tidy
from testexec.base.spreadsheets import read_table, unread_columns
from testexec.base.toml_files import Data, KeyPath, Layer, checked
from testexec.base.words import Text, tr
from testexec.procedure.keys.job import MOST_UUTS, Uut

_COLUMNS = {
    "serial": ("serial number", "s/n", "编号", "出厂编号"),
    "slot": ("channel", "通道", "位置"),
    "name": ("名称",),
    "model": ("型号", "型号规格"),
    "maker": ("manufacturer", "制造厂", "生产厂家"),
    "customer": ("客户", "委托方", "委托单位"),
    "asset_number": ("asset number", "资产编号", "管理编号"),
    "order_number": ("order number", "委托单号"),
    "condition_on_receipt": ("condition on receipt", "接收状态"),
    "address": ("地址",),
    "sensor": ("传感器", "分度号"),
    "class": ("tolerance class", "允差等级", "等级"),
    "cold junction": ("reference junction", "参考端", "参考端温度", "冷端"),
    "range": ("测量范围",),
    "resolution": ("分辨力",),
    "points": ("校准点",),
    "limit": ("limits", "tolerance", "最大允许误差", "允差"),
    "decision": ("decision rule", "判定规则"),
}


@dataclass(frozen=True)
class _JobWithATable(Layer):
    """A job whose UUTs are the rows of a table. An error in one of them names its row."""

    rows: tuple[Text, ...] = ()

    def place(self, path: KeyPath = ()) -> Text:
        match [*self.prefix, *path]:
            case ["uut", int(number), *keys] if number < len(self.rows):
                return place_text((self.rows[number], *map(str, keys[:1])))
        return super().place(path)


def _parts(cell: str) -> list[str]:
    return [part.strip() for part in tidy(cell).split(";") if part.strip()]


# The key that a column gives, and its value for a cell, where these are not just the column's name and the cell.
_KEYS: dict[str, tuple[str, Callable[[str], object]]] = {
    "class": ("tolerance_class", str),
    "cold junction": ("cold_junction", str),
    "range": ("range", _parts),
    "points": ("points", _parts),
    "limit": ("limits", lambda cell: [{"error": cell}]),
    "decision": ("decision", lambda cell: {"rule": cell.lower()}),
}


def uut_keys(cells: Mapping[str, str], place: Text | str) -> Data:
    """Return a UUT's keys for the cells of its row, by column. Raise an InputError at the row's `place` for a slip."""
    if not cells.get("serial"):
        raise InputError(tr("the serial number is missing. Fill it in, or take the row out."), place=place)
    keys: Data = {}
    for column, cell in cells.items():
        if not cell:
            continue
        if column in ("customer", "address"):
            keys.setdefault("customer", {})["name" if column == "customer" else column] = cell
            continue
        key, value_of = _KEYS.get(column, (column, str))
        with at(place, column):
            keys[key] = value_of(cell)
    checked(Uut, keys, place)
    return keys


def with_its_uuts(job: Layer, folder: Path) -> Layer:
    """Return a job with the UUTs of the table that its `uut` names, if it names one. That is looked for in `folder`."""
    name = job.data.get("uut")
    if not isinstance(name, str):
        return job
    rows = read_table(folder / name, _COLUMNS, ["serial"], [], MOST_UUTS)
    for unread in unread_columns(rows):  # it may hold a limit or a customer, which must not be passed over
        text = tr("Rename them or take them out. The columns are: {names}.", names=", ".join(_COLUMNS))
        raise InputError(unread, text, place=folder / name)
    keys = {**job.data, "uut": [uut_keys(row.cells, row.text) for row in rows]}
    return _JobWithATable(job.origin, keys, job.text, job.prefix, tuple(row.text for row in rows))
