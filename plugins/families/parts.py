"""What the bundled families share."""

from importlib.resources import files
from pathlib import Path

from testexec.api import Input, InputError, Item, Unit, parse_unit, point_unit


def bundled(*names: str) -> dict[str, Path]:
    folder = Path(str(files("testexec_sequences")))
    return {name: folder / f"{name}.toml" for name in names}


def unit_of(item: Item, kind: str, example: str) -> Unit:
    """The points' unit, which must be of the family's kind."""
    unit = point_unit(item)
    if not unit.fits(parse_unit(example)):
        raise InputError(f"points: {unit.text or 'a plain number'} is no unit of {kind}. Use one like {example}.")
    return unit


def only_inputs(item: Item, *known: str) -> None:
    """Refuse an input that the family never uses: a mistyped name would leave the default in force."""
    for name in item.inputs:
        if name not in known:
            has = f"Its inputs are {' and '.join(known)}." if known else "It has none: take it out."
            raise InputError(f"inputs.{name}: the {item.family} family has no input {name}. {has}")


def constants(item: Item, **examples: str) -> dict[str, Input]:
    """The inputs that a model needs, and no others."""
    for name, example in examples.items():
        if name not in item.inputs:
            raise InputError(f'the model needs the input {name}. Add inputs.{name}.value = "{example}" with yours.')
        if item.inputs[name].value.value <= 0:
            raise InputError(f'inputs.{name}.value: it must be above zero. Write it like "{example}".')
    return {name: item.inputs[name] for name in examples}
