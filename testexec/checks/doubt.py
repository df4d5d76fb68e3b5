"""A reason why a calibration or its certificate cannot be relied on."""

from typing import NamedTuple

from testexec.base.words import Text, joined


class Doubt(NamedTuple):
    """One such reason. `code` tells it from others, and `cause` is the run whose change or result gave rise to it.

    If a person may decide that the results stand all the same, `despite` is what they name to `amend --despite`.
    `remedy` says what to do about it.
    """

    code: str
    finding: Text
    cause: str
    remedy: Text = Text("")
    despite: str = ""

    @property
    def text(self) -> Text:
        """The finding with its remedy."""
        return joined(filter(None, [self.finding, self.remedy]), " ")

    def inside(self, frame: Text, **values: object) -> "Doubt":
        """Return it as a doubt about what rests on its subject. `frame` has a field `text` for the finding."""
        return self._replace(finding=frame.format(text=self.finding, **values), despite="")
