"""What plugins supply of one kind, such as the drivers, by name."""

from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

from testexec.base.errors import InputError, unknown
from testexec.base.words import Text, tr

T = TypeVar("T")


class Supplied(dict[str, T]):
    """A table of names. `kind` is what one entry is called, and `failed` names the plugins that did not load."""

    def __init__(self, kind: Text, found: Mapping[str, T], failed: Collection[str] = ()) -> None:
        super().__init__(found)
        self._kind = kind
        self._failed = failed

    def find(self, name: str, also: Iterable[str] = ()) -> T:
        """Return the entry of this name, or raise an InputError that suggests the nearest, among `also` too."""
        if name not in self:
            said = [unknown(self._kind, name, [*self, *also])]
            if self._failed:
                said.append(tr("These plugins failed to load: {names}.", names=", ".join(self._failed)))
            raise InputError(*said)
        return self[name]
