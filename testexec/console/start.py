"""Starting a run: the UUT, the sequence, the bench and the job, with the checks that follow from them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from textual.app import ComposeResult
from textual.containers import Container, Horizontal, Vertical, VerticalScroll
from textual.widget import Widget
from textual.widgets import Input, Label, Select, SelectionList

from testexec.base.errors import InputError
from testexec.base.serials import spelling
from testexec.base.toml_files import Data, changes, merge, read_toml
from testexec.base.words import Text, joined, tr
from testexec.console.batch_form import BatchForm, Cells
from testexec.console.job_fields import FIELDS, OF_ONE_ITEM, SERIAL, JobField, fields_of, shown, with_typed
from testexec.console.line_input import LineInput
from testexec.console.live import Live
from testexec.console.page import BACK, Lines, Page, Shortcut, T, plain, said
from testexec.console.sending_off import go_through_the_opening
from testexec.library import detached
from testexec.preparation.batch_table import uut_keys
from testexec.preparation.prefill import Prefill, of_today, serials_in, uut_key
from testexec.preparation.remembered_keys import settings_under, shared, shared_settings
from testexec.preparation.request import make_request, read_job
from testexec.procedure.plan import plan_all
from testexec.procedure.sequence import load_sequence, titles
from testexec.registry import installed
from testexec.store.database import Store

if TYPE_CHECKING:
    from testexec.preparation.prepared import PreparedRun

_SIM = "--sim"
_FIELDS_AT_ONCE = 3
_OTHERS = {"job": tr("Job file"), "station": tr("Other station"), "override": tr("Override reason")}
_CONDITIONS: dict[str, Data] = {"adjust": {"adjust": True}, "as-left": {"condition": "as-left"}}
_SCAN = tr("Type or scan it, then Enter. Commas part several")
Offer = dict[str, tuple[Text, list[JobField]]]  # each item's title and further fields, by its name


def _files_here(*keys: str) -> list[str]:
    """The TOML files in the working folder that have one of these keys."""
    found = []
    for path in islice(Path().glob("*.toml"), 200):
        with suppress(InputError):
            if any(key in read_toml(path).data for key in keys):
                found.append(path.name)
    return sorted(found)


def _offer(sequence: str) -> Offer:
    with suppress(InputError):  # the checks say what is wrong
        procedures = plan_all(make_request(sequence, installed()).sequence.items, installed().families)
        return {p.name: (p.title, list(fields_of(p, len(procedures) > 1))) for p in procedures}
    with suppress(InputError):
        return {item.name: (item.title, []) for item in load_sequence(sequence, installed().sequences).items}
    return {}


def _uuts_with(serials: list[str], given: Data | list[Data]) -> list[Data]:
    """The UUTs that have these serial numbers. One that was changed since it was looked up keeps nothing of its own."""
    listed = given if isinstance(given, list) else [given]
    own = {spelling(uut["serial"]): uut for uut in listed if uut.get("serial")}
    model = {key: value for key, value in listed[0].items() if key not in ("serial", "repeatability")}
    if not serials:
        return [model]
    return [dict(own.get(spelling(serial)) or {**model, "serial": serial}) for serial in serials]


class Start(Page):
    """The page with the form that starts or queues a run. It checks the run again at each change.

    With `like`, a run and a UUT's number, a serial number alone starts another run like it.
    """

    HEADING = tr("Start a run")
    ADVICE = tr("Tab moves between fields, and Space ticks an item. Files in the working folder are offered.")
    KEYS = (
        Shortcut("f2", "start", tr("Start now")),
        Shortcut("f3", "queue", tr("Queue it")),
        Shortcut("f4", "batch", tr("Batch"), tr("Scan the serial numbers of a batch, one after another")),
        BACK,
    )
    AUTO_FOCUS = f"#{SERIAL.id}"

    def __init__(self, like: tuple[str, int] | None = None) -> None:
        super().__init__()
        self._like = like
        self._known = Prefill("", "", (), (), {})
        self._offered: tuple[str, Offer] = "", {}
        self._sequences: dict[str, Any] = {}
        self._typed: Data | None = None
        self._batch: dict[str, Cells] = {}  # what the batch's form says of each UUT, by its serial number's spelling
        self._starting = self._is_whole = False
        self._lacking = iter(self._other_fields())

    def _row(self, label: Text, widget: Widget) -> Horizontal:
        return Horizontal(Label(plain(self, label)), widget, classes="field")

    def _input(self, field: JobField) -> Horizontal:
        hint = said(self, tr("like {hints}", hints=field.hint)) if field.hint else ""
        return self._row(field.label, LineInput(shown(self._known.job, field), hint, id=field.id))

    def body(self) -> ComposeResult:
        self._benches = [(plain(self, tr("Simulated bench")), _SIM)]
        with Container(id="start"):
            with VerticalScroll(id="form", can_focus=False):
                yield self._row(SERIAL.label, LineInput(id=SERIAL.id, placeholder=said(self, _SCAN)))
            with VerticalScroll(id="checks-box"):
                yield Lines("checks", tr("Before it starts"))

    def _other_fields(self) -> ComposeResult:
        conditions = [(tr("As found"), "as-found"), (tr("As left"), "as-left"), (tr("Adjust if it is out"), "adjust")]
        prompt = said(self, tr("Choose…"))
        yield self._row(tr("Sequence"), Select[str]([], prompt=prompt, id="sequence", compact=True))
        yield SelectionList[str](compact=True)
        yield self._row(tr("Bench"), Select(self._benches, allow_blank=False, id="bench", compact=True))
        yield from map(self._input, FIELDS)
        yield Vertical(id="more")
        choices = [(plain(self, name), key) for name, key in conditions]
        yield self._row(tr("Condition"), Select(choices, allow_blank=False, id="condition", compact=True))
        for name, label in _OTHERS.items():
            yield self._row(label, LineInput(id=name))

    def _complete_soon(self, then: Callable[[], object]) -> None:
        """Go on after two frames. `call_after_refresh` would wait on, and be lost with, a dialog over the page."""
        self.set_timer(1 / 30, lambda: self._complete_the_form(then))

    async def _complete_the_form(self, then: Callable[[], object]) -> None:
        """Add the fields that are still lacking, a few at a time: drawing them all at once would hold up a key."""
        if not self.query("#form"):  # the page has been left
            return
        if fields := list(islice(self._lacking, _FIELDS_AT_ONCE)):
            await self.query_one("#form").mount_all(fields)
            self._complete_soon(then)
        else:
            self._is_whole = True
            then()

    def on_mount(self) -> None:
        def look_up(store: Store) -> tuple[dict[str, Any], Prefill, list[str]]:
            job, noted = of_today(store)
            known = self._prefill(store, "") or replace(self._known, job=job, noted=noted)
            sequences = {**dict.fromkeys(_files_here("family", "extends"), ""), **titles(installed().sequences)}
            return sequences, known, _files_here("roles", "instruments")

        def offer(found: tuple[dict[str, Any], Prefill, list[str]]) -> None:
            chosen = self.query_one("#sequence", Select).selection
            bench = self.query_one("#station", Input).value or self.query_one("#bench", Select).value
            self._benches = [*((plain(self, name), str(Path(name).resolve())) for name in found[2]), *self._benches]
            self.query_one("#bench", Select).set_options(self._benches)  # which chooses the first
            named = {str(Path(n).resolve()) if n.endswith(".toml") else n: (n, title) for n, title in found[0].items()}
            self._sequences = {key: plain(self, Text("{n}  {t}").format(n=n, t=t)) for key, (n, t) in named.items()}
            if self._known.sequence:  # a quick scan has filled the form already, and it may have been changed since
                self._choose_sequence(chosen)
                self._choose_bench(str(bench))
            else:
                self._fill(found[1], keep_typed=True)

        self._complete_soon(lambda: self.attempt(look_up, offer))

    def _prefill(self, store: Store, typed: str) -> Prefill | None:
        from testexec.library.ordering import remembered
        from testexec.procedure.uut_identity import UutIdentity

        like, uut = self._like or (None, 0)
        customer, maker, model = (
            (self._typed or {}).get(key, "") for key in ("customer-name", "uut-maker", "uut-model")
        )
        hint = UutIdentity("", Text(customer), Text(maker), model)
        return remembered(store, typed, like, uut, lambda text: self.tell(text, "warning"), hint=hint)

    def _choose_sequence(self, chosen: str | None) -> None:
        options = self._sequences | ({chosen: plain(self, chosen)} if chosen and chosen not in self._sequences else {})
        sequence = self.query_one("#sequence", Select)
        sequence.set_options((label, key) for key, label in options.items())
        sequence.value = chosen or Select.NULL

    def _choose_bench(self, station: str) -> None:
        is_offered = station in (key for _, key in self._benches)
        self.query_one("#station", Input).value = "" if is_offered else station
        if is_offered:
            self.query_one("#bench", Select).value = station

    def _fill(self, known: Prefill, keep_typed: bool = False) -> None:
        """Show what is remembered in the form; with `keep_typed`, the job's fields only where they are empty."""
        self._known = known
        self._choose_sequence(known.sequence or self.query_one("#sequence", Select).selection)
        if known.sequence:
            self._choose_bench(known.station or _SIM)
            self.query_one("#condition", Select).value = "adjust" if known.job.get("adjust") else "as-found"
            self._offered = "", {}
        for field in FIELDS:
            box = self.query_one(f"#{field.id}", Input)
            if not (keep_typed and box.value):
                box.value = shown(known.job, field) or ("" if known.sequence else box.value)
        self._ask_for_its_items()

    def _ask_for_its_items(self) -> None:
        async def lay_out(found: tuple[str, Offer]) -> None:
            (sequence, offer), more = found, self.query_one("#more")
            if sequence != self.query_one("#sequence", Select).selection or sequence == self._offered[0]:
                return
            self._offered, known = found, self._known.items if sequence == self._known.sequence else ()
            items = self.query_one(SelectionList).clear_options()
            ticked = [n for n in offer if not known or n in known or n.rpartition("/")[2] in known]
            items.add_options(
                [(plain(self, title), n, n in ticked) for n, (title, _) in offer.items() if len(offer) > 1]
            )
            items.display = len(offer) > 1
            for name in OF_ONE_ITEM:
                self.query_one(f"#{name}").parent.display = len(offer) < 2  # type: ignore[union-attr]
            await more.remove_children()
            groups = []
            for name, (title, fields) in offer.items():
                rows: list[Widget] = [self._input(field) for field in fields]
                if rows and len(offer) > 1:
                    rows.insert(0, Label(plain(self, title), classes="part"))
                if rows:
                    groups.append(Vertical(*rows, name=name))
            await more.mount_all(groups)
            self.on_input_changed()

        if (sequence := self.query_one("#sequence", Select).selection) and sequence != self._offered[0]:
            self.attempt(lambda _: (sequence, _offer(sequence)), lambda found: self.call_next(lay_out, found))
        self.on_input_changed()

    def on_select_changed(self) -> None:
        self._ask_for_its_items()

    def on_selection_list_selected_changed(self) -> None:
        self.on_input_changed()

    async def on_input_submitted(self, event: Input.Submitted) -> None:
        def look_up(store: Store) -> tuple[Prefill | None, "PreparedRun | None"]:
            known = self._prefill(store, event.value)
            with suppress(InputError):
                if known and self._like and not known.differs:
                    return known, self._if_nothing_is_lacking(known)
            return known, None

        def found(outcome: tuple[Prefill | None, "PreparedRun | None"]) -> None:
            known, ready = outcome
            if known:
                self._fill(known)
            if ready and not self._starting:
                self._starting = True
                self.lines("checks").show(tr("Starting…"))
                self.attempt(lambda store: detached.start(store, ready), self._started, self._refused)
            elif known:
                self.tell(
                    tr("Filled in from its last calibration. Check it, then press F2.") if known.is_known else None
                )
            else:
                self.focus_next()

        if event.input.id == SERIAL.id and event.value.strip():
            await self._complete_the_form(lambda: self.attempt(look_up, found))
        else:
            self.focus_next()

    def _if_nothing_is_lacking(self, known: Prefill) -> "PreparedRun | None":
        """The run, unless its ambient conditions are stale and the station does not measure them."""
        from testexec.library.ordering import Order, prepare_choices

        prepared = prepare_choices(known, None, Order(db=self.db))
        prepared.refuse_if_unfit()
        is_measured = all("ambient_temperature" in each.roles for each in prepared.assignments)
        return prepared if is_measured or known.job.get("environment") else None

    def on_input_changed(self) -> None:
        if self._is_whole:
            items = self.query_one(SelectionList)
            for group in self.query_one("#more").children:
                group.display = not items.option_count or group.name in items.selected
            self._note_what_is_typed()
            self.look()

    def _note_what_is_typed(self) -> None:
        """Copy the form's values for the threads, which may not read widgets."""
        if self._is_whole:
            items = self.query_one(SelectionList)
            typed: Data = {box.id or "": box.value.strip() for box in self.query(Input)}
            typed |= {box.id or "": box.selection for box in self.query(Select)}
            self._typed = {**typed, "items": items.selected if items.option_count else None}

    def _job(self, typed: Data) -> Data:
        """The job that the form shows."""
        _, offer = self._offered
        serials = serials_in(typed[SERIAL.id])
        fields = [field for _, some in offer.values() for field in some if field.id in typed]
        remembered = self._known.job
        if self._known.is_known and typed[SERIAL.id] != shown(remembered, SERIAL):  # those parts were another UUT's
            remembered = {**remembered, "items": {n: shared(keys) for n, keys in remembered.get("items", {}).items()}}
            fields = [field for field in fields if typed[field.id] != shown(self._known.job, field)]
        job = with_typed(remembered, [*FIELDS, *fields], typed)
        if len(offer) > 1:
            job = with_typed(job, [field for field in FIELDS if field.id in OF_ONE_ITEM], {})
        names = {key for name in offer for key in (name, name.rpartition("/")[2])}
        items = {name: keys for name, keys in job.get("items", {}).items() if name in names}
        job = {key: value for key, value in job.items() if key not in ("adjust", "items")}
        job |= _CONDITIONS.get(typed["condition"], {})
        uuts = _uuts_with(serials, job.get("uut", {}))
        for uut in uuts:
            if cells := self._batch.get(spelling(uut.get("serial", ""))):
                uut |= uut_keys(cells, cells["serial"])
        job["uut"] = uut_key(uuts)
        if items:
            job["items"] = items
        return job

    def _prepared(self, store: Store) -> "PreparedRun":
        from testexec.library.ordering import Order, prepare_choices

        typed = self._typed
        if not typed or not typed["sequence"] or typed["items"] == []:
            raise InputError(tr("Choose a sequence, and at least one item."))
        if typed["sequence"] != self._offered[0]:
            raise InputError(tr("Reading the sequence…"))
        known, job = self._known, self._job(typed)
        file = read_job(Path(typed["job"])) if typed["job"] else None
        bench = typed["station"] or typed["bench"]
        station = "" if bench == _SIM else bench
        settings = known.settings if typed["sequence"] == known.sequence else ()
        settings = settings_under(settings, changes(known.job, job))  # what is typed beats what is remembered
        if file:
            settings = settings_under(settings, file.data)
        if typed[SERIAL.id] != shown(known.job, SERIAL):
            settings = shared_settings(settings)
        noted = known.noted if job.get("environment") == known.job.get("environment") else ""
        chosen = Prefill(typed["sequence"], station, typed["items"] or (), settings, job, noted)
        if file:  # what is typed is laid over the file, but the day's own defaults are not
            own = {k: v for k, v in job.items() if v and (k not in file.data or v != of_today(store)[0].get(k))}
            chosen, file = replace(chosen, job={}), file.keeping(merge([file.data, own]))
        return prepare_choices(chosen, file, Order(override=typed["override"], db=self.db))

    def fetch(self, store: Store) -> Any:
        try:
            prepared = self._prepared(store)
        except InputError as error:
            return False, [joined(["✗ ", error], "")]
        return prepared.backend.simulated, [*lacking(prepared), *prepared.outlook()]

    def show(self, found: Any) -> None:
        self.heading(self.HEADING, found[0])
        if not self._starting:
            self.lines("checks").show(*found[1])

    def _refused(self, message: Text) -> None:
        self._starting = False
        self.tell(message, "error")
        self.look()

    def _started(self, run: str) -> None:
        self.app.switch_screen(Live(run))

    def _submit(self, send: Callable[[Store, "PreparedRun"], T], saying: Text, then: Callable[[T], object]) -> None:
        """Send the run off once, however often the key is pressed. After a refusal, show the checks again."""

        def send_off(ready: "PreparedRun") -> None:
            self.attempt(lambda store: send(store, ready), then, self._refused)

        def go_through(prepared: "PreparedRun") -> None:
            go_through_the_opening(self, prepared, send is detached.start, send_off, self._refused)

        if not self._starting:
            self._starting = True
            self._note_what_is_typed()  # this key may have overtaken the news of the last character
            self.lines("checks").show(saying)
            self.attempt(self._prepared, go_through, self._refused)

    def action_batch(self) -> None:
        from testexec.library.ordering import slots_of

        def entered(uuts: list[Cells] | None) -> None:
            self._batch = {spelling(cells["serial"]): cells for cells in uuts or ()}
            box = self.query_one(f"#{SERIAL.id}", Input)
            box.value = ", ".join(cells["serial"] for cells in uuts or ())
            self.on_input_changed()
            if uuts and not self._like:  # each one that is known brings its own details
                box.post_message(Input.Submitted(box, box.value))

        def ask(found: tuple[list[str], list[str]]) -> None:
            serials, slots = found
            uuts = [self._batch.get(spelling(serial), {"serial": serial}) for serial in serials]
            self.app.push_screen(BatchForm(uuts, slots), entered)

        self._note_what_is_typed()
        if typed := self._typed:
            bench = typed["station"] or typed["bench"]
            self.attempt(lambda _: (serials_in(typed[SERIAL.id]), [] if bench == _SIM else slots_of(bench)), ask)

    def action_start(self) -> None:
        self._submit(detached.start, tr("Starting…"), self._started)

    def action_queue(self) -> None:
        self._submit(detached.enqueue_and_look, tr("Queueing…"), self._queued)

    def _queued(self, faults: list[Text]) -> None:
        self._starting = False
        for fault in faults:
            self.tell(fault, "error")
        if self.is_active:
            self.app.pop_screen()


def lacking(prepared: "PreparedRun") -> list[Text]:
    """Return a line that names the empty fields that a certificate needs, if there are any."""
    job, is_measured = prepared.job, all("ambient_temperature" in each.roles for each in prepared.assignments)
    wanted = {
        tr("Serial"): all(uut.serial for uut in job.uut),
        tr("Customer"): all(job.customer_of(uut).name for uut in job.uut),
        tr("Their address"): all(job.customer_of(uut).address for uut in job.uut),
        tr("UUT", "a field of the job"): job.uut[0].name,
        tr("Room temperature"): is_measured or job.environment.temperature,
        tr("Humidity"): is_measured or job.environment.humidity,
    }
    empty = [name for name, there in wanted.items() if not (there or prepared.backend.simulated)]
    if not empty:
        return []
    return [tr("A certificate also needs: {fields}.", fields=joined(empty, ", "))]
