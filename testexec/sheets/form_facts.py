"""The facts at the top of a field form. Each is a key of the job, with a label and a way to write its value."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from testexec.base.catalogue import languages
from testexec.base.cells import rounded_to
from testexec.base.errors import InputError, clip, unknown
from testexec.base.numbers import parse_date, parse_number, split_number, tidy
from testexec.base.toml_files import Data, Layer, merge, parse_toml
from testexec.base.words import Text, tr
from testexec.procedure.sequence import OF_UUT, ItemSource, parse_setting
from testexec.units import Quantity

# A key is a path. One that starts with "job" holds for the whole form, and any other for its worksheet's item.
Key = tuple[str, ...]
SEQUENCE: Key = ("form", "sequence")
ITEM: Key = ("form", "item")
SERIAL: Key = ("job", "uut", "serial")
CALIBRATED: Key = ("job", "calibrated")
UUT_KEYS = ("range", "accuracy_class", "data_sheet", *OF_UUT)  # a job gives them under [uut], or under [items.NAME]
NOTHING = ("/", "\\", "—", "-")  # what strikes out a cell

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
    ("job", "sampling"): tr("Sampling"),
    ("job", "interval_months"): tr("Interval (months)"),
    ("serial",): tr("Serial of this item"),
    ("range",): tr("Range"),
    ("accuracy_class",): tr("Accuracy class"),
    ("resolution",): tr("Resolution"),
    ("division",): tr("Scale division"),
    ("fraction",): tr("Parts read in a division"),
    ("sensor",): tr("Sensor"),
    ("tolerance_class",): tr("Tolerance class"),
    ("cold_junction",): tr("Cold junction"),
    ("output",): tr("Output range"),
    ("data_sheet",): tr("Data sheet", "on a form"),
}
_CONSTANTS = {"value": tr("Constant {name}"), "sources": tr("Half-width of {name}")}
_UNITS: dict[Key, str] = {("job", "environment", "temperature"): "°C", ("job", "environment", "humidity"): "%RH"}
_DATES = (("job", "received"), CALIBRATED)
_RANGES = (("range",), ("output",))
_SERIALS = (SERIAL, ("serial",))
_TEXTS = {SEQUENCE, ITEM, *COMMON, ("job", "sampling"), ("job", "as_found_run"), ("serial",)} - {*_DATES, *_UNITS}
_LANGUAGES = " ‖ "  # between the Chinese and the English of one text
# What a spreadsheet makes of a text such as 3-12, 1:20, 12E3 or 1.250.
_TAKEN_FOR_MORE = re.compile(r"(\d{4}-\d\d-\d\d |\d+ days?, )?\d\d?:\d\d:\d\d|\d([.,]\d+)?[eE][-+]\d+|\d+\.\d{3}e0")
_BARE = r"[A-Za-z0-9_-]+"


def label_of(key: Key) -> Text:
    """Return a fact's label. A key that has no words of its own is shown as the job file spells it."""
    if len(key) == 3 and key[0] == "inputs" and key[2] in _CONSTANTS:
        return _CONSTANTS[key[2]].format(name=key[1])
    return _LABELS.get(key) or Text(".".join(key))


def plain(text: str) -> str:
    """Return a text as it compares: without regard to width, letter case or spaces."""
    return tidy(text).casefold().replace(" ", "")


@cache
def _known() -> dict[str, Key]:
    return {plain(label.say(lang)): key for key, label in _LABELS.items() for lang in languages()}


def is_label(cell: str) -> bool:
    """Return whether a cell is a label, which ends in a colon."""
    return cell.endswith((":", "："))


def opens_a_form(cell: str) -> bool:
    """Return whether a cell is the sequence's label, with which a form's facts begin."""
    return is_label(cell) and _known().get(plain(cell[:-1])) == SEQUENCE


def key_of(label: str) -> Key:
    """Return the key that a label stands for, in any language, or raise an InputError."""
    typed = tidy(label[:-1][:200])
    if key := _known().get(plain(typed)):
        return key
    for part, text in _CONSTANTS.items():
        for lang in languages():
            pattern = re.escape(tidy(text.say(lang))).replace(r"\{name\}", r"(\w+)")
            if found := re.fullmatch(pattern, typed, re.IGNORECASE):
                return "inputs", found[1], part
    if re.fullmatch(rf"(?!job$|job\.items\b|form\b)[a-z]\w*(\.{_BARE}){{0,5}}", typed, re.ASCII):
        return tuple(typed.split("."))
    likely = ["en"] if typed.isascii() else languages()
    names = (text.say(lang) for text in _LABELS.values() for lang in likely)
    raise InputError(unknown(tr("label"), typed, names))


def _inline(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{k if re.fullmatch(_BARE, k) else _inline(k)} = {_inline(v)}" for k, v in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)


def written(key: Key, value: Any) -> str:
    """Return a value as its cell shows it. `value_of` reads it back."""
    if key in _DATES:
        return str(parse_date(value))
    if key in _TEXTS:
        both = [value.get("zh"), value.get("en")] if isinstance(value, dict) else [str(value)]
        return _LANGUAGES.join(filter(None, both))
    simple = [value] if isinstance(value, str) else []
    if key in _RANGES and isinstance(value, list):
        simple = [" ~ ".join(map(str, value))]
    if key[-1] == "sources" and isinstance(value, list) and value and isinstance(value[0], dict):
        simple = [str(value[0].get("half_width"))]
    for text in simple:
        with suppress(InputError):
            if value_of(key, text) == value:
                return text
    return _inline(value)


def _refuse_if_converted(key: Key, cell: str) -> None:
    """Refuse a text that a spreadsheet took for a number or a date, and a number that it shows rounded."""
    typed = tidy(cell)
    if key in _SERIALS and re.fullmatch(r"\d([.,]\d+)?[eE](\+\d+)|\d+\.\d{3}e0", typed):
        raise InputError(
            tr("the spreadsheet took this serial for a number. Format the cell as text, and type it again.")
        )
    if rounded_to(cell) or (key in _TEXTS and _TAKEN_FOR_MORE.fullmatch(typed)):
        text = tr("the cell holds {value}, which may not be what it shows. Format the cell as text, and retype it.")
        raise InputError(text.format(value=typed.removesuffix("e0")))


def value_of(key: Key, cell: str) -> Any:
    """Return the value that a cell gives a key, as a job file would hold it, or raise an InputError."""
    _refuse_if_converted(key, cell)
    typed = tidy(cell)
    if key in (SEQUENCE, ITEM, *_SERIALS):
        return cell if key == SEQUENCE else typed
    if key in _TEXTS:
        zh, both, en = cell.partition(_LANGUAGES)
        return {"zh": zh, "en": en} if both else cell
    if key in _DATES:
        return str(parse_date(typed))
    if typed.startswith(("[", "{", '"')):
        return parse_toml(f"value = {cell}", "")["value"]
    if key in _UNITS:
        if "~" in typed:
            raise InputError(tr("this is a range. Write one value."))
        return typed if split_number(typed)[1] else f"{typed} {_UNITS[key]}"
    if key in _RANGES:
        return _range(typed)
    if key[0] == "inputs" and key[-1] == "sources":
        return [{"half_width": typed.removeprefix("±").strip()}]
    if typed.lower() in ("true", "false"):
        return typed.lower() == "true"
    number = typed.removeprefix("1/") if key == ("fraction",) else typed.removesuffix("级").strip()
    if re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", number):
        return int(parse_number(number)) if number.lstrip("+-").isdigit() else parse_number(number)
    return cell if cell.lower().endswith(".toml") else typed


def _range(typed: str) -> list[str]:
    """Return the ends of "0 ~ 1.6 MPa", "(0~1.6) MPa" or "0 MPa - 1.6 MPa"."""
    bare = re.sub(r"^\((.*?\d) ?\) ?", r"\1 ", typed)
    ends = re.split(r" ?(?:[~〜至—]|\.\.\.| to ) ?", bare)
    ends = ends if len(ends) > 1 else re.split(r"(?<=[^eE^ ]) ?- ?", bare, maxsplit=1)
    if len(ends) != 2:
        raise InputError(tr("{text!r} is not a range. Write it like 0 ~ 1.6 MPa.", text=clip(typed)))
    low, high = ends
    return [low if split_number(low)[1] else f"{low} {split_number(high)[1]}".strip(), high.strip()]


def lacks_a_unit(key: Key, value: Any) -> bool:
    """Return whether a range, a step or a constant is given as a bare number."""
    value = value[-1] if isinstance(value, list) and value else value
    value = value.get("half_width") if isinstance(value, dict) else value
    is_quantity = key[0] in ("range", "output", "resolution", "division", "inputs")
    return is_quantity and bool(re.fullmatch(r"[-+\d.,e]+", str(value)))


def agree(key: Key, one: Any, other: Any) -> bool:
    """Return whether two values of a key say the same, in whatever unit, width or letter case."""
    if key in _TEXTS:
        first, second = ({*map(plain, written(key, each).split(_LANGUAGES))} for each in (one, other))
        return first <= second or second <= first
    if key in _DATES:
        return parse_date(one) == parse_date(other)
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(agree(key, one[name], other[name]) for name in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(agree(key, a, b) for a, b in zip(one, other, strict=True))
    with suppress(InputError):
        level = Quantity.parse(one)
        return math.isclose(level.value, Quantity.parse(other).to(level.unit), rel_tol=1e-9)
    if key[-1] == "data_sheet" and isinstance(one, str) and isinstance(other, str):
        return Path(one).name == Path(other).name
    return tidy(str(one)).replace(" ", "") == tidy(str(other)).replace(" ", "")


def _flat(data: Data, above: Key, folder: Path) -> Iterator[tuple[Key, Any]]:
    for name, value in data.items():
        key = (*above, name)
        is_open = name in ("customer", "environment", "uut", "standard", "inputs") or above == ("inputs",)
        if isinstance(value, dict) and is_open:
            yield from _flat(value, key, folder)
        elif name == "data_sheet" and isinstance(value, str) and value.lower().endswith(".toml"):
            yield key, str(folder / value)
        elif isinstance(value, date) or value != "":
            yield key, value


def stated(job: Layer, settings: Sequence[str], item: ItemSource, items: Sequence[ItemSource]) -> dict[Key, Any]:
    """Return what a valid job and `--set` state for one of the `items`. Nothing comes from the sequence."""
    data = dict(job.data)
    uut = data.pop("uut", {})
    if isinstance(uut, list) and len(uut) > 1:
        raise InputError(tr("a sheet is for one UUT. Give each its own job and sheet."), place=job.origin)
    uut = dict(uut[0] if isinstance(uut, list) else uut)
    own = [{key: uut.pop(key) for key in UUT_KEYS if key in uut}]
    own += [keys for name, keys in data.pop("items", {}).items() if name in (item.name, item.short)]
    folder = Path(str(job.origin)).parent if job.text else Path()
    found = dict(_flat({**data, "uut": uut}, ("job",), folder)) | dict(_flat(merge(own), (), folder))
    for layer in map(parse_setting, settings):
        [(first, rest)] = layer.data.items()
        is_for_one = isinstance(rest, dict) and any(first in (each.name, each.short) for each in items)
        if not is_for_one or first in (item.name, item.short):
            for key, value in _flat(rest if is_for_one else layer.data, (), Path()):
                key = key[1:] if key[0] == "uut" and key[-1] in OF_UUT else key
                found[key] = merge([{key[-1]: found.get(key)}, {key[-1]: value}])[key[-1]]
    return found
