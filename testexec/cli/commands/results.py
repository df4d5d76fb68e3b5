"""Commands that show what is stored."""

from pathlib import Path

import click

from testexec.base.words import tr
from testexec.cli import options
from testexec.cli.output import print_json, print_table


@click.command(epilog="testexec results last")
@click.argument("run")
@options.db
@options.as_json
def results(run: str, db: Path | str | None, as_json: bool) -> None:
    """Print a run's results, also while it goes on."""
    from testexec.cli.report import print_results
    from testexec.store.opening import open_store
    from testexec.store.runs import load_run

    with open_store(db) as store:
        print_results(load_run(store, run), as_json)


@click.command(epilog="testexec readings last --json")
@click.argument("run")
@options.db
@options.as_json
def readings(run: str, db: Path | str | None, as_json: bool) -> None:
    """Print a run's readings in the order taken, each with the id that `correct` takes."""
    from testexec.store.opening import open_store
    from testexec.store.readings import readings_of
    from testexec.store.runs import load_run
    from testexec.views.run_json import reading_json

    with open_store(db) as store:
        stored = load_run(store, run)
        if as_json:
            print_json(reading_json(stored, row) for row in readings_of(store, stored.id))
            return
        from testexec.views.reading_tables import reading_rows

        taken = list(readings_of(store, stored.id))
        ids = [tr("Id", "of a reading"), *(row.id for row in taken)]
        print_table([first, *row] for first, row in zip(ids, reading_rows(stored, taken), strict=True))


@click.command(epilog="testexec runs SN-42")
@click.argument("words", nargs=-1)
@click.option("--limit", type=click.IntRange(1, 10**9), default=20, show_default=True, help="How many to show.")
@options.db
@options.as_json
def runs(words: tuple[str, ...], limit: int, db: Path | str | None, as_json: bool) -> None:
    """List runs, newest first. WORDS search dates, sequence, status, serial, model, customer and certificate."""
    from testexec.store.opening import open_store
    from testexec.views.run_json import run_json
    from testexec.views.run_list import run_rows, search_runs

    with open_store(db) as store:
        found = search_runs(store, " ".join(words), limit)
    if as_json:
        print_json([run_json(row) for row in found])
        return
    print_table(run_rows(found))


COMMANDS = (results, readings, runs)
