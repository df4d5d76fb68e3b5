"""Finding runs and loading them. This works while a run goes on, and needs none of the plugins that made it."""

import json
import re
from dataclasses import replace

from testexec.base.enums import LIVE, Status
from testexec.base.errors import InputError, StoreError
from testexec.base.personal_names import name_in
from testexec.base.serials import same_serial, serial_key
from testexec.base.words import tr
from testexec.metrology.budget_table import BudgetTable
from testexec.store.database import Store
from testexec.store.figures import figures_of_run
from testexec.store.rows import (
    BlockRow,
    CertificateRow,
    ConditionRow,
    EventRow,
    FigureRow,
    InstrumentRow,
    ItemRow,
    R,
    RunRow,
    SignoffRow,
    StandardRow,
    UutRow,
)
from testexec.store.schema import JOURNAL
from testexec.store.stored_run import Definition, StoredRun

_SERIALS = """SELECT serial FROM uuts WHERE run = runs.id
    AND seq = (SELECT max(seq) FROM uuts later WHERE later.run = uuts.run AND later.uut = uuts.uut) ORDER BY uut"""
_RUNS = f"SELECT *, (SELECT group_concat(serial, ', ') FROM ({_SERIALS}) latest) AS serials FROM runs"
_NEWEST = "ORDER BY time DESC, rowid DESC LIMIT ?"
_END = 2**31 - 1  # beyond any row's `seq`
OF_SIGNING = ("runs", "signoffs", "certificates", "certificate_files")
_DIGEST = " UNION ALL ".join(f"SELECT hash, seq FROM {t} WHERE run = ?1" for t in JOURNAL if t not in OF_SIGNING)
KEYWORDS_HOLD = "replace(keywords, ' ', '') LIKE ? ESCAPE '!'"  # of a row of `uuts`


def holding(word: str) -> str:
    """Return the pattern for `LIKE … ESCAPE '!'` that matches any text with this word in it."""
    return "%" + re.sub("([!%_])", r"!\1", word) + "%"


def _runs(store: Store, clause: str, *values: object) -> list[RunRow]:
    """Return the runs that an SQL clause selects. One whose process has died is interrupted, whatever it last wrote."""
    rows = store.select(RunRow, f"{_RUNS} {clause}", *values)
    for index, run in enumerate(rows):
        if run.status in LIVE and not store.is_held(run.id):
            [run] = store.select(RunRow, f"{_RUNS} WHERE id = ?", run.id)  # it may have ended between the two looks
            rows[index] = run._replace(status=Status.INTERRUPTED) if run.status in LIVE else run
    return rows


def list_runs(store: Store, limit: int = 2**62) -> list[RunRow]:
    """Return the newest runs first; all of them without a `limit`."""
    return _runs(store, _NEWEST, limit)


def runs_with_ids(store: Store, ids: list[str]) -> list[RunRow]:
    """Return the runs with these ids, newest first."""
    return _runs(store, f"WHERE id IN ({', '.join('?' * len(ids))}) {_NEWEST}", *ids, len(ids)) if ids else []


def unfinished_runs(store: Store) -> list[RunRow]:
    """Return the runs that are going, or that died while they were."""
    return _runs(store, f"WHERE status IN ('running', 'paused') {_NEWEST}", 50)


def last_run_on_a_bench(store: Store) -> RunRow | None:
    """Return the newest run that had a station file, if there is one. In an archive it might be any bench's."""
    store.must_be_local()
    return next(iter(_runs(store, f"WHERE kind = 'run' AND station != 'simulated' {_NEWEST}", 1)), None)


def runs_starting(store: Store, prefix: str) -> list[RunRow]:
    """Return up to three runs whose ids start with a prefix."""
    return _runs(store, "WHERE id >= ?1 AND id < ?1 || '~' ORDER BY id LIMIT 3", prefix.lower()) if prefix else []


def find_run(store: Store, name: str) -> RunRow:
    """Return the run that is named by its id, by a unique prefix or as `last`, or raise an InputError.

    The last run is the one that came to the store last, whatever its clock said: a simulated one runs ahead.
    """
    found = _runs(store, "ORDER BY rowid DESC LIMIT 1") if name == "last" else runs_starting(store, name)
    if len(found) > 1:
        ids = ", ".join(run.id for run in found)
        raise InputError(tr("several runs start with {name!r}: {ids}. Type more of it.", name=name, ids=ids))
    if not found:
        raise InputError(
            tr(
                "{path} has no run {name!r}. `testexec runs` lists them; --db names the store.",
                path=store.path,
                name=name,
            )
        )
    return found[0]


def latest_blocks(store: Store, run: str) -> dict[tuple[int, int], BlockRow]:
    """Return each block's latest state, by item and block."""
    rows = store.select(BlockRow, "SELECT * FROM blocks WHERE run = ? ORDER BY seq", run)
    return {(row.item, row.block): row for row in rows}


def load_run(store: Store, run: str | RunRow, until: int = _END) -> StoredRun:
    """Return a run as it stands at one moment. It is given as for `find_run`, or by its row.

    With `until`, the `seq` of a certificate, later corrections and amendments are left out.
    """
    row = find_run(store, run) if isinstance(run, str) else run
    with store.transaction("DEFERRED"):
        found = _load(store, row, until)
        if found.signoffs and until == _END:
            return replace(found, as_found=as_found_run(store, found))
        return found


def as_found_run(store: Store, run: StoredRun) -> StoredRun | None:
    """Return the run that a job names as its as-found run, if the store has it."""
    named = runs_starting(store, str(run.definition.job.get("as_found_run", "")))
    return _load(store, named[0], _END) if len(named) == 1 else None


def _by_name_alone(signoff: SignoffRow) -> SignoffRow:
    """Release 2 stored all of a key's common name, with any identity number in it."""
    return signoff._replace(person=name_in(str(signoff.person))) if signoff.fingerprint else signoff


def _load(store: Store, row: RunRow, until: int) -> StoredRun:
    def rows(kind: type[R], table: str) -> tuple[R, ...]:
        return tuple(
            store.select(kind, f"SELECT * FROM {table} WHERE run = ? AND seq <= ? ORDER BY seq", row.id, until)
        )

    with store.transaction("DEFERRED"):
        files = store.row(
            "SELECT * FROM definitions WHERE run = ? AND seq <= ? ORDER BY seq DESC LIMIT 1", row.id, until
        )
        if files is None:
            raise StoreError(tr("run {row} has lost its definition. Run `testexec verify`.", row=row.id))
        sequence, station, job, plugins = (json.loads(files[key]) for key in Definition._fields[:4])
        definition = Definition(sequence, station, job, plugins, files.get("revision") or 0)
        uuts = tuple({uut.uut: uut for uut in rows(UutRow, "uuts")}.values())
        items = tuple({item.item: item for item in rows(ItemRow, "items")}.values())
        return StoredRun(
            row,
            definition,
            uuts,
            items,
            tuple(each for each in rows(StandardRow, "standards") if (each.revision or 0) == definition.revision),
            rows(InstrumentRow, "instruments"),
            latest_blocks(store, row.id),
            rows(ConditionRow, "conditions"),
            figures_of_run(store, row.id, until, items, len(uuts)),
            rows(EventRow, "events"),
            tuple(map(_by_name_alone, rows(SignoffRow, "signoffs"))),
            rows(CertificateRow, "certificates"),
            store.column(
                f"SELECT hash FROM ({_DIGEST}) chain WHERE seq <= ?2 ORDER BY seq DESC LIMIT 1", row.id, until
            )[0],
        )


def growth_mark(store: Store, run: str) -> object:
    """Return a value that changes whenever a run gains a result, a block's end or an event. It is quick to get."""
    marks = "SELECT (SELECT seq FROM heads WHERE id = ?1) AS head, max(rowid) AS event FROM events WHERE run = ?1"
    return store.row(marks, run)


def budget_of(store: Store, figure: FigureRow) -> BudgetTable:
    """Return the uncertainty budget of a figure."""
    [stored] = store.column("SELECT budget FROM budgets WHERE result = ? LIMIT 1", figure.result or figure.id)
    return BudgetTable.from_json(json.loads(stored))


def spellings_of(store: Store, serial: str) -> list[str]:
    """Return each way in which UUTs' jobs have written a serial number. A stand-in such as "N/A" has none."""
    key = serial_key(serial)
    if not key:
        return []
    if store.has_column("uuts", "keywords"):  # they are in one case and width, so SQL can narrow by them
        query = f"SELECT DISTINCT serial FROM uuts WHERE keywords IS NULL OR {KEYWORDS_HOLD}"
        candidates = store.column(query, holding(key))
    else:
        candidates = known_serials(store)
    return [written for written in candidates if same_serial(written, serial)]


def calibrations_of(store: Store, serial: str) -> list[tuple[str, int]]:
    """Return each run and UUT that ever had this serial number, unless another run's certificate replaced its own."""
    replaced = """SELECT 1 FROM certificates old JOIN certificates new ON new.amends = old.number AND new.run != old.run
        WHERE old.run = uuts.run AND old.uut = uuts.uut"""
    query = f"SELECT run, uut FROM uuts WHERE serial = ? AND NOT EXISTS ({replaced})"
    rows = [row for written in spellings_of(store, serial) for row in store.rows(query, written)]
    return sorted({(row["run"], row["uut"]) for row in rows})


def known_serials(store: Store) -> list[str]:
    """Return the serial number of every UUT."""
    return store.distinct("uuts", "serial")
