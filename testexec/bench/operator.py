"""The operator, who fills a role as an instrument does, but is given prompts instead of commands."""

from dataclasses import dataclass
from typing import Protocol

from testexec.base.words import Text
from testexec.units import Quantity, Unit

YES = frozenset({"1", "y", "yes", "是", "+", "√", "✓", "✔", "☑"})
NO = frozenset({"0", "n", "no", "否", "-", "×", "✗", "✘", "☒"})


@dataclass(frozen=True)
class Prompt:
    """An instruction or a question for the operator, worded in `text`.

    `kind` is how it is answered: `instruction` (anything), `check` (yes or no), `reading` (a number, in `unit`) or
    `text`. `action`, `instrument` and `level` say the same as the text, for an operator that is a program.
    """

    kind: str  # a PromptKind
    text: Text
    action: str = ""  # read, set, safe, shut_off, zero, start, stop, trim, settle, ramp, start_ramp, closed
    instrument: str = ""
    unit: Unit | None = None
    level: Quantity | None = None
    rate: float = 0.0  # of a ramp, in the level's unit a second


class Operator(Protocol):
    """Whatever answers prompts: a person, or a program that stands in for one."""

    def ask(self, prompt: Prompt) -> str | None:
        """Return the answer to a prompt, as typed. A stand-in returns None to leave the prompt to a person."""
