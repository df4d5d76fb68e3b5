"""A laboratory's own station on the simulated bench. Twins stand in for its instruments, under their own names.

The physics are those of the simulated bench. An instrument keeps its driver if a twin speaks that dialect, and
otherwise gets the general text driver's twin. Either way it keeps its conversion, safe limits and accuracy.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from testexec.api import Equipment, Procedure, Quantity, Settings, Unit, parse_unit

from .bench import Data, SimulatedBench
from .physics import ROOM, Plant, SimulatedMeter
from .twins import Coupling, Twin, definition, has_twin
from .wire import Wire

Filled = Mapping[str, Sequence[tuple[str, Settings]]]

_OF_ANY_DRIVER = {*Equipment.model_fields, "limits", "more_limits", "convert"}
_OF_THE_LINE = ("address", "baud", "framing", "command_end", "reply_end", "flow", "gap")


def _as_it_reads(meter: SimulatedMeter, settings: Settings, now: Callable[[], float]) -> SimulatedMeter:
    """Return a meter that gives what the instrument itself would, before its conversion, curve and corrections."""
    convert = settings.convert if settings.driver != "operator" else None
    if not (convert or settings.curve or settings.corrections):
        return meter

    def own(_: float) -> float:
        level = settings.uncorrected(Quantity(meter.read(), meter.unit))
        if settings.curve:
            return settings.curve.y(level.to(settings.curve.range[1].unit))
        return convert.reading_at(level).value if convert else level.value

    unit = meter.unit
    if settings.curve:
        unit = settings.curve.unit
    elif convert:
        unit = convert.raw_unit(meter.unit)
    return _Behind(own, unit, now, meter)


class _Behind(SimulatedMeter):
    """A meter that passes on another's readings, and is zeroed, started and stopped with it."""

    def __init__(
        self, truth: Callable[[float], float], unit: Unit, now: Callable[[], float], meter: SimulatedMeter
    ) -> None:
        super().__init__(truth, unit, now, "")
        self._meter = meter

    def zero(self) -> None:
        self._meter.zero()

    def start(self) -> None:
        self._meter.start()

    def stop(self) -> None:
        self._meter.stop()


def _coupled(meter: SimulatedMeter, plant: Plant | None, settings: Settings, now: Callable[[], float]) -> Coupling:
    coupling = Coupling(_as_it_reads(meter, settings, now), plant)
    if plant and settings.convert:
        convert, unit = settings.convert, plant.unit
        coupling.gives = lambda setting: convert.apply(setting, unit, convert.usual_junction)
    return coupling


class RehearsedBench(SimulatedBench):
    """The simulated bench behind a laboratory's `station`. `filled` has the instruments of each procedure."""

    def __init__(
        self, station: Data, filled: Sequence[Filled], procedures: Sequence[Procedure], *others: Any, **named: Any
    ) -> None:
        super().__init__(procedures, *others, **named)
        made, made_roles = self.couplings, self._roles
        self._own_station = copy.deepcopy(station)
        self._in_item: dict[str, dict[str, Coupling]] = {}  # what each instrument is connected to
        self.wires, self.couplings = {}, {}
        self._instruments, self._roles, self._on_a_scanner, self._by_hand = {}, {}, {}, {}
        for procedure, roles in zip(procedures, filled, strict=True):
            self._stand_in_for(procedure, roles, {**made_roles, **made_roles.get(procedure.name, {})}, made)
        for keys in list(self._instruments.values()):  # the job's conversions may need none of the cold junctions
            junction = keys.get("convert", {}).get("cold_junction")
            if junction in station.get("instruments", {}) and junction not in self._instruments:
                self._add(junction, "text", self._made_for(None, 0, made), {})

    def _stand_in_for(self, procedure: Procedure, filled: Filled, named: Data, made: Mapping[str, Coupling]) -> None:
        """`named` has the names, among those `made`, of what the simulated bench has in each role."""
        roles = self._roles[procedure.name] = {}
        meters: dict[str, SimulatedMeter] = {}
        plants: dict[str, Plant] = {}
        keys: dict[str, Settings] = {}
        for role, entries in sorted(filled.items(), key=lambda pair: pair[0] not in procedure.sources):
            names = []
            for number, (name, settings) in enumerate(entries):
                if settings.driver == "operator" and (name == "operator" or (role == "uut" and len(entries) > 1)):
                    name = self._for_a_person(name, f"{procedure.name} {role} {number + 1}")
                coupling = self._made_for(named.get(role), number, made)
                meters[name], keys[name] = coupling.meter, settings  # a source's own reading gives way to a meter's
                if coupling.plant and role in procedure.sources:
                    plants[name] = coupling.plant
                names.append(name)
            if names and role != "cold_junction":
                is_a_list = len(names) > 1 or (role == "uut" and role not in procedure.sources)
                roles[role] = names if is_a_list else names[0]
        self._couple(procedure, keys, meters, plants)

    def _couple(
        self,
        procedure: Procedure,
        keys: Mapping[str, Settings],
        meters: Mapping[str, SimulatedMeter],
        plants: Mapping[str, Plant],
    ) -> None:
        """Connect each of an item's instruments, by name, to the meter and the plant that it stands for."""
        here = self._in_item[procedure.name] = {}
        for name, settings in keys.items():
            here[name] = _coupled(meters[name], plants.get(name), settings, self._now)
            if name not in self.couplings:
                self._stand_in(name, settings, here[name])
        by_hand = [name for name in keys if name not in self.wires and name not in self._on_a_scanner]
        self._by_hand |= {name: [here[each].meter for each in by_hand] for name in by_hand}

    def _for_a_person(self, name: str, use: str) -> str:
        """Return a name for one use of the operator, so that the simulated one knows what it is asked to read."""
        own = self._own_station.setdefault("instruments", {})
        own[f"{name}, {use}"] = own.get(name, {"driver": "operator"})
        return f"{name}, {use}"

    def _made_for(self, named: str | list[str] | None, number: int, made: Mapping[str, Coupling]) -> Coupling:
        """What the simulated bench has no role for is a thermometer in the room, as a cold junction's is."""
        if named is None:
            return Coupling(SimulatedMeter(lambda _: ROOM, parse_unit("°C"), self._now, ""))
        return made[named[number] if isinstance(named, list) else named]

    def _sharing(self, keys: Data) -> list[str]:
        instruments = self._own_station["instruments"]
        return [name for name, other in instruments.items() if other.get("address") == keys.get("address")]

    def _has_its_own_twin(self, keys: Data) -> bool:
        """A twin speaks one dialect on one channel, unless it is a scanner's."""
        if not has_twin(keys["driver"]):
            return False
        described = definition(keys["driver"])
        if "scans" in described.get("coupling", {}):
            return True
        is_told_its_dialect = described.get("station", {}).keys() - {"channel", "capacitance"}
        return not is_told_its_dialect and len(self._sharing(keys)) == 1 and keys.get("channel") in (None, 1)

    def _stand_in(self, name: str, settings: Settings, coupling: Coupling) -> None:
        keys = copy.deepcopy(self._own_station["instruments"][name])
        if settings.driver == "operator":
            self.couplings[name], self._instruments[name] = coupling, keys
            self._worked_by_hand[name] = settings
        elif self._has_its_own_twin(keys):
            self._add_its_own_twin(name, keys, coupling)
        else:
            facts = {key: value for key, value in keys.items() if key in _OF_ANY_DRIVER}
            self._add(name, "text", coupling, facts)

    def _add_its_own_twin(self, name: str, keys: Data, coupling: Coupling) -> None:
        self.couplings[name] = coupling
        self._instruments[name] = {key: value for key, value in keys.items() if key not in _OF_THE_LINE}
        host = next((other for other in self._sharing(keys) if other in self.wires), name)
        if host == name:
            twin = Twin(keys["driver"], str(keys.get("serial") or "SIM"), coupling)
            self.wires[name] = Wire(name, twin, self._now)
        else:
            self._on_a_scanner[name] = host
        self._connect(name, coupling)

    def _connect(self, name: str, coupling: Coupling) -> None:
        self.couplings[name] = coupling
        wire = self.wires.get(self._on_a_scanner.get(name, name))
        if wire is None:
            return
        wire.twin.coupling = coupling
        scans = definition(self._instruments[name]["driver"]).get("coupling", {}).get("scans")
        if scans and isinstance(wire.twin, Twin):
            wire.twin.channels[str(self._instruments[name].get("channel", scans))] = coupling

    def connect_for(self, item: str) -> None:
        """Connect each instrument to what it measures in an item, since one may serve in several."""
        for name, coupling in self._in_item.get(item, {}).items():
            self._connect(name, coupling)

    def station(self, address: Callable[[str], str]) -> Data:
        """Return the laboratory's station with the twins in it. It keeps its details and its policy."""
        kept: Data = {key: self._own_station[key] for key in ("laboratory", "policy") if key in self._own_station}
        return {**super().station(address), "policy": {}, **kept}
