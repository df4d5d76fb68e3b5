import json
import subprocess
from pathlib import Path

import pytest
from support import Fake, background, child, cli, points, read, serial_port, served, sql, values, write

THREE = ["tractor/temperature", "emu/pressure-transmitter", "tractor/dc-voltage"]


@pytest.mark.parametrize(
    ("sequence", "offset", "gain", "true"),
    [
        # 0.2 °C + 0.1 % of the point: absolute up to 100 °C, and relative above.
        ("tractor/temperature", "0.2 °C", "0.1 %", [0.2, 0.3, 0.18, 0.14, 0.12667, 0.12]),
        # 0.01 mA + 0.05 % of 4, 8, 12, 16 and 20 mA.
        ("emu/pressure-transmitter", "0.01 mA", "0.05 %", [0.012, 0.014, 0.016, 0.018, 0.020]),
        ("tractor/dc-voltage", "0.4 V", "-0.3 %", [-0.1, -0.2, -0.23333, -0.25, -0.26]),
    ],
)
def test_the_error_put_into_the_uut_comes_back_within_U(sequence, offset, gain, true):
    put = [f'--set=simulation.uut.{key}="{value}"' for key, value in (("offset", offset), ("gain", gain))]
    put.append(f"--set=simulation.uut.hysteresis=0 {offset.split()[1]}")
    result = cli("run", sequence, "--sim", *put, "--json").json
    assert (result["status"], result["simulated"]) == ("complete", True)
    for error, U, wanted in zip(values(result, "error"), values(result, "U"), true, strict=True):
        assert abs(error - wanted) <= U < abs(wanted) * 1.2


def test_a_seed_repeats_a_run_and_another_seed_does_not():
    errors = [values(cli("run", THREE[1], "--sim", "--seed", seed, "--json").json, "error") for seed in (1, 1, 2)]
    assert errors[0] == errors[1] != errors[2]


@pytest.mark.parametrize(
    ("sequence", "transport"), [(THREE[1], "tcp"), pytest.param(THREE[2], "pty", marks=serial_port)]
)
def test_a_served_bench_runs_over_real_transports(sequence, transport):
    with served(sequence, "--transport", transport) as bench:
        result = cli("run", sequence, "--station", bench.station, "--json").json
        assert bench.live() == []
    assert (result["status"], result["simulated"]) == ("complete", True)
    in_process = cli("run", sequence, "--sim", "--json").json
    for point, twin in zip(points(result), points(in_process), strict=True):
        assert point["error"]["value"] == pytest.approx(twin["error"]["value"], abs=point["U"]["value"])


def test_readings_are_stored_in_order_with_their_raw_replies():
    run = cli("run", THREE[0], "--sim", "--set", "repeats=2", "--json").json["run"]
    readings = cli("readings", run[:6], "--json").json
    assert [reading["role"] for reading in readings] == ["standard", "uut", "uut", "standard"] * 12
    assert all(float(r["raw"]) == r["value"] and r["instrument"] == r["role"] and r["time"] for r in readings)
    assert sql("SELECT count(*), min(unit) FROM readings") == [(48, "°C")]
    assert sql("PRAGMA journal_mode") == [("wal",)]
    assert [row["run"] for row in cli("runs", "--json").json] == [run]
    assert "SIMULATED" in cli("results", "last").out


def test_check_prints_the_plan_and_makes_no_store(tmp_path):
    said = cli("check", THREE[0]).out
    assert said.count("settle: standard within ±0.5 °C") == 6
    assert "Duration: about 3 h 12 min" in said  # 6 × (17 min + 15 min + 4 s)
    assert list(tmp_path.iterdir()) == []


def test_an_operator_can_fill_every_role():
    write("bench.toml", {"roles": {"source": "operator", "uut": "operator"}})
    assert "[operator]" in cli("check", THREE[2], "--station", "bench.toml").out
    # Set zero, zero the UUT, set 200 V, read both (one slip refused, one doubted), and make safe.
    typed = "\n\n\n200\nabc\n2010\nn\n201,0\n\n"
    quick = ["--set", 'points=["200 V"]', "--set", "settle.hold=0 s"]
    done = child("run", THREE[2], "--station", "bench.toml", *quick, "--json", typed=typed)
    assert values(done.json, "error") == [pytest.approx(0.5)]
    assert "far from the expected 200 V" in done.err
    assert not done.json["simulated"]


def voltage_bench(source, uut):
    instruments = {
        "cal": {"driver": "fluke-5520a", "address": source, "limits": ["0 V", "1000 V"], "timeout": "0.2 s"},
        "dmm": {"driver": "keysight-34401a", "address": uut, "timeout": "0.2 s"},
    }
    return {"instruments": instruments, "roles": {"source": "cal", "uut": "dmm"}, "policy": {"back_off": "0 s"}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s["instruments"]["cal"].update(limts=[]), "unknown key 'limts'. Did you mean 'limits'?"),
        (lambda s: s["instruments"]["cal"].update(limits=["0 V", "900 V"]), "1000 V is outside its safe limits"),
        (lambda s: s["instruments"]["cal"].update(limits=["0 Pa", "9 Pa"]), "its safe `limits` are not for V"),
        (lambda s: s["instruments"]["cal"].pop("limits"), "needs its safe limits"),
        (lambda s: s["instruments"]["dmm"].update(driver="fluke-1524"), "it works in °C, but V is needed"),
        (lambda s: s["instruments"]["dmm"].update(driver="keysight-34401"), "Did you mean 'keysight-34401a'?"),
        (lambda s: s["roles"].pop("uut"), "needs the role 'uut'"),
    ],
)
def test_a_bad_station_is_refused_before_any_instrument_is_touched(change, message, tmp_path):
    with Fake({}) as instrument:
        station = voltage_bench(instrument.address, instrument.address)
        change(station)
        done = cli("run", THREE[2], "--station", write("bench.toml", station), status=2)
    assert message in done.err and "bench.toml" in done.err
    assert instrument.heard == [] and not (tmp_path / "store.db").exists()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("cylces=2", "Did you mean 'cycles'?"),
        ('points=["5 kg"]', "no unit of temperature"),
        ('settle.within="1 V"', "V does not convert to °C"),
        ("cycles=0", "greater than or equal to 1"),
        ('points=["2000 °C"]', "outside its safe limits"),
    ],
)
def test_a_bad_sequence_is_refused(setting, message):
    assert message in cli("run", THREE[0], "--sim", "--set", setting, status=2).err


def test_an_unreachable_instrument_is_named():
    with Fake({}) as gone:
        pass
    done = cli("run", THREE[2], "--station", write("bench.toml", voltage_bench(gone.address, gone.address)), status=3)
    assert "cal (" in done.err and "Check the address" in done.err


def test_a_store_from_a_newer_version_is_refused_untouched(tmp_path):
    cli("run", THREE[2], "--sim")
    sql("PRAGMA user_version = 99")
    before = (tmp_path / "store.db").read_bytes()
    for command in (["runs"], ["run", THREE[2], "--sim"]):
        assert "newer testexec" in cli(*command, status=2).err
    assert (tmp_path / "store.db").read_bytes() == before


def test_a_plugin_that_fails_is_named_and_the_rest_work(tmp_path, monkeypatch):
    (tmp_path / "lab-1.dist-info").mkdir()
    write("lab-1.dist-info/METADATA", "Name: lab\nVersion: 1\n")
    write("lab-1.dist-info/entry_points.txt", "[testexec]\nbroken = lab_broken\nspy = lab_spy\n")
    write("lab_broken.py", "raise RuntimeError('no licence')")
    write(
        "lab_spy.py",
        "from testexec import hookimpl\n@hookimpl\ndef testexec_observe(event):\n"
        "    with open('seen', 'a') as seen: print(event.kind, file=seen)\n    raise OSError('no network')\n",
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    listed = child("list", "--json")
    assert "broken (lab_broken)" in listed.err and "no licence" in listed.err
    assert {entry["name"] for entry in listed.json["sequences"]} >= set(THREE)
    done = child("run", THREE[2], "--sim", "--json")
    assert json.loads(done.out)["status"] == "complete" and done.err.count("no network") == 1
    assert (tmp_path / "seen").read_text(encoding="utf-8").split()[-1] == "finished"


def test_serve_keeps_a_station_that_it_did_not_write():
    write("mine.toml", {"name": "bench 1"})
    assert "was kept" in cli("sim", "serve", THREE[0], "-o", "mine.toml", status=2).err
    assert read("mine.toml") == {"name": "bench 1"}


def test_a_console_that_is_not_utf8_still_gets_results(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "100 deg C" in child("run", THREE[0], "--sim").out
    assert points(child("results", "last", "--json").json)[0]["error"]["unit"] == "°C"


def test_a_reader_that_goes_away_changes_nothing():
    with background("run", THREE[2], "--sim", stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.close()
        assert process.wait(60) == 0
    assert sql("SELECT status FROM runs") == [("complete",)]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(("stream", "status"), [("stderr", 0), ("stdout", 3)])
def test_a_log_on_a_full_disk_costs_no_run_but_lost_results_are_a_failure(stream, status):
    with (
        open("/dev/full", "w", encoding="utf-8") as full,
        background("run", THREE[2], "--sim", **{stream: full}) as process,
    ):
        assert process.wait(60) == status
    assert sql("SELECT status FROM runs") == [("complete",)]
