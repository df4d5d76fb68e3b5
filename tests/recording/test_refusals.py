"""Amendments and corrections that are refused, and leave the journal as it was."""

import pytest
from certificates.signing import opened, pair, sheets
from support import cli, sql, write

from testexec.base.errors import StoreError
from testexec.recording.recompute import recompute
from testexec.registry import installed


def refusal(*arguments):
    before = sql("SELECT * FROM heads")
    said = cli(*arguments, status=2).err
    assert sql("SELECT * FROM heads") == before
    return said


def a_reading():
    return sql("SELECT max(id) FROM readings WHERE role = 'uut'")[0][0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--void"], "voiding a run needs a --reason"),
        (["--job", "job.toml"], "an amendment needs a --reason"),
        (["--despite", "N1"], "an amendment needs a --reason"),
    ],
)
def test_a_blank_reason_is_none(flags, message):
    write("job.toml", {"remarks": "x"})
    assert message in refusal("amend", pair(), *flags, "--reason", " ")


def test_an_as_found_run_cannot_come_after_the_adjustment():
    found, _, left = sheets()
    job = write("new.toml", {"calibrated": "2026-02-28", "as_found_run": found})
    said = refusal("amend", left, "--job", job, "--reason", "x")
    assert f"as_found_run: run {found} is dated 2026-03-01, after this one" in said


def test_a_reading_that_is_not_there():
    sheets()
    assert "there is no reading 'r-7'" in refusal("correct", "r-7", "200", "--reason", "misread")


def test_a_correction_with_a_blank_reason():
    sheets()
    assert "a correction needs a reason" in refusal("correct", a_reading(), "1000.7", "--reason", " ")


def test_an_instruments_reading_cannot_be_corrected():
    pair()
    assert "only a reading that was typed" in refusal("correct", a_reading(), "200.1", "--reason", "misread")


def test_a_reading_is_corrected_only_once():
    sheets()
    first = a_reading()
    cli("correct", first, "1000.7", "--reason", "misread")
    assert "and still stands" in refusal("correct", first, "1000.8", "--reason", "misread")


def test_a_store_that_fails_is_not_taken_for_a_run_that_cannot_be_evaluated():
    with opened(sheets()[0]) as (store, run):
        sql("DROP TABLE readings")
        with pytest.raises(StoreError, match="no such table: readings"):
            recompute(store, run, installed())
