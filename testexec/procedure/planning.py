"""Planning an item: its keys are checked, its model is built, and its steps are laid out."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from testexec.base.enums import Role
from testexec.base.errors import InputError, PluginError, at
from testexec.base.supplied import Supplied
from testexec.base.toml_files import Layer, merge, place_of, placed_at_its_key, validate
from testexec.base.words import Text, joined, tr
from testexec.procedure import steps
from testexec.procedure.describe import with_conditions
from testexec.procedure.family import Family, Filling
from testexec.procedure.keys.item import Item
from testexec.procedure.keys.key_use import noting_keys
from testexec.procedure.keys.sequence import ItemSource
from testexec.procedure.model import Model
from testexec.procedure.plan import Procedure
from testexec.procedure.plan_checks import checked_blocks
from testexec.procedure.plan_size import refuse_if_too_long, size_of
from testexec.procedure.points import form_at, limit_at, point_unit, points_of
from testexec.procedure.shared_steps import with_shared_steps
from testexec.procedure.sweep import steps_for
from testexec.units import Unit


def keys_of(source: ItemSource, families: Supplied[Family[Any]]) -> tuple[Family[Any], Item]:
    """Return an item's family, and its keys as that validates them."""
    name = next((layer.data["family"] for layer in reversed(source.layers) if "family" in layer.data), None)
    with at(place_of(["family"], source.layers)):
        if name is None:
            raise InputError(tr("'family' is missing. Add one of: {names}.", names=", ".join(sorted(families))))
        family = families.find(str(name))
    return family, validate(family.keys, *source.layers)


def _baseline(source: ItemSource, families: Supplied[Family[Any]]) -> Item | None:
    """Return the validated keys of the specification's sequence, or None if they are the item's own or invalid.

    Where the specification's file is only whole with its overrides, it takes from them just what it lacks.
    """
    keys = merge(layer.data for layer in source.layers)
    for candidate in (source.baseline, merge([keys, source.baseline])):
        with suppress(InputError):
            return None if candidate == keys else keys_of(replace(source, layers=(Layer("", candidate),)), families)[1]
    return None


def plan_all(sources: Sequence[ItemSource], families: Supplied[Family[Any]]) -> list[Procedure]:
    """Plan each item. Every item's keys and the size of the whole are checked before any item is planned."""
    size: Counter[str] = Counter()
    for source in sources:
        what = tr("with {item}, the plan", item=source.name) if len(sources) > 1 else None
        size += size_of(keys_of(source, families)[1])
        with at(place_of([], source.layers)):
            refuse_if_too_long(size, what)
    return [plan(source, families) for source in sources]


def plan(
    source: ItemSource, families: Supplied[Family[Any]], standard: Unit | None = None, filling: Filling | None = None
) -> Procedure:
    """Check and plan an item. `standard` is the unit of the standard at hand, and `filling` has all the instruments."""
    family, item = keys_of(source, families)
    try:
        with noting_keys() as of_the_model:
            model = family.model(item)
        if standard is not None and model.is_modelled(Role.STANDARD) and not standard.fits(model.standard):
            return _for_another_standard(source, families, model.standard, standard)
        return _planned(source, family, item, model, _baseline(source, families), of_the_model, filling)
    except InputError as error:
        raise placed(error, source) from None
    except PluginError:
        raise
    except Exception as error:
        text = tr("the family plugin {family} failed on {source}: {error}")
        raise PluginError(text.format(family=family.name, source=source.name, error=repr(error))) from error


def _for_another_standard(source: ItemSource, families: Supplied[Family[Any]], usual: Unit, other: Unit) -> Procedure:
    layer = Layer(tr("the standard"), {"standard": {"unit": other.text}})
    try:
        procedure = plan(source.under(layer), families)
        other.factor_to(procedure.model.standard)
    except InputError as error:
        text = tr("its standard reads {unit}. For one in {other}: {cause}")
        raise InputError(text.format(unit=usual, other=other, cause=error.cause)) from None
    return procedure


def _planned(
    source: ItemSource,
    family: Family[Any],
    item: Item,
    model: Model,
    baseline: Item | None,
    of_the_model: set[str],
    filling: Filling | None,
) -> Procedure:
    has_equation = model.is_modelled(Role.UUT)
    if has_equation and (points := points_of(item)):
        model.check(points[0])
    with noting_keys() as of_the_plan:
        if filling and family.plan_with:
            own = checked_blocks(family, model, family.plan_with(item, model, filling))
        else:
            own = checked_blocks(family, model, family.plan(item, model))
    if item.uut.sensor:  # a side's `unit` then says whether its instrument shows temperatures
        of_the_model |= {f"{role}.unit" for role in model.sensor_roles}
    blocks, keys = with_shared_steps(item, model, own, of_the_model | of_the_plan)
    procedure = Procedure(source, item, model, blocks, family, baseline, keys)
    if item.adjusting is not None:
        procedure = replace(procedure, blocks=(*checked_blocks(family, model, [_adjustment(procedure)]), *blocks))
    if has_equation:
        _check_limits(procedure)
    return procedure


def _adjustment(procedure: Procedure) -> steps.Block:
    """The family's own steps, or else the sequence's `adjust`, or else one instruction."""
    item, model, family = procedure.item, procedure.model, procedure.family
    out = [read for position, read in procedure.positions.items() if position in (item.adjusting or ())]
    if family and family.adjust and not item.adjust:
        return steps.Block(tr("adjustment"), tuple(family.adjust(item, model, out)), changes_uut=True)
    points = joined(with_conditions(read.point, read.conditions) for read in out[:10])
    told = tr("Adjust the UUT. It was out of its limits at {points}.", points=points) if out else tr("Adjust the UUT.")
    return steps.Block(
        tr("adjustment"), (*(steps_for(item, model, item.adjust) or [steps.Ask(told)]), steps.Off()), changes_uut=True
    )


def _check_limits(procedure: Procedure) -> None:
    item = procedure.item
    with at("limits"):
        ends = [
            piece.up_to and f"{piece.up_to.to(point_unit(item)):.9g}" for piece in item.limits if procedure.positions
        ]
    if len(set(ends)) < len(ends) and not procedure.source.stored:
        raise InputError(
            tr("two of them end at the same place, so either could apply. Give each its own `up_to`."), place="limits"
        )
    for read in procedure.positions.values():
        for of in ("error", "repeatability", "hysteresis"):
            procedure.limit(read.point, of)
        if item.decision and item.limits and limit_at(item, read.point) is None and not procedure.source.stored:
            raise InputError(
                tr("they end short of {point}, so it could not be judged. Raise an `up_to`.", point=read.point),
                place="limits",
            )
        if form_at(item, read.point) == "full-scale" and not procedure.spans[Role.UUT]:
            raise InputError(
                tr('its full scale is zero, so %FS means nothing. Set full_scale = "span".'), place="range"
            )


def placed(error: InputError, source: ItemSource) -> InputError:
    """Return a planning error with the file and line that set the key at fault.

    Planning names that key if it can, as the error's `place`. A plugin may also begin its cause with "key: ".
    """
    named = None if error.places else re.fullmatch(r"([\w.]+): (.*)", error.cause.en, re.DOTALL)
    if named and named[1].partition(".")[0] in source.keys:
        error.places = (Text(named[1]),)
        error.cause = Text(named[2], error.cause.zh.removeprefix(named[1]).lstrip(":： "))
    return placed_at_its_key(error, source.layers)
