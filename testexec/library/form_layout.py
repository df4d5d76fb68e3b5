"""Which fields a form has. They follow from the job's schema, and from the chosen sequence's own keys and plan."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from types import UnionType
from typing import TYPE_CHECKING, Any, NamedTuple, Union

from testexec.base.enums import AMBIENT
from testexec.base.errors import ExecutiveError, InputError
from testexec.base.words import Text, joined, tr
from testexec.evaluation.assumptions import model_keys
from testexec.evaluation.terms import family_facts
from testexec.library.form_fields import YES_OR_NO, Choice, FormField, KeyPath, value_at
from testexec.metrology.decision import Rule
from testexec.metrology.sources import Input
from testexec.preparation.request import make_request
from testexec.procedure.keys.item import Item
from testexec.procedure.keys.job import Job, Uut
from testexec.procedure.keys.key_titles import BETWEEN_TITLES, KeyInfo, keys_along, keys_in
from testexec.procedure.keys.leeway import FACT
from testexec.procedure.keys.overrides import OF_UUT
from testexec.procedure.keys.sequence import ItemSource, load_sequence
from testexec.procedure.points import point_unit, points_of
from testexec.registry import installed
from testexec.units import Quantity

if TYPE_CHECKING:
    from testexec.preparation.assignment import Assignment

OF_A_SCALE = ("range", "accuracy_class", "data_sheet", *OF_UUT)  # a job of one item gives these in [uut]
_LIMITS = {
    "limits.error": tr("Limit of error"),
    "limits.repeatability": tr("Limit of repeatability"),
    "limits.hysteresis": tr("Limit of hysteresis"),
}
_IN_ORDER = (*OF_A_SCALE, "points", *_LIMITS)
_EXAMPLES = {"sensor": "Pt100", "tolerance_class": "A film", "cold_junction": "0 °C ± 0.05 °C"}
_WITH_NO_PLAN = ("range", "accuracy_class", "resolution", "points")
# The form has its own way to say these, or they are for a batch or a sheet.
_NOT_OF_THE_JOB = ("customer", "uut", "items", "decision", "condition", "adjust", "as_found_run", "calibrated")
_NOT_OF_THE_UUT = ("serial", "customer", "slot", "convert", *OF_UUT, *Item.model_fields, *Job.model_fields)
_FIRST = ("kind", "location", "environment", "operator", "received", "interval_months")
_MOST_IN_A_TABLE = 6  # of a table with more keys, only those that the sequence gives are offered
_LABELS: dict[KeyPath, Text] = {  # where a key's own title says too little without its table
    ("customer", "name"): tr("Customer"),
    ("customer", "address"): tr("Their address"),
    ("uut", "name"): tr("UUT", "a field of the job"),
    ("environment", "temperature"): tr("Room temperature"),
    ("environment", "humidity"): tr("Humidity"),
}


class Part(NamedTuple):
    """One item of a sequence, with the fields that it needs."""

    name: str
    title: Text
    fields: tuple[FormField, ...]


def _title(info: KeyInfo, name: object) -> Text:
    return info.title or Text(str(name).replace("_", " "))


def _choices(info: KeyInfo) -> tuple[Choice, ...]:
    kinds = [kind for kind in info.kinds if kind not in (Union, UnionType)]
    if kinds == [bool]:
        return YES_OR_NO
    if all(isinstance(kind, str | int | float) for kind in kinds):
        return tuple(Choice(str(kind), info.choices.get(kind) or Text(str(kind))) for kind in kinds)
    return ()


def _like(field: FormField, example: object) -> FormField:
    """Return a field with an example as its hint. One that has choices says which holds if it is left empty."""
    text = field.text_of(example)
    if text and field.choices:
        label = next((each.label for each in field.choices if each.value == text), Text(text))
        return field._replace(hint=tr("if empty: {choice}", choice=label))
    return field._replace(hint=tr("like {hints}", hints=text)) if text else field


def _of_an_input(path: KeyPath, key: str, label: Text, example: Any) -> Iterator[FormField]:
    yield _like(FormField((*path, "value"), label, (Quantity,), key=f"{key}.value"), value_at(example, ("value",)))
    if value_at(example, ("sources",)):
        u = FormField((*path, "sources", 0, "u"), Text("u({name})").format(name=label), key=f"{key}.sources")
        yield _like(u, "0.01 %")


def _constants_label(name: str, stated: Any) -> Text:
    """Return what a model's constant is called: the title that its sequence gives it, or else its name."""
    title = value_at(stated, ("title",))
    if not title:
        return Text(name)
    words = Text(title.get("en", ""), title.get("zh", "")) if isinstance(title, dict) else Text(str(title))
    return Text(words.en[:1].upper() + words.en[1:], words.zh)


def _of_a_key(path: KeyPath, key: str, info: KeyInfo, label: Text, example: Any = None) -> Iterator[FormField]:
    """Yield the field for a key, or one for each key of its table. A list of tables has one field."""
    if dict in info.kinds:  # its keys have no fixed names, so they are for a job file
        return
    if info.table and issubclass(info.table, Input):
        yield from _of_an_input(path, key, label, example)
    elif info.table and not info.is_a_list:
        inner = keys_in(info.table)
        if len(inner) > _MOST_IN_A_TABLE:
            inner = {name: each for name, each in inner.items() if name in (example or ())}
        for name in inner:
            both = joined([label, _title(inner[name], name)], BETWEEN_TITLES)
            yield from _of_a_key((*path, name), key, inner[name], both, value_at(example, (name,)))
    else:
        field = FormField(path, _LABELS.get(path, label), info.kinds, choices=_choices(info), key=key)
        if info.is_a_list:
            field = field._replace(words=tuple(info.choices.items()))
        example = info.example if example is None else example
        if info.table and not example:
            example = f"[{{ {', '.join(f'{name} = …' for name in info.table.model_fields)} }}]"
        yield _like(field, example)


@cache
def fields_of_the_uut() -> tuple[FormField, ...]:
    """Return the fields that say whose the UUT is, and what it is."""
    customer = keys_in(Job)["customer"]
    fields = [*_of_a_key(("customer",), "", customer, customer.title)]
    for name, info in keys_in(Uut).items():
        if name not in _NOT_OF_THE_UUT:
            fields += _of_a_key(("uut", name), "", info, _title(info, name))
    return tuple(fields)


@cache
def fields_of_the_job() -> tuple[FormField, ...]:
    """Return the fields for the circumstances of the work."""
    keys, unstated = keys_in(Job), tr("the sequence's own, if any")
    rules = (Choice("", unstated), *(Choice(rule, Rule(rule=rule).title) for rule in keys_in(Rule)["rule"].kinds))
    fields = [FormField(("decision",), keys["decision"].title, (str,), unstated, rules, within="rule", key="decision")]
    for name in dict.fromkeys((*_FIRST, *keys)):
        if name not in _NOT_OF_THE_JOB:
            usual = Job.model_fields[name].default if _choices(keys[name]) else None
            fields += _of_a_key((name,), name, keys[name], _title(keys[name], name), usual)
    return tuple(map(_with_the_rooms_unit, fields))


def _with_the_rooms_unit(field: FormField) -> FormField:
    unit = AMBIENT.get(f"ambient_{field.path[-1]}") if field.path[0] == "environment" else None
    return field._replace(unit=unit, hint=tr("in {unit}", unit=unit)) if unit else field


def _of_the_scale(assignment: "Assignment") -> Iterator[str]:
    """Yield those of the keys that every family shares which this item has a use for.

    Where a job file has two ways to say a thing, the form has only the usual one.
    """
    from testexec.preparation.offered_keys import keys_of_the_uut, limits_to_state

    item = assignment.procedure.item
    if not assignment.procedure.positions:
        return
    has_classes = item.accuracy_class or "accuracy_class" in assignment.trials[0].keys
    is_usual = {
        "accuracy_class": has_classes or (item.range and item.limits),
        "resolution": not (item.uut.by_eye or item.data_sheet),
        "repeatability": item.uut.repeatability,
    }
    yield from (key for key in keys_of_the_uut(assignment) if is_usual.get(key, True))
    if "uut.tolerance_class" in assignment.trials[0].keys:
        yield "tolerance_class"
    if points_of(item):
        yield "points"
    yield from (f"limits.{name}" for name in limits_to_state(assignment))


def _needed_by(assignment: "Assignment") -> list[str]:
    """Return the dotted keys that an item's job may have to state."""
    procedure, item = assignment.procedure, assignment.procedure.item
    keys = [*_of_the_scale(assignment), *model_keys(procedure), *family_facts(procedure)]
    for name, info in keys_in(type(item)).items():
        may_be_its_points = info.is_a_list and name in procedure.planned_keys
        if name not in Item.model_fields and (may_be_its_points or info.is_recorded):
            keys.append(name)
    keys += (f"inputs.{name}" for name in item.inputs if name in procedure.model.inputs)
    keys += (each.key for each in assignment.assumptions(Uut(), 0, True) if each.key)
    needed = dict.fromkeys(key.removesuffix(".value").removesuffix(".sources") for key in keys)
    # A table's fields include those of its keys. Twice the same field would send Tab round in a circle.
    return [key for key in needed if key != "limits" and (key in _LIMITS or key.rpartition(".")[0] not in needed)]


def _shared_field(path: KeyPath, key: str, stated: Mapping[str, Any]) -> FormField:
    """Return the field for a key that every family shares, with the sequence's own value as its example."""
    info = keys_in(Uut)[key]
    field = FormField(path, info.title, info.kinds, key=key)
    example = stated.get(key, stated.get("uut", {}).get(key, _EXAMPLES.get(key)))
    if key == "points":
        return field._replace(kinds=(tuple, Quantity, Ellipsis))
    if key == "repeatability":
        return _like(FormField((*path, "s"), tr("Earlier s"), (Quantity,), key=key), value_at(example, ("s",)))
    if key == "data_sheet":
        sheets = tuple(Choice(name, Text(name)) for name in installed().data_sheets)
        return _like(field, example)._replace(kinds=(str,), choices=sheets)
    return _like(field, example)


def _fields_for(source: ItemSource, model: type[Item], needed: list[str], in_a_rig: bool) -> Iterator[FormField]:
    own: KeyPath = ("items", source.short)
    stated, schema = source.keys, keys_in(model)
    if in_a_rig and any(key in _IN_ORDER for key in needed):
        yield FormField((*own, "serial"), tr("Serial"), key="serial")
    for key in (key for key in _IN_ORDER if key in needed):
        if key in _LIMITS:
            limit = FormField((*own, "limits", 0, key.removeprefix("limits.")), _LIMITS[key], key="limits")
            yield _like(limit, "0.5 %FS")
        else:
            yield _shared_field(("uut", key) if key in OF_A_SCALE and not in_a_rig else (*own, key), key, stated)
    for key in (key for key in needed if key not in _IN_ORDER):
        path = tuple(key.split("."))
        along, example = keys_along(schema, path), value_at(stated, path)
        if path[0] == "inputs":
            yield from _of_an_input((*own, *path), key, _constants_label(path[-1], example), example)
        elif along[-1].kinds:
            label = joined(map(_title, along, path), BETWEEN_TITLES)
            yield from _of_a_key((*own, *path), key, along[-1], label, example)


def _planned_part(assignment: "Assignment", in_a_rig: bool) -> Part:
    procedure, fields = assignment.procedure, []
    for field in _fields_for(procedure.source, type(procedure.item), _needed_by(assignment), in_a_rig):
        unit = str(point_unit(procedure.item)) if field.key == "points" else ""
        fields.append(field._replace(item=procedure.name, unit=unit))
    return Part(procedure.name, procedure.title, tuple(fields))


def _unplanned_part(source: ItemSource, in_a_rig: bool) -> Part:
    """Return an item that cannot be planned until its job says more, with all that it might lack."""
    model = Item
    with suppress(InputError):
        model = installed().families.find(str(source.keys.get("family"))).keys
    own = (name for name, info in model.model_fields.items() if FACT in info.metadata and name not in Item.model_fields)
    of_its_scale = ("data_sheet",) if "data_sheet" in source.keys else _WITH_NO_PLAN
    fields = _fields_for(source, model, [*of_its_scale, *own], in_a_rig)
    return Part(source.name, source.title, tuple(field._replace(item=source.name) for field in fields))


def parts_of(sequence: str) -> tuple[Part, ...]:
    """Return a sequence's items with their fields. One that cannot be read has none: the run's checks say why."""
    from testexec.preparation.prepared import prepare

    with suppress(ExecutiveError):
        assignments = prepare(make_request(sequence, installed()), installed()).assignments
        return tuple(_planned_part(assignment, len(assignments) > 1) for assignment in assignments)
    with suppress(InputError):
        sources = load_sequence(sequence, installed().sequences).items
        return tuple(_unplanned_part(source, len(sources) > 1) for source in sources)
    return ()
