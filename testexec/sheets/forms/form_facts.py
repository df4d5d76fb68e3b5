"""The facts at the top of a field form: how each one's value is written and read back, and what a job states."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from testexec.base.cells import rounded_to
from testexec.base.errors import InputError
from testexec.base.numbers import parse_date, split_number, tidy
from testexec.base.toml_files import Data, Layer, merge, parse_toml
from testexec.base.words import Text, tr
from testexec.bench.operator import NO, YES
from testexec.procedure.keys.key_titles import UNKNOWN_KEY, KeyInfo, in_words
from testexec.procedure.keys.overrides import OF_UUT, parse_setting
from testexec.procedure.keys.sequence import ItemSource
from testexec.procedure.keys.typed_values import as_toml, plain, typed_value
from testexec.sheets.forms.form_labels import ASSET, CALIBRATED, COMMON, ITEM, ORDER, RECORD, SEQUENCE, SERIAL, Key
from testexec.units import Amount, Quantity
from testexec.units.fields import ends_in
from testexec.units.spelling import spelled, spelled_range

UUT_KEYS = ("range", "accuracy_class", "data_sheet", *OF_UUT)  # a job gives them under [uut], or under [items.NAME]
NOTHING = ("/", "\\", "—", "-")  # what strikes out a cell

_UNITS: dict[Key, str] = {("job", "environment", "temperature"): "°C", ("job", "environment", "humidity"): "%RH"}
AMBIENT_KEYS = tuple(_UNITS)  # a worksheet may have its own
_DATES = (("job", "received"), CALIBRATED)
_RANGES = (("range",), ("output",))
_SERIALS = (SERIAL, ("serial",), RECORD, ORDER, ASSET)
_TEXTS = {SEQUENCE, ITEM, *COMMON, ("job", "sampling"), ("job", "as_found_run"), *_SERIALS} - {*_DATES, *_UNITS}
_LANGUAGES = " ‖ "  # between the Chinese and the English of one text
# What a spreadsheet makes of a text such as 3-12, 1:20, 12E3 or 1.250.
_TAKEN_FOR_MORE = re.compile(r"(\d{4}-\d\d-\d\d |\d+ days?, )?\d\d?:\d\d:\d\d|\d([.,]\d+)?[eE][-+]\d+|\d+\.\d{3}e0")
_OPEN = ("customer", "environment", "uut", "standard", "inputs")  # tables whose keys are each a fact
_TRUTHS = dict.fromkeys({*YES, "true"} - {"1"}, True) | dict.fromkeys({*NO, "false"} - {"0"}, False)


def _wordings(key: Key, value: Any, info: KeyInfo, lang: str) -> Iterator[str]:
    """Yield the ways in which people would write a value, the most usual first."""
    if key[-1] == "sources" and isinstance(value, list) and value and isinstance(value[0], dict):
        value, info = value[0].get("half_width"), info._replace(kinds=(Amount,))
    if isinstance(value, list) and (key in (*_RANGES, *_UNITS) or info.is_a_pair):
        if lang == "zh" and len(value) == 2:
            yield spelled_range(*value).say(lang)
        yield " ~ ".join(map(str, value))
    elif isinstance(value, dict) and Text in info.kinds:
        yield _in_both_languages(value)
    elif not isinstance(value, dict):
        if Amount in info.kinds and lang == "zh":
            with suppress(InputError):
                yield Amount.parse(spelled(value).say(lang)).text
        yield in_words(info, value).say(lang)


def _in_both_languages(value: Any) -> str:
    both = [value.get("zh"), value.get("en")] if isinstance(value, dict) else [str(value)]
    return _LANGUAGES.join(filter(None, both))


def written(key: Key, value: Any, info: KeyInfo = UNKNOWN_KEY, lang: str = "en") -> str:
    """Return a value as its cell shows it. `value_of` reads it back. `info` is what the schemas say of its key."""
    if key in _DATES:
        return str(parse_date(value))
    if key in _TEXTS:
        return _in_both_languages(value)
    for text in _wordings(key, value, info, lang):
        with suppress(InputError):
            back = value_of(key, text, info)
            if text and agree(key, back, value) and agree(key, value, back):
                return text
    return as_toml(value)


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


def _text_of(cell: str) -> Any:
    zh, both, en = cell.partition(_LANGUAGES)
    return {"zh": zh, "en": en} if both else cell


def value_of(key: Key, cell: str, info: KeyInfo = UNKNOWN_KEY) -> Any:
    """Return the value that a cell gives a key, as a job file would hold it, or raise an InputError."""
    _refuse_if_converted(key, cell)
    typed = tidy(cell)
    if key in (SEQUENCE, ITEM, *_SERIALS):
        return cell if key == SEQUENCE else typed
    if key in _TEXTS:
        return _text_of(cell)
    if key in _DATES:
        return str(parse_date(typed))
    if typed.startswith(("[", "{", '"')):
        return parse_toml(f"value = {cell}", "")["value"]
    if key in _UNITS:
        ends = [end if split_number(end)[1] else f"{end} {_UNITS[key]}" for end in ends_in(typed)]
        return ends if len(ends) > 1 else ends[0]
    if Text in info.kinds:
        return _text_of(cell)
    if key[0] == "inputs" and key[-1] == "sources":
        return [{"half_width": typed.removeprefix("±").strip()}]
    if cell.lower().endswith(".toml"):
        return cell
    if key == ("fraction",):
        typed = typed.removeprefix("1/")
    if typed.lower() in _TRUTHS and str not in info.kinds and typed not in info.kinds:
        return _TRUTHS[typed.lower()]
    return typed_value(typed, _as_it_is_typed(key, info))


def _as_it_is_typed(key: Key, info: KeyInfo) -> KeyInfo:
    """Points are typed as a list and a range as its ends, whatever else a file may give for them."""
    if key[-1] == "points":
        return info._replace(kinds=(tuple, Quantity, Ellipsis))
    if key in _RANGES and not info.is_a_pair:
        return info._replace(kinds=(tuple, Quantity))
    return info


def lacks_a_unit(key: Key, value: Any) -> bool:
    """Return whether a range, a step or a constant is given as a bare number."""
    value = value[-1] if isinstance(value, list) and value else value
    value = value.get("half_width") if isinstance(value, dict) else value
    is_quantity = key[0] in ("range", "output", "resolution", "division", "inputs")
    return is_quantity and bool(re.fullmatch(r"[-+\d.,e]+", str(value)))


def agree(key: Key, one: Any, other: Any) -> bool:
    """Return whether a key's value says what another does, in whatever unit, width or letter case.

    Of a table, it may say less.
    """
    if key in _TEXTS or any(isinstance(each, dict) and each and each.keys() <= {"en", "zh"} for each in (one, other)):
        first, second = ({*map(plain, _in_both_languages(each).split(_LANGUAGES))} for each in (one, other))
        return first <= second or second <= first
    if key in _DATES:
        return parse_date(one) == parse_date(other)
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() <= other.keys() and all(agree(key, one[name], other[name]) for name in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(agree(key, a, b) for a, b in zip(one, other, strict=True))
    with suppress(InputError):
        level = Quantity.parse(one)
        return math.isclose(level.value, Quantity.parse(other).to(level.unit), rel_tol=1e-9)
    if key[-1] == "data_sheet" and isinstance(one, str) and isinstance(other, str):
        return Path(one).name == Path(other).name
    return tidy(spelled(one).zh).replace(" ", "") == tidy(spelled(other).zh).replace(" ", "")


def whole_key(key: Key) -> Key:
    """Return the fact that a cell's key is part of. It is compared with the job, and added to it, as a whole."""
    for length, step in enumerate(key, 1):
        if not (step in _OPEN or key[:length] == ("job",) or key[: length - 1] == ("inputs",)):
            return key[:length]
    return key


def assembled(parts: Sequence[tuple[Key, Any]]) -> Any:
    """Return the value whose parts these are, each with its path inside it. Raise an InputError if two overlap."""
    if len(parts) == 1 and not parts[0][0]:
        return parts[0][1]
    if not all(path for path, _ in parts):
        raise InputError(tr("this label is on the form twice. Take one out."))
    inner: dict[Any, list[tuple[Key, Any]]] = {}
    for path, value in parts:
        inner.setdefault(path[0], []).append((path[1:], value))
    if all(isinstance(step, int) for step in inner):
        return [assembled(inner[index]) for index in sorted(inner)]
    return {str(step): assembled(own) for step, own in inner.items()}


def _flat(data: Data, above: Key, folder: Path) -> Iterator[tuple[Key, Any]]:
    for name, value in data.items():
        key = (*above, name)
        is_open = name in _OPEN or above == ("inputs",)
        if isinstance(value, dict) and is_open:
            yield from _flat(value, key, folder)
        elif name == "data_sheet" and isinstance(value, str) and value.lower().endswith(".toml"):
            yield key, str(folder / value)
        elif name != "simulation" and (isinstance(value, date) or value != ""):
            yield key, value


def _ambient_of(item: ItemSource, environment: Data) -> Data:
    """Return an item's own ambient conditions, or else the job's, with a range as its two ends."""
    tables = [environment, *(environment.get("items", {}).get(name, {}) for name in reversed(item.own_names))]
    noted = {key: value for key, value in merge(tables).items() if key != "items"}
    for key, value in noted.items():
        ends = ends_in(value) if isinstance(value, str) else value
        if isinstance(ends, list) and ends:
            noted[key] = ends if len(ends) > 1 else ends[0]
    return noted


def stated(job: Layer, settings: Sequence[str], item: ItemSource, items: Sequence[ItemSource]) -> dict[Key, Any]:
    """Return what a valid job and `--set` state for one of the `items`. Nothing comes from the sequence."""
    data = dict(job.data)
    uut = data.pop("uut", {})
    if isinstance(uut, list) and len(uut) > 1:
        raise InputError(tr("a sheet is for one UUT. Give each its own job and sheet."), place=job.origin)
    uut = dict(uut[0] if isinstance(uut, list) else uut)
    own = [{key: uut.pop(key) for key in UUT_KEYS if key in uut}]
    own += [keys for name, keys in data.pop("items", {}).items() if name in (item.name, item.short)]
    data["environment"] = _ambient_of(item, data.get("environment", {}))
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
