"""Torque, against weights on a lever or against a torque standard.

Weights need the local gravity as `inputs.g` and the lever's length as `inputs.L`. A force gauge on the lever needs
only `inputs.L`, and a standard that reads torque needs neither.
"""

from testexec.api import Family, Item, Model, parse_unit, tr

from .parts import bundled, constants, only_inputs, unit_of


def model(item: Item) -> Model:
    """Return the model that suits the standard's unit: a torque, a force on a lever, or else a mass on a lever."""
    only_inputs(item, "g", "L")
    unit, kilogram = unit_of(item, tr("torque", "a quantity"), "Nm"), parse_unit("kg")
    if item.standard.unit and item.standard.unit.fits(unit):
        return Model(unit, unit)
    if item.standard.unit and item.standard.unit.fits(parse_unit("N")):  # a force gauge on the lever
        return Model(item.standard.unit, unit, "standard * L", constants(item, L="1.00 m"))
    return Model(kilogram, unit, "standard * g * L", constants(item, g="9.796 m/s^2", L="1.00 m"))


FAMILY = Family("torque", tr("Torque against m·g·L or a standard"), Item, model, sequences=bundled("tractor/torque"))
