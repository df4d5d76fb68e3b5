"""Writing a run. Rows are added, never changed, and each carries the hash of all before it."""

import hashlib
import json
import math
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from typing import Any

from testexec.base.enums import LIVE, EventKind, Status
from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.store.database import Store
from testexec.store.schema import JOURNAL

_CANONICAL = json.JSONEncoder(
    sort_keys=True,
    check_circular=False,
    separators=(",", ":"),
    default=lambda content: hashlib.sha256(content).hexdigest(),
)


@cache
def _insert(table: str, *columns: str) -> str:
    return f"INSERT INTO {table} ({', '.join(f'[{c}]' for c in columns)}) VALUES ({', '.join('?' * len(columns))})"


def new_id() -> str:
    """Return a new id of 16 hex digits. It is random, so that stores from different machines can be merged."""
    return secrets.token_hex(8)


def stamp(moment: datetime | None = None) -> str:
    """Return a time as the store keeps it: ISO 8601, to the millisecond. The default is now, in UTC."""
    return (moment or datetime.now(UTC)).isoformat(timespec="milliseconds")


def link_hash(previous: str, table: str, row: Mapping[str, Any]) -> str:
    """SHA-256 of the previous hash, the table's name and the row's non-null columns as JSON."""
    columns = JOURNAL[table]
    covered = {key: value for key, value in row.items() if value is not None and key != "hash" and key in columns}
    return _hash(previous, table, covered)


def _hash(previous: str, table: str, covered: dict[str, Any]) -> str:
    return hashlib.sha256(f"{previous}\n{table}\n{_CANONICAL.encode(covered)}".encode()).hexdigest()


def _as_stored(columns: Mapping[str, type], values: Mapping[str, Any]) -> dict[str, Any]:
    """The non-null values, exactly as SQLite will give them back."""
    row: dict[str, Any] = {}
    for key, value in values.items():
        kind = columns[key]
        if value is None:
            continue
        if kind is str:
            text = str(value)
            row[key] = text if text.isascii() else text.encode("utf-8", "replace").decode()
        elif kind is not float:
            row[key] = kind(value)
        elif math.isfinite(value):
            row[key] = float(value) + 0.0  # SQLite does not keep the sign of zero
    return row


def _utc_now() -> datetime:
    return datetime.now(UTC)


class Journal:
    """One run's writer. It holds the run's lock, which is also how others know that the run is alive."""

    def __init__(self, store: Store, run: str, wait: float = 1.0, now: Callable[[], datetime] = _utc_now) -> None:
        self.store = store
        self.run = run
        self.now = now
        store.upgrade()
        if (lock := store.take_lock(run, wait)) is None:
            raise InputError(tr("run {run} is still going. Wait for it, or use `testexec abort`.", run=run))
        self._lock = lock
        self._head: tuple[int, str] | None = None

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    @property
    def head(self) -> tuple[int, str]:
        """The last entry's number and hash."""
        if self._head is None:
            parts = (f"SELECT seq, hash FROM {t} WHERE {'id' if t == 'runs' else 'run'} = ?1" for t in JOURNAL)
            last = self.store.row(" UNION ALL ".join(parts) + " ORDER BY seq DESC LIMIT 1", self.run)
            self._head = (last["seq"], last["hash"]) if last else (-1, "")
        return self._head

    def add(self, table: str, **values: Any) -> str:
        """Append a row and return its id. It is on disk on return, unless inside `together`."""
        seq, previous = self.head
        seq += 1
        row = _as_stored(JOURNAL[table], values)
        row.update(id=f"{self.run}-{seq:07}" if seq else self.run, run=self.run, seq=seq)
        row.setdefault("time", stamp(self.now()))
        row["hash"] = _hash(previous, table, row)
        self._head = None  # if anything interrupts the write, the store says where the chain ends
        self.store.write(_insert(table, *row), [*row.values()])
        self._head = (seq, row["hash"])
        return str(row["id"])

    @contextmanager
    def together(self) -> Iterator[None]:
        """Store the rows added in the `with` block, all or none.

        The end of the chain is noted too, so that it shows if rows are later cut off.
        """
        try:
            with self.store.transaction():
                yield
                self.store.put("heads", id=self.run, seq=self.head[0], hash=self.head[1])
        except BaseException:
            self._head = None
            raise

    def event(self, kind: EventKind, message: Text, **where: object) -> None:
        """Append an event. `where` has its other columns, such as the item and block."""
        self.add("events", kind=kind, message=message.en, message_zh=message.zh or None, **where)

    def set_status(self, status: Status) -> None:
        """Append a status event, and copy the status and any finishing time to the run's row."""
        with self.together():
            self.add("events", kind=EventKind.STATUS, message=status, time=(now := stamp(self.now())))
            ended = "ifnull(finished_at, ?)" if status == Status.VOID else "?"
            update = f"UPDATE runs SET status = ?, finished_at = {ended} WHERE id = ?"
            self.store.write(update, (status, None if status in LIVE else now, self.run))
