"""An amendment changes only what it names, and says what that was."""

import json

import pytest
from certificates.laboratory import JOB, LAB
from certificates.signing import in_the_way, issue, kept
from checks.records import ROOT, VOLTS, amend, calibrate, correct, doubted, error_of, only_the_dcc  # noqa: F401
from pytest import approx
from support import child, cli, sql, write


@kept
def pair():
    """A run of two UUTs that is worked by hand."""
    uuts = [{"name": "Meter", "serial": serial, "resolution": "0.01 V"} for serial in ("U1", "U2")]
    job = write("job.toml", {key: JOB[key] for key in ("customer", "environment")} | {"uut": uuts})
    roles = {"standard": "ref", "source": "operator", "uut": "operator"}
    station = write("bench.toml", {"laboratory": LAB, "instruments": {"ref": ROOT}, "roles": roles})
    typed = "\n".join(["", "100.00", "100.10", "100.20", "", "", ""])
    return child("run", write("own.toml", VOLTS), "--station", station, "--job", job, "--json", typed=typed).json["run"]


def stored(column):
    return json.loads(sql(f"SELECT {column} FROM definitions ORDER BY rowid DESC")[0][0])


def test_uuts_are_matched_by_their_serial_numbers():
    said = amend(pair(), job={"uut": [{"serial": "U2", "model": "B"}, {"serial": "U1", "model": "A"}]})
    assert [(uut["serial"], uut["model"]) for uut in stored("job")["uut"]] == [("U1", "A"), ("U2", "B")]
    assert "Changed: uut #2 (U2).model: — → B" in said


def test_one_mistyped_serial_number_is_the_one_that_is_left():
    amend(pair(), job={"uut": [{"serial": "U2"}, {"serial": "U7"}]})
    assert [uut["serial"] for uut in stored("job")["uut"]] == ["U7", "U2"]


@pytest.mark.parametrize(
    ("job", "flags", "message"),
    [
        ({"uut": [{"model": "A"}, {"model": "B"}]}, [], "which UUT"),
        ({"uut": [{"serial": "U8"}, {"serial": "U9"}]}, [], "which UUT"),
        ({"uut": {"serial": "U9"}}, [], "which UUT"),
        ({"uut": [{"serial": "U1"}, {"serial": "u1"}]}, [], "two tables"),
        ({"uut": {"points": ["50 V"]}}, ["--uut", "U1"], "part of the measurement"),
        ({"remarks": "x"}, ["--uut", "U1"], "shared by all"),
        ({"uut": [{"model": "A"}, {"model": "B"}]}, ["--uut", "U1"], "one table"),
    ],
)
def test_tables_that_do_not_say_whose_they_are_are_refused(job, flags, message):
    assert message in amend(pair(), *flags, job=job, status=2)


def test_a_run_at_the_bench_cannot_be_backdated():
    said = amend(pair(), job={"calibrated": "2020-01-01"}, status=2)
    assert "new-job.toml, line 1, calibrated: a run at the bench is dated by its clock" in said


def test_one_uut_of_a_batch_is_amended_by_itself():
    run = pair()
    first, second = issue(run, "U1"), issue(run, "U2")
    assert "but for those of U1" in amend(run, "--uut", "U2", job={"customer": {"address": "9 New Road"}})
    assert stored("job")["uut"][1]["customer"] == {"name": "Example Works", "address": "9 New Road"}
    assert doubted() == [second]
    assert [each["serial"] for each in cli("sign", "--waiting", "calibrated", "--json").json] == ["U2"]
    assert cli("certificate", run, "--uut", "U1", "-o", "c.xml", "--json").json["number"] == first
    amend(run, job={"remarks": "of both"})
    assert doubted() == [first, second]
    issue(run, "U1")
    assert sql("SELECT reason FROM certificates")[-1] == ("mended",)


def test_one_uuts_range_is_not_given_to_the_other():
    run = pair()
    issue(run, "U2")
    amend(run, "--uut", "U1", job={"uut": {"range": ["0 V", "200 V"]}})
    assert (doubted(), stored("sequence")["items"][0]["keys"]["range"]) == ([], VOLTS["range"])


def test_a_correction_to_one_uut_leaves_the_others_certificate():
    run = pair()
    _, second = issue(run, "U1"), issue(run, "U2")
    assert "Changed: U2, 100 V: error 0.2 → 0.4" in correct(run, "100.40")
    assert doubted() == [second]


def test_a_station_keeps_what_an_amendment_does_not_name():
    corrected = {**ROOT, "corrections": [{"at": "100 V", "add": "0.1 V"}]}
    run = calibrate("M-1", 2, 100.5, corrected)
    entry = {"driver": "operator", "model": "K-2"}
    said = amend(run, station={"laboratory": {"address": "9 New Road"}, "instruments": {"ref": entry}})
    changed = [line.split(": ")[1] for line in said.splitlines() if line.startswith("Changed")]
    assert changed == ["laboratory.address", "instruments.ref.model"]
    assert error_of(run) == approx(0.4)


def test_an_amendment_brings_back_no_old_list_of_signatories():
    old, new = ({"checkers": "anyone", "approvers": [digit * 64]} for digit in "ab")
    first, second = (calibrate("M-1", 2, 100.5, laboratory=lists) for lists in (old, new))
    amend(first, job={"remarks": "x"})
    assert "has newer ones" in amend(second, station={"laboratory": old}, status=2)
    unlisted = calibrate("M-2", 2, 100.5)
    cli("sign", unlisted, "calibrated", "--by", "Li")
    cli("sign", unlisted, "checked", "--by", "Wang")
    assert f"from run {second[:8]}" in cli("sign", unlisted, "approved", "--by", "Zhao", status=2).err


def blocked():
    """The limit of hysteresis has no effect, since nothing is read on the way down."""
    items = {"own": {"limits": [{"error": "1 V", "hysteresis": "1 V"}]}}
    run = calibrate("M-1", 2, 100.5, decision={"rule": "simple"}, items=items)
    assert "has no effect" in in_the_way(run)[0]
    return run


def test_a_key_with_no_effect_is_taken_out_by_a_job_without_it():
    run = blocked()
    assert "Taken out" in amend(run, job={"items": {"own": {"limits": [{"error": "1 V"}]}}})
    assert in_the_way(run) == []


def test_a_key_with_no_effect_stays_until_it_is_named():
    run = blocked()
    assert "--without limits.hysteresis" in amend(run, job={"customer": {**JOB["customer"], "address": "x"}})
    assert "only a key that has no effect" in amend(run, "--without", "limits", status=2)
    amend(run, "--without", "limits.hysteresis")
    assert in_the_way(run) == []


def test_last_is_the_run_that_was_stored_last():
    ahead = calibrate("M-1", 2, 100.5)
    sql("UPDATE runs SET time = '2999-01-01T00:00:00.000+00:00' WHERE id = ?", ahead)
    later = calibrate("M-2", 2, 100.5)
    assert cli("results", "last", "--json").json["run"] == later
