"""One rule says whether two serial numbers are the same, whichever command asks."""

import pytest
from certificates.laboratory import JOB, STANDARD, station
from certificates.signing import AS_LEFT, imported, issue, kept, pair, refused
from support import cli, sql

from testexec.certificates.signing import sign_off
from testexec.preparation.prefill import prefill_for, serials_in
from testexec.store.calibration import Calibration, as_found
from testexec.store.database import Store
from testexec.store.runs import load_run

WRITTEN = "Ab 0-1"
SAME = ["Ab 0-1", "AB0-1", "ａｂ　０－１", " a b0 - 1 "]
OTHER = ["Ab01", "Ab-01", "0Ab0-1"]


@pytest.fixture(autouse=True)
def _no_pdf_at_issue(monkeypatch):
    monkeypatch.setattr(sign_off, "FORMATS", ("xml",))


def of_uut(serial, job=JOB, **more):
    return imported(job={**job, "uut": {**JOB["uut"], "serial": serial}}, **more)


def with_standard(serial, due="2026-09-30"):
    return station({**STANDARD, "serial": serial, "certificate": {**STANDARD["certificate"], "due": due}})


@kept
def one_run():
    """A draft whose UUT and standard both have the serial number WRITTEN."""
    return of_uut(WRITTEN, bench=with_standard(WRITTEN))


def searched(serial):
    return [run["run"] for run in cli("runs", serial, "--json").json]


def history(serial):
    done = cli("history", serial, "--json", status=None)
    if done.status == 2:
        return []
    return [each["run"] for each in done.json["points"][0]["calibrations"]]


def recalled(serial):
    done = cli("recall", serial, "--from", "2020-01-01", "--json", status=None)
    if done.status == 2:
        return []
    return [each["run"] for each in done.json]


def prefilled(serial):
    with Store() as store:
        known = prefill_for(store, serials_in(serial))
    return known and known.job["uut"]["serial"]


def earlier_run(run):
    with Store() as store:
        return as_found(store, Calibration(load_run(store, run), 0)).run.id


@pytest.mark.parametrize("typed", SAME)
@pytest.mark.parametrize("find", [searched, history, recalled])
def test_case_width_and_spaces_do_not_count(find, typed):
    run = one_run()
    assert find(typed) == [run]


@pytest.mark.parametrize("typed", OTHER)
@pytest.mark.parametrize("find", [searched, history, recalled, prefilled])
def test_punctuation_and_leading_zeros_count(find, typed):
    one_run()
    assert not find(typed)


@pytest.mark.parametrize("typed", SAME)
def test_a_known_uut_brings_its_job_as_it_was_written(typed):
    one_run()
    assert prefilled(typed) == WRITTEN


def test_rows_without_keywords_as_release_1_stored_them_are_found():
    run = one_run()
    sql("UPDATE uuts SET keywords = NULL")
    assert history("AB0-1") == [run]


def test_history_joins_drafts_however_each_was_written():
    runs = [one_run(), of_uut("ＡＢ０－１")]
    assert history("ab0-1") == runs


@pytest.mark.parametrize(("later", "listed"), [("ab0-1", ["ab0-1"]), ("Ab 01", ["Ab 0-1", "Ab 01"])])
def test_only_the_same_uuts_certificate_supersedes(later, listed):
    issue(of_uut(WRITTEN))
    issue(of_uut(later))
    due = cli("due", "--within", 9999, "--json").json
    assert [each["serial"] for each in due if each["kind"] == "uut"] == listed


def test_a_standard_is_listed_once_with_its_latest_certificate():
    one_run()
    imported(bench=with_standard("AB0-1", due="2027-09-30"))
    assert [each["due"] for each in cli("standards", "--json").json] == ["2027-09-30"]


def test_a_stand_in_joins_no_runs():
    of_uut("N/A")
    assert prefilled("N/A") is None
    assert "stands for no serial number" in cli("history", "N/A", status=2).err


def test_one_uut_cannot_be_named_twice_in_two_spellings():
    with refused("there twice"):
        serials_in("AB-1, ab -1")


def test_an_as_left_run_finds_its_uut_in_the_as_found_run():
    found = one_run()
    assert earlier_run(of_uut("ＡＢ０－１", {**AS_LEFT, "as_found_run": found})) == found


@pytest.mark.parametrize("serial", ["Ab 01", "1"])
def test_an_as_left_run_does_not_take_another_uuts_results(serial):
    """The serial number 1 is not the first UUT."""
    found = one_run()
    with refused("Exactly one must be"):
        earlier_run(of_uut(serial, {**AS_LEFT, "as_found_run": found}))


@pytest.mark.parametrize(("serial", "certificate"), [("AB0-1", "NIM-124"), ("Ab 01", "NIM-123")])
def test_an_amendment_corrects_the_certificate_of_the_same_standard_only(serial, certificate):
    run = one_run()
    mended = {**STANDARD, "serial": serial, "certificate": {**STANDARD["certificate"], "number": "NIM-124"}}
    cli("amend", run, "--station", station(mended), "--reason", "mistyped")
    with Store() as store:
        assert [row.certificate for row in load_run(store, run).standards] == [certificate]


@pytest.mark.parametrize("typed", ["u2", "Ｕ ２", "2", "#2"])
def test_uut_chooses_by_serial_number_or_place(typed):
    run = pair()
    assert cli("certificate", run, "--uut", typed, "-o", "c.html", "--json").json["number"].endswith("-2")


def test_uut_refuses_a_serial_number_that_two_share():
    run = pair()
    sql("UPDATE uuts SET serial = 'U1'")
    assert "#1, #2" in cli("certificate", run, "--uut", "U1", "-o", "c.html", status=2).err
