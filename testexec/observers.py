"""Run observers. Each is called on a thread of its own, so one that fails or hangs harms no run and no other."""

import queue
import sys
import threading
import time
from contextlib import suppress

import pluggy

from testexec.base.words import Text, local_language, tr
from testexec.registry import Event, Registry

_PARTING_WAIT = 20.0


def _complain(text: Text) -> None:
    with suppress(OSError, ValueError):
        print(text.say(local_language()), file=sys.stderr)


def _deliver(hook: pluggy.HookImpl, events: "queue.SimpleQueue[Event | None]") -> None:
    complaint = None
    while (event := events.get()) is not None:
        try:
            hook.function(*(event,)[: len(hook.argnames)])
        except (Exception, SystemExit) as error:
            if complaint is None:  # on a thread, since a terminal that is closed or stuck must not cost later alerts
                said = tr("warning: the observer {plugin} failed: {error}", plugin=hook.plugin_name, error=error)
                complaint = threading.Thread(target=_complain, args=(said,), daemon=True)
                complaint.start()
    if complaint:
        complaint.join()


class Observers:
    """The plugins' observers, each on its own thread. Leaving the `with` block waits up to 20 s for them to finish."""

    def __init__(self, registry: Registry) -> None:
        self._threads: dict[threading.Thread, queue.SimpleQueue[Event | None]] = {}
        for hook in registry.implementations("testexec_observe"):
            events: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
            thread = threading.Thread(target=_deliver, args=(hook, events), daemon=True)
            self._threads[thread] = events
            thread.start()

    def tell(self, event: Event | None) -> None:
        """Queue an event for every observer, without waiting. None ends their threads."""
        for events in self._threads.values():
            events.put(event)

    def __enter__(self) -> "Observers":
        return self

    def __exit__(self, *_: object) -> None:
        self.tell(None)
        until = time.monotonic() + _PARTING_WAIT
        for thread in self._threads:
            thread.join(max(0.0, until - time.monotonic()))
