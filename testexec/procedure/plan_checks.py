"""Checking a family's plan, so that a mistake in a plugin is named before any instrument is touched."""

import difflib
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NoReturn

from testexec.base.enums import Role
from testexec.base.errors import PluginError, clip
from testexec.base.words import Text, as_text, sentence, tr
from testexec.procedure import steps
from testexec.procedure.conditions import Condition
from testexec.procedure.family import Family
from testexec.procedure.model import Model
from testexec.units import Quantity

_ONLY_WITH_A_MODEL = (steps.CheckZero, steps.AwaitUut, steps.Trim, steps.Count)
_MOST_STEPS = 2_000_000


def _of_a_custom_step(step: steps.Custom) -> Iterator[Text]:
    if any(len(read.order) * read.repeats != 1 for read in step.reads()):
        yield tr("a step records one role in each of its reads")
    kind = type(step)
    if kind.__hash__ is None or kind.describe is steps.Custom.describe or kind.perform is steps.Custom.perform:
        yield tr("{kind} must be a frozen dataclass with `describe` and `perform`", kind=kind.__name__)
    step.in_words()


def _of_a_ramp(step: steps.Ramp) -> Iterator[Text]:
    if len(step.read.order) * step.read.repeats != 1:
        yield tr("a step records one role in each of its reads")
    if not (step.step > 0 and step.every > 0):
        yield tr("a Ramp needs a step and a time above zero")


def _of_its_roles(model: Model, step: steps.Step) -> Iterator[Text]:
    kind = type(step).__name__
    needs_an_equation = isinstance(step, _ONLY_WITH_A_MODEL) or step.capability_needed() == "shut_off"
    if needs_an_equation and not model.is_modelled(Role.UUT):
        yield tr("a {kind} step like this needs a Model with no roles of its own", kind=kind)
    if isinstance(step, steps.Count):  # its windows bring their own roles
        return
    for role in step.planned_roles():
        is_known = role in model.specs or (role == Role.MEDIUM and model.is_modelled(Role.UUT))
        sets_a_meter = isinstance(step, steps.Set) and model.is_modelled(Role.SOURCE) and role != Role.SOURCE
        if not is_known or sets_a_meter:
            yield tr("a {kind} step uses the role {role!r}, which its Model does not declare", kind=kind, role=role)


def _of_its_point(step: steps.Set | steps.Read) -> Iterator[Text]:
    if not isinstance(step.point, Quantity) or not all(isinstance(v, Condition) for v in step.conditions.values()):
        yield tr("a point must be a Quantity, and a condition a Quantity or a text")
    if any(re.search("[=;]", f"{name}{value}") for name, value in step.conditions.items()):
        yield tr("a condition may not hold = or ;")


def _of_a_read(family: Family[Any], step: steps.Read, points: dict[int, Quantity]) -> Iterator[Text]:
    if step.position < steps.STUDY or step.repeats < 1 or not step.order:
        yield tr("a Read needs a position from 0 up, and at least one reading")
    if step.position != steps.STUDY and points.setdefault(step.position, step.point) != step.point:
        yield tr("position {position} is given to two points", position=step.position)
    if not family.evaluate and step.conditions:
        yield tr("the default evaluation knows no conditions. Give the family an `evaluate`")


def _faults(family: Family[Any], model: Model, step: object, points: dict[int, Quantity]) -> Iterator[Text]:
    """Yield a step's faults. Only the first may be asked for: each check counts on those before it."""
    if not isinstance(step, steps.Step):
        yield tr("{step} is no step", step=clip(repr(step)))
        return
    if isinstance(step, steps.Custom):
        for inner in (*step.sets(), *step.reads()):
            yield from _faults(family, model, inner, points)
        yield from _of_a_custom_step(step)
    if isinstance(step, steps.Ramp):
        yield from _of_a_ramp(step)
        for inner in _visits_of(step):
            yield from _faults(family, model, inner, points)
    if not 0 <= step.planned_seconds() < math.inf:
        yield tr("a {kind} step has no proper duration", kind=type(step).__name__)
    yield from _of_its_roles(model, step)
    if isinstance(step, steps.Set | steps.Read):
        yield from _of_its_point(step)
    if isinstance(step, steps.Set):
        spec = model.specs[step.role]
        if not spec.is_modelled and not step.target.unit.fits(spec.unit_at(step.target)):
            yield tr("the role {role!r} cannot be set to {level}", role=step.role, level=step.target)
    if isinstance(step, steps.Read):
        yield from _of_a_read(family, step, points)


def _misspelt_conditions(model: Model, blocks: Iterable[steps.Block]) -> Iterator[Text]:
    visits = (each for block in blocks for step in block.steps for each in _visits_of(step))
    given = {name for visit in visits for name in visit.conditions}
    spare = given - {name for spec in model.specs.values() for name in spec.conditions}
    for role, spec in model.specs.items():
        for name in spec.conditions:
            if name not in given and (slip := difflib.get_close_matches(name, spare, 1)):
                text = tr("the role {role!r} takes the condition {name!r}, but the steps give {slip!r}")
                yield text.format(role=role, name=name, slip=slip[0])


def _visits_of(step: steps.Step) -> list[steps.Set | steps.Read]:
    return [*step.planned_sets(), *step.planned_reads()]


def _refuse(family: Family[Any], fault: Text, block: int = 0) -> NoReturn:
    plugin = tr("the family plugin {family}", family=family.name)
    raise PluginError(sentence(fault), place=(plugin, tr("block {number}", number=block) if block else ""))


def checked_blocks(family: Family[Any], model: Model, blocks: Iterable[steps.Block]) -> tuple[steps.Block, ...]:
    """Return a plan's blocks, or raise a PluginError that names the family, the block and the mistake."""
    if not (family.evaluate or model.is_modelled(Role.UUT)):
        _refuse(family, tr("a Model with its own roles needs the family's own `evaluate`"))
    found, count, seen = [], 0, set[int]()
    points: dict[int, Quantity] = {}
    for number, given in enumerate(blocks, 1):
        if not isinstance(given, steps.Block):
            _refuse(family, tr("a plan must give Blocks, not {thing}", thing=clip(repr(given))), number)
        block = replace(given, title=as_text(given.title), steps=tuple(given.steps), prepare=tuple(given.prepare))
        found.append(block)
        count += len(block.steps) + 1
        if count > _MOST_STEPS:
            _refuse(family, tr("the plan has more than the limit of {most} steps", most=_MOST_STEPS))
        if family.evaluate and any(isinstance(step, steps.Read) for step in block.prepare):
            _refuse(family, tr("a Read cannot be among the steps that prepare a block"), number)
        for step in (*block.prepare, *block.steps):
            if id(step) not in seen:
                seen.add(id(step))
                for fault in _faults(family, model, step, points):
                    _refuse(family, fault, number)
    for fault in _misspelt_conditions(model, found):
        _refuse(family, fault)
    if not found:
        _refuse(family, tr("the plan has no block"))
    return tuple(found)
