"""The keys of a stored run's job and station, and their values, for people. English has them as the files do."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from testexec.base.errors import ExecutiveError, clip
from testexec.base.toml_files import to_json
from testexec.base.words import Text, in_each_language, joined, labelled, tr
from testexec.bench.laboratory import Laboratory
from testexec.bench.measurement_standards import MeasurementStandard
from testexec.bench.settings import Settings
from testexec.procedure.describe import role_name
from testexec.procedure.keys.item import Item
from testexec.procedure.keys.job import Job, Uut
from testexec.procedure.keys.key_titles import BETWEEN_TITLES, KeyInfo, in_words, keys_along, keys_in
from testexec.procedure.keys.sequence import short_name
from testexec.procedure.keys.shared_titles import TITLES
from testexec.registry import installed
from testexec.store.stored_run import StoredRun
from testexec.units import Amount, Quantity
from testexec.units.spelling import spelled

KeyPath = Sequence[str | int]
_LONGEST = 200  # characters of a value
_LANGUAGES = {"en": tr("English"), "zh": tr("Chinese")}
_OF_NAMED_ENTRIES = {"instruments": Settings, "measurement_standards": MeasurementStandard}


def _in_words(info: KeyInfo, value: Any) -> Text:
    """Return a value in words. A list of tables has each key's title."""
    if isinstance(value, list) and any(isinstance(entry, dict) for entry in value):
        return joined(_in_words(info, entry) for entry in value)
    if isinstance(value, dict) and not value.keys() <= _LANGUAGES.keys():
        inner = {name: keys_along({"": info}, ["", name])[-1] for name in value}
        return joined(
            (labelled(each.title or name, _in_words(each, value[name])) for name, each in inner.items()), ", "
        )
    words = in_words(info, value)
    return spelled(words) if Amount in info.kinds or Quantity in info.kinds else words


class KeyWording:
    """Words the facts of one run. A path into its UUTs has the UUT's index after "uut"."""

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self._items = {name: item for item in run.items for name in (item.name, short_name(item.name))}

    def _keys_of_an_item(self, name: object) -> Mapping[str, KeyInfo]:
        table = Item
        with suppress(KeyError, ExecutiveError):
            stored = self._run.definition.sequence["items"][self._items[str(name)].item]
            table = installed().families.find(stored["keys"]["family"]).keys
        return {**keys_in(Uut), **keys_in(table)}

    def _item_or_role(self, name: object) -> Text:
        return self._items[str(name)].title if name in self._items else role_name(str(name))

    def _uut(self, index: str | int) -> str:
        """Return what tells a UUT from the run's others. It is empty if there are none."""
        if len(self._run.uuts) == 1:
            return ""
        return f" #{int(index) + 1} ({self._run.uuts[int(index)].label})"

    def _table_of(self, path: KeyPath) -> tuple[list[Text], Mapping[str, KeyInfo], KeyPath]:
        """Return the titles that lead to the table which holds a key, that table's keys, and the path inside it."""
        first = str(path[0])
        if first == "uut":
            return [joined([TITLES["Job.uut"], self._uut(path[1])], "")], keys_in(Uut), path[2:]
        if first == "items":
            return [self._item_or_role(path[1])], self._keys_of_an_item(path[1]), path[2:]
        if first == "laboratory":
            return [TITLES[first]], keys_in(Laboratory), path[1:]
        if first == "roles":
            return [TITLES[first], *map(self._item_or_role, path[1:])], {}, ()
        if first in _OF_NAMED_ENTRIES:
            return [joined([TITLES[first], f" {path[1]}"], "")], keys_in(_OF_NAMED_ENTRIES[first]), path[2:]
        return [], keys_in(Job), path

    def key(self, path: KeyPath) -> Text:
        """Return what a key is called."""
        titles, keys, inside = self._table_of(path)
        for step, info in zip(inside, keys_along(keys, inside), strict=True):
            titles.append(info.title or _LANGUAGES.get(str(step)) or TITLES.get(str(step)) or Text(str(step)))
        steps = ["uut" + self._uut(path[1]), *path[2:]] if path[0] == "uut" else path
        return _but_in_english(joined(titles, BETWEEN_TITLES), ".".join(map(str, steps)))

    def value(self, path: KeyPath, value: Any) -> Text:
        """Return a key's value, cut short if it is long."""
        if value is None:
            return Text("—")
        _, keys, inside = self._table_of(path)
        words = _in_words(keys_along(keys, inside or [""])[-1], value)
        whole = _but_in_english(words, value if isinstance(value, str) else to_json(value))
        return in_each_language(lambda lang: clip(whole.say(lang), _LONGEST))


def _but_in_english(text: Text, english: str) -> Text:
    return in_each_language(lambda lang: english if lang == "en" else text.say(lang))
