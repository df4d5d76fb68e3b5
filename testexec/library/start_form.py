"""The form that starts a run: what is remembered, what was typed over it, and the run that the two make."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from testexec.base.errors import InputError
from testexec.base.numbers import split_number
from testexec.base.serials import spelling
from testexec.base.toml_files import Data, changes, merge, read_toml
from testexec.base.words import Text, tr
from testexec.library.form_fields import YES_OR_NO, Choice, FormField, KeyPath, value_at, with_value
from testexec.library.form_layout import OF_A_SCALE, Part, fields_of_the_job, fields_of_the_uut, parts_of
from testexec.preparation.batch_table import uut_keys
from testexec.preparation.prefill import Prefill, of_today, serials_in, uut_key
from testexec.preparation.remembered_keys import ITS_OWN, settings_under, shared, shared_settings
from testexec.preparation.request import read_job
from testexec.procedure.keys.sequence import short_name, titles
from testexec.registry import installed
from testexec.store.database import Store

if TYPE_CHECKING:
    from testexec.preparation.prepared import PreparedRun

SIM = "--sim"
_MOST_FILES = 200
_USUAL_STATION = "station.toml"
_SIMULATED = Choice(SIM, tr("Simulated bench"))
_CONDITIONS: dict[str, Data] = {"as-found": {}, "as-left": {"condition": "as-left"}, "adjust": {"adjust": True}}

SERIAL = FormField(("uut", "serial"), tr("Serial"), hint=tr("Type or scan it, then Enter. Commas part several"))
SEQUENCE = FormField(("sequence",), tr("Sequence"), hint=tr("Type a part of its name or title, or a file"))
BENCH = FormField(("bench",), tr("Bench"))
CONDITION = FormField(
    ("condition",),
    tr("Condition"),
    choices=(
        Choice("as-found", tr("As found")),
        Choice("as-left", tr("As left")),
        Choice("adjust", tr("Adjust if it is out")),
    ),
)
JOB_FILE = FormField(("job",), tr("Job file"))
OVERRIDE = FormField(("override",), tr("Override reason"))


class Offer(NamedTuple):
    """The sequences and the benches to choose from, and the laboratory's own data sheets."""

    sequences: tuple[Choice, ...] = ()
    benches: tuple[Choice, ...] = (_SIMULATED,)
    data_sheets: tuple[Choice, ...] = ()


def what_is_on_offer() -> Offer:
    """Return the stations in the working folder, and the sequences and rigs there, one folder down or installed."""
    sequences, benches, sheets = [], [], []
    for path in sorted(islice(chain(Path().glob("*.toml"), Path().glob("[!.]*/*.toml")), _MOST_FILES)):
        with suppress(InputError):
            keys = read_toml(path).data
            if keys.keys() & {"family", "extends"} or isinstance(keys.get("items"), list):
                title = keys.get("title", "")
                said = Text(title.get("en", ""), title.get("zh", "")) if isinstance(title, dict) else title
                sequences.append(Choice(str(path.resolve()), _titled(path.as_posix(), said)))
            elif keys.keys() & {"roles", "instruments"} and not path.parent.parts:
                benches.append(Choice(str(path.resolve()), Text(path.name)))
            elif keys.keys() >= {"model", "rows"}:
                sheets.append(Choice(str(path.resolve()), _titled(path.as_posix(), keys["model"])))
    benches.sort(key=lambda bench: bench.label.en != _USUAL_STATION)
    sequences += (Choice(name, _titled(name, title)) for name, title in titles(installed().sequences).items())
    return Offer(tuple(sequences), (*benches, _SIMULATED), tuple(sheets))


def _titled(name: str, title: object) -> Text:
    return Text("{name}  {title}").format(name=name, title=title) if title else Text(name)


def _switch_of(part: Part) -> FormField:
    """Return the field that says whether one item of a whole rig is done."""
    return FormField(("does", part.name), part.title, (bool,), choices=YES_OR_NO, is_heading=True)


def _listed(uuts: Data | list[Data]) -> list[Data]:
    return uuts if isinstance(uuts, list) else [uuts]


def _uuts_with(serials: list[str], given: Data | list[Data]) -> list[Data]:
    """Return the UUTs that have these serial numbers. One that was not looked up is like the first that was."""
    listed = _listed(given)
    own = {spelling(uut["serial"]): uut for uut in listed if uut.get("serial")}
    model = shared(listed[0])
    if not serials:
        return [model]
    return [dict(own.get(spelling(serial)) or {**model, "serial": serial}) for serial in serials]


@dataclass(frozen=True)
class StartForm:
    """The form's contents. What is `typed`, by each field's id, always stands over what is `known` from before.

    `batch` has the cells that were given for each UUT of a batch, by the spelling of its serial number.
    """

    known: Prefill = field(default_factory=lambda: Prefill("", "", (), (), {}))
    typed: Mapping[str, str] = field(default_factory=dict)
    offer: Offer = field(default_factory=Offer)
    batch: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    _parts: dict[str, tuple[Part, ...]] = field(default_factory=dict)  # by sequence; every copy of a form shares it

    def with_typed(self, id: str, text: str) -> "StartForm":
        """Return the form with a text in one field."""
        return replace(self, typed={**self.typed, id: text.strip()})

    @property
    def sequence(self) -> str:
        """The chosen sequence, or nothing."""
        return self.typed.get(SEQUENCE.id, self.known.sequence)

    @property
    def is_laid_out(self) -> bool:
        """Whether the chosen sequence's fields are known."""
        return not self.sequence or self.sequence in self._parts

    def lay_out(self) -> None:
        """Work out the chosen sequence's fields. That plans it, and so takes a moment."""
        if not self.is_laid_out:
            self._parts[self.sequence] = parts_of(self.sequence)

    @property
    def parts(self) -> tuple[Part, ...]:
        """The chosen sequence's items, once it is laid out."""
        return self._parts.get(self.sequence, ())

    def _chosen_parts(self) -> list[Part]:
        return [part for part in self.parts if len(self.parts) == 1 or self.text(_switch_of(part)) != "0"]

    def fields(self) -> list[FormField]:
        """Return all of the form's fields, in order."""
        choosing = [SEQUENCE._replace(choices=self.offer.sequences), BENCH._replace(choices=self.offer.benches)]
        fields = [SERIAL, *choosing, *self._of_the_uut()]
        chosen = self._chosen_parts()
        for part in self.parts:
            if len(self.parts) > 1:
                fields.append(_switch_of(part))
            if part in chosen:
                fields += self._fields_of(part)
        return [*fields, *fields_of_the_job(), CONDITION, JOB_FILE, OVERRIDE]

    def _of_the_uut(self) -> list[FormField]:
        """What no two UUTs share is not offered for a batch."""
        is_a_batch = False
        with suppress(InputError):
            is_a_batch = len(serials_in(self.text(SERIAL))) > 1
        return [each for each in fields_of_the_uut() if not (is_a_batch and each.path[-1] in ITS_OWN)]

    def _fields_of(self, part: Part) -> Iterator[FormField]:
        """Yield an item's fields, each for the place where the remembered job has its key. Units follow the range."""
        unit = ""
        for each in map(self._where_it_was_stated, part.fields):
            if each.key == "range":
                with suppress(InputError):
                    unit = split_number(each.as_understood(self.text(each)).rpartition(" ~ ")[2])[1]
            if each.key == "data_sheet":
                yield each._replace(choices=(*self.offer.data_sheets, *each.choices))
            elif each.key in ("points", "division") and unit:
                yield each._replace(unit=unit)
            else:
                yield each

    def _where_it_was_stated(self, each: FormField) -> FormField:
        rest = each.path[1:] if each.path[0] == "uut" else each.path[2:]
        places: list[KeyPath] = [("items", each.item), ("items", short_name(each.item))]
        if len(self.parts) == 1 and each.key in (*OF_A_SCALE, "points", "limits"):
            places.insert(0, ("uut",))
        for place in places:
            if value_at(self.known.job, (*place, rest[0])) is not None:
                return each._replace(path=(*place, *rest))
        return each

    def text(self, each: FormField) -> str:
        """Return what a field holds."""
        if each.id in self.typed:
            return self.typed[each.id]
        known = self.known
        if each.id == SEQUENCE.id:
            return known.sequence
        if each.id == BENCH.id:
            return (known.station or SIM) if known.sequence else self.offer.benches[0].value
        if each.id == CONDITION.id:
            return "adjust" if known.job.get("adjust") else "as-found"
        if each.is_heading:
            name, items = str(each.path[1]), known.items if self.sequence == known.sequence else ()
            return "1" if not items or name in items or short_name(name) in items else "0"
        if each.id == SERIAL.id:
            return self._known_serials()
        return each.text_of(value_at(self._remembered(), each.path))

    def _known_serials(self) -> str:
        return ", ".join(uut.get("serial", "") for uut in _listed(self.known.job.get("uut", {})))

    def _is_another_uut(self) -> bool:
        """Whether the serial number has been changed since it was looked up."""
        typed, known = self.text(SERIAL), self._known_serials()
        return [*map(spelling, typed.split(","))] != [*map(spelling, known.split(","))]

    def _remembered(self) -> Data:
        """Return the remembered job, without what belonged only to another UUT."""
        job = self.known.job
        if not self._is_another_uut():
            return job
        job = {**job, "items": {name: shared(keys) for name, keys in job.get("items", {}).items()}}
        uut = job.get("uut", {})
        return job if isinstance(uut, list) else {**job, "uut": shared(uut)}

    def _before_typing(self, fields: list[FormField]) -> Data:
        """Return what still holds of the remembered job, for these serial numbers and this sequence."""
        job = {key: value for key, value in self._remembered().items() if key != "adjust"}
        job["uut"] = _uuts_with(serials_in(self.text(SERIAL)), self.known.job.get("uut", {}))
        names = {key for part in self.parts for key in (part.name, short_name(part.name))}
        job["items"] = {name: keys for name, keys in job.get("items", {}).items() if name in names} or None
        if self.sequence != self.known.sequence:  # another method's keys would count, though no field shows them
            shown = {each.path[:2] for each in fields}
            for key in (key for key in (*OF_A_SCALE, "points", "limits") if ("uut", key) not in shown):
                job = with_value(job, ("uut", key), None)
        return job

    def job(self) -> Data:
        """Return the job that the form shows. Raise an InputError if a field cannot be read."""
        fields = [*self._of_the_uut(), *chain(*map(self._fields_of, self._chosen_parts())), *fields_of_the_job()]
        job = self._before_typing(fields)
        for each in (each for each in fields if each.id in self.typed):
            job = with_value(job, each.path, each.value_of(self.typed[each.id]))
        for uut in job["uut"]:
            if cells := self.batch.get(spelling(uut.get("serial", ""))):
                uut |= uut_keys(cells, cells["serial"])
        if self.text(CONDITION) not in _CONDITIONS:
            raise InputError(tr("choose one from its list."), place=CONDITION.label)
        job = {**job, "uut": uut_key(job["uut"]), **_CONDITIONS[self.text(CONDITION)]}
        return {key: value for key, value in job.items() if value is not None}

    def recalled(self, store: Store, like: tuple[str, int] | None, warn: Callable[[Text], object]) -> Prefill | None:
        """Return what is remembered of the form's serial numbers. `like` is the run and UUT that a new one is like."""
        from testexec.library.ordering import remembered
        from testexec.procedure.keys.uut_identity import UutIdentity

        customer, maker, model = (self.typed.get(id, "") for id in ("customer.name", "uut.maker", "uut.model"))
        run, uut = like or (None, 0)
        hint = UutIdentity("", Text(customer), Text(maker), model)
        return remembered(store, self.typed.get(SERIAL.id, ""), run, uut, warn, hint=hint)

    def prepared(self, store: Store) -> "PreparedRun":
        """Return the run that the form asks for, or raise an InputError."""
        from testexec.library.ordering import Order, prepare_choices

        self.lay_out()
        items = [part.name for part in self._chosen_parts()] if len(self.parts) > 1 else None
        if not self.sequence or items == []:
            raise InputError(tr("Choose a sequence, and at least one item."))
        known, job, bench = self.known, self.job(), self.text(BENCH)
        if not bench:
            raise InputError(tr("choose one from its list."), place=BENCH.label)
        file = read_job(Path(self.text(JOB_FILE))) if self.text(JOB_FILE) else None
        settings = known.settings if self.sequence == known.sequence else ()
        settings = settings_under(settings, changes(known.job, job))  # what is typed beats what is remembered
        if file:
            settings = settings_under(settings, file.data)
        if self._is_another_uut():
            settings = shared_settings(settings)
        noted = known.noted if job.get("environment") == known.job.get("environment") else ""
        chosen = Prefill(self.sequence, "" if bench == SIM else bench, items or (), settings, job, noted)
        if file:  # what is typed is laid over the file, but the day's own defaults are not
            today, _ = of_today(store)
            own = {key: own for key, own in job.items() if own and (key not in file.data or own != today.get(key))}
            chosen, file = replace(chosen, job={}), file.keeping(merge([file.data, own]))
        return prepare_choices(chosen, file, Order(override=self.text(OVERRIDE), db=store.path))

    def ready_to_go(self, store: Store) -> "PreparedRun | None":
        """Return the run if a serial number was all that it took: nothing else is typed, differs or is stale."""
        if self.typed.keys() != {SERIAL.id} or self.known.differs:
            return None
        try:
            prepared = self.prepared(store)
            prepared.refuse_if_unfit()
        except InputError:
            return None
        return prepared if measures_the_room(prepared) or self.known.job.get("environment") else None


def measures_the_room(prepared: "PreparedRun") -> bool:
    """Return whether the station reads the ambient conditions itself."""
    return all("ambient_temperature" in each.roles for each in prepared.assignments)
