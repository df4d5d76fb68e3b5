"""Keys that have one value for each point, such as a weight's MPE. Each value follows its point."""

import math
from dataclasses import replace
from typing import Any

from testexec.base.errors import InputError
from testexec.base.supplied import Supplied
from testexec.base.toml_files import Layer, merge, place_of
from testexec.base.words import tr
from testexec.procedure.family import Family
from testexec.procedure.keys.item import BY_POINT, Item
from testexec.procedure.keys.sequence import ItemSource
from testexec.procedure.planning import keys_of
from testexec.procedure.points import points_of


class PointWithoutValue(InputError):
    """A key that has one value for each point has none for a new point."""


def _follow(source: ItemSource, key: str, before: Item, now: Item) -> ItemSource:
    values, points = merge(layer.data for layer in source.layers).get(key, ()), points_of(before)
    if len(values) != len(points) or points == points_of(now):
        return source
    left, moved = list(zip(points, values, strict=True)), []
    for point in points_of(now):
        own = next(
            (p for p in left if p[0].unit.fits(point.unit) and math.isclose(p[0].to(point.unit), point.value)), None
        )
        if own is None:
            text = tr("it has no value for the point {point}. State `points` and `{key}` together, in the job.")
            raise PointWithoutValue(text.format(point=point, key=key), place=place_of([key], source.layers))
        left.remove(own)
        moved.append(own[1])
    return source.under(Layer(source.layers[-1].origin, {key: moved}))


def _marked(item: Item) -> list[str]:
    return [key for key, field in type(item).model_fields.items() if BY_POINT in field.metadata and getattr(item, key)]


def with_a_sheets_points(source: ItemSource, asked: Item, families: Supplied[Family[Any]]) -> ItemSource:
    """Return an item whose last layer has a sheet's points, with the values that were given for those `asked`."""
    for key in _marked(asked):
        source = _follow(source, key, asked, keys_of(source, families)[1])
    return source


def with_later_points(source: ItemSource, families: Supplied[Family[Any]]) -> ItemSource:
    """Return an item in which values that stand beside one list of points follow those that a later layer gives."""
    listing = [number for number, layer in enumerate(source.layers) if "points" in layer.data]
    if len(listing) < 2:
        return source
    now = keys_of(source, families)[1]
    for key in _marked(now):
        last = max((number for number, layer in enumerate(source.layers) if key in layer.data), default=-1)
        if last in listing[:-1]:
            beside = Layer("", {"points": source.layers[last].data["points"]})
            before = keys_of(replace(source, layers=(*source.layers, beside)), families)[1]
            source = _follow(source, key, before, now)
    return source
