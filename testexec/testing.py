"""A small kit for testing plugins: rehearse a sequence, hold a conversation with a driver, replay a trace."""

import ast
import re
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from testexec.base.errors import InputError
from testexec.base.files import MAX_TABLE_BYTES, decode, read_bytes
from testexec.base.toml_files import Layer, checked
from testexec.base.words import Text, tr
from testexec.bench.backend import Backend
from testexec.bench.diagnosis import report_json, try_entry
from testexec.bench.driver import Driver
from testexec.bench.link import Link
from testexec.bench.operator import Operator, Prompt
from testexec.bench.presets import with_preset
from testexec.bench.station import Entry, load_station
from testexec.engine import session
from testexec.guarantees.trying import CheckResult, sample, try_guarantees
from testexec.preparation.prepared import prepare
from testexec.preparation.request import request_from_files
from testexec.registry import installed
from testexec.store.database import Store
from testexec.store.runs import load_run
from testexec.units import parse_unit
from testexec.views.run_json import results_json

__all__ = [
    "CheckResult",
    "Rehearsal",
    "Said",
    "assert_guarantees",
    "conversation",
    "guarantees",
    "read_trace",
    "rehearse",
    "replay",
]


Pairs = Sequence[tuple[str | bytes, str | bytes | None]]


class Said(NamedTuple):
    """One thing that a rehearsal said to an instrument or to the operator.

    `seconds` is the time on the simulated clock. `to` is the instrument's name in the station, or "operator".
    `text` is the command. For the operator it is the prompt's action with any level, or else the prompt's text.
    """

    seconds: float
    to: str
    text: str


@dataclass(frozen=True)
class Rehearsal:
    """The outcome of `rehearse`.

    `results` is what `testexec results --json` prints. `said` has every command and prompt, in order.
    """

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
    """Run a sequence on the simulated bench, in a store that is thrown away, and return a Rehearsal.

    `sequence` is a file or the name of an installed sequence. `settings` are as for --set, `seed` fixes the simulated
    noise, and `job` is a job file. Input that is refused raises an InputError.
    """
    prepared = prepare(request_from_files(sequence, job=job, settings=settings, sim=True, seed=seed), installed())
    assert prepared.station is not None and prepared.backend.operator is not None
    names = {entry.address: name for name, entry in prepared.station.entries.items()}
    said: list[Said] = []

    def note(to: str, text: str) -> None:
        said.append(Said(prepared.backend.clock.monotonic(), to, text))

    def trace(address: str, way: str, data: bytes) -> None:
        if way == ">":
            note(names[address], data.decode("latin-1").strip())

    prepared = replace(
        prepared, backend=replace(prepared.backend, operator=_Overheard(prepared.backend.operator, note))
    )
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder) / "rehearsal.db", create=True) as store:
        outcome = session.start(prepared, store, installed(), session.SessionOptions(trace=trace))
        return Rehearsal(results_json(load_run(store, outcome.run)), said)


def guarantees(
    sequence: Path | str, job: Path | str | None = None, share: float = 1.0, seed: int = 0
) -> list[CheckResult]:
    """Make the checks of `testexec selftest SEQUENCE`, and return how each came out.

    A `share` under 1 makes only about that part of them, chosen by `seed`.
    """
    return list(try_guarantees([sequence], Path(job) if job else None, sample(share, seed)))


def assert_guarantees(sequence: Path | str, job: Path | str | None = None, share: float = 1.0, seed: int = 0) -> None:
    """Call `guarantees`, and raise an AssertionError that lists each check that failed and what to change."""
    failed = [check for check in guarantees(sequence, job, share, seed) if not check.ok]
    if failed:
        raise AssertionError("\n".join(f"{check.item}, {check.name}: {check.message}" for check in failed))


class _Script:
    """A port that expects each command in turn, and gives its reply."""

    def __init__(self, pairs: Pairs, end: bytes) -> None:
        self.pairs = deque(pairs)
        self.unasked = b""  # what a stream sent
        self._end = end
        self._waiting = b""

    def write(self, data: bytes) -> None:
        command, reply = self.pairs.popleft() if self.pairs else (None, None)
        sent = data if isinstance(command, bytes) else data.decode("utf-8", "replace").strip()
        if sent != command:
            raise _Unscripted(f"the driver sent {sent!r}, where {command!r} was expected")
        self._waiting += reply.encode() + self._end if isinstance(reply, str) else reply or b""

    def read(self, timeout: float) -> bytes:
        data, self._waiting, self.unasked = self._waiting + self.unasked, b"", b""
        return data

    def close(self) -> None:
        self._waiting = b""


class _Unscripted(BaseException):
    """A command that the script did not expect. It is no Exception, so the link cannot take it for a broken cable."""


@contextmanager
def conversation(
    driver: type[Driver[Any]],
    pairs: Pairs,
    wanted: str | None = None,
    **keys: object,
) -> Iterator[Any]:
    """Yield an instance of `driver` on a scripted port, for use in a `with` statement.

    `pairs` has each command that the driver must send, in order, with its reply or None. Strings are written without
    terminators; bytes are taken exactly. `wanted` is the unit to read or drive, and `keys` are the station keys.
    Raise an AssertionError if the driver sends anything else, or has not sent every command by the end.

    >>> class Gauge(Driver):
    ...     name, units = "gauge", ("kPa",)
    ...     def read(self):
    ...         return self.sample("P?", "kPa")
    >>> with conversation(Gauge, [("P?", "101.3")]) as gauge:
    ...     print(gauge.read().quantity)
    101.3 kPa
    """
    settings = checked(driver.keys, {"driver": driver.name, "address": "COM1", **keys}, "the test")
    line = replace(driver.line_for(settings), gap=0.0)
    script = _Script(pairs, (line.reply_end or "\n").encode())
    unit = Entry(driver.name, settings, driver, Text("the test")).own_unit(parse_unit(wanted) if wanted else None)
    try:
        yield driver(Link(settings.address, line, lambda *_: script), settings, unit)
    except _Unscripted as fault:
        raise AssertionError(str(fault)) from None
    if script.pairs:
        raise AssertionError(f"the driver never sent {script.pairs[0][0]!r}")


def _traced(path: Path | str) -> dict[str, list[tuple[bytes, bytes]]]:
    """Return a trace's commands by address, each with the bytes that followed it. Other lines are passed over."""
    found: dict[str, list[tuple[bytes, bytes]]] = {}
    for line in decode(read_bytes(Path(path), MAX_TABLE_BYTES), Path(path)).splitlines():
        if entry := re.fullmatch(r"""[\d:.]+ (.+?) ([<>]) (b'(?:[^'\\]|\\.)*'|b"(?:[^"\\]|\\.)*")""", line.strip()):
            pairs, data = found.setdefault(entry[1], []), ast.literal_eval(entry[3])
            if entry[2] == ">":
                pairs.append((data, b""))
            else:
                command, reply = pairs.pop() if pairs else (b"", b"")
                pairs.append((command, reply + data))
    return found


def _one_of(path: Path | str, address: str | None) -> tuple[str, list[tuple[bytes, bytes]]]:
    found = _traced(path)
    if (address is None and len(found) != 1) or (address and address not in found):
        raise InputError(
            tr("it has a trace of {names}. Name one address.", names=", ".join(found) or tr("nothing")), place=path
        )
    name = address or next(iter(found))
    return name, found[name]


def read_trace(path: Path | str, address: str | None = None) -> list[tuple[bytes, bytes]]:
    """Return one instrument's part of a saved trace, as (command, reply) pairs of bytes for `conversation`.

    `address` may be left out if the trace has only one. Bytes that came before any command are paired with b"".
    Raise an InputError if the address is not in the trace, or is needed and not given.
    """
    return _one_of(path, address)[1]


def replay(path: Path | str, driver: str, traced: str | None = None, **keys: object) -> dict[str, Any]:
    """Repeat `testexec probe` against the replies in its saved trace, and return the report as JSON data.

    `driver` is a driver's name or a preset file, and `keys` are its station keys. `traced` is the address to replay, if
    the trace has several. The report has `identity`, `reading`, `raw` and `warnings`. Raise an AssertionError if the
    driver departs from the trace's commands, and an InstrumentError if it refuses a reply.
    """
    address, pairs = _one_of(path, traced)
    script = _Script([pair for pair in pairs if pair[0]], b"")
    script.unasked = b"".join(reply for command, reply in pairs if not command)
    entry = with_preset({"driver": driver, "address": address, "unanswered": "warn", "gap": "0 s", **keys}, Path())
    station = load_station(Layer("the test", {"instruments": {"probe": entry}}), installed().drivers)
    try:
        return report_json(try_entry(station.entries["probe"], station, None, Backend(lambda *_: script)))
    except _Unscripted as fault:
        raise AssertionError(str(fault)) from None
