"""Entering a batch by scanning serial numbers. Each takes the next free slot, and may be given its own details."""

from collections.abc import Sequence
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input

from testexec.base.errors import InputError
from testexec.base.serials import same_serial
from testexec.base.words import Text, joined, tr
from testexec.console.dialogs import Field, Form
from testexec.console.text import Lines, plain, said
from testexec.console.widgets.line_input import LineInput
from testexec.console.widgets.rows import Rows
from testexec.preparation.batch_table import uut_keys

Cells = dict[str, str]  # one UUT, as a row of a table of UUTs has it

_COLUMNS = {
    "serial": (tr("Serial"), tr("Serial number. Clear it to take the UUT out")),
    "slot": (tr("Slot"), tr("Slot")),
    "customer": (tr("Customer"), tr("Customer, if not the job's")),
    "address": (tr("Their address"), tr("Their address")),
    "sensor": (tr("Sensor"), tr("Sensor, like Pt100 or K")),
    "class": (tr("Class", "of a sensor"), tr("Tolerance class, like A, B film or 1")),
    "points": (tr("Points"), tr("Points, like 30 °C; 90 °C")),
    "limit": (tr("Limit"), tr("Limit of error, like 0.3 °C")),
}
_MOST_FAULTS = 4
_SHOWN = [column for column in _COLUMNS if column != "address"]


class BatchForm(ModalScreen[list[Cells]]):
    """A dialog that gives the UUTs of a batch. `slots` names the station's entries that can read one."""

    BINDINGS: ClassVar[list[BindingType]] = [("escape,f4", "done")]
    AUTO_FOCUS = "#scan"

    def __init__(self, uuts: Sequence[Cells], slots: Sequence[str]) -> None:
        super().__init__()
        self._uuts: list[Cells] = []
        self._slots = slots
        self._faults: list[Text] = []  # they stay, since the next scan may follow at once
        for cells in uuts:
            self._uuts.append({"slot": self._free_slot(uuts), **cells})

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog broad", can_focus=False) as box:
            box.border_title = plain(self, tr("Batch"))
            box.border_subtitle = said(self, tr("Tab, then Enter on a row, gives its details · Esc ends"))
            yield LineInput(id="scan", placeholder=said(self, tr("Scan a serial number")), compact=True)
            yield Lines("fault")
            yield Rows()

    def on_mount(self) -> None:
        self._show()

    def _show(self, fault: object = "") -> None:
        heading = [_COLUMNS[column][0] for column in _SHOWN]
        self.query_one(Rows).show([heading, *([uut.get(column, "") for column in _SHOWN] for uut in self._uuts)])
        self.query_one("#fault", Lines).show(fault)

    def _free_slot(self, others: Sequence[Cells] = ()) -> str:
        taken = {uut.get("slot") for uut in (*self._uuts, *others)}
        return next((slot for slot in self._slots if slot not in taken), "")

    def on_input_submitted(self, event: Input.Submitted) -> None:
        event.stop()
        event.input.clear()
        if not event.value.strip():
            self.action_done()
        else:
            self._show(self._add(event.value))

    def _add(self, typed: str) -> Text:
        """Take in each serial number of a scan or a paste. Return why any was not taken."""
        faults = []
        for serial in filter(None, map(str.strip, typed.split(";"))):
            if any(same_serial(serial, uut["serial"]) for uut in self._uuts):
                faults.append(tr("{serial} is in the batch already.", serial=serial))
            elif self._slots and not self._free_slot():
                faults.append(tr("No slot is free for {serial}.", serial=serial))
            else:
                self._uuts.append({"serial": serial, "slot": self._free_slot()})
        self._faults += faults
        return joined(self._faults[-_MOST_FAULTS:], " ")

    def on_rows_selected(self) -> None:
        place = self.query_one(Rows).cursor_row

        def changed(answers: list[str] | None) -> None:
            if answers is None:
                return
            cells = dict(zip(_COLUMNS, answers, strict=True))
            if not cells["serial"]:
                del self._uuts[place]
                self._show()
                return
            self._uuts[place] = cells
            try:
                uut_keys(cells, cells["serial"])
            except InputError as error:
                self._show(error.text)
            else:
                self._show()

        if self._uuts:
            uut = self._uuts[place]
            fields = (Field(label, uut.get(column, ""), needed=False) for column, (_, label) in _COLUMNS.items())
            self.app.push_screen(Form(tr("Batch"), *fields), changed)

    def action_done(self) -> None:
        """End, with a serial number that has had no Enter too, unless that cannot be taken."""
        box, faults = self.query_one("#scan", Input), len(self._faults)
        self._show(self._add(box.value))
        box.clear()
        if len(self._faults) == faults:
            self.dismiss(self._uuts)
