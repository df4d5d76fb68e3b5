"""The standards that runs have relied on."""

from datetime import date, timedelta
from functools import cache
from typing import NamedTuple

from testexec.base.errors import InputError
from testexec.base.numbers import parse_date
from testexec.base.serials import serial_key
from testexec.base.words import Text
from testexec.store.database import Store

NEARLY_DUE = 30  # days
_KNOWN_BY = ("serial", "certificate", "instrument", "name", "name_zh")


class DueStandard(NamedTuple):
    """A standard, with its newest certificate and the day on which that runs out."""

    instrument: str
    name: Text
    model: str
    serial: str
    certificate: str
    due: str

    @property
    def days_left(self) -> int:
        """The days until it is due, which are negative once it is overdue."""
        return (date.fromisoformat(self.due) - date.today()).days


def due_dates(store: Store) -> list[DueStandard]:
    """Return each real standard, the soonest due first."""
    query = """SELECT instrument, name, name_zh, model, serial, certificate, max(due) AS due
        FROM standards JOIN runs ON runs.id = standards.run WHERE NOT simulated AND status != 'void' AND due IS NOT NULL
        GROUP BY serial, instrument ORDER BY due"""
    latest = {}
    for standard in store.select(DueStandard, query):
        key = serial_key(standard.serial)
        latest[key, "" if key else standard.instrument] = standard
    return sorted(latest.values(), key=lambda standard: standard.due)


def known_standards(store: Store) -> dict[str, list[str]]:
    """Return every way in which a standard has been named: by serial, certificate, instrument, name and name_zh."""
    return {column: [*filter(None, store.distinct("standards", column))] for column in _KNOWN_BY}


def runs_using(store: Store, name: str, first: date, last: date) -> list[str]:
    """Return the runs with a standard that has exactly this serial number, certificate, key or name.

    Most of those from before the day `first` or after `last` are left out, but never one from between them.
    """
    named = " OR ".join(f"{column} = ?1" for column in _KNOWN_BY)
    stated = "SELECT json_extract(job, '$.calibrated') FROM definitions WHERE run = runs.id ORDER BY seq DESC LIMIT 1"
    query = f"""SELECT id, CASE WHEN kind = 'import' THEN ({stated}) END AS stated FROM runs
        WHERE id IN (SELECT run FROM standards WHERE {named})
        AND (kind = 'import' OR (coalesce(finished_at, time) >= ?2 AND time < ?3))"""
    day = timedelta(1)  # times are in UTC, so a local day may reach into those beside it
    around = max(first, date.min + day) - day, min(last, date.max - 2 * day) + 2 * day

    @cache
    def may_be_between(stated: str | None) -> bool:
        try:
            return first <= parse_date(stated) <= last
        except InputError:
            return True

    return [row["id"] for row in store.each(query, name, *map(str, around)) if may_be_between(row["stated"])]


def runs_citing(store: Store, certificate: str, still: bool = False, since: str = "") -> list[str]:
    """Return the runs with a standard whose certificate has exactly this number, the last to be stored last.

    With `still`, a run that has been amended to cite another is left out. So is one that ended before the time `since`.
    """
    amended = "SELECT 1 FROM definitions d WHERE d.run = s.run AND d.seq > s.seq"
    cited = "SELECT run FROM standards s WHERE certificate = ?"
    if still:
        cited += f" AND NOT EXISTS ({amended})"
    query = f"SELECT id FROM runs WHERE id IN ({cited}) AND coalesce(finished_at, time) >= ? ORDER BY rowid"
    return store.column(query, certificate, since)


def certificates_cited_for(store: Store, serial: str) -> list[str]:
    """Return the numbers of the certificates that a standard with exactly this serial number has had."""
    return store.column("SELECT DISTINCT certificate FROM standards WHERE serial = ? AND certificate > ''", serial)
