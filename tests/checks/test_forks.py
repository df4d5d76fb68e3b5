"""Two stores that have carried one run on in separate ways."""

import shutil
from pathlib import Path

from certificates.signing import issue, kept
from checks.records import calibrate, correct, doubted, error_of, only_the_dcc, void  # noqa: F401
from pytest import approx
from support import cli, sql


@kept
def copied():
    return calibrate("M-1", 2, 100.5), calibrate("M-2", 2, 100.5)


def parted():
    """The bench has corrected a run to 0.9 V and issued it. The store has issued it with 0.5 V."""
    run, other = copied()
    shutil.copy("store.db", "start.db")
    correct(run, "100.90")
    theirs = issue(run)
    shutil.move("store.db", "bench.db")
    shutil.move("start.db", "store.db")
    return run, other, issue(run), theirs


def test_both_ways_are_kept_and_in_doubt_until_the_run_is_signed_anew():
    run, _, ours, theirs = parted()
    assert ours != theirs
    cli("certificate", theirs, "-o", "issued.xml", "--db", "bench.db")
    assert "--keep-both" in cli("merge", "bench.db", status=2).err
    assert f"{theirs} is in doubt" in cli("merge", "bench.db", "--keep-both").err
    assert (sorted(doubted()), error_of(run)) == (sorted([ours, theirs]), approx(0.5))
    last = issue(run)
    assert doubted() == []
    assert f"replaced by {last}" in cli("certificate", theirs, "-o", "kept.xml").err
    assert Path("kept.xml").read_bytes() == Path("issued.xml").read_bytes()
    assert cli("merge", "bench.db", "--json").json["unchanged"] == 2
    cli("merge", "store.db", "--db", "bench.db")
    assert sql("SELECT * FROM heads ORDER BY id", db="bench.db") == sql("SELECT * FROM heads ORDER BY id")
    cli("verify", "--db", "bench.db")


def test_a_void_arrives_although_the_run_has_parted():
    run, *_ = parted()
    void(run, "--db", "bench.db")
    cli("merge", "bench.db")
    assert (sql("SELECT status FROM runs WHERE id = ?", run), doubted()) == ([("void",)], [])


def test_a_void_arrives_although_another_run_has_parted():
    _, other, *_ = parted()
    void(other, "--db", "bench.db")
    assert "Only the voids" in cli("merge", "bench.db", status=3).err
    assert sql("SELECT id FROM runs WHERE status = 'void'") == [(other,)]


def test_a_stray_signature_puts_no_certificate_in_doubt():
    run, _ = copied()
    shutil.copy("store.db", "bench.db")
    cli("sign", run, "calibrated", "--by", "Wu", "--db", "bench.db")
    issue(run)
    cli("merge", "bench.db", "--keep-both")
    assert (doubted(), sql("SELECT source FROM set_aside")) == ([], [("signoffs",)])


def test_settling_is_never_left_to_the_background():
    copied()
    assert "for one merge" in cli("merge", "--every", 5, "--keep-both", status=2).err
