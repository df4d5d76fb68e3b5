"""Faults on demand. Each strikes after a number of UUT readings, which the seed chooses unless it is given."""

import random
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from testexec.api import InputError, Procedure, tr

OF_WIRES = {
    "timeout": tr("one reply never comes"),
    "late": tr("one reply comes after its time-out, ahead of the next"),
    "partial": tr("one reply is cut off"),
    "garbled": tr("one reply is corrupted"),
    "overload": tr("one reading is 9.9E37"),
    "overrange": tr("every reading from then on is 9.9E37"),
    "drop": tr("the link is dropped"),
    "vanish": tr("the port is gone for a minute"),
    "restart": tr("the instrument restarts and forgets its set-up"),
    "dead": tr("the instrument never answers again"),
}
OF_DIALECTS = {
    "echo": tr("the adapter gives every command back from then on"),
    "framed": tr("every reply from then on is between STX and ETX"),
    "status": tr("a status line, 0, comes before one reading"),
    "complaint": tr("the instrument queues an error"),
}
OF_PHYSICS = {
    "unsettled": tr("the source misses its setpoint until it is next made safe"),
    "stuck": tr("the source can never reach one setpoint"),
    "runaway": tr("the source runs far past its setpoint"),
    "ambient": tr("the room is at 45 °C for 40 min"),
}
OF_SENSORS = {"open": tr("one UUT's sensor goes open circuit, so that only its own channel reads 9.9E37")}
OF_THE_PC = {
    "absent": tr("the operator leaves one prompt unanswered"),
    "plugin": tr("a plugin raises an error"),
    "disk-full": tr("the store can no longer be written"),
    "sigint": tr("the runner gets SIGINT"),
    "sigterm": tr("the runner gets SIGTERM"),
    "kill": tr("the runner is killed outright"),
    "hang": tr("the runner hangs in a driver (on a served bench only)"),
}
KINDS = {
    **OF_WIRES,
    **OF_DIALECTS,
    **OF_PHYSICS,
    **OF_SENSORS,
    **OF_THE_PC,
    "random": tr("one to four faults of the wires and the physics"),
}
_ON_UUTS = ("overload", "overrange", "dead", "open")


@dataclass(eq=False)
class Fault:
    """One scheduled fault: its kind, the instrument if one is chosen, and when it strikes."""

    kind: str
    instrument: str | None
    after: int  # UUT readings
    passes: int  # replies that are let through first
    has_struck: bool = False

    def __str__(self) -> str:
        where = f":{self.instrument}" if self.instrument else ""
        return f"{self.kind}{where}@{self.after}"


def counted_role(procedure: Procedure) -> str:
    """Return the role by whose readings faults are timed: the UUT, or where that is not read, the one read most."""
    order = [role for _, read in procedure.reads for role in read.order]
    return "uut" if "uut" in order or not order else Counter(order).most_common(1)[0][0]


def readings_in(procedures: Sequence[Procedure]) -> int:
    """Return how many readings of one UUT the procedures take."""
    counted = ((counted_role(procedure), procedure.reads) for procedure in procedures)
    return sum(read.order.count(role) * read.repeats for role, reads in counted for _, read in reads)


def is_watched(procedure: Procedure) -> bool:
    """Whether anything but the UUT would notice a source that strays."""
    if procedure.item.source_is_standard or not procedure.sources:
        return False
    return any(role in procedure.read_roles and role not in procedure.sources for role in procedure.standards)


def schedule(typed: Sequence[str], seed: int, readings: int, possible: Sequence[str]) -> Iterator[Fault]:
    """Yield the faults that texts like `late`, `restart:standard` or `kill@12` ask for.

    `random` chooses among the `possible` kinds. A fault without @N is timed by the seed, within `readings`.
    """
    generator = random.Random(f"faults {seed}")
    for text in typed:
        found = re.fullmatch(r"([a-z-]+)(?::([\w-]+))?(?:@(\d{1,9}))?", text)
        if not found or found[1] not in KINDS:
            raise InputError(
                tr("write KIND[:INSTRUMENT][@N], with one of: {names}.", names=", ".join(KINDS)),
                place=f"--fault {text!r}",
            )
        kinds = [found[1]]
        if found[1] == "random":
            kinds = generator.choices(possible, k=generator.randint(1, 4))
        for kind in kinds:
            after = int(found[3]) if found[3] else generator.randint(1, max(1, readings - 2))
            own = found[2] or ("uut" if kind in _ON_UUTS and found[1] != "random" else None)
            yield Fault(kind, own, after, 0 if found[3] or kind in _ON_UUTS else generator.randint(0, 2))
