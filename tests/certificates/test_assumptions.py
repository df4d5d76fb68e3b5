"""Nothing is assumed on a certificate, and a stored run can take the missing facts."""

import json
import shutil
from pathlib import Path

import pytest
from certificates.laboratory import JOB, LAB, STANDARD, approve, calibrated, says, station
from pytest import approx
from support import ROOT, cli, points, sql, values, write

GAUGE = "point,stroke,role,value\n" + "".join(
    f"{p} MPa,{stroke},standard,{p}.000 MPa\n{p} MPa,{stroke},uut,{shown} MPa\n"
    for stroke, p, shown in (("up", 0, "0.00"), ("up", 10, "10.15"), ("down", 10, "10.15"), ("down", 0, "0.00"))
)
FINE = {**STANDARD, "accuracy": [{"half_width": "0.01 %rdg"}]}
TILT = ["tilt.angle", "tilt.at", "tilt.lever_height", "tilt.chain"]


def with_uut(**facts):
    return {**JOB, "uut": JOB["uut"] | facts}


def assumed(sequence, *flags, job=JOB, standard=FINE):
    files = "--station", station(standard | {"certificate": {"due": "2999-01-01"}}), "--job", write("job.toml", job)
    write(
        "bench.toml",
        Path("bench.toml").read_text("utf-8").replace("[roles]", '[roles]\nsource = "operator"\nuut = "operator"'),
    )
    return " ".join(entry["message"] for entry in cli("check", sequence, *files, *flags, "--json").json["assumed"])


def test_an_example_range_is_told_at_every_step_and_the_run_takes_the_true_one():
    job = JOB | {"decision": {"rule": "simple"}}
    advice = "Add `range` to the job, under [uut]"
    assert advice in cli("sheet", "tractor/pressure", "-o", "blank.csv").err
    done = calibrated(sequence="tractor/pressure", sheet=GAUGE, job=job, bench=station(FINE))
    assert advice in done.err and values(done.json, "error") == approx([0, 0.15 / 35 * 100])
    cli("certificate", "last", "-o", "draft.pdf", "--lang", "en")
    says("draft.pdf", "ASSUMED: The UUT's range is taken to be 0 MPa to 35 MPa")
    assert advice in cli("sign", "last", "calibrated", "--by", "Li").err
    cli("sign", "last", "checked", "--by", "Wang")
    assert advice in cli("sign", "last", "approved", "--by", "Zhao", "--override", "in a hurry", status=2).err
    more = write("more.toml", {"uut": {"range": ["0 MPa", "10 MPa"], "resolution": "0.01 MPa"}})
    told = cli("amend", "last", "--job", more, "--reason", "range").err
    assert "10 MPa: error 0.428571 → 1.5" in told and "verdict pass → fail" in told
    now = cli("results", "last", "--json").json
    assert (now["assumed"], now["revision"], points(now)[1]["verdict"]) == ([], 1, "fail")
    assert "end of the range" in str(done.json["deviations"]) and "end of the range" not in str(now["deviations"])
    assert sql("SELECT count(*) FROM results") == [(4,)] and len(now["ambient"]) == 2
    approve()
    cli("verify", "--recompute")


@pytest.mark.parametrize(
    ("sequence", "keys"),
    [
        ("tractor/dc-voltage", []),  # its range only chooses the points
        ("tractor/drawbar-force", ["range"]),
        ("tractor/torque", ["range", "inputs.g.value", "inputs.g.sources", "inputs.L.value", "inputs.L.sources"]),
        ("brake/force", [*TILT, "inputs.L.value", "inputs.L.sources", "inputs.r.value", "inputs.r.sources"]),
        ("locomotive/rotation", ["inputs.D.value"]),
        ("locomotive/current", ["inputs.top_speed.value", "inputs.top_current.value"]),
        ("emu/pressure-gauge", ["range", "division"]),
        ("emu/pressure-transmitter", ["range", "output", "accuracy"]),
    ],
)
def test_each_example_that_reaches_a_result_names_its_key(sequence, keys):
    assert assumed(sequence).split("`")[1::2] == keys


def test_the_standards_accuracy_is_the_stations_or_the_laboratorys_own_sequences():
    bare = {key: value for key, value in STANDARD.items() if key != "accuracy"}
    assert "under [instruments.ref]" in assumed("tractor/dc-voltage", standard=bare)
    assert "under [instruments.ref]" in assumed("emu/gnss-speed", standard=bare)
    assert "under [instruments.ref]" in assumed("emu/gnss-speed", standard=bare | {"accuracy": [{"u": "0 km/h"}]})
    assert assumed("emu/gnss-speed", "--set", 'standard.accuracy=[{ half_width = "1 mm/s" }]', standard=bare) == ""


def test_a_range_that_is_only_the_points_own_is_assumed_where_a_limit_is_of_it():
    method = {"family": "voltage", "points": ["5 V"], "limits": [{"error": "1 V + 1 %FS"}]}
    assert "taken to be 0 V to 5 V" in assumed(write("own.toml", method))
    assert assumed(write("own.toml", method | {"limits": [{"error": "1 V"}]})) == ""


def test_a_sheet_imported_with_nothing_can_still_be_issued():
    cli("import", "tractor/dc-voltage", write("s.csv", "point,role,value\n200 V,standard,200.0 V\n200 V,uut,200.7 V"))
    cli("amend", "last", "--station", write("lab.toml", {"laboratory": LAB}), "--reason", "ours")
    cli("amend", "last", "--station", station(FINE), "--job", write("job.toml", JOB), "--reason", "the facts")
    found = cli("results", "last", "--json").json
    assert points(found)[0]["absolute_U"]["value"] == approx(2 * (0.1**2 / 12 + 0.02**2 / 3) ** 0.5)
    assert "not recorded" not in str(found["deviations"]) and "certificate" not in str(found["deviations"])
    assert cli("recall", "reference METER", "--json").json[0]["run"] == found["run"]
    approve()


def test_todays_station_does_not_replace_the_standard_of_the_day():
    calibrated()
    again = {**FINE, "certificate": {"number": "NIM-456", "due": "2027-09-30"}}
    told = cli("amend", "last", "--station", station(again, address="9 New Road"), "--reason", "moved").err
    assert "The run keeps its own" in told
    assert [line for line in told.splitlines() if "Changed" in line] == [
        "Changed: laboratory.address: 1 Gauge Road → 9 New Road"
    ]
    cli("certificate", "last", "-o", "c.pdf")
    says("c.pdf", "9 New Road", "NIM-123")


def test_a_reason_for_an_overdue_standard_outlasts_a_revision():
    calibrated("--override", "checked against its twin", bench=station({**FINE, "certificate": {"due": "2026-02-28"}}))
    cli("amend", "last", "--reason", "again")
    assert (
        sum("checked against its twin" in d["message"] for d in cli("results", "last", "--json").json["deviations"])
        == 1
    )


def test_a_void_run_counts_nowhere():
    run = calibrated().json["run"]
    number = approve().json["number"]
    left = calibrated(job={**JOB, "condition": "as-left", "as_found_run": "last", "uut": {**JOB["uut"]}}).json["run"]
    assert number in cli("amend", run, "--void", "--reason", "wrong UUT").err
    assert {entry["run"]: entry["status"] for entry in cli("runs", "--json").json} == {run: "void", left: "complete"}
    assert [entry["run"] for entry in cli("history", "SN-42", "--json").json["points"][0]["calibrations"]] == [left]
    assert "is void (wrong UUT)" in approve(run=left, status=2).err
    reading = cli("readings", run, "--json").json[0]["id"]
    for command in (
        ["sign", run, "calibrated", "--by", "Li"],
        ["amend", run, "--reason", "x"],
        ["correct", reading, "1", "--reason", "x"],
    ):
        assert "is void" in cli(*command, status=2).err
    cli("certificate", run, "-o", "c.pdf")
    says("c.pdf", "VOID", "DRAFT")
    assert "is void" in cli("certificate", number, "-o", "issued.pdf").err
    cli("verify")


def test_an_as_found_run_with_assumptions_holds_the_as_left_certificate_back():
    bare = {key: value for key, value in STANDARD.items() if key != "accuracy"}
    found = calibrated(bench=station(bare)).json["run"]
    calibrated(job={**JOB, "condition": "as-left", "as_found_run": found[:6]})
    assert f"The as-found run {found[:8]}: The standard's own accuracy" in approve(status=2).err


def test_whoever_entered_a_reading_cannot_check():
    calibrated()
    cli("correct", cli("readings", "last", "--json").json[1]["id"], "200.8", "--reason", "misread", "--by", "Wang")
    cli("sign", "last", "calibrated", "--by", "Zhao")
    for person in ("li", "WANG", "Zhao"):
        assert "someone else" in cli("sign", "last", "checked", "--by", person, status=2).err


@pytest.mark.parametrize(
    ("dates", "fault"),
    [
        ({"calibrated": "2999-01-01"}, "future"),
        ({"received": "0226-02-27"}, "too long ago"),
        ({"received": "2026-03-02"}, "after"),
    ],
)
def test_impossible_dates_are_refused_at_once(dates, fault):
    assert fault in calibrated(job=JOB | dates, status=2).err


def test_a_correction_is_validated_like_a_reading():
    calibrated()
    reading = cli("readings", "last", "--json").json[1]["id"]
    assert "overload" in cli("correct", reading, "9.9e37", "--reason", "x", status=2).err
    assert "far from the 200 V expected" in cli("correct", reading, "-200.6", "--reason", "x").err


def test_verify_covers_the_finish_time_and_the_as_found_run():
    found = calibrated().json["run"]
    left = calibrated(job={**JOB, "condition": "as-left", "as_found_run": found}).json["run"]
    sql("UPDATE runs SET finished_at = '2025' || substr(finished_at, 5) WHERE id = ?", found)
    assert "its journal says" in cli("verify", left, status=1).out
    assert "does not verify" in approve(run=left, status=2).err


def test_recompute_names_release_1s_certificates_and_amend_mends_them():
    shutil.copy(ROOT / "tests/fixtures/store-1.db", "store.db")
    [(number, run)] = sql("SELECT number, run FROM certificates")
    [entry] = cli("verify", "--recompute", "--json").json["recomputed"]
    assert (entry["certificates"], entry["results"]) == ([number], []) and "own accuracy" in entry["assumed"][0]
    cli(
        "amend",
        run,
        "--station",
        write("s.toml", {"instruments": {"ref": {"accuracy": FINE["accuracy"]}}}),
        "--job",
        write("j.toml", {"uut": {"resolution": "0.1 V"}}),
        "--reason",
        "U",
    )
    assert approve(run=run).json["number"] != number
    assert cli("verify", "--recompute", "--json").json["recomputed"] == []


def test_recompute_lists_a_result_that_would_differ_and_changes_nothing(monkeypatch):
    from testexec.metrology import sources

    calibrated()
    number = approve().json["number"]
    before = sql("SELECT * FROM heads")
    monkeypatch.setitem(sources.DIVISORS, "rectangular", 3**0.5 / 2)
    [entry] = cli("verify", "--recompute", "--json", status=1).json["recomputed"]
    first = entry["results"][0]
    assert (first["certificates"], first["point"]["value"], list(first["figures"])) == ([number], 200, ["U"])
    assert first["figures"]["U"] == approx(
        {"stored": 0.3871, "now": 0.7726}, abs=1e-4
    )  # 2 √((1.003 × 0.19245)² + 0.01443²)
    assert number in cli("verify", "--recompute", status=1).out and sql("SELECT * FROM heads") == before


def test_a_release_1_run_that_would_now_differ_must_be_evaluated_again_before_approval(monkeypatch):
    from testexec.evaluation import visits as readings
    from testexec.procedure.keys.sequence import SequenceSource

    def as_release_1(self, real=SequenceSource.to_data):
        return json.loads(
            json.dumps(real(self)), object_hook=lambda keys: {k: v for k, v in keys.items() if k != "stated"}
        )

    with monkeypatch.context() as old:
        old.setattr(SequenceSource, "to_data", as_release_1)
        old.setattr(readings, "_step", lambda reading: 1.0)
        calibrated()
    assert "An earlier release evaluated it" in approve(status=2).err
    assert "Changed: 200 V: U" in cli("amend", "last", "--reason", "upgrade").err
    approve()


def test_recompute_names_a_certificate_that_its_operator_checked(monkeypatch):
    from testexec.certificates.signing import signers
    from testexec.checks import walk

    calibrated()
    real = walk.may_check
    with monkeypatch.context() as old:
        for module in (signers, walk):
            old.setattr(module, "may_check", lambda *_: True)
        cli("sign", "last", "calibrated", "--by", "Wang")
        cli("sign", "last", "checked", "--by", "Li")
        with monkeypatch.context() as new:
            new.setattr(walk, "may_check", real)
            assert "took readings" in cli("sign", "last", "approved", "--by", "Zhao", status=2).err
        cli("sign", "last", "approved", "--by", "Zhao")
    assert "fault: Li took readings" in cli("verify", "--recompute").out
