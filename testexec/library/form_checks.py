"""What a form says before its run starts. It names the fields on the screen, and not the keys of a file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from testexec.base.errors import InputError
from testexec.base.words import Text, in_each_language, joined, labelled, tr
from testexec.library.form_fields import FormField
from testexec.library.start_form import JOB_FILE, OVERRIDE, StartForm, measures_the_room
from testexec.preparation.advice import ASSUMED
from testexec.procedure.describe import brief
from testexec.store.database import Store

if TYPE_CHECKING:
    from testexec.preparation.prepared import PreparedRun

_MOST_NAMED = 12  # points


class Checks(NamedTuple):
    """The lines to show, and the points of each item as it is planned. With a `fault` the run cannot start."""

    lines: Sequence[Text] = ()
    fault: Text | None = None
    points: dict[str, Text] | None = None
    simulated: bool = False


def _named(form: StartForm, field: FormField) -> Text:
    """Return a field's label, with its item's title in a whole rig."""
    if len(form.parts) > 1 and field.item:
        title = next(part.title for part in form.parts if part.name == field.item)
        return tr("{text} ({items})", text=field.label, items=title)
    return field.label


def _reworded(form: StartForm, text: Text) -> Text:
    """Return a text with each key or flag that has a field called by that field's label."""
    labels = {f"`{field.key}`": field.label for field in reversed(form.fields()) if field.key}
    labels["--override REASON"] = labels["--override 理由"] = OVERRIDE.label

    def say(lang: str) -> str:
        said = text.say(lang)
        for key, label in labels.items():
            said = said.replace(key, f"“{label.say(lang)}”")
        return said

    return in_each_language(say)


def _field_at(form: StartForm, error: InputError) -> FormField | None:
    """Return the field whose key an error names. A key of a job file is the file's, unless it was typed over."""
    for place in error.places:
        key = re.sub(r"\[\d+\]", "", place.en.rpartition(", ")[2]) + "."
        for field in form.fields():
            own = ".".join(name for name in field.path if isinstance(name, str)) + "."
            is_ours = field.id in form.typed or (form.text(field) and not form.text(JOB_FILE))
            if is_ours and (key.startswith(own) or (own.startswith(key) and key.count(".") > 1)):
                return field
    return None


def _on_the_screen(form: StartForm, error: InputError) -> Text:
    field = _field_at(form, error)
    return _reworded(form, labelled(_named(form, field), error.cause) if field else error.text)


def run_of(form: StartForm, store: Store) -> "PreparedRun":
    """Return a form's run if it is fit to go. Otherwise raise an InputError in the form's own words."""
    try:
        prepared = form.prepared(store)
        prepared.refuse_if_unfit()
    except InputError as error:
        raise InputError(_on_the_screen(form, error)) from None
    return prepared


def _empty_details(prepared: "PreparedRun") -> Iterator[str]:
    """Yield the id of each field that every certificate needs, and that is empty."""
    job, is_measured = prepared.job, measures_the_room(prepared)
    is_there = {
        "uut.serial": all(uut.serial for uut in job.uut),
        "customer.name": all(job.customer_of(uut).name for uut in job.uut),
        "customer.address": all(job.customer_of(uut).address for uut in job.uut),
        "uut.name": job.uut[0].name,
        "environment.temperature": is_measured or job.environment.temperature,
        "environment.humidity": is_measured or job.environment.humidity,
    }
    if not prepared.backend.simulated:
        yield from (id for id, there in is_there.items() if not there)


def _assumed_fields(form: StartForm, prepared: "PreparedRun") -> dict[Text, FormField]:
    """Return each line about an assumed value, with the field that states it, where there is one."""
    if prepared.backend.simulated:
        return {}
    by_key, found = {(field.item, field.key): field for field in reversed(form.fields())}, {}
    alone = len(prepared.assignments) == 1 and prepared.request.sequence.name == prepared.assignments[0].procedure.name
    for assignment in prepared.assignments:
        for number, uut in enumerate(prepared.job.uut):
            for each in assignment.assumptions(uut, number, alone):
                with suppress(KeyError):
                    found[ASSUMED.format(t=each.text)] = by_key[assignment.procedure.name, each.key]
    return found


def _points(prepared: "PreparedRun") -> dict[str, Text]:
    found = {}
    for assignment in prepared.assignments:
        points = [*dict.fromkeys(brief(read.point) for read in assignment.procedure.positions.values())]
        more = ["…"] if len(points) > _MOST_NAMED else []
        found[assignment.procedure.name] = Text("; ".join([*points[:_MOST_NAMED], *more]))
    return found


def checks_of(form: StartForm, store: Store) -> Checks:
    """Return what the form's run would be like, and what it lacks."""
    try:
        prepared = form.prepared(store)
    except InputError as error:
        return Checks(fault=_on_the_screen(form, error))
    assumed, empty = _assumed_fields(form, prepared), set(_empty_details(prepared))
    lines = [_reworded(form, line) for line in prepared.outlook() if line not in assumed]
    if results := sum(len(assignment.procedure.positions) for assignment in prepared.assignments):
        lines[0] = joined([tr("Points: {count}.", count=results), lines[0]], " ")
    if lacking := [_named(form, field) for field in form.fields() if field.id in empty or field in assumed.values()]:
        lines.insert(0, tr("A certificate also needs: {fields}.", fields=joined(lacking, ", ")))
    return Checks(lines, None, _points(prepared), prepared.backend.simulated)
