"""Making sources safe. Each address has its own thread and deadline, so one that hangs holds up no other."""

import threading
import time
from collections.abc import Iterable
from dataclasses import replace

from testexec.base.errors import InstrumentError
from testexec.base.words import Text, joined, labelled, sentence, tr
from testexec.bench.clock import Clock
from testexec.bench.identity import not_the_stations, stranger_at
from testexec.bench.instrument import Instrument
from testexec.safety.dangers import UNCONFIRMED

_TRIES = 8


def make_safe(sources: Iterable[Instrument], deadline: float, clock: Clock) -> dict[str, Text | None]:
    """Switch the sources off and read them back, retrying for up to `deadline` seconds.

    Return each source's name, with None if its safe state was read back from the instrument itself, else why not.
    """
    by_link: dict[str, list[Instrument]] = {}
    for source in sources:
        by_link.setdefault(source.link.address, []).append(source)
    outcome: dict[str, Text | None] = {
        source.name: tr("it did not answer within {deadline:g} s", deadline=deadline)
        for group in by_link.values()
        for source in group
    }
    until = time.monotonic() + deadline

    def action(group: list[Instrument]) -> None:
        for attempt in range(_TRIES):
            for source in [source for source in group if outcome[source.name]]:
                outcome[source.name] = _try(source, attempt % 2 == 1) if attempt else _first_try(source, deadline)
            if not any(outcome[source.name] for source in group) or time.monotonic() > until:
                return
            resume = clock.monotonic() + deadline / _TRIES
            while attempt and (left := resume - clock.monotonic()) > 1e-6 and time.monotonic() < until:
                clock.sleep(left)

    threads = [threading.Thread(target=action, args=(group,), daemon=True) for group in by_link.values()]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(0.0, until - time.monotonic()))
    return dict(outcome)


def _first_try(source: Instrument, deadline: float) -> Text | None:
    """Make the first try at switching off, with a shortened time-out on a socket.

    A dropped connection takes commands in silence, so time is kept in hand to open a new one.
    """
    link, line = source.link, source.link.line
    if not link.is_socket or line.timeout <= deadline / 3:
        return _try(source, reopen=False)
    was_dirty, link.line = link.dirty, replace(line, timeout=deadline / 3)
    try:
        return _try(source, reopen=False)
    finally:
        link.line, link.dirty = line, link.dirty or was_dirty  # a late reply has not had its full time


def _try(source: Instrument, reopen: bool) -> Text | None:
    link, driver = source.link, source.driver
    try:
        if reopen:
            link.close()
            link.dirty = True
        if stranger := stranger_at(source):
            return stranger
        driver.safe()  # blind: an instrument that cannot answer may still obey
        if link.dirty:
            driver.resynchronise()
        is_safe = driver.is_safe()
        source.confirm_identity()  # the read-back is only as good as who gave it
        if stranger := not_the_stations(source):
            return stranger
        if is_safe:
            return None
        link.dirty = True
        return tr("it still reports its output on")
    except Exception as error:
        link.dirty = True
        return error.text if isinstance(error, InstrumentError) else tr("its driver failed: {error}", error=repr(error))


def alarm(outcome: dict[str, Text | None]) -> Text | None:
    """What to tell people if any source is not confirmed safe."""
    unsure = [labelled(name, sentence(why)) for name, why in outcome.items() if why]
    return UNCONFIRMED.format(w=joined(unsure, " ")) if unsure else None
