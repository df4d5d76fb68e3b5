"""What a family plugin supplies."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

from testexec.base.words import Text
from testexec.procedure.conditions import Condition
from testexec.procedure.figures import Figure, ItemData, Note
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.keys.item import Item
from testexec.procedure.model import Model
from testexec.procedure.steps import Block, Read, Step
from testexec.procedure.sweep import sweep
from testexec.units import Unit

ItemT = TypeVar("ItemT", bound=Item)


@dataclass(frozen=True)
class Filling:
    """The instruments in an item's roles at a station.

    `by_hand(role, unit, conditions)` says for each of a role's instruments whether a person works it at such a point.
    `is_stated(key)` says whether the laboratory gave a key of the item.
    """

    equipment: Mapping[str, Sequence[Equipment]]
    by_hand: Callable[[str, Unit, Mapping[str, Condition]], Sequence[bool]]
    is_stated: Callable[[str], bool]


@dataclass(frozen=True)
class Family(Generic[ItemT]):
    """A kind of calibration that a plugin supplies. A sequence chooses it by `name`, in its key `family`.

    `summary` describes it in one line. `keys` is the subclass of `Item` that validates a sequence. `model` takes those
    keys and returns the `Model`, with the roles' units and the reference. `plan` takes the keys and the model, and
    returns the blocks of steps; by default it is `sweep`. `sequences` gives the files that come with it, by name.

    `evaluate` replaces the default evaluation. It must be pure. It is called once the item is whole, and once before
    the run on made-up readings, so that a mistake shows early. With `by_point`, it is also called with single points
    as they are finished. `adjust` gives the steps that adjust a UUT, from the first `Read` of each point that was out.
    `caveat` tells the laboratory that the method was not compared with its standard's text, or the like. The
    certificate then says only that the method is based on that standard.
    `plan_with` takes the place of `plan` once the station is known. It must keep the points and their positions.
    """

    name: str
    summary: Text | str
    keys: type[ItemT]
    model: Callable[[ItemT], Model]
    plan: Callable[[ItemT, Model], Iterable[Block]] = sweep
    sequences: Mapping[str, Path] = field(default_factory=dict)
    evaluate: Callable[[ItemData[ItemT]], Iterable[Figure | Note]] | None = None
    by_point: bool = False
    adjust: Callable[[ItemT, Model, Sequence[Read]], Iterable[Step]] | None = None
    caveat: Text | str = ""
    plan_with: Callable[[ItemT, Model, Filling], Iterable[Block]] | None = None
