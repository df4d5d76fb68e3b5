"""The labels at the top of a field form. Each stands for a key of the job, and is read back in any language."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from testexec.base.catalogue import languages
from testexec.base.errors import InputError, unknown
from testexec.base.numbers import tidy
from testexec.base.toml_files import validate
from testexec.base.words import Text, in_each_language, joined, tr
from testexec.metrology.sources import Input
from testexec.procedure.describe import ROLES
from testexec.procedure.keys import key_titles
from testexec.procedure.keys.item import Item
from testexec.procedure.keys.item_tables import UutSide
from testexec.procedure.keys.job import Job
from testexec.procedure.keys.key_titles import BETWEEN_TITLES, CONSTANT, KeyInfo, keys_along, keys_in, title_of
from testexec.procedure.keys.overrides import OF_UUT
from testexec.procedure.keys.sequence import ItemSource
from testexec.procedure.keys.typed_values import plain, spellings
from testexec.registry import installed

# A key is a path. One that starts with "job" holds for the whole form, and any other for its worksheet's item.
Key = tuple[Any, ...]
SEQUENCE: Key = ("form", "sequence")
ITEM: Key = ("form", "item")
RECORD: Key = ("job", "record_number")
SERIAL: Key = ("job", "uut", "serial")
PART: Key = ("serial",)
CALIBRATED: Key = ("job", "calibrated")
INTERVAL: Key = ("job", "interval_months")
REGULATION: Key = ("specification",)
ORDER: Key = ("job", "order_number")
ASSET: Key = ("job", "uut", "asset_number")
ON_RECEIPT: Key = ("job", "uut", "condition_on_receipt")

COMMON: dict[Key, Text] = {
    ("job", "customer", "name"): tr("Customer"),
    ("job", "customer", "address"): tr("Customer's address"),
    ("job", "location"): tr("Place"),
    ("job", "uut", "name"): tr("Item calibrated"),
    ("job", "uut", "model"): tr("Model", "on a certificate"),
    SERIAL: tr("Serial number"),
    ("job", "uut", "maker"): tr("Maker"),
    ("job", "received"): tr("Date of receipt"),
    CALIBRATED: tr("Date of calibration"),
    ("job", "environment", "temperature"): tr("Ambient temperature (°C)"),
    ("job", "environment", "humidity"): tr("Relative humidity (%RH)"),
    ("job", "operator"): tr("Operator", "on a form"),
    ("job", "remarks"): tr("Remarks", "on a form"),
}
_LABELS: dict[Key, Text] = {
    SEQUENCE: tr("Sequence", "on a form"),
    ITEM: tr("Item", "on a form"),
    **COMMON,
    ASSET: tr("Asset number"),
    ON_RECEIPT: tr("Condition on receipt"),
    PART: tr("Serial of this item"),
}
_OF_A_VERIFICATION: dict[Key, Text] = {
    SEQUENCE: tr("Sequence", "of a verification"),
    ("job", "customer", "name"): tr("Submitted by"),
    ("job", "customer", "address"): tr("Customer's address", "of a verification"),
    REGULATION: tr("Regulation's number"),
    ITEM: tr("Item of the verification", "on a form"),
    ("job", "location"): tr("Place", "of a verification"),
    ("job", "uut", "name"): tr("Instrument", "that is verified"),
    CALIBRATED: tr("Date of verification"),
    ("job", "operator"): tr("Verified by"),
    INTERVAL: tr("Verification interval (months)"),
}
_HALF_WIDTH = tr("Half-width of {name}")
# Forms of release 2 are still in use, so their Chinese labels do not follow the catalogue.
_OF_RELEASE_2: dict[str, Key] = {
    "序列": SEQUENCE,
    "校准项目": ITEM,
    "委托单位": ("job", "customer", "name"),
    "委托单位地址": ("job", "customer", "address"),
    "校准地点": ("job", "location"),
    "被校对象": ("job", "uut", "name"),
    "型号规格": ("job", "uut", "model"),
    "出厂编号": SERIAL,
    "制造厂": ("job", "uut", "maker"),
    "接收日期": ("job", "received"),
    "校准日期": CALIBRATED,
    "环境温度（°C）": ("job", "environment", "temperature"),
    "相对湿度（%RH）": ("job", "environment", "humidity"),
    "校准员": ("job", "operator"),
    "备注": ("job", "remarks"),
    "抽样说明": ("job", "sampling"),
    "复校间隔（月）": INTERVAL,
    "本项目仪表编号": PART,
    "测量范围": ("range",),
    "准确度等级": ("accuracy_class",),
    "分辨力": ("resolution",),
    "分度值": ("division",),
    "每分度估读份数": ("fraction",),
    "输出范围": ("output",),
    "Output range": ("output",),
    "技术指标表": ("data_sheet",),
}
_AS_A_JOB_SPELLS_IT = re.compile(r"(?!job$|job\.items\b|form\b)[a-z]\w*(\.[\w-]+){0,5}", re.ASCII)


@cache
def _fixed_labels() -> dict[str, Key]:
    found = {plain(label): key for label, key in _OF_RELEASE_2.items()}
    return found | {
        spelling: key for key, label in (*_LABELS.items(), *_OF_A_VERIFICATION.items()) for spelling in spellings(label)
    }


def is_label(cell: str) -> bool:
    """Return whether a cell is a label, which ends in a colon."""
    return cell.endswith((":", "："))


def fixed_key(cell: str) -> Key | None:
    """Return the key of a cell that is one of the labels that mean the same on every form."""
    return _fixed_labels().get(plain(cell[:200][:-1])) if is_label(cell) else None


def _step_named(keys: Mapping[str, KeyInfo], typed: str) -> tuple[Key, KeyInfo] | None:
    """Return the key that one title names, with the index of its entry if it is a list of tables."""
    typed = plain(typed)
    numbered = re.fullmatch(r"(.+?)([1-9]\d{0,2})", typed)
    for name, info in keys.items():
        if info.title and typed in spellings(info.title):
            return ((name, 0) if info.has_entries else (name,)), info
        if numbered and numbered[1] in spellings(info.title) and info.has_entries:
            return (name, int(numbered[2]) - 1), info
    return None


def _path_named(keys: Mapping[str, KeyInfo], titles: list[str]) -> Key | None:
    """Return the path that some titles name, each a key of the table before it."""
    path: Key = ()
    for typed in titles:
        found = _step_named(keys, typed)
        if found is None:
            return None
        steps, info = found
        path, keys = path + steps, keys_in(info.table) if info.table else {}
        if info.table and dict in info.kinds:  # it has a table for each role
            keys = {role: keys_along({"": info}, ["", role])[-1] for role in ROLES}
    return path[:-1] if path[-1] == 0 else path


def _symbol_in(wording: Text, typed: str) -> str:
    """Return what stands for {name} in a label of this wording, or ""."""
    for lang in languages():
        pattern = re.escape(tidy(wording.say(lang))).replace(r"\{name\}", r"(\w+)")
        if found := re.fullmatch(pattern, typed, re.IGNORECASE | re.ASCII):
            return found[1]
    return ""


class Labels:
    """The labels of one item's worksheet. `table` has its family's keys, and `constants` the titles of its inputs."""

    def __init__(self, table: type[Item] = Item, constants: Mapping[str, Text] | None = None) -> None:
        of_the_uut = {name: keys_in(UutSide)[name] for name in OF_UUT}
        job = KeyInfo(tr("Job", "a key"), (Job,), {})
        self._keys = {**keys_in(table), **of_the_uut, "job": job}
        self._constants = constants or {}

    @classmethod
    def of(cls, item: ItemSource) -> "Labels":
        """Return the labels for an item as its sequence has it. One that names no family gets the shared ones."""
        keys, families = item.keys, installed().families
        family = families.find(str(keys["family"])) if "family" in keys else None
        return cls(family.keys if family else Item, validate(key_titles.Constants, *item.layers).titles)

    def info(self, key: Key) -> KeyInfo:
        """Return what the schemas say of a key."""
        return keys_along(self._keys, key)[-1]

    def _constant(self, symbol: str, wording: Text) -> Text:
        """English has the name that a job uses. Another language has the title, with the name if that is a symbol."""
        title = self._constants.get(symbol)

        def say(lang: str) -> str:
            if not title or lang == "en":
                return wording.format(name=symbol).say(lang)
            name = title.say(lang) if "_" in symbol else f"{title.say(lang)} {symbol}"
            return name if wording is CONSTANT else wording.format(name=name).say(lang)

        return in_each_language(say)

    def _title(self, key: Key) -> Text:
        if key[0] == "job":
            return title_of(keys_in(Job), key[1:])
        if key[0] != "inputs" or len(key) < 3:
            return title_of(self._keys, key)
        if key[2:] == ("sources",):
            return self._constant(key[1], _HALF_WIDTH)
        if key[2:] == ("value",):
            return self._constant(key[1], CONSTANT)
        inner = title_of(keys_in(Input), key[2:])
        return inner and joined([self._constant(key[1], CONSTANT), inner], BETWEEN_TITLES)

    def label(self, key: Key, verifies: bool = False) -> Text:
        """Return a key's label. One that has no title, or whose title means another key, is spelled as in a job."""
        if verifies and key in _OF_A_VERIFICATION:
            return _OF_A_VERIFICATION[key]
        if key in _LABELS:
            return _LABELS[key]
        title = self._title(key)
        if title and all(self._titled(tidy(title.say(lang))) == key for lang in languages()):
            return title
        return Text(".".join(map(str, key)))

    def parts(self, key: Key, value: Any) -> list[tuple[Key, Any]]:
        """Return a key's value as the parts that each get a cell, with their keys."""
        if key in _LABELS or _is_one_half_width(key, value):
            return [(key, value)]
        found = list(key_titles.leaves(self._keys, key, value))
        if all(self.label(part) == self._title(part) for part, _ in found):
            return found
        return [(key, value)]

    def blank_parts(self, key: Key, example: Any = None) -> list[Key]:
        """Return the keys of the cells in which a key is filled in. A table has those of its `example`."""
        info = self.info(key)
        if key == ("repeatability",):
            example = {"s": "", "dof": ""}
        elif key[0] == "inputs" or key[-1] == "data_sheet" or info.table is None:
            return [key]
        elif not example:
            required = [name for name, field in info.table.model_fields.items() if field.is_required()]
            entry = dict.fromkeys(required or info.table.model_fields, "")
            example = [entry] if info.is_a_list else entry
        return [part for part, _ in self.parts(key, example)]

    def _of_a_constant(self, titles: list[str]) -> Key | None:
        for wording, part in ((_HALF_WIDTH, "sources"), (CONSTANT, "value")):
            titled = (each for each in self._constants if plain(titles[0]) in spellings(self._constant(each, wording)))
            symbol = next(titled, "") or _symbol_in(wording, titles[0])
            if symbol and len(titles) == 1:
                return "inputs", symbol, part
            if symbol and wording is CONSTANT and (inner := _path_named(keys_in(Input), titles[1:])):
                return "inputs", symbol, *inner
        return None

    def _titled(self, typed: str) -> Key | None:
        if key := _fixed_labels().get(plain(typed)):
            return key
        titles = [each.strip() for each in typed.split(BETWEEN_TITLES.strip())]
        own = {name: info for name, info in self._keys.items() if name != "job"}
        if key := _path_named(own, titles) or self._of_a_constant(titles):
            return key
        of_the_job = _path_named(keys_in(Job), titles)
        if of_the_job and of_the_job[:2] == ("uut", 0):  # a worksheet is for one UUT
            of_the_job = ("uut", *of_the_job[2:])
        return of_the_job and ("job", *of_the_job)

    def _known(self) -> Iterator[Text]:
        yield from _LABELS.values()
        yield from (info.title for info in self._keys.values() if info.title)

    def key(self, label: str) -> Key:
        """Return the key that a label stands for, in any language, or raise an InputError."""
        typed = tidy(label[:-1][:200])
        if typed not in self._keys and (key := self._titled(typed)):
            return key
        if _AS_A_JOB_SPELLS_IT.fullmatch(typed):
            return fixed_key(label) or tuple(typed.split("."))
        likely = ["en"] if typed.isascii() else languages()
        raise InputError(unknown(tr("label"), typed, (text.say(lang) for text in self._known() for lang in likely)))


def _is_one_half_width(key: Key, value: Any) -> bool:
    is_of_a_constant = key[0] == "inputs" and key[2:] == ("sources",)
    return is_of_a_constant and len(value) == 1 and list(value[0]) == ["half_width"]
