"""A bench back end: where the ports, the clock and perhaps the operator come from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Protocol

from testexec.bench.clock import Clock, RealClock
from testexec.bench.operator import Operator
from testexec.bench.ports import Line, Port
from testexec.bench.prologix import open_port
from testexec.bench.settings import Settings
from testexec.procedure.conditions import Condition
from testexec.procedure.plan import Procedure
from testexec.units import Quantity

REHEARSED = "rehearsed"  # the key of [backend] that holds a laboratory's own station, for which it is to stand in
Filled = Mapping[str, Sequence[tuple[str, Settings]]]  # by role: each instrument's name in the station, and its keys


@dataclass(frozen=True)
class BackendRequest:
    """What a back end's factory is given, to make a Backend for one run.

    `options` is the station's [backend] table, `procedures` the planned items and `uuts` the number of UUTs. `speed` is
    how many times faster than real time a simulated clock should run, or None for no waiting. For a resumed run,
    `session` counts the earlier starts, and `not_before` is the last stored time, which the clock should not precede.
    Where a laboratory's own station is rehearsed, `filled` has its instruments for each item.
    """

    options: Mapping[str, Any]  # the station's [backend] table
    procedures: Sequence[Procedure] = ()
    uuts: int = 1
    speed: float | None = None
    session: int = 0  # how often the run has been started before
    not_before: datetime | None = None
    filled: Sequence[Filled] = ()


class Inspection(Protocol):
    """What a simulated bench knows of itself, for a rehearsal and for `selftest`."""

    def live_sources(self) -> list[str]:
        """Return the names of the sources that are on or loaded."""

    def possible_faults(self) -> list[str]:
        """Return each fault that can strike this bench and is no error of the UUT's own, as `--fault` takes it."""

    def faults_still_to_strike(self) -> list[str]:
        """Return the faults that were asked for and have not struck."""

    def crash_half_way(self) -> str:
        """Return the fault that ends a run about half-way, with no warning."""

    def ons_after_a_runaway(self) -> int:
        """Return how often a source was switched on from off after it had begun to run away."""


@dataclass(frozen=True)
class Backend:
    """The source of a bench's ports, its clock and perhaps its operator. The default is a real bench.

    `open` takes an address and a Line, and returns a Port. `simulated` marks its runs as simulated. `operator` answers
    prompts in place of a person. `station` holds station keys that the back end itself supplies. Before a setting
    or a reading, `on_point` is told the item's name, the point and its conditions, unless the Model's equation gives
    every role's reading from the source alone. `on_item` is told an item's name before its instruments are connected.
    `on_work` is told the seconds that readings or a load by hand should take, which a simulation does at once.
    """

    open: Callable[[str, Line], Port] = open_port
    clock: Clock = field(default_factory=RealClock)
    simulated: bool = False
    in_process: bool = False  # its instruments end with this process, so they need no lock or watchdog
    operator: Operator | None = None
    station: Mapping[str, Any] = field(default_factory=dict)
    on_point: Callable[[str, Quantity, Mapping[str, Condition]], None] = lambda item, point, conditions: None
    inspection: Inspection | None = None
    on_item: Callable[[str], None] = lambda item: None
    on_work: Callable[[float], None] = lambda seconds: None


BackendFactory = Callable[[BackendRequest], Backend]
