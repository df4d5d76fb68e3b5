"""Direct comparison: the standard and the UUT read the same quantity. One family for each kind."""

from testexec.api import Family, InputError, Item, Model, parse_unit, point_unit

from .shelf import bundled


def direct_model(item: Item, kind: str, example: str) -> Model:
    unit = point_unit(item)
    if not unit.fits(parse_unit(example)):
        raise InputError(f"points: {unit.text or 'a plain number'} is no unit of {kind}. Use one like {example}.")
    return Model(standard=unit, uut=unit)


def _family(kind: str, example: str, *sequences: str) -> Family[Item]:
    summary = f"Direct comparison of {kind}"
    return Family(kind, summary, Item, lambda item: direct_model(item, kind, example), sequences=bundled(*sequences))


FAMILIES = (
    _family("temperature", "°C", "tractor/temperature"),
    _family("voltage", "V", "tractor/dc-voltage"),
)
