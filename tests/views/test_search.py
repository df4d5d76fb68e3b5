import time

import pytest
from support import cli, posix

from testexec.store.database import Store
from testexec.store.queries import search

RUNS = [
    ("00a10042ffffffff", "2026-03-01T23:30:00.000+00:00", "complete", "B2", "Müller"),
    ("a142ffffffffffff", "2026-04-05T12:00:00.000+00:00", "running", "C3", "长春"),
    ("ffffffffffffffff", "2026-05-05T12:00:00.000+00:00", "stopped", "A1-42", None),
]


@pytest.fixture(autouse=True)
def _three_runs(monkeypatch):
    monkeypatch.setattr(search, "_PAGE", 1)  # so that the narrowing in SQL is tried too
    with Store(create=True) as store:
        for id, started, status, serial, customer in RUNS:
            store.put("runs", id=id, time=started, sequence="emu/all", status=status, customer=customer)
            store.put("uuts", id=id, run=id, seq=1, uut=0, serial=serial)


def found(*words):
    return [run["serials"] for run in cli("runs", *words, "--json").json]


@pytest.mark.parametrize("word", ["a1", "42", "Ａ１"])
def test_a_short_word_finds_a_serial_and_no_id_that_happens_to_hold_it(word):
    assert found(word) == ["A1-42"]


def test_an_id_is_found_by_its_start_alone():
    assert (found("A142"), found("00a10042ffffffff"), found("0042")) == (["C3"], ["B2"], [])


def test_a_dead_run_is_found_by_the_status_shown_in_either_language():
    assert (found("interrupted"), found("已中断"), found("running")) == (["C3"], ["C3"], [])


def test_every_word_must_match_and_the_limit_counts_matches():
    assert (found("emu", "MÜLLER"), found("长春", "B2")) == (["B2"], [])
    assert (found("emu", "--limit", 2), found("B2", "--limit", 1)) == (["A1-42", "C3"], ["B2"])


@posix("time.tzset")
def test_a_date_is_the_local_one():
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", "CST-8")
            time.tzset()
            assert (found("2026-03-02"), found("2026-03-01")) == (["B2"], [])
    finally:
        time.tzset()
