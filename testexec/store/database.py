"""Opening a store: an ordinary SQLite file in WAL mode, synced at every commit."""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from testexec.base.errors import DamagedStore, InputError, StoreError
from testexec.base.words import tr
from testexec.store import schema
from testexec.store.address import Address, address_of
from testexec.store.connection import PATIENCE, Record, SqlConnection

if TYPE_CHECKING:
    from filelock import BaseFileLock

__all__ = ["Record", "Store", "default_path"]


def default_path() -> Path | Address:
    """Return the default store's path: TESTEXEC_DB if it is set, or else testexec.db in the user's data folder."""
    if named := os.environ.get("TESTEXEC_DB"):
        return address_of(named) or Path(named)
    import platformdirs

    return platformdirs.user_data_path("testexec", appauthor=False) / "testexec.db"


class Store(SqlConnection):
    """An open store, at `path` or else the default one. Use it in a `with` statement, which closes it.

    Without `create`, a store that does not exist yet reads as empty, and no file is made. One of an older format is
    read as it is, and is upgraded only when something is first written to its journal. An archive's URL is refused:
    what only reads uses `opening.open_store`.
    """

    may_be_latest = "certificates"  # a table with the `uut_key` and `due` of each UUT's latest certificate, at least

    def __init__(self, path: Path | str | Address | None = None, create: bool = False) -> None:
        if address := address_of(path := path or default_path()):
            raise address.needs_a_store()
        self.path = Path(path if isinstance(path, os.PathLike) else str(path)).expanduser().resolve()
        self.exists = create or self.path.exists()
        try:
            if create:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            self.connection = sqlite3.connect(
                self.path if self.exists else ":memory:",
                timeout=PATIENCE,
                isolation_level=None,
                check_same_thread=False,
            )
        except (OSError, sqlite3.Error) as error:
            raise self._unusable(error) from None
        try:
            self._prepare(create)
            super().__init__(self.path, self.connection)
        except BaseException as error:
            self.connection.close()
            if isinstance(error, OSError | sqlite3.Error):
                raise self._unusable(error) from None
            raise
        if create:
            self.share()

    def _unusable(self, error: Exception) -> InputError:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_CORRUPT:
            return DamagedStore(
                tr("the file is damaged ({error}). Keep it, and restore a backup.", error=error), place=self.path
            )
        return InputError(
            tr("cannot be opened as a store ({error}). Name another file with --db.", error=error), place=self.path
        )

    def _version(self) -> int:
        marks = """SELECT user_version, application_id,
            (SELECT count(*) FROM sqlite_master WHERE tbl_name != '_sqlite_migrations')
            FROM pragma_user_version, pragma_application_id"""
        version, application, tables = self.connection.execute(marks).fetchone()
        if application != schema.APPLICATION_ID and tables:
            raise InputError(tr("this database is not a testexec store. Name another file with --db."), place=self.path)
        applied = self.connection.execute("SELECT name FROM _sqlite_migrations").fetchall() if tables else []
        if version > schema.VERSION or any(name not in schema.MIGRATION_NAMES for (name,) in applied):
            raise InputError(
                tr("a newer testexec wrote this store, so it was left untouched. Upgrade testexec."), place=self.path
            )
        return int(version)

    def _prepare(self, create: bool) -> None:
        if not self.exists:  # empty tables, without the time that importing sqlite-utils takes
            self._stand_in_for(schema.TABLES)
        elif (version := self._version()) < (schema.VERSION if create else 1):
            self._migrate()
        elif version == 1:
            self._stand_in_for({name: schema.TABLES[name] for name in (*schema.NEW_TABLES, *schema.TABLES_OF_3)})
        elif version == 2:
            self._stand_in_for(schema.TABLES_OF_3)
        self.connection.execute("PRAGMA synchronous = FULL")
        self.connection.execute("PRAGMA fullfsync = ON")  # without it, macOS does not flush the drive
        self.connection.execute("PRAGMA foreign_keys = ON")

    def forgo_durability(self) -> None:
        """Stop waiting for the disk at each commit. This is only for a store that will be thrown away."""
        self.connection.execute("PRAGMA synchronous = OFF")

    def _stand_in_for(self, tables: Mapping[str, Iterable[str]]) -> None:
        """Make empty tables that are no part of the file, so that queries find them."""
        for name, columns in tables.items():
            self.connection.execute(f"CREATE TEMP TABLE {name} ({', '.join(f'[{column}]' for column in columns)})")

    def _migrate(self) -> None:
        from sqlite_utils import Database

        with self.lock("migrate").acquire(timeout=60):
            self.connection.execute("PRAGMA journal_mode = WAL")
            schema.migrations().apply(Database(self.connection, execute_plugins=False))

    def upgrade(self) -> None:
        """Bring a store of an older format up to the current one."""
        self.must_be_local()
        if not self.exists:
            return
        if self.rows("PRAGMA user_version")[0]["user_version"] < schema.VERSION:
            with Store(self.path, create=True):
                pass
        for name in self.column("SELECT name FROM sqlite_temp_master"):
            self.write(f"DROP TABLE temp.{name}")

    def must_exist(self) -> None:
        """Raise an InputError if the store's file does not exist."""
        if not self.exists:
            raise InputError(tr("there is no such store. Check its name, or give it with --db."), place=self.path)

    def must_be_local(self) -> None:
        """Raise an InputError if this is an archive, which a file is not."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()
        if "mailbox" in self.__dict__:
            self.mailbox.connection.close()

    def share(self) -> None:
        """Put the store in WAL mode, so that a viewer or a backup does not hold up a run.

        A copy made with another tool may have lost that mode.
        """
        self.rows("PRAGMA journal_mode = WAL")

    @cached_property
    def mailbox(self) -> SqlConnection:
        """The connection through which runs and viewers talk. It has its own file, so a locked store cannot stop it."""
        with self.writing_beside():
            path = self.side_folder / "mailbox.db" if self.exists else Path(":memory:")
            mailbox = SqlConnection(path, sqlite3.connect(path, isolation_level=None, check_same_thread=False))
        mailbox.write("PRAGMA synchronous = NORMAL")
        if not mailbox.rows("PRAGMA user_version")[0]["user_version"]:
            mailbox.rows("PRAGMA journal_mode = WAL")
            for name, columns in schema.MAILBOX.items():
                mailbox.write(f"CREATE TABLE IF NOT EXISTS {name} (id PRIMARY KEY, {', '.join(columns)})")
            mailbox.write("PRAGMA user_version = 1")
        return mailbox

    @property
    def side_folder(self) -> Path:
        """Where this store's locks, log and mailbox are."""
        folder = self.path.with_name(self.path.name + ".locks")
        folder.mkdir(exist_ok=True)
        return folder

    @contextmanager
    def writing_beside(self) -> Iterator[None]:
        """Inside the block, raise a failure to write in the `side_folder` as a StoreError that names it."""
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            text = tr("cannot be written ({error}). Check the folder's rights.", error=error)
            raise StoreError(text, place=f"{self.path}.locks") from None

    def lock(self, name: str) -> "BaseFileLock":
        """Return this store's file lock of a name, such as a run's id. It is not yet acquired."""
        from filelock import FileLock

        return FileLock(self.side_folder / name, thread_local=False)

    def take_lock(self, name: str, timeout: float) -> "BaseFileLock | None":
        """Return a lock, acquired, or None if another still holds it after `timeout` seconds."""
        with self.writing_beside():
            lock = self.lock(name)
            try:
                lock.acquire(timeout=timeout)
            except TimeoutError:
                return None
        return lock

    def is_held(self, name: str) -> bool:
        """Return whether a living process holds a lock. It waits briefly, in case another viewer is only testing it."""
        try:
            with self.lock(name).acquire(timeout=0.02, poll_interval=0.005):
                return False
        except TimeoutError:
            return True
        except OSError:
            return False
