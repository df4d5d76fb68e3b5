"""A second process that makes the bench safe if the runner is killed or hangs.

The runner writes to its standard input: first the station, then a line for each sign of life that says how
many seconds may pass before the next. The end of that input without `done` means that the runner has died.
"""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from typing import Any

from testexec.base.errors import ExecutiveError
from testexec.base.schema import Layer, to_json
from testexec.base.words import Text
from testexec.bench.backend import Backend
from testexec.bench.instrument import Bench, Instrument
from testexec.bench.locks import holding
from testexec.bench.safety import alarm, make_safe
from testexec.bench.station import Station, load_station
from testexec.engine.observers import Event, Observers
from testexec.engine.processes import detached, python
from testexec.registry import Registry
from testexec.store.database import Store
from testexec.store.journal import Journal

IN_DRIVER = 3.0  # a driver may compute for this long; a wait for a reply adds its time-out
ELSEWHERE = 60.0  # a slow disk or a first import must not be taken for a hang
_START = 60.0


class Watchdog:
    """The runner's end. Until `start`, it does nothing."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self.on_loss: Callable[[], None] = lambda: None

    def start(self, station: Station, store: Store, run: str) -> None:
        self._process = process = subprocess.Popen(
            python("testexec.engine.watchdog"), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0, **detached()
        )
        self._say(to_json({"station": station.layer.data, "store": str(store.path), "run": run, "pid": os.getpid()}))
        assert process.stdout is not None
        timer = threading.Timer(_START, process.kill)
        try:
            timer.start()  # in here, since a signal may come while it starts, and it would hold up the exit
            ready = any(line.strip() == b"ready" for line in iter(process.stdout.readline, b""))
        finally:
            timer.cancel()
            process.stdout.close()
        if not ready:
            raise ExecutiveError("the watchdog did not start, so no source was switched on.")

    def _say(self, line: str) -> None:
        if self._process and self._process.stdin:
            try:
                self._process.stdin.write(line.encode() + b"\n")
            except OSError:
                self._process = None
                self.on_loss()

    def beat(self, seconds: float = ELSEWHERE) -> None:
        if self._process:
            self._say(f"{seconds:g}")

    def guard(self, source: Instrument) -> None:
        """This source has been identified, and may be switched on."""
        self._say("guard " + json.dumps(source.name))

    def dismiss(self) -> None:
        process, self.on_loss = self._process, lambda: None
        self._say("done")
        self._process = None
        if process and process.stdin:
            process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)


def _watch(lines: "queue.SimpleQueue[bytes]", guarded: set[str]) -> str | None:
    """Wait until the runner is `gone` or `hung`, or with None has ended well."""
    allowed = ELSEWHERE
    while True:
        try:
            line = lines.get(timeout=allowed).decode().strip()
        except queue.Empty:
            return "hung"
        if line in ("", "done"):
            return None if line else "gone"
        if line.startswith("guard "):
            guarded.add(json.loads(line[6:]))
        else:
            allowed = float(line)


def _rescue(brief: dict[str, Any], fate: str, sources: Iterable[Instrument], bench: Bench, registry: Registry) -> None:
    if fate == "hung":  # the open pipe shows that this id is still the runner's; it must let go of the ports
        with suppress(OSError):
            os.kill(brief["pid"], getattr(signal, "SIGKILL", signal.SIGTERM))
        time.sleep(0.1)
    sources = list(sources)
    with ExitStack() as stack:
        with suppress(ExecutiveError, OSError):  # a lock is a courtesy; safety does not wait for it
            stack.enter_context(holding([source.link.address for source in sources], wait=0.3))
        for source in sources:
            source.link.dirty = True  # the runner may have left a reply on its way
        danger = alarm(make_safe(sources, bench.station.file.policy.safe_deadline, bench.backend.clock))
        bench.close()
    cause = (
        Text("The runner hung, and was ended.", "运行程序无响应，已被终止。")
        if fate == "hung"
        else Text("The runner died.", "运行程序意外退出。")
    )
    outcome = Text(danger) if danger else Text("The watchdog made the bench safe.", "看门狗已将装置置于安全状态。")
    message = Text("{c} {o}", "{c}{o}").format(c=cause, o=outcome)
    with suppress(OSError):
        print(message, file=sys.stderr)
    with suppress(ExecutiveError), Store(brief["store"]) as store, Journal(store, brief["run"]) as journal:
        journal.event("danger" if danger else "interrupted", message)
    with Observers(registry) as observers:
        simulated = bool(brief["station"].get("backend"))
        observers.tell(
            Event(brief["run"], "danger" if danger else "finished", message, "", simulated, brief["station"])
        )


def main() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # it must outlast the runner when both are told to end
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    pipe = open(os.dup(0), "rb")  # noqa: SIM115
    brief = json.loads(pipe.readline() or "null")
    if brief is None:
        return
    registry = Registry()
    station = load_station(Layer("the station", brief["station"]), registry)
    bench = Bench(station, Backend())
    sources = {entry.name: bench.instrument(entry) for entry in station.sources}
    import pyvisa  # noqa: F401  (now, so that no time goes on it when it matters)

    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in pipe:
            lines.put(line)
        lines.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    with suppress(OSError):
        os.write(1, b"ready\n")
    guarded: set[str] = set()
    if fate := _watch(lines, guarded):
        _rescue(brief, fate, (sources[name] for name in guarded), bench, registry)
    os._exit(0)  # a thread may still be stuck in a driver


if __name__ == "__main__":
    main()
