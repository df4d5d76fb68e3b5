"""TOML files as validated tables, with errors that name the file, the line, the key and the fix."""

import itertools
import json
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import pydantic
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, PlainValidator, WithJsonSchema

from testexec.base.errors import InputError, at, clip, place_text, unknown
from testexec.base.files import MAX_TOML_BYTES, decode, read_bytes
from testexec.base.numbers import parse_date, tidy
from testexec.base.toml_lines import QUOTED, lines_of
from testexec.base.words import Text, as_text, joined, tr

Data = dict[str, Any]
KeyPath = Sequence[str | int]
MAX_NESTING = 20
MAX_VALUES = 50_000


class Table(BaseModel):
    """The base class of a table in a TOML file: a pydantic model that is frozen and refuses unknown keys.

    Subclass it with one field for each key, and validate data against it with `checked`.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )


T = TypeVar("T", bound=BaseModel)


def _text(value: object) -> Text:
    if isinstance(value, Text):
        return value
    if isinstance(value, str):
        return Text(value)
    if isinstance(value, dict) and value.keys() <= {"en", "zh"} and all(type(v) is str for v in value.values()):
        return Text(value.get("en", ""), value.get("zh", ""))
    raise InputError(tr('write a text in quotes, or both languages as { en = "…", zh = "…" }.'))


def _one_line(value: str) -> str:
    if re.search("[\x00-\x1f\x7f]", value):
        raise InputError(tr("this must be one line, without control characters."))
    return value


def _label(value: object) -> object:
    if isinstance(value, float):
        raise InputError(tr("put this in quotes: as a number it would lose any zeros at its end."))
    return value


def shaped(pattern: str, wanted: Text) -> AfterValidator:
    """Return a validator that refuses a text that does not match `pattern`. Its error says what is `wanted`."""

    def check(value: str) -> str:
        if not re.fullmatch(pattern, value):
            raise InputError(tr("{value!r} will not do. Write {wanted}.", value=clip(value), wanted=wanted))
        return value

    return AfterValidator(check)


_STRING = {"type": "string"}
_BOTH = {"type": "object", "properties": {"en": _STRING, "zh": _STRING}, "additionalProperties": False}
TextField = Annotated[Text, PlainValidator(_text), WithJsonSchema({"anyOf": [_STRING, _BOTH]})]
"""The type of a key that holds a text in one language or in both, which becomes a `Text`."""
DateField = Annotated[date, PlainValidator(parse_date), WithJsonSchema(_STRING)]
Label = Annotated[str, BeforeValidator(_label)]  # a serial or certificate number
OneLine = Annotated[str, AfterValidator(_one_line)]
"""The type of a key that holds one line of text, with no control characters."""


@dataclass(frozen=True)
class Layer:
    """Keys from one origin: a file, or a flag. Later layers override earlier ones."""

    origin: Text | str
    data: Data
    text: str = ""
    prefix: tuple[str | int, ...] = ()

    def inside(self, *keys: str | int) -> "Layer":
        """Return the table at these keys, as a layer that still knows its place in the file."""
        return replace(self, data=_dig(self.data, keys)[1], prefix=(*self.prefix, *keys))

    def keeping(self, data: Data) -> "Layer":
        """Return a layer with the same origin and place in the file, but with `data` as its keys."""
        return replace(self, data=data)

    def place(self, path: KeyPath = ()) -> Text:
        """Return the origin, line and key of a path of keys, worded as the place of an error."""
        path = (*self.prefix, *path)
        key = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{clip(k)}" for k in path).lstrip(".")
        line = _line(self.text, path)
        return place_text((self.origin, tr("line {line}", line=line) if line else "", key))


def read_toml(path: Path) -> Layer:
    """Read a TOML file as a layer, or raise an InputError."""
    text = decode(read_bytes(path, MAX_TOML_BYTES), path)
    return Layer(str(path), parse_toml(text, str(path)), text)


# Outside strings and comments, a Chinese keyboard's punctuation is made plain, and other forms of date get quotes.
_LOOSE = re.compile(
    rf'(?P<kept>{QUOTED})|[“”](?P<quoted>[^“”"\n]*+)[“”]'
    r"|(?<![\w.-])(?P<date>\d{4}[-/.－／．年]\d\d?[-/.－／．月]\d\d?日?|\d\d?[-/.]\d\d?[-/.]\d{4})(?![\w.-]| \d)"
    r"|[\uff01-\uff5e\u3000\xa0−]",
    re.DOTALL,
)


def _plain(found: re.Match[str]) -> str:
    if found["kept"]:
        return found["kept"]
    if found["quoted"] is not None or found["date"]:
        return f'"{found["date"] or found["quoted"]}"'
    return {"\u3000": " ", "\xa0": " ", "−": "-"}.get(found[0]) or chr(ord(found[0]) - 0xFEE0)


@lru_cache(maxsize=16)
def _made_plain(text: str) -> str:
    return _LOOSE.sub(_plain, text)


def parse_toml(text: str, origin: Text | str) -> Data:
    """Parse TOML, or raise an InputError that names `origin`. Full-width punctuation and loose dates are accepted."""
    try:
        with at(origin):
            try:
                return _bounded(text)
            except tomllib.TOMLDecodeError:
                return _bounded(_made_plain(text))
    except InputError:
        raise
    except ValueError as error:
        cause = _toml_fault(error)
        raise InputError(
            tr(
                'not valid TOML: {cause}. Put text and quantities in quotes, like "5 V", and a Windows path in '
                "single quotes, like 'C:\\lab'.",
                cause=cause,
            ),
            place=origin,
        ) from None


def _toml_fault(error: ValueError) -> Text:
    """Return tomllib's error as a translated Text. tomllib gives its cause and place only as one English string."""
    found = re.fullmatch(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", str(error))
    if not found:
        return Text(clip(str(error), 200))
    where = tr("{cause} (at line {line}, column {column})") if found[2] else tr("{cause} (at end of document)")
    return where.format(cause=tr(clip(found[1], 160)), line=found[2], column=found[3])


def _bounded(text: str) -> Data:
    """Parse, unless that would take too long or give what no later step could hold."""
    bare = re.sub(QUOTED, "s", text, flags=re.DOTALL)
    if sum(map(bare.count, ",=[")) > MAX_VALUES:
        raise InputError(
            tr("more than the limit of {max_values} keys and values. Split the file.", max_values=MAX_VALUES)
        )
    depths = itertools.accumulate(1 if c in "[{" else -1 for c in re.findall(r"[\[\]{}]", bare))
    dotted = re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_NESTING}}}", bare)
    if dotted or max(depths, default=0) > MAX_NESTING:
        raise _too_deep()
    data = tomllib.loads(text)
    _check_values(data, 0)
    return data


def _check_values(value: object, depth: int) -> None:
    if isinstance(value, int) and abs(value) >= 2**64:
        raise InputError(tr("a whole number is too large. Check it, or put it in quotes if it is a serial number."))
    if isinstance(value, dict | list):
        if depth > MAX_NESTING:
            raise _too_deep()
        members = value.values() if isinstance(value, dict) else value
        for inner in members:
            _check_values(inner, depth + 1)


def _too_deep() -> InputError:
    return InputError(tr("nested deeper than the limit of {max_nesting}. Flatten it.", max_nesting=MAX_NESTING))


def to_json(data: object) -> str:
    """Return a file's keys as the JSON that the store keeps. Dates become text, which every date field reads."""
    return json.dumps(data, ensure_ascii=False, default=str)


def merge(tables: Iterable[Mapping[str, Any]]) -> Data:
    """Merge tables recursively, with later ones winning. A table named in `_WHOLE` is replaced, not merged."""
    merged: Data = {}
    for table in tables:
        for key, value in table.items():
            both = isinstance(value, dict) and isinstance(merged.get(key), dict)
            merged[key] = merge([merged[key], value]) if both and key not in _WHOLE else value
    return merged


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Data:
    """Return the keys of `new` that merging it into `old` would change."""
    found: Data = {}
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), dict) and key not in _WHOLE:
            if inner := changes(old[key], value):
                found[key] = inner
        elif key not in old or to_json(old[key]) != to_json(value):
            found[key] = value
    return found


# Tables whose keys are alternatives: an override replaces them whole.
_WHOLE = {"points", "coverage", "title", "connect", "repeatability", "decision", "data_sheet"}


def validate(model: type[T], *layers: Layer) -> T:
    """Merge the layers and validate them as `model`. An InputError names the layer that holds the faulty key."""
    try:
        return model.model_validate(merge(layer.data for layer in layers))
    except pydantic.ValidationError as failure:
        errors = sorted(failure.errors(include_url=False), key=lambda e: e["type"] != "extra_forbidden")
        path, cause = errors[0]["loc"], errors[0].get("ctx", {}).get("error")
        if not path and isinstance(cause, InputError):  # of the whole table, whose validator may name a key
            raise placed_at_its_key(cause, layers) from None
        raise InputError(_explain(model, errors[0]), place=place_of(path, layers)) from None


def checked(model: type[T], data: Mapping[str, Any], origin: Text | str) -> T:
    """Validate `data` as the table `model`, and return the instance.

    A fault raises an InputError, worded as for any file. `origin` is what the error calls the data's source.

    >>> class Options(Table):
    ...     channel: int = 1
    >>> checked(Options, {"channel": 2}, "my plugin").channel
    2
    """
    return validate(model, Layer(origin, dict(data)))


def place_of(path: KeyPath, layers: Sequence[Layer]) -> Text:
    """Return the place of a key for an error, in the last of the layers that hold the most of its path."""
    holder = max(reversed(layers), key=lambda layer: len(_as_written(layer.data, path)))
    written = _as_written(holder.data, path)
    return holder.place(written) if written else next((k for k in reversed(layers) if k.text), holder).place()


def placed_at_its_key(error: InputError, layers: Sequence[Layer]) -> InputError:
    """Return an error with the file and line of the dotted key that is its place, or else with the file alone."""
    keys = str(error.places[0]).split(".") if error.places else [""]
    if not any(keys[0] in layer.data for layer in layers):
        return error.add_place(place_of([], layers))
    error.places = error.places[1:]
    return error.add_place(place_of([int(key) if key.isdecimal() else key for key in keys], layers))


def _as_written(data: Any, path: KeyPath) -> list[str | int]:
    """Return as much of a path as `data` holds.

    In the file, a table may stand for a list of one, and a list for a table that holds it.
    """
    found = []
    for key in path:
        if isinstance(data, dict | list) and isinstance(data, list) == isinstance(key, str):
            continue
        depth, data = _dig(data, [key])
        if not depth:
            break
        found.append(key)
    return found


def _dig(data: Any, path: KeyPath) -> tuple[int, Any]:
    for depth, key in enumerate(path):
        try:
            if isinstance(data, str):
                return depth, data
            data = data[key]
        except (LookupError, TypeError):
            return depth, data
    return len(path), data


def _line(text: str, path: KeyPath) -> int:
    lines = lines_of(_made_plain(text))
    return next(filter(None, (lines.get(tuple(path[:depth])) for depth in range(len(path), 0, -1))), 0)


# What each of pydantic's kinds of error asks for. The fields are those of its context.
_WANTED = {
    "model_type dict_type": tr("write a table like {{ key = value }}, not {found}."),
    "tuple_type list_type": tr("write a list in square brackets, not {found}."),
    "string_type": tr("this must be a valid string; found {found}."),
    "int_type int_parsing int_from_float": tr("this must be a valid integer; found {found}."),
    "float_type float_parsing": tr("this must be a valid number; found {found}."),
    "finite_number": tr("this must be a finite number; found {found}."),
    "bool_type bool_parsing": tr("this must be true or false; found {found}."),
    "literal_error enum": tr("this must be {expected}; found {found}."),
    "greater_than": tr("this must be greater than {gt}; found {found}."),
    "greater_than_equal": tr("this must be greater than or equal to {ge}; found {found}."),
    "less_than": tr("this must be less than {lt}; found {found}."),
    "less_than_equal": tr("this must be less than or equal to {le}; found {found}."),
    "too_short string_too_short": tr("this must have a length of at least {min_length}; found {found}."),
    "too_long string_too_long": tr("this must have a length of at most {max_length}; found {found}."),
}


def _explain(model: type[BaseModel], error: Mapping[str, Any]) -> Text:
    kind, path, given = error["type"], error["loc"], error["input"]
    if kind == "extra_forbidden":
        return unknown(tr("key"), str(path[-1]), _keys(model, path[:-1]))
    if kind == "missing":
        return (
            tr("{key!r} is missing. Add it.", key=path[-1]) if isinstance(path[-1], str) else tr("a value is missing.")
        )
    if kind == "value_error":
        return as_text(error["ctx"]["error"])
    typed = tidy(given[:30]) if isinstance(given, str) else ""
    if kind in ("int_type", "float_type", "bool_type") and re.fullmatch(r"[-+]?[\d.]+|true|false", typed):
        return tr("take the quotes off: write {typed}, not {given!r}.", typed=typed, given=given)
    context = {
        key: f"{v:g}" if isinstance(v, float) else joined(str(v).split(" or "), " or ")
        for key, v in error.get("ctx", {}).items()
    }
    otherwise = tr("this will not do ({message}); found {found}.")
    wanted = next((text for kinds, text in _WANTED.items() if kind in kinds.split()), otherwise)
    return wanted.format(**context | {"message": error["msg"], "found": clip(repr(given))})


def _keys(model: type[BaseModel], path: KeyPath) -> list[str]:
    def tables(annotation: Any) -> Iterable[type[BaseModel]]:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield annotation
        for argument in get_args(annotation):
            yield from tables(argument)

    for key in path:
        if isinstance(key, str) and key in model.model_fields:
            model = next(iter(tables(model.model_fields[key].annotation)), model)
    return [field.alias or name for name, field in model.model_fields.items()]
