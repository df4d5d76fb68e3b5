"""The simulated bench for a sequence: its physics, its twins, its operator, and the station that names them."""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from testexec.api import (
    Equipment,
    InputError,
    Procedure,
    Prompt,
    Quantity,
    Settings,
    checked,
    laid_over,
    parse_unit,
    range_of,
    tr,
)

from .faults import Fault, counted_role
from .keys import MeterKeys, Simulation, perfect_but_for
from .modbus_and_nmea import ModbusTwin, NmeaTwin
from .physics import ROOM, Plant, SimulatedMeter, SimulatedRig, SimulatedUut, least_limit
from .role_rig import Pt100, RoleMeter, RoleRig
from .twins import Coupling, Twin, definition
from .wire import Wire

Data = dict[str, Any]
_HEADROOM = 0.1  # of the span: how far past the UUT's range the source's safe limits lie
_UNWORDED: dict[str, Callable[[Coupling], ModbusTwin | NmeaTwin]] = {"modbus": ModbusTwin, "nmea-0183": NmeaTwin}
_HOT = 45.0
_STEPS_BY_HAND = 1000
_LABORATORY = {
    "name": {"en": "Simulated laboratory", "zh": "模拟实验室"},
    "address": {"en": "No address: nothing here was measured", "zh": "无地址：未进行实际测量"},
}
_CERTIFICATE = {"number": "SIM-0001", "issued_by": _LABORATORY["name"], "due": "2099-12-31"}


class SimulatedBench:
    """The simulated instruments, physics and operator for some procedures, with `uuts` UUTs in each.

    `seed` fixes the hidden errors. `session` changes only the noise, so a resumed run meets the same UUTs.
    `now` gives the time in seconds. With `uut_gain`, that is the only error on the bench.
    """

    def __init__(
        self,
        procedures: Sequence[Procedure],
        uuts: int,
        seed: int,
        session: int,
        now: Callable[[], float],
        uut_gain: float | None = None,
    ) -> None:
        self.wires: dict[str, Wire] = {}
        self.couplings: dict[str, Coupling] = {}
        self.rigs: dict[str, SimulatedRig | RoleRig] = {}
        self.uuts: dict[str, list[SimulatedUut]] = {}
        self.readings = 0  # of one UUT, by which faults are timed
        self.on_reading: Callable[[SimulatedRig | RoleRig], None] = lambda rig: None
        self.hot_until: dict[Fault, float] = {}  # when each fault of the room is over
        self._by_hand: dict[str, list[SimulatedMeter]] = {}
        self._worked_by_hand: dict[str, Settings] = {}  # those of a laboratory's own station
        self._instruments: Data = {}
        self._roles: Data = {}
        # For each item: each UUT's readings, and under None the most.
        self._counts: dict[str, Counter[SimulatedMeter | None]] = defaultdict(Counter)
        self._answers: dict[str, str | bool] = {}
        self._on_a_scanner: dict[str, str] = {}  # the entry whose address each further channel shares
        self._seed, self._session, self._now = seed, session, now
        self._uut_gain = uut_gain
        room = {
            "ambient_temperature": self._meter("room", lambda _: self._room_temperature(), "°C"),
            "ambient_humidity": self._meter("humidity", lambda _: 50.0, "%RH"),
        }
        for role, meter in room.items():
            self._roles[role] = self._add(role, "text", Coupling(meter), {})
        for procedure in procedures:
            if procedure.roles:
                short = procedure.name.rpartition("/")[2]
                try:
                    build = self._build_roles if procedure.model.roles else self._build
                    build(procedure, f"{short}-" if len(procedures) > 1 else "", uuts)
                except InputError as error:
                    raise InputError(
                        tr("the simulation of {procedure}: {error}", procedure=procedure.name, error=error)
                    ) from None

    @property
    def wired(self) -> list[str]:
        """The names of the instruments that have a twin, with each channel of a scanner."""
        return [*self.wires, *self._on_a_scanner]

    def station(self, address: Callable[[str], str]) -> Data:
        """Return this bench as the data of a station file. `address` maps an instrument's name to its address."""
        instruments = {
            name: {
                **keys,
                **({"address": address(wired)} if (wired := self._on_a_scanner.get(name, name)) in self.wires else {}),
            }
            for name, keys in self._instruments.items()
        }
        return {
            "name": "simulated",
            "laboratory": _LABORATORY,
            "policy": {"reconnect": False},
            "instruments": instruments,
            "roles": self._roles,
        }

    def _room_temperature(self) -> float:
        temperature = ROOM
        for fault, until in self.hot_until.items():
            if self._now() < until:
                fault.has_struck, temperature = True, _HOT
        return temperature

    def _meter(self, name: str, truth: Callable[[float], float], symbol: str) -> SimulatedMeter:
        meter = SimulatedMeter(truth, parse_unit(symbol), self._now, f"{self._seed} {name} {self._session}")
        meter.noise, meter.step = 0.05, 0.1
        return meter

    def _add(self, name: str, driver: str, coupling: Coupling, keys: Data) -> str:
        self.couplings[name] = coupling
        serial = str(keys.get("serial") or f"SIM-{name}".upper())
        entry = {"driver": driver, "model": f"simulated {driver}", "serial": serial, **keys}
        if driver != "operator":
            described = definition(driver)
            entry |= copy.deepcopy(described.get("station", {}))
            entry |= copy.deepcopy(described.get("station_of_source", {})) if coupling.plant else {}
            entry |= {"unit": coupling.meter.unit.text} if "unit" in entry else {}
            twin = _UNWORDED[driver](coupling) if driver in _UNWORDED else Twin(driver, serial, coupling)
            self.wires[name] = Wire(name, twin, self._now)
        self._instruments[name] = entry
        return name

    def _keys(self, procedure: Procedure) -> Simulation:
        keys = checked(
            Simulation, laid_over(dict(procedure.model.simulation), procedure.item.simulation), "[simulation]"
        )
        return keys if self._uut_gain is None else perfect_but_for(keys, self._uut_gain, procedure)

    def _build(self, procedure: Procedure, prefix: str, uuts: int) -> None:
        keys = self._keys(procedure)
        rig = self.rigs[procedure.name] = SimulatedRig(procedure, keys, f"{self._seed} {procedure.name}", self._now)
        self._answers |= keys.answers
        plant, model, roles = rig.plant, procedure.model, dict[str, Any]()
        self._roles[procedure.name] = roles

        seed = f"{rig.seed} standard {self._session}"
        if not procedure.positions:  # checks at a load, with nothing read
            idle = Coupling(SimulatedMeter(lambda _: plant.level, plant.unit, self._now, seed), plant)
            roles["source"] = self._add(f"{prefix}source", keys.source.driver, idle, {"limits": _limits(procedure)})
            return
        meter = SimulatedMeter(rig.for_standard, model.standard, self._now, seed)
        top = model.expected(range_of(procedure.item)[1])["standard"].value
        meter.set_up(
            keys.standard, procedure.spans["standard"], least_limit(procedure) / abs(model.slope_at(top)) / 200
        )
        standard = _facts(procedure, "standard", keys.standard)
        standard["certificate"] = _CERTIFICATE
        rig.equipment["standard"] = checked(Equipment, standard, "standard")

        shared = procedure.item.source_is_standard or keys.standard.driver == "source"
        if procedure.item.source_is_standard:
            meter = SimulatedMeter(lambda _: plant.setpoint, plant.unit, self._now, seed)
        if "source" in procedure.roles:
            own = meter if shared else SimulatedMeter(lambda _: plant.level, plant.unit, self._now, seed)
            roles["source"] = self._add_source(rig, f"{prefix}source", own, standard if shared else {})
        if "standard" in procedure.roles:
            name = f"{prefix}standard"
            roles["standard"] = (
                roles["source"] if shared else self._add(name, keys.standard.driver, Coupling(meter), standard)
            )
        if "medium" in procedure.roles:
            medium = self._meter("medium", lambda _: 40.0, "°C")
            roles["medium"] = self._add(f"{prefix}medium", "text", Coupling(medium), {})

        roles["uut"] = self._add_uuts(rig, prefix, uuts)
        by_hand = [name for name in (roles.get("standard"), *roles["uut"]) if name and name not in self.wires]
        self._by_hand |= {key: [self.couplings[name].meter for name in by_hand] for key in by_hand}

    def _add_source(self, rig: SimulatedRig, name: str, meter: SimulatedMeter, as_a_standard: Data) -> str:
        keys, facts, ratio = rig.keys.source, {"limits": _limits(rig.procedure), **as_a_standard}, 1.0
        if keys.convert:
            facts["convert"], ratio = keys.convert, Quantity.parse(keys.convert.get("ratio", 1)).to("")
        return self._add(name, keys.driver, Coupling(meter, rig.plant, ratio), facts)

    def _add_uuts(self, rig: SimulatedRig, prefix: str, count: int) -> list[str]:
        procedure, keys, names = rig.procedure, rig.keys.uut, []
        uuts = self.uuts[procedure.name] = [SimulatedUut(rig, number, self._session) for number in range(count)]
        for uut in uuts:
            uut.on_read = partial(self._count, rig, uut)
        for number, uut in enumerate(uuts, 1):
            facts = {**_facts(procedure, "uut", keys), "resolution": str(Quantity(uut.step, uut.unit))}
            if keys.accuracy:
                facts["certificate"] = _CERTIFICATE
            rig.equipment["uut"] = checked(Equipment, facts, "uut")
            if uut.unit.fits(parse_unit("°C")):  # it shows temperatures, whatever its sensor
                facts["unit"] = uut.unit.text
            name = f"{prefix}uut-{number}" if count > 1 else f"{prefix}uut"
            names.append(self._add(name, keys.driver, Coupling(uut), facts))
        return names

    def _build_roles(self, procedure: Procedure, prefix: str, uuts: int) -> None:
        keys = self._keys(procedure)
        rig = self.rigs[procedure.name] = RoleRig(procedure, keys, f"{self._seed} {procedure.name}", self._now)
        roles = self._roles[procedure.name] = dict[str, Any]()
        self._answers |= keys.answers
        rig.try_the_formulas()
        for role in procedure.roles:
            own, names = rig.keys_of(role), []
            facts = {**_facts_of_a_role(procedure, role), **own.station}
            varies = len({procedure.unit_at(role, read.point).dimension for _, read in procedure.reads}) > 1
            is_idle = not any(role in step.planned_roles() for _, step in procedure.walk())
            driver = own.driver or ("operator" if varies or is_idle else "text")
            for number in range(uuts if role == "uut" else 1):
                meter = RoleMeter(rig, role, number, self._session)
                if role == counted_role(procedure):
                    meter.on_read = partial(self._count, rig, meter)
                sensor = Pt100(meter, self._now) if facts.get("convert") == {"kind": "pt100"} else meter
                name = f"{prefix}{role}-{number + 1}" if role == "uut" and uuts > 1 else f"{prefix}{role}"
                names.append(self._add(name, driver, Coupling(sensor, rig.plants.get(role)), facts))
                self._share_a_scanner(name, driver)
            roles[role] = names if role == "uut" and role not in procedure.sources else names[0]

    def _share_a_scanner(self, name: str, driver: str) -> None:
        """Make an entry the next channel of the bench's first scanner of its kind, if it is one."""
        if driver == "operator" or not (first := definition(driver).get("coupling", {}).get("scans")):
            return
        host = next(other for other in self.wires if self._instruments[other]["driver"] == driver)
        twin = self.wires[host].twin
        assert isinstance(twin, Twin)
        channel = int(first) + len(twin.channels)
        twin.channels[str(channel)] = self.couplings[name]
        self._instruments[name] |= {"channel": channel, "serial": self._instruments[host]["serial"]}
        if name != host:
            self._on_a_scanner[name] = host
            del self.wires[name]

    def connect_for(self, item: str) -> None:
        """Connect the instruments for an item. Here each item has its own, so there is nothing to do."""

    def couplings_of(self, rig: SimulatedRig | RoleRig, role: str) -> list[Coupling]:
        """Return what those of an item's instruments measure that have `role` as their role or name."""
        named = self._roles[rig.procedure.name].get(role, role)
        names = named if isinstance(named, list) else [named]
        return [self.couplings[name] for name in names if name in self.couplings]

    def go_to(self, item: str, point: Quantity, conditions: Mapping[str, object]) -> None:
        """Connect an item's bench for a point, as the run is about to set or read it."""
        if isinstance(rig := self.rigs.get(item), RoleRig):
            rig.go_to(point, {name: str(value) for name, value in conditions.items()})

    def _count(self, rig: SimulatedRig | RoleRig, meter: SimulatedMeter) -> None:
        """Count the readings of an item's UUT that is read most, since any other may be left out."""
        counts = self._counts[rig.procedure.name]
        counts[meter] += 1
        if counts[meter] > counts[None]:
            counts[None] += 1
            self.readings += 1
            self.on_reading(rig)

    def wires_of(self, rig: SimulatedRig | RoleRig, role: str | None) -> list[Wire]:
        """Return the wires of an item's instruments: all of them, or those with `role` as their role or name."""
        roles = {**self._roles, **self._roles[rig.procedure.name]}
        role = counted_role(rig.procedure) if role == "uut" else role
        chosen = [roles.get(role, role)] if role else self._roles[rig.procedure.name].values()
        names: list[str] = []
        for given in chosen:
            names += given if isinstance(given, list) else [given]
        return [
            self.wires[name]
            for name in dict.fromkeys(self._on_a_scanner.get(n, n) for n in names)
            if name in self.wires
        ]

    def ask(self, prompt: Prompt) -> str:
        """Answer a prompt as the simulated operator, who does as asked and finds all in order."""
        if prompt.action == "answer":
            answer = self._answers.get(prompt.instrument, True)
            return ("no", "yes")[answer] if isinstance(answer, bool) else answer
        coupling = self.couplings.get(prompt.instrument)
        if coupling is None:
            for rig in self.rigs.values():
                rig.plant.has_leads_on_aux = False
            return "yes"
        plant = coupling.plant
        match prompt.action:
            case "read":
                value = coupling.meter.read()
                return self._typed(prompt, Quantity(value, coupling.meter.unit)) if math.isfinite(value) else "open"
            case "closed" | "ramp" | "start_ramp":
                return "yes" if self._on_a_ramp(prompt, coupling) else "no"
            case "set" if plant and prompt.level:
                plant.drive(prompt.level.to(plant.unit))
                plant.arrive()
            case "trim" if plant and prompt.level:
                self._trim(coupling, prompt.level)
            case "safe":
                coupling.act("release")
            case "zero" | "shut_off":
                coupling.act(prompt.action)
            case "start" | "stop":
                for meter in self._by_hand[prompt.instrument]:
                    getattr(meter, prompt.action)()
        return "yes"

    def _typed(self, prompt: Prompt, level: Quantity) -> str:
        """Return a reading as the operator types it. A sensor's is its resistance or its voltage, if that is asked."""
        settings = self._worked_by_hand.get(prompt.instrument)
        if settings and settings.convert and prompt.unit and not level.unit.fits(prompt.unit):
            own = settings.convert.reading_at(level).converted(prompt.unit)
            return f"{own.value:.5f} {own.unit}"
        return f"{level.value:.12g} {level.unit}"

    def _on_a_ramp(self, prompt: Prompt, coupling: Coupling) -> bool:
        """Do the operator's part in a ramp, and return the answer to its question."""
        plant, end = coupling.plant, prompt.level
        if plant is None or end is None:
            return isinstance(coupling.meter, RoleMeter) and coupling.meter.is_closed()
        if prompt.action == "ramp":
            return self._ramp(plant, end.to(plant.unit))
        plant.ramp(end.to(plant.unit), prompt.rate * end.unit.factor_to(plant.unit))
        return True

    def _ramp(self, plant: Plant, end: float) -> bool:
        """Move a source by hand until a contact changes, and return whether one did."""
        rigs = [rig for rig in self.rigs.values() if isinstance(rig, RoleRig) and plant in rig.plants.values()]
        meters, start = [meter for rig in rigs for meter in rig.meters], plant.level
        before = [meter.is_closed() for meter in meters]
        for number in range(1, _STEPS_BY_HAND + 1):
            plant.drive(start + (end - start) * number / _STEPS_BY_HAND)
            plant.arrive()
            if [meter.is_closed() for meter in meters] != before:
                return True
        return False

    def _trim(self, source: Coupling, mark: Quantity) -> None:
        name, rig = next((name, rig) for name, rig in self.rigs.items() if rig.plant is source.plant)
        assert isinstance(rig, SimulatedRig)
        uut, plant = self.uuts[name][0], rig.plant
        plant.drive(plant.setpoint + (mark.to(uut.unit) - uut.read()) / rig.model.slope_at(plant.setpoint))
        plant.arrive()


def _facts(procedure: Procedure, role: str, keys: MeterKeys) -> Data:
    """What the station says of a meter. The accuracy is copied as the sequence wrote it."""
    unit = getattr(procedure.model, role)
    top = max(abs(procedure.model.expected(read.point)[role].value) for _, read in procedure.reads)
    facts: Data = {"full_scale": str(Quantity(max(top, procedure.spans[role]), unit))}
    if keys.accuracy:
        facts["accuracy"] = procedure.item.simulation[role]["accuracy"]
    return facts


def _facts_of_a_role(procedure: Procedure, role: str) -> Data:
    """What the station says of a declared role, unless the sequence does: a certificate, and a source's limits."""
    facts: Data = {"certificate": _CERTIFICATE} if role in procedure.standards else {}
    levels = [step.target for step in procedure.sets if step.role == role]
    limits = []
    for unit in {level.unit.dimension: level.unit for level in levels}.values():
        ends = [0.0, *(level.to(unit) for level in levels if level.unit.fits(unit))]
        room = _HEADROOM * ((max(ends) - min(ends)) or 1.0)
        limits.append([str(Quantity(min(ends) - room, unit)), str(Quantity(max(ends) + room, unit))])
    return facts | ({"limits": limits[0], "more_limits": limits[1:]} if limits else {})


def _limits(procedure: Procedure) -> list[str]:
    unit, model = procedure.roles["source"], procedure.model
    ends = [setpoint.value for setpoint in procedure.setpoints]
    if procedure.item.range and not model.total:
        ends = [model.expected(end)["source"].value for end in range_of(procedure.item)]
        ends += (
            [-max(ends)]
            if min(setpoint.value for setpoint in procedure.setpoints) < 0 and procedure.item.directions
            else []
        )
    low, high = min(*ends, 0.0), max(*ends, 0.0)
    room = _HEADROOM * ((high - low) or 1.0) * 1.01
    return [str(Quantity(low - room, unit)), str(Quantity(high + room, unit))]
