from datetime import datetime

import pytest
from support import KILLED, TRANSPORTS, background, child, cli, points, posix, read, served, sql, until, values, write

from testexec.testing import rehearse

AMPS = "tractor/dc-current"
VOLTS, HEAT, PRESSURE = "tractor/dc-voltage", "tractor/temperature", "emu/pressure-transmitter"


def sim(sequence, *faults, more=(), status=0):
    return cli("run", sequence, "--sim", *(f"--fault={fault}" for fault in faults), *more, "--json", status=status)


def events(kind):
    return [message for (message,) in sql("SELECT message FROM events WHERE kind = ? ORDER BY time, seq", kind)]


@pytest.mark.parametrize("role", ["source", "uut"])
@pytest.mark.parametrize("kind", ["timeout", "late", "partial", "garbled", "drop", "vanish", "restart"])
def test_a_passing_fault_changes_no_result(kind, role):
    done = sim(AMPS, f"{kind}:{role}@2")
    assert events("retry") or events("repeat")
    assert values(done.json, "absolute_error") == pytest.approx(values(sim(AMPS).json, "absolute_error"), abs=0.11)


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_faults_are_survived_over_real_transports(transport):
    faults = [f"--fault={fault}" for fault in ("late:uut@1", "vanish:source@2", "drop:uut@5", "restart:uut@6")]
    with served(VOLTS, "--transport", transport, *faults) as bench:
        station = read(bench.station)
        for instrument in station["instruments"].values():
            instrument["timeout"] = "1 s"
        result = cli("run", VOLTS, "--station", write("quick.toml", station), "--json").json
        assert bench.live() == []
    assert len(events("retry")) >= 3 and events("repeat")
    assert values(result, "absolute_error") == pytest.approx(values(sim(VOLTS).json, "absolute_error"), abs=0.11)


def test_a_restart_supersedes_the_whole_cycle():
    sim(PRESSURE, "restart:uut@14")
    readings = cli("readings", "last", "--json").json
    assert {(r["cycle"], r["attempt"]) for r in readings if not r["superseded"]} == {(1, 1), (2, 2), (3, 1)}
    assert {(r["cycle"], r["attempt"]) for r in readings if r["superseded"]} == {(2, 1)}


def test_one_overload_is_retried_and_a_lasting_one_stops_the_run():
    assert sim(VOLTS, "overload@2").json["status"] == "complete"
    assert "overrange" in sim(VOLTS, "overrange@2", status=3).err
    assert sql("SELECT count(*) FROM readings WHERE value > 2000") == [(0,)]


def test_a_runaway_stops_the_run():
    assert "runaway" in sim(HEAT, "runaway@4", status=3).err


def test_a_point_that_never_settles_is_skipped_and_can_be_made_up():
    result = sim(HEAT, "stuck@4", status=3).json
    assert (result["status"], values(result, "point")) == ("partial", [0, 100, 500, 750, 1000])
    assert len(events("repeat")) == 2
    assert "Not measured" in cli("summary").out
    resumed = cli("resume", "last", "--json").json
    assert (resumed["status"], len(points(resumed)), resumed["deviations"]) == ("complete", 6, [])


def test_the_policy_may_stop_instead():
    station = write(
        "bench.toml", {"backend": {"name": "sim", "faults": ["stuck@4"]}, "policy": {"failed_block": "stop"}}
    )
    result = cli("run", HEAT, "--station", station, "--json", status=3).json
    assert (result["status"], values(result, "point")) == ("stopped", [0, 100])


def test_a_failed_item_does_not_end_the_night():
    result = sim("tractor/all", "dead:uut@3", more=["--items", "temperature,dc-voltage"], status=3).json
    assert (result["status"], [len(item["points"]) for item in result["items"]]) == ("partial", [0, 1, 5])


def test_ambient_conditions_pause_the_run_and_the_block_is_repeated():
    result = sim(HEAT, "ambient@4").json
    assert "outside 5 °C to 40 °C" in events("repeat")[0] and "paused" in events("status")
    assert result["deviations"] == [] and max(a["value"] for a in result["ambient"] if a["unit"] == "°C") < 40


def test_a_source_out_of_reach_is_announced():
    done = sim(VOLTS, "dead:source@2", status=3)
    assert "DANGER: NOT CONFIRMED SAFE" in done.err and "DANGER" in cli("status").out


@pytest.mark.parametrize(
    ("fault", "code"), [("plugin", 3), pytest.param("disk-full", 3, marks=posix("setrlimit")), ("hang", KILLED)]
)
def test_the_bench_is_made_safe_whatever_befalls_the_runner(fault, code, monkeypatch):
    if fault == "disk-full":  # coverage.py could not save its measurement either, and would print a traceback
        monkeypatch.delenv("COVERAGE_PROCESS_CONFIG", raising=False)
    with served(VOLTS, f"--fault={fault}@2") as bench:
        child("run", VOLTS, "--station", bench.station, status=code)
        until(lambda: not bench.live())
        assert sql("SELECT count(*) FROM readings")[0][0] >= 3
        assert cli("resume", "last", "--json").json["status"] == "complete"
    cli("verify")


def test_resuming_repeats_the_full_soak_from_the_runs_own_copy():
    write("own.toml", {"extends": HEAT})
    with background("run", "own.toml", "--sim", "--fault=kill@5") as process:
        process.wait(60)
    write("own.toml", "spoiled = true")
    assert cli("runs", "--json").json[0]["status"] == "interrupted"
    cli("resume", "last")
    at_250 = [r for r in cli("readings", "last", "--json").json if r["point"]["value"] == 250]
    assert [r["superseded"] for r in at_250] == [True, True, False, False, False, False]
    gap = datetime.fromisoformat(at_250[2]["time"]) - datetime.fromisoformat(at_250[1]["time"])
    assert gap.total_seconds() >= 15 * 60 and events("interrupted")
    assert "nothing to resume" in cli("resume", "last", status=2).err


def test_resuming_refuses_another_instrument():
    sim(VOLTS, "overrange@2", status=3)
    sql("UPDATE instruments SET identity = 'HEWLETT-PACKARD,34401A,OTHER,1' WHERE instrument = 'uut'")
    assert "it was 'HEWLETT-PACKARD,34401A,OTHER,1', and is now" in cli("resume", "last", status=3).err


def test_an_unanswered_prompt_times_out_into_a_pause():
    station = {"backend": {"name": "sim", "faults": ["absent@3"]}, "policy": {"prompt_timeout": "0.2 s"}}
    with background("run", "emu/pressure-gauge", "--station", write("bench.toml", station)) as process:
        until(lambda: [run for run in cli("status", "--json").json["running"] if run["status"] == "paused"])
        assert "nobody answered" in events("waiting")[-1]
        cli("continue")
        assert process.wait(60) == 0


def test_unattended_refuses_what_needs_a_person():
    assert (
        "needs a person for emu/pressure-gauge: the UUT"
        in sim("emu/pressure-gauge", more=["--unattended"], status=2).err
    )
    assert sim(HEAT, more=["--unattended"]).json["status"] == "complete"


def several(count):
    return write("job.toml", {"uut": [{"serial": f"T{number}"} for number in range(1, count + 1)]})


def test_several_uuts_share_each_soak_in_mirrored_order():
    one, ten = rehearse(HEAT), rehearse(HEAT, job=several(10))
    assert ten.said[-1].seconds <= 1.1 * one.said[-1].seconds
    order = [int(said.to[4:]) for said in ten.said if said.to.startswith("uut") and said.text == "VAL?"]
    assert order[:20] == [*range(1, 11), *range(10, 0, -1)]
    assert len({str(values(ten.results, "error", item)) for item in range(10)}) == 10


def test_one_dead_uut_does_not_stop_the_others():
    result = sim(HEAT, "dead:uut-2@5", more=["--job", several(3)], status=3).json
    assert [(item["uut"], len(item["points"])) for item in result["items"]] == [("T1", 6), ("T2", 2), ("T3", 6)]
    advice = "calibrate each UUT that was left out in a new run"
    assert advice in cli("summary", status=None).out and advice in cli("resume", "last", status=2).err
