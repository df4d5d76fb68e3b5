"""One field of a form: the job's key that it stands for, and how what is typed becomes that key's value."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from testexec.base.errors import InputError, at, clip
from testexec.base.numbers import tidy
from testexec.base.toml_files import Data, parse_toml
from testexec.base.words import Text, joined, tr
from testexec.procedure.keys.key_titles import KeyInfo, keys_in
from testexec.procedure.keys.typed_values import as_toml, typed_value

KeyPath = tuple[str | int, ...]

_NO_TEXT = Text("")
_BETWEEN_TABLES = re.compile(r"[;；]")
_BETWEEN_COLUMNS = re.compile(r"[,，、]")  # between digits too: "dcv,1,10 V" must not become 1.1 V


class Choice(NamedTuple):
    """A value that a field offers, and what people call it."""

    value: str
    label: Text


YES_OR_NO = (Choice("1", tr("yes")), Choice("0", tr("no")))


class FormField(NamedTuple):
    """One input. `path` leads to its key in a job, and `kinds` has the types that this takes, as in KeyInfo.

    A bare number is in `unit`. With `within`, the value is put in a table under that key, as a decision rule's name is.
    `item` and `key` say which key of which item it states.
    """

    path: KeyPath
    label: Text
    kinds: tuple[Any, ...] = (str,)
    hint: Text = _NO_TEXT
    choices: tuple[Choice, ...] = ()
    unit: str = ""
    within: str = ""
    item: str = ""
    key: str = ""
    is_heading: bool = False
    words: tuple[tuple[str, Text], ...] = ()  # what people call some of its values, which may be typed for them

    @property
    def id(self) -> str:
        """Its dotted key."""
        return ".".join(map(str, self.path))

    @property
    def _info(self) -> KeyInfo:
        return KeyInfo(self.label, self.kinds, dict(self.words))

    @property
    def columns(self) -> Mapping[str, KeyInfo]:
        """The keys of each table in its list, if all of them take single values. They are typed in this order."""
        info = self._info
        keys = keys_in(info.table) if info.table and info.has_entries else {}
        if any(key.table or key.is_a_list or key.is_a_pair or dict in key.kinds for key in keys.values()):
            return {}
        return keys

    @property
    def order(self) -> Text:
        """The titles of its columns, laid out as they are typed. It is empty if it has none."""
        titles = [key.title or Text(name) for name, key in self.columns.items()]
        return Text("{titles}; …").format(titles=joined(titles, ", ")) if titles else _NO_TEXT

    def value_of(self, typed: str) -> object:
        """Return the key's value for a text, or None for an empty one. The job's own checks judge it afterwards."""
        if not typed:
            return None
        with at(self.label):
            value = self._read(typed)
        if self.within and not isinstance(value, dict | list):
            return {self.within: value}
        return value

    def _read(self, typed: str) -> object:
        plain = tidy(typed)
        is_words = tuple not in self.kinds and (str in self.kinds or Text in self.kinds)
        if plain[:1] in ("[", "{") and not is_words:
            return parse_toml(f"v = {plain}", "")["v"]
        if self.columns:
            return [self._table(entry) for entry in _BETWEEN_TABLES.split(typed) if entry.strip()]
        is_kept_whole = is_words or self._info.is_a_list  # `tidy` would narrow the commas between entries
        return typed_value(typed if is_kept_whole else plain, self._info, self.unit)

    def _table(self, entry: str) -> Data:
        """Return one table of a list, from its values with commas between them. One that is empty is left out."""
        cells = [tidy(cell) for cell in _BETWEEN_COLUMNS.split(entry)]
        columns = zip(self.columns.items(), cells, strict=False)
        table = {name: typed_value(cell, key) for (name, key), cell in columns if cell}
        model = self._info.table
        assert model is not None
        needed = {name for name, declared in model.model_fields.items() if declared.is_required()}
        if any(cells[len(self.columns) :]) or not needed <= table.keys():
            text = tr("{text!r} does not fit. Type the values in this order, with commas between them: {order}")
            raise InputError(text.format(text=clip(entry.strip()), order=self.order))
        return table

    def _text_of_tables(self, tables: list[Any]) -> str:
        """Return a list of tables as it is typed, or as a file has it if that would be read back as another."""
        with suppress(InputError):
            if all(isinstance(table, dict) for table in tables):
                rows = (", ".join(str(table.get(name, "")) for name in self.columns) for table in tables)
                text = "; ".join(row.rstrip(", ") for row in rows)
                if self._read(text) == tables:
                    return text
        return as_toml(tables)

    def text_of(self, value: Any) -> str:
        """Return what the field shows for a value of its key."""
        if isinstance(value, dict) and self.within in value:
            value = value[self.within]
        if value is None:
            return ""
        if isinstance(value, bool):
            return "1" if value else "0"
        if isinstance(value, dict) and value.keys() <= {"en", "zh"}:
            return Text(value.get("en", ""), value.get("zh", "")).say("both")
        if isinstance(value, dict) and self.path[-1] == "data_sheet":
            return str(value.get("model", ""))
        if isinstance(value, list) and self.columns:
            return self._text_of_tables(value)
        if isinstance(value, list) and not any(isinstance(entry, dict | list) for entry in value):
            return (" ~ " if self._info.is_a_pair else "; ").join(map(str, value))
        return as_toml(value) if isinstance(value, dict | list) else str(value)

    def as_understood(self, typed: str) -> str:
        """Return a text as it was understood, with the unit that a bare number was given."""
        try:
            return self.text_of(self.value_of(typed))
        except InputError:
            return typed


def value_at(keys: Data, path: KeyPath) -> Any:
    """Return the value at a path, or None. Of several UUTs it is the first one's."""
    value: Any = keys
    try:
        for key in path:
            value = value[key][0] if key == "uut" and isinstance(value[key], list) else value[key]
    except (LookupError, TypeError):
        return None
    return value


def with_value(keys: Any, path: KeyPath, value: object) -> Any:
    """Return a copy of some keys with one changed, or with None taken out. An index stands for a list of that one."""
    if not path:
        return value
    key, rest = path[0], path[1:]
    if isinstance(key, int):
        return None if value is None else [with_value(None, rest, value)]
    old = (keys or {}).get(key)
    inner: Any
    if key == "uut" and isinstance(old, list):
        inner = [with_value(uut, rest, value) or {} for uut in old]
    elif key == "limits" and old and rest:  # the form shows the first piece, as the limits of all points
        piece = with_value(with_value(old[0], ("up_to",), None), rest[1:], value)
        inner = [piece] if piece else None
    else:
        inner = with_value(old, rest, value)
    return {name: kept for name, kept in {**(keys or {}), key: inner}.items() if kept is not None} or None
