"""An open SQLite file: rows, statements and transactions, and waiting while another program has it locked."""

import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from testexec.base.errors import StoreError
from testexec.base.words import labelled, tr
from testexec.store.rows import R, typed

Record = dict[str, Any]
PATIENCE = 30.0  # seconds
_SLICE_MS = 100


class Unreadable(StoreError):
    """A query failed. `finding` says so without the advice to verify the store."""

    def __init__(self, path: Path, error: Exception) -> None:
        self.finding = labelled(path, tr("cannot be read ({error}).", error=error))
        super().__init__(self.finding, tr("Run `testexec verify`."))


def wait_a_while(waited: float) -> bool:
    """Return whether to go on waiting for a lock after `waited` seconds. This is what a store does by default."""
    return waited < PATIENCE


class SqlConnection:
    """An open SQLite file, whose failures are raised as StoreErrors.

    While the file is locked, a statement waits for a while, or as `waiting_with` says.
    """

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self.connection = connection
        self._on_busy: Callable[[float], bool] = wait_a_while
        connection.execute(f"PRAGMA busy_timeout = {_SLICE_MS}")

    @contextmanager
    def waiting_with(self, on_busy: Callable[[float], bool]) -> Iterator[None]:
        """Inside the block, call `on_busy` ten times a second while the file is locked, with the seconds waited.

        If it returns False, the statement is given up.
        """
        before, self._on_busy = self._on_busy, on_busy
        try:
            yield
        finally:
            self._on_busy = before

    def _execute(self, sql: str, values: Sequence[object]) -> sqlite3.Cursor:
        began = None
        while True:
            try:
                return self.connection.execute(sql, values)
            except sqlite3.OperationalError as error:
                code = getattr(error, "sqlite_errorcode", 0)
                if code & 0xFF != sqlite3.SQLITE_BUSY or code == sqlite3.SQLITE_BUSY_SNAPSHOT:
                    raise
            began = began or time.monotonic()
            if not self._on_busy(time.monotonic() - began):
                raise StoreError(
                    tr("another program keeps it locked. Close that, or save or discard its changes."), place=self.path
                )
            time.sleep(0.005)  # SQLite does not wait at all where it fears a deadlock

    def rows(self, sql: str, *values: object) -> list[Record]:
        """Return a query's rows, each as a dict by column name."""
        return list(self.each(sql, *values))

    def each(self, sql: str, *values: object) -> Iterator[Record]:
        """Yield a query's rows one by one, each as a dict by column name."""
        try:
            cursor = self._execute(sql, values)
            names = [column[0] for column in cursor.description]
            for row in cursor:
                yield dict(zip(names, row, strict=True))
        except sqlite3.Error as error:
            raise Unreadable(self.path, error) from None

    def select(self, kind: type[R], sql: str, *values: object) -> list[R]:
        """Return a query's rows as one of the types of store/rows.py."""
        return [typed(kind, row) for row in self.each(sql, *values)]

    def column(self, sql: str, *values: object) -> list[Any]:
        """Return the first column of a query's rows."""
        return [next(iter(row.values())) for row in self.each(sql, *values)]

    def row(self, sql: str, *values: object) -> Record | None:
        """Return a query's first row, or None if it has none."""
        return next(iter(self.rows(sql, *values)), None)

    def distinct(self, table: str, column: str) -> list[Any]:
        """Return a column's distinct values but null."""
        return self.column(f"SELECT DISTINCT {column} FROM {table} WHERE {column} IS NOT NULL")

    def has_column(self, table: str, column: str) -> bool:
        """Return whether a table has a column, which it may lack in a store of an older format."""
        return bool(self.column("SELECT 1 FROM pragma_table_info(?) WHERE name = ?", table, column))

    def damage(self) -> list[str]:
        """Return what SQLite finds wrong with the file's own structure."""
        return [said for said in self.column("PRAGMA integrity_check(20)") if said != "ok"]

    def write(self, sql: str, values: Sequence[object] = ()) -> int:
        """Run one statement and return how many rows it changed. Outside `transaction`, it is committed at once."""
        try:
            return self._execute(sql, values).rowcount
        except sqlite3.Error as error:
            raise StoreError(
                tr("cannot be written ({error}). Check the disk's free space.", error=error), place=self.path
            ) from None

    def put(self, table: str, **values: object) -> None:
        """Add or replace a row of working state."""
        marks = ", ".join("?" * len(values))
        self.write(f"INSERT OR REPLACE INTO {table} ({', '.join(values)}) VALUES ({marks})", [*values.values()])

    @contextmanager
    def transaction(self, mode: str = "IMMEDIATE") -> Iterator[None]:
        """Run the `with` block as one transaction, or as part of one that is already open.

        The `mode` IMMEDIATE takes the write lock first, so a second bench waits instead of failing.
        """
        if self.connection.in_transaction:
            yield
            return
        try:
            self.write(f"BEGIN {mode}")
            yield
            self.write("COMMIT")
        finally:
            if self.connection.in_transaction:
                self.connection.rollback()
