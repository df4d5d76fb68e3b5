"""Direct comparison: the standard and the UUT read the same quantity. One family for each kind."""

from testexec.api import Family, Item, Model

from .parts import bundled, only_inputs, unit_of


def _family(kind: str, example: str, *sequences: str) -> Family[Item]:
    def model(item: Item) -> Model:
        only_inputs(item)
        unit = unit_of(item, kind, example)
        return Model(standard=unit, uut=unit)

    return Family(kind, f"Direct comparison of {kind}", Item, model, sequences=bundled(*sequences))


FAMILIES = (
    _family("temperature", "°C", "tractor/temperature", "emu/temperature-logger"),
    _family("pressure", "MPa", "tractor/pressure", "emu/pressure-gauge"),
    _family("voltage", "V", "tractor/dc-voltage", "emu/battery-voltage"),
    _family("current", "A", "tractor/dc-current"),
    _family("force", "kN", "tractor/drawbar-force"),
    _family("mass", "g", "tractor/fuel-mass"),
    _family("rotation", "r/min", "tractor/shaft-speed"),
    _family("length", "m", "speedometer/road-distance"),
)
