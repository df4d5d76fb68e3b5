"""The order that every run on this PC makes its bench safe and pauses, whatever its store. F9 gives it.

It is one record, which each order replaces. A run obeys when the record differs from the one that it last saw.
"""

import secrets

from testexec.bench.state_folder import StateFolder

_KIND, _NAME = "pauses", "every-run"


def order_pause(folder: StateFolder) -> None:
    """Tell every run that is going to pause."""
    folder.put(_KIND, _NAME, {"order": secrets.token_hex(8)})


class PauseOrders:
    """One run's watch for orders that are given after it began."""

    def __init__(self, folder: StateFolder) -> None:
        self._folder = folder
        self._seen = folder.get(_KIND, _NAME)

    @property
    def is_waiting(self) -> bool:
        """Whether an order has come that was not taken yet."""
        return self._folder.get(_KIND, _NAME) not in (None, self._seen)

    def take(self) -> bool:
        """Return whether an order has come, only once for each."""
        before, self._seen = self._seen, self._folder.get(_KIND, _NAME)
        return self._seen not in (None, before)
