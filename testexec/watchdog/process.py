"""The watchdog's own process. Once the runner is gone, it tries its sources for as long as one is not confirmed safe.

It switches off, then records, then tells. The store and the terminal are left to threads, since either may be stuck.
"""

import json
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from testexec.base.enums import EventKind
from testexec.base.errors import ExecutiveError
from testexec.base.toml_files import Layer
from testexec.base.words import Text, duration, local_language, tr
from testexec.bench.addresses import keys_of
from testexec.bench.backend import Backend
from testexec.bench.instrument import Bench
from testexec.bench.locks import InUse, holding
from testexec.bench.state_folder import StateFolder
from testexec.bench.station import Entry, Station, load_station
from testexec.observers import Observers
from testexec.registry import Event, Registry
from testexec.safety.interlock import Interlock
from testexec.safety.switch_off import alarm
from testexec.store.database import Store
from testexec.store.journal import Journal
from testexec.watchdog.client import ELSEWHERE
from testexec.watchdog.processes import before_the_end

_BETWEEN_TRIES = 2.0
_FIRST_REMINDER, _LAST_REMINDER = 30.0, 1800.0  # seconds between alerts, which double
_CAUSES = {
    "hung": tr("The runner hung, and was ended. "),
    "gone": tr("The runner died. "),
    "logoff": tr("The runner was ended, since the user logged off or the PC was shut down. "),
}
_MADE_SAFE = tr("The watchdog made the bench safe.")
_REMINDER = tr("{alarm} The watchdog has been trying for {duration}.")


def _watch(lines: "queue.SimpleQueue[bytes]", guarded: dict[str, str]) -> str:
    """Wait until the runner is `gone` or `hung`, or says `done` or `rescue`, or the system announces a `logoff`.

    Meanwhile `guarded` is kept up with the identity of each source to look after.
    """
    allowed = ELSEWHERE
    while True:
        try:
            word, _, name = lines.get(timeout=allowed).decode().strip().partition(" ")
        except queue.Empty:
            return "hung"
        if word in ("", "done", "rescue", "logoff"):
            return word or "gone"
        if word == "guard":
            source, identity = json.loads(name)
            guarded[source] = identity
        elif word == "release":
            guarded.pop(json.loads(name), None)
        else:
            allowed = float(word)


def _leave_the_terminal(last_words: Text | None) -> None:
    """Print any last words and let go of stderr, since a reader of the run's output waits until every process has."""
    with suppress(OSError, ValueError):
        if last_words:
            print(last_words.say(local_language()), file=sys.stderr, flush=True)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


class Rescue:
    """The watchdog's work once the runner has died, hung or handed over. `brief` is the runner's first message."""

    def __init__(self, brief: dict[str, Any], station: Station, observers: Observers) -> None:
        self._brief = brief
        self._station = station
        self._observers = observers
        self._keys = keys_of(entry.address for entry in station.sources)
        self._simulated = bool(station.file.backend)
        backend = Backend(simulated=self._simulated)
        self._interlock = Interlock(brief["run"], station, backend, StateFolder.of_this_pc(), self._keys, ())
        self._threads: list[threading.Thread] = []
        self._recording = threading.Lock()
        self.identities: dict[str, str] = {}  # of the sources that it guards, by name

    def carry_out(self, fate: str, sources: list[Entry]) -> None:
        """Switch the sources off, record and report it, and keep trying any that is not confirmed safe.

        `fate` is "gone", "hung" or "logoff" (for which the runner is killed first), or "rescue".
        """
        if fate == "rescue":  # the runner has raised the alarm itself
            self._aside(_leave_the_terminal, None)
        else:
            if fate != "gone":  # the open pipe shows that this id is still the runner's; it must let go of the ports
                with suppress(OSError):
                    os.kill(self._brief["pid"], getattr(signal, "SIGKILL", signal.SIGTERM))
                time.sleep(0.1)
            with ExitStack() as stack:
                with suppress(ExecutiveError):  # safety does not wait for a lock
                    stack.enter_context(holding({s.address: self._keys[s.address] for s in sources}, wait=0.3))
                danger = alarm(outcome := self._switch_off(sources))
            message = Text("{c}{o}").format(c=_CAUSES[fate], o=danger or _MADE_SAFE)
            self._aside(self._record, EventKind.DANGER if danger else EventKind.INTERRUPTED, message)
            self._tell(EventKind.DANGER if danger else EventKind.FINISHED, message)
            self._aside(_leave_the_terminal, message)
            sources = [source for source in sources if outcome[source.name]]
        self._keep_trying(sources)
        for thread in self._threads:
            thread.join(ELSEWHERE)

    def _keep_trying(self, sources: list[Entry]) -> None:
        """Retry each source until it is safe, or `safe`, another run or a person has ended its DANGER."""
        noted = {source for source in sources if self._interlock.is_on_record(source)}
        for source in noted:  # an earlier run may have left another instrument on there
            if identity := self._interlock.identity_on_record(source):
                self.identities[source.name] = identity
        began = reminded = time.monotonic()
        remind_after = _FIRST_REMINDER

        def unsure() -> list[Entry]:
            return [source for source in sources if source not in noted or self._interlock.is_on_record(source)]

        while sources := unsure():
            time.sleep(_BETWEEN_TRIES)
            with ExitStack() as stack:
                try:
                    stack.enter_context(holding({s.address: self._keys[s.address] for s in sources}))
                except InUse:  # whoever holds it now begins by making it safe
                    continue
                except ExecutiveError:
                    pass
                outcome = self._switch_off(unsure(), again=True)
            sources = [source for source in sources if outcome.get(source.name)]
            if outcome and not sources:
                self._aside(self._record, EventKind.SAFE, _MADE_SAFE)
                self._tell(EventKind.SAFE, _MADE_SAFE)
            elif sources and time.monotonic() - reminded >= remind_after:
                reminded, remind_after = time.monotonic(), min(2 * remind_after, _LAST_REMINDER)
                self._tell(
                    EventKind.DANGER, _REMINDER.format(alarm=alarm(outcome), duration=duration(reminded - began))
                )

    def _switch_off(self, sources: list[Entry], again: bool = False) -> dict[str, Text | None]:
        return self._interlock.switch_off_afresh(Bench(self._station, Backend()), sources, again, self.identities)

    def _tell(self, kind: EventKind, message: Text) -> None:
        brief = self._brief
        self._observers.tell(Event(brief["run"], kind, message, brief["sequence"], self._simulated, brief["station"]))

    def _record(self, kind: EventKind, message: Text) -> None:
        with (
            self._recording,
            suppress(ExecutiveError, OSError),
            Store(self._brief["store"]) as store,
            Journal(store, self._brief["run"]) as journal,
            journal.together(),
        ):
            journal.event(kind, message)

    def _aside(self, action: Callable[..., None], *arguments: object) -> None:
        self._threads.append(threading.Thread(target=action, args=arguments, daemon=True))
        self._threads[-1].start()


def main() -> None:
    """Run the watchdog: read the runner's messages from standard input, and rescue the bench unless dismissed."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # it must outlast the runner when both are told to end
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    pipe = open(os.dup(0), "rb")  # noqa: SIM115
    brief = json.loads(pipe.readline() or "null")
    if brief is None:
        return
    registry = Registry()
    station = load_station(Layer("the station", brief["station"]), registry.drivers)
    import pyvisa  # noqa: F401  (now, so that no time goes on it when it matters)

    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in pipe:
            lines.put(line)
        lines.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    ending = before_the_end(lambda _: lines.put(b"logoff"), f"testexec watchdog of process {brief['pid']}", last=True)
    with ending, Observers(registry) as observers:
        rescue = Rescue(brief, station, observers)
        with suppress(OSError):
            os.write(1, b"ready\n")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # nobody reads on, so a library that prints would fail
        if (fate := _watch(lines, rescue.identities)) != "done":
            rescue.carry_out(fate, [station.entries[name] for name in rescue.identities])
    os._exit(0)  # a thread may still be stuck in a driver


if __name__ == "__main__":
    main()
