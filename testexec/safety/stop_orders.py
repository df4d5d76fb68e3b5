"""Stop orders: records that stop every run or queue entry that was ordered earlier and uses the instruments named.

`testexec safe` and a tripped interlock each leave one. A run or a queue entry notes the stop orders that exist when a
person orders it, and is bound by any other that names one of its instruments. So no clock is compared, and a reboot
changes nothing.
"""

import secrets
import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from testexec.base.errors import ExecutiveError
from testexec.base.words import Text, tr
from testexec.bench.state_folder import StateFolder

if TYPE_CHECKING:
    from testexec.bench.station import Station

_KIND = "stops"
_UNREADABLE = tr("a stop order on this PC cannot be read")


def keys_of_bench(station: "Station", keys: Mapping[str, Collection[str]]) -> set[str]:
    """Return the keys by which a stop order names a bench: all those in `keys`, and one for a source worked by hand.

    Such a source has no address, so its station's name stands for it.
    """
    named = [f"by hand at {station.file.name}"] if station.has_source_by_hand else []
    return set(named).union(*keys.values())


def order_stop(folder: StateFolder, keys: Collection[str], reason: Text) -> None:
    """Leave a stop order on the instruments with these keys, and remove the older orders that it covers."""
    older = folder.names(_KIND)
    record = {"keys": sorted(keys), "reason": [reason.en, reason.zh], "time": time.time()}
    folder.put(_KIND, secrets.token_hex(8), record)
    for name in older:  # whatever one of these still binds, the new one binds too
        if (named := (folder.get(_KIND, name) or {}).get("keys")) and set(named) <= set(keys):
            with suppress(ExecutiveError):
                folder.remove(_KIND, name)


def known_stops(folder: StateFolder, ordered_at: float | None = None) -> list[str]:
    """Return the names of the stop orders that existed when a person ordered a run.

    `ordered_at` is that moment as `time.time()` gives it, by default now. So an order that came while the command was
    starting is left out.
    """

    def is_newer(name: str) -> bool:
        return ordered_at is not None and ordered_at < (folder.get(_KIND, name) or {}).get("time", 0) <= time.time()

    return [name for name in folder.names(_KIND) if not is_newer(name)]


def binding_stop(folder: StateFolder, known: Collection[str], keys: Iterable[str]) -> Text | None:
    """Return the reason of a stop order that is not in `known` and names any of the keys, or None."""
    for name in folder.names(_KIND):
        record = None if name in known else folder.get(_KIND, name)
        if record == {}:
            return _UNREADABLE
        if record and not set(record["keys"]).isdisjoint(keys):
            return Text(*record["reason"])
    return None
