"""What a form says before its run starts. It names the fields on the screen, and not the keys of a file."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from testexec.base.errors import ExecutiveError, InputError
from testexec.base.words import Text, in_each_language, joined, labelled, tr
from testexec.library.form_fields import FormField, KeyPath
from testexec.library.start_form import BENCH, JOB_FILE, OVERRIDE, SEQUENCE, StartForm, measures_the_room
from testexec.preparation.advice import ASSUMED
from testexec.procedure.describe import brief
from testexec.store.database import Store
from testexec.units.amount import Amount

if TYPE_CHECKING:
    from testexec.preparation.prepared import PreparedRun

_MOST_NAMED = 12  # points
_MOST_TRIED = 5  # fields, since the run is planned again for each
_IN_A_STATION = re.compile(r", (instruments|roles)\b[^;)]*$")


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


def _reworded(form: StartForm, text: Text, table: KeyPath = ()) -> Text:
    """Return a text with each key or flag that has a field called by that field's label.

    The keys of `table` may be in plain quotes. What is said of the station stays as it is, since its `resolution` and
    its `limits` are not those of the form.
    """
    if " the station" in text.en:
        return text
    labels = {f"`{field.key}`": field.label for field in reversed(form.fields()) if field.key}
    labels |= {repr(field.path[-1]): field.label for field in form.fields() if table and field.path[:-1] == table}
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


def _fault_without(
    form: StartForm, ids: Sequence[str], attempt: Callable[[StartForm], object]
) -> ExecutiveError | None:
    """Return the error of an attempt with nothing typed in some of the fields, or None if it succeeds."""
    try:
        attempt(replace(form, typed={id: text for id, text in form.typed.items() if id not in ids}))
    except ExecutiveError as error:
        return error
    return None


def _field_that_spoils(form: StartForm, error: InputError, attempt: Callable[[StartForm], object]) -> FormField | None:
    """Return the field whose typed text brings an error about.

    Usually it is one of the latest, and the attempt succeeds without it. With several wrong fields none does, so they
    are all emptied, and filled in again from the top until the same error comes.
    """
    suspects = (field for field in form.fields() if field.item or field.id == "decision")
    by_id = {field.id: field for field in suspects if field.id in form.typed}
    for id in [id for id in reversed([*form.typed]) if id in by_id][:_MOST_TRIED]:
        if _fault_without(form, [id], attempt) is None:
            return by_id[id]
    ids = list(by_id)
    fault = _fault_without(form, ids, attempt) if ids else None
    if fault and (fault.cause == error.cause or fault.places == error.places):
        return None
    for filled, id in enumerate(ids, 1):
        fault = _fault_without(form, ids[filled:], attempt)
        if fault and fault.cause == error.cause:
            return by_id[id]
    return None


def _field_of_the_file(form: StartForm, error: InputError) -> FormField | None:
    """Return the field that names the file in which an error is."""
    for field in (BENCH, JOB_FILE, SEQUENCE):
        if error.places and form.text(field) and error.places[0].en.partition(", ")[0] == form.text(field):
            return field
    return None


def _on_the_screen(form: StartForm, error: InputError, attempt: Callable[[StartForm], object]) -> Text:
    """Return an error after the label of its field. A place is kept only if it is in a file that needs mending."""
    if error.places and error.places[0] in [field.label for field in form.fields()]:
        return error.text
    if any(_IN_A_STATION.search(place.en) for place in error.places):
        return labelled(_named(form, _field_that_spoils(form, error, attempt) or BENCH), error.text)
    if field := _field_at(form, error) or _field_that_spoils(form, error, attempt):
        return _reworded(form, labelled(_named(form, field), error.cause), field.path[:-1])
    if field := _field_of_the_file(form, error):
        return labelled(field.label, error.text)
    return _reworded(form, error.text)


def _in_its_own_words(form: StartForm, attempt: Callable[[StartForm], "PreparedRun"]) -> "PreparedRun":
    try:
        return attempt(form)
    except InputError as error:
        raise InputError(_on_the_screen(form, error, attempt)) from None


def run_of(form: StartForm, store: Store) -> "PreparedRun":
    """Return a form's run if it is fit to go. Otherwise raise an InputError in the form's own words."""

    def fit_run(each: StartForm) -> "PreparedRun":
        prepared = each.prepared(store)
        prepared.refuse_if_unfit()
        return prepared

    return _in_its_own_words(form, fit_run)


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


def _assumed_fields(form: StartForm, prepared: "PreparedRun") -> dict[Text, list[FormField]]:
    """Return each line about an assumed value, with the fields that state it, where there are any."""
    if prepared.backend.simulated:
        return {}
    by_key, found = {(field.item, field.key): field for field in reversed(form.fields())}, {}
    by_key |= {(field.item, ".".join(map(str, field.path[2:]))): field for field in form.fields() if field.item}
    alone = len(prepared.assignments) == 1 and prepared.request.sequence.name == prepared.assignments[0].procedure.name
    for assignment in prepared.assignments:
        limits = [field for field in form.fields() if (field.item, field.key) == (assignment.procedure.name, "limits")]
        for number, uut in enumerate(prepared.job.uut):
            for each in assignment.assumptions(uut, number, alone):
                if each.key == "limits":  # a verdict needs them all
                    found[ASSUMED.format(t=each.text)] = [field for field in limits if not form.text(field)]
                elif field := by_key.get((assignment.procedure.name, each.key)):
                    found[ASSUMED.format(t=each.text)] = [field]
    return {line: fields for line, fields in found.items() if fields}


def _limits_of_zero(form: StartForm) -> Iterator[Text]:
    """Yield a line for each limit that is zero. A job may state one, so it is not refused."""
    for field in form.fields():
        with suppress(InputError):
            if field.key == "limits" and form.text(field) and Amount.parse(form.text(field)).is_zero:
                yield labelled(_named(form, field), tr("it is zero. Correct it, or leave it empty if there is none."))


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
        prepared = _in_its_own_words(form, lambda each: each.prepared(store))
    except ExecutiveError as error:
        return Checks(fault=error.text)
    assumed, empty = _assumed_fields(form, prepared), set(_empty_details(prepared))
    lines = [_reworded(form, line) for line in prepared.outlook() if line not in assumed]
    if results := sum(len(assignment.procedure.positions) for assignment in prepared.assignments):
        lines[0] = joined([tr("Points: {count}.", count=results), lines[0]], " ")
    empty |= {field.id for fields in assumed.values() for field in fields}
    if lacking := [_named(form, field) for field in form.fields() if field.id in empty]:
        lines.insert(0, tr("A certificate also needs: {fields}.", fields=joined(lacking, ", ")))
    return Checks([*_limits_of_zero(form), *lines], None, _points(prepared), prepared.backend.simulated)
