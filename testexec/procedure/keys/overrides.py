"""Laying a job's keys and `--set` over a sequence."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from testexec.base.errors import InputError
from testexec.base.toml_files import Data, Layer, merge, parse_toml
from testexec.base.words import tr
from testexec.procedure.instruments.sensors import OF_A_SENSOR
from testexec.procedure.keys.sequence import ItemSource, SequenceSource, original_name

_SHARED = ("range", "accuracy_class", "data_sheet")  # keys of a job's UUT that are the item's
ASKED = ("limits", "decision", "points")  # likewise, but these go over what [items.NAME] says
OF_UUT = ("resolution", "division", "fraction", "repeatability", *OF_A_SENSOR)  # and those that are its own


def refuse_conflicts(sequence: SequenceSource, job: Layer) -> None:
    """Raise an InputError if a job gives a UUT's key one value in [uut] and another in [items.NAME].

    Among several UUTs, each one's own key overrides the item's, so only a range or a class of them all can conflict.
    """
    uut = job.data.get("uut", {})
    uuts = uut if isinstance(uut, list) else [uut]
    shared = [*_agreed(uuts_of(job), _SHARED)] if len(uuts) > 1 else [*_SHARED, *OF_UUT]
    for name, keys in job.data.get("items", {}).items():
        if not any(name in (item.name, item.short) for item in sequence.items):
            continue
        for key in shared:
            if key in keys and uuts[0].get(key, keys[key]) != keys[key]:
                raise InputError(
                    tr("[uut] gives another {key}. Keep one.", key=key), place=job.place(["items", name, key])
                )


def uuts_of(job: Layer) -> list[Layer]:
    """Return the table of each of a job's UUTs."""
    if "uut" not in job.data:
        return []
    if isinstance(job.data["uut"], list):
        return [job.inside("uut", number) for number in range(len(job.data["uut"]))]
    return [job.inside("uut")]


def job_of_one(job: Layer, number: int) -> Layer:
    """Return a job of several UUTs as it would be for the one at this index alone."""
    return job.keeping({**job.data, "uut": job.data["uut"][number]})


def _agreed(uuts: Sequence[Layer], keys: Iterable[str]) -> Data:
    """Return those of the keys that every UUT states, and states alike."""
    if not uuts:
        return {}
    first = uuts[0].data
    return {key: first[key] for key in keys if key in first and all(uut.data.get(key) == first[key] for uut in uuts)}


def _as_an_items(uut: Data, keys: Iterable[str]) -> Data:
    """Return some of a UUT's keys as an item has them. Its tolerance class takes the place of the item's limits."""
    given = [key for key in keys if key in uut]
    found = {key: uut[key] for key in given if key not in OF_A_SENSOR}
    if of_its_sensor := {key: uut[key] for key in given if key in OF_A_SENSOR}:
        found["uut"] = of_its_sensor
    if "tolerance_class" in given:
        found["limits"] = uut.get("limits", [])
    return found


def asked_for_all(job: Layer) -> Data:
    """Return the limits, rule, points and sensor that every UUT of a job states alike in its own table."""
    agreed = _agreed(uuts_of(job), (*ASKED, *OF_A_SENSOR))
    return _as_an_items(agreed, agreed)


def own_layers(job: Layer) -> list[Layer]:
    """Return the keys of an item that each UUT of a job has to itself. What they all share is in the item already."""
    uuts = uuts_of(job)
    differing = [key for key in (*_SHARED, *ASKED, *OF_A_SENSOR) if key not in _agreed(uuts, [key])]
    return [uut.keeping(_as_an_items(uut.data, differing)) for uut in uuts]


def _of_the_uuts(uuts: Sequence[Layer], is_a_rig: bool) -> Iterator[Layer]:
    """Yield the keys of a job's UUTs that describe the item."""
    for uut in uuts:
        own = [key for key in (*_SHARED, *OF_UUT, "limits", "points") if key in uut.data]
        if own and is_a_rig:
            raise InputError(
                tr("a whole rig has one for each item. Move it to [items.NAME]."), place=uut.place(own[:1])
            )
    if shared := _agreed(uuts, _SHARED):
        yield uuts[0].keeping(shared)
    for uut in uuts:
        if "fraction" in uut.data:
            yield uut.keeping({"uut": {"fraction": uut.data["fraction"]}})


def _of_an_item(item: ItemSource, job: Layer) -> Iterator[Layer]:
    for name, keys in job.data.get("items", {}).items():
        if name in (item.name, item.short):
            of_uut = {key: keys[key] for key in OF_UUT if key in keys}
            rest = {key: value for key, value in keys.items() if key not in of_uut}
            yield job.inside("items", name).keeping(merge([rest, {"uut": of_uut}]))


def apply_job(sequence: SequenceSource, job: Layer) -> SequenceSource:
    """Lay the UUT's range and class, the decision rule and the job's [items.NAME] tables over the items."""
    common = []
    if "decision" in job.data:
        common.append(job.keeping({"decision": job.data["decision"]}))
    if "kind" in job.data:
        common.append(job.keeping({"verifies": job.data["kind"] == "verification"}))
    uuts = uuts_of(job)
    common += _of_the_uuts(uuts, is_a_rig=len({original_name(item.name) for item in sequence.items}) > 1)
    asked = [uuts[0].keeping(keys)] if (keys := asked_for_all(job)) else []
    items = tuple(item.under(*common, *_of_an_item(item, job), *asked) for item in sequence.items)
    return replace(sequence, items=items)


def parse_setting(setting: str) -> Layer:
    """Return the layer for one `--set KEY=VALUE`, which has a dotted key and a TOML value."""
    key, equals, value = (part.strip() for part in setting.partition("="))
    origin = f"--set {setting[:80]}"
    if not equals or not key or not value:
        raise InputError(tr("write KEY=VALUE, like --set cycles=2."), place=origin)
    try:
        parsed = parse_toml(f"value = {value}", origin)["value"]
    except InputError:
        if value[0] in "[{\"'":
            raise
        parsed = value  # a shell has eaten the quotes
    for part in reversed(key.split(".", 20)):
        parsed = {part: parsed}
    return Layer(origin, parsed)


def apply_settings(sequence: SequenceSource, settings: Iterable[str]) -> SequenceSource:
    """Lay `--set KEY=VALUE` over the items. In a whole rig, ITEM.KEY is for that item alone."""
    items = sequence.items
    for layer in map(parse_setting, settings):
        [(first, rest)] = layer.data.items()
        if isinstance(rest, dict) and any(first in (item.name, item.short) for item in items):
            items = tuple(i.under(layer.keeping(rest)) if first in (i.name, i.short) else i for i in items)
        else:
            items = tuple(item.under(layer) for item in items)
    return replace(sequence, items=items)
