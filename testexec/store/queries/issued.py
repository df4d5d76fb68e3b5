"""What issued certificates say of their UUTs and standards, read through indexes and without loading a run.

A certificate *stands* unless its run is void or another certificate replaces it. One of release 1 lacks the columns
of an `IssuedCertificate` that follow `number`, and `certificates.register` works those out.
"""

from collections.abc import Iterator
from typing import NamedTuple

from testexec.base.enums import CHANGES, CertificateKind
from testexec.base.words import Text
from testexec.store.database import Store
from testexec.store.rows import CertificateRow, StandardRow

IS_A_CHANGE = "kind IN ({})".format(", ".join(f"'{kind}'" for kind in CHANGES))  # of a row of `events`


class IssuedCertificate(NamedTuple):
    """An issued certificate, with its UUT and dates as it states them. Dates are ISO 8601."""

    run: str
    uut: int
    seq: int
    time: str
    number: str
    serial: str
    name: Text
    model: str
    maker: Text
    customer: Text
    own: bool  # whether the customer is the laboratory itself
    condition: str
    calibrated: str  # the last day of the calibration, or empty if it has no date
    due: str | None
    serial_key: str  # the serial number in one spelling, or empty if there is none
    uut_key: str  # equal for certificates that describe their UUT in the same words
    issued_as: CertificateKind | None  # releases 1 and 2 stored none, and issued only calibration certificates


def standing(name: str) -> str:
    """Return the SQL condition that the row of `certificates` with this alias stands."""
    return f"""EXISTS (SELECT 1 FROM runs WHERE runs.id = {name}.run AND status != 'void' AND simulated = 0)
        AND NOT EXISTS (SELECT 1 FROM certificates later WHERE later.amends = {name}.number)"""


def latest_of_key(key: str) -> str:
    """Return the query for the id of the latest standing certificate whose `uut_key` is this SQL expression."""
    return f"""SELECT id FROM certificates c WHERE c.uut_key = {key} AND {standing("c")}
        ORDER BY calibrated DESC, condition DESC, time DESC LIMIT 1"""


def _described(store: Store, query: str, *values: object) -> list[IssuedCertificate]:
    return store.select(IssuedCertificate, query, *values) if store.has_column("certificates", "uut_key") else []


def stands(store: Store, number: str) -> bool:
    """Return whether a certificate of this number stands."""
    return bool(store.column(f"SELECT 1 FROM certificates c WHERE number = ? AND {standing('c')}", number))


def latest_due_by(store: Store, day: str | None) -> list[IssuedCertificate]:
    """Return each `uut_key`'s latest standing certificate, if it is due by `day`. None asks for those with no date."""
    due, values = ("due <= ?", [day, day]) if day else ("due IS NULL", [])
    latest = latest_of_key("wanted.uut_key")
    # Without the empty text, SQLite walks the whole index of `uut_key` and not just a stretch of that of `due`.
    keys = f"SELECT DISTINCT uut_key || '' AS uut_key FROM {store.may_be_latest} WHERE {due}"
    query = f"SELECT * FROM certificates WHERE id IN (SELECT ({latest}) FROM ({keys}) wanted)"
    return _described(store, f"{query} AND {due} ORDER BY time, id", *values)


def standing_of_serial(store: Store, serial_key: str) -> list[IssuedCertificate]:
    """Return the standing certificates that have this `serial_key`."""
    return _described(store, f"SELECT * FROM certificates c WHERE serial_key = ? AND {standing('c')}", serial_key)


def undescribed(store: Store) -> list[tuple[CertificateRow, str]]:
    """Return each standing certificate that lacks the later columns of an `IssuedCertificate`, with its serial."""
    lacking = "serial_key IS NULL AND" if store.has_column("certificates", "serial_key") else ""
    serial = "SELECT serial FROM uuts WHERE run = c.run AND uut = c.uut AND seq < c.seq ORDER BY seq DESC LIMIT 1"
    # Not a subquery for each row, since format 1 has no index on `amends`.
    query = f"""SELECT c.run, c.seq, c.time, c.uut, number, amends, digest, ({serial}) AS serial
        FROM certificates c JOIN runs ON runs.id = c.run WHERE {lacking} status != 'void' AND simulated = 0
        AND number NOT IN (SELECT amends FROM certificates WHERE amends > '') ORDER BY c.time, c.id"""
    return [(CertificateRow(*[*row.values()][:-1]), row["serial"] or "") for row in store.rows(query)]


def seq_at(store: Store, run: str, time: str) -> int:
    """Return the `seq` of an ended run's last result or event at a time. Its end counts, whatever its clock said."""
    parts = [f"SELECT seq FROM {table} WHERE run = ? AND time <= ?" for table in ("results", "figures", "events")]
    query = f"{' UNION ALL '.join(parts)} UNION ALL SELECT seq FROM events WHERE run = ? AND kind = 'status'"
    return int(store.column(f"SELECT max(seq) FROM ({query}) written", *[run, time] * 3, run)[0])


def _distinct(store: Store, columns: tuple[str, ...], *fixed: str) -> Iterator[tuple[str, ...]]:
    """Yield the standards' distinct values of some columns. It leaps along their index, past each value's many rows."""
    if len(fixed) == len(columns):
        yield fixed
        return
    column, same = columns[len(fixed)], "".join(f"{name} = ? AND " for name in columns[: len(fixed)])
    value, beyond = "", ">="
    query = f"SELECT min({column}) FROM standards WHERE {same}{column}"
    while (value := store.column(f"{query} {beyond} ?", *fixed, value)[0]) is not None:
        yield from _distinct(store, columns, *fixed, value)
        beyond = ">"


def standards_on_certificates(store: Store) -> Iterator[StandardRow]:
    """Yield each standard's row with the latest due date, of those that a standing certificate rests on.

    If the standard's own certificate in that row is one of this store's that no longer stands, the latest row with
    another follows. A standard comes again for each way in which stations have named it.
    """
    query = f"""SELECT * FROM standards s WHERE serial = ? AND model = ? AND instrument = ? AND due IS NOT NULL
        AND EXISTS (SELECT 1 FROM certificates c WHERE c.run = s.run AND c.seq > s.seq AND {standing("c")}
            AND NOT EXISTS (SELECT 1 FROM definitions d WHERE d.run = s.run AND d.seq > s.seq AND d.seq < c.seq))"""
    sound = f"AND NOT EXISTS (SELECT 1 FROM certificates w WHERE w.number = s.certificate AND NOT ({standing('w')}))"
    for names in _distinct(store, ("serial", "model", "instrument")):
        for clause in ("", sound):
            yield from store.select(StandardRow, f"{query} {clause} ORDER BY due DESC, time DESC LIMIT 1", *names)


def issue_mark(store: Store) -> object:
    """Return a value that changes whenever a certificate is issued or a run is changed. It is quick to get."""
    return store.column(f"SELECT count(*) FROM certificates UNION ALL SELECT count(*) FROM events WHERE {IS_A_CHANGE}")
