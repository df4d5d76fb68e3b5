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
        self._deviations: dict[Text, list[dict[str, object]]] = {}  # the places at which each is stored

    def event(self, kind: EventKind, message: Text, **columns: object) -> None:
        """Store an event. `columns` say where in the run it belongs."""
        if kind == EventKind.DEVIATION:
            self._deviation(message, columns)
        elif kind == EventKind.DANGER:  # a store that is locked or full must not hold this back
            self.on_event(kind, message)
            self.journal.event(kind, message, revision=self.revision, **columns)
        else:
            self.journal.event(kind, message, revision=self.revision, **columns)
            self.on_event(kind, message)

    def _deviation(self, message: Text, place: dict[str, object]) -> None:
        """Store a deviation once for each place, such as each UUT of a batch. Pass it on only the first time."""
        places = self._deviations.setdefault(message, [])
        if place in places:
            return
        places.append(place)
        self.journal.event(EventKind.DEVIATION, message, revision=self.revision, **place)
        if len(places) == 1:
            self.on_event(EventKind.DEVIATION, message)
