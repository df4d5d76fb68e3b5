"""Keeping Python's own pauses away from the keys."""

import gc
import sys
import time

_QUIET = 5.0  # seconds with no key
_WORTH_IT = 10  # small collections since the last full one


class GarbageCollection:
    """Keeps garbage collections small, and leaves the full one, of up to 0.3 s, for when nobody is typing."""

    def __init__(self) -> None:
        gc.set_threshold(10_000, 0, 300)  # the last is for a typist who never rests
        gc.freeze()  # else each full collection walks every imported module
        sys.setswitchinterval(0.001)  # else a busy worker holds up each step of a key for 5 ms
        self._last_key = time.monotonic()

    def note_a_key(self) -> None:
        """Note that somebody is typing."""
        self._last_key = time.monotonic()

    def collect_if_quiet(self) -> None:
        """Do a full collection if one is worth it, and no key has come lately."""
        if gc.get_count()[2] >= _WORTH_IT and time.monotonic() - self._last_key > _QUIET:
            gc.collect()
