"""`sim serve`: the twins on loopback TCP ports and ptys, so that the real transports are exercised."""

import json
import os
import selectors
import socket
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from testexec.api import InputError, Procedure, Prompt, Quantity, Text, tr

from .bench import SimulatedBench
from .faults import OF_THE_PC
from .injection import inject
from .wire import Wire


class Pty:
    """A serial port behind a link of a fixed name, as udev gives one. It can vanish, and return as another."""

    def __init__(self, wire: Wire, path: Path, selector: selectors.BaseSelector) -> None:
        self.path = path
        self._wire = wire
        self._selector = selector
        self._ends: tuple[int, int] | None = None
        self.follow()

    def follow(self) -> None:
        """Open the pty and its link, unless it is open already or its wire is gone."""
        if sys.platform != "win32" and self._ends is None and not self._wire.gone:
            import tty

            ours, theirs = self._ends = os.openpty()  # theirs stays open, so that the port outlives each run
            tty.setraw(theirs)
            os.set_blocking(ours, False)
            self.path.symlink_to(os.ttyname(theirs))
            self._selector.register(ours, selectors.EVENT_READ, partial(self._talk, ours, theirs))

    def stream(self) -> None:
        """Write whatever the twin sends unasked."""
        with suppress(OSError):
            if self._ends:
                os.write(self._ends[0], self._wire.twin.idle())

    def _talk(self, ours: int, theirs: int) -> None:
        try:
            with suppress(BlockingIOError):
                os.write(ours, self._wire.exchange(os.read(ours, 4096)))
        except ConnectionError:
            self._selector.unregister(ours)
            self.path.unlink()
            os.close(ours)
            os.close(theirs)
            self._ends = None


class Server:
    """A simulated bench whose twins listen on loopback TCP ports or on ptys, with a control port for the runs.

    `transport` is tcp, pty, or both in turn. The links to the ptys are made in `folder`. `make` makes the bench.
    """

    def __init__(
        self,
        procedures: Sequence[Procedure],
        uuts: int,
        seed: int,
        transport: str,
        faults: Sequence[str],
        folder: Path,
        make: Callable[..., SimulatedBench] = SimulatedBench,
    ) -> None:
        self._selector = selectors.DefaultSelector()
        self._began = time.monotonic()
        self._skipped = 0.0
        self.bench = make(procedures, uuts, seed, 0, self.now)
        self._faults = inject(self.bench, faults, seed)
        self._ptys: list[Pty] = []
        self._links: dict[socket.socket, Wire] = {}
        self.addresses: dict[str, str] = {}
        for index, (name, wire) in enumerate(self.bench.wires.items()):
            pty = transport == "pty" or (transport == "both" and index % 2 and sys.platform != "win32")
            self.addresses[name] = (
                self._pty(wire, folder) if pty else f"127.0.0.1:{self._listen(partial(self._talk, wire), wire)}"
            )
        self._control = self._listen(self._obey)

    def now(self) -> float:
        """Real time, plus every wait that a run has skipped."""
        return time.monotonic() - self._began + self._skipped

    def station(self) -> dict[str, Any]:
        """Return the data of the station file with which a run reaches this server."""
        faults = [f"{fault.kind}@{fault.after}" for fault in self._faults if fault.kind in OF_THE_PC]
        backend = {"name": "served", "control": self._control, "faults": faults}
        return {**self.bench.station(self.addresses.__getitem__), "backend": backend}

    def _listen(self, handle: Callable[[socket.socket], None], wire: Wire | None = None) -> int:
        listener = socket.create_server(("127.0.0.1", 0))

        def accept() -> None:
            link = listener.accept()[0]
            link.settimeout(5)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._selector.register(link, selectors.EVENT_READ, partial(handle, link))
            if wire:
                self._links[link] = wire

        self._selector.register(listener, selectors.EVENT_READ, accept)
        return int(listener.getsockname()[1])

    def _hang_up(self, link: socket.socket) -> None:
        self._selector.unregister(link)
        self._links.pop(link, None)
        link.close()

    def _talk(self, wire: Wire, link: socket.socket) -> None:
        with suppress(OSError):
            if data := link.recv(4096):
                if hasattr(socket, "TCP_QUICKACK"):  # else each command without a reply delays the next
                    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                link.sendall(wire.exchange(data))
                return
        self._hang_up(link)

    def _pty(self, wire: Wire, folder: Path) -> str:
        if sys.platform == "win32":
            raise InputError(tr("Windows has no ptys. Use --transport tcp."))
        self._ptys.append(Pty(wire, folder / f"tty{len(self._ptys)}", self._selector))
        return str(self._ptys[-1].path)

    def _obey(self, link: socket.socket) -> None:
        with suppress(OSError, ValueError, KeyError, TypeError), link.makefile("rb") as lines:
            request = json.loads(lines.readline(10_000))
            link.sendall(json.dumps(self._reply(request)).encode() + b"\n")
        self._hang_up(link)

    def _reply(self, request: dict[str, Any]) -> object:
        if request["do"] == "sleep":
            self._skipped += float(request["seconds"])
        elif request["do"] == "readings":
            return self.bench.readings
        elif request["do"] == "connect_for":
            self.bench.connect_for(request["item"])
        elif request["do"] == "go_to":
            self.bench.go_to(request["item"], Quantity.parse(request["point"]), request["conditions"])
        elif request["do"] == "ask":
            level = Quantity.parse(request["level"]) if request["level"] else None
            return self.bench.ask(
                Prompt("", Text(""), request["action"], request["instrument"], None, level, request["rate"])
            )
        return self.live()

    def live(self) -> list[str]:
        """The sources that are on or loaded, as the instruments themselves know it."""
        return [name for name, coupling in self.bench.couplings.items() if coupling.plant and coupling.plant.live]

    def _stream(self) -> None:
        for link, wire in self._links.items():
            with suppress(OSError):
                link.send(wire.twin.idle())
        for pty in self._ptys:
            pty.stream()

    def serve(self, say: Callable[[Text], None]) -> None:
        """Answer requests until interrupted. Call `say` whenever a source's output goes on or off."""
        live: list[str] = []
        while True:
            ready = self._selector.select(0.1)
            for key, _ in ready:
                key.data()
            if not ready:
                self._stream()
            for pty in self._ptys:
                pty.follow()
            was, live = live, self.live()
            for name in sorted(set(was) ^ set(live)):
                say((tr("{name}: output on") if name in live else tr("{name}: output off")).format(name=name))
