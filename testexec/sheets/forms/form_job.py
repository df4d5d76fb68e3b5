"""The job that a field form's facts make: whose worksheets they are, and whether they agree with a given job."""

import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from testexec.base.errors import InputError, at, clip, place_text
from testexec.base.serials import same_serial, serial_key
from testexec.base.toml_files import KeyPath, Layer, merge, validate
from testexec.base.words import Text, tr
from testexec.preparation.request import read_job
from testexec.procedure.keys.data_sheet_files import with_data_sheets
from testexec.procedure.keys.job import Job
from testexec.procedure.keys.overrides import job_of_one
from testexec.procedure.keys.sequence import ItemSource, SequenceSource, copy_name, with_copies
from testexec.registry import installed
from testexec.sheets.forms import form_facts as facts
from testexec.sheets.forms.form_labels import ITEM, PART, SEQUENCE, SERIAL, Key, Labels
from testexec.sheets.forms.form_names import item_named, sequence_named
from testexec.sheets.forms.form_tables import has_entries
from testexec.sheets.forms.form_worksheet import Fact, Worksheet

_MOST_PARTS = 200  # gauges or channels of one item


@dataclass(frozen=True)
class _FormJob(Layer):
    """A job with a form's facts added. An error in one of those names its cell."""

    cells: Mapping[Key, Text] = field(default_factory=dict)

    def place(self, path: KeyPath = ()) -> Text:
        whole = [*self.prefix, *path]
        if whole[:1] == ["items"] and whole[2:3] == ["uut"]:  # where `apply_job` puts a resolution
            del whole[2]
        if whole[:2] == ["uut", 0]:
            del whole[1]
        found = [key for key in self.cells if (*whole[: len(key)],) == key]
        return self.cells[max(found, key=len)] if found else super().place(path)


def item_of(sheet: Worksheet, sequence: SequenceSource) -> ItemSource:
    """Return the item that a worksheet is for."""
    named = sheet.stated[ITEM]
    with at(named.place):
        return item_named(sequence, named.value)


def by_uut(sheets: list[Worksheet], sequence: SequenceSource) -> list[list[Worksheet]]:
    """Return the worksheets of each UUT. Only those of a sequence with one item can be of several."""
    filled = [sheet for sheet in sheets if has_entries(sheet)]
    uuts: dict[object, list[Worksheet]] = {}
    for sheet in filled:
        if SERIAL in sheet.stated:
            uuts.setdefault(serial_key(sheet.stated[SERIAL].value), []).append(sheet)
    serials = {serial_key(sheet.stated[SERIAL].value) for sheet in sheets if SERIAL in sheet.stated}
    if len(sequence.items) > 1 or len(serials) < 2 or not filled:
        return [sheets]
    for sheet in filled:
        if SERIAL not in sheet.stated:
            text = tr("the form is for several UUTs, and this worksheet has no serial number. Write it in.")
            raise InputError(text, place=(sheet.path, sheet.title))
    return list(uuts.values())


def _refuse_unless_told_apart(sheets: Sequence[Worksheet]) -> None:
    seen = set()
    for sheet in sheets:
        part = serial_key(sheet.stated[PART].value) if PART in sheet.stated else None
        if part is None or part in seen:
            text = tr(
                "two worksheets are filled in for this item. Give each gauge or channel its own “{label}”, "
                "or take one out."
            )
            raise InputError(text.format(label=Labels().label(PART)), place=sheet.stated[ITEM].place)
        seen.add(part)


def _numbered(item: ItemSource, sheets: Sequence[Worksheet], job: Layer) -> dict[int, Worksheet]:
    """Return an item's worksheets by the number of their gauge or channel. The job's own are found by serial."""
    tables = job.data.get("items", {})
    numbered: dict[int, Worksheet] = {}
    for number in range(1, _MOST_PARTS + 1):
        own = merge(tables.get(copy_name(name, number), {}) for name in (item.name, item.short))
        for sheet in sheets:
            if PART in sheet.stated and "serial" in own and same_serial(str(own["serial"]), sheet.stated[PART].value):
                numbered[number] = sheet
    others = [sheet for sheet in sheets if not any(sheet is each for each in numbered.values())]
    free = (number for number in itertools.count(1) if number not in numbered)
    return numbered | dict(zip(free, others, strict=False))


def by_item(
    sheets: Sequence[Worksheet], sequence: SequenceSource, job: Layer
) -> tuple[SequenceSource, dict[str, Worksheet]]:
    """Return the sequence with an item for each further gauge or channel, and the filled worksheet of each item."""
    filled: dict[str, list[Worksheet]] = {}
    for sheet in filter(has_entries, sheets):
        filled.setdefault(item_of(sheet, sequence).name, []).append(sheet)
    used = {}
    for name, own in filled.items():
        if len(own) > 1:
            _refuse_unless_told_apart(own)
        for number, sheet in _numbered(sequence.item(name), own, job).items():
            used[copy_name(name, number)] = sheet
    return with_copies(sequence, used), used


def common_facts(sheets: Sequence[Worksheet]) -> dict[Key, Fact]:
    """Return the facts that hold for the whole form. Each needs to be on one worksheet only."""
    found: dict[Key, Fact] = {}
    for sheet in sheets:
        for key, fact in sheet.stated.items():
            if key == SEQUENCE:
                fact = fact._replace(value=sequence_named(fact.value))
            if key[0] == "job" or key == SEQUENCE:
                first = found.setdefault(key, fact)
                if key not in facts.AMBIENT_KEYS:
                    refuse_if_other(key, fact, first.value, first.place)
    return found


def own_facts(sheet: Worksheet, common: Mapping[Key, Fact]) -> dict[Key, Fact]:
    """Return the facts of a worksheet's own item, with any ambient conditions unlike the first on the form."""
    found = {}
    for key, fact in sheet.stated.items():
        is_other_ambient = key in facts.AMBIENT_KEYS and not facts.agree(key, fact.value, common[key].value)
        if is_other_ambient or key[0] not in ("job", "form"):
            found[key] = fact
    return found


def refuse_if_other(key: Key, fact: Fact, other: Any, where: object) -> None:
    """Raise an InputError unless a fact agrees with the value that its key has somewhere else."""
    if not facts.agree(key, fact.value, other):
        here, there = (clip(facts.written(key, value)) for value in (fact.value, other))
        text = tr("{label} is {here!r} here, but {there!r} in {where}. Mend the one that is wrong.")
        raise InputError(text.format(label=fact.label, here=here, there=there, where=where), place=fact.place)


def beside(name: str, form: Path) -> str:
    """Return the path of a TOML file that a form names: in the form's folder if it is there."""
    with suppress(OSError, ValueError):
        if name.lower().endswith(".toml") and (form.parent / name).is_file():
            return str(form.parent / name)
    return name


def given_job(form: Path, path: Path | str | None, common: Mapping[Key, Fact]) -> Layer:
    """Return the job at `path`, or an empty one. Of a job with several UUTs, it has the one that the form names."""
    job = read_job(Path(path)) if path else Layer(str(form), {})
    uuts = validate(Job, with_data_sheets(job, installed().data_sheets)).uut
    if len(uuts) > 1 and SERIAL in common:
        named = common[SERIAL]
        found = [number for number, uut in enumerate(uuts) if same_serial(uut.serial, named.value)]
        if len(found) != 1:
            text = tr("{job} must have exactly one UUT with this serial number. Mend one of them.", job=job.origin)
            raise InputError(text, place=named.place)
        return job_of_one(job, found[0])
    return job


def _value_for_a_job(key: Key, fact: Fact, form: Path) -> Any:
    """Return a fact's value. A data sheet's file lies beside the form, and not beside the job."""
    if key[-1] == "data_sheet" and isinstance(fact.value, str) and fact.value.lower().endswith(".toml"):
        return str(Path(beside(fact.value, form)).absolute())
    return fact.value


def job_with_facts(
    job: Layer,
    form: Path,
    common: dict[Key, Fact],
    used: dict[str, Worksheet],
    sequence: SequenceSource,
    settings: Sequence[str],
) -> Layer:
    """Return a job with the facts that only the form has. Raise an InputError if the two disagree."""
    data, cells = dict(job.data), {}
    if isinstance(uuts := data.get("uut"), list) and len(uuts) == 1:
        data["uut"] = uuts[0]
    for item in map(sequence.item, used):
        of_job, stated = (facts.stated(job, each, item, sequence.items) for each in ((), settings))
        own = own_facts(used[item.name], common)
        for key, fact in (common | own).items():
            is_of_another_worksheet = key in facts.AMBIENT_KEYS and key not in used[item.name].stated
            if key in stated and is_of_another_worksheet and "items" in job.data["environment"]:
                continue
            if key in stated:
                refuse_if_other(key, fact, stated[key], job.origin if stated[key] == of_job.get(key) else "--set")
                continue
            if key in facts.AMBIENT_KEYS and key in own:
                where: Key = ("environment", "items", item.short, key[-1])
            elif key[0] == "job":
                where = key[1:]
            elif list(used) == [sequence.name] and key[0] in facts.UUT_KEYS:
                where = ("uut", *key)
            else:
                where = ("items", item.short, *key)
            value = _value_for_a_job(key, fact, form)
            for part in reversed(where):
                value = {part: value}
            data = merge([data, value])
            for path, each in (((), fact), *fact.parts):
                cells[(*where, *path)] = place_text((each.place, each.label))
    return _FormJob(job.origin, data, job.text, (), cells)
