"""Sending a store's runs to the archive. Each goes in a transaction of its own: all that is new of it, or nothing."""

import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from testexec.base.errors import ExecutiveError, InputError, StoreError
from testexec.base.words import Text, tr
from testexec.store.address import Address
from testexec.store.database import Store
from testexec.store.journal import new_id, stamp
from testexec.store.opening import archive_class
from testexec.store.outbox import SENDER, Outbox, going_runs, marks_of, note_failure, read_outbox, unsent, write_outbox
from testexec.store.schema import APPLICATION_ID, JOURNAL
from testexec.store.transfer.forks import is_void, only_in, parts_at, settle
from testexec.store.verify import chain, run_faults

if TYPE_CHECKING:
    from testexec.store.archive import Archive

_TURN = "sender.turn"  # a file that names the one process that is to keep sending
_LOOK_EVERY = 0.2  # seconds
_DAMAGED_THERE = tr("the archive's copy does not verify. Run `testexec verify` there")


@dataclass
class Sent:
    """How many runs were added, extended, unchanged or left as going, and why any others were not sent."""

    tally: dict[str, int] = field(default_factory=lambda: dict.fromkeys(("added", "extended", "unchanged", "going"), 0))
    refused: dict[str, Text] = field(default_factory=dict)
    settled: list[str] = field(default_factory=list)  # the runs that had gone separate ways


class _Unfit(ExecutiveError):
    """A run must not be sent."""


class _Forked(_Unfit):
    """A run has gone another way in the archive."""


def _head(archive: "Archive", run: str) -> tuple[int, str]:
    head = archive.row("SELECT seq, hash FROM heads WHERE id = ?", run)
    return (head["seq"], head["hash"]) if head else (-1, "")


def _refuse_a_fork(archive: "Archive", run: str, ours: list[str], head: tuple[int, str]) -> None:
    """Raise an error unless one copy of a run is the start of the other. A run only ever grows."""
    if head[0] < 0 or (head[0] < len(ours) and ours[head[0]] == head[1]):
        return
    if (seq := parts_at(ours, (row["hash"] for _, row in chain(archive, run)))) is not None:
        text = tr(
            "it was carried on differently in the archive, from row {run}-{seq:07}. "
            "To settle that, merge with --keep-both"
        )
        raise (_Forked if seq else _Unfit)(text.format(run=run, seq=seq))
    if head[0] < len(ours):
        raise _Unfit(_DAMAGED_THERE)


def _send_or_settle(store: Store, archive: "Archive", run: str, keep_both: bool, sent: Sent) -> str:
    """Send one run. If it has gone another way in the archive, which cannot change, it is the bench that gives way.

    That takes a person's word, unless the bench has a void that the archive lacks.
    """
    try:
        return _send_run(store, archive, run)
    except _Forked:
        with archive.transaction("DEFERRED"):
            if any(run_faults(archive, run)):
                raise _Unfit(_DAMAGED_THERE) from None
            theirs = list(chain(archive, run))
        ours = list(chain(store, run))
        if not only_in(ours, theirs) and not keep_both:
            return "unchanged"
        if not (keep_both or (is_void(ours) and not is_void(theirs))):
            raise
    try:
        settle(store, run, theirs, follow=True)
    except (InputError, StoreError) as error:  # the run is in use, or the store cannot be written
        raise _Unfit(error) from None
    sent.settled.append(run)
    return _send_run(store, archive, run)


def _send_run(store: Store, archive: "Archive", run: str) -> str:
    """Send what is new of one run, and return the word under which that is counted."""
    hashes, tables = [], defaultdict(list)
    with store.transaction("DEFERRED"):  # it ends before the server is asked, so the bench never waits for that
        for fault in run_faults(store, run):
            raise _Unfit(tr("{message}. Restore the store from a backup", message=fault.message))
        [finished_at] = store.column("SELECT finished_at FROM runs WHERE id = ?", run)
        for table, row in chain(store, run):
            hashes.append(row["hash"])
            tables[table].append((row["seq"], tuple(map(row.get, JOURNAL[table]))))
    with archive.transaction():
        archive.ask("SET LOCAL idle_in_transaction_session_timeout = '60s'")  # a bench that is cut off keeps no lock
        archive.ask("SELECT pg_advisory_xact_lock(?)", APPLICATION_ID << 32 | zlib.crc32(run.encode()))
        held, _ = head = _head(archive, run)
        _refuse_a_fork(archive, run, hashes, head)
        if held + 1 >= len(hashes):
            return "unchanged"
        for table, rows in tables.items():
            if new := [values for seq, values in rows if seq > held]:
                archive.copy_in(table, JOURNAL[table], new)
        delivery = "INSERT INTO deliveries (run, seq, hash, finished_at) VALUES (?, ?, ?, ?)"
        archive.ask(delivery, run, len(hashes) - 1, hashes[-1], finished_at)
    return "added" if held < 0 else "extended"


def _send(store: Store, archive: "Archive", outbox: Outbox, carry_on: Callable[[], bool], keep_both: bool) -> Sent:
    from testexec.store.archive import RowsRefused

    if not archive.row("SELECT 1 FROM deliveries WHERE id = ?", outbox.witness):
        outbox = Outbox(outbox.url, outbox.reached)
        write_outbox(store, outbox)
    with store.transaction("DEFERRED"):
        marks, runs, [every] = marks_of(store), unsent(store, outbox), store.column("SELECT count(*) FROM runs")
    sent, left, going = Sent(), dict.fromkeys(runs), going_runs(store)
    sent.tally["unchanged"] = every - len(runs)
    outbox = replace(outbox, marks=marks, failed=None, error=[])

    def note(reached: str | None = outbox.reached) -> None:
        newest = archive.column("SELECT id FROM deliveries ORDER BY number DESC LIMIT 1")
        refused = {run: [why.en, why.zh] for run, why in sent.refused.items()}
        write_outbox(store, replace(outbox, reached=reached, left=[*left], refused=refused, witness="".join(newest)))

    noted_at = time.monotonic()
    for run in runs:
        if not carry_on():
            break
        if run in going:
            sent.tally["going"] += 1
            continue
        try:
            sent.tally[_send_or_settle(store, archive, run, keep_both, sent)] += 1
            del left[run]
        except (_Unfit, RowsRefused) as error:
            sent.refused[run] = tr("Run {run} was not sent to the archive: {why}.", run=run, why=error)
        if time.monotonic() - noted_at > 5:  # so that `status` follows a long merge, and one that is cut off gains
            note()
            noted_at = time.monotonic()
    note(stamp())
    return sent


def send(store: Store, address: Address, carry_on: Callable[[], bool] = lambda: True, keep_both: bool = False) -> Sent:
    """Send what the archive lacks of a store's ended runs, for as long as `carry_on` says, and note how that went.

    A run that does not verify, or that the archive has with another ending, is left out and the others are sent.
    With `keep_both`, the two endings are settled instead.
    """
    opened, known = archive_class(), read_outbox(store)
    outbox = known if known and known.url == address.url else Outbox(address.url)
    try:
        with opened(address) as archive:
            return _send(store, archive, outbox, carry_on, keep_both)
    except ExecutiveError as error:
        note_failure(store, address.url, error)
        raise


def stop_sending(store: Store) -> str:
    """Tell any process that keeps sending this store to stop. Return the token of the one that may follow it."""
    token = new_id()
    with store.writing_beside():
        (store.side_folder / _TURN).write_text(token, encoding="ascii")
    return token


def whose_turn(store: Store) -> str:
    """Return the token that `stop_sending` last gave. It is empty if there is none, or while it is being written."""
    try:
        return (store.side_folder / _TURN).read_text(encoding="ascii", errors="replace")
    except OSError:
        return ""


def keep_sending(path: Path, address: Address, every: float) -> Iterator[Sent | ExecutiveError]:
    """Send every so many seconds, and yield how each try went. It ends when `stop_sending` is called for the store."""
    with Store(path) as first:
        if (known := read_outbox(first)) is None or known.url != address.url:
            write_outbox(first, Outbox(address.url))
        lock = first.take_lock(SENDER, _LOOK_EVERY)
        token = stop_sending(first)

    def is_wanted() -> bool:
        return whose_turn(first) == token

    while lock is None:  # the one before may still be waiting for the server
        if not is_wanted():
            return
        lock = first.take_lock(SENDER, _LOOK_EVERY)
    try:
        while is_wanted():
            try:
                with Store(path) as store:
                    store.must_exist()
                    outcome: Sent | ExecutiveError = send(store, address, is_wanted)
            except ExecutiveError as error:
                outcome = error
            yield outcome
            due = time.monotonic() + every
            while is_wanted() and time.monotonic() < due:
                time.sleep(min(every, _LOOK_EVERY))
    finally:
        lock.release()
