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
        self._remarks: dict[tuple[EventKind, Text], list[dict[str, object]]] = {}  # the places at which each is stored

    def event(self, kind: EventKind, message: Text, **columns: object) -> None:
        """Store an event. `columns` say where in the run it belongs."""
        if kind in (EventKind.DEVIATION, EventKind.ASSUMED):
            self._remark(kind, message, columns)
        elif kind == EventKind.DANGER:  # a store that is locked or full must not hold this back
            self.on_event(kind, message)
            self.journal.event(kind, message, revision=self.revision, **columns)
        else:
            self.journal.event(kind, message, revision=self.revision, **columns)
            self.on_event(kind, message)

    def _remark(self, kind: EventKind, message: Text, place: dict[str, object]) -> None:
        """Store a deviation or an assumed value once for each place, such as each UUT. Pass it on only once."""
        places = self._remarks.setdefault((kind, message), [])
        if place in places:
            return
        places.append(place)
        self.journal.event(kind, message, revision=self.revision, **place)
        if len(places) == 1:
            self.on_event(kind, message)
