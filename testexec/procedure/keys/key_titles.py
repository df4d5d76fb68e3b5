"""What people call the keys of a sequence and a job, and their choices. Forms, records and starter files show these."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from types import NoneType
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel, Field
from pydantic.fields import FieldInfo

from testexec.base.toml_files import Table, TextField
from testexec.base.words import Text, as_text, joined, tr
from testexec.metrology.sources import Input
from testexec.procedure.describe import role_name
from testexec.procedure.keys.shared_titles import CHOICES, TITLES

KeyPath = Sequence[str | int]
BETWEEN_TITLES = " · "  # those of a table and of a key in it
CONSTANT = tr("Constant {name}")


@dataclass(frozen=True, eq=False)
class Title:
    """What people call one of a family's keys. It goes into the key's type: `Annotated[Seconds, Title(…)]`.

    `choices` has the words for those of its values that are names. A key that is `recorded` has a cell on the field
    form and a line in the record, even if only the sequence gives it.
    """

    text: Text | str
    choices: Mapping[str, Text] = field(default_factory=dict)
    recorded: bool = False


class KeyInfo(NamedTuple):
    """What a schema says of one key. `kinds` has each type that its value, or an entry of its list, may have."""

    title: Text  # empty if it has none
    kinds: tuple[Any, ...]
    choices: Mapping[str, Text]
    is_recorded: bool = False
    example: Any = None

    @property
    def table(self) -> type[BaseModel] | None:
        """The table that it is, or that each of its entries is."""
        return next((kind for kind in self.kinds if isinstance(kind, type) and issubclass(kind, BaseModel)), None)

    @property
    def is_a_list(self) -> bool:
        """Whether it holds any number of entries."""
        return Ellipsis in self.kinds or list in self.kinds

    @property
    def has_entries(self) -> bool:
        """Whether it is a list of tables."""
        return self.table is not None and self.is_a_list and dict not in self.kinds

    @property
    def is_a_pair(self) -> bool:
        """Whether it holds two ends."""
        return tuple in self.kinds and not self.is_a_list


UNKNOWN_KEY = KeyInfo(Text(""), (), {})


class _Constant(Table, extra="ignore"):
    title: TextField = Text("")


class Constants(Table, extra="ignore"):
    """The titles of an item's inputs, which can be read before the item is whole."""

    inputs: dict[str, _Constant] = Field(default_factory=dict)

    @property
    def titles(self) -> dict[str, Text]:
        """The title of each input that has one."""
        return {name: constant.title for name, constant in self.inputs.items() if constant.title}


def _kinds(annotation: Any) -> Iterator[Any]:
    """Yield the types in an annotation, its containers and its literal values."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _kinds(arguments[0])
    elif origin is Literal:
        yield from (type(value) if isinstance(value, bool) else value for value in arguments)
    elif origin is None:
        yield annotation
    else:
        yield origin
        of_values = arguments[1:] if origin is dict else arguments
        for argument in of_values:
            yield from _kinds(argument)


def _info(table: type[BaseModel], name: str, declared: FieldInfo) -> KeyInfo:
    kinds = tuple(kind for kind in _kinds(declared.annotation) if kind is not NoneType)
    choices = {kind: CHOICES[kind] for kind in kinds if isinstance(kind, str) and kind in CHOICES}
    for mark in declared.metadata:
        if isinstance(mark, Title):
            example = declared.examples[0] if declared.examples else None
            return KeyInfo(as_text(mark.text), kinds, {**choices, **mark.choices}, mark.recorded, example)
    owners = [each for each in table.__mro__ if name in getattr(each, "model_fields", ())]
    if not owners[-1].__module__.startswith("testexec."):  # a plugin's key may share only its name with one of ours
        return KeyInfo(Text(""), kinds, choices)
    title = TITLES.get(f"{owners[-1].__name__}.{name}") or TITLES.get(name)
    return KeyInfo(title or Text(""), kinds, choices)


@cache
def keys_in(table: type[BaseModel]) -> Mapping[str, KeyInfo]:
    """Return each key of a table, by its name."""
    if not table.__pydantic_complete__:
        table.model_rebuild()
    return {name: _info(table, name, declared) for name, declared in table.model_fields.items()}


def keys_along(keys: Mapping[str, KeyInfo], path: KeyPath) -> list[KeyInfo]:
    """Return what is known of each step of a path from a table's `keys`. An entry or a role is one too."""
    found: list[KeyInfo] = []
    for step in path:
        above = found[-1] if found else None
        if above is None:
            found.append(keys.get(str(step), UNKNOWN_KEY))
        elif isinstance(step, int):
            kinds = tuple(kind for kind in above.kinds if kind not in (Ellipsis, list, tuple))
            found.append(above._replace(kinds=kinds))
        elif dict in above.kinds and above.table:
            title = CONSTANT.format(name=step) if above.table is Input else role_name(step)
            found.append(KeyInfo(title, tuple(kind for kind in above.kinds if kind is not dict), {}))
        elif above.table:
            found.append(keys_in(above.table).get(step, UNKNOWN_KEY))
        else:
            found.append(UNKNOWN_KEY)
    return found


def title_of(keys: Mapping[str, KeyInfo], path: KeyPath) -> Text:
    """Return the title of a path from a table's `keys`, or an empty text if a step of it has none.

    >>> from testexec.procedure.keys.item import Item
    >>> str(title_of(keys_in(Item), ["settle", "hold"]))
    'Settling · Hold'
    """
    titles: list[Text] = []
    for step, info in zip(path, keys_along(keys, path), strict=True):
        if not info.title:
            return Text("")
        if isinstance(step, int):
            titles[-1] = joined([titles[-1], f" {step + 1}" if step else ""], "")
        elif not (
            dict in info.kinds and info.table is Input and len(path) > 1
        ):  # a constant is named without its table
            titles.append(info.title)
    return joined(titles, BETWEEN_TITLES)


def leaves(keys: Mapping[str, KeyInfo], path: KeyPath, value: Any) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """Yield a key's value in its smallest parts that have titles, each with its path."""
    info = keys_along(keys, path)[-1]
    parts: list[tuple[Any, Any]] = []
    if info.table and isinstance(value, dict):
        parts = list(value.items())
    elif info.has_entries and isinstance(value, list) and all(isinstance(v, dict) and v for v in value):
        parts = list(enumerate(value))
    if not parts or not all(title_of(keys, [*path, step]) for step, _ in parts):
        yield tuple(path), value
        return
    for step, inner in parts:
        yield from leaves(keys, [*path, step], inner)


def in_words(info: KeyInfo, value: Any) -> Text:
    """Return the value of a key that is no table, as people write it."""
    if isinstance(value, list):
        return joined((in_words(info, each) for each in value), " ~ " if info.is_a_pair else "; ")
    if isinstance(value, bool):
        return tr("yes") if value else tr("no")
    if isinstance(value, dict) and value.keys() <= {"en", "zh"}:
        return Text(value.get("en", ""), value.get("zh", ""))
    if isinstance(value, str) and value in info.choices:
        return info.choices[value]
    return Text(str(value))
