"""Flow meters: both totals are counted over one time, at a steady flow.

The totals are started and stopped by one command after the other, a few milliseconds apart. The bundled sequences
allow for that skew under `standard.sources`, as a time like `{ half_width = "0.05 s" }`.
"""

from collections.abc import Iterable
from typing import Annotated

from pydantic import Field

from testexec.api import (
    OR_MORE,
    OR_TIGHTER,
    AmountField,
    Family,
    Item,
    Model,
    Quantity,
    Seconds,
    Title,
    parse_unit,
    point_unit,
    steps,
    tr,
)

from .counting import counted
from .parts import bundled, only_inputs, unit_of


class Flow(Item):
    """The keys of a flow meter's item, with the time over which its totals are counted."""

    duration: Annotated[Seconds, OR_MORE, Title(tr("Counting time", "a key"), recorded=True)] = Field(
        gt=0, description="Both totals are counted for this long at each flow."
    )
    flow_within: Annotated[AmountField | None, OR_TIGHTER, Title(tr("Flow held within", "a key"))] = Field(
        default=None, description="The flow must stay within ± this amount of the point during the count."
    )
    medium_within: Annotated[AmountField | None, OR_TIGHTER, Title(tr("Medium's temperature held within", "a key"))] = (
        Field(
            default=None,
            description="The medium's temperature must stay steady within ± this amount during the count. It needs the "
            "role `medium`.",
        )
    )


def model(item: Flow) -> Model:
    """Return the model that compares totals, in kg or L, each counted for `duration` at the point's flow."""
    only_inputs(item)
    by_mass = point_unit(item).fits(parse_unit("kg/h"))
    unit_of(item, tr("flow", "a quantity"), "kg/h" if by_mass else "L/min")
    unit = parse_unit("kg" if by_mass else "L")
    return Model(
        unit, unit, setpoint=lambda flow: flow, total=lambda flow: Quantity(flow.to(f"{unit}/s") * item.duration, unit)
    )


def plan(item: Flow, model: Model) -> Iterable[steps.Block]:
    """Return the blocks that count at each flow, with any limits on the flow and on the medium's temperature."""

    def count(flow: Quantity) -> steps.Count:
        windows = []
        if item.flow_within:
            windows.append(steps.Window("source", flow, item.flow_within.size(flow)))
        if item.medium_within:
            medium = Quantity.parse("20 °C")
            windows.append(steps.Window("medium", medium, item.medium_within.size(medium), steady=True))
        return steps.Count(item.duration, tuple(windows))

    return counted(item, model, count)


FAMILY = Family(
    "flow",
    tr("Flow totals, counted together"),
    Flow,
    model,
    plan,
    bundled("tractor/fuel-flow", "tractor/hydraulic-flow"),
)
