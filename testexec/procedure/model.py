"""A family's measurement model: how the standard's reading becomes what the UUT should show."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from testexec.base.enums import Role
from testexec.base.errors import InputError
from testexec.base.words import joined, tr
from testexec.metrology.expression import base_value, parse_expression
from testexec.metrology.sources import Input, Source
from testexec.procedure.roles import RoleSpec
from testexec.units import Quantity, Unit, parse_unit
from testexec.units.unit import TEMPERATURE


@dataclass(frozen=True)
class Model:
    """A measurement model: what a perfect UUT shows at a reading of the standard.

    `standard` and `uut` are the units of the two readings; any unit of temperature becomes °C. `reference` is an
    expression over `standard` and the names in `inputs`. The error is the UUT's reading minus that reference.

    Three optional functions each take a point. `setpoint` returns the source's setting, which is otherwise the
    standard's nominal reading. `total` returns the total to be counted, where the readings are totals. `sources_at`
    returns more sources of uncertainty, by the name of their input. `limit` returns the limit of error in the unit
    `uut`, or None where there is none, and takes the place of the item's `limits`: it is for a table of classes.

    `sensor_roles` names the roles that read or give the resistance or the voltage of a UUT's `sensor`, where that
    stands for a temperature. With `source_in_budget` the source lies between the standard and the UUT, as a bath does,
    so the laboratory must state what it adds to U.

    >>> shunt = Model(parse_unit("A"), parse_unit("V"), "standard * R", {"R": Input(value="2 ohm")})
    >>> shunt.reference_at(3.0), shunt.standard_for(6.0)
    (6.0, 3.0)
    """

    standard: Unit = field(default_factory=lambda: parse_unit(""))
    uut: Unit = field(default_factory=lambda: parse_unit(""))
    reference: str = "standard"
    inputs: Mapping[str, Input] = field(default_factory=dict)
    setpoint: Callable[[Quantity], Quantity] | None = None  # from a point; else the standard's nominal reading
    total: Callable[[Quantity], Quantity] | None = None  # from a point, where the readings are totals
    sources_at: Callable[[Quantity], Mapping[str, Sequence[Source]]] | None = None  # more sources, by point
    ideal_output: bool = False  # the reference is the UUT's own nominal characteristic, as a transmitter's line is
    roles: Mapping[str, RoleSpec] = field(default_factory=dict)  # a family's own, in place of all the above
    limit: Callable[[Quantity], float | None] | None = None
    sensor_roles: tuple[str, ...] = (Role.UUT,)
    source_in_budget: bool = False
    simulation: Mapping[str, Any] = field(default_factory=dict)  # keys of [simulation] that follow from the item's

    def __post_init__(self) -> None:
        for role in ("standard", "uut"):  # a model takes K for a difference, so levels are always in °C
            if getattr(self, role).dimension == TEMPERATURE:
                object.__setattr__(self, role, parse_unit("°C"))

    @cached_property
    def specs(self) -> Mapping[str, RoleSpec]:
        """Its roles: those given as `roles`, or else the source, the standard and the UUT that `reference` relates."""
        if self.roles:
            return self.roles
        counts = self.total is not None
        source, standard, uut = (partial(self._nominal, role) for role in (Role.SOURCE, Role.STANDARD, Role.UUT))
        return {
            Role.SOURCE.value: RoleSpec(nominal=source, source=True),
            Role.STANDARD.value: RoleSpec(self.standard, standard=True, nominal=standard, optional=True, total=counts),
            Role.UUT.value: RoleSpec(self.uut, nominal=uut, total=counts),
        }

    def is_modelled(self, role: str) -> bool:
        """Return whether it has this role, and `reference` gives the role's reading."""
        return role in self.specs and self.specs[role].is_modelled

    def _nominal(self, role: str, point: Quantity) -> Quantity:
        return self.expected(point)[role]

    def check(self, point: Quantity) -> None:
        """Raise an InputError if the dimensions disagree at `point`, `standard` is unused or a name is reserved."""
        if taken := {"uut", "standard", "full_scale"}.intersection(self.inputs):
            name = min(taken)
            text = tr("the name {taken!r} is taken. Call the input something else.", taken=name)
            raise InputError(text, place=f"inputs.{name}")
        expression = parse_expression(self.reference)
        if "standard" not in expression.names:
            raise InputError(
                tr("the reference {reference!r} does not use `standard`. Put it in.", reference=self.reference),
                place="reference",
            )
        values = {name: entry.value for name, entry in self.inputs.items()}
        probe = point.to(self.standard) if point.unit.fits(self.standard) else 0
        expression.shift_to({**values, "standard": Quantity(probe or 1.0, self.standard)}, self.uut)

    def reference_at(self, standard: float, inputs: Mapping[str, Quantity] | None = None) -> float:
        """Return what a perfect UUT shows, in the unit `uut`, at a reading in the unit `standard`.

        `inputs` overrides the values of inputs, by name. Raise an InputError if the reference has no value there.
        """
        values = {name: base_value((inputs or {}).get(name, e.value)) for name, e in self.inputs.items()}
        values["standard"] = base_value(Quantity(standard, self.standard))
        try:
            result = float(parse_expression(self.reference)(values))
        except (ArithmeticError, ValueError, TypeError) as error:
            raise InputError(
                tr(
                    "the reference has no value at {level:g} {unit} ({error}).",
                    level=standard,
                    unit=self.standard,
                    error=error,
                )
            ) from None
        return result / self.uut.scale

    def slope_at(self, standard: float) -> float:
        """Return the slope of `reference_at` at a reading of the standard, in `uut` units per `standard` unit."""
        least = float(self.standard.dimension == TEMPERATURE)  # a step near 0 °C would be lost beside 273.15
        step = 1e-4 * (max(abs(standard), least) or 1.0)
        return (self.reference_at(standard + step) - self.reference_at(standard)) / step

    def standard_for(self, reference: float, inputs: Mapping[str, Quantity] | None = None) -> float:
        """Return the standard's reading at which a perfect UUT shows `reference`, or raise an InputError.

        This is the inverse of `reference_at`.
        """
        if self.reference == "standard":
            return self.uut.convert(reference, self.standard)
        from scipy.optimize import root_scalar  # slow to import

        with warnings.catch_warnings(action="ignore"):  # a flat reference is refused below
            found = root_scalar(
                lambda x: self.reference_at(x, inputs) - reference, x0=1.0, x1=2.0, xtol=1e-11, rtol=1e-11
            )
        if not found.converged:
            text = tr("no reading of the standard gives {reference:g} {uut}. Check the reference.")
            raise InputError(text.format(reference=reference, uut=self.uut), place="reference")
        return round(float(f"{found.root:.11g}"), 12)

    @cached_property
    def _expected(self) -> dict[Quantity, dict[str, Quantity]]:
        return {}

    def expected(self, point: Quantity) -> dict[str, Quantity]:
        """Return what "standard" and "uut" should read at a point, and what "source" is set to, by those keys.

        The point (or its total) must convert to the UUT's unit or the standard's, or an InputError is raised.

        >>> str(Model(parse_unit("V"), parse_unit("mV")).expected(Quantity.parse("2 V"))["uut"])
        '2000 mV'
        """
        if point not in self._expected:
            self._expected[point] = self._worked_out(point)
        return dict(self._expected[point])

    def _worked_out(self, point: Quantity) -> dict[str, Quantity]:
        level = self.total(point) if self.total else point
        if level.unit.fits(self.uut):
            uut = level.to(self.uut)
            standard = self.standard_for(uut)
        elif level.unit.fits(self.standard):
            standard = level.to(self.standard)
            uut = self.reference_at(standard)
        else:
            units = joined(dict.fromkeys([self.standard.text, self.uut.text]), " or ")
            raise InputError(
                tr("{point} is not a point that this family measures. Use {units}.", point=point, units=units),
                place="points",
            )
        nominal = Quantity(standard, self.standard)
        source = self.setpoint(point) if self.setpoint else nominal
        return {"standard": nominal, "uut": Quantity(uut, self.uut), "source": source}
