"""The laboratory's archive on a PostgreSQL server, opened as a store that answers the same queries."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from testexec.base.errors import ExecutiveError, InputError
from testexec.base.words import tr
from testexec.store import schema
from testexec.store.address import Address
from testexec.store.connection import Record, SqlConnection
from testexec.store.database import Store

# So that a server that has gone silent is given up. The URL, or libpq's own variable, may say otherwise.
_PATIENCE = {
    "connect_timeout": os.environ.get("PGCONNECT_TIMEOUT", "5"),
    "keepalives_idle": "20",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "60000",
}
_SETTINGS = {
    "search_path": "testexec",
    "extra_float_digits": "3",  # every digit, which the hashes need
    "synchronous_commit": "on",
    "lock_timeout": "'90s'",
    "jit": "off",
    "random_page_cost": "1.1",
}
_NOT_SET_UP = ("3F000", "42P01", "42703", "42883")  # no such schema, table, column or function
_FORBIDDEN = "42501"
_OF_THE_DATA = ("22", "23", "54", "P0")  # a bad value, a row that is there already, one too long, or our trigger
_MARK = "\uffff"  # PostgreSQL's text cannot hold NUL, so that is kept as this and a 0


class RowsRefused(ExecutiveError):
    """The server is well, but does not take these rows."""


@lru_cache(maxsize=512)
def _in_dialect(sql: str) -> str:
    """Return a query with PostgreSQL's marks for its values, and PostgreSQL's name for one function."""
    count = itertools.count(1)
    marked = re.sub(r"'[^']*'|\?(\d*)", lambda m: m[0] if m[1] is None else f"${m[1] or next(count)}", sql)
    return marked.replace("group_concat(", "string_agg(")


def _sent(value: object) -> object:
    return value.replace(_MARK, _MARK + "1").replace("\0", _MARK + "0") if isinstance(value, str) else value


def _received(value: object) -> object:
    if isinstance(value, str) and _MARK in value:
        return value.replace(_MARK + "0", "\0").replace(_MARK + "1", _MARK)
    return value


class Archive(Store):
    """An open archive. It is read like any store, and rows reach it only through store/transfer/sending.py."""

    may_be_latest = "latest_certificates"

    def __init__(self, address: Address) -> None:
        self.address = address
        self.path: Any = address  # which names it in messages, and opens it again
        self.exists = True
        try:
            given: dict[str, Any] = _PATIENCE | conninfo_to_dict(address.url) | address.passwords
        except (psycopg.Error, UnicodeError):  # libpq's own message would repeat what may be a password
            raise InputError(
                tr("the archive's URL cannot be read. Write it as postgresql://USER@HOST/DATABASE.")
            ) from None
        with self._worded():
            given["client_encoding"] = "utf8"
            self._server = psycopg.connect(**given, autocommit=True, cursor_factory=psycopg.RawCursor)
        try:
            self._check()
        except BaseException:
            self._server.close()
            raise

    def _check(self) -> None:
        self.ask("; ".join(f"SET {name} = {value}" for name, value in _SETTINGS.items()))
        [version] = self.column("SELECT version FROM testexec.archive_format")
        if version > schema.VERSION:
            raise InputError(tr("a newer testexec set up this archive. Upgrade testexec."), place=self.path)
        if version < schema.VERSION:
            raise self._not_set_up()

    def _not_set_up(self) -> InputError:
        text = tr(
            "it is not set up as an archive for this testexec. Its administrator does that with: "
            "testexec schema archive | psql DATABASE"
        )
        return InputError(text, place=self.path)

    @contextmanager
    def _worded(self) -> Iterator[None]:
        """Raise the driver's errors as ours. None is a StoreError, since none says that the archive is damaged."""
        try:
            yield
        except (psycopg.Error, UnicodeError) as error:
            code, said = getattr(error, "sqlstate", None) or "", str(error).strip().partition("\n")[0]
            if code in _NOT_SET_UP:
                raise self._not_set_up() from None
            if code == _FORBIDDEN:
                text = tr("this role may not do that ({error}). A bench's role belongs to testexec_bench.", error=said)
                raise InputError(text, place=self.path) from None
            if code.startswith(_OF_THE_DATA):
                raise RowsRefused(tr("the server refused it ({error})", error=said)) from None
            text = tr(
                "the archive cannot be reached ({error}). Check the server, the URL, and the password in .pgpass or "
                "PGPASSWORD.",
                error=said,
            )
            raise ExecutiveError(text, place=self.path) from None

    def ask(self, sql: str, *values: object) -> "psycopg.Cursor[Any]":
        """Run one statement on the server, and return its cursor."""
        with self._worded():
            return self._server.execute(_in_dialect(sql), [*map(_sent, values)] or None)

    def each(self, sql: str, *values: object) -> Iterator[Record]:
        """Yield a query's rows one by one, each as a dict by column name."""
        cursor = self.ask(sql, *values)
        names = [column.name for column in cursor.description or ()]
        return (dict(zip(names, map(_received, row), strict=True)) for row in cursor)

    def copy_in(self, table: str, columns: Iterable[str], rows: Iterable[Sequence[object]]) -> None:
        """Add rows to a table, in bulk."""
        names = ", ".join(f'"{column}"' for column in columns)
        with self._worded(), self._server.cursor().copy(f"COPY {table} ({names}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row([*map(_sent, row)])

    @contextmanager
    def transaction(self, mode: str = "IMMEDIATE") -> Iterator[None]:
        """Run the `with` block as one transaction. The `mode` DEFERRED reads one moment of the archive."""
        if self._server.info.transaction_status != psycopg.pq.TransactionStatus.IDLE:
            yield
            return
        self.ask(f"BEGIN ISOLATION LEVEL {'REPEATABLE READ READ ONLY' if mode == 'DEFERRED' else 'READ COMMITTED'}")
        try:
            yield
        except BaseException:
            with suppress(psycopg.Error):
                self._server.rollback()
            raise
        self.ask("COMMIT")

    def distinct(self, table: str, column: str) -> list[Any]:
        """Return a column's distinct values but null. It leaps along the index, past each value's many rows."""
        least = f"SELECT min({column}) FROM {table}"
        return self.column(
            f"""WITH RECURSIVE leap (found) AS ({least} UNION ALL
                SELECT ({least} WHERE {column} > found) FROM leap WHERE found IS NOT NULL)
            SELECT found FROM leap WHERE found IS NOT NULL"""
        )

    def has_column(self, table: str, column: str) -> bool:
        """Return whether a table has a column. An archive is always of the current format."""
        return column in schema.TABLES[table]

    def damage(self) -> list[str]:
        """Return nothing, since the server looks after its own files."""
        return []

    def is_held(self, name: str) -> bool:
        """Return False: a run is sent only while no process is running it."""
        return False

    def must_be_local(self) -> None:
        """Raise the InputError that says that a bench's own store is needed."""
        raise self.address.needs_a_store()

    def write(self, sql: str, values: Sequence[object] = ()) -> int:
        """Raise an InputError: only a bench's own store is written to."""
        raise self.address.needs_a_store()

    @property
    def side_folder(self) -> Path:
        """Raise an InputError: an archive has no folder on this PC."""
        raise self.address.needs_a_store()

    @cached_property
    def mailbox(self) -> SqlConnection:
        """Raise an InputError: no run is going in an archive."""
        raise self.address.needs_a_store()

    def __exit__(self, *_: object) -> None:
        self._server.close()
