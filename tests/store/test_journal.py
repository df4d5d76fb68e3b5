"""The journal's rows and hashes, as docs/reference/store.md describes them."""

import hashlib
import math
import re
import shutil
import sqlite3
import time
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import pytest
from support import ROOT, sql

from testexec.base.errors import InputError
from testexec.base.words import Text
from testexec.store.database import Store
from testexec.store.journal import Journal, link_hash, new_id, stamp
from testexec.store.verify import faults

NOON, AT_NOON = datetime(2025, 3, 1, 12, tzinfo=UTC), "2025-03-01T12:00:00.000+00:00"


def sha(text):
    return hashlib.sha256(text.encode()).hexdigest()


@pytest.fixture
def store():
    with Store("store.db", create=True) as store:
        yield store


@pytest.fixture
def journal(store):
    with Journal(store, "r", now=lambda: NOON) as journal:
        with journal.together():
            assert journal.add("runs", sequence="oven") == "r"
        yield journal


def test_a_hash_is_of_the_previous_one_the_table_and_the_non_null_columns_as_sorted_json(journal, store):
    assert journal.add("certificate_files", number="号", lang=None, content=b"pdf") == "r-0000001"
    first = sha(f'\nruns\n{{"id":"r","run":"r","seq":0,"sequence":"oven","time":"{AT_NOON}"}}')
    columns = f'"content":"{sha("pdf")}","id":"r-0000001","number":"\\u53f7","run":"r","seq":1,"time":"{AT_NOON}"'
    second = sha(f"{first}\ncertificate_files\n{{{columns}}}")
    assert sql("SELECT hash FROM runs UNION ALL SELECT hash FROM certificate_files") == [(first,), (second,)]
    assert link_hash(first, "certificate_files", store.row("SELECT *, 1 AS more FROM certificate_files")) == second


@pytest.mark.parametrize(
    ("column", "given", "kept"),
    [
        ("value", 3, 3.0),
        ("value", -0.0, 0.0),
        ("value", math.inf, None),
        ("value", math.nan, None),
        ("value", None, None),
        ("ok", True, 1),
        ("name", 12, "12"),
        ("name", "温度 \udcff", "温度 ?"),
    ],
)
def test_a_value_that_sqlite_would_alter_still_verifies(journal, store, column, given, kept):
    journal.add("conditions", **{column: given}, unit="V")
    assert repr(sql(f"SELECT {column}, unit FROM conditions")) == repr([(kept, "V")]) and list(faults(store)) == []


def test_commits_are_synced_even_where_sqlite_was_built_not_to():
    def lax(*arguments, connect=sqlite3.connect, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA synchronous = OFF")
        return connection

    with patch("sqlite3.connect", lax), Store("store.db", create=True) as store:
        assert store.rows("PRAGMA synchronous") == [{"synchronous": 2}]  # FULL


def test_a_store_of_an_older_format_is_migrated_before_it_is_written():
    shutil.copy(ROOT / "tests/fixtures/store-1.db", "store.db")
    with Store("store.db") as store, Journal(store, "r"):
        assert sql("PRAGMA user_version")[0][0] > 1


def test_a_row_keeps_a_time_that_it_is_given(journal):
    journal.add("events", time="2020-01-01")
    assert sql("SELECT time FROM events") == [("2020-01-01",)]


def test_times_are_utc_to_the_millisecond(store):
    with Journal(store, "r") as journal:
        journal.add("runs")
        assert journal.now().utcoffset() == timedelta(0)
    for said in (stamp(), sql("SELECT time FROM runs")[0][0]):
        assert re.fullmatch(r".{19}\.\d{3}\+00:00", said)
        assert datetime.fromisoformat(said).timestamp() == pytest.approx(time.time(), abs=60)


def test_ids_are_sixteen_random_digits():
    assert len({found for _ in range(9) if re.fullmatch("[0-9a-f]{16}", found := new_id())}) == 9


def test_another_writer_carries_the_chain_on_whatever_other_runs_have_added(store):
    for run, events in (("a", 1), ("b", 3), ("a", 1)):
        with Journal(store, run) as journal, journal.together():
            if journal.head == (-1, ""):
                journal.add("runs")
            for _ in range(events):
                journal.event("note", Text("x"))
    assert sql("SELECT id, seq FROM heads ORDER BY id") == [("a", 2), ("b", 3)] and list(faults(store)) == []


def test_a_run_has_one_writer_at_a_time(store):
    with Journal(store, "r") as first:
        with pytest.raises(InputError, match="run r is still going"):
            Journal(store, "r", wait=0)
        assert store.is_held(first.run) and not store.is_held("another")
    assert not store.is_held(first.run)


def test_rows_added_together_are_kept_all_or_not_at_all(journal, store):
    with pytest.raises(KeyboardInterrupt), journal.together():
        journal.event("note", Text("lost"))
        assert sql("SELECT * FROM events") == []
        raise KeyboardInterrupt
    journal.event("note", Text("kept"))
    assert sql("SELECT seq, message FROM events") == [(1, "kept")] and list(faults(store)) == []


def test_a_signal_just_after_a_write_does_not_fork_the_chain(journal, store):
    def interrupted(*arguments, write=store.write):
        write(*arguments)
        raise KeyboardInterrupt

    with patch.object(store, "write", interrupted), pytest.raises(KeyboardInterrupt):
        journal.event("note", Text("one"))
    journal.event("note", Text("two"))
    assert sql("SELECT seq FROM events") == [(1,), (2,)] and list(faults(store)) == []


def test_adding_a_row_does_not_search_the_store_for_the_last(journal, store):
    statements = []
    store.connection.set_trace_callback(statements.append)
    for _ in range(2):
        journal.event("note", Text("x"))
    assert [statement.split()[0] for statement in statements] == ["INSERT", "INSERT"]


def test_an_event_keeps_both_languages_and_its_place(journal):
    journal.event("retry", Text("again", "重试"), item=1, block=2)
    journal.event("note", Text("plain"))
    found = sql("SELECT kind, message, message_zh, item, block FROM events")
    assert found == [("retry", "again", "重试", 1, 2), ("note", "plain", None, None, None)]


def test_voiding_a_run_keeps_the_time_at_which_it_ended(journal):
    journal.set_status("complete")
    journal.now = lambda: NOON + timedelta(days=1)
    journal.set_status("void")
    assert sql("SELECT status, finished_at FROM runs") == [("void", AT_NOON)]


def test_only_a_run_that_has_ended_has_a_finishing_time(journal, store):
    for status, finished in (("paused", None), ("stopped", AT_NOON), ("running", None), ("complete", AT_NOON)):
        journal.set_status(status)
        assert sql("SELECT status, finished_at FROM runs") == [(status, finished)] and list(faults(store)) == []
    sql("DELETE FROM events WHERE message = 'complete'")
    assert [fault.message.en for fault in faults(store)] == ["row r-0000004 was removed"]
