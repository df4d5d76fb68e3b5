"""Finding a sequence, and following what it extends and lists."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from testexec.base.errors import InputError, at, unknown
from testexec.base.toml_files import Data, Layer, Table, TextField, merge, read_toml, validate
from testexec.base.words import Text, tr
from testexec.units import Amount

_MOST_FILES = 10
_RELEASE = 3  # of the planning. Releases 1 and 2 stored no such mark


@dataclass(frozen=True)
class ItemSource:
    """An item's keys, before a family has checked them. `baseline` is what its specification asks.

    `stated` holds the keys that the laboratory gave. The others come from an installed sequence, where a figure is
    only an example. It is None for a run stored by release 1, which did not keep them apart.
    """

    name: str
    layers: tuple[Layer, ...]
    baseline: Data
    stated: Data | None = None
    stored: bool = False  # its readings may be taken already, so what is only unclear in it is not refused

    @property
    def short(self) -> str:
        """The item's name without the part up to its last slash."""
        return short_name(self.name)

    @property
    def own_names(self) -> tuple[str, ...]:
        """Its full and its short name, and then those of the item that it is a further gauge or channel of."""
        return self.name, self.short, original_name(self.name), original_name(self.short)

    @property
    def keys(self) -> Data:
        """The keys of all its layers together."""
        return merge(layer.data for layer in self.layers)

    @property
    def title(self) -> Text:
        """The item's title, or else its name."""
        return validate(_Titled, *self.layers).title or Text(self.name)

    def under(self, *layers: Layer) -> "ItemSource":
        """Return a copy with more layers laid over it. Their keys count as stated by the laboratory."""
        layers = tuple(_stacked(self.layers, layers))
        stated = None if self.stated is None else merge([self.stated, *(layer.data for layer in layers)])
        return replace(self, layers=(*self.layers, *layers), stated=stated)

    def is_stated(self, *path: str) -> bool:
        """Return whether the laboratory gave the key at this path, rather than an installed sequence."""
        keys: Any = self.stated or {}
        for key in path:
            if not isinstance(keys, dict) or key not in keys:
                return False
            keys = keys[key]
        return True


def form_of(limit: Amount) -> str:
    """Return the form in which a limit is written: "absolute", "relative" or "full-scale"."""
    if limit.fixed:
        return "absolute"
    return "full-scale" if limit.of_full_scale else "relative"


def _of_a_class(piece: Data, grade: object, keeps_its_form: bool) -> Data:
    """Return a piece of the limits with a class as its limit of error. A class changes no specification's formula."""
    form = "full-scale"
    if keeps_its_form:
        with suppress(InputError):  # a faulty limit is replaced all the same
            form = form_of(Amount.parse(piece.get("error")))
    kept = {} if form == "full-scale" else {"express": form}
    return {**kept, **piece, "error": f"{grade} %FS"}


def _binds_a_verification(stack: Sequence[Layer]) -> bool:
    """Return whether a verification has limits that its regulation lays down whatever the UUT's class."""
    keys = merge(layer.data for layer in stack)
    limits, document = keys.get("limits"), keys.get("document")
    if not (keys.get("verifies") and isinstance(limits, list) and (document or keys.get("specification"))):
        return False
    if isinstance(document, dict) and "limits" in str(document.get("leaves_to_the_customer")):
        return False
    of_a_class = f"{keys.get('accuracy_class')} %FS"
    return any(isinstance(piece, dict) and piece.get("error") != of_a_class for piece in limits)


def _stacked(below: Sequence[Layer], layers: Iterable[Layer]) -> list[Layer]:
    """Return `layers` with each `accuracy_class` also written as `limits`, given the layers `below` them.

    An accuracy class is a limit of error in %FS. It leaves the limits of other figures as they are, and does not take
    the place of a data sheet, nor of a regulation's own limits in a verification.
    """
    stack = list(below)
    for layer in layers:
        grade = layer.data.get("accuracy_class")
        is_a_class = grade is not None and "limits" not in layer.data and re.fullmatch(r"[0-9.]+", str(grade))
        if is_a_class and not _binds_a_verification(stack):
            old = next((each.data["limits"] for each in reversed(stack) if "limits" in each.data), None)
            pieces = old if isinstance(old, list) and old and all(isinstance(piece, dict) for piece in old) else [{}]
            is_specified = any("specification" in each.data or "document" in each.data for each in stack)
            limits = [_of_a_class(piece, grade, is_specified) for piece in pieces]
            if old or not any("data_sheet" in each.data for each in (*stack, layer)):
                layer = layer.keeping({**layer.data, "limits": limits})
        stack.append(layer)
    return stack[len(below) :]


def _stored_keys(item: Data) -> Data:
    return dict(item["keys"]) if "release" in item else {**item["keys"], "planned_by": 2}


@dataclass(frozen=True)
class SequenceSource:
    """A loaded sequence: one item or a whole rig's items, before a family has checked their keys."""

    name: str
    title: Text
    items: tuple[ItemSource, ...]
    first: tuple[str, ...] = ()  # the items that must be done before any other
    choices: Data = field(default_factory=dict)  # how it was asked for: the files, the items and the settings

    def to_data(self) -> Data:
        """Return the sequence as plain data that needs no file."""
        items = [
            {
                "name": i.name,
                "keys": i.keys,
                "baseline": i.baseline,
                "stated": i.stated,
                "release": _RELEASE,
            }
            for i in self.items
        ]
        title = {"en": self.title.en, "zh": self.title.zh}
        return {"name": self.name, "title": title, "items": items, "choices": self.choices}

    @classmethod
    def from_data(cls, data: Data) -> "SequenceSource":
        """Return the sequence that `to_data` gave, with its items marked as stored."""
        items = (
            ItemSource(i["name"], (Layer(i["name"], _stored_keys(i)),), i["baseline"], i.get("stated"), True)
            for i in data["items"]
        )
        return cls(data["name"], Text(**data["title"]), tuple(items), choices=data.get("choices", {}))

    def item(self, name: str) -> ItemSource:
        """Return the item of this full or short name, or raise an InputError."""
        for item in self.items:
            if name in (item.name, item.short):
                return item
        raise InputError(unknown(tr("item"), name, [item.short for item in self.items]))


class Rig(Table):
    """A whole rig: a sequence that lists other sequences as its items."""

    title: TextField = Field(default=Text(""), description="Lists and certificates call the whole rig by this title.")
    items: tuple[str | dict[str, Any], ...] = Field(
        min_length=1,
        max_length=200,
        description="Each item is a sequence's name or file, or a table like "
        '`{ use = "mine.toml", name = "second", cycles = 2 }`. In a table, `use` names the sequence, `name` tells two '
        "uses of it apart, and any other key overrides the sequence's.",
    )
    first: tuple[str, ...] = Field(
        default=(), description="The items of these names are run whatever `--items` chooses."
    )


class _Titled(Table, extra="ignore"):
    title: TextField = Text("")


def short_name(name: str) -> str:
    """Return what follows the last slash of a name, or the whole name if it has none."""
    return name.rpartition("/")[2]


def copy_name(name: str, number: int) -> str:
    """Return the name of an item as it is done on a UUT's gauge or channel of this number, counted from 1."""
    return name if number == 1 else f"{name}-no{number}"


def original_name(name: str) -> str:
    """Return the name of the item that a further gauge or channel repeats, or else the name itself."""
    return re.sub(r"-no(?:[2-9]|[1-9]\d{1,2})$", "", name)


def names_of(name: str) -> list[str]:
    """Return the names by which a station speaks of an item, the most exact first."""
    return [name, short_name(name), original_name(name), short_name(original_name(name))]


def with_copies(sequence: SequenceSource, names: Iterable[str]) -> SequenceSource:
    """Return a sequence in which each item is followed by those of the `names` that repeat it."""
    known = {name for item in sequence.items for name in (item.name, item.short)}
    further = [name for name in names if name not in known and name != original_name(name)]
    items = []
    for item in sequence.items:
        own = (name for name in further if original_name(name) in (item.name, item.short))
        items.append(item)
        for number in sorted({int(name.rpartition("-no")[2]) for name in own}):
            title = tr("{title} (no. {number})", title=item.title, number=number)
            titled = Layer(item.name, {"title": {"en": title.en, "zh": title.zh}})
            items.append(replace(item, name=copy_name(item.name, number), layers=(*item.layers, titled)))
    return replace(sequence, items=tuple(items))


def load_sequence(name: str, bundled: Mapping[str, Path], chosen: Sequence[str] = ()) -> SequenceSource:
    """Load a sequence by its path or its bundled name. `chosen` picks among a whole rig's items."""
    name, path = _locate(name, Path(), bundled)
    layer = read_toml(path)
    if "items" not in layer.data:
        item = _item(name, path, layer, bundled)
        sequence = SequenceSource(name, item.title, (item,))
    else:
        rig = validate(Rig, layer)
        items = []
        for index, entry in enumerate(rig.items):
            keys = dict(entry) if isinstance(entry, dict) else {"use": entry}
            with at(layer.place(["items", index])):
                if not isinstance(use := keys.pop("use", None), str):
                    raise InputError(tr('name the sequence with use = "…".'))
                item_name, item_path = _locate(use, path.parent, bundled)
            item = _item(item_name, item_path, read_toml(item_path), bundled)
            item = replace(item, name=str(keys.pop("name", item_name)))
            laid = item.under(layer.inside("items", index).keeping(keys))
            items.append(_as_example(laid) if path in bundled.values() else laid)
        if len({item.short for item in items}) < len(items):
            raise InputError(tr('two items share a name. Give one name = "…".'), place=layer.place(["items"]))
        sequence = SequenceSource(name, rig.title or Text(name), tuple(items), rig.first)
    if not chosen:
        return sequence
    with at("--items"):
        wanted = {sequence.item(choice).name for choice in (*sequence.first, *chosen)}
    return replace(sequence, items=tuple(item for item in sequence.items if item.name in wanted))


def _as_example(item: ItemSource) -> ItemSource:
    """Return an item with all its keys counted as the specification's, and none as the laboratory's.

    That holds for all that an installed rig lists, whatever file it is in.
    """
    return replace(item, baseline=merge(layer.data for layer in item.layers), stated={})


def titles(bundled: Mapping[str, Path]) -> dict[str, Text]:
    """Each installed sequence's title, or what is wrong with it."""
    found = {}
    for name in bundled:
        try:
            found[name] = load_sequence(name, bundled).title
        except InputError as error:
            found[name] = error.text
    return found


def _locate(name: str, folder: Path, bundled: Mapping[str, Path]) -> tuple[str, Path]:
    path = folder / name
    try:
        is_file = path.is_file()
    except OSError:
        is_file = False
    if name in bundled and not is_file:
        return name, bundled[name]
    if is_file or path.suffix:
        return path.stem, path
    raise InputError(unknown(tr("sequence"), name, bundled), tr("`testexec list` shows them all."))


def _item(name: str, path: Path, layer: Layer, bundled: Mapping[str, Path]) -> ItemSource:
    chain = [(path, layer)]
    while (parent := layer.data.get("extends")) is not None:
        with at(layer.place(["extends"])):
            if len(chain) > _MOST_FILES:
                raise InputError(tr("these files extend each other in a circle. Break it."))
            path = _locate(str(parent), path.parent, bundled)[1]
            layer = read_toml(path)
        chain.insert(0, (path, layer))
    layers = _stacked([], (each.keeping({k: v for k, v in each.data.items() if k != "extends"}) for _, each in chain))
    official = max((index for index, (path, _) in enumerate(chain, 1) if path in bundled.values()), default=0)
    baseline = merge(layer.data for layer in layers[: official or None])
    return ItemSource(name, tuple(layers), baseline, merge(layer.data for layer in layers[official:]))
