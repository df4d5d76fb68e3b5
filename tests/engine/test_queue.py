import json
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from support import Fake, background, cli, serial_port, served, sql, stored, until, write

VOLTS, HEAT = "tractor/dc-voltage", "tractor/temperature"


def statuses():
    return [run["status"] for run in reversed(cli("runs", "--json").json)]


def test_entries_are_listed_with_their_finish_and_can_be_removed():
    first, second = (cli("queue", "add", HEAT, "--sim", "--json").json for _ in range(2))
    listed = cli("queue", "list", "--json").json
    hours = [(datetime.fromisoformat(e["finish"]) - datetime.now(UTC)) / timedelta(hours=1) for e in listed]
    assert hours == pytest.approx([3.2, 6.4], abs=0.05)
    cli("queue", "remove", first["id"])
    assert second["id"] in cli("queue", "list").out and first["id"] not in cli("queue", "list").out
    assert "is not a time" in cli("queue", "start", "--at", "six", status=2).err


def test_the_queue_runs_detached_and_goes_on_after_a_failure():
    cli("queue", "add", VOLTS, "--sim", "--fault", "dead@2")
    cli("queue", "add", VOLTS, "--sim", "--fault", "restart:uut@2")
    cli("queue", "start")
    until(lambda: statuses() == ["stopped", "complete"] and not cli("queue", "list", "--json").json)
    said = cli("summary").out
    assert "will be repeated: uut" in said and "testexec resume" in said and "5 of 5 points" in said


def test_a_hazard_holds_the_queue():
    cli("queue", "add", HEAT, "--sim", "--fault", "runaway@2")
    cli("queue", "add", VOLTS, "--sim")
    cli("queue", "start", "--foreground", status=3)
    assert statuses() == ["stopped"] and "1 in the queue, which is not running" in cli("status").out


def test_an_entry_waits_for_its_time():
    cli("queue", "add", HEAT, "--sim", "--at", "2999-01-01 18:00")
    cli("queue", "add", VOLTS, "--sim")
    with background("queue", "start", "--foreground") as worker:
        until(lambda: statuses() == ["complete"] and len(cli("queue", "list", "--json").json) == 1)
        cli("queue", "remove", cli("queue", "list", "--json").json[0]["id"])
        assert worker.wait(60) == 0
    assert statuses() == ["complete"]


def test_after_a_reboot_the_queue_resumes_its_run():
    cli("queue", "add", HEAT, "--sim", "--fault", "kill@5")
    with background("queue", "start", "--foreground") as worker:
        worker.wait(60)
    assert statuses() == ["interrupted"]
    cli("queue", "start", "--foreground")
    assert statuses() == ["complete"]


def test_a_run_is_steered_from_another_terminal_and_holds_its_instruments():
    with served(VOLTS) as bench, background("run", VOLTS, "--station", bench.station, "--speed", 0.01) as process:
        until(bench.live)
        until(lambda: "hold 5 s" in cli("status").out)
        assert "held by another run" in cli("run", VOLTS, "--station", bench.station, "--db", "other.db", status=3).err
        assert cli("run", VOLTS, "--sim", "--json").json["status"] == "complete"  # a second bench, on the same store
        cli("pause")
        assert bench.live() == []
        cli("continue")
        until(bench.live)
        cli("abort", "--reason", "wrong UUT")
        assert (bench.live(), process.wait(60)) == ([], 3)
    assert "aborted on request: wrong UUT" in cli("summary").out


@serial_port
def test_safe_by_hand_ends_the_run_that_holds_the_bench():
    with (
        served(VOLTS, "--transport", "pty") as bench,
        background("run", VOLTS, "--station", bench.station, "--speed", 0.01) as process,
    ):
        until(lambda: bench.live() and stored("SELECT 1 FROM instruments"))
        assert "source is confirmed safe" in cli("safe", "--station", bench.station).err
        assert (bench.live(), process.wait(60)) == ([], 3)


def test_a_source_that_hangs_cannot_keep_another_live():
    with Fake({}) as silent, Fake({"*IDN?": "FLUKE,5520A,1,1", "OPER?": "0"}) as sound:
        instruments = {n: {"driver": "fluke-5520a", "address": f.address} for n, f in (("a", silent), ("b", sound))}
        station = write("bench.toml", {"instruments": instruments, "policy": {"safe_deadline": "2 s"}})
        done = cli("safe", "--station", station, "--json", status=3)
    assert [source["safe"] for source in done.json["sources"]] == [False, True]
    assert "DANGER" in done.err and silent.heard[0] == sound.heard[0] == "STBY"


def test_alerts_are_sent_and_a_failed_one_harms_nothing():
    got = []

    class Inbox(BaseHTTPRequestHandler):
        def do_POST(self):
            got.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Inbox) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        write(
            "bench.toml", {"backend": {"name": "sim"}, "alerts": ["nonsense", f"json://127.0.0.1:{server.server_port}"]}
        )
        done = cli("run", VOLTS, "--station", "bench.toml")
        server.shutdown()
    assert [("finished" in alert["title"], "complete" in alert["message"]) for alert in got] == [(True, True)]
    assert "alert 1 of the station was not sent" in done.err
    assert sql("SELECT status FROM runs") == [("complete",)]


def test_a_queued_night_with_several_uuts_runs_over_sockets_and_ptys_to_its_summary():
    job = write("job.toml", {"uut": [{"serial": serial} for serial in "ABC"]})
    with served(VOLTS, "--uuts", 3, "--fault", "restart:source@12") as bench:
        for _ in range(2):
            cli("queue", "add", VOLTS, "--station", bench.station, "--job", job, "--unattended")
        cli("queue", "start")
        until(lambda: statuses() == ["complete"] * 2 and not cli("queue", "list", "--json").json)
        assert bench.live() == []
    said = cli("summary").out
    assert said.count("15 of 15 points") == 2 and "Nothing needs attention" in said and "will be repeated" in said
