"""Files that are no store, stores that cannot be read or written, and runs that are not there to be had."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from certificates.signing import note, pair, refused, sheets
from support import cli, sql, write

from testexec.base.enums import Request, Status
from testexec.base.errors import StoreError
from testexec.engine.queue_worker import work_through
from testexec.engine.session import SessionOptions
from testexec.registry import installed
from testexec.store import connection, mailbox
from testexec.store.address import address_of
from testexec.store.database import Store
from testexec.store.journal import Journal
from testexec.store.transfer.merge import merge_stores
from testexec.store.transfer.sending import keep_sending
from testexec.watchdog.processes import spawn

SIGN = ("sign", "last", "calibrated", "--by", "Li")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("abort", "no run is going"),
        ("pause last", "run {run} is complete, not going"),
        ("certificate last -o c.html", "run {run} has these UUTs: U1, U2. Choose one with --uut"),
        ("certificate last -o c.html --uut U3", "run {run} has these UUTs: U1, U2. Choose one with --uut"),
        ("backup -o notes.txt/copy.db", "copy.db: cannot be written"),
        ("merge store.db --db notes.txt/all.db", "all.db: cannot be opened as a store"),
    ],
)
def test_what_cannot_be_done_with_a_sound_store(command, message):
    run = pair()
    write("notes.txt", "This is no folder.")
    assert message.format(run=run) in cli(*command.split(), status=2).err


def test_a_status_is_said_in_the_users_language(monkeypatch):
    pair()
    monkeypatch.setenv("TESTEXEC_LANG", "zh")
    assert "状态为已完成" in cli("pause", "last", status=2).err


def test_of_two_runs_none_is_guessed():
    with Store(create=True) as store, Journal(store, "ab01") as one, Journal(store, "ab02") as other:
        for journal in (one, other):
            journal.add("runs", sequence="bare")
            journal.set_status(Status.RUNNING)
        assert "several runs are going. Name one: ab02, ab01" in cli("abort", status=2).err
        assert "several runs start with 'ab': ab01, ab02" in cli("abort", "ab", status=2).err
        assert mailbox.waiting(store, "ab01") | mailbox.waiting(store, "ab02") == set()


def test_another_programs_database_is_left_as_it_is():
    sql("CREATE TABLE customers (name)", db="other.db")
    before = Path("other.db").read_bytes()
    assert "other.db: this database is not a testexec store" in cli("runs", "--db", "other.db", status=2).err
    assert Path("other.db").read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("DELETE FROM definitions", "run {run} has lost its definition. Run `testexec verify`"),
        ("DROP TABLE events", "store.db: cannot be read (no such table: events). Run `testexec verify`"),
    ],
)
def test_a_damaged_store_points_to_verify(damage, message):
    run = pair()
    sql(damage)
    assert message.format(run=run) in cli("results", run, status=3).err


def test_a_store_that_another_program_keeps_locked(monkeypatch):
    sheets()
    monkeypatch.setattr(connection, "PATIENCE", 0)
    with closing(sqlite3.connect("store.db")) as browser:
        browser.execute("BEGIN IMMEDIATE")
        assert "store.db: another program keeps it locked" in cli(*SIGN, status=3).err
    assert sql("SELECT * FROM signoffs") == []


def test_a_full_disk():
    with Store(create=True) as store, Journal(store, "r") as journal:
        store.rows("PRAGMA max_page_count = 1")  # SQLite takes that as the size that the file has now
        with pytest.raises(StoreError, match=r"store.db: cannot be written \(database or disk is full\)"):
            journal.add("runs", sequence="x" * 100_000)
    assert sql("SELECT * FROM runs") == []


@pytest.fixture
def _no_side_folder():
    sheets()
    shutil.rmtree("store.db.locks", ignore_errors=True)
    write("store.db.locks", "This is no folder.")


@pytest.mark.usefixtures("_no_side_folder")
@pytest.mark.parametrize("command", [SIGN, ("merge", "--every", 0)])
def test_a_side_folder_that_cannot_be_written(command):
    assert "store.db.locks: cannot be written" in cli(*command, status=3).err


@pytest.mark.usefixtures("_no_side_folder")
@pytest.mark.parametrize(
    "attempt",
    [
        lambda store: mailbox.send(store, "r", Request.SAFE),
        lambda store: spawn(store, "runs"),
        lambda store: work_through(store, "bench", installed(), SessionOptions()),
        lambda store: next(keep_sending(store.path, address_of("postgresql://127.0.0.1/lab"), 1)),
    ],
)
def test_a_request_a_log_or_a_lock_that_cannot_be_written(attempt):
    with Store() as store, pytest.raises(StoreError, match=r"store.db.locks: cannot be written"):
        attempt(store)


@pytest.fixture
def longer_elsewhere():
    """A run that has one more row in store.db than in all.db."""
    run, *_ = sheets()
    shutil.copy("store.db", "all.db")
    note(run, "note", "one more")
    return run


def test_a_run_that_is_in_use_is_not_merged_into(longer_elsewhere):
    with Store("all.db") as store, Journal(store, longer_elsewhere):
        said = cli("merge", "store.db", "--db", "all.db", status=2).err
    assert f"run {longer_elsewhere} is in use in {store.path}" in said
    assert sql("SELECT * FROM events WHERE message = 'one more'", db="all.db") == []


def test_rows_that_come_after_a_merge_has_checked_a_run_are_not_copied(longer_elsewhere):
    def stores():
        yield Path("store.db")
        note(longer_elsewhere, "note", "unchecked")

    with Store("all.db") as store, refused(f"store.db: run {longer_elsewhere} changed during the merge"):
        merge_stores(store, stores())
    assert sql("SELECT * FROM events WHERE message = 'unchecked'", db="all.db") == []
    cli("verify", "--db", "all.db")
