"""Commands that say how runs stand."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from testexec.base.errors import ExecutiveError
from testexec.base.words import Text, joined, local_time, tr
from testexec.cli import options
from testexec.cli.output import print_json, print_table, said, say, tell

_ATTENTION = tr("Needs attention:")


def _list(heading: Text, lines: list[Text]) -> None:
    if lines:
        say(heading)
    for line in lines:
        say(Text("  {t}").format(t=line))


@contextmanager
def _dangers_whatever_the_store() -> Iterator[None]:
    from testexec.bench.state_folder import StateFolder
    from testexec.safety import dangers

    try:
        yield
    except ExecutiveError:
        for danger in dangers.standing(StateFolder.of_this_pc()):
            tell(danger.advice)
        raise


@click.command(epilog="testexec status")
@options.db
@options.as_json
def status(db: Path | None, as_json: bool) -> None:
    """Show what is running, what is queued and what needs attention."""
    from testexec.store.database import Store
    from testexec.store.outbox import backlog_of
    from testexec.store.queue import forecast
    from testexec.views.backlog import backlog_json, backlog_line
    from testexec.views.overview import attention, going, queue_rows
    from testexec.views.run_json import queue_json, run_json

    with _dangers_whatever_the_store(), Store(db) as store:
        runs, queue, concerns = going(store), forecast(store), attention(store, most=20)
        backlog = backlog_of(store)
    if as_json:
        live = [
            {
                **run_json(run),
                "doing": progress and progress.doing,
                "seconds_left": progress and progress.left,
                "finish": progress and progress.finish,
                "prompt": prompt and prompt.text,
            }
            for run, progress, prompt in runs
        ]
        entries = [*map(queue_json, queue)]
        print_json({"running": live, "queue": entries, "attention": concerns, "archive": backlog_json(backlog)})
        return
    for line in [run.line for run in runs] or [tr("No run is going.")]:
        say(line)
    if queue:
        print_table(queue_rows(queue))
    if backlog:
        say(backlog_line(backlog))
    _list(_ATTENTION, concerns)


@click.command(epilog="testexec summary --hours 16\ntestexec summary -o morning.html")
@click.option("--hours", type=click.FloatRange(0, 10**6), default=24, show_default=True, help="How far to look back.")
@click.option("-o", "--output", type=options.FILE, help="Write it as a page with plots too: .html or .pdf.")
@options.one_lang
@options.db
@options.as_json
def summary(hours: float, output: Path | None, lang: str | None, db: Path | None, as_json: bool) -> None:
    """The morning summary: how each UUT came out, what was repeated and why, and what needs attention."""
    from testexec.store.database import Store
    from testexec.views.labels import STATUSES
    from testexec.views.morning import outcomes_of
    from testexec.views.overview import account_of, attention, lately
    from testexec.views.run_json import run_json

    with _dangers_whatever_the_store(), Store(db) as store:
        runs, concerns = list(lately(store, hours)), attention(store, hours)
    accounts, outcomes = [account_of(run) for run in runs], [outcomes_of(run) for run in runs]
    if output:
        from testexec.bench.laboratory import single_language
        from testexec.laboratory.morning_report import morning_report
        from testexec.store.calibration import Calibration

        lang = lang or single_language(Calibration(runs[-1], 0).laboratory if runs else None)
        morning_report(runs, concerns, lang).write(output)
        tell(tr("Wrote {path}.", path=output))
    if as_json:
        print_json(
            {
                "runs": [{**run_json(each.run), **each._asdict(), "run": each.run.id} for each in accounts],
                "uuts": [outcome.json() for some in outcomes for outcome in some],
                "attention": concerns,
            }
        )
        return
    _list(_ATTENTION, concerns)
    if not concerns:
        say(tr("Nothing needs attention."))
    line = tr("{time} {name}: {status}, {points} of {planned} points, {retries} retries, {deviations} deviations")
    for account, of_its_uuts in zip(accounts, outcomes, strict=True):
        run = account.run
        name = joined([f"{run.id} {run.sequence} {run.serials or ''}", tr(" (SIMULATED)") if run.simulated else ""], "")
        say(line.format(**account._asdict(), time=local_time(run.time), name=name, status=STATUSES[run.status]))
        for text in (*(outcome.line for outcome in of_its_uuts), *account.repeated):
            say("  " + said(text))


COMMANDS = (status, summary)
