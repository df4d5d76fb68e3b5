"""Copying a store while it is in use."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from testexec.base.errors import InputError
from testexec.base.words import tr
from testexec.store.database import Store


def back_up(store: Store, path: Path) -> None:
    """Copy one consistent moment of the store to a new file, whole or not at all. A run may go on meanwhile."""
    if path.exists():
        raise InputError(tr("it already exists, and was kept. Name a new file."), place=path)
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".testexec-") as folder:
            partial = Path(folder) / "copy.db"
            with closing(sqlite3.connect(partial)) as copy:
                store.connection.backup(copy)
            partial.replace(path)
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            tr("cannot be written ({error}). Check the folder and the free space.", error=error), place=path
        ) from None
