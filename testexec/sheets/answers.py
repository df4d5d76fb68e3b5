"""The rows of a sheet that answer a plan's checks and questions."""

from collections.abc import Sequence
from pathlib import Path

from testexec.base.catalogue import languages
from testexec.base.errors import InputError
from testexec.base.spreadsheets import Row
from testexec.base.words import Text, tr
from testexec.procedure import steps
from testexec.procedure.keys.typed_values import plain
from testexec.procedure.plan import Procedure
from testexec.sheets.layout import answer_of


def checks_in(rows: Sequence[Row], procedure: Procedure) -> list[tuple[Text, bool]]:
    """Return each check and whether it passed. A sheet answers all of them, or none.

    A row answers the check that it quotes, or else the first one left. If it asks another question, as a form of an
    earlier edition may, its answer goes on record under that question.
    """
    asked = [step for _, step in procedure.walk() if isinstance(step, steps.Ask) and step.check]
    if not rows:
        return []
    if len(rows) != len(asked):
        text = tr("{item} has {count} checks, not {answers}. Answer each once.")
        raise InputError(text.format(item=procedure.name, count=len(asked), answers=len(rows)), place=rows[-1])
    left, quoting = list(rows), {}
    for number, step in enumerate(asked):
        if quote := next((row for row in left if plain(row["point"]) in _wordings(step.text)), None):
            quoting[number] = quote
            left.remove(quote)
    checks = []
    for number, step in enumerate(asked):
        row = quoting.get(number) or left.pop(0)
        passed = answer_of(row)
        if step.required and not passed and not procedure.inspects_to_verify:
            raise InputError(tr("this check must pass before anything is calibrated. Mend the UUT first."), place=row)
        is_another_question = number not in quoting and plain(row["point"]).endswith("?")
        checks.append((Text(row["point"]) if is_another_question else step.text, passed))
    return checks


def answers_in(rows: Sequence[Row], procedure: Procedure, path: Path) -> dict[steps.Question, str | bool]:
    """Return the answer to each question. A row names its question in the point's column, in any language."""
    found: dict[steps.Question, str | bool] = {}
    asked = [step for _, step in procedure.walk() if isinstance(step, steps.Question)]
    for row in rows:
        named = [each for each in asked if each not in found and plain(row["point"]) in _names(each)]
        if not named:
            raise InputError(tr("the plan has no such question left. Start from `testexec sheet`."), place=row)
        if not row["value"].strip():
            raise InputError(tr("this question is not answered. Write the answer as its value."), place=row)
        found[named[0]] = answer_of(row, is_a_check=False) if named[0].yes_no else row["value"].strip()
    for question in asked:
        if question not in found:
            raise InputError(tr("No answer is on record to: {step}", step=question.text), place=path)
    return found


def _names(question: steps.Question) -> list[str]:
    return [plain(question.name), *_wordings(question.text)]


def _wordings(text: Text) -> list[str]:
    return [plain(text.say(lang)) for lang in (*languages(), "both")]
