"""Run observers. They are called on their own thread, so one that fails or hangs cannot harm a run."""

import queue
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from testexec.base.words import Text
from testexec.registry import Registry

_PARTING_WAIT = 20.0


@dataclass(frozen=True)
class Event:
    """`kind` is started, block, result, retry, repeat, deviation, warning, danger, waiting or finished."""

    run: str
    kind: str
    message: Text
    sequence: str
    simulated: bool
    station: Mapping[str, Any]


class Observers:
    def __init__(self, registry: Registry) -> None:
        self._hooks = registry.implementations("testexec_observe")
        self._events: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._deliver, daemon=True)
        self._thread.start()

    def tell(self, event: Event) -> None:
        self._events.put(event)

    def _deliver(self) -> None:
        complained: set[str] = set()
        while (event := self._events.get()) is not None:
            for hook in self._hooks:
                try:
                    hook.function(*(event,)[: len(hook.argnames)])
                except (Exception, SystemExit) as error:
                    if hook.plugin_name not in complained:
                        complained.add(hook.plugin_name)
                        with suppress(OSError, ValueError):  # a closed terminal must not cost later alerts
                            print(f"warning: the observer {hook.plugin_name} failed: {error}", file=sys.stderr)

    def __enter__(self) -> "Observers":
        return self

    def __exit__(self, *_: object) -> None:
        self._events.put(None)
        self._thread.join(_PARTING_WAIT)
