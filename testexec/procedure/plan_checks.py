"""Checking a family's plan, so that a mistake in a plugin is named before any instrument is touched."""

import difflib
import math
import re
from collections.abc import Iterable, Iterator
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


def _faults(family: Family[Any], model: Model, step: object, points: dict[int, Quantity]) -> Iterator[Text]:
    if not isinstance(step, steps.Step):
        yield tr("{step} is no step", step=clip(repr(step)))
        return
    declared, kind = model.roles, type(step).__name__
    if isinstance(step, steps.Custom):
        for inner in (*step.sets(), *step.reads()):
            yield from _faults(family, model, inner, points)
        yield from [tr("a step records one role in each of its reads")] * any(
            len(r.order) * r.repeats != 1 for r in step.reads()
        )
        if type(step).__hash__ is None or type(step).perform is steps.Custom.perform:
            yield tr("{kind} must be a frozen dataclass with `describe` and `perform`", kind=kind)
        step.in_words()
    if not 0 <= step.planned_seconds() < math.inf:
        yield tr("a {kind} step has no proper duration", kind=kind)
    if declared and (isinstance(step, _ONLY_WITH_A_MODEL) or getattr(step, "shut_off", False) is True):
        yield tr("a {kind} step like this needs a Model with no roles of its own", kind=kind)
    known = declared or (Role.SOURCE, Role.STANDARD, Role.UUT, Role.MEDIUM)
    for role in () if isinstance(step, steps.Count) else step.planned_roles():
        if role not in known or (isinstance(step, steps.Set) and not declared and role != Role.SOURCE):
            yield tr("a {kind} step uses the role {role!r}, which its Model does not declare", kind=kind, role=role)
            return
    if isinstance(step, steps.Set | steps.Read):
        if not isinstance(step.point, Quantity) or not all(isinstance(v, Condition) for v in step.conditions.values()):
            yield tr("a point must be a Quantity, and a condition a Quantity or a text")
            return
        yield from [tr("a condition may not hold = or ;")] * any(
            re.search("[=;]", f"{n}{v}") for n, v in step.conditions.items()
        )
    if isinstance(step, steps.Set) and declared and not step.target.unit.fits(declared[step.role].unit_at(step.target)):
        yield tr("the role {role!r} cannot be set to {level}", role=step.role, level=step.target)
    if isinstance(step, steps.Read):
        if step.position < steps.STUDY or step.repeats < 1 or not step.order:
            yield tr("a Read needs a position from 0 up, and at least one reading")
        if step.position != steps.STUDY and points.setdefault(step.position, step.point) != step.point:
            yield tr("position {position} is given to two points", position=step.position)
        if not family.evaluate and step.conditions:
            yield tr("the default evaluation knows no conditions. Give the family an `evaluate`")


def _conditions_of(step: steps.Step) -> list[str]:
    inner = (*step.sets(), *step.reads()) if isinstance(step, steps.Custom) else (step,)
    return [name for each in inner if isinstance(each, steps.Set | steps.Read) for name in each.conditions]


def _declared(model: Model) -> set[str]:
    return {name for spec in model.roles.values() for name in spec.conditions}


def checked_blocks(family: Family[Any], model: Model, blocks: Iterable[steps.Block]) -> tuple[steps.Block, ...]:
    """Return a plan's blocks, or raise a PluginError that names the family, the block and the mistake."""

    def refuse(fault: Text, number: int = 0) -> NoReturn:
        place = (
            tr("the family plugin {family}", family=family.name),
            tr("block {number}", number=number) if number else "",
        )
        raise PluginError(sentence(fault), place=place)

    if model.roles and not family.evaluate:
        refuse(tr("a Model with its own roles needs the family's own `evaluate`"))
    found, count, seen = [], 0, set[int]()
    points: dict[int, Quantity] = {}
    for number, block in enumerate(blocks, 1):
        if not isinstance(block, steps.Block):
            refuse(tr("a plan must give Blocks, not {thing}", thing=clip(repr(block))), number)
        found.append(block := steps.Block(as_text(block.title), tuple(block.steps), tuple(block.prepare)))
        if (count := count + len(block.steps) + 1) > _MOST_STEPS:
            refuse(tr("the plan has more than the limit of {most} steps", most=_MOST_STEPS))
        if family.evaluate and any(isinstance(step, steps.Read) for step in block.prepare):
            refuse(tr("a Read cannot be among the steps that prepare a block"), number)
        for step in (step for step in (*block.prepare, *block.steps) if id(step) not in seen):
            seen.add(id(step))
            for fault in _faults(family, model, step, points):
                refuse(fault, number)
    given = {name for block in found for step in block.steps for name in _conditions_of(step)}
    for role, name in ((role, name) for role, spec in model.roles.items() for name in spec.conditions):
        if name not in given and (slip := difflib.get_close_matches(name, given - _declared(model), 1)):
            refuse(
                tr(
                    "the role {role!r} takes the condition {name!r}, but the steps give {slip!r}",
                    role=role,
                    name=name,
                    slip=slip[0],
                )
            )
    if not found:
        refuse(tr("the plan has no block"))
    return tuple(found)
