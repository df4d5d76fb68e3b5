"""The keys of a pydantic model as a Markdown table, for make_reference.py."""

import inspect
import json
import re
from dataclasses import dataclass
from datetime import date
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from testexec.api import DataSheet, Quantity, Seconds, Text, Unit
from testexec.units import Amount

_FORMS = {
    bool: "true or false",
    int: "whole number",
    float: "number",
    str: "text",
    date: "date",
    Text: "words",
    Quantity: "quantity",
    Amount: "amount",
    Unit: "unit",
    Any: "",
}
_BOUNDS = {"gt": "over", "ge": "at least", "lt": "under", "le": "at most"}
_OF_SECONDS = get_args(Seconds)[1]


def anchor(heading):
    """Return a heading's anchor, which is the same on the site and on a repository's web page."""
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def docstring(thing):
    """Return a thing's own docstring, and never that of its base."""
    return inspect.cleandoc(thing.__doc__ or "")


def is_a_table(annotation):
    return inspect.isclass(annotation) and issubclass(annotation, BaseModel)


def own_fields(model, base=BaseModel):
    """Return the fields that a model declares beyond those of a base, by the keys that a file has for them."""
    declared = (name for each in model.__mro__ if each not in base.__mro__ for name in inspect.get_annotations(each))
    fields = model.model_fields
    return {fields[name].alias or name: fields[name] for name in declared if name in fields}


def tables_in(annotation, path):
    """Yield each model that a key's annotation holds, with the dotted path that leads to it."""
    if is_a_table(annotation):
        yield annotation, path
    elif get_origin(annotation) is dict:
        yield from tables_in(get_args(annotation)[1], f"{path}.NAME")
    else:
        for argument in get_args(annotation):
            yield from tables_in(argument, path)


def _marks(annotation):
    """Return the validators and the constraints in an annotation, without those of a list's entries."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return [mark for argument in arguments for mark in _marks(argument)]
    if origin is not Annotated:
        return []
    found = _marks(arguments[0])
    for mark in arguments[1:]:
        found += mark.metadata if isinstance(mark, FieldInfo) else [mark]
    return found


def _is_a_time(annotation):
    return any(mark is _OF_SECONDS for mark in _marks(annotation))


def _as_toml(value):
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    if isinstance(value, BaseModel):
        pairs = (f"{key} = {_as_toml(inner)}" for key, inner in value if inner is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, float):
        return f"{value:g}"
    return json.dumps(value, ensure_ascii=False, default=str)


def _as_a_time(seconds):
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds >= size and seconds % size == 0:
            return f"{seconds / size:g} {unit}"
    return f"{seconds:g} s"


def _is_empty(value):
    if isinstance(value, BaseModel):
        return not value.model_fields_set
    if isinstance(value, tuple):
        return all(map(_is_empty, value))
    return value is None or (isinstance(value, str | Text | dict) and not value)


def _default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if _is_empty(value):
        return ""
    if _is_a_time(field.rebuild_annotation()):
        value = _as_a_time(value)
    return f"`{_as_toml(value)}`"


def _bounds(annotation):
    marks = _marks(annotation)
    found = {name: getattr(mark, name) for name in (*_BOUNDS, "max_length") for mark in marks if hasattr(mark, name)}
    most = found.pop("max_length", None)
    if most:
        return f", up to {most}"
    if found.keys() == {"ge", "le"}:
        return f", {found['ge']:.10g} to {found['le']:.10g}"
    return "".join(f", {_BOUNDS[name]} {bound:.10g}" for name, bound in found.items())


@dataclass(frozen=True)
class Place:
    """Where a model's keys are listed."""

    page: str
    heading: str


class KeyTables:
    """Lists each model's keys in one place, and links to that place from every key that holds the model."""

    def __init__(self, headings):
        self.places = {}
        self._headings = headings

    def place(self, model, page, heading):
        self.places[model] = Place(page, heading)

    def place_those_in(self, fields, page, above="", owner=""):
        """Give each model in these fields a place on the page if it has none, and return the models so placed."""
        placed = []
        for key, field in fields.items():
            for model, path in tables_in(field.annotation, f"{above}{key}"):
                if model in self.places:
                    continue
                self.place(model, page, self._headings.get(model, f"`{path}`{owner}"))
                placed += [model, *self.place_those_in(own_fields(model), page, f"{path}.", owner)]
        return placed

    def link(self, model, page, text=""):
        place = self.places[model]
        file = "" if place.page == page else place.page
        return f"[{text or place.heading}]({file}#{anchor(place.heading)})"

    def _form(self, annotation, page):
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin in (Union, UnionType):
            return " or ".join(self._form(each, page) for each in arguments if each is not NoneType)
        if origin is Annotated:
            return "time" if _is_a_time(annotation) else self._form(arguments[0], page)
        if origin is Literal:
            return ", ".join(f"`{_as_toml(choice)}`" for choice in arguments)
        if origin is tuple:
            kind = "list" if Ellipsis in arguments else "pair"
            return f"{kind}: {self._form(arguments[0], page)}"
        if origin is dict:
            entry = self._form(arguments[1], page)
            return f"by name: {entry}" if entry else "table"
        if annotation is DataSheet:
            return "name or " + self.link(annotation, page, "data sheet")
        if is_a_table(annotation):
            return self.link(annotation, page, "table")
        return _FORMS[annotation]

    def keys(self, fields, page):
        """Return the table of some fields, as it is to stand on a page."""
        rows = []
        for key, field in fields.items():
            annotation = field.rebuild_annotation()
            form = self._form(annotation, page) + _bounds(annotation)
            rows.append([f"`{key}`", form, _default(field), field.description or ""])
        return table(["Key", "Value", "Default", "Meaning"], rows)

    def section(self, model, level, more_fields=None):
        """Return the paragraphs on a model: its heading, its docstring and its keys."""
        place, base = self.places[model], model.__base__
        paragraphs = [f"{'#' * level} {place.heading}", docstring(model)]
        if base in self.places:
            paragraphs.append(f"It has all the keys {self.link(base, place.page, 'of this table')}.")
        else:
            base = BaseModel
        if fields := own_fields(model, base) | (more_fields or {}):
            paragraphs.append(self.keys(fields, place.page))
        return paragraphs
