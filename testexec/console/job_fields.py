"""The fields of the form that starts a run, and the job's keys that they stand for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import tomli_w

from testexec.base.errors import InputError
from testexec.base.numbers import tidy
from testexec.base.toml_files import Data, parse_toml
from testexec.base.words import Text, tr
from testexec.evaluation.assumptions import family_facts, model_keys
from testexec.procedure.item import Item
from testexec.procedure.plan import Procedure

KeyPath = tuple[str | int, ...]


class JobField(NamedTuple):
    """One input. `path` leads to its key in a job. What is typed into a `plain` one is text, whatever it looks like."""

    path: KeyPath
    label: Text
    hint: str = ""
    plain: bool = True

    @property
    def id(self) -> str:
        """Its widget's id."""
        return "-".join("".join(c if c.isascii() and c.isalnum() else "_" for c in str(key)) for key in self.path)


def _of_a_scale(path: KeyPath, unit: str = "MPa") -> list[JobField]:
    return [
        JobField((*path, "range", 0), tr("Range from"), f"0 {unit}"),
        JobField((*path, "range", 1), tr("Range to"), f"1.6 {unit}"),
        JobField((*path, "accuracy_class"), tr("Accuracy class"), "1.6", plain=False),
        JobField((*path, "resolution"), tr("Resolution"), f"0.01 {unit}"),
    ]


SERIAL = JobField(("uut", "serial"), tr("Serial"))
FIELDS = (
    JobField(("customer", "name"), tr("Customer")),
    JobField(("customer", "address"), tr("Their address")),
    JobField(("uut", "name"), tr("UUT", "a field of the job")),
    JobField(("uut", "model"), tr("Model")),
    JobField(("uut", "maker"), tr("Maker")),
    *_of_a_scale(("uut",)),
    JobField(("uut", "division"), tr("Scale division"), "0.02 MPa"),
    JobField(("uut", "fraction"), tr("Read to 1/…"), "5", plain=False),
    JobField(("environment", "temperature"), tr("Room temperature"), "23 °C"),
    JobField(("environment", "humidity"), tr("Humidity"), "50 %RH"),
    JobField(("operator",), tr("Operator")),
    JobField(("received",), tr("Date of receipt")),
    JobField(("interval_months",), tr("Interval, months"), "12", plain=False),
)
OF_ONE_ITEM = {
    field.id
    for field in FIELDS
    if field.path[1:2] in [(k,) for k in ("range", "accuracy_class", "resolution", "division", "fraction")]
}


def fields_of(procedure: Procedure, in_a_rig: bool) -> Iterator[JobField]:
    """Yield the further fields that one item needs: its constants, and in a whole rig its own serial and scale."""
    item, path, example = procedure.item, ("items", procedure.source.short), procedure.source.baseline
    if in_a_rig and procedure.positions:
        yield JobField((*path, "serial"), tr("Serial"))
        yield from _of_a_scale(path, str(procedure.reads[0][1].point.unit))
        if item.uut.by_eye:
            yield JobField((*path, "division"), tr("Scale division"))
    if item.uut.repeatability:
        yield JobField((*path, "repeatability", "s"), tr("Earlier s"), str(item.uut.repeatability.s or ""))
    if item.data_sheet:
        yield JobField((*path, "data_sheet"), tr("Data sheet"), "keysight-34461a")
    for name in (name for name in item.inputs if name in procedure.model.inputs):
        yield JobField((*path, "inputs", name, "value"), Text(name), str(item.inputs[name].value))
        if item.inputs[name].sources:
            yield JobField((*path, "inputs", name, "sources", 0, "u"), Text(f"u({name})"), "0.01 %")
    facts = family_facts(procedure)
    for key in dict.fromkeys(key for key in (*model_keys(procedure), *facts) if key not in Item.model_fields):
        yield JobField((*path, key), Text(key.replace("_", " ")), _as_typed(example.get(key)), plain=False)


def _as_typed(value: Any) -> str:
    if isinstance(value, dict) and value.keys() <= {"en", "zh"}:
        return Text(value.get("en", ""), value.get("zh", "")).say("both")
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_as_toml(inner)}" for key, inner in value.items()) + " }"
    if value is None:
        return ""
    return value if isinstance(value, str) else _as_toml(value)


def _as_toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return _as_typed(value) if isinstance(value, dict) else tomli_w.dumps({"v": value})[4:].strip()


def shown(job: Data, field: JobField) -> str:
    """Return what a field shows for a job. Of several UUTs it shows the first."""
    value: Any = job
    try:
        for key in field.path:
            value = value[key][0] if key == "uut" and isinstance(value[key], list) else value[key]
    except (LookupError, TypeError):
        return ""
    return (
        str(value.get("model", "")) if field.path[-1] == "data_sheet" and isinstance(value, dict) else _as_typed(value)
    )


def _with(keys: Any, path: KeyPath, value: object) -> Any:
    """A copy of the keys with one changed, or with None taken out."""
    if not path:
        return value
    key, rest = path[0], path[1:]
    if isinstance(key, int):
        entries = list(keys or [])[: 2 if not rest else 1]
        entries += [None] * (key + 1 - len(entries))
        entries[key] = _with(None if rest else entries[key], rest, value)
        return [entry or "" for entry in entries] if any(entries) else None
    old = (keys or {}).get(key)
    inner = (
        [_with(uut, rest, value) or {} for uut in old]
        if key == "uut" and isinstance(old, list)
        else _with(old, rest, value)
    )
    return {k: v for k, v in {**(keys or {}), key: inner}.items() if v is not None} or None


def with_typed(job: Data, fields: Sequence[JobField], typed: Mapping[str, str]) -> Data:
    """Return a job with the fields that were changed. The others keep all that they had, such as a second language."""
    changed = job
    for field in (field for field in fields if typed.get(field.id, "") != shown(job, field)):
        value: object = typed.get(field.id) or None
        with suppress(InputError):
            value = value if field.plain or not value else parse_toml(f"v = {tidy(str(value))}", "")["v"]
        changed = _with(changed, field.path, value) or {}
    return changed
