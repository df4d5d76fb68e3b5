"""What the simulated bench tells a run and `selftest` of itself."""

from collections.abc import Sequence

from .bench import SimulatedBench
from .faults import OF_DIALECTS, OF_WIRES, Fault, is_watched, readings_in

_OF_A_SOURCE = ("unsettled", "stuck", "runaway")


class BenchInspection:
    """A look behind the wires of one bench, on which some `faults` are to strike."""

    def __init__(self, bench: SimulatedBench, faults: Sequence[Fault]) -> None:
        self._bench = bench
        self._faults = faults
        self._procedures = [rig.procedure for rig in bench.rigs.values()]

    def live_sources(self) -> list[str]:
        """Return the names of the sources that are on or loaded."""
        return [name for name, coupling in self._bench.couplings.items() if coupling.plant and coupling.plant.live]

    def possible_faults(self) -> list[str]:
        """Return each fault of each wire, and those of a source that is watched and is not itself the UUT."""
        bench, readings = self._bench, readings_in(self._procedures)
        if not readings:
            return []
        when = min(3, max(1, readings // 3))
        wires = dict.fromkeys(wire.name for rig in bench.rigs.values() for wire in bench.wires_of(rig, None))
        faults = [f"{kind}:{name}@{when}" for name in wires for kind in (*OF_WIRES, *OF_DIALECTS)]
        if all(is_watched(each) and "uut" not in each.sources for each in self._procedures):
            faults += [f"{kind}@{when}" for kind in _OF_A_SOURCE]
        return faults

    def faults_still_to_strike(self) -> list[str]:
        """Return the faults that have not struck, as `--fault` takes them."""
        return [str(fault) for fault in self._faults if not fault.has_struck]

    def crash_half_way(self) -> str:
        """Return the fault that ends a run about half-way."""
        return f"plugin@{max(1, readings_in(self._procedures) // 2)}"

    def ons_after_a_runaway(self) -> int:
        """Return how often a wired source was switched on from off after it had begun to run away."""
        bench = self._bench
        plants = (each.plant for name, each in bench.couplings.items() if each.plant and name in bench.wires)
        return max((plant.ons_astray for plant in plants), default=0)
