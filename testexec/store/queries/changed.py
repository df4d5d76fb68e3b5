"""The runs under which something has changed. They are few, and are found through indexes without loading a run."""

from testexec.store.database import Store
from testexec.store.queries.issued import IS_A_CHANGE, standing
from testexec.store.rows import CertificateRow
from testexec.store.schema import AS_FOUND_RUN


def has_certificates(store: Store) -> bool:
    """Return whether any certificate was ever issued."""
    return any(store.row(f"SELECT 1 FROM {table} WHERE number > '' LIMIT 1") for table in ("certificates", "set_aside"))


def changed_since_issue(store: Store) -> list[str]:
    """Return the runs that were changed after the issue of a certificate that still stands."""
    return store.column(
        f"""SELECT DISTINCT c.run FROM events e JOIN certificates c ON c.run = e.run AND c.seq < e.seq
        WHERE {IS_A_CHANGE} AND {standing("c")}"""
    )


def with_a_changed_as_found_run(store: Store) -> list[str]:
    """Return the runs whose as-found run was ever changed. A job may give the start of that run's id."""
    return store.column(
        f"""SELECT DISTINCT d.run FROM definitions d WHERE {AS_FOUND_RUN} > '' AND EXISTS (SELECT 1 FROM runs r
        WHERE r.id >= {AS_FOUND_RUN} AND r.id < {AS_FOUND_RUN} || '~'
        AND r.id || '' IN (SELECT run FROM events WHERE {IS_A_CHANGE}))"""
    )


def replaced_by_another_run(store: Store) -> list[str]:
    """Return the runs with a certificate that another run's replaces, or that one which is set aside does."""
    replaced = "JOIN certificates old ON old.number = later.amends WHERE later.amends > '' AND old.run != later.run"
    return store.column(
        f"SELECT old.run FROM certificates later {replaced} UNION SELECT old.run FROM set_aside later {replaced}"
    )


def with_rows_set_aside(store: Store) -> list[str]:
    """Return the runs that have another copy's rows."""
    return store.distinct("set_aside", "run")


def standing_certificates(store: Store, run: str) -> list[CertificateRow]:
    """Return a run's certificates that are neither withdrawn nor replaced."""
    return store.select(CertificateRow, f"SELECT * FROM certificates c WHERE run = ? AND {standing('c')}", run)


def maybe_as_left(store: Store) -> list[tuple[str, int, str]]:
    """Return the run, index and serial number of each UUT of the real runs that are as left, or were amended."""
    query = """SELECT DISTINCT uuts.run, uut, serial FROM uuts JOIN runs ON runs.id = uuts.run
        WHERE simulated = 0 AND status != 'void' AND serial IS NOT NULL AND runs.id IN (
            SELECT id FROM runs WHERE condition = 'as-left' UNION SELECT run FROM events WHERE kind = 'amendment')"""
    return [(row["run"], row["uut"], row["serial"]) for row in store.rows(query)]


def next_calibrated(store: Store, number: str) -> str | None:
    """Return the day of the first other standing calibration of a certificate's serial number that is not before it."""
    if not store.has_column("certificates", "serial_key"):
        return None
    query = f"""SELECT min(c.calibrated) FROM certificates old JOIN certificates c ON c.serial_key = old.serial_key
        WHERE old.number = ? AND c.run != old.run AND c.calibrated >= old.calibrated AND {standing("c")}"""
    return store.column(query, number)[0] or None
