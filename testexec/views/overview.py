"""How things stand: what is going, what is queued, what happened lately, and what needs attention."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from testexec.base.enums import FAILING, LIVE, BlockState, EventKind, QueueState, Status
from testexec.base.words import Text, duration, in_each_language, joined, labelled, local_time, tr
from testexec.bench.state_folder import StateFolder
from testexec.preparation.advice import how_to_complete
from testexec.safety import dangers
from testexec.store import mailbox
from testexec.store.database import Store
from testexec.store.journal import stamp
from testexec.store.mailbox import Progress
from testexec.store.outbox import backlog_of
from testexec.store.queries.changed import has_certificates
from testexec.store.queries.check_standards import namings
from testexec.store.queue import Forecast, forecast, refused_since
from testexec.store.rows import PromptRow, RunRow
from testexec.store.runs import list_runs, load_run, unfinished_runs
from testexec.store.stored_run import StoredRun
from testexec.views.backlog import backlog_concerns
from testexec.views.labels import SIMULATED, STATUSES
from testexec.views.suspect_results import suspect_results


class Going(NamedTuple):
    """A live run, with its progress and any question that it waits on."""

    run: RunRow
    progress: Progress | None
    prompt: PromptRow | None

    @property
    def line(self) -> Text:
        """One line that says what the run is doing and when it will finish."""
        run, progress = self.run, self.progress
        if self.prompt:
            question = self.prompt.text
            doing = in_each_language(lambda lang: question.say(lang).replace("\n", " "))
        elif progress:
            doing = progress.doing
        else:
            doing = tr("starting")
        return tr(
            "{run} {sequence}, {status}: {doing}; {left} left, until {finish}",
            run=run.id,
            sequence=run.sequence,
            status=STATUSES[run.status],
            doing=doing,
            left=duration(progress.left if progress else 0),
            finish=local_time(progress.finish if progress else stamp()),
        )


def going(store: Store) -> list[Going]:
    """Return the live runs, newest first."""
    live = (row for row in unfinished_runs(store) if row.status in LIVE)
    return [Going(row, mailbox.progress(store, row.id), mailbox.open_prompt(store, row.id)) for row in live]


def queue_rows(forecasts: Iterable[Forecast]) -> list[list[Text | str]]:
    """Return a heading row, then a row for each entry of the queue."""
    rows: list[list[Text | str]] = [
        [tr("Entry"), tr("Bench"), tr("Sequence"), tr("Serial"), tr("State"), tr("Finishes")]
    ]
    for entry, _, finish, started in forecasts:
        state = tr("running") if entry.state == QueueState.RUNNING else tr("waiting", "in the queue")
        if not started:
            state = tr("not started")
        elif entry.state == QueueState.WAITING and entry.not_before:
            state = tr("from {time}", time=local_time(entry.not_before))
        rows.append([entry.id, entry.bench, entry.sequence, entry.serial, state, local_time(finish)])
    return rows


def _why_it_ended(run: StoredRun) -> Iterator[Text]:
    endings = [event for event in run.events if event.kind in (EventKind.FINISHED, EventKind.INTERRUPTED)]
    why = tr("Its process ended; check that the bench is safe.")
    if endings and (run.status != Status.INTERRUPTED or run.events[-1].kind == EventKind.INTERRUPTED):
        why = endings[-1].message
    yield joined([why, how_to_complete(run)], " → ")
    yield from (event.message for event in run.on_record(EventKind.DROPPED))
    skipped = dict.fromkeys(row.reason for row in run.blocks.values() if row.state == BlockState.SKIPPED)
    yield from (tr("Not measured: {reason}", reason=reason) for reason in skipped)


def concerns(store: Store, run: StoredRun, uut: int | None = None) -> list[Text]:
    """Return what a person must look at in one run. With a `uut`, the others' failures are left out."""
    found = []
    last = [e for e in run.events if e.kind in (EventKind.DANGER, EventKind.SAFE, EventKind.STARTED)][-1:]
    if last and last[0].kind == EventKind.DANGER and not dangers.has_recorded(StateFolder.of_this_pc(), run.id):
        found.append(last[0].message)  # otherwise the source's own state tells
    if run.status == Status.VOID:
        return found
    if run.status in (Status.STOPPED, Status.PARTIAL, Status.INTERRUPTED):
        found += _why_it_ended(run)
    if run.status in LIVE and (run.status == Status.PAUSED or mailbox.open_prompt(store, run.id)):
        found.append(tr("It is paused, or waits for a person."))
    fails = run.fails if uut is None else run.verdict_of(uut) in FAILING
    if fails and run.is_verification:
        found.append(tr("A UUT fails its verification."))
    elif fails:
        found.append(tr("A point fails its decision rule."))
    return [*found, *suspect_results(run)]


def _ago(hours: float) -> str:
    return stamp(datetime.now(UTC) - timedelta(hours=hours))


def lately(store: Store, hours: float, most: int = 200) -> Iterator[StoredRun]:
    """Yield the runs that began or ended within the time, or have not ended, oldest first."""
    rows = {row.id: row for row in (*unfinished_runs(store), *list_runs(store, most))}
    recent = (row for row in rows.values() if max(row.time, row.finished_at or "~") >= _ago(hours))
    return (load_run(store, row) for row in sorted(recent, key=lambda row: row.time))


def _queue_concerns(store: Store, hours: float) -> Iterator[Text]:
    for entry in refused_since(store, _ago(hours)):
        yield tr("The queued {sequence} was refused: {error}", sequence=entry.sequence, error=entry.note)
    if idle := [found.entry for found in forecast(store) if not found.started]:
        yield from (entry.note for entry in idle if entry.note and not entry.run)
        yield tr("{count} in the queue, which is not running → testexec queue start", count=len(idle))


def _holds(store: Store, runs: list[StoredRun]) -> tuple[list[Text], dict[str, list[Text]]]:
    """Return the standards that are out of control, and why each of the runs is held up."""
    if not namings(store):
        return [], {}
    from testexec.checks.holds import all_holds, still_out, why_held  # pydantic is slow to import

    holds = all_holds(store)
    checks = {hold.check.run for hold in holds}
    work = (run for run in runs if run.status != Status.VOID and run.id not in checks)
    return still_out(holds), {run.id: why_held(store, run, holds) for run in work}


def _certificates_in_doubt(store: Store) -> list[Text]:
    if not has_certificates(store):
        return []
    from testexec.checks.in_doubt import in_doubt  # pydantic is slow to import

    return [each.text for each in in_doubt(store)]


def attention(store: Store, hours: float = 24, most: int = 200) -> list[Text]:
    """Return all that a person must look at: each DANGER, hold and doubt, the recent runs, and the queue."""
    of_runs: list[Text] = []
    out, held = _holds(store, runs := list(lately(store, hours, most)))
    for run in runs:
        found = (*concerns(store, run), *held.get(run.id, ()))
        name = Text(f"{run.id[:8]} {run.row.sequence}")
        if run.row.simulated:
            name = tr("{text} ({items})", text=name, items=SIMULATED)
        of_runs[:0] = (labelled(name, concern) for concern in found)
    alarms = (danger.advice for danger in dangers.standing(StateFolder.of_this_pc()))
    return [
        *alarms,
        *out,
        *_certificates_in_doubt(store),
        *of_runs,
        *_queue_concerns(store, hours),
        *backlog_concerns(backlog_of(store)),
    ]


class Account(NamedTuple):
    """One run in the morning summary."""

    run: RunRow
    points: int
    planned: int
    retries: int
    repeated: list[Text]  # each block that was repeated, and why
    deviations: int


def account_of(run: StoredRun) -> Account:
    """Return how a run went."""
    repeated = [event.message for event in run.events if event.kind in (EventKind.REPEAT, EventKind.INTERRUPTED)]
    planned, retries = (
        sum(run.points_planned(item.item, uut.uut) for item in run.items for uut in run.uuts),
        sum(e.kind == EventKind.RETRY for e in run.events),
    )
    done = sum(run.points_done(item.item, uut.uut) for item in run.items for uut in run.uuts)
    return Account(run.row, done, planned, retries, repeated, len(run.deviations()))
