"""Any comparison whose model is written in the sequence, so that a new procedure needs no Python."""

from typing import Annotated, Literal

from pydantic import Field

from testexec.api import FACT, Family, Item, Model, Title, point_unit, tr

from .parts import bundled


class Comparison(Item):
    """The keys of an item whose model is a formula in the sequence."""

    reference: Annotated[str, Title(tr("Formula of the reference value", "a key"))] = Field(
        default="standard",
        description='A perfect UUT shows this formula of `standard` and the `inputs`, like `"standard / R"`. The '
        "error is the UUT's reading less that.",
    )
    source_takes: Annotated[
        Literal["standard", "point"],
        FACT,
        Title(
            tr("The source is set to", "a key"),
            {"standard": tr("standard", "a choice"), "point": tr("point", "a choice")},
        ),
    ] = Field(
        default="standard",
        description="The source is set to what the `standard` should read, or to the `point` in its own unit.",
    )


def model(item: Comparison) -> Model:
    """Return the model that the item's `reference` formula and its inputs describe."""
    unit = point_unit(item)
    setpoint = (lambda point: point) if item.source_takes == "point" else None
    return Model(item.standard.unit or unit, item.uut.unit or unit, item.reference, item.inputs, setpoint)


FAMILY = Family(
    "comparison", tr("Any model, written in the sequence"), Comparison, model, sequences=bundled("locomotive/current")
)
