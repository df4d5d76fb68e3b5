"""What the bundled families share."""

from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from pydantic import Field

from testexec.api import (
    FACT,
    Figure,
    Input,
    InputError,
    Item,
    Note,
    Text,
    Title,
    Unit,
    joined,
    parse_unit,
    point_unit,
    points_of,
    steps,
    tr,
)


class Settable(Item):
    """The keys of an item whose UUT is set, and may have only one setting."""

    one_setting: Annotated[bool, FACT, Title(tr("Only one setting", "a key"))] = Field(
        default=False,
        description="The UUT is preset or fixed. List its setting as the only one of the `points`, which is then no "
        "deviation.",
    )

    @property
    def has_one_setting(self) -> bool:
        """Whether the job says so."""
        return self.one_setting


def of_one_setting(item: Settable) -> Iterator[Note]:
    """Yield a note if the UUT has only one setting. Raise an InputError if it then has several points."""
    if not item.one_setting:
        return
    if len(points_of(item)) > 1:
        raise InputError(tr("list that setting as the only one of the `points`."), place="one_setting")
    yield Note(tr("The instrument has only one setting."))


def limits_from(source: Text) -> Figure:
    """Return the figure that tells a certificate's first page whose limits a family has applied."""
    return Figure("limits_from", tr("Limits", "that a verdict is against"), source, for_record=True)


def bundled(*names: str) -> dict[str, Path]:
    """Return the files of the bundled sequences with these names, by name."""
    folder = Path(str(files("testexec_sequences")))
    return {name: folder / f"{name}.toml" for name in names}


def unit_of(item: Item, kind: Text, example: str) -> Unit:
    """Return the unit of the item's points. Raise an InputError, naming `kind`, if it does not fit `example`."""
    unit = point_unit(item)
    if not unit.fits(parse_unit(example)):
        raise InputError(
            tr(
                "{unit} is no unit of {kind}. Use one like {example}.",
                unit=unit.text or tr("a plain number"),
                kind=kind,
                example=example,
            ),
            place="points",
        )
    return unit


def only_inputs(item: Item, *known: str) -> None:
    """Refuse an input that the family never uses: a mistyped name would leave the default in force."""
    for name in item.inputs:
        if name not in known:
            has = (
                tr("Its inputs are {names}.", names=joined(known, " and "))
                if known
                else tr("It has none: take it out.")
            )
            raise InputError(
                tr("the {family} family has no input {name}. {has}", family=item.family, name=name, has=has),
                place=f"inputs.{name}",
            )


def constants(item: Item, **examples: str) -> dict[str, Input]:
    """Return the item's inputs that `examples` names, and no others.

    Raise an InputError, which shows the example value, if one is missing or is not above zero.
    """
    for name, example in examples.items():
        if name not in item.inputs:
            raise InputError(
                tr(
                    'the model needs the input {name}. Add inputs.{name}.value = "{example}" with yours.',
                    name=name,
                    example=example,
                )
            )
        if item.inputs[name].value.value <= 0:
            raise InputError(
                tr('it must be above zero. Write it like "{example}".', example=example), place=f"inputs.{name}.value"
            )
    return {name: item.inputs[name] for name in examples}


def not_compared(standard: str) -> Text:
    """Return the caveat of a method that rests partly on memory or on others' accounts of its standard."""
    return tr(
        "This method was not compared with the text of {standard}. Validate it before you rely on it.",
        standard=standard,
    )


def missing(key: str) -> Note:
    """Return the note that keeps a certificate a draft until the job gives one of a family's keys."""
    return Note(tr("`{key}` is not stated. Add it to the job, under [items.NAME].", key=key), "assumed", key=key)


def rising_only(block: steps.Block) -> steps.Block:
    """Return a cycle up and down, cut off after its last rising reading."""
    last = max(index for index, step in enumerate(block.steps) if isinstance(step, steps.Read) and step.stroke == "up")
    return replace(block, steps=block.steps[: last + 1])


def only_up_and_down(item: Item) -> None:
    """Raise an InputError, at the key to blame, unless an item is a plain sweep up and down."""
    text = tr('this method needs sweep = "up-down", with no study and no directions.')
    if item.sweep != "up-down":
        raise InputError(text, place="sweep")
    if item.study:
        raise InputError(text, place="study")
    if item.directions:
        raise InputError(text, place="directions")
