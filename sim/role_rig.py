"""The physics of an item whose family declares its roles.

A role that is expected to read the point sees what its source gives, or with no source the point itself. Any other sees
its `typical` reading, or `follows` a formula, or `switches` as a contact does.

Each error is the indication less the truth, so a source's or a weight's makes the truth differ.
"""

import math
import random
from collections.abc import Callable, Mapping
from contextlib import suppress

from testexec.api import (
    AmountField,
    Condition,
    InputError,
    Procedure,
    Quantity,
    Unit,
    parse_expression,
    parse_unit,
    range_of,
    tr,
)

from .keys import Effect, RoleKeys, Simulation, keys_of_a_role, with_the_uuts_error
from .physics import ADJUSTED, Plant, SimulatedMeter

_STEPS = 1e-5  # of the scale: a meter's resolution, unless it is given


def _same(one: str, other: str) -> bool:
    with suppress(InputError):
        level = Quantity.parse(one)
        return math.isclose(level.value, Quantity.parse(other).to(level.unit))
    return one == other


class _Prompt(Plant):
    """A source that is at its setting at once."""

    def drive(self, setpoint: float) -> None:
        super().drive(setpoint)
        self.arrive()


class RoleRig:
    """One item's sources by role, and the point at which the run is."""

    def __init__(self, procedure: Procedure, keys: Simulation, seed: str, now: Callable[[], float]) -> None:
        self.procedure = procedure
        self.keys = keys
        self.seed = seed
        self.now = now
        kind = Plant if "lag" in keys.model_fields_set else _Prompt
        self.plants = {role: kind(procedure.roles[role], keys.lag, now) for role in procedure.sources}
        self.plant = next(iter(self.plants.values()), Plant(parse_unit(""), 0.0, now))  # the one that faults strike
        self.meters: list[RoleMeter] = []
        self.point = Quantity(0.0, parse_unit(""))
        self.conditions: Mapping[str, str] = {}
        self._keys_of: dict[str, RoleKeys] = {}
        self._scales: dict[Unit, float] = {}
        self._scatter = random.Random(f"{seed} scatter")
        for role in procedure.roles:
            self._refuse_a_circle(role, ())

    def _refuse_a_circle(self, role: str, before: tuple[str, ...]) -> None:
        if role in before:
            raise InputError(tr("the role {role!r} follows itself. Break the circle.", role=role))
        keys = self.keys_of(role)
        if keys.switches and keys.switches.by not in self.procedure.specs:
            raise InputError(tr("the role {role!r} switches by no known role. Mend its `by`.", role=role))
        if keys.follows:
            for other in parse_expression(keys.follows).names & self.procedure.specs.keys():
                self._refuse_a_circle(other, (*before, role))

    def try_the_formulas(self) -> None:
        """Raise an InputError if a formula has an unknown name or the wrong dimension."""
        for read in list(self.procedure.positions.values())[:1]:
            before, self.point = self.point, read.point
            for role in self.procedure.roles:
                if self.keys_of(role).follows:
                    self.true_level(role)
            self.point = before

    def keys_of(self, role: str) -> RoleKeys:
        """Return a role's keys."""
        if role not in self._keys_of:
            own = keys_of_a_role(self.keys, role)
            self._keys_of[role] = with_the_uuts_error(own, self.keys.uut) if role == "uut" else own
        return self._keys_of[role]

    def go_to(self, point: Quantity, conditions: Mapping[str, str]) -> None:
        """Connect the bench for a point. A source or a meter of many functions takes on the point's unit."""
        self.point, self.conditions = point, conditions
        parts: list[tuple[str, Plant | RoleMeter]] = [*self.plants.items(), *((m.role, m) for m in self.meters)]
        for role, part in parts:
            if not (unit := self.procedure.unit_at(role, point)).fits(part.unit):
                part.unit = unit
                if isinstance(part, Plant):
                    part.arrive()

    def scale(self, level: Quantity) -> float:
        """Return the point's range, or else the largest point of this kind, in the level's unit."""
        if "range" in self.conditions and (ranged := Quantity.parse(self.conditions["range"])).unit.fits(level.unit):
            return ranged.to(level.unit)
        if level.unit not in self._scales:
            points = (read.point for read in self.procedure.positions.values() if read.point.unit.fits(level.unit))
            self._scales[level.unit] = max((abs(point.to(level.unit)) for point in points), default=0.0)
        return self._scales[level.unit] or abs(level.value) or 1.0

    def error(self, role: str, level: Quantity, number: int = 0, known: bool = False) -> float:
        """Return a role's error at a level. `number` tells several UUTs apart, and `known` leaves hidden errors out."""
        is_adjusted = role == "uut" and self.procedure.item.adjusting is not None
        total = 0.0
        for index, effect in enumerate(self.keys_of(role).errors):
            if self._acts(effect):
                offset = 0.0
                if effect.offset and effect.offset.unit.fits(level.unit):  # a meter may have several functions
                    offset = effect.offset.difference_in(level.unit)
                total += (offset + level.value * (effect.gain.to("") if effect.gain else 0.0)) * ADJUSTED**is_adjusted
                if (amount := effect.within or effect.sigma) and not known:
                    share = effect.share(random.Random(f"{self.seed} {role} {number} {index}"))
                    total += share * amount.size(level, self.scale(level))
        return total

    def _acts(self, effect: Effect) -> bool:
        name, _, value = effect.when.partition("=")
        return (not name or _same(self.conditions.get(name.strip(), ""), value.strip())) and effect.acts_at(self.point)

    def size_of(self, amount: AmountField | None, level: Quantity) -> float:
        """Return an amount at a level. Its full scale is the span of the UUT's range, where that is of its kind."""
        if amount is None:
            return 0.0
        if self.procedure.item.range and self.procedure.item.range[0].unit.fits(level.unit):
            low, high = range_of(self.procedure.item)
            return amount.size(level, high.to(level.unit) - low.to(level.unit))
        return amount.size(level, self.scale(level))

    def given_by_the_uut(self) -> Quantity:
        """Return what a UUT that is set to the point gives this time. Its `noise` is its scatter."""
        scatter = self._scatter.gauss(0, self.size_of(self.keys_of("uut").noise, self.point))
        return Quantity(self.point.value - self.error("uut", self.point) + scatter, self.point.unit)

    def true_level(self, role: str) -> Quantity:
        """Return what a role gives now if it is a source or a UUT that is set, and otherwise what it should read."""
        if self.procedure.specs[role].is_set:
            return self.given_by_the_uut()
        if plant := self.plants.get(role):
            level = Quantity(plant.level, plant.unit)
            return Quantity(level.value - (self.error(role, level) if plant.on else 0.0), plant.unit)
        unit = self.procedure.unit_at(role, self.point)
        return Quantity(self.truth(role, unit), unit)

    def _by_its_formula(self, keys: RoleKeys, unit: Unit) -> float:
        """Where the formula has no value, as across an open circuit, the meter overloads."""
        formula = parse_expression(keys.follows)
        inputs = {role: self.true_level(role) for role in sorted(formula.names & self.procedure.specs.keys())}
        try:
            return formula.value_in({"point": self.point, **keys.constants, **inputs}, unit)
        except InputError:
            raise
        except (ArithmeticError, ValueError, TypeError):
            return math.inf

    def truth(self, role: str, unit: Unit) -> float:
        """Return what a perfect instrument in a role would read now."""
        procedure, spec = self.procedure, self.procedure.model.roles[role]
        if self.keys_of(role).follows:
            return self._by_its_formula(self.keys_of(role), unit)
        if spec.typical:
            return spec.typical.to(unit)
        for source, plant in self.plants.items():
            if plant.unit.fits(unit):
                level = Quantity(plant.level, plant.unit).converted(unit)
                return level.value - (self.error(source, level) if plant.on else 0.0)
        if spec.expects or procedure.has_a_set_uut:
            expected = spec.expected(self.given_by_the_uut() if procedure.has_a_set_uut else self.point)
            return expected.to(unit) if expected else 0.0
        if not self.point.unit.fits(unit):
            return 0.0
        level, idle = self.point.converted(unit), set(procedure.standards) - procedure.read_roles
        return level.value - sum(self.error(standard, level) for standard in idle if level.value)


class RoleMeter(SimulatedMeter):
    """What the instrument in one role reads. A source reads its own setting."""

    def __init__(self, rig: RoleRig, role: str, number: int, session: int) -> None:
        super().__init__(self._shows, rig.procedure.roles[role], rig.now, f"{rig.seed} {role} {number} {session}")
        self.role = role
        self.source = rig.plant
        self._rig = rig
        self._number = number
        self._keys = rig.keys_of(role)
        self._has_acted = False
        self._threshold: tuple[Quantity, Quantity] | None = None  # at which point, and where it will act next
        rig.meters.append(self)

    def is_closed(self) -> bool:
        """Return whether it is a contact that is closed now."""
        rig, keys = self._rig, self._keys.switches
        if keys is None:
            return False
        level = rig.true_level(keys.by)
        if self._threshold is None or self._threshold[0] != rig.point:
            self._threshold = rig.point, keys.at or rig.given_by_the_uut()
        acts_at = self._threshold[1].converted(level.unit)
        past = level.value - acts_at.value if keys.acts == "up" else acts_at.value - level.value
        has_acted = past > -rig.size_of(self._keys.hysteresis, acts_at) if self._has_acted else past > 0
        if self._has_acted and not has_acted:
            self._threshold = None
        self._has_acted = has_acted
        return has_acted == (keys.normally == "open")

    def _shows(self, seconds: float) -> float:
        rig, keys = self._rig, self._keys
        if plant := rig.plants.get(self.role):
            return plant.unit.convert(plant.setpoint, self.unit)
        if keys.switches and not self.is_closed():
            return math.inf if rig.procedure.specs[self.role].may_be_open else 0.0
        level = Quantity(rig.truth(self.role, self.unit), self.unit)
        if math.isinf(level.value):
            return math.inf
        scale = rig.scale(level)
        self.step = (
            keys.resolution.size(level, scale) if keys.resolution else 10 ** math.floor(math.log10(scale * _STEPS))
        )
        self.step = max(self.step, self._step_in_the_sheet())
        self.noise = keys.noise.size(level, scale) if keys.noise else self.step / 3
        lag = rig.size_of(keys.hysteresis, level) if rig.plant.falling and not keys.switches else 0.0
        return level.value + rig.error(self.role, level, self._number) + lag

    def _step_in_the_sheet(self) -> float:
        """The step of the UUT's display at the present point, by its data sheet, or else zero."""
        sheet, point = self._rig.procedure.item.data_sheet, self._rig.point
        if self.role != "uut" or sheet is None or not point.unit.fits(self.unit):
            return 0.0
        conditions: dict[str, Condition] = dict(self._rig.conditions)
        for name in conditions.keys() & {"range", "frequency"}:
            conditions[name] = Quantity.parse(conditions[name])
        level = point.converted(self.unit)
        return (sheet.step(level, conditions) or 0.0) if sheet.row_for(level, conditions) else 0.0

    def zero(self) -> None:
        """Do nothing: with its load off, it has no error of zero to take out."""


class Pt100(SimulatedMeter):
    """The resistance of a Pt100 (IEC 60751) at a meter's temperature."""

    def __init__(self, meter: SimulatedMeter, now: Callable[[], float]) -> None:
        def ohms(_: float) -> float:
            t = meter.unit.convert(meter.read(), parse_unit("°C"))
            below_zero = -4.183e-12 * (t - 100) * t**3 if t < 0 else 0.0
            return 100 * (1 + 3.9083e-3 * t - 5.775e-7 * t**2 + below_zero)

        super().__init__(ohms, parse_unit("Ω"), now, "")
        self.is_a_thermometer = True
