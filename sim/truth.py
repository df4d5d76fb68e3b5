"""The true errors of the simulated instruments. They do not come from the budget, so a wrong budget shows."""

import random
from collections.abc import Mapping, Sequence

from pydantic import Field, model_validator

from testexec.api import AmountField, Procedure, Quantity, QuantityField, Table


class Flaw(Table):
    """One hidden error: anywhere `within` ± an amount, or normal with a `sigma`. A bare amount is the first."""

    within: AmountField | None = Field(
        default=None, description="The error is drawn once for a run, from anywhere within ± this amount."
    )
    sigma: AmountField | None = Field(
        default=None,
        description="The error is drawn once for a run, from a normal distribution with this standard deviation.",
    )
    above: QuantityField | None = Field(default=None, description="The error acts only at points above this level.")
    up_to: QuantityField | None = Field(
        default=None, description="The error acts only at points up to and including this level."
    )

    @model_validator(mode="before")
    @classmethod
    def _bare(cls, given: object) -> object:
        return {"within": given} if isinstance(given, str) else given

    def share(self, generator: random.Random) -> float:
        """Return the multiple of its amount that this flaw comes to."""
        return generator.uniform(-1, 1) if self.within else generator.gauss(0, 1)

    def acts_at(self, point: Quantity) -> bool:
        """Return whether the point's magnitude is over `above` and not over `up_to`, where those are given."""

        def passes(end: Quantity) -> bool:
            return abs(point.to(end.unit)) > end.value

        return (self.above is None or passes(self.above)) and not (self.up_to and passes(self.up_to))


def hidden_errors(
    procedure: Procedure, flaws: Mapping[str, Sequence[Flaw]], point: Quantity, seed: str
) -> dict[str, float]:
    """Return the sum of the flaws at a point for each role or input, in its own unit.

    A flaw is drawn once for a run, so it is the same at every point.
    """
    model, expected = procedure.model, procedure.model.expected(point)
    values = {name: entry.value for name, entry in model.inputs.items()} | expected
    via, errors = (model.uut, 1 / model.slope_at(expected["standard"].value)), dict[str, float]()
    listed = [(name, flaw) for name in ("uut", "standard", *model.inputs) for flaw in flaws.get(name, ())]
    for index, (name, flaw) in enumerate(listed):
        generator = random.Random(f"{seed} {index} {name}")
        if (amount := flaw.within or flaw.sigma) and flaw.acts_at(point):
            errors[name] = errors.get(name, 0.0) + flaw.share(generator) * amount.size(
                values[name], procedure.spans.get(name), via
            )
    return errors
