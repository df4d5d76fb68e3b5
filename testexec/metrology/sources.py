"""Uncertainty sources, in the words that budget, sequence and station files share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, StrictFloat, StrictInt, field_validator, model_validator

from testexec.base.errors import InputError
from testexec.base.toml_files import Table, TextField
from testexec.base.words import Text, joined, tr
from testexec.metrology.pieces import pieces_at
from testexec.units import Quantity, Unit
from testexec.units.fields import AmountField, QuantityField

DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "arcsine": math.sqrt(2)}
_KINDS = ("readings", "s", "resolution", "half_width", "expanded", "u")
_BELONGS = {"averaged": ("readings", "s"), "distribution": ("half_width",), "k": ("expanded",)}


@dataclass(frozen=True)
class Term:
    """A source worked out: its standard uncertainty, in the unit of its input."""

    input: str
    name: Text
    u: float
    distribution: str  # normal, t (Type A), rectangular, triangular or arcsine
    dof: float = math.inf
    larger_of: str | None = None
    origin: str = ""  # in a run: measured, stated by the laboratory, allowed by the method, or an example


def deviation(values: Sequence[float]) -> float:
    """The experimental standard deviation (GUM 4.2.2)."""
    mean = math.fsum(values) / len(values)
    return math.sqrt(math.fsum((value - mean) ** 2 for value in values) / (len(values) - 1))


class Source(Table):
    """A source of uncertainty, given by exactly one of `readings`, `s`, `resolution`, `half_width`, `expanded` and `u`.

    Sources add up in quadrature. Those of one name and kind that differ only in `up_to` are alternatives, and the
    nearest one applies. `above` and `up_to` go by a point's size, so −100 V is in the piece for 100 V, unless an end
    is negative or a temperature.
    """

    name: TextField = Field(default=Text(""), description="The budget lists the source under this name.")
    readings: tuple[StrictFloat, ...] | None = Field(
        default=None,
        min_length=2,
        description="These are repeated readings, as plain numbers in the unit of the value. The standard uncertainty "
        "is their s / √`averaged`, with one degree of freedom fewer than there are readings.",
    )
    s: AmountField | None = Field(
        default=None,
        description='This is a standard deviation that is already known, like `"0.1 °C"`. The standard uncertainty is '
        "s / √`averaged`.",
    )
    averaged: StrictInt | None = Field(
        default=None,
        ge=1,
        le=10**9,
        description="The result is the mean of this many readings. By default that is the count of `readings`, or "
        "1 for `s`.",
    )
    resolution: AmountField | None = Field(
        default=None, description="This is the step of a display. The standard uncertainty is the step / √12."
    )
    half_width: AmountField | None = Field(
        default=None,
        description='The error lies within ± this amount, like `"0.01 %rdg + 2 mV"`. The standard uncertainty is the '
        "amount divided by √3, √6 or √2, as its `distribution` has it.",
    )
    distribution: Literal["rectangular", "triangular", "arcsine"] | None = Field(
        default=None, description="A `half_width` has this distribution. By default it is rectangular."
    )
    expanded: AmountField | None = Field(
        default=None,
        description="This is an expanded uncertainty U, as a certificate states it. It needs `k`, and the standard "
        "uncertainty is U / k.",
    )
    k: StrictFloat | None = Field(default=None, ge=0.1, description="This is the coverage factor of `expanded`.")
    u: AmountField | None = Field(default=None, description="This is the standard uncertainty itself.")
    dof: StrictFloat | None = Field(
        default=None,
        ge=1,
        allow_inf_nan=True,
        description="The source has this many degrees of freedom. By default they are infinite.",
    )
    reliability: StrictFloat | None = Field(
        default=None,
        ge=1e-6,
        le=0.7,
        description="The uncertainty is itself uncertain by this share, which sets the degrees of freedom. For "
        "example, 0.25 gives 1 / (2 · 0.25²) = 8.",
    )
    larger_of: str | None = Field(
        default=None,
        description="Of the sources that share this label, only the largest is counted. The others stay listed.",
    )
    above: QuantityField | None = Field(default=None, description="The source counts only for points above this level.")
    up_to: QuantityField | None = Field(
        default=None, description="The source counts only for points up to and including this level."
    )

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if len(given) != 1:
            raise InputError(
                tr("a source has exactly one of {names}; this has {count}.", names=", ".join(_KINDS), count=len(given))
            )
        for key, kinds in _BELONGS.items():
            if getattr(self, key) is not None and given[0] not in kinds:
                raise InputError(
                    tr(
                        "`{key}` goes with {kinds}, not with {given}. Take it out.",
                        key=key,
                        kinds=joined(kinds, " or "),
                        given=given[0],
                    )
                )
        if self.expanded is not None and self.k is None:
            raise InputError(tr("`expanded` needs its coverage factor. Add k = 2, or what the certificate says."))
        if sum(x is not None for x in (self.dof, self.reliability, self.readings)) > 1:
            raise InputError(tr("`dof`, `reliability` and `readings` each set the degrees of freedom. Keep one."))
        if self.readings and max(map(abs, self.readings)) > 1e100:
            raise InputError(tr("a reading is too large to be a measurement. Check its exponent."))
        return self

    def __str__(self) -> str:
        if self.expanded:
            said = f"U = {self.expanded} (k = {self.k:g})"
        elif self.half_width:
            said = f"±({self.half_width})" if "+" in self.half_width.text else f"±{self.half_width}"
        else:
            said = f"d = {self.resolution}" if self.resolution else f"u = {self.u or self.s or 's'}"
        return said + (f" (> {self.above})" if self.above else "") + (f" (≤ {self.up_to})" if self.up_to else "")

    def counting(self, resolution: Quantity | None) -> Self:
        """Return the source with any digits in its amount as steps of a resolution."""
        for kind in _KINDS[1:]:
            amount = getattr(self, kind)
            if amount and amount.digits:
                return self.model_copy(update={kind: amount.counting(resolution)})
        return self

    def fits(self, unit: Unit) -> bool:
        """Return whether it can be a source of a value in this unit."""
        amount = self.s or self.resolution or self.half_width or self.expanded or self.u
        ends = filter(None, (self.above, self.up_to))
        return (amount is None or amount.fits(unit)) and all(end.unit.fits(unit) for end in ends)

    def applies(self, *levels: Quantity) -> bool:
        """Return whether `above` and `up_to` cover a point, given as one or more quantities that stand for it."""

        return bool(sources_at([self], *levels)[0])

    def term(
        self,
        input: str,
        value: Quantity,
        full_scale: float | None = None,
        via: tuple[Unit, float] | None = None,
        averaged: int | None = None,
    ) -> Term:
        """Return this source's standard uncertainty at `value`, in that value's unit, as a Term of the named `input`.

        `full_scale`, in the same unit, is needed for an amount in %FS. `via` is another unit that fixed amounts may be
        in, with the value's units per one of it. `averaged` is how many readings are averaged, and is used only where
        the source does not state that.

        >>> Source(expanded="0.2 V", k=2).term("x", Quantity.parse("10 V")).u
        0.1
        """
        dof = 1 / (2 * self.reliability**2) if self.reliability else self.dof or math.inf
        dof = round(dof, 9) if math.isfinite(dof) else dof
        averaged = self.averaged or averaged
        if self.readings:
            size, dof = deviation(self.readings), len(self.readings) - 1
            divisor, shape = math.sqrt(averaged or len(self.readings)), "t"
        else:
            amount = self.s or self.resolution or self.half_width or self.expanded or self.u
            assert amount is not None
            try:
                size = amount.size(value, full_scale, via)
            except InputError as error:
                raise error.add_place(tr("source {name!r}", name=self.name or str(self))) from None
            if self.s:
                divisor, shape = math.sqrt(averaged or 1), "t"
            elif self.resolution:
                divisor, shape = math.sqrt(12), "rectangular"
            elif self.half_width:
                shape = self.distribution or "rectangular"
                divisor = DIVISORS[shape]
            else:
                divisor, shape = self.k or 1.0, "normal"
        return Term(input, self.name or Text(input), size / divisor, shape, dof, self.larger_of)


def counted(sources: Sequence[Source]) -> int:
    """Return how many of the sources are more than zero."""
    amounts = (source.s or source.resolution or source.half_width or source.expanded or source.u for source in sources)
    return sum(not amount or not amount.is_zero for amount in amounts)


def sources_at(sources: Sequence[Source], *levels: Quantity) -> tuple[list[Source], list[Source]]:
    """The sources that apply at a point, and those that would if they did not end short of it."""
    if not any(source.above or source.up_to for source in sources):
        return list(sources), []
    return pieces_at(sources, lambda s: (s.name, *(getattr(s, kind) is None for kind in _KINDS)), *levels)


class Input(Table):
    """An input of a model. With no sources it is exact."""

    value: QuantityField = Field(
        description='The input has this value, like `"9.796 m/s^2"`. A value in °C is a temperature, and one in K is '
        "a difference."
    )
    title: TextField = Field(
        default=Text(""), description="Forms and records call a sequence's constant by this title."
    )
    full_scale: QuantityField | None = Field(default=None, description="An amount in %FS is a share of this value.")
    sources: tuple[Source, ...] = Field(
        default=(),
        max_length=200,
        description="These are the sources of the input's uncertainty. An amount that counts digits takes the step of "
        "the one source that is a `resolution`.",
    )

    @field_validator("sources")
    @classmethod
    def _count_digits(cls, sources: tuple[Source, ...]) -> tuple[Source, ...]:
        """Digits are steps of the input's one source that is a `resolution`."""
        steps = [step for source in sources if source.resolution for step in source.resolution.fixed]
        return tuple(source.counting(steps[0]) for source in sources) if len(steps) == 1 else sources

    @model_validator(mode="after")
    def _units_agree(self) -> Self:
        self.terms("")
        return self

    def terms(self, name: str) -> list[Term]:
        """Return a Term of the input `name` for each source that applies at its value.

        Raise an InputError if the sources end short of the value.

        >>> [term.u for term in Input(value="2 m", sources=[{"u": "1 mm"}]).terms("L")]
        [0.001]
        """
        full_scale = self.full_scale.difference_in(self.value.unit) if self.full_scale else None
        applying, short = sources_at(self.sources, self.value)
        if short:
            raise InputError(
                tr(
                    "no source covers {value}: the nearest is {short}. Add one that does.",
                    value=self.value,
                    short=short[0],
                )
            )
        return [source.term(name, self.value, full_scale) for source in applying]


class Coverage(Table):
    """The coverage of U, as either a factor k or a probability p."""

    k: StrictFloat | None = Field(
        default=None, gt=0, le=100, description="U is the combined standard uncertainty times this factor."
    )
    p: StrictFloat | None = Field(
        default=None,
        ge=0.5,
        lt=1,
        description="U has this coverage probability, like 0.95. k is then Student's t at the Welch–Satterthwaite "
        "degrees of freedom, rounded down.",
    )

    @model_validator(mode="after")
    def _one(self) -> Self:
        if (self.k is None) == (self.p is None):
            raise InputError(tr("write either { k = 2 } or { p = 0.95 }."))
        return self
