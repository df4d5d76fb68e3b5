"""Commands that look after the store."""

from pathlib import Path

import click

from testexec.base.errors import InputError
from testexec.base.words import Text
from testexec.cli import options
from testexec.cli.output import print_json, say


@click.command()
@click.argument("run", required=False)
@options.db
@options.as_json
def verify(run: str | None, db: Path | None, as_json: bool) -> int:
    """Check the store's integrity, and name any row that was changed, removed or inserted."""
    from testexec.store.database import Store
    from testexec.store.queries import find_run
    from testexec.store.verify import faults

    with Store(db) as store:
        if not store.exists:
            raise InputError(f"{store.path}: there is no such store. Name it with --db.")
        found = list(faults(store, run and find_run(store, run).id))
    if as_json:
        print_json({"ok": not found, "faults": [vars(fault) for fault in found]})
    else:
        for line in [Text(fault.message) for fault in found] or [Text("The store is intact.", "数据库完好。")]:
            say(line)
    return int(bool(found))


COMMANDS = (verify,)
