"""The work that a check out of control holds up."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from testexec.base.serials import same_serial, same_standard
from testexec.base.words import Text, joined, tr
from testexec.checks.charts import CheckRun, ControlChart, Mark, Span, charts_of, latest_of, span_of
from testexec.metrology.control_chart import BASELINE, RUN
from testexec.store.database import Store
from testexec.store.queries.check_standards import Naming, namings, namings_in
from testexec.store.stored_run import StoredRun

_MOST_NAMED = 3
_OUT = tr("The standard {standard} was out of control in check {check} of {serial} on {day}, at {points}.")
_REMEDY = tr(
    "If that check was a mistake, void it. If this work was not affected: "
    "testexec amend {run} --despite {check} --reason TEXT"
)
_STILL_OUT = tr("{out} Work with it is held up, and no check has been in control since → {recall}")
_NO_CHECKS = tr("The check standard {serial} has not been measured with {standard} yet, so it guards nothing.")
_TOO_FEW = tr(
    "The check standard {serial} has points with no control limits yet. They need {count} checks, or a stated `limit`."
)
_MISFIT = tr("The `limit` {limit!r} of the check standard {serial} does not fit {point}, so its baseline is used.")
_SHIFTING = tr("The last {count} checks of {serial} lie on one side of the centre at {point}. Look for a drift.")


class ApprovalHold(NamedTuple):
    """The time for which a standard cannot be vouched for, around a `check` that was out of control at `points`.

    It lasts from the check `before`, the last that was in control there, to the check `after`, the next that was.
    """

    standard: str
    serial: str
    check: CheckRun
    before: CheckRun | None
    after: CheckRun | None
    points: tuple[Text, ...]

    @property
    def text(self) -> Text:
        """What went out of control, and when."""
        named = list(self.points[:_MOST_NAMED])
        if len(self.points) > _MOST_NAMED:
            named.append(Text("…"))
        said = {"standard": self.standard, "serial": self.serial, "check": self.check.run[:8], "day": self.check.day}
        return _OUT.format(points=joined(named), **said)

    @property
    def code(self) -> str:
        """What a run's release from it is recorded under."""
        return f"check {self.check.run}"

    def remedy(self, run: str) -> Text:
        """Return what ends the hold on a run."""
        return _REMEDY.format(run=run[:8], check=self.check.run[:8])

    def takes_in(self, other: "ApprovalHold") -> bool:
        """Return whether it is of the same check as another, and lasts at least as long."""
        if self.check.run != other.check.run or not same_standard(self.standard, other.standard):
            return False
        if self.before and (other.before is None or self.before.span.start > other.before.span.start):
            return False
        return self.after is None or (other.after is not None and self.after.span.end >= other.after.span.end)

    @property
    def recall(self) -> str:
        """The command that lists the runs and certificates of its days, and all that rests on those."""
        days = (f" {flag} {check.day}" for flag, check in (("--from", self.before), ("--to", self.after)) if check)
        name = f'"{self.standard}"' if " " in self.standard else self.standard
        return f"testexec recall {name}{''.join(days)}"

    def covers(self, span: Span, named: Sequence[Naming], run: str = "") -> bool:
        """Return whether it holds up work with its standard, done in `span` on a station that `named` these."""
        own = [each.serial for each in named if same_standard(each.standard, self.standard)]
        if own and not any(same_serial(serial, self.serial) for serial in own) and span.start > self.check.span.end:
            return False  # the check standard has since been replaced by another
        if run in (check.run for check in (self.before, self.after) if check):
            return False
        began = self.before is None or span.end >= self.before.span.start
        return began and (self.after is None or span.start <= self.after.span.end)


def _around(marks: Sequence[Mark], index: int) -> tuple[CheckRun | None, CheckRun | None]:
    """Return the last good check before a mark, and the next after it.

    The centre of stated limits ends no hold: if an earlier check disagrees with it, either may be the wrong one.
    """
    before = next((mark.check for mark in reversed(marks[:index]) if mark.vouches), None)
    after = next((mark.check for mark in marks[index:] if mark.vouches and not mark.is_the_centre), None)
    return before, after


def holds_in(charts: Iterable[ControlChart]) -> list[ApprovalHold]:
    """Return a hold for each check that was out of control, oldest first. An undated sheet bounds none."""
    found: dict[tuple[str, str, CheckRun, CheckRun | None, CheckRun | None], list[Text]] = {}
    for chart in charts:
        for index, mark in enumerate(chart.marks):
            if mark.is_out:
                key = (chart.standard, chart.serial, mark.check, *_around(chart.marks, index))
                found.setdefault(key, []).append(chart.name)
    holds = [ApprovalHold(*key, tuple(points)) for key, points in found.items()]
    return sorted(holds, key=lambda hold: hold.check.span)


def charts_by_naming(
    store: Store, serials: Iterable[str] | None, more: Sequence[Naming] = ()
) -> dict[Naming, list[ControlChart]]:
    """The charts of these standards, or of all. Any run's station may have named their check standards."""
    used = None if serials is None else [serial for serial in serials if serial]
    named = latest_of([*namings(store), *more])
    own = (each for each in named if used is None or any(same_standard(each.standard, serial) for serial in used))
    return {each: charts_of(store, each) for each in own}


def all_holds(store: Store, serials: Iterable[str] | None = None) -> list[ApprovalHold]:
    """Return the holds on the standards with these serial numbers, or on all."""
    return [hold for charts in charts_by_naming(store, serials).values() for hold in holds_in(charts)]


def holds_on(store: Store, run: StoredRun, holds: Sequence[ApprovalHold] | None = None) -> list[ApprovalHold]:
    """Return the holds that cover a run, and that it has not been released from: of `holds`, or else of all."""
    serials = [row.serial for row in run.equipment if row.serial]
    holds = all_holds(store, serials) if holds is None else holds
    own = [hold for hold in holds if any(same_standard(hold.standard, serial) for serial in serials)]
    if run.row.simulated or not own:
        return []
    named, released = namings_in(store, run.id, run.definition.revision), {event.code for event in run.events}
    return [hold for hold in own if hold.code not in released and hold.covers(span_of(run), named, run.id)]


def why_held(store: Store, run: StoredRun, holds: Sequence[ApprovalHold] | None = None) -> list[Text]:
    """Return each hold on a run in words, with what ends it."""
    return [joined([hold.text, hold.remedy(run.id)], " ") for hold in holds_on(store, run, holds)]


def lost_holds(before: Iterable[ApprovalHold], now: Sequence[ApprovalHold]) -> list[ApprovalHold]:
    """Return those of the holds `before` a change that have since ended or shrunk."""
    return [old for old in before if not any(new.takes_in(old) for new in now)]


def still_out(holds: Iterable[ApprovalHold]) -> list[Text]:
    """Return a line for each spell out of control that no good check has ended. It names the first bad check."""
    spells: dict[tuple[str, str, CheckRun | None], ApprovalHold] = {}
    for hold in holds:
        if hold.after is None:
            spells.setdefault((hold.standard, hold.serial, hold.before), hold)
    return [_STILL_OUT.format(out=hold.text, recall=hold.recall) for hold in spells.values()]


def out_of_control_in(store: Store, run: StoredRun) -> list[Text]:
    """Return what to say at the end of a run that is a check, and out of control."""
    charts = [
        chart for some in charts_by_naming(store, (row.serial for row in run.equipment)).values() for chart in some
    ]
    holds = [hold for hold in holds_in(charts) if hold.check.run == run.id]
    return [joined([hold.text, hold.recall], " → ") for hold in holds]


def cautions_on(naming: Naming, charts: Sequence[ControlChart]) -> Iterator[Text]:
    """Yield what is amiss with a check standard's charts, short of being out of control."""
    if not charts:
        yield _NO_CHECKS.format(serial=naming.serial, standard=naming.standard)
    if any(chart.marks[-1].limits is None for chart in charts):
        yield _TOO_FEW.format(serial=naming.serial, count=BASELINE)
    for chart in [chart for chart in charts if chart.misfit][:1]:
        yield _MISFIT.format(limit=chart.misfit, serial=naming.serial, point=chart.name)
    for chart in [chart for chart in charts if chart.is_shifting][:_MOST_NAMED]:
        yield _SHIFTING.format(count=RUN, serial=naming.serial, point=chart.name)
