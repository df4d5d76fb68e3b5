"""The check standards that stations have named, and the runs that bear on them."""

from collections.abc import Collection
from typing import NamedTuple

from testexec.store.database import Store
from testexec.store.rows import typed


class Naming(NamedTuple):
    """A station's word that `serial` is a check standard of the standard whose serial number is `standard`."""

    standard: str
    serial: str
    control_limit: str | None


_REAL = "runs.simulated = 0"


def _marks(values: Collection[str]) -> str:
    return ", ".join("?" * len(values)) or "NULL"


def namings(store: Store) -> list[Naming]:
    """Return every way in which a real run's station has named a check standard, the latest last."""
    return store.select(
        Naming,
        f"""SELECT standard, serial, control_limit FROM check_standards JOIN runs ON runs.id = check_standards.run
        WHERE {_REAL} GROUP BY standard, serial, control_limit ORDER BY max(check_standards.time)""",
    )


def first_namings(store: Store) -> list[tuple[str, Naming]]:
    """Return every way in which a check standard has been named, with when it first was, the earliest first."""
    query = f"""SELECT min(check_standards.time) AS since, standard, serial, control_limit FROM check_standards
        JOIN runs ON runs.id = check_standards.run WHERE {_REAL} GROUP BY standard, serial, control_limit ORDER BY 1"""
    return [(row["since"], typed(Naming, row)) for row in store.rows(query)]


def namings_in(store: Store, run: str, revision: int) -> list[Naming]:
    """Return the check standards that one revision of a run names."""
    query = "SELECT * FROM check_standards WHERE run = ? AND coalesce(revision, 0) = ? ORDER BY seq"
    return store.select(Naming, query, run, revision)


def runs_of_uuts(store: Store, serials: Collection[str]) -> list[tuple[str, str]]:
    """Return the id and the last hash of each real run that ever had one of these UUTs, as they were stored."""
    query = f"""SELECT runs.id, heads.hash FROM runs JOIN heads ON heads.id = runs.id WHERE {_REAL}
        AND runs.id IN (SELECT run FROM uuts WHERE serial IN ({_marks(serials)})) ORDER BY runs.rowid"""
    return [(row["id"], row["hash"]) for row in store.rows(query, *serials)]


def issued_with(store: Store, standards: Collection[str], since: str) -> list[str]:
    """Return the runs that used one of these standards and have a certificate from after a time, oldest first."""
    query = f"""SELECT id FROM runs WHERE id IN (SELECT run FROM certificates WHERE time >= ?)
        AND id IN (SELECT run FROM standards WHERE serial IN ({_marks(standards)})) ORDER BY time"""
    return store.column(query, since, *standards)
