"""Taking a key that had no effect out of a stored run. It was no part of the measurement, so that changes nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from testexec.base.errors import InputError
from testexec.base.toml_files import Data, Layer, changes, merge, to_json
from testexec.base.words import Text, tr
from testexec.preparation.prepared import PreparedRun
from testexec.preparation.request import RunRequest
from testexec.procedure.keys.sequence import ItemSource
from testexec.recording.amending.job import uuts_in

KeyPath = Sequence[str]
_HINT = tr("To take `{key}` out: testexec amend {run} --without {key} --reason TEXT")


def _values_at(keys: Any, path: KeyPath) -> list[Any]:
    """Return what stands at a path of keys. A list of tables, such as `limits`, may have it in each."""
    if not path:
        return [keys]
    if isinstance(keys, list):
        return [value for each in keys for value in _values_at(each, path)]
    if isinstance(keys, dict) and path[0] in keys:
        return _values_at(keys[path[0]], path[1:])
    return []


def _without(keys: Any, path: KeyPath) -> Any:
    """Return a copy of some keys without the one at a path."""
    if isinstance(keys, list):
        return [_without(each, path) for each in keys]
    if not isinstance(keys, dict) or path[0] not in keys:
        return keys
    if len(path) == 1:
        return {key: value for key, value in keys.items() if key != path[0]}
    return {**keys, path[0]: _without(keys[path[0]], path[1:])}


def _keys_of(found: Data | list[Data]) -> set[str]:
    return set(found) if isinstance(found, dict) else {key for table in found for key in table}


def _places_in_a_job(item: ItemSource, key: str, is_alone: bool) -> Iterator[KeyPath]:
    """Yield each path at which a job may state one of an item's keys. What a whole rig's items share is left out."""
    path = key.split(".")
    own = path[1:] if path[0] == "uut" else path  # a job gives a UUT's keys without that table too
    for name in (item.name, item.short):
        yield from (["items", name, *path], ["items", name, *own])
    if is_alone:
        yield from (path, ["uut", *own])


def _is_left_out_of(job: Layer, stored: Data, places: Sequence[KeyPath]) -> bool:
    """Whether an amending job is the stored one with a key taken out, and does not merely say nothing of it.

    That is so if it repeats the rest of the key's table, or if it has nothing new to say.
    """
    held = [path for path in places if _values_at(stored, path)]
    if not held or any(_values_at(job.data, path) for path in places):
        return False
    for path in held:
        others = {key for found in _values_at(stored, path[:-1]) for key in _keys_of(found)} - {path[-1]}
        if others and all(_values_at(job.data, [*path[:-1], key]) for key in others):
            return True
    shared = {key: value for key, value in job.data.items() if key != "uut"}
    uuts = zip(uuts_in(stored), uuts_in(job.data), strict=False)
    return not changes(stored, shared) and not any(changes(old, new) for old, new in uuts)


def _item_without(item: ItemSource, key: str) -> ItemSource:
    """Return a stored item as if the laboratory had not stated a key. The specification's own value comes back."""
    path, keys, baseline = key.split("."), item.keys, item.baseline
    asked = _values_at(baseline, path)
    if to_json(asked) == to_json(_values_at(keys, path)):
        baseline, asked = _without(baseline, path), []
    keys = _without(keys, path)
    if asked and not key.startswith("limits."):  # the specification's limits may be in other pieces
        restored = asked[0]
        for part in reversed(path):
            restored = {part: restored}
        keys = merge([keys, restored])
    layer = item.layers[-1].keeping(keys)
    return replace(item, layers=(layer,), baseline=baseline, stated=_without(item.stated, path))


def take_out(before: PreparedRun, job: Layer | None, named: Sequence[str]) -> tuple[RunRequest, list[str]]:
    """Return a stored request without its unused keys that are `named`, or that `job` leaves out; and those keys."""
    request = before.request
    unused = [[each.key for each in assignment.unused_keys] for assignment in before.assignments]
    for key in named:
        if not any(key in keys for keys in unused):
            known = ", ".join(dict.fromkeys(each for keys in unused for each in keys)) or "—"
            text = tr("only a key that has no effect can be taken out. This run has these: {keys}.", keys=known)
            raise InputError(text, place=f"--without {key}")
    items, job_keys, taken = list(request.sequence.items), request.job.data, []
    for number, item in enumerate(request.sequence.items):
        for key in unused[number]:
            places = list(_places_in_a_job(item, key, is_alone=len(items) == 1))
            if key not in named and not (job and _is_left_out_of(job, request.job.data, places)):
                continue
            taken.append(key)
            items[number] = _item_without(items[number], key)
            if key == "accuracy_class" and item.is_stated("limits"):  # a class is also written as limits
                items[number] = _item_without(items[number], "limits")
            for path in places:
                job_keys = _without(job_keys, path)
    sequence = replace(request.sequence, items=tuple(items))
    return replace(request, sequence=sequence, job=request.job.keeping(job_keys)), list(dict.fromkeys(taken))


def how_to_take_out(prepared: PreparedRun, run: str) -> list[Text]:
    """Return the command for each unused key that still stands in the way of approval."""
    keys = (each.key for assignment in prepared.assignments for each in assignment.unused_keys if each.misleads)
    return [_HINT.format(key=key, run=run[:8]) for key in dict.fromkeys(keys)]
