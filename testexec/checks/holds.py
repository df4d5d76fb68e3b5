"""The work that a check out of control holds up, and releasing one run from that."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from testexec.base.enums import EventKind
from testexec.base.errors import InputError
from testexec.base.serials import same_serial
from testexec.base.words import Text, joined, tr
from testexec.checks.charts import EVER, Check, ControlChart, Span, charts_of, latest_of, span_of
from testexec.metrology.control_chart import BASELINE, RUN
from testexec.store.database import Store
from testexec.store.journal import Journal
from testexec.store.queries.check_standards import Naming, namings, namings_in
from testexec.store.runs import find_run, load_run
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
_RELEASED = tr("{out} The results stand all the same: {reason}")


class ApprovalHold(NamedTuple):
    """The time for which a standard cannot be vouched for, around a `check` that was out of control at `points`.

    It lasts from the check `before`, the last that was in control there, to the check `after`, the next that was.
    """

    standard: str
    serial: str
    check: Check
    before: Check | None
    after: Check | None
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
    def recall(self) -> str:
        """The command that lists the runs and certificates of its days, and all that rests on those."""
        days = (f" {flag} {check.day}" for flag, check in (("--from", self.before), ("--to", self.after)) if check)
        name = f'"{self.standard}"' if " " in self.standard else self.standard
        return f"testexec recall {name}{''.join(days)}"

    def covers(self, span: Span, named: Sequence[Naming], run: str = "") -> bool:
        """Return whether it holds up work with its standard, done in `span` on a station that `named` these."""
        own = [each.serial for each in named if same_serial(each.standard, self.standard)]
        if own and not any(same_serial(serial, self.serial) for serial in own) and span.start > self.check.span.end:
            return False  # the check standard has since been replaced by another
        if run in (check.run for check in (self.before, self.after) if check):
            return False
        began = self.before is None or span.end >= self.before.span.start
        return began and (self.after is None or span.start <= self.after.span.end)


def holds_in(charts: Iterable[ControlChart]) -> list[ApprovalHold]:
    """Return a hold for each spell out of control, oldest first. An undated sheet can begin one, but bounds none."""
    found: dict[tuple[str, str, Check, Check | None, Check | None], list[Text]] = {}
    for chart in charts:
        dated = (mark for mark in chart.marks if mark.is_out or (mark.limits and mark.check.span.start != EVER))
        spells = [(out, [mark.check for mark in marks]) for out, marks in groupby(dated, lambda mark: mark.is_out)]
        for index, (out, checks) in enumerate(spells):
            before = spells[index - 1][1][-1] if index else None
            after = spells[index + 1][1][0] if index + 1 < len(spells) else None
            if out:
                found.setdefault((chart.standard, chart.serial, checks[0], before, after), []).append(chart.name)
    return sorted(
        (ApprovalHold(*key, tuple(points)) for key, points in found.items()), key=lambda hold: hold.check.span
    )


def charts_by_naming(
    store: Store, serials: Iterable[str] | None, more: Sequence[Naming] = ()
) -> dict[Naming, list[ControlChart]]:
    """The charts of these standards, or of all. Any run's station may have named their check standards."""
    used = None if serials is None else [serial for serial in serials if serial]
    named = latest_of([*namings(store), *more])
    own = (each for each in named if used is None or any(same_serial(each.standard, serial) for serial in used))
    return {each: charts_of(store, each) for each in own}


def all_holds(store: Store, serials: Iterable[str] | None = None) -> list[ApprovalHold]:
    """Return the holds on the standards with these serial numbers, or on all."""
    return [hold for charts in charts_by_naming(store, serials).values() for hold in holds_in(charts)]


def _code(hold: ApprovalHold) -> str:
    return f"check {hold.check.run}"


def holds_on(store: Store, run: StoredRun, holds: Sequence[ApprovalHold] | None = None) -> list[ApprovalHold]:
    """Return the holds that cover a run, and that it has not been released from: of `holds`, or else of all."""
    serials = [row.serial for row in run.equipment if row.serial]
    holds = all_holds(store, serials) if holds is None else holds
    own = [hold for hold in holds if any(same_serial(hold.standard, serial) for serial in serials)]
    if run.row.simulated or not own:
        return []
    named, released = namings_in(store, run.id, run.definition.revision), {event.code for event in run.events}
    return [hold for hold in own if _code(hold) not in released and hold.covers(span_of(run), named, run.id)]


def why_held(store: Store, run: StoredRun, holds: Sequence[ApprovalHold] | None = None) -> list[Text]:
    """Return each hold on a run in words, with what ends it."""
    return [
        joined([hold.text, _REMEDY.format(run=run.id[:8], check=hold.check.run[:8])], " ")
        for hold in holds_on(store, run, holds)
    ]


def still_out(holds: Iterable[ApprovalHold]) -> list[Text]:
    """Return a line for each of the holds that no good check has ended."""
    return [_STILL_OUT.format(out=hold.text, recall=hold.recall) for hold in holds if hold.after is None]


def raised_by(store: Store, run: StoredRun) -> list[Text]:
    """Return what to say at the end of a run that is a check, and out of control."""
    charts = [
        chart for some in charts_by_naming(store, (row.serial for row in run.equipment)).values() for chart in some
    ]
    out = [chart for chart in charts if any(mark.is_out and mark.check.run == run.id for mark in chart.marks)]
    holds = [hold for hold in holds_in(out) if hold.after is None or hold.check.run == run.id]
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


def release(store: Store, name: str, check: str, reason: str) -> None:
    """Release a run from the hold that one check put on it. The reason is printed on its certificate as a deviation."""
    if not reason.strip():
        raise InputError(tr("an amendment needs a --reason."))
    with Journal(store, find_run(store, name).id) as journal, journal.together():
        run, check = load_run(store, journal.run), find_run(store, check).id
        run.refuse_if_void()
        if not (holds := [hold for hold in holds_on(store, run) if hold.check.run == check]):
            text = tr("run {run} is not held up by the check {check}. Name the one that `testexec sign` names.")
            raise InputError(text.format(run=run.id[:8], check=check[:8]))
        for hold in holds:
            said = _RELEASED.format(out=hold.text, reason=reason.strip())
            journal.event(EventKind.DEVIATION, said, code=_code(hold), reason=reason.strip())
        journal.event(EventKind.AMENDMENT, Text(reason.strip()))
