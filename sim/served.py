"""The back end of a served bench: real transports, with the server's clock and operator."""

import json
import socket
import threading
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from pydantic import Field

from testexec.api import Backend, BackendRequest, InstrumentError, Prompt, Quantity, Table, VirtualClock, checked, tr

from .faults import OF_THE_PC, schedule
from .pc_faults import PcFaults


class ServedOptions(Table):
    """The [backend] table that `testexec sim serve` writes."""

    name: str
    control: int = Field(ge=1, le=65535)  # a port on the loopback address
    faults: tuple[str, ...] = ()  # those that strike the runner, and not the bench


class ControlClient:
    """The client of a served bench's control port. Each call is one JSON line each way."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._lock = threading.Lock()

    def call(self, **request: object) -> Any:
        """Send a request and return the reply. Raise an InstrumentError if the server does not answer."""
        try:
            with self._lock, socket.create_connection(("127.0.0.1", self._port), 5) as link:
                link.sendall(json.dumps(request).encode() + b"\n")
                with link.makefile("rb") as replies:
                    return json.loads(replies.readline())
        except (OSError, ValueError) as error:
            raise InstrumentError(
                tr("the served bench does not answer ({error}). Start `testexec sim serve`.", error=error)
            ) from None

    def ask(self, prompt: Prompt) -> str:
        """Pass a prompt to the server's simulated operator, and return the answer."""
        level = prompt.level and str(prompt.level)
        return str(
            self.call(do="ask", action=prompt.action, instrument=prompt.instrument, level=level, rate=prompt.rate)
        )

    def connect_for(self, item: str) -> None:
        """Tell the server's bench which item is next."""
        self.call(do="connect_for", item=item)

    def go_to(self, item: str, point: Quantity, conditions: Mapping[str, object]) -> None:
        """Tell the server's bench which point is next."""
        self.call(do="go_to", item=item, point=str(point), conditions={n: str(v) for n, v in conditions.items()})


class SharedClock(VirtualClock):
    """A virtual clock that tells the server of each wait, so that the bench's physics keeps up with the run."""

    def __init__(self, control: ControlClient, request: BackendRequest) -> None:
        super().__init__(request.speed, max(datetime.now(UTC), request.not_before or datetime.now(UTC)))
        self._control = control

    def skip(self, seconds: float) -> None:
        """Advance, and move the server's clock on by as much."""
        super().skip(seconds)
        with suppress(InstrumentError):  # if the server has gone, its instruments will say so
            self._control.call(do="sleep", seconds=seconds)


def served(request: BackendRequest) -> Backend:
    """Return the back end for a station that `testexec sim serve` wrote."""
    options = checked(ServedOptions, request.options, "[backend]")
    control = ControlClient(options.control)
    mishaps = PcFaults(
        schedule(options.faults, 0, 0, list(OF_THE_PC)), request.session, lambda: control.call(do="readings")
    )
    clock = SharedClock(control, request)
    backend = Backend(
        clock=clock,
        simulated=True,
        operator=control,
        on_point=control.go_to,
        on_item=control.connect_for,
        on_work=clock.skip,
    )
    return mishaps.wrap(backend)
