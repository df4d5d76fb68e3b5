"""Which runs and certificates relied on a standard."""

from datetime import date

from testexec.base.errors import InputError, unknown
from testexec.documents.particulars import Particulars
from testexec.store.database import Record, Store
from testexec.store.queries import find_run
from testexec.store.views import run_json


def relying_on(store: Store, standard: str, first: date, last: date) -> list[Record]:
    """`standard` is its serial number, its certificate's number or its name in a station."""
    if first > last:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
    query = """SELECT DISTINCT standards.run FROM standards JOIN runs ON runs.id = standards.run
        WHERE lower(?) IN (lower(serial), lower(certificate), lower(instrument)) ORDER BY runs.time"""
    runs = [find_run(store, row["run"]) for row in store.rows(query, standard)]
    if not runs:  # an empty list must mean that nothing relied on it, not that its name was mistyped
        known = store.rows("SELECT DISTINCT ifnull(nullif(serial, ''), instrument) AS name FROM standards")
        raise InputError(unknown("standard", standard, [row["name"] for row in known]))
    return [
        {
            **run_json(facts.run.row),
            "calibrated": None if facts.undated else facts.dates[0],
            "certificates": [row["number"] for row in facts.run.table("certificates")],
        }
        for facts in (Particulars(run, 0) for run in runs)
        # An undated sheet may have been filled in on any day before its import.
        if (facts.undated or facts.dates[0] <= last) and facts.dates[1] >= first
    ]
