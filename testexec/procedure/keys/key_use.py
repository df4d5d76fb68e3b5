"""Noting which of an item's keys are looked at. A key that nothing looks at can have no effect."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, ClassVar

REPLACED = "_replaced"  # where a copy of a table lists the keys that are no longer as they were stated
_looked_at: ContextVar[set[str] | None] = ContextVar("looked_at", default=None)


@contextmanager
def noting_keys() -> Iterator[set[str]]:
    """Give a set that gathers the dotted name of each key that is looked at inside the block."""
    keys: set[str] = set()
    token = _looked_at.set(keys)
    try:
        yield keys
    finally:
        _looked_at.reset(token)


@contextmanager
def unnoted() -> Iterator[None]:
    """Look at keys inside the block without that counting as a use of them."""
    token = _looked_at.set(None)
    try:
        yield
    finally:
        _looked_at.reset(token)


def note_key(key: str) -> None:
    """Count a key as used."""
    keys = _looked_at.get()
    if keys is not None:
        keys.add(key)


class NotesItsKeys:
    """A table whose keys are noted as they are looked at, each after its class's `_path`."""

    _path: ClassVar[str] = ""

    if not TYPE_CHECKING:  # or any attribute at all would pass the type check

        def __getattribute__(self, name: str) -> Any:
            keys = _looked_at.get()
            if keys is not None and name not in object.__getattribute__(self, "__dict__").get(REPLACED, ()):
                keys.add(type(self)._path + name)
            return object.__getattribute__(self, name)
