"""An item as its family has planned it: its keys, its model and its steps."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from testexec.base.enums import Role
from testexec.base.errors import at
from testexec.base.words import Text
from testexec.procedure import steps
from testexec.procedure.conditions import Condition, conditions_text
from testexec.procedure.family import Family
from testexec.procedure.instruments.sensors import conversion_keys, signal_unit
from testexec.procedure.keys.item import Item
from testexec.procedure.keys.sequence import ItemSource
from testexec.procedure.model import Model
from testexec.procedure.points import limit_at
from testexec.procedure.roles import RoleSpec
from testexec.procedure.sweep import full_scale
from testexec.units import Quantity, Unit
from testexec.units.unit import TEMPERATURE


@dataclass(frozen=True, eq=False)
class Procedure:
    """One planned item of a sequence, as `procedures` returns it.

    `item` has its validated keys, `model` its measurement model and `blocks` its steps. `source` has the keys as they
    were given. `baseline` has those of the specification's own sequence, where they differ. `planned_keys` names those
    that its model and its steps rest on.
    """

    source: ItemSource
    item: Item
    model: Model
    blocks: tuple[steps.Block, ...]
    family: Family[Any] | None = None
    baseline: Item | None = None
    planned_keys: frozenset[str] = frozenset()

    @property
    def asked(self) -> Item:
        """The keys of the specification's own sequence."""
        return self.baseline or self.item

    @property
    def name(self) -> str:
        """The item's full name."""
        return self.source.name

    @property
    def title(self) -> Text:
        """The item's title, or else its name."""
        return self.item.title or Text(self.name)

    @property
    def has_spreads_of_indications(self) -> bool:
        """Whether repeatability and hysteresis are those of the UUT's indications, and not of the errors.

        Releases 1 and 2 had no key for this. Their installed sequences all followed specifications that say so.
        """
        if self.item.spreads_of:
            return self.item.spreads_of == "indications"
        return bool(self.item.planned_by) and not self.source.is_stated("family")

    def walk(self) -> Iterator[tuple[int, steps.Step]]:
        """Yield the block number and the step, for each step of a run in which nothing is repeated.

        A block's `prepare` steps are included only where they differ from those of the block before, and a wait that
        is made `once` only the first time.
        """
        prepared: tuple[steps.Step, ...] = ()
        waited: set[steps.Step] = set()
        for number, block in enumerate(self.blocks):
            if block.prepare != prepared:
                yield from ((number, step) for step in block.prepare if step not in waited)
                waited.update(step for step in block.prepare if step.prepares_once() and step.is_a_wait())
            yield from ((number, step) for step in block.steps)
            prepared = block.prepare

    @cached_property
    def reads(self) -> tuple[tuple[int, steps.Read], ...]:
        """Every `Read` step in order, each as a pair of its block number and the step."""
        return tuple((number, read) for number, step in self.walk() for read in step.planned_reads())

    @cached_property
    def sets(self) -> tuple[steps.Set, ...]:
        """Every `Set` step, each once. A plugin's own step gives its extreme ones."""
        return tuple(dict.fromkeys(setting for _, step in self.walk() for setting in step.planned_sets()))

    @cached_property
    def specs(self) -> dict[str, RoleSpec]:
        """Every role of the item, whether or not a step uses it: its Model's, and any that a `Count` watches."""
        specs = {}
        for _, step in self.walk():
            if isinstance(step, steps.Count):
                for window in step.windows:
                    if window.role not in self.model.specs and window.role not in specs:
                        specs[window.role] = RoleSpec(window.target.unit, typical=window.target)
        for role, spec in self.model.specs.items():
            if spec.is_modelled and spec.unit is None and role in self._set_in:
                specs[role] = replace(spec, unit=self._set_in[role])
            else:
                specs[role] = spec
        return specs

    @cached_property
    def _set_in(self) -> dict[str, Unit]:
        """The unit in which each source is first set."""
        return {step.role: step.target.unit for step in reversed(self.sets)}

    @cached_property
    def sources(self) -> tuple[str, ...]:
        """The roles that drive something, and so must be made safe."""
        declared = [role for role in self.roles if self.specs[role].source]
        return tuple(dict.fromkeys([*declared, *(step.role for step in self.sets)]))

    @cached_property
    def standards(self) -> tuple[str, ...]:
        """The roles that the results rest on."""
        return tuple(role for role, spec in self.specs.items() if spec.standard)

    def expected(self, role: str, point: Quantity) -> Quantity | None:
        """Return what a role should read at a point, or None if that is not known."""
        return self.specs[role].expected(point)

    def unit_at(self, role: str, point: Quantity) -> Unit:
        """Return the unit in which a role is read at a point."""
        return self.specs[role].unit_at(point)

    @cached_property
    def sensor_roles(self) -> tuple[str, ...]:
        """The roles whose instruments work in the resistance or the voltage of the UUT's `sensor`, if it states one."""
        if not self.item.uut.sensor:
            return ()
        found = []
        for role in self.model.sensor_roles:
            stated = self.item.uut.unit if role == Role.UUT else self.item.standard.unit
            is_a_temperature = role in self.roles and self.roles[role].dimension == TEMPERATURE
            if is_a_temperature and self.model.is_modelled(role) and not (stated and stated.dimension == TEMPERATURE):
                found.append(role)
        return tuple(found)

    def written_in(self, role: str, point: Quantity) -> Unit:
        """Return the unit that a blank sheet or form offers for a role's reading at a point."""
        if role in self.sensor_roles:
            return signal_unit(conversion_keys(self.item.uut.sensor, "")["kind"])
        unit, own = self.unit_at(role, point), self.item.standard.unit
        return own if role == Role.STANDARD and own and own.fits(unit) else unit

    def scale_at(self, role: str, visit: steps.Read | steps.Set) -> float:
        """Return the full scale by which a role's reading is judged: the point's range, or else as `scale_in` says."""
        unit, ranged = self.unit_at(role, visit.point), visit.conditions.get("range")
        if isinstance(ranged, Quantity) and ranged.unit.fits(unit):
            return ranged.difference_in(unit)
        return self.scale_in(role, unit)

    def scale_in(self, role: str, unit: Unit) -> float:
        """Return the UUT's full scale as a role reads it, if the model gives that, or else the largest like point."""
        if self.specs[role].is_modelled and role in self.spans:
            return self.spans[role]
        if unit not in self._scales:
            alike = (abs(point.to(unit)) for point in self._points if point.unit.fits(unit))
            self._scales[unit] = max(alike, default=0.0)
        return self._scales[unit]

    @cached_property
    def _scales(self) -> dict[Unit, float]:
        return {}

    def changes_set_up(self, role: str) -> bool:
        """Return whether a role may be put in another unit, or under conditions, as the item goes on."""
        return role in self.roles and bool(self.specs[role].conditions or self.specs[role].unit != self.roles[role])

    @cached_property
    def _points(self) -> set[Quantity]:
        return {read.point for _, read in self.reads}

    @cached_property
    def positions(self) -> dict[int, steps.Read]:
        """The first `Read` of each result, by position and in the order first visited. The study is left out."""
        first: dict[int, steps.Read] = {}
        for _, read in self.reads:
            if read.position != steps.STUDY:
                first.setdefault(read.position, read)
        return first

    @cached_property
    def study(self) -> steps.Read | None:
        """The first `Read` of the repeatability study, if there is one."""
        return next((read for _, read in self.reads if read.position == steps.STUDY), None)

    @cached_property
    def conditions(self) -> dict[int, dict[str, Condition]]:
        """The conditions that all the readings of a point share, by position."""
        shared = {position: dict(read.conditions) for position, read in self.positions.items()}
        for _, read in self.reads:
            own = shared.get(read.position, {})
            for name in [name for name in own if read.conditions.get(name) != own[name]]:
                del own[name]
        return shared

    def conditions_for(self, role: str, step: steps.Set | steps.Read) -> dict[str, Condition]:
        """Return those of a step's conditions that a role is put under."""
        names = self.specs[role].conditions if role in self.specs else ()
        return {name: value for name, value in step.conditions.items() if name in names}

    @cached_property
    def read_roles(self) -> frozenset[str]:
        """The roles whose instruments must give readings. What a plugin's own step records, it may have worked out."""
        reading = (s for _, s in self.walk() if isinstance(s, steps.Read | steps.Settle))
        ramps = (step for _, step in self.walk() if isinstance(step, steps.Ramp))
        of_ramps = (role for ramp in ramps for role in (ramp.contact, *ramp.read.order) if role != ramp.source)
        return frozenset((*(role for step in reading for role in step.planned_roles()), *of_ramps))

    @cached_property
    def found_roles(self) -> frozenset[str]:
        """The roles of which a step finds a level, as a ramp does. Such a level may never come."""
        finding = (step for _, step in self.walk() if not isinstance(step, steps.Read))
        return frozenset(role for step in finding for read in step.planned_reads() for role in read.order)

    def may_have_no_value(self, role: str) -> bool:
        """Return whether a role's reading may be an open circuit, or a level that never came."""
        return role in self.found_roles or (role in self.specs and self.specs[role].may_be_open)

    @property
    def has_a_set_uut(self) -> bool:
        """Whether the UUT is only put to the points, and neither read nor driven."""
        return Role.UUT in self.specs and self.specs[Role.UUT].is_set

    @property
    def uut_gives_the_points(self) -> bool:
        """Whether the UUT is set or driven to the points, so that it is the standards which show its error."""
        return self.has_a_set_uut or Role.UUT in self.sources

    @cached_property
    def roles(self) -> dict[str, Unit]:
        """The roles that a station must fill, each with its unit; where that varies, with the first point's."""
        used = {role for _, step in self.walk() for role in step.planned_roles()}
        points = [*(step.point for step in self.sets[:1]), *(read.point for _, read in self.reads[:1])]
        first = points[0] if points else Quantity(0.0, self.model.uut)
        units = {}
        for role, spec in self.specs.items():
            if role in used or (spec.standard and not spec.optional):
                units[role] = self._set_in.get(role) or spec.unit_at(first)
        return units

    @cached_property
    def setpoints(self) -> tuple[Quantity, ...]:
        """The levels that the source is set to, each once, in the order first set."""
        return tuple(dict.fromkeys(step.target for step in self.sets))

    @cached_property
    def largest_setpoints(self) -> dict[object, Quantity]:
        """The setpoint that is furthest from zero, for each dimension."""
        rising = sorted(self.setpoints, key=lambda level: abs(level.value) * level.unit.scale)
        return {level.unit.dimension: level for level in rising}

    @property
    def inspects_to_verify(self) -> bool:
        """Whether it is a verification's item of checks alone, in which any no is a result."""
        return self.item.verifies and not self.positions

    @cached_property
    def block_seconds(self) -> tuple[float, ...]:
        """The estimated duration of each block, in seconds."""
        totals = [0.0] * len(self.blocks)
        for number, step in self.walk():
            totals[number] += step.planned_seconds()
        return tuple(totals)

    @cached_property
    def spans(self) -> dict[str, float]:
        """The UUT's full scale as the standard and the UUT read it."""
        return {role: full_scale(self.item, self.model, role) for role in (Role.STANDARD, Role.UUT)}

    @cached_property
    def structure(self) -> str:
        """A digest of what each block reads. Two plans with the same one can share a run's readings."""
        reads = [
            (
                block,
                r.position,
                f"{r.point.value:.10g}",
                r.point.unit.text,
                *r.order,
                r.repeats,
                r.cycle,
                r.stroke,
                r.direction,
                *filter(None, [conditions_text(r.conditions).en]),
            )
            for block, r in self.reads
        ]
        return hashlib.sha256(repr((len(self.blocks), reads)).encode()).hexdigest()

    def limit(self, point: Quantity, of: str = "error", resolution: Quantity | None = None) -> float | None:
        """Return the reference limit at a point, in the UUT's unit, or None if there is none.

        `of` is "error", "repeatability" or "hysteresis". Digits are steps of `resolution`, which is one UUT's. A plan
        serves every UUT, so with none they are the sequence's own steps, or else left out.
        """
        if self.model.limit and of == "error":
            return self.model.limit(point)
        piece = limit_at(self.item, point)
        if self.item.data_sheet and not self.item.limits and of == "error":
            return self.item.data_sheet.limit(self.model.expected(point)[Role.UUT], {})
        if piece is None or (amount := getattr(piece, of)) is None:
            return None
        with at(f"limits.{self.item.limits.index(piece)}.{of}"):
            amount = amount.counting(resolution or self.item.uut.resolution) if amount.digits else amount
            if resolution is None:
                amount = replace(amount, digits=0.0)
            expected, via = self.model.expected(point), None
            if self.model.ideal_output:  # a transmitter's limit may be stated in the unit of its input
                via = self.model.standard, self.model.slope_at(expected[Role.STANDARD].value)
            return float(amount.size(expected[Role.UUT], self.spans[Role.UUT], via))
