"""Issued certificates, across runs."""

from collections.abc import Sequence

from testexec.base.numbers import tidy
from testexec.store.database import Store
from testexec.store.rows import CertificateRow, FigureRow
from testexec.store.schema import AS_FOUND_RUN

_AT_ONCE = 500  # runs, as the number of a statement's values is limited


def _certificates(store: Store, column: str, value: str) -> list[CertificateRow]:
    return store.select(CertificateRow, f"SELECT * FROM certificates WHERE {column} = ? ORDER BY seq", value)


def find_certificate(store: Store, number: str) -> CertificateRow | None:
    """Return the certificate of this number, if there is one."""
    return next(iter(_certificates(store, "number", number)), None)


def set_aside_certificates(store: Store, column: str, value: str) -> list[CertificateRow]:
    """Return the certificates that were issued on other copies of their runs, by `number`, `amends` or `run`."""
    query = f"SELECT * FROM set_aside WHERE source = 'certificates' AND {column} = ? ORDER BY seq"
    return store.select(CertificateRow, query, value)


def ever_issued(store: Store, number: str) -> CertificateRow | None:
    """Return the certificate of this number, even if it is set aside, or typed in small letters or with spaces."""
    for written in dict.fromkeys([number, tidy(number).replace(" ", "").upper()]):
        if found := _certificates(store, "number", written) or set_aside_certificates(store, "number", written):
            return found[0]
    return None


def replacement_of(store: Store, number: str) -> CertificateRow | None:
    """Return the certificate that replaces this one, if there is one."""
    return next(iter(_certificates(store, "amends", number)), None)


def numbers_starting(store: Store, start: str) -> list[str]:
    """Return the numbers of the certificates that start with this text."""
    return store.column("SELECT number FROM certificates WHERE substr(number, 1, ?) = ?", len(start), start)


def issued_file(store: Store, certificate: CertificateRow, suffix: str, lang: str) -> bytes | None:
    """Return a certificate's bytes as they were issued, or None if it was not issued in this language."""
    for table in ("certificate_files", "set_aside"):
        query = f"SELECT content FROM {table} WHERE run = ? AND number = ? AND format = ? AND lang = ?"
        for content in store.column(query, certificate.run, certificate.number, suffix, lang):
            return bytes(content)
    return None


def as_left_runs(store: Store, runs: Sequence[str]) -> dict[str, list[str]]:
    """Return, for those of these runs that are as-found runs, the runs whose certificates print their results."""
    later: dict[str, list[str]] = {}
    for some in (runs[start : start + _AT_ONCE] for start in range(0, len(runs), _AT_ONCE)):
        prefixes = {run[:length] for run in some for length in range(1, len(run) + 1)}  # a job may give any of them
        query = f"""SELECT DISTINCT {AS_FOUND_RUN} AS named, run FROM definitions
            WHERE {AS_FOUND_RUN} IN ({", ".join("?" * len(prefixes))}) ORDER BY run"""
        for row in store.rows(query, *prefixes):
            for run in (run for run in some if run.startswith(row["named"]) and run != row["run"]):
                later[run] = [*dict.fromkeys([*later.get(run, ()), row["run"]])]
    return later


def certificates_printing(store: Store, run: str, since: FigureRow | None = None) -> list[str]:
    """Return the numbers of a run's own certificates and of as-left ones. With a result, only those that carry it."""
    own = _certificates(store, "run", run)
    later = [row for name in as_left_runs(store, [run]).get(run, ()) for row in _certificates(store, "run", name)]
    if since:
        own = [row for row in own if row.uut == since.uut and row.seq > since.seq]
        later = [row for row in later if row.time >= since.time]
    return [row.number for row in (*own, *later)]
