"""Checklists and range checks: actions and answers, with no readings. A whole rig's sequence holds them."""

from testexec.api import Family, InputError, Item, Model, Text, parse_unit, point_unit, steps, steps_for

from .parts import bundled


def model(item: Item) -> Model:
    unit = point_unit(item) if item.range else parse_unit("")
    return Model(unit, unit)


def plan(item: Item, model: Model) -> list[steps.Block]:
    if not item.prepare:
        raise InputError("an inspection's checks are its `prepare`, which is missing. Add it.")
    return [steps.Block(Text("checks", "检查"), steps_for(item, model, item.prepare))]


FAMILY = Family(
    "inspection", "Checklists and range checks", Item, model, plan, bundled("tractor/all", "emu/all", "speedometer/all")
)
