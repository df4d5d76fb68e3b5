"""Changing from one standard to the next, where several share an item's range."""

from testexec.base.enums import Role
from testexec.base.words import tr
from testexec.engine.performing.sources import Sources
from testexec.engine.prompts import Questions
from testexec.engine.roles.participants import Participant
from testexec.engine.roles.roster import Roster
from testexec.preparation.assignment import Assignment
from testexec.procedure.shared_range import reaches
from testexec.units import Quantity

_CHANGE = tr("Put the {standard} in place as the standard. Take any other standard out, or off the line.")


class Changeover:
    """Which standard is in place. None is known to be until the operator has said so, also after resuming."""

    def __init__(self, assignment: Assignment, roster: Roster, sources: Sources, questions: Questions) -> None:
        self._assignment = assignment
        self._roster = roster
        self._sources = sources
        self._questions = questions
        self._points = {read.point for _, read in assignment.procedure.reads}
        self._in_place: Participant | None = None

    def _can_stay(self, level: Quantity) -> bool:
        """A preload or an unloading is no reading, so any standard that bears it will do."""
        if self._in_place is None or level in self._points:
            return False
        return not level.value or reaches(self._assignment.procedure, self._in_place.entry.settings, level)

    def ready_for(self, level: Quantity) -> None:
        """Have the right standard in place before the source goes to a level. The source is off while it is changed."""
        standards = self._roster.participants.get(Role.STANDARD, [])
        if len(standards) < 2 or self._can_stay(level):
            return
        wanted = next(each for each in standards if self._assignment.serves(each.entry, level))
        if wanted is self._in_place:
            return
        self._in_place = None  # should the prompt be cut short
        self._sources.switch_off()
        self._questions.tell(_CHANGE.format(standard=wanted.title))
        self._roster.use_standard(wanted)
        self._in_place = wanted
