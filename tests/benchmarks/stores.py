"""Large stores, made quickly."""

import sqlite3
from contextlib import closing

from testexec import api
from testexec.store.schema import JOURNAL


def store_of(path, runs):
    """One simulated temperature run, copied under other ids and earlier times. The copies do not verify."""
    first = api.run("tractor/temperature", db=path)["run"]
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("PRAGMA synchronous = OFF")
        db.execute("CREATE TEMP TABLE copies (n, name)")
        db.executemany("INSERT INTO copies VALUES (?, ?)", ((n, f"{n:016x}") for n in range(1, runs)))
        for table in JOURNAL:
            columns = [row[1] for row in db.execute(f"PRAGMA table_info({table})")]
            picked = (
                f"replace(t.[{c}], '{first}', copies.name)" if c in ("id", "run", "result")
                else f"strftime('%Y-%m-%dT%H:%M:%f+00:00', t.[{c}], -n || ' hours')" if c in ("time", "finished_at")
                else "0" if c == "simulated" else f"t.[{c}]"
                for c in columns
            )  # fmt: skip
            db.execute(
                f"INSERT INTO {table} SELECT {', '.join(picked)} FROM copies CROSS JOIN {table} t WHERE t.run = ?",
                [first],
            )
    return path
