"""Faults of the PC that runs the bench: signals, a hang, a full disk, a failing plugin, nobody there."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from testexec.api import Backend, InputError, Line, Prompt, tr

from .faults import OF_THE_PC, Fault


class PcFaults:
    """The scheduled faults of the PC. They strike only in a run's first session, so that it can be resumed."""

    def __init__(self, faults: Iterable[Fault], session: int, readings: Callable[[], int]) -> None:
        self.waiting = [fault for fault in faults if fault.kind in OF_THE_PC and not session]
        self._readings = readings
        if sys.platform == "win32" and any(fault.kind == "disk-full" for fault in self.waiting):
            raise InputError(tr("--fault disk-full cannot be simulated on Windows."))

    def _due(self, *kinds: str) -> str | None:
        for fault in self.waiting:
            if fault.kind in kinds and self._readings() >= fault.after:
                self.waiting.remove(fault)
                fault.has_struck = True
                return fault.kind
        return None

    def _strike(self) -> None:
        match self._due("plugin", "disk-full", "sigint", "sigterm", "kill", "hang"):
            case "plugin":
                raise SystemExit("a simulated plugin failed")  # not an Exception, which would only be retried
            case "sigint" | "sigterm" as name:
                signal.raise_signal(getattr(signal, name.upper()))
            case "kill":
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            case "hang":
                threading.Event().wait()
            case "disk-full" if sys.platform != "win32":
                import resource

                resource.setrlimit(resource.RLIMIT_FSIZE, (1, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))

    def wrap(self, backend: Backend) -> Backend:
        """Return the back end with these faults built into its ports and its operator."""
        if not self.waiting:
            return backend
        operator = backend.operator
        assert operator is not None

        def ask(prompt: Prompt) -> str | None:
            answer = operator.ask(prompt)
            return None if self._due("absent") else answer

        def open_port(address: str, line: Line) -> Any:
            port = backend.open(address, line)

            def write(data: bytes) -> None:
                self._strike()
                port.write(data)

            return SimpleNamespace(write=write, read=port.read, close=port.close)

        station = dict(backend.station)
        if any(fault.kind == "absent" for fault in self.waiting):
            station["policy"] = {**station.get("policy", {}), "prompt_timeout": "5 s"}
        return replace(backend, open=open_port, operator=SimpleNamespace(ask=ask), station=station)
