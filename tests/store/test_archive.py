"""The PostgreSQL archive, on a real server. Run: .ci/postgres python -m pytest tests/store/test_archive.py"""

import json
import shutil
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from certificates.laboratory import JOB, STANDARD, station
from certificates.signing import AS_LEFT, imported, issue, note, refused
from console.test_console import console, on, once, sees
from store.server import PASSWORD, SERVER, Cable, archive
from support import ROOT, cli, sql, until, write

from testexec.base.enums import Status
from testexec.certificates.signing import sign_off
from testexec.console.pages.stored import Stored
from testexec.preparation.prefill import prefill_for
from testexec.store import mailbox, register
from testexec.store.address import address_of
from testexec.store.database import Store
from testexec.store.journal import Journal, new_id
from testexec.store.opening import open_store
from testexec.store.outbox import backlog_of
from testexec.store.queue import delete_entry
from testexec.store.runs import last_run_on_a_bench
from testexec.store.schema import JOURNAL
from testexec.store.transfer.sending import send
from testexec.store.verify import chain

ROWS = " + ".join(f"(SELECT count(*) FROM {table})" for table in JOURNAL)


@pytest.fixture(scope="module")
def _database():
    if not SERVER:
        pytest.skip("needs a server: see .ci/postgres")
    with archive() as made:
        yield made


@pytest.fixture
def lab(_database, monkeypatch):
    """An empty archive, whose password comes by libpq's variable."""
    empty(_database)
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    monkeypatch.setattr(sign_off, "FORMATS", ("xml",))
    monkeypatch.setattr(register, "PATIENCE", 30)
    return _database


@pytest.fixture
def nowhere():
    """The URL of a loopback port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"postgresql://bench@127.0.0.1:{held.getsockname()[1]}/lab"


def empty(lab):
    lab.sql("; ".join(f"DELETE FROM {table}" for table in (*JOURNAL, "heads", "deliveries", "latest_certificates")))


def merge(url, *stores, status=0):
    return {k: v for k, v in cli("merge", *stores, "--db", url, "--json", status=status).json.items() if v}


def behind():
    with Store() as store:
        return backlog_of(store).behind


def bare_run(db="store.db", **reading):
    """A run with one reading, which is quick to make."""
    with Store(db, create=True) as store, Journal(store, new_id()) as journal, journal.together():
        journal.add("runs", sequence="bare", simulated=0)
        journal.add("readings", **reading)
        journal.set_status(Status.COMPLETE)
    return journal.run


def same(lab, *commands):
    for command in commands:
        here, there = (cli(*command.split(), "--db", db, status=None) for db in ("store.db", lab.url))
        assert (there, here.status) == (here, 0), command


def test_the_archive_answers_as_the_store_does_while_runs_grow(lab):
    shutil.copy(ROOT / "tests/fixtures/store-1.db", "store.db")
    before = Path("store.db").read_bytes()
    assert merge(lab.url) == {"added": 3} and Path("store.db").read_bytes() == before
    [(old,)] = sql("SELECT number FROM certificates")
    lists = ("runs --json", "due --within 9999 --json", "due")
    same(lab, *lists, "verify --recompute", *(f"readings {run[:6]} --json" for (run,) in sql("SELECT id FROM runs")))

    found = imported(job={**JOB, "remarks": "a NUL \0 and a quote '?1"})
    left = imported(job={**AS_LEFT, "calibrated": "2026-03-02", "as_found_run": found[:6].upper()})
    assert (behind(), merge(lab.url), behind()) == (2, {"added": 2, "unchanged": 3}, 0)
    cli("amend", found, "--job", "job.toml", "--reason", "x", status=None)
    number = issue(left)
    cited = {**STANDARD, "serial": "sn-42", "certificate": {"number": number.lower(), "due": "2027-03-02"}}
    later = imported(
        job={**JOB, "calibrated": "2026-04-01", "uut": {"name": "Meter", "serial": "m_1"}}, bench=station(cited)
    )
    issue(later)
    assert merge(lab.url)["added"] == 1
    lists += ("history SN-42 --json", "recall std-7 --from 2026-03-02 --to 2026-03-02 --json")
    same(
        lab,
        *lists,
        "runs M_1",
        "runs 2026-03-02 rig",
        "runs nothing",
        f"runs {number}",
        "results last --json",
        "verify",
    )
    assert [each["run"] for each in cli(*lists[-1].split(), "--db", lab.url).json] == [left, later]
    for name, file in ((old, "c.pdf"), (number, "c.xml"), (found, "c.html")):
        for db, folder in (("store.db", "here"), (lab.url, "there")):
            cli("certificate", name, "-o", f"{folder}-{file}", "--db", db)
        assert Path(f"here-{file}").read_bytes() == Path(f"there-{file}").read_bytes()
    assert merge(lab.url) == {"unchanged": 6}
    assert lab.sql(f"SELECT {ROWS}") == sql(f"SELECT {ROWS}")


def test_an_earlier_certificate_falls_due_again_when_the_later_is_void_or_replaced(lab):
    def due():
        merge(lab.url)
        same(lab, "due --within 9999 --json")
        days = [e["due"] for e in cli("due", "--within", 9999, "--json", "--db", lab.url).json if e["kind"] == "uut"]
        assert lab.sql("SELECT due FROM latest_certificates ORDER BY due") == [(day,) for day in days]
        return days

    def issued(day, serial="SN-42", **more):
        run = imported(job={**JOB, "received": day, "calibrated": day, "uut": {**JOB["uut"], "serial": serial}})
        return run, issue(run, **more)

    _, (_, second), (third, _) = (issued(f"{year}-01-01") for year in (2023, 2024, 2025))
    assert due() == ["2026-01-01"]
    cli("amend", third, "--void", "--reason", "wrong UUT")
    assert due() == ["2025-01-01"]
    [(run,)] = sql("SELECT run FROM certificates WHERE number = ?", second)
    cli("amend", run, "--job", write("more.toml", {"uut": {"serial": "SN-43"}}), "--reason", "wrong serial")
    issued("2024-01-02", "SN-43", amends=second, reason="wrong serial")
    assert due() == ["2024-01-01", "2025-01-02"]
    lab.set_up()
    assert due() == ["2024-01-01", "2025-01-02"]


def test_every_value_comes_back_as_it_went(lab):
    lab.sql(f"ALTER ROLE {lab.name} SET extra_float_digits = 0")
    texts = ("\0\uffff0\uffff1\uffff", "\\N\t\n\\.\r", "", "😀 ?1 $1 %s")
    values = (0.1 + 0.2, 5e-324, 1.7976931348623157e308, 200.0)
    runs = [bare_run(raw=raw, value=value, cycle=2**40) for raw, value in zip(texts, values, strict=True)]
    merge(lab.url)
    with Store() as here, open_store(lab.url) as there:
        for run in runs:
            assert [*chain(here, run)] == [
                (t, {k: v for k, v in r.items() if k != "rowid"}) for t, r in chain(there, run)
            ]
    cli("verify", "--db", lab.url)
    lab.sql("UPDATE readings SET value = 0.3 WHERE run = %s", runs[0])
    lab.sql("DELETE FROM events WHERE run = %s", runs[1])
    faults = cli("verify", "--db", lab.url, "--json", status=1).json["faults"]
    assert {(fault["run"], fault["problem"]) for fault in faults} == {(runs[0], "changed"), (runs[1], "removed")}


def test_a_bench_can_neither_change_nor_remove_a_row(lab):
    from psycopg import errors

    run = bare_run()
    merge(lab.url)
    rights = "SELECT DISTINCT privilege_type FROM information_schema.table_privileges WHERE grantee LIKE 'testexec_%'"
    assert sorted(lab.sql(rights)) == [("INSERT",), ("SELECT",)]
    for change in ("UPDATE runs SET status = 'void'", "DELETE FROM readings", "INSERT INTO heads (id) VALUES ('x')"):
        with pytest.raises(errors.InsufficientPrivilege):
            lab.as_bench(change)
    with pytest.raises(errors.RaiseException):  # which would move the head, or the time of finishing
        lab.as_bench("INSERT INTO deliveries (run, seq, hash) SELECT run, seq, hash FROM events")
    assert lab.sql("SELECT run, sent_by FROM deliveries") == [(run, lab.name)]


def test_ten_benches_at_once_lose_and_double_nothing(lab):
    shared = [bare_run() for _ in range(3)]
    for n in range(10):
        shutil.copy("store.db", f"{n}.db")
    own = [bare_run(f"{n}.db") for n in range(10)]

    def bench(n):
        with Store(f"{n}.db") as store:
            return send(store, address_of(lab.url))

    with ThreadPoolExecutor(10) as pool:
        sent = list(pool.map(bench, range(10)))
    assert (sum(each.tally["added"] for each in sent), [each.refused for each in sent]) == (13, [{}] * 10)
    assert lab.sql("SELECT id FROM runs ORDER BY id") == [(run,) for run in sorted(shared + own)]
    assert lab.sql(f"SELECT {ROWS}") == [(13 * 3,)]
    cli("verify", "--db", lab.url)


@pytest.mark.parametrize(("at", "delivered"), [(b"COPY events", False), (b"COMMIT\0", False), (b"COMMIT\0", True)])
def test_a_merge_that_is_cut_off_is_repeated(lab, at, delivered):
    bare_run(), bare_run()
    with Cable() as cable:
        cable.cut_at, cable.delivered, url = at, delivered, lab.at(cable.port)
        assert "cannot be reached" in cli("merge", "--db", url, status=3).err
        until(lambda: lab.sql(f"SELECT {ROWS}") == [(3 * delivered,)])
        assert behind() == 2
        cable.cut_at = None
        assert merge(url)["added"] == 2 - delivered
    assert (behind(), lab.sql(f"SELECT {ROWS}")) == (0, [(6,)])


def test_a_restored_archive_or_store_is_compared_afresh(lab):
    bare_run()
    shutil.copy("store.db", "backup.db")
    bare_run()
    merge(lab.url)
    shutil.copy("backup.db", "store.db")
    bare_run()  # in the same places as the run that was lost
    assert merge(lab.url) == {"added": 1, "unchanged": 1}
    empty(lab)
    assert merge(lab.url) == {"added": 2}


def test_a_fork_or_an_altered_run_is_reported_and_the_others_are_sent(lab):
    forked = bare_run()
    shutil.copy("store.db", "other.db")
    shutil.copy("store.db", "earlier.db")
    with Store("other.db") as store, Journal(store, forked) as journal:
        journal.set_status(Status.VOID)
    merge(lab.url, "other.db")
    assert merge(lab.url, "earlier.db") == {"unchanged": 1}
    note(forked, "note", "one"), note(forked, "note", "two")
    altered, _ = bare_run(value=1.0), bare_run()
    sql("UPDATE readings SET value = 2 WHERE run = ?", altered)
    for _ in range(2):
        assert merge(lab.url, status=1)["refused"] == [forked, altered]
    assert lab.sql("SELECT status FROM runs ORDER BY status") == [("complete",), ("void",)]
    with Store() as store:
        first, second = map(str, backlog_of(store).refused)
    assert f"differently in the archive, from row {forked}-0000003" in first and "was changed" in second
    cli("verify", "--db", lab.url)


@pytest.mark.parametrize("voided", [False, True])
def test_a_bench_that_has_gone_its_own_way_is_settled_on_request_or_for_a_void(lab, voided):
    run = imported()
    shutil.copy("store.db", "other.db")
    cli("sign", run, "calibrated", "--by", "Wu", "--db", "other.db")
    merge(lab.url, "other.db")
    number = issue(run)
    assert merge(lab.url, status=1)["refused"] == [run]
    if voided:
        cli("amend", run, "--void", "--reason", "wrong UUT")
    assert merge(lab.url, *[] if voided else ["--keep-both"]) == {"extended": 1}
    assert lab.sql("SELECT status FROM runs") == [("void" if voided else "complete",)]
    assert cli("certificate", number, "-o", "c.xml", "--db", lab.url, "--json").json["doubts"]
    same(lab, "verify --json", "results last --json")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("UPDATE heads SET hash = 'x'", "the archive's copy does not verify"),
        ("UPDATE readings SET hash = 'x'; UPDATE heads SET hash = 'x'", "the archive's copy does not verify"),
        ("DELETE FROM heads", "the server refused it (duplicate key"),
    ],
)
def test_nothing_is_added_to_a_damaged_copy_and_the_bench_does_not_follow_it(lab, damage, message):
    run = bare_run()
    merge(lab.url)
    lab.sql(damage)
    note(run, "note", "one more")
    said = cli("merge", "--db", lab.url, "--keep-both", status=1).err
    assert f"Run {run} was not sent to the archive: {message}" in said
    assert (sql(f"SELECT {ROWS}"), lab.sql(f"SELECT {ROWS}")) == ([(4,)], [(3,)])


def test_a_fork_is_not_settled_while_its_run_is_in_use(lab):
    run = bare_run()
    shutil.copy("store.db", "other.db")
    note(run, "note", "there")
    merge(lab.url)
    with Store("other.db") as store, Journal(store, run) as journal:
        journal.add("events", kind="note", message="here")
        said = cli("merge", "other.db", "--db", lab.url, "--keep-both", status=1).err
    assert f"Run {run} was not sent to the archive: run {run} is still going" in said


@pytest.mark.parametrize(("step", "message"), [(1, "a newer testexec set up"), (-1, "it is not set up as an archive")])
def test_an_archive_of_another_format_is_refused(lab, step, message):
    bare_run()
    lab.sql("UPDATE archive_format SET version = version + %s", step)
    try:
        assert f"{lab.url}: {message}" in cli("merge", "--db", lab.url, status=2).err
    finally:
        lab.sql("UPDATE archive_format SET version = version - %s", step)


def test_a_role_that_is_no_benchs_is_told_what_it_lacks(lab):
    bare_run()
    lab.sql(f"REVOKE testexec_bench FROM {lab.name}")
    try:
        assert f"{lab.url}: this role may not do that" in cli("merge", "--db", lab.url, status=2).err
    finally:
        lab.sql(f"GRANT testexec_bench TO {lab.name}")


@pytest.mark.parametrize(
    "attempt",
    [
        last_run_on_a_bench,
        lambda store: delete_entry(store, "e"),
        lambda store: store.lock("r"),
        lambda store: mailbox.open_prompt(store, "r"),
    ],
    ids=["last bench", "write", "lock", "mailbox"],
)
def test_an_open_archive_does_none_of_a_benchs_work(lab, attempt):
    with open_store(lab.url) as store, refused(f"{lab.url}: this is an archive"):
        attempt(store)


def test_an_archive_that_is_down_is_passed_over_for_a_new_uut(nowhere, monkeypatch):
    monkeypatch.setattr(register, "PATIENCE", 30)
    bare_run()
    cli("merge", "--db", nowhere, status=3)
    with Store() as store:
        assert prefill_for(store, ["SN-42"], warn=(warnings := []).append) is None
    assert "own runs were looked through: the archive cannot be reached" in str(*warnings)


def test_a_run_is_sent_once_it_has_ended_or_died(lab):
    run = imported()
    with Store() as store, Journal(store, run) as journal:
        journal.set_status(Status.RUNNING)
        journal.add("readings", value=1.0)
        assert (merge(lab.url), behind()) == ({"going": 1}, 0)
    assert (behind(), merge(lab.url)) == (1, {"added": 1})
    same(lab, "runs --json", "verify")


def test_sending_goes_on_in_the_background_through_an_outage_and_keeps_no_password(lab, monkeypatch):
    monkeypatch.delenv("PGPASSWORD")
    imported()
    with Cable() as cable:
        cable.cut_at = b"user"
        try:
            said = cli("merge", "--db", lab.at(cable.port, PASSWORD), "--every", 0.1).err
            until(lambda: cli("status", "--json").json["archive"]["error"])
            said += cli("status").out
            assert "runs not yet sent: 1; never merged; sending in the background" in said
            assert "Runs not yet sent to the archive: 1, since the archive cannot be reached" in said
            cable.cut_at = None
            until(lambda: "up to date" in cli("status").out)
            bare_run()
            until(lambda: lab.sql("SELECT count(*) FROM runs") == [(2,)])
        finally:
            cli("merge", "--every", 0)
            with Store() as store:
                until(lambda: not store.is_held("sender"))
    kept = b"".join(path.read_bytes() for path in Path().rglob("*") if path.is_file())
    assert b"1 added" in kept and b"s3cr" not in kept + said.encode()


def test_a_uut_that_another_bench_calibrated_is_known(lab, monkeypatch):
    def customer():
        with Store() as store:
            known = prefill_for(store, ["SN-42"], warn=warnings.append)
        return known and (known.job["customer"]["address"], known.station, known.differs)

    warnings = []
    imported(job={**JOB, "customer": {**JOB["customer"], "address": "Old Road"}})
    imported("--db", "other.db")
    merge(lab.url, "other.db")
    with Cable() as cable:
        merge(lab.at(cable.port))
        assert (customer(), warnings) == (("2 Rail Street", "", True), [])
        assert "Example Works" in cli("run", "--serial", "sn-42", "--sim").err
        cable.silent = True
        for patience in (0.1, 30):  # the second time it is not asked
            monkeypatch.setattr(register, "PATIENCE", patience)
            began = time.monotonic()
            assert customer()[0] == "Old Road" and time.monotonic() - began < 4
    assert ["did not answer within 0.1 s" in str(text) for text in warnings] == [True, True]


async def test_the_console_shows_the_archives_history_and_drives_no_bench(lab):
    imported()
    merge(lab.url)
    async with console(size=(120, 30), db=address_of(lab.url)) as pilot:
        await sees(pilot, "SN-42")
        await pilot.press("h", *"tr-1")
        await sees(pilot, "SN-42")
        await pilot.press("enter", "enter")
        await on(pilot, Stored)
        await sees(pilot, "Not issued")
        await pilot.press("f9")
        await once(lambda: any("NOTHING was switched off" in each.message for each in pilot.app._notifications))
        assert any("on this PC is told" in each.message for each in pilot.app._notifications)


def test_a_wrong_password_or_database_is_explained(lab):
    bare_run()
    assert "password authentication failed" in (said := cli("runs", "--db", lab.at(password="wr0ng"), status=3).err)
    assert "wr0ng" not in said and "cannot be reached" in cli("verify", "--db", lab.at(password="x"), status=3).err
    merge(lab.url)
    assert "schema archive | psql" in cli("merge", "--db", SERVER, "--every", 1, status=2).err
    cli("merge", "--db", SERVER, status=2)
    assert json.loads(Path("store.db.locks/archive.json").read_text(encoding="utf-8"))["url"] == lab.url


@pytest.mark.parametrize(
    "command",
    [
        "run tractor/dc-voltage --sim",
        "resume last",
        "sign last calibrated --by Li",
        "backup -o x.db",
        "status",
        "queue list",
    ],
)
def test_a_command_that_needs_a_store_says_so_and_makes_no_file(command, nowhere, monkeypatch):
    url = nowhere.replace("bench@", "bench:s3cr@t@")
    said = cli(*command.split(), "--db", url, status=2).err
    monkeypatch.setenv("TESTEXEC_DB", url)
    assert said == cli(*command.split(), status=2).err and f"{nowhere}: this is an archive" in said
    assert {path.name for path in Path().iterdir()} <= {"state"}


def test_without_the_driver_the_extra_is_named(nowhere, monkeypatch):
    bare_run()
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.delitem(sys.modules, "testexec.store.archive", raising=False)
    for command in ("runs", "verify", "merge", "merge --every 1"):
        assert "testexec[postgres]" in cli(*command.split(), "--db", nowhere, status=2).err
    assert not [*Path().glob("postgres*")]


@pytest.mark.parametrize(
    "typed", ["bench:s3cr@t/s3cr?s3cr#@HERE", "bench:s3cr%zz s3cr@HERE", "bench@HERE?password=s3cr&s3cr@:&bad=1"]
)
def test_a_typed_password_is_in_no_message(typed, nowhere):
    url = "postgres://" + typed.replace("HERE", nowhere.partition("@")[2])
    bare_run()
    for words in (["merge", "--db", url], ["merge", url], ["results", url], ["status", url], ["runs", f"--dv={url}"]):
        done = cli(*words, status=None)
        assert done.status and "s3cr" not in done.err + done.out, done.err
    assert "s3cr" not in Path("store.db.locks/archive.json").read_text(encoding="utf-8")


def test_the_archive_has_the_same_rule_for_serial_numbers(lab):
    run = imported(job={**JOB, "uut": {**JOB["uut"], "serial": "Ａb 0_1"}})
    merge(lab.url, "store.db")
    past = cli("history", "aB0_1", "--db", lab.url, "--json").json["points"][0]["calibrations"]
    assert [each["run"] for each in past] == [run]
    assert [each["run"] for each in cli("runs", "aB0_1", "--db", lab.url, "--json").json] == [run]
    with open_store(lab.url) as opened:
        assert register.latest_of(opened, "aB0_1") == [(run, 0)]
        assert register.latest_of(opened, "aB0-1") == []
