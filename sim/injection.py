"""Setting scheduled faults off on a simulated bench."""

import random
from collections.abc import Sequence

from testexec.api import InputError, tr

from .bench import SimulatedBench
from .faults import OF_DIALECTS, OF_PHYSICS, OF_SENSORS, OF_THE_PC, OF_WIRES, Fault, is_watched, readings_in, schedule
from .physics import SimulatedRig
from .role_rig import RoleRig

_HOT_FOR = 2400.0


def _refuse_if_it_has_no_wire(bench: SimulatedBench, fault: Fault) -> None:
    needs_a_wire = fault.kind in OF_WIRES | OF_DIALECTS | OF_SENSORS
    if needs_a_wire and not any(bench.wires_of(rig, fault.instrument) for rig in bench.rigs.values()):
        text = tr("name a wired instrument after a colon, one of: {names}.", names=", ".join(bench.wired))
        raise InputError(text, place=f"--fault {fault.kind}")


def inject(bench: SimulatedBench, typed: Sequence[str], seed: int, session: int = 0) -> list[Fault]:
    """Arrange for the `typed` faults to strike, and return them all. None strikes in a resumed `session`."""
    if not typed:
        return []
    procedures = [rig.procedure for rig in bench.rigs.values()]
    wired = any(bench.wires_of(rig, None) for rig in bench.rigs.values())
    possible = [*(OF_WIRES if wired else ()), *(OF_PHYSICS if all(map(is_watched, procedures)) else ["ambient"])]
    faults = list(schedule(typed, seed, readings_in(procedures), possible))
    for fault in faults:
        _refuse_if_it_has_no_wire(bench, fault)
    waiting = [fault for fault in faults if fault.kind not in OF_THE_PC and not session]
    generator = random.Random(f"targets {seed}")

    def strike(rig: SimulatedRig | RoleRig) -> None:
        for fault in [fault for fault in waiting if fault.after <= bench.readings]:
            if fault.kind in OF_PHYSICS:
                _disturb(bench, rig, fault)
            elif fault.kind in OF_SENSORS and (sensors := bench.couplings_of(rig, fault.instrument or "uut")):
                generator.choice(sensors).opened_by = fault
            elif fault.kind not in OF_SENSORS and (wires := bench.wires_of(rig, fault.instrument)):
                generator.choice(wires).armed.append(fault)
            else:
                continue
            waiting.remove(fault)

    if waiting:
        bench.on_reading = strike
    return faults


def _disturb(bench: SimulatedBench, rig: SimulatedRig | RoleRig, fault: Fault) -> None:
    """Arrange a fault of the physics. It strikes when the source is next set, or the room's thermometer is read."""
    plant, releases = rig.plant, rig.plant.releases
    span = max(
        (abs(level.to(plant.unit)) for level in rig.procedure.setpoints if level.unit.fits(plant.unit)), default=0
    )
    missed: list[float] = []

    def push(setpoint: float) -> float:
        missed.append(setpoint)
        if fault.kind == "unsettled" and plant.releases != releases:
            return 0.0
        if fault.kind == "stuck" and setpoint != missed[0]:
            return 0.0
        fault.has_struck = True
        return span if fault.kind == "runaway" else -0.07 * span

    if fault.kind == "ambient":
        bench.hot_until[fault] = rig.now() + _HOT_FOR
    else:
        plant.disturbance = push
        plant.runs_away |= fault.kind == "runaway"
