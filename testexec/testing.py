"""A small kit for testing plugins: rehearse a sequence, and hold a conversation with a driver."""

import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from testexec.base.schema import checked
from testexec.bench.driver import Driver
from testexec.bench.link import Link
from testexec.bench.operator import Operator, Prompt
from testexec.bench.station import Entry
from testexec.engine import session
from testexec.engine.order import order_from_files, prepare
from testexec.registry import installed
from testexec.store.database import Store
from testexec.store.queries import find_run
from testexec.store.views import results_json
from testexec.units import parse_unit

__all__ = ["Rehearsal", "Said", "conversation", "rehearse"]


class Said(NamedTuple):
    """A command to an instrument. To the operator, `text` is the action with any level, or else the prompt."""

    seconds: float
    to: str
    text: str


@dataclass(frozen=True)
class Rehearsal:
    results: dict[str, Any]  # as `testexec results --json` prints them
    said: list[Said]


@dataclass(frozen=True)
class _Overheard:
    operator: Operator
    note: Any

    def ask(self, prompt: Prompt) -> str | None:
        action = f"{prompt.action} {prompt.level or ''}".strip()
        self.note(prompt.instrument or "operator", action or str(prompt.text))
        return self.operator.ask(prompt)


def rehearse(sequence: Path | str, *settings: str, seed: int = 0, job: Path | str | None = None) -> Rehearsal:
    """Run a sequence on the simulated bench, in a store that is thrown away. `settings` are as for --set."""
    work = prepare(order_from_files(sequence, job=job, settings=settings, sim=True, seed=seed), installed())
    assert work.station is not None and work.backend.operator is not None
    names = {entry.address: name for name, entry in work.station.entries.items()}
    said: list[Said] = []

    def note(to: str, text: str) -> None:
        said.append(Said(work.backend.clock.monotonic(), to, text))

    def trace(address: str, way: str, data: bytes) -> None:
        if way == ">":
            note(names[address], data.decode("latin-1").strip())

    work = replace(work, backend=replace(work.backend, operator=_Overheard(work.backend.operator, note)))
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder) / "rehearsal.db", create=True) as store:
        outcome = session.start(work, store, installed(), session.Surroundings(trace=trace))
        return Rehearsal(results_json(find_run(store, outcome.run)), said)


class _Script:
    """A port that expects each command in turn, and gives its reply."""

    def __init__(self, pairs: Sequence[tuple[str, str | bytes | None]], end: bytes) -> None:
        self.pairs = deque(pairs)
        self._end = end
        self._waiting = b""

    def write(self, data: bytes) -> None:
        sent = data.decode().strip()
        command, reply = self.pairs.popleft() if self.pairs else (None, None)
        if sent != command:
            raise _Unscripted(f"the driver sent {sent!r}, where {command!r} was expected")
        self._waiting += reply.encode() + self._end if isinstance(reply, str) else reply or b""

    def read(self, timeout: float) -> bytes:
        data, self._waiting = self._waiting, b""
        return data

    def close(self) -> None:
        self._waiting = b""


class _Unscripted(BaseException):
    """Not an Exception, so that the link cannot take it for a broken cable."""


@contextmanager
def conversation(
    driver: type[Driver[Any]],
    pairs: Sequence[tuple[str, str | bytes | None]],
    wanted: str | None = None,
    **keys: object,
) -> Iterator[Any]:
    """A driver that must send exactly these commands, and gets these replies. `keys` are its station keys."""
    settings = checked(driver.keys, {"driver": driver.name, "address": "COM1", **keys}, "the test")
    line = replace(driver.line_for(settings), gap=0.0)
    script = _Script(pairs, (line.reply_end or "\n").encode())
    unit = Entry(driver.name, settings, driver, "the test").own_unit(parse_unit(wanted) if wanted else None)
    try:
        yield driver(Link(settings.address, line, lambda *_: script), settings, unit)
    except _Unscripted as fault:
        raise AssertionError(str(fault)) from None
    if script.pairs:
        raise AssertionError(f"the driver never sent {script.pairs[0][0]!r}")
