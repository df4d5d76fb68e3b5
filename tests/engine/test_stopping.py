"""`safe`, the watchdog, and a store, a terminal or an alert that is stuck. These run in real time, over sockets."""

import os
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path

import pytest
import windows
from support import WINDOWS, background, cli, posix, send, sql, stored, until
from wired import dangers, events, measured, nth

from testexec.engine import busy_store
from testexec.store.database import Store
from testexec.watchdog import client as watchdog


def locked_store():
    connection = sqlite3.connect("store.db", timeout=30, isolation_level=None, check_same_thread=False)
    connection.execute("BEGIN IMMEDIATE")
    return connection


def watchdog_of(process):
    if WINDOWS:
        return windows.watchdog_of(process.pid)[1]
    return int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text(encoding="utf-8"))


def kill(pid):
    os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))


def kill_if_there(pid):
    with suppress(OSError):
        kill(pid)


finds_the_watchdog = pytest.mark.skipif(not (WINDOWS or sys.platform == "linux"), reason="needs /proc")


def test_safe_ends_a_run_of_another_store_that_holds_the_instruments_under_another_name(bench, monkeypatch, tmp_path):
    run = bench.live()
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    bench.source.keys["address"] = f"127.1:{bench.source.port}"
    assert "held by another run" in cli("run", *bench.files(), "--db", "other.db", status=3).err
    cli("safe", "--station", bench.station_file(), "--db", "other.db")
    assert (run.wait(60), bench.source.on, bench.source.ons) == (3, False, [200])
    assert events("finished") == ["The run stopped early: the bench was made safe by hand"]
    bench.sequence["settle"] = {}
    bench.run()


def test_safe_during_the_last_reading_of_a_block_keeps_it_from_counting(bench):
    station = bench.station_file().rename("same.toml")
    bench.uuts[0].mishap = nth(1, "NOW?", lambda _: order_stop(station) or 0)
    assert measured(bench.run(status=3)) == [] and bench.source.ons == [200]


def order_stop(station):
    """What `safe` does first. The rest of it would wait for the run that calls this."""
    from testexec.base.words import Text
    from testexec.bench.addresses import keys_of
    from testexec.bench.state_folder import StateFolder
    from testexec.bench.station import load_station
    from testexec.preparation.request import read_station
    from testexec.registry import installed
    from testexec.safety import stop_orders

    sources = load_station(read_station(station), installed().drivers).sources
    keys = keys_of(source.address for source in sources)
    stop_orders.order_stop(StateFolder.of_this_pc(), set().union(*keys.values()), Text("safe"))


def test_safe_binds_a_run_that_was_still_starting(bench, monkeypatch):
    from testexec.preparation.prepared import PreparedRun

    station, refuse = bench.station_file().rename("same.toml"), PreparedRun.refuse_if_unfit
    given = [lambda: order_stop(station)]
    monkeypatch.setattr(PreparedRun, "refuse_if_unfit", lambda work: (given and given.pop()()) or refuse(work))
    bench.run(status=3)
    assert bench.source.ons == []


def test_safe_holds_a_queue_across_a_restart_until_a_person_starts_it(wired, monkeypatch):
    bench, elsewhere = wired(), wired()
    bench.command("queue", "add", *bench.quick_files())
    cli("safe", "--station", bench.station_file())
    cli("safe", "--station", elsewhere.station_file())
    assert "made safe by hand" in bench.command("queue", "start", "--foreground", "--automatic", status=3).err
    with monkeypatch.context() as systemd:
        systemd.setenv("INVOCATION_ID", "1")
        systemd.setenv("SYSTEMD_EXEC_PID", str(os.getpid()))
        bench.command("queue", "start", "--foreground", status=3)
    assert bench.source.ons == [] and "The queue holds" in cli("status").out
    bench.command("queue", "start", "--foreground")
    bench.command("queue", "add", *bench.quick_files())
    cli("safe", "--station", elsewhere.station_file())
    bench.command("queue", "start", "--foreground", "--automatic")
    assert bench.source.ons == [200, 600, 1000] * 2


def test_safe_ends_a_worker_that_waits_for_its_time(bench):
    cli("queue", "add", *bench.files(), "--at", "2999-01-01 18:00")
    with background("queue", "start", "--foreground") as worker:
        until(lambda: cli("queue", "list", "--json").json[0]["started"])
        cli("safe", "--station", bench.station_file(), "--db", "other.db")
        assert worker.wait(60) == 3


def test_safe_switches_off_even_if_it_cannot_tell_the_runs(bench, tmp_path):
    (tmp_path / "state").write_text("in the way")
    bench.source.on = True
    assert "may switch a source on again" in cli("safe", "--station", bench.station_file(), status=3).err
    assert not bench.source.on


def test_the_watchdog_alerts_and_keeps_trying_while_the_source_is_out_of_reach(bench):
    inbox, bench.station["policy"]["safe_deadline"] = bench.inbox(), "0.5 s"
    run = bench.live()
    bench.source.unresponsive = True
    run.kill()
    assert "The runner died. DANGER" in until(lambda: inbox.titled("DANGER"))[0] and len(dangers()) == 1
    bench.source.unresponsive = False
    until(lambda: inbox.titled("safe again") and events("safe"))
    assert (bench.source.on, dangers()) == (False, [])
    cli("verify")


@finds_the_watchdog
def test_a_run_that_gives_up_leaves_the_source_to_the_watchdog_until_a_person_clears_it(bench):
    bench.station["policy"]["safe_deadline"] = "0.5 s"
    run = bench.live(stderr=subprocess.PIPE)
    bench.source.stuck_on, left_behind = True, watchdog_of(run)
    send(run, "SIGTERM")
    assert "DANGER" in run.stderr.read()  # to its end: the watchdog has let go of the terminal
    halts = bench.source.heard.count("HALT")
    until(lambda: bench.source.heard.count("HALT") > halts)
    cli("safe", "--clear", "supply", "--reason", "unplugged")
    until(lambda: not (windows.exists(left_behind) if WINDOWS else Path(f"/proc/{left_behind}/fd/1").exists()))
    assert dangers() == []


@finds_the_watchdog
def test_a_run_that_loses_its_watchdog_stops_and_one_that_vanishes_with_it_is_a_danger(bench):
    run = bench.live()
    kill(watchdog_of(run))
    assert (run.wait(60), bench.source.on) == (3, False) and "no longer guarded" in events("finished")[0]
    run = bench.live()
    assert dangers() == []
    guard = watchdog_of(run)
    windows.freeze(windows.runner_of(run.pid)[1]) if WINDOWS else run.send_signal(signal.SIGSTOP)
    kill(guard)
    run.kill()
    assert "its run ended while it was on" in until(dangers)[0] and bench.source.on


def test_a_watchdog_that_has_ended_is_missed_before_the_next_on_command(bench, monkeypatch):
    monkeypatch.setattr(watchdog.Watchdog, "beat", lambda self, *_: setattr(self, "lost", bool(bench.source.ons)))
    assert "no longer guarded" in bench.run(status=3).err and bench.source.ons == [200]


@posix("SIGTSTP")
def test_ctrl_z_does_not_freeze_a_run_with_the_source_on(bench):
    run = bench.live()
    run.send_signal(signal.SIGTSTP)
    assert (run.wait(60), bench.source.on) == (3, False)


def test_a_busy_store_means_a_safe_pause_and_loses_no_reading(bench, monkeypatch):
    monkeypatch.setattr(busy_store, "SAFE_AFTER", 0.0)
    held = []
    bench.uuts[0].mishap = nth(2, "NOW?", lambda reply: held.append(locked_store()) or reply)
    bench.source.mishap = lambda command, reply: (command == "HALT" and held and held.pop().close()) or reply or None
    assert measured(bench.run()) == [200, 600, 1000] and bench.source.ons == [200, 600, 600, 1000]
    assert [r["value"] for r in cli("readings", "last", "--json").json if r["superseded"]] == pytest.approx(
        [600, 600.6]
    )
    assert events("repeat") == ["600 V will be repeated: another program kept the store locked"]


def test_a_store_that_is_busy_between_blocks_costs_only_the_preparation(bench, monkeypatch):
    from testexec.recording.item_recorder import ItemRecorder

    monkeypatch.setattr(busy_store, "SAFE_AFTER", 0.0)
    held, finish = [], ItemRecorder.finish_block

    def locked_once(recorder):
        held.extend([locked_store()] if bench.source.ons == [100, 200] else [])
        finish(recorder)

    monkeypatch.setattr(ItemRecorder, "finish_block", locked_once)
    bench.sequence["prepare"] = [{"load": "100 V"}]
    bench.source.mishap = lambda command, reply: (command == "HALT" and held and held.pop().close()) or reply or None
    bench.run()
    assert bench.source.ons == [100, 200, 100, 600, 1000] and events("repeat") == []


@finds_the_watchdog
@pytest.mark.parametrize("how", ["terminate", "abort", "safe"])
def test_a_locked_store_delays_no_off_command_and_no_danger_alert(bench, how):
    inbox, bench.station["policy"]["safe_deadline"] = bench.inbox(), "0.5 s"
    run = bench.live()
    bench.callback(kill_if_there, watchdog_of(run))  # it would go on trying this port, which a later test may be given
    bench.source.stuck_on, halts = True, bench.source.heard.count("HALT")
    with closing(locked_store()):
        if how == "terminate":
            send(run, "SIGTERM")
        else:
            bench.enter_context(background(how, *(["--station", "bench.toml"] if how == "safe" else [])))
        until(lambda: bench.source.heard.count("HALT") > halts and inbox.titled("DANGER"), 25)
    assert run.wait(60) == 3 and sql("SELECT status FROM runs") == [("stopped",)]


def full_pipe():
    if WINDOWS:
        import _winapi
        import msvcrt

        ours, theirs = (msvcrt.open_osfhandle(end, os.O_NOINHERIT) for end in _winapi.CreatePipe(None, 4096))
        os.write(theirs, b"." * 4096)
        return open(ours, "rb"), open(theirs, "wb")
    ours, theirs = os.pipe()
    os.set_blocking(theirs, False)
    with suppress(BlockingIOError):
        while os.write(theirs, b"."):
            pass
    os.set_blocking(theirs, True)
    return open(ours, "rb"), open(theirs, "wb")


def test_a_terminal_that_takes_no_output_holds_up_neither_the_run_nor_its_end(bench):
    ours, theirs = full_pipe()
    bench.sequence["settle"] = {}
    with ours, background("run", *bench.files(), "--trace", stderr=theirs) as run:
        theirs.close()
        until(lambda: stored("SELECT 1 FROM runs WHERE status = 'complete'"))
        assert not bench.source.on and b"The run is complete" in ours.read() and run.wait(60) == 0
    ours, theirs = full_pipe()
    with ours, theirs:
        run = bench.live(stderr=theirs)
        send(run, "SIGTERM")
        assert (run.wait(60), bench.source.on) == (3, False)


def test_a_slow_alert_holds_up_neither_the_off_command_nor_another_alert(bench):
    slow, quick = bench.inbox(), bench.inbox()
    slow.open.clear()
    bench.source.stuck_on = True
    seen = []

    def watch():
        until(lambda: quick.alerts and slow.alerts)
        seen.append("HALT" in bench.source.heard[bench.source.heard.index("LEVEL 1000") :])
        slow.open.set()

    threading.Thread(target=watch).start()
    bench.run(status=3)
    assert seen == [True] and quick.titled("DANGER")


def test_a_merge_checks_first_and_then_holds_the_store_for_one_run_at_a_time(monkeypatch):
    from testexec.store.transfer import merge

    for _ in range(2):
        cli("run", "tractor/dc-voltage", "--sim", "--db", "other.db")
    cli("run", "tractor/dc-voltage", "--sim")
    seen, check, copy = [], merge.run_faults, merge._copy_run

    def checking(*arguments):
        with closing(sqlite3.connect("store.db", timeout=0)) as bench:
            bench.execute("BEGIN IMMEDIATE")
        return check(*arguments)

    monkeypatch.setattr(merge, "run_faults", checking)
    monkeypatch.setattr(merge, "_copy_run", lambda *a: seen.extend(sql("SELECT count(*) FROM runs")) or copy(*a))
    cli("merge", "other.db")
    assert seen == [(1,), (2,)]
    cli("verify")


def test_every_commit_is_synced():
    with Store("store.db", create=True) as store:
        assert store.rows("PRAGMA synchronous") == [{"synchronous": 2}]  # FULL


@pytest.mark.parametrize("command", ["status", "summary"])
def test_a_damaged_store_does_not_hide_a_danger(bench, command):
    bench.source.on = bench.source.stuck_on = True
    cli("safe", "--station", bench.station_file(), status=3)
    Path("bad.db").write_text("x" * 5000, encoding="utf-8")
    assert "DANGER" in cli(command, "--db", "bad.db", status=2).err


def test_a_request_that_follows_continue_at_once_does_not_end_the_run(bench, monkeypatch):
    from testexec.store import mailbox

    waiting = [(kind, {}) for kind in ("repeat", "continue", "pause")]
    monkeypatch.setattr(mailbox, "take", lambda *_: waiting.pop() if waiting and bench.source.ons else None)
    assert measured(bench.run()) == [200, 600, 1000] and waiting == []
