"""The `queue` commands."""

import os
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import click

from testexec.base.enums import Status
from testexec.base.errors import InputError
from testexec.base.words import Text, as_text, local_time, tr
from testexec.cli import options
from testexec.cli.attending import attended, known_stops
from testexec.cli.commands.instruments import send_test_alert
from testexec.cli.output import print_json, print_table, said, tell, warn
from testexec.registry import installed


def _moment(_: click.Context, __: click.Parameter, typed: str | None) -> datetime | None:
    """Parse `--at` into UTC. A time without a date means its next occurrence on this machine's clock."""
    from testexec.base.numbers import parse_date, tidy

    if typed is None:
        return None
    found = re.fullmatch(r"(?:(.+?)[ T]?)??([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", tidy(typed))
    if not found:
        raise InputError(
            tr('{typed!r} is not a time. Write it like 18:00 or "2026-03-01 18:00".', typed=typed), place="--at"
        )
    now = datetime.now()
    clock = time(int(found[2]), int(found[3]), int(found[4] or 0))
    moment = datetime.combine(parse_date(found[1]) if found[1] else now, clock)
    if not found[1] and moment < now - timedelta(minutes=1):
        moment += timedelta(days=1)
    return moment.astimezone(UTC)


_at = click.option("--at", callback=_moment, metavar="TIME", help='Not before this: 18:00 or "2026-03-01 18:00".')


def _warn(warnings: Iterable[object]) -> None:
    for warning in dict.fromkeys(map(as_text, warnings)):
        warn(warning)


def _answer_to(question: Text) -> bool:
    from testexec.library.getting_ready import yes_or_no

    while True:
        with suppress(InputError):
            return yes_or_no(click.prompt(said(question), err=True))


def _started_by_systemd() -> bool:
    """Return whether systemd started this process. A unit written for release 1 does not pass --automatic."""
    own = os.getppid() == 1 or os.environ.get("SYSTEMD_EXEC_PID") == str(os.getpid())
    return "INVOCATION_ID" in os.environ and own


@click.group(epilog="testexec queue add tractor/temperature --sim\ntestexec queue start")
def queue() -> None:
    """Line runs up, and work through them detached from the terminal."""


@queue.command(epilog="testexec queue add tractor/temperature --station station.toml --at 18:00")
@options.sequence
@options.station
@options.simulation
@options.speed
@options.override
@options.unattended
@options.ready
@_at
@options.test_alert
@options.db
@options.as_json
def add(at: datetime | None, test_alert: bool, db: Path | None, as_json: bool, **given: Any) -> None:
    """Check a run and put it at the end of its bench's queue."""
    ordered_at = datetime.now().timestamp()
    from testexec.engine import queue_worker
    from testexec.engine.first_look import first_looks
    from testexec.library.getting_ready import opening_questions, with_answers
    from testexec.library.ordering import Order, prepare_order
    from testexec.store.database import Store
    from testexec.store.queue import forecast
    from testexec.views.run_json import queue_json

    prepared = prepare_order(Order(db=db, **given), needs_bench=True)
    if sys.stdin and sys.stdin.isatty():
        prepared = with_answers(prepared, map(_answer_to, opening_questions(prepared)))
    prepared.refuse_if_unfit()
    for look in first_looks(prepared):
        (warn if look.is_fault else tell)(look.text)
    with Store(db, create=True) as store:
        name = queue_worker.add(store, prepared, at, known_stops=known_stops(ordered_at))
        warnings: list[object] = [*queue_worker.problems_ahead(store, installed(), lambda row: row.id == name)]
        entry = next((queue_json(found) for found in forecast(store) if found.entry.id == name), {"id": name})
    for line in prepared.outlook():
        tell(line)
    if test_alert and prepared.station:
        warnings += send_test_alert(prepared.station.layer.data)
    _warn(warnings)
    if as_json:
        print_json(entry)
    else:
        tell(tr("Queued as {name}. `testexec queue start` starts it.", name=name))


@queue.command("list", epilog="testexec queue list")
@options.db
@options.as_json
def list_(db: Path | None, as_json: bool) -> None:
    """Show the queue, with an estimate of when each entry will finish."""
    from testexec.store.database import Store
    from testexec.store.queue import forecast
    from testexec.views.overview import queue_rows
    from testexec.views.run_json import queue_json

    with Store(db) as store:
        found = forecast(store)
    if as_json:
        print_json([*map(queue_json, found)])
    else:
        print_table(queue_rows(found))


@queue.command(epilog="testexec queue remove 3f9c2a7b")
@click.argument("entry")
@options.db
def remove(entry: str, db: Path | None) -> None:
    """Take an entry out of the queue."""
    from testexec.engine import queue_worker
    from testexec.store.database import Store

    with Store(db) as store:
        queue_worker.remove(store, entry)


@queue.command(epilog="testexec queue start")
@_at
@click.option("--bench", help="Only this station's entries.")
@click.option("--foreground", is_flag=True, help="Stay in this process, as a service manager wants.")
@click.option("--automatic", is_flag=True, help="No person gives this, as at start-up: after `safe` the queue holds.")
@options.db
def start(at: datetime | None, bench: str | None, foreground: bool, automatic: bool, db: Path | None) -> int:
    """Work through the queue. An entry that was cut off is resumed."""
    ordered_at = datetime.now().timestamp()
    from testexec.engine import queue_worker
    from testexec.store.database import Store
    from testexec.store.queue import forecast

    with Store(db) as store:
        names = queue_worker.benches(store, bench)
        if not names:
            tell(tr("The queue is empty."))
            return 0
        if foreground and len(names) > 1:
            raise InputError(tr("several benches have work. Choose one with --bench: {names}.", names=", ".join(names)))
        if at:
            queue_worker.put_off(store, names, at)
        if not (automatic or _started_by_systemd()):
            queue_worker.release(store, names, known_stops(ordered_at))
            _warn(queue_worker.problems_ahead(store, installed(), lambda row: row.bench in names))
        if foreground:
            outcome = attended(partial(queue_worker.work_through, store, names[0], installed()), keyboard=False)
            return 0 if outcome.status == Status.COMPLETE else 3
        finish = max(entry.finish for entry in forecast(store))
        for name in names:
            queue_worker.start_detached(store, name)
    text = tr("Started; it should finish at {finish}. This terminal may be closed.")
    tell(text.format(finish=local_time(finish)))
    return 0


COMMANDS = (queue,)
