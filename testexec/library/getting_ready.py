"""Going through a run's opening steps while the operator is there."""

from collections.abc import Iterable

from testexec.base.errors import InputError
from testexec.base.numbers import tidy
from testexec.base.words import Text, tr
from testexec.bench.operator import NO, YES
from testexec.preparation.prepared import PreparedRun


def opening_questions(prepared: PreparedRun) -> list[Text]:
    """Return what to ask the operator now. A simulated bench has its own operator, and a run may be ready already."""
    if prepared.backend.simulated or prepared.request.ready is not None:
        return []
    check, instruction = tr("{step} (yes or no)"), tr("{step} Is that done? (yes or no)")
    return [(check if step.check else instruction).format(step=step.text) for step in prepared.opening.all_steps]


def could_be_left_alone(prepared: PreparedRun) -> bool:
    """Return whether a run needs a person only for its opening steps."""
    return not prepared.made_ready(dict.fromkeys(prepared.opening.all_steps, True)).needs_person()


def yes_or_no(typed: str) -> bool:
    """Return what an answer says, or raise an InputError."""
    answer = tidy(typed).lower()
    if answer not in YES | NO:
        raise InputError(tr("answer yes or no."))
    return answer in YES


def with_answers(prepared: PreparedRun, answers: Iterable[bool]) -> PreparedRun:
    """Return the run made ready by the answers to `opening_questions`. Raise an InputError if a required check fails.

    An instruction that is not done yet is left to the run, with all that follows it. No more answers are then taken.
    """
    given = {}
    for step, is_so in zip(prepared.opening.all_steps, answers, strict=False):
        if not (is_so or step.check):
            break
        given[step] = is_so
    return prepared.made_ready(given) if given else prepared
