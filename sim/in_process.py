"""`--sim`: the twins behind a pyvisa-sim library in this process, on a virtual clock."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache, partial
from typing import Any
from urllib.parse import quote

import pyvisa
from pyvisa import constants
from pyvisa_sim import SimVisaLibrary
from pyvisa_sim.devices import Device, Devices

from testexec.api import Backend, BackendRequest, InputError, Line, Port, Table, VirtualClock, VisaPort, checked, tr

from .bench import SimulatedBench
from .injection import inject
from .inspection import BenchInspection
from .pc_faults import PcFaults
from .rehearsal import RehearsedBench
from .wire import Wire

_NAME = constants.ResourceAttribute.resource_name


class InProcessOptions(Table):
    """The [backend] table of a bench simulated in this process."""

    name: str
    seed: int = 0
    faults: tuple[str, ...] = ()
    rehearsed: dict[str, Any] | None = None  # a laboratory's own station, for which twins stand in
    uut_gain: float | None = None  # for selftest: the UUT is out by this share, and all else is perfect


class Library(SimVisaLibrary):  # type: ignore[misc]
    """A VISA library whose writes reach the twins through their wires.

    Silence is a time-out at once, since no real time passes.
    """

    def _init(self) -> None:
        self.sessions: dict[int, Any] = {}
        self.devices = Devices()
        self.wires: dict[str, Wire] = {}
        self._waiting: dict[int, bytes] = {}

    def _wire(self, session: int) -> Wire:
        return self.wires[self.sessions[session].attrs[_NAME]]

    def write(self, session: int, data: bytes) -> tuple[int, constants.StatusCode]:
        self._waiting[session] = self._waiting.get(session, b"") + self._wire(session).exchange(data)
        return len(data), constants.StatusCode.success

    def clear(self, session: int) -> constants.StatusCode:
        self._waiting.pop(session, None)
        self._wire(session).clear()
        return constants.StatusCode.success

    def read(self, session: int, count: int) -> tuple[bytes, constants.StatusCode]:
        data = self._waiting.pop(session, b"")
        if not data and self.sessions[session].attrs[constants.ResourceAttribute.timeout_value] >= 100:
            data = self._wire(session).twin.idle()  # a stream has ten lines a second
        if not data:
            raise pyvisa.VisaIOError(constants.StatusCode.error_timeout)
        return data, constants.StatusCode.success


def _address(name: str) -> str:
    return f"TCPIP0::sim-{quote(name, safe='')}::inst0::INSTR"


def in_process(request: BackendRequest) -> Backend:
    """Return the back end for `--sim`: twins in this process, a virtual clock and a simulated operator."""
    options = checked(InProcessOptions, request.options, "[backend]")
    clock = VirtualClock(request.speed, max(datetime.now(UTC), request.not_before or datetime.now(UTC)))
    make: Callable[..., SimulatedBench] = SimulatedBench
    if options.rehearsed is not None:
        make = partial(RehearsedBench, options.rehearsed, request.filled)
    bench = make(request.procedures, request.uuts, options.seed, request.session, clock.monotonic, options.uut_gain)

    faults = inject(bench, options.faults, options.seed, request.session)
    if any(fault.kind == "hang" for fault in faults):
        raise InputError(tr("--fault hang needs the watchdog, so give it to `testexec sim serve`."))

    @cache
    def manager() -> pyvisa.ResourceManager:
        # pyvisa keeps one library for each class and path, so each bench needs its own class.
        library = type("BenchLibrary", (Library,), {})("sim")
        for name, wire in bench.wires.items():
            library.wires[_address(name)] = wire
            library.devices.add_device(_address(name), Device(name, b";"))
        return pyvisa.ResourceManager(library)

    def open_port(address: str, line: Line) -> Port:
        return VisaPort(address, line, manager())

    backend = Backend(
        open_port,
        clock,
        simulated=True,
        in_process=True,
        operator=bench,
        station=bench.station(_address),
        on_point=bench.go_to,
        inspection=BenchInspection(bench, () if request.session else faults),
        on_item=bench.connect_for,
        on_work=clock.skip,
    )
    return PcFaults(faults, request.session, lambda: bench.readings).wrap(backend)
