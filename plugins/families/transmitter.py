"""A transmitter, whose ideal output is a straight line over its range."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from testexec.api import FACT, Family, Input, InputError, Item, Model, Quantity, Range, Title, parse_unit, range_of, tr

from .parts import bundled, only_inputs


class Transmitter(Item):
    """The keys of a transmitter's item, with the range of its output."""

    output: Annotated[
        Range | None,
        BeforeValidator(lambda given: None if given == "digital" else given),
        FACT,
        Title(tr("Output range", "a key"), {"digital": tr("digital", "a choice")}),
    ] = Field(
        default=None,
        description='The transmitter gives this output at the ends of its range, like `["4 mA", "20 mA"]`. Write '
        '`"digital"` for one that reports the quantity itself.',
    )


def _span(low: Quantity, high: Quantity) -> Quantity:
    span = Quantity(high.value - low.to(high.unit), high.unit)
    return span if high.unit.zero is None else Quantity(span.difference_in("K"), parse_unit("K"))


def model(item: Transmitter) -> Model:
    """Return the straight line from the item's range to its `output`, or a direct comparison if that is digital."""
    only_inputs(item)
    if item.range is None:
        raise InputError(tr('\'range\' is missing. Add the input range, like ["0 MPa", "2 MPa"].'))
    low, high = range_of(item)
    if high.unit.fits(celsius := parse_unit("°C")):
        low, high = low.converted(celsius), high.converted(celsius)
    if item.output is None:
        return Model(standard=high.unit, uut=high.unit)
    start, end = item.output
    if end.unit.fits(high.unit):
        raise InputError(tr('it is of the same kind as the range. Write output = "digital".'), place="output")
    line = {"out_span": _span(start, end), "in_span": _span(low, high), "in_low": low, "out_low": start}
    inputs = {name: Input(value=value) for name, value in line.items()}
    return Model(high.unit, end.unit, "out_span / in_span * (standard - in_low) + out_low", inputs, ideal_output=True)


FAMILY = Family(
    "transmitter",
    tr("A transmitter's output against its ideal line"),
    Transmitter,
    model,
    sequences=bundled("emu/pressure-transmitter"),
)
