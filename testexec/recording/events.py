"""Writing a run's events, and passing each on to whoever watches."""

from collections.abc import Callable

from testexec.base.enums import EventKind
from testexec.base.words import Text
from testexec.store.journal import Journal

OnEvent = Callable[[EventKind, Text], None]


class EventLog:
    """The writer of a run's events.

    `revision` is given while an amendment is being written. `on_event` is called with each event once it is stored,
    but with a danger before it is stored.
    """

    def __init__(self, journal: Journal, revision: int | None = None, on_event: OnEvent | None = None) -> None:
        self.journal = journal
        self.revision = revision
        self.on_event: OnEvent = on_event or (lambda kind, message: None)
        self._deviations: set[tuple[object, ...]] = set()

    def event(self, kind: EventKind, message: Text, **columns: object) -> None:
        """Store an event. `columns` say where in the run it belongs. A deviation is stored once for each place."""
        if kind == EventKind.DEVIATION:
            if (key := (message, *columns.items())) in self._deviations:
                return
            self._deviations.add(key)
        if kind == EventKind.DANGER:  # a store that is locked or full must not hold this back
            self.on_event(kind, message)
        self.journal.event(kind, message, revision=self.revision, **columns)
        if kind != EventKind.DANGER:
            self.on_event(kind, message)
