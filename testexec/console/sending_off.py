"""Sending a prepared run off from the console: its opening steps are put to the operator first."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from testexec.base.errors import InputError
from testexec.base.words import Text, tr
from testexec.console.dialogs import Field, Form
from testexec.console.page import Page

if TYPE_CHECKING:
    from testexec.preparation.prepared import PreparedRun


def go_through_the_opening(
    page: Page,
    prepared: "PreparedRun",
    starts_now: bool,
    then: Callable[["PreparedRun"], object],
    otherwise: Callable[[Text], object],
) -> None:
    """Ask the opening questions, and pass on the run that they make ready, or else why it is not to go.

    A run that `starts_now`, and needs its operator anyway, asks them itself as it goes.
    """
    from testexec.library.getting_ready import could_be_left_alone, opening_questions, with_answers, yes_or_no

    questions = opening_questions(prepared)
    if not questions or (starts_now and not could_be_left_alone(prepared)):
        then(prepared)
        return

    def answered(typed: list[str] | None) -> None:
        if typed is None:
            otherwise(Text(""))
            return
        try:
            ready = with_answers(prepared, [yes_or_no(answer) for answer in typed])
        except InputError as error:
            otherwise(error.text)
        else:
            then(ready)

    page.app.push_screen(Form(tr("Before you leave"), *map(Field, questions)), answered)
