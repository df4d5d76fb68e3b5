"""How each UUT of a run came out: passed, failed at which points, or left out and why."""

from typing import Any, NamedTuple

from testexec.base.enums import FAILING, LIVE, EventKind, Status, Verdict
from testexec.base.words import Text, joined, labelled, tr
from testexec.procedure.describe import brief
from testexec.store.rows import FigureRow
from testexec.store.stored_run import StoredRun
from testexec.units import Quantity
from testexec.units.unit import stored_unit
from testexec.views.labels import STATUSES, VERDICTS

_MOST_NAMED = 8  # points


class UutOutcome(NamedTuple):
    """One UUT of a run. `failed_at` names where it fails, and `left_out` says why it is not finished."""

    run: str
    uut: int
    serial: str | None
    label: str
    verdict: Verdict | None
    finished: bool
    failed_at: list[Text]
    left_out: Text | None

    @property
    def result(self) -> Text:
        """Its outcome in words."""
        more = [Text("…")] if len(self.failed_at) > _MOST_NAMED else []
        points = joined([*self.failed_at[:_MOST_NAMED], *more], ", ")
        if self.left_out and self.failed_at:
            return tr("{why} It had failed at {points}.", why=self.left_out, points=points)
        if self.left_out:
            return self.left_out
        if self.verdict in FAILING:
            return tr("{verdict} at {points}", verdict=VERDICTS[self.verdict], points=points)
        return VERDICTS[self.verdict] if self.verdict else tr("finished, with no verdict asked for")

    @property
    def line(self) -> Text:
        """Its name and its outcome."""
        return labelled(self.label, self.result)

    def json(self) -> dict[str, Any]:
        """Return its entry in `uuts` of `summary --json`."""
        keys = {name: getattr(self, name) for name in ("run", "serial", "verdict", "finished", "failed_at", "left_out")}
        return {**keys, "uut": self.uut + 1}


def _place(run: StoredRun, row: FigureRow) -> Text:
    place = row.title
    if row.point is not None:
        place = joined(filter(None, [brief(Quantity(row.point, stored_unit(row.point_unit or ""))), row.label]), " ")
    return tr("{text} ({items})", text=place, items=run.items[row.item].title) if len(run.items) > 1 else place


def _why_unfinished(run: StoredRun, uut: int) -> Text:
    dropped = [event.message for event in run.on_record(EventKind.DROPPED) if event.uut == uut]
    if dropped:
        return dropped[0]
    if run.status in (*LIVE, Status.VOID):
        return STATUSES[run.status]
    return tr("not finished, as the run is {status}.", status=STATUSES[run.status])


def outcomes_of(run: StoredRun) -> list[UutOutcome]:
    """Return how each of a run's UUTs came out."""
    found = []
    for uut in run.uuts:
        number, is_finished = uut.uut, run.is_concluded(uut.uut)
        figures = (row for item in run.items for row in run.figures_of(item.item, number))
        failed_at = list(dict.fromkeys(_place(run, row) for row in figures if row.verdict in FAILING))
        if run.is_verification:
            failed_at += dict.fromkeys(row.name for item in run.items for row in run.failed_checks(item.item, number))
        verdict, why = (run.verdict_of(number), None) if is_finished else (None, _why_unfinished(run, number))
        found.append(UutOutcome(run.id, number, uut.serial, uut.label, verdict, is_finished, failed_at, why))
    return found
